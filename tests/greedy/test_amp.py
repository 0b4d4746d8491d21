import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import csopt as cs
from csopt.greedy import amp, state_evolution
from tests.greedy.methods import assert_recovers

A = cs.sensing.gaussian(100, 200, rng=0)
X = cs.sensing.sparse_signal(200, 12, rng=1)


def soft(v, cut):
    return np.sign(v) * np.maximum(abs(v) - cut, 0)


def test_the_iterates_are_the_papers():
    B, run = A / np.linalg.norm(A, axis=0), []
    amp(B, B @ X, threshold=1.3, callback=run.append)
    x, r = np.zeros(200), B @ X
    for found in run[:15]:
        x = soft(x + B.T @ r, 1.3 * np.linalg.norm(r) / 10)
        r = B @ (X - x) + r * np.count_nonzero(x) / 100
        np.testing.assert_allclose(found, x, atol=1e-10)


@pytest.mark.parametrize("signal", [{}, {"complex": True}, {"columns": 3}], ids=str)
@pytest.mark.parametrize(
    "matrix",
    [
        1e6 * A,
        A + 1j * cs.sensing.gaussian(100, 200, rng=5),
        cs.sensing.partial_dct(70, 200, rng=0),
    ],
    ids=["scaled", "complex", "cosines"],
)
def test_it_recovers(matrix, signal):
    x = cs.sensing.sparse_signal(200, 12, rng=1, **signal)
    assert_recovers(amp(matrix, matrix @ x), x)


def test_with_noise_it_ends_at_a_lassos_answer():
    B = A / np.linalg.norm(A, axis=0)
    y = B @ X + 0.05 * np.random.default_rng(2).standard_normal(100)
    x = amp(B, y, threshold=1.5).x
    lam = abs(B.T @ (y - B @ x)).max()
    np.testing.assert_allclose(x, cs.Lasso(B, y, lam).solve().x, atol=1e-3)


def test_divergence_is_told():
    with pytest.warns(cs.ConvergenceWarning, match="diverged"):
        assert amp(A + 1, (A + 1) @ X).status == "inaccurate"


def test_state_evolution_predicts_each_iteration():
    B, x, run = (
        cs.sensing.gaussian(1000, 2000, rng=0),
        cs.sensing.sparse_signal(2000, 200, rng=1),
        [],
    )
    noise = 0.03 * np.random.default_rng(2).standard_normal(1000)
    amp(B, B @ x + noise, threshold=1.2, callback=run.append)
    measured = np.mean((np.array(run[:20]) - x) ** 2, axis=1)
    predicted = state_evolution(x, 1000, sigma=0.03, threshold=1.2, iterations=20)
    assert predicted[-1] < predicted[0] / 20
    np.testing.assert_allclose(measured, predicted, rtol=0.25)


def test_one_step_of_state_evolution_is_an_integral():
    x, tau = np.array([0, 0, 0.5, -3]), np.sqrt(0.1**2 + 9.25 / 2)

    def risk(entry):
        def loss(z):
            return (soft(entry + tau * z, 0.8 * tau) - entry) ** 2 * norm.pdf(z)

        return quad(loss, -9, 9, points=[-0.8 - entry / tau, 0.8 - entry / tau])[0]

    [predicted] = state_evolution(x, 2, sigma=0.1, threshold=0.8, iterations=1)
    assert predicted == pytest.approx(np.mean([risk(entry) for entry in x]))


@pytest.mark.parametrize("delta", [0.1, 0.5])
def test_state_evolution_turns_at_basis_pursuits_boundary(delta):
    m = round(delta * 10_000)
    for share, falls in (0.98, True), (1.02, False):
        x = np.arange(10_000) < share * m * cs.theory.phase_boundary(delta)
        errors = state_evolution(x, m, iterations=600)
        assert (errors[-1] < 0.5 * errors[-100]) == falls


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: amp(A, A @ X, threshold=0), "threshold"),
        (lambda: state_evolution(1j * X, 100), "x must be real"),
        (lambda: state_evolution(X, 0), "m must"),
        (lambda: state_evolution(X, 100, sigma=-1), "sigma"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises((TypeError, ValueError), match=words):
        call()
