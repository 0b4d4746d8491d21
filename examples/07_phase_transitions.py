# %% [markdown]
# # 7. Phase transitions
#
# How many samples does a k-sparse signal need? Theorems give m ≥ C·k·log(n/k), with a constant far
# too large to design by. Experiment gives a sharp answer: recovery goes from almost certain to
# almost impossible within a narrow band, and for basis pursuit we know exactly where that band is.
#
# Two ratios describe a problem: the undersampling δ = m/n, and the sparsity ρ = k/m.

# %%
import os

import matplotlib.pyplot as plt
import numpy as np

import csopt as cs

SMALL = bool(os.environ.get("CSOPT_SMALL"))
trials = 2 if SMALL else 10
# By default the trials are spread over all cores. Small runs are done before those have started.
RUN = {"trials": trials, "workers": 1, "rng": 0}
n = 40 if SMALL else 100
grid = np.linspace(0.05, 0.95, 5 if SMALL else 13)

# %% [markdown]
# ## The diagram
#
# In each cell (δ, ρ) we draw Gaussian matrices and sparse signals, solve basis pursuit, and count
# how often the signal comes back. The black curve is not a fit. Donoho and Tanner derived it, for
# n → ∞, by counting the faces of the ℓ1 ball that survive a random projection.

# %%
phase = cs.phase_transition(
    "bp", n, deltas=grid, rhos=grid, trials=trials, rng=0, workers=1 if SMALL else None
)
print(phase)
phase.plot()
plt.show()

# %% [markdown]
# Each dot is the ρ at which a logistic fit to its column passes one half; at so small an n, the
# dots lie a little above the limit. Beyond the curve the solver has not failed: it has proved that
# some other vector fits the samples with a smaller ℓ1 norm. Failures of the solver itself are
# counted apart, in the table's last column.
#
# ## Larger problems have sharper edges
#
# Cut the diagram at δ = ½. The band's width shrinks like 1/√n, and its middle stays put.

# %%
rhos = np.linspace(0.15, 0.65, 5 if SMALL else 15)
_, ax = plt.subplots()
for size, marker in ((n // 2, "o-"), (3 * n, "s-")):
    cut = cs.phase_transition("bp", size, deltas=0.5, rhos=rhos, **RUN | {"trials": 3 * trials})
    ax.plot(cut.k[0] / cut.m[0], cut.success[0], marker, label=f"n = {size}")
ax.axvline(cs.theory.phase_boundary(0.5), color="black", label="theory")
ax.set(xlabel="sparsity ρ = k/m", ylabel="share recovered")
ax.legend()
plt.show()

# %% [markdown]
# ## Greedy methods care about the entries
#
# Whether basis pursuit succeeds depends only on the signal's support and signs. Orthogonal matching
# pursuit picks the largest correlation first, so it does well when the entries differ in size and
# badly when all are ±1.

# %%
wide = np.linspace(0.05, 0.65, 5 if SMALL else 13)


def level(method, **options):
    """The 50% level at δ = ½, with its 95% interval."""
    cut = cs.phase_transition(method, 2 * n, deltas=0.5, rhos=wide, **RUN | options)
    low, high = cut.confidence_interval()
    return f"{cut.boundary()[0]:.2f} ({low[0]:.2f} to {high[0]:.2f})"


for method in ("bp", "omp"):
    for signal in ("gaussian", "signs"):
        print(f"{method:4} {signal:9}", level(method, signal=signal))

# %% [markdown]
# ## With noise
#
# Noisy samples allow no exact recovery, but the transition is still there: once there are enough
# samples, the error drops to about the noise level. All methods here see the same instances.

# %%
samples = np.linspace(0.1 * n, 0.7 * n, 4 if SMALL else 9).astype(int)
curves = cs.error_curves(["bpdn", "omp", "cosamp"], n, m=samples, k=n // 10, noise=0.01, **RUN)
curves.plot()
plt.show()

# %% [markdown]
# ## Exercises
#
# 1. The theory assumes Gaussian matrices. Does the boundary move for random signs, or for random
#    rows of the DCT?
# 2. Suppose that the signal is known to be non-negative. Write the method as a function
#    `(A, y, k)`, and find its boundary at δ = ½.
# 3. By the theory, how many samples does a signal with n = 10,000 and k = 100 need? Compare this
#    with the rule of thumb m = 2k·log(n/k).
#
# ## Solutions
#
# **1.** Hardly at all. This is called universality.

# %%
for ensemble in ("gaussian", "bernoulli", "partial_dct"):
    print(f"{ensemble:12}", level("bp", ensemble=ensemble))

# %% [markdown]
# **2.** The constraint rules out many rivals, and the boundary rises from 0.39 to 0.56.


# %%
def nonnegative(A, y, k):
    return cs.BasisPursuit(A, y, nonneg=True).solve()


cut = cs.phase_transition(nonnegative, 2 * n, deltas=0.5, rhos=wide + 0.2, signal="nonneg", **RUN)
print(f"measured {cut.boundary()[0]:.2f}, theory {cs.theory.phase_boundary(0.5, nonneg=True):.2f}")

# %% [markdown]
# **3.** We need the least m with k/m ≤ ρ(m/n). The rule of thumb is the limit for very sparse
# signals, and here it asks for about half as many samples again.

# %%
m = np.arange(100, 2000)
print("theory:", m[100 / m <= cs.theory.phase_boundary(m / 10_000)][0])
print("rule of thumb:", round(2 * 100 * np.log(10_000 / 100)))
