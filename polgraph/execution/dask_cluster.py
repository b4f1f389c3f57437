"""The client's side of a Dask cluster: connecting, and computing a study's items there in order.

Dask is an optional dependency, so it is imported only where a cluster is used.
"""

from __future__ import annotations

import logging
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from types import ModuleType
from typing import TYPE_CHECKING, Any

from polgraph._util import checks, parallel
from polgraph.errors import PolgraphError, warn
from polgraph.execution.dask_worker import (
    BatchOutcome,
    CaughtWarning,
    RemoteStudy,
    StudyRecipe,
    compute_batch,
)

if TYPE_CHECKING:
    from distributed import Client, Future, LocalCluster

_LOOPBACK = "127.0.0.1"
_CONNECT_TIMEOUT_SECONDS = 10
# A batch should take about this long: enough to hide Dask's cost for each task, and little enough to be
# given up or done again. Empirical, as is the bound on its size.
_BATCH_SECONDS = 0.2
_MAX_BATCH_ITEMS = 16
# Workers may join and leave, so their threads are counted again this often.
_RECOUNT_SECONDS = 1
# A local cluster is refused beyond this many workers for each core, since each is a process with its own
# memory. A few workers are allowed on any machine.
_MAX_WORKERS_PER_CORE = 4
_WORKERS_ALWAYS_ALLOWED = 8
_MAX_WORKERS = 1024


@contextmanager
def connect(scheduler: str | None = None, workers: int | None = None) -> Iterator[Client | None]:
    """A Dask client of the `scheduler` at an address, or of `workers` new local processes; else None.

    A local cluster has one thread for each worker, listens on loopback only, and is shut down on leaving.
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
        target = (
            _checked_address(scheduler) if workers is None else stack.enter_context(_local_cluster(workers))
        )
        yield stack.enter_context(_open_client(target))


def check_client(client: Any) -> None:
    """Refuse what is neither None nor an open Dask client."""
    if client is None:
        return
    if not all(hasattr(client, name) for name in ("submit", "nthreads", "status")):
        raise PolgraphError(f"client is {client!r:.80}, but must be a dask.distributed.Client, or None.")
    if client.status != "running":
        raise PolgraphError(f"The Dask client is {client.status}. Connect a new one.")


def cluster_map(
    make_study: Callable[[], RemoteStudy], items: Sequence[Any], client: Client, label: str
) -> Generator[Any, None, None]:
    """`make_study().compute(item)` for each item, in order. Each worker calls `make_study` once.

    Each distinct warning from `compute` is issued here once. Those from `make_study` are dropped, since the
    caller has made the study too. Progress is reported under `label`.
    """
    issued: set[CaughtWarning] = set()
    done = 0
    for outcome in _batch_outcomes(StudyRecipe.of(make_study), items, client):
        for warning in outcome.warnings:
            if warning not in issued:
                issued.add(warning)
                warnings.warn(warning.message, warning.category, stacklevel=2)
        for result in outcome.results:
            done += 1
            parallel.report_progress(label, done, len(items))
            yield result
        if outcome.error:
            raise outcome.error


def _batch_outcomes(recipe: StudyRecipe, items: Sequence[Any], client: Client) -> Iterator[BatchOutcome]:
    """Send the items in batches, and yield the batches' outcomes in order.

    About two batches for each of the cluster's threads are in flight: one running and one waiting. So no
    thread is idle, and a study of any length holds few results at a time.
    """
    if not len(items):
        return
    in_flight: deque[Future] = deque()
    sent = 0
    batch_size = 1
    with _explain_cluster_errors():
        remote_recipe = _send_recipe(recipe, client)
        try:
            threads = _count_threads(client)
            counted_at = time.monotonic()
            if not threads:
                warn("The Dask cluster has no workers yet. The study waits until one joins.")
            while in_flight or sent < len(items):
                while sent < len(items) and len(in_flight) < 2 * (threads + 1):
                    # Batches shrink toward the end, so that all threads finish together.
                    fair_share = (len(items) - sent) // (threads + 1)
                    count = max(1, min(batch_size, fair_share))
                    batch = items[sent : sent + count]
                    in_flight.append(client.submit(compute_batch, remote_recipe, batch, pure=False))
                    sent += count
                # The task leaves the queue only after the wait, so that an interruption still releases it.
                outcome = in_flight[0].result()
                in_flight.popleft()
                yield outcome
                batch_size = _next_batch_size(outcome)
                if time.monotonic() > counted_at + _RECOUNT_SECONDS:
                    threads = _count_threads(client)
                    counted_at = time.monotonic()
        finally:
            for future in (*in_flight, remote_recipe):
                future.release()


def _send_recipe(recipe: StudyRecipe, client: Client) -> Future:
    """Put the recipe on the cluster, where all batches share it."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        # As a task, not as scattered data, so that the scheduler can make it again when a worker dies.
        return client.submit(StudyRecipe, recipe.pickled_maker, recipe.version, pure=False)


