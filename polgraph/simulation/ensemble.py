"""Drawing and solving the runs of a setting, with unstable graphs drawn again."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from polgraph._util import checks, limits, parallel
from polgraph._util.arrays import Complexes, Flags, Indices
from polgraph.antennas.spectra import Spectra
from polgraph.errors import UnstableGraphError, warn, with_remedy
from polgraph.graph.packed import PackedGraph
from polgraph.models.draws import Draws
from polgraph.scene.terminal import Terminal
from polgraph.simulation.setting import (
    BYTES_PER_TRANSFER_VALUE,
    Setting,
    antenna_patterns,
    port_names,
    sampler_of,
)
from polgraph.solver import stability
from polgraph.solver.bounces import Bounces
from polgraph.solver.matrices import BMatrix, b_matrix
from polgraph.solver.transfer import transfer_functions

# A chunk takes about this much memory, and holds at most so many runs. The chunks' bounds decide the order
# of sums and the names in a store, so they must not depend on the machine.
CHUNK_BYTES = 2**25
_MAX_CHUNK_RUNS = 64

# The memory that solving one run takes. All are empirical.
BYTES_PER_PATTERN_KNOT = 100  # For each edge at an antenna, and each frequency at which its pattern is taken.
_BYTES_PER_ANTENNA_EDGE = 150
_BYTES_PER_SCATTERER_EDGE = 200
_BYTES_PER_SCATTERER_STATE = 3000  # For each scatterer and transmit port.

# How often one run's graph may be drawn.
_MAX_ATTEMPTS = 20
# Redraws favour graphs that decay fast. More than this many for each run get a warning. Empirical.
_WARN_REDRAWS_PER_RUN = 0.1
# A run's number must fit a signed 64-bit integer, with room to add to it.
_MAX_RUN_NUMBER = 2**62
_ALL_BOUNCES = Bounces()

REPHASING_EXPLANATION = (
    "near-lossless surfaces face each other, where a graph with fixed phases would ring. The tiles there and "
    "elsewhere got new phases at each bounce instead: mean powers are right, but H is not exactly reciprocal."
)


class DrawnGraphs(NamedTuple):
    """The graphs of some runs, and their B, all drawn at one `attempt`, of which the first is 0.

    `rows` are the places of these runs among those that were asked for.
    """

    rows: Indices
    attempt: int
    graph: PackedGraph
    b: BMatrix


class Ensemble:
    """The runs of one setting and seed. A run's graph depends on its number, and on no other run.

    `rx` and `tx` name the ports. `run_bytes` is the memory that one run takes, and `chunk_runs` how many
    runs are solved together. `pattern_knots` is the most frequencies at which any pattern is taken.
    """

    def __init__(self, setting: Setting, seed: int) -> None:
        self.seed = checks.integer(seed, "seed")
        self.sampler = sampler_of(setting)
        self.spectra = Spectra(setting.band.frequencies)
        self.rx, self.tx = port_names(setting.scene)
        patterns = antenna_patterns(setting.scene)
        self.pattern_knots = max(len(self.spectra.of(pattern).knots) for pattern in patterns)
        self._receiver_groups = self.sampler.receiver_groups()

        # The first group is the largest, and each of its probes has one antenna.
        first_group = self._receiver_groups[0]
        self.run_bytes = self.bytes_per_run(len(self.rx if first_group is None else first_group))
        limits.require_memory(
            self.run_bytes,
            f"One run of {self.sampler.scatterers:,} scatterers, {len(self.rx):,} × {len(self.tx):,} "
            f"antennas and {setting.band.points:,} frequencies",
            "Use fewer of one of them.",
        )
        self.chunk_runs = int(np.clip(CHUNK_BYTES // self.run_bytes, 1, _MAX_CHUNK_RUNS))

    def bytes_per_run(self, rx_count: int) -> int:
        """Roughly the memory that solving one run takes, with this many receive ports."""
        tx_count = len(self.tx)
        antenna_edges = self.sampler.edges_per_port * (rx_count + tx_count)
        transfer_values = len(self.spectra.frequencies) * rx_count * tx_count
        return (
            self.sampler.edges_between * _BYTES_PER_SCATTERER_EDGE
            + antenna_edges * (_BYTES_PER_ANTENNA_EDGE + BYTES_PER_PATTERN_KNOT * self.pattern_knots)
            + transfer_values * BYTES_PER_TRANSFER_VALUE
            + self.sampler.scatterers * tx_count * _BYTES_PER_SCATTERER_STATE
        )

    def chunks(self, runs: int) -> list[slice]:
        """The first `runs` runs, in chunks."""
        return parallel.chunk_slices(runs, self.chunk_runs)

    def solve(
        self, chunk: slice, bounces: Bounces = _ALL_BOUNCES, probes: Sequence[Terminal] | None = None
    ) -> tuple[Complexes, int]:
        """H (run, frequency, rx, tx) of a chunk of runs, and how many graphs had to be drawn again.

        The rows are the ports of the probes, or else those of the scene's receivers.
        """
        if bounces.high == math.inf:
            self.sampler.check_complete(None)
        if probes is not None or len(self._receiver_groups) == 1:
            return self._solve_group(chunk, bounces, probes)
        solved_groups = [self._solve_group(chunk, bounces, group) for group in self._receiver_groups]
        # Stability depends on B alone, so every group has the same redraws.
        _, redraws = solved_groups[0]
        return np.concatenate([transfer for transfer, _ in solved_groups], axis=2), redraws

    def graph(self, run: int) -> PackedGraph:
        """The graph that `solve` uses for this run."""
        return next(self.draw(np.array([checked_run_number(run)]))).graph

    def draw(self, runs: Indices, probes: Sequence[Terminal] | None = None) -> Iterator[DrawnGraphs]:
        """Stable graphs for all of `runs`: first those that were stable at once, then those drawn again."""
        pending_rows: Indices = np.arange(len(runs))
        stable_count = 0
        unstable_count = 0
        # Give up early on a hopeless model, at about twice the rate of redraws that `check_redraws` accepts.
        max_unstable_count = 2 * len(runs) + _MAX_ATTEMPTS
        for attempt in range(_MAX_ATTEMPTS):
            drawn, is_stable = self._draw_attempt(runs, pending_rows, attempt, probes)
            if is_stable.all():
                yield drawn
                return
            stable_count += int(is_stable.sum())
            unstable_count += int((~is_stable).sum())
            if unstable_count > max_unstable_count:
                break
            if is_stable.any():
                # Drawing the stable runs alone gives the same graphs, without the unstable ones among them.
                stable_graphs, _ = self._draw_attempt(runs, pending_rows[is_stable], attempt, probes)
                yield stable_graphs
            pending_rows = pending_rows[~is_stable]
        raise self._instability_error(unstable_count, drawn_count=unstable_count + stable_count)

    def check_redraws(self, redraws: int, runs: int) -> None:
        """Refuse an ensemble whose graphs were mostly unstable. Warn if many were, or any was rephased."""
        if redraws > max(runs, _MAX_ATTEMPTS):
            raise self._instability_error(redraws, drawn_count=redraws + runs)
        if redraws and not self.sampler.redraws:
            warn(f"In {redraws} of {runs} runs {REPHASING_EXPLANATION}")
        elif redraws > _WARN_REDRAWS_PER_RUN * runs:
            warn(
                f"{redraws} of {redraws + runs} drawn graphs were unstable and were drawn again, so the "
                f"ensemble leans toward graphs that decay fast. {self.sampler.remedy}"
            )

    def _solve_group(
        self, chunk: slice, bounces: Bounces, probes: Sequence[Terminal] | None
    ) -> tuple[Complexes, int]:
        """H and the count of redraws, for receivers that are all in one graph."""
        transfers = []
        rows = []
        redraws = 0
        for drawn in self.draw(np.arange(chunk.start, chunk.stop), probes):
            with with_remedy(self.sampler.remedy):
                transfers.append(transfer_functions(drawn.graph, drawn.b, self.spectra, bounces))
            rows.append(drawn.rows)
            redraws += drawn.attempt * len(drawn.rows)
        if len(transfers) == 1:
            return transfers[0], redraws
        run_order = np.argsort(np.concatenate(rows))
        return np.concatenate(transfers)[run_order], redraws

    def _draw_attempt(
        self, runs: Indices, rows: Indices, attempt: int, probes: Sequence[Terminal] | None
    ) -> tuple[DrawnGraphs, Flags]:
        """The graphs of `runs[rows]` at one attempt, and which of them are stable."""
        graph = self.sampler.draw(Draws(self.seed, runs[rows], attempt), probes)
        graph, b, is_stable = stability.stabilise(graph, b_matrix(graph), self.spectra.frequencies)
        return DrawnGraphs(rows=rows, attempt=attempt, graph=graph, b=b), is_stable

    def _instability_error(self, unstable_count: int, drawn_count: int) -> UnstableGraphError:
        return UnstableGraphError(
            f"{unstable_count} of {drawn_count} drawn graphs are unstable: the spectral radius of B reaches "
            f"1, so their bounces do not die away. {self.sampler.remedy}"
        )


def checked_run_number(run: int) -> int:
    """The number of one run, as the user gave it in the argument `run`."""
    return checks.integer(run, "run", 0, _MAX_RUN_NUMBER)
