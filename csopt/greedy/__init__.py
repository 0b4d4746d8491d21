"""Greedy recovery: pursuits, thresholding methods, message passing, and the exhaustive search.

Each method takes `A` as an array, a sparse matrix or an operator, real or complex, and `y` as a
vector, or as a matrix whose columns come from signals with one support. It returns a `Result`
whose objective is the size of the support. A sparsity k is an integer from 0 to min(m, n), and
the answer has at most k non-zero entries.

Options that every method takes:
    eta: Stop once ‖Ax − y‖ ≤ eta.
    tol: Stop once ‖Ax − y‖ ≤ tol·‖y‖. By default 1e-10, or 1e-6 for single-precision data.
    max_iter, time_limit: Give up with the status "limit", and a warning.
    callback: Called with each iterate.
    normalize: Compare columns as if each had norm 1 (the default). False takes A as it is, as
        the papers do. To follow them to the letter, CoSaMP also needs `factor=2`, and IHT `step=1`.
    progress: Whether to show a bar; by default, on a terminal or in a notebook.
"""

from ._amp import amp, state_evolution
from ._cosamp import cosamp, subspace_pursuit
from ._exhaustive import exhaustive
from ._models import Blocks, JointRows, Tree
from ._omp import omp
from ._stagewise import romp, stomp
from ._thresholding import htp, iht

__all__ = [
    "Blocks",
    "JointRows",
    "Tree",
    "amp",
    "cosamp",
    "exhaustive",
    "htp",
    "iht",
    "omp",
    "romp",
    "state_evolution",
    "stomp",
    "subspace_pursuit",
]
