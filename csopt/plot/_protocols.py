"""What the figures read of the results that they draw, whose classes lie above this package."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, runtime_checkable

import numpy as np

from .._result import Result


@runtime_checkable
class ComparisonLike(Protocol):
    """What `cs.compare` returns."""

    @property
    def rows(self) -> Sequence[dict[str, Any]]: ...
    # This is not drawn. It tells a comparison from a sparse matrix or data frame that has `rows`.
    @property
    def results(self) -> Mapping[str, Result]: ...


@runtime_checkable
class PhaseTransitionLike(Protocol):
    """What `cs.phase_transition` returns."""

    @property
    def method(self) -> str: ...
    @property
    def n(self) -> int: ...
    @property
    def deltas(self) -> np.ndarray: ...
    @property
    def rhos(self) -> np.ndarray: ...
    @property
    def success(self) -> np.ndarray: ...
    @property
    def failures(self) -> np.ndarray: ...
    def boundary(self) -> np.ndarray: ...
    def confidence_interval(self) -> tuple[np.ndarray, np.ndarray]: ...


@runtime_checkable
class ErrorCurvesLike(Protocol):
    """What `cs.error_curves` returns."""

    @property
    def parameter(self) -> str: ...
    @property
    def values(self) -> np.ndarray: ...
    @property
    def errors(self) -> Mapping[str, np.ndarray]: ...
    @property
    def failures(self) -> Mapping[str, np.ndarray]: ...
    def quantile(self, q: float) -> Mapping[str, np.ndarray]: ...


@runtime_checkable
class CrossValidationLike(Protocol):
    """What `cross_validate` returns."""

    @property
    def parameter(self) -> str | tuple[str, ...]: ...
    @property
    def values(self) -> np.ndarray: ...
    @property
    def errors(self) -> np.ndarray: ...
    @property
    def standard_errors(self) -> np.ndarray: ...
    @property
    def measure(self) -> str: ...
