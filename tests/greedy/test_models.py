"""Signal models: their projections against brute force, and what they gain in recovery."""

import itertools

import numpy as np
import pytest
from numpy.linalg import norm
from numpy.testing import assert_allclose, assert_array_equal

from csopt import greedy, sensing
from tests.greedy.methods import assert_recovers, base, each

model_based = each({"cosamp": greedy.cosamp, "iht": greedy.iht})


def successes(method, signals, m, k, model=None):
    count = 0
    for seed, x in enumerate(signals):
        A = sensing.gaussian(m, len(x), rng=seed)
        count += norm(method(A, A @ x, k, model=model).x - x) < 1e-6 * norm(x)
    return count


@model_based
def test_blocks_recover_from_too_few_samples_for_plain_sparsity(method):
    signals = [sensing.sparse_signal(32, 3, columns=8, entries="signs", rng=s) for s in range(5)]
    signals = [x.ravel() for x in signals]
    assert successes(method, signals, 70, 3, greedy.Blocks(8)) >= 4
    assert successes(method, signals, 70, 24) <= 1


@model_based
def test_a_tree_recovers_from_too_few_samples_for_plain_sparsity(method):
    tree = greedy.Tree(sensing.wavelet(512, "haar"))
    rng = np.random.default_rng(0)
    signals = [np.sign(tree(rng.standard_normal(512) / np.arange(1, 513), 24)) for _ in range(5)]
    assert successes(method, signals, 80, 24, tree) >= 4
    assert successes(method, signals, 80, 24) <= 1


@model_based
def test_joint_rows_are_the_default(method):
    A, X = sensing.gaussian(30, 100, rng=0), sensing.sparse_signal(100, 8, columns=6, rng=1)
    assert_recovers(method(A, A @ X, 8, model=greedy.JointRows()), X)
    assert_recovers(method(A, A @ X, 8), X)


def test_uneven_blocks_and_the_search_over_k():
    labels = np.random.default_rng(0).integers(40, size=100) * 7
    x = np.isin(labels, labels[:2]) * np.arange(1.0, 101)
    A = base()[0] * np.logspace(-2, 2, 100)
    assert_recovers(greedy.cosamp(A, A @ x, model=greedy.Blocks(labels)), x)


@model_based
def test_a_users_projection_works_in_the_users_units(method):
    def in_a_box(z, k):
        return greedy.JointRows()(z.clip(0, 500), k)

    A, x = base()
    A, x = 1e-6 * A, 500 * abs(x)
    assert_recovers(method(A, A @ x, 4, model=in_a_box), x, 1e-8)
    assert method(A, A @ (2 * x), 4, model=in_a_box).x.max() == pytest.approx(500)


def test_blocks_keep_the_greatest_energy():
    assert_array_equal(greedy.Blocks(2)([3, 3, 0, 4, 4.1], 2), [3, 3, 0, 0, 4.1])
    assert_array_equal(greedy.Blocks(2)([[1, 1], [1, 1], [0, 1.9]], 1), [[1, 1], [1, 1], [0, 0]])


@pytest.mark.parametrize("seed", range(10))
def test_the_tree_projection_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    parents = np.array([rng.integers(-1, node) for node in range(10)])
    z = rng.standard_normal(10) ** 3
    masks = np.array(list(itertools.product([False, True], repeat=10)))
    trees = masks[(masks <= (masks[:, parents] | (parents < 0))).all(axis=1)]
    best = np.array([(trees[trees.sum(axis=1) == k] @ z**2).max() for k in range(11)])
    prices = np.geomspace(1e-12, 1e4, 2000)[:, None]
    exact = set((best - prices * np.arange(11)).argmax(axis=1))  # the sizes that some price picks
    for k in range(11):
        kept = greedy.Tree(parents)(z, k)
        assert np.count_nonzero(kept) == k
        assert (trees == (kept != 0)).all(axis=1).any()
        assert norm(kept) ** 2 >= best[max(size for size in exact if size <= k)] - 1e-9
        assert_allclose(greedy.Tree(parents)(1e-200 * kept, k), 1e-200 * kept)


def test_a_tree_of_ties_is_filled():
    assert_array_equal(greedy.Tree([-1, 0, 0, 1, 1])(np.ones(5), 3), [1, 1, 1, 0, 0])


@pytest.mark.parametrize(
    ("model", "k", "error", "message"),
    [
        (lambda: "blocks", 1, TypeError, "model must be"),
        (lambda: greedy.JointRows, 1, TypeError, "model must be"),
        (lambda: greedy.Blocks([0, 1]), 1, ValueError, "2 labels"),
        (lambda: greedy.Blocks(0), 1, ValueError, "groups must be at least 1"),
        (lambda: greedy.Blocks(10), 5, ValueError, "k counts blocks"),
        (lambda: greedy.Tree([-1, 0]), 1, ValueError, "2 nodes"),
        (lambda: greedy.Tree([-1, 2, 1]), 1, ValueError, "cycle"),
        (lambda: greedy.Tree([-1, 5]), 1, ValueError, "between -1"),
        (lambda: greedy.Tree(sensing.dct(100)), 1, TypeError, "sensing.wavelet"),
        (lambda: lambda z, k: z[:k], 1, ValueError, "z's shape"),
        (lambda: lambda z, k: z * np.nan, 1, ValueError, "must be finite"),
    ],
)
def test_bad_models(model, k, error, message):
    A, x = base()
    with pytest.raises(error, match=message):
        greedy.cosamp(A, A @ x, k, model=model())
