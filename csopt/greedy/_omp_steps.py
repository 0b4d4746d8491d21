"""OMP's two steps: find the strongest column, and refit with it."""

import numpy as np

from .._linear import MAX_FORMED_ENTRIES, Dense
from ._least_squares import least_squares
from ._problem import Estimate, Problem, magnitudes


class Steps:
    """The chosen columns are kept as QR, which grows by a column at a time."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.count = problem, 0
        dtype = complex if problem.A.is_complex else float
        self.chosen = np.empty(0, np.intp)
        self.Q = np.empty((0, problem.m), dtype)  # a row for each orthonormal vector
        self.R_inverse = np.empty((0, 0), dtype)  # transposed too

    def strongest(self, a: Estimate) -> tuple[int, float]:
        """The column most correlated with the residual, and that correlation."""
        correlations = magnitudes(a.proxy)
        j = int(correlations.argmax())
        return j, correlations[j]

    def add(self, j: int, a: Estimate) -> Estimate | None:
        """The best fit once column j joins a's, or None if it lies in their span."""
        problem, i = self.problem, self.count
        if i == len(self.Q) and not self._grow():
            support = a.support
            return None if j in support else least_squares(problem, np.append(support, j), a)
        self.chosen[i], self.count = j, i + 1
        return self._extend(i, a)

    def _extend(self, i: int, a: Estimate) -> Estimate | None:
        Q, R_inverse = self.Q[:i], self.R_inverse[:i, :i]
        v, overlaps = self.problem.columns(self.chosen[i : i + 1])[:, 0], np.zeros(i)
        whole = np.linalg.norm(v)
        for _ in range(2):  # Gram–Schmidt twice is orthogonal to rounding error
            more = (Q @ v.conj()).conj()
            v, overlaps = v - more @ Q, overlaps + more
        if (length := np.linalg.norm(v)) <= 1e-11 * whole:
            return None
        self.Q[i] = q = v / length
        self.R_inverse[i, : i + 1] = change = np.append(-overlaps @ R_inverse, 1) / length

        amount, z = q.conj() @ a.residual, a.z.copy()
        z[self.chosen[: i + 1]] += np.multiply.outer(change, amount)
        return Estimate(self.problem, z, a.residual - np.multiply.outer(q, amount))

    def _grow(self) -> bool:
        """Make room, unless Q would dwarf the sparse matrix or operator that it comes from."""
        m, held = self.problem.m, len(self.Q)
        rows = max(2 * held, min(64, 1 + 2**20 // m))
        if rows * m > MAX_FORMED_ENTRIES and not isinstance(self.problem.A, Dense):
            return False
        old = self.chosen, self.Q, self.R_inverse
        self.chosen = np.empty(rows, np.intp)
        self.Q = np.empty((rows, m), self.Q.dtype)
        self.R_inverse = np.zeros((rows, rows), self.Q.dtype)
        self.chosen[:held], self.Q[:held], self.R_inverse[:held, :held] = old
        return True
