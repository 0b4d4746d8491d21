from . import applications as applications
from . import certify as certify
from . import greedy as greedy
from . import plot as plot
from . import sensing as sensing
from . import solvers as solvers
from . import theory as theory
from ._errors import ConvergenceWarning as ConvergenceWarning
from ._errors import InfeasibleError as InfeasibleError
from ._errors import SolverError as SolverError
from ._result import Result as Result
from ._result import Status as Status
from .formulations import AnalysisL1 as AnalysisL1
from .formulations import AugmentedDecoder as AugmentedDecoder
from .formulations import BasisPursuit as BasisPursuit
from .formulations import BasisPursuitDenoise as BasisPursuitDenoise
from .formulations import ConstrainedLasso as ConstrainedLasso
from .formulations import DantzigSelector as DantzigSelector
from .formulations import Formulation as Formulation
from .formulations import JointSparse as JointSparse
from .formulations import Lasso as Lasso
from .formulations import LassoPath as LassoPath
from .formulations import formulation as formulation
from .formulations import lasso_path as lasso_path

__version__: str
