"""An exact active-set method for real ℓ1 penalties on a Gram matrix, compiled.

It solves the lasso's dual as in Goldfarb and Idnani, "A numerically stable dual method for solving
strictly convex quadratic programs" (1983). It needs no condition on the columns: when the one that
enters depends on the support, the step runs along the null space until another leaves.
"""

import numpy as np

from ..._compiled import compiled, dot, subroutine, subtract
from ..._solving import Budget

Array = np.ndarray

_SPARE_ROOM = 8  # columns of R beyond the rank, since rounding can let dependent ones in
_SMALL_SUPPORT = 150  # up to this size, the overhead of calling LAPACK outweighs its speed
_BATCH = 200  # pivots between returns to Python, where limits and Ctrl-C are seen
_MIN_BATCHES, _COLUMNS_PER_BATCH = 20, 10  # a cap that grows with the problem, in case of cycling
_DEPENDENT = 1e-15  # a squared sine between a column and the support below this is rounding error
_RIDGES = 10.0 ** np.arange(-15, 4, 2)  # relative to the diagonal; the least that works is used
_MIN_SHORTLIST, _SUPPORT_PER_CANDIDATE = 4, 12  # a longer shortlist where updating c costs more


def minimise(
    G: Array,
    c: Array,
    x: Array,
    step: Array,
    penalty: Array,
    nonneg: Array,
    slack: Array,
    rank: int,
    budget: Budget,
) -> None:
    """Minimise ½‖y − B(x + step)‖² + Σ penaltyⱼ|x + step|ⱼ, changing `step` and `c` in place.

    G is BᵀB, of at most this `rank`, and c is Bᵀ times the residual. Entry j stays at zero
    unless |cⱼ| exceeds its penalty by more than slack[j].
    """
    support = np.flatnonzero(x + step)
    k = len(support)
    room = min(len(c), max(k, rank) + _SPARE_ROOM)
    R, order = np.empty((room, room)), np.empty(room, np.int64)
    order[:k] = support
    if k > _SMALL_SUPPORT or not _small_cholesky(G, support, R):
        R[:k, :k] = _cholesky(submatrix(G, support)).T
    for _ in range(_MIN_BATCHES + len(c) // _COLUMNS_PER_BATCH):
        most = budget.allowance(_BATCH)
        k, count = _pivot(G, c, x, step, penalty, nonneg, slack, R, order, k, most)
        budget.spend(count)
        if count < most or budget.exhausted:
            return


def _cholesky(G: Array) -> Array:
    """The lower factor of a semidefinite G, whose diagonal is raised in place if it must be."""
    diagonal = G.diagonal().copy()
    diagonal[diagonal <= 0] = diagonal.max(initial=0) or 1.0
    for ridge in _RIDGES:
        np.fill_diagonal(G, diagonal * (1 + ridge))
        try:
            return np.linalg.cholesky(G)
        except np.linalg.LinAlgError:
            continue
    raise np.linalg.LinAlgError("a Gram matrix is not finite")


@compiled
def _small_cholesky(G: Array, support: Array, R: Array) -> bool:
    """Put the upper factor of the support's Gram matrix in R. False if that is singular."""
    k = len(support)
    for a, j in enumerate(support):
        row = R[a, a:k]
        for b in range(k - a):
            row[b] = G[j, support[a + b]]
        for above in range(a):
            subtract(R[above, a], R[above, a:k], row)
        if not row[0] > _DEPENDENT * G[j, j]:
            return False
        row *= 1 / np.sqrt(row[0])
    return True


@compiled
def submatrix(G: Array, indices: Array) -> Array:
    """G[np.ix_(indices, indices)], several times faster."""
    part = np.empty((len(indices), len(indices)), G.dtype)
    for a, i in enumerate(indices):
        for b, j in enumerate(indices):
            part[a, b] = G[i, j]
    return part


submatrix.in_numpy(lambda G, indices: G[np.ix_(indices, indices)])


@compiled
def _pivot(
    G: Array, c: Array, x: Array, step: Array, penalty: Array, nonneg: Array, slack: Array,
    R: Array, order: Array, k: int, most: int,
) -> tuple[int, int]:  # fmt: skip
    """RᵀR is the Gram matrix of the support, order[:k]. Returns the new k and the pivots made.

    The three stages share one function because calls with this many arrays slow small problems.
    """
    size, count = len(c), 0
    sign = np.zeros(size)  # ±1 on the support, and 0 off it
    pending = np.zeros(size)  # the part of `step` that c does not show yet
    downhill, column, direction = np.zeros(len(R)), np.zeros(len(R)), np.zeros(len(R))
    for a in range(k):
        j = order[a]
        sign[j] = 1.0 if nonneg[j] or x[j] + step[j] > 0 else -1.0
        downhill[a] = c[j] - sign[j] * penalty[j]

    # 1. Make the support optimal by Newton steps, dropping each entry that would change sign.
    while k > 0 and count < most:
        for a in range(k):
            column[a] = downhill[a]
        solve_factored(R, k, column, direction)
        t, leaving = _advance(x, step, pending, sign, penalty, nonneg, order, k, direction, 1.0)
        if leaving < 0:
            break
        for a in range(k - 1):  # a share t of a Newton step removes that share of the gradient
            downhill[a] = (1 - t) * downhill[a + (a >= leaving)]
        k, count = remove_column(R, order, k, leaving), count + 1

    shortlist, listed, entered = np.zeros(size, np.int64), 0, 0
    while count < most and k < len(R):
        # 2. Choose the entry j that gains most; its |cⱼ| is above its penalty by `excess`.
        # Updating all of c is costly, so one update serves until half a shortlist has entered.
        fresh = 2 * entered >= listed
        if fresh:
            _catch_up(G, c, pending)
            wanted, entered = _MIN_SHORTLIST + k // _SUPPORT_PER_CANDIDATE, 0
            listed = _most_violated(G, c, sign, penalty, nonneg, slack, wanted, shortlist)
        j, best, excess, side = -1, 0.0, 0.0, 0.0
        for i in shortlist[:listed]:
            if sign[i] == 0:
                now = c[i] - dot(G[i], pending)
                over = (now if nonneg[i] else abs(now)) - penalty[i]
                if over > slack[i] and over**2 > best * G[i, i]:
                    j, best, excess, side = i, over**2 / G[i, i], over, np.sign(now)
        if j < 0:
            if fresh:  # c is up to date and nothing is violated: this is the optimum
                break
            listed = 0
            continue

        # 3. Grow entry j until its excess is gone, keeping the support optimal; then add it to R.
        while True:
            for a in range(k):
                column[a] = -side * G[j, order[a]]
            solve_factored(R, k, column, direction)
            # The excess falls at this rate: column j's squared distance from the support's span.
            rate = max(G[j, j] - dot(column[:k], column[:k]), _DEPENDENT * G[j, j])
            t, leaving = _advance(
                x, step, pending, sign, penalty, nonneg, order, k, direction, excess / rate
            )
            step[j] += side * t
            pending[j] += side * t
            count += 1
            if leaving < 0:
                break
            k, excess = remove_column(R, order, k, leaving), max(excess - t * rate, 0.0)
        for a in range(k):
            R[a, k] = -side * column[a]
        R[k, k], order[k], sign[j] = np.sqrt(rate), j, side
        k, entered = k + 1, entered + 1
    _catch_up(G, c, pending)
    return k, count


@subroutine
def _most_violated(
    G: Array, c: Array, sign: Array, penalty: Array, nonneg: Array, slack: Array,
    most: int, chosen: Array,
) -> int:  # fmt: skip
    """Put in `chosen` the zero entries that would gain most if moved alone, and count them."""
    count, keys = 0, np.zeros(most + 1)
    for j in range(len(c)):
        over = (c[j] if nonneg[j] else abs(c[j])) - penalty[j]
        if sign[j] == 0 and over > slack[j] and G[j, j] > 0:
            key, place = over**2 / G[j, j], count
            while place > 0 and keys[place - 1] < key:  # an insertion sort
                keys[place], chosen[place] = keys[place - 1], chosen[place - 1]
                place -= 1
            keys[place], chosen[place], count = key, j, min(count + 1, most)
    return count


@subroutine
def _advance(
    x: Array, step: Array, pending: Array, sign: Array, penalty: Array, nonneg: Array,
    order: Array, k: int, direction: Array, t: float,
) -> tuple[float, int]:  # fmt: skip
    """Move the support by t·direction, or until an entry is zero. Returns t and its place or −1."""
    leaving = -1
    for a in range(k):
        j = order[a]
        value, rate = max(sign[j] * (x[j] + step[j]), 0.0), -sign[j] * direction[a]
        if value < t * rate and (penalty[j] > 0 or nonneg[j]):
            t, leaving = value / rate, a
    for a in range(k):
        step[order[a]] += t * direction[a]
        pending[order[a]] += t * direction[a]
    if leaving >= 0:
        step[order[leaving]], sign[order[leaving]] = -x[order[leaving]], 0
    return t, leaving


@subroutine
def solve_factored(R: Array, k: int, b: Array, z: Array) -> None:
    """Overwrite b with R⁻ᵀb, and z with R⁻¹R⁻ᵀb."""
    for a in range(k):
        b[a] /= R[a, a]
        subtract(b[a], R[a, a + 1 : k], b[a + 1 : k])
    for a in range(k - 1, -1, -1):
        z[a] = (b[a] - dot(R[a, a + 1 : k], z[a + 1 : k])) / R[a, a]


@solve_factored.in_numpy
def _solve_by_lapack(R: Array, k: int, b: Array, z: Array) -> None:
    from scipy.linalg.blas import dtrsv

    if k:
        lower = np.asfortranarray(R[:k, :k].T)
        b[:k] = dtrsv(lower, b[:k], lower=True)
        z[:k] = dtrsv(lower, b[:k], lower=True, trans=True)


@compiled
def remove_column(R: Array, order: Array, k: int, place: int) -> int:
    """Take a column out of the factor, and make it triangular again by rotations."""
    for a in range(k):
        row = R[a, max(place, a - 1) : k]
        for b in range(len(row) - 1):
            row[b] = row[b + 1]
    for a in range(place, k - 1):
        order[a] = order[a + 1]
        upper, lower = R[a, a : k - 1], R[a + 1, a : k - 1]
        length = np.sqrt(upper[0] ** 2 + lower[0] ** 2)
        cos, sin = upper[0] / length, lower[0] / length
        for b in range(len(upper)):
            upper[b], lower[b] = cos * upper[b] + sin * lower[b], cos * lower[b] - sin * upper[b]
    return k - 1


@remove_column.in_numpy
def _remove_by_lapack(R: Array, order: Array, k: int, place: int) -> int:
    from scipy.linalg import qr_delete

    R[:k, : k - 1] = qr_delete(np.eye(k), np.triu(R[:k, :k]), place, 1, "col", True, False)[1]
    order[place : k - 1] = order[place + 1 : k]
    return k - 1


@subroutine
def _catch_up(G: Array, c: Array, pending: Array) -> None:
    """Apply the pending steps to c."""
    for j in range(len(c)):
        if pending[j] != 0:
            subtract(pending[j], G[j], c)
            pending[j] = 0
