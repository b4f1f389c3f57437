"""What the report says about each kind of result."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from polgraph import units
from polgraph.channel import axes, delay, ports
from polgraph.channel.channel import Channel
from polgraph.channel.metrics import METRICS
from polgraph.channel.profile import Profile
from polgraph.channel.wrapping import warn_if_wrapped
from polgraph.errors import PolgraphError, warn
from polgraph.simulation.running_statistics import Statistics
from polgraph.studies import estimate_tables
from polgraph.studies.comparison.compare import Comparison
from polgraph.studies.tilt_sweep import TiltSweep
from polgraph.viz import plot, style
from polgraph.viz.map_plane import is_map, plane_of, shown_as

TextRows = Sequence[Sequence[str]]
_UNITS = {name: metric.unit for name, metric in METRICS.items()} | {"reverberation_time": "s"}
_USUAL = ("path_gain_db", "xpr_db", "delay_spread", "capacity")
_MOST_PORTS = 8


class Plot(NamedTuple):
    """`draw(ax=...)` and its caption."""

    caption: str
    draw: Callable[..., Any]


class Contents(NamedTuple):
    """A result's part of a report. Tables have their headings first; `call` repeats it, but for the seed."""

    title: str
    about: str
    tables: list[TextRows]
    plots: list[Plot]
    call: str
    remark: str = ""


def contents_of(result: Any, simulation: Any, snr_db: float) -> Contents:
    """The tables and plots of a result."""
    if isinstance(result, Channel | Statistics):
        return _channel(result, snr_db)
    if isinstance(result, Profile):
        return _profile(result)
    if isinstance(result, Comparison):
        return _comparison(result)
    if isinstance(result, TiltSweep):
        return _tilts(result)
    if is_map(result) and "path_gain_db" in getattr(result, "data_vars", ()):
        return _map(result, simulation)
    raise PolgraphError(
        f"Cannot report on a {type(result).__name__}. Give the result of simulation.run, .statistics, "
        ".profile or .map, or of pg.compare or pg.tilt_sweep."
    )


def _channel(result: Channel | Statistics, snr_db: float) -> Contents:
    whole = isinstance(result, Channel)
    summary = result.summary(snr_db=snr_db) if whole else result.summary()
    runs, (rx, tx, which) = summary["runs"], _first_pair(result)
    plots = _against_delay(result, "mean") if delay.resolves(result.frequency) else []
    if any(pair.get("delay_spread_doubtful") for pair in summary["pairs"]):
        warn("The delay spread is doubtful: the profile does not die away within the delay axis.")
    if isinstance(result, Channel):
        warn_if_wrapped(result)
        own = result.select(rx=rx[:_MOST_PORTS], tx=tx[:_MOST_PORTS])
        plots.append(
            Plot(
                f"The frequency response{which} in run {result.run[0]}.",
                partial(plot.frequency_response, own),
            )
        )
        if len(result.frequency) > 1 or (runs > 1 and len(rx) * len(tx) > 1):
            pair = result.select(rx=rx, tx=tx)
            plots.append(
                Plot(
                    f"The capacity{which} over all runs and frequencies.",
                    partial(plot.capacity, pair, snr_db=snr_db),
                )
            )
            if len(rx) == 2:
                plots.append(Plot(f"The polarization states received{which}.", partial(plot.lambert, own)))
    about = f"{runs:,} run{'s' * (runs > 1)}, {axes.band_text(result.frequency)}"
    remark = f"The capacity is at an SNR of {summary['snr_db']:g} dB, with each run scaled to unit gain."
    if result.redraws:
        remark += f" {result.redraws:,} unstable graphs were drawn again."
    drawn = int(result.run.max()) + 1 if isinstance(result, Channel) else runs
    call = f"simulation.{'run' if whole else 'statistics'}(runs={drawn}"
    return Contents("Channel", about, _pair_tables(summary["pairs"]), plots, call, remark)


def _profile(result: Profile) -> Contents:
    step, until = result.step, result.step * len(result.delay)
    about = f"steps of {units.format_seconds(step)} until {units.format_seconds(until)}"
    tables, call = _pair_tables(result.summary()["pairs"]), f"simulation.profile({step!r}, {until:.12g}"
    return Contents("Expected power delay profile", about, tables, _against_delay(result, "expected"), call)


def _comparison(result: Comparison) -> Contents:
    for note in result.notes:
        warn(note)
    metrics = [
        name for name in _USUAL if name in result.metrics and len(result.metrics) > 4
    ] or result.metrics
    runs = estimate_tables.runs_text(result.runs, result.seed, result.confidence)
    values, changes = (
        [[first, *map(estimate_tables.heading, metrics)]]
        for first in ("Variant", f"Change from {result.baseline}")
    )
    for variant in result.summary()["variants"]:
        for pair in variant["pairs"]:
            name = variant["name"] + f": {_ends(pair)}" * (len(variant["pairs"]) > 1)
            values.append([name, *(_estimate(each, pair, "", "") for each in metrics)])
            if variant["name"] != result.baseline:
                changes.append([name, *(_estimate(each, pair, "_difference", "+") for each in metrics)])
    plots = [
        Plot(f"{METRICS[name].label}: {words}.", partial(plot.comparison, result, name, difference=paired))
        for name in metrics
        for paired, words in ((False, "each variant"), (True, f"the change from {result.baseline}"))
    ]
    about = f"{len(result.variants)} variants, {runs}"
    call = (
        f"pg.compare(variants, runs={result.runs}, baseline={result.baseline!r}, snr_db={result.snr_db:g}, "
        f"confidence={result.confidence:g}"
    )
    if len(result.metrics) < len(METRICS):
        call += f", metrics={list(result.metrics)}"
    remark = f"The capacity is at an SNR of {result.snr_db:g} dB. The 3D view shows the baseline."
    return Contents("Comparison", about, [values, changes], plots, call, remark)


