"""Column norms for uses in which the scatter of an estimate would do harm."""

import math

import numpy as np

from .._linear import Linear

_EXACT_ENTRIES = 2**20


def column_norms(A: Linear) -> np.ndarray:
    """Exact for a matrix or a small operator, and otherwise estimated."""
    is_exact = A.matrix is not None or A.shape[0] * A.shape[1] <= _EXACT_ENTRIES
    return A.column_norms if is_exact else _probed_norms(A)


def _probed_norms(A: Linear) -> np.ndarray:
    """A large operator's column norms: for random signs r, the mean of |aⱼᴴr|² is ‖aⱼ‖².

    Noisy estimates would misrepresent an operator whose columns are alike, as most are. So they
    are called equal unless a few probes spread further than chance explains.
    """
    rng = np.random.default_rng(0)

    def mean_squares(probes: int) -> np.ndarray:
        signs = (2.0 * rng.integers(2, size=A.shape[0]) - 1 for _ in range(probes))
        return sum((abs(A.adjoint(r)) ** 2 for r in signs), np.zeros(A.shape[1])) / probes

    squares = mean_squares(8)
    mean = squares.mean()
    by_chance = 2 / 8  # the variance of χ²/8 with eight degrees of freedom
    if mean == 0 or (np.var(squares / mean) < 1.5 * by_chance and squares.min() > 1e-3 * mean):
        return np.full(A.shape[1], math.sqrt(mean))
    return np.sqrt(mean_squares(64))
