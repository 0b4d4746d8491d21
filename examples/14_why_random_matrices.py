# %% [markdown]
# # 14. Why random matrices work
#
# A random matrix nearly keeps the length of any one vector. The rest follows from that.
