"""The deterministic theorems, against brute force and against the decoders themselves."""

from itertools import combinations
from math import inf, sqrt

import numpy as np
import pytest
from scipy.optimize import linprog

import csopt as cs
from csopt import theory
from tests.certify.oracles import simplex_frame


@pytest.mark.parametrize("p", [0.5, 1, 2, 3.5, inf])
@pytest.mark.parametrize("k", [0, 1, 3, 6])
def test_best_k_term_error_is_the_least_over_all_supports(k, p):
    x = np.random.default_rng(k).standard_normal(14).view(complex)
    least = min(np.linalg.norm(np.delete(x, T), p) for T in map(list, combinations(range(7), k)))
    for scale in (1e-200, 1, 1e200):
        assert theory.best_k_term_error(scale * x, k, p) / scale == pytest.approx(least)
    assert theory.best_k_term_error(x, 7, p) == 0


@pytest.mark.parametrize(("p", "q"), [(0.3, 1), (0.5, 1), (0.5, 2), (1, 2), (0.7, inf)])
def test_decay_bound_holds_and_is_nearly_attained(p, q):
    x = cs.sensing.compressible_signal(20_000, p, radius=3, rng=0)
    assert theory.compressible_radius(x, p) == pytest.approx(3)
    ratios = [
        theory.best_k_term_error(x, k, q) / theory.compressible_error_bound(k, p, q, radius=3)
        for k in (1, 5, 100)
    ]
    assert max(ratios) <= 1 + 1e-12
    assert ratios[-1] > 0.98


def test_welch_bound_is_attained_by_equiangular_frames_and_never_beaten():
    def coherence(A):
        A = A / np.linalg.norm(A, axis=0)
        return abs(A.conj().T @ A - np.eye(A.shape[1])).max()

    harmonic = np.exp(2j * np.pi * np.outer([1, 2, 4], range(7)) / 7)  # a difference set
    for A in (simplex_frame(5), harmonic, np.eye(3), np.ones((1, 1))):
        assert theory.welch_bound(*A.shape) == pytest.approx(coherence(A))
    random = [coherence(cs.sensing.gaussian(3, 5, rng=seed)) for seed in range(200)]
    assert min(random) > theory.welch_bound(3, 5)


def test_stability_constants_are_not_swapped():
    assert theory.stability_constants(0.2) == pytest.approx((4.18767, 8.47282), abs=1e-5)
    assert theory.stability_constants(0) == (2, 4)
    assert theory.dantzig_constants(0) == pytest.approx((2, 4 * sqrt(2)))


@pytest.mark.parametrize(("tail", "noise"), [(0, 0.1), (0.05, 0), (0.05, 0.1)])
def test_decoders_obey_their_error_bounds(tail, noise):
    m, k = 15, 2
    A, delta, rng = simplex_frame(m), (2 * k - 1) / m, np.random.default_rng(0)
    shares = []  # of each bound that the error takes up
    for _ in range(4):
        x = cs.sensing.sparse_signal(m + 1, k, rng=rng) + tail * rng.random(m + 1)
        e = noise * rng.standard_normal(m)
        defect = theory.best_k_term_error(x, k, 1) / sqrt(k)
        eta, tau = np.linalg.norm(e), abs(A.T @ e).max()

        error = np.linalg.norm(cs.BasisPursuitDenoise(A, A @ x + e, eta).solve().x - x)
        by_nsp = theory.nsp_stability_constants(*theory.robust_nsp_constants(delta))
        for C, D in (theory.stability_constants(delta), by_nsp):
            shares.append(error / (C * defect + D * eta))

        error = np.linalg.norm(cs.DantzigSelector(A, A @ x + e, tau).solve().x - x)
        C, D = theory.dantzig_constants(delta)
        shares.append(error / (C * defect + D * sqrt(k) * tau))
    assert 0.02 < max(shares) <= 1


def test_robust_null_space_property_follows_from_delta():
    m, k, rng = 9, 3, np.random.default_rng(0)
    rho, tau = theory.robust_nsp_constants((2 * k - 1) / m)
    V = rng.standard_normal((m + 1, 5000)) * rng.random((m + 1, 5000)) ** 8
    V += rng.random(5000) ** 4  # the null space is the constants
    magnitudes = np.sort(abs(V), axis=0)
    bound = rho * magnitudes[:-k].sum(axis=0) / sqrt(k) + tau * np.linalg.norm(
        simplex_frame(m) @ V, axis=0
    )
    assert 0.5 < (np.linalg.norm(magnitudes[-k:], axis=0) / bound).max() <= 1


