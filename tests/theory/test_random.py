"""The probabilistic theorems, against exact laws and simulation."""

from itertools import combinations
from math import comb, e, exp, log, sqrt

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import linprog

import csopt as cs
from csopt import theory

METHODS = ["net", "baraniuk", "singular_values"]
T = np.linspace(1e-4, 6, 60_000)
G = (1 + T**2) * stats.norm.sf(T) - T * stats.norm.pdf(T)


def recovers(A, x, nonneg=False):
    B = A if nonneg else np.hstack([A, -A])
    return linprog(np.ones(B.shape[1]), A_eq=B, b_eq=A @ x).fun > abs(x).sum() - 1e-7


def success_rate(m, n, k, nonneg, trials):
    x = cs.sensing.sparse_signal(n, k, entries="signs", nonneg=nonneg, rng=0)
    return np.mean([recovers(cs.sensing.gaussian(m, n, rng=s), x, nonneg) for s in range(trials)])


def test_phase_boundary_matches_donoho_and_tanner():
    rho = theory.phase_boundary([[0.1, 0.25], [0.5, 0.75]])
    assert rho == pytest.approx(np.array([[0.18943, 0.26738], [0.38569, 0.53371]]), abs=1e-5)
    assert [theory.phase_boundary(0), theory.phase_boundary(1)] == [0, 1]
    assert (np.diff(theory.phase_boundary(np.geomspace(1e-300, 1, 200))) > 0).all()


@pytest.mark.parametrize(("nonneg", "c"), [(False, 2), (True, 1)])
def test_curves_equal_their_variational_definitions(nonneg, c):
    for delta in (0.01, 0.3, 0.9):
        best = ((1 - c * G / delta) / (1 + T**2 - c * G)).max()
        assert theory.phase_boundary(delta, nonneg=nonneg) == pytest.approx(best, rel=1e-6)
    for k in (1, 30, 90):
        least = (k * (1 + T**2) + c * (100 - k) * G).min()
        assert theory.statistical_dimension(100, k, nonneg=nonneg) == pytest.approx(least, rel=1e-6)
    assert [theory.statistical_dimension(9, k, nonneg=nonneg) for k in (0, 9)] == [0, 9]


@pytest.mark.parametrize("nonneg", [False, True])
def test_recovery_turns_at_the_statistical_dimension(nonneg):
    n, k = 80, 8
    m = round(theory.statistical_dimension(n, k, nonneg=nonneg))
    assert success_rate(m - 8, n, k, nonneg, 30) < 0.2
    assert 0.3 < success_rate(m, n, k, nonneg, 60) < 0.8
    enough = theory.sufficient_samples(n, k, failure=0.2, nonneg=nonneg)
    assert enough < n
    assert success_rate(enough, n, k, nonneg, 30) >= 0.8


def test_sufficient_samples_are_sharp_for_large_problems():
    assert (
        1
        < theory.sufficient_samples(10**8, 10**6) / theory.statistical_dimension(10**8, 10**6)
        < 1.01
    )
    assert theory.sufficient_samples(10, 8) == 10


def test_below_the_necessary_samples_two_sparse_signals_collide():
    n, k = 12, 3
    m = theory.necessary_samples(n, k)
    A = cs.sensing.gaussian(m, n, rng=0)
    v = np.linalg.svd(A[:-1, : 2 * k])[2][-1]
    assert A[:-1, :k] @ v[:k] == pytest.approx(-A[:-1, k : 2 * k] @ v[k:])
    assert all(np.linalg.matrix_rank(A[:, S]) == 2 * k for S in combinations(range(n), 2 * k))


def test_stable_decoders_need_the_logarithm():
    n, k, C = 10**12, 10, 1.5
    m = theory.necessary_samples(n, k, constant=C)
    assert (4 * C + 1) ** (m - 1) < (n / (4 * k)) ** (k / 2) <= (4 * C + 1) ** m
    assert 2 * k < m < theory.sufficient_samples(n, k)


