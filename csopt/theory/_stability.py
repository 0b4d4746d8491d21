"""What a restricted isometry constant promises of ℓ1 minimisation."""

import math

from ._arguments import Delta, isometry_constant


def stability_constants(delta: Delta) -> tuple[float, float]:
    """(C, D) such that denoising gives ‖x − x̂‖₂ ≤ C·σₖ(x)₁/√k + D·eta (Candès).

    Hypothesis: `delta` ≥ δ₂ₖ is below √2 − 1, and the noise has norm at most eta. `delta` is a
    number or the bracket `cs.certify.rip(A, 2 * k)`. With ρ = √2·δ/(1−δ) and α = 2√(1+δ)/(1−δ),
    C = 2(1+ρ)/(1−ρ) and D = 2α/(1−ρ).

    >>> import csopt as cs
    >>> cs.theory.stability_constants(0.2)
    (4.18767..., 8.47281...)
    """
    delta = isometry_constant(delta, "δ₂ₖ < √2 − 1 ≈ 0.4142", 1 / (1 + math.sqrt(2)))
    rho = math.sqrt(2) * delta / (1 - delta)
    alpha = 2 * math.sqrt(1 + delta) / (1 - delta)
    return 2 * (1 + rho) / (1 - rho), 2 * alpha / (1 - rho)
