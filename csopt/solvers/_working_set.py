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

_SHRINK = 0.4  # what a round does to lam, relative to the scores of the columns that it takes in
_FEWEST = 32  # groups that a round may always take in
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
    return _walk(state, task, budget, rounds=500)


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
        state.lam = float((task.level or 1e-14 * np.linalg.norm(task.y)) / np.linalg.norm(u))
        if task.level == 0:  # a change of y at rounding level, which keeps the dual point near u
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
    c = state.correlations()
    if len(norm.free) and len(state.groups) == 0:
        if len(norm.free) > _widest(task):
            return
        state.add(np.flatnonzero(norm.weights == 0), c)
        state.minimise(0.0, fine, budget)
        state.lam, c = np.inf, state.correlations()
    scores = norm.scores(c)
    if state.lam == np.inf:
        state.lam = float(scores.max())
    if state.lam == 0 or (not state.x.any() and _miss(state, task) <= 0):
        yield _current(state, task) if state.lam else Candidate(state.whole(state.x), task.y * 0)
        if state.lam == 0:
            yield _current(state, task)
            state.lam = np.inf
            return

    lowest, shrink, arrived, refusals = 1e-22 * state.lam, _SHRINK, False, 0
    for _ in range(rounds):
        inside, scores[state.groups] = scores[state.groups], 0
        violators = np.count_nonzero(scores > state.lam * (1 + fine))
        if violators == 0 and exact:
            if arrived:
                yield _current(state, task)
                refusals += 1
            else:
                yield from _vanishing(state, task, budget.tol)
        if budget.exhausted or refusals > 3 or state.lam < lowest:
            break

        active = state.magnitudes(state.x) > 0
        wanted = max(_FEWEST, np.count_nonzero(active))
        idle = len(active) - np.count_nonzero(active)
        count = min(len(scores), max(wanted - idle, min(violators, wanted), _FEWEST // 4))
        best = np.argpartition(scores, -count)[-count:]
        shrink = _SHRINK if violators else max(shrink**2, 1e-4) if state.x.any() else shrink
        reach = scores[best].min() or state.lam  # what the columns left out would allow
        floor = min(state.lam, shrink * reach)
        if task.kind is Kind.LASSO:
            floor = max(floor, task.level)
        if idle > 2 * wanted:
            useful = active | (state.weights == 0)
            state.keep(useful | (inside >= np.sort(inside[~active])[-wanted]))
        best = best[scores[best] > (state.lam if arrived else floor)]
        if len(state.entries) + norm.sizes[best].sum() > _widest(task):
            break
        state.add(best, c)

        exact = violators <= wanted // 4 or floor == task.level
        arrived = _approach(state, task, floor, fine if exact else ROUGH, budget)
        c = state.correlations()
        scores = norm.scores(c)
    yield _current(state, task)


def _approach(state: Restricted, task: Task, floor: float, accuracy: float, budget: Budget) -> bool:
    """Go to the lam that the task asks for, but not below `floor`. True if that lam was reached."""
    if task.kind is Kind.LASSO or (task.kind is Kind.DENOISE and task.level == 0):
        state.minimise(floor, accuracy, budget)
        return task.kind is Kind.LASSO and floor == task.level

    # On one support ‖r‖² is linear in lam², and N(x) in lam, so the secant method ends exactly.
    power = 2 if task.kind is Kind.DENOISE else 1
    lam, low, high = state.lam, 0.0, math.inf
    last = None if state.x.any() else (lam, _miss(state, task))
    if last is not None or _miss(state, task) > _closeness(state, task, ROUGH):
        last, lam = (lam, _miss(state, task)), floor
    for _ in range(50):
        state.minimise(lam, accuracy, budget)
        miss, close = _miss(state, task), _closeness(state, task, accuracy)
        if -close <= miss <= close / 100 or budget.exhausted:
            break
        if miss > 0 and lam <= floor:
            return False
        low, high = (low, lam) if miss > 0 else (lam, high)
        if high - low <= 1e-15 * low:
            break
        guess = lam * (0.95 if miss > 0 else 1.05)
        if last is not None and last[0] != lam and last[1] != miss:
            slope = (miss - last[1]) / (lam**power - last[0] ** power)
            guess = max(lam**power - (miss + close / 1000) / slope, 0) ** (1 / power)
        if not low < guess < high:
            guess = 2 * low if high == math.inf else math.sqrt(low * high)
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
        return max(accuracy * min(squares, state.lam * size), 1e-15 * squares)
    return max(accuracy * min(size, squares / state.lam), 1e-15 * size)


def _vanishing(state: Restricted, task: Task, tol: float) -> Iterator[Candidate]:
    """The limit as lam goes to 0 on the present support, if that could be the answer."""
    if task.kind is not Kind.CONSTRAINED and task.level > 0:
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


def _widest(task: Task) -> int:
    m = task.A.shape[0]
    if isinstance(task.A, Dense):
        return max(_WIDEST, 3 * m)
    return _WIDEST if task.A.matrix is not None else min(_WIDEST, 2**25 // m)
