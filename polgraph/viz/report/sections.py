"""The tables, plots and notes that a report has for each kind of result."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from polgraph import units
from polgraph.channel import axes, delay, ports
from polgraph.channel.channel import Channel
from polgraph.channel.metrics import METRICS
from polgraph.channel.profile import Profile
from polgraph.channel.wrapping import warn_if_wrapped
from polgraph.errors import PolgraphError, warn
from polgraph.simulation.running_statistics import Statistics
from polgraph.simulation.setting import Setting
from polgraph.studies import estimate_tables
from polgraph.studies.comparison.compare import Comparison
from polgraph.studies.tilt_sweep import TiltSweep
from polgraph.viz import plot
from polgraph.viz.labels import format_number, label_and_factor, with_true_minus
from polgraph.viz.map_plane import is_map, map_plane_of

TextTable: TypeAlias = Sequence[Sequence[str]]  # Rows of cells, with the headings first.
_PairSummary: TypeAlias = Mapping[str, Any]  # An entry of "pairs" in a result's `summary()`.

# The figures that a pair's summary may have.
_UNIT_OF_FIGURE = {name: metric.unit for name, metric in METRICS.items()} | {"reverberation_time": "s"}
_MAIN_METRICS = ("path_gain_db", "xpr_db", "delay_spread", "capacity")
_PLOTTED_MAP_METRICS = (*_MAIN_METRICS, "cpr_db")
_MAP_QUANTILES = {"Lowest": 0, "5 %": 0.05, "Median": 0.5, "95 %": 0.95, "Highest": 1}

# What fits on a page. Empirical.
_MAX_PORTS = 8  # At each end, in a plot or in a table of link gains.
_MAX_LINK_GAIN_TABLES = 4
_MAX_COMPARED_METRICS = 4


class CaptionedPlot(NamedTuple):
    """A plot that is yet to be drawn, by calling `draw(ax=...)`."""

    caption: str
    draw: Callable[..., object]


class Sections(NamedTuple):
    """The parts of a report that depend on the kind of result."""

    title: str
    subtitle: str
    tables: list[TextTable]
    plots: list[CaptionedPlot]
    open_call: str  # The Python call that repeats the result, still without its seed and closing bracket.
    footnote: str = ""  # Stands under the tables.


class _FirstPair(NamedTuple):
    """The first transmitter and receiver, which are the ones shown by plots of a single pair."""

    rx: list[int]  # The indices of the receiver's ports.
    tx: list[int]
    phrase: str  # For captions, such as " from ap to phone". It is empty if there is no other pair.


def sections_of(result: object, setting: Setting | None, snr_db: float) -> Sections:
    """The sections of a result's report. Any doubts about the result are issued as warnings."""
    if isinstance(result, Channel | Statistics):
        return _channel_sections(result, snr_db)
    if isinstance(result, Profile):
        return _profile_sections(result)
    if isinstance(result, Comparison):
        return _comparison_sections(result)
    if isinstance(result, TiltSweep):
        return _tilt_sweep_sections(result)
    if is_map(result) and isinstance(result, xr.Dataset) and "path_gain_db" in result.data_vars:
        return _map_sections(result, setting)
    raise PolgraphError(
        f"Cannot report on a {type(result).__name__}. Give the result of simulation.run, .statistics, "
        ".profile or .map, or of pg.compare or pg.tilt_sweep."
    )


