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
from ._solving import Settings, points

# Beyond these sizes cvxpy and SCS need gigabytes, or minutes before their first iteration.
RIP_COLUMNS = 300
NSP_COLUMNS = 100
LP_ENTRIES = 4_000_000  # m·n², with m counted as at least 16
LQ_ENTRIES = 5_000_000  # m²·n


def refuse_large_rip(A: np.ndarray, settings: Settings) -> None:
    side = A.shape[1] * (2 if np.iscomplexobj(A) else 1)
    if side > RIP_COLUMNS:
        limit = f"{RIP_COLUMNS} real columns, or half as many complex ones"
        raise too_large("sdp", A, limit, "method='auto', 'exact' or 'coherence'")
    settings.check_cone(side, A)


def refuse_large_nsp(A: np.ndarray, k: int, method: str, settings: Settings) -> None:
    m, n = A.shape
    if method == "sdp":
        if n > NSP_COLUMNS:
            raise too_large(method, A, f"{NSP_COLUMNS} columns", "method='auto', 'exact' or 'lp'")
        settings.check_cone(2 * n - min(m, n), A)
    if method == "lp" and (k > 1 or settings.chosen) and max(16, min(m, n)) * n * n > LP_ENTRIES:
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
    W = cp.Variable((n, n), hermitian=is_complex, symmetric=not is_complex)
    peak, level = cp.Variable(), cp.Variable()
    matrix, price = gram / unit + W, k * level
    constraints = [cp.abs(W[np.triu_indices(n)]) <= level]
    if settings.tight:
        C, a, b = cp.Variable((n, n), complex=is_complex), cp.Variable(n), cp.Variable(n)
        parts = [cp.real(C), cp.imag(C)] if is_complex else [C]
        rows = cp.hstack([2 * part for part in parts] + [(a - b)[:, None]])
        constraints.append(cp.norm(rows, axis=1) <= a + b)  # ‖cᵢ‖² ≤ aᵢbᵢ
        matrix, price = matrix - C - C.H + cp.diag(a), price + cp.sum_largest(b, k)
    constraints.append(matrix << peak * np.eye(n))

    problem = cp.Problem(cp.Minimize(peak + price), constraints)
    # The data is of unit size, and SCS's own guesses at a scale only slow it down.
    for _ in points(problem, settings, clock, 800, scale=1.0, adaptive_scale=False):
        arrays = {}
        if settings.tight:
            lengths = np.linalg.norm(C.value, axis=1)
            outside = (np.hypot(a.value - b.value, 2 * lengths) - a.value - b.value) / 2
            arrays = {"C": unit * C.value, "a": unit * (a.value + np.maximum(outside, 0) + 1e-12)}
        # A stray entry of W costs k times its size, and often less once cut back to the level.
        clipped = W.value / np.maximum(1, abs(W.value) / max(level.value, 1e-12))
        for value in (W.value, clipped):
            certificate = Certificate("sdp", {"W": unit * value} | arrays)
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
    problem = cp.Problem(objective, [np.eye(n) == H + space.Q.T @ Y])  # H is the transpose
    for _ in points(problem, settings, clock, 2000, "CLARABEL" if n <= 64 else "SCS"):
        yield (bracket := with_dual(space, bracket, space.T.T @ Y.value, None))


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
    for _ in points(problem, settings, clock, 1500):
        arrays = {"P": P.value, "R": R.value, "S": S.value}
        arrays |= {"F": F.value} if settings.tight else {}
        for point in (arrays, _made_semidefinite(N, arrays)):
            certificate = Certificate("sdp", point)
            bracket = bracket._with_proof(sdp_share(space, k, certificate, QUOTED), certificate)
        yield bracket


def _made_semidefinite(N: np.ndarray, arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Spread over the entries, the form's negative part often costs less than as an eigenvalue."""
    P, R, S = (arrays[name] for name in "PRS")
    values, vectors = np.linalg.eigh(sdp_form(N, P, R, S + arrays.get("F", 0)))
    vectors = vectors * np.sqrt(np.maximum(-values, 0))
    v, s = N @ vectors[: -len(N)], vectors[-len(N) :]
    return arrays | {"P": P + v @ v.T, "R": R + s @ s.T, "S": S + 2 * s @ v.T}


def lq_weights(space: NullSpace, clock: Clock, settings: Settings) -> Iterator[np.ndarray]:
    """The weights w ≥ 0 with sum 1 that maximise λmin(Σ wⱼaⱼaⱼᵀ)."""
    m, n = space.A.shape
    ball = space.T @ space.T.T  # in the coordinates of Q = TA, where nothing is badly scaled
    w = cp.Variable(n, nonneg=True)
    outer = np.einsum("ij,lj->ilj", space.Q, space.Q).reshape(m * m, n)
    covers = cp.reshape(outer @ w, (m, m), order="C") >> ball / abs(ball).max()
    for _ in points(cp.Problem(cp.Minimize(cp.sum(w) / n), [covers]), settings, clock, 2000):
        yield np.maximum(w.value, 0)
