"""Proofs about a given matrix: brackets with witnesses and certificates that can be rechecked.

>>> import csopt as cs
>>> A = cs.sensing.gaussian(24, 32, rng=0)
>>> bracket = cs.certify.nsp(A, 2)
>>> bracket.holds, bracket.verify(A)
(True, True)
"""

from ._bracket import Bracket, Certificate
from ._coherence import babel, coherence
from ._eigenvalues import EigenvalueBracket
from ._error_bound import ErrorBound, error_bound
from ._loading import load
from ._lq import LqBracket, j_property, lq
from ._nsp import nsp
from ._nsp_bracket import NspBracket
from ._rip import RipBracket, rip
from ._spark import SparkBracket, spark
from ._sparsity import SparsityBracket, max_sparsity
from ._unique import Uniqueness, unique

__all__ = [
    "Bracket",
    "Certificate",
    "EigenvalueBracket",
    "ErrorBound",
    "LqBracket",
    "NspBracket",
    "RipBracket",
    "SparkBracket",
    "SparsityBracket",
    "Uniqueness",
    "babel",
    "coherence",
    "error_bound",
    "j_property",
    "load",
    "lq",
    "max_sparsity",
    "nsp",
    "rip",
    "spark",
    "unique",
]
