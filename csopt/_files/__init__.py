"""Reading and writing arrays: NumPy, MATLAB, Matrix Market and text.

_read      `read`, which tells the format from a file's first bytes
_contents  what every format's reader is told, and what it gives back
_numpy     .npy and .npz
_matlab    .mat and HDF5
_market    Matrix Market
_text      tables in text, with the help of the next three
_lines     from bytes to lines, and from a line to its cells
_layout    titles, the header and row labels
_numbers   the spellings of a number
_write     writing, whole or not at all
"""

from ._contents import Contents, Options, Table, Variable, find, flattened, listed
from ._read import as_vector, bounded, checked_options, opened, pick, read
from ._write import ARRAY_SUFFIXES, FIGURE_SUFFIXES, check_output, replacing, write_array

__all__ = [
    "ARRAY_SUFFIXES",
    "FIGURE_SUFFIXES",
    "Contents",
    "Options",
    "Table",
    "Variable",
    "as_vector",
    "bounded",
    "check_output",
    "checked_options",
    "find",
    "flattened",
    "listed",
    "opened",
    "pick",
    "read",
    "replacing",
    "write_array",
]
