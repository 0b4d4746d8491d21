"""What the certificates promise about recovery, against cvxpy's solutions."""

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx
from scipy.linalg import hadamard

import csopt as cs
from csopt import certify
from csopt.theory import j_norm
from tests.certify.oracles import gaussian, simplex_frame, spikes_and_hadamard


def least_l1(A, constraint):
    z = cp.Variable(A.shape[1], complex=np.iscomplexobj(A))
    cp.Problem(cp.Minimize(cp.norm1(z)), [constraint(z)]).solve("CLARABEL")
    return z.value


def test_the_signal_handed_back_defeats_basis_pursuit():
    A = gaussian(12, 20)
    bracket = certify.max_sparsity(A)
    x = bracket.signal
    assert np.count_nonzero(x) == bracket.upper + 1
    assert abs(least_l1(A, lambda z: A @ z == A @ x)).sum() < abs(x).sum() - 1e-3
    assert certify.nsp(A, bracket.lower).signal is None


def test_unique_agrees_with_basis_pursuit_across_the_transition():
    A, rng, verdicts = gaussian(30, 80), np.random.default_rng(0), []
    for k in (0, 3, 7, 8, 9, 10, 11, 12, 14, 31):
        x = rng.permutation(rng.choice([-1, 2], 80) * (np.arange(80) < k))
        answer = certify.unique(A, x)
        z = least_l1(A, lambda z, x=x: A @ z == A @ x)
        assert answer.holds == bool(answer) == (abs(z - x).max() < 1e-5)
        if answer.holds:
            assert (answer.dual @ A)[x != 0] == approx(np.sign(x[x != 0]))
        else:
            assert A @ answer.rival == approx(A @ x)
            assert abs(answer.rival).sum() < abs(x).sum()
        verdicts.append(answer.holds)
    assert 3 <= sum(verdicts) <= 8


CERTIFIED = {
    "search": (gaussian(18, 22, 0), 2, "exact"),
    "lp": (gaussian(18, 22, 0), 2, "lp"),
    "sdp": (simplex_frame(6), 2, "sdp"),
    "rip": (7 * simplex_frame(14), 2, "rip"),
    "complex": (simplex_frame(14) * np.exp(1j * np.arange(15)), 2, "auto"),
    "tall": (gaussian(9, 4), 3, "auto"),
    "repeated rows": (np.tile(gaussian(18, 22, 0), (2, 1)), 2, "auto"),
}


@pytest.mark.parametrize(("A", "k", "method"), CERTIFIED.values(), ids=CERTIFIED)
def test_error_bounds_hold(A, k, method):
    bound = certify.error_bound(A, k, method=method, tight=False)
    assert bound.holds and bound.verify(A)
    (m, n), rng = A.shape, np.random.default_rng(0)

    vectors = [*np.linalg.svd(A)[2].conj(), *np.eye(n), *rng.standard_normal((200, n)) ** 5]
    for v in vectors + ([bound.nsp.witness] if bound.nsp and m < n else []):
        sizes = np.sort(abs(v))
        assert sizes[-k:].sum() <= bound.rho * sizes[:-k].sum() + bound.tau * np.linalg.norm(A @ v)

    x, noise = 0.1 ** np.arange(n), 1e-3 * rng.standard_normal(m)
    y, tail, adjoint = A @ x + noise, x[k:].sum(), A.conj().T
    eta, tau = np.linalg.norm(noise), abs(adjoint @ noise).max()
    denoised = least_l1(A, lambda z: cp.norm(A @ z - y) <= eta)
    selected = least_l1(A, lambda z: cp.abs(adjoint @ (A @ z - y)) <= tau)
    for p in (1, 2):
        assert np.linalg.norm(denoised - x, p) <= bound.denoise(eta, tail, p=p) < 10
        assert np.linalg.norm(selected - x, p) <= bound.dantzig(tau, tail, p=p) < 1000
    assert bound.denoise(0) == bound.dantzig(0) == 0


def test_constants_from_rip_are_foucart_and_rauhuts():
    bound = certify.error_bound(simplex_frame(30), 2, method="rip")
    L, U = 1 - 3 / 30, 1 + 1 / 30
    delta = (U - L) / (U + L)
    d = np.sqrt(1 - delta**2) - delta / 4
    rho, tau = delta / d, np.sqrt(1 + delta) / d * np.sqrt(2 / (U + L))
    assert (bound.rho, bound.tau) == approx((rho, tau * np.sqrt(2)))
    expected = 2 * (1 + rho) ** 2 / (1 - rho) * 3 / np.sqrt(2) + 2 * (3 + rho) * tau / (1 - rho)
    assert bound.denoise(1, 3, p=2) == approx(min(expected, bound.denoise(1, 3)))
    assert bound.denoise(0, 3, p=2) < bound.denoise(0, 3)


