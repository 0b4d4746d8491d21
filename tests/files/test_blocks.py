"""Text is read in blocks, mostly by NumPy and SciPy. Neither fact may change what is read."""

import io
import random
import tracemalloc

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

import csopt as cs
from csopt._files import _decoding, _libsvm, _market, _rows

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ODD_CELLS = [
    *["", " ", "1D-3", "1,5", "1_0", "0x10", "1e", "1e+", "1-2", "--1", "1.2.3", ".", "-", "+7"],
    *["1.", "-.5", "1E5", "1e999", "1e-999", "nan", "inf", "1\0", "1 2", "٣", "2i", "TRUE", "1f"],
    *['"4"', '"4"5', '"a,b"', 'a"', "oak", "3 # note", "5%", "0", "-1", "99", "1:2", "\f", "2.5"],
]


def outcome(read, text, *name, **options):
    try:
        return read(text, *name, squeeze=False, **options)
    except ValueError as error:
        return str(error)


def spoilt(rng, rows, delimiter):
    """The rows as text, with one cell replaced, added or taken away."""
    rows = [list(row) for row in rows]
    row = rng.choice(rows)
    j = rng.randrange(len(row))
    row[j : j + rng.choice([0, 1, 1, 1])] = rng.choice([[], *([cell] for cell in ODD_CELLS)])
    return "".join(delimiter.join(row) + "\n" for row in rows)


def tables(rng):
    delimiter, mark = rng.choice([",.", ",.", " .", "\t.", ";,", "\t,"])
    label, end = rng.choice([[], ["r{}"], ['"{}"']]), rng.choice([[], [], [""], ["oak"]])
    numbers = ([f"{rng.gauss(0, 1):.2f}".replace(".", mark) for _ in "pq"] for _ in range(4))
    rows = [[cell.format(i) for cell in label] + row + end for i, row in enumerate(numbers)]
    return spoilt(rng, rows, delimiter), None, ["last"] * (end == ["oak"])


def markets(rng):
    rows = [[str(i + 1), str(rng.randint(1, 4)), f"{rng.gauss(0, 1):.3e}"] for i in range(4)]
    if rng.random() < 0.3:
        header, rows = "array real general\n2 2", [row[2:] for row in rows]
    else:
        header = f"coordinate real {rng.choice(['general', 'symmetric'])}\n4 4 4"
    return f"%%MatrixMarket matrix {header}\n{spoilt(rng, rows, ' ')}", None, ()


def libsvms(rng):
    rows = [["-1", " 2:", "0.5", " ", "3", ":", "7"] for _ in range(3)]
    return f"1 1:2\n{spoilt(rng, rows, '')}", rng.choice("Ay"), ()


@pytest.mark.parametrize("make", [tables, markets, libsvms])
def test_the_libraries_read_what_is_read_cell_by_cell(read, monkeypatch, make):
    rng = random.Random(0)
    cases = [make(rng) for _ in range(250)]
    fast = [outcome(read, text, name, drop=drop) for text, name, drop in cases]
    assert 25 < sum(isinstance(found, list) for found in fast) < 225
    monkeypatch.setattr(_rows.Rows, "_plain", lambda *_: None)
    monkeypatch.setattr(_market._Entries, "streamed", lambda *_: None)
    monkeypatch.setattr(_libsvm, "_plain", lambda *_: None)
    for (text, name, drop), found in zip(cases, fast, strict=True):
        assert outcome(read, text, name, drop=drop) == found, text


def test_plain_files_are_not_read_cell_by_cell(read, monkeypatch):
    monkeypatch.delattr(_rows.Rows, "_row")
    monkeypatch.delattr(_market._Entries, "rewritten")
    monkeypatch.delattr(_libsvm, "_checked")
    expected = [[1.5, 0], [-2e-30, 4]]
    for text in [
        "1.5,0\r\n-2e-30,4\r\n",
        '"";"p";"q"\n"a;1.";1,5;0;\n# note\n;;\n"b";-2e-30;4;\n',
        "%%MatrixMarket matrix coordinate real general\n2 2 3\n1 1 1.5\n2  1 -2E-30\n2\t2 4",
    ]:
        assert read(text) == expected
    counting = "%%MatrixMarket matrix array integer general\n999 1\n" + "".join(
        f"{i}\n" for i in range(999)
    )
    assert read(counting) == list(range(999))
    assert read("1 1:1.5\n0 1:-2e-30 2:4", "A") == expected


