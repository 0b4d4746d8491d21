"""csopt's own solvers: which of them suit a task, and in what order to try them.

Each is a module with `solve(task, budget, memory)`, a generator of candidates. The caller stops it
at the first that verifies. Its last candidate is the best that it could do within the budget.
"""

import importlib
from collections.abc import Callable
from types import ModuleType

from ._task import Kind, Task

_ON_THE_LASSO_PATH = (Kind.DENOISE, Kind.LASSO, Kind.CONSTRAINED)

SUITS: dict[str, Callable[[Task], bool]] = {
    "working_set": lambda task: (
        task.kind in _ON_THE_LASSO_PATH
        and task.norm.q == 1
        and (task.norm.p == 2 or task.polyhedral)
    ),
    "homotopy": lambda task: (
        task.kind is Kind.DANTZIG
        and task.polyhedral
        and not (task.A.is_complex or task.y.dtype.kind == "c")
    ),
}


def suitable(task: Task) -> list[str]:
    """The solvers that suit the task, likeliest to be quickest first."""
    return [name for name, suits in SUITS.items() if suits(task)]


def module(name: str) -> ModuleType:
    """A solver, loaded when first needed: some bring Numba with them."""
    return importlib.import_module(f"._{name}", __package__)
