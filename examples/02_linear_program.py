# %% [markdown]
# # 2. Basis pursuit is a linear program
#
# For real data, minimising ‖z‖₁ subject to Az = y is a linear program. That gives us solvers, and
# something better: a short proof that an answer is optimal, which anyone can check.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import linprog

import csopt as cs

m, n, k = 40, 100, 6
A = cs.sensing.gaussian(m, n, rng=0)
x = cs.sensing.sparse_signal(n, k, rng=1)
y = A @ x

# %% [markdown]
# ## Splitting the signs
#
# Write z = p − q with p, q ≥ 0, and minimise Σ(pⱼ + qⱼ) subject to [A, −A](p, q) = y. At the
# optimum pⱼ and qⱼ are never both positive, since lowering both would keep z and lower the cost.
# So pⱼ + qⱼ = |zⱼ|.

# %%
program = linprog(np.ones(2 * n), A_eq=np.hstack([A, -A]), b_eq=y, bounds=(0, None))
by_hand = program.x[:n] - program.x[n:]

result = cs.BasisPursuit(A, y).solve()
print(f"objectives: {program.fun:.8f} by hand, {result.objective:.8f} by csopt")
print(f"errors: {np.linalg.norm(by_hand - x):.0e} and {np.linalg.norm(result.x - x):.0e}")

# %% [markdown]
# ## The dual
#
# Take any u with ‖Aᵀu‖∞ ≤ 1. Then every z with Az = y has
#
# ⟨y, u⟩ = ⟨z, Aᵀu⟩ ≤ ‖z‖₁.
#
# So each such u is a lower bound on the optimum, and the *dual* problem seeks the largest. For
# linear programs the best lower bound equals the optimum. A feasible pair with ⟨y, u⟩ = ‖z‖₁ thus
# proves z optimal, whoever found it and however. `Result.dual` is that u. Checking it takes two
# products with A.

# %%
u = result.dual
print(f"‖Az − y‖ = {np.linalg.norm(A @ result.x - y):.0e}")
print(f"‖Aᵀu‖∞   = {abs(A.T @ u).max():.8f}")
print(f"⟨y, u⟩   = {y @ u:.8f}")
print(f"‖z‖₁     = {abs(result.x).sum():.8f}")

# %% [markdown]
# ## The certificate, drawn
#
# Equality in ⟨z, Aᵀu⟩ ≤ ‖z‖₁ forces (Aᵀu)ⱼ = sign zⱼ wherever zⱼ ≠ 0. So Aᵀu stays within ±1 and
# touches the boundary on the support, with the right signs. Where it is strictly inside, every
# optimal z is zero. If it is strictly inside everywhere off the support, and the support's columns
# are independent, the answer is the only one. A solver's u may touch at other entries too;
# `cs.certify.unique` looks for one that does not.

# %%
correlations = A.T @ u
fig, ax = plt.subplots(figsize=(9, 3.6), layout="constrained")
ax.axhspan(-1, 1, color="0.93")
ax.vlines(range(n), 0, correlations, color="C0")
ax.plot(correlations, ".", label="Aᵀu")
ax.plot(result.support, np.sign(result.x[result.support]), "o", mfc="none", ms=10, label="sign z")
ax.set(xlabel="index j", ylim=(-1.2, 1.5))
ax.legend(ncols=2, loc="upper right")
plt.show()

# %% [markdown]
# ## Optimal is not the same as true
#
# The certificate says that z has the least ℓ1 norm, not that z is the signal. With too many
# non-zero entries, basis pursuit finds a solution of smaller norm than the truth. It is a vertex of
# the linear program's feasible set, so it has at most m non-zero entries, and usually just m. An
# answer with far fewer than m is the sign of a recovery.

# %%
crowded = cs.sensing.sparse_signal(n, 30, rng=2)
wrong = cs.BasisPursuit(A, A @ crowded).solve()
print(f"{wrong.status}, with {len(wrong.support)} non-zero entries")
print(f"ℓ1 norm {wrong.objective:.3f}, where the truth has {abs(crowded).sum():.3f}")

# %% [markdown]
# ## Exercises
#
# 1. Solve the dual problem directly with `linprog`. Is its value the same? Is its u?
# 2. Find a certificate with no solver: try the shortest u with (Aᵀu)ⱼ = sign xⱼ on the support. For
#    which k does it work on this matrix?
# 3. What happens to uniqueness if a column on the support appears twice in A?

# %% [markdown]
# ## Solutions
#
# **1.** The value is the same. The point need not be: only k equations pin down u's m entries.

# %%
dual = linprog(-y, A_ub=np.vstack([A.T, -A.T]), b_ub=np.ones(2 * n), bounds=(None, None))
print(f"value {-dual.fun:.8f}; distance from csopt's u: {np.linalg.norm(dual.x - u):.2f}")

# %% [markdown]
# **2.** It is a certificate if it stays below 1 off the support. That is sufficient, not
# necessary: basis pursuit goes on working after this guess has failed.

# %%
for size in (2, 4, 8, 12, 20):
    signal = cs.sensing.sparse_signal(n, size, rng=3)
    on = signal != 0
    guess = np.linalg.pinv(A[:, on].T) @ np.sign(signal[on])
    recovered = np.allclose(cs.BasisPursuit(A, A @ signal).solve().x, signal, atol=1e-6)
    print(f"k = {size:2}: peak {abs(A[:, ~on].T @ guess).max():.2f}, recovered: {recovered}")

# %% [markdown]
# **3.** Every certificate touches ±1 at the copy too, and the weight can be shared between the two
# in any proportion. The optimal value stays, but the answer is no longer unique.

# %%
doubled = np.column_stack([A, A[:, result.support[0]]])
print(f"objective {cs.BasisPursuit(doubled, y).solve().objective:.8f}")
print(cs.certify.unique(A, x).holds, cs.certify.unique(doubled, np.append(x, 0)).holds)
