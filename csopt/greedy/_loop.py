"""The loop that runs every method: stopping, reporting and the Result."""

import math
import time
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from .._errors import warn
from .._linear import Dense
from .._progress import progress_bar
from .._result import Result, Status
from ._least_squares import direct, least_squares
from ._problem import Estimate, Problem, magnitudes, norm, support_of

Iterates: TypeAlias = Iterator[Estimate]

DEFAULT_MAX_ITER = 5000  # for the methods that have no end of their own

# A misfit is the residual's norm, relative to ‖y‖.
_DIVERGED = 1e8
_EXACT = 1e-14  # a misfit that is rounding alone
_RESCALING = 1e-9  # what a misfit may gain when it is recomputed in the user's units

# When a method has stalled.
_FIXED = 1e-7  # a move this small, beside both the iterate and its misfit, is a fixed point
_LEAST_GAIN = 1e-2  # an iterate that cuts the least misfit so far by a smaller share is idle
_MOST_IDLE = 10  # so many idle iterates in a row end the method

# Which entries of an exact fit are dust.
_DUST_SIZES = (100, 3)  # in misfits: boldly first, then with care, lest true entries go too
_ALL_DUST = 10  # together they may be as long as so many of the largest size


def run(
    name: str,
    problem: Problem,
    iterates: Iterates,
    *,
    max_iter: int | None = None,
    must_fit: bool = False,
    tidy: bool = True,
    ends_best: bool = False,
    if_diverged: str = "if you gave a step, shorten it",
) -> Result:
    """Draw iterates until one fits, the method ends or a limit is reached; report the best.

    `max_iter` is the method's default. With `must_fit`, ending short of the goal is a failure.
    With `ends_best` the last iterate is reported, unless it diverged: a method that shrinks its
    estimate does not aim at the least residual.
    """
    max_iter = problem.max_iter or max_iter
    best = last = zero = problem.zero()
    count = 0
    status, reason = Status.CONVERGED, ""
    with progress_bar(show=problem.progress, desc=name) as bar:
        while best.misfit > problem.goal and (estimate := next(iterates, None)) is not None:
            if count == max_iter:  # known only now: the method might have ended instead
                status, reason = Status.LIMIT, f"reached max_iter={max_iter}"
                break
            count += 1
            bar.update()
            if problem.callback is not None:
                problem.callback(problem.signal(estimate.z))
            if not estimate.misfit < _DIVERGED:
                status, reason = Status.INACCURATE, f"diverged ({if_diverged})"
                break
            last = estimate
            if estimate.misfit <= best.misfit:
                best = estimate
            if problem.out_of_time and best.misfit > problem.goal:
                status, reason = Status.LIMIT, "reached time_limit"
                break

    if ends_best and status != Status.INACCURATE and last.misfit <= zero.misfit:
        best = last
    if status == Status.CONVERGED and count > 0 and best is zero:
        status, reason = Status.INACCURATE, "found nothing that fits better than x = 0"
    fits = best.misfit <= problem.goal
    if tidy and best.misfit <= problem.tol:
        tidied = _tidied(problem, best)
        best = best if problem.nonneg and (tidied.z < 0).any() else tidied
    x = problem.signal(best.z)
    misfit = norm((problem.A @ x - problem.samples) / problem.size)
    if status == Status.CONVERGED and (must_fit or fits) and misfit > problem.goal + _RESCALING:
        status, reason = Status.INACCURATE, "ended without fitting the samples"
    if reason:
        warn(
            f"{name} {reason}; its best residual is {misfit * problem.size:.3g}, "
            f"against a tolerance of {problem.goal * problem.size:.3g}"
        )
    return Result(
        x=x,
        status=status,
        objective=float(len(support_of(x))),
        residual=misfit * problem.size,
        solver=name,
        iterations=count,
        seconds=time.perf_counter() - problem.started,
    )


def until_fixed(iterates: Iterates) -> Iterates:
    """End at a fixed point: a move that is tiny beside both the iterate and its residual."""
    previous = None
    for a in iterates:
        yield a
        if previous is not None and norm(a.z - previous.z) <= _FIXED * min(a.misfit, norm(a.z)):
            return
        previous = a


def until_settled(iterates: Iterates, gain: float = _LEAST_GAIN) -> Iterates:
    """End at a fixed point, or once several iterates in a row fail to cut the misfit by this share.

    On noisy data a method may cycle, or wander among supports that fit equally well.
    """
    record, idle = math.inf, 0
    for a in until_fixed(iterates):
        yield a
        record, idle = (a.misfit, 0) if a.misfit < (1 - gain) * record else (record, idle + 1)
        if idle == _MOST_IDLE:
            return


def _tidied(problem: Problem, exact: Estimate) -> Estimate:
    """Drop the entries no larger than an exact fit's own error, if the rest fit as well.

    They are what remains of wrong choices, and of a k above the true sparsity.
    """
    support = exact.support
    # Full precision is one solve away, unless so many columns fit in many ways.
    if exact.misfit > _EXACT and isinstance(problem.A, Dense) and len(support) <= problem.m:
        exact = min(exact, direct(problem, support), key=lambda fit: fit.misfit)
    sizes = magnitudes(exact.z[support])
    for factor in _DUST_SIZES:
        largest = factor * max(exact.misfit, _EXACT)
        dust = sizes <= largest
        if not dust.any():
            break
        if np.linalg.norm(sizes[dust]) <= _ALL_DUST * largest:
            cleaned = least_squares(problem, support[~dust], exact, slack=0.01)
            if cleaned.misfit <= problem.tol:
                return cleaned
    return exact
