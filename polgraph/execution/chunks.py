"""Running a study as numbered chunks: on threads, on a Dask cluster, or from a store of finished ones.

A chunk's result depends on its number alone, and the results are handed over in order. So where they were
computed changes no bit of what the caller adds up.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

from polgraph._util import files, parallel
from polgraph.execution import dask_cluster
from polgraph.execution.checkpoint import ChunkResult, Store

if TYPE_CHECKING:
    from distributed import Client

# A generator, so that closing it stops the threads or frees the cluster's tasks.
ChunkResults: TypeAlias = Generator[ChunkResult, None, None]

# Chunks are stored in order, so this many missing in a row mark the end of a store. Without such a limit, a
# study of 10⁹ runs would look for millions of files before it began.
_MAX_GAP_CHUNKS = 2**14
_PROGRESS_LABEL = "Runs"


class ChunkedStudy(Protocol):
    """A study that is cut into chunks, each of which depends on its number alone."""

    chunk_count: int
    # Whether memory allows a chunk on each thread. If not, chunks go one at a time, each on all threads.
    parallel_chunks: bool

    def compute(self, index: int) -> ChunkResult:
        """The arrays of one chunk."""
        ...

    def chunk_name(self, index: int) -> str:
        """The chunk's name in a store. It tells which runs the chunk holds."""
        ...

    def identity(self) -> dict[str, Any]:
        """All that the chunks' results depend on, as plain JSON values."""
        ...


def chunk_results(
    study: ChunkedStudy,
    make_study: Callable[[], ChunkedStudy],
    client: Client | None,
    store: files.PathLike | None,
) -> ChunkResults:
    """The result of every chunk of `study`, in order.

    With a `client`, its workers compute them, each from its own `make_study()`. With a `store`, chunks that
    it holds are read, and the others are added to it.
    """
    dask_cluster.check_client(client)

    def compute_chunks(indices: Sequence[int]) -> ChunkResults:
        if client is not None:
            yield from dask_cluster.cluster_map(make_study, indices, client, _PROGRESS_LABEL)
        elif study.parallel_chunks:
            yield from parallel.parallel_map(study.compute, indices, _PROGRESS_LABEL)
        else:
            yield from parallel.serial_map(study.compute, indices, _PROGRESS_LABEL)

    if store is None:
        return compute_chunks(range(study.chunk_count))
    return _resume(study, Store(store, study.identity()), compute_chunks)


def _resume(
    study: ChunkedStudy, store: Store, compute_chunks: Callable[[Sequence[int]], ChunkResults]
) -> ChunkResults:
    """Every chunk's result in order: read from the store, or else computed and saved there."""
    is_stored = _find_stored_chunks(study, store)
    gaps = [index for index, stored in enumerate(is_stored) if not stored]
    # The chunks after the last stored one may be millions, so they stay a range.
    remainder = range(len(is_stored), study.chunk_count)
    with (
        closing(compute_chunks(gaps)) as gap_results,
        closing(compute_chunks(remainder)) as remainder_results,
    ):
        for index in range(study.chunk_count):
            name = study.chunk_name(index)
            if index in remainder or not is_stored[index]:
                result = next(remainder_results if index in remainder else gap_results)
                store.save(name, result)
                yield result
            else:
                # The file may have been removed or damaged since it was found.
                yield store.load(name) or study.compute(index)


def _find_stored_chunks(study: ChunkedStudy, store: Store) -> bytearray:
    """A flag for each chunk up to the store's last, which is 1 if the store has it undamaged."""
    is_stored = bytearray()
    for index in range(study.chunk_count):
        gap = index - len(is_stored)
        if gap > _MAX_GAP_CHUNKS:
            break
        if store.load(study.chunk_name(index)) is not None:
            is_stored.extend(bytes(gap))
            is_stored.append(1)
    return is_stored
