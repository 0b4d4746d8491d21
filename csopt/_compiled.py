"""Loops that Numba compiles once that pays, and the vector operations that they share.

Compiling takes seconds, and a small problem takes Python a fraction of one. So a loop that is not
in Numba's cache yet is interpreted, until that has cost enough or its arguments are large.
"""

import functools
import hashlib
import pickle
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import FunctionType
from typing import Any, ClassVar

import numpy as np

from . import _clock
from ._progress import is_watched

_PATIENCE = 0.5  # seconds of interpreting, after which a process is likely to need much more

# Division by zero gives infinity or NaN, as in NumPy. No loop is called from C.
_COMMON = {"error_model": "numpy", "no_cfunc_wrapper": True}
# Sums may be reordered and fused with products, so that they vectorise. Allow nothing more:
# NaN and infinity must keep their meaning, and certify's rounding margins cover only these two.
_FAST = {"fastmath": {"reassoc", "contract"}, **_COMMON}


class Loop:
    """A function that is compiled at once if its arrays have more than `small` entries in all."""

    patience: ClassVar[float] = _PATIENCE  # what is left of it in this process

    def __init__(self, function: Any, small: int, options: dict[str, Any]) -> None:
        functools.update_wrapper(self, function)
        self.function, self.small, self.options = function, small, options
        self._in_numpy: Callable[..., Any] | None = None
        self._ready: Callable[..., Any] | None = None

    def __call__(self, *arguments: Any) -> Any:
        if self._ready is None:
            if Loop.patience > 0 and _entries(arguments) < self.small and not self._is_cached:
                return self._interpret(arguments)
            self._ready = self.dispatcher
        try:
            return self._ready(*arguments)
        except OSError:  # only the cache reads or writes files
            self._ready = _njit(self.function, self.options | {"cache": False})
            return self._ready(*arguments)

    def __reduce__(self) -> str:
        return self.function.__qualname__

    def in_numpy(self, function: Callable[..., Any]) -> None:
        """Give the loop a twin that is quicker to interpret."""
        self._in_numpy = function

    @functools.cached_property
    def interpreted(self) -> Callable[..., Any]:
        twins = {k: v.interpreted for k, v in self._named().items() if isinstance(v, Loop)}
        return self._in_numpy or _copy(self.function, self.function.__globals__ | twins)

    @functools.cached_property
    def dispatcher(self) -> Any:
        """Numba watches only a function's own file, so its name in the cache tells of the rest."""
        with suppress(OSError, RuntimeError):  # there is no source, or no folder to write to
            function = _copy(self.function, self.function.__globals__)
            function.__qualname__ = f"{self.function.__name__}.{self._digest}"
            self._tidy(dispatcher := _njit(function, self.options))
            return dispatcher
        return _njit(self.function, self.options | {"cache": False})

    @property
    def _numba_type_(self) -> Any:
        """By this name Numba finds what to call from another loop."""
        return self.dispatcher._numba_type_

    def _interpret(self, arguments: tuple[Any, ...]) -> Any:
        start = time.thread_time()
        with _clock.paused(), np.errstate(all="ignore"):  # it stands in for compiling
            found = self.interpreted(*arguments)
        Loop.patience -= time.thread_time() - start
        return found

    @functools.cached_property
    def _is_cached(self) -> bool:
        return any(path.suffix == ".nbi" for path in self._cache_files(self.dispatcher))

    def _cache_files(self, dispatcher: Any) -> list[Path]:
        stats = getattr(dispatcher, "stats", None)  # NUMBA_DISABLE_JIT leaves a plain function
        if not (stats and stats.cache_path):
            return []
        source = Path(self.function.__code__.co_filename).stem
        return list(Path(stats.cache_path).glob(f"{source}.{self.function.__name__}.*.nb[ic]"))

    def _tidy(self, dispatcher: Any) -> None:
        """Delete what an older source left in the cache, and any file that was cut short."""
        for path in self._cache_files(dispatcher):
            with suppress(FileNotFoundError):  # another process has been quicker
                if self._digest not in path.name or not path.read_bytes().endswith(pickle.STOP):
                    path.unlink()

    @functools.cached_property
    def _digest(self) -> str:
        """Of its file, this one, and the loops and constants that it uses."""
        parts = [Path(name).read_bytes() for name in (self.function.__code__.co_filename, __file__)]
        for value in self._named().values():
            if isinstance(value, Loop | int | float | tuple):
                parts.append((value._digest if isinstance(value, Loop) else repr(value)).encode())
        return hashlib.sha256(b"\0".join(parts)).hexdigest()[:12]

    def _named(self) -> dict[str, Any]:
        known, names = self.function.__globals__, self.function.__code__.co_names
        return {name: known[name] for name in names if name in known and known[name] is not self}


def _loops(small: int, **options: Any) -> Callable[[Callable[..., Any]], Loop]:
    return functools.partial(Loop, small=small, options=options)


# The usual choice. Its long inner loops should be `dot` and `subtract`, which NumPy can do.
compiled = _loops(2**20, cache=True, **_FAST)
# Never interpreted. It releases the GIL, so that it can be stopped, or share the cores.
kernel = _loops(0, cache=True, nogil=True, **_FAST)
# Compiles sooner; never call it from Python.
subroutine = _loops(0, no_cpython_wrapper=True, **_FAST)
# Rounds each operation in the order of the source.
as_written = _loops(2**15, cache=True, **_COMMON)


@contextmanager
def interpreting_for(seconds: float) -> Iterator[None]:
    """Within this block, loops are interpreted for so long before they are compiled."""
    before, Loop.patience = Loop.patience, seconds
    try:
        yield
    finally:
        Loop.patience = before


def _entries(arguments: tuple[Any, ...]) -> int:
    return sum(_entries(a) if isinstance(a, tuple) else getattr(a, "size", 1) for a in arguments)


def _copy(function: Any, names: dict[str, Any]) -> Any:
    return FunctionType(function.__code__, names, function.__name__, function.__defaults__)


def _njit(function: Any, options: dict[str, Any]) -> Any:
    with _clock.paused():
        return _numba().njit(**options)(function)


@functools.cache
def _numba() -> Any:
    """Numba, which from now on stops the clock while it compiles, and says so once."""
    import numba
    from numba.core import event

    class Pausing(event.Listener):
        def on_start(self, _: Any) -> None:
            _clock.pause()

        def on_end(self, _: Any) -> None:
            _clock.resume()

    class Announcing(event.Listener):
        def on_start(self, compiling: Any) -> None:
            if str(getattr(compiling.data["dispatcher"], "__module__", "")).startswith("csopt."):
                for tell in on_compiling:
                    tell()

        on_end = on_start

    event.register("numba:compiler_lock", Pausing())
    event.register("numba:compile", Announcing())
    return numba


@functools.cache
def _announce() -> None:
    if is_watched():
        print("csopt: compiling for this machine, which takes seconds, once", file=sys.stderr)


on_compiling: list[Callable[[], Any]] = [_announce]  # called at the start and end of each function


@compiled
def dot(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@compiled
def subtract(factor: float, a: np.ndarray, b: np.ndarray) -> None:
    """b −= factor·ā, with the conjugate of a complex a."""
    for i in range(len(a)):
        b[i] -= factor * a[i].conjugate()


dot.in_numpy(lambda a, b: a.dot(b[: len(a)]))
subtract.in_numpy(lambda factor, a, b: np.subtract(part := b[: len(a)], factor * a.conj(), part))
