"""The recovery problems. Use them from the top level, as `cs.BasisPursuit` and so on."""

from ._analysis import AnalysisL1
from ._augmented import AugmentedDecoder
from ._base import Formulation
from ._basis_pursuit import BasisPursuit
from ._constrained_lasso import ConstrainedLasso
from ._cross_validation import CrossValidation
from ._dantzig import DantzigSelector
from ._declared import formulation
from ._denoise import BasisPursuitDenoise
from ._joint_sparse import JointSparse
from ._lasso import Lasso
from ._path import LassoPath, lasso_path

__all__ = [
    "AnalysisL1",
    "AugmentedDecoder",
    "BasisPursuit",
    "BasisPursuitDenoise",
    "ConstrainedLasso",
    "CrossValidation",
    "DantzigSelector",
    "Formulation",
    "JointSparse",
    "Lasso",
    "LassoPath",
    "formulation",
    "lasso_path",
]
