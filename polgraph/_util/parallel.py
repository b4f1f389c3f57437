"""Work spread over threads, with progress and a quick stop.

The kernels release the GIL. How work is cut into pieces never depends on the number
of threads, which is why results have the same bits on any number of them.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from polgraph._util import checks

Item = TypeVar("Item")
Result = TypeVar("Result")
Reporter = Callable[[str, int, int], None]

_local = threading.local()


def thread_count() -> int:
    """The threads to use: as set by `threads`, or by NUMBA_NUM_THREADS, or one for each core."""
    if chosen := getattr(_local, "threads", None):
        return chosen
    stated = os.environ.get("NUMBA_NUM_THREADS", "")
    if stated.isdecimal() and int(stated):
        return int(stated)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def threads(count: int | None) -> Iterator[None]:
    """Use `count` threads inside. None changes nothing."""
    with _setting("threads", thread_count() if count is None else checks.integer(count, "threads", 1, 1024)):
        yield


@contextmanager
def reporting(reporter: Reporter | None) -> Iterator[None]:
    """Call `reporter(label, done, total)` as the work inside goes on."""
    with _setting("reporter", reporter):
        yield


def report(label: str, done: int, total: int) -> None:
    """Tell the reporter, if there is one, how far some work is."""
    if label and (reporter := getattr(_local, "reporter", None)):
        reporter(label, done, total)


def stop_if_cancelled() -> None:
    """End a long piece of work early when its result is no longer wanted."""
    if (stop := getattr(_local, "stop", None)) and stop.is_set():
        raise CancelledError


def parallel_map(work: Callable[[Item], Result], items: Sequence[Item], label: str = "") -> Iterator[Result]:
    """`work(item)` for each item, in order. Work that is already on a worker thread stays on it."""
    count = min(thread_count(), len(items))
    if count <= 1:
        return serial_map(work, items, label)
    return _counted(_on_threads(work, items, count), len(items), label)


def serial_map(work: Callable[[Item], Result], items: Sequence[Item], label: str = "") -> Iterator[Result]:
    """As `spread`, one item after another, so that each may use all the threads itself."""
    return _counted(map(work, items), len(items), label)


def chunk_slices(total: int, size: float, start: int = 0) -> list[slice]:
    """Slices of at most `size` that cover `start` to `total`."""
    step = max(1, int(size))
    return [slice(first, min(first + step, total)) for first in range(start, total, step)]


def _counted(results: Iterator[Result], total: int, label: str) -> Iterator[Result]:
    for done, result in enumerate(results, 1):
        stop_if_cancelled()
        report(label if total > 1 else "", done, total)
        yield result


def _on_threads(work: Callable[[Item], Result], items: Sequence[Item], count: int) -> Iterator[Result]:
    stop = threading.Event()
    pool = ThreadPoolExecutor(count, initializer=lambda: vars(_local).update(threads=1, stop=stop))
    pending: deque[Future[Result]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) > 2 * count:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


@contextmanager
def _setting(name: str, value: Any) -> Iterator[None]:
    before = getattr(_local, name, None)
    setattr(_local, name, value)
    try:
        yield
    finally:
        setattr(_local, name, before)
