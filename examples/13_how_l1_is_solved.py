# %% [markdown]
# # 13. How ℓ1 is solved
#
# The ℓ1 norm has no gradient just where it matters, at the zeros.
