"""How the loops are compiled. Importing this loads Numba."""

from numba import njit

# The rounding margins hold for any order of summation, and NaN and infinity keep their meaning.
_OPTIONS = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy", "no_cfunc_wrapper": True}

kernel = njit(cache=True, nogil=True, **_OPTIONS)  # releases the GIL, so that it can be stopped
subroutine = njit(no_cpython_wrapper=True, **_OPTIONS)
