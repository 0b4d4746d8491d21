"""How a problem's answer stands to its samples, for cross-validation and the estimator."""

from typing import Any

import numpy as np

from .._result import Result


class Fit:
    """That of the built-in problems: Az is to be near y. A declaration's has to be read."""

    has_residual = True  # whether the problem is about the prediction minus y
    is_squares = True  # whether the residual's length is a fair measure of an answer

    def __init__(self, problem: Any) -> None:
        self.problem = problem

    def prediction(self, result: Result) -> np.ndarray | None:
        """What the answer makes of each sample; None if that cannot be told.

        The result may come from other samples than this problem's.
        """
        return np.asarray(self.problem._A @ result.x)

    def with_intercept(self) -> Any:
        """The problem with a free number added to Az, unless centring the data has to do."""
        return None
