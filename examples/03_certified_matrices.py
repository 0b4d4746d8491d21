# %% [markdown]
# # 3. Certified matrices: the null space property and RIP
#
# Theorems say that a random matrix recovers sparse signals *with high probability*. You, however,
# hold one particular matrix. This lesson proves what it can do, finds a signal that defeats it,
# and compares the tools that give such proofs.

# %%
import os

import matplotlib.pyplot as plt
import numpy as np
from scipy.linalg import hadamard

import csopt as cs

SMALL = bool(os.environ.get("CSOPT_SMALL"))
m, n = (12, 15) if SMALL else (28, 40)
A = cs.sensing.sphere(m, n, rng=0)  # random columns of unit length

# %% [markdown]
# ## The null space property
#
# Basis pursuit can be fooled only along a null vector $v$, because $x$ and $x - v$ have the same
# samples. Let $\alpha_k$ be the largest share of $\|v\|_1$ that $k$ entries of a null vector can
# hold. **Every $k$-sparse signal is recovered exactly when $\alpha_k < 1/2$.**
#
# csopt answers with a bracket. One null vector proves the lower bound. The upper bound speaks of
# *all* null vectors, so it needs a certificate.

# %%
sparsity = cs.certify.max_sparsity(A)
print(sparsity)
print(cs.certify.nsp(A, sparsity.lower))
print("rechecked:", sparsity.verify(A))

# %% [markdown]
# ## The signal that defeats it
#
# If $k$ entries hold half of $v$ or more, take them as the signal $x$. Then $x - v$, the rest of
# $v$ with its sign changed, gives the same samples with no larger an $\ell_1$ norm.

# %%
x = sparsity.signal
found = cs.BasisPursuit(A, A @ x).solve().x

_, ax = plt.subplots(figsize=(7, 3), layout="constrained")
ax.bar(np.arange(n) - 0.2, x, 0.4, label=f"signal, ℓ1 norm {abs(x).sum():.3f}")
ax.bar(np.arange(n) + 0.2, found, 0.4, label=f"basis pursuit, ℓ1 norm {abs(found).sum():.3f}")
ax.set(xlabel="index", ylabel="value", title="The same samples, from a smaller ℓ1 norm")
ax.legend()
plt.show()

# %% [markdown]
# ## The worst signal is not the typical one
#
# `unique` decides the question for a single signal. Random signals are recovered far beyond the
# sparsity at which the worst one fails. So no amount of sampling can certify a matrix.

# %%
trials = 10 if SMALL else 200
for k in (sparsity.upper + 1, 2 * sparsity.upper + 2, m):
    signals = [cs.sensing.sparse_signal(n, k, rng=seed) for seed in range(trials)]
    recovered = sum(bool(cs.certify.unique(A, signal)) for signal in signals)
    print(f"k = {k:2}: {recovered} of {trials} random signals are recovered")

# %% [markdown]
# ## Three roads to a guarantee
#
# Computing $\alpha_k$ is NP-hard, so one looks for conditions that imply $\alpha_k < 1/2$.
#
# - **Coherence** $\mu$, the largest cosine between two columns: recovery if $k < (1 + 1/\mu)/2$.
# - **RIP.** $\delta_k$ measures how far $A$ stretches or shrinks $k$-sparse vectors:
#   $(1-\delta_k)\|x\|^2 \le \|Ax\|^2 \le (1+\delta_k)\|x\|^2$. Recovery follows from
#   $\delta_{2k} < 1/\sqrt 2$, for the best multiple of $A$.
# - **A relaxation.** For any matrix $Y$ a null vector obeys $v = (I - Y^T A)v$, so $\alpha_k$ is
#   at most the largest sum of $k$ magnitudes in a column of $I - Y^T A$. A linear program finds
#   the best $Y$, and $Y$ is the certificate.

