# %% [markdown]
# # 6. Greedy and convex methods
#
# Basis pursuit replaces the count of non-zero entries by the ℓ1 norm. A greedy method keeps the
# count, and guesses the support from the *proxy* Aᵀr, where r is what the present guess leaves
# unexplained. This lesson builds the simplest such method, watches a better one at work, and asks
# when each family is the one to use.

# %%
import os
import warnings

import matplotlib.pyplot as plt
import numpy as np

import csopt as cs

SMALL = bool(os.environ.get("CSOPT_SMALL"))

m, n, k = 64, 256, 8
A = cs.sensing.sphere(m, n, rng=0)
x = cs.sensing.sparse_signal(n, k, rng=1)
y = A @ x

# %% [markdown]
# ## The proxy
#
# The columns of A are nearly orthogonal, so Aᵀy = AᵀAx is x plus the crosstalk between columns.
# Large entries stand out. Small ones are buried until the large ones have been taken away.

# %%
_, ax = plt.subplots(figsize=(8, 3), layout="constrained")
ax.plot(A.T @ y, ".", color="grey", label="the proxy Aᵀy")
ax.stem(np.flatnonzero(x), x[x != 0], basefmt=" ", label="the signal x")
ax.set(xlabel="index", ylabel="value")
ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
plt.show()

# %% [markdown]
# ## Orthogonal matching pursuit
#
# Take the column with the largest proxy, fit y by all the columns taken so far, and repeat on the
# residual. That is the whole of OMP.

# %%
support, residual = [], y
for _ in range(k):
    support.append(int(np.argmax(abs(A.T @ residual))))
    values = np.linalg.lstsq(A[:, support], y)[0]
    residual = y - A[:, support] @ values

print("the loop's support:", sorted(support))
print("cs.greedy.omp's:   ", cs.greedy.omp(A, y, k).support.tolist())
print("the true support:  ", np.flatnonzero(x).tolist())

# %% [markdown]
# ## Methods that can change their minds
#
# OMP never gives a column back. CoSaMP takes 2k candidates at once, fits them with the k that it
# has, and keeps the best k. Iterative hard thresholding (IHT) needs no fit at all: it takes a
# gradient step and keeps the k largest entries. A `callback` sees every iterate.
#
# With noise, the error falls geometrically to a floor set by the noise. CoSaMP's theorem says just
# that: if δ₄ₖ ≤ 0.1, then ‖x − aʲ‖ ≤ 2⁻ʲ‖x‖ + 15‖e‖. This matrix is far from meeting the
# hypothesis, and the method works all the same.

# %%
noise = 1e-3 * cs.sensing.sphere(m, 1, rng=2)[:, 0]
_, ax = plt.subplots(figsize=(6, 3.5), layout="constrained")
for method in cs.greedy.omp, cs.greedy.cosamp, cs.greedy.iht:
    iterates = [np.zeros(n)]
    method(A, y + noise, k, callback=iterates.append)
    ax.semilogy(np.linalg.norm(iterates - x, axis=1), ".-", label=method.__name__)
ax.axhline(np.linalg.norm(noise), color="grey", linestyle=":", label="‖e‖")
ax.set(xlabel="iteration", ylabel="error", xlim=(0, 25))
ax.legend()
plt.show()

# %% [markdown]
# ## Which recovers more?
#
# It depends on the signal. Whether basis pursuit succeeds depends only on the support and the
# signs, never on the sizes. A greedy method likes entries of unequal size, which it can peel off
# one by one, and does worst when all are ±1.

# %%
methods = {
    "basis pursuit": lambda A, y, k: cs.BasisPursuit(A, y).solve(),
    "omp": cs.greedy.omp,
    "cosamp": cs.greedy.cosamp,
    "iht": cs.greedy.iht,
}
sparsities, trials = (range(4, 17, 6), 2) if SMALL else (range(4, 29, 3), 30)


def success_rate(method, k, entries):
    successes = 0
    for seed in range(trials):
        rng = np.random.default_rng([k, seed])
        A = cs.sensing.gaussian(m, n, rng=rng)
        x = cs.sensing.sparse_signal(n, k, entries=entries, rng=rng)
        successes += np.linalg.norm(method(A, A @ x, k).x - x) < 1e-4 * np.linalg.norm(x)
    return successes / trials


