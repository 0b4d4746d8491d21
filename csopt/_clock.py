"""The clock that time limits run on. It stands still while code is being compiled."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_lock = threading.Lock()
_pauses = 0  # how many are open, in all threads
_paused_at = _lost = 0.0


def now() -> float:
    """Seconds since some fixed moment, less the pauses."""
    with _lock:
        return (_paused_at if _pauses else time.perf_counter()) - _lost


def lost() -> float:
    """The seconds of the pauses that have ended."""
    return _lost


def pause() -> None:
    global _pauses, _paused_at
    with _lock:
        if _pauses == 0:
            _paused_at = time.perf_counter()
        _pauses += 1


def resume() -> None:
    global _pauses, _lost
    with _lock:
        if _pauses == 1:
            _lost += time.perf_counter() - _paused_at
        _pauses = max(_pauses - 1, 0)  # a fork may have ended this pause already


@contextmanager
def paused() -> Iterator[None]:
    pause()
    try:
        yield
    finally:
        resume()


def _restart() -> None:
    """A forked process has none of the threads that would end a pause."""
    global _lock, _pauses
    _lock, _pauses = threading.Lock(), 0


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_restart)
