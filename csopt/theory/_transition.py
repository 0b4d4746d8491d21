"""The sharp threshold of basis pursuit on Gaussian matrices."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfcx

from .. import _checks
from ._arguments import plain, reals


def phase_boundary(delta: ArrayLike, *, nonneg: bool = False) -> Any:
    """The rho = k/m below which basis pursuit succeeds at delta = m/n (Donoho and Tanner).

    Hypothesis: A is Gaussian and independent of the real signal, and n is large. The boundary is
    the maximum over t > 0 of (1 − c·g/delta)/(1 + t² − c·g), with g = (1+t²)Φ(−t) − tφ(t) and
    c = 2; c = 1 where the signal is known to be non-negative. `delta` is a number or an array in
    [0, 1].

    >>> import csopt as cs
    >>> cs.theory.phase_boundary([0.1, 0.5]).round(5)
    array([0.18943, 0.38569])
    >>> round(cs.theory.phase_boundary(0.5, nonneg=True), 3)
    0.558
    """
    deltas, sides = reals(delta, "delta", 0, 1), _sides(nonneg)
    low, high = np.zeros_like(deltas), np.full_like(deltas, 40.0)
    for _ in range(64):  # bisection: along the curve, delta falls as t grows
        t = (low + high) / 2
        beyond = _curve(t, sides)[0] < deltas
        low, high = np.where(beyond, low, t), np.where(beyond, t, high)
    rho = _curve(t, sides)[1]
    return plain(np.where((deltas == 0) | (deltas == 1), deltas, rho))


def _sides(nonneg: bool) -> int:
    """The number of signs that an entry off the support could take."""
    return 1 if _checks.flag(nonneg, "nonneg") else 2


def _curve(t: Any, sides: int) -> tuple[Any, Any]:
    """The point (delta, rho) of the boundary at which t is the maximiser."""
    rho = 1 - t * math.sqrt(math.pi / 2) * erfcx(t / math.sqrt(2))  # 1 − tΦ(−t)/φ(t)
    density = sides * np.exp(-(t**2) / 2) / math.sqrt(2 * math.pi)
    return density / (t + density * rho), rho
