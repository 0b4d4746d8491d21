"""A variable that only bounds an expression is read as that expression."""

import cvxpy as cp
import numpy as np
import pytest

import csopt as cs

RNG = np.random.default_rng(0)
A, Y = RNG.standard_normal((8, 12)), RNG.standard_normal(8)

READ = {
    "scalar": lambda z, t, u: (t + 0.1 * cp.norm1(z), [cp.norm(A @ z - Y) <= t]),
    "vector": lambda z, t, u: (cp.sum(u), [cp.abs(z) <= u, A @ z == Y]),
    "largest": lambda z, t, u: (t, [t >= cp.abs(z), A @ z == Y]),
    "budget": lambda z, t, u: (cp.sum_squares(A @ z - Y), [cp.abs(z) <= u, cp.sum(u) <= 1]),
    "chain": lambda z, t, u: (t, [cp.sum(u) <= t, cp.abs(z) <= u, A @ z == Y]),
    "squared": lambda z, t, u: (t**2 + cp.norm1(z), [cp.norm(A @ z - Y) <= t]),
    "concave": lambda z, t, u: (cp.norm1(z) - t, [t <= -cp.norm(A @ z - Y)]),
}
KEPT = {
    "unused": lambda z, t, u: (cp.sum_squares(z - A[0]), [t <= cp.sum(cp.sqrt(z))]),
    "pulled up": lambda z, t, u: ((t - 9) ** 2 + cp.norm1(z), [cp.norm(A @ z - Y) <= t]),
    "held up": lambda z, t, u: (t + cp.norm1(z), [cp.norm(A @ z - Y) <= t, t >= 9]),
    "rewarded": lambda z, t, u: (cp.norm1(z) - t, [cp.norm(A @ z - Y) <= t, t <= 1]),
    "in an equation": lambda z, t, u: (cp.sum(u[:6]), [cp.abs(z) <= u, cp.sum(u) == 9, A @ z == Y]),
}


@pytest.mark.parametrize("name", READ | KEPT)
@pytest.mark.parametrize("signal", [0, 1])
def test_the_answer_is_cvxpys(name, signal):
    variables = cp.Variable(12), cp.Variable(), cp.Variable(12)
    cost, constraints = (READ | KEPT)[name](*variables)
    declared = cp.Problem(cp.Minimize(cost), constraints)
    optimum = declared.solve("CLARABEL")
    used = sorted(declared.variables(), key=lambda variable: variable.id)
    result = (problem := cs.from_cvxpy(declared, used[signal])).solve()
    assert result.status == "optimal" and result.objective == pytest.approx(optimum, 1e-5, 1e-7)
    assert declared.objective.value == pytest.approx(optimum, 1e-5, 1e-7)
    assert all(np.max(constraint.violation()) < 1e-5 for constraint in constraints)
    if name in READ:
        assert result.proof == "bound"
        assert problem.judge(result.x, dual=result.dual).status == "optimal"
        assert problem.judge(result.x + 0.1, dual=result.dual).status == "inaccurate"
