"""Compressed sensing: recovery problems declared in cvxpy, solved fast, and proved.

>>> import csopt as cs
>>> A = cs.sensing.gaussian(40, 100, rng=0)
>>> x = cs.sensing.sparse_signal(100, 4, rng=1)
>>> result = cs.BasisPursuit(A, A @ x).solve()
>>> print(result.status, len(result.support))
optimal 4
"""

import lazy_loader as _lazy_loader

__version__ = "0.1.0"

# The public names are listed in __init__.pyi, and each loads when first used.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
