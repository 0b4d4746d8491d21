"""Which variables make up x, and each variable as a map of it."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._cvxpy_internals import attributes, kind
from ..._linear import Selection, added, spans
from ._affine import Affine, AffineReader, NotComplexLinear
from ._atoms import Atoms
from ._nodes import Unreadable, constant

_SIGNS = {"nonneg": "lower", "pos": "lower", "nonpos": "upper", "neg": "upper"}
_SYMMETRIES = {"symmetric": 0, "hermitian": 0, "PSD": 1, "NSD": -1}  # the eigenvalues' sign


class Variables:
    """Those that an equation defines are `tied`. The rest have `places` in x, the signal first."""

    def __init__(self, problem: Any, signal: Any, atoms: Atoms, paired: bool) -> None:
        self.problem, self.atoms, self.paired = problem, atoms, paired
        self.variables = sorted(problem.variables(), key=lambda v: (v is not signal, v.id))
        self.is_complex = not paired and self.variables[0].is_complex()
        self.tied: dict[int, tuple[Any, Affine]] = {}  # an equation, and the variable's part in it
        for constraint in problem.constraints:
            self._solve_for_a_variable(constraint, signal)
        free = [variable for variable in self.variables if variable.id not in self.tied]
        places = spans([v.size * (1 + (paired and v.is_complex())) for v in free])
        self.places, self.n = dict(zip((v.id for v in free), places, strict=True)), places[-1].stop
        self.affine = AffineReader(self._variable, atoms, self.is_complex)
        self.matrix_shape = free[0].shape if len(free) == 1 and not paired else ()

    def _variable(self, variable: Any) -> Affine:
        if variable.id in self.tied:  # the equation is part·variable + rest = 0
            equation, part = self.tied[variable.id]

            def without(other: Any) -> Affine:
                return _zero(other) if other is variable else self.affine(other)

            left, right = map(AffineReader(without, self.atoms, self.is_complex), equation.args)
            return (left + right.times(-1.0)).times(-1 / part.scale)
        entries, zeros = np.r_[self.places[variable.id]], np.zeros(variable.size)
        if len(entries) == variable.size:
            return Affine(Selection(entries, self.n), zeros)
        return Affine(
            added(Selection(entries[::2], self.n), Selection(entries[1::2], self.n, 1j)), zeros
        )

    def _solve_for_a_variable(self, equation: Any, signal: Any) -> None:
        """Note an equation such as r = Az − y, which defines a variable by others."""
        if kind(equation) != "Equality" or len(involved := equation.variables()) < 2:
            return
        if any(side.shape != equation.shape for side in equation.args):
            return
        is_complex = any(side.is_complex() for side in equation.args)
        for variable in sorted(involved, key=lambda v: (v is signal, -v.id)):
            fits = variable.shape == equation.shape and variable.is_complex() == is_complex
            limited = bounds_of(variable) or definiteness(variable) is not None
            if not fits or variable.id in self.tied or limited:
                continue
            if any(self._depends(other, variable) for other in involved if other is not variable):
                continue
            if any(_is_bound_on(variable, other) for other in self.problem.constraints):
                continue
            if part := self._part_of(variable, equation):
                self.tied[variable.id] = equation, part
                return

    def _depends(self, variable: Any, on: Any) -> bool:
        defining = self.tied[variable.id][0].variables() if variable.id in self.tied else []
        return any(v is on or self._depends(v, on) for v in defining if v is not variable)

    def _part_of(self, variable: Any, equation: Any) -> Affine | None:
        """The variable's factors in the equation, if each row has its own entry and no other."""

        def alone(other: Any) -> Affine:
            K = Selection.diagonal(other.size) if other is variable else None
            return Affine(K, np.zeros(other.size))

        try:
            left, right = map(AffineReader(alone, self.atoms, variable.is_complex()), equation.args)
        except NotComplexLinear:
            return None
        part = left + right.times(-1.0)
        if not (isinstance(K := part.K, Selection) and K.in_order):
            return None
        factors = part.scale * K.row_factors
        factors = factors[0] if (factors == factors[0]).all() else factors
        return replace(part, scale=factors) if np.all(factors) else None


def _zero(variable: Any) -> Affine:
    return Affine(None, np.zeros(variable.size))


def _is_bound_on(variable: Any, constraint: Any) -> bool:
    """Such a variable stays in x, where its bounds hold exactly."""
    return kind(constraint) == "Inequality" and any(side is variable for side in constraint.args)


def definiteness(variable: Any) -> int | None:
    """The sign of a Hermitian variable's eigenvalues, 0 if they are free; None for another."""
    return next((sign for name, sign in _SYMMETRIES.items() if name in attributes(variable)), None)


def bounds_of(variable: Any) -> dict[str, Any]:
    """The bounds that the variable's attributes set."""
    bounds = {"lower": np.array(-np.inf), "upper": np.array(np.inf)}
    for name, setting in attributes(variable).items():
        if name in ("complex", *_SYMMETRIES):
            continue
        if name in _SIGNS:
            limits: dict[str, Any] = {_SIGNS[name]: 0.0}
        elif name == "bounds":
            limits = dict(zip(("lower", "upper"), setting, strict=True))
        else:
            raise Unreadable(variable, f"it is declared {name}")
        for end, limit in limits.items():
            if hasattr(limit, "is_constant"):
                limit = constant(limit, infinite=True).reshape(limit.shape)
            if not isinstance(limit, np.ndarray | float):
                raise Unreadable(variable, "its bounds are not arrays")
            tighter = np.maximum if end == "lower" else np.minimum
            bounds[end] = tighter(bounds[end], np.broadcast_to(limit, variable.shape).ravel())
    return {end: limit for end, limit in bounds.items() if limit.ndim}
