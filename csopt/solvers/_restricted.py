"""The lasso on a few of A's columns, through their Gram matrix."""

import numpy as np
import scipy.sparse as sp

from .._compose import SideBySide
from .._linear import Linear
from . import _active_set
from ._budget import Budget
from ._descent import descend
from ._newton import newton_step
from ._task import Task

ROUGH = 2e-2  # the accuracy that is enough to see which columns are missing


class Restricted:
    """½‖y − Bx‖² + lam·N(x), where B is the columns of some groups, and its current solution.

    The residual `r` is updated rather than recomputed. It then keeps its own digits however small
    it gets, and r/lam is an accurate dual point even as lam vanishes.
    """

    def __init__(self, task: Task) -> None:
        self.A, self.y, self.norm, self.polyhedral = task.A, task.y, task.norm, task.polyhedral
        dtype = complex if task.is_complex else float
        self.r = task.y.reshape(len(task.y), -1).astype(dtype)
        self.lam = np.inf
        self.groups = self.entries = np.zeros(0, int)
        self.blocks: list[Linear] = []
        self.G = np.zeros((0, 0), dtype)
        self.x, self.c = np.zeros((2, 0, self.r.shape[1]), dtype)  # c is Bᴴr
        self._index()

    def correlations(self) -> np.ndarray:
        """Aᴴr for every column: the one step that reads all of A."""
        c = self.A.adjoint(self.r.reshape(self.y.shape))
        self.c = c[self.entries].reshape(self.x.shape)
        return c

    def add(self, groups: np.ndarray, c: np.ndarray) -> None:
        """Take in more groups. `c` is the latest Aᴴr."""
        if len(groups) == 0:
            return
        groups = np.sort(groups)
        entries, old = self.norm.members(groups), len(self.entries)
        new = self.A.restricted(entries)
        self.blocks.append(new)
        G = np.empty((old + len(entries),) * 2, self.G.dtype)
        G[:old, :old] = self.G
        adjoint = new.matrix.conj().T if new.is_complex else new.matrix.T
        products = [adjoint @ block.matrix for block in self.blocks]
        G[old:] = np.hstack([p.toarray() if sp.issparse(p) else p for p in products])
        G[:old, old:] = G[old:, :old].conj().T
        self.G = G
        self.groups = np.concatenate([self.groups, groups])
        self.entries = np.concatenate([self.entries, entries])
        self.c = np.concatenate([self.c, c[entries].reshape(len(entries), -1)])
        self.x = np.concatenate([self.x, np.zeros_like(self.c[old:])])
        self._index()

    def keep(self, wanted: np.ndarray) -> None:
        """Let go of the groups outside this mask, which must be zero."""
        rows = wanted[self.labels]
        for i, span in enumerate(self.B.spans):
            self.blocks[i] = self.blocks[i].restricted(np.flatnonzero(rows[span]))
        self.G = _active_set.submatrix(self.G, np.flatnonzero(rows))
        self.groups, self.entries = self.groups[wanted], self.entries[rows]
        self.x, self.c = self.x[rows], self.c[rows]
        self._index()

    def minimise(self, lam: float, accuracy: float, budget: Budget) -> None:
        """Solve for this lam, until optimality is violated by at most `accuracy` of the penalty."""
        self.lam = lam
        if len(self.groups) == 0:
            return
        penalty = lam * self.weights
        # Below this a correlation is rounding error.
        noise = 1e-14 * np.sqrt(np.bincount(self.labels, self.G.diagonal().real))
        noise *= np.linalg.norm(self.r)
        self.c, self.x = np.asfortranarray(self.c), np.asfortranarray(self.x)
        step = np.zeros_like(self.x)

        def sweeps(most: int, accuracy: float) -> bool:
            slack = accuracy * np.where(penalty > 0, penalty, penalty.max()) + noise
            count, settled = descend(
                self.G, self.c.T, self.x.T, step.T, self.bounds, penalty, self.nonneg, slack,
                budget.allowance(most),
            )  # fmt: skip
            budget.spend(count)
            return settled

        if self.polyhedral:
            # Descent is quick to find most of the support, unless that is about to fill the rows.
            roomy = np.count_nonzero(self.x) < 0.7 * len(self.r)
            settled = roomy and sweeps(30, max(accuracy, ROUGH / 4))
            if not (settled and accuracy >= ROUGH) and not budget.exhausted:
                _active_set.minimise(
                    self.G, self.c[:, 0], self.x[:, 0], step[:, 0], penalty, self.nonneg,
                    min(accuracy, ROUGH / 4) * penalty + noise, len(self.r), budget,
                )  # fmt: skip
        else:
            most = 60 + len(self.entries) // (4 * self.x.shape[1])  # as dear as a Newton step
            for _ in range(40):
                if sweeps(most, accuracy) or budget.exhausted:
                    break
                now = self.x + step
                change = newton_step(self.G, self.c, now, self.labels, penalty, self.nonneg)
                budget.spend()
                if change is not None:
                    step[:] = np.where(now + change == 0, -self.x, step + change)
                    self.c -= self.G @ change
                    most = 5
        self.x = self.x + step
        self.r = self.r - self.B @ step

    def refit(self, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least-squares fit nearest to `start` on its support, and the residual."""
        x, y = start.copy(), self.y.reshape(self.r.shape)
        support = np.flatnonzero(x.any(axis=1))
        if len(support) == 0:
            return x, y
        G = _active_set.submatrix(self.G, support)
        diagonal = G.diagonal().real
        np.fill_diagonal(G, np.where(diagonal > 0, diagonal * (1 + 1e-14), 1))
        r = y - self.B @ x
        for _ in range(3):  # refinement wins back the digits that the Gram matrix loses
            x[support] += np.linalg.solve(G, self.B.adjoint(r)[support])
            r, before = y - self.B @ x, np.linalg.norm(r)
            if not 1e-14 * np.linalg.norm(y) < np.linalg.norm(r) < before / 2:
                break
        return x, r

    def magnitudes(self, x: np.ndarray) -> np.ndarray:
        """The length of each group of x."""
        return np.sqrt(np.bincount(self.labels, (np.abs(x) ** 2).sum(axis=1)))

    def value(self, x: np.ndarray) -> float:
        """N(x)."""
        return float(self.weights @ self.magnitudes(x))

    def whole(self, x: np.ndarray) -> np.ndarray:
        """x with zeros for the columns left out."""
        z = np.zeros((self.A.shape[1], x.shape[1]), x.dtype)
        z[self.entries] = x
        return z.reshape(-1, *self.y.shape[1:])

    def _index(self) -> None:
        sizes, signs = self.norm.sizes[self.groups], self.norm.nonneg
        self.labels = np.repeat(np.arange(len(sizes)), sizes)
        self.bounds = np.concatenate([[0], np.cumsum(sizes)])
        self.weights = self.norm.weights[self.groups]
        self.nonneg = np.zeros(len(self.entries), bool) if signs is None else signs[self.entries]
        if self.blocks:
            self.B = SideBySide(self.blocks)
