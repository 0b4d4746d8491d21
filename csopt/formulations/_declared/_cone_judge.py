"""The verdict on a declaration that was compiled to a cone program, and polishing its answers."""

from collections.abc import Iterator

import cvxpy as cp
import numpy as np

from ... import _cones
from ..._cones import ConeProgram, cost_size, largest
from ..._solving import Candidate, Verdict
from ...solvers._compiling import Compiled
from ._agreement import gross_violation
from ._trees import Evaluator

# Polishing cuts the entries of z at a wide step between their sorted sizes.
_SMALL = 1e-3  # of the largest entry: no larger entry is cut
_WIDE = 3  # the least ratio between neighbours that counts as a step
_STEPS = 3  # the widest ones are tried
_HARM = 100  # the gap may grow by this factor, or to a thousandth of the tolerance

_CANCELLED = 1e-10  # of its terms: an objective this small is zero, as far as a solver can tell
_VANISHED = 1e-6  # the same for z, as a share of the size that the data suggest
_SUMMING = 1e-15  # the rounding error of a sum


class ConeJudge:
    """Judging leaves the candidate in the declaration's variables."""

    def __init__(
        self, problem: cp.Problem, z: cp.Variable, compiled: Compiled, program: ConeProgram
    ) -> None:
        self.z, self.compiled, self.program = z, compiled, program
        self.evaluator = Evaluator(problem)
        self.unit = self.evaluator.sign * program.cost_unit  # of the program's cost, in the user's
        self._last: tuple[Candidate, Verdict] | None = None  # polishing has judged what it yields

    def __call__(self, candidate: Candidate, tol: float) -> Verdict:
        """The worse of the cone program's errors and the declaration's. x is the program's."""
        if self._last is not None and self._last[0] is candidate:
            return self._last[1]
        program, (x, z) = self.program, (_finite(candidate.x), _finite(candidate.duals[0]))
        x, (z,), cost, bound, error, _ = _cones.judge(
            program, Candidate(x, (z,), *candidate[2:]), tol
        )
        self.unpack(x)
        objective = self.evaluator.objective()
        if not np.isfinite(objective):  # rounding has left an atom's domain
            objective = (cost + program.offset) * self.unit
        # The program's extra variables only bound the declaration's terms, so check those too.
        excess = abs(objective / self.unit - program.offset - bound)
        excess = max(excess - 1e-15 * abs(program.offset), 0)  # less the rounding of the offset
        gap = max(error, excess / size if (size := self.size(x, objective, tol)) else 1.0)
        gap = max(gap, self.evaluator.violation(curved_only=True))
        gap = max(gap, gross_violation(self.evaluator.problem, gap))  # in the user's own units
        if gap < 1 and not self._is_zero(x, objective):
            gap = max(gap, _cones.dual_distance(program, x, z))
        bound = (bound + program.offset) * self.unit
        self._last = candidate, Verdict(x, (z * program.z_unit,), objective, bound, float(gap))
        return self._last[1]

    def unpack(self, x: np.ndarray) -> None:
        self.compiled.unpack(x * self.program.x_unit)

    def size(self, x: np.ndarray, objective: float, tol: float) -> float:
        """What a gap is relative to, in the program's units."""
        size = cost_size(self.program, self.program.cost(x), tol)
        zero = min(1.0, _cones.ROUNDING / tol) * abs(self.evaluator.objective_at_zero / self.unit)
        own = abs(objective / self.unit)
        if own < size and not self._is_zero(x, objective):  # it is small, but it has its digits
            return max(own, _SUMMING / tol * abs(self.program.offset))
        return min(size, max(own, zero)) if zero > 0 else size

    def _is_zero(self, x: np.ndarray, objective: float) -> bool:
        """Whether the objective is no more than the solvers' errors in its terms, or in z = 0."""
        if largest(x[self.compiled.z_columns]) <= _VANISHED * self.program.least_sizes[0]:
            return not self.evaluator.improves_on_zero(self.z)
        return abs(objective) <= _CANCELLED * self.evaluator.objective_terms()

    def polished(self, rough: Candidate, tol: float) -> Iterator[Candidate]:
        """The candidate with z's entries below a wide step set to zero, if that costs little."""
        error = _cones.judge(self.program, rough, tol).gap
        if error > tol or self.compiled.z_columns.size % self.z.size:  # as for a symmetric z
            return
        columns = self.compiled.z_columns.reshape(-1, self.z.size)  # real and imaginary parts
        units = self.program.x_unit[columns]
        sizes = np.linalg.norm(rough.x[columns] * units, axis=0)
        top = max(largest(sizes), self.program.least_sizes[0] * np.median(units))
        for cut in _cuts(sizes, top):
            candidate = rough._replace(x=rough.x.copy())
            candidate.x[columns[:, sizes <= cut]] = 0
            if self(candidate, tol).gap <= min(tol, max(_HARM * error, 1e-3 * tol)):
                yield candidate


def _cuts(sizes: np.ndarray, top: float) -> np.ndarray:
    """The sizes just below the widest steps, the largest first."""
    ladder = np.maximum(np.r_[np.sort(sizes), top], 1e-14 * top)
    steps = np.where(ladder[:-1] < _SMALL * top, ladder[1:] / ladder[:-1], 0)
    widest = np.argsort(steps)[-_STEPS:]
    return np.sort(ladder[widest[steps[widest] > _WIDE]])[::-1]


def _finite(v: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(v), v, 0.0)
