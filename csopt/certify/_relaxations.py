"""The convex relaxations, declared in cvxpy.

Each is declared as its dual, so that the variables are the certificate. Whatever point the solver
stops at is repaired, and its bound recomputed without cvxpy.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._deferred import cp
from ._anytime import Clock
from ._bracket import Certificate
from ._eigenvalues import EigenvalueBracket, dual_peak
from ._matrix import too_large
from ._nsp_bracket import NspBracket, sdp_form, sdp_share
from ._nsp_methods import with_dual
from ._null_space import NullSpace
from ._rounding import QUOTED
from ._solving import Settings, solve

# The sizes at which cvxpy and SCS need about 2 GB.
RIP_COLUMNS = 400
NSP_COLUMNS = 128
LP_ENTRIES = 4_000_000  # m·n²
LQ_ENTRIES = 20_000_000  # m²·n


def refuse_large_nsp(A: np.ndarray, k: int, method: str, settings: Settings) -> None:
    m, n = A.shape
    if method == "sdp" and n > NSP_COLUMNS:
        raise too_large(method, A, f"{NSP_COLUMNS} columns", "method='auto' or 'exact'")
    if method == "lp" and (k > 1 or settings.chosen) and min(m, n) * n * n > LP_ENTRIES:
        raise too_large(method, A, f"m·n² up to {LP_ENTRIES:,}", "method='auto' or 'exact'")


def rip_sdp(
    A: np.ndarray, side: EigenvalueBracket, clock: Clock, settings: Settings
) -> Iterator[EigenvalueBracket]:
    """The dual of: maximise tr(sign·GX) over X ⪰ 0, tr X = 1, Σ|Xᵢⱼ| ≤ k.

    The tight form adds u ∈ [0, 1]ⁿ with Σu ≤ k and Σⱼ|Xᵢⱼ|² ≤ Xᵢᵢuᵢ.
    """
    n, k, is_complex = A.shape[1], side.k, np.iscomplexobj(A)
    gram = side.sign * (A.conj().T @ A)
    unit = abs(gram).max() or 1.0
    W = cp.Variable((n, n), hermitian=is_complex and n > 1, symmetric=not is_complex)
    peak, level = cp.Variable(), cp.Variable()
    matrix, price, constraints = gram / unit + W, k * level, [cp.abs(cp.upper_tri(W)) <= level]
    constraints = [*constraints[: n - 1], cp.abs(cp.diag(W)) <= level]
    if settings.tight:
        C, a, b = cp.Variable((n, n), complex=is_complex), cp.Variable(n), cp.Variable(n)
        parts = [cp.real(C), cp.imag(C)] if is_complex else [C]
        rows = cp.hstack([2 * part for part in parts] + [(a - b)[:, None]])
        constraints.append(cp.norm(rows, axis=1) <= a + b)  # ‖cᵢ‖² ≤ aᵢbᵢ
        matrix, price = matrix - C - C.H + cp.diag(a), price + cp.sum_largest(b, k)
    constraints.append(matrix << peak * np.eye(n))
    if not solve(cp.Problem(cp.Minimize(peak + price), constraints), settings, "scs", clock):
        return

    # A stray entry of W costs k times its size, and less once it is cut back to the level.
    clipped = W.value / np.maximum(1, abs(W.value) / max(level.value, 1e-300))
    for value in (W.value, clipped):
        arrays = {"W": unit * value}
        if settings.tight:
            lengths = np.linalg.norm(C.value, axis=1)
            shift = (np.hypot(a.value - b.value, 2 * lengths) - a.value - b.value) / 2
            repaired = a.value + np.maximum(shift, 0) + 1e-12  # back inside the cone
            arrays |= {"C": unit * C.value, "a": unit * repaired}
        certificate = Certificate("sdp", arrays)
        side = side._with_proof(dual_peak(A, k, side.sign, certificate, QUOTED), certificate)
    yield side


def _top_sums(magnitudes: Any, k: int) -> Any:
    """The sum of the k largest entries in each row."""
    level = cp.Variable((magnitudes.shape[0], 1))
    return k * level[:, 0] + cp.sum(cp.pos(magnitudes - level), axis=1)


def nsp_lp(
    space: NullSpace, bracket: NspBracket, clock: Clock, settings: Settings
) -> Iterator[NspBracket]:
    """Minimise over Y the largest sum of k magnitudes in a column of I − YᵀA."""
    n, k = space.n, bracket.k
    if space.rank == 0:
        return
    Y, H = cp.Variable((space.rank, n)), cp.Variable((n, n))
    objective = cp.Minimize(cp.max(_top_sums(cp.abs(H), k)))
    if solve(cp.Problem(objective, [np.eye(n) == H + space.Q.T @ Y]), settings, "scs", clock):
        yield with_dual(space, bracket, space.T.T @ Y.value, None)


def nsp_sdp(
    space: NullSpace, bracket: NspBracket, clock: Clock, settings: Settings
) -> Iterator[NspBracket]:
    """The dual of: maximise tr Z over [[X, Zᵀ], [Z, Y]] ⪰ 0 and AXAᵀ = 0, for X ≈ vvᵀ, Y ≈ ssᵀ.

    The basic form has Σ|X| ≤ 1, max|Y| ≤ 1, Σ|Y| ≤ k² and Σ|Z| ≤ k. The tight form bounds each
    row of Y, and each row and column of Z, through the supports of s and v.
    """
    n, k, N = space.n, bracket.k, space.basis
    P, R = cp.Variable((n, n), symmetric=True), cp.Variable((n, n), symmetric=not settings.tight)
    S, F = cp.Variable((n, n)), cp.Variable((n, n))
    if settings.tight:
        by_rows = _top_sums(cp.abs(R), k) + cp.max(cp.abs(F), axis=1)
        price = cp.sum_largest(by_rows, k) + cp.max(_top_sums(cp.abs(S.T), k))
    else:
        price = cp.sum_largest(cp.abs(R), k * k) + k * cp.max(cp.abs(S))
    # Naming the products keeps the constraints' matrix to n³ entries, where NᵀPN would have n⁴.
    PN, cross = cp.Variable(N.shape), cp.Variable(N.shape)
    constraints = [
        PN == P @ N,
        cross == (S + F if settings.tight else S) @ N - N,
        cp.bmat([[N.T @ PN, cross.T / 2], [cross / 2, R]]) >> 0,
    ]
    problem = cp.Problem(cp.Minimize(cp.max(cp.abs(P)) + price), constraints)
    if not solve(problem, settings, "scs", clock):
        return

    arrays = {"P": P.value, "R": R.value, "S": S.value} | ({"F": F.value} if settings.tight else {})
    # Spread over the entries, the form's negative part often costs less than as an eigenvalue.
    values, vectors = np.linalg.eigh(sdp_form(N, P.value, R.value, S.value + arrays.get("F", 0)))
    v, s = N @ vectors[:-n], vectors[-n:]
    lack = np.maximum(-values, 0)
    added = {"P": (v * lack) @ v.T, "R": (s * lack) @ s.T, "S": 2 * (s * lack) @ v.T}
    for point in (arrays, arrays | {name: arrays[name] + added[name] for name in added}):
        certificate = Certificate("sdp", point)
        bracket = bracket._with_proof(sdp_share(space, k, certificate, QUOTED), certificate)
    yield bracket


def lq_weights(A: np.ndarray, clock: Clock, settings: Settings) -> np.ndarray | None:
    """The weights w ≥ 0 with sum 1 that maximise λmin(Σ wⱼaⱼaⱼᵀ)."""
    m, n = A.shape
    # In coordinates in which AAᵀ = I, the solver meets no bad scaling.
    white, R = np.linalg.qr(A.T)
    inverse = np.linalg.inv(R)
    ball = inverse.T @ inverse
    w = cp.Variable(n, nonneg=True)
    outer = np.einsum("ji,jl->ilj", white, white).reshape(m * m, n)
    covers = cp.reshape(outer @ w, (m, m), order="C") >> ball / abs(ball).max()
    if not solve(cp.Problem(cp.Minimize(cp.sum(w) / n), [covers]), settings, "scs", clock):
        return None
    return np.maximum(w.value, 0)
