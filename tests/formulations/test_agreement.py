"""Every route agrees with the declaration, and the declaration with the definition."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import csopt as cs
from tests.formulations.bank import NAMES, SOLVERS, build, declared_optimum, error

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
M, N = 12, 24
RNG = np.random.default_rng(0)
GROUPS = RNG.permutation(np.repeat(np.arange(8), [1, 1, 2, 3, 3, 4, 5, 5]))
WEIGHTS = np.append([0, 0], RNG.uniform(0.5, 2, N - 2))
VARIANTS = {
    "plain": {},
    "sparse": {},
    "complex": {},
    "complex samples": {},
    "real": {"real": True},
    "weights": {"weights": WEIGHTS},
    "groups": {"groups": GROUPS, "weights": np.arange(8.0)},
    "nonneg": {"nonneg": True, "weights": WEIGHTS},
    "nonneg groups": {"nonneg": True, "groups": GROUPS},
}


def data(variant, seed=1):
    rng = np.random.default_rng(seed)
    A, x = rng.standard_normal((M, N)), np.zeros(N)
    x[rng.choice(N, 6, replace=False)] = rng.uniform(0.5, 2, 6)
    if variant in ("complex", "real"):
        A = A + 1j * rng.standard_normal((M, N))
    if variant == "complex samples":
        x = x * np.exp(1j * rng.uniform(0, 6, N))
    if variant == "sparse":
        A = sp.csr_array(A * (rng.random((M, N)) < 0.4))
    return A, A @ x


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("name", NAMES)
def test_every_solver_reaches_the_declared_optimum(name, variant):
    problem = build(name, *data(variant), **VARIANTS[variant])
    optimum = declared_optimum(problem)
    for solver in SOLVERS:
        result = problem.solve(solver)
        assert result.status == "optimal"
        assert result.objective == pytest.approx(optimum, rel=3e-6)
        assert result.residual == pytest.approx(
            np.linalg.norm(problem.A @ result.x - problem.y), abs=1e-12
        )
        assert np.iscomplexobj(result.x) == variant.startswith("complex")
        assert "nonneg" not in variant or result.x.min() >= 0
    assert problem.solve("clarabel", polish=False).objective == pytest.approx(optimum, rel=3e-6)


@pytest.mark.parametrize("solver", ["highs", "scipy", "osqp"])
@pytest.mark.parametrize("name", ["bp", "dantzig", "augmented"])
def test_solvers_without_cones_take_linear_programs(name, solver):
    problem = build(name, *data("plain"))
    assert solver in cs.solvers.available(problem)
    result = problem.solve(solver)
    assert (result.solver, result.status) == (solver, "optimal")
    assert result.objective == pytest.approx(declared_optimum(problem), rel=1e-6)


def test_the_declarations_are_the_definitions():
    A, y = data("complex")
    D, w = np.diff(np.eye(N), axis=0), np.arange(1.0, 9)
    z = cp.Variable(N, complex=True)
    r, norm = A @ z - y, sum(w[g] * cp.norm(z[g == GROUPS]) for g in range(8))
    keywords = {"groups": GROUPS, "weights": w}
    for problem, objective, constraints in [
        (cs.BasisPursuit(A, y, **keywords), norm, [r == 0]),
        (cs.BasisPursuitDenoise(A, y, 2, **keywords), norm, [cp.norm(r) <= 2]),
        (cs.Lasso(A, y, 2, **keywords), cp.sum_squares(r) / 2 + 2 * norm, []),
        (cs.ConstrainedLasso(A, y, 2, **keywords), cp.sum_squares(r) / 2, [norm <= 2]),
        (cs.DantzigSelector(A, y, 2, **keywords), norm, [cp.norm_inf(A.conj().T @ r) <= 2]),
        (cs.AnalysisL1(A, y, D, 2), cp.norm1(D @ z), [cp.norm(r) <= 2]),
        (cs.AnalysisL1(A, y, 1j * D, real=True), cp.norm1(D @ z), [r == 0, cp.imag(z) == 0]),
    ]:
        optimum = cp.Problem(cp.Minimize(objective), constraints).solve(cp.CLARABEL)
        assert declared_optimum(problem) == pytest.approx(optimum, rel=1e-6)
        assert problem.solve().objective == pytest.approx(optimum, rel=2e-6)


@pytest.mark.parametrize(("p", "q"), [(2, 1), (1, 1), (np.inf, 1), (1.5, 2), (2, np.inf)])
def test_mixed_norms(p, q):
    A, _ = data("plain")
    Y, Z = np.random.default_rng(2).standard_normal((M, 3)), cp.Variable((N, 3))
    objective = cp.norm(cp.hstack([cp.norm(row, p) for row in Z]), q)
    optimum = cp.Problem(cp.Minimize(objective), [cp.norm(A @ Z - Y, "fro") <= 0.5]).solve()
    result = cs.JointSparse(A, Y, 0.5, p=p, q=q).solve()
    assert result.objective == pytest.approx(optimum, rel=1e-5)
    assert result.objective == pytest.approx(np.linalg.norm(np.linalg.norm(result.x, p, 1), q))


def hard_matrix(kind, m, n, rng):
    A = rng.standard_normal((m, n))
    match kind:
        case "coherent":
            return A.cumsum(axis=1)
        case "signs":
            return np.sign(A)
        case "binary":
            return 1.0 * (A > 0.3)
        case "low rank":
            return A[:, : m // 2 + 1] @ rng.standard_normal((min(n, m // 2 + 1), n))
        case "columns":
            return A * 10 ** rng.uniform(-2, 2, n)
        case "twins":
            return A[:, rng.integers(n, size=n)]
    return A


KINDS = st.sampled_from(["plain", "coherent", "signs", "binary", "low rank", "columns", "twins"])


@settings(max_examples=120)
@example("signs", 8, 13, 1.0, 26)  # a column is orthogonal to a residual, to within rounding
@given(KINDS, st.integers(2, 30), st.integers(2, 50), st.floats(0.05, 1), st.integers(0, 999))
def test_exact_solvers_match_a_linear_program(kind, m, n, density, seed):
    rng = np.random.default_rng(seed)
    A = hard_matrix(kind, m, n, rng)
    y = A @ (rng.choice([-1, 1, 2], n) * (rng.random(n) < density))
    tau, G, cost = 0.1 * np.abs(A.T @ y).max(), A.T @ np.hstack([A, -A]), np.ones(2 * n)
    pursuit = linprog(cost, A_eq=np.hstack([A, -A]), b_eq=y).fun
    dantzig = linprog(cost, np.vstack([G, -G]), np.append(tau + A.T @ y, tau - A.T @ y)).fun
    assert cs.BasisPursuit(A, y).solve("working_set").objective == pytest.approx(pursuit, rel=1e-6)
    selected = cs.DantzigSelector(A, y, tau).solve("simplex")
    assert selected.objective == pytest.approx(dantzig, rel=1e-6)


@given(KINDS, st.integers(2, 20), st.integers(2, 30), st.integers(0, 999))
def test_the_path_is_optimal_between_its_knots(kind, m, n, seed):
    rng = np.random.default_rng(seed)
    A, y = hard_matrix(kind, m, n, rng), rng.integers(-2, 3, m)
    path = cs.lasso_path(A, y)
    assert path.coefs.shape == (n, len(path.knots))
    assert (np.diff(path.knots) < 0).all()
    assert path.knots[-1] == 0
    for lam in (path.knots[1:] + path.knots[:-1]) / 2:
        x = path.at(lam)
        c = A.T @ (y - A @ x)
        assert np.abs(c).max() <= lam * (1 + 1e-6) + 1e-9
        np.testing.assert_allclose(c[x != 0], lam * np.sign(x[x != 0]), rtol=1e-6, atol=1e-9)


def test_the_path_with_entries_that_stay_on_the_boundary():
    for seed in range(300):
        rng = np.random.default_rng(seed)
        path = cs.lasso_path(rng.choice([-1, 1], (8, 14)), rng.integers(-2, 3, 8))
        assert path.knots[-1] == 0
        assert (np.diff(path.knots) < 0).all()


def test_the_path_with_ties_a_floor_and_complex_data():
    np.testing.assert_allclose(cs.lasso_path(np.eye(3), [1, 1, 0]).coefs, [[0, 1], [0, 1], [0, 0]])
    assert cs.lasso_path(np.eye(2), [3, 1], lam_min=2).knots.tolist() == [3, 2]
    assert cs.lasso_path(np.eye(2), [0, 0]).knots.tolist() == [0]
    with pytest.raises(TypeError, match="complex"):
        cs.lasso_path(np.eye(2), [1j, 1])


@pytest.mark.parametrize("k", [15, 80])
@pytest.mark.parametrize("dtype", [float, complex])
def test_the_working_set_alone_at_a_size_where_it_grows_and_prunes(dtype, k):
    rng = np.random.default_rng(k)
    A = rng.standard_normal((170, 500 * (1 + (dtype is complex)))).view(dtype)
    A = A + 0.9 * np.roll(A, 1, axis=1) + 0.8 * np.roll(A, 2, axis=1)
    x = cs.sensing.sparse_signal(500, k, rng=rng)
    for name in ("bp", "denoise", "lasso", "constrained"):
        result = build(name, A, A @ x).solve("working_set", tol=1e-9)
        assert result.gap <= 1e-9
        assert name != "bp" or k > 15 or error(result.x, x) < 1e-12
