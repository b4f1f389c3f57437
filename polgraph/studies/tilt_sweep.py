"""A metric over transmit tilt × receive tilt, and the best pair."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from polgraph._util import checks, files, limits, parallel
from polgraph._util.arrays import Complexes, Indices, Reals
from polgraph._util.digest import digest
from polgraph.antennas.elements import Antenna
from polgraph.channel import axes, mimo, summary
from polgraph.channel.channel import Channel
from polgraph.channel.metrics import METRICS, Sweeps
from polgraph.channel.mimo import SNR_DB
from polgraph.channel.wrapping import warn_if_wrapped
from polgraph.errors import PolgraphError, suggest, with_remedy
from polgraph.execution.checkpoint import ChunkResult
from polgraph.execution.chunks import chunk_results
from polgraph.graph.packed import PackedGraph, Ports
from polgraph.models import siting
from polgraph.models.random.model import RandomModel
from polgraph.scene.terminal import Terminal
from polgraph.simulation.ensemble import ChunkedRuns, Drawn, Ensemble
from polgraph.simulation.setting import Setting, patterns_of, snapshot, with_only
from polgraph.simulation.simulation import Simulation
from polgraph.solver.link_powers import link_powers
from polgraph.solver.low_rank import copied, low_rank_transfer
from polgraph.solver.subband import DENSE_ROWS
from polgraph.solver.transfer import transfer_functions
from polgraph.studies import estimate_tables
from polgraph.studies.jackknife import CONFIDENCE, GROUPS, RUNS, Estimate, Groups, checked_confidence

if TYPE_CHECKING:
    import xarray as xr

TILTS_DEG = tuple(range(-90, 91, 10))

_GROUP_VALUES = 2**21
_LEAST_GROUPS = 32
_ROUNDING = 1e-7
_SHOWN = 5


def tilt_sweep(
    simulation: Simulation,
    *,
    tx_tilts_deg: ArrayLike = TILTS_DEG,
    rx_tilts_deg: ArrayLike = TILTS_DEG,
    metric: str = "path_gain_db",
    best: str | None = None,
    transmitter: str | None = None,
    receiver: str | None = None,
    runs: int = RUNS,
    seed: int = 0,
    snr_db: float = SNR_DB,
    confidence: float = CONFIDENCE,
    client: Any = None,
    store: files.PathLike | None = None,
) -> TiltSweep:
    """One metric of `Channel.metrics` for every pair of tilts, from graphs that are each solved once.

    A tilt in degrees adds to that of each of the terminal's antennas, which stay where they are. The values
    are those of a separate run for each pair. `best` is "highest" or "lowest"; by default the lowest for a
    delay, else the highest. Name the `transmitter` and the `receiver` if the scene has several.
    `client` and `store` are those of `Simulation.run`.
    """
    if not isinstance(simulation, Simulation):
        raise PolgraphError(f"simulation is {simulation!r:.80}, but must be a pg.Simulation.")
    simulation, metric = snapshot(simulation), checks.choice(metric, "metric", METRICS)
    siting.require_terminals(scene := simulation.scene)
    ends = (
        _chosen(scene.transmitters, transmitter, "transmitter"),
        _chosen(scene.receivers, receiver, "receiver"),
    )
    tilts = _tilts(tx_tilts_deg, "tx_tilts_deg"), _tilts(rx_tilts_deg, "rx_tilts_deg")
    is_delay = METRICS[metric].unit == "s"
    best = checks.choice(
        ("lowest" if is_delay else "highest") if best is None else best, "best", ("highest", "lowest")
    )
    runs, confidence = checks.integer(runs, "runs", 1, limits.RUNS), checked_confidence(confidence)
    snr_db, f = checks.number(snr_db, "snr_db", -300, 300), simulation.band.frequencies
    if not METRICS[metric].applies(Sweeps(np.empty((0, len(f), len(ends[1].ports), len(ends[0].ports))), f)):
        raise PolgraphError(
            f"The link from {ends[0].name!r} to {ends[1].name!r} has no {metric}. {estimate_tables.NEEDS}"
        )
    pairs = len(tilts[0]) * len(tilts[1])
    count = min(runs, int(np.clip(_GROUP_VALUES // pairs, _LEAST_GROUPS, GROUPS)))
    limits.require_memory(100.0 * pairs * (count + 4), f"A sweep of {pairs:,} pairs of tilts", "Use fewer.")

    make = partial(Tilting, simulation, seed, runs, ends, tilts, metric, snr_db)
    study, groups, redraws = make(), Groups(runs, count), 0
    with closing(chunk_results(study, make, client, store)) as pieces:
        for index, piece in enumerate(pieces):
            groups.add(study.chunk(index), piece["terms"])
            redraws += int(piece["redraws"])
    study.ensemble.check_redraws(redraws, runs)
    if is_delay:
        sample = Channel(study.ensemble.solve(study.chunk(0))[0], f, study.ensemble.rx, study.ensemble.tx)
        warn_if_wrapped(sample.select(tx=ends[0].name, rx=ends[1].name))
    origin: dict[str, Any] = {
        "metric": metric,
        "best": best,
        "transmitter": ends[0].name,
        "receiver": ends[1].name,
    }
    origin |= {
        "runs": runs,
        "seed": study.seed,
        "redraws": redraws,
        "snr_db": snr_db,
        "confidence": confidence,
    }
    return TiltSweep(simulation, tilts, groups.estimate(METRICS[metric].value), origin)


class TiltSweep:
    """The result of `pg.tilt_sweep`. Printing it gives the best pairs.

    dataset: on (tx_tilt_deg, rx_tilt_deg), the metric NAME with its interval NAME_low to NAME_high,
        NAME_difference from the best pair with its own, and `contender`: whether it may be the true best.
    best: that pair's `tx_tilt_deg`, `rx_tilt_deg`, `value`, `low` and `high`, and a count of `contenders`.
    metric, simulation, runs, seed: what was run.
    """

    def __init__(
        self,
        simulation: Simulation,
        tilts: tuple[Reals, Reals],
        estimate: Estimate,
        origin: Mapping[str, Any],
    ) -> None:
        self.simulation, self.metric = simulation, origin["metric"]
        self.runs, self.seed, confidence = origin["runs"], origin["seed"], origin["confidence"]
        sign = 1 if origin["best"] == "highest" else -1
        self._order = np.argsort(-sign * estimate.value, axis=None, kind="stable")
        top = np.unravel_index(self._order[0], estimate.value.shape)
        if np.isnan(estimate.value[top]):
            raise PolgraphError(
                f"No pair of tilts has a {self.metric}, as no power arrives. Check the scene."
            )
        gap = estimate.minus(Estimate(estimate.value[top], estimate.pulls[:, *top, None, None]))
        values = estimate.interval(self.metric, confidence) | gap.interval(
            f"{self.metric}_difference", confidence
        )
        labels = dict(zip(("tx_tilt_deg", "rx_tilt_deg"), tilts, strict=True))
        arrays = [
            axes.labelled(each, name, METRICS[self.metric].unit, labels) for name, each in values.items()
        ]
        contender = _contenders(estimate.value, top, gap, confidence)
        self.dataset: xr.Dataset = axes.dataset([*arrays, axes.labelled(contender, "contender", "1", labels)])
        self.dataset.attrs.update(origin)
        for name in labels:
            self.dataset[name].attrs["units"] = "degree"
        self.best = self._pair(self._order[0]) | {"contenders": int(contender.sum())}

    def summary(self) -> dict[str, Any]:
        """`best`, and `dataset` as lists [transmit tilt][receive tilt], ready for JSON."""
        arrays = {str(name): array.values for name, array in self.dataset.variables.items()}
        return summary.plain(self.dataset.attrs | {"best": self.best} | arrays)

    def table(self) -> str:
        """The best few pairs as text."""
        about, name = self.dataset.attrs, f"{self.metric}_difference"
        rows = [
            ["Transmit tilt", "Receive tilt", estimate_tables.heading(self.metric), "Change from the best"]
        ]
        for place in self._order[:_SHOWN]:
            pair, gap = self._pair(place), self._pair(place, name)
            rows.append(
                [
                    f"{pair['tx_tilt_deg']:g}°",
                    f"{pair['rx_tilt_deg']:g}°",
                    estimate_tables.cell(self.metric, pair["value"], pair["high"]),
                    ""
                    if place == self._order[0]
                    else estimate_tables.cell(self.metric, gap["value"], gap["high"], "+"),
                ]
            )
        grid = " × ".join(map(str, self.dataset[name].shape))
        runs = estimate_tables.runs_text(self.runs, self.seed, about["confidence"])
        values = self.dataset[self.metric].values.ravel()[self._order]
        worst = self._pair(self._order[~np.isnan(values)][-1])
        lines = [
            f"Tilt sweep from {about['transmitter']} to {about['receiver']}: {grid} tilts, {runs}",
            "",
            *estimate_tables.aligned(rows),
            "",
            f"The worst is {estimate_tables.cell(self.metric, worst['value'], worst['high'])}, at "
            f"{worst['tx_tilt_deg']:g}° and {worst['rx_tilt_deg']:g}°. "
            f"Pairs that may be the true best: {self.best['contenders']}.",
        ]
        return "\n".join(line.rstrip() for line in lines)

    def __repr__(self) -> str:
        return self.table()

    def _pair(self, place: int, name: str = "") -> dict[str, Any]:
        name = name or self.metric
        point = self.dataset.isel(
            dict(zip(self.dataset[name].dims, np.unravel_index(place, self.dataset[name].shape), strict=True))
        )
        names = {"value": name, "low": f"{name}_low", "high": f"{name}_high"}
        return {key: point[names.get(key, key)].item() for key in ("tx_tilt_deg", "rx_tilt_deg", *names)}


def _contenders(values: Reals, top: Any, gap: Estimate, confidence: float) -> Reals:
    """The pairs that the best does not beat beyond doubt.

    The best was picked from all the others, so each one-sided test gets its share of the risk (Bonferroni).
    """
    if len(gap.pulls) < 2:
        return np.isfinite(values) | (values == values[top])
    margin = gap.margin(1 - 2 * (1 - confidence) / max(values.size - 1, 1))
    with np.errstate(invalid="ignore"):
        return (np.abs(gap.value) <= margin + _ROUNDING * np.abs(values[top])) | (values == values[top])


def _chosen(terminals: Mapping[str, Terminal], name: Any, role: str) -> Terminal:
    if name is None and len(terminals) == 1:
        return next(iter(terminals.values()))
    if not isinstance(name, str) or name not in terminals:
        raise PolgraphError(f"{role} is {name!r}, but must name the one to tilt. {suggest(name, terminals)}")
    return terminals[name]


def _tilts(value: Any, name: str) -> Reals:
    tilts = np.atleast_1d(checks.reals(value, name))
    if tilts.ndim != 1 or not 1 <= len(tilts) <= limits.TILTS or len(np.unique(tilts)) < len(tilts):
        raise PolgraphError(
            f"{name} is {value!r:.80}, but must list 1 to {limits.TILTS:,} tilts, none twice."
        )
    return tilts


_BLOCK_VALUES = 2**21
_BLOCK_BYTES = 2**29
_CHUNK_BYTES = 2**25
_BYTES_PER_VALUE = 40


class Tilting(ChunkedRuns):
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
            (a, b)
            for a in parallel.chunk_slices(len(tilts[0]), tx)
            for b in parallel.chunk_slices(len(tilts[1]), rx)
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

    def work(self, index: int) -> ChunkResult:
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
        with with_remedy(self.ensemble.sampler.remedy):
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
        checks.set_fields(self, powers=powers)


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