def _next_batch_size(outcome: BatchOutcome) -> int:
    """How many items fill the time of a batch, at the pace of the one that has just ended."""
    seconds = outcome.seconds + 1e-6  # A coarse clock may read zero.
    return min(_MAX_BATCH_ITEMS, int(_BATCH_SECONDS * len(outcome.results) / seconds))


def _count_threads(client: Client) -> int:
    return sum(client.nthreads().values())


@contextmanager
def _explain_cluster_errors() -> Iterator[None]:
    """Turn Dask's errors about dead workers and lost connections into ones that say what to do."""
    distributed = _import_distributed()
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


def _import_distributed() -> ModuleType:
    try:
        import distributed
    except ImportError:
        raise PolgraphError('A cluster needs Dask. Install it: pip install "dask[distributed]".') from None
    return distributed


def _checked_address(scheduler: object) -> str:
    """The scheduler's address, if it has both a host and a port.

    Dask would take a missing host or port from its settings, or start a cluster of its own.
    """
    without_protocol = str(scheduler).rpartition("://")[2]
    host, _, port = without_protocol.rpartition(":")
    has_port = port.isdecimal() and 0 < int(port) < 2**16
    if not (isinstance(scheduler, str) and host.strip() and has_port):
        raise PolgraphError(
            f"scheduler is {scheduler!r:.80}, but must be an address such as tcp://HOST:8786."
        )
    return scheduler


@contextmanager
def _open_client(target: str | LocalCluster) -> Iterator[Client]:
    """A client of the scheduler at an address, or of a local cluster. It is closed on leaving."""
    distributed = _import_distributed()
    try:
        client = distributed.Client(target, timeout=_CONNECT_TIMEOUT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        cause = " ".join(str(error).split())
        raise PolgraphError(
            f"No Dask scheduler answers at {target!r} ({cause:.150}). "
            "Start one with `dask scheduler`, and give the address that it prints."
        ) from None
    with client:
        yield client


@contextmanager
def _local_cluster(workers: int) -> Iterator[LocalCluster]:
    """A cluster of single-threaded processes on this machine, which are killed on leaving."""
    workers = checks.integer(workers, "workers", 1, _MAX_WORKERS)
    distributed = _import_distributed()
    cores = parallel.thread_count()
    if workers > max(_MAX_WORKERS_PER_CORE * cores, _WORKERS_ALWAYS_ALLOWED):
        raise PolgraphError(f"workers is {workers}, but there are {cores} cores. Give one worker a core.")
    import dask

    # Dask makes its workers hand freed memory back at once, which slows the solver by a third.
    with dask.config.set({"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None}):
        cluster = distributed.LocalCluster(
            n_workers=workers,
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
        # A plain close would wait for tasks that nobody wants any more. The status keeps each worker's
        # supervisor, its "nanny", from starting a new process in place of the killed one.
        for nanny in cluster.workers.values():
            with suppress(AttributeError):
                nanny.status = distributed.Status.closing_gracefully
                cluster.sync(nanny.process.process.kill)
        cluster.close()
