"""Choosing a parameter by cross-validation over the samples."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks
from .._errors import InfeasibleError
from .._progress import progress_bar
from .._result import Result


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CrossValidation:
    """What `Formulation.cross_validate` found.

    Attributes:
        parameter: The parameter's name.
        values: The values tried.
        errors: For each, the mean of |y − Ax|² over the samples, each predicted while left out.
            It is infinite for a value at which the constraints were found to be infeasible.
        standard_errors: The standard error of that mean, from its spread over the folds.
        best: The value with the smallest error.
        result: The solution for `best` on all the samples.

    >>> import csopt as cs
    >>> A = cs.sensing.gaussian(60, 100, rng=0)
    >>> y = A @ cs.sensing.sparse_signal(100, 3, rng=1)
    >>> found = cs.Lasso(A, y, lam=1).cross_validate()
    >>> print(len(found.errors), found.result.status)
    30 optimal
    """

    parameter: str
    values: np.ndarray
    errors: np.ndarray
    standard_errors: np.ndarray
    best: Any
    result: Result

    def __repr__(self) -> str:
        return (
            f"CrossValidation: {self.parameter} = {self.best} is the best of {len(self.values)} "
            f"values, with a mean squared error of {self.errors.min():.3g}"
        )


def cross_validate(
    problem: Any,
    name: str,
    values: list[Any],
    folds: int,
    rng: _checks.Seed,
    keywords: dict[str, Any],
) -> CrossValidation:
    if not values:
        raise ValueError(f"{name} is empty; give at least one value to try")
    m = len(problem.y)
    folds = _checks.integer(folds, "folds", 2, m)
    fold_of = _checks.generator(rng).permutation(m) % folds
    show = keywords.pop("progress", None)
    errors = np.full((folds, len(values)), np.inf)
    for fold in progress_bar(range(folds), show=show, desc="folds"):
        left_out = fold_of == fold
        training = problem._on_rows(np.flatnonzero(~left_out))
        for i, result in enumerate(_feasible_results(training, name, values, keywords)):
            if result is not None:
                errors[fold, i] = np.mean(np.abs(problem.y - problem._A @ result.x)[left_out] ** 2)
    mean = np.average(errors, axis=0, weights=np.bincount(fold_of))
    while np.isfinite(mean).any():
        best = values[int(mean.argmin())]
        try:
            result = problem._with(**{name: best}).solve(**keywords, progress=show)
        except InfeasibleError:  # fewer samples are easier to fit
            mean[mean.argmin()] = np.inf
            continue
        spread = np.where(np.isfinite(errors), errors, 0).std(axis=0, ddof=1)
        return CrossValidation(
            parameter=name,
            values=_as_array(values),
            errors=mean,
            standard_errors=np.where(np.isfinite(mean), spread / np.sqrt(folds), np.inf),
            best=best.item() if isinstance(best, np.generic) else best,
            result=result,
        )
    raise InfeasibleError(
        f"no value of {name} lets the constraints be met on every fold and on all the samples; "
        "try looser ones"
    )


def _as_array(values: list[Any]) -> np.ndarray:
    """Numbers as NumPy stacks them; anything else, such as lists of groups, as objects."""
    with suppress(ValueError):
        if (stacked := np.array(values)).dtype.kind in "biufc":
            return stacked
    return np.fromiter(values, object)


def _feasible_results(
    problem: Any, name: str, values: list[Any], keywords: dict[str, Any]
) -> list[Result | None]:
    """A sweep, with None for each value at which the constraints cannot be met."""
    try:
        return problem.sweep(**{name: values}, **keywords, progress=False)
    except InfeasibleError:
        if len(values) == 1:
            return [None]
        return [_feasible_results(problem, name, [value], keywords)[0] for value in values]
