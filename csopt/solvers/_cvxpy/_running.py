"""Running any cvxpy solver, with limits that mean the same on each."""

import math
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._cvxpy_internals import Steps, assign, solver_cache, steps, unpack, values_of
from ..._deferred import cp
from ..._errors import SolverError
from ..._solving import Budget
from ._dialects import Dialect, dialect_of
from ._lookup import name_of

# A solver's own measures are more lenient than the judge's, so it is asked for this share of tol.
_MARGIN = 1e-3
_FIRST_ORDER_MARGIN = 1e-2  # such a solver pays for each digit
_ROUGH = 1e-4  # the accuracy from which polishing usually succeeds
_FINER = 100  # each further run asks for so many times the accuracy


@dataclass(frozen=True)
class Run:
    """One run of a solver. Its values, if it gave any, are in the problem's variables."""

    solver: str
    status: str  # cvxpy's word; a claim, never a proof
    answered: bool
    at_limit: bool  # the user's
    stopped: bool  # by any limit, the solver's default too


def runs(
    problem: "cp.Problem",
    solver: Any,
    budget: Budget,
    options: Mapping[str, Any],
    *,
    rough_first: bool = False,
) -> Iterator[Run]:
    """Run a resolved solver, and again more finely for as long as the caller is not content.

    With `rough_first`, a solver that pays for each digit is first asked for only a few.
    """
    dialect = dialect_of(solver)
    _require_limits(solver, dialect, budget)
    own = options.get(dialect.nested, {}) if dialect.nested else options
    fixed = not dialect.accuracy or any(key in own for key in (*dialect.accuracy, "eps"))
    accuracy = min(budget.tol, 1e-2) * (_FIRST_ORDER_MARGIN if dialect.first_order else _MARGIN)
    if rough_first and dialect.first_order:
        accuracy = max(accuracy, _ROUGH)
    while True:
        accuracy = max(accuracy, dialect.finest)
        result = run(problem, solver, budget, accuracy, options)
        if result.status == cp.SOLVER_ERROR and not (fixed or result.stopped):
            # Asked for too much, some solvers throw away what they had.
            result, fixed = run(problem, solver, budget, _FINER * accuracy, options), True
        yield result
        if dialect.poor_duals and result.answered and not (result.at_limit or budget.exhausted):
            yield _with_other_duals(problem, result, budget, accuracy)
        stalled = result.status == cp.OPTIMAL_INACCURATE or accuracy <= 1.01 * dialect.finest
        if fixed or stalled or result.stopped or budget.exhausted:
            return
        accuracy /= _FINER


def run(
    problem: "cp.Problem", solver: Any, budget: Budget, accuracy: float, options: Mapping[str, Any]
) -> Run:
    """Run a resolved solver once. `options` are its own, and override what csopt would set."""
    dialect = dialect_of(solver)
    own = dict(options)
    verbose, backend = own.pop("verbose", False), own.pop("canon_backend", None)
    # Only these restart soundly from cvxpy's cache; Clarabel would keep its old settings.
    warm = own.pop("warm_start", dialect.first_order or dialect.warm)
    with _own_errors(solver):
        if name_of(solver) == "dense" and backend is None:
            solve, invert = _compiled_quickly(problem, solver)
        else:
            solve, invert = steps(problem, solver, backend, {**dialect.defaults, **own})

    def call(iterations: int | None) -> tuple[Any, dict[str, Any]]:
        settings = _settings(dialect, accuracy, iterations, budget.seconds_left, own)
        # Solvers write to their options. Not a deep copy: Gurobi's `env` has none.
        given = {key: dict(v) if isinstance(v, dict) else v for key, v in settings.items()}
        with _own_errors(solver):
            raw = solve(warm, verbose, given)
        return raw, settings.get(dialect.nested or "", settings)

    iterations = None if budget.max_iter is None else max(1, budget.allowance(2**31 - 1))
    if budget.time_limit is not None and dialect.seconds is None:
        iterations = _affordable(call, iterations, budget)
    raw, settings = call(iterations)

    with np.errstate(all="ignore"), _own_errors(solver):
        status, answered, count, name = unpack(problem, invert(raw))
    cap = min((settings[key] for key in dialect.iterations if key in settings), default=math.inf)
    budget.spend(int(min(count, cap)))
    stopped = status == cp.USER_LIMIT or count >= cap or budget.exhausted
    stopped &= status != cp.OPTIMAL
    theirs = bool(own) or budget.exhausted or count >= (iterations or math.inf)
    return Run(name or name_of(solver), status, answered, stopped and theirs, stopped)


def _with_other_duals(problem: "cp.Problem", result: Run, budget: Budget, accuracy: float) -> Run:
    """The same point with Clarabel's multipliers. A bound is a bound, whoever found it."""
    point = values_of(problem.variables())
    lender = run(problem, "CLARABEL", budget, accuracy, {})
    assign(point)
    return replace(result, at_limit=lender.at_limit)


def _compiled_quickly(problem: "cp.Problem", solver: Any) -> Steps:
    """The dense solver would spend less time on a dense matrix than cvxpy's compiler does."""
    from .._compiling import Compiled

    compiled = Compiled(problem, problem.variables()[0], ())
    data = compiled.data()

    def solve(warm: bool, verbose: bool, settings: dict[str, Any]) -> Any:
        return solver.solve_via_data(data, warm, verbose, settings, solver_cache(problem))

    return Steps(solve, compiled.solution)


@contextmanager
def _own_errors(solver: Any) -> Iterator[None]:
    """A solver's own error, such as its licence's, as csopt's. Python's mean a wrong option."""
    try:
        yield
    except Exception as error:
        if type(error).__module__.partition(".")[0] in ("builtins", "csopt"):
            raise
        raise SolverError(f"solver {name_of(solver)!r} failed: {error}") from error


def _settings(
    dialect: Dialect,
    accuracy: float,
    iterations: int | None,
    seconds: float,
    options: dict[str, Any],
) -> dict[str, Any]:
    settings = {**dialect.defaults, **dict.fromkeys(dialect.accuracy, accuracy)}
    if iterations is not None:
        settings |= dict.fromkeys(dialect.iterations, iterations)
    if dialect.seconds and seconds < math.inf:
        settings[dialect.seconds] = max(seconds, 1e-6)  # to some solvers 0 is no limit
    if dialect.nested:
        return options | {dialect.nested: settings | options.get(dialect.nested, {})}
    return settings | options


def _affordable(call: Any, iterations: int | None, budget: Budget) -> int:
    """For a solver with no clock: time one iteration, and ask for as many as will fit."""
    if budget.seconds_left <= 0:
        return 1
    start = time.perf_counter()
    call(1)
    each = (time.perf_counter() - start) / 2  # its start costs about as much as an iteration
    fitting = max(1, int(min(budget.seconds_left / each - 1, 10_000)))
    return min(fitting, iterations or fitting)


def _require_limits(solver: Any, dialect: Dialect, budget: Budget) -> None:
    if not dialect.iterations and (budget.max_iter is not None or budget.time_limit is not None):
        raise SolverError(
            f"csopt does not know how to set max_iter or time_limit on {name_of(solver)!r}; "
            "pass that solver's own option instead"
        )
