"""How well k entries approximate a signal."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from ._arguments import exponent, norm


def best_k_term_error(x: ArrayLike, k: int, p: float = 1) -> float:
    """σₖ(x)ₚ, the ℓp distance from x to the nearest vector with k non-zero entries.

    It is the ℓp norm of x without its k largest entries; 0 ≤ k ≤ n and 0 < p ≤ ∞.

    >>> import csopt as cs
    >>> cs.theory.best_k_term_error([3, -10, 4, 0], 1, 2)
    5.0
    """
    magnitudes = np.sort(np.abs(_checks.vector(x, "x")))
    k = _checks.integer(k, "k", 0, len(magnitudes))
    return norm(magnitudes[: len(magnitudes) - k], exponent(p, "p"))
