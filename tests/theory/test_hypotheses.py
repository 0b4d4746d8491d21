"""Each theorem refuses arguments outside its hypothesis, and says which."""

from math import nan, pi, sqrt

import pytest

from csopt import theory

REFUSALS = [
    (lambda: theory.best_k_term_error([1, 2], 3), "k must be between 0 and 2"),
    (lambda: theory.best_k_term_error([1, 2], 1.5), "k must be an integer"),
    (lambda: theory.best_k_term_error([1, 2], 1, 0), "p must be above 0"),
    (lambda: theory.best_k_term_error([1, nan], 1), r"x\[1\] is nan"),
    (lambda: theory.compressible_radius([1], -1), "p must be above 0"),
    (lambda: theory.compressible_error_bound(3, 1, 1), "p < q"),
    (lambda: theory.compressible_error_bound(0, 0.5), "k must be at least 1"),
    (lambda: theory.welch_bound(0, 4), "m must be at least 1"),
    (lambda: theory.stability_constants(sqrt(2) - 1), "√2 − 1"),
    (lambda: theory.stability_constants(-0.1), "delta must be at least 0"),
    (lambda: theory.stability_constants("0.2"), "delta must be a real number"),
    (lambda: theory.dantzig_constants(0.5), "√2 − 1"),
    (lambda: theory.dantzig_rate(5, 100, 1, 1, 0.1), "m ≥ 2·ln 2n"),
    (lambda: theory.higher_order_delta(0.1, 4), "give known="),
    (lambda: theory.higher_order_delta(0.1, 4, known=1), "start from order 2"),
    (lambda: theory.robust_nsp_constants(0.63), "4/√41"),
    (lambda: theory.nsp_stability_constants(1, 1), "rho < 1"),
    (lambda: theory.j_norm([1], 0.5), "a must be at least 1"),
    (lambda: theory.unrecoverable_energy([1], 0), "k must be at least 1"),
    (lambda: theory.unrecoverable_energy([1], 1, noise=-1), "noise must be at least 0"),
    (lambda: theory.cosamp_error_bound([1], 1, 1, delta=0.11), "δ₄ₖ ≤ 0.1"),
    (lambda: theory.cosamp_iterations([1], 0.1, delta=0.11), "δ₄ₖ ≤ 0.1"),
    (lambda: theory.cosamp_iterations([1], 0), "precision must be above 0"),
    (lambda: theory.concentration_bound(10, 1), "eps must be strictly between"),
    (lambda: theory.rip_probability(10, 5, 6, 0.5), "k must be between 1 and 5"),
    (lambda: theory.rip_probability(10, 5, 2, 0.5, method="guess"), "method must be one of"),
    (lambda: theory.rip_samples(5, 2, 1), "delta must be strictly between"),
    (lambda: theory.rip_samples(5, 2, 1e-200), "delta is too small"),
    (lambda: theory.sufficient_samples(5, 2, failure=0), "failure must be strictly between"),
    (lambda: theory.necessary_samples(50, 2, constant=0.5), "constant must be at least 1"),
    (lambda: theory.statistical_dimension(5, 2, nonneg="yes"), "nonneg must be True or False"),
    (lambda: theory.phase_boundary([0.5, 1.2]), "delta must be between 0 and 1"),
    (lambda: theory.phase_boundary(0.5j), "delta must be real"),
    (lambda: theory.choose_eta(-1, 5), "sigma must be at least 0"),
    (lambda: theory.choose_tau(1, [[1, 1]], failure=1.5), "failure must be strictly between"),
    (lambda: theory.choose_lam(1, [[1]], margin=0.5), "margin must be at least 1"),
    (lambda: theory.angle_bounds(1, 1), "δ < 1"),
    (lambda: theory.angle_bounds(45, 0.1), "alpha must be between 0 and 3.14"),
    (lambda: theory.angle_bounds(1, 0.34, sharp=False), "delta ≤ 1/3"),
    (lambda: theory.angle_bounds(pi / 2 + 0.01, 0.1, sharp=False), "alpha ≤ π/2"),
    (lambda: theory.inner_product_bounds(1, 0.1, norms=(1, 0)), "norms must be above 0"),
    (lambda: theory.earlier_angle_bounds(1, 0.1, norms=(0.5, 0.5)), "at least ½"),
]


@pytest.mark.parametrize(("call", "message"), REFUSALS)
def test_refusal(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
