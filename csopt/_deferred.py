"""cvxpy takes seconds to import, so it loads when a declaration first uses it."""

import importlib
from typing import TYPE_CHECKING, Any


class _Deferred:
    # Unlike importlib's lazy modules this stays out of sys.modules, where any scan would load it.
    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(importlib.import_module("cvxpy"), name)


if TYPE_CHECKING:
    import cvxpy as cp
else:
    cp = _Deferred()

__all__ = ["cp"]
