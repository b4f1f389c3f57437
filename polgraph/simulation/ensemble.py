"""Drawing and solving the runs of a simulation, a chunk at a time."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from polgraph._util import checks, limits, parallel
from polgraph._util.arrays import Complexes, Flags, Indices
from polgraph.antennas.spectra import Spectra
from polgraph.errors import UnstableGraphError, warn, with_remedy
from polgraph.execution.checkpoint import ChunkResult
from polgraph.graph.packed import PackedGraph
from polgraph.models.draws import Draws
from polgraph.scene.terminal import Terminal
from polgraph.simulation.fingerprint import fingerprint
from polgraph.simulation.setting import Setting, patterns_of, port_names, sampler_of
from polgraph.solver import stability
from polgraph.solver.bounces import Bounces
from polgraph.solver.matrices import BMatrix, b_matrix
from polgraph.solver.transfer import transfer_functions

_CHUNK_RUNS = 64
_CHUNK_BYTES = 2**25
# Larger runs go one at a time, to bound memory. Their bands are spread over the cores instead.
_SMALL_RUN_BYTES = 2**28
_ATTEMPTS = 20
_ALL = Bounces()
REPHASED = (
    "near-lossless surfaces face each other, where a graph with fixed phases would ring. The tiles there and "
    "elsewhere got new phases at each bounce instead: mean powers are right, but H is not exactly reciprocal."
)


class Drawn(NamedTuple):
    """Stable graphs: their `places` among the runs asked for, and how often each was drawn again."""

    places: Indices
    attempt: int
    graph: PackedGraph
    b: BMatrix


class Ensemble:
    """The runs of one setting and seed. Chunks start at multiples of `chunk_runs`, whoever solves them."""

    def __init__(self, setting: Setting, seed: int) -> None:
        self.seed = checks.integer(seed, "seed")
        self.sampler, self.spectra = sampler_of(setting), Spectra(setting.band.frequencies)
        self.rx, self.tx = port_names(setting.scene)
        self._knots = max(len(self.spectra.of(pattern).knots) for pattern in patterns_of(setting.scene))
        self._groups = self.sampler.receiver_groups()
        self.run_bytes = self.bytes_per_run(len(self._groups[0] or self.rx))
        limits.require_memory(
            self.run_bytes,
            f"One run of {self.sampler.scatterers:,} scatterers, {len(self.rx):,} × {len(self.tx):,} "
            f"antennas and {setting.band.points:,} frequencies",
            "Use fewer of one of them.",
        )
        self.chunk_runs = int(np.clip(_CHUNK_BYTES // self.run_bytes, 1, _CHUNK_RUNS))

    def bytes_per_run(self, rx: int) -> int:
        """Roughly the memory that solving one run takes, with this many receive ports."""
        points, tx, nodes = len(self.spectra.frequencies), len(self.tx), self.sampler.scatterers
        antenna_edges = self.sampler.edges_per_port * (rx + tx) * (150 + 100 * self._knots)
        return 200 * self.sampler.edges_between + antenna_edges + 160 * points * rx * tx + 3000 * nodes * tx

    def chunks(self, runs: int) -> list[slice]:
        """The first `runs` runs, in chunks."""
        return parallel.chunk_slices(runs, self.chunk_runs)

    def solve(
        self, chunk: slice, bounces: Bounces = _ALL, probes: Sequence[Terminal] | None = None
    ) -> tuple[Complexes, int]:
        """H of some runs, and how many graphs had to be drawn again."""
        if bounces.high == math.inf:
            self.sampler.check_complete(None)
        if probes is None and len(self._groups) > 1:
            groups = [self.solve(chunk, bounces, group) for group in self._groups]
            return np.concatenate([transfer for transfer, _ in groups], axis=2), groups[0][1]
        places, values, redraws = [], [], 0
        for drawn in self.draw(np.arange(chunk.start, chunk.stop), probes):
            with with_remedy(self.sampler.remedy):
                values.append(transfer_functions(drawn.graph, drawn.b, self.spectra, bounces))
            places.append(drawn.places)
            redraws += drawn.attempt * len(drawn.places)
        if len(values) == 1:
            return values[0], redraws
        return np.concatenate(values)[np.argsort(np.concatenate(places))], redraws

    def graph(self, run: int) -> PackedGraph:
        """The graph that `solve` uses for this run."""
        return next(self.draw(np.array([checks.integer(run, "run", 0, 2**62)]))).graph

    def draw(self, runs: Indices, probes: Sequence[Terminal] | None = None) -> Iterator[Drawn]:
        """Stable graphs for all of `runs`: first those that were stable at once, then those drawn again."""
        waiting, failures = np.arange(len(runs)), 0
        for attempt in range(_ATTEMPTS):
            drawn, good = self._attempt(runs, waiting, attempt, probes)
            if good.all():
                yield drawn
                return
            failures += int((~good).sum())
            if failures > 2 * len(runs) + _ATTEMPTS:
                break
            if good.any():
                yield self._attempt(runs, waiting[good], attempt, probes)[0]
            waiting = waiting[~good]
        raise self._too_many(failures, failures + len(runs) - len(waiting) + int(good.sum()))

    def check_redraws(self, redraws: int, runs: int) -> None:
        """Refuse an ensemble that is mostly redrawn, and doubt one that is so in good part."""
        if redraws > max(runs, _ATTEMPTS):
            raise self._too_many(redraws, redraws + runs)
        if redraws and not self.sampler.redraws:
            warn(f"In {redraws} of {runs} runs {REPHASED}")
        elif redraws > 0.1 * runs:
            warn(
                f"{redraws} of {redraws + runs} drawn graphs were unstable and were drawn again, so the "
                f"ensemble leans toward graphs that decay fast. {self.sampler.remedy}"
            )

    def _attempt(
        self, runs: Indices, places: Indices, attempt: int, probes: Sequence[Terminal] | None
    ) -> tuple[Drawn, Flags]:
        """The graphs of some of the runs, and which of them are stable."""
        graph = self.sampler.draw(Draws(self.seed, runs[places], attempt), probes)
        graph, b, is_stable = stability.stabilised(graph, b_matrix(graph), self.spectra.frequencies)
        return Drawn(places, attempt, graph, b), is_stable

    def _too_many(self, failures: int, draws: int) -> UnstableGraphError:
        return UnstableGraphError(
            f"{failures} of {draws} drawn graphs are unstable: the spectral radius of B reaches 1, so their "
            f"bounces do not die away. {self.sampler.remedy}"
        )


class ChunkedRuns:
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


class TransferChunks(ChunkedRuns):
    """H of an ensemble."""

    def __init__(self, setting: Setting, seed: int, runs: int, bounces: Any = None) -> None:
        runs, self._bounces = checks.integer(runs, "runs", 1, limits.RUNS), Bounces.of(bounces)
        self.ensemble = ensemble = Ensemble(setting, seed)
        super().__init__(setting, ensemble.seed, runs, ensemble.chunk_runs, ensemble.run_bytes)

    def work(self, index: int) -> ChunkResult:
        """The chunk's `transfer` and its count of `redraws`."""
        transfer, redraws = self.ensemble.solve(self.chunk(index), self._bounces)
        return {"transfer": transfer, "redraws": redraws}

    def identity(self) -> dict[str, Any]:
        """With the range of bounces."""
        bounces = "{} to {}".format(*self._bounces)
        return {"study": "run"} | super().identity() | {"bounces": bounces}
