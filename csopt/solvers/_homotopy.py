"""The Dantzig selector by the parametric simplex method, as tau falls from ‖Aᵀy‖∞.

A vertex has as many non-zero entries as tight constraints. The primal point moves with tau until
an entry vanishes or a constraint tightens; the dual point then moves until the counts agree again.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.linalg import lapack, qr_delete, qr_insert

from .._linear import Linear
from ._budget import Budget
from ._task import Candidate, Task


class _Side:
    """The support, or the tight constraints: indices, signs, values, and those columns of A."""

    def __init__(self, A: Linear) -> None:
        self.A, self.indices = A, np.zeros(0, int)
        self.signs, self.values = np.zeros(0), np.zeros(0)
        self.columns = np.zeros((0, A.shape[0]))

    def append(self, index: int, sign: float) -> None:
        self.indices = np.append(self.indices, index)
        self.signs, self.values = np.append(self.signs, sign), np.append(self.values, 0.0)
        self.columns = np.concatenate([self.columns, self.A.columns(self.indices[-1:]).T])

    def remove(self, place: int) -> None:
        kept = np.arange(len(self.indices)) != place
        self.indices, self.signs = self.indices[kept], self.signs[kept]
        self.values, self.columns = self.values[kept], self.columns[kept]

    def gram_times(self, direction: np.ndarray) -> np.ndarray:
        return self.A.adjoint(direction @ self.columns)

    def first_to_vanish(self, direction: np.ndarray) -> tuple[float, int]:
        return _first(self.signs * self.values, -self.signs * direction, np.abs(direction))

    def whole(self) -> np.ndarray:
        z = np.zeros(self.A.shape[1])
        z[self.indices] = self.values
        return z


def solve(task: Task, budget: Budget, memory: dict[str, Any]) -> Iterator[Candidate]:
    """Candidates for a real Dantzig selector with no groups."""
    A, n = task.A, task.A.shape[1]
    # Exact zeros would make every vertex degenerate.
    upper = np.maximum(task.norm.weights, 1e-13 * (task.norm.weights.max() or 1.0))
    lower = -upper if task.norm.nonneg is None else np.full(n, -np.inf)
    support, tight = _Side(A), _Side(A)
    Q, R = np.zeros((2, 0, 0))  # of AᵀA[tight, support]
    c, q = A.adjoint(task.y), np.zeros(n)  # Aᵀ(y − Ax) and AᵀAv
    tau = np.abs(c).max()
    end = task.level + 1e-13 * tau
    options = {"check_finite": False}

    for _ in range(50 * min(A.shape) + 100):
        dx = _triangular(R, tight.signs @ Q)
        dc = -support.gram_times(dx)
        rates = np.concatenate([1 + dc, 1 - dc])
        rates[tight.indices + n * (tight.signs < 0)] = 0
        t_tight, i = _first(np.concatenate([tau - c, tau + c]), rates, np.ones(1))
        t_zero, place = support.first_to_vanish(dx)
        t = min(t_tight, t_zero)
        if tau - t <= end:
            support.values += max(tau - task.level, 0) * dx
            break
        support.values += t * dx
        c, tau = c + t * dc, tau - t
        if budget.exhausted:
            break
        budget.spend()

        if t_tight <= t_zero:
            tight.append(i % n, 1.0 if i < n else -1.0)
            row = support.columns @ tight.columns[-1]
            dv = tight.signs[-1] * np.append(-Q @ _triangular(R, row, transposed=True), 1)
            Q, R = (
                qr_insert(Q, R, row, len(R), **options) if len(R) else (np.eye(1), R.reshape(1, 0))
            )
        else:
            leaving = -support.signs[place] * np.eye(1, len(R), place)[0]
            dv = Q @ _triangular(R, leaving, transposed=True)
            support.remove(place)
            Q, R = qr_delete(Q, R, place, which="col", **options)
        dq = tight.gram_times(dv)
        noise = A.column_norms * np.linalg.norm(dv @ tight.columns)
        dq[support.indices] = 0
        t_enter, j = _first(
            np.concatenate([upper - q, q - lower]), np.concatenate([dq, -dq]), np.tile(noise, 2)
        )
        t_loose, place = tight.first_to_vanish(dv)
        t = min(t_enter, t_loose)
        if t == np.inf:  # the dual is unbounded: no lower tau is feasible
            break
        tight.values += t * dv
        q = q + t * dq
        if t_enter <= t_loose:
            support.append(j % n, 1.0 if j < n else -1.0)
            column = tight.columns @ support.columns[-1]
            Q, R = qr_insert(Q, R, column, R.shape[1], which="col", **options)
        else:
            tight.remove(place)
            Q, R = qr_delete(Q, R, place, **options) if len(R) > 1 else np.zeros((2, 0, 0))
        if not R.diagonal().all():
            break
    found = Candidate(support.whole(), tight.whole())
    if not budget.exhausted:
        yield from _vertex(task, found, 1e-12)
    yield found


def polish(task: Task, rough: Candidate, tol: float) -> Iterator[Candidate]:
    """Candidates with exact zeros: the vertices that another solver's answer points to."""
    for cut in (0.1 * min(tol, 1e-6), 1e-4, 1e-10):
        yield from _vertex(task, rough, cut)


def _vertex(task: Task, near: Candidate, cut: float) -> Iterator[Candidate]:
    """Drop the entries below `cut` of the largest, and solve for the rest."""
    x, v = (np.where(np.abs(z) > cut * np.abs(z).max(), z, 0) for z in near)
    support, tight = np.flatnonzero(x), np.flatnonzero(v)
    if max(len(support), len(tight)) * task.A.shape[0] > 2**24:
        return
    B, C = task.A.columns(support), task.A.columns(tight)
    if len(support) and len(tight):
        left, right = (1 / (np.linalg.norm(M, axis=0) + 1e-300) for M in (C, B))
        inverse = right[:, None] * np.linalg.pinv((C * left).T @ (B * right)) * left
        for _ in range(2):
            x[support] += inverse @ (
                C.T @ (task.y - B @ x[support]) - task.level * np.sign(v[tight])
            )
            slopes = task.norm.weights[support] * np.sign(near.x[support])
            v[tight] += (slopes - B.T @ (C @ v[tight])) @ inverse
    yield Candidate(x, v)


def _first(distance: np.ndarray, rate: np.ndarray, scale: np.ndarray) -> tuple[float, int]:
    """The first time that a distance is used up, and whose. Rates at rounding level are none."""
    moving = rate > 1e-11 * scale
    if not moving.any():
        return np.inf, -1
    times = np.where(moving, np.maximum(distance, 0) / np.where(moving, rate, 1), np.inf)
    index = int(times.argmin())
    return float(times[index]), index


def _triangular(R: np.ndarray, b: np.ndarray, transposed: bool = False) -> np.ndarray:
    return lapack.dtrtrs(R, b, trans=transposed)[0] if len(b) else b
