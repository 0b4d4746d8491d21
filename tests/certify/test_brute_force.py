"""Every method's bracket holds the brute-force answer, and verifies, on small hard matrices."""

from functools import cache

import numpy as np
import pytest

from csopt import certify
from tests.certify import oracles
from tests.certify.oracles import KINDS

pytestmark = pytest.mark.filterwarnings("ignore:row .* of A is below")  # scaled so on purpose

ALL_KINDS = [*KINDS, "extreme"]
each_kind = pytest.mark.parametrize("kind", ALL_KINDS)


@cache
def case(kind, seed):
    """A matrix, a sparsity, its circuits, and how far the stored matrix is from the meant one."""
    seed = 1000 * ALL_KINDS.index(kind) + seed
    A, meant = oracles.small_matrix(seed, [kind])
    k = 1 + seed % min(A.shape[1], 4)
    return A, k, oracles.circuits(meant), 0 if A is meant else 1e-11


def cases(kind, count):
    return [case(kind, seed) for seed in range(count)]


def assert_holds_rip(bracket, A, k):
    L, U = oracles.eigenvalues(A, k)
    blur = 4e-15 * np.sqrt(L * U) + 1e-30 * U  # the oracle's own rounding
    assert bracket.smallest.lower - blur <= L <= bracket.smallest.upper + blur
    assert bracket.largest.lower <= U <= bracket.largest.upper
    assert bracket.lower - blur <= max(1 - L, U - 1) <= bracket.upper + blur
    assert len(bracket.witness) == k
    assert bracket.verify(A)


@each_kind
def test_rip(kind):
    for seed, (A, k, _, _) in enumerate(cases(kind, 24)):
        if seed % 3 == 0:
            A = A * np.exp(2j * np.random.default_rng(seed).random(A.shape))
        assert_holds_rip(certify.rip(A, k, method="coherence"), A, k)
        bracket = certify.rip(A, k, method=["auto", "exact"][seed % 2])
        assert_holds_rip(bracket, A, k)
        assert bracket.exact


@each_kind
def test_nsp(kind):
    for seed, (A, k, circuits, blur) in enumerate(cases(kind, 24)):
        truth = oracles.alpha(circuits, k)
        bracket = certify.nsp(A, k, method=["auto", "exact"][seed % 2])
        assert bracket.lower - blur <= truth <= bracket.upper + blur
        assert bracket.verify(A)
        assert bracket.holds in (truth < 0.5, None)
        assert kind == "extreme" or (bracket.exact and bracket.holds is not None)


@each_kind
def test_relaxations_however_early_the_solver_stops(kind):
    for seed, (A, k, circuits, blur) in enumerate(cases(kind, 6)):
        settings = {"max_iter": [1, 10, 200][seed % 3], "solver": "scs", "tol": 1e-4}
        tight = seed % 2 == 0
        assert_holds_rip(certify.rip(A, k, method="sdp", tight=tight, **settings), A, k)
        for method in ("lp", "sdp"):
            bracket = certify.nsp(A, k, method=method, tight=tight, **settings)
            assert bracket.lower - blur <= oracles.alpha(circuits, k) <= bracket.upper + blur
            assert bracket.verify(A)


@each_kind
def test_spark_and_max_sparsity(kind):
    for A, _, circuits, _ in cases(kind, 24):
        n = A.shape[1]
        spark = certify.spark(A)
        assert spark.lower == spark.upper == min(map(len, circuits), default=n + 1)
        sparsity = certify.max_sparsity(A)
        truth = sum(oracles.alpha(circuits, k) < 0.5 for k in range(1, n + 1))
        assert sparsity.lower <= truth <= sparsity.upper
        assert kind == "extreme" or sparsity.exact
        assert spark.verify(A) and sparsity.verify(A)


@each_kind
def test_unique(kind):
    rng = np.random.default_rng(0)
    for A, k, circuits, _ in cases(kind, 24):
        x = rng.permutation(rng.standard_normal(A.shape[1]) * (np.arange(A.shape[1]) < k))
        answer = certify.unique(A, x)
        assert answer.holds == oracles.recovered(circuits, x) or (
            kind == "extreme" and answer.holds is None
        )
        assert answer.verify(A)


@each_kind
def test_lq(kind):
    for seed, (A, k, _, _) in enumerate(cases(kind, 12)):
        settings = {"method": "sdp", "max_iter": 10 * seed + 1} if seed % 4 == 0 else {}
        bracket = certify.lq(A, k, **settings)
        assert 0 <= bracket.lower <= bracket.upper
        assert bracket.verify(A)
        if A.shape[0] <= A.shape[1] and np.linalg.cond(A) < 1e5:
            truth = oracles.radius(A)[0] * np.sqrt(k)
            assert bracket.lower * (1 - 1e-9) <= truth <= bracket.upper * (1 + 1e-9)
            assert settings or bracket.exact
