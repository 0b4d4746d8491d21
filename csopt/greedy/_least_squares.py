"""Least squares on chosen columns: by a factorisation, or by conjugate gradients."""

import numpy as np
import scipy.linalg

from .. import _linear
from .._linear import Dense, scaled, some_columns
from ._problem import SMALL_ENTRIES, Estimate, Problem, norm, restricted

LOOSE = 0.05  # the slack for a method that will come back and improve the fit
_MOST_STEPS = 200


def least_squares(
    problem: Problem, support: np.ndarray, start: Estimate, *, slack: float = 1e-6
) -> Estimate:
    """The best fit on this support: direct if the columns are at hand, else iterative."""
    few_sparse_columns = problem.A.matrix is not None and problem.m * len(support) <= SMALL_ENTRIES
    if isinstance(problem.A, Dense) or few_sparse_columns:
        return direct(problem, support)
    return iterative(problem, support, start, slack=slack)


def nonnegative(problem: Problem, support: np.ndarray, start: Estimate) -> Estimate | None:
    """The best fit on this sorted support with no negative entry; None if it was not found."""
    if ((free := least_squares(problem, support, start)).z >= 0).all():
        return free
    values = _linear.least_squares(some_columns(problem.A, support), problem.y, nonneg=True)
    if values is None:
        return None
    return problem.estimate(problem.scattered(support, scaled(values, 1 / problem.gains[support])))


def direct(problem: Problem, support: np.ndarray) -> Estimate:
    """The best fit on this support, to rounding error."""
    if len(support) == 0:
        return problem.zero()
    B, y = problem.columns(support), problem.y
    try:
        values = _by_cholesky(B, y)
    except np.linalg.LinAlgError:
        values = _by_pivoted_qr(B, y)
    return Estimate(problem, problem.scattered(support, values), y - B @ values)


def _by_cholesky(B: np.ndarray, y: np.ndarray) -> np.ndarray:
    Bh = B.conj().T
    L = np.linalg.cholesky(Bh @ B)
    pivots = L.diagonal().real
    if pivots.min() < 1e-3 * pivots.max():
        raise np.linalg.LinAlgError("too ill-conditioned for the normal equations")

    def solve(r: np.ndarray) -> np.ndarray:
        half = scipy.linalg.solve_triangular(L, Bh @ r, lower=True, check_finite=False)
        return scipy.linalg.solve_triangular(L, half, lower=True, trans="C", check_finite=False)

    values = solve(y)
    return values + solve(y - B @ values)  # wins back the digits that forming BᴴB lost


def _by_pivoted_qr(B: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Dependent columns get zeros. A pseudoinverse would share the weight, and lose sparsity."""
    Q, R, order = scipy.linalg.qr(B, mode="economic", pivoting=True, check_finite=False)
    rank = np.count_nonzero(abs(R.diagonal()) > 1e-11 * abs(R[0, 0]))
    values = np.zeros((B.shape[1], *y.shape[1:]), y.dtype)
    values[order[:rank]] = scipy.linalg.solve_triangular(R[:rank, :rank], Q[:, :rank].conj().T @ y)
    return values


def iterative(
    problem: Problem,
    support: np.ndarray,
    start: Estimate,
    *,
    slack: float,
    steps: int = _MOST_STEPS,
) -> Estimate:
    """Conjugate gradients on the normal equations (CGLS), from `start` cut to the support.

    It stops when the gradient is below `slack` times both the residual and its own first value.
    Unlike SciPy's solvers it reuses the start's proxy and keeps the residual: three products
    saved, of the eight or so that a call takes.
    """
    if not np.array_equal(kept := restricted(start.z, support), start.z):
        start = problem.estimate(kept)
    values, residual = start.z[support], start.residual
    direction = gradient = start.proxy[support]
    first = slope = norm(gradient)
    for step in range(1, steps + 1):
        if slope <= max(slack * min(first, norm(residual)), 1e-14 * norm(residual)):
            break
        image = problem.forward(problem.scattered(support, direction))
        length = (slope / norm(image)) ** 2
        values, residual = values + length * direction, residual - length * image
        if step == steps or norm(residual) <= max(problem.tol / 4, 1e-15) or problem.out_of_time:
            break
        gradient = problem.adjoint(residual)[support]
        previous, slope = slope, norm(gradient)
        direction = gradient + (slope / previous) ** 2 * direction
    return Estimate(problem, problem.scattered(support, values), residual)
