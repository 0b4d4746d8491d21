"""The one loop: try each solver, judge what it proposes, and keep the best."""

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple, TypeVar

import numpy as np

from .._errors import SolverError
from .._linear import patience
from .._result import Status
from ._budget import Budget
from ._protocol import Diagnosis, Judge, Polisher, Solver, Verdict

Problem = TypeVar("Problem")


class Answer(NamedTuple):
    verdict: Verdict
    status: Status
    solver: str
    iterations: int  # that solver's


@np.errstate(all="ignore")  # a solver that breaks down is caught by its verdict
def first_proved(
    problem: Problem,
    solvers: Iterable[Solver[Problem]],
    budget: Budget,
    judge: Judge,
    polish: Polisher | None = None,
    diagnose: Diagnosis | None = None,
) -> Answer:
    """The first answer whose gap is within the tolerance, or else the one that comes nearest.

    `diagnose` runs once, when the first solver has failed, so that the others are not tried on a
    problem that has no optimum.
    """
    with patience(budget.grace):
        return _first_proved(problem, solvers, budget, judge, polish, diagnose)


def _first_proved(
    problem: Problem,
    solvers: Iterable[Solver[Problem]],
    budget: Budget,
    judge: Judge,
    polish: Polisher | None,
    diagnose: Diagnosis | None,
) -> Answer:
    best: Answer | None = None
    failure, at_limit = None, False
    for solver in solvers:
        spent, earlier = budget.iterations, best
        try:
            for proposed in solver.solve(problem, budget):
                if proposed.interim and budget.watch:
                    budget.watch(solver.name, proposed)
                    continue
                name, at_limit = proposed.answered_by or solver.name, proposed.at_limit
                polished = polish(proposed, budget.tol) if polish and proposed.rough else ()
                for candidate in itertools.chain(polished, [proposed]):
                    verdict = judge(candidate, budget.tol)
                    if verdict.gap <= budget.tol:
                        return Answer(verdict, Status.OPTIMAL, name, budget.iterations - spent)
                    if best is None or verdict.gap <= best.verdict.gap:
                        best = Answer(verdict, Status.INACCURATE, name, 0)
        except SolverError as error:
            failure = error
        if best is not None and best is not earlier:
            best = best._replace(iterations=budget.iterations - spent)
        if diagnose and budget.seconds_left > 0:
            diagnose(math.inf if best is None else best.verdict.gap, budget)
            diagnose = None
        if best is not None and budget.exhausted:
            break
    if best is None:
        raise failure or SolverError("no solver gave an answer")
    return best._replace(status=Status.LIMIT) if at_limit or budget.exhausted else best
