"""`verify` accepts true evidence, and nothing else."""

import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from csopt import certify
from tests.certify.answers import ANSWERS, BRACKETS, A, X, made
from tests.certify.oracles import gaussian


@pytest.mark.parametrize("name", ANSWERS)
def test_only_the_right_matrix_fits(name):
    answer = pickle.loads(pickle.dumps(made(name)))
    assert repr(answer) == repr(made(name))
    assert answer.verify(A) is True
    twins = gaussian(7, 10, seed=1)
    twins[:, 9] = twins[:, 8]
    for other in (twins, A[:, :9], A.T, 1j * twins):
        assert answer.verify(other) is False


@pytest.mark.parametrize("name", BRACKETS)
def test_a_narrowed_bracket_fails(name):
    bracket = made(name)
    step = 1 if isinstance(bracket.lower, int) else 1e-6
    for lower, upper in [(step, 0), (0, -step), (step, step), (-step, -step), (np.nan, np.nan)]:
        moved = replace(bracket, lower=bracket.lower + lower, upper=bracket.upper + upper)
        assert moved.verify(A) is False


@pytest.mark.parametrize("name", BRACKETS)
def test_a_spoilt_witness_fails(name):
    witness = made(name).witness
    for spoilt in (None, witness[1:], 0 * witness, witness + 3, np.nan * witness):
        assert replace(made(name), witness=spoilt).verify(A) is False


@pytest.mark.parametrize("name", ["largest sdp", "nsp lp", "nsp sdp", "nsp basic sdp", "lq sdp"])
def test_a_spoilt_dual_point_fails(name):
    bracket = made(name)
    method, arrays = bracket.certificate.method, bracket.certificate.arrays
    for key, part in arrays.items():
        for spoilt in (part * np.nan, part[1:], part - 1):
            certificate = certify.Certificate(method, {**arrays, key: spoilt})
            assert replace(bracket, certificate=certificate).verify(A) is False
    for method in ("trivial", "rank", "lp", "sdp", "hearsay"):
        assert replace(bracket, certificate=certify.Certificate(method)).verify(A) is False


def test_other_false_claims_fail():
    assert not replace(made("nsp exact"), k=3).verify(A)
    assert not replace(made("rip exact"), k=4).verify(A)
    assert not replace(made("recovered"), x=X[1]).verify(A)
    assert not replace(made("recovered"), holds=False).verify(A)
    assert not replace(made("not recovered"), holds=True).verify(A)
    assert not replace(made("not recovered"), x=X[0]).verify(A)
    bound = made("error bound")
    assert not replace(bound, rho=0.99 * bound.rho).verify(A)
    assert not replace(bound, tau=0.99 * bound.tau).verify(A)


def test_loose_bounds_imply_nothing_tight():
    assert not replace(made("nsp lp"), lower=-np.inf).exact
    rip = certify.rip(A, 2)
    assert replace(rip, largest=replace(rip.largest, lower=-5.0)).rescaled[0] == 0
    rip = replace(rip, upper=np.inf, largest=replace(rip.largest, upper=np.inf))
    assert rip.verify(A) and rip.rescaled[1] == 1
    bound = replace(made("error bound"), rip=rip)
    assert bound.denoise(1, p=2) == bound.denoise(1)
    assert replace(bound, tau=1e308).pursuit(1) == np.inf
    assert replace(bound, nsp=None, rho=0.1, tau=0.0).verify(A) is False


@pytest.mark.parametrize("name", ["nsp lp", "max sparsity", "not recovered"])
def test_a_witness_must_itself_be_a_null_vector(name):
    """Its projection is as good as ever, but `signal` and `rival` are made from the vector."""
    forged = replace(made(name), witness=made(name).witness + 1e-3 * A[0])
    assert forged.verify(A) is False and forged.verify(A, exact=True) is False


def test_the_failing_signal_is_itself_checked():
    M = np.array([[1, 1, 1], [1, 1 + 2.0**-39, 1 - 2.0**-40]])  # its null vector is (3, −1, −2)
    claim = replace(certify.nsp(M, 1), lower=0.5, upper=1.0, witness=np.array([3, -1, -2]))
    assert claim.verify(M, exact=True) is True
    forged = replace(claim, witness=np.array([3, -4, 1]))  # which M all but takes to zero
    assert certify.unique(M, forged.signal) and forged.verify(M, exact=True) is False


def test_dual_points_are_rechecked_without_cvxpy_or_numba(tmp_path):
    names = ["rip coherence", "rip sdp", "nsp lp", "nsp sdp", "lq sdp", "recovered"]
    (tmp_path / "proofs").write_bytes(pickle.dumps((A, [made(name) for name in names])))
    script = (
        "import pickle, sys; sys.modules.update(cvxpy=None, numba=None, scs=None);"
        "A, proofs = pickle.load(open(sys.argv[1], 'rb'));"
        "sys.exit(not all(proof.verify(A) for proof in proofs))"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "proofs"], check=True)


def test_printing_rounds_outwards_and_names_the_evidence():
    bracket = replace(made("nsp lp"), lower=0.49999999, upper=0.50000011)
    assert repr(bracket).startswith("0.4999999 ≤ α₂ ≤ 0.5000002: NSP of order 2 is undecided")
    assert "verify reruns" in repr(made("nsp exact"))
