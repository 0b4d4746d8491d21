"""The methods under one signature, and the problem that most tests start from."""

import numpy as np
import pytest

from csopt import greedy, sensing

WITH_K = {
    name: getattr(greedy, name)
    for name in ["omp", "cosamp", "iht", "htp", "subspace_pursuit", "romp"]
}
WITHOUT_K = {
    "stomp": lambda A, y, k, **options: greedy.stomp(A, y, **options),
    "omp without k": lambda A, y, k, **options: greedy.omp(A, y, **options),
    "cosamp without k": lambda A, y, k, **options: greedy.cosamp(A, y, **options),
}


def each(methods):
    return pytest.mark.parametrize("method", methods.values(), ids=methods)


def base(seed=0):
    """A Gaussian 40×100 matrix, and a signal with four entries of ±1."""
    x = sensing.sparse_signal(100, 4, entries="signs", rng=seed + 1)
    return sensing.gaussian(40, 100, rng=seed), x


def assert_recovers(result, x, tol=1e-9):
    assert result.status == "converged"
    assert result.x.shape == x.shape
    assert np.linalg.norm(result.x - x) <= tol * np.linalg.norm(x)
    assert result.support.tolist() == np.flatnonzero(x.reshape(len(x), -1).any(axis=1)).tolist()
