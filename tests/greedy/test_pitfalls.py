"""Inputs that break other tools, on every method."""

import itertools

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator

import csopt as cs
from csopt import greedy, sensing
from tests.greedy.methods import WITH_K, WITHOUT_K, assert_recovers, base, each

ALL = WITH_K | WITHOUT_K | {"exhaustive": greedy.exhaustive}
every_method = each(ALL)
every_k_method = each(WITH_K | {"exhaustive": greedy.exhaustive})

# Few columns, so that the exhaustive search is quick too.
A = sensing.gaussian(30, 20, rng=0)
x = sensing.sparse_signal(20, 3, entries="signs", rng=1)


@each(WITH_K | WITHOUT_K)
def test_scale_is_immaterial(method):
    A, x = base()
    for a, s in itertools.product([1e-12, 1, 1e9], repeat=2):
        assert_recovers(method(a * A, s * A @ x, 4), s / a * x, 1e-12)


@every_method
def test_samples_of_extreme_size(method):
    for s in 1e-40, 1e40:
        assert_allclose(method(A, s * A @ x, 3).x / s, x, atol=1e-12)


@each(WITH_K | WITHOUT_K)
@pytest.mark.parametrize("form", [np.asarray, sp.csr_matrix, aslinearoperator])
def test_selection_allows_for_column_norms(method, form):
    A, x = base()
    A = A * np.logspace(-3, 3, 100)
    assert_recovers(method(form(A), A @ x, 4), x, 1e-6)


@every_method
@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_containers_and_views(method):
    matrix, y = A.copy(), A @ x
    matrix.flags.writeable = y.flags.writeable = False
    for samples in y[:, None], y[None], list(y), pd.Series(y), np.repeat(y, 2)[::2], np.matrix(y):
        assert_recovers(method(matrix, samples, 3), x)
    strided = np.repeat(A, 2, axis=1)[:, ::2]
    for matrix in np.matrix(A), A.tolist(), pd.DataFrame(A), np.asfortranarray(A), strided:
        assert_recovers(method(matrix, y, 3), x)
        assert_array_equal(matrix, A)


@every_method
@pytest.mark.parametrize("dtype", [bool, np.uint8, int])
def test_integer_and_boolean_data(method, dtype):
    matrix = (A > 0.1).astype(dtype)
    assert_recovers(method(matrix, matrix @ abs(x).astype(int), 3), abs(x))


@every_method
def test_every_pairing_of_dtypes(method):
    dtypes = [np.float32, np.float64, np.complex64, np.complex128]
    for a, s in itertools.product(dtypes, repeat=2):
        turn_A, turn_y = (
            np.exp(t * 1j) if np.dtype(d).kind == "c" else 1 for t, d in [(1, a), (3, s)]
        )
        result = method((turn_A * A).astype(a), (turn_y * A @ x).astype(s), 3)
        assert_recovers(result, turn_y / turn_A * x, 1e-5)
        assert result.x.dtype == np.result_type(a, s, float)
    assert method(A, (A @ x).astype(complex), 3).x.dtype == complex


@every_method
def test_zero_is_the_answer(method):
    y = A @ x
    for result in method(A, 0 * y, 3), method(A, y, 3, eta=np.linalg.norm(y)):
        assert (result.status, result.objective, result.iterations) == ("converged", 0, 0)
    assert_recovers(method(A, y, 3, eta=0), x)


@every_k_method
@pytest.mark.parametrize("matrix", [np.zeros((2, 3)), [[1, 2, 3], [0, 0, 0]]])
def test_samples_that_no_column_explains(method, matrix):
    result = method(matrix, [0, 2], 1)
    assert (result.status, result.objective, result.residual) == ("converged", 0, 2)


@every_method
def test_zero_and_repeated_columns_and_rows(method):
    first = np.flatnonzero(x)[0]
    matrix = np.column_stack([A, np.zeros(30), A[:, first]])
    matrix = np.vstack([matrix, matrix[:5]])
    result = method(matrix, matrix[:, :20] @ x, 3)
    assert result.objective == 3
    assert result.residual < 1e-9


@every_k_method
def test_a_tie_goes_to_the_lower_index(method):
    assert_allclose(method(np.eye(3), [1, 1, 0], 1).x, [1, 0, 0])


@every_method
def test_one_row_or_one_column(method):
    assert_recovers(method([[0, 2, 0]], [4], 1), np.array([0, 2, 0]))
    assert_recovers(method([[1], [2]], [3, 6], 1), np.array([3]))
    assert method([[1, -2, 4]], [4], 1).objective == 1


