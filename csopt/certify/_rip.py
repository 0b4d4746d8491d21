"""The restricted isometry constant."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from .. import _checks
from . import _relaxations
from ._anytime import Check, Clock, Limits
from ._bracket import Bracket, Certificate, listed, subscript, tighten
from ._definite import search_fits
from ._eigenvalues import EigenvalueBracket, discs, first_bracket
from ._matrix import checked_matrix, too_large
from ._rational import rational
from ._rip_methods import Steps, descend, exact_search, swaps, swaps_from, thresholding
from ._rounding import QUOTED
from ._solving import Settings

_FIRST_STARTS, _MOST_STARTS = 8, 256  # of the local search: before any proof, and in all
_MOST_THRESHOLDED = 2048  # columns; each threshold costs the eigenvalues of an n × n matrix


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RipBracket(Bracket):
    """Bounds on δₖ = max(1 − Lₖ, Uₖ − 1).

    Attributes:
        k: The sparsity.
        smallest, largest: Brackets on Lₖ and Uₖ, each with its witness and certificate.
        witness: The support that attains `lower`.
        rescaled: Bounds on the δₖ of A's best multiple, (Uₖ − Lₖ)/(Uₖ + Lₖ).

    >>> import csopt as cs
    >>> bracket = cs.certify.rip([[3, 0, 1.8], [0, 3, 2.4]], 2)
    >>> round(bracket.upper, 6), [round(bound, 6) for bound in bracket.rescaled]
    (15.2, [0.8, 0.8])
    """

    k: int
    smallest: EigenvalueBracket
    largest: EigenvalueBracket
    _kind: ClassVar[str] = "rip"
    _not_saved: ClassVar[tuple[str, ...]] = ("_loaded", "witness", "certificate")  # the sides'
    _takes_complex: ClassVar[bool] = True

    @property
    def rescaled(self) -> tuple[float, float]:
        def delta(low: float, high: float) -> float:
            if low <= 0 or high == math.inf:
                return 1.0
            return (high - low) / (high + low) if high > low else 0.0

        low, high = self.smallest, self.largest
        return delta(low.upper, high.lower), delta(low.lower, high.upper)

    def _fits(self, A: np.ndarray, check: Check) -> bool:
        low, high = self.smallest, self.largest
        if not (
            (low.k, high.k, low.sign, high.sign) == (self.k, self.k, -1, 1)
            and np.array_equal(np.asarray(self.witness), np.asarray(joined(low, high).witness))
            and self.upper >= _least_delta(low.lower, high.upper)[1]
        ):
            return False
        if check.exact:
            attained = rational(self.lower) <= max(
                0, 1 + low._exact_peak(A), high._exact_peak(A) - 1
            )
        else:
            attained = self.lower <= max(0, 1 - low.upper, high.lower - 1)
        return attained and low._holds_for(A, check) and high._holds_for(A, check)

    def _symbol(self) -> str:
        return "δ" + subscript(self.k)

    def _rows(self) -> dict[str, str]:
        sides = {"smallest": self.smallest, "largest": self.largest}
        return {
            name: f"{side._interval()}: {listed(side.witness)}; {side.certificate}"
            for name, side in sides.items()
        }


def _least_delta(smallest: float, largest: float) -> tuple[float, float]:
    """max(1 − smallest, largest − 1, 0), rounded down and up."""
    delta = max(1 - smallest, largest - 1, 0.0)
    if not math.isfinite(smallest + largest):
        return delta, delta
    # fsum rounds only once, so these have the signs of the true differences.
    error = max(math.fsum([1, -smallest, -delta]), math.fsum([largest, -1, -delta]), -delta)
    return (
        math.nextafter(delta, 0) if error < 0 else delta,
        math.nextafter(delta, math.inf) if error > 0 else delta,
    )


def joined(low: EigenvalueBracket, high: EigenvalueBracket) -> RipBracket:
    """The bracket on δₖ that those on Lₖ and Uₖ give."""
    # Columns that are dependent to within rounding count as dependent, as they do in `spark`.
    smallest = 0.0 if low.upper <= low._noise and 1 - low.upper == 1 else low.upper
    return RipBracket(
        lower=_least_delta(smallest, high.lower)[0],
        upper=_least_delta(low.lower, high.upper)[1],
        witness=(low if 1 - low.upper > high.lower - 1 else high).witness,
        certificate=(low if 1 - low.lower > high.upper - 1 else high).certificate,
        shape=low.shape,
        k=low.k,
        smallest=low,
        largest=high,
    )


def rip(
    A: Any,
    k: int,
    *,
    method: str = "auto",
    time_limit: float | None = 60.0,
    progress: bool | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    tight: bool = True,
    solver: Any = None,
    tol: float | None = None,
    max_iter: int | None = None,
    **options: Any,
) -> RipBracket:
    """Bracket δₖ, the least δ with (1−δ)‖x‖² ≤ ‖Ax‖² ≤ (1+δ)‖x‖² for all k-sparse x.

    A may be complex. A support found by local search gives the lower bound.

    Args:
        method: What gives the upper bound. "coherence": Gershgorin's discs. "sdp": a semidefinite
            relaxation. "exact": a search of all supports. "auto": each of these, cheapest first.
        time_limit: Seconds, or None for no limit. The bracket is true whenever it stops, also on
            Ctrl-C.
        progress: Whether to show a bar; by default, on long runs where a person watches.
        workers: How many cores a search may use; by default all. A short one uses only one.
        executor: A `concurrent.futures` executor or a Dask client to use instead. It is left open.
        tight: Use the tightened relaxation rather than the basic one.
        solver, tol, max_iter, options: The relaxation's cvxpy solver (SCS), and its settings.
            They affect how tight the bound is, never whether it is true.

    >>> import numpy as np, csopt as cs
    >>> A = np.random.RandomState(11).standard_normal((24, 40)) / 24**0.5
    >>> cs.certify.rip(A, 4)
    δ₄ = 1.569694
      smallest  L₄ = 0.1330015: columns ...; a finished search, which verify reruns
      largest   U₄ = 2.569694: columns ...; a finished search, which verify reruns
    """
    limits = Limits.checked(time_limit, progress, workers, executor)
    matrix = checked_matrix(A).copy()
    n = matrix.shape[1]
    k = _checks.integer(k, "k", 1, n)
    method = _checks.choice(method, "method", ("auto", "coherence", "sdp", "exact"))
    settings = Settings.checked(method, ("sdp",), tight, solver, tol, max_iter, options)
    if method == "sdp":
        _relaxations.refuse_large_rip(matrix, settings)
    if method == "exact" and not search_fits(n, k):
        raise too_large(method, matrix, "k·n² up to 2²⁷", "method='auto' or 'coherence'")
    steps = partial(rip_steps, matrix, k, method, settings)
    bracket = tighten(matrix, steps, first_rip(matrix, k), limits, both_exact)
    # A side is a bracket in its own right, and says for itself whether it was cut short.
    low, high = (
        replace(side, seconds=bracket.seconds, stopped=None if side.exact else bracket.stopped)
        for side in (bracket.smallest, bracket.largest)
    )
    return replace(bracket, smallest=low, largest=high)


def first_rip(A: np.ndarray, k: int) -> RipBracket:
    return joined(first_bracket(A, k, -1), first_bracket(A, k, 1))


def both_exact(bracket: RipBracket) -> bool:
    return bracket.smallest.exact and bracket.largest.exact


def rip_steps(
    A: np.ndarray, k: int, method: str, settings: Settings, clock: Clock
) -> Iterator[RipBracket]:
    n = A.shape[1]
    sides = {sign: first_bracket(A, k, sign) for sign in (1, -1)}

    def on_each_side(
        step: Callable[[np.ndarray, EigenvalueBracket, Clock], Steps],
        share: float,
        most: float = math.inf,
    ) -> Iterator[RipBracket]:
        """Run a method on the sides that are still open, in this share of the remaining time."""
        signs = [sign for sign, side in sides.items() if not side.exact]
        for done, sign in enumerate(signs):
            with clock.share(share / (len(signs) - done * share), most) as part:
                for sides[sign] in step(A, sides[sign], part):  # noqa: B020
                    yield joined(sides[-1], sides[1])

    # Cheap methods come first. The numbers are shares of the remaining time, and then any cap in
    # seconds. They affect only how soon the bracket closes.
    yield from on_each_side(partial(swaps, starts=range(_FIRST_STARTS)), 0.3)
    peaks, closest = discs(A, k, QUOTED, clock)
    if method != "sdp":
        for sign, peak in peaks.items():
            sides[sign] = sides[sign]._with_proof(peak, Certificate("coherence"))
        yield joined(sides[-1], sides[1])
    yield from on_each_side(partial(swaps_from, columns=[closest]), 0.3)

    searchable = method in ("auto", "exact") and search_fits(n, k)
    sdp = partial(_relaxations.rip_sdp, settings=settings)
    if method == "auto" and searchable:
        yield from on_each_side(exact_search, 0.1, 0.5)
    if method != "exact":
        yield from on_each_side(partial(swaps, starts=range(_FIRST_STARTS, _MOST_STARTS)), 0.1, 1)
    if method == "sdp":
        yield from on_each_side(sdp, 1)
    if method == "auto" and n <= _MOST_THRESHOLDED:
        yield from on_each_side(thresholding, 0.3)
    if method == "auto" and searchable:
        yield from on_each_side(descend, 0.3)
        if n <= _relaxations.RIP_COLUMNS // (4 if np.iscomplexobj(A) else 2):
            yield from on_each_side(sdp, 0.3)
    if searchable:
        for share in (0.9, 1):  # the second round gives one side the time that the other left
            yield from on_each_side(descend if method == "auto" else exact_search, share)
