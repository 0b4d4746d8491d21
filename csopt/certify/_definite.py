"""Proofs that all k-column Gram matrices have their eigenvalues on one side of a threshold."""

import numpy as np

from ._anytime import Clock, OutOfTime
from ._matrix import MAX_ENTRIES
from ._rounding import gamma


def search_fits(n: int, k: int) -> bool:
    return max(k, 3) * n * n <= MAX_ENTRIES


class Search:
    """Looks for supports on which sign·AᴴA has an eigenvalue above a threshold."""

    def __init__(self, A: np.ndarray, k: int, sign: int, safety: float) -> None:
        self.k, self.gram = k, sign * (A.conj().T @ A)
        # Forming the Gram matrix and factoring it err by a part of √(MᵢᵢMⱼⱼ) in each entry, which
        # k times that part of the diagonal outweighs.
        self.margin = safety * k * (gamma(len(A)) + gamma(4 * k))

    def failures(
        self, threshold: float, clock: Clock, cleared: np.ndarray | None = None, most: int = 1
    ) -> list[np.ndarray]:
        """Up to `most` supports of at most k columns that fail, or come within rounding of it.

        If there are fewer, every support that contains none of them passes. `cleared` marks
        columns that are in no failing support; passing it again resumes the search.
        """
        from ._cholesky import search

        n, k, squares = len(self.gram), self.k, self.gram.diagonal().real
        cleared = np.zeros(n, bool) if cleared is None else cleared
        diagonal = threshold - squares - self.margin * (abs(threshold) + abs(squares))
        failed = ~(diagonal > 0)
        singles = list(np.flatnonzero(failed)[:most, None])
        if k == 1 or len(singles) == most:
            return singles
        cleared |= failed

        scales = 1 / np.sqrt(np.where(failed, np.inf, diagonal))
        stack = np.empty((k - 1, n, n), self.gram.dtype)
        stack[0] = -self.gram * scales * scales[:, None]
        np.fill_diagonal(stack[0], 1)
        found = np.empty((most - len(singles), k), np.int64)
        count = search(stack, cleared, found, clock.now, clock.deadline)
        if count < 0:
            raise OutOfTime
        return singles + [np.sort(row[row >= 0]) for row in found[:count]]
