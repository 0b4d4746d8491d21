"""The detectors' thresholds and error rates, against simulation."""

import numpy as np
import pytest
from scipy import stats
from scipy.sparse.linalg import aslinearoperator

import csopt as cs
from csopt import applications as app

M, N, SIGMA, TRIALS = 20, 60, 0.5, 20_000


def noise(is_complex, rng):
    return SIGMA * np.sqrt(M) * cs.sensing.gaussian(M, TRIALS, complex=is_complex, rng=rng)


def check_rates(detector, signal, absent, present):
    assert detector.decide(absent, 0.1).mean() == pytest.approx(0.1, abs=0.01)
    power = detector.detection_probability(signal, 0.1)
    assert 0.3 < power < 0.99
    assert detector.decide(present, 0.1).mean() == pytest.approx(power, abs=0.015)

    def error(level):
        return np.mean(detector.statistic(absent) > level) + np.mean(
            detector.statistic(present) <= level
        )

    best = detector.best_threshold(signal)
    assert error(best) == pytest.approx(detector.error_probability(signal), abs=0.02)
    assert error(best) < min(error(0.6 * best), error(1.4 * best))
    assert error(best) < detector.error_bound(signal) < 1
    assert detector.decide(present[:, 0]) is bool(detector.decide(present)[0])


@pytest.mark.parametrize("is_complex", [False, True])
def test_energy_detector(is_complex):
    rng, snr = np.random.default_rng(0), 0.6
    absent = noise(is_complex, rng)
    present = noise(is_complex, rng) + np.sqrt(snr) * noise(is_complex, rng)
    detector = app.EnergyDetector(M, SIGMA, complex=is_complex)
    check_rates(detector, snr, absent, present)
    assert detector.error_probability(0) == pytest.approx(1)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("exact", [False, True])
def test_matched_filter(is_complex, exact):
    rng = np.random.default_rng(0)
    A, x = cs.sensing.gaussian(M, N, complex=is_complex, rng=rng), np.zeros(N)
    x[:3] = 0.8, -0.4, 0.3
    detector = app.MatchedFilter(aslinearoperator(A), x if exact else np.eye(N)[0], SIGMA)
    present = (A @ x)[:, None] + noise(is_complex, rng)
    check_rates(detector, None if exact else x, noise(is_complex, rng), present)


def test_energy_bound_is_chernoffs():
    y, weights = np.linspace(-15, 15, 3001), np.linspace(0, 1, 401)[:, None]
    mixed = stats.norm.pdf(y) ** weights * stats.norm.pdf(y, scale=np.sqrt(3)) ** (1 - weights)
    least = np.trapezoid(mixed, y).min()
    assert app.energy_error_bound([1, 7], 2) == pytest.approx([least, least**7], rel=1e-4)
    assert app.energy_error_bound(5, [0, 1e-300, 1e300]) == pytest.approx([1, 1, 0])


def test_matched_bound_covers_every_matrix_with_that_delta():
    m, n, delta, alpha, sigma = 2, 2, 0.2, 0.6, 0.1
    A = np.diag(np.sqrt([1 + delta, 1 - delta]))
    bound = app.matched_filter_error_bound(m, 1 / (n * sigma**2), alpha=alpha, delta=delta)
    for t in np.linspace(0, np.pi, 30):
        detector = app.MatchedFilter(A, [np.cos(t), np.sin(t)], sigma)
        assert detector.error_bound([np.cos(t + alpha), np.sin(t + alpha)]) <= bound
    assert bound == pytest.approx(np.exp(-100 / 8 * 0.64 / 1.2 * np.cos(0.96) ** 2))


