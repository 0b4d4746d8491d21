"""Prony's method recovers from 2k samples, and says when it does not."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose

import csopt as cs
from csopt.applications import prony
from csopt.sensing import sparse_signal, vandermonde


def test_every_support_of_at_most_k_entries_is_recovered():
    A, rng = vandermonde(6, 12), np.random.default_rng(0)
    for size in range(4):
        for support in combinations(range(12), size):
            x = np.zeros(12, complex)
            x[list(support)] = rng.standard_normal(2 * size).view(complex)
            found = prony(A @ x, 12)
            assert_allclose(found, x, atol=1e-10)
            assert np.count_nonzero(found) == size


def test_it_needs_fewer_samples_than_basis_pursuit():
    A, x = vandermonde(10, 64), np.zeros(64)
    x[[3, 5, 20, 22, 50]] = 1, -1, 2, -1, 1
    assert_allclose(prony(A @ x, 64), x, atol=1e-8)
    assert abs(cs.BasisPursuit(A, A @ x).solve().x - x).max() > 0.1


def test_more_samples_withstand_noise():
    x, noise = np.zeros(64), 1e-3 * np.random.default_rng(0).standard_normal(30)
    x[[3, 5, 8]] = 1, -2, 1
    assert_allclose(prony(vandermonde(30, 64) @ x + noise, 64, 3, tol=0.01), x, atol=0.05)
    with pytest.warns(cs.ConvergenceWarning, match="noise or rounding"):
        assert abs(prony(vandermonde(6, 64) @ x + noise[:6], 64) - x).max() > 0.5


def test_too_many_entries_and_too_few_samples_are_reported():
    with pytest.warns(cs.ConvergenceWarning, match="more than 3 entries"):
        prony(vandermonde(6, 20) @ sparse_signal(20, 4, rng=0), 20)
    with pytest.raises(ValueError, match="needs 2k = 8 samples, but y has 6"):
        prony(np.ones(6), 20, 4)
    with pytest.raises(ValueError, match="n must be at least 6"):
        prony(np.ones(6), 5)
