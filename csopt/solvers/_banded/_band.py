"""Normal equations whose matrix, once reordered, has its entries near the diagonal."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

_MOST_ENTRIES = 2**25  # in the band: 256 MiB
_NARROW, _SQUARE = 32, 3  # the band may be so wide, or so many times √n, as on an image
_RIDGES = np.geomspace(1e-15, 1e-3, 7)  # relative to the diagonal; the least that works is used


class Band:
    """Mᵀ·diag(weights)·M + diag(own), for a sparse M and any weights."""

    def __init__(self, M: Any, order: np.ndarray, width: int) -> None:
        self.order, self.width, M = order, width, M[:, order]
        # Each pair of entries in a row of M adds their product, times its weight, to the band.
        rows = np.repeat(np.arange(M.shape[0]), counts := np.diff(M.indptr))
        first = np.repeat(np.arange(M.nnz), partners := counts[rows])
        second = np.arange(len(first)) + np.repeat(
            M.indptr[rows] + partners - partners.cumsum(), partners
        )
        lower = M.indices[first] >= M.indices[second]
        first, second = first[lower], second[lower]
        self._places = M.indices[first] + width * M.indices[second].astype(int)
        self._rows, self._products = rows[first], M.data[first] * M.data[second]

    @classmethod
    def of(cls, M: Any) -> "Band | None":
        """None if the band is so wide that a general sparse factorisation would be quicker."""
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        n = M.shape[1]
        widest = min(max(_NARROW, _SQUARE * np.sqrt(n)), _MOST_ENTRIES / n)
        if (np.diff(M.indptr).astype(float) ** 2).sum() > min(n * widest**2, _MOST_ENTRIES):
            return None
        pattern = sp.csr_array(abs(M).T @ abs(M))
        (rows, columns), orders = pattern.nonzero(), [np.arange(n)]
        if np.abs(rows - columns).max(initial=0) > _NARROW:
            orders.append(reverse_cuthill_mckee(pattern, symmetric_mode=True))
        widths = [np.abs(p[rows] - p[columns]).max(initial=0) for p in map(np.argsort, orders)]
        best = int(np.argmin(widths))
        return cls(M, orders[best], int(widths[best])) if widths[best] <= widest else None

    def solver(self, weights: np.ndarray, own: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        from scipy.linalg import lapack

        size = len(own) * (self.width + 1)
        band = np.bincount(self._places, self._products * weights[self._rows], size)
        band = band.reshape(len(own), -1).T  # LAPACK's layout: a row for each diagonal
        diagonal = band[0] + own[self.order]
        for ridge in _RIDGES:
            band[0] = np.where(diagonal > 0, diagonal * (1 + ridge), 1.0)
            factor, failed = lapack.dpbtrf(band, lower=True)
            if not failed:
                break
        else:
            raise np.linalg.LinAlgError("the normal equations are not definite")

        def solve(b: np.ndarray) -> np.ndarray:
            x = np.empty(len(b))
            x[self.order] = lapack.dpbtrs(factor, b[self.order], lower=True)[0]
            return x

        return solve
