"""Progress bars: shown on a terminal or in a notebook, silent elsewhere."""

import sys
from collections.abc import Iterable, Iterator
from typing import Any


def is_watched() -> bool:
    in_notebook = "ipykernel" in sys.modules
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())


class _NoBar:
    """It does nothing. Even a disabled tqdm bar takes a few percent of a small solve."""

    n = 0

    def __init__(self, iterable: Any) -> None:
        self._iterable = iterable

    def __iter__(self) -> Iterator[Any]:
        return iter(self._iterable)

    def __enter__(self) -> "_NoBar":
        return self

    def _ignore(self, *_: Any, **__: Any) -> None:
        pass

    __exit__ = close = update = set_postfix_str = set_description_str = _ignore


def progress_bar(
    iterable: Iterable[Any] | None = None, *, show: bool | None = None, **options: Any
) -> Any:
    """A tqdm bar. With show=None it appears where a person watches, once a second has passed."""
    if not (is_watched() if show is None else show):
        return _NoBar(iterable)
    from tqdm import tqdm

    defaults = {"delay": 0 if show else 1, "leave": False}
    return tqdm(iterable, **defaults | options)
