import io
import sys
import time
from dataclasses import replace

import numpy as np
import pytest

import csopt as cs
from csopt.experiments._design import ENSEMBLES, SIGNALS
from csopt.experiments._methods import NAMES
from tests.experiments.decoders import SMALL, TOTAL, thresholding


def run(method, n=30, **options):
    return cs.phase_transition(method, n, **SMALL | {"workers": 1} | options)


def seen(**options):
    """The (A, y, k) of each trial."""
    log = []
    run(lambda A, y, k: log.append((A, y, k)) or np.zeros(A.shape[1]), **options)
    return log


def test_basis_pursuit_follows_the_theory():
    phase = run("bp", 100, deltas=[0.5], rhos=np.linspace(0.2, 0.6, 9), trials=15)
    low, high = phase.confidence_interval(0.999)
    assert low[0] < cs.theory.phase_boundary(0.5) < high[0] < low[0] + 0.12
    assert phase.failures.sum() == 0
    assert f"{phase.boundary()[0]:.3f}" in str(phase)


@pytest.mark.parametrize("noise", [0, 1e-3])
@pytest.mark.parametrize("name", [name for name in NAMES if name != "exhaustive"])
def test_every_name_recovers_the_easy_and_misses_the_impossible(name, noise):
    options = {"deltas": 0.5, "rhos": [0.04, 1], "signal": "signs", "success": 0.05}
    phase = run(name.upper(), 100, noise=noise, **options)
    assert phase.method == name
    assert phase.success.tolist() == [[1, 0]]


@pytest.mark.parametrize("ensemble", ENSEMBLES)
def test_ensembles(ensemble):
    assert run("omp", 64, deltas=0.6, rhos=0.05, ensemble=ensemble).success == 1


@pytest.mark.parametrize("signal", SIGNALS)
def test_signals(signal):
    truths = []
    run("omp", signal=signal, success=lambda z, x: truths.append(x) is None)
    entries = np.concatenate([x[x != 0] for x in truths])
    assert np.iscomplexobj(entries) == (signal == "complex")
    assert (entries.real > 0).all() == (signal == "nonneg")
    assert (abs(entries) == 1).all() == (signal == "signs")


def test_cells_have_the_stated_sizes():
    sizes = {(*A.shape, k) for A, _, k in seen()}
    assert sizes == {(12, 30, k) for k in (1, 2, 7)} | {(27, 30, k) for k in (1, 4, 16)}


def test_a_cell_does_not_depend_on_the_rest_of_the_grid():
    whole = run(thresholding)
    part = run(thresholding, deltas=[0.9], rhos=[0.6, 0.15], trials=2)
    assert np.array_equal(part.errors[0], whole.errors[1, [2, 1], :2])
    assert len(np.unique(whole.errors[:, 2])) == 6
    assert not np.array_equal(run(thresholding, rng=8).errors, whole.errors)


@pytest.mark.parametrize("rng", [None, np.random.default_rng(1), np.random.SeedSequence(1)])
def test_the_seed_repeats_any_run(rng):
    first = run(thresholding, rng=rng)
    assert np.array_equal(run(thresholding, rng=first.seed).errors, first.errors)


def test_cells_that_round_alike_run_once_and_count_once():
    assert len(seen(deltas=0.4, rhos=[0.01, 0.05, 0.1])) == 3
    rhos = [0.04, 0.08, 0.15, 0.3]
    once, twice = (run(thresholding, deltas=0.9, rhos=r, trials=10) for r in (rhos, rhos * 2))
    assert np.isfinite(once.boundary()).all()
    assert np.array_equal(once.confidence_interval(), twice.confidence_interval())


@pytest.mark.parametrize(
    ("model", "entries"), [("gaussian", 12), ("spike", 1), (lambda m, g: np.arange(m) < 2, 2)]
)
def test_noise_has_the_stated_size_and_shape(model, entries):
    clean, noisy = (seen(deltas=0.4, noise=noise, noise_model=model) for noise in (0, 0.1))
    for (_, y, _), (_, disturbed, _) in zip(clean, noisy, strict=True):
        assert np.linalg.norm(disturbed - y) == pytest.approx(0.1 * np.linalg.norm(y))
        assert np.count_nonzero(disturbed - y) == entries


