"""The package's shape: imports run one way, and every public name is meant and documented."""

import ast
import importlib
import inspect
from pathlib import Path

import pytest

import csopt as cs

ROOT = Path(cs.__file__).parent
LAYERS = [
    {"sensing", "theory"},
    {"solvers"},
    {"formulations"},
    {"certify", "greedy"},
    {"applications"},
    {"experiments", "plot"},
    {"cli", "__main__"},
]
PUBLIC = ["", ".applications", ".certify", ".greedy", ".plot", ".sensing", ".solvers", ".theory"]


def height(name):
    return next((i for i, layer in enumerate(LAYERS) if name in layer), -1)


def test_imports_run_downwards():
    upward = []
    for path in ROOT.rglob("*.py"):
        parts = path.relative_to(ROOT).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                names = [node.module] if node.module else [alias.name for alias in node.names]
                tops = [name.split(".")[0] for name in names]
                upward += [(parts, top) for top in tops if height(top) > height(parts[0])]
    assert upward == []


def test_modules_are_private():
    assert [path for path in ROOT.rglob("*.py") if not path.name.startswith("_")] == []


@pytest.mark.parametrize("suffix", PUBLIC)
def test_public_names_are_listed_and_have_examples(suffix):
    module = importlib.import_module("csopt" + suffix)
    members = {name: getattr(module, name) for name in dir(module) if not name.startswith("_")}
    members = {name: value for name, value in members.items() if not inspect.ismodule(value)}
    assert set(members) <= set(module.__all__)
    assert [name for name, value in members.items() if ">>>" not in (value.__doc__ or "")] == []
