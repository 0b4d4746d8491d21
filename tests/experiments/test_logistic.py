import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit, logit
from scipy.stats import binom

from csopt.experiments._logistic import Transition


def fit(rhos, wins, trials):
    return Transition(np.array(rhos), np.array(wins), np.broadcast_to(trials, len(rhos)))


def test_two_cells_have_a_closed_form():
    # Firth's fit of a saturated model adds half a success and half a miss to each cell.
    first, second = logit(17.5 / 21), logit(0.5 / 21)
    centre = 0.2 + 0.3 * first / (first - second)
    assert fit([0.2, 0.5], [17, 0], 20).centre == pytest.approx(centre, abs=1e-5)


def test_the_interval_is_the_one_that_brute_force_finds():
    rhos, wins = np.array([0.2, 0.3, 0.4, 0.5]), np.array([19, 15, 6, 2])
    centres, slopes = np.linspace(0.25, 0.45, 401), np.geomspace(3, 60, 200)
    rates = expit(slopes[:, None, None] * (centres[:, None] - rhos))
    profile = binom.logpmf(wins, 20, rates).sum(axis=2).max(axis=0)
    kept = centres[profile > profile.max() - 1.96**2 / 2]
    assert fit(rhos, wins, 20).interval(0.95) == pytest.approx(kept[[0, -1]], abs=1e-3)


def test_a_jump_could_be_anywhere_between_its_cells():
    jump = fit([0.1, 0.3, 0.5, 0.7], [50, 50, 0, 0], 50)
    assert jump.centre == pytest.approx(0.4, abs=1e-4)
    assert jump.interval(0.95) == pytest.approx((0.3, 0.5), abs=1e-3)


@pytest.mark.parametrize("steepness", [12, 60])
def test_intervals_cover_the_truth(steepness):
    rng, rhos = np.random.default_rng(0), np.linspace(0.05, 0.95, 19)
    draws = rng.binomial(20, expit(steepness * (0.37 - rhos)), (100, 19))
    low, high = np.transpose([fit(rhos, wins, 20).interval(0.8) for wins in draws])
    assert 0.68 < np.mean((low < 0.37) & (high > 0.37)) < 0.92


@pytest.mark.parametrize("wins", [[9, 9, 9], [0, 0, 0], [0, 4, 9], [9, 9, 8], [3, 1, 0]])
def test_no_boundary_is_invented(wins):
    transition = fit([0.1, 0.2, 0.3], wins, 9)
    assert np.isnan([transition.centre, *transition.interval(0.95)]).all()


@given(st.lists(st.floats(0, 1), min_size=1, max_size=9), st.sampled_from([1, 3, 20, 10**5]))
def test_any_counts_give_an_ordered_answer(rates, trials):
    rhos = np.linspace(0.1, 0.9, len(rates))
    transition = fit(rhos, np.round(np.multiply(rates, trials)), trials)
    low, high = transition.interval(0.95)
    assert np.isnan(transition.centre) or 0 <= low <= transition.centre <= high <= 1
