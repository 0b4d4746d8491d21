"""Orthogonal matching pursuit."""

from typing import Any, Unpack

import numpy as np

from .._errors import InfeasibleError
from .._linear import MAX_FORMED_ENTRIES, Dense
from .._result import Result
from ._least_squares import least_squares
from ._loop import Iterates, run
from ._problem import NEGLIGIBLE, Estimate, Options, Problem, magnitudes

_COMPILED_FROM = 2**18  # entries of A; a smaller problem never repays loading Numba


def pursuit(problem: Problem, k: int | None) -> Iterates:
    """OMP's iterates: k of them, or as many as lower the residual."""
    steps = _steps_for(problem)
    a = problem.zero()
    for _ in range(min(problem.m, problem.n) if k is None else k):
        j, correlation = steps.strongest(a)
        if correlation <= NEGLIGIBLE or (refitted := steps.add(j, a)) is None:
            return
        yield (a := refitted)


def fitting(problem: Problem, iterates: Iterates) -> Iterates:
    """The iterates of an unbounded pursuit, which ends only at the least-squares fit."""
    misfit = problem.zero().misfit
    for a in iterates:
        misfit = a.misfit
        yield a
    if misfit > problem.goal + 1e-9:
        min_eta = misfit * problem.size
        raise InfeasibleError(
            f"no signal fits y to within eta = {problem.eta or 0:g}: the smallest residual is "
            f"{min_eta:.6g}. Give a larger eta, or a sparsity k",
            min_eta,
        )


class Steps:
    """OMP's two steps. The chosen columns are kept as QR, which grows by a column at a time."""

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


def _steps_for(problem: Problem) -> Steps:
    is_real_vector = problem.y.ndim == 1 and problem.y.dtype == float
    if isinstance(problem.A, Dense) and is_real_vector and problem.m * problem.n >= _COMPILED_FROM:
        from ._omp_compiled import CompiledSteps

        return CompiledSteps(problem)
    return Steps(problem)


def omp(
    A: Any, y: Any, k: int | None = None, *, eta: float | None = None, **options: Unpack[Options]
) -> Result:
    """Orthogonal matching pursuit; for a matrix of samples, simultaneous OMP.

    Each iteration adds the column most correlated with the residual, and solves least squares on
    all those added. It stops at k columns or at ‖Ax − y‖ ≤ eta, whichever comes first. Given
    neither, it goes on until the fit is exact or no column improves it. An `eta` that nothing
    meets, with no k, raises `InfeasibleError`. `help(cs.greedy)` has the other options.

    >>> omp(np.eye(3), [1, 0.05, 0.005], eta=0.01).x
    array([1.  , 0.05, 0.  ])
    """
    problem = Problem(A, y, eta, options)
    iterates = pursuit(problem, None if k is None else problem.sparsity(k))
    if k is None and eta is not None:
        iterates = fitting(problem, iterates)
    return run("omp", problem, iterates)
