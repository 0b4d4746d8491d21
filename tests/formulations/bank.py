"""Small problems of every kind, for every solver to be tried on."""

import cvxpy as cp
import numpy as np

import csopt as cs

STOCK = ["ecos", "scs", "clarabel"]
SOLVERS = ["auto", "dense", *STOCK]
NAMES = ["bp", "denoise", "lasso", "constrained", "dantzig", "augmented", "joint", "analysis"]


def base(m=40, n=100, seed=0):
    """A Gaussian matrix and a signal with four entries of ±1."""
    rng = np.random.default_rng(seed)
    x = np.zeros(n)
    x[rng.choice(n, 4, replace=False)] = [1, -1, 1, -1]
    return rng.standard_normal((m, n)) / np.sqrt(m), x


def build(name, A, y, *, a=1.0, b=1.0, **keywords):
    """The named problem on A·a and y·b, with its parameter scaled to match."""
    eta = 0.05 * np.linalg.norm(y)
    largest = np.abs(A.conj().T @ y).max()
    D = np.diff(np.eye(A.shape[1]), axis=0, prepend=0)
    A, y = (A if a == 1 else A * a), y * b
    match name:
        case "bp":
            return cs.BasisPursuit(A, y, **keywords)
        case "denoise":
            return cs.BasisPursuitDenoise(A, y, eta * b, **keywords)
        case "lasso":
            return cs.Lasso(A, y, 0.05 * largest * a * b, **keywords)
        case "constrained":
            return cs.ConstrainedLasso(A, y, 1.5 * b / a, **keywords)
        case "dantzig":
            return cs.DantzigSelector(A, y, 0.1 * largest * a * b, **keywords)
        case "augmented":
            return cs.AugmentedDecoder(A, y, rng=0, **keywords)
        case "joint":
            return cs.JointSparse(
                A, np.stack([y, 2 * y + eta * b / 20], 1), 2 * eta * b, **keywords
            )
        case "analysis":
            return cs.AnalysisL1(A, y, D, eta * b, **keywords)


def declared_optimum(problem):
    """By plain cvxpy, with none of csopt's scaling, polishing or judging."""
    return problem.to_cvxpy().solve(cp.CLARABEL)


def error(estimate, truth):
    return np.linalg.norm(estimate - truth) / np.linalg.norm(truth)
