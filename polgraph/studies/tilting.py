"""Solving each graph once for many tilts. A tilt changes only T and R, so every tilt is one more port."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from polgraph import checks, parallel
from polgraph.antennas.elements import Antenna
from polgraph.arrays import Complexes, Indices, Reals
from polgraph.channel import mimo
from polgraph.channel.metrics import METRICS, Sweeps
from polgraph.errors import advised
from polgraph.graph.packed import PackedGraph, Ports
from polgraph.models.random.model import RandomModel
from polgraph.scene.terminal import Terminal
from polgraph.solver.fast import transfer_functions
from polgraph.solver.link_powers import link_powers
from polgraph.solver.low_rank import copied, low_rank_transfer
from polgraph.solver.states import DENSE_ROWS
from polgraph.studies.ensemble import Drawn, Ensemble
from polgraph.studies.fingerprint import digest
from polgraph.studies.pieces import Chunked
from polgraph.studies.setting import Setting, patterns_of, with_only
from polgraph.studies.store import Piece

_BLOCK_VALUES = 2**21
_BLOCK_BYTES = 2**29
_CHUNK_BYTES = 2**25
_BYTES_PER_VALUE = 40


class Tilting(Chunked):
    """The terms (run, transmit tilt, receive tilt, term) of one metric between two terminals.

    `ends` and `tilts` are the transmitter's and the receiver's. A grid too large for memory is cut into
    blocks, and each block solves the graph again.
    """

    def __init__(
        self,
        setting: Setting,
        seed: int,
        runs: int,
        ends: tuple[Terminal, Terminal],
        tilts: tuple[Reals, Reals],
        metric: str,
        snr_db: float,
    ) -> None:
        self.ensemble = ensemble = Ensemble(setting, seed)
        ensemble.sampler.check_complete(None)
        self._ends, self._tilts, self._metric, self._snr_db = ends, tilts, metric, snr_db
        self._tilted_ensemble = lru_cache(2)(self._with_tilted_ends)
        # Gains and their ratios, the figures in decibels, need only the links' powers.
        self._powers_only = METRICS[metric].unit == "dB"
        knots = max(len(ensemble.spectra.of(pattern).knots) for pattern in patterns_of(setting.scene))
        a_tilt = [(ensemble.sampler.scatterers + 1) * len(end.antennas) * (300 + 100 * knots) for end in ends]
        values = setting.band.points * len(ends[0].antennas) * len(ends[1].antennas)
        rx = int(np.clip(min(_BLOCK_VALUES // values, _BLOCK_BYTES // a_tilt[1]), 1, len(tilts[1])))
        tx = int(np.clip(min(_BLOCK_VALUES // (values * rx), _BLOCK_BYTES // a_tilt[0]), 1, len(tilts[0])))
        self._blocks = [
            (a, b) for a in parallel.pieces(len(tilts[0]), tx) for b in parallel.pieces(len(tilts[1]), rx)
        ]
        run_bytes = ensemble.run_bytes + tx * a_tilt[0] + rx * a_tilt[1] + 24 * len(tilts[0]) * len(tilts[1])
        self._unstored = (
            self._powers_only
            and isinstance(setting.model, RandomModel)
            and 0 < 3 * ensemble.sampler.scatterers <= DENSE_ROWS
        )
        run_bytes += 0 if self._unstored else _BYTES_PER_VALUE * values * tx * rx
        size = int(np.clip(_CHUNK_BYTES // run_bytes, 1, ensemble.chunk_runs))
        super().__init__(setting, ensemble.seed, runs, size, run_bytes)

    def work(self, index: int) -> Piece:
        """The chunk's `terms` and its count of `redraws`."""
        chunk, metric = self.chunk(index), METRICS[self._metric]
        runs = np.arange(chunk.start, chunk.stop)
        terms: Any = None
        attempts = np.zeros(len(runs), dtype=int)
        for block, drawn in self._draw(runs):
            found = metric.terms(self._solve(drawn))
            if terms is None:
                terms = np.empty((len(runs), *map(len, self._tilts), found.shape[-1]))
            part = terms[:, *block]
            part[drawn.places], attempts[drawn.places] = found.reshape(-1, *part.shape[1:]), drawn.attempt
        return {"terms": terms, "redraws": attempts.sum()}

    def identity(self) -> dict[str, Any]:
        """With the terminals, the tilts and the metric."""
        own = {"pair of terminals": [end.name for end in self._ends], "grid of tilts": digest(self._tilts)}
        return (
            {"study": "tilt_sweep", "metric": self._metric, "snr_db": self._snr_db} | own | super().identity()
        )

    def _draw(self, runs: Indices) -> Iterator[tuple[tuple[slice, slice], Drawn]]:
        """For each block, graphs whose ports are its tilts of the two terminals."""
        if isinstance(self.setting.model, RandomModel):
            # Its edges know nothing of tilts, but may depend on the ports' names and number: copy them.
            for drawn in self.ensemble.draw(runs):
                for place, block in enumerate(self._blocks):
                    graph = _with_copies(drawn.graph, self._ends, self._tilted_ends(place))
                    yield block, drawn._replace(graph=graph)
        else:
            # In a narrow beam, the gain of an edge to a tile depends on the tilt, but on no other port.
            for place, block in enumerate(self._blocks):
                yield from ((block, drawn) for drawn in self._tilted_ensemble(place).draw(runs))

    def _solve(self, drawn: Drawn) -> Sweeps:
        """One sweep for each run and pair of tilts."""
        spectra, shape = self.ensemble.spectra, [len(end.antennas) for end in self._ends]
        if self._unstored:
            return _Powers(_by_tilts(link_powers(drawn.graph, drawn.b, spectra), *shape))
        with advised(self.ensemble.sampler.remedy):
            solve = low_rank_transfer if drawn.b.size > DENSE_ROWS else transfer_functions
            transfer = solve(drawn.graph, drawn.b, spectra)
        if self._powers_only:
            return _Powers(_by_tilts(mimo.link_powers(transfer), *shape))
        return Sweeps(_by_tilts(transfer, *shape), spectra.frequencies, self._snr_db)

    def _tilted_ends(self, place: int) -> list[Terminal]:
        parts = zip(self._ends, self._tilts, self._blocks[place], strict=True)
        return [tilted(end, tilts[part]) for end, tilts, part in parts]

    def _with_tilted_ends(self, place: int) -> Ensemble:
        transmitter, receiver = self._tilted_ends(place)
        alone = with_only(self.setting, receiver)
        for name in alone.scene.transmitters.keys() - {transmitter.name}:
            alone.scene.remove(name)
        alone.scene.update(transmitter.name, antennas=transmitter.antennas)
        return Ensemble(alone, self.seed)


