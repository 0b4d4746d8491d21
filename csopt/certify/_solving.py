"""Running a cvxpy solver for whatever point it reaches: its status is never relied on."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from .. import _checks
from .._deferred import cp
from ._anytime import Clock


@dataclass(frozen=True)
class Settings:
    """How a relaxation is to be solved."""

    tight: bool = True
    solver: Any = None
    tol: float | None = None
    max_iter: int | None = None
    options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def chosen(self) -> list[str]:
        """The names of the solver's settings that the user gave."""
        named = [name for name in ("solver", "tol", "max_iter") if getattr(self, name) is not None]
        return [*named, *self.options]

    @classmethod
    def checked(
        cls,
        method: str,
        solved: Collection[str],
        tight: bool,
        solver: Any,
        tol: float | None,
        max_iter: int | None,
        options: Mapping[str, Any],
    ) -> "Settings":
        settings = cls(
            _checks.flag(tight, "tight"),
            None if isinstance(solver, str) and solver.lower() == "auto" else solver,
            None if tol is None else _checks.number(tol, "tol", strict=True),
            None if max_iter is None else _checks.integer(max_iter, "max_iter", 1),
            options,
        )
        if settings.chosen and method not in solved:
            raise TypeError(
                f"method={method!r} takes no argument {settings.chosen[0]!r}; a solver and its "
                f"settings go with method={' or '.join(map(repr, solved))}"
            )
        return settings


def solve(problem: "cp.Problem", settings: Settings, default: str, clock: Clock) -> bool:
    """Whether the solver left values in the problem's variables."""
    name = (settings.solver or default).upper()
    limit = min(0.9 * clock.remaining, 1e6)
    tol = settings.tol or 1e-4
    options = {
        "SCS": dict(
            time_limit_secs=limit, eps_abs=tol, eps_rel=tol, max_iters=settings.max_iter or 100000
        )
    }.get(name, {})
    problem.solve(solver=name, **options | dict(settings.options))
    return all(v.value is not None for v in problem.variables())
