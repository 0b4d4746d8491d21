"""Block coordinate descent on a Gram matrix, compiled.

Each group in turn takes a proximal gradient step, as in Tseng and Yun, "A coordinate gradient
descent method for nonsmooth separable minimization" (2009). For a single entry the step is exact.
"""

import numpy as np

from ..._compiled import compiled, subtract


@compiled
def descend(
    G: np.ndarray,
    c: np.ndarray,
    x: np.ndarray,
    step: np.ndarray,
    bounds: np.ndarray,
    penalty: np.ndarray,
    nonneg: np.ndarray,
    slack: np.ndarray,
    most: int,
) -> tuple[int, bool]:
    """Lower ½‖y − B(x + step)‖² + Σ penaltyᵍ‖(x + step)ᵍ‖, changing `step` and `c` in place.

    G is BᴴB, and c is Bᴴ times the residual. Each of c, x and step has a row for each signal.
    Group g is the entries from bounds[g] to bounds[g + 1]. Returns the number of sweeps, and
    whether the last of them found every group within its `slack` of optimal (False for NaN data).
    """
    signals = len(c)
    curvature = np.zeros(len(penalty))  # Gershgorin's bound on each diagonal block
    for g in range(len(penalty)):
        for i in range(bounds[g], bounds[g + 1]):
            total = 0.0
            for j in range(bounds[g], bounds[g + 1]):
                total += abs(G[i, j])
            curvature[g] = np.maximum(curvature[g], total)  # unlike max, this keeps NaN

    move = np.zeros_like(c)
    for sweep in range(most):
        settled = True
        for g in range(len(penalty)):
            if curvature[g] == 0:
                continue
            rate, entries = 1 / curvature[g], range(bounds[g], bounds[g + 1])
            length = 0.0  # of the group after a gradient step, which `move` holds for now
            for s in range(signals):
                for j in entries:
                    v = x[s, j] + step[s, j] + rate * c[s, j]
                    move[s, j] = v = 0 if nonneg[j] and v.real < 0 else v
                    length += v.real**2 + v.imag**2
            length, threshold = np.sqrt(length), rate * penalty[g]
            for s in range(signals):  # shrink that length by the threshold, and update c
                for j in entries:
                    if length <= threshold or move[s, j] == 0:
                        move[s, j] = -(x[s, j] + step[s, j])
                        step[s, j] = -x[s, j]
                    else:  # found directly: new − old would lose the digits of a small change
                        move[s, j] = rate * c[s, j] - threshold / length * move[s, j]
                        step[s, j] += move[s, j]
                for j in entries:
                    change = move[s, j]
                    if change != 0:
                        settled &= change.real**2 + change.imag**2 <= (rate * slack[g]) ** 2
                        subtract(change, G[j], c[s])
        if settled:
            return sweep + 1, True
    return most, False
