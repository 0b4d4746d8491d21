"""`csopt certify -o` and `csopt verify`."""

import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import csopt as cs
from csopt.cli import main
from tests.certify.oracles import gaussian, simplex_frame

A = gaussian(9, 12)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savetxt("A.csv", A, delimiter=",")
    np.save("A.npy", A)
    np.save("S.npy", simplex_frame(8))
    return lambda line: (main(line.split()), *capsys.readouterr())


@pytest.mark.parametrize(
    ("flags", "claim"),
    [
        ("", "max sparsity = 4"),  # αₖ = k/9
        ("--method lp", "max sparsity = 4"),
        ("--method coherence", "δ₄ = 0.375"),  # δₖ = (k − 1)/8; the discs give 5/8 at order 6
        ("-k 5 --workers 1", "NSP of order 5 fails"),
        ("-k 2 --method coherence", "δ₄ = 0.375"),
        ("-k 2 --property rip", "δ₂ = 0.125"),
    ],
)
def test_what_certify_writes_is_its_verdict_and_verifies(run, flags, claim):
    _, out, _ = run(f"certify S.npy {flags} -o proof.json")
    assert "Wrote proof.json" in out and out.rstrip().endswith(claim)
    status, out, err = run("verify proof.json S.npy")
    assert (status, err) == (0, "") and claim in out and "Verified, in floating point." in out


def test_exact_verdicts(run):
    run("certify A.csv -k 1 -o lp.json")
    status, out, _ = run("verify lp.json A.npy --exact --json")
    assert status == 0 and json.loads(out).items() >= {"verified": True, "exact": True}.items()

    run("certify A.csv -k 3 --property rip --method exact -o search.json")
    status, out, err = run("verify search.json A.csv --exact --json")
    assert status == 1 and json.loads(out).items() >= {"verified": None, "exact": False}.items()
    assert "a search gives the lower bound on L₃" in err


def test_a_claim_that_fails_by_rounding_alone_is_told_from_a_false_one(run):
    np.save("near.npy", [[1, 0, 2 - 2**-51], [0, 1, 1]])  # α₁ is just below ½
    run("certify near.npy -k 1 -o tie.json")
    replace(cs.certify.load("tie.json"), lower=0.6, upper=1.0).save("false.json")
    for name, is_near in [("tie", True), ("false", False)]:
        status, out, _ = run(f"verify {name}.json near.npy --exact")
        assert status == 1 and ("only to within rounding" in out) == is_near


def test_no_pass_for_another_matrix_a_false_claim_or_a_damaged_file(run):
    run("certify A.csv -k 1 -o proof.json")
    np.savetxt("short.csv", A, "%.15g", delimiter=",")
    bracket = cs.certify.load("proof.json")
    replace(bracket, lower=0.0, upper=0.99 * bracket.upper).save("false.json")
    Path("cut.json").write_bytes(Path("proof.json").read_bytes()[:-99])
    for line, expected, words in [
        ("proof.json short.csv", 1, "another matrix of this shape"),
        ("proof.json S.npy", 1, "another matrix, of shape 9×12"),
        ("false.json A.csv", 1, "does not prove the claim"),
        ("false.json A.csv --exact", 1, "does not prove the claim"),
        ("cut.json A.csv", 2, "cut.json is damaged"),
        ("A.npy A.csv", 2, "A.npy is not a certificate"),
        ("A.csv proof.json", 2, "the certificate comes first"),
        ("none.json A.csv", 2, "none.json: No such file"),
        ("proof.json A.csv --workers 0", 2, "--workers must be at least 1"),
    ]:
        status, out, err = run(f"verify {line}")
        assert status == expected and words in out + err and "Verified" not in out


def test_the_output_is_checked_first(run):
    before = Path("A.csv").read_bytes()
    assert "is the input" in run("certify A.csv -o A.csv")[2]
    assert "must end in .json" in run("certify A.csv -o proof.csv")[2]
    assert Path("A.csv").read_bytes() == before


def test_the_missing_extra_is_named(run, monkeypatch):
    run("certify A.csv -k 1 -o proof.json")
    monkeypatch.setitem(sys.modules, "flint", None)
    assert run("verify proof.json A.csv")[0] == 0
    status, _, err = run("verify proof.json A.csv --exact")
    assert status == 2 and "pip install python-flint" in err
