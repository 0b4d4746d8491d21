"""Group testing and exact cover, against brute force and simulation."""

from itertools import combinations

import numpy as np
import pytest

import csopt as cs
from csopt import applications as app

METHODS = ["comp", "dd", "scomp", "lp"]


def population(n, positives):
    return np.isin(np.arange(n), positives)


@pytest.mark.parametrize("size", [1, 4, 7])
def test_dorfman_finds_everyone_at_the_expected_cost(size):
    x, pools = np.random.default_rng(0).random(14_001) < 0.05, []
    x[-1] = True  # in a pool of its own
    found, tests = app.dorfman(lambda pool: pools.append(pool) or x[pool].any(), len(x), size)
    assert (found == x).all()
    assert tests == len(pools)
    assert tests / len(x) == pytest.approx(app.dorfman_cost(0.05, size), rel=0.05)


def test_dorfman_pool_size_is_the_best():
    for p in [*np.geomspace(1e-4, 0.9, 80), 0.306, 0.307, 0.25, 0.04]:
        assert app.dorfman_pool_size(p) == min(range(1, 130), key=lambda s: app.dorfman_cost(p, s))


@pytest.mark.parametrize("method", METHODS)
def test_disjunct_design_decodes_every_small_set(method):
    design = app.disjunct_design(20, 2)
    assert len(design) == 15
    for positives in (S for k in range(3) for S in combinations(range(20), k)):
        x = population(20, positives)
        assert (app.decode_pools(design, app.pool_outcomes(design, x), method=method) == x).all()


@pytest.mark.parametrize(("n", "k"), [(1, 1), (5, 3), (64, 1), (125, 2), (126, 2), (400, 3)])
def test_disjunct_design_is_disjunct(n, k):
    design = app.disjunct_design(n, k)
    assert design.shape[0] <= design.shape[1] == n
    assert app.is_disjunct(design, k)


def test_is_disjunct_agrees_with_its_definition():
    answers = []
    for seed in range(40):
        design = app.random_design(30, 7, 2, rng=seed)
        covered = any(
            (design[:, j] <= design[:, S].any(axis=1)).all()
            for S in combinations(range(7), 2)
            for j in set(range(7)) - set(S)
        )
        assert app.is_disjunct(design, 2) == (not covered)
        answers.append(covered)
    assert 5 < sum(answers) < 35


def test_random_designs_succeed_as_often_as_promised():
    n, k = 200, 4
    x, m = population(n, range(k)), app.random_design_size(n, k, failure=0.2)

    def failures(m):
        designs = (app.random_design(m, n, k, rng=seed) for seed in range(200))
        decoded = (app.decode_pools(D, app.pool_outcomes(D, x), method="comp") for D in designs)
        return np.mean([(found != x).any() for found in decoded])

    assert failures(m) <= 0.2 < failures(m // 2)


def test_decoders_keep_their_promises_on_too_few_pools():
    n, k, exact = 14, 3, dict.fromkeys(METHODS, 0)
    x = population(n, range(k))
    for seed in range(60):
        design = app.random_design(13, n, k, rng=seed)
        outcomes = app.pool_outcomes(design, x)
        found = {method: app.decode_pools(design, outcomes, method=method) for method in METHODS}
        assert (found["dd"] <= x).all() and (x <= found["comp"]).all()
        for method in ("comp", "scomp", "lp"):
            assert (app.pool_outcomes(design, found[method]) == outcomes).all()
        for method in METHODS:
            exact[method] += (found[method] == x).all()
    assert min(exact["lp"], exact["scomp"]) > max(exact["comp"], exact["dd"])


def test_the_linear_program_finds_a_smaller_cover_than_greed():
    pools = [[1, 0, 1], [1, 0, 1], [0, 1, 1], [0, 1, 1], [1, 0, 0], [0, 1, 0]]
    design = np.hstack([pools, np.eye(6)[:, 4:]])
    assert app.decode_pools(design, np.ones(6), method="lp").tolist() == [1, 1, 0, 0, 0]
    assert app.decode_pools(design, np.ones(6), method="scomp").sum() == 3


def test_the_sparsest_solution_decides_exact_cover():
    every, rng, answers = list(combinations(range(9), 3)), np.random.default_rng(0), []
    for _ in range(12):
        triples = [every[j] for j in rng.choice(len(every), 12, replace=False)]
        covers = [
            S for S in combinations(range(12), 3) if len({i for j in S for i in triples[j]}) == 9
        ]
        A, y = app.exact_cover_system(triples, 9)
        if np.linalg.matrix_rank(A) == 9:
            support = tuple(cs.greedy.exhaustive(A, y).support)
            assert support in covers if covers else len(support) > 3
            answers.append(bool(covers))
    assert set(answers) == {True, False}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: app.dorfman([0, 1], 2, 2), "test must be a function"),
        (lambda: app.dorfman(lambda pool: None, 2, 2), "answer of test must be True or False"),
        (lambda: app.dorfman_cost(5, 2), "prevalence must be strictly between"),
        (lambda: app.disjunct_design(5, 0), "k must be between 1 and 5"),
        (lambda: app.pool_outcomes([[1, 2]], [0, 1]), "design must hold only 0 and 1"),
        (lambda: app.pool_outcomes([1, 0], [0, 1]), "design must be a matrix"),
        (lambda: app.decode_pools([[1, 1]], [2]), "outcomes must hold only 0 and 1"),
        (lambda: app.decode_pools([[1, 1]], [1, 0]), "outcomes must have 1 entries"),
        (lambda: app.decode_pools([[1, 1], [1, 0]], [0, 1]), "contradict each other: pool 1"),
        (lambda: app.exact_cover_system([(0, 1, 2)], 4), "multiple of 3"),
        (lambda: app.exact_cover_system([(0, 1, 1)], 3), "three different members"),
        (lambda: app.exact_cover_system([(1, 2, 3)], 3), "must be between 0 and 2"),
    ],
)
def test_refusal(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
