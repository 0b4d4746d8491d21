"""Cheap methods with known behaviour, for testing the engine."""

import numpy as np


def thresholding(A, y, k):
    """Least squares on the k columns that are most like y."""
    chosen = np.argsort(-abs(A.T @ y))[:k]
    x = np.zeros(A.shape[1])
    x[chosen] = np.linalg.lstsq(A[:, chosen], y)[0]
    return x


SMALL = {"deltas": [0.4, 0.9], "rhos": [0.05, 0.15, 0.6], "trials": 3, "rng": 7}
TOTAL = 18
