"""OMP with nonneg=True."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import nnls

import csopt as cs
from csopt.greedy import omp
from tests.greedy.methods import assert_recovers, base


@pytest.mark.parametrize("seed", range(5))
def test_each_step_is_the_papers_and_the_last_is_nonnegative_least_squares(seed):
    rng, run = np.random.default_rng(seed), []
    A = rng.random((30, 25)) * rng.lognormal(size=25)
    y = A @ rng.random(25) + 3 * rng.standard_normal(30)
    result = omp(A, y, nonneg=True, callback=run.append)
    x = np.zeros(25)
    for found in run:
        strongest = np.argmax(A.T @ (y - A @ x) / np.linalg.norm(A, axis=0))
        support, x = np.union1d(np.flatnonzero(x), strongest), np.zeros(25)
        x[support] = nnls(A[:, support], y)[0]
        np.testing.assert_allclose(found, x, atol=1e-9)
    np.testing.assert_allclose(result.x, nnls(A, y)[0], atol=1e-9)
    few = omp(A, y, 4, nonneg=True)
    assert len(few.support) == 4 and few.x.min() == 0


@pytest.mark.parametrize("columns", [None, 2])
@pytest.mark.parametrize(
    "A",
    [base()[0], sp.csr_array(base()[0]), cs.sensing.partial_fourier(600, 2048, rng=0)],
    ids=["dense", "sparse", "complex operator"],
)
def test_it_recovers_a_real_signal(A, columns):
    x = cs.sensing.sparse_signal(A.shape[1], 5, nonneg=True, columns=columns, rng=3)
    result = omp(A, A @ x, 8, nonneg=True)
    assert_recovers(result, x)
    assert result.x.dtype == float and result.x.min() == 0


def test_what_only_negative_entries_would_fit():
    assert omp(np.eye(3), [-5, 2, 1], 1, nonneg=True).x.tolist() == [0, pytest.approx(2), 0]
    with pytest.raises(cs.InfeasibleError) as caught:
        omp(np.eye(3), [-5, 2, 1], eta=1, nonneg=True)
    assert caught.value.min_eta == pytest.approx(5)
    with pytest.raises(TypeError, match="nonneg"):
        omp(np.eye(3), [1, 2, 3], nonneg="yes")
