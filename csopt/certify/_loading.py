"""Reads a saved answer back. The file may come from anyone, so every field is checked."""

import json
import math
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ._bracket import PROOFS, Certificate
from ._eigenvalues import EigenvalueBracket
from ._error_bound import ErrorBound
from ._form import require
from ._lq import LqBracket
from ._nsp_bracket import NspBracket
from ._rip import joined
from ._saving import FORMAT, VERSION, checksum
from ._spark import SparkBracket
from ._sparsity import SparsityBracket
from ._unique import Uniqueness

Reader: TypeAlias = Callable[[Any], Any]  # it raises ValueError; every number comes as a float

_LARGEST_COUNT = 2**53  # beyond this a float does not hold every whole number


def load(path: str | PathLike[str]) -> Any:
    """The answer that `save` wrote to this file. Nothing in the file is run.

    A file that is damaged, or is no certificate, raises ValueError. What an intact one says is
    still only a claim, until its `verify(A)` is true. That fails for any other matrix than the one
    for which it was saved.

    >>> import pathlib, tempfile, csopt as cs
    >>> A = [[1, 0, 1], [0, 1, 1]]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     cs.certify.nsp(A, 1).save(path := pathlib.Path(folder, "nsp.json"))
    ...     bracket = cs.certify.load(path)
    >>> bracket.holds, bracket.verify(A)
    (True, True)
    """
    document = _document(path)
    version = document.get("version")
    if type(version) is float and version > VERSION:
        raise ValueError(
            f"{path} is a certificate of version {version:g}, and this csopt reads up to version "
            f"{VERSION}; upgrade csopt"
        )
    try:
        require(version == VERSION, f"its version is {version!r}")
        stated = document.pop("checksum", None)
        require(stated == checksum(document), "its checksum does not match its contents")
        del document["format"], document["version"]
        return _answer(document)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None


