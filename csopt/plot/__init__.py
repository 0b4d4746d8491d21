"""Figures. Each function draws on `ax`, or on a new figure, and returns the axes.

Colours are safe for colour-blind readers, and no Matplotlib setting is changed.
"""

from ._cross_validation import cross_validation
from ._experiments import comparison, error_curves, phase_diagram
from ._sequences import bounds, convergence, path
from ._signals import image, recovery

__all__ = [
    "bounds",
    "comparison",
    "convergence",
    "cross_validation",
    "error_curves",
    "image",
    "path",
    "phase_diagram",
    "recovery",
]
