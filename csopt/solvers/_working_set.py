"""Basis pursuit, denoising and both lassos, as one walk down the lasso's path.

Each round reads A once, takes in the columns that most violate optimality, lowers lam, and solves
the lasso on the columns at hand. The walk ends at the given lam, at the lam whose residual is eta
or whose norm is tau, or, for basis pursuit, when least squares on the support fits exactly.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._linear import Dense
from ._budget import Budget
from ._restricted import ROUGH, Restricted
from ._task import Candidate, Kind, Task

_SHRINK = 0.45  # what a round does to lam, relative to the scores of the columns that it takes in
_WIDEST = 4096  # columns whose Gram matrix is always affordable


def solve(task: Task, budget: Budget, memory: dict[str, Any]) -> Iterator[Candidate]:
    """Candidates, until the caller is content. `memory` carries the working set along a sweep."""
    state = memory.get("working_set")
    if state is None or state.r.dtype != task.zeros().dtype or state.y.shape != task.y.shape:
        state = Restricted(task)
    elif (moved := task.y - state.y).any():
        if np.linalg.norm(moved) < 0.3 * np.linalg.norm(task.y):
            state.y, state.r, state.lam = task.y, state.r + moved.reshape(state.r.shape), np.inf
        else:
            state = Restricted(task)
    memory["working_set"] = state
    yield from _walk(state, task, budget, rounds=500)
    yield _current(state, task)


def polish(task: Task, rough: Candidate, tol: float) -> Iterator[Candidate]:
    """Candidates with exact zeros: the walk's last rounds, from another solver's answer."""
    norm, state = task.norm, Restricted(task)
    c = task.A.adjoint(rough.dual)
    scores, sizes = norm.scores(c), norm.magnitudes(rough.x)
    if not (scores.max() > 0 and sizes.max() > 0):
        yield from _walk(state, task, Budget(tol), rounds=2)
        return
    # At the optimum a group either is zero or has the top score: guess which is nearer the truth.
    shortfall = np.where(norm.weights > 0, 1 - scores / scores.max(), 0)
    nonzero = sizes > sizes.max() * np.maximum(shortfall, 1e-9)
    groups = np.flatnonzero(nonzero | (shortfall < 1e-3))
    if norm.sizes[groups].sum() > _widest(task):
        return
    state.add(groups, c)
    state.x = (rough.x * norm.spread(nonzero, rough.x.ndim))[state.entries].reshape(state.x.shape)
    state.r = state.r - state.B @ state.x
    state.lam = scores.max()
    if task.kind is Kind.DENOISE:
        u = rough.dual.reshape(state.r.shape) / scores.max()
        state.lam = float((task.level or 1e-11 * np.linalg.norm(task.y)) / np.linalg.norm(u))
        if task.level == 0:  # a tiny change of y, which keeps the dual point near u
            state.r = state.r + state.lam * u
    elif task.kind is Kind.LASSO and task.level > 0:
        state.lam = task.level
    state.correlations()
    state.minimise(state.lam, _accuracy(task, tol), Budget(tol))
    yield from _walk(state, task, Budget(tol), rounds=4, exact=True)


def _walk(
    state: Restricted, task: Task, budget: Budget, rounds: int, exact: bool = False
) -> Iterator[Candidate]:
    norm, fine = task.norm, _accuracy(task, budget.tol)
    if len(norm.free) and len(state.groups) == 0:  # at the top of the path only these are fitted
        if len(norm.free) > _widest(task):
            return
        state.add(np.flatnonzero(norm.weights == 0), state.correlations())
        state.minimise(0.0, fine, budget)
        state.lam = np.inf
    c = state.correlations()
    scores = norm.scores(c)
    if state.lam in (0, np.inf):
        state.lam = float(scores.max())
    fitted = np.linalg.norm(state.r) <= 1e-13 * np.linalg.norm(task.y)
    if state.value(state.x) == 0 and (state.lam == 0 or fitted or _miss(state, task) <= 0):
        yield _current(state, task)
        if state.lam == 0:
            return

    lowest, shrink, arrived, refusals = 1e-22 * state.lam, _SHRINK, False, 0
    state.setbacks = 0
    for done in range(rounds):
        inside, scores[state.groups] = scores[state.groups], 0
        violators = np.count_nonzero(scores > state.lam * (1 + fine))
        # Rounding in the Gram matrix shows here, and a round at the same lam refines it away.
        stale = exact and inside.max(initial=0) > state.lam * (1 + budget.tol / 2)
        if violators == 0 and exact:
            yield from [_current(state, task)] if arrived else _vanishing(state, task, budget.tol)
            refusals += arrived or stale
        if budget.exhausted or refusals > 8 or state.setbacks > 2 or state.lam < lowest:
            break

        active = state.magnitudes(state.x) > 0
        best = _newcomers(task, scores, active, violators)
        if violators or stale or done == 0:
            shrink = _SHRINK
        else:
            shrink = max(shrink**2, 1e-4)
        reach = scores[best].min() or state.lam  # the lam that the columns left out would allow
        floor = state.lam if stale and not violators else min(state.lam, shrink * reach)
        if task.kind is Kind.LASSO:
            floor = max(floor, task.level)
        wanted = max(_fewest(task), np.count_nonzero(active))
        if len(active) > np.count_nonzero(active) + 2 * wanted:
            useful = active | (state.weights == 0)
            state.keep(useful | (inside >= np.sort(inside[~active])[-wanted]))
        best = best[scores[best] > (0.9 * state.lam if arrived else floor)]
        if len(state.entries) + norm.sizes[best].sum() > _widest(task):
            break
        state.add(best, c)

        # Solving exactly pays only when the end may be at hand.
        if task.kind is Kind.LASSO and task.level > 0:
            exact = floor == task.level and (violators <= wanted // 2 or reach < 1.3 * floor)
        else:
            exact = done > 0 and violators <= wanted // 4
            exact &= arrived or task.polyhedral or _may_vanish(task)
        arrived = _approach(state, task, floor, fine if exact else ROUGH, budget)
        c = state.correlations()
        scores = norm.scores(c)


def _newcomers(task: Task, scores: np.ndarray, active: np.ndarray, violators: int) -> np.ndarray:
    """The best of the groups outside: enough to have two idle inside for three active."""
    working = np.count_nonzero(active)
    wanted, idle = max(_fewest(task), 2 * working // 3), len(active) - working
    count = min(len(scores), max(wanted - idle, min(violators, wanted), _fewest(task) // 4, 1))
    return scores.argpartition(-count)[-count:]


def _approach(state: Restricted, task: Task, floor: float, accuracy: float, budget: Budget) -> bool:
    """Go to the lam that the task asks for, but not below `floor`. True if that lam was reached."""
    if task.kind is Kind.LASSO or (task.kind is Kind.DENOISE and task.level == 0):
        state.minimise(floor, accuracy, budget)
        return task.kind is Kind.LASSO and floor == task.level

    # On one support ‖r‖² is linear in lam², and N(x) in lam, so the secant method ends exactly.
    power = 2 if task.kind is Kind.DENOISE else 1
    lam, low, high, last = state.lam, 0.0, math.inf, None
    if (miss := _miss(state, task)) > _closeness(state, task, ROUGH):
        last, lam = (lam, miss), floor
    for _ in range(50):
        state.minimise(lam, accuracy, budget)
        miss, close = _miss(state, task), _closeness(state, task, accuracy)
        if last is not None and abs(last[0] - lam) > 1e-9 * lam:
            state.slope = (miss - last[1]) / (lam**power - last[0] ** power)
        if -close <= miss <= (close if accuracy == ROUGH else close / 10):
            break
        if miss > 0 and lam <= floor:
            return False
        low, high = (low, lam) if miss > 0 else (lam, high)
        if high - low <= 1e-15 * low or budget.exhausted or state.setbacks > 2:
            break
        guess = math.nan
        if state.slope > 0:  # aimed a little to the feasible side
            guess = max(lam**power - (miss + close / 10) / state.slope, floor**power) ** (1 / power)
        if not low < guess < high:
            guess = 2 * low if high == math.inf else math.sqrt(low * high) or high / 2
        last, lam = (lam, miss), max(min(guess, 100 * lam), floor)
    return True


def _miss(state: Restricted, task: Task) -> float:
    """Positive where lam is too high for the task. Zero where it is right."""
    if task.kind is Kind.DENOISE:
        return float(np.linalg.norm(state.r) ** 2 - task.level**2)
    if task.kind is Kind.CONSTRAINED:
        return task.level - state.value(state.x)
    return state.lam - task.level


def _closeness(state: Restricted, task: Task, accuracy: float) -> float:
    """The miss that changes the objective, and the constraint, by this share at most."""
    squares, size = float(np.linalg.norm(state.r) ** 2), state.value(state.x)
    if task.kind is Kind.DENOISE:
        return max(accuracy * min(squares, state.lam * size), 1e-14 * squares)
    return max(accuracy * min(size, squares / state.lam), 1e-14 * size)


def _may_vanish(task: Task) -> bool:
    """Whether the answer may lie at the end of the path."""
    return task.level == 0 or task.kind is Kind.CONSTRAINED


def _vanishing(state: Restricted, task: Task, tol: float) -> Iterator[Candidate]:
    """The limit as lam goes to 0 on the present support, if that could be the answer."""
    if not _may_vanish(task):
        return
    fitting = task.kind is Kind.DENOISE
    allowed = 0.1 * min(tol, 1e-6) * np.linalg.norm(task.y) if fitting else np.inf
    x, r = state.refit(state.x)
    if np.linalg.norm(r) > allowed:
        return
    fits = [(x, r)]
    sizes = state.magnitudes(x)
    gone = (sizes < 1e-4 * state.magnitudes(state.x)) | (sizes < 1e-13 * sizes.max(initial=0))
    if (gone & (sizes > 0)).any():  # these were there only for lam's sake
        fits.insert(0, state.refit(x * ~gone[state.labels, None]))
    for x, r in fits:
        size, dual = state.value(x), state.r / state.lam if fitting else r
        if fitting:
            near = abs(size - np.vdot(state.y, dual).real) <= tol * size or size == 0
        else:
            near = task.kind is Kind.LASSO or size <= task.level * (1 + 1e-10)
        if near and np.linalg.norm(r) <= allowed:
            yield Candidate(state.whole(x), dual.reshape(task.y.shape))


def _current(state: Restricted, task: Task) -> Candidate:
    dual = state.r / (state.lam or 1.0) if task.kind is Kind.DENOISE else state.r
    return Candidate(state.whole(state.x), dual.reshape(task.y.shape))


def _accuracy(task: Task, tol: float) -> float:
    # The active-set method's last digits are free.
    return max(min(tol / 20, 1e-11 if task.polyhedral else 1e-8), 1e-14)


def _fewest(task: Task) -> int:
    """So many groups cost less to take in than another round would."""
    m, n = task.A.shape
    columns = min(16 + n // 60, m // 3) if task.A.matrix is not None else 8
    return max(4, columns * len(task.norm.weights) // n)


def _widest(task: Task) -> int:
    m = task.A.shape[0]
    if isinstance(task.A, Dense):
        return max(_WIDEST, 3 * m)
    return _WIDEST if task.A.matrix is not None else min(_WIDEST, 2**25 // m)
