# %% [markdown]
# # 4. Noise
#
# Real samples are y = Ax + e. Demanding Az = y would fit the noise, so we trade some misfit for a
# smaller ℓ1 norm. There are four usual ways to say so:
#
# | formulation | minimises | subject to |
# |---|---|---|
# | `BasisPursuitDenoise` | ‖z‖₁ | ‖Az − y‖₂ ≤ eta |
# | `Lasso` | ½‖Az − y‖₂² + lam‖z‖₁ | |
# | `ConstrainedLasso` | ½‖Az − y‖₂² | ‖z‖₁ ≤ tau |
# | `DantzigSelector` | ‖z‖₁ | ‖Aᵀ(Az − y)‖∞ ≤ tau |

# %%
import os

import matplotlib.pyplot as plt
import numpy as np

import csopt as cs

SMALL = bool(os.environ.get("CSOPT_SMALL"))
m, n, k = (40, 80, 3) if SMALL else (100, 300, 8)
sigma = 0.03
rng = np.random.default_rng(0)
A = cs.sensing.sphere(m, n, rng=rng)
x = cs.sensing.sparse_signal(n, k, entries="signs", rng=rng)
y = A @ x + sigma * rng.standard_normal(m)


def error(z):
    return np.linalg.norm(z - x)


# %% [markdown]
# ## Three of them are one
#
# A lasso solution cannot lower its misfit without raising its norm, nor the reverse. So it also
# solves denoising with eta set to its own residual, and the constrained lasso with tau set to its
# own norm. The catch is that the translation is known only after solving.
#
# The Dantzig selector is a cousin. The lasso's optimality condition is ‖Aᵀ(Az − y)‖∞ ≤ lam, with
# equality on the support. So with tau = lam the lasso's answer is feasible for it, and its own
# answer has an ℓ1 norm that is no larger.

# %%
lam = 0.04
lasso = cs.Lasso(A, y, lam).solve()
others = {
    "denoising": cs.BasisPursuitDenoise(A, y, lasso.residual),
    "constrained lasso": cs.ConstrainedLasso(A, y, abs(lasso.x).sum()),
    "Dantzig selector": cs.DantzigSelector(A, y, lam),
}
print(f"{'lasso':18} ℓ1 norm {abs(lasso.x).sum():.5f}")
for name, problem in others.items():
    z = problem.solve().x
    print(f"{name:18} ℓ1 norm {abs(z).sum():.5f}, {np.linalg.norm(z - lasso.x):.0e} from the lasso")

# %% [markdown]
# ## The whole path
#
# As lam falls from ‖Aᵀy‖∞, where the answer is zero, the lasso's solution moves along straight
# lines, and bends where an entry joins or leaves the support. `lasso_path` finds every bend. The
# true entries come first; the rest join when lam reaches the noise.
#
# On the right is the same path as a trade-off between norm and misfit. Denoising picks a point on
# this curve by its height, the constrained lasso by its abscissa, and the lasso by its slope.

# %%
path = cs.lasso_path(A, y)
positive = path.knots > 1e-3
knots, coefs = path.knots[positive], path.coefs[:, positive]

fig, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
left.plot(knots, coefs[x == 0].T, color="0.6", lw=0.8)
left.plot(knots, coefs[x != 0].T, color="C0")
left.set(xlabel="lam", ylabel="entries of the solution", title="true entries in blue")
left.invert_xaxis()
right.plot(abs(coefs).sum(axis=0), np.linalg.norm(A @ coefs - y[:, None], axis=0), ".-")
right.plot(abs(lasso.x).sum(), lasso.residual, "o", color="C3", label=f"lam = {lam}")
right.set(xlabel="‖z‖₁ (tau)", ylabel="‖Az − y‖₂ (eta)", title="the trade-off")
right.legend()
plt.show()

# %% [markdown]
# ## Choosing the parameter
#
# The theorems ask that the *true* signal be feasible. Its residual is the noise, so eta must cover
# ‖e‖₂ ≈ σ√m, and the Dantzig selector's tau must cover ‖Aᵀe‖∞ ≈ σ√(2·log n). The same number as
# lam makes the lasso answer pure noise with zero. The constrained lasso needs ‖x‖₁ instead, which
# the noise level does not tell.
#
# These choices are safe rather than best: a smaller value usually gives a smaller error, at the
# price of false entries.

# %%
choices = [
    (cs.BasisPursuitDenoise, "eta", cs.theory.choose_eta(sigma, m)),
    (cs.Lasso, "lam", cs.theory.choose_lam(sigma, A)),
    (cs.DantzigSelector, "tau", cs.theory.choose_tau(sigma, A)),
]
factors = np.geomspace(1 / 16, 4, 3 if SMALL else 13)
fig, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for (formulation, name, value), marker in zip(choices, "osx", strict=True):
    results = formulation(A, y, value).sweep(**{name: value * factors})
    label = f"{formulation.__name__}, {name} = {value:.3f}"
    left.loglog(factors, [error(r.x) for r in results], marker=marker, label=label)
    right.semilogx(factors, [np.count_nonzero(r.x[x == 0]) for r in results], marker=marker)
for ax, quantity in ((left, "error ‖x̂ − x‖₂"), (right, "false entries")):
    ax.axvline(1, color="k", ls=":")
    ax.set(xlabel="parameter / the chosen value", ylabel=quantity)
left.legend()
plt.show()

# %% [markdown]
# ## Exercises
#
# 1. The penalty shrinks every entry by about lam. Remove that bias by least squares on the lasso's
#    support, and compare with an oracle who knows the true support.
# 2. Theory bounds the error of denoising by C·σₖ(x)₁/√k + D·eta. Check that for this sparse x the
#    error is proportional to the noise.
# 3. Find lam from a denoising solution, with no search.

# %% [markdown]
# ## Solutions
#
# **1.** The oracle's error is about σ√k. The refit falls short of it only by the noise that the
# lasso's few false entries take up.


# %%
def refit(support):
    z = np.zeros(n)
    z[support] = np.linalg.lstsq(A[:, support], y)[0]
    return z


safe = cs.Lasso(A, y, cs.theory.choose_lam(sigma, A)).solve()
print(f"lasso {error(safe.x):.3f}, refitted {error(refit(safe.support)):.3f}")
print(f"oracle {error(refit(np.flatnonzero(x))):.3f}, σ√k = {sigma * np.sqrt(k):.3f}")

# %% [markdown]
# **2.** The ratio is constant, and below even the best D that the theorem can give.

# %%
noise = y - A @ x
for scale in (1, 0.1, 0.01):
    eta = scale * np.linalg.norm(noise)
    z = cs.BasisPursuitDenoise(A, A @ x + scale * noise, eta).solve().x
    print(f"eta = {eta:.4f}: error / eta = {error(z) / eta:.3f}")
print("D at δ = 0:", cs.theory.stability_constants(0)[1])

# %% [markdown]
# **3.** Read it from the lasso's optimality condition: lam = ‖Aᵀ(y − Ax̂)‖∞.

# %%
denoised = cs.BasisPursuitDenoise(A, y, cs.theory.choose_eta(sigma, m)).solve().x
lam = abs(A.T @ (y - A @ denoised)).max()
print(f"lam = {lam:.4f}; distance {np.linalg.norm(cs.Lasso(A, y, lam).solve().x - denoised):.0e}")
