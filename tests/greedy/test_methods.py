"""Each method against its paper, written out naively, and against its theorem."""

import itertools

import numpy as np
import pytest
import scipy.linalg
from numpy.linalg import norm
from numpy.testing import assert_allclose

import csopt as cs
from csopt import greedy, sensing
from csopt.greedy import _omp, _stagewise
from tests.greedy.methods import WITH_K, WITHOUT_K, assert_recovers, base, each


def top(v, k):
    return np.argsort(-abs(v), kind="stable")[:k]


def pruned(v, k):
    return np.where(np.isin(np.arange(len(v)), top(v, k)), v, 0)


def fitted(A, y, *supports):
    support = np.unique(np.concatenate(supports)).astype(int)
    z = np.zeros(A.shape[1], np.result_type(A, y))
    z[support] = np.linalg.lstsq(A[:, support], y)[0]
    return z


def trace(method, *arguments, **options):
    iterates = []
    result = method(*arguments, callback=iterates.append, **options)
    assert len(iterates) == result.iterations
    return iterates


def noisy(complex=False):
    A = sensing.gaussian(60, 150, complex=complex, rng=0)
    x = sensing.sparse_signal(150, 10, complex=complex, rng=1)
    return A, x, A @ x + 0.05 * np.random.default_rng(2).standard_normal(60)


def omp_step(A, y, a, g):
    return fitted(A, y, a.nonzero()[0], top(g, 1))


def cosamp_step(A, y, a, g, fresh=20):
    return pruned(fitted(A, y, a.nonzero()[0], top(g, fresh)), 10)


def stomp_step(A, y, a, g):
    passing = np.flatnonzero(abs(g) > 2 * norm(y - A @ a) / np.sqrt(60))
    return fitted(A, y, a.nonzero()[0], passing, top(g, 1))


PAPERS = [
    (greedy.omp, {"k": 10}, omp_step),
    (greedy.cosamp, {"k": 10}, cosamp_step),
    (greedy.cosamp, {"k": 10, "factor": 3.5}, lambda *state: cosamp_step(*state, 35)),
    (greedy.iht, {"k": 10, "step": 0.3}, lambda A, y, a, g: pruned(a + 0.3 * g, 10)),
    (greedy.htp, {"k": 10, "step": 1.2}, lambda A, y, a, g: fitted(A, y, top(a + 1.2 * g, 10))),
    (
        greedy.subspace_pursuit,
        {"k": 10},
        lambda A, y, a, g: fitted(A, y, top(cosamp_step(A, y, a, g, 10), 10)),
    ),
]


@pytest.mark.parametrize(("method", "options", "step"), PAPERS)
@pytest.mark.parametrize("complex", [False, True])
def test_iterates_are_the_papers(method, options, step, complex):
    A, x, y = noisy(complex)
    iterates = trace(method, A, y, normalize=False, **options)
    assert len(iterates) >= 3
    for a, following in itertools.pairwise([0 * x, *iterates]):
        assert_allclose(following, step(A, y, a, A.conj().T @ (y - A @ a)), atol=1e-10)


def test_stomp_adds_what_passes_its_threshold():
    A, x, y = noisy()
    A = A / norm(A, axis=0)
    iterates = trace(greedy.stomp, A, y, threshold=2, stages=3)
    assert len(iterates) == 3
    for a, following in itertools.pairwise([0 * x, *iterates]):
        assert_allclose(following, stomp_step(A, y, a, A.T @ (y - A @ a)), atol=1e-10)


def test_stomp_keeps_its_rate_of_false_alarms():
    noise = sensing.gaussian(50_000, 3, complex=True, rng=0) * np.sqrt(50_000 / 3)
    passing = norm(noise, axis=1) > _stagewise._matched_threshold(2, noise)
    assert passing.mean() == pytest.approx(0.0455, abs=0.003)


