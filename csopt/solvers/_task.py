"""A built-in problem as csopt's own solvers see it: plain data."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from .._linear import Linear
from .._norms import Norm


class Kind(Enum):
    """The problem, with N the norm and r = y − Az; and, after the semicolon, its dual point."""

    DENOISE = auto()  # N(z) subject to ‖r‖ ≤ level, which may be 0; u with N*(Aᴴu) ≤ 1
    LASSO = auto()  # ½‖r‖² + level·N(z); u = r at the optimum
    CONSTRAINED = auto()  # ½‖r‖² subject to N(z) ≤ level; u = r at the optimum
    DANTZIG = auto()  # N(z) subject to ‖Aᴴr‖∞ ≤ level; v with N*(AᴴAv) ≤ 1
    ANALYSIS = auto()  # N(Dz) subject to ‖r‖ ≤ level; u above v, with Aᴴu = Dᴴv and N*(v) ≤ 1


@dataclass(frozen=True, eq=False)
class Task:
    """A real signal comes with real A and y, except for DANTZIG, whose constraint is on moduli."""

    kind: Kind
    A: Linear
    y: np.ndarray  # a vector, or a matrix with a column for each signal
    level: float  # eta, lam or tau
    norm: Norm
    is_complex: bool  # whether z is
    D: Linear | None = None
    nonneg: bool = False  # ANALYSIS only; elsewhere the norm holds the signs

    def zeros(self) -> np.ndarray:
        """The signal z = 0."""
        return np.zeros((self.A.shape[1], *self.y.shape[1:]), complex if self.is_complex else float)

    def zero_dual(self) -> np.ndarray:
        """The dual point 0, which is always feasible."""
        n = self.A.shape[1]
        maps = [self.A] if self.D is None else [self.A, self.D]
        size = n if self.kind is Kind.DANTZIG else sum(M.shape[0] for M in maps)
        is_complex = self.y.dtype.kind == "c" or any(M.is_complex for M in maps)
        return np.zeros((size, *self.y.shape[1:]), complex if is_complex else float)

    @property
    def formable(self) -> bool:
        """Whether cvxpy can be given the matrices."""
        return self.A.formable and (self.D is None or self.D.formable)

    @property
    def polyhedral(self) -> bool:
        """Whether the norm is a weighted ℓ1 norm of real numbers."""
        plain = self.norm.labels is None and self.norm.q == 1
        return plain and self.y.size == len(self.y) and not self.is_complex


class Candidate(NamedTuple):
    """What a solver proposes. Neither part need be feasible: the formulation judges it."""

    x: np.ndarray
    dual: np.ndarray
