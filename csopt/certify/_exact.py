"""Each kind of evidence, rechecked in rational arithmetic.

The formulas are those that the brackets compute in floating point, without their margins. Where a
square root is not rational, it is rounded against the claim.
"""

import heapq
from collections.abc import Iterator, Mapping

import numpy as np

from ._matrix import real_form
from ._rational import (
    Rational,
    identity,
    independent_rows,
    is_semidefinite,
    least_norm,
    product,
    rank,
    rational,
    root_above,
    squared_moduli,
    top_sum,
)
from ._rounding import balanced, top_indices

_BLOCK_ENTRIES = 2**18  # of an n × n product at a time: each is an object of some 100 bytes
_DUST = 1e-12  # of a witness's largest entry; what is smaller may well be a rounded zero


def _blocks(n: int) -> list[np.ndarray]:
    return np.array_split(np.arange(n), min(n, 1 + n * n // _BLOCK_ENTRIES))


def _real_forms(*matrices: np.ndarray) -> list[np.ndarray]:
    """The matrices exactly; if any is complex, all as real ones of twice the size."""
    is_complex = any(map(np.iscomplexobj, matrices))
    return [rational(real_form(M + 0j) if is_complex else M) for M in matrices]


def independent(columns: np.ndarray) -> bool:
    (M,) = _real_forms(columns)
    return M.shape[1] <= len(M) and rank(M) == M.shape[1]


# Eigenvalues of k-column Gram matrices


def witness_peak(columns: np.ndarray, x: np.ndarray, sign: int) -> Rational:
    """sign·‖Ax‖²/‖x‖²; or 0, where the columns have a null vector that x only comes near."""
    M, X = _real_forms(columns, x.reshape(-1, 1))
    quotient = (product(M, X) ** 2).sum() / (X**2).sum()
    return sign * quotient if sign > 0 or independent(columns) else rational(0)


def trivial_peak(A: np.ndarray, k: int, sign: int) -> Rational:
    return top_sum(sign * squared_moduli(A).sum(axis=0), k if sign > 0 or k == 1 else 0)


def disc_peak(A: np.ndarray, k: int, sign: int, rows: np.ndarray | None = None) -> Rational:
    """Gershgorin's bound, from the Gram matrix and from its cosines. `rows` scales A's rows."""
    n, (M,) = A.shape[1], _real_forms(A)
    if rows is not None:
        M = M * rational(np.resize(rows, len(M)))[:, None]
    squares = (M[:, :n] ** 2).sum(axis=0)
    divisors = np.where(squares == 0, rational(1), squares)

    def radius(row: np.ndarray) -> Rational:
        return sum(map(root_above, heapq.nlargest(k - 1, row)), rational(0))

    edges, babel = [], rational(0)
    for block in _blocks(n):
        # The real parts of the Gram matrix come first, and then any imaginary ones.
        links = (product(M[:, block].T, M) ** 2).reshape(len(block), -1, n).sum(axis=1)
        for i, row in zip(block, links, strict=True):
            row[i] = rational(0)
            edges.append(sign * squares[i] + radius(row))
            babel = max(babel, radius(row / divisors / divisors[i]))
    return min(max(edges), max(sign * squares) * max(rational(0), 1 + sign * babel))


def dual_proves(
    A: np.ndarray, k: int, sign: int, arrays: Mapping[str, np.ndarray], peak: float
) -> bool:
    """Whether the bound of `dual_peak` is at most `peak`."""
    n = A.shape[1]
    W, C, a = arrays["W"], np.zeros((n, n)), np.zeros(n)
    price = k * root_above(squared_moduli(W).max())
    if "C" in arrays:
        C, a = arrays["C"], arrays["a"]
        if not (a > 0).all():
            return False
        price += top_sum(squared_moduli(C).sum(axis=1) / rational(a), k)
    M, W, C, D = _real_forms(A, W, C, np.diag(a))
    shifted = sign * product(M.T, M) + W - 2 * C + D
    return is_semidefinite(identity(len(D)) * (rational(peak) - price) - shifted)


# The null space


def _null_vectors(A: np.ndarray, v: np.ndarray, tie: np.ndarray) -> Iterator[np.ndarray]:
    """True null vectors near v: the nearest on v's own support, and the nearest of all.

    A claim may hold with no room to spare, so the last is the nearest with ⟨tie, w⟩ = 0.
    """
    units = balanced(A)[2]  # the columns' scales, in which `NullSpace` measures too
    sizes, everywhere = abs(v / units), np.full(len(v), True)
    tries = [(A, v != 0), (A, everywhere), (np.vstack([A, tie]), sizes > _DUST * sizes.max())]
    for equations, used in tries:
        scales = rational(units[used])
        M = independent_rows(rational(equations[:, used]) * scales)
        start, w = (rational(v[used]) / scales)[:, None], rational(np.zeros(len(v)))
        w[used] = (start - least_norm(M, product(M, start)))[:, 0] * scales
        if (w != 0).any():
            yield w


def share_reaches(A: np.ndarray, v: np.ndarray, k: int, share: float) -> bool:
    """Whether a null vector near v holds at least this share on v's k largest entries.

    It must have v's signs there too, because those entries are the signal that is said to fail.
    """
    signs = np.sign(v) * np.isin(np.arange(len(v)), top_indices(v, k))
    vectors = _null_vectors(A, v, signs - share * np.sign(v))
    return share <= 0 or any(rational(signs) @ w >= rational(share) * abs(w).sum() for w in vectors)


def lp_proves(A: np.ndarray, Y: np.ndarray, k: int, share: float) -> bool:
    """Whether the bound of `lp_shares` is at most `share`."""
    M, Y, most = rational(A), rational(Y), rational(share)
    for block in _blocks(A.shape[1]):
        for i, row in zip(block, product(M[:, block].T, Y), strict=True):
            row[i] -= 1
            if top_sum(abs(row), k) > most:
                return False
    return True


def sdp_proves(A: np.ndarray, arrays: Mapping[str, np.ndarray], k: int, share: float) -> bool:
    """Whether the bound of `sdp_share` is at most `share`."""
    n = A.shape[1]
    P, R, S = (rational(arrays[name]) for name in "PRS")
    if "F" in arrays:
        F = rational(arrays["F"])
        by_rows = [top_sum(r, k) + f.max() for r, f in zip(abs(R), abs(F), strict=True)]
        price = abs(P).max() + top_sum(by_rows, k) + max(top_sum(s, k) for s in abs(S).T)
        S = S + F
    else:
        price = abs(P).max() + top_sum(abs(R).ravel(), k * k) + k * abs(S).max()
    if (deficit := (rational(share) - price) / (1 + k)) < 0:
        return False

    # A true basis of the null space has very long entries. But for any X, a null vector v has
    # XAv = 0 and (I − XA)v = v. So this form of all v equals the one that is wanted on null
    # vectors, and with X near A's pseudoinverse it is positive on the others.
    rows, one = independent_rows(rational(A)), identity(n)
    off = product(rational(least_norm(rows, identity(len(rows))).astype(float)), rows)
    on = one - off
    corner = product(on.T, P + one * deficit, on) + product(off.T, off)
    cross = product(S - one, on)
    return is_semidefinite(np.block([[corner, 0 * one], [cross, R + one * deficit]]))


def dual_separates(A: np.ndarray, signs: np.ndarray, u: np.ndarray) -> bool:
    """Whether |Aᵀu| < 1 off the support, once u is moved to match the signs on it."""
    on = signs != 0
    if not independent(A[:, on]):
        return False
    units = rational(balanced(A)[1])[:, None]
    M, start = rational(A) * units, rational(u.reshape(-1, 1)) / units
    miss = rational(signs[on, None]) - product(M[:, on].T, start)
    moved = start + least_norm(M[:, on].T, miss)
    return bool((abs(product(M[:, ~on].T, moved)) < 1).all())


def descends(A: np.ndarray, signs: np.ndarray, v: np.ndarray) -> bool:
    """Whether ‖x‖₁ does not rise along a null vector near v."""
    vectors = _null_vectors(A, v, np.where(signs == 0, np.sign(v), signs))
    return any(rational(signs) @ w + abs(w[signs == 0]).sum() <= 0 for w in vectors)


# The hull of ±columns


def hull_is_thin(A: np.ndarray, v: np.ndarray, y: np.ndarray, a: float, k: int, mu: float) -> bool:
    """Whether √k·‖Aᵀv‖∞/h(v) ≤ mu. Any y shows that h(v) ≥ ⟨v, y⟩/max(‖y‖₂, a‖y‖∞)."""
    v, y = rational(v), rational(y)
    width, reach = abs(product(v[None], rational(A))).max(), v @ y
    length = max(y @ y, (rational(a) * abs(y).max()) ** 2)
    return mu >= 0 and reach > 0 and k * width**2 * length <= (rational(mu) * reach) ** 2


def weights_prove(A: np.ndarray, w: np.ndarray, k: int, mu: float) -> bool:
    """Whether λmin(Σ wⱼaⱼaⱼᵀ/Σw) ≥ mu²/k."""
    if not ((w >= 0).all() and w.any()):
        return False
    M, w = rational(A), rational(w)
    return is_semidefinite(
        product(M * w, M.T) - identity(len(A)) * (w.sum() * rational(mu) ** 2 / k)
    )


# The robust null space property


def nsp_gives(
    A: np.ndarray, k: int, share: float, Y: np.ndarray | None, rho: float, tau: float
) -> bool:
    """Whether αₖ ≤ share < ½ gives these constants, through the LP's Y if there is one."""
    alpha = rational(share)
    beta = rational(tau) * (1 - alpha)
    if rational(rho) * (1 - alpha) < alpha or beta < 0:
        return False
    if Y is not None:
        return top_sum(map(root_above, squared_moduli(Y).sum(axis=0)), k) <= beta
    # Every v in the row space must have weight·‖v‖² ≤ β²‖Av‖².
    weight, M = k * (1 + alpha) ** 2 + (A.shape[1] - k) * alpha**2, rational(A)
    rows = independent_rows(M)
    images = product(M, rows.T)
    return is_semidefinite(product(images.T, images) * beta**2 - product(rows, rows.T) * weight)


def rip_gives(k: int, smallest: float, largest: float, rho: float, tau: float) -> bool:
    """Whether these bounds on L₂ₖ and U₂ₖ give Foucart and Rauhut's constants."""
    if not (smallest > 0 and tau >= 0):
        return False
    low, high = rational(smallest), rational(largest)
    delta = (high - low) / (high + low)
    d = 1 / root_above(1 / (1 - delta**2)) - delta / 4
    needed = 2 * k * (1 + delta) / (low + high)
    return d > 0 and rational(rho) * d >= delta and (rational(tau) * d) ** 2 >= needed
