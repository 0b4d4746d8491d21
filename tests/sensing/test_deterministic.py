"""The matrices with known constants have them."""

from contextlib import suppress
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

from csopt import certify, sensing, theory


def test_every_equiangular_frame_is_tight_and_meets_the_welch_bound():
    frames = {}
    for m, n in product(range(1, 30), range(1, 70)):
        with suppress(ValueError):
            frames[m, n] = sensing.equiangular(m, n)
    for (m, n), A in frames.items():
        mu = theory.welch_bound(m, n)
        assert_allclose(abs(A.conj().T @ A), mu + (1 - mu) * np.eye(n), atol=1e-13)
        assert_allclose(A @ A.conj().T, n / m * np.eye(m), atol=1e-13)
    assert all(frames[shape].dtype == float for shape in [(5, 6), (7, 14), (6, 16), (28, 64)])
    assert all(frames[shape].dtype == complex for shape in [(6, 12), (5, 11), (6, 11), (10, 25)])


@pytest.mark.parametrize("m", [3, 5, 11])
def test_chirps_are_mutually_unbiased_bases(m):
    A, same_rate = sensing.chirps(m), np.kron(np.eye(m), np.ones((m, m)))
    assert_allclose(abs(A.conj().T @ A), np.eye(m * m) + (1 - same_rate) / m**0.5, atol=1e-13)
    assert_allclose(sensing.chirps(m, 2 * m + 1), A[:, : 2 * m + 1])


def test_vandermonde_has_full_spark_but_no_rip():
    A = sensing.vandermonde(4, 20)
    assert_allclose(A, np.fft.fft(np.eye(20))[:4] / 2, atol=1e-14)
    assert certify.spark(A).lower == 5 and certify.rip(A, 4).smallest.upper < 1e-3


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: sensing.equiangular(6, 20), "with 6 rows, n can be 7 or 11 or 12 or 16"),
        (lambda: sensing.chirps(9), "odd prime, got 9; the next is 11"),
        (lambda: sensing.chirps(1), "the next is 3"),
        (lambda: sensing.chirps(3, 10), "n must be between 1 and 9"),
        (lambda: sensing.vandermonde(5, 4), "m must be between 1 and 4"),
    ],
)
def test_refusal(call, words):
    with pytest.raises(ValueError, match=words):
        call()
