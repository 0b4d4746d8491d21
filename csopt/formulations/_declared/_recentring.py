"""A declaration rewritten so that the arguments of its powers, logs and exponentials are near 1.

Their cones hold the constant 1 beside the argument and its image, so no scaling of rows and columns
can bring 300 and 300³ to like sizes. An identity such as a³ = s³(a/s)³ can.
"""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

from ..._cvxpy_internals import evaluated, kind, rewritten, with_arguments

_FLOOR = 1e-3  # of the largest entry: no smaller size is taken from a rough point
_MOST_EXPONENT = 300.0  # beyond this, an exponential is near overflow
_LEAST_EXPONENT = -50.0  # a point below this says only that a solver has strayed


def recentred(problem: cp.Problem) -> cp.Problem | None:
    """The same problem, around the values that its variables hold; None if it has no such atom."""
    if any(variable.value is None for variable in problem.variables()):
        return None
    roots = [problem.objective, *problem.constraints]
    with np.errstate(all="ignore"):
        objective, *constraints = new = [rewritten(root, _near_one) for root in roots]
    same = all(a is b for a, b in zip(new, roots, strict=True))
    return None if same or not (other := cp.Problem(objective, constraints)).is_dcp() else other


def _near_one(node: Any, arguments: list[Any]) -> Any:
    rule = _RULES.get(kind(node))
    if rule and node.variables() and np.isfinite(value := node.args[0].value).all():
        return rule(node, arguments, np.asarray(value))
    return None


def _sizes(value: np.ndarray) -> np.ndarray:
    return np.maximum(np.abs(value), _FLOOR * np.abs(value).max() or 1.0)


def _power(node: Any, arguments: list[Any], value: np.ndarray) -> Any:
    s = _sizes(value)
    s = np.where(np.abs(np.log(evaluated(node, [s]))) < _MOST_EXPONENT, s, 1.0)
    return cp.multiply(evaluated(node, [s]), with_arguments(node, [arguments[0] / s]))


def _log(node: Any, arguments: list[Any], value: np.ndarray) -> Any:
    return cp.log(arguments[0] / (s := _sizes(value))) + np.log(s)


def _log1p(node: Any, arguments: list[Any], value: np.ndarray) -> Any:
    return _log(node, [1 + arguments[0]], 1 + value)


def _entropy(node: Any, arguments: list[Any], value: np.ndarray) -> Any:
    s, (a,) = _sizes(value), arguments
    return cp.multiply(s, cp.entr(a / s)) - cp.multiply(np.log(s), a)


def _exp(node: Any, arguments: list[Any], value: np.ndarray) -> Any:
    top = np.clip(value.max(), _LEAST_EXPONENT, _MOST_EXPONENT)
    shift = np.clip(value, top + np.log(_FLOOR), top)
    return cp.multiply(np.exp(shift), cp.exp(arguments[0] - shift))


_RULES: dict[str, Callable[[Any, list[Any], np.ndarray], Any]] = {
    "power": _power,
    "Power": _power,
    "PowerApprox": _power,
    "log": _log,
    "log1p": _log1p,
    "entr": _entropy,
    "exp": _exp,
}
