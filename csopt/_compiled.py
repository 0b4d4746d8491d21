"""The few vector operations that the compiled loops share."""

import numpy as np
from numba import njit

# Sums may be reordered, so that they vectorise; infinities and NaN keep their meaning.
compiled = njit(cache=True, fastmath={"reassoc", "contract"}, error_model="numpy")


@compiled
def dot(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@compiled
def subtract(factor: float, a: np.ndarray, b: np.ndarray) -> None:
    """b −= factor·a."""
    for i in range(len(a)):
        b[i] -= factor * a[i]
