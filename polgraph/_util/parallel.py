"""Work shared among threads, with progress reports and cancellation.

Threads suffice because the compiled kernels release the GIL. How work is cut into chunks never depends
on the number of threads, and results come back in order, so they have the same bits on any number.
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
# Called with the label of some work, the number of items done, and their total.
Reporter = Callable[[str, int, int], None]

_MAX_THREADS = 1024
# Items submitted ahead, for each thread: enough to keep it busy, while few results wait in memory.
_LOOK_AHEAD = 2
# A thread that waits for another looks for Ctrl-C this often. Windows does not wake it for that.
_POLL_SECONDS = 0.1


class _ThreadSettings(threading.local):
    """The settings in force on the current thread. Every new thread starts with these defaults."""

    threads: int | None = None
    reporter: Reporter | None = None
    cancelled: threading.Event | None = None  # only a worker thread has one


_settings = _ThreadSettings()


def thread_count() -> int:
    """The number of threads to use: as set by `threads`, or by NUMBA_NUM_THREADS, or one for each core."""
    if _settings.threads:
        return _settings.threads
    from_environment = os.environ.get("NUMBA_NUM_THREADS", "")
    if from_environment.isdecimal() and int(from_environment) > 0:
        return int(from_environment)
    if hasattr(os, "sched_getaffinity"):
        # The cores that this process may use, which can be fewer than the machine has.
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def threads(count: int | None) -> Iterator[None]:
    """Set the number of threads that polgraph uses inside a ``with`` block.

    Outside any such block, the number is that of the environment variable ``NUMBA_NUM_THREADS``, or else
    one for each core. Results have the same bits on any number of threads.

    Parameters
    ----------
    count : int or None
        The number of threads, from 1 to 1024. None keeps the present number.

    Notes
    -----
    The setting holds only for calls from the thread that enters the block.

    Examples
    --------
    >>> import polgraph as pg
    >>> with pg.threads(1):
    ...     pass  # Simulations that run here use one thread.
    """
    previous = _settings.threads
    _settings.threads = thread_count() if count is None else checks.integer(count, "threads", 1, _MAX_THREADS)
    try:
        yield
    finally:
        _settings.threads = previous


@contextmanager
def progress_reporter(reporter: Reporter | None) -> Iterator[None]:
    """Have the work inside the block call `reporter(label, done, total)` as it goes on."""
    previous = _settings.reporter
    _settings.reporter = reporter
    try:
        yield
    finally:
        _settings.reporter = previous


def report_progress(label: str, done: int, total: int) -> None:
    """Tell the reporter, if there is one, how far some work is. Work with no label is not reported."""
    if label and _settings.reporter:
        _settings.reporter(label, done, total)


def stop_if_cancelled() -> None:
    """Raise CancelledError on a worker thread whose result is no longer wanted. Long loops call this."""
    if _settings.cancelled is not None and _settings.cancelled.is_set():
        raise CancelledError


def interruptible(function: Callable[..., Result], *arguments: Any) -> Result:
    """`function(*arguments)`, for a long call into compiled code that releases the GIL, such as a sort.

    Python sees Ctrl-C only between such calls. So this one runs on a thread of its own, while the caller
    waits. After Ctrl-C it runs to its end unheeded, so it must change nothing that outlives the caller.
    """
    outcome: Future[Result] = Future()

    def call() -> None:
        try:
            outcome.set_result(function(*arguments))
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=call, daemon=True)
    thread.start()
    while thread.is_alive():
        thread.join(_POLL_SECONDS)
        stop_if_cancelled()
    return outcome.result()


def parallel_map(work: Callable[[Item], Result], items: Sequence[Item], label: str = "") -> Iterator[Result]:
    """Yield `work(item)` for each item, in order, computed on several threads.

    Progress is reported under `label`. A call from a worker thread runs on that thread alone.
    """
    workers = min(thread_count(), len(items))
    if workers <= 1:
        return serial_map(work, items, label)
    return _with_progress(_map_on_pool(work, items, workers), len(items), label)


def serial_map(work: Callable[[Item], Result], items: Sequence[Item], label: str = "") -> Iterator[Result]:
    """Like `parallel_map`, but one item after another, so that each may use all the threads itself."""
    return _with_progress(map(work, items), len(items), label)


def chunk_slices(total: int, size: float, start: int = 0) -> list[slice]:
    """Consecutive slices that cover `start` to `total`, each of at most `size` items but at least one.

    >>> chunk_slices(5, 3)
    [slice(0, 3, None), slice(3, 5, None)]
    """
    step = max(1, int(size))
    return [slice(first, min(first + step, total)) for first in range(start, total, step)]


def _with_progress(results: Iterator[Result], total: int, label: str) -> Iterator[Result]:
    """Pass the results on, checking for cancellation and reporting progress at each."""
    for done, result in enumerate(results, 1):
        stop_if_cancelled()
        if total > 1:
            report_progress(label, done, total)
        yield result


def _map_on_pool(work: Callable[[Item], Result], items: Sequence[Item], workers: int) -> Iterator[Result]:
    """Yield `work(item)` for each item, in order, from a new pool of threads."""
    cancelled = threading.Event()

    def initialise_worker() -> None:
        _settings.threads = 1  # so that nested calls start no pools of their own
        _settings.cancelled = cancelled

    pool = ThreadPoolExecutor(workers, initializer=initialise_worker)
    pending: deque[Future[Result]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) > _LOOK_AHEAD * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        # After an error or Ctrl-C, running items end at their next `stop_if_cancelled`.
        cancelled.set()
        pool.shutdown(cancel_futures=True)
