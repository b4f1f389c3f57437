"""Work on a Dask cluster, with the results in order and the same bits as in one process."""

import logging
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from polgraph._util import checks, parallel
from polgraph.errors import PolgraphError, warn
from polgraph.execution.dask_worker import Job, Outcome, work_on

_LOOPBACK = "127.0.0.1"
_ANSWER_SECONDS = 10
# Long enough to hide Dask's cost for each task, and short enough to be given up or done again.
_TASK_SECONDS = 0.2
_MOST_ITEMS = 16


@contextmanager
def connect(scheduler: str | None = None, workers: int | None = None) -> Iterator[Any]:
    """A Dask client of the `scheduler` at an address, or of `workers` new local processes; else None.

    A local cluster has one thread a worker, listens on loopback only, and is shut down on leaving.
    """
    if scheduler is None and workers is None:
        yield None
        return
    if scheduler is not None and workers is not None:
        raise PolgraphError(
            f"There is both a scheduler, {scheduler!r}, and workers = {workers!r}. Give a scheduler to use "
            "its workers, or workers to start that many on this machine."
        )
    with ExitStack() as stack:
        target = _address(scheduler) if workers is None else stack.enter_context(_local_cluster(workers))
        yield stack.enter_context(_client(target))


def check_client(client: Any) -> None:
    """Refuse what is neither None nor an open Dask client."""
    if client is None:
        return
    if not all(hasattr(client, name) for name in ("submit", "nthreads", "status")):
        raise PolgraphError(f"client is {client!r:.80}, but must be a dask.distributed.Client, or None.")
    if client.status != "running":
        raise PolgraphError(f"The Dask client is {client.status}. Connect a new one.")


def cluster_map(
    make: Callable[[], Any], items: Sequence[Any], client: Any, label: str
) -> Generator[Any, None, None]:
    """`make().work(item)` for each item, in order. Each worker calls `make` once.

    Warnings from `make` are dropped, as the caller has made its own; each from `work` is issued once.
    """
    said: set[tuple[type[Warning], str]] = set()
    done = 0
    for outcome in _outcomes(Job.of(make), items, client):
        for kind, message in outcome.warnings:
            if (kind, message) not in said:
                said.add((kind, message))
                warnings.warn(message, kind, stacklevel=2)
        for result in outcome.results:
            done += 1
            parallel.report(label, done, len(items))
            yield result
        if outcome.error:
            raise outcome.error


def _outcomes(job: Job, items: Sequence[Any], client: Any) -> Iterator[Outcome]:
    """Tasks of a few items each, with about two for each of the cluster's threads in flight."""
    if not len(items):
        return
    pending: deque[Any] = deque()
    sent, size = 0, 1
    with _explained():
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # A task, not scattered data, so that the scheduler can make it again when a worker dies.
            shared = client.submit(Job, job.recipe, job.version, pure=False)
        try:
            threads, counted = _threads(client), time.monotonic()
            if not threads:
                warn("The Dask cluster has no workers yet. The study waits until one joins.")
            while pending or sent < len(items):
                while sent < len(items) and len(pending) < 2 * threads + 2:
                    count = max(1, min(size, (len(items) - sent) // (threads + 1)))
                    pending.append(client.submit(work_on, shared, items[sent : sent + count], pure=False))
                    sent += count
                outcome = pending[0].result()
                pending.popleft()
                yield outcome
                size = min(_MOST_ITEMS, int(_TASK_SECONDS * len(outcome.results) / (outcome.seconds + 1e-6)))
                if time.monotonic() > counted + 1:
                    threads, counted = _threads(client), time.monotonic()
        finally:
            for future in (*pending, shared):
                future.release()


def _threads(client: Any) -> int:
    return sum(client.nthreads().values())


@contextmanager
def _explained() -> Iterator[None]:
    distributed = _distributed()
    try:
        yield
    except distributed.KilledWorker:
        raise PolgraphError(
            "Several workers died on the same part of the study, most likely for lack of memory. "
            "Give each worker more memory or fewer threads."
        ) from None
    except (CancelledError, distributed.comm.CommClosedError, distributed.client.ClosedClientError) as error:
        raise PolgraphError(
            f"The Dask cluster was lost ({type(error).__name__}). Start it and the study again; "
            "with a store, the study goes on from where it was."
        ) from None


def _distributed() -> Any:
    try:
        import distributed
    except ImportError:
        raise PolgraphError('A cluster needs Dask. Install it: pip install "dask[distributed]".') from None
    return distributed


def _address(scheduler: Any) -> str:
    # Dask would take a missing host or port from its settings, or start a cluster of its own.
    host, _, port = str(scheduler).rpartition("://")[2].rpartition(":")
    if not (isinstance(scheduler, str) and host.strip() and port.isdecimal() and 0 < int(port) < 2**16):
        raise PolgraphError(
            f"scheduler is {scheduler!r:.80}, but must be an address such as tcp://HOST:8786."
        )
    return scheduler


@contextmanager
def _client(target: Any) -> Iterator[Any]:
    distributed = _distributed()
    try:
        client = distributed.Client(target, timeout=_ANSWER_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise PolgraphError(
            f"No Dask scheduler answers at {target!r} ({' '.join(str(error).split()):.150}). "
            "Start one with `dask scheduler`, and give the address that it prints."
        ) from None
    with client:
        yield client


@contextmanager
def _local_cluster(workers: Any) -> Iterator[Any]:
    count, distributed = checks.integer(workers, "workers", 1, 1024), _distributed()
    if count > max(4 * parallel.thread_count(), 8):
        raise PolgraphError(
            f"workers is {count}, but there are {parallel.thread_count()} cores. Give one worker a core."
        )
    import dask

    # Dask makes its workers hand freed memory back at once, which slows the solver by a third.
    with dask.config.set({"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None}):
        cluster = distributed.LocalCluster(
            n_workers=count,
            threads_per_worker=1,
            host=_LOOPBACK,
            dashboard_address=f"{_LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=None,
            silence_logs=logging.CRITICAL,
        )
    try:
        yield cluster
    finally:
        # Dask would wait for tasks that nobody wants any more.
        for nanny in cluster.workers.values():
            with suppress(AttributeError):
                nanny.status = distributed.Status.closing_gracefully
                cluster.sync(nanny.process.process.kill)
        cluster.close()
