"""Guarantees of compressed sensing, as functions that check their own hypotheses."""

from ._angles import (
    angle_bounds,
    earlier_angle_bounds,
    earlier_inner_product_bounds,
    inner_product_bounds,
)
from ._approximation import best_k_term_error, compressible_error_bound, compressible_radius
from ._coherence import welch_bound
from ._cosamp import cosamp_error_bound, cosamp_iterations, higher_order_delta, unrecoverable_energy
from ._noise import choose_eta, choose_lam, choose_tau
from ._samples import (
    concentration_bound,
    necessary_samples,
    rip_probability,
    rip_samples,
    sufficient_samples,
)
from ._stability import (
    dantzig_constants,
    dantzig_rate,
    j_norm,
    nsp_stability_constants,
    robust_nsp_constants,
    stability_constants,
)
from ._transition import phase_boundary, statistical_dimension

__all__ = [
    "angle_bounds",
    "best_k_term_error",
    "choose_eta",
    "choose_lam",
    "choose_tau",
    "compressible_error_bound",
    "compressible_radius",
    "concentration_bound",
    "cosamp_error_bound",
    "cosamp_iterations",
    "dantzig_constants",
    "dantzig_rate",
    "earlier_angle_bounds",
    "earlier_inner_product_bounds",
    "higher_order_delta",
    "inner_product_bounds",
    "j_norm",
    "necessary_samples",
    "nsp_stability_constants",
    "phase_boundary",
    "rip_probability",
    "rip_samples",
    "robust_nsp_constants",
    "stability_constants",
    "statistical_dimension",
    "sufficient_samples",
    "unrecoverable_energy",
    "welch_bound",
]
