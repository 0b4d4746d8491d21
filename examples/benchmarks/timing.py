"""What the benchmarks share: random data, a clock for whole calls, and Markdown tables."""

import statistics
import time

import numpy as np

from csopt._compiled import Loop

Loop.patience = 0.0  # compile in the warm-up, as any longer work would


def instance(m, n, correlation, share, *, signals=(), dtype=float):
    """Unit columns, each correlated with the last; share·m non-zero entries; noise of 1%."""
    rng = np.random.default_rng(m)

    def normal(*shape):
        values = rng.standard_normal(shape)
        return values + 1j * rng.standard_normal(shape) if dtype is complex else values

    A = normal(n, m)
    for j in range(1, n if correlation else 0):
        A[j] = correlation * A[j - 1] + np.sqrt(1 - correlation**2) * A[j]
    A = np.ascontiguousarray(A.T / np.linalg.norm(A, axis=1))
    x, k = np.zeros((n, *signals), dtype), int(share * m)
    x[rng.choice(n, k, replace=False)] = normal(k, *signals)
    noise = normal(m, *signals)
    return A, x, noise * (0.01 * np.linalg.norm(A @ x) / np.linalg.norm(noise))


def timed(call, budget=1.0, most=15):
    """The median seconds of warm calls, and the last answer.

    The first call is a warm-up. It counts only if it alone overruns the budget three times over.
    """
    seconds = []
    while len(seconds) < 2 or (len(seconds) <= most and sum(seconds[1:]) < budget):
        start = time.perf_counter()
        answer = call()
        seconds.append(time.perf_counter() - start)
        if seconds[0] > 3 * budget:
            return seconds[0], answer
    return statistics.median(seconds[1:]), answer


def show(seconds):
    """A time in a readable unit."""
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def header(*names):
    row(*names)
    row(*["---"] * len(names))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
