"""The problem as a greedy method sees it: columns of norm 1, and samples of norm 1."""

import math
import time
from collections.abc import Callable
from typing import Any, TypedDict

import numpy as np

from .. import _checks, _clock
from .._linear import Dense, Linear, as_linear, realified, split

SMALL_ENTRIES = 2**20  # an operator, or a sparse matrix's columns, may be formed up to this size
_NOISE, _WIDE_STEP = 1e-14, 1e-9  # shares of the longest column, and of the next longer one
NEGLIGIBLE = 1e-14  # a correlation with the residual that is only rounding error


class Options(TypedDict, total=False):
    """The keywords that all the methods share; the package's docstring explains them."""

    tol: float | None
    max_iter: int | None
    time_limit: float | None
    callback: Callable[[np.ndarray], Any] | None
    normalize: bool
    progress: bool | None


def norm(v: np.ndarray) -> float:
    return math.sqrt(np.vdot(v, v).real)


def magnitudes(z: np.ndarray) -> np.ndarray:
    """The moduli of a vector's entries, or the norms of a matrix's rows."""
    return abs(z) if z.ndim == 1 else np.linalg.norm(z, axis=1)


def support_of(z: np.ndarray) -> np.ndarray:
    return np.flatnonzero(z != 0 if z.ndim == 1 else z.any(axis=1))


def restricted(z: np.ndarray, support: np.ndarray) -> np.ndarray:
    """A copy of z that is zero off the support."""
    kept = np.zeros(z.shape, z.dtype)
    kept[support] = z[support]
    return kept


def largest(values: np.ndarray, count: int) -> np.ndarray:
    """Sorted indices of the `count` largest positive values. Ties go to the lower index."""
    positive = np.flatnonzero(values > 0)
    if count == 0 or count >= len(positive):
        return positive[:count]
    values = values[positive]
    cut = np.partition(values, -count)[-count]
    chosen = values > cut
    chosen[np.flatnonzero(values == cut)[: count - np.count_nonzero(chosen)]] = True
    return positive[chosen]


class Estimate:
    """An iterate z, its residual r = y − Az, and the misfit ‖r‖."""

    def __init__(self, problem: "Problem", z: np.ndarray, residual: np.ndarray) -> None:
        self._problem, self.z, self.residual, self.misfit = problem, z, residual, norm(residual)
        self._proxy: np.ndarray | None = None

    @property
    def proxy(self) -> np.ndarray:
        """Aᴴr, which looks like the part of the signal that z still misses."""
        if self._proxy is None:
            self._proxy = self._problem.adjoint(self.residual)
        return self._proxy

    @property
    def support(self) -> np.ndarray:
        return support_of(self.z)


class Problem:
    """The user's checked data and options. Its products and its `y` are the rescaled ones."""

    def __init__(
        self, A: Any, y: Any, eta: float | None, options: Options, *, nonneg: bool = False
    ) -> None:
        self.started = time.perf_counter()
        if unknown := options.keys() - Options.__annotations__.keys():
            shared = ", ".join(["eta", *Options.__annotations__])
            raise TypeError(f"unknown option {min(unknown)!r}; all greedy methods take {shared}")
        linear, self.nonneg = as_linear(A), _checks.flag(nonneg, "nonneg")
        self.samples = _checks.samples(y, linear.shape, ndim=2)
        if self.nonneg and (linear.is_complex or np.iscomplexobj(self.samples)):
            linear, self.samples = realified(linear), split(self.samples)  # the signal is real
        self.A = _formed_if_small(linear)
        self.m, self.n = self.A.shape
        self.eta = None if eta is None else _checks.number(eta, "eta")
        self._read(options, default_tol=1e-6 if _is_single(A) or _is_single(y) else 1e-10)

        self.size = norm(self.samples) or 1.0
        dtype = complex if self.A.is_complex else self.samples.dtype
        self.y = (self.samples / self.size).astype(dtype)
        self.goal = max(self.tol, (self.eta or 0.0) / self.size)
        self.gains = _column_gains(self.A, self.normalize)
        self._row_gains = self.gains if self.y.ndim == 1 else self.gains[:, None]

    def _read(self, options: Options, default_tol: float) -> None:
        tol, max_iter = options.get("tol"), options.get("max_iter")
        seconds, progress = options.get("time_limit"), options.get("progress")
        self.tol = default_tol if tol is None else _checks.number(tol, "tol", 0, 1)
        self.max_iter = None if max_iter is None else _checks.integer(max_iter, "max_iter", 1)
        self.deadline = math.inf
        if seconds is not None:
            self.deadline = _clock.now() + _checks.number(seconds, "time_limit", strict=True)
        self.progress = None if progress is None else _checks.flag(progress, "progress")
        self.normalize = _checks.flag(options.get("normalize", True), "normalize")
        self.callback = options.get("callback")
        if self.callback is not None and not callable(self.callback):
            raise TypeError(f"callback must be a function of the iterate, got {self.callback!r}")

    @property
    def out_of_time(self) -> bool:
        return _clock.now() > self.deadline

    def sparsity(self, k: Any) -> int:
        """The one policy on k."""
        k, most = _checks.integer(k, "k"), min(self.m, self.n)
        if k > most:
            raise ValueError(
                f"k must be at most {most}, got {k}: A has shape {self.A.shape}, "
                f"so no more than {most} of its columns are independent"
            )
        return k

    def forward(self, z: np.ndarray) -> np.ndarray:
        return self.A @ (self._row_gains * z)

    def adjoint(self, r: np.ndarray) -> np.ndarray:
        return self._row_gains * self.A.adjoint(r)

    def columns(self, indices: np.ndarray) -> np.ndarray:
        return self.A.columns(indices) * self.gains[indices]

    def scattered(self, support: np.ndarray, values: Any) -> np.ndarray:
        """The z that has these values on this support."""
        z = np.zeros((self.n, *self.y.shape[1:]), self.y.dtype)
        z[support] = values
        return z

    def zero(self) -> Estimate:
        return Estimate(self, self.scattered(np.arange(0), 0), self.y)

    def estimate(self, z: np.ndarray) -> Estimate:
        return Estimate(self, z, self.y - self.forward(z))

    def signal(self, z: np.ndarray) -> np.ndarray:
        """z in the user's units."""
        return z * self._row_gains * self.size


def _is_single(data: Any) -> bool:
    return getattr(data, "dtype", None) in (np.float32, np.complex64, np.float16)


def _formed_if_small(A: Linear) -> Linear:
    """Finding a small operator's column norms costs as much as forming it."""
    m, n = A.shape
    if A.matrix is not None or m * n > SMALL_ENTRIES:
        return A
    return Dense(A.adjoint(np.eye(m)).conj().T if m < n else A.dense())


def _column_gains(A: Linear, normalize: bool) -> np.ndarray:
    """The factors that bring each column's norm to 1, or else their root mean square."""
    norms = A.column_norms
    if not normalize:
        return np.full(len(norms), 1 / (math.sqrt(np.mean(norms**2)) or 1.0))
    # A column is zero but for rounding if it is tiny, and no ladder of sizes leads down to it.
    ladder = np.sort(norms)[::-1]
    noise = (ladder[1:] <= _NOISE * ladder[0]) & (ladder[1:] <= _WIDE_STEP * ladder[:-1])
    real = norms > ladder[1:][noise].max(initial=0.0)
    return np.divide(1, norms, out=np.zeros(len(norms)), where=real)
