# %% [markdown]
# # 5. Stability without a noise level
#
# Denoising needs eta, a bound on the noise. What if there is none to be had? Wojtaszczyk
# (*Stability of ℓ1 minimisation in compressed sensing*) shows that plain basis pursuit, which fits
# the noise exactly, is stable all the same, provided that A can *explain any noise cheaply*: every
# e must be Av for some v with ‖v‖₁ ≲ √k·‖e‖₂. Then y = A(x + v), and x + v is nearly sparse. This
# is the LQ property.
#
# Gaussian matrices have it. Sign matrices do not: their entries are ±1/√m, so a spike of height 1
# costs ‖v‖₁ ≥ √m. They are stable only in the J norm, max(‖e‖₂, √(m/k)·‖e‖∞), which charges extra
# for spikes. The paper offers two cures:
#
# - **Change the matrix.** The *Kashin ensemble* turns half of the sign columns by a rotation.
# - **Change the decoder.** The *augmented decoder* solves basis pursuit with [A Ψ], where Ψ is
#   Gaussian, and throws away Ψ's part. Ψ is never used to sample; it is there to absorb noise.

# %%
import os

import matplotlib.pyplot as plt
import numpy as np

import csopt as cs

SMALL = bool(os.environ.get("CSOPT_SMALL"))
m, n, k, trials = (40, 120, 2, 1) if SMALL else (200, 800, 10, 8)
level = 0.05  # the norm of the noise, which the decoders are not told
rng = np.random.default_rng(0)

spike = level * np.eye(m)[0]
spread = level * cs.sensing.sphere(m, 1, rng=rng)[:, 0]
for name, e in (("spread", spread), ("spike", spike)):
    print(
        f"{name}: ℓ2 norm {np.linalg.norm(e):.3f}, J norm {cs.theory.j_norm(e, (m / k) ** 0.5):.3f}"
    )

# %% [markdown]
# ## Side by side
#
# Each decoder meets noise that is spread over all samples, and noise that is all in the first. In a
# third case that first sensor is also weak: its row of A is scaled by 0.01. The restricted
# isometry constants hardly change, but explaining a spike now costs a hundred times as much.


# %%
def basis_pursuit(A, y):
    return cs.BasisPursuit(A, y)


def augmented(A, y):
    return cs.AugmentedDecoder(A, y, rng=rng)


def denoising(factor):
    return lambda A, y: cs.BasisPursuitDenoise(A, y, factor * level)


def amplification(ensemble, decoder, e, gain=1.0):
    """The median of error / noise, where the first row of A is scaled by `gain`."""
    ratios = []
    for seed in range(trials):
        A = ensemble(m, n, rng=seed)
        A[0] *= gain
        x = cs.sensing.sparse_signal(n, k, entries="signs", rng=100 + seed)
        ratios.append(np.linalg.norm(decoder(A, A @ x + e).solve().x - x) / np.linalg.norm(e))
    return np.median(ratios)


signs = cs.sensing.bernoulli
methods = {
    "basis pursuit": (signs, basis_pursuit),
    "augmented decoder": (signs, augmented),
    "basis pursuit, Kashin": (cs.sensing.kashin, basis_pursuit),
    "denoising, right eta": (signs, denoising(1)),
    "denoising, eta / 10": (signs, denoising(0.1)),
    "denoising, eta × 10": (signs, denoising(10)),
}
cases = {"spread": (spread, 1), "spike": (spike, 1), "spike, weak row": (spike, 0.01)}
table = np.array(
    [[amplification(*how, *case) for case in cases.values()] for how in methods.values()]
)

print(f"{'error / noise':22}" + "".join(f"{case:>17}" for case in cases))
for name, row in zip(methods, table, strict=True):
    print(f"{name:22}" + "".join(f"{ratio:17.2f}" for ratio in row))