# %%
mu = cs.certify.coherence(A)
print(f"coherence {mu:.3f} (Welch bound {cs.theory.welch_bound(m, n):.3f})")
print(f"it guarantees recovery for k < {(1 + 1 / mu) / 2:.2f}")

ks = range(1, 4 if SMALL else 6)
alphas = [cs.certify.nsp(A, k).upper for k in ks]
relaxed = [cs.certify.nsp(A, k, method="lp").upper for k in ks]
deltas = [cs.certify.rip(A, 2 * k, time_limit=3).rescaled for k in ks]

_, (left, right) = plt.subplots(1, 2, figsize=(8, 3.2), layout="constrained")
left.plot(ks, alphas, "o-", label="exact")
left.plot(ks, relaxed, "s--", label="LP bound")
left.axhline(1 / 2, color="gray", label="recovery below here")
left.set(xlabel="k", ylabel=r"$\alpha_k$", xticks=ks, title="Null space property")
right.plot(ks, [low for low, _ in deltas], "o-", label="attained by a support")
right.plot(ks, [high for _, high in deltas], "_", markersize=14, label="certified")
right.axhline(2**-0.5, color="gray", label="recovery below here")
right.set(xlabel="k", ylabel=r"$\delta_{2k}$, rescaled", xticks=ks, title="RIP")
left.legend()
right.legend()
plt.show()

# %% [markdown]
# RIP is the tool for theorems about large random matrices. For a small matrix it promises much
# less than is true, and the null space property is the sharper question.
#
# ## With noise
#
# A margin below $1/2$ buys stability. The bound below holds for every signal $x$ and all noise of
# norm at most `eta`, where $\sigma_k(x)_1$ sums all but the $k$ largest magnitudes of $x$.

# %%
k, eta = max(1, sparsity.lower - 1), 1e-3
bound = cs.certify.error_bound(A, k)
x = cs.sensing.compressible_signal(n, 0.25, rng=1)
noise = eta * cs.sensing.sphere(m, 1, rng=2)[:, 0]
error = abs(cs.BasisPursuitDenoise(A, A @ x + noise, eta).solve().x - x).sum()
promised = bound.denoise(eta, tail=cs.theory.best_k_term_error(x, k, 1))
print(bound)
print(f"the error is {error:.3g}, and was certain to be at most {promised:.3g}")

# %% [markdown]
# ## Exercises
#
# 1. Take the 4 × 8 matrix $[I, H/2]$, with $H$ a Hadamard matrix. Find $\alpha_2$, and a
#    signal with two entries that shares its samples and its $\ell_1$ norm with another signal.
# 2. Multiply `A` on the left by a random invertible matrix. Which of $\alpha_2$ and $\delta_2$
#    changes, and why?
# 3. Recheck the LP certificate for $k = 2$ yourself, in NumPy.
#
# ## Solutions
#
# **1.** $\alpha_2$ is exactly $1/2$, and a tie is a failure: both signals are minimisers.

# %%
tie = cs.certify.nsp(np.hstack([np.eye(4), hadamard(4) / 2]), 2)
print(tie)
print(tie.signal.round(3) + 0, (tie.signal - tie.witness).round(3) + 0, sep="\n")

# %% [markdown]
# **2.** Mixing the samples leaves the null space alone, and so $\alpha_2$ and recovery too. It
# ruins RIP, which is therefore sufficient for recovery but not necessary.

# %%
for B in (A, cs.sensing.gaussian(m, m, rng=3) @ A):
    print(f"α₂ = {cs.certify.nsp(B, 2).upper:.4f}, δ₂ = {cs.certify.rip(B, 2).upper:.4f}")

# %% [markdown]
# **3.** It takes one product and one sort, and no trust in the solver that found $Y$.

# %%
bracket = cs.certify.nsp(A, 2, method="lp")
H = np.eye(n) - bracket.certificate.arrays["Y"].T @ A
print(np.sort(abs(H), axis=0)[-2:].sum(axis=0).max(), "≤", bracket.upper)
