"""Wojtaszczyk's LQ and J properties: how large a ball the hull of ±columns holds.

Both radii are the minimum over directions v of ‖Aᵀv‖∞/h(v), where h is the support function of
the ball {y: max(‖y‖₂, a‖y‖∞) ≤ 1}. LQ is the case a = 1.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from .. import _checks
from . import _exact, _relaxations
from ._anytime import Check, Clock, Limits
from ._bracket import EXACT, Bracket, Certificate, tighten
from ._form import require_direction
from ._hull import farthest, hull_fits, hull_radius, reach, search_directions
from ._matrix import real_matrix, too_large
from ._null_space import NullSpace
from ._rounding import EPS, QUOTED, axis_vector, gamma
from ._solving import Settings

# Low powers move the weights fast, and high ones aim at the least eigenvalue alone.
_POWERS, _ROUNDS = (1, 4, 16, 64), 25
_HULL_ROOM = 1 - 1e-8  # so that the radius verifies where Qhull rounds differently


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LqBracket(Bracket):
    """Bounds on the largest μ for which LQ(μ, k), or J(μ, k), holds.

    Attributes:
        k: The sparsity.
        a: The weight in the norm max(‖y‖₂, a‖y‖∞); 1 for LQ.
        radius: Bounds on μ/√k, the radius of the largest ball inside the hull of ±columns.
        witness: A unit direction in which the hull is as thin as `upper` says.

    >>> import csopt as cs
    >>> [round(bound, 6) for bound in cs.certify.lq([[1, 0], [0, 1]], 2).radius]
    [0.707107, 0.707107]
    """

    k: int
    a: float = 1.0
    witness: np.ndarray
    _noise: float = 0.0  # what rounding leaves of ‖Aᵀv‖∞ in the witness's direction
    _kind: ClassVar[str] = "lq"

    @property
    def radius(self) -> tuple[float, float]:
        return self.lower / math.sqrt(self.k), self.upper / math.sqrt(self.k)

    def _with_direction(self, A: np.ndarray, v: np.ndarray) -> Self:
        v = v / np.linalg.norm(v)
        upper = math.sqrt(self.k) * _width(A, v, self.a, QUOTED)
        if not upper < self.upper:
            return self
        return replace(self, upper=upper, witness=v, _noise=self._rounding_noise(A, v))

    def _rounding_noise(self, A: np.ndarray, v: np.ndarray) -> float:
        return 4 * math.sqrt(self.k) * (_width(A, v, self.a, QUOTED) - _width(A, v, self.a, 0))

    def _with_weights(self, A: np.ndarray, w: np.ndarray) -> Self:
        return self._with_proof(_weighted_radius(A, w, QUOTED), Certificate("sdp", {"w": w}))

    def _with_proof(self, radius: float, certificate: Certificate) -> Self:
        lower = math.sqrt(self.k) * radius
        return replace(self, lower=lower, certificate=certificate) if lower > self.lower else self

    def _require_form(self) -> None:
        super()._require_form()
        require_direction(self.witness, "witness", self.shape[0])

    def _fits(self, A: np.ndarray, check: Check) -> bool:
        (low, high), method, v = self.radius, self.certificate.method, self.witness
        if check.exact and high != math.inf:
            is_thin = _exact.hull_is_thin(A, v, farthest(v, self.a), self.a, self.k, self.upper)
        else:
            is_thin = _width(A, v, self.a, 1) <= high
        # An overstated noise would let a wide bracket pass for an exact one.
        if not (is_thin and self._noise <= 2 * self._rounding_noise(A, v)):
            return False
        if method == "sdp":
            if check.exact:
                w = self.certificate.arrays["w"]
                return self.lower <= 0 or _exact.weights_prove(A, w, self.k, self.lower)
            return low <= _weighted_radius(A, self.certificate.arrays["w"], 1)
        if method == "search" and hull_fits(A.shape) and NullSpace(A).rank == len(A):
            return check.rerun("the lower bound on μ", lambda _: low <= hull_radius(A, self.a)[0])
        return self.lower <= 0

    def _resolution(self) -> float:
        return EXACT * self.lower + self._noise

    def _symbol(self) -> str:
        return "μ"

    def _headline(self) -> str:
        name = f"LQ(μ, {self.k})" if self.a == 1 else f"J(μ, {self.k}) with a = {self.a:.4g}"
        return f"{self._interval()}: the largest μ for {name}"

    def _rows(self) -> dict[str, str]:
        return {"lower": str(self.certificate), "upper": "a direction in which the hull is thin"}


def lq(
    A: Any,
    k: int,
    *,
    method: str = "auto",
    time_limit: float | None = 60.0,
    progress: bool | None = None,
    solver: Any = None,
    tol: float | None = None,
    max_iter: int | None = None,
    **options: Any,
) -> LqBracket:
    """Bracket the largest μ with LQ(μ, k): every y is Ax for an x with ‖x‖₁ ≤ √k·‖y‖₂/μ.

    That is μ = r√k, where r is the minimum of ‖Aᵀv‖∞ over unit v. With RIP, LQ makes basis pursuit
    stable under noise of unknown size. A must be real. A direction found by local search gives
    the upper bound.

    `method` gives the lower bound. "sdp": r² ≥ λmin(Σ wⱼaⱼaⱼᵀ), for the best weights. "exact": the
    facets of the hull of ±columns, for about ten rows at most. "auto": equal weights, then the
    hull if it is small enough, else the SDP, which beyond its size is solved roughly by
    reweighting. The other arguments are as in `rip`.

    >>> import csopt as cs
    >>> cs.certify.lq([[1, 1], [1, -1]], 4)
    μ = 2: the largest μ for LQ(μ, 4)
      lower     a dual point of the SDP relaxation
      upper     a direction in which the hull is thin
    """
    limits = Limits.checked(time_limit, progress)
    return _bracket(real_matrix(A, "lq"), k, 1.0, method, limits, solver, tol, max_iter, options)


def j_property(
    A: Any,
    k: int,
    *,
    a: float | None = None,
    method: str = "auto",
    time_limit: float | None = 60.0,
    progress: bool | None = None,
    solver: Any = None,
    tol: float | None = None,
    max_iter: int | None = None,
    **options: Any,
) -> LqBracket:
    """Bracket the largest μ with J(μ, k): `lq`, with max(‖y‖₂, a‖y‖∞) in place of ‖y‖₂.

    `a` is √(m/k) unless given. LQ implies J, which sign matrices have although they lack LQ. The
    methods are those of `lq`, and "sdp" proves J only through LQ.

    >>> import csopt as cs
    >>> round(cs.certify.j_property([[1, 1], [1, -1]], 1).lower, 6)  # the hull is a square
    1.414214
    """
    limits = Limits.checked(time_limit, progress)
    matrix = real_matrix(A, "j_property")
    k = _checks.integer(k, "k", 1)
    a = math.sqrt(len(matrix) / k) if a is None else _checks.number(a, "a", strict=True)
    return _bracket(matrix, k, max(a, 1.0), method, limits, solver, tol, max_iter, options)


def _bracket(
    A: np.ndarray, k: int, a: float, method: str, limits: Limits, *solving: Any
) -> LqBracket:
    m, n = A.shape
    k = _checks.integer(k, "k", 1)
    method = _checks.choice(method, "method", ("auto", "sdp", "exact"))
    settings = Settings.checked(method, ("sdp",), True, *solving)
    sdp_fits = m * m * n <= _relaxations.LQ_ENTRIES
    if method == "sdp" and m <= n and not sdp_fits:
        raise too_large(method, A, f"m²·n up to {_relaxations.LQ_ENTRIES:,}", "method='auto'")
    settings.check_cone(m, A)
    if method == "exact" and m <= n and not hull_fits(A.shape):
        raise too_large(
            method, A, "the hull's facets, for about ten rows", "method='auto' or 'sdp'"
        )

    def steps(clock: Clock) -> Iterator[LqBracket]:
        bracket, space = first, NullSpace(A)
        if space.rank < m:  # the hull is flat
            yield bracket._with_direction(A, space.left_null_vector())
            return
        yield (bracket := bracket._with_weights(A, np.ones(n)))
        with clock.share(0.3, 10) as part:
            for v in search_directions(A, a, part):
                yield (bracket := bracket._with_direction(A, v))
        if method != "sdp" and hull_fits(A.shape):
            radius, v = hull_radius(A, a)
            bracket = bracket._with_direction(A, v)
            yield bracket._with_proof(radius * _HULL_ROOM, Certificate("search"))
        elif sdp_fits:
            for w in _relaxations.lq_weights(space, clock, settings):
                yield (bracket := bracket._with_weights(A, w))
        else:
            yield from reweighting(A, bracket, clock)

    first = first_lq(A, k, a)
    return tighten(A, steps, first, limits)


def first_lq(A: np.ndarray, k: int, a: float = 1.0) -> LqBracket:
    """What the thinnest row alone says."""
    axis = axis_vector(len(A), abs(A).max(axis=1).argmin())
    first = LqBracket(lower=0.0, upper=math.inf, witness=axis, shape=A.shape, k=k, a=a)
    return first._with_direction(A, axis)


def reweighting(A: np.ndarray, bracket: LqBracket, clock: Clock) -> Iterator[LqBracket]:
    """Dual points of the SDP that need no solver, from equal weights on.

    Each round moves weight to the columns that reach into the thinnest directions of Σ wⱼaⱼaⱼᵀ,
    those that dominate its power −p. As p grows, only the least eigenvalue counts.
    """
    w = np.ones(A.shape[1])
    yield (bracket := bracket._with_weights(A, w))
    for p in np.repeat(_POWERS, _ROUNDS):
        if not bracket.lower > 0 or bracket.exact:
            return
        clock.check()
        directions, values, _ = np.linalg.svd(A * np.sqrt(w), full_matrices=False)
        reaches = (values[-1] / values) ** (2 * p + 2) @ (directions.T @ A) ** 2
        w = w * np.maximum(reaches / reaches.max(), EPS) ** (1 / (p + 1))
        w /= w.max()
        yield (bracket := bracket._with_weights(A, w))


def _width(A: np.ndarray, v: np.ndarray, a: float, safety: float) -> float:
    """An upper bound on ‖Aᵀv‖∞/h(v)."""
    error = safety * gamma(2 * len(A))
    return float((abs(v @ A) + error * (abs(v) @ abs(A))).max() / reach(v, a) * (1 + error))


def _weighted_radius(A: np.ndarray, w: np.ndarray, safety: float) -> float:
    """√λmin(Σ wⱼaⱼaⱼᵀ/Σw): for any w ≥ 0, ‖Aᵀv‖∞² is at least that mean of the (aⱼᵀv)²."""
    m, n = A.shape
    if m > n or not ((w >= 0).all() and 0 < w.sum() < np.inf):
        return 0.0
    values = np.linalg.svd(A * np.sqrt(w / w.sum()), compute_uv=False)
    return float(max(0.0, values[-1] - safety * gamma(m + n) * np.linalg.norm(values)))
