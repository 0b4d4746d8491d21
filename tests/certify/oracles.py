"""Small hard matrices, and brute-force answers that share no code with csopt."""

from fractions import Fraction
from itertools import combinations

import numpy as np
from scipy.linalg import hadamard, helmert

KINDS = ["gaussian", "sign", "ternary", "low rank", "rows", "columns", "equal", "zero", "parallel"]


def small_matrix(seed, kinds=KINDS):
    """A matrix, and one with exactly the null space that it is meant to have."""
    rng = np.random.default_rng(seed)
    kind = kinds[seed % len(kinds)]
    m = int(rng.integers(1, 6))
    n = int(rng.integers(max(1, m - 1), 8))
    A = rng.standard_normal((m, n))
    i, j = rng.integers(n, size=2)
    if kind == "sign":
        A = np.sign(A)
    elif kind == "ternary":
        A = np.sign(A) * (abs(A) > 0.6)
    elif kind == "low rank":  # only to within rounding
        return rng.standard_normal((m + 2, m)) @ A, A
    elif kind == "rows":
        A *= 10.0 ** rng.uniform(-12, 9, (m, 1))
    elif kind == "columns":
        A *= 10.0 ** rng.uniform(-3, 3, n)
    elif kind == "equal":
        A[:, i] = A[:, j]
    elif kind == "zero":
        A[:, i] = 0
    elif kind == "parallel":  # rows that are nearly so, but exactly known
        A = np.round(8 * A)
        A[1:] = A[0] + 2.0**-16 * A[1:]
    elif kind == "extreme":
        A *= 10.0 ** rng.uniform(-12, 9, n) * 10.0 ** rng.uniform(-12, 9, (m, 1))
    return A, A


def _null_vector(rows):
    """The null vector of a matrix of fractions, if there is exactly one."""
    rows, pivots = [list(row) for row in rows], []
    n = len(rows[0])
    for j in range(n):
        r = len(pivots)
        found = next((i for i in range(r, len(rows)) if rows[i][j]), None)
        if found is not None:
            rows[r], rows[found] = rows[found], rows[r]
            rows[r] = [entry / rows[r][j] for entry in rows[r]]
            for i in range(len(rows)):
                if i != r and rows[i][j]:
                    rows[i] = [a - rows[i][j] * b for a, b in zip(rows[i], rows[r], strict=True)]
            pivots.append(j)
    if len(pivots) != n - 1:
        return None
    free = next(j for j in range(n) if j not in pivots)
    return [-rows[pivots.index(j)][free] if j != free else Fraction(1) for j in range(n)]


def circuits(A):
    """The null vectors of minimal support, in exact arithmetic: every vertex is one of them."""
    n = A.shape[1]
    exact, found = [[Fraction(entry) for entry in row] for row in A.tolist()], {}
    for support in combinations(range(n), _rank(exact) + 1):
        if v := _null_vector([[row[j] for j in support] for row in exact]):
            entries = {j: entry for j, entry in zip(support, v, strict=True) if entry}
            found[tuple(entries)] = entries
    return list(found.values())


def _rank(rows):
    rows = [row for row in rows if any(row)]
    if not rows:
        return 0
    top = rows[0]
    j = next(j for j, entry in enumerate(top) if entry)
    rest = [[a - row[j] / top[j] * b for a, b in zip(row, top, strict=True)] for row in rows[1:]]
    return 1 + _rank(rest)


def alpha(vectors, k):
    sizes = [sorted(map(abs, v.values())) for v in vectors]
    return max((sum(size[-k:]) / sum(size) for size in sizes), default=Fraction(0))


def recovered(vectors, x):
    """Whether ‖x‖₁ rises along every circuit, in both directions."""
    return all(
        abs(sum(int(np.sign(x[j])) * entry for j, entry in v.items()))
        < sum(abs(entry) for j, entry in v.items() if not x[j])
        for v in vectors
    )


def eigenvalues(A, k):
    """Lₖ and Uₖ."""
    values = np.linalg.svd(A.T[list(combinations(range(A.shape[1]), k))], compute_uv=False) ** 2
    return 0.0 if k > len(A) else values[:, -1].min(), values[:, 0].max()


def radius(A):
    """The least ‖Aᵀv‖∞ over unit v, from all vertices of {v: ‖Aᵀv‖∞ ≤ 1}; and those vertices."""
    m, n = A.shape
    signs = np.array(np.meshgrid(*[[-1.0, 1.0]] * m)).reshape(m, -1)
    vertices = []
    for support in combinations(range(n), m):
        if np.linalg.cond(A[:, support]) < 1e9:
            points = np.linalg.solve(A[:, support].T, signs).T
            vertices += [v for v in points if abs(v @ A).max() <= 1 + 1e-10]
    return 1 / np.linalg.norm(vertices, axis=1).max(), np.array(vertices)


def simplex_frame(m):
    return helmert(m + 1) * np.sqrt((m + 1) / m)


def spikes_and_hadamard(m):
    return np.hstack([np.eye(m), hadamard(m) / np.sqrt(m)])


def gaussian(m, n, seed=11):
    return np.random.RandomState(seed).standard_normal((m, n)) / np.sqrt(m)


def matrix(kind, m, n, seed):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((m, n)) / np.sqrt(m)
    return {
        "gaussian": A,
        "sign": np.sign(A),
        "sparse": (A > 0.2) * 1.0,
        "hadamard": hadamard(16)[rng.permutation(16)[:m], :n] * 1.0,
        "complex": A + 1j * rng.standard_normal((m, n)) / np.sqrt(m),
    }[kind]


def alpha_by_vertices(A, k):
    n, rank = A.shape[1], np.linalg.matrix_rank(A)
    _, values, right = np.linalg.svd(A.T[list(combinations(range(n), rank + 1))].swapaxes(1, 2))
    sizes = np.sort(abs(right[values[:, rank - 1] > 1e-9, -1]))
    return (sizes[:, -k:].sum(axis=1) / sizes.sum(axis=1)).max()
