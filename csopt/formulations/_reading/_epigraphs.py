"""Epigraph forms: a variable that only bounds an expression is replaced by that expression.

"Minimise t subject to ‖r‖ ≤ t" is "minimise ‖r‖". This is sound if lowering t to its bound harms
neither the objective nor another constraint, which cvxpy's rules show: they accept a convex
expression only in a place where less is better.
"""

from typing import Any

import cvxpy as cp

from ..._cvxpy_internals import attributes, kind, substituted


def without_epigraphs(problem: Any) -> tuple[Any, list[tuple[Any, Any]]]:
    """The problem, and each variable that went with its best value, to be evaluated in turn."""
    for constraint in problem.constraints:
        if (found := _bounding(constraint)) is None:
            continue
        t, bound = found
        roots = [problem.objective, *(c for c in problem.constraints if c is not constraint)]
        if not any(variable is t for root in roots for variable in root.variables()):
            continue  # the bound would vanish, and with it the limits on its argument
        objective, *constraints = (substituted(root, t, bound) for root in roots)
        other = cp.Problem(objective, constraints)
        kept = {variable.id for variable in [*other.variables(), t]}
        if other.is_dcp() and all(variable.id in kept for variable in problem.variables()):
            other, replaced = without_epigraphs(other)
            return other, [*replaced, (t, bound)]
    return problem, []


def _bounding(constraint: Any) -> tuple[Any, Any] | None:
    """t and f, if the constraint is f ≤ t or t ≤ f for a curved f."""
    if kind(constraint) != "Inequality":
        return None
    small, large = constraint.args
    for t, f, extreme in ((large, small, cp.max), (small, large, cp.min)):
        t = t.args[0] if kind(t) == "Promote" else t
        if kind(t) != "Variable" or f.is_affine() or any(v is t for v in f.variables()):
            continue
        implied = {"nonneg"} if t is large and f.is_nonneg() else set()
        if attributes(t).keys() <= implied and (t.shape == f.shape or t.shape == ()):
            return t, f if t.shape == f.shape else extreme(f)
    return None
