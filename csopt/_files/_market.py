"""Matrix Market files.

SciPy's reader takes as much of a number as it understands, so that 1D-3 and 1,5 both become 1.
It is therefore given only lines of a plain form. Any others are read, and written again, here.
"""

import io
import re
from collections.abc import Iterator
from contextlib import suppress
from types import SimpleNamespace
from typing import Any

import numpy as np
import scipy.io

from ._contents import Options, double
from ._decoding import Block, Text
from ._numbers import number

_CELLS = {"pattern": 0, "integer": 1, "real": 1, "double": 1, "complex": 2}
_PLAIN_NUMBER = rb"-?(?:0\.?|0?\.0)(?:[eE][-+]?0)?"  # with 0 for each run of digits
_AFTER_DIGIT = 0x80  # a bit that ASCII leaves free


def read_market(text: Text, options: Options) -> Any:
    lines = (line for block in text.blocks() for line in block.lines() if line.text.strip())
    banner = next(lines).text.lower().split()
    if len(banner) != 5 or banner[1] != "matrix" or banner[3] not in _CELLS:
        raise ValueError(
            "its first line should read like '%%MatrixMarket matrix coordinate real general'"
        )
    layout, field, symmetry = banner[2:]
    is_sparse = layout == "coordinate"
    rows = ((line.number, cells) for line in lines if (cells := _cells(line.text)))
    place, sizes = next(rows, (0, []))
    if len(sizes) != 2 + is_sparse or not all(map(str.isdecimal, sizes)):
        raise ValueError(f"it should give its size after the comments, but has {' '.join(sizes)!r}")
    m, n, *stored = map(int, sizes)
    options.admit((m, n), *stored)
    if symmetry != "general" and m != n:
        raise ValueError(f"a {symmetry} matrix must be square, but this is {m}×{n}")

    if m * n == 0:
        raise ValueError(f"it is empty: its size is {m}×{n}")

    triangle = n * (n - 1) // 2 + (0 if symmetry == "skew-symmetric" else n)
    expected = stored[0] if stored else m * n if symmetry == "general" else triangle
    kind = "real" if field in {"integer", "double"} else field
    header = f"%%MatrixMarket matrix {layout} {kind} {symmetry}\n{' '.join(sizes)}\n"
    entries = _Entries(expected, (m, n) if is_sparse else (), _CELLS[field], options.decimal or ".")
    matrix = entries.read_quickly(header, text.blocks(place + 1))
    if matrix is None:
        matrix = entries.read_by_cell(header, text.blocks(place + 1))
    values = double(matrix)
    if is_sparse and symmetry != "general" and values.nnz < matrix.nnz:
        raise ValueError(
            f"it is declared {symmetry} but gives an entry twice; "
            "keep one triangle, or declare it general"
        )
    return values


class _Entries:
    """`expected` lines, each of an index up to each of `limits`, and then so many `values`."""

    def __init__(self, expected: int, limits: tuple[int, ...], values: int, mark: str) -> None:
        self._expected, self._limits, self._mark = expected, limits, mark
        self._width = len(limits) + values
        cells = rb"[ \t]+".join([b"0"] * len(limits) + [_PLAIN_NUMBER] * values)
        self._plain = re.compile(rb"[ \t]*%s[ \t]*\n" % cells)
        self._seen = re.compile(b"")

    def read_quickly(self, header: str, blocks: Iterator[Block]) -> Any:
        """The matrix, or None at any fault. SciPy parses while the next block is checked."""
        count, is_whole = 0, False

        def texts() -> Iterator[str]:
            nonlocal count, is_whole
            yield header
            with suppress(ValueError):
                for block in blocks:
                    if self._mark == "." and self._is_plain(block.text):
                        text, lines = block.text, block.length
                    else:
                        text = self._checked(block)
                        lines = text.count("\n")
                    if (count := count + lines) > self._expected:
                        return
                    yield text
                is_whole = count == self._expected

        # SciPy asks for a kilobyte at a time, but takes all that it is given.
        pieces = map(str.encode, filter(None, texts()))
        stream = SimpleNamespace(read=lambda _: next(pieces, b""))
        try:
            matrix = scipy.io.mmread(stream, spmatrix=False)
        except (ValueError, OverflowError):  # a line's form does not show an index out of range
            return None
        is_finite = np.isfinite(matrix.data if self._limits else matrix).all()
        return matrix if is_whole and is_finite else None

    def read_by_cell(self, header: str, blocks: Iterator[Block]) -> Any:
        texts = list(map(self._checked, blocks))
        if (count := sum(text.count("\n") for text in texts)) != self._expected:
            raise ValueError(f"it declares {self._expected} entries, but has {count} lines of them")
        return scipy.io.mmread(io.BytesIO("".join([header, *texts]).encode()), spmatrix=False)

    def _is_plain(self, text: str) -> bool:
        """A million lines have a handful of forms, and it is fastest to look for those seen."""
        if not text.isascii():
            return False
        if self._seen.fullmatch(forms := _forms(text)):
            return True
        distinct = sorted(set(re.findall(rb"[^\n\x8a]*+[\n\x8a]", forms)))  # 0x8a is a marked \n
        if not all(self._plain.fullmatch(_with_zeros(form)) for form in distinct):
            return False
        self._seen = re.compile(b"(?:%s)*+" % b"|".join(map(re.escape, distinct)))
        return True

    def _checked(self, block: Block) -> str:
        """The block's entries in plain form, read cell by cell."""
        plain = []
        for line, text in block.lines():
            if not (cells := _cells(text)):
                continue
            if len(cells) != self._width:
                raise ValueError(f"line {line} has {len(cells)} cells, not {self._width}")
            for column, cell in enumerate(cells):
                if column < len(self._limits):
                    if not (cell.isdecimal() and 1 <= int(cell) <= self._limits[column]):
                        raise ValueError(
                            f"line {line}, column {column + 1}: {cell!r} is not an index "
                            f"from 1 to {self._limits[column]}"
                        )
                elif isinstance(value := number(cell, self._mark), float):
                    cells[column] = repr(value)
                else:
                    raise ValueError(
                        f"line {line}, column {column + 1}: {cell!r} is not a real number"
                    )
            plain.append(" ".join(cells) + "\n")
        return "".join(plain)


def _cells(text: str) -> list[str]:
    return text.partition("%")[0].split()


def _forms(text: str) -> bytes:
    """The text without its digits, and with a mark on each character that followed one."""
    codes = np.frombuffer(b"\n" + text.encode(), np.uint8)
    is_digit = codes - np.uint8(ord("0")) < 10
    marked = codes[1:] | is_digit[:-1].view(np.uint8) * np.uint8(_AFTER_DIGIT)
    return np.compress(~is_digit[1:], marked).tobytes()


def _with_zeros(form: bytes) -> bytes:
    """A line of this form, with 0 for each run of digits."""
    return b"".join(b"0" * (code >= _AFTER_DIGIT) + bytes([code % _AFTER_DIGIT]) for code in form)