def _tilts(result: TiltSweep) -> Contents:
    best, about = result.best, result.dataset.attrs
    value = estimate_tables.cell(result.metric, best["value"], best["high"]).replace("-", "−")
    table = [
        [
            "Best pair",
            "Transmit tilt",
            "Receive tilt",
            estimate_tables.heading(result.metric),
            "Pairs that may be as good",
        ],
        [
            _ends(about),
            f"{best['tx_tilt_deg']:g}°",
            f"{best['rx_tilt_deg']:g}°",
            value,
            str(best["contenders"] - 1),
        ],
    ]
    given = {f"{end}_tilts_deg": result.dataset[f"{end}_tilt_deg"].values.tolist() for end in ("tx", "rx")}
    given |= {
        name: about[name]
        for name in ("metric", "best", "transmitter", "receiver", "runs", "snr_db", "confidence")
    }
    call = "pg.tilt_sweep(simulation" + "".join(f",\n    {name}={each!r}" for name, each in given.items())
    plots = [Plot(f"{METRICS[result.metric].label} at each pair of tilts.", partial(plot.tilt_map, result))]
    runs = estimate_tables.runs_text(result.runs, result.seed, about["confidence"])
    return Contents(
        "Tilt sweep", runs, [table], plots, call, "The 3D view shows the antennas with no tilt added."
    )


def _map(result: Any, simulation: Any) -> Contents:
    names, scene = [name for name in METRICS if name in result], getattr(simulation, "scene", None)
    table = [["", "Lowest", "5 %", "Median", "95 %", "Highest"]]
    for plane in (plane_of(result, name) for name in names):
        if (known := plane.values[~np.isnan(plane.values)]).size:
            spread = np.quantile(known, [0, 0.05, 0.5, 0.95, 1], method="nearest")
            table.append([plane.label, *(style.signed(value, 2) for value in spread)])
    plots = [
        Plot(f"{METRICS[name].label}.", partial(plot.coverage, result, name, scene=scene))
        for name in names
        if name in (*_USUAL, "cpr_db")
    ]
    plane = plane_of(result)
    spacing = np.diff(plane.borders[0])[0]
    call = f"simulation.map({plane.fixed}={plane.level!r}, spacing={spacing:.9g}"
    if "rx" in result.coords:
        call += f", receiver={next(iter(ports.terminals(np.atleast_1d(result['rx']).tolist())))!r}"
    remark = "Each point takes the transmitter with the highest path gain." * (
        result.sizes.get("transmitter", 1) > 1
    )
    return Contents("Coverage", f"{plane.place}, points {spacing:.4g} m apart", [table], plots, call, remark)


def _against_delay(result: Any, kind: str) -> list[Plot]:
    rx, tx, which = _first_pair(result)
    plots = [Plot(f"The {kind} power delay profile of each link.", partial(plot.power_delay_profile, result))]
    if len(rx) == 2 and len(tx) <= 2:
        caption = f"Polarization ratios{which} against delay. The first port of each end is read as θ."
        plots.append(Plot(caption, partial(plot.polarization_ratios, result, rx=rx, tx=tx)))
    return plots


def _first_pair(result: Any) -> tuple[list[int], list[int], str]:
    """The ports of the first receiver and transmitter, and words for them if there are others."""
    receivers, transmitters = ports.terminals(result.rx), ports.terminals(result.tx)
    rx, tx = next(iter(receivers)), next(iter(transmitters))
    return receivers[rx], transmitters[tx], f" from {tx} to {rx}" * (len(receivers) * len(transmitters) > 1)


def _pair_tables(pairs: list[dict[str, Any]]) -> list[TextRows]:
    shown = {
        name: shown_as(name, unit)
        for name, unit in _UNITS.items()
        if name == "path_gain_db" or any(pair.get(name) is not None for pair in pairs)
    }
    tables: list[TextRows] = [
        [["", *(label for label, _ in shown.values())]]
        + [
            [_ends(pair), *(_number(pair.get(name), factor) for name, (_, factor) in shown.items())]
            for pair in pairs
        ]
    ]
    for pair in pairs if len(pairs) <= 4 else ():
        if max(len(pair["rx"]), len(pair["tx"])) <= _MOST_PORTS:
            rows = zip(pair["rx"], pair["link_gain_db"], strict=True)
            gains = [
                [port, *("null" if each is None else _number(each, 1) for each in row)] for port, row in rows
            ]
            tables.append([["Link gain (dB)", *pair["tx"]], *gains])
    return tables


def _ends(pair: Any) -> str:
    return f"{pair['transmitter']} → {pair['receiver']}"


def _number(value: float | None, factor: float) -> str:
    return "–" if value is None else style.signed(value * factor, 2)


def _estimate(metric: str, pair: dict[str, Any], part: str, sign: str) -> str:
    return estimate_tables.cell(metric, pair[metric + part], pair[f"{metric}{part}_high"], sign).replace(
        "-", "−"
    )
