"""Whether a declaration's constraints can be met, asked of those constraints alone.

A certificate rules out the points of a cone program up to 10⁷ times the size of its data. The
extra variables of a power or an exponential can be larger than that at a quite ordinary z. So the
objective's are left out, and those of the constraints are brought near 1 first.
"""

import itertools
from contextlib import suppress
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from ..._cones import NoOptimum
from ..._cvxpy_internals import assign, kind, values_of, zeros_for
from ..._errors import InfeasibleError, SolverError
from ..._solving import Budget
from ...solvers._compiling import Compiled, without_squared_bounds
from ...solvers._interior_point import Pair
from ._recentring import recentred
from ._trees import nodes

# The atoms whose values are no larger than the sums of their arguments' sizes.
_TAME = {"abs", "norm1", "norm_inf", "Pnorm", "PnormApprox", "max", "min", "maximum", "minimum"}
_TAME |= {"normNuc", "sigma_max", "lambda_max", "sum_largest", "dotsort"}
_QUADRATIC = {"quad_over_lin", "QuadForm"}  # a ray is checked against these exactly
_DISTANCES = 10.0 ** np.arange(20)  # at which points are tried, far beyond a certificate's reach
_STRAY = 1e-6  # of a ray's largest entry: smaller ones are the solver's errors


def require_feasible(name: str, problem: cp.Problem, pair: Pair, budget: Budget) -> None:
    """Raise InfeasibleError on a proof. Otherwise the variables are left at a feasible point."""
    domains = [each for side in problem.objective.args for each in side.domain if each.is_dcp()]
    flat = cp.Problem(cp.Minimize(0), [*problem.constraints, *domains])
    constraints = without_squared_bounds(flat).constraints
    assign(zeros_for(problem.variables()))
    try:
        _search(tame := list(filter(_is_tame, constraints)), pair, budget)
        if len(tame) < len(constraints):
            whole = cp.Problem(flat.objective, constraints)
            if _is_met_far_out(whole):
                return
            _search((recentred(whole) or whole).constraints, pair, budget)
    except NoOptimum as proof:
        raise InfeasibleError(
            f"no z meets the constraints of {name}, as a certificate from "
            f"{proof.ray.answered_by} proves; loosen them"
        ) from None


def turns_back(problem: cp.Problem, ray: dict[Any, np.ndarray]) -> bool:
    """Whether the objective worsens again along a ray from the variables' values, as z·log z does.

    If so, they are left at the best point on it.
    """
    parts = nodes(problem.objective.args[0])
    if all(kind(node) in _TAME | _QUADRATIC or _is_affine_atom(node) for node in parts):
        return False
    start, top = values_of(ray), max(np.abs(d).max() for d in ray.values()) or 1.0
    direction = {v: d / top * (np.abs(d) > _STRAY * top) for v, d in ray.items()}
    sign = 1 if isinstance(problem.objective, cp.Minimize) else -1

    def cost_at(distance: float) -> float:
        assign({v: start[v] + distance * d for v, d in direction.items()})
        return sign * float(np.real(problem.objective.value))

    costs = np.nan_to_num([cost_at(distance) for distance in _DISTANCES], nan=np.inf)
    cost_at(_DISTANCES[best := costs.argmin()])
    return bool(costs[best] < costs[-1])


def _is_met_far_out(problem: cp.Problem) -> bool:
    """Whether a multiple of the variables' values, or of ones, is feasible, as for log z ≥ 25."""
    start = values_of(problem.variables())
    for factor, keep in itertools.product(_DISTANCES, (True, False)):
        assign({v: factor * (at if keep else np.ones_like(at)) for v, at in start.items()})
        with np.errstate(all="ignore"):
            if all(np.all(constraint.violation() <= 0) for constraint in problem.constraints):
                return True
    assign(start)
    return False


def _search(constraints: list[Any], pair: Pair, budget: Budget) -> None:
    problem = cp.Problem(cp.Minimize(0), constraints)
    if not problem.variables():
        if all(constraint.value() for constraint in constraints):
            return
        problem = cp.Problem(cp.Minimize(0 * cp.Variable()), constraints)
    compiled, pair = Compiled(problem, problem.variables()[0], ()), pair.fresh()
    program = pair.load(compiled.data())
    with suppress(SolverError):
        answer = pair.solve(program, replace(budget, max_iter=None, bar=None))
        compiled.unpack(answer.verdict.x * program.x_unit)


def _is_tame(constraint: Any) -> bool:
    parts = (node for side in constraint.args for node in nodes(side))
    return all(kind(node) in _TAME or _is_affine_atom(node) for node in parts)


def _is_affine_atom(node: Any) -> bool:
    return bool(node.is_affine() or (node.is_atom_convex() and node.is_atom_concave()))
