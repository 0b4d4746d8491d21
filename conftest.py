"""Settings for the tests and for the docstrings' examples."""

import os

from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")
# The tests' problems are small, and several test processes share the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
