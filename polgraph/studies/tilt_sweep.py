"""A metric over transmit tilt × receive tilt, and the best pair of tilts.

A tilt changes T, R and D, but not B. So each terminal gets all its antennas once for every tilt, and one
solve of a graph gives every pair of tilts as a block of the large H.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from polgraph._util import checks, files, limits, parallel
from polgraph._util.arrays import Complexes, Flags, Indices, Reals
from polgraph._util.digest import digest
from polgraph.antennas.elements import Antenna
from polgraph.channel import axes, mimo, summary
from polgraph.channel.channel import Channel
from polgraph.channel.metrics import METRICS, Sweeps
from polgraph.channel.mimo import SNR_DB
from polgraph.channel.wrapping import warn_if_wrapped
from polgraph.errors import PolgraphError, with_remedy
from polgraph.execution.checkpoint import ChunkResult
from polgraph.execution.chunks import chunk_results
from polgraph.graph.packed import PackedGraph, Ports
from polgraph.models import siting
from polgraph.scene.scene import remove_terminal
from polgraph.scene.terminal import Terminal
from polgraph.simulation.ensemble import BYTES_PER_PATTERN_KNOT, CHUNK_BYTES, DrawnGraphs, Ensemble
from polgraph.simulation.run_chunks import RunChunks
from polgraph.simulation.running_statistics import checked_snr_db
from polgraph.simulation.setting import choose_terminal, snapshot, with_sole_receiver
from polgraph.simulation.simulation import Simulation
from polgraph.solver.link_powers import link_powers
from polgraph.solver.low_rank import copy_port_edges, low_rank_transfer
from polgraph.solver.subband import DENSE_ROWS
from polgraph.solver.transfer import transfer_functions
from polgraph.studies import estimate_tables
from polgraph.studies.jackknife import (
    DEFAULT_CONFIDENCE,
    DEFAULT_RUNS,
    MAX_GROUPS,
    Estimate,
    JackknifeGroups,
    checked_confidence,
)

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client

DEFAULT_TILTS_DEG = tuple(range(-90, 91, 10))

# A large grid gets fewer jackknife groups, to keep groups × pairs of tilts under this. With the fewest, the
# standard error is known to about 13 %.
_MAX_GROUP_SUMS = 2**21
_MIN_GROUPS = 32
# The memory of the estimate for each pair of tilts: so many bytes for each group, and for a few more arrays
# of that size. Empirical.
_BYTES_PER_GROUP_SUM = 100.0
_EXTRA_GROUP_ARRAYS = 4
# Values that differ by less than this share are tied: the difference is the solver's rounding. Empirical.
_TIE_TOLERANCE = 1e-7
_TABLE_ROWS = 5

# One solve takes a block of the grid with at most this many values of H, and this much memory for the edges
# at each end.
_BLOCK_VALUES = 2**21
_BLOCK_BYTES = 2**29
# Empirical sizes: of an edge at a tilted antenna without its pattern, and of a value of H with its copies.
_BYTES_PER_TILTED_EDGE = 300
_BYTES_PER_TRANSFER_VALUE = 40
# A metric has at most three terms, of eight bytes each.
_BYTES_PER_TERMS = 24
# A scatterer has at most three rows in B, under Alternative 2.
_MAX_STATE_SIZE = 3
# How many blocks keep their own tiles and rays between chunks, where each block needs its own.
_BLOCK_ENSEMBLES_HELD = 2

_LinkValues = TypeVar("_LinkValues", Reals, Complexes)


def tilt_sweep(
    simulation: Simulation,
    *,
    tx_tilts_deg: ArrayLike = DEFAULT_TILTS_DEG,
    rx_tilts_deg: ArrayLike = DEFAULT_TILTS_DEG,
    metric: str = "path_gain_db",
    best: str | None = None,
    transmitter: str | None = None,
    receiver: str | None = None,
    runs: int = DEFAULT_RUNS,
    seed: int = 0,
    snr_db: float = SNR_DB,
    confidence: float = DEFAULT_CONFIDENCE,
    client: Client | None = None,
    store: files.PathLike | None = None,
) -> TiltSweep:
    """One metric for every pair of a transmit and a receive tilt, from graphs that are each solved once.

    The values are those that a separate ensemble for each pair would give.

    Parameters
    ----------
    simulation : Simulation
        What to run.
    tx_tilts_deg, rx_tilts_deg : array_like
        The tilts to try, in degrees: by default −90 to 90 in steps of 10. A tilt adds to that of each of the
        terminal's antennas, which stay where they are. So a crossed pair stays crossed.
    metric : str
        A name from `Channel.metrics`.
    best : {"highest", "lowest"}, optional
        Which value is best: by default the lowest for a delay, and else the highest.
    transmitter, receiver : str, optional
        The terminals to tilt. They are needed if the scene has several.
    runs : int
        How many graphs to draw.
    seed : int
        Chooses the ensemble.
    snr_db : float
        The signal-to-noise ratio in dB at which a capacity is taken.
    confidence : float
        The level of the intervals, as a share.
    client : distributed.Client, optional
        A Dask client whose workers do the solving.
    store : path, optional
        A folder that keeps the finished pieces, so that the same call goes on after an interruption.

    Returns
    -------
    TiltSweep
        The metric with its intervals on (tx_tilt_deg, rx_tilt_deg), and the best pair.

    Examples
    --------
    >>> import polgraph as pg
    >>> simulation = pg.load("adeogun-2018")
    >>> sweep = pg.tilt_sweep(simulation, tx_tilts_deg=0, rx_tilts_deg=(0, 30, 60), metric="xpr_db", runs=10)
    >>> sweep.best["rx_tilt_deg"]
    0.0
    """
    if not isinstance(simulation, Simulation):
        raise PolgraphError(f"simulation is {simulation!r:.80}, but must be a pg.Simulation.")
    simulation = snapshot(simulation)
    metric = checks.choice(metric, "metric", METRICS)
    scene = simulation.scene
    siting.require_terminals(scene)
    grid = _TiltGrid(
        transmitter=choose_terminal(scene.transmitters, transmitter, role="transmitter", purpose="tilt"),
        receiver=choose_terminal(scene.receivers, receiver, role="receiver", purpose="tilt"),
        tx_tilts_deg=_checked_tilts(tx_tilts_deg, "tx_tilts_deg"),
        rx_tilts_deg=_checked_tilts(rx_tilts_deg, "rx_tilts_deg"),
    )
    is_delay = METRICS[metric].unit == "s"
    if best is None:
        best = "lowest" if is_delay else "highest"
    best = checks.choice(best, "best", ("highest", "lowest"))
    runs = checks.integer(runs, "runs", 1, limits.RUNS)
    confidence = checked_confidence(confidence)
    snr_db = checked_snr_db(snr_db)
    _require_metric(metric, grid, simulation.band.frequencies)
    groups = _jackknife_groups(runs, grid.pair_count)

    make_study = partial(_TiltChunks, simulation, seed, runs, grid=grid, metric=metric, snr_db=snr_db)
    study = make_study()
    redraws = 0
    with closing(chunk_results(study, make_study, client, store)) as results:
        for index, result in enumerate(results):
            groups.add(study.chunk(index), result["terms"])
            redraws += int(result["redraws"])
    study.ensemble.check_redraws(redraws, runs)
    if is_delay:
        warn_if_wrapped(study.untilted_sample())

    attrs = {
        "metric": metric,
        "best": best,
        "transmitter": grid.transmitter.name,
        "receiver": grid.receiver.name,
        "runs": runs,
        "seed": study.seed,
        "redraws": redraws,
        "snr_db": snr_db,
        "confidence": confidence,
    }
    return TiltSweep(simulation, grid, groups.estimate(METRICS[metric].value), attrs)


class TiltSweep:
    """The result of `pg.tilt_sweep`. Printing it gives the best pairs.

    Attributes
    ----------
    dataset : xarray.Dataset
        On (tx_tilt_deg, rx_tilt_deg): the metric NAME with its interval from NAME_low to NAME_high, the
        paired NAME_difference from the best pair with its own, and `contender`. With the stated confidence,
        the true best of the grid is among the contenders.
    best : dict
        The best pair's `tx_tilt_deg`, `rx_tilt_deg`, `value`, `low` and `high`, and a count of `contenders`.
    metric : str
        The metric's name.
    simulation : Simulation
        What was run, without the sweep's tilts.
    runs, seed : int
        How many runs there were, and their seed.
    """

    def __init__(
        self, simulation: Simulation, grid: _TiltGrid, estimate: Estimate, attrs: Mapping[str, Any]
    ) -> None:
        self.simulation = simulation
        self.metric: str = attrs["metric"]
        self.runs: int = attrs["runs"]
        self.seed: int = attrs["seed"]
        confidence = attrs["confidence"]

        # The flat indices of the pairs, from best to worst. NaN sorts last, and ties keep the grid's order.
        cost = -estimate.value if attrs["best"] == "highest" else estimate.value
        self._ranking = np.argsort(cost, axis=None, kind="stable")
        best_tx, best_rx = np.unravel_index(self._ranking[0], estimate.value.shape)
        best_estimate = Estimate(
            value=estimate.value[best_tx, best_rx],
            influence=estimate.influence[:, best_tx, best_rx, None, None],
        )
        if np.isnan(best_estimate.value):
            raise PolgraphError(
                f"No pair of tilts has a {self.metric}, as no power arrives. Check the scene."
            )
        difference = estimate.minus(best_estimate)
        is_contender = _find_contenders(estimate.value, best_estimate.value, difference, confidence)

        variables = estimate.interval(self.metric, confidence)
        variables |= difference.interval(f"{self.metric}_difference", confidence)
        labels = {"tx_tilt_deg": grid.tx_tilts_deg, "rx_tilt_deg": grid.rx_tilts_deg}
        unit = METRICS[self.metric].unit
        arrays = [axes.data_array(values, name, unit, labels) for name, values in variables.items()]
        arrays.append(axes.data_array(is_contender, "contender", "1", labels))
        self.dataset: xr.Dataset = axes.dataset(arrays)
        self.dataset.attrs.update(attrs)
        for axis in labels:
            self.dataset[axis].attrs["units"] = "degree"
        self.best = self._pair_figures(self._ranking[0], self.metric) | {
            "contenders": int(is_contender.sum())
        }

    def summary(self) -> dict[str, Any]:
        """The sweep, ready for JSON.

        Returns
        -------
        dict
            What was run, `best`, both lists of tilts, and each variable of `dataset` as nested lists
            [transmit tilt][receive tilt]. None stands for a number that is not finite.
        """
        arrays = {str(name): array.values for name, array in self.dataset.variables.items()}
        return summary.json_safe({**self.dataset.attrs, "best": self.best, **arrays})

    def table(self) -> str:
        """The five best pairs of tilts, and the worst.

        Returns
        -------
        str
            A table of plain text. Delays are in nanoseconds.
        """
        attrs = self.dataset.attrs
        values = self.dataset[self.metric].values
        tx_count, rx_count = values.shape
        runs = estimate_tables.runs_text(self.runs, self.seed, attrs["confidence"])
        headings = [
            "Transmit tilt",
            "Receive tilt",
            estimate_tables.heading(self.metric),
            "Change from the best",
        ]
        rows = [self._table_row(pair) for pair in self._ranking[:_TABLE_ROWS]]

        has_value = ~np.isnan(values.ravel()[self._ranking])
        worst = self._pair_figures(self._ranking[has_value][-1], self.metric)
        link = f"from {attrs['transmitter']} to {attrs['receiver']}"
        lines = [
            f"Tilt sweep {link}: {tx_count} × {rx_count} tilts, {runs}",
            "",
            *estimate_tables.align_columns([headings, *rows]),
            "",
            f"The worst is {estimate_tables.cell(self.metric, worst['value'], worst['high'])}, at "
            f"{worst['tx_tilt_deg']:g}° and {worst['rx_tilt_deg']:g}°. "
            f"Pairs that may be the true best: {self.best['contenders']}.",
        ]
        return "\n".join(lines)

    def __repr__(self) -> str:
        return self.table()

    def _table_row(self, pair: int) -> list[str]:
        """The tilts of the pair with this flat index, its value, and its difference from the best."""
        figures = self._pair_figures(pair, self.metric)
        change = ""
        if pair != self._ranking[0]:
            difference = self._pair_figures(pair, f"{self.metric}_difference")
            change = estimate_tables.cell(self.metric, difference["value"], difference["high"], "+")
        return [
            f"{figures['tx_tilt_deg']:g}°",
            f"{figures['rx_tilt_deg']:g}°",
            estimate_tables.cell(self.metric, figures["value"], figures["high"]),
            change,
        ]

    def _pair_figures(self, pair: int, variable: str) -> dict[str, float]:
        """The tilts of the pair with this flat index, and one variable's value and interval there."""
        tx_index, rx_index = np.unravel_index(pair, self.dataset[variable].shape)
        point = self.dataset.isel(tx_tilt_deg=tx_index, rx_tilt_deg=rx_index)
        return {
            "tx_tilt_deg": point["tx_tilt_deg"].item(),
            "rx_tilt_deg": point["rx_tilt_deg"].item(),
            "value": point[variable].item(),
            "low": point[f"{variable}_low"].item(),
            "high": point[f"{variable}_high"].item(),
        }


