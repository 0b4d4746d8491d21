# %% [markdown]
# # 8. Images and dictionaries
#
# A photograph is not sparse, but its wavelet coefficients nearly are, and so is its gradient. This
# lesson recovers a 512×512 image from a quarter as many samples in three ways. It then turns to
# signals that need two bases at once, and to several signals that share a support.
#
# The image is `camera` from PyWavelets' data (by Lav Varshney, CC0).

# %%
import os

import matplotlib.pyplot as plt
import numpy as np
import pywt.data

import csopt as cs

SMALL = bool(os.environ.get("CSOPT_SMALL"))

side = 64 if SMALL else 512
shape, n = (side, side), side * side
image = pywt.data.camera().reshape(side, 512 // side, side, -1).mean(axis=(1, 3)).ravel() / 255


def psnr(estimate):
    """The peak signal-to-noise ratio in decibels, for pixels between 0 and 1."""
    return -10 * np.log10(np.mean((estimate - image) ** 2))


# %% [markdown]
# ## The image is compressible
#
# W is an orthonormal wavelet basis: `W @ c` is the image with coefficients c, and `W.T` goes back.
# A few per cent of the coefficients hold nearly all of the picture.

# %%
W = cs.sensing.wavelet(shape, "db4")
coefficients = W.T @ image
for share in 0.01, 0.04, 0.25:
    kept = abs(coefficients) >= np.quantile(abs(coefficients), 1 - share)
    print(f"the largest {share:3.0%} of the coefficients: {psnr(W @ (kept * coefficients)):.1f} dB")

# %% [markdown]
# ## Sampling without a matrix
#
# Keeping the largest coefficients takes a look at every pixel first. We take m = n/4 samples
# blindly instead. At full size their matrix would fill 137 GB, so A is an *operator*: it flips the
# pixels' signs at random, takes a cosine transform, and keeps m random entries. The solvers need
# only its products, which take milliseconds.

# %%
A = cs.sensing.partial_dct(n // 4, shape, scramble=True, rng=0)
y = A @ image

# %% [markdown]
# ## Three decoders
#
# - **Wavelet ℓ1** is basis pursuit on the coefficients. Its matrix is the composition `A @ W`.
# - **Total variation** minimises the summed length of the image's gradient. No basis turns a
#   gradient into an image, so this is the *analysis* form: ‖Dz‖ is small, not z itself.
#   `groups=D.groups` puts each pixel's two differences under one ℓ2 norm.
# - **CoSaMP** looks for the best k coefficients, and must be told k.
#
# The image is only nearly sparse, so the convex optimum has thousands of tiny entries, and its last
# digits come slowly. They are invisible, too. We ask for `tol=1e-3`, which proves the objective
# within 0.1% of the least possible, in place of the default 1e-6.

# %%
D = cs.sensing.difference(shape)
wavelet = cs.BasisPursuit(A @ W, y).solve(tol=1e-3, progress=True)
variation = cs.AnalysisL1(A, y, D, groups=D.groups).solve(tol=1e-3, progress=True)
greedy = cs.greedy.cosamp(A @ W, y, n // 50, progress=True)

decoded = {
    "wavelet ℓ1": (W @ wavelet.x, wavelet),
    "total variation": (variation.x, variation),
    "CoSaMP": (W @ greedy.x, greedy),
}
for name, (estimate, result) in decoded.items():
    print(f"{name:15} {psnr(estimate):.1f} dB, {result.status} in {result.seconds:.1f} s")

# %%
panels = {"original": image} | {f"{k}: {psnr(z):.1f} dB": z for k, (z, _) in decoded.items()}
face = np.s_[side // 8 : 3 * side // 8, 5 * side // 16 : 9 * side // 16]
_, axes = plt.subplots(2, 4, figsize=(12, 6.3), layout="constrained")
for (whole, detail), (title, pixels) in zip(axes.T, panels.items(), strict=True):
    whole.imshow(pixels.reshape(shape), cmap="gray", vmin=0, vmax=1)
    detail.imshow(pixels.reshape(shape)[face], cmap="gray", vmin=0, vmax=1)
    whole.set_title(title)
    whole.set_axis_off()
    detail.set_axis_off()
plt.show()

# %% [markdown]
# Total variation wins, because this picture is mostly smooth regions with sharp edges. It pays by
# flattening fine texture, such as the hair. Wavelet ℓ1 is grainy: the coefficients that are too
# small to recover act as noise on those that are not. CoSaMP keeps only k, so it blurs.
#
# ## Dictionaries
#
# A few tones are sparse in cosines, and a few clicks in the identity. Their sum is sparse in
# neither, but it is sparse in the *dictionary* that holds both bases side by side. A signal now has
# many representations, and ℓ1 picks the sparse one, which tells the tones from the clicks.

# %%
length = 512
cosines = cs.sensing.dct(length)
dictionary = cs.sensing.union(cosines, np.eye(length))

pitches = np.zeros(length)
pitches[[6, 19, 40]] = 8, 5, 3
tones, clicks = cosines @ pitches, cs.sensing.sparse_signal(length, 8, entries="signs", rng=1)

B = cs.sensing.partial_dct(128, length, scramble=True, rng=2)
samples = B @ (tones + clicks)
both = cs.BasisPursuit(B @ dictionary, samples).solve().x
alone = cs.BasisPursuit(B @ cosines, samples).solve().x
print(f"error with both bases:    {np.linalg.norm(dictionary @ both - tones - clicks):.1e}")
print(f"error with cosines alone: {np.linalg.norm(cosines @ alone - tones - clicks):.1e}")

parts = {
    "the signal": tones + clicks,
    "tones found": cosines @ both[:length],
    "clicks found": both[length:],
}
_, axes = plt.subplots(1, 3, figsize=(12, 2.6), sharey=True, layout="constrained")
for ax, (title, part) in zip(axes, parts.items(), strict=True):
    ax.plot(part, linewidth=1)
    ax.set(title=title, xlabel="time")
plt.show()

# %% [markdown]
# ## Joint sparsity
#
# The channels of a recording, or the colours of an image, tend to be non-zero in the same places.
# `JointSparse` sums the ℓ2 norms of the rows of Z, so a row that one signal pays for is cheap for
# the others. Here 48 samples are too few for one signal with 14 entries, but enough for six.

# %%
G = cs.sensing.gaussian(48, 200, rng=3)
X = cs.sensing.sparse_signal(200, 14, columns=6, rng=4)
apart = np.column_stack([cs.BasisPursuit(G, column).solve().x for column in (G @ X).T])
together = cs.JointSparse(G, G @ X).solve().x
print(f"error one by one: {np.linalg.norm(apart - X) / np.linalg.norm(X):.1e}")
print(f"error together:   {np.linalg.norm(together - X) / np.linalg.norm(X):.1e}")

# %% [markdown]
# ## Exercises
#
# Use a 64×64 image for the first two.
#
# 1. Sample without the random signs (`scramble=False`), and decode by wavelet ℓ1. What goes wrong?
# 2. Is `tol=1e-3` really enough? Compare the PSNR of total variation at 1e-2, 1e-3 and 1e-4.
# 3. Repeat the joint recovery with six copies of one signal. Explain the result.

# %% [markdown]
# ### Solution 1
#
# Coarse wavelets are made of a few low frequencies, and they carry most of the image. Random
# frequencies miss three in four of those. The signs spread every wavelet over the whole spectrum.

# %%
small = pywt.data.camera().reshape(64, 8, 64, 8).mean(axis=(1, 3)).ravel() / 255
basis, differences = cs.sensing.wavelet((64, 64), "db4"), cs.sensing.difference((64, 64))
for scramble in False, True:
    S = cs.sensing.partial_dct(1024, (64, 64), scramble=scramble, rng=0)
    estimate = basis @ cs.BasisPursuit(S @ basis, S @ small).solve(tol=1e-2).x
    print(f"scramble={scramble!s:5} {-10 * np.log10(np.mean((estimate - small) ** 2)):.1f} dB")

# %% [markdown]
# ### Solution 2
#
# The work grows several times over, and the picture stays as it is. The optimum itself is far from
# the true image, so there is nothing to gain by coming very near to it.

# %%
problem = cs.AnalysisL1(S, S @ small, differences, groups=differences.groups)
for tol in 1e-2, 1e-3, 1e-4:
    result = problem.solve(tol=tol)
    quality = -10 * np.log10(np.mean((result.x - small) ** 2))
    print(f"tol={tol:.0e}: {result.iterations:4} iterations, {quality:.2f} dB")

# %% [markdown]
# ### Solution 3
#
# Copies of a signal give copies of its samples, which say nothing new: the joint problem is basis
# pursuit again, and fails as that did. The gain comes from signals that *differ* on one support.

# %%
copies = np.tile(X[:, :1], 6)
error = np.linalg.norm(cs.JointSparse(G, G @ copies).solve().x - copies) / np.linalg.norm(copies)
print(f"error for six copies: {error:.2f}")
print(
    f"error for one alone:  {np.linalg.norm(apart[:, 0] - X[:, 0]) / np.linalg.norm(X[:, 0]):.2f}"
)