def _channel_sections(result: Channel | Statistics, snr_db: float) -> Sections:
    """The sections for runs of a channel. Statistics keep no single runs, and so have fewer plots."""
    # Statistics know the capacity only at the SNR that they were gathered for.
    summary = result.summary(snr_db=snr_db) if isinstance(result, Channel) else result.summary()
    runs = summary["runs"]
    if any(pair.get("delay_spread_doubtful") for pair in summary["pairs"]):
        warn("The delay spread is doubtful: the profile does not die away within the delay axis.")

    plots = _delay_plots(result, "mean") if delay.has_delay_axis(result.frequency) else []
    if isinstance(result, Channel):
        warn_if_wrapped(result)
        plots += _plots_of_single_runs(result, snr_db)
        # The channel may be a selection of runs, so the call must reach the last of them.
        open_call = f"simulation.run(runs={int(result.run.max()) + 1}"
    else:
        open_call = f"simulation.statistics(runs={runs}"

    runs_text = f"{runs:,} runs" if runs > 1 else f"{runs} run"
    footnote = f"The capacity is at an SNR of {summary['snr_db']:g} dB, with each run scaled to unit gain."
    if result.redraws:
        footnote += f" {result.redraws:,} unstable graphs were drawn again."
    return Sections(
        title="Channel",
        subtitle=f"{runs_text}, {axes.band_text(result.frequency)}",
        tables=_pair_tables(summary["pairs"]),
        plots=plots,
        open_call=open_call,
        footnote=footnote,
    )


def _profile_sections(profile: Profile) -> Sections:
    """The sections for an expected power delay profile."""
    step = profile.step
    until = step * len(profile.delay)
    return Sections(
        title="Expected power delay profile",
        subtitle=f"steps of {units.format_seconds(step)} until {units.format_seconds(until)}",
        tables=_pair_tables(profile.summary()["pairs"]),
        plots=_delay_plots(profile, "expected"),
        open_call=f"simulation.profile({step!r}, {until:.12g}",
    )


def _comparison_sections(comparison: Comparison) -> Sections:
    """The sections for a comparison. Of many metrics, only the main ones are shown."""
    for note in comparison.notes:
        warn(note)
    metrics = list(comparison.metrics)
    main_metrics = [metric for metric in _MAIN_METRICS if metric in metrics]
    if len(metrics) > _MAX_COMPARED_METRICS and main_metrics:
        metrics = main_metrics

    plots = []
    for metric in metrics:
        label = METRICS[metric].label
        draw_values = partial(plot.comparison, comparison, metric)
        draw_changes = partial(plot.comparison, comparison, metric, difference=True)
        plots.append(CaptionedPlot(f"{label}: each variant.", draw_values))
        plots.append(CaptionedPlot(f"{label}: the change from {comparison.baseline}.", draw_changes))

    open_call = (
        f"pg.compare(variants, runs={comparison.runs}, baseline={comparison.baseline!r}, "
        f"snr_db={comparison.snr_db:g}, confidence={comparison.confidence:g}"
    )
    if len(comparison.metrics) < len(METRICS):
        open_call += f", metrics={list(comparison.metrics)}"
    runs_text = estimate_tables.runs_text(comparison.runs, comparison.seed, comparison.confidence)
    return Sections(
        title="Comparison",
        subtitle=f"{len(comparison.variants)} variants, {runs_text}",
        tables=_comparison_tables(comparison, metrics),
        plots=plots,
        open_call=open_call,
        footnote=f"The capacity is at an SNR of {comparison.snr_db:g} dB. The 3D view shows the baseline.",
    )


def _tilt_sweep_sections(sweep: TiltSweep) -> Sections:
    """The sections for a tilt sweep."""
    best = sweep.best
    attributes = sweep.dataset.attrs
    best_value = estimate_tables.cell(sweep.metric, best["value"], best["high"])
    cell_by_heading = {
        "Best pair": _pair_name(attributes),
        "Transmit tilt": f"{best['tx_tilt_deg']:g}°",
        "Receive tilt": f"{best['rx_tilt_deg']:g}°",
        estimate_tables.heading(sweep.metric): with_true_minus(best_value),
        "Pairs that may be as good": str(best["contenders"] - 1),  # The best is a contender too.
    }
    table = [list(cell_by_heading), list(cell_by_heading.values())]

    arguments = {
        "tx_tilts_deg": sweep.dataset["tx_tilt_deg"].values.tolist(),
        "rx_tilts_deg": sweep.dataset["rx_tilt_deg"].values.tolist(),
    }
    for name in ("metric", "best", "transmitter", "receiver", "runs", "snr_db", "confidence"):
        arguments[name] = attributes[name]
    argument_lines = "".join(f",\n    {name}={value!r}" for name, value in arguments.items())
    caption = f"{METRICS[sweep.metric].label} at each pair of tilts."
    return Sections(
        title="Tilt sweep",
        subtitle=estimate_tables.runs_text(sweep.runs, sweep.seed, attributes["confidence"]),
        tables=[table],
        plots=[CaptionedPlot(caption, partial(plot.tilt_map, sweep))],
        open_call=f"pg.tilt_sweep(simulation{argument_lines}",
        footnote="The 3D view shows the antennas with no tilt added.",
    )


