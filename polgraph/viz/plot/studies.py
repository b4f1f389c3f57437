"""Plots of maps, comparisons, tilt sweeps and calibrations."""

import textwrap
from typing import Any

import numpy as np

from polgraph._util import checks
from polgraph._util.arrays import decibels
from polgraph.channel.metrics import METRICS
from polgraph.scene.scene import Scene, geometry_of
from polgraph.studies.calibration.result import Calibration
from polgraph.studies.comparison.compare import Comparison
from polgraph.studies.tilt_sweep import TiltSweep
from polgraph.viz import style
from polgraph.viz.map_plane import Plane, cell_borders, plane_of, shown_as
from polgraph.viz.plot import axes_setup

_TILT_SPAN_DB = 30


def coverage(
    result: Any,
    metric: str = "path_gain_db",
    *,
    transmitter: str | None = None,
    scene: Scene | None = None,
    ax: Any = None,
) -> Any:
    """One figure of `Simulation.map` over its plane, or one of the map's variables given alone.

    Without `transmitter`, each point shows the one with the highest path gain. `scene` adds its
    transmitters, and its walls where the plane cuts them.
    """
    plane = plane_of(result, metric, transmitter)
    axes_setup.require(scene, Scene | None, "a map, with a pg.Scene as its scene")
    ax, (low, high) = axes_setup.axes(ax), plane.span
    cells = ax.pcolormesh(
        *plane.borders[::-1],
        plane.values.clip(low, high),
        vmin=low,
        vmax=high,
        cmap="viridis",
        rasterized=True,
    )
    axes_setup.colour_bar(ax, cells, style.literal(plane.label))
    if scene is not None:
        _add_scene(ax, scene, plane)
    ax.margins(0)
    ax.set(aspect="equal", xlabel=f"{plane.axes[1]} (m)", ylabel=f"{plane.axes[0]} (m)")
    ax.set_title(plane.place, size="medium")
    return ax


def comparison(
    result: Comparison, metric: str | None = None, *, difference: bool = False, ax: Any = None
) -> Any:
    """One metric of each variant, with its confidence interval. By default it is the result's first.

    With `difference` it is the change from the baseline, whose paired interval tells if two variants differ.
    """
    axes_setup.require(result, Comparison, "a Comparison, as from pg.compare")
    metric = result.metrics[0] if metric is None else checks.choice(metric, "metric", result.metrics)
    label, factor = shown_as(metric, METRICS[metric].unit)
    name, data = metric + "_difference" * checks.flag(difference, "difference"), result.dataset
    pairs = [(tx, rx) for tx in data["transmitter"].values for rx in data["receiver"].values]
    ax, rows = axes_setup.axes(ax), np.arange(len(result.variants))
    for place, (tx, rx) in enumerate(pairs):
        value, low, high = (
            factor * data[name + part].sel(transmitter=tx, receiver=rx).values
            for part in ("", "_low", "_high")
        )
        y, colour = rows + 0.6 * ((place + 0.5) / len(pairs) - 0.5), style.SERIES[place % len(style.SERIES)]
        known = np.isfinite(low) & np.isfinite(high)
        ax.hlines(y[known], low[known], high[known], color=colour, linewidth=2)
        ax.plot(
            value,
            y,
            "o",
            color=colour,
            label=axes_setup.name(f"{tx} → {rx}") if 1 < len(pairs) <= 16 else None,
        )
    if difference:
        ax.axvline(0, color=style.GREY, linewidth=1, zorder=1)
    ax.set_yticks(rows, [axes_setup.name(textwrap.fill(variant, 30)) for variant in result.variants])
    ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.locator_params(axis="x", nbins=6)
    about = (
        f"{100 * result.confidence:g} % intervals from {result.runs:,} runs" if result.runs > 1 else "1 run"
    )
    ax.set_title(about, size="medium")
    return axes_setup.finish(ax, label + ", less the baseline's" * difference, "")


def tilt_map(result: TiltSweep, *, ax: Any = None) -> Any:
    """The metric over receive tilt and transmit tilt, with the best pair and those that may be as good.

    If one end has a single tilt, it is a curve over the other end's, with its confidence interval.
    """
    axes_setup.require(result, TiltSweep, "a tilt sweep, as from pg.tilt_sweep")
    data = result.dataset.sortby(["tx_tilt_deg", "rx_tilt_deg"])
    label, factor = shown_as(result.metric, METRICS[result.metric].unit)
    values, lows, highs = (factor * data[result.metric + part].values for part in ("", "_low", "_high"))
    tx, rx = data["tx_tilt_deg"].values, data["rx_tilt_deg"].values
    finite, ax = values[np.isfinite(values)], axes_setup.axes(ax)
    low, high = (finite.min(), finite.max()) if finite.size else (0.0, 1.0)
    # One null must not take all the scale.
    floor = max(low, high - _TILT_SPAN_DB) if result.metric == "path_gain_db" else low
    x, y = np.meshgrid(rx, tx)
    at_rx, at_tx = "Tilt added at the receiver (°)", "Tilt added at the transmitter (°)"
    if min(values.shape) == 1:
        x, y = (y if len(tx) > 1 else x), values
        ax.plot(x.ravel(), y.ravel(), color=style.SERIES[0])
        ax.fill_between(x.ravel(), lows.ravel(), highs.ravel(), color=style.SERIES[0], alpha=0.2, linewidth=0)
        if floor > low:
            axes_setup.limit_levels(ax, values, _TILT_SPAN_DB)
        axes_setup.finish(ax, at_tx if len(tx) > 1 else at_rx, label)
    else:
        cells = ax.pcolormesh(
            _borders(rx), _borders(tx), values.clip(floor, high), cmap="viridis", rasterized=True
        )
        axes_setup.colour_bar(ax, cells, label, extend="min" if np.nanmin(values) < floor else "neither")
        ax.set(xlabel=at_rx, ylabel=at_tx)
    close, best = data["contender"].values, result.best
    look = {"linestyle": "", "markerfacecolor": "white", "markeredgecolor": style.INK, "clip_on": False}
    if close.sum() > 1:
        ax.plot(x[close], y[close], marker="o", markersize=3.5, mew=0.5, label="may be as good", **look)
    star = np.outer(tx == best["tx_tilt_deg"], rx == best["rx_tilt_deg"])
    words = f"best: {style.signed(factor * best['value'], 2)}"
    ax.plot(x[star], y[star], marker="*", markersize=14, label=words, **look)
    return axes_setup.legend(ax, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)


