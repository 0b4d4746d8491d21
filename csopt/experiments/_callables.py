"""A user's own method: a function or a formulation class, and what it is told of the instance."""

import inspect
import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from .._errors import warn

FACTS = ("k", "eta", "sigma")


def facts(k: int | None, eta: float | None, samples: int) -> dict[str, Any]:
    """Those that are known of the sparsity, the noise's norm, and its deviation in one sample."""
    sigma = None if eta is None else eta / math.sqrt(samples)
    pairs = zip(FACTS, (k, eta, sigma), strict=True)
    return {name: value for name, value in pairs if value is not None}


def is_formulation_class(method: Any) -> bool:
    """Whether it is one, or a `functools.partial` of one."""
    from ..formulations import Formulation

    kind = getattr(method, "func", method)
    return isinstance(kind, type) and issubclass(kind, Formulation)


def informed(
    method: Callable[..., Any], known: Mapping[str, Any], *, k_is_third: bool = False
) -> Callable[..., Any]:
    """The method as a function of A and y, which is given the facts that its signature names.

    A function that can do with (A, y), or (A, y, k) if `k_is_third`, is given no more. Its defaults
    are its own settings, as `eta` is in `cs.greedy.omp`.
    """
    third = (known["k"],) if k_is_third else ()
    try:
        signature = inspect.signature(method)
    except (TypeError, ValueError):  # compiled code may have none
        return partial(_with_more, method, third)
    names = list(signature.parameters)[2:]
    is_plain = not (is_formulation_class(method) or (third and names[:1] in (["eta"], ["sigma"])))
    if is_plain and not _complaint(signature, *third):
        return partial(_with_more, method, third)

    fixed = method.keywords if isinstance(method, partial) else {}
    given = {name: known[name] for name in names if name in known and name not in fixed}
    if not (complaint := _complaint(signature, **given)):
        return partial(method, **given)
    if not _complaint(signature, **{name: 0 for name in names if name in FACTS}):
        raise ValueError(f"a method that takes {signature} needs the truth, or for k only, k=")
    raise TypeError(
        f"a method must take (A, y), and may name k, eta and sigma, but this one takes "
        f"{signature}: {complaint}. Fix any other argument with functools.partial"
    )


def warn_of_lost_default(method: Callable[..., Any]) -> None:
    """A trial gives k to a function's third parameter, even if that is `lam=0.1`."""
    with suppress(TypeError, ValueError):  # compiled code may have no signature
        signature = inspect.signature(method)
        if is_formulation_class(method) or _complaint(signature, 0):
            return
        third = list(signature.parameters.values())[2:3]
        if third and third[0].name not in FACTS and third[0].default is not third[0].empty:
            warn(
                f"a method that takes {signature} is given the sparsity as its third argument, in "
                f"place of {third[0]}. To keep that default, put a * before it; or else name it k",
                UserWarning,
            )


def _complaint(signature: inspect.Signature, /, *more: Any, **named: Any) -> str:
    """Why the function cannot be called with A, y and these; nothing if it can."""
    try:
        signature.bind(None, None, *more, **named)
    except TypeError as error:
        return str(error)
    return ""


def _with_more(method: Any, more: tuple[Any, ...], A: Any, y: Any, **keywords: Any) -> Any:
    return method(A, y, *more, **keywords)