def _checked_tilts(value: ArrayLike, name: str) -> Reals:
    """One tilt or a list of distinct ones, as an array."""
    tilts = np.atleast_1d(checks.reals(value, name))
    if tilts.ndim != 1 or not 1 <= len(tilts) <= limits.TILTS or len(np.unique(tilts)) < len(tilts):
        raise PolgraphError(
            f"{name} is {value!r:.80}, but must list 1 to {limits.TILTS:,} tilts, none twice."
        )
    return tilts


def _require_metric(metric: str, grid: _TiltGrid, frequencies: Reals) -> None:
    """Refuse a metric that the link's antennas or the band cannot give, before anything is solved."""
    shape = (0, len(frequencies), len(grid.receiver.antennas), len(grid.transmitter.antennas))
    no_runs = Sweeps(np.empty(shape, dtype=complex), frequencies)
    if not METRICS[metric].applies(no_runs):
        raise PolgraphError(
            f"The link from {grid.transmitter.name!r} to {grid.receiver.name!r} has no {metric}. "
            f"{estimate_tables.METRIC_REQUIREMENTS}"
        )


def _jackknife_groups(runs: int, pair_count: int) -> JackknifeGroups:
    """As many empty groups as a grid of this size has room for."""
    group_count = min(runs, int(np.clip(_MAX_GROUP_SUMS // pair_count, _MIN_GROUPS, MAX_GROUPS)))
    limits.require_memory(
        _BYTES_PER_GROUP_SUM * pair_count * (group_count + _EXTRA_GROUP_ARRAYS),
        f"A sweep of {pair_count:,} pairs of tilts",
        "Use fewer.",
    )
    return JackknifeGroups(runs, group_count)


def _find_contenders(values: Reals, best_value: Reals, difference: Estimate, confidence: float) -> Flags:
    """The pairs (tx tilt, rx tilt) that the best one does not beat significantly.

    The best was picked from all the others, so each one-sided test gets its share of the risk (Bonferroni).
    """
    equals_best = values == best_value
    if len(difference.influence) < 2:
        # One run has no intervals, and rules nothing out.
        return np.isfinite(values) | equals_best
    rivals = max(values.size - 1, 1)
    # `margin` is two-sided, so it takes twice the risk of one side.
    margin = difference.margin(1 - 2 * (1 - confidence) / rivals)
    with np.errstate(invalid="ignore"):
        is_close = np.abs(difference.value) <= margin + _TIE_TOLERANCE * np.abs(best_value)
    return is_close | equals_best


class _Block(NamedTuple):
    """A part of the grid that is solved at once: some transmit tilts, and some receive tilts."""

    tx: slice
    rx: slice


@dataclass(frozen=True)
class _TiltGrid:
    """The two terminals, and the tilts to try at each."""

    transmitter: Terminal
    receiver: Terminal
    tx_tilts_deg: Reals
    rx_tilts_deg: Reals

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.tx_tilts_deg), len(self.rx_tilts_deg)

    @property
    def pair_count(self) -> int:
        return len(self.tx_tilts_deg) * len(self.rx_tilts_deg)

    def tilted_terminals(self, block: _Block) -> tuple[Terminal, Terminal]:
        """The transmitter and the receiver, each with all its antennas once for every tilt of a block."""
        return (
            _repeat_for_tilts(self.transmitter, self.tx_tilts_deg[block.tx]),
            _repeat_for_tilts(self.receiver, self.rx_tilts_deg[block.rx]),
        )

    def split_by_tilts(self, values: _LinkValues) -> _LinkValues:
        """Values (run, ..., all rx, all tx) of tilted terminals as (run × tx tilt × rx tilt, ..., rx, tx)."""
        rx_count = len(self.receiver.antennas)
        tx_count = len(self.transmitter.antennas)
        runs, *middle, rows, columns = values.shape
        split = values.reshape(runs, *middle, rows // rx_count, rx_count, columns // tx_count, tx_count)
        tilts_first = np.moveaxis(split, (-2, -4), (1, 2))
        return tilts_first.reshape(-1, *middle, rx_count, tx_count)


class _TiltChunks(RunChunks):
    """The study behind `tilt_sweep`: each chunk gives the metric's terms for its runs and all pairs of tilts.

    A grid too large for memory is cut into blocks, and each block solves the graph again.
    """

    def __init__(
        self, simulation: Simulation, seed: int, runs: int, *, grid: _TiltGrid, metric: str, snr_db: float
    ) -> None:
        self.ensemble = Ensemble(simulation, seed)
        sampler = self.ensemble.sampler
        sampler.check_complete(None)
        self._grid = grid
        self._metric = metric
        self._snr_db = snr_db
        self._block_ensemble = lru_cache(_BLOCK_ENSEMBLES_HELD)(self._build_block_ensemble)
        # Gains and their ratios, which are the metrics in decibels, need only the links' mean powers.
        self._needs_only_powers = METRICS[metric].unit == "dB"
        # For a small graph without specular paths, the solver gives those without ever storing H.
        is_small_graph = 0 < _MAX_STATE_SIZE * sampler.scatterers <= DENSE_ROWS
        self._skips_transfer = self._needs_only_powers and is_small_graph and not sampler.has_specular_paths

        self._blocks, block_bytes = self._plan_blocks()
        run_bytes = self.ensemble.run_bytes + block_bytes + _BYTES_PER_TERMS * grid.pair_count
        chunk_runs = int(np.clip(CHUNK_BYTES // run_bytes, 1, self.ensemble.chunk_runs))
        super().__init__(simulation, self.ensemble.seed, runs, chunk_runs=chunk_runs, run_bytes=run_bytes)

    def compute(self, index: int) -> ChunkResult:
        """The chunk's `terms` (run, tx tilt, rx tilt, term), and its count of `redraws`."""
        chunk = self.chunk(index)
        runs = np.arange(chunk.start, chunk.stop)
        terms: Reals | None = None  # Made once the number of terms is known.
        attempts = np.zeros(len(runs), dtype=int)
        for block, drawn in self._draw_blocks(runs):
            drawn_terms = METRICS[self._metric].terms(self._solve(drawn))
            if terms is None:
                terms = np.empty((len(runs), *self._grid.shape, drawn_terms.shape[-1]))
            block_terms = terms[:, block.tx, block.rx]
            block_terms[drawn.rows] = drawn_terms.reshape(-1, *block_terms.shape[1:])
            attempts[drawn.rows] = drawn.attempt
        return {"terms": terms, "redraws": attempts.sum()}

    def identity(self) -> dict[str, Any]:
        """What the chunks depend on: the metric, the terminals, the tilts, the seed and the simulation."""
        grid = self._grid
        return {
            "study": "tilt_sweep",
            "metric": self._metric,
            "snr_db": self._snr_db,
            "pair of terminals": [grid.transmitter.name, grid.receiver.name],
            "grid of tilts": digest([grid.tx_tilts_deg, grid.rx_tilts_deg]),
            **super().identity(),
        }

    def untilted_sample(self) -> Channel:
        """The first chunk's channel between the two terminals, as the scene has them."""
        ensemble = self.ensemble
        transfer, _ = ensemble.solve(self.chunk(0))
        channel = Channel(transfer, ensemble.spectra.frequencies, rx=ensemble.rx, tx=ensemble.tx)
        return channel.select(tx=self._grid.transmitter.name, rx=self._grid.receiver.name)

    def _plan_blocks(self) -> tuple[list[_Block], int]:
        """The grid in blocks that fit in memory, and the bytes that the largest takes in each run."""
        ensemble = self.ensemble
        tx_tilt_count, rx_tilt_count = self._grid.shape
        tx_antennas = len(self._grid.transmitter.antennas)
        rx_antennas = len(self._grid.receiver.antennas)
        # An antenna has an edge to each scatterer, and a direct one.
        bytes_per_edge = _BYTES_PER_TILTED_EDGE + BYTES_PER_PATTERN_KNOT * ensemble.pattern_knots
        bytes_per_antenna = (ensemble.sampler.scatterers + 1) * bytes_per_edge
        bytes_per_tx_tilt = tx_antennas * bytes_per_antenna
        bytes_per_rx_tilt = rx_antennas * bytes_per_antenna
        values_per_pair = len(ensemble.spectra.frequencies) * tx_antennas * rx_antennas

        # Receive tilts fill a block first, since all of them read the solution for one transmit port.
        rx_room = min(_BLOCK_VALUES // values_per_pair, _BLOCK_BYTES // bytes_per_rx_tilt)
        rx_per_block = int(np.clip(rx_room, 1, rx_tilt_count))
        tx_room = min(_BLOCK_VALUES // (values_per_pair * rx_per_block), _BLOCK_BYTES // bytes_per_tx_tilt)
        tx_per_block = int(np.clip(tx_room, 1, tx_tilt_count))
        blocks = [
            _Block(tx=tx, rx=rx)
            for tx in parallel.chunk_slices(tx_tilt_count, tx_per_block)
            for rx in parallel.chunk_slices(rx_tilt_count, rx_per_block)
        ]

        block_bytes = tx_per_block * bytes_per_tx_tilt + rx_per_block * bytes_per_rx_tilt
        if not self._skips_transfer:
            block_bytes += _BYTES_PER_TRANSFER_VALUE * values_per_pair * tx_per_block * rx_per_block
        return blocks, block_bytes

    def _draw_blocks(self, runs: Indices) -> Iterator[tuple[_Block, DrawnGraphs]]:
        """For each block, the runs' graphs between the tilted terminals alone."""
        if self.ensemble.sampler.gains_depend_on_tilt:
            # Such gains depend on no other port, so the tilted antennas can be drawn as a scene's own.
            for block_number, block in enumerate(self._blocks):
                for drawn in self._block_ensemble(block_number).draw(runs):
                    yield block, drawn
        else:
            # These gains may depend on the names and the number of the scene's ports. So the scene's own
            # graph is drawn, and its edges are copied to the tilted antennas.
            for drawn in self.ensemble.draw(runs):
                for block in self._blocks:
                    yield block, drawn._replace(graph=_copy_edges_to_tilts(drawn.graph, self._grid, block))

    def _solve(self, drawn: DrawnGraphs) -> Sweeps:
        """What the metric needs of each run and pair of tilts in a block, with the pairs as more runs."""
        spectra = self.ensemble.spectra
        split_by_tilts = self._grid.split_by_tilts
        if self._skips_transfer:
            return _PowersOnly(split_by_tilts(link_powers(drawn.graph, drawn.b, spectra)))
        # A large graph is solved by iteration, at a cost for each transmit port. An antenna's tilts span few
        # dimensions, so it pays to solve for a basis of them.
        solve = low_rank_transfer if drawn.b.size > DENSE_ROWS else transfer_functions
        with with_remedy(self.ensemble.sampler.remedy):
            transfer = solve(drawn.graph, drawn.b, spectra)
        if self._needs_only_powers:
            return _PowersOnly(split_by_tilts(mimo.link_powers(transfer)))
        return Sweeps(split_by_tilts(transfer), spectra.frequencies, self._snr_db)

    def _build_block_ensemble(self, block_number: int) -> Ensemble:
        """The ensemble of a scene that has only the two terminals, with the tilts of one block."""
        transmitter, receiver = self._grid.tilted_terminals(self._blocks[block_number])
        setting = with_sole_receiver(self.simulation, receiver)
        for name in setting.scene.transmitters.keys() - {transmitter.name}:
            remove_terminal(setting.scene, name)
        setting.scene.update(transmitter.name, antennas=transmitter.antennas)
        return Ensemble(setting, self.seed)


class _PowersOnly(Sweeps):
    """Sweeps without H, for metrics that read only the links' mean `powers` (run, rx, tx)."""

    def __init__(self, powers: Reals) -> None:
        # This fills the cache of the property that would compute the powers from H.
        checks.set_fields(self, powers=powers)


def _repeat_for_tilts(terminal: Terminal, tilts_deg: Reals) -> Terminal:
    """The terminal with all its antennas once for each tilt, which adds to their own."""
    antennas = [
        Antenna(antenna.pattern, antenna.tilt_deg + tilt_deg, antenna.offset)
        for tilt_deg in tilts_deg.tolist()
        for antenna in terminal.antennas
    ]
    return replace(terminal, antennas=tuple(antennas))


def _copy_edges_to_tilts(graph: PackedGraph, grid: _TiltGrid, block: _Block) -> PackedGraph:
    """The graph between a block's tilted terminals. Each port has the edges of its untilted original."""
    transmitter, receiver = grid.tilted_terminals(block)
    tx_origins = _original_ports(graph.transmitters, grid.transmitter, transmitter)
    rx_origins = _original_ports(graph.receivers, grid.receiver, receiver)
    direct_from_tilted = copy_port_edges(graph.direct, "source", tx_origins)
    return replace(
        graph,
        transmitters=Ports.of([transmitter]),
        receivers=Ports.of([receiver]),
        direct=copy_port_edges(direct_from_tilted, "target", rx_origins),
        launch=copy_port_edges(graph.launch, "source", tx_origins),
        arrive=copy_port_edges(graph.arrive, "target", rx_origins),
    )


def _original_ports(ports: Ports, original: Terminal, tilted: Terminal) -> Indices:
    """For each antenna of the tilted terminal, the index in `ports` of the antenna that it was made from."""
    first_port = ports.names.index(original.ports[0])
    return first_port + np.arange(len(tilted.antennas)) % len(original.antennas)