LONG = [f"{i % 7}.5,{i % 3}" for i in range(150)]
NUMBERS = [[i % 7 + 0.5, i % 3] for i in range(150)]


def long(rows=LONG, middle=None):
    return "\n".join(rows if middle is None else [*rows[:75], middle, *rows[75:]])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"Title\np,q\n{long()}\nEND", NUMBERS),
        (long().replace("\n", "\r\r\n"), NUMBERS),
        (long().replace("\n", "\r").encode("utf-16"), NUMBERS),
        (long(middle="# Größe").encode("cp1252"), NUMBERS),
        (long(middle="# " + "é" * 99), NUMBERS),
        ("A long title\n" * 60 + long(), NUMBERS),
        (long() + "\n,,,,,,,," * 60, NUMBERS),
        (long() + "\nEND" + "\nOperator: Ada" * 60, NUMBERS),
        (long(middle="1,2i"), [*NUMBERS[:75], [1, 2j], *NUMBERS[75:]]),
        (long(["0"] * 150, "-0,5"), [[0]] * 75 + [[-0.5]] + [[0]] * 75),
        (long(["0\t0"] * 150, "0,5\t1"), [[0, 0]] * 75 + [[0.5, 1]] + [[0, 0]] * 75),
        (long([f"{i % 99},0.5" for i in range(150)]), [[i % 99, 0.5] for i in range(150)]),
        (long(middle="1,oak").replace("\n", "\r\n"), "line 76, column 2"),
        (long(middle="1,2,3"), "line 76, column 3"),
        (long(middle="END"), "line 76, column 1"),
    ],
    ids=range(15),
)
def test_a_file_of_many_blocks(read, monkeypatch, text, expected):
    monkeypatch.setattr(_decoding, "_BLOCK_BYTES", 37)
    found = outcome(read, text)
    assert expected in found if isinstance(expected, str) else found == expected


@pytest.mark.parametrize("symmetry", ["general", "symmetric"])
def test_matrix_market_of_many_blocks_with_one_odd_line(read, monkeypatch, symmetry):
    monkeypatch.setattr(_decoding, "_BLOCK_BYTES", 200)
    matrix = sp.random_array((30, 30), density=0.1, rng=0).toarray()
    matrix += matrix.T
    matrix[15, 15] = 1e-30
    file = io.BytesIO()
    scipy.io.mmwrite(file, sp.coo_array(matrix), symmetry=symmetry)
    text = file.getvalue().decode().upper()
    assert read(text.replace("E-30", "D-30\n% note\n")) == matrix.tolist()
    with pytest.raises(ValueError, match="lines of them"):
        read(text + "\n" * 300 + "1 1 1\n")


def test_matrix_market_if_scipy_took_only_what_it_asked_for(read, monkeypatch):
    def strict(stream, **options):
        pieces = iter(lambda: stream.read(64)[:64], b"")
        return mmread(io.BytesIO(b"".join(pieces).rstrip() + b"\n"), **options)

    mmread = scipy.io.mmread
    monkeypatch.setattr(scipy.io, "mmread", strict)
    assert read("%%MatrixMarket matrix array real general\n40 1\n" + "2.5\n" * 40) == [2.5] * 40


@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_a_block_does_not_end_within_quotes(read, monkeypatch, end):
    monkeypatch.setattr(_decoding, "_BLOCK_BYTES", 37)
    assert read(end.join(f'{row},"wet{end}soil"' for row in LONG), drop="last") == NUMBERS


def test_text_is_not_held_in_memory(tmp_path):
    (tmp_path / "a.csv").write_text((",".join([f"{0.5:.80f}"] * 50) + "\n") * 2000)
    cs.read(tmp_path / "a.csv", skip=1990)
    tracemalloc.start()
    values = cs.read(tmp_path / "a.csv")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.array_equal(values, np.full((2000, 50), 0.5))
    assert peak < (tmp_path / "a.csv").stat().st_size / 2
