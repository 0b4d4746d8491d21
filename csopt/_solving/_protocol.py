"""What passes between the user, the solvers and the judges."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from ._budget import Budget

Problem_contra = TypeVar("Problem_contra", contravariant=True)


@dataclass(frozen=True)
class Request:
    """The checked arguments of `solve`."""

    solver: Any = "auto"
    tol: float = 1e-6
    max_iter: int | None = None
    time_limit: float | None = None
    polish: bool = True
    options: Mapping[str, Any] = field(default_factory=dict)
    x0: np.ndarray | None = None
    callback: Callable[[np.ndarray], Any] | None = None

    @property
    def automatic(self) -> bool:
        return isinstance(self.solver, str) and self.solver.lower() == "auto"

    def budget(self, bar: Any = None) -> Budget:
        return Budget(self.tol, self.max_iter, self.time_limit, bar)

    def require_options(self, solver: str, known: Iterable[str] = ()) -> None:
        """Refuse an option that one of csopt's own solvers does not have."""
        if unknown := self.options.keys() - {"verbose", *known}:
            raise TypeError(f"solver {solver!r} has no option {min(unknown)!r}")


class Candidate(NamedTuple):
    """What a solver proposes. Neither point need be feasible."""

    x: np.ndarray
    duals: tuple[np.ndarray, ...]  # one for each piece of a model; one in all for a cone program
    rough: bool = False  # whether x has small numbers where zeros belong, and may be polished
    at_limit: bool = False  # whether the solver stopped at a limit of its own
    answered_by: str | None = None  # who found it, if the solver handed the problem on
    interim: bool = False  # an iterate for `Budget.watch`, not for the judge; it may lack duals


class Verdict(NamedTuple):
    """A candidate, judged from the data. `x` and `duals` are the points that the gap is about."""

    x: np.ndarray
    duals: tuple[np.ndarray, ...]
    objective: float
    bound: float
    gap: float  # the larger of the relative gap and the relative infeasibility
    arguments: tuple[np.ndarray, ...] = ()  # Kx − b for each piece of a model


class Solver(Protocol[Problem_contra]):
    """One instance serves a whole sweep, and keeps its warm start in attributes of its own."""

    name: str

    def accepts(self, problem: Problem_contra, /) -> bool:
        """Whether the problem has a structure that this solver can take."""

    def solve(self, problem: Problem_contra, budget: Budget, /) -> Iterator[Candidate]:
        """Candidates, until the caller is content. The last is the best within the budget."""


Judge = Callable[[Candidate, float], Verdict]  # the number is the tolerance
Polisher = Callable[[Candidate, float], Iterator[Candidate]]  # yields the most polished first
Diagnosis = Callable[[float, Budget], None]  # is given the best gap; raises if there is no optimum
