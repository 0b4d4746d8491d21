"""What a declaration predicts for its samples, and by what loss it measures that."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial
from typing import Any

import cvxpy as cp
import numpy as np

from ..._cvxpy_internals import kind, setting, substituted
from ..._linear import length
from ..._result import Result
from .._fit import Fit
from ._from_cvxpy import from_cvxpy
from ._samples import Samples, Unclear
from ._trees import nodes

_ROUNDING = 1e-9
_ADDITIVE = 1e-4  # a loss with local variables is known only as well as a solver finds it


def declared_fit(problem: Any) -> Fit:
    try:
        return DeclaredFit(problem)
    except ValueError:  # it is unclear, or its sizes do not follow from A and y
        return UnknownFit(problem)


class UnknownFit(Fit):
    """Squares are only a guess, which its users warn of."""

    has_residual = False

    def prediction(self, result: Result) -> None:
        return None


class DeclaredFit(Fit):
    def __init__(self, problem: Any) -> None:
        self.problem, self._y = problem, problem.y
        self._declared = problem._declaration()
        self._z = self._declared[1]
        other = problem._on_rows(np.arange(0, len(self._y), 2))
        self._all = samples = Samples(self._declared, other._declaration())
        self._parts: dict[bytes, Samples] = {}

        self._roots = [*samples.losses, *samples.constraints]
        if not self._roots or (samples.is_doubtful and not samples.constraints):
            raise Unclear
        self._residual = self._find_residual()
        self.has_residual = self._residual is not None
        # Samples that were left out need not meet such a constraint, so it gives them no loss.
        self._is_constrained = not samples.losses or any(
            c.size == 1 if samples.has_local(c) else bool(list(self._residuals([c])))
            for c in samples.constraints
        )
        self.is_squares = self.has_residual and (
            self._is_constrained or _are_squares(samples.losses)
        )

    def prediction(self, result: Result) -> np.ndarray | None:
        """y plus the residual. For a loss such as the logistic, Az plus whatever is added to it."""
        with self._all.at(_values(result)):
            if self._residual is not None:
                return np.asarray(self._y + self._residual.value)
            return None if self._predictor is None else np.asarray(self._predictor.value)

    def own_loss(
        self, fit: Fit, result: Result, training: np.ndarray
    ) -> Callable[..., float] | None:
        """A function (fit, result, rows) for the mean loss, if the loss is a sum or a mean.

        That is tried out on a `result` of the problem that `fit` is of.
        """
        spread = (n for loss in self._all.losses for n in nodes(loss) if kind(n) == "Promote")
        if self._is_constrained or not all(node.is_affine() for node in spread):
            return None  # the latter is a penalty that was added to each sample's loss
        m = len(self._y)
        try:
            total = partial(self._stand_in(fit, result)._total, result)
            rows = np.arange(m) if math.isfinite(total(np.arange(m))) else training
            whole, halves = total(rows), [rows[::2], rows[1::2]]
            parts = np.array([total(half) for half in halves])
        except ValueError:
            return None
        for is_sum, weights in (True, 1), (False, np.array([len(h) for h in halves]) / len(rows)):
            if abs(whole - np.sum(weights * parts)) <= _ADDITIVE * np.abs(parts).sum():
                return partial(self._mean_loss, is_sum)
        return None

    def with_intercept(self) -> Any:
        x = self._all.random_values()[0]
        with self._all.at([x]):
            products = {  # by identity, as one node may be used twice
                id(node): node
                for root in self._roots
                for node in nodes(root)
                if any(argument is self._z for argument in node.args)
                and self._is_like_y(node)
                and _close(node.value, self.problem._A @ x)
            }

        def replaced(tree: Any, by: Callable[[Any], Any]) -> Any:
            for product in products.values():
                tree = substituted(tree, product, by(product))
            return tree

        rest = [replaced(root, lambda product: cp.Variable(product.shape)) for root in self._roots]
        if (self._is_constrained and self.has_residual) or any(map(self._has_z, rest)):
            return None
        problem, b = self._declared[0], cp.Variable((1, *self._y.shape[1:]), name="intercept")
        trees = [problem.objective, *problem.constraints]
        objective, *constraints = (replaced(tree, lambda product: product + b) for tree in trees)
        return from_cvxpy(cp.Problem(objective, constraints), self._z)

    def _mean_loss(self, is_sum: bool, fit: Fit, result: Result, rows: np.ndarray) -> float:
        return self._stand_in(fit, result)._total(result, rows) / (len(rows) if is_sum else 1)

    def _total(self, result: Result, rows: np.ndarray) -> float:
        if len(rows) == len(self._y):
            return self._all.loss(_values(result))
        if (key := rows.tobytes()) not in self._parts:
            self._parts[key] = Samples(self.problem._on_rows(rows)._declaration(), self._declared)
        return self._parts[key].loss(_values(result))

    def _stand_in(self, fit: Fit, result: Result) -> "DeclaredFit":
        """This fit, unless the other's parameters change the prediction, as a dictionary does."""
        if not isinstance(fit, DeclaredFit):
            raise ValueError(
                f"cross-validation cannot find the loss in {fit.problem!r}; give a score="
            )
        alike = self._all.takes(_values(result)) and _close(self._trace(result), fit._trace(result))
        return self if alike else fit

    def _trace(self, result: Result) -> np.ndarray:
        """The prediction, or failing that, what z is first turned into."""
        if (predicted := self.prediction(result)) is not None:
            return predicted
        found = (n for root in self._roots for n in nodes(root) if self._is_like_y(n) and n.args)
        with self._all.at(_values(result)):
            return np.asarray(next(found, self._z).value)

    def _find_residual(self) -> Any:
        """The prediction minus y, if all the expressions of that form agree on it."""
        found = list(self._residuals(self._roots))
        with self._all.at(self._all.random_values()):
            return (
                found[0] if found and all(_close(r.value, found[0].value) for r in found) else None
            )

    def _residuals(self, roots: Iterable[Any]) -> Iterator[Any]:
        """Where the variables are zero, a residual is a multiple of y, or of y less its mean."""

        def normalised(node: Any) -> Any:
            with self._all.at([]):
                constant = node.value
            for y in self._y, self._y - self._y.mean(axis=0):
                factor = np.vdot(y, constant) / (length(y) ** 2 or 1.0)
                if factor and _close(constant, factor * y):
                    return node / -np.real_if_close(factor).item()
            return None

        trees = (
            root.args[0] - root.args[1] if kind(root) == "Equality" else root for root in roots
        )
        return self._outermost(trees, normalised)

    @cached_property
    def _predictor(self) -> Any:
        """The outermost expression that moves with z as Az does."""
        x = self._all.random_values()[0]

        def matching(node: Any) -> Any:
            with self._all.at([]):
                constant = node.value
            with self._all.at([x]):
                return node if _close(node.value - constant, self.problem._A @ x) else None

        return next(self._outermost(self._roots, matching), None)

    def _outermost(self, trees: Iterable[Any], read: Callable[[Any], Any]) -> Iterator[Any]:
        for node in trees:
            if self._is_like_y(node) and (found := read(node)) is not None:
                yield found
            else:
                yield from self._outermost(node.args, read)

    def _is_like_y(self, node: Any) -> bool:
        """Whether it is an affine expression in z, with an entry for each sample."""
        is_shaped = isinstance(node, cp.Expression) and node.shape == self._y.shape
        return is_shaped and node.is_affine() and self._has_z(node)

    def _has_z(self, node: Any) -> bool:
        return any(variable is self._z for variable in node.variables())


def _values(result: Result) -> list[np.ndarray]:
    return [result.x, *result.variables.values()]


def _close(a: np.ndarray, b: np.ndarray) -> bool:
    return a.shape == b.shape and length(a - b) <= _ROUNDING * length(b)


def _are_squares(losses: list[Any]) -> bool:
    """Whether they curve only by squares and ℓ2 norms."""
    atoms = [
        node for loss in losses for node in nodes(loss) if node.args and not node.is_constant()
    ]
    curved = [atom for atom in atoms if not atom.is_atom_affine()]
    return bool(curved) and all(
        kind(atom) in ("quad_over_lin", "QuadForm")
        or (kind(atom) in ("Power", "Pnorm") and setting(atom, "power") == 2)
        for atom in curved
    )
