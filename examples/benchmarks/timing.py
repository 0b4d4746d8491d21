"""What the benchmarks share: a clock for whole calls, and Markdown tables."""

import statistics
import time


def timed(call, budget=1.0, most=15):
    """The median seconds of warm calls, and the last answer.

    The first call is a warm-up. It counts only if it alone overruns the budget three times over.
    """
    seconds = []
    while len(seconds) < 2 or (len(seconds) <= most and sum(seconds[1:]) < budget):
        start = time.perf_counter()
        answer = call()
        seconds.append(time.perf_counter() - start)
        if seconds[0] > 3 * budget:
            return seconds[0], answer
    return statistics.median(seconds[1:]), answer


def show(seconds):
    """A time in a readable unit."""
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def header(*names):
    row(*names)
    row(*["---"] * len(names))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
