"""Reading a cvxpy problem into a model, by rules that compose.

_nodes     what is known of cvxpy's expression trees
_atoms     each affine atom as a linear map of its arguments
_affine    affine expressions, as Kx + offset
_convex    convex expressions and constraints, by _rules for the atoms, into a _sum of terms
_epigraphs variables that only bound an expression, replaced by it
_variables which variables make up x
_merging   pieces that are better off as one
_penalty   the terms on x itself, as one term with a prox
_problem   the whole problem: its model, and the way back to its variables
"""

from ._nodes import Unreadable
from ._problem import Reading, read

__all__ = ["Reading", "Unreadable", "read"]
