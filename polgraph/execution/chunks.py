"""A study as numbered pieces, which are worked on threads or a cluster, or read from a store."""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from typing import Any, Protocol

import numpy as np

from polgraph._util import files, parallel
from polgraph._util.arrays import Flags
from polgraph.execution import dask_cluster
from polgraph.execution.checkpoint import ChunkResult, Store

_LONGEST_GAP = 2**14


class ChunkedWork(Protocol):
    """`count` pieces, each of which depends on its number alone."""

    count: int
    small: bool

    def work(self, index: int) -> ChunkResult:
        """The arrays of one piece."""
        ...

    def name(self, index: int) -> str:
        """The piece's name in a store. It tells which runs the piece holds."""
        ...

    def identity(self) -> dict[str, Any]:
        """All that the pieces depend on."""
        ...


def chunk_results(
    study: ChunkedWork, make: Callable[[], ChunkedWork], client: Any, store: files.PathLike | None
) -> Generator[ChunkResult, None, None]:
    """Every piece of `study`, which `make` makes again on a worker."""
    dask_cluster.check_client(client)

    def worked(indices: Sequence[int]) -> Any:
        if client is not None:
            return dask_cluster.cluster_map(make, indices, client, "Runs")
        return (parallel.parallel_map if study.small else parallel.serial_map)(study.work, indices, "Runs")

    if store is None:
        return worked(range(study.count))
    return _resumed(study, Store(store, study.identity()), worked)


def _resumed(
    study: ChunkedWork, store: Store, worked: Callable[[Any], Any]
) -> Generator[ChunkResult, None, None]:
    kept = _survey(study, store)
    holes, rest = np.flatnonzero(~kept), range(len(kept), study.count)
    with closing(worked(holes)) as refilled, closing(worked(rest)) as fresh:
        for index in range(study.count):
            if index < len(kept) and kept[index]:
                yield store.load(study.name(index)) or study.work(index)
            else:
                piece = next(fresh if index in rest else refilled)
                store.save(study.name(index), piece)
                yield piece


def _survey(study: ChunkedWork, store: Store) -> Flags:
    """Which pieces the store has whole, up to its last. They come in order, so a long gap is the end."""
    kept = bytearray()
    for index in range(study.count):
        if index > len(kept) + _LONGEST_GAP:
            break
        if store.load(study.name(index)) is not None:
            kept += bytes(index - len(kept)) + b"\1"
    return np.frombuffer(kept, dtype=bool)
