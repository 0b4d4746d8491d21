"""How a problem's answer stands to its samples, for cross-validation and the estimator."""

from typing import Any

import numpy as np

from .._result import Result


class Fit:
    """That of the built-in problems: Az is to be near y. A declaration's has to be read."""

    has_residual = True  # whether the problem is about the prediction minus y
    is_squares = True  # whether it minimises that residual's length, or has no loss to minimise
    suits_squared_error = True  # whether the residual's length is a fair measure of an answer
    suits_centring = True  # whether centring A and y is the right way to add an intercept

    def __init__(self, problem: Any) -> None:
        self.problem = problem

    def prediction(self, result: Result) -> np.ndarray | None:
        """What the answer makes of each sample; None if that cannot be told.

        The result may come from other samples than this problem's.
        """
        return np.asarray(self.problem._A @ result.x)

    def predicts_as_trained(self, result: Result, training: np.ndarray) -> bool:
        """Whether a result from those rows means the same here, among all the rows."""
        return True

    def with_intercept(self) -> Any:
        """The problem with a free number added to Az, unless centring the data has to do."""
        return None
