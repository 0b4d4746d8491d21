"""Guarantees of compressed sensing, as functions that check their own hypotheses."""

from ._approximation import best_k_term_error
from ._coherence import welch_bound
from ._stability import stability_constants
from ._transition import phase_boundary

__all__ = ["best_k_term_error", "phase_boundary", "stability_constants", "welch_bound"]
