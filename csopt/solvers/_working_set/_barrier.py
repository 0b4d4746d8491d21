"""Mehrotra's predictor and corrector (1992) on a list of hinges.

Each hinge has a multiplier u between its limits, and two slacks: how far its argument is `over` and
`under` its kink. On the central path, over·(high − u) = under·(u − low) = mu. This is the method of
Portnoy and Koenker, "The Gaussian hare and the Laplacian tortoise" (1997), with limits that may be
infinite. Arrays that are passed in and out have an entry for each argument, not for each hinge.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ._hinges import Hinges

_TO_BOUNDARY = 0.99  # the share of the way to the boundary that a step may go
_COLD_MARGIN, _WARM_MARGIN = 0.5, 0.1  # of its unit: how far inside its limits a multiplier starts
_STIFFEST = 1e11  # in natural units: an equation is such a spring, which tolerates dependent rows


class _Point(NamedTuple):
    u: np.ndarray
    over: np.ndarray
    under: np.ndarray


class Barrier:
    """Only the `live` hinges take part. The units are the usual sizes of their numbers."""

    def __init__(
        self,
        hinges: Hinges,
        argument_units: np.ndarray,
        multiplier_units: np.ndarray,
        stiffest: float = _STIFFEST,
    ) -> None:
        self.stiffest = stiffest
        self.all, self.argument_units, self.multiplier_units = (
            hinges,
            argument_units,
            multiplier_units,
        )
        self.live, self.point = np.zeros(0, int), _Point(*np.zeros((3, 0)))
        products = argument_units * multiplier_units
        of_pieces = products[hinges.rows < hinges.first_own]
        self.mu = float(np.mean(of_pieces if len(of_pieces) else products if len(products) else 1))
        self.multiplier_unit = float(multiplier_units[-1]) if len(products) else 0.0
        self._index()

    def start(self, which: np.ndarray, arguments: np.ndarray) -> None:
        """Bring these hinges to life, knowing nothing of their multipliers."""
        low, high = self.all.low[which], self.all.high[which]
        away, room = (
            arguments[self.all.rows[which]] - self.all.kinks[which],
            _COLD_MARGIN * self.multiplier_units[which],
        )
        u = np.clip(0, low + room, high - room)
        over = self.mu / (high - u) + (high < np.inf) * np.maximum(away, 0)
        self._join(
            which, _Point(u, over, self.mu / (u - low) + (low > -np.inf) * np.maximum(-away, 0))
        )

    def resume(self, which: np.ndarray, arguments: np.ndarray, subgradients: np.ndarray) -> None:
        """Bring these hinges to life on the central path, near a point that is nearly optimal."""
        rows, low, high = self.all.rows[which], self.all.low[which], self.all.high[which]
        away, margin = (
            arguments[rows] - self.all.kinks[which],
            _WARM_MARGIN * self.multiplier_units[which],
        )
        room = np.minimum(self.mu / np.maximum(np.abs(away), 1e-300), margin)
        limit = np.where(away > 0, high, low)  # well away from its kink, u is at a limit
        wanted = np.where(
            (room < margin) & np.isfinite(limit), limit, (subgradients - self.all.slopes)[rows]
        )
        u = np.clip(wanted, low + room, high - room)
        self._join(which, _Point(u, self.mu / (high - u), self.mu / (u - low)))

    def remove(self, which: np.ndarray) -> None:
        kept = ~np.isin(self.live, which)
        self.live, self.point = self.live[kept], _Point(*(part[kept] for part in self.point))
        self._index()

    def multipliers(self) -> np.ndarray:
        return self._summed(self.point.u)

    def pushes(self, arguments: np.ndarray) -> np.ndarray:
        """Rough multipliers that would lower the hinges' cost."""
        away = self._away(arguments) / self.argument_units[self.live]
        costly = np.where(away < 0, self.low < 0, self.high > 0)
        return self._summed(costly * np.clip(away, -1, 1) * self.multiplier_units[self.live])

    def measure_gap(self) -> float:
        gap = self._gap(self.point)
        self.mu = gap / self._pairs
        return gap

    def residual(self, arguments: np.ndarray) -> float:
        """The largest relative difference between a hinge's argument and what its slacks say."""
        miss = self._away(arguments) - self.point.over + self.point.under
        return float(np.abs(miss / self.argument_units[self.live]).max(initial=0))

    def tight(self, arguments: np.ndarray) -> np.ndarray:
        """The hinges that are nearer to their kinks than their multipliers are to a limit."""
        room = np.minimum(self.high - self.point.u, self.point.u - self.low)
        away = np.abs(self._away(arguments)) / self.argument_units[self.live]
        return self.live[away < room / self.multiplier_units[self.live]]

    def weights(self) -> np.ndarray:
        """How fast the multipliers change with the arguments."""
        return self._summed(self._rates())

    def advance(
        self, arguments: np.ndarray, response: Callable[[np.ndarray], np.ndarray], centring: float
    ) -> np.ndarray:
        """Take a step that leaves at least `centring` of the gap. Gives the arguments' change."""
        (u, over, under), rates, away = self.point, self._rates(), self._away(arguments)
        above, below = self.high - u, u - self.low

        def towards(
            aim_over: np.ndarray | float, aim_under: np.ndarray | float
        ) -> tuple[np.ndarray, _Point]:
            push = rates * (away - aim_over / above + aim_under / below)
            change = response(self._summed(push))
            du = push + rates * change[self.rows]
            return change, _Point(
                du, (aim_over + over * du) / above - over, (aim_under - under * du) / below - under
            )

        def along(step: _Point) -> tuple[float, _Point]:
            primal = -(np.append(step.over, step.under) / (np.append(over, under) + 1e-300)).min(
                initial=0
            )
            dual = np.maximum(step.u / above, -step.u / below).max(initial=0)
            if self.all.curvatures.any():  # a square ties the two sides together
                primal = dual = max(primal, dual)
            primal, dual = (_TO_BOUNDARY / max(each, _TO_BOUNDARY) for each in (primal, dual))
            return primal, _Point(
                u + dual * step.u, over + primal * step.over, under + primal * step.under
            )

        # The predictor aims at the optimum. How far it gets says how much to centre.
        _, predictor = towards(0.0, 0.0)
        left = self._gap(along(predictor)[1]) / (self._gap(self.point) or 1.0)
        aim = max(min(left, 1) ** 3, centring) * self.mu
        change, step = towards(
            aim + predictor.over * predictor.u, aim - predictor.under * predictor.u
        )
        share, self.point = along(step)
        return share * change

    def _rates(self) -> np.ndarray:
        u, over, under = self.point
        give = self.argument_units[self.live] / (self.stiffest * self.multiplier_units[self.live])
        return 1 / (over / (self.high - u) + under / (u - self.low) + give)

    def _gap(self, point: _Point) -> float:
        above = np.where(self.high < np.inf, self.high - point.u, 0)
        return float(
            point.over @ above + point.under @ np.where(self.low > -np.inf, point.u - self.low, 0)
        )

    def _away(self, arguments: np.ndarray) -> np.ndarray:
        return arguments[self.rows] - self.all.kinks[self.live]

    def _summed(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.rows, values, len(self.all.slopes))

    def _join(self, which: np.ndarray, point: _Point) -> None:
        self.live, self.point = (
            np.append(self.live, which),
            _Point(*map(np.append, self.point, point)),
        )
        self._index()

    def _index(self) -> None:
        self.rows, self.low, self.high = (
            part[self.live] for part in (self.all.rows, self.all.low, self.all.high)
        )
        self._pairs = int(np.isfinite(self.low).sum() + np.isfinite(self.high).sum()) or 1


def cholesky_solver(
    N: np.ndarray, least_ridge: float = 1e-15
) -> Callable[[np.ndarray], np.ndarray]:
    """A solver for a semidefinite N, whose diagonal is raised in place as far as it must be."""
    from scipy.linalg import blas

    diagonal = np.where(N.diagonal() > 0, N.diagonal(), 1.0)
    for ridge in np.geomspace(least_ridge, 1, 8):
        np.fill_diagonal(N, diagonal * (1 + ridge))
        try:
            upper = np.linalg.cholesky(N.T).T  # the transposes spare NumPy two copies
        except np.linalg.LinAlgError:
            continue
        return lambda r: blas.dtrsv(upper, blas.dtrsv(upper, r, trans=1))
    raise np.linalg.LinAlgError("the normal equations are not finite")
