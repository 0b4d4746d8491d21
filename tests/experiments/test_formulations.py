"""Formulations as methods, and what a method is told."""

from functools import partial

import cvxpy as cp
import numpy as np
import pytest

import csopt as cs

A = cs.sensing.gaussian(20, 40, rng=0)
X = cs.sensing.sparse_signal(40, 3, rng=1)
NOISE = 0.01 * np.cos(np.arange(20))
Y = A @ X + NOISE
CURVES = {"m": 20, "k": 2, "noise": [0.01, 0.1], "trials": 2, "rng": 0, "workers": 1}


@cs.formulation
def denoise(z, A, y, *, eta=1e9, weight=1.0):
    return cp.Problem(cp.Minimize(weight * cp.norm1(z)), [cp.norm(A @ z - y) <= eta])


def test_every_way_to_write_bpdn_competes_on_equal_terms():
    methods = [
        "bpdn",
        cs.BasisPursuitDenoise,
        partial(denoise, weight=2.0),
        lambda A, y, eta: cs.BasisPursuitDenoise(A, y, eta),
        lambda A, y, k, *, sigma: denoise(A, y, eta=sigma * np.sqrt(len(y))).solve(),
    ]
    named, *others = cs.error_curves(methods, 40, **CURVES).errors.values()
    for errors in others:
        np.testing.assert_allclose(errors, named, rtol=1e-3)


def test_a_partial_keeps_what_it_fixes():
    assert (cs.error_curves(partial(denoise, eta=1e9), 40, **CURVES).errors["denoise"] == 1).all()


def test_a_declaration_has_a_phase_transition_and_a_checkpoint(tmp_path):
    options = {"deltas": 0.5, "rhos": [0.1, 0.9], "trials": 2, "rng": 0, "workers": 1}
    for _ in range(2):
        phase = cs.phase_transition(denoise, 40, checkpoint=tmp_path / "trials", **options)
        assert (phase.method, phase.success.tolist()) == ("denoise", [[1, 0]])
    with pytest.raises(ValueError, match="another experiment"):
        cs.phase_transition(
            partial(denoise, weight=2), 40, checkpoint=tmp_path / "trials", **options
        )


@pytest.mark.filterwarnings("ignore:.*is given the sparsity")
def test_a_function_that_needs_no_more_keeps_its_defaults():
    seen = set()

    def method(A, y, sparsity="mine", eta="mine", *, sigma="mine"):
        seen.add((sparsity, eta, sigma))
        return np.zeros(40)

    cs.error_curves(method, 40, **CURVES)
    cs.compare(cs.BasisPursuit(A, Y), [method], X, repeats=1)
    assert seen == {(2, "mine", "mine"), ("mine", "mine", "mine")}


@pytest.mark.parametrize(
    ("problem", "eta"),
    [(cs.Lasso(A, Y, 0.1), np.linalg.norm(NOISE)), (cs.BasisPursuitDenoise(A, Y, 0.3), 0.3)],
)
def test_compare_tells_the_problems_eta_or_else_the_truths(problem, eta):
    seen = []
    cs.compare(problem, [lambda A, y, sigma, k, eta: seen.append((k, eta, sigma)) or X], X)
    assert seen[0] == pytest.approx((3, eta, eta / np.sqrt(20)))


def test_a_returned_problem_is_judged_by_its_own_objective():
    methods = [partial(cs.Lasso, lam=0.1), lambda A, y: cs.Lasso(A, y, 0.1), denoise]
    rows = cs.compare(cs.BasisPursuit(A, Y), methods, X, repeats=1).rows
    assert [(row["problem"], row["status"]) for row in rows] == [
        (name, "optimal") for name in ("Lasso", "Lasso", "denoise")
    ]
    own = [cs.Lasso(A, Y, 0.1)] * 2 + [cs.BasisPursuitDenoise(A, Y, np.linalg.norm(NOISE))]
    assert [row["objective"] for row in rows] == pytest.approx([p.solve().objective for p in own])


def test_what_cannot_be_told_is_named():
    with pytest.raises(ValueError, match="needs the truth"):
        cs.compare(cs.BasisPursuit(A, Y), [cs.BasisPursuitDenoise])
    with pytest.raises(TypeError, match=r"'lam'.*partial"):
        cs.compare(cs.BasisPursuit(A, Y), [cs.Lasso])


@pytest.mark.filterwarnings("error")
def test_a_default_that_k_would_replace_is_warned_of():
    with pytest.warns(UserWarning, match="sparsity as its third argument, in place of lam=0.1"):
        cs.error_curves(lambda A, y, lam=0.1: cs.Lasso(A, y, lam), 40, **CURVES)
    methods = [lambda A, y, *, lam=0.1: cs.Lasso(A, y, lam), partial(cs.Lasso, lam=0.1)]
    assert np.array_equal(*cs.error_curves(methods, 40, **CURVES).errors.values())
