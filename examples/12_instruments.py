# %% [markdown]
# # 12. Instruments
#
# Where does the matrix A come from? Each of its rows is one reading of an instrument.
