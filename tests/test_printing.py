"""What a newcomer sees: objects that print on any console, and pointers from wrong turns."""

import io
import sys

import numpy as np
import pytest

import csopt as cs
from csopt._errors import GREEDY_METHODS
from csopt._words import PLAIN
from csopt.cli import main
from csopt.solvers._cvxpy import _lookup

A = cs.sensing.gaussian(6, 9, rng=0)
PROBLEM = cs.BasisPursuitDenoise(A, A[:, 0], 0.1)
SHOWN = {
    "problem": lambda: PROBLEM,
    "explanation": PROBLEM.explain,
    "result": PROBLEM.solve,
    "comparison": lambda: cs.compare(PROBLEM, {"ℓ₁": "auto"}, repeats=1),
    "rip": lambda: cs.certify.rip(A, 2, method="coherence"),
    "nsp": lambda: cs.certify.nsp(A, 1),
    "certificate": lambda: [cs.certify.nsp(A, 1, method="lp").certificate],
    "sparsity": lambda: cs.certify.max_sparsity(A),
    "error bound": lambda: cs.certify.error_bound(A, 1),
    "unique": lambda: cs.certify.unique(A, np.eye(9)[0]),
    "lq": lambda: cs.certify.lq(A, 1),
    "models": lambda: [cs.greedy.JointRows(), cs.greedy.Blocks([0, 0, 1]), cs.greedy.Tree([-1, 0])],
    "detector": lambda: cs.applications.MatchedFilter(A, A[0], 0.1),
    "embedding": lambda: cs.applications.embed(A, 3, rng=0),
    "ridge": lambda: cs.applications.learn_ridge(lambda x: x[1] ** 2, 20, 1, rng=0),
    "operator": lambda: cs.sensing.dct(4).H,
}


def console(monkeypatch, encoding):
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), encoding))
    return stream


@pytest.mark.parametrize("name", SHOWN)
def test_objects_print_in_words_on_any_console(name, monkeypatch):
    value = SHOWN[name]
    for encoding in ("cp1252", "ascii"):
        stream = console(monkeypatch, encoding)
        print(value(), flush=True)
        text = stream.buffer.getvalue().decode(encoding)
        assert text.strip() and not any(sign in text for sign in ("\\", " at 0x", "array("))


def test_signs_are_spelled_only_where_they_must_be():
    assert "0.5 ≤ δ₁₂ ≤ ‖A‖² × ℓ".encode("cp1252", PLAIN).decode("cp1252") == (
        "0.5 <= delta_12 <= ||A||² × l"
    )


def test_the_command_line_prints_words_too(tmp_path, monkeypatch):
    np.save(tmp_path / "A.npy", A)
    stream = console(monkeypatch, "cp1252")
    main(["certify", str(tmp_path / "A.npy"), "-k", "2", "--method", "coherence"])
    assert b" <= delta_2" in (text := stream.buffer.getvalue()) and b"\\" not in text


@pytest.mark.parametrize("name", GREEDY_METHODS)
def test_a_greedy_method_is_pointed_to(name):
    assert callable(getattr(cs.greedy, name))
    with pytest.raises(AttributeError, match=rf"csopt\.greedy\.{name}"):
        getattr(cs, name)
    with pytest.raises(cs.SolverError, match=rf"cs\.greedy\.{name}"):
        PROBLEM.solve(name.upper())


def test_the_map_of_the_package_names_only_what_is_there():
    listed = {word.strip("@,;:").removeprefix("cs.") for word in cs.__doc__.split()}
    tools = {name for name in cs.__all__ if not name.endswith(("Error", "Warning"))}
    results = {"Result", "Status", "Formulation", "CrossValidation", "LassoPath", "Comparison"}
    assert tools - listed == results | {"ErrorCurves", "PhaseTransition"}


def test_without_ecos_its_extra_is_named_and_the_demo_runs(tmp_path, monkeypatch, capsys):
    others = [name for name in _lookup.installed_names() if "ECOS" not in name]
    monkeypatch.setattr(_lookup, "installed_names", lambda: others)
    with pytest.raises(cs.SolverError, match='extra "ecos"'):
        PROBLEM.solve("ecos")
    assert main(["demo", "-m", "20", "-o", str(tmp_path / "demo.png")]) == 0
    assert "SCS" in (text := capsys.readouterr().out) and "ECOS" not in text
