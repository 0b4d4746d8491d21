"""The saddle points of the analysis form, N(Dz) subject to ‖Az − y‖ ≤ eta."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from .._task import Candidate, Task
from ._probes import gain, inner, length
from ._proximal import clip
from ._saddle import Point, Saddle, scaled, shortened
from ._support import consistent


class Analysis(Saddle):
    """K is A above −D, scaled to like gains. H keeps the lower part, v, in the dual norm's ball.

    With AAᴴ = cI the constraint has an exact projection, so it moves into G, and A leaves K.
    """

    def __init__(self, task: Task) -> None:
        assert task.D is not None
        super().__init__(task)
        self.D, self.y = task.D, self.b
        self.projecting = self.tight and not task.nonneg
        self.m = 0 if self.projecting else len(task.y)
        self.ratio = self.gain / gain(self.D.__matmul__, self.D.adjoint, self.D.shape[0])[0]
        self.norm = dataclasses.replace(task.norm, weights=task.norm.weights / self.ratio)
        self.b = np.concatenate([self.y[: self.m], task.zero_dual()[len(task.y) :]])

    def forward(self, x: np.ndarray) -> np.ndarray:
        lower = -self.ratio * (self.D @ x)
        return np.concatenate([self._evened(x), lower]) if self.m else lower

    def adjoint(self, u: np.ndarray) -> np.ndarray:
        c = -self.ratio * self._own_type(self.D.adjoint(u[self.m :]))
        return c + self._evened_adjoint(self._own_type(u[: self.m])) if self.m else c

    def primal_step(self, v: np.ndarray, step: float) -> np.ndarray:
        if self.projecting:
            return self._into_ball(v)
        return np.maximum(v, 0) if self.task.nonneg else v

    def dual_step(self, v: np.ndarray, step: float) -> np.ndarray:
        lower = clip(self.norm, v[self.m :])
        return (
            np.concatenate([shortened(v[: self.m], step * self.level), lower]) if self.m else lower
        )

    def start(self) -> tuple[Point, float]:
        x = self._evened_adjoint(self.y) / self.gain**2 + self.task.zeros()
        weight = (length(self.norm.weights) or 1.0) / length(x)
        return self.point(self.primal_step(x, 1), np.zeros_like(self.b)), weight

    def candidate(self, point: Point) -> Candidate:
        u = self._multiplier(point) if self.projecting else scaled(point.u[: self.m], self.rows)
        return Candidate(point.x, np.concatenate([u, self.ratio * point.u[self.m :]]))

    def gap(self, point: Point, tol: float) -> float:
        x, u, r, c = point
        objective, violation, repair = self.norm(r[self.m :]), 0.0, 0.0
        if self.projecting:
            u = self._multiplier(point)
            bound, c = inner(self.y, u) - self.level * length(u), c + self.task.A.adjoint(u)
        else:
            bound, excess = self.dual_value(u), max(length(r[: self.m]) - self.level, 0)
            violation, repair = excess / length(self.y), excess * length(self.norm.weights)
        weights = self.norm.weights
        if objective <= 3e-14 * self.gain * weights.max() * np.abs(x).sum():
            return violation
        # Making Aᴴu = Dᴴv hold moves v out of its ball by about this share.
        imbalance = (np.maximum(c, 0) if self.task.nonneg else np.abs(c)).max()
        spill = imbalance / (self.gain * weights[weights > 0].mean())
        return max(min((abs(objective - bound) + repair) / objective + spill, 1), violation)

    def dual_value(self, u: np.ndarray) -> float:
        return inner(self.b, u) - self.level * length(u[: self.m])

    def hopeless(self, point: Point) -> bool:
        c = np.maximum(point.c, 0) if self.task.nonneg else point.c
        usual = max(length(point.x), length(self.b) / self.gain)
        # At the optimum Kᴴu is 0 too; only an infeasible problem's u outgrows v without end.
        u, v = point.u[: self.m], point.u[self.m :]
        beyond = self.dual_value(point.u) - 1e6 * usual * length(c)
        return beyond > 1e6 * usual * self.gain * length(v) and bool(u.any())

    def flattened(self, point: Point, steps: Iterator[int]) -> Point | None:
        """The nearest point at which Dz is 0 wherever v is inside its ball, if that is near."""
        norm, m, x = self.norm, len(self.y), point.x
        jumps = norm.magnitudes(point.r[self.m :])
        inside = norm.magnitudes(point.u[self.m :]) < (1 - 1e-9) * norm.weights
        share = (norm.weights * jumps)[inside].sum() / (norm.weights @ jumps or 1.0)
        if 1e-5 < share < 0.9:  # neither a settled pattern, nor an objective on its way to 0
            return None
        rows = np.concatenate([np.full(m, self.level == 0), norm.spread(inside)])
        moving = x > 0 if self.task.nonneg else True

        def forward(z: np.ndarray) -> np.ndarray:
            return rows * np.concatenate([self._evened(z), self.ratio * (self.D @ z)])

        def adjoint(w: np.ndarray) -> np.ndarray:
            upper = self._evened_adjoint(self._own_type(w[:m]))
            return moving * (upper + self.ratio * self._own_type(self.D.adjoint(w[m:])))

        target = rows * np.concatenate([self.y, np.zeros(self.D.shape[0])])
        enough = 1e-15 * self.gain * length(x)
        if (change := consistent(forward, adjoint, target - forward(x), enough, steps)) is None:
            return None
        x = x + change
        return point._replace(x=np.where(np.abs(x) > 1e-12 * np.abs(x).max(), x, 0))

    def _target(self) -> np.ndarray:
        return scaled(self.task.y, self.rows)

    def _own_type(self, v: np.ndarray) -> np.ndarray:
        """A complex D may act on a real signal."""
        return v if self.task.is_complex else v.real

    def _into_ball(self, x: np.ndarray) -> np.ndarray:
        A = self.task.A
        return x + A.adjoint(shortened(self.y - A @ x, self.level) / self.gain**2)

    def _multiplier(self, point: Point) -> np.ndarray:
        """The u for which Aᴴu is nearest to Dᴴv."""
        return self.task.A @ point.c / -(self.gain**2)
