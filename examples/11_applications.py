# %% [markdown]
# # 11. The same idea elsewhere
#
# A few random measurements keep what matters of something simple. This lesson meets that idea in
# geometry, in medical screening and in learning functions, and ends with the reason why some
# assumption on A is needed. It follows Boche, Calderbank, Kutyniok and Vybíral's *A Survey of
# Compressed Sensing*.

# %%
import os

import matplotlib.pyplot as plt
import numpy as np

import csopt as cs

app = cs.applications
SMALL = bool(os.environ.get("CSOPT_SMALL"))
rng = np.random.default_rng(0)

# %% [markdown]
# ## Embeddings
#
# A random matrix keeps the length of one vector except with probability e^(−cm). N points have
# fewer than N² differences, so m ≈ log N rows keep all their distances, whatever dimension they
# came from. This is the Johnson–Lindenstrauss lemma. The *distortion* is the largest relative
# change of a squared distance.

# %%
points = rng.standard_normal((30, 500) if SMALL else (300, 5000))
tolerances = [0.9, 0.6] if SMALL else [0.9, 0.7, 0.5, 0.4, 0.3, 0.2, 0.15]
dimensions = [app.embedding_dimension(len(points), eps) for eps in tolerances]

fig, ax = plt.subplots(layout="constrained")
ax.plot(dimensions, tolerances, "k--", label="the lemma")
for ensemble in ("gaussian", "bernoulli"):
    measured = [app.embed(points, m, ensemble=ensemble, rng=rng).distortion for m in dimensions]
    ax.plot(dimensions, measured, "o-", label=f"one {ensemble} draw")
ax.set(xlabel="dimension m", ylabel="distortion", title=f"{len(points)} points")
ax.legend()
plt.show()

# %% [markdown]
# ## Group testing
#
# Five people in a thousand are ill. A test on pooled blood says only whether *anyone* in the pool
# is. Dorfman's scheme tests pools, and then each member of a positive pool.

# %%
n, k = 1000, 5
ill = cs.sensing.sparse_signal(n, k, rng=rng) != 0
size = app.dorfman_pool_size(k / n)
found, tests = app.dorfman(lambda pool: ill[pool].any(), n, size)
print(f"Dorfman, pools of {size}: {tests} tests, all correct: {(found == ill).all()}")

# %% [markdown]
# Overlapping pools need only one round. A *disjunct* design never fails on k positives; a random
# design needs fewer tests and rarely fails. Decoding begins by clearing everyone in a negative
# pool. "comp" accuses all the rest, and "dd" only those who are alone in a positive pool. The
# linear program seeks the smallest explanation, as basis pursuit does.

# %%
design = app.disjunct_design(n, k)
found = app.decode_pools(design, app.pool_outcomes(design, ill))
print(f"disjunct design: {len(design)} tests, all correct: {(found == ill).all()}")


def success_rate(m, method):
    designs = (app.random_design(m, n, k, rng=seed) for seed in range(3 if SMALL else 60))
    answers = (app.decode_pools(D, app.pool_outcomes(D, ill), method=method) for D in designs)
    return np.mean([(answer == ill).all() for answer in answers])


counts = range(30, 181, 50 if SMALL else 10)
fig, ax = plt.subplots(layout="constrained")
for method, marker in zip(("comp", "dd", "scomp", "lp"), "osx+", strict=True):
    ax.plot(counts, [success_rate(m, method) for m in counts], marker=marker, label=method)
ax.axvline(app.random_design_size(n, k, failure=0.05), color="k", ls="--", label="95% promised")
ax.set(xlabel="tests in a random design", ylabel="share decoded exactly")
ax.legend()
plt.show()

# %% [markdown]
# ## Learning functions
#
# A trigonometric polynomial of order 5 in three variables has 11³ = 1331 coefficients. Its values
# at random points are linear measurements of them, so if few are non-zero, few values will do.


# %%
def wave(X):
    return np.cos(X @ [2, -5, 1]) + 0.5 * np.sin(X @ [0, 3, 4])


X, unseen = rng.uniform(0, 2 * np.pi, (2, 50, 3))
learnt = app.learn_trigonometric(X, wave(X), order=5)
print(learnt.frequencies.tolist(), f"error {abs(learnt(unseen) - wave(unseen)).max():.0e}")

