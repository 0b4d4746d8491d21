"""Operators that round to single precision, or are linear only for real signals."""

import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator

import csopt as cs
from tests.formulations.bank import base

A, X = base()


def single(M):
    return LinearOperator(
        M.shape,
        lambda z: (M @ z).astype(np.float32),
        lambda r: (M.T @ r).astype(np.float32),
        dtype=np.float32,
    )


def test_a_small_single_precision_operator_is_as_good_as_its_matrix():
    D, y = cs.sensing.difference(len(X)), A @ X
    result = cs.AnalysisL1(single(A), y, single(D), 0.1).solve()
    assert result.status == "optimal"
    assert np.isclose(result.objective, cs.AnalysisL1(A, y, D, 0.1).solve("ecos").objective)
    assert cs.lasso_path(single(A), y).knots[-1] == 0


def test_total_variation_on_large_single_precision_operators():
    n = 1100
    eye, D = cs.sensing.dct(n), cs.sensing.difference(n)
    y = eye @ np.repeat([0.0, 1, -1, 2], n // 4)
    y += 0.3 * np.random.default_rng(0).standard_normal(n)
    exact = cs.AnalysisL1(eye, y, D, 5).solve(tol=1e-5)
    result = cs.AnalysisL1(single(eye), y, single(D), 5).solve(tol=1e-3)
    assert (result.status, result.solver) == ("optimal", "matrix_free")
    assert abs(result.objective / exact.objective - 1) <= result.gap + 1e-5


def test_an_operator_for_real_signals_asks_for_real():
    F = A + 1j * cs.sensing.gaussian(*A.shape, rng=5)
    B = LinearOperator(
        F.shape, lambda z: F @ z.real, lambda r: (F.conj().T @ r).real, dtype=complex
    )
    with pytest.raises(ValueError, match="real=True"):
        cs.BasisPursuit(B, F @ X)
    assert np.allclose(cs.BasisPursuit(B, F @ X, real=True).solve().x, X)