def _map_sections(coverage: xr.Dataset, setting: Setting | None) -> Sections:
    """The sections for a coverage map."""
    metrics = [metric for metric in METRICS if metric in coverage]
    scene = None if setting is None else setting.scene
    plots = [
        CaptionedPlot(f"{METRICS[metric].label}.", partial(plot.coverage, coverage, metric, scene=scene))
        for metric in metrics
        if metric in _PLOTTED_MAP_METRICS
    ]

    plane = map_plane_of(coverage)
    spacing = np.diff(plane.row_borders)[0]
    open_call = f"simulation.map({plane.normal_axis}={plane.offset!r}, spacing={spacing:.9g}"
    if "rx" in coverage.coords:
        port_names = np.atleast_1d(coverage["rx"]).tolist()
        receiver = next(iter(ports.terminals(port_names)))
        open_call += f", receiver={receiver!r}"
    has_several_transmitters = coverage.sizes.get("transmitter", 1) > 1
    return Sections(
        title="Coverage",
        subtitle=f"{plane.equation}, points {spacing:.4g} m apart",
        tables=[_quantile_table(coverage, metrics)],
        plots=plots,
        open_call=open_call,
        footnote="Each point takes the transmitter with the highest path gain."
        if has_several_transmitters
        else "",
    )


def _first_pair(result: Channel | Statistics | Profile) -> _FirstPair:
    """The ports of the result's first receiver and first transmitter."""
    receivers = ports.terminals(result.rx)
    transmitters = ports.terminals(result.tx)
    receiver = next(iter(receivers))
    transmitter = next(iter(transmitters))
    is_only_pair = len(receivers) == 1 and len(transmitters) == 1
    return _FirstPair(
        rx=receivers[receiver],
        tx=transmitters[transmitter],
        phrase="" if is_only_pair else f" from {transmitter} to {receiver}",
    )


def _delay_plots(result: Channel | Statistics | Profile, adjective: str) -> list[CaptionedPlot]:
    """The "mean" or "expected" power delay profile, and the polarization ratios if the ports define them."""
    caption = f"The {adjective} power delay profile of each link."
    plots = [CaptionedPlot(caption, partial(plot.power_delay_profile, result))]
    pair = _first_pair(result)
    if len(pair.rx) == 2 and len(pair.tx) <= 2:
        caption = f"Polarization ratios{pair.phrase} against delay. The first port of each end is read as θ."
        plots.append(
            CaptionedPlot(caption, partial(plot.polarization_ratios, result, rx=pair.rx, tx=pair.tx))
        )
    return plots


def _plots_of_single_runs(channel: Channel, snr_db: float) -> list[CaptionedPlot]:
    """The first pair's frequency response, and the distributions of its capacity and its polarization."""
    pair = _first_pair(channel)
    first_ports = channel.select(rx=pair.rx[:_MAX_PORTS], tx=pair.tx[:_MAX_PORTS])
    caption = f"The frequency response{pair.phrase} in run {channel.run[0]}."
    plots = [CaptionedPlot(caption, partial(plot.frequency_response, first_ports))]

    # Each run is scaled to unit gain, so one link at one frequency has the same capacity in all runs.
    has_several_links = len(pair.rx) * len(pair.tx) > 1
    has_distribution = len(channel.frequency) > 1 or (len(channel.run) > 1 and has_several_links)
    if has_distribution:
        all_ports = channel.select(rx=pair.rx, tx=pair.tx)
        caption = f"The capacity{pair.phrase} over all runs and frequencies."
        plots.append(CaptionedPlot(caption, partial(plot.capacity, all_ports, snr_db=snr_db)))
    if has_distribution and len(pair.rx) == 2:
        caption = f"The polarization states received{pair.phrase}."
        plots.append(CaptionedPlot(caption, partial(plot.lambert, first_ports)))
    return plots


