"""Tells a user's functions apart, in the same way in every process.

A fingerprint covers a function's code and, in turn, all that the code reads: defaults, closure and
globals. It leaves out where the code stands, and variables that the code itself changes (a counter,
a log). An installed library's functions count by name.
"""

import dis
import functools
import hashlib
import numbers
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
import scipy.sparse as sp

_LIBRARIES = (Path(sysconfig.get_path("stdlib")), Path(__file__).parent.parent)
_MUTATORS = {"add", "append", "extend", "insert", "pop", "put", "setdefault", "update", "write"}
_DEEPEST = 24


def fingerprint(value: Any) -> str:
    return hashlib.sha256(repr(_describe(value, ())).encode()).hexdigest()[:16]


def _describe(value: Any, within: tuple[int, ...]) -> Any:
    """Nested lists of plain values. `within` holds the objects that led here, to stop cycles."""
    if isinstance(value, np.generic):
        return repr(value.item())
    if value is None or isinstance(value, numbers.Number | str | bytes | range | slice | PurePath):
        return repr(value)
    if isinstance(value, ModuleType):
        return value.__name__
    if isinstance(value, np.dtype):
        return value.str
    if id(value) in within or len(within) > _DEEPEST:
        return "..."
    describe = functools.partial(_describe, within=(*within, id(value)))

    if isinstance(value, np.ndarray):
        if value.dtype.hasobject:
            return describe(value.tolist())
        return [value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
    if sp.issparse(value):
        rows = sp.csr_array(value, copy=True)
        rows.sum_duplicates()
        return describe([rows.shape, rows.data, rows.indices, rows.indptr])
    if isinstance(value, list | tuple):
        return [describe(entry) for entry in value]
    if isinstance(value, Mapping):
        return sorted(repr([describe(key), describe(value[key])]) for key in value)
    if isinstance(value, set | frozenset):
        return sorted(repr(describe(entry)) for entry in value)
    if isinstance(value, CodeType):
        return [(step.opname, describe(step.argval)) for step in dis.get_instructions(value)]
    return describe(_parts(value))


def _parts(value: Any) -> list[Any]:
    """What a function, a class or an instance is made of."""
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, FunctionType):
        return _function_parts(value)
    if isinstance(value, type):
        if _is_installed(value):
            return [_public_name(value)]
        members = vars(value).items()
        kept = {key: member for key, member in members if key[:2] != "__" or callable(member)}
        return [value.__bases__, kept]
    if isinstance(value, property):
        return [value.fget]
    if hasattr(value, "__wrapped__"):  # compiled by Numba, cached, or a static method
        return [value.__wrapped__]
    if callable(value) and hasattr(value, "__name__") and _is_installed(type(value)):
        return [value.__name__]  # a built-in function
    if hasattr(value, "get_params"):  # a scikit-learn estimator, fitted or not
        return [type(value), value.get_params()]
    if hasattr(value, "to_numpy"):
        return [value.to_numpy()]
    return [type(value), _attributes(value)]


def _function_parts(function: FunctionType) -> list[Any]:
    code, read = function.__code__, {}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not yet assigned
            read[name] = cell.cell_contents
    if _is_installed(function):
        return [_public_name(function), read]
    for steps in _instructions(code):
        names = {step.argval for step in steps if step.opname == "LOAD_GLOBAL"}
        read |= {name: function.__globals__[name] for name in names & function.__globals__.keys()}
        attributes = {step.argval for step in steps if step.opname in {"LOAD_ATTR", "LOAD_METHOD"}}
        for name, module in list(read.items()):  # the user's own modules are looked into
            if isinstance(module, ModuleType) and not _is_installed(module):
                read |= {f"{name}.{key}": vars(module).get(key) for key in attributes}
    return [code, function.__defaults__, function.__kwdefaults__, _unchanged(read, [code])]


def _attributes(instance: Any) -> dict[str, Any]:
    kinds = type(instance).__mro__
    slots = [name for kind in kinds for name in vars(kind).get("__slots__", ())]
    held = {name: getattr(instance, name, None) for name in slots if name[:2] != "__"}
    held |= getattr(instance, "__dict__", {})
    if type(instance).__module__.partition(".")[0] in {"logging", "threading", "queue", "_io"}:
        return {}  # the process's own machinery
    members = {name: member for kind in kinds for name, member in vars(kind).items()}
    methods = [
        member.__code__
        for name, member in members.items()
        if isinstance(member, FunctionType)
        and name not in {"__init__", "__post_init__"}
        and (name == "__call__" or not name.startswith(("set", "__")))
        and not _is_installed(member)
    ]
    cached = {name for name in held if isinstance(members.get(name), functools.cached_property)}
    return _unchanged({name: held[name] for name in held.keys() - cached}, methods)


def _unchanged(variables: dict[str, Any], codes: list[CodeType]) -> dict[str, Any]:
    """The variables or attributes that this code neither assigns to nor visibly mutates."""
    changed = set()
    for steps in (steps for code in codes for steps in _instructions(code)):
        for i, step in enumerate(steps):
            if not isinstance(step.argval, str) or step.argval not in variables:
                continue
            assigned = step.opname in {"STORE_GLOBAL", "STORE_DEREF", "STORE_ATTR"}
            loaded = step.opname in {"LOAD_GLOBAL", "LOAD_DEREF", "LOAD_ATTR"}
            if assigned or (loaded and _mutates(steps[i + 1 : i + 3], variables[step.argval])):
                changed.add(step.argval)
    return {name: value for name, value in variables.items() if name not in changed}


def _mutates(steps: list[dis.Instruction], value: Any) -> bool:
    """Whether the steps after loading v are those of `v.append(…)`, `v[i] = …` or `v[i] += …`."""
    if not isinstance(value, list | dict | set) or len(steps) < 2:
        return False
    called = steps[0].opname in {"LOAD_ATTR", "LOAD_METHOD"} and steps[0].argval in _MUTATORS
    return called or steps[1].opname == "STORE_SUBSCR" or steps[1].opname == "COPY"


def _instructions(code: CodeType) -> Iterator[list[dis.Instruction]]:
    """The steps of this code, and of each function or comprehension inside it."""
    yield list(dis.get_instructions(code))
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _is_installed(value: Any) -> bool:
    if isinstance(value, FunctionType):
        name = value.__globals__.get("__name__")  # `functools.wraps` forges __module__
    else:
        name = value.__name__ if isinstance(value, ModuleType) else value.__module__
    if name in sys.builtin_module_names:
        return True
    file = getattr(sys.modules.get(str(name)), "__file__", None)
    if name == "__main__" or file is None:
        return False
    path = Path(file)
    in_packages = {"site-packages", "dist-packages"} & set(path.parts)
    return bool(in_packages) or any(map(path.is_relative_to, _LIBRARIES))


def _public_name(value: Any) -> str:
    """Without the private modules, which move between releases."""
    modules = [part for part in str(value.__module__).split(".") if not part.startswith("_")]
    return ".".join([*modules, value.__qualname__])