def test_romp_regularises_as_brute_force_does():
    for sizes in np.random.default_rng(0).lognormal(size=(20, 7)):
        subsets = [np.array(s) for n in range(1, 8) for s in itertools.combinations(sizes, n)]
        most = max(norm(s) for s in subsets if s.max() <= 2 * s.min())
        assert norm(sizes[_stagewise._comparable(sizes)]) == pytest.approx(most)
    first = trace(greedy.romp, np.eye(12), [5, 2.4, 2.4, 2.4, 2.4, 2.4, 1, 0, 0, 0, 0, 0], 6)[0]
    assert first.nonzero()[0].tolist() == [1, 2, 3, 4, 5]


@pytest.mark.parametrize("options", [{}, {"inner_iter": 3}, {"least_squares": "iterative"}])
@pytest.mark.parametrize("noise", [0, 1e-4])
@pytest.mark.parametrize("sparse", [True, False])
def test_cosamp_halves_the_error(options, noise, sparse):
    k, m = 4, 150
    A = scipy.linalg.helmert(m + 1) * np.sqrt((m + 1) / m)  # the simplex frame
    gram = A.T @ A  # every set of its columns is alike, so one set gives δ₄ₖ
    assert_allclose(gram, np.eye(m + 1) * (1 + 1 / m) - 1 / m, atol=1e-12)
    assert abs(np.linalg.eigvalsh(gram[: 4 * k, : 4 * k]) - 1).max() <= 0.1 + 1e-12
    for seed in range(5):
        x = sensing.compressible_signal(m + 1, 0.15, rng=seed)
        x, e = pruned(x, k) if sparse else x, noise * sensing.sphere(m, 1, rng=seed)[:, 0]
        tail = x - pruned(x, k)
        floor = 7.5 * noise if sparse else 10 * (norm(tail) + norm(tail, 1) / np.sqrt(k) + noise)
        errors = [norm(x - a) for a in [0 * x, *trace(greedy.cosamp, A, A @ x + e, k, **options)]]
        assert 2 * floor < 0.01 * errors[0]  # so the bound says something
        assert len(errors) > 1
        for j, (before, after) in enumerate(itertools.pairwise(errors), 1):
            assert after <= before / 2 + floor + 1e-14
            assert after <= norm(x) / 2**j + 2 * floor + 1e-14


def test_inner_iterations_start_at_the_last_estimate():
    A, x, y = noisy()
    iterates = trace(greedy.cosamp, A, y, 10, inner_iter=1, iterations=4, normalize=False)
    for a, following in itertools.pairwise([0 * x, *iterates]):
        g = A.T @ (y - A @ a)
        g = np.where((a != 0) | (pruned(g, 20) != 0), g, 0)
        assert_allclose(following, pruned(a + g * (norm(g) / norm(A @ g)) ** 2, 10), atol=1e-10)


def test_cosamps_halting_rules():
    A, _, y = noisy()
    assert greedy.cosamp(A, y, 10, iterations=25).iterations == 25
    for rule, measure in ("eta", norm), ("tau", lambda r: abs(3 * A.T @ r).max()):
        sizes = [measure(y - 3 * A @ a) for a in trace(greedy.cosamp, 3 * A, y, 10)]
        assert sizes[1] < 0.9 * sizes[0]
        assert greedy.cosamp(3 * A, y, 10, **{rule: 1.001 * sizes[1]}).iterations == 2
        assert greedy.cosamp(3 * A, y, 10, **{rule: 1.001 * measure(y)}).iterations == 0


def test_cosamp_doubles_k_until_the_noise_is_reached():
    A, x, y = noisy()
    sizes = [np.count_nonzero(a) for a in trace(greedy.cosamp, A, y, eta=norm(y - A @ x))]
    assert sorted(set(sizes)) in ([1, 2, 4, 8], [1, 2, 4, 8, 16])