def calibration(result: Calibration, *, ax: Any = None) -> Any:
    """Each link's measured and fitted profile in dB, over a strip with the residual, measured over fitted.

    The range that was fitted is shaded, and the residual is smoothed over a twentieth of it.
    The strip is `ax.child_axes[0]`.
    """
    axes_setup.require(result, Calibration, "a Calibration, as from pg.calibrate")
    delay, ax = 1e9 * result.measured["delay"].values, axes_setup.axes(ax)
    start, stop = 1e9 * result.start, 1e9 * result.stop
    seen = delay <= 1.4 * stop
    if not axes_setup.makes_room(ax):
        ax.set_position(ax.get_position().shrunk(1, 1 / 1.36).anchored("N", ax.get_position()))
    measured, fitted = (decibels(each.values[seen]) for each in (result.measured, result.fitted))
    # One delay step of a few sweeps fades by tens of decibels, so the residual is of running means.
    width = int(((delay >= start) & (delay <= stop)).sum()) // 40 * 2 + 1
    means = [
        each.rolling(delay=width, center=True, min_periods=1).mean()
        for each in (result.measured, result.fitted)
    ]
    residual, strip = (
        decibels(means[0] / means[1]).values[seen],
        ax.inset_axes((0, -0.36, 1, 0.32), sharex=ax),
    )
    for row, column, look in axes_setup.links(
        result.measured["rx"].values.tolist(), result.measured["tx"].values.tolist()
    ):
        faint = look | {"linewidth": 0.7, "alpha": 0.6, "label": None}
        ax.plot(delay[seen], measured[:, row, column], **faint)
        ax.plot(delay[seen], fitted[:, row, column], **look | {"linewidth": 1.7, "zorder": 3})
        strip.plot(delay[seen], residual[:, row, column], **faint)
    for each in (ax, strip):
        each.axvspan(start, stop, color="#f1f3f5", zorder=0)
    axes_setup.limit_levels(ax, measured, 90)
    inside = np.abs(residual[(delay[seen] >= start) & (delay[seen] <= stop)])
    reach = 1.3 * inside[np.isfinite(inside)].max(initial=1.0)
    strip.axhline(0, color=style.INK, linewidth=0.6)
    strip.set(xlim=(0, delay[seen][-1]), ylim=(-reach, reach))
    ax.tick_params(labelbottom=False)
    axes_setup.finish(strip, "Delay (ns)", "Residual (dB)")
    title = f"thin: measured, thick: fitted\nmisfit {result.misfit_db:.1f} dB where shaded"
    return axes_setup.finish(
        ax, "", "Power in a delay step (dB)", loc="upper right", title=title, title_fontsize="small"
    )


def _borders(centres: Any) -> Any:
    return cell_borders(centres, np.diff(centres).min())


def _add_scene(ax: Any, scene: Scene, plane: Plane) -> None:
    from matplotlib.collections import LineCollection

    flat, triangles = ["xyz".index(name) for name in plane.axes[::-1]], geometry_of(scene).triangles
    heights = triangles[..., "xyz".index(plane.fixed)] - plane.level
    ends, after = np.roll(triangles, -1, axis=1), np.roll(heights, -1, axis=1)
    cut = (heights > 0) != (after > 0)
    share = (heights[cut] / (heights[cut] - after[cut]))[:, None]
    crossings = triangles[cut] + share * (ends[cut] - triangles[cut])
    ax.add_collection(
        LineCollection(list(crossings[:, flat].reshape(-1, 2, 2)), colors=style.INK, linewidths=1.3)
    )
    for name, terminal in scene.transmitters.items():
        at = np.array(terminal.position)[flat]
        ax.plot(*at, "^", color=style.VERMILION, markeredgecolor="white", markersize=9)
        box = {"boxstyle": "round,pad=0.2", "facecolor": style.VERMILION, "edgecolor": "none"}
        ax.annotate(
            axes_setup.name(name),
            at,
            (8, 5),
            textcoords="offset points",
            color="white",
            size="small",
            bbox=box,
        )
