"""The methods that tighten a bracket on αₖ. Each yields its improvements."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from ._anytime import Clock
from ._bracket import Certificate
from ._coherence import unit_columns
from ._nsp_bracket import NspBracket, largest_entries, lp_shares
from ._null_space import NullSpace
from ._patterns import Patterns
from ._rounding import QUOTED, top_sum

Steps = Iterator[NspBracket]

_GAP = 1e-9  # the exact search prunes this far above the witness


def with_dual(
    space: NullSpace, bracket: NspBracket, Y: np.ndarray, clock: Clock | None
) -> NspBracket:
    bound = lp_shares(space.A, Y, bracket.k, QUOTED, clock)[-1]
    return bracket._with_proof(bound, Certificate("lp", {"Y": Y}))


def likely_entries(space: NullSpace) -> np.ndarray:
    """The entries, with those whose axes lie nearest to the null space first."""
    return np.argsort(np.linalg.norm(space.Q, axis=0))


def projection(space: NullSpace) -> np.ndarray:
    """A first witness without any program: the null vector nearest to a single entry."""
    i = likely_entries(space)[0]
    return np.eye(1, space.n, i)[0] - space.Q[:, i] @ space.Q


def least_squares_duals(space: NullSpace, clock: Clock) -> Iterator[np.ndarray]:
    """Dual points of the LP that need no solver: A and its pseudoinverse, with rescaled columns.

    The first gives the coherence's guarantee, or better.
    """
    width = max(1, 2**20 // space.n)
    for Y in (unit_columns(space.A)[0], space.T.T @ space.Q):
        for start in range(0, space.n, width):
            clock.check()
            block = Y[:, start : start + width]
            products = abs(block.T @ space.A)
            own = products.diagonal(start).copy()
            np.fill_diagonal(products[:, start:], 0)
            block /= np.where(own > 0, own + products.max(axis=1), np.inf)
        yield Y


def single_duals(space: NullSpace, clock: Clock) -> np.ndarray:
    """The LP's optimum for k = 1, an entry at a time. It bounds every αₖ, and α₁ exactly."""
    duals = [space.program.solve(np.eye(1, space.n, i)[0], clock)[1] for i in range(space.n)]
    return space.T.T @ np.transpose(duals)


def first_witness(space: NullSpace, bracket: NspBracket, clock: Clock) -> Steps:
    yield bracket._with_vector(space, projection(space))


def cheap_bounds(space: NullSpace, bracket: NspBracket, clock: Clock) -> Steps:
    for Y in least_squares_duals(space, clock):
        yield (bracket := with_dual(space, bracket, Y, clock))


def single_bounds(space: NullSpace, bracket: NspBracket, clock: Clock) -> Steps:
    Y = single_duals(space, clock)
    yield (bracket := with_dual(space, bracket, Y, clock))
    # At an optimum each row of I − YᵀA peaks on its diagonal, at that entry's largest share.
    worst = np.argmin(np.einsum("ij,ij->j", Y, space.A))
    signs = np.eye(1, space.n, worst)[0]
    yield bracket._with_vector(space, climb(space, bracket.k, signs, clock))


def climb(space: NullSpace, k: int, signs: np.ndarray, clock: Clock) -> np.ndarray:
    """Alternate between the best null vector for some signs, and its k largest entries' signs."""
    best, share = np.zeros(space.n), 0.0
    while True:
        v, _ = space.program.solve(signs, clock)
        if top_sum(abs(v), k) <= share + 1e-11:
            return best
        best, share, before = v, float(top_sum(abs(v), k)), signs
        signs = np.sign(largest_entries(v, k))
        if np.array_equal(signs, before):
            return best


def climbs(space: NullSpace, bracket: NspBracket, clock: Clock) -> Steps:
    """Find witnesses by local search, from the entries that lie nearest to the null space."""
    for i in likely_entries(space)[:32]:
        v = climb(space, bracket.k, np.eye(1, space.n, i)[0], clock)
        bracket = bracket._with_vector(space, v)
        yield bracket


def exact_search(space: NullSpace, bracket: NspBracket, clock: Clock, goal: float = 0.0) -> Steps:
    """Prove a bound of `goal`, or the true αₖ if that is higher. The bound falls as it goes."""
    k, patterns = bracket.k, Patterns(space, bracket.k)
    # Rounding blurs each bound by this much, here and again when the search is rerun.
    blur = float(np.linalg.norm(patterns.root[1])) * k
    for steps in count():
        if not patterns:
            return
        signs = patterns.step(max(goal, bracket.lower + _GAP + 2 * blur), clock)
        if signs is not None and signs.any() and (steps % 16 == 0 or abs(signs).sum() == k):
            bracket = bracket._with_vector(space, climb(space, k, signs, clock))
        bracket = bracket._with_proof(patterns.bound + _GAP / 10 + blur, Certificate("search"))
        yield bracket
