# %% [markdown]
# # 15. Low rank
#
# A matrix of low rank has a sparse vector of singular values.
