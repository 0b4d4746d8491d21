"""Newton's equations for a sparse M that, once reordered, has its entries near a diagonal.

Each row of M, and each entry of x, is a spring: its multiplier changes by its push, plus its weight
times the change of its argument. The equations ask that those changes cancel an imbalance.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

Array = np.ndarray
# From an imbalance and pushes, to the change of the arguments: those of the rows, and then x.
Response = Callable[[Array, Array], Array]

_MOST_ENTRIES = 2**25  # in the band: 256 MiB
_NARROW, _SQUARE = 32, 3  # the band may be so wide, or so many times √n, as on an image
_LINE = 8  # up to this width, the larger system of `Augmented` is affordable
_RIDGES = np.geomspace(1e-15, 1e-3, 7)  # relative to the diagonal; the least that works is used
_SOFT = 0.25  # the quantile of the weights that is taken for their unit
_FAINT = 1e-30  # of that unit: it holds the entries that nothing else does


def bands_of(M: Any) -> Iterator["Normal | Augmented"]:
    """The quicker way, and then the surer. None if a general sparse factorisation suits better."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    n = M.shape[1]
    widest = min(max(_NARROW, _SQUARE * np.sqrt(n)), _MOST_ENTRIES / n)
    if (np.diff(M.indptr).astype(float) ** 2).sum() > min(n * widest**2, _MOST_ENTRIES):
        return
    pattern = sp.csr_array(abs(M).T @ abs(M))
    (rows, columns), orders = pattern.nonzero(), [np.arange(n)]
    if np.abs(rows - columns).max(initial=0) > _LINE:
        orders.append(reverse_cuthill_mckee(pattern, symmetric_mode=True))
    widths = [np.abs(p[rows] - p[columns]).max(initial=0) for p in map(np.argsort, orders)]
    order, width = orders[np.argmin(widths)], int(min(widths))
    if width <= widest:
        yield Normal(M, order, width)
    if width <= _LINE and (augmented := Augmented(M, order)).entries <= _MOST_ENTRIES:
        yield augmented


class Normal:
    """Cholesky's method on MᵀWM. Soft springs are lost beside those that are over `stiffest`."""

    stiffest = 1e11

    def __init__(self, M: Any, order: Array, width: int) -> None:
        self.M, self.order, self.width, M = M, order, width, M[:, order]
        self._transposed = self.M.T.tocsr()
        # Each pair of entries in a row of M adds their product, times its weight, to the band.
        rows = np.repeat(np.arange(M.shape[0]), counts := np.diff(M.indptr))
        first = np.repeat(np.arange(M.nnz), partners := counts[rows])
        starts = M.indptr[rows] + partners - partners.cumsum()
        second = np.arange(len(first)) + np.repeat(starts, partners)
        lower = M.indices[first] >= M.indices[second]
        first, second = first[lower], second[lower]
        self._places = M.indices[first] + width * M.indices[second].astype(int)
        self._rows, self._products = rows[first], M.data[first] * M.data[second]

    def factored(self, weights: Array) -> Response:
        from scipy.linalg import lapack

        m, n = self.M.shape
        band = np.bincount(self._places, self._products * weights[self._rows], n * (self.width + 1))
        band = band.reshape(n, -1).T  # LAPACK's layout: a row for each diagonal
        diagonal = band[0] + weights[m:][self.order]
        for ridge in _RIDGES:
            band[0] = np.where(diagonal > 0, diagonal * (1 + ridge), 1.0)
            factor, failed = lapack.dpbtrf(band, lower=True)
            if not failed:
                break
        else:
            raise np.linalg.LinAlgError("the normal equations are not definite")

        def response(imbalance: Array, pushes: Array) -> Array:
            b, dx = -imbalance - self._transposed @ pushes[:m] - pushes[m:], np.empty(n)
            dx[self.order] = lapack.dpbtrs(factor, b[self.order], lower=True)[0]
            return np.append(self.M @ dx, dx)

        return response


class Augmented:
    """Gaussian elimination, with the rows' multipliers as unknowns beside x.

    That does not square M's condition number, which for higher differences on a long line is huge.
    """

    stiffest = 1e22

    def __init__(self, M: Any, order: Array) -> None:
        self.M, (m, n), entries = M, M.shape, M.tocoo()
        self._squares = np.bincount(entries.row, entries.data**2, m)
        self._lengths = np.sqrt(np.where(self._squares > 0, self._squares, 1))
        self._rows, self._values = entries.row, entries.data / self._lengths[entries.row]
        # A row's unknown goes amid those of its entries.
        ranks, counts = np.argsort(order), np.diff(M.indptr)
        middles = np.bincount(entries.row, ranks[entries.col], m) / np.maximum(counts, 1)
        self._places = np.argsort(np.argsort(np.append(np.where(counts, middles, -1), ranks)))
        of_rows, of_columns = self._places[entries.row], self._places[m + entries.col]
        self.width = int(np.abs(of_rows - of_columns).max(initial=0))
        self.entries = (m + n) * (3 * self.width + 1)
        self._upper, self._lower = self._at(of_rows, of_columns), self._at(of_columns, of_rows)
        self._diagonal = self._at(self._places, self._places)

    def factored(self, weights: Array) -> Response:
        from scipy.linalg import lapack

        m, lengths, width = self.M.shape[0], self._lengths, self.width
        scaled = np.append(weights[:m] * self._squares, weights[m:])
        unit = np.quantile(scaled[scaled > 0], _SOFT) if (scaled > 0).any() else 1.0
        scaled /= unit
        shares = 1 / (1 + scaled)  # each equation is divided by about its largest entry
        band = np.zeros(self.entries)
        band[self._upper] = self._values * (scaled * shares)[self._rows]
        band[self._lower] = self._values
        band[self._diagonal] = np.append(-shares[:m], scaled[m:] + _FAINT)
        band = band.reshape(len(weights), -1).T
        factor, pivots, failed = lapack.dgbtrf(band, width, width, overwrite_ab=True)
        if failed:
            raise np.linalg.LinAlgError("Newton's equations are singular")

        def response(imbalance: Array, pushes: Array) -> Array:
            b = np.empty(len(pushes))
            b[self._places] = np.append(shares[:m] * lengths * pushes[:m], imbalance + pushes[m:])
            found = lapack.dgbtrs(factor, width, width, b / -unit, pivots)[0][self._places]
            # A stiff row's change is tiny, and has its digits only in that of its multiplier.
            stiff = (found[:m] * unit / lengths - pushes[:m]) / weights[:m]
            return np.append(np.where(scaled[:m] > 1, stiff, self.M @ found[m:]), found[m:])

        return response

    def _at(self, rows: Array, columns: Array) -> Array:
        """Where LAPACK keeps these entries of a band matrix."""
        return 2 * self.width + rows + 3 * self.width * columns
