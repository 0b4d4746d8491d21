"""Settings for the tests and for the docstrings' examples."""

import os

from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")
# The tests' problems are small, and several test processes share the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_configure():
    """Compile at once, so that no two solves that are compared are rounded differently."""
    from csopt._compiled import Loop

    Loop.patience = 0.0


settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
