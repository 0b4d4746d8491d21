"""The limits of one call, its start and its watcher, shared by every solver that works on it."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from .. import _clock

_GRACE, _LEAST_GRACE = 0.5, 2.0  # a call may overrun by this share of its limit, or these seconds


@dataclass
class Budget:
    tol: float
    max_iter: int | None = None
    time_limit: float | None = None
    bar: Any = None  # a progress bar, if there is one
    iterations: int = 0
    start: Any = None  # the user's first x, in the model's unknowns
    watch: Callable[[str, Any], None] | None = None  # is given a solver's name and each iterate
    stopped: bool = False  # by the user's callback
    started: float = field(default_factory=time.perf_counter)
    counted_from: float = field(default_factory=_clock.now)  # compiling is not counted

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.started

    @property
    def seconds_left(self) -> float:
        if self.time_limit is None:
            return math.inf
        return self.time_limit - (_clock.now() - self.counted_from)

    @property
    def grace(self) -> float:
        """The seconds left for work that cannot be interrupted, and for the last verdict."""
        return self.seconds_left + max(_LEAST_GRACE, _GRACE * (self.time_limit or 0))

    @property
    def exhausted(self) -> bool:
        return self.stopped or self.allowance(1) == 0 or self.seconds_left <= 0

    def allowance(self, wanted: int) -> int:
        """How many of the wanted iterations `max_iter` leaves room for."""
        if self.max_iter is None:
            return wanted
        return max(0, min(wanted, self.max_iter - self.iterations))

    def spend(self, iterations: int = 1) -> None:
        self.iterations += iterations
        if self.bar is not None:
            self.bar.update(iterations)

    def report(self, gap: float) -> None:
        """Show how far the solver has come."""
        if self.bar is not None:
            self.bar.set_postfix_str(f"gap {gap:.1e}, tol {self.tol:g}", refresh=False)
