"""Comparisons of solvers, phase transitions and error curves."""

from ._compare import compare
from ._comparison import Comparison
from ._curves import ErrorCurves, error_curves
from ._phase import PhaseTransition, phase_transition

__all__ = [
    "Comparison",
    "ErrorCurves",
    "PhaseTransition",
    "compare",
    "error_curves",
    "phase_transition",
]