@pytest.mark.parametrize(("tail", "noise"), [(0, 0), (0, 1e-3), (1e-4, 1e-3)])
def test_cosamp_iterates_obey_the_bound(tail, noise):
    m, k, rng = 120, 3, np.random.default_rng(0)
    A, e = simplex_frame(m), noise * rng.standard_normal(m)
    x = cs.sensing.sparse_signal(m + 1, k, rng=rng) + tail * rng.standard_normal(m + 1)
    iterates = []
    cs.greedy.cosamp(A, A @ x + e, k, callback=iterates.append)
    errors = [np.linalg.norm(x - a) for a in iterates]
    assert errors
    for j, error in enumerate(errors, 1):
        assert error <= theory.cosamp_error_bound(x, k, j, noise=e, delta=(4 * k - 1) / m)
    j = theory.cosamp_iterations(x, 1e-6)
    assert errors[:j][-1] <= 1e-6 + 20 * theory.unrecoverable_energy(x, k, noise=e)


def test_cosamp_formulas():
    assert theory.unrecoverable_energy([9, 9, 9, 9, 3, -4], 4, noise=[0.6, 0.8]) == 5 + 3.5 + 1
    assert theory.cosamp_error_bound([3, 4], 2, 1, noise=1) == 2.5 + 15
    assert theory.cosamp_error_bound([3, 4], 1, 1, noise=1) == 2.5 + 20 * 7
    assert [theory.cosamp_iterations(8, precision) for precision in (9, 8, 1, 0.9)] == [0, 0, 3, 4]


def test_j_norm_explains_what_a_spike_costs_a_sign_matrix():
    m, n, k = 36, 300, 4
    A = cs.sensing.bernoulli(m, n, rng=0)
    spike, spread = np.eye(m)[0], cs.sensing.bernoulli(m, 1, rng=1)[:, 0]
    costs = [linprog(np.ones(2 * n), A_eq=np.hstack([A, -A]), b_eq=y).fun for y in (spike, spread)]
    norms = [theory.j_norm(y, sqrt(m / k)) for y in (spike, spread)]
    assert norms == pytest.approx([3, 1])
    assert costs[0] == pytest.approx(sqrt(k) * norms[0])  # the J property cannot have μ > 1
    assert costs[1] < 0.7 * costs[0]


def test_certified_brackets_stand_for_delta():
    A = simplex_frame(30)
    assert theory.stability_constants(cs.certify.rip(A, 2)) == pytest.approx(
        theory.stability_constants(1 / 30)
    )
    with pytest.raises(ValueError, match="only certified to be at most"):
        theory.stability_constants(cs.certify.rip(2 * A, 2))
    with pytest.raises(ValueError, match="order 2, but 4k = 4"):
        theory.cosamp_error_bound(np.ones(31), 1, 5, delta=cs.certify.rip(A, 2))
    with pytest.raises(TypeError, match=r"bracket from cs\.certify\.rip"):
        theory.stability_constants(cs.certify.nsp(A, 1))


@pytest.mark.parametrize(
    ("theorem", "multiple"),
    [
        (theory.stability_constants, 2),
        (theory.dantzig_constants, 2),
        (theory.robust_nsp_constants, 2),
        (lambda delta: theory.cosamp_iterations(1, 0.1, delta=delta), 4),
    ],
)
def test_a_bracket_must_have_an_order_that_the_theorem_can_mean(theorem, multiple):
    for order in range(1, 6):
        bracket = cs.certify.rip(simplex_frame(50), order, method="coherence")
        if order % multiple:
            with pytest.raises(ValueError, match=f"order {order}, which cannot be {multiple}k"):
                theorem(bracket)
        else:
            assert theorem(bracket) == theorem(bracket.upper)
    assert theorem(cs.certify.rip(np.eye(3), 3)) == pytest.approx(theorem(0))  # all the columns


def test_higher_orders_are_bounded_by_lower_ones():
    for A in (cs.sensing.sphere(30, 9, rng=0), simplex_frame(8)):
        brackets = [cs.certify.rip(A, k) for k in range(2, 10)]
        for known, wanted in combinations(brackets, 2):
            assert wanted.upper <= theory.higher_order_delta(known, wanted.k)
            assert theory.higher_order_delta(wanted, known.k) == wanted.upper
    assert theory.higher_order_delta(0.5, 7, known=5) == 4 * 0.5  # δ₇ ≤ δ₈ ≤ 4·δ₄


def test_dantzig_rate_against_the_selector():
    rng, n, sigma, bounds = np.random.default_rng(0), 12, 0.1, []
    for m in (400, 1600):
        A, x = rng.standard_normal((m, n)), np.eye(n)[0]
        tau, bound = theory.dantzig_rate(m, n, 1, sigma, cs.certify.rip(A / sqrt(m), 2))
        noises = sigma * rng.standard_normal((100, m))
        assert np.mean(abs(noises @ A).max(axis=1) > tau) <= 1 / n
        error = np.linalg.norm(cs.DantzigSelector(A, A @ x + noises[0], tau).solve().x - x)
        assert error <= bound < 20 * error
        bounds.append(theory.dantzig_rate(m, n, 1, sigma, 0.2)[1])
    assert bounds[0] == pytest.approx(2 * bounds[1])
    with pytest.raises(ValueError, match=r"about a matrix of shape \(1600, 12\)"):
        theory.dantzig_rate(400, n, 1, sigma, cs.certify.rip(A / sqrt(m), 2))