@pytest.mark.parametrize(
    ("options", "rate"),
    [
        ({}, 0),
        ({"success": 0.02}, 1),
        ({"success": "support"}, 1),
        ({"success": lambda z, x: (abs(z) < abs(x)).any()}, 0),
    ],
)
def test_tests_of_success(options, rate):
    phase = run(lambda A, y, k: 1.01 * np.linalg.solve(A, y), deltas=1, **options)
    assert (phase.success == rate).all()


def test_a_method_cannot_spoil_a_shared_matrix():
    matrix = np.eye(30)

    def vandal(A, y, k):
        A[:] = 0
        return y

    assert (run(vandal, deltas=1, ensemble=lambda m, n, rng: matrix).success == 1).all()


def unproved(A, y, k):
    return replace(cs.greedy.omp(A, 0 * y, k), gap=0.5, status=cs.Status.LIMIT)


@pytest.mark.parametrize(
    ("broken", "reason"),
    [
        (lambda A, y, k: 1 / 0, "ZeroDivisionError"),
        (lambda A, y, k: sys.exit(3), "SystemExit"),
        (lambda A, y, k: np.full(30, np.nan), "finite"),
        (lambda A, y, k: y, "shape"),
        (lambda A, y, k: None, "None"),
        (unproved, "limit"),
    ],
)
def test_solver_failures_are_counted_apart(broken, reason):
    def method(A, y, k):
        return (broken if k == 4 else thresholding)(A, y, k)

    with pytest.warns(UserWarning, match=f"3 of {TOTAL} trials.*{reason}"):
        phase = run(method)
    assert phase.failures.tolist() == [[0, 0, 0], [0, 3, 0]]
    assert (phase.misses[1, 1], phase.misses[1, 2], sum(phase.reasons.values())) == (0, 3, 3)
    assert np.array_equal(np.isnan(phase.success), phase.failures == 3)


def test_a_greedy_method_at_its_limit_has_missed():
    phase = run(lambda A, y, k: cs.greedy.iht(A, y, k, max_iter=1), rhos=0.6)
    assert (phase.misses == 3).all()


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"method": "simplex"}, ValueError, "cosamp"),
        ({"method": lambda A: A}, TypeError, r"\(A, y\)"),
        ({"method": cs.Lasso}, TypeError, "'lam'.*partial"),
        ({"method": cs.Lasso([[1]], [1], 1)}, TypeError, "give its class, Lasso"),
        ({"n": 2.5}, TypeError, "n must"),
        ({"deltas": [0.5, 0]}, ValueError, r"deltas\[1\]"),
        ({"rhos": [1.5]}, ValueError, r"rhos\[0\]"),
        ({"rhos": []}, ValueError, "rhos is empty"),
        ({"trials": 0}, ValueError, "trials"),
        ({"rng": -1}, ValueError, "rng"),
        ({"noise": -1}, ValueError, "noise"),
        ({"success": "exact"}, ValueError, "support"),
        ({"success": lambda z, x: z - x}, TypeError, "True or False"),
        ({"ensemble": np.eye(3)}, TypeError, "ensemble"),
        ({"ensemble": lambda m, n, rng: np.ones((n, m))}, ValueError, "shape"),
        ({"signal": lambda n, k, rng: np.ones(k)}, ValueError, "30 entries"),
        ({"workers": 0}, ValueError, "workers"),
        ({"workers": None, "executor": 4}, TypeError, "executor"),
        ({"checkpoint": True}, TypeError, "checkpoint"),
    ],
)
def test_bad_input(options, error, words):
    with pytest.raises(error, match=words):
        run(**{"method": thresholding} | options)


def test_progress_is_shown_only_when_watched(capfd, monkeypatch):
    run(thresholding)
    assert capfd.readouterr() == ("", "")

    class Terminal(io.StringIO):
        def isatty(self):
            return True

    def slow_at_first(A, y, k):
        if not calls:
            time.sleep(1.05)
        calls.append(k)
        return thresholding(A, y, k)

    calls = []
    monkeypatch.setattr(sys, "stderr", Terminal())
    run(slow_at_first)
    assert f"/{TOTAL}" in sys.stderr.getvalue()


def test_the_exhaustive_search_recovers_up_to_half_the_samples():
    phase = cs.phase_transition("exhaustive", 12, deltas=0.5, rhos=[0.5, 1], rng=0, workers=1)
    assert phase.success.tolist() == [[1, 0]]