_, axes = plt.subplots(1, 2, figsize=(9, 3.5), sharey=True, layout="constrained")
for ax, (entries, title) in zip(axes, [("gaussian", "Gaussian"), ("signs", "±1")], strict=True):
    for name, method in methods.items():
        ax.plot(
            sparsities, [success_rate(method, k, entries) for k in sparsities], ".-", label=name
        )
    ax.set(xlabel="k", title=f"{title} entries, {m} samples of {n}")
axes[0].set_ylabel("share recovered")
axes[1].legend()
plt.show()

# %% [markdown]
# ## What an answer proves
#
# Basis pursuit comes with a duality gap, which proves that no fit has a smaller ℓ1 norm. A greedy
# method's "converged" says only that its stopping rule was met. Give it too small a k and it
# converges to a wrong answer, so always read the residual.

# %%
print(cs.BasisPursuit(A, y).solve())
print(cs.greedy.cosamp(A, y, k // 2))

# %% [markdown]
# ## Large problems
#
# What greedy methods offer in return is speed. CoSaMP needs only products with A and Aᵀ, so with a
# fast operator it never forms the matrix, which here would take 137 GB at full size.

# %%
size = 2**13 if SMALL else 2**18
F = cs.sensing.partial_dct(size // 4, size, rng=3)
long_signal = cs.sensing.sparse_signal(size, size // 40, rng=4)
result = cs.greedy.cosamp(F, F @ long_signal, size // 40)
print(result)
print(f"error {np.linalg.norm(result.x - long_signal):.1e}")

# %% [markdown]
# ## Exercises
#
# 1. You know the noise's norm but not k. Recover x from `y + noise` by OMP and by CoSaMP. What
#    happens to OMP if you give it neither k nor `eta`?
# 2. The textbook's IHT takes a step of 1. Try it on 3A, and explain what you see.
# 3. A signal of length 256 has three blocks of eight entries of ±1. Recover it from 70 samples,
#    with and without `model=cs.greedy.Blocks(8)`.

# %% [markdown]
# ### Solution 1
#
# `eta` stops a method once the residual is as small as the noise. Without it OMP goes on until it
# has m columns, and fits the noise exactly. CoSaMP tries k = 1, 2, 4, … until one fits.

# %%
eta = np.linalg.norm(noise)
for name, result in {
    "omp with eta": cs.greedy.omp(A, y + noise, eta=eta),
    "cosamp with eta": cs.greedy.cosamp(A, y + noise, eta=eta),
    "omp with neither": cs.greedy.omp(A, y + noise),
}.items():
    print(f"{name:17} {len(result.support):2} entries, error {np.linalg.norm(result.x - x):.1e}")

# %% [markdown]
# ### Solution 2
#
# On the right support, a step multiplies the error by I − μAᵀA. For 3A and μ = 1 that is about
# −8I, so the error grows about eightfold each time. The default step adapts to the scale.

# %%
with warnings.catch_warnings(action="ignore", category=cs.ConvergenceWarning):
    print("unit step:    ", cs.greedy.iht(3 * A, 3 * y, k, step=1).status)
print("adaptive step:", cs.greedy.iht(3 * A, 3 * y, k).status)

# %% [markdown]
# ### Solution 3
#
# There are about 10³³ supports of 24 entries, but only 4,960 choices of three blocks. Fewer
# candidates need fewer samples to tell them apart.

# %%
blocky = cs.sensing.sparse_signal(32, 3, columns=8, entries="signs", rng=5).ravel()
B = cs.sensing.gaussian(70, 256, rng=6)
for name, result in {
    "24 entries": cs.greedy.cosamp(B, B @ blocky, 24),
    "3 blocks": cs.greedy.cosamp(B, B @ blocky, 3, model=cs.greedy.Blocks(8)),
}.items():
    print(f"{name:11} error {np.linalg.norm(result.x - blocky):.1e}")
