"""Two bounds on a quantity, with the evidence for each."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import Any, ClassVar

import numpy as np

from ._matrix import checked_matrix

EXACT = 1e-7  # bounds this close, relative to the quantity's size, count as equal

_PROOFS = {
    "trivial": "needs no proof",
    "coherence": "Gershgorin's discs",
    "rank": "the rank of A",
    "lp": "a dual point of the LP relaxation",
    "sdp": "a dual point of the SDP relaxation",
    "search": "a finished search, which verify reruns",
}


@dataclass(frozen=True, eq=False, repr=False)
class Certificate:
    """The evidence for the side of a bracket that no single witness can show.

    Attributes:
        method: "lp" or "sdp" (a dual point), "search", "coherence", "rank" or "trivial".
        arrays: The dual point's parts, by the names that docs/certify.md gives them.

    >>> import csopt as cs
    >>> certificate = cs.certify.nsp(cs.sensing.gaussian(4, 6, rng=0), 1).certificate
    >>> certificate
    Certificate('lp', Y=4×6)
    """

    method: str = "trivial"
    arrays: Mapping[str, np.ndarray] = field(default_factory=dict)

    def __str__(self) -> str:
        return _PROOFS.get(self.method, self.method)

    def __repr__(self) -> str:
        parts = [f"{name}={'×'.join(map(str, part.shape))}" for name, part in self.arrays.items()]
        return f"Certificate({', '.join([repr(self.method), *parts])})"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Verifiable(ABC):
    """A statement about a matrix of this shape that can be checked again."""

    shape: tuple[int, int]
    _takes_complex: ClassVar[bool] = False

    def verify(self, A: Any) -> bool:
        """Whether the stored evidence proves the stated figures for this matrix.

        Witnesses and dual points are rechecked with NumPy alone. A search leaves no short proof,
        so it is rerun, which takes about as long as it first did.
        """
        matrix = checked_matrix(A)
        if matrix.shape != self.shape or (np.iscomplexobj(matrix) and not self._takes_complex):
            return False
        try:
            with np.errstate(all="ignore"):
                return bool(self._fits(matrix))
        except (ValueError, LookupError, TypeError):  # evidence of the wrong form proves nothing
            return False

    @abstractmethod
    def _fits(self, A: np.ndarray) -> Any: ...

    @abstractmethod
    def _headline(self) -> str: ...

    @abstractmethod
    def _rows(self) -> dict[str, str]: ...

    def __repr__(self) -> str:
        rows = [f"  {name:<9} {text}" for name, text in self._rows().items() if text]
        return "\n".join([self._headline(), *rows])


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Bracket(Verifiable):
    """Proved bounds, lower ≤ quantity ≤ upper.

    Attributes:
        lower, upper: The bounds, with rounding allowed for.
        exact: Whether they agree, to 1e-7 of the quantity's size.
        witness: What attains one bound: a support, a null vector or a direction.
        certificate: What proves the other bound.
        shape: The matrix's shape.
        stopped: "time_limit" or "interrupt" if the method was cut short, else None.
        seconds: Wall time of the call.

    >>> import csopt as cs
    >>> A = cs.sensing.gaussian(8, 12, rng=0)
    >>> bracket = cs.certify.rip(A, 3)
    >>> bracket.exact, bracket.verify(A), bracket.verify(2 * A)
    (True, True, False)
    """

    lower: float
    upper: float
    witness: np.ndarray | None = None
    certificate: Certificate = field(default_factory=Certificate)
    stopped: str | None = None
    seconds: float = 0.0

    @property
    def exact(self) -> bool:
        return bool(self.upper - self.lower <= self._resolution())

    def _resolution(self) -> float:
        return EXACT * max(1.0, abs(self.lower))

    @abstractmethod
    def _symbol(self) -> str: ...

    def _interval(self) -> str:
        if self.exact:
            negligible = abs(self.upper) <= self._resolution()
            return f"{self._symbol()} = {0 if negligible else self.upper:.7g}"
        lower, upper = rounded(self.lower, ROUND_FLOOR), rounded(self.upper)
        return f"{lower} ≤ {self._symbol()} ≤ {upper}"

    def _headline(self) -> str:
        return self._interval()

    def __repr__(self) -> str:
        cause = "the time limit" if self.stopped == "time_limit" else "Ctrl-C"
        note = f"\n  stopped   by {cause}, after {self.seconds:.3g} s" if self.stopped else ""
        return super().__repr__() + note


def is_support(indices: np.ndarray, most: int, n: int) -> bool:
    """Whether these are at most `most` distinct columns of n."""
    return len(np.intersect1d(indices, np.arange(n))) == len(indices) <= most


def rounded(value: float, direction: str = ROUND_CEILING) -> str:
    """Seven digits, rounded outwards so that a printed bound is still a bound."""
    if not math.isfinite(value):
        return str(value)
    return f"{float(Context(7, direction).plus(Decimal(value))):.7g}"


def subscript(k: int) -> str:
    return str(k).translate(str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉"))


def listed(indices: np.ndarray | None) -> str:
    """A support in words."""
    if indices is None:
        return "no witness"
    more = f", … ({len(indices)} in all)" if len(indices) > 12 else ""
    return f"column{'s' * (len(indices) != 1)} {', '.join(map(str, indices[:12]))}{more}"
