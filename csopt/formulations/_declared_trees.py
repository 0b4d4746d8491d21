"""Reading and comparing the expression trees of declarations."""

import pickle
from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.atom import Atom
from cvxpy.constraints import Equality, Inequality
from cvxpy.constraints.constraint import Constraint


def roots(problem: cp.Problem) -> list[Any]:
    return [problem.objective, *problem.constraints]


def nodes(node: Any) -> Iterator[Any]:
    """Every node of a tree, each after its arguments."""
    for argument in node.args:
        yield from nodes(argument)
    yield node


def is_constant(node: Any) -> bool:
    return isinstance(node, cp.Expression) and node.is_constant()


def equal(a: Any, b: Any) -> bool:
    """Whether two arrays, dense or sparse and of one shape, are equal."""
    if sp.issparse(a) or sp.issparse(b):
        return sp.issparse(a) and sp.issparse(b) and (a != b).nnz == 0
    return a is b or np.array_equal(a, b)


class Likeness:
    """Whether two problems differ only in the values of constants, and in which.

    `variables` pairs their variables. `constants` has, by the id of each of the first problem's
    constant parts, that part and its value in the second.
    """

    def __init__(self, first: cp.Problem, second: cp.Problem) -> None:
        self.variables: list[tuple[cp.Variable, cp.Variable]] = []
        self.constants: dict[int, tuple[cp.Expression, Any]] = {}
        self._partners: dict[int, Any] = {}
        self.holds = len(first.variables()) == len(second.variables()) and self._all(
            roots(first), roots(second)
        )

    def changes(self) -> dict[int, Any]:
        pairs = self.constants.items()
        return {key: value for key, (node, value) in pairs if not equal(node.value, value)}

    def _all(self, first: list[Any], second: list[Any]) -> bool:
        return len(first) == len(second) and all(map(self._match, first, second))

    def _match(self, a: Any, b: Any) -> bool:
        if not isinstance(a, cp.Expression | Constraint | cp.Minimize | cp.Maximize):
            return not isinstance(a, cp.Problem) and pickle.dumps(a) == pickle.dumps(b)
        if id(a) in self._partners:
            return self._partners[id(a)] is b
        self._partners[id(a)] = b
        if is_constant(a):
            if not (is_constant(b) and a.shape == b.shape):
                return False
            self.constants[id(a)] = a, b.value
            return True
        if type(a) is not type(b):
            return False
        if isinstance(a, cp.Variable):
            self.variables.append((a, b))
            return a.shape == b.shape and self._match(a.attributes, b.attributes)
        return self._all(a.args, b.args) and self._all(_settings(a), _settings(b))


def _settings(node: Any) -> list[Any]:
    """What makes a node besides its arguments: an axis, an index, a power."""
    settings = list(node.get_data() or [])
    return settings[:-1] if isinstance(node, Constraint) else settings  # the last is its id


def require_convex(problem: cp.Problem, name: str) -> None:
    """Raise an error that points at the first part that cvxpy's rules cannot show to be convex."""
    for variable in problem.variables():
        if variable.attributes["boolean"] or variable.attributes["integer"]:
            raise ValueError(
                f"{name} is not convex: the variable {variable.name()} takes whole numbers only. "
                "Relax it to an interval"
            )
    for place, root in enumerate(roots(problem)):
        if isinstance(root, cp.FiniteSet) or not root.is_dcp():
            where = f"constraint {place - 1}" if place else "the objective"
            raise ValueError(
                f"{name} is not convex, or not written so that cvxpy can tell: "
                f"in {where}, {_fault(root)}"
            )


def _fault(root: Any) -> str:
    for node in nodes(root):
        if isinstance(node, Atom) and not node.is_dcp():
            parts = " and ".join(f"{text(part)} ({_kind(part)})" for part in node.args)
            return f"{text(node)} is neither convex nor concave; it is made of {parts}"
    wanted = ["affine"] * len(root.args)
    if isinstance(root, cp.Minimize | cp.Maximize):
        wanted = ["convex" if isinstance(root, cp.Minimize) else "concave"]
    elif isinstance(root, Inequality):
        wanted = ["convex", "concave"]
    role = {
        cp.Minimize: "what is minimised",
        cp.Maximize: "what is maximised",
        Equality: "each side of ==",
    }.get(type(root), "that side of the constraint")
    for part, curvature in zip(root.args, wanted, strict=True):
        if not getattr(part, f"is_{curvature}")():
            return f"{text(part)} is {_kind(part)}, but {role} must be {curvature}"
    return f"{text(root)} does not describe a convex set"


def _kind(node: Any) -> str:
    return str(node.curvature).lower().replace("quasi", "only quasi")


def text(node: Any, names: dict[str, Any] | None = None) -> str:
    """A node as cvxpy prints it, but with each array shown by its name or its shape."""

    def brief(node: Any) -> Any:
        if isinstance(node, cp.Constant) and node.ndim > 0:
            known = (
                name
                for name, value in (names or {}).items()
                if np.shape(value) == node.shape and equal(value, node.value)
            )
            shape = "×".join(map(str, node.shape))
            return _Label(node.value, next(known, f"[{shape}]"))
        if isinstance(node, Atom | Constraint | cp.Minimize | cp.Maximize):
            return node.copy([brief(argument) for argument in node.args])
        return node

    return str(brief(node))


class _Label(cp.Constant):
    def __init__(self, value: Any, text: str) -> None:
        super().__init__(value)
        self._text = text

    def name(self) -> str:
        return self._text