def _document(path: str | PathLike[str]) -> dict[str, Any]:
    data = Path(path).read_bytes()
    try:
        document = json.loads(data, parse_int=float, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        if FORMAT.encode() in data.replace(b"\0", b""):  # UTF-16 has a zero beside each letter
            raise ValueError(f"{path} is damaged: it is not valid JSON ({error})") from None
        document = None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(
            f"{path} is {'not a certificate' if data else 'empty'}; a bracket's save, or "
            "csopt certify -o, writes a certificate"
        )
    return document


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    require(len(dict(pairs)) == len(pairs), "a name stands twice in one object")
    return dict(pairs)


def _record(value: Any, readers: Mapping[str, Reader]) -> dict[str, Any]:
    """An object with just these fields, each read by its reader."""
    require(isinstance(value, dict), "must be an object")
    if odd := sorted(value.keys() ^ readers.keys()):
        raise ValueError(f"{odd[0]!r} is {'unknown' if odd[0] in value else 'missing'}")
    fields = {}
    for name, read in readers.items():
        try:
            fields[name] = read(value[name])
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
    return fields


def _number(value: Any) -> float:
    is_number = value in ("inf", "-inf") or (type(value) is float and math.isfinite(value))
    require(is_number, "must be a number")
    return float(value)


def _at_least(low: int, kind: type = float) -> Reader:
    def read(value: Any) -> Any:
        fits = low <= _number(value) < (_LARGEST_COUNT if kind is int else math.inf)
        noun = "whole number" if kind is int else "number"
        require(fits and kind(value) == value, f"must be a {noun} of at least {low}")
        return kind(value)

    return read


def _one_of(*options: Any) -> Reader:
    def read(value: Any) -> Any:
        require(value in options, f"must be one of {json.dumps(options)}")
        return options[options.index(value)]

    return read


def _optional(read: Reader) -> Reader:
    return lambda value: None if value is None else read(value)


def _array(ndim: int, *, may_be_complex: bool = False) -> Reader:
    def read(value: Any) -> np.ndarray:
        if may_be_complex and isinstance(value, dict):
            real, imag = _record(value, dict.fromkeys(("real", "imag"), _array(ndim))).values()
            require(real.shape == imag.shape, "its real and imaginary parts differ in shape")
            return np.stack([real, imag], axis=-1).view(complex)[..., 0]
        with suppress(ValueError):  # it is ragged
            array = np.array(value)
            if array.dtype == float and array.ndim == ndim and np.isfinite(array).all():
                return array
        raise ValueError(f"must be a {'vector' if ndim == 1 else 'matrix'} of finite numbers")

    return read


_ORDER, _COUNT = _at_least(1, int), _at_least(0, int)
_VECTOR, _MATRIX, _ANY_MATRIX = _array(1), _array(2), _array(2, may_be_complex=True)
_DUAL_PARTS = {"W": _ANY_MATRIX, "C": _ANY_MATRIX, "a": _VECTOR, "w": _VECTOR}
_DUAL_PARTS |= dict.fromkeys("YPRSF", _MATRIX)


def _support(value: Any) -> np.ndarray:
    return np.array([_COUNT(index) for index in _VECTOR(value).tolist()], int)


def _shape(value: Any) -> tuple[int, ...]:
    require(isinstance(value, list) and len(value) == 2, "must be two numbers")
    return tuple(map(_ORDER, value))


def _hash(value: Any) -> str:
    is_hash = isinstance(value, str) and bool(re.fullmatch("[0-9a-f]{64}", value))
    require(is_hash, "must be 64 hexadecimal digits")
    return value


def _dual_parts(value: Any) -> dict[str, np.ndarray]:
    given = value if isinstance(value, dict) else ()
    return _record(value, {name: _DUAL_PARTS[name] for name in given if name in _DUAL_PARTS})


def _certificate(value: Any) -> Certificate:
    return Certificate(**_record(value, {"method": _one_of(*PROOFS), "arrays": _dual_parts}))


def _part(kind: str) -> Reader:
    return lambda value: _answer(value, kind)


def _rip(smallest: EigenvalueBracket, largest: EigenvalueBracket, **fields: Any) -> Any:
    return replace(joined(smallest, largest), **fields)


_BOUNDS = {"k": _ORDER, "lower": _number, "upper": _number}
_COUNTS = {"lower": _COUNT, "upper": _COUNT}
_NULL_VECTOR = {"witness": _optional(_VECTOR), "certificate": _certificate}
_DIRECTION = {"witness": _VECTOR, "certificate": _certificate, "noise": _at_least(0)}
_STOPPED = {"stopped": _one_of(None, "time_limit", "interrupt")}
_TIMED = _STOPPED | {"seconds": _at_least(0)}

# For each kind: what builds it, and the fields of its claim, its evidence and its run.
_KINDS: dict[str, tuple[Any, ...]] = {
    "rip": (_rip, _BOUNDS, dict.fromkeys(("smallest", "largest"), _part("eigenvalue")), _TIMED),
    "eigenvalue": (
        EigenvalueBracket,
        _BOUNDS | {"sign": _one_of(1, -1)},
        _DIRECTION | {"witness": _support, "vector": _array(1, may_be_complex=True)},
        _TIMED,
    ),
    "nsp": (NspBracket, _BOUNDS, _NULL_VECTOR, _TIMED),
    "max_sparsity": (SparsityBracket, _COUNTS, _NULL_VECTOR, _TIMED),
    "spark": (SparkBracket, _COUNTS, _NULL_VECTOR | {"witness": _optional(_support)}, _TIMED),
    "lq": (LqBracket, _BOUNDS | {"a": _at_least(1)}, _DIRECTION, _TIMED),
    "unique": (
        Uniqueness,
        {"holds": _one_of(True, False, None), "x": _VECTOR},
        dict.fromkeys(("dual", "witness"), _optional(_VECTOR)),
        _STOPPED,
    ),
    "error_bound": (
        ErrorBound,
        {"k": _ORDER, "rho": _number, "tau": _number, "psi": _optional(_ANY_MATRIX)},
        {kind: _optional(_part(kind)) for kind in ("nsp", "rip", "lq")},
        _STOPPED,
    ),
}


def _answer(value: Any, *kinds: str) -> Any:
    """An answer of one of these kinds, by default of any."""
    require(isinstance(value, dict), "must be an object")
    kind = _record({"kind": value.get("kind")}, {"kind": _one_of(*kinds or _KINDS)})["kind"]
    build, claim, evidence, run = _KINDS[kind]
    matrix = {"shape": _shape, "sha256": _hash}
    sections = {"matrix": matrix, "claim": claim, "evidence": evidence, "run": run}
    readers = {name: partial(_record, readers=fields) for name, fields in sections.items()}
    record = _record(value, readers | {"kind": str})
    fields = {name: item for section in sections for name, item in record[section].items()}
    if "noise" in fields:
        fields["_noise"] = fields.pop("noise")
    answer = build(_sha256=fields.pop("sha256"), _loaded=True, **fields)
    answer._require_form()
    return answer
