"""Files with several arrays in them: MATLAB's structs, Octave's text, LIBSVM. And foreign files."""

import bz2
import gzip
import io
import tarfile
import wave

import h5py
import matplotlib.image
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

M = [[1.5, 0, -2], [0, 3, 4]]


def mat(variables, **options):
    file = io.BytesIO()
    scipy.io.savemat(file, variables, **options)
    return file.getvalue()


def mat_73(variables):
    """Lay out structs, doubles and text as MATLAB's save -v7.3 does."""

    def store(group, members):
        for name, value in members.items():
            if isinstance(value, dict):
                node, kind = group.create_group(name), "struct"
                store(node, value)
            elif isinstance(value, str):
                node, kind = group.create_dataset(name, data=list(value.encode())), "char"
            elif sp.issparse(value):
                node, kind = group.create_group(name), "double"
                node.attrs["MATLAB_sparse"] = value.shape[0]
                node["data"], node["ir"], node["jc"] = value.data, value.indices, value.indptr
            else:
                node, kind = group.create_dataset(name, data=np.transpose(value)), "double"
            node.attrs["MATLAB_class"] = np.bytes_(kind)

    file = io.BytesIO()
    with h5py.File(file, "w", userblock_size=512) as root:
        store(root, variables)
    return file.getvalue()


@pytest.mark.parametrize("save", [mat, lambda v: mat(v, do_compression=True), mat_73])
def test_fields_of_structs_by_dotted_names(read, save):
    inner = {"A": sp.csc_array(M), "b": [[5], [6]], "title": "made up", "aux": {"w": M}}
    data = save({"P": inner, "Q": {"b": [[7], [8]]}})
    assert read(data, "P.A") == read(data, "P.aux.w") == read(data, "w") == M
    assert read(data, "Q.b") == [7, 8]
    assert read(data, "P.A", drop="1") == [[1.5, -2], [0, 4]]
    assert read(save({"only": {"one": M}})) == M
    for name, message in [("P", "'P.aux.w'"), ("b", "'Q.b'"), ("P.title", "char"), ("P.A.x", "no")]:
        with pytest.raises(ValueError, match=message):
            read(data, name)
    with pytest.raises(ValueError, match="past the limit"):
        read(data, "P.aux.w", max_entries=5)


def test_a_struct_array_is_not_taken_for_its_first_element(read):
    runs = np.array([(1.0,), (2.0,)], [("x", object)])
    for variables, name in [({"runs": runs}, "runs"), ({"s": {"runs": runs}}, "s.runs")]:
        with pytest.raises(ValueError, match="struct array"):
            read(mat(variables), name)
        with pytest.raises(ValueError, match="no variable"):
            read(mat(variables), f"{name}.x")


def test_matlab_4_is_known_without_its_suffix(read):
    assert read(gzip.compress(mat({"M": M}, format="4"))) == M


@pytest.mark.filterwarnings("error")
def test_scipy_is_told_which_sparse_type_to_give(read, monkeypatch):
    def strict(load):
        return lambda *arguments, spmatrix, **more: load(*arguments, spmatrix=spmatrix, **more)

    monkeypatch.setattr(scipy.io, "loadmat", strict(scipy.io.loadmat))
    monkeypatch.setattr(scipy.io, "mmread", strict(scipy.io.mmread))
    assert read(mat({"M": sp.csc_array(M)})) == M
    assert read("%%MatrixMarket matrix coordinate real general\n1 2 1\n1 2 5") == [0, 5]


def octave(name, kind, numbers="", **keywords):
    lines = [f"# {key}: {value}" for key, value in {"name": name, "type": kind, **keywords}.items()]
    return "\n".join([*lines, numbers, "", ""])


MATRIX = octave("M", "matrix", " 1.5 0 -2\n 0 3 4", rows=2, columns=3)
SQUARE = {"rows": 2, "columns": 2}


