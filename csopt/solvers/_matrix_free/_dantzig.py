"""The Dantzig selector's saddle point."""

import numpy as np

from .._task import Task
from ._probes import gain, inner
from ._saddle import Point, Saddle, scaled


class Dantzig(Saddle):
    """K = AᴴA, b = Aᴴy and H(u) = tau‖u‖₁."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.radii = task.level * (1.0 if self.columns is None else self.columns)
        self.gain = gain(self.adjoint, self.forward, task.A.shape[1])[0]

    def forward(self, x: np.ndarray) -> np.ndarray:
        A = self.task.A
        return scaled(A.adjoint(A @ scaled(x, self.columns)), self.columns)

    def adjoint(self, u: np.ndarray) -> np.ndarray:
        c = self.forward(u)
        return c if self.task.is_complex else c.real

    def dual_step(self, v: np.ndarray, step: float) -> np.ndarray:
        sizes = np.abs(v)
        return v * (np.maximum(sizes - step * self.radii, 0) / np.where(sizes > 0, sizes, 1))

    def dual_value(self, u: np.ndarray) -> float:
        return inner(self.b, u) - float(np.sum(self.radii * np.abs(u)))

    def gap(self, point: Point, tol: float) -> float:
        x, u, r, c = point
        largest, first = self._largest(r), self._largest(self.b)
        objective, excess = self.norm(x), max(largest - self.level, 0)
        if objective == 0:
            return excess / first
        bound = self.dual_value(u) / max(self.norm.dual(c), 1)
        repair = excess / largest * self.norm(r) / self.gain if excess > 1e-12 * first else 0
        difference = abs(objective - bound) + self._leak(x, c) + repair
        return max(min(difference / objective, 1), excess / first)

    def _largest(self, correlations: np.ndarray) -> float:
        return float(np.abs(correlations / (1 if self.rows is None else self.rows)).max())

    def _target(self) -> np.ndarray:
        return scaled(self.task.A.adjoint(self.task.y), self.rows)

    def _even_out(self) -> None:
        self._even_columns(self.task.A.adjoint)
        self.rows = self.columns
