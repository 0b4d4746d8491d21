"""Sensing matrices, fast operators, sparsifying bases and test signals."""

import lazy_loader as _lazy_loader

# The public names are listed in __init__.pyi. Dense matrices need neither SciPy nor PyWavelets.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
