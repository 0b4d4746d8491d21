"""Every built-in problem by products with A and Aᴴ alone.

Spectral gradient steps settle the easy problems, and start the others. A restarted primal-dual
method solves any. Conjugate gradients finish basis pursuit on its support.
"""

from ._driver import solve

__all__ = ["solve"]
