"""When each method runs, when a point is worth judging, and when to give up."""

import itertools
import math
from collections.abc import Generator, Iterable, Iterator
from typing import Any

import numpy as np

from .._budget import Budget
from .._own import SUITS
from .._task import Candidate, Kind, Task
from . import _primal_dual, _spectral, _support
from ._analysis import Analysis
from ._dantzig import Dantzig
from ._lassos import Constrained, Penalised
from ._primal_dual import Steps
from ._probes import length
from ._saddle import Point, Saddle

_SADDLES: dict[Kind, type[Saddle]] = {
    Kind.DENOISE: Saddle,
    Kind.LASSO: Penalised,
    Kind.CONSTRAINED: Constrained,
    Kind.DANTZIG: Dantzig,
    Kind.ANALYSIS: Analysis,
}
_MOST = 100_000  # iterations, unless `max_iter` says otherwise
_PATIENCE = 10_000  # iterations that may always pass without halving the gap
_WINDOW = 15  # spectral steps in which lam or the gap must fall to a quarter


def solve(task: Task, budget: Budget, memory: dict[str, Any]) -> Iterator[Candidate]:
    """Candidates, until the caller is content. `memory` carries the iterate along a sweep."""
    if _zero_is_best(task):
        fitted = task.kind in (Kind.LASSO, Kind.CONSTRAINED)
        yield Candidate(task.zeros(), task.zero_dual() + (task.y if fitted else 0))
        return
    run = _Run(_SADDLES[task.kind](task), budget)
    run.resume(memory.get("matrix_free"))
    memory["matrix_free"] = run
    yield from run.candidates()


def _zero_is_best(task: Task) -> bool:
    """Whether z = 0 is feasible at no cost, or no other z fits better."""
    if task.kind in (Kind.DENOISE, Kind.ANALYSIS) and length(task.y) <= task.level:
        return True
    c = task.A.adjoint(task.y)
    if task.kind is Kind.DANTZIG:
        return bool(np.abs(c).max() <= task.level or not (c if task.is_complex else c.real).any())
    return not (c if task.kind is Kind.ANALYSIS else task.norm.allowed(c)).any()


class _Run:
    def __init__(self, saddle: Saddle, budget: Budget) -> None:
        self.saddle, self.budget, self.spent = saddle, budget, 0
        self.point, weight = saddle.start()
        self.steps = Steps(weight, saddle.gain)
        self.natural_weight = weight
        self.on_path = SUITS["working_set"](saddle.task)  # whether some lasso has this answer
        self.easy = self.on_path  # until the spectral steps stall
        self.best, self.least = self.point, math.inf
        self.wanted, self.quiet_until = budget.tol, 0  # a point is offered at this gap, from then

    def resume(self, earlier: "_Run | None") -> None:
        """Start where a run on a like task ended."""
        if earlier is None:
            return
        old, new = earlier.saddle.task, self.saddle.task
        forms = {(t.y.shape, t.y.dtype, t.is_complex, t.level == 0) for t in (old, new)}
        if len(forms) == 1 and earlier.best.x.any() and length(new.y - old.y) < 0.3 * length(new.y):
            self.point, self.easy = self.saddle.point(*earlier.best[:2]), earlier.easy
            self.steps.weight = math.sqrt(self.steps.weight * earlier.steps.weight)

    def candidates(self) -> Iterator[Candidate]:
        yield from self._consider(self.point)
        if self.easy:
            yield from self._descend()
        yield from self._iterate()
        yield self.saddle.candidate(self.best)

    def _descend(self) -> Iterator[Candidate]:
        saddle, history = self.saddle, []
        finish_at = 1e-2 * length(saddle.b)
        for point, lam in self._spending(_spectral.descend(saddle, self.point)):
            yield from self._consider(point)
            if length(point.r) <= finish_at:
                finish_at = 1e-2 * length(point.r)
                yield from self._finish(point, 100)
            # The balance that suits the lasso at this lam, unless lam has run ahead of the gap.
            suited = 0.1 * saddle.gain * saddle.dual_scale(lam)
            self.steps.weight = min(suited, 10 * self.natural_weight / min(self.least + 1e-6, 1))
            history.append(np.array([lam, self.least]))
            if len(history) > _WINDOW and (4 * history[-1] >= history[-1 - _WINDOW]).all():
                break
            if length(point.r) <= 1e-14 * length(saddle.b):
                break
        self.easy = False

    def _iterate(self) -> Iterator[Candidate]:
        most = self.budget.max_iter or _MOST
        finish_at, mark, halved_at = 2 * self.spent + 50, math.inf, 0
        for point in self._spending(_primal_dual.iterate(self.saddle, self.point, self.steps)):
            if point is None:
                continue
            gap = yield from self._consider(point)
            if self.spent >= finish_at:
                yield from self._finish(point, self.spent // 4)
                finish_at = 2 * self.spent
            if gap < mark / 2:
                mark, halved_at = gap, self.spent
            overdue = self.spent - 3 * halved_at
            self.steps.cautious |= overdue > _PATIENCE // 5
            stalled = overdue > max(_PATIENCE, most // 10)
            if stalled or self.spent > most or self.saddle.hopeless(point):
                return

    def _consider(self, point: Point) -> Generator[Candidate, None, float]:
        """Offer the point if it should pass, and return its estimated gap."""
        self.point, gap = point, self.saddle.gap(point, self.wanted)
        self.budget.report(gap)
        if gap <= self.least:
            self.best, self.least = point, gap
        if gap <= self.wanted and self.spent >= self.quiet_until:
            if gap <= 1e-5 and point.x.any():  # near enough to tell the zeros from small entries
                yield from self._finish(point, 200 + self.spent // 10)
            yield self.saddle.candidate(point)
            # It was refused, so the estimate is too kind.
            self.wanted, self.least = max(gap, self.wanted / 100) / 2, math.inf
            self.quiet_until = int(1.1 * self.spent)
        return gap

    def _finish(self, point: Point, most: int) -> Iterator[Candidate]:
        """Offer what conjugate gradients make of the point's support, in about `most` steps."""
        saddle, task, tol = self.saddle, self.saddle.task, self.budget.tol
        if isinstance(saddle, Analysis):
            if (flat := saddle.flattened(point, self._steps(most))) is not None:
                yield saddle.candidate(flat)
            return
        if task.kind is Kind.DENOISE and task.level == 0 and self.on_path:
            fit = _support.exact_fit(saddle, point, tol, self._steps(most))
            fit = fit and (_support.certificate(saddle, fit, tol, self._steps(most)) or fit)
        elif isinstance(saddle, Constrained) and saddle.may_fit(point):
            fit = _support.exact_fit(saddle, point, tol, self._steps(most), wide=True)
            fit = fit if fit and saddle.admits(fit.x) else None
        else:
            return
        if fit is not None and saddle.gap(fit, tol) <= tol:
            self.best = fit
            yield saddle.candidate(fit)
            self.least = math.inf

    def _steps(self, most: int) -> Iterator[int]:
        return self._spending(range(most))

    def _spending(self, iterations: Iterable[Any]) -> Iterator[Any]:
        """The iterations that the budget allows, each counted."""
        left = itertools.takewhile(lambda _: not self.budget.exhausted, itertools.count())
        for _, iteration in zip(left, iterations, strict=False):
            self.spent += 1
            self.budget.spend()
            yield iteration