def _pair_tables(pairs: Sequence[_PairSummary]) -> list[TextTable]:
    """A table of the figures of all pairs of terminals, and for a few small pairs their link gains."""
    tables = [_figure_table(pairs)]
    if len(pairs) <= _MAX_LINK_GAIN_TABLES:
        for pair in pairs:
            if len(pair["rx"]) <= _MAX_PORTS and len(pair["tx"]) <= _MAX_PORTS:
                tables.append(_link_gain_table(pair))
    return tables


def _figure_table(pairs: Sequence[_PairSummary]) -> TextTable:
    """A row for each pair, with a column for the path gain and for each other figure that any pair has."""
    headings = [""]
    rows = [[_pair_name(pair)] for pair in pairs]
    for figure, unit in _UNIT_OF_FIGURE.items():
        values = [pair.get(figure) for pair in pairs]
        if figure != "path_gain_db" and all(value is None for value in values):
            continue
        label, factor = label_and_factor(figure, unit)
        headings.append(label)
        for row, value in zip(rows, values, strict=True):
            row.append("–" if value is None else format_number(value * factor, 2))
    return [headings, *rows]


def _link_gain_table(pair: _PairSummary) -> TextTable:
    """The gain of each of a pair's links, with a row for each receive port."""
    table = [["Link gain (dB)", *pair["tx"]]]
    for rx_name, gains_db in zip(pair["rx"], pair["link_gain_db"], strict=True):
        # A summary has None for −∞ dB, which is a null of the antennas.
        cells = ["null" if gain_db is None else format_number(gain_db, 2) for gain_db in gains_db]
        table.append([rx_name, *cells])
    return table


def _comparison_tables(comparison: Comparison, metrics: Sequence[str]) -> list[TextTable]:
    """A table of each variant's estimates, and one of their changes from the baseline."""
    headings = [estimate_tables.heading(metric) for metric in metrics]
    values = [["Variant", *headings]]
    changes = [[f"Change from {comparison.baseline}", *headings]]
    for variant in comparison.summary()["variants"]:
        for pair in variant["pairs"]:
            row_name = variant["name"]
            if len(variant["pairs"]) > 1:
                row_name += f": {_pair_name(pair)}"
            values.append([row_name, *(_estimate_cell(pair, metric) for metric in metrics)])
            if variant["name"] != comparison.baseline:
                changes.append(
                    [row_name, *(_estimate_cell(pair, metric, is_change=True) for metric in metrics)]
                )
    return [values, changes]


def _estimate_cell(pair: _PairSummary, metric: str, is_change: bool = False) -> str:
    """A metric, or its change from the baseline, ± the half-width of its confidence interval."""
    key = f"{metric}_difference" if is_change else metric
    sign = "+" if is_change else ""
    return with_true_minus(estimate_tables.cell(metric, pair[key], pair[f"{key}_high"], sign))


def _quantile_table(coverage: xr.Dataset, metrics: Sequence[str]) -> TextTable:
    """The quantiles of each metric over those points of a map at which it has a value."""
    table = [["", *_MAP_QUANTILES]]
    for metric in metrics:
        plane = map_plane_of(coverage, metric)
        values = plane.values[~np.isnan(plane.values)]
        if values.size:
            # Interpolating would give NaN beside an infinite value.
            quantiles = np.quantile(values, list(_MAP_QUANTILES.values()), method="nearest")
            table.append([plane.label, *(format_number(quantile, 2) for quantile in quantiles)])
    return table


def _pair_name(pair: _PairSummary) -> str:
    """A pair of terminals as "transmitter → receiver"."""
    return f"{pair['transmitter']} → {pair['receiver']}"