# %% [markdown]
# If a function of d variables depends on only k, its gradient is k-sparse. A difference along a
# direction φ measures ⟨φ, ∇f⟩. So about k·log d differences find the *active variables*, where
# trying each variable in turn would take d.

# %%
d = 300 if SMALL else 10_000
print(app.active_variables(lambda x: x[17] * np.exp(x[256]) - x[99] ** 2, d, 3, points=3, rng=rng))

# %% [markdown]
# A *ridge function* f(x) = g(⟨a, x⟩) has the gradient g′(⟨a, x⟩)·a, always a multiple of a. Once
# a is known, the profile g is a function of one variable, and easy to interpolate.

# %%
a = cs.sensing.sparse_signal(d, 6, rng=rng)
a /= np.linalg.norm(a) * np.sign(a[abs(a).argmax()])  # as learn_ridge will scale it


def g(t):
    return np.sin(5 * t) + t


ridge = app.learn_ridge(lambda x: g(a @ x), d, 6, rng=rng)
print(f"{ridge.evaluations} calls; the direction is off by {abs(ridge.directions - a).max():.0e}")

t = np.linspace(a[a < 0].sum(), a[a > 0].sum(), 200)  # the values of ⟨a, x⟩ on the unit cube
fig, ax = plt.subplots(layout="constrained")
ax.plot(t, g(t), label="true")
ax.plot(t[::5], ridge.profile(t[::5]), "o", mfc="none", label="learnt")
ax.set(xlabel="⟨a, x⟩", ylabel="profile g", title=f"a ridge function of {d} variables")
ax.legend()
plt.show()

# %% [markdown]
# ## Why A must be special: exact cover
#
# Given triples from {0, …, m−1}, can some of them cover each element exactly once? That question
# is NP-complete. Let column j of A mark triple j. Then Az = (1, …, 1) has a solution with m/3
# non-zero entries just if there is a cover. So a fast method for the sparsest solution of *every*
# system would be a fast method for every problem in NP.

# %%
triples = [(0, 1, 3), (0, 1, 2), (2, 4, 5), (3, 4, 6), (5, 7, 8), (1, 6, 7), (2, 3, 8), (0, 4, 7)]
A, y = app.exact_cover_system(triples, 9)
print("cover:", [triples[j] for j in cs.greedy.exhaustive(A, y).support])

# %% [markdown]
# ## Exercises
#
# 1. Why does basis pursuit not solve exact cover? Try (0, 1, 2), (0, 3, 4), (1, 3, 5) and
#    (2, 4, 5).
# 2. At what prevalence does Dorfman's scheme stop saving tests?
# 3. Learn a function with two ridges, f(x) = sin(x₃ + x₈)·exp(x₈ − x₅₀).

# %% [markdown]
# ## Solutions
#
# **1.** Summing the equations gives 3·Σz = m, so *every* non-negative solution has ‖z‖₁ = m/3, and
# the ℓ1 norm cannot tell a cover from a fractional one. Below, every two triples overlap, so there
# is no cover; yet halves of all four do the job.

# %%
A, y = app.exact_cover_system([(0, 1, 2), (0, 3, 4), (1, 3, 5), (2, 4, 5)], 6)
relaxed = cs.BasisPursuit(A, y).solve()
print(relaxed.x.round(3), f"has norm {relaxed.objective:.3f} = m/3")

# %% [markdown]
# **2.** Near 31%, where the best pool size drops from 3 to 1.

# %%
for prevalence in (0.001, 0.01, 0.1, 0.3, 0.31):
    size = app.dorfman_pool_size(prevalence)
    print(f"{prevalence:5}: pools of {size:2}, {app.dorfman_cost(prevalence, size):.3f} tests each")

# %% [markdown]
# **3.** The gradients now span a plane. Any basis of it serves, with a profile to match.


# %%
def two_ridges(x):
    return np.sin(x[3] + x[8]) * np.exp(x[8] - x[50])


ridge = app.learn_ridge(two_ridges, d, 3, ridges=2, rng=rng)
print(f"variables {np.flatnonzero(ridge.directions.any(axis=0))}, error {ridge.error:.0e}")
