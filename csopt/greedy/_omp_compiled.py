"""OMP's two steps for a large real array. They choose and fit as `Steps` does, only faster.

OMP's time goes in reading A once for each column chosen. A copy rounded to one byte an entry is an
eighth of the size, and its error is bounded, so it rules out all but a few columns for certain.
Only those are compared in full precision.
"""

import numpy as np

from .._compiled import dot, kernel, subtract
from .._linear import read_only
from ._omp_steps import Steps
from ._problem import Estimate, Problem

_ROWS = 4  # of the rounded copy, summed in registers at once


class CompiledSteps(Steps):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.matrix = read_only(problem.A.matrix)  # one compilation, whether A is writable or not
        self.rounded = np.zeros((-(-problem.m // _ROWS) * _ROWS, problem.n), np.int8)
        self.units = _round(self.matrix, self.rounded) * problem.gains

    def strongest(self, a: Estimate) -> tuple[int, float]:
        found = _screen(self.matrix, self.problem.gains, self.rounded, self.units, a.residual)
        return found if found[0] >= 0 else super().strongest(a)

    def _extend(self, i: int, a: Estimate) -> Estimate | None:
        z, residual, gains = a.z.copy(), a.residual.copy(), self.problem.gains
        if _extend(self.matrix, gains, self.chosen, i, self.Q, self.R_inverse, z, residual):
            return Estimate(self.problem, z, residual)
        return None


@kernel
def _round(A: np.ndarray, rounded: np.ndarray) -> np.ndarray:
    """Round each column to whole multiples of a unit, up to ±127, and return the units."""
    m, n = A.shape
    peaks, scales = np.zeros(n), np.zeros(n)
    for i in range(m):
        for j in range(n):
            size, peak = abs(A[i, j]), peaks[j]
            peaks[j] = size if size > peak else peak
    for j in range(n):
        scales[j] = 127 / max(peaks[j], 1e-300)
        peaks[j] /= 127
    for i in range(m):
        for j in range(n):
            rounded[i, j] = np.int32(np.rint(A[i, j] * scales[j]))
    return peaks


@kernel
def _screen(
    A: np.ndarray, gains: np.ndarray, rounded: np.ndarray, units: np.ndarray, r: np.ndarray
) -> tuple[int, float]:
    """The strongest column and its correlation; −1 if too many stay in doubt."""
    m, n = A.shape
    single, sums = np.zeros(len(rounded), np.float32), np.zeros(n, np.float32)
    total = 0.0
    for i in range(m):
        single[i] = r[i]
        total += abs(r[i])
    for i in range(0, len(rounded), _ROWS):
        for j in range(n):
            partial = sums[j]
            for row in range(_ROWS):
                partial += single[i + row] * np.float32(rounded[i + row, j])
            sums[j] = partial
    # In a column's units: half a unit for each entry, and the rounding of single precision.
    error = total * (0.5 + 127 * (m + 2) * 2.0**-23)

    floor = 0.0
    for j in range(n):
        least = (abs(sums[j]) - error) * units[j]
        if least > floor:
            floor = least
    best, strongest, budget = -1, -1.0, 8 + n // 64
    for j in range(n):
        if (abs(sums[j]) + error) * units[j] >= floor:
            budget -= 1
            if budget < 0:
                return -1, 0.0
            exact = 0.0
            for i in range(m):
                exact += A[i, j] * r[i]
            correlation = abs(exact) * gains[j]
            if correlation > strongest:
                best, strongest, floor = j, correlation, max(floor, correlation)
    return best, strongest


@kernel
def _extend(
    A: np.ndarray,
    gains: np.ndarray,
    chosen: np.ndarray,
    i: int,
    Q: np.ndarray,
    R_inverse: np.ndarray,
    z: np.ndarray,
    residual: np.ndarray,
) -> bool:
    """`Steps._extend`, in place. False if the column lies in the others' span."""
    j, q, change = chosen[i], Q[i], R_inverse[i]
    for row in range(len(q)):
        q[row] = A[row, j] * gains[j]
    change[i] = 1
    whole = length = np.sqrt(dot(q, q))
    for _ in range(2):
        for earlier in range(i):
            overlap = dot(Q[earlier], q)
            subtract(overlap, Q[earlier], q)
            subtract(overlap, R_inverse[earlier, : earlier + 1], change)
        length = np.sqrt(dot(q, q))
        if length > 0.5 * whole:  # little cancelled, so once was enough
            break
    if length <= 1e-11 * whole:
        return False
    shrink = 1 / length
    for row in range(len(q)):
        q[row] *= shrink
    amount = dot(q, residual)
    subtract(amount, q, residual)
    for place in range(i + 1):
        change[place] *= shrink
        z[chosen[place]] += amount * change[place]
    return True