@pytest.mark.parametrize(
    ("kind", "numbers", "keywords", "expected"),
    [
        ("scalar", "2.5", {}, [2.5]),
        ("bool", "1", {}, [1]),
        ("global matrix", " 0 1\n 0.5 2", SQUARE, [[0, 1], [0.5, 2]]),
        ("complex scalar", "(1,-2)", {}, [1 - 2j]),
        ("float complex matrix", " (1,2) (3,0)\n (0,1) (4,4)", SQUARE, [[1 + 2j, 3], [1j, 4 + 4j]]),
        ("int32 matrix", " 2 3\n 1\n 2\n 3\n 4\n 5\n 6", {"ndims": 2}, [[1, 3, 5], [2, 4, 6]]),
        ("matrix", " 1 2 2\n 1\n 2\n 3\n 4", {"ndims": 3}, [[[1, 3], [2, 4]]]),
        ("diagonal matrix", "5\n6", {"rows": 2, "columns": 3}, [[5, 0, 0], [0, 6, 0]]),
        (
            "permutation matrix",
            "2\n3\n1",
            {"size": 3, "orient": "r"},
            np.eye(3)[[1, 2, 0]].tolist(),
        ),
        (
            "permutation matrix",
            "2\n3\n1",
            {"size": 3, "orient": "c"},
            np.eye(3)[:, [1, 2, 0]].tolist(),
        ),
        ("sparse matrix", "2 1 7\n1 2 8", {"nnz": 2, **SQUARE}, [[0, 8], [7, 0]]),
        ("sparse complex matrix", "2 1 (7,1)", {"nnz": 1, **SQUARE}, [[0, 0], [7 + 1j, 0]]),
        ("double_range", "# base, limit, increment\n0 0.3 0.1", {}, [0, 0.1, 0.2, 0.3]),
        ("range", "# base, limit, increment\n1.8 1.9 0.05", {}, [1.8, 1.85, 1.9]),
        ("range", "# base, limit, increment\n500 500.2 0.1", {}, [500, 500.1, 500.2]),
        ("range", "# base, length, increment\n7 2 0", {}, [7, 7]),
        ("range", "# base, limit, increment\n7 2 -2", {}, [7, 5, 3]),
    ],
)
def test_octave_types(read, kind, numbers, keywords, expected):
    variable = octave("v", kind, numbers, **keywords)
    assert read(f"# Created by Octave 9.2.0\n{variable}{MATRIX}", "v") == expected
    assert read(variable.replace("\n", "\r\n")) == expected


def test_octave_members_stay_inside_their_structs_and_cells(read):
    text = "".join(
        [
            octave("s", "scalar struct", " 1 1\n# length: 3", ndims=2),
            octave("c", "cell", rows=1, columns=2),
            octave("<cell-element>", "scalar", "1"),
            octave("<cell-element>", "sq_string", "1 2 3", elements=1, length=5),
            octave("f", "function handle", "@<anonymous>\n@(x) M * x\n# length: 1"),
            octave("M", "scalar", "2"),
            octave("M", "scalar", "3"),
            MATRIX,
            octave("where", "lazy_index"),
            octave("index_value", "matrix", " 2 5", rows=1, columns=2),
        ]
    )
    assert (read(text, "M"), read(text, "s.M"), read(text, "where")) == (M, [3], [2, 5])
    with pytest.raises(ValueError, match=r"holds 's\.c', 's\.f', 's\.M', 'M', 'where';"):
        read(text)
    with pytest.raises(ValueError, match="Octave cell"):
        read(text, "s.c")


def test_older_octave_wraps_each_field_in_a_cell(read):
    def struct(count):
        element = MATRIX.replace("name: M", "name: <cell-element>")
        field = octave("A", "cell", rows=1, columns=count) + element * count
        return octave("s", "struct", length=1) + field

    assert read(struct(1), "s.A") == read(struct(1)) == M
    assert read(octave("s", "struct", length=1) + MATRIX, "s.M") == M
    with pytest.raises(ValueError, match="Octave struct"):
        read(struct(2))


def test_octave_hdf5_is_not_read_transposed(read):
    file = io.BytesIO()
    with h5py.File(file, "w") as root:
        root["M/type"], root["M/value"] = b"matrix", np.transpose(M)
        root["M"].attrs["OCTAVE_NEW_FORMAT"] = 1
    with pytest.raises(ValueError, match="Octave's HDF5"):
        read(file.getvalue(), "M.value")


