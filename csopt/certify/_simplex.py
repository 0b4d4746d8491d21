"""A compiled simplex method for max cᵀv/‖v‖₁ over the null space of Q.

A vertex is held as a tableau T. Row j of T gives, on the basic columns, the null vector that is 1
at free column j and 0 at the other free ones; the vertex is one of these rows, the *driver*. As in
Barrodale and Roberts' method, a step passes through every sign change that still gains.

The dual is min ‖c − Qᵀu‖∞, in which every u is feasible. So each bound is recomputed from a dual
point, and stays true however the tableau drifts or the iteration ends.
"""

from typing import Any

import numpy as np

from .._compiled import kernel, subroutine

_ZERO = 1e-10
_INFINITESIMAL = 1e-40
# Relaxation aims a little inside the cutoff, and overshoots. On random matrices these values
# closed nearly all patterns that can be closed, in the fewest steps.
_AIM, _OVERSHOOT, _SWEEPS = 0.99, 1.7, 32


@kernel
def maximise(
    T: np.ndarray,
    order: np.ndarray,
    c: np.ndarray,
    cutoff: float,
    v: np.ndarray,
    d: np.ndarray,
    now: np.ndarray,
    deadline: float,
) -> None:
    """Pivot until optimal, or until ‖d‖∞ ≤ cutoff. Leaves the vertex in v and c − Qᵀu in d.

    `order` lists the basic columns, then the free ones, then the driver's row.
    """
    free, rank = T.shape
    x, work = np.empty(rank), np.empty(rank)
    p, pivots, stalled = order[-1], 0, False
    while True:
        value, length = c[order[rank + p]], 1.0
        for i in range(rank):
            value += c[order[i]] * T[p, i]
            length += abs(T[p, i])
            # x is the vertex with its zeros made infinitesimal, which breaks ties (Wolfe's device).
            if abs(T[p, i]) > _ZERO:
                x[i] = T[p, i]
            elif not stalled:
                x[i] = _INFINITESIMAL * np.sin(1.0 + i * i + pivots)
        z = value / length
        for i in range(rank):
            work[i] = c[order[i]] - (z if x[i] >= 0 else -z)
        q, worst = p, 0.0
        for j in range(free):
            reduced = c[order[rank + j]]
            for i in range(rank):
                reduced += T[j, i] * work[i]
            d[order[rank + j]] = reduced
            if abs(reduced) > abs(worst):
                q, worst = j, reduced
        optimal = q == p or abs(worst) <= abs(z) + _ZERO
        if optimal or abs(worst) <= cutoff or pivots > 20 * len(c) or now[0] >= deadline:
            break

        # Move along row q, with the sign that gains, past each entry's zero in turn.
        way = 1.0 if (worst > 0) == (z >= 0) else -1.0
        rise = c[order[rank + q]]
        for i in range(rank):
            rise += T[q, i] * c[order[i]]
            crosses = (x[i] >= 0) == (way * T[q, i] < 0) and abs(T[q, i]) > _ZERO
            work[i] = abs(x[i] / T[q, i]) if crosses else np.inf
        rise *= 1.0 if worst > 0 else -1.0
        gain, leaving, step = length * (abs(worst) - abs(z)), -1, np.inf
        while gain > _ZERO / 2:
            step, leaving = np.inf, -1
            for i in range(rank):
                if work[i] < step:
                    step, leaving = work[i], i
            if leaving < 0:
                break
            work[leaving] = np.inf
            gain -= 2 * (rise * abs(T[p, leaving]) + abs(value * T[q, leaving]))
        pivots, stalled = pivots + 1, leaving >= 0 and abs(T[p, leaving]) <= _ZERO
        if leaving < 0:  # row q itself is the next vertex
            p = q
            continue
        if stalled:
            for i in range(rank):
                x[i] += way * step * T[q, i]
            x[leaving], T[p, leaving] = way * step, 0.0

        if abs(T[p, leaving]) > abs(T[q, leaving]):  # either row can enter: take the larger pivot
            p, q = q, p
        _pivot(T, q, leaving, work)
        order[leaving], order[rank + q] = order[rank + q], order[leaving]

    order[-1] = p
    scale = (1.0 if z >= 0 else -1.0) / length
    for j in range(free):
        v[order[rank + j]] = scale if j == p else 0.0
    for i in range(rank):
        v[order[i]] = scale * T[p, i]
        d[order[i]] = z if x[i] >= 0 else -z


@subroutine
def _pivot(T: np.ndarray, q: int, leaving: int, row: np.ndarray) -> None:
    """Exchange free column q with a basic one."""
    free, rank = T.shape
    inverse = 1 / T[q, leaving]
    for i in range(rank):
        row[i] = T[q, i] * inverse
    row[leaving] = inverse
    for j in range(free):
        factor, T[j, leaving] = T[j, leaving], 0.0
        for i in range(rank):
            T[j, i] -= factor * row[i]
    for i in range(rank):
        T[q, i] = row[i]


