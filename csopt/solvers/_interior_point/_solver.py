"""The dense interior-point method as a solver: when to stop, and warm starts."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from ..._cones import ConeProgram, cost_size, coupled_columns, judge, largest, same
from ..._solving import Budget, Candidate
from .._policy import Work
from ._lifting import Lifted

if TYPE_CHECKING:
    from ._iteration import Path, Point
    from ._newton import Newton

_MAX_COUPLED = 6000  # the order of the largest P that is factored as a dense matrix
_LONGEST_RUN = 120  # iterations, after which this method has failed
_LONGEST_WARM_RUN = 30  # a warm start that has not paid off by then is given up
_PATIENCE = 12  # iterations without progress
_FINAL_PATIENCE = 3  # the same once the gap is met and the residual is small
_PROGRESS = 0.7  # the gap or the residual must fall to this share of its record
_DIVERGING = 1e4  # an iterate so large, in units near 1, may be a proof that there is no optimum
_STEP_BACK = 0.1  # a warm start lies this share of the way from the optimum to the cold start


class DenseMethod:
    """It tries for each of the `aims`, which are shares of the tolerance, until one fails."""

    name = "dense"

    def __init__(self) -> None:
        self.aims: tuple[float, ...] = (1.0,)
        self.verbose = False
        self.error = math.inf  # that of its last answer
        self._planned: ConeProgram | None = None
        self._newton: Newton | None = None
        self._cold: Point | None = None
        self._warm: Point | None = None

    def accepts(self, program: ConeProgram) -> bool:
        return self._plan(program) is not None

    def work(self, program: ConeProgram) -> Work | None:
        if (newton := self._plan(program)) is None:
            return None
        D, order = newton.lifted.D, newton.schur.size
        by_columns = (np.bincount(D.indices).astype(float) ** 2).sum()
        by_rows = (np.diff(D.indptr).astype(float) ** 2).sum()
        products = min(by_columns, by_rows)
        return Work(newton.flops, products + (order**3 / 3 if products > order**2 else 0))

    def solve(self, program: ConeProgram, budget: Budget) -> Iterator[Candidate]:
        from ._iteration import Path

        newton = self._plan(program)
        assert newton is not None
        for aim in self.aims:
            found, self.error = self._attempt(Path(program, newton), aim * budget.tol, budget)
            if found is not None:
                yield found
            if self.error > budget.tol or budget.exhausted:
                return

    def _plan(self, program: ConeProgram) -> "Newton | None":
        """The set-up for the program's matrices, which a sweep makes once."""
        dims, earlier, self._planned = program.dims, self._planned, program
        if earlier is not None and _same_matrices(earlier, program):
            return self._newton
        self._newton = None
        curved = dims.psd or dims.exp or len(dims.p3d) or dims.pnd
        if not curved and len(coupled_columns(program.P)) <= _MAX_COUPLED:
            from ._newton import Newton, Unsuitable

            with suppress(Unsuitable):
                self._newton = Newton(Lifted(program))
        return self._newton

    def _attempt(self, path: "Path", aim: float, budget: Budget) -> tuple[Candidate | None, float]:
        found, error = None, math.inf
        if self._warm is not None and path.admits(self._warm):
            found, error = self._run(path, self._warm, aim, _LONGEST_WARM_RUN, budget)
        if found is None or (error > budget.tol and not budget.exhausted):
            self._cold = path.start()
            found, error = self._run(path, self._cold, aim, _LONGEST_RUN, budget)
        # The optimum is on the cones' boundary, where the method cannot start.
        solved = error <= budget.tol
        self._warm = path.latest.towards(self._cold, _STEP_BACK) if solved and self._cold else None
        return found, error

    def _run(
        self, path: "Path", start: "Point", aim: float, most: int, budget: Budget
    ) -> tuple[Candidate | None, float]:
        """The best point and its error, once the aim or a limit is met, or progress stops."""
        program, tol = path.program, budget.tol
        best, least, records, last_progress = None, math.inf, np.full(2, np.inf), 0
        if self.verbose:
            print(f"{'iteration':>9} {'objective':>16} {'gap':>9} {'residual':>9}")
        for iteration, (point, gap, residual) in enumerate(path.follow(start)):
            x, z = path.original(point)
            cost = program.cost(x)
            relative_gap = gap / cost_size(program, cost, tol)
            budget.report(relative_gap)
            budget.spend(iteration > 0)
            if self.verbose:
                value = (cost + program.offset) * program.cost_unit
                print(f"{iteration:9} {value:16.8e} {relative_gap:9.1e} {residual:9.1e}")
            # Once the gap is far below the aim, only the residual can still make progress.
            now = np.array([gap if relative_gap > 1e-3 * aim else np.inf, max(residual, 1e-15)])
            if (now < _PROGRESS * records).any():
                records, last_progress = np.minimum(records, now), iteration
            patience = _FINAL_PATIENCE if relative_gap < aim and residual < 1e-6 else _PATIENCE
            last = budget.exhausted or iteration >= min(last_progress + patience, most)
            # Judging costs several passes over A, so it waits until it might decide something.
            diverging = max(largest(x), largest(z)) > _DIVERGING
            if best is None or last or diverging or relative_gap < max(10 * tol, 1e-8):
                candidate = Candidate(x, (z,), rough=True, answered_by=self.name)
                error = judge(program, candidate, tol).gap  # may raise NoOptimum
                # Far from the optimum the errors say little, and the latest point is the best.
                if best is None or error <= least or (last and least > 1e-3):
                    best, least = candidate, error
            if last or least <= aim:
                break
        return best, least


def _same_matrices(one: ConeProgram, other: ConeProgram) -> bool:
    uncoupled = not (len(coupled_columns(one.P)) or len(coupled_columns(other.P)))
    return one.matrix is other.matrix and (uncoupled or same(one.P, other.P))
