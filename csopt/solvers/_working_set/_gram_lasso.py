"""The lasso on a Gram matrix: which of the three kernels runs, and for how long."""

import numpy as np

from ..._model import Norm
from ..._solving import Budget
from . import _active_set
from ._descent import descend
from ._group_newton import newton_step

ROUGH = 2e-2  # the accuracy that is enough to see which columns are missing
_CROWDED = 0.7  # once the support fills this share of the rank, descent is too slow to help
_SWEEPS = 15  # of descent, before the active-set method takes over
_FEW_ENTRIES = 300  # in a set of up to so many, that method is quicker than a slow descent
_MOST_NEWTON_STEPS = 40  # a solve that needs more is a setback
_MOST_SETBACKS = 2


class GramLasso:
    """½·stepᴴG·step − Re⟨c, step⟩ + lam·norm(x + step), over the entries of some groups.

    x and c have a column for each signal. Whoever changes `groups` or G calls `index`.
    """

    G: np.ndarray
    x: np.ndarray
    c: np.ndarray

    def __init__(self, norm: Norm, polyhedral: bool) -> None:
        self.norm, self.polyhedral = norm, polyhedral
        self.groups = self.entries = np.zeros(0, int)
        self.setbacks = 0  # solves that did not converge
        self._stiff = False  # whether descent has been slow, as on correlated columns

    @property
    def has_failed(self) -> bool:
        return self.setbacks > _MOST_SETBACKS

    def best_step(
        self, lam: float, accuracy: float, noise: float, rank: int, budget: Budget
    ) -> np.ndarray:
        """The step, once optimality is violated by at most `accuracy` of the penalty. Updates c.

        G has at most this `rank`. `noise` times a column's length is the rounding error of its c.
        """
        self.c, self.x = np.asfortranarray(self.c), np.asfortranarray(self.x)
        step, penalty, rounding = np.zeros_like(self.x), lam * self.weights, noise * self._lengths
        if not self.polyhedral:
            self._descent_and_newton(step, penalty, accuracy * lam * self._unit + rounding, budget)
            return step
        # Descent is quick to find most of the support, and the active-set method ends exactly.
        roomy = np.count_nonzero(self.x) < _CROWDED * rank
        settled, spent = False, budget.iterations
        if roomy and not (self._stiff and len(self.x) <= _FEW_ENTRIES):
            settled = self._sweep(step, penalty, ROUGH * lam * self._unit, _SWEEPS, budget)
            self._stiff = budget.iterations - spent > _SWEEPS // 2
        if not (settled and accuracy >= ROUGH) and not budget.exhausted:
            x, c, slack = self.x[:, 0], self.c[:, 0], min(accuracy, ROUGH / 4) * penalty + rounding
            _active_set.minimise(
                self.G, c, x, step[:, 0], penalty, self.nonneg, slack, rank, budget
            )
        return step

    def magnitudes(self, x: np.ndarray) -> np.ndarray:
        """The length of each group of x."""
        if self.polyhedral:
            return np.abs(x[:, 0])
        return np.sqrt(np.bincount(self.labels, (np.abs(x) ** 2).sum(axis=1)))

    def value(self, x: np.ndarray) -> float:
        """N(x)."""
        return float(self.weights @ self.magnitudes(x))

    def index(self) -> None:
        """Renew the tables that follow from which groups are in the set."""
        norm, count = self.norm, len(self.groups)
        squares, self.weights = self.G.diagonal().real, norm.weights[self.groups]
        if norm.labels is None:
            self.bounds = np.arange(count + 1)
            self.labels, self._lengths = self.bounds[:-1], np.sqrt(squares)
        else:
            self.bounds = np.append(0, (sizes := norm.sizes[self.groups]).cumsum())
            self.labels = np.arange(count).repeat(sizes)
            self._lengths = np.sqrt(np.bincount(self.labels, squares))
        # A violation is measured against the group's weight, or the largest if it has none.
        self._unit = (
            np.where(self.weights, self.weights, norm.heaviest) if len(norm.free) else self.weights
        )
        self.nonneg = (
            np.zeros(len(squares), bool) if norm.nonneg is None else norm.nonneg[self.entries]
        )

    def _descent_and_newton(
        self, step: np.ndarray, penalty: np.ndarray, slack: np.ndarray, budget: Budget
    ) -> None:
        """Descent finds which groups are zero; Newton's method is not slowed by coherence."""
        # Descent gets about the time of a Newton step, and less once it has needed one.
        most = 10 if self._stiff else 60 + len(self.entries) // (4 * self.x.shape[1])
        for _ in range(_MOST_NEWTON_STEPS):
            if self._sweep(step, penalty, slack, most, budget) or budget.exhausted:
                return
            now = self.x + step
            change = newton_step(self.G, self.c, now, self.labels, penalty, self.nonneg)
            budget.spend()
            self._stiff, most = True, 60 if change is None else 4
            if change is not None:
                step[:] = np.where(now + change == 0, -self.x, step + change)
                self.c -= self.G @ change
        self.setbacks += 1

    def _sweep(
        self, step: np.ndarray, penalty: np.ndarray, slack: np.ndarray, most: int, budget: Budget
    ) -> bool:
        problem = self.G, self.c.T, self.x.T, step.T, self.bounds, penalty, self.nonneg
        count, settled = descend(*problem, slack, budget.allowance(most))
        budget.spend(count)
        return settled