@pytest.mark.parametrize("eps", [0.1, 0.3, 0.9])
def test_concentration_bound_covers_gaussian_and_sign_matrices(eps):
    for m in (1, 30, 400, 5000):
        exact = stats.chi2.sf(m * (1 + eps), m) + stats.chi2.cdf(m * (1 - eps), m)
        assert exact <= theory.concentration_bound(m, eps) <= 1
    assert log(theory.concentration_bound(5000, eps)) < 0.5 * log(exact)  # and is not idle
    m = round(12 / eps**2)
    rows = 2 * np.random.default_rng(0).binomial(50, 0.5, (1000, m)) - 50  # for x flat, n = 50
    failures = abs((rows**2).mean(axis=1) / 50 - 1) >= eps
    assert failures.mean() <= theory.concentration_bound(m, eps) < 1


@pytest.mark.parametrize("method", METHODS)
def test_rip_holds_as_often_as_promised(method):
    n, k, delta = 8, 2, 0.7
    m = theory.rip_samples(n, k, delta, failure=0.3, method=method)
    before, at = (theory.rip_probability(rows, n, k, delta, method=method) for rows in (m - 1, m))
    assert before < 0.7 <= at
    A = np.random.default_rng(0).standard_normal((100, m, n)) / sqrt(m)
    S = np.array(list(combinations(range(n), k)))
    spectra = np.linalg.eigvalsh((A.mT @ A)[:, S[:, :, None], S[:, None, :]])
    assert np.mean(abs(spectra - 1).max(axis=(1, 2)) <= delta) >= at
    assert theory.rip_probability(5, n, k, delta, method=method) == 0


def test_rip_probabilities_are_the_stated_formulas():
    n, k, d = 50, 3, 0.5
    c = d**2 / 16 - d**3 / 48
    margins = [abs(sqrt(1 + sign * d) - 1) - sqrt(k / 900) for sign in (1, -1)]
    for method, m, failure in [
        ("net", 1800, 2 * comb(n, k) * 9**k * exp(-c * 1800)),
        ("baraniuk", 1800, 2 * (e * n / k) ** k * (12 / d) ** k * exp(-c * 1800)),
        ("singular_values", 900, comb(n, k) * sum(exp(-900 * t**2 / 2) for t in margins)),
    ]:
        assert 1 - theory.rip_probability(m, n, k, d, method=method) == pytest.approx(failure)


@pytest.mark.parametrize("is_complex", [False, True])
def test_parameters_cover_the_noise_at_the_chosen_rate(is_complex):
    m, n, sigma, rng = 30, 60, 0.3, np.random.default_rng(0)
    A = 5 * cs.sensing.sphere(m, n, complex=is_complex, rng=rng)
    E = sigma * sqrt(m) * cs.sensing.gaussian(m, 20_000, complex=is_complex, rng=rng)
    eta = theory.choose_eta(sigma, m, failure=0.1, complex=is_complex)
    assert np.mean(np.linalg.norm(E, axis=0) > eta) == pytest.approx(0.1, abs=0.01)
    tau = theory.choose_tau(sigma, A, failure=0.1)
    assert 0.07 < np.mean(abs(A.conj().T @ E).max(axis=0) > tau) <= 0.1


def test_lam_silences_noise_and_keeps_the_error_in_the_cone():
    rng = np.random.default_rng(0)
    A, x = cs.sensing.gaussian(40, 100, rng=rng), cs.sensing.sparse_signal(100, 4, rng=rng)
    lam, doubled = (theory.choose_lam(0.05, A, failure=1e-3, margin=c) for c in (1, 2))
    assert doubled == 2 * lam
    for noise in 0.05 * rng.standard_normal((5, 40)):
        assert not cs.Lasso(A, noise, lam).solve().x.any()
        h = cs.Lasso(A, A @ x + noise, lam).solve().x - x
        assert np.sum((A @ h) ** 2) <= 4 * lam * abs(x).sum()
        h = cs.Lasso(A, A @ x + noise, doubled).solve().x - x
        assert abs(h[x == 0]).sum() <= 3 * abs(h[x != 0]).sum()


def test_tau_for_a_large_operator_is_not_inflated_by_estimated_norms():
    A = cs.sensing.partial_hadamard(2**12, 2**17, rng=0)  # its columns have norm 1
    exact = cs.theory.choose_eta(0.1, 1, failure=0.05 / 2**17)
    assert cs.theory.choose_tau(0.1, A) == pytest.approx(exact, rel=0.02)
