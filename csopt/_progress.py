"""Progress bars: shown on a terminal or in a notebook, silent elsewhere."""

import sys
from collections.abc import Iterable
from typing import Any


def is_watched() -> bool:
    in_notebook = "ipykernel" in sys.modules
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())


def progress_bar(
    iterable: Iterable[Any] | None = None, *, show: bool | None = None, **options: Any
) -> Any:
    """A tqdm bar. With show=None it appears where a person watches, once a second has passed."""
    from tqdm import tqdm

    defaults = {"delay": 0 if show else 1, "leave": False}
    return tqdm(
        iterable, disable=not (is_watched() if show is None else show), **defaults | options
    )
