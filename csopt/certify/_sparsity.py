"""Up to which sparsity basis pursuit recovers every signal."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from . import _nsp_methods as methods
from ._anytime import Clock, Limits, tighten
from ._bracket import Bracket, Certificate, listed
from ._matrix import real_matrix
from ._nsp_bracket import NspBracket, largest_entries, lp_shares
from ._null_space import TIE, NullSpace
from ._rounding import QUOTED

_BELOW_HALF = 0.5 - 1e-7  # the search aims here, which leaves room for its rounding margin


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SparsityBracket(Bracket):
    """Bounds on the largest k at which basis pursuit recovers every k-sparse signal.

    Attributes:
        lower: Every signal with at most this many entries is recovered.
        upper: Some signal with `upper + 1` entries is not, unless `upper` is n.
        signal: That signal, or None.
        witness: The null vector whose largest entries it is.

    >>> import csopt as cs
    >>> bracket = cs.certify.max_sparsity([[1, 0, 1], [0, 1, 1]])
    >>> bracket.upper, int((bracket.signal != 0).sum())
    (1, 2)
    """

    lower: int
    upper: int

    @property
    def signal(self) -> np.ndarray | None:
        return None if self.witness is None else largest_entries(self.witness, self.upper + 1)

    def _with_vector(self, space: NullSpace, v: np.ndarray) -> "SparsityBracket":
        """This bracket, with a new witness if it defeats a smaller k."""
        shares = np.sort(abs(v))[::-1].cumsum()
        first = int(np.searchsorted(shares, (0.5 - 1e-9) * shares[-1])) + 1
        for k in range(first, min(first + 1, self.upper) + 1):
            defeat = NspBracket(shape=self.shape, k=k)._with_vector(space, v)
            if defeat.holds is False:
                return replace(self, upper=k - 1, witness=defeat.witness)
        return self

    def _fits(self, A: np.ndarray) -> bool:
        n = A.shape[1]
        fails = NspBracket(shape=self.shape, k=self.upper + 1, lower=0.5, witness=self.witness)
        holds = NspBracket(
            shape=self.shape, k=min(self.lower, n), upper=0.5 - TIE, certificate=self.certificate
        )
        return (
            self.lower <= min(self.upper, n)
            and (self.upper >= n or fails._fits(A))
            and (self.lower <= 0 or holds._fits(A))
        )

    def _symbol(self) -> str:
        return "max sparsity"

    def _rows(self) -> dict[str, str]:
        rows = {"proved": "", "open": "", "refuted": ""}
        if self.lower:
            rows["proved"] = f"every signal with k ≤ {self.lower} is recovered: {self.certificate}"
        if not self.exact:
            rows["open"] = f"k = {self.lower + 1}" + f" to {self.upper}" * (
                self.upper > self.lower + 1
            )
        if (signal := self.signal) is not None:
            support = listed(np.flatnonzero(signal))
            rows["refuted"] = f"k = {self.upper + 1}: a signal on {support} is not recovered"
        return rows


def max_sparsity(
    A: Any, *, time_limit: float | None = 60.0, progress: bool | None = None
) -> SparsityBracket:
    """Bracket the largest k with αₖ < ½: basis pursuit recovers every signal that sparse.

    A must be real. `.signal` is a signal with `upper + 1` entries that is not the only answer of
    basis pursuit. `time_limit` and `progress` are as in `nsp`.

    >>> import numpy as np, csopt as cs
    >>> cs.certify.max_sparsity(np.random.RandomState(11).standard_normal((24, 40)))
    max sparsity = 2
      proved    every signal with k ≤ 2 is recovered: ...
      refuted   k = 3: a signal on columns ... is not recovered
    """
    limits = Limits.checked(time_limit, progress)
    matrix = real_matrix(A, "max_sparsity")
    first = SparsityBracket(lower=0, upper=matrix.shape[1], shape=matrix.shape)
    return tighten(lambda clock: _steps(NullSpace(matrix), first, clock), first, limits)


def _steps(space: NullSpace, bracket: SparsityBracket, clock: Clock) -> Iterator[SparsityBracket]:
    def order(k: int) -> NspBracket:
        return NspBracket(shape=bracket.shape, k=k)

    def with_dual(Y: np.ndarray) -> SparsityBracket:
        shares = lp_shares(space.A, Y, bracket.upper, QUOTED, clock)
        k = int((shares < 0.5 - 2 * TIE).sum())
        proved = replace(bracket, lower=k, certificate=Certificate("lp", {"Y": Y}))
        return proved if k > bracket.lower else bracket

    def witnesses(starts: range, part: Clock) -> Iterator[SparsityBracket]:
        best = bracket
        for i in methods.likely_entries(space)[starts.start : starts.stop]:
            v, before = np.eye(1, space.n, i)[0], space.n + 1
            while best.upper < before:  # each success is the start of a try at the next lower k
                before = best.upper
                v = methods.climb(space, before, np.sign(largest_entries(v, before)), part)
                best = best._with_vector(space, v)
                yield best

    if space.rank == space.n:
        yield replace(bracket, lower=space.n, certificate=Certificate("rank"))
        return
    yield (bracket := bracket._with_vector(space, methods.projection(space)))
    for Y in methods.least_squares_duals(space, clock):
        yield (bracket := with_dual(Y))
    with clock.share(0.2) as part:
        for bracket in witnesses(range(32), part):
            yield bracket
    with clock.share(0.8) as part:
        yield (bracket := with_dual(methods.single_duals(space, part)))
    with clock.share(0.2) as part:
        for bracket in witnesses(range(32, space.n), part):
            yield bracket

    while not bracket.exact:
        k = bracket.lower + 1
        for step in methods.exact_search(space, order(k), clock, _BELOW_HALF):
            if step.holds is not None:
                break
        if step.holds:
            bracket = replace(bracket, lower=k, certificate=step.certificate)
        elif step.holds is False:
            bracket = replace(bracket, upper=k - 1, witness=step.witness)
        else:  # αₖ is too near ½ to tell
            return
        yield bracket