@pytest.mark.parametrize(
    ("m", "snr", "alpha"), [(10, 4, 0), (3, 50, 0), (10, 4, 0.6), (2, 99, 1.2)]
)
def test_mean_bound_holds_over_the_draw_of_the_matrix(m, snr, alpha):
    # In units of the noise: the images of the template's direction and of one at right angles.
    along, across = np.sqrt(snr) * np.random.default_rng(0).standard_normal((2, TRIALS, m))
    image = np.cos(alpha) * along + np.sin(alpha) * across
    d = np.sum(image * along, axis=1) / np.linalg.norm(along, axis=1)
    error = np.mean(2 * stats.norm.cdf(-np.maximum(d, 0) / 2))
    bound = app.matched_filter_mean_bound(m, snr, alpha=alpha)
    assert app.matched_filter_error_bound(m, snr, alpha=alpha) < error < bound < 4 * error
    assert bound - np.sin(alpha) ** m / 2 == pytest.approx(np.exp(-(d**2) / 8).mean(), rel=0.1)


def test_matched_sampling_bound_is_the_filter_whose_rows_are_the_template():
    template, x, sigma = np.array([1.0, 0, 0]), 2 * np.array([0.6, 0.8, 0]), 0.7
    detector = app.MatchedFilter(np.tile(template, (5, 1)), template, sigma)
    bound = app.matched_sampling_error_bound(5, 3, 4 / (3 * sigma**2), alpha=np.arccos(0.6))
    assert bound == pytest.approx(detector.error_bound(x))


def test_haupt_and_nowaks_simulation():
    x, sigma = np.zeros(1000), np.sqrt(0.025)
    x[:3] = 0.85, 0.4, -np.sqrt(1 - 0.85**2 - 0.4**2)
    exact, approximate, energy = (
        app.simulate_detection(x, 100, sigma, template=template, rng=0)
        for template in (x, x * (x > 0.8), None)
    )
    assert (exact, approximate) == pytest.approx((0.32, 0.40), abs=0.025)
    assert energy == pytest.approx(app.EnergyDetector(100, sigma).error_probability(0.04), abs=0.04)
    assert app.matched_filter_error_bound(100, 0.04) == pytest.approx(0.607, abs=1e-3)


def test_simulation_in_a_plane_equals_simulation_with_whole_matrices():
    rng, m, n, trials = np.random.default_rng(0), 5, 4, 20_000
    x, template = np.array([2, 1, 0, -1]), np.array([1, 0, 1, -1])
    A = rng.standard_normal((2, trials, m, n)) / np.sqrt(n)
    y = rng.standard_normal((2, trials, m)) + np.array([0, 1])[:, None, None] * (A @ x)
    absent, present = np.sum(y * (A @ template), axis=2)
    least = 1 - stats.ks_2samp(absent, present, method="asymp").statistic
    simulated = app.simulate_detection(x, m, 1, template=template, trials=trials, rng=1)
    assert simulated == pytest.approx(least, abs=0.02)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: app.EnergyDetector(3, 0), "sigma must be above 0"),
        (lambda: app.EnergyDetector(3, 1).decide([1, 2]), "must hold 3 samples"),
        (lambda: app.EnergyDetector(1, 1).decide([1j]), "give complex=True"),
        (lambda: app.EnergyDetector(3, 1).threshold(1), "false_alarm must be strictly between"),
        (lambda: app.MatchedFilter([[1, 1]], [1, -1], 1), "A @ template is zero"),
        (lambda: app.MatchedFilter([[1, 1]], [1], 1), "template must have 2 entries"),
        (lambda: app.MatchedFilter([[1, 1]], [1, 0], 1).error_bound([-1, 0]), "obtuse"),
        (lambda: app.matched_filter_error_bound(9, 1, alpha=1.2, delta=0.2), "≤ π/2"),
        (lambda: app.matched_filter_error_bound(9, 1, delta=0.4), "delta must be between"),
        (lambda: app.energy_error_bound(2.5, 1), "whole numbers"),
        (lambda: app.energy_error_bound([1, 2], [1, 2, 3]), "must broadcast"),
        (lambda: app.simulate_detection([1j], 3, 1), "must be real"),
    ],
)
def test_refusal(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
