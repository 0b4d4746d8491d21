"""The ensembles and test signals have the distributions that they claim."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from csopt import sensing

ENSEMBLES = [
    sensing.gaussian,
    sensing.bernoulli,
    sensing.sphere,
    sensing.kashin,
    partial(sensing.gaussian, complex=True),
    partial(sensing.sphere, complex=True),
]


@pytest.mark.parametrize("ensemble", ENSEMBLES)
def test_columns_are_near_unit_and_incoherent(ensemble):
    A = ensemble(200, 301, rng=0)
    assert A.shape == (200, 301)
    gram = A.conj().T @ A
    assert np.diag(gram).real.mean() == pytest.approx(1, abs=0.02)
    assert np.mean(abs(gram[np.triu_indices(301, 1)]) ** 2) == pytest.approx(1 / 200, rel=0.05)


@pytest.mark.parametrize("draw", [*ENSEMBLES, sensing.sparse_signal, sensing.compressible_signal])
def test_a_seed_or_its_generator_fixes_the_draw(draw):
    assert_array_equal(draw(20, 5, rng=3), draw(20, 5, rng=np.random.default_rng(3)))
    assert not np.array_equal(draw(20, 5, rng=3), draw(20, 5, rng=4))


def test_kashin_turns_its_second_half():
    A = sensing.kashin(16, 41, rng=0)
    assert_array_equal(abs(A[:, :21]), 0.25)
    assert not np.isclose(abs(A[:, 21:]), 0.25).all(axis=0).any()
    overlaps = 16 * A[:, 21:].T @ A[:, 21:]  # those of sign vectors, which no rotation changes
    assert_allclose(overlaps, 2 * np.round(overlaps / 2), atol=1e-12)


@pytest.mark.parametrize("k", [0, 7, 30])
def test_sparse_signals(k):
    assert np.count_nonzero(sensing.sparse_signal(30, k, rng=0)) == k
    assert sensing.sparse_signal(30, k, entries="signs", nonneg=True, rng=0).sum() == k
    X = sensing.sparse_signal(30, k, entries="signs", complex=True, columns=3, rng=0)
    assert X.dtype == complex
    assert_allclose(np.sort(abs(X).sum(axis=1)), [0] * (30 - k) + [3] * k)


@pytest.mark.parametrize("options", [{}, {"complex": True}, {"nonneg": True}])
def test_compressible_signals_obey_their_power_law(options):
    x = sensing.compressible_signal(50, 0.5, radius=3, rng=0, **options)
    assert_allclose(np.sort(abs(x))[::-1], 3 / np.arange(1, 51) ** 2)
    assert (x.real > 0).all() == ("nonneg" in options)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: sensing.gaussian(0, 4), ValueError, "m must be at least 1"),
        (lambda: sensing.kashin(2, 4.5), TypeError, "n must be an integer"),
        (lambda: sensing.bernoulli(2, 4, rng="a"), TypeError, "rng must be"),
        (lambda: sensing.sparse_signal(4, 5), ValueError, "k must be between 0 and 4"),
        (lambda: sensing.sparse_signal(4, 1, entries="ones"), ValueError, "entries must be"),
        (lambda: sensing.sparse_signal(4, 1, complex=True, nonneg=True), ValueError, "both"),
        (lambda: sensing.compressible_signal(4, 0), ValueError, "p must be above 0"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()