class _Powers(Sweeps):
    """Sweeps of which only the links' powers are known."""

    def __init__(self, powers: Reals) -> None:
        checks.settle(self, powers=powers)


def tilted(terminal: Terminal, tilts: Reals) -> Terminal:
    """The terminal with all its antennas once for each tilt, which adds to their own."""
    antennas = [
        Antenna(each.pattern, each.tilt_deg + tilt, each.offset)
        for tilt in tilts.tolist()
        for each in terminal.antennas
    ]
    return replace(terminal, antennas=tuple(antennas))


def _by_tilts(values: Complexes, tx: int, rx: int) -> Complexes:
    """Values (run, ..., all rx, all tx) as (run × transmit tilt × receive tilt, ..., rx, tx)."""
    *leading, rows, columns = values.shape
    split = values.reshape(*leading, rows // rx, rx, columns // tx, tx)
    return np.moveaxis(split, (-2, -4), (1, 2)).reshape(-1, *leading[1:], rx, tx)


def _with_copies(graph: PackedGraph, ends: Sequence[Terminal], turned: Sequence[Terminal]) -> PackedGraph:
    """The graph between `turned` terminals, each port with the edges of the one it was turned from."""
    tx, rx = (
        ports.names.index(end.ports[0]) + np.arange(len(new.antennas)) % len(end.antennas)
        for ports, end, new in zip((graph.transmitters, graph.receivers), ends, turned, strict=True)
    )
    return replace(
        graph,
        transmitters=Ports.of(turned[:1]),
        receivers=Ports.of(turned[1:]),
        direct=copied(copied(graph.direct, "source", tx), "target", rx),
        launch=copied(graph.launch, "source", tx),
        arrive=copied(graph.arrive, "target", rx),
    )