@pytest.mark.parametrize(
    "options",
    [
        {"factor": 0},
        {"least_squares": "qr"},
        {"least_squares": "direct", "inner_iter": 3},
        {"iterations": 0},
        {"tau": -1},
    ],
)
def test_cosamp_names_a_bad_option(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        greedy.cosamp(np.eye(2), [1, 0], 1, **options)


@each(WITH_K)
def test_noise_converges_near_the_oracle(method):
    A, x = base()
    y = A @ x + 0.01 * np.random.default_rng(0).standard_normal(40)
    oracle = fitted(A, y, x.nonzero()[0])
    result = method(A, y, 4)
    assert (result.status, result.objective) == ("converged", 4)
    assert (result.gap, result.dual, result.solver) == (None, None, method.__name__)
    assert result.residual == pytest.approx(norm(A @ result.x - y))
    assert norm(result.x - oracle) < (0.1 if method is greedy.cosamp else 1e-6)  # it never refits


@each(WITH_K | WITHOUT_K)
def test_the_callback_cannot_disturb_the_run(method):
    A, x = base()
    assert_recovers(method(A, A @ x, 4, callback=lambda a: a.fill(7)), x)


def test_the_adaptive_step_never_raises_the_residual():
    A, _, y = noisy()
    A = A + 1
    assert (np.diff([norm(y - A @ a) for a in trace(greedy.iht, A, y, 10)]) <= 1e-12).all()


def test_a_fixed_step_that_cycles_has_not_converged():
    with pytest.warns(cs.ConvergenceWarning):
        assert greedy.iht([[1.0]], [1.0], 1, step=2, max_iter=50).status == "limit"


def test_a_progress_bar_on_request(capsys):
    greedy.omp(np.eye(2), [1, 2], progress=True)
    assert "omp" in capsys.readouterr().err


@pytest.mark.parametrize("kind", ["gaussian", "coherent", "spiky", "scaled", "repeated"])
def test_compiled_omp_chooses_as_plain_omp_does(kind, monkeypatch):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((101, 300))
    A = {
        "gaussian": A,
        "coherent": A + 5,
        "spiky": A**9,
        "scaled": A * np.r_[0, np.logspace(-3, 3, 299)],
        "repeated": A[:, :20] @ rng.standard_normal((20, 300)),
    }[kind]
    y, k = rng.standard_normal(101), 19 if kind == "repeated" else 80
    plain = trace(greedy.omp, A, y, k)
    monkeypatch.setattr(_omp, "_COMPILED_FROM", 0)
    assert_allclose(trace(greedy.omp, A, y, k), plain, rtol=1e-6, atol=1e-11)
    assert greedy.omp(A, y).objective == np.linalg.matrix_rank(A)


@pytest.mark.parametrize("seed", range(6))
def test_exhaustive_is_brute_force(seed):
    A = sensing.gaussian(5, 9, complex=seed % 2 == 1, rng=seed) + 0.5
    A[:, 8] = A[:, 0]
    y = A @ sensing.sparse_signal(9, 3, entries="signs", rng=seed)
    least = [
        min(norm(y - A @ fitted(A, y, s)) for s in itertools.combinations(range(9), k))
        for k in (1, 2, 3)
    ]
    assert greedy.exhaustive(A, y).objective == 1 + np.argmax(np.array(least) < 1e-10)
    assert greedy.exhaustive(A, y, 2).residual == pytest.approx(least[1], abs=1e-12)
    assert greedy.exhaustive(A, y, eta=1.001 * least[0]).objective == 1


def test_exhaustive_succeeds_where_omp_is_misled():
    A = np.array([[1, 0, 1, 0], [0, 1, 1, 0], [0, 0, 0.1, 1], [0, 0, 0.1, 0]])
    y = np.array([1, 1, 0, 0])
    assert greedy.omp(A, y, 2).residual > 0.01
    assert_recovers(greedy.exhaustive(A, y), y)


def test_exhaustive_refuses_before_searching():
    A, tried = sensing.gaussian(60, 300, rng=0), []
    with pytest.raises(ValueError, match=r"limit of 10,000,000 supports. Give k ≤ 3"):
        greedy.exhaustive(A, A[:, :10].sum(axis=1), callback=tried.append)
    assert len(tried) == 1  # the single columns
    assert greedy.exhaustive(A, A[:, :2].sum(axis=1), limit=300).objective == 2
    with pytest.raises(ValueError, match="limit of 299"):
        greedy.exhaustive(A, A[:, :2].sum(axis=1), limit=299)
