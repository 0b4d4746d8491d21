"""The matrix as certification needs it, and the sizes that it refuses."""

from typing import Any

import numpy as np

from .._linear import as_linear

MAX_ENTRIES = 2**27  # the largest array that a method may allocate: 1 GiB if real


def checked_matrix(A: Any) -> np.ndarray:
    """The user's matrix as a dense array, not to be written to."""
    linear = as_linear(A)
    m, n = linear.shape
    if not linear.formable or (m * n > MAX_ENTRIES and not isinstance(linear.matrix, np.ndarray)):
        raise ValueError(
            f"certificates need A's entries, and this {m}×{n} A is too large to form; certify a "
            "smaller matrix of the same kind, or measure recovery with cs.phase_transition"
        )
    return linear.dense()


def real_matrix(A: Any, caller: str) -> np.ndarray:
    """As `checked_matrix`, but a copy: a method may outlive the call by a moment."""
    matrix = checked_matrix(A)
    if np.iscomplexobj(matrix):
        raise ValueError(
            f"{caller} is for real matrices only, and A is complex. For real signals pass "
            "np.vstack([A.real, A.imag]); for complex ones use rip, coherence, spark or error_bound"
        )
    return np.array(matrix, order="C")


def too_large(method: str, A: np.ndarray, limit: str, instead: str) -> ValueError:
    m, n = A.shape
    return ValueError(
        f"A, {m}×{n}, is too large for method={method!r}, which holds {limit}; use {instead}"
    )
