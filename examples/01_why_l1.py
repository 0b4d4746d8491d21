# %% [markdown]
# # 1. Why ℓ1?
#
# We take m samples y = Ax of a signal with n > m entries. The equations Az = y have infinitely
# many solutions, so we need a rule for choosing one. If x has only k non-zero entries, the natural
# rule is "take the sparsest", but that is a search over supports. This lesson shows why "take the
# smallest ℓ1 norm", a convex problem, so often gives the same answer.

# %%
import os

import matplotlib.pyplot as plt
import numpy as np

import csopt as cs

SMALL = bool(os.environ.get("CSOPT_SMALL"))

# %% [markdown]
# ## One equation, two unknowns
#
# The solutions of z₀ + 2z₁ = 2 form a line. To find the one of least norm, inflate the norm's ball
# until it touches the line. The round ℓ2 ball touches at a point with no zero entry. The ℓ1 ball
# has its corners on the axes, and a corner touches first. Below p = 1 the corners are sharper
# still, but the ball is no longer convex, and minimising becomes hard.

# %%
a, b = np.array([1.0, 2.0]), 2.0
line = np.array([[b, 0]]) + np.linspace(-1, 2, 3001)[:, None] * [-a[1], a[0]]
turn = np.linspace(0, 2 * np.pi, 801)
circle = np.stack([np.cos(turn), np.sin(turn)], axis=1)

fig, axes = plt.subplots(1, 3, figsize=(10, 3.6), layout="constrained", sharey=True)
for ax, p in zip(axes, (2, 1, 0.5), strict=True):
    norms = np.linalg.norm(line, p, axis=1)
    ball = norms.min() * circle / np.linalg.norm(circle, p, axis=1, keepdims=True)
    touch = line[norms.argmin()].round(2)
    ax.fill(*ball.T, alpha=0.3)
    ax.plot(*line.T, "k")
    ax.plot(*touch, "o", color="C3")
    ax.set(title=f"p = {p}: ({touch[0]:g}, {touch[1]:g})", xlabel="z₀", aspect="equal")
    ax.set(xlim=(-1.5, 2.2), ylim=(-1.3, 1.8))
axes[0].set_ylabel("z₁")
plt.show()

# %% [markdown]
# ## The same in 400 dimensions
#
# Least ℓ1 norm subject to Az = y is called *basis pursuit*. Least ℓ2 norm is the pseudoinverse,
# which spreads the samples' energy over all the entries.

# %%
m, n, k = 100, 400, 12
A = cs.sensing.gaussian(m, n, rng=0)
x = cs.sensing.sparse_signal(n, k, rng=1)
y = A @ x

result = cs.BasisPursuit(A, y).solve()
print(result)

fig, axes = plt.subplots(2, 1, figsize=(9, 5), layout="constrained", sharex=True, sharey=True)
for ax, name, z in zip(axes, ("ℓ2", "ℓ1"), (np.linalg.pinv(A) @ y, result.x), strict=True):
    cs.plot.recovery(z, truth=x, ax=ax)
    ax.set_title(f"least {name} norm: error {np.linalg.norm(z - x):.1e}")
plt.show()

# %% [markdown]
# ## When does it work?
#
# Every other solution is x + v, with v in the null space of A. Moving along v adds |vⱼ| to the ℓ1
# norm at each of x's n − k zeros, and can save at most |vⱼ| at each of its k other entries. So x
# wins if every null vector has less weight on x's support than off it: the *null space property*.
#
# For a Gaussian A the null space is a random subspace, and the chance that it misses all the
# directions in which the norm falls jumps from 0 to 1 as m passes one number, the *statistical
# dimension* of the cone of those directions. It is a few times k, not n.


# %%
def success_rate(m, x, trials, **keywords):
    matrices = (cs.sensing.gaussian(m, len(x), rng=100 + seed) for seed in range(trials))
    answers = (cs.BasisPursuit(A, A @ x, **keywords).solve().x for A in matrices)
    return np.mean([np.allclose(z, x, atol=1e-5) for z in answers])


trials = 2 if SMALL else 40
counts = range(30, 91, 20 if SMALL else 5)
fig, ax = plt.subplots(layout="constrained")
ax.plot(counts, [success_rate(m, x, trials) for m in counts], "o-", label="measured")
ax.axvline(cs.theory.statistical_dimension(n, k), color="k", ls="--", label="statistical dimension")
ax.set(xlabel="samples m", ylabel="share recovered exactly", title=f"n = {n}, k = {k}")
ax.legend()
plt.show()

# %% [markdown]
# ## Exercises
#
# 1. The signal (2, 0) also satisfies z₀ + 2z₁ = 2, and is as sparse as (0, 1). Which null vector
#    shows that basis pursuit cannot return it?
# 2. Multiply one of the signal's entries by 1000. Does recovery at m = 60 become harder?
# 3. Suppose that the signal is known to be non-negative. How many samples does that save?

# %% [markdown]
# ## Solutions
#
# **1.** The null vector v = (−2, 1) has weight 2 on the support {0} and 1 off it, so moving along
# it lowers the norm.

# %%
print(cs.BasisPursuit([a], [b]).solve().x, "= (2, 0) + (−2, 1)")

# %% [markdown]
# **2.** No. Whether the norm falls along v depends only on the face of the ball on which x lies,
# that is, on its support and signs. The very same matrices succeed.

# %%
stretched = x.copy()
stretched[np.flatnonzero(x)[0]] *= 1000
print(success_rate(60, x, trials), success_rate(60, stretched, trials))

# %% [markdown]
# **3.** Each zero entry can now move only upwards, so the cone is narrower.

# %%
for nonneg in (False, True):
    turning_point = cs.theory.statistical_dimension(n, k, nonneg=nonneg)
    rate = success_rate(55, abs(x), trials, nonneg=nonneg)
    print(f"nonneg={nonneg}: turns at m = {turning_point:.0f}; success at m = 55 is {rate:.0%}")