fig, axes = plt.subplots(1, 3, figsize=(11, 3.4), layout="constrained", sharex=True, sharey=True)
for ax, case, column in zip(axes, cases, table.T, strict=True):
    ax.bar_label(ax.barh(list(methods), column, log=True), fmt="%.3g", padding=2)
    ax.set(title=case, xlabel="error / noise", xlim=(table.min() / 3, 8 * table.max()))
axes[0].invert_yaxis()
plt.show()

# %% [markdown]
# On a sign matrix, basis pursuit suffers more from a spike than from spread noise; the Kashin
# ensemble narrows that difference. A weak row defeats both, and denoising too if eta is too small.
# Too large an eta is never catastrophic, but the error grows with eta, not with the noise. Only
# the augmented decoder is good in all three cases with no knowledge of the noise.
#
# ## Instance optimality in probability
#
# We would like ‖x − x̂‖₂ ≤ C·σₖ(x)₂: an error comparable to that of keeping x's k largest entries.
# No decoder can promise this for all x at once. Given A, project a unit vector onto A's null space.
# The result is a spike with a tail of relative size √(m/n), yet its samples are zero, so it is
# decoded as zero. The ratio is about √(n/m), which has no bound.
#
# But that signal was built against one matrix. For any signal fixed *before* the draw, the bound
# holds with high probability. Here the very same signals meet fresh matrices.

# %%
rows, draws = (30, 2) if SMALL else (60, 20)
lengths = [120, 480] if SMALL else [120, 480, 1920, 7680]


def ratio(problem, x):
    return np.linalg.norm(problem.solve().x - x) / cs.theory.best_k_term_error(x, 3, 2)


fig, ax = plt.subplots(layout="constrained")
built, fresh = [], {basis_pursuit: [], augmented: []}
for length in lengths:
    A = signs(rows, length, rng=rng)
    x = np.eye(1, length)[0] - np.linalg.pinv(A) @ A[:, 0]
    built.append(ratio(basis_pursuit(A, A @ x), x))
    matrices = [signs(rows, length, rng=rng) for _ in range(draws)]
    for decoder, ratios in fresh.items():
        ratios.append([ratio(decoder(B, B @ x), x) for B in matrices])

ax.loglog(lengths, built, "ko-", label="the matrix that x was built against")
for (decoder, ratios), name in zip(fresh.items(), ("basis pursuit", "augmented"), strict=True):
    ax.plot(lengths, np.median(ratios, axis=1), "s-", label=f"fresh matrices, {name}")
    ax.fill_between(lengths, np.min(ratios, axis=1), np.max(ratios, axis=1), alpha=0.2)
    print(f"{decoder.__name__}: the worst ratio on a fresh matrix is {np.max(ratios):.2f}")
ax.set(
    xlabel="n", ylabel="‖x − x̂‖₂ / σ₃(x)₂", title=f"m = {rows}; median and range of {draws} draws"
)
ax.legend()
plt.show()

# %% [markdown]
# ## Exercises
#
# 1. Measure what a unit spike costs, as the least ‖v‖₁ with Av = e, for sign, Kashin and Gaussian
#    matrices. Compare with √m.
# 2. The augmented decoder is told nothing about the noise. Check that its error follows the noise
#    over four orders of magnitude, and that denoising with one fixed eta does not.

# %% [markdown]
# ## Solutions
#
# **1.** The cost is the objective of basis pursuit on the noise alone.

# %%
for ensemble in (signs, cs.sensing.kashin, cs.sensing.gaussian):
    cost = cs.BasisPursuit(ensemble(m, n, rng=0), spike / level).solve().objective
    print(f"{ensemble.__name__:10} {cost:.2f}   (√m = {np.sqrt(m):.2f})")

# %% [markdown]
# **2.** The fixed eta leaves a bias that stays when the noise goes.

# %%
for scale in (1, 1e-2, 1e-4):
    ours, theirs = (amplification(signs, how, scale * spread) for how in (augmented, denoising(1)))
    print(f"noise {scale * level:.0e}: error / noise {ours:.2f} augmented, {theirs:.4g} denoising")
