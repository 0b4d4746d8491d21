"""The user's own formulations."""

from collections.abc import Callable
from typing import Any


def formulation(declare: Callable[..., Any]) -> type:
    """Make a formulation from a function that returns a cvxpy problem."""
    raise NotImplementedError
