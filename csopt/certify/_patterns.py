"""The exact search for αₖ, over the signs and places of a null vector's largest entries.

If k entries hold a share α, the j largest of them hold at least α·j/k. So a pattern of j signs
whose best share is below that cannot begin the worst vector, and few patterns are ever extended.
A pattern is a tuple of ±(index + 1), in rising order of index; v and −v count as one.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from ._anytime import Clock
from ._null_space import NullSpace

Pattern: TypeAlias = tuple[int, ...]

_MOST_PATTERNS = 300_000  # beyond this many the search goes depth first, to bound its memory


class Patterns:
    """The patterns that are still open, the one with the highest bound first."""

    def __init__(self, space: NullSpace, k: int) -> None:
        self.n, self.k = space.n, k
        leaks = space.defect.max(axis=1, initial=0)
        self.root = (space.Q, leaks, *space.program.root)
        self.heap: list[tuple[float, Pattern]] = [(-np.inf, ())]
        self.stack: list[tuple[float, Pattern]] = []
        self.extended: defaultdict[Pattern, list[int]] = defaultdict(list)
        self.closed = 0.0  # the highest bound among the patterns that are done with
        self.ceiling = np.inf  # the highest among those still open

    def __bool__(self) -> bool:
        return bool(self.heap or self.stack)

    @property
    def bound(self) -> float:
        """An upper bound on αₖ."""
        if not self.stack:
            self.ceiling = min(self.ceiling, -self.heap[0][0] if self.heap else 0.0)
        return max(self.closed, self.ceiling)

    def step(self, cutoff: float, clock: Clock) -> np.ndarray | None:
        """Close or extend the next pattern. Returns its signs, unless its bound was low enough."""
        negated, pattern = self.stack.pop() if self.stack else heapq.heappop(self.heap)
        if -negated <= cutoff:
            self.closed = max(self.closed, -negated)
            return None
        signs = np.zeros(self.n)
        for entry in pattern:
            signs[abs(entry) - 1] = 1 if entry > 0 else -1
        if len(pattern) == self.k:
            self.closed = max(self.closed, -negated)
            return signs
        children = list(self._children(pattern, signs, cutoff, clock))
        if self.stack or len(self.heap) > _MOST_PATTERNS:
            self.stack += sorted(children, reverse=True)
        else:
            for child in children:
                heapq.heappush(self.heap, child)
        return signs

    def _children(
        self, pattern: Pattern, signs: np.ndarray, cutoff: float, clock: Clock
    ) -> Iterator[tuple[float, Pattern]]:
        from ._simplex import extend

        bounds = np.full((2, self.n), np.inf)
        bounds[:, signs != 0] = 0
        if not pattern:
            bounds[1] = 0
        if len(self.extended) > _MOST_PATTERNS:
            self.extended.clear()
        # A child that another of its parents has already bounded is skipped.
        for place, entry in enumerate(pattern):
            rest = pattern[:place] + pattern[place + 1 :]
            flip = -1 if rest and rest[0] < 0 else 1
            siblings = self.extended[_upright(rest)]
            for sibling in siblings:
                bounds[int(flip * sibling < 0) if rest else slice(None), abs(sibling) - 1] = 0
            siblings.append(flip * entry)
        extend(self.root, signs, self.k, cutoff, bounds, clock.now, clock.deadline)
        clock.check()

        is_open = bounds > cutoff
        self.closed = max(self.closed, bounds.max(where=~is_open, initial=0))
        for side, index in np.argwhere(is_open).tolist():
            child = sorted((*pattern, (1 - 2 * side) * (index + 1)), key=abs)
            yield -float(bounds[side, index]), _upright(tuple(child))


def _upright(pattern: Pattern) -> Pattern:
    return tuple(-entry for entry in pattern) if pattern and pattern[0] < 0 else pattern


def proves(space: NullSpace, k: int, bound: float, clock: Clock) -> bool:
    """Whether a search shows that αₖ ≤ bound."""
    patterns = Patterns(space, k)
    while patterns and patterns.closed <= bound:
        patterns.step(bound, clock)
    return patterns.closed <= bound