@pytest.mark.parametrize("method", [greedy.omp, greedy.exhaustive])
def test_inconsistent_rows_are_infeasible(method):
    A, x = base()
    y = np.append(A @ x, A[0] @ x + 1)
    with pytest.raises(cs.InfeasibleError) as caught:
        method(np.vstack([A, A[0]]), y, eta=0.1)
    assert caught.value.min_eta == pytest.approx(0.5**0.5)


@pytest.mark.parametrize("method", [greedy.stomp, greedy.cosamp])
def test_an_eta_that_was_not_met_is_not_called_converged(method):
    with pytest.warns(cs.ConvergenceWarning, match="without fitting"):
        assert method([[1], [1]], [0, 2], eta=0.1).status == "inaccurate"


@each(WITH_K | WITHOUT_K)
def test_entries_over_six_decades(method):
    A, x = base()
    x[x != 0] = [1, 1e-2, 1e-4, 1e-6]
    assert_recovers(method(A, A @ x, 4), x)


@every_method
@pytest.mark.parametrize("limit", [{"max_iter": 2}, {"time_limit": 1e-9}])
def test_limits_warn_at_the_callers_line(method, limit):
    y = np.random.default_rng(0).standard_normal(30)
    with pytest.warns(cs.ConvergenceWarning, match=f"{next(iter(limit))}.*tolerance") as caught:
        result = method(sensing.gaussian(30, 60, rng=0), y, 4, **limit)
    assert (result.status, result.iterations) == ("limit", limit.get("max_iter", 1))
    assert "tests" in caught[0].filename
    assert_recovers(method(A, A @ x, 3), x)  # the next call obeys its own options


def test_ending_on_the_last_allowed_iteration_is_no_limit():
    assert greedy.omp(A, A @ x, 2, max_iter=2).status == "converged"


@every_method
@pytest.mark.parametrize("columns", [2, 3, 20])
def test_joint_sparsity(method, columns):
    X = sensing.sparse_signal(20, 3, columns=columns, complex=columns == 2, rng=2)
    assert_recovers(method(A, A @ X, 3), X)


def test_eta_bounds_the_norm_and_not_its_square():
    assert greedy.omp(np.eye(3), [1, 0.05, 0.005], eta=0.01).support.tolist() == [0, 1]


@pytest.mark.parametrize("kind", ["unnormalised", "zeros and ones"])
def test_the_default_step_adapts_where_a_unit_step_diverges(kind):
    A, x = base()
    A = np.sqrt(40) * A if kind == "unnormalised" else A > 0
    assert_recovers(greedy.iht(A, A @ x, 4), x)
    with pytest.warns(cs.ConvergenceWarning, match="diverged"):
        result = greedy.iht(A, A @ x, 4, step=1)
    assert result.status == "inaccurate"
    assert result.residual <= np.linalg.norm(A @ x) * (1 + 1e-12)


@every_k_method
def test_one_policy_on_k(method):
    assert not method(A, A @ x, 0).x.any()
    for k in 1, 2:
        assert method(A, A @ x, np.int64(k)).objective == k
    assert_recovers(method(A, A @ x, 8), x)
    for k, error in (2.5, TypeError), (True, TypeError), (-1, ValueError), (21, ValueError):
        with pytest.raises(error, match="k must be"):
            method(A, A @ x, k)
    with pytest.raises(ValueError, match="k must be at most 10"):
        method(A[:10], A[:10] @ x, 11)


@each(WITH_K)
def test_k_above_a_third_of_the_samples(method):
    A, x = base()
    assert_recovers(method(A, A @ x, 14), x)


@every_method
@pytest.mark.parametrize(
    ("matrix", "y", "options", "error", "message"),
    [
        ([[1, np.nan]], [1], {}, ValueError, r"A\[0, 1\] is nan"),
        ([[1, 2]], [np.inf], {}, ValueError, r"y\[0\] is inf"),
        (np.zeros((0, 2)), [], {}, ValueError, "A is empty"),
        ([[1, 2]], [1, 2], {}, ValueError, r"y has shape \(2,\)"),
        ([[1, 2]], [1], {"eta": -1}, ValueError, "eta must be at least 0"),
        ([[1, 2]], [1], {"tol": -1}, ValueError, "tol must be"),
        ([[1, 2]], [1], {"max_iter": 0}, ValueError, "max_iter must be"),
        ([[1, 2]], [1], {"callback": 3}, TypeError, "callback must be"),
        ([[1, 2]], [1], {"maxiter": 3}, TypeError, "unknown option 'maxiter'.*max_iter"),
    ],
)
def test_bad_input(method, matrix, y, options, error, message):
    with pytest.raises(error, match=message):
        method(matrix, y, 1, **options)