def test_one_octave_matrix_is_also_a_table(read):
    assert read(MATRIX) == read(MATRIX, "M") == M
    assert read(MATRIX, "last") == [-2, 4]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MATRIX.replace("\n 0 3 4", ""), "6 numbers, but has 3"),
        (MATRIX.replace("1.5", "1,5") + octave("k", "scalar", "1"), "'1,5'"),
        (octave("M", "sparse matrix", "0 1 7", nnz=1, **SQUARE), "index"),
        (octave("M", "diagonal matrix", "1", rows=10**5, columns=10**5), "past the limit"),
        (octave("M", "scalar struct", length=2) + MATRIX, "cut short"),
    ],
)
def test_octave_faults(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text, "M")


@pytest.mark.parametrize(
    "text",
    [
        "2.5 1:1.5 3:-2\n-1 2:3 3:4\n",
        "# made up\n2.5 qid:7 3:-2 1:1.5 # first\r\n\r\n-1\tqid:7\t2:3\t3:+4e0 ",
        "2.5 0:1.5 2:-2\n-1 1:3 2:4\n",
        bz2.compress(b"2.5 1:15D-1 3:-2\n-1 2:3 3:4\n"),
    ],
)
def test_libsvm(read, text):
    assert (read(text, "A"), read(text, "y")) == (M, [2.5, -1])


def test_libsvm_rows_of_zeros_and_a_declared_base(read):
    assert read("3\n4 2:5\n6\n", "A") == [[0, 0], [0, 5], [0, 0]]
    assert read("# Column indices are zero-based\n3 1:5\n4 1:6\n", "A") == [[0, 5], [0, 6]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 1:2\n1 2:3 2:4", "line 2 gives an index twice"),
        ("1 1:2\n1 2:", "line 2: '2:'"),
        ("1 1:2\n1 2:3 4", "line 2: '4'"),
        ("1 1:2\n2:3", "line 2: the label"),
        ("1,3 1:2", "only one"),
        ("1 1:2 999999999999:1", "past the limit"),
    ],
)
def test_libsvm_faults(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text, "A")


def test_foreign_files_are_named(read):
    png, jpeg, sound, archive = (io.BytesIO() for _ in range(4))
    matplotlib.image.imsave(png, np.eye(2), format="png")
    matplotlib.image.imsave(jpeg, np.eye(2), format="jpeg")
    with wave.open(sound, "wb") as file:
        file.setparams((1, 2, 8000, 0, "NONE", ""))
    with tarfile.open(fileobj=archive, mode="w:gz") as file:
        file.addfile(tarfile.TarInfo("a.mtx"))
    for data, message in [
        (png.getvalue(), "an image; .*imread"),
        (jpeg.getvalue(), "an image"),
        ("P2\n# grey\n2 2\n255\n0 9\n9 0\n", "an image"),
        (sound.getvalue(), "WAV .*wavfile"),
        (archive.getvalue(), "tar -xf"),
        (b"PAR1\x15\x04\x15\x10PAR1", "Parquet .*read_parquet"),
        (gzip.compress(b"X\n\0\0\0\x03\0\x04\x03\x01"), "RDS .*readRDS"),
        ("##TITLE=leaf\n##JCAMP-DX=5.01\n##XYDATA=(X++(Y..Y))\n9 1 2\n11 3 4\n##END=", "JCAMP-DX"),
    ]:
        with pytest.raises(ValueError, match=message):
            read(data)


@pytest.mark.parametrize("start", ["%", "% Made by hand\n\n%%"])
def test_an_irregular_banner_is_no_comment(read, start):
    assert read(f"{start}MatrixMarket matrix coordinate real general\n1 2 1\n1 2 5") == [0, 5]


def test_tables_that_only_resemble_another_format(read):
    assert read("##NAMES=Quartz\n##TITLE=x\n1.5, 0, -2\n0, 3, 4\n##END=") == M
    assert read("P1 7 7\nP2 1 0\n") == [[7, 7], [1, 0]]
    assert read("# name: trial\n# type: spectrum\n1.5 0 -2\n0 3 4") == M
    assert read("1.5 12:30\n2.5 12:45\n", "0") == [1.5, 2.5]
    assert read("1.5 12:30 7\n2.5 12:45 8\n", drop="1") == [[1.5, 7], [2.5, 8]]
