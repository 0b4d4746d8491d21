"""What the fast operators share."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from .. import _checks

Shape: TypeAlias = int | Sequence[int]


def checked_shape(shape: Any, name: str = "shape") -> tuple[int, ...]:
    """A signal's shape, given as a length or as several."""
    sizes = (shape,) if np.ndim(shape) == 0 else tuple(shape)
    if not sizes:
        raise ValueError(f"{name} is empty; give a length, or a shape such as (512, 512)")
    return tuple(_checks.integer(size, name, 1) for size in sizes)


def along(axis: int, start: int | None, stop: int | None) -> tuple[slice, ...]:
    """The index that takes start:stop on one axis and all of the others."""
    return (*[slice(None)] * axis, slice(start, stop))


class FastOperator(LinearOperator):
    """A LinearOperator given by two products, each of a vector or of a matrix of columns.

    The products receive double-precision arrays, leave them unchanged, and return new ones.
    """

    def _forward(self, z: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _backward(self, r: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _matmat(self, z: Any) -> np.ndarray:
        return self._forward(_checks.numeric(z, "the operand"))

    def _rmatmat(self, r: Any) -> np.ndarray:
        return self._backward(_checks.numeric(r, "the operand"))

    _matvec, _rmatvec = _matmat, _rmatmat

    def dot(self, x: Any) -> Any:
        # SciPy would take a PyLops operator for an array.
        return super().dot(aslinearoperator(x) if hasattr(x, "matvec") else x)


class SignalOperator(FastOperator):
    """An operator on signals of shape `signal_shape`, flattened row by row."""

    def __init__(self, signal_shape: tuple[int, ...], rows: int | None = None, dtype: type = float):
        n = math.prod(signal_shape)
        super().__init__(dtype, (n if rows is None else rows, n))
        self.signal_shape = signal_shape

    @property
    def _axes(self) -> tuple[int, ...]:
        return tuple(range(len(self.signal_shape)))

    def _unflattened(self, z: np.ndarray) -> np.ndarray:
        return z.reshape(self.signal_shape + z.shape[1:])
