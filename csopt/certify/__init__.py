"""Proofs about a given matrix: brackets with witnesses and certificates that can be rechecked.

>>> import csopt as cs
>>> A = cs.sensing.gaussian(24, 32, rng=0)
>>> bracket = cs.certify.nsp(A, 2)
>>> bracket.holds, bracket.verify(A)
(True, True)
"""

# The questions:     _rip (with _eigenvalues), _nsp (with _nsp_bracket), _sparsity, _unique, _spark,
#                    _lq, _error_bound, _coherence
# Their methods:     _rip_methods, _nsp_methods, _hull; _relaxations and _solving, in cvxpy
# The searches:      _definite and its loop _cholesky; _patterns and its loop _simplex; _spreading
# What they share:   _bracket, _anytime (time limits), _matrix, _null_space, _chebyshev, _rounding
# Files and checks:  _saving, _loading, _form; _exact, on the arithmetic of _rational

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