@subroutine
def _dual_bound(Q: np.ndarray, leaks: np.ndarray, c: np.ndarray, d: np.ndarray) -> float:
    """‖c − Qᵀu‖∞ for u = Q(c − d), plus all that rounding could hide. Overwrites d."""
    rank, n = Q.shape
    u, margin = np.empty(rank), 0.0
    for i in range(rank):
        total = 0.0
        for j in range(n):
            total += Q[i, j] * (c[j] - d[j])
        u[i] = total
        margin += abs(total) * leaks[i]
    for j in range(n):
        d[j] = c[j]
    for i in range(rank):
        weight = u[i]
        for j in range(n):
            d[j] -= weight * Q[i, j]
    largest = 0.0
    for j in range(n):
        largest = max(largest, abs(d[j]))
    bound = largest * (1 + 1e-13) + margin
    return bound if bound < np.inf else np.inf  # NaN proves nothing


@subroutine
def _relaxes(P: np.ndarray, c: np.ndarray, cutoff: float, d: np.ndarray) -> bool:
    """Seek a d = c − Qᵀu with ‖d‖∞ ≤ cutoff, by Agmon and Motzkin's relaxation. P is QᵀQ.

    Each entry that is too large is moved back by the shortest step in u. Where there is room to
    spare, as for most patterns, that is many times cheaper than pivoting.
    """
    n = len(P)
    for j in range(n):
        d[j] = c[j]
    for _ in range(_SWEEPS if n else 0):
        inside = True
        for j in range(n):
            if abs(d[j]) > cutoff:
                step = _OVERSHOOT * (d[j] - np.copysign(_AIM * cutoff, d[j])) / P[j, j]
                for i in range(n):
                    d[i] -= step * P[j, i]
                inside = False
        if inside:
            return True
    return False


@subroutine
def _copy(T: np.ndarray, order: np.ndarray, to_T: np.ndarray, to_order: np.ndarray) -> None:
    for j in range(T.shape[0]):
        for i in range(T.shape[1]):
            to_T[j, i] = T[j, i]
    for j in range(len(order)):
        to_order[j] = order[j]


@kernel
def extend(
    root: Any,
    signs: np.ndarray,
    k: int,
    cutoff: float,
    bounds: np.ndarray,
    now: np.ndarray,
    deadline: float,
) -> None:
    """Bound the k-entry share of null vectors whose largest entries are `signs` and one more.

    `bounds[0, t]` is for a positive entry t, `bounds[1, t]` for a negative one; only those that
    are infinite are computed. The j chosen entries are the largest, so each of the other k − j is
    at most any weighted mean of them. The weights start equal, and move to the smallest entry.
    """
    Q, leaks, root_T, root_order, P = root
    n = len(signs)
    parent_T, parent_order = np.empty(root_T.shape), np.empty(n + 1, np.int64)
    T, order = np.empty(root_T.shape), np.empty(n + 1, np.int64)
    c, v, d, chosen = np.empty(n), np.empty(n), np.empty(n), np.empty(k, np.int64)
    size = 1
    for j in range(n):
        c[j] = signs[j]
        if signs[j]:
            chosen[size] = j
            size += 1
    spare = k - size
    _copy(root_T, root_order, parent_T, parent_order)
    maximise(parent_T, parent_order, c, 0.0, v, d, now, deadline)

    for child in range(2 * n):
        side, t = child % 2, child // 2
        if bounds[side, t] < np.inf or now[0] >= deadline:
            continue
        chosen[0], signs[t] = t, 1.0 - 2 * side
        for place in range(size):
            c[chosen[place]] = signs[chosen[place]] * k / size
        if _relaxes(P, c, cutoff, d):
            bounds[side, t] = _dual_bound(Q, leaks, c, d)
        for attempt in range(0 if bounds[side, t] <= cutoff else 6):
            if attempt == 0:
                _copy(parent_T, parent_order, T, order)
            maximise(T, order, c, cutoff, v, d, now, deadline)
            bounds[side, t] = min(bounds[side, t], _dual_bound(Q, leaks, c, d))
            if bounds[side, t] <= cutoff or spare == 0:
                break
            share, least = 0.0, t
            for place in range(size):
                j = chosen[place]
                share += signs[j] * v[j]
                least = j if signs[j] * v[j] < signs[least] * v[least] else least
            if size == 1 or (attempt and share + spare * signs[least] * v[least] > cutoff):
                break  # v itself shows that no weights can prune this child
            step = 1 / (attempt + 2)
            for place in range(size):
                j = chosen[place]
                c[j] += step * (signs[j] * (1 + spare * (j == least)) - c[j])
        c[t], signs[t] = 0.0, 0.0
