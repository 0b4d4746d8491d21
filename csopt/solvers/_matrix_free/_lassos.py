"""The saddle points of both lassos. In each H(u) = ½‖u‖², so that u is the residual."""

import dataclasses

import numpy as np

from .._task import Task
from . import _proximal
from ._probes import inner, length
from ._saddle import Point, Saddle


class Constrained(Saddle):
    """G keeps x in the norm's ball."""

    def primal_step(self, v: np.ndarray, step: float) -> np.ndarray:
        return _proximal.project(self.norm, v, self.level)

    def dual_step(self, v: np.ndarray, step: float) -> np.ndarray:
        return v / (1 + step)

    def dual_scale(self, lam: float) -> float:
        return 1.0

    def may_fit(self, point: Point) -> bool:
        """Whether the optimum looks like 0, which only an exact fit can be shown to be near."""
        return length(point.r) <= 1e-2 * length(self.b) and self.gap(point, 1) == 1

    def admits(self, x: np.ndarray) -> bool:
        return self.norm(x) <= self.level * (1 + 1e-11)

    def hopeless(self, point: Point) -> bool:
        return False

    def gap(self, point: Point, tol: float) -> float:
        x, u, _, c = point
        objective = self._objective(point)
        if objective <= (5e-12 * length(self.b)) ** 2:
            return 0.0
        bound = self._bound(inner(self.b, u), inner(u, u), c) if u.any() else 0.0
        leak = self._leak(x + c / self.gain**2, c) if len(self.norm.free) else 0.0
        return min((abs(objective - bound) + leak) / objective, 1)

    def _objective(self, point: Point) -> float:
        return inner(point.r, point.r) / 2

    def _bound(self, product: float, squares: float, c: np.ndarray) -> float:
        """The dual value of the best multiple of u, from Re⟨y, u⟩, ‖u‖² and Aᴴu."""
        return max(product - self.level * self.norm.dual(c), 0) ** 2 / (2 * squares)


class Penalised(Constrained):
    """G is lam times the norm."""

    def __init__(self, task: Task) -> None:
        if task.level == 0:  # least squares: no entry costs anything
            free = dataclasses.replace(task.norm, weights=0 * task.norm.weights)
            task = dataclasses.replace(task, norm=free)
        super().__init__(task)

    def primal_step(self, v: np.ndarray, step: float) -> np.ndarray:
        return self.norm.prox(v, step * self.level)

    def may_fit(self, point: Point) -> bool:
        return self.level == 0

    def admits(self, x: np.ndarray) -> bool:
        return True

    def _objective(self, point: Point) -> float:
        return super()._objective(point) + self.level * self.norm(point.x)

    def _bound(self, product: float, squares: float, c: np.ndarray) -> float:
        size = self.norm.dual(c)
        share = min(max(product / squares, 0), self.level / size if size else np.inf)
        return share * product - share**2 * squares / 2
