"""A study as numbered pieces, which are worked on threads or a cluster, or read from a store."""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from typing import Any, Protocol

import numpy as np

from polgraph import checks, files, limits, parallel
from polgraph.arrays import Flags
from polgraph.solver.bounces import Bounces
from polgraph.studies import cluster
from polgraph.studies.ensemble import Ensemble
from polgraph.studies.fingerprint import fingerprint
from polgraph.studies.setting import Setting
from polgraph.studies.store import Piece, Store

# Larger runs go one at a time, to bound memory. Their bands are spread over the cores instead.
_SMALL_RUN_BYTES = 2**28
_LONGEST_GAP = 2**14


class Study(Protocol):
    """`count` pieces, each of which depends on its number alone."""

    count: int
    small: bool

    def work(self, index: int) -> Piece:
        """The arrays of one piece."""
        ...

    def name(self, index: int) -> str:
        """The piece's name in a store. It tells which runs the piece holds."""
        ...

    def identity(self) -> dict[str, Any]:
        """All that the pieces depend on."""
        ...


class Chunked:
    """A study whose pieces are chunks of `size` runs. They are counted, never listed."""

    def __init__(self, setting: Setting, seed: int, runs: int, size: int, run_bytes: float) -> None:
        self.setting, self.seed, self.runs, self._size = setting, seed, runs, size
        self.count, self.small = -(-runs // size), run_bytes < _SMALL_RUN_BYTES

    def chunk(self, index: int) -> slice:
        """The runs of one piece."""
        return slice(index * self._size, min((index + 1) * self._size, self.runs))

    def name(self, index: int) -> str:
        """The piece's first and last run."""
        chunk = self.chunk(index)
        return f"runs-{chunk.start:09d}-{chunk.stop - 1:09d}"

    def identity(self) -> dict[str, Any]:
        """The seed and the setting's fingerprint. The number of runs may change."""
        return {"seed": self.seed} | fingerprint(self.setting)


class Transfers(Chunked):
    """H of an ensemble."""

    def __init__(self, setting: Setting, seed: int, runs: int, bounces: Any = None) -> None:
        runs, self._bounces = checks.integer(runs, "runs", 1, limits.RUNS), Bounces.of(bounces)
        self.ensemble = ensemble = Ensemble(setting, seed)
        super().__init__(setting, ensemble.seed, runs, ensemble.chunk_runs, ensemble.run_bytes)

    def work(self, index: int) -> Piece:
        """The chunk's `transfer` and its count of `redraws`."""
        transfer, redraws = self.ensemble.solve(self.chunk(index), self._bounces)
        return {"transfer": transfer, "redraws": redraws}

    def identity(self) -> dict[str, Any]:
        """With the range of bounces."""
        bounces = "{} to {}".format(*self._bounces)
        return {"study": "run"} | super().identity() | {"bounces": bounces}


def in_order(
    study: Study, make: Callable[[], Study], client: Any, store: files.PathLike | None
) -> Generator[Piece, None, None]:
    """Every piece of `study`, which `make` makes again on a worker."""
    cluster.check_client(client)

    def worked(indices: Sequence[int]) -> Any:
        if client is not None:
            return cluster.spread(make, indices, client, "Runs")
        return (parallel.spread if study.small else parallel.in_turn)(study.work, indices, "Runs")

    if store is None:
        return worked(range(study.count))
    return _resumed(study, Store(store, study.identity()), worked)


def _resumed(study: Study, store: Store, worked: Callable[[Any], Any]) -> Generator[Piece, None, None]:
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


def _survey(study: Study, store: Store) -> Flags:
    """Which pieces the store has whole, up to its last. They come in order, so a long gap is the end."""
    kept = bytearray()
    for index in range(study.count):
        if index > len(kept) + _LONGEST_GAP:
            break
        if store.load(study.name(index)) is not None:
            kept += bytes(index - len(kept)) + b"\1"
    return np.frombuffer(kept, dtype=bool)
