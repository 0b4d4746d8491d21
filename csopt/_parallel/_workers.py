"""Worker processes, and what it takes to send them a notebook's functions."""

import os
import pickle
import signal
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property, lru_cache
from queue import Empty
from typing import Any

from .._blas import one_blas_thread

_THREAD_SETTINGS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "RAYON_NUM_THREADS",
)


class Parcel:
    """A value that any executor can carry, lambdas included. Threads share it unpickled."""

    def __init__(self, value: Any) -> None:
        self.value = value

    @cached_property
    def packed(self) -> bytes:
        import cloudpickle

        return cloudpickle.dumps(self.value)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpack, (self.packed,)


@lru_cache(maxsize=1)
def _unpack(packed: bytes) -> Parcel:
    parcel = Parcel(pickle.loads(packed))
    parcel.packed = packed
    return parcel


def local_pool(workers: int, *, one_thread: bool) -> Any:
    """Fresh processes, which need no `__main__` guard and do not outlive this one."""
    from joblib.externals.loky import ProcessPoolExecutor

    env = dict.fromkeys(_THREAD_SETTINGS, "1") if one_thread else None
    return ProcessPoolExecutor(workers, initializer=_prepare, initargs=(os.getpid(),), env=env)


def kill(pool: Any) -> None:
    """Stop a local pool at once. Its manager thread would trip over tasks that still wait."""
    with suppress(Empty, AttributeError):
        while True:
            pool._work_ids.get_nowait()
    pool.shutdown(kill_workers=True)


def _prepare(parent: int) -> None:
    from tqdm import tqdm

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to act on
    tqdm.set_lock(threading.RLock())  # its own is a semaphore, which a killed worker would leak

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":  # where an orphan gets a new parent
        threading.Thread(target=watch, daemon=True).start()


class _Silence:
    """Warning filters are shared by all threads, so the last one out restores them."""

    def __init__(self) -> None:
        self.lock, self.users, self.undo = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self.lock:
            if self.users == 0:
                self.undo.enter_context(warnings.catch_warnings(action="ignore"))
            self.users += 1

    def __exit__(self, *error: object) -> None:
        with self.lock:
            self.users -= 1
            if self.users == 0:
                self.undo.close()


_silence = _Silence()


@contextmanager
def trial_settings() -> Iterator[None]:
    """No warnings and one BLAS thread, so that a trial goes the same way wherever it runs."""
    import scipy.linalg  # noqa: F401  (its own BLAS must be loaded to be limited)

    with _silence, one_blas_thread():
        yield