def test_no_bound_without_the_property():
    A = spikes_and_hadamard(4)
    refuted, open_ = certify.error_bound(A, 2), certify.error_bound(A, 2, method="rip")
    assert (refuted.holds, open_.holds) == (False, None)
    assert refuted.denoise(0) == refuted.dantzig(0) == open_.C == np.inf
    assert refuted.verify(A) and "NSP fails" in repr(refuted)


@pytest.mark.parametrize("ask", [certify.nsp, certify.error_bound])
def test_only_a_proved_answer_is_true(ask):
    assert ask([[1, 0, 1], [0, 1, 1]], 1)
    assert not (refuted := ask([[1, 1]], 1))
    assert "α₁" in repr(refuted)


def test_a_row_of_rounding_noise_is_pointed_out():
    F = np.exp(-2j * np.pi * np.outer([1, 4], range(8)) / 8)
    with pytest.warns(UserWarning, match="row 3 of A"):
        certify.nsp(np.vstack([F.real, F.imag]), 1)


def spikes(m, size):
    return [*size * np.eye(m)[:: m // 4], np.full(m, size / np.sqrt(m))]


def test_pursuit_bounds_basis_pursuit_under_unknown_noise():
    A, x = gaussian(22, 30, 15), np.r_[1, np.full(29, 1e-4)]
    bound = certify.error_bound(A, 1)
    radius = certify.lq(A, 1, method="sdp").radius[0]
    assert bound.pursuit(0.01, 0.0029) == approx(
        bound.C * 0.0029 + (bound.C + 1) * 0.01 / radius, 0.01
    )
    thinnest = 0.01 * np.linalg.svd(A)[0][:, -1]
    errors = [cs.BasisPursuit(A, A @ x + e).solve().x - x for e in [thinnest, *spikes(22, 0.01)]]
    for p, slack in [(1, 10), (2, 50)]:
        worst = np.linalg.norm(errors, p, axis=1).max()
        assert worst <= bound.pursuit(noise=0.01, tail=0.0029, p=p) < slack * worst
    assert bound.pursuit(thinnest) == approx(bound.pursuit(0.01)) and bound.pursuit() == 0


def test_pursuit_by_j_is_smaller_for_noise_that_is_spread_out():
    A, x = hadamard(8)[1:] / np.sqrt(7), np.eye(8)[0]
    bound, j = certify.error_bound(A, 1), certify.j_property(A, 1)
    for e in spikes(7, 0.01):
        error = abs(cs.BasisPursuit(A, A @ x + e).solve().x - x).sum()
        assert error <= bound.pursuit(e, lq=j) == approx(bound.pursuit(j_norm(e, j.a), lq=j))
    assert bound.pursuit(e, lq=j) < 0.9 * bound.pursuit(e, lq=certify.lq(A, 1))
    with pytest.raises(ValueError, match="another matrix"):
        bound.pursuit(0.01, lq=certify.lq(2 * A, 1))


@pytest.mark.parametrize("phases", [1, np.exp(1j * np.arange(41))], ids=["real", "complex"])
def test_pursuit_in_the_l2_norm_through_rip(phases):
    A, x = simplex_frame(40) * phases, 0.1 ** np.arange(41)
    bound, tail = certify.error_bound(A, 3, method="rip"), x[3:].sum()
    for e in spikes(40, 0.01):
        error = np.linalg.norm(cs.BasisPursuit(A, A @ x + e).solve().x - x)
        assert error <= bound.pursuit(e, tail, p=2) < 0.7 * bound.pursuit(e, tail)


def test_the_augmented_decoder_is_bounded_where_basis_pursuit_is_not():
    A, x = gaussian(30, 36, 0), np.eye(36)[0]
    A[0] *= 1e-3
    y = A @ x + 0.01 * np.eye(30)[0]
    decoder = cs.AugmentedDecoder(A, y, rng=0)
    plain, augmented = certify.error_bound(A, 1), certify.error_bound(A, 1, psi=decoder.psi)
    errors = [abs(problem.solve().x - x).sum() for problem in (decoder, cs.BasisPursuit(A, y))]
    assert errors[0] <= augmented.pursuit(0.01) < errors[1] <= plain.pursuit(0.01)
    assert augmented.verify(A, exact=True)


def test_no_bound_on_pursuit_where_noise_can_leave_the_range():
    bound = certify.error_bound(gaussian(9, 4), 1)
    assert bound.pursuit(1e-9) == np.inf and bound.pursuit(0, 1) == bound.C
