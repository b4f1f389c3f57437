"""Timing for the benchmarks: warm, the best of a few, and printed as ratios."""

import time
import tracemalloc


def best(work, repeats=3):
    """The shortest of `repeats` timings after one to warm up, and the result."""
    result, times = work(), []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def peak_bytes(work):
    """The most memory that NumPy and Python held at once during `work`."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def ratio(label, numerator, denominator, unit="s"):
    """Print one line of the results, and return the ratio."""
    print(
        f"\n{label}: {numerator:.3g} {unit} / {denominator:.3g} {unit} = {numerator / denominator:.1f}×",
        end=" ",
    )
    return numerator / denominator
