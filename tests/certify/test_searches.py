"""The exact searches prune soundly. They start here with no witness, so they must find the best."""

import threading
from itertools import combinations, product

import numpy as np
import pytest
from scipy.optimize import linprog

from csopt import certify
from csopt.certify import _patterns, _spark
from csopt.certify._anytime import Clock
from csopt.certify._definite import Search
from csopt.certify._null_space import NullSpace
from tests.certify import oracles
from tests.certify.oracles import alpha_by_vertices, matrix

FOREVER = Clock(np.zeros(1), np.inf, threading.Event())


@pytest.mark.parametrize("kind", ["gaussian", "sign", "sparse", "complex"])
@pytest.mark.parametrize("k", [2, 3, 4, 6])
def test_cholesky_search_turns_at_the_true_eigenvalue(kind, k):
    for seed in range(4):
        A = matrix(kind, 9, 13, seed)
        L, U = oracles.eigenvalues(A, k)
        for sign, peak in ((1, U), (-1, -L)):
            search = Search(A, k, sign, 1)
            assert search.failures(peak - 1e-9, FOREVER)
            assert not search.failures(peak + 1e-9, FOREVER)


def test_every_failing_support_holds_a_reported_one():
    A, k = matrix("gaussian", 8, 12, 0), 4
    found = [set(support) for support in Search(A, k, 1, 1).failures(2.2, FOREVER, most=1000)]
    failing = [set(s) for s in combinations(range(12), k) if np.linalg.norm(A[:, s], 2) ** 2 > 2.2]
    assert 50 < len(failing) < 450
    assert all(any(part <= support for part in found) for support in failing)


@pytest.mark.parametrize("kind", ["gaussian", "sign", "sparse", "hadamard"])
@pytest.mark.parametrize("most", [5, 10**6], ids=["depth first", "best first"])
def test_pattern_search_turns_at_the_true_share(kind, most, monkeypatch):
    monkeypatch.setattr(_patterns, "_MOST_PATTERNS", most)
    for seed, k in product(range(3), [2, 3, 4]):
        A = matrix(kind, 9, 13, seed)
        truth, space = alpha_by_vertices(A, k), NullSpace(A)
        assert _patterns.proves(space, k, truth + 1e-8, FOREVER)
        assert not _patterns.proves(space, k, truth - 1e-8, FOREVER)


@pytest.mark.parametrize("most", [5, 10**6], ids=["depth first", "best first"])
def test_pattern_bound_is_true_at_every_step(most, monkeypatch):
    monkeypatch.setattr(_patterns, "_MOST_PATTERNS", most)
    A = matrix("gaussian", 9, 13, 7)
    truth, patterns = alpha_by_vertices(A, 4), _patterns.Patterns(NullSpace(A), 4)
    patterns.cutoff = truth - 0.03
    for _ in patterns.steps(FOREVER):
        assert patterns.bound >= truth
    assert patterns.bound == pytest.approx(truth, abs=1e-8)


@pytest.mark.parametrize(
    "A", [oracles.spikes_and_hadamard(32), matrix("sparse", 20, 50, 0), oracles.gaussian(30, 70)]
)
def test_simplex_agrees_with_highs_on_degenerate_programs(A):
    n, rng, space = A.shape[1], np.random.default_rng(0), NullSpace(A)
    rows = np.hstack([A, -A])
    for k in (1, 2, 3, 5, 8):
        c = rng.permutation(rng.choice([-1.0, 1.0], n) * (np.arange(n) < k))
        best = -linprog(np.r_[-c, c], np.ones((1, 2 * n)), [1], rows, np.zeros(len(A))).fun
        v, u = space.program.solve(c, FOREVER)
        assert abs(A @ v).max() < 1e-10
        assert [c @ v, abs(c - u @ space.Q).max()] == pytest.approx([best, best], abs=1e-8)


@pytest.mark.parametrize("most", [1, 100])
def test_spark_tells_nearly_dependent_from_dependent(most, monkeypatch):
    monkeypatch.setattr(_spark, "_MOST_SUSPECTS", most)
    monkeypatch.setattr(_spark, "_small_circuits", lambda B, clock: ())
    A = oracles.gaussian(6, 11)
    A[:, 1] = A[:, 0] + 1e-9 * A[:, 1]
    assert certify.spark(A).lower == 7
    A[:, 10] = A[:, 3] - 2 * A[:, 5] + A[:, 8]
    bracket = certify.spark(A)
    assert (bracket.lower, bracket.witness.tolist()) == (4, [3, 5, 8, 10])
