"""The runs of a simulation as a study in chunks, which `execution.chunks` can compute anywhere."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from polgraph._util import checks, limits
from polgraph.execution.checkpoint import ChunkResult
from polgraph.simulation.ensemble import Ensemble
from polgraph.simulation.fingerprint import fingerprint
from polgraph.solver.bounces import Bounces

if TYPE_CHECKING:
    import polgraph

# Runs that need this many bytes go one at a time, to bound memory. Their bands are spread over the cores.
_LARGE_RUN_BYTES = 2**28


class RunChunks:
    """How the runs are cut into chunks of `chunk_runs`. A subclass adds `compute`, to be a ChunkedStudy.

    There may be millions of chunks, so they are counted and never listed.
    """

    def __init__(
        self, simulation: polgraph.Simulation, seed: int, runs: int, *, chunk_runs: int, run_bytes: float
    ) -> None:
        self.simulation = simulation
        self.seed = seed
        self.runs = runs
        self.chunk_count = (runs + chunk_runs - 1) // chunk_runs
        self.parallel_chunks = run_bytes < _LARGE_RUN_BYTES
        self._chunk_runs = chunk_runs

    def chunk(self, index: int) -> slice:
        """The runs of one chunk."""
        first_run = index * self._chunk_runs
        return slice(first_run, min(first_run + self._chunk_runs, self.runs))

    def chunk_name(self, index: int) -> str:
        """The chunk's name in a store, from its first and last run."""
        chunk = self.chunk(index)
        return f"runs-{chunk.start:09d}-{chunk.stop - 1:09d}"

    def identity(self) -> dict[str, Any]:
        """The seed and the simulation's fingerprint. The number of runs is left out, so a store can grow."""
        return {"seed": self.seed, **fingerprint(self.simulation)}


class TransferChunks(RunChunks):
    """The study behind `Simulation.run`: each chunk gives H of its runs."""

    def __init__(
        self,
        simulation: polgraph.Simulation,
        seed: int,
        runs: int,
        bounces: int | tuple[int, int | None] | None = None,
    ) -> None:
        runs = checks.integer(runs, "runs", 1, limits.RUNS)
        self.bounces = Bounces.of(bounces)
        self.ensemble = Ensemble(simulation, seed)
        super().__init__(
            simulation,
            self.ensemble.seed,
            runs,
            chunk_runs=self.ensemble.chunk_runs,
            run_bytes=self.ensemble.run_bytes,
        )

    def compute(self, index: int) -> ChunkResult:
        """The chunk's `transfer` (run, frequency, rx, tx), and its count of `redraws`."""
        transfer, redraws = self.ensemble.solve(self.chunk(index), self.bounces)
        return {"transfer": transfer, "redraws": redraws}

    def identity(self) -> dict[str, Any]:
        """What the chunks depend on: the seed, the simulation and the range of bounces."""
        return {"study": "run", **super().identity(), "bounces": f"{self.bounces.low} to {self.bounces.high}"}
