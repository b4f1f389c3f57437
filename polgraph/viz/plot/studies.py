"""Plots of coverage maps, comparisons, tilt sweeps and calibrations."""

from __future__ import annotations

import textwrap
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from polgraph._util import checks
from polgraph._util.arrays import Reals, decibels
from polgraph.channel.metrics import METRICS
from polgraph.scene.scene import Scene, geometry_of
from polgraph.studies.calibration.result import Calibration
from polgraph.studies.comparison.compare import Comparison
from polgraph.studies.tilt_sweep import TiltSweep
from polgraph.viz import style
from polgraph.viz.labels import NANOSECONDS_PER_SECOND, escape_math, format_number, label_and_factor
from polgraph.viz.map_plane import MapPlane, cell_borders, map_plane_of
from polgraph.viz.plot import axes_setup

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes

_TX_TILT_LABEL = "Tilt added at the transmitter (°)"
_RX_TILT_LABEL = "Tilt added at the receiver (°)"
_FITTED_RANGE_COLOUR = "#f1f3f5"

# These are all empirical.
_PAIRS_SPREAD = 0.6  # How much of its row a variant's pairs of terminals take.
_VARIANT_LINE_LENGTH = 30  # In characters.
_TILT_GAIN_RANGE_DB = 30
_CALIBRATION_RANGE_DB = 90
_DELAY_AXIS_PER_STOP = 1.4  # A calibration's plot ends at this multiple of the last delay that was fitted.
_RESIDUAL_WINDOWS = 20  # The residual's running mean spans one of so many parts of the fitted range.
# In heights of the main axes: the residual's strip, and the two together with the gap between them.
_STRIP_BOTTOM = -0.36
_STRIP_HEIGHT = 0.32
_HEIGHT_WITH_STRIP = 1.36


def coverage(
    result: xr.Dataset | xr.DataArray,
    metric: str = "path_gain_db",
    *,
    transmitter: str | None = None,
    scene: Scene | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot one metric of a coverage map over its plane.

    Parameters
    ----------
    result : xarray.Dataset or xarray.DataArray
        The result of `Simulation.map`, or one of its variables.
    metric : str, default "path_gain_db"
        The variable to draw, if `result` is a whole map.
    transmitter : str, optional
        The transmitter to show. By default each point shows the one with the highest path gain there, which
        only a whole map can tell.
    scene : Scene, optional
        Adds this scene's transmitters, and its walls where the plane cuts them.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The plane's two coordinates in metres, with the metric as the colour. Times are in ns.
    """
    plane = map_plane_of(result, metric, transmitter)
    axes_setup.require_type(scene, Scene | None, "a map, with a pg.Scene as its scene")
    low, high = plane.colour_limits

    ax = axes_setup.given_or_new_axes(ax)
    cells = ax.pcolormesh(
        plane.column_borders,
        plane.row_borders,
        plane.values.clip(low, high),  # An infinite value would be left blank, like one that is missing.
        vmin=low,
        vmax=high,
        cmap="viridis",
        rasterized=True,
    )
    axes_setup.add_colour_bar(ax, cells, escape_math(plane.label))
    if scene is not None:
        _draw_scene(ax, scene, plane)
    ax.margins(0)
    ax.set(aspect="equal", xlabel=f"{plane.column_axis} (m)", ylabel=f"{plane.row_axis} (m)")
    ax.set_title(plane.equation, size="medium")
    return ax


def comparison(
    result: Comparison, metric: str | None = None, *, difference: bool = False, ax: Axes | None = None
) -> Axes:
    """Plot one metric of each variant, with its confidence interval.

    Parameters
    ----------
    result : Comparison
        The result of `pg.compare`.
    metric : str, optional
        One of `result.metrics`. By default, the first.
    difference : bool, default False
        Draw the change from the baseline instead. Its interval is paired, so it is the one that tells
        whether a variant differs from the baseline.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        A row for each variant, with a mark and a bar for each pair of terminals. Times are in ns.
    """
    axes_setup.require_type(result, Comparison, "a Comparison, as from pg.compare")
    metric = result.metrics[0] if metric is None else checks.choice(metric, "metric", result.metrics)
    label, factor = label_and_factor(metric, METRICS[metric].unit)
    variable = metric
    if checks.flag(difference, "difference"):
        variable += "_difference"
        label += ", less the baseline's"
    dataset = result.dataset
    pairs = list(product(dataset["transmitter"].values, dataset["receiver"].values))
    names_pairs = 1 < len(pairs) <= axes_setup.MAX_LEGEND_ENTRIES
    rows = np.arange(len(result.variants))

    ax = axes_setup.given_or_new_axes(ax)
    for index, (transmitter, receiver) in enumerate(pairs):
        pair_dataset = dataset.sel(transmitter=transmitter, receiver=receiver)
        values, lows, highs = _values_and_interval(pair_dataset, variable, factor)
        y = rows + _PAIRS_SPREAD * ((index + 0.5) / len(pairs) - 0.5)
        colour = style.series_colour(index)
        has_interval = np.isfinite(lows) & np.isfinite(highs)
        ax.hlines(y[has_interval], lows[has_interval], highs[has_interval], color=colour, linewidth=2)
        pair_name = axes_setup.literal_label(f"{transmitter} → {receiver}")
        ax.plot(values, y, "o", color=colour, label=pair_name if names_pairs else None)
    if difference:
        ax.axvline(0, color=style.GREY, linewidth=1, zorder=1)

    variant_names = [textwrap.fill(variant, _VARIANT_LINE_LENGTH) for variant in result.variants]
    ax.set_yticks(rows, [axes_setup.literal_label(name) for name in variant_names])
    ax.set_ylim(len(rows) - 0.5, -0.5)  # The first variant is at the top.
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.locator_params(axis="x", nbins=6)
    if result.runs > 1:
        ax.set_title(f"{100 * result.confidence:g} % intervals from {result.runs:,} runs", size="medium")
    else:
        ax.set_title("1 run", size="medium")
    axes_setup.label_axes(ax, label, "")
    axes_setup.add_legend(ax)
    return ax


def tilt_map(result: TiltSweep, *, ax: Axes | None = None) -> Axes:
    """Plot a tilt sweep's metric over both tilts.

    A star marks the best pair of tilts, and dots mark those that may be as good. If one end has a single
    tilt, the plot is a curve over the other end's, with its confidence interval.

    Parameters
    ----------
    result : TiltSweep
        The result of `pg.tilt_sweep`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The transmit tilt against the receive tilt in degrees, with the metric as the colour; or the metric
        against one tilt. Times are in ns.
    """
    axes_setup.require_type(result, TiltSweep, "a tilt sweep, as from pg.tilt_sweep")
    dataset = result.dataset.sortby(["tx_tilt_deg", "rx_tilt_deg"])
    label, factor = label_and_factor(result.metric, METRICS[result.metric].unit)
    values, lows, highs = _values_and_interval(dataset, result.metric, factor)  # (tx tilt, rx tilt)
    tx_deg = dataset["tx_tilt_deg"].values
    rx_deg = dataset["rx_tilt_deg"].values
    rx_grid_deg, tx_grid_deg = np.meshgrid(rx_deg, tx_deg)
    finite = values[np.isfinite(values)]
    lowest = finite.min() if finite.size else 0.0
    highest = finite.max() if finite.size else 1.0
    # Crossed antennas make a deep null in the path gain, which must not take up the whole scale.
    floor = max(lowest, highest - _TILT_GAIN_RANGE_DB) if result.metric == "path_gain_db" else lowest

    # Each branch sets x and y, (tx tilt, rx tilt), to where each pair of tilts lies in the plot.
    ax = axes_setup.given_or_new_axes(ax)
    if len(tx_deg) == 1 or len(rx_deg) == 1:
        sweeps_tx = len(tx_deg) > 1
        x = tx_grid_deg if sweeps_tx else rx_grid_deg
        y = values
        ax.plot(x.ravel(), y.ravel(), color=style.BLUE)
        ax.fill_between(x.ravel(), lows.ravel(), highs.ravel(), color=style.BLUE, alpha=0.2, linewidth=0)
        if floor > lowest:
            axes_setup.limit_levels(ax, values, _TILT_GAIN_RANGE_DB)
        axes_setup.label_axes(ax, _TX_TILT_LABEL if sweeps_tx else _RX_TILT_LABEL, label)
    else:
        x = rx_grid_deg
        y = tx_grid_deg
        rx_borders = cell_borders(rx_deg, np.diff(rx_deg).min())
        tx_borders = cell_borders(tx_deg, np.diff(tx_deg).min())
        cells = ax.pcolormesh(
            rx_borders, tx_borders, values.clip(floor, highest), cmap="viridis", rasterized=True
        )
        axes_setup.add_colour_bar(ax, cells, label, extend="min" if np.nanmin(values) < floor else "neither")
        ax.set(xlabel=_RX_TILT_LABEL, ylabel=_TX_TILT_LABEL)

    is_contender = dataset["contender"].values
    if is_contender.sum() > 1:  # The best pair is always one of them.
        contender_style = {"marker": "o", "markersize": 3.5, "markeredgewidth": 0.5}
        _mark_points(ax, x[is_contender], y[is_contender], label="may be as good", **contender_style)
    best = result.best
    is_best = np.outer(tx_deg == best["tx_tilt_deg"], rx_deg == best["rx_tilt_deg"])
    best_label = f"best: {format_number(factor * best['value'], 2)}"
    _mark_points(ax, x[is_best], y[is_best], label=best_label, marker="*", markersize=14)
    axes_setup.add_legend(ax, **axes_setup.LEGEND_ABOVE, ncols=2)
    return ax


def calibration(result: Calibration, *, ax: Axes | None = None) -> Axes:
    """Plot each link's measured and fitted power delay profile, above a strip with the residual.

    The residual is the measured power over the fitted power, each smoothed over a twentieth of the range of
    delays that was fitted. That range is shaded.

    Parameters
    ----------
    result : Calibration
        The result of `pg.calibrate`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The power in a delay step, in dB, against delay in ns. The strip, also in dB, is `ax.child_axes[0]`.
    """
    axes_setup.require_type(result, Calibration, "a Calibration, as from pg.calibrate")
    start_ns = NANOSECONDS_PER_SECOND * result.start
    stop_ns = NANOSECONDS_PER_SECOND * result.stop
    all_delays_ns = NANOSECONDS_PER_SECOND * result.measured["delay"].values
    is_shown = all_delays_ns <= _DELAY_AXIS_PER_STOP * stop_ns
    delay_ns = all_delays_ns[is_shown]
    is_fitted = (delay_ns >= start_ns) & (delay_ns <= stop_ns)
    # These three have the axes (delay, rx, tx).
    measured_db = decibels(result.measured.values[is_shown])
    fitted_db = decibels(result.fitted.values[is_shown])
    residual_db = _smoothed_residual_db(result, fitted_steps=int(is_fitted.sum()))[is_shown]

    ax = axes_setup.given_or_new_axes(ax)
    strip = _add_strip_below(ax)
    rx_names = result.measured["rx"].values.tolist()
    tx_names = result.measured["tx"].values.tolist()
    for link in axes_setup.link_curves(rx_names, tx_names):
        thin: dict[str, Any] = link.line_style | {"linewidth": 0.7, "alpha": 0.6, "label": None}
        thick: dict[str, Any] = link.line_style | {"linewidth": 1.7, "zorder": 3}
        ax.plot(delay_ns, measured_db[:, link.rx, link.tx], **thin)
        ax.plot(delay_ns, fitted_db[:, link.rx, link.tx], **thick)
        strip.plot(delay_ns, residual_db[:, link.rx, link.tx], **thin)

    ax.axvspan(start_ns, stop_ns, color=_FITTED_RANGE_COLOUR, zorder=0)
    axes_setup.limit_levels(ax, measured_db, _CALIBRATION_RANGE_DB)
    ax.tick_params(labelbottom=False)
    axes_setup.label_axes(ax, "", "Power in a delay step (dB)")
    title = f"thin: measured, thick: fitted\nmisfit {result.misfit_db:.1f} dB where shaded"
    axes_setup.add_legend(ax, loc="upper right", title=title, title_fontsize="small")

    # The strip's scale is set by the fitted range alone. Outside it the model is not meant to agree.
    errors_db = np.abs(residual_db[is_fitted])
    limit_db = 1.3 * errors_db[np.isfinite(errors_db)].max(initial=1.0)
    strip.axvspan(start_ns, stop_ns, color=_FITTED_RANGE_COLOUR, zorder=0)
    strip.axhline(0, color=style.INK, linewidth=0.6)
    strip.set(xlim=(0, delay_ns[-1]), ylim=(-limit_db, limit_db))
    axes_setup.label_axes(strip, "Delay (ns)", "Residual (dB)")
    return ax


def _values_and_interval(dataset: xr.Dataset, variable: str, factor: float) -> tuple[Reals, Reals, Reals]:
    """A study's variable, and the low and the high end of its confidence interval, all times `factor`."""
    values = factor * dataset[variable].values
    lows = factor * dataset[f"{variable}_low"].values
    highs = factor * dataset[f"{variable}_high"].values
    return values, lows, highs


def _mark_points(ax: Axes, x: Reals, y: Reals, **marker_style: Any) -> None:
    """Draw white marks with a dark outline, which show on any colour."""
    ax.plot(
        x, y, linestyle="", markerfacecolor="white", markeredgecolor=style.INK, clip_on=False, **marker_style
    )


def _smoothed_residual_db(result: Calibration, fitted_steps: int) -> Reals:
    """The running mean of the measured profile over that of the fitted one, in dB, on (delay, rx, tx).

    Unsmoothed, one delay step of a few sweeps would fade by tens of decibels.
    """
    half_window = fitted_steps // (2 * _RESIDUAL_WINDOWS)
    window = 2 * half_window + 1
    measured = result.measured.rolling(delay=window, center=True, min_periods=1).mean()
    fitted = result.fitted.rolling(delay=window, center=True, min_periods=1).mean()
    return decibels(measured / fitted).values


def _add_strip_below(ax: Axes) -> Axes:
    """Add low axes under these, with the same x axis."""
    if not axes_setup.has_layout_engine(ax):
        # The main axes shrink upward, so that both fit where they stood.
        box = ax.get_position()
        ax.set_position(box.shrunk(1, 1 / _HEIGHT_WITH_STRIP).anchored("N", box))
    return ax.inset_axes((0, _STRIP_BOTTOM, 1, _STRIP_HEIGHT), sharex=ax)


def _draw_scene(ax: Axes, scene: Scene, plane: MapPlane) -> None:
    """Draw the walls where the plane cuts them, and the transmitters projected onto the plane."""
    from matplotlib.collections import LineCollection

    plot_axes = ["xyz".index(plane.column_axis), "xyz".index(plane.row_axis)]
    walls = _cross_section(geometry_of(scene).triangles, plane)[..., plot_axes]
    ax.add_collection(LineCollection(list(walls), colors=style.INK, linewidths=1.3))
    for name, transmitter in scene.transmitters.items():
        x, y = np.array(transmitter.position)[plot_axes]
        ax.plot(x, y, "^", color=style.VERMILION, markeredgecolor="white", markersize=9)
        ax.annotate(
            axes_setup.literal_label(name),
            (x, y),
            xytext=(8, 5),
            textcoords="offset points",
            color="white",
            size="small",
            bbox={"boxstyle": "round,pad=0.2", "facecolor": style.VERMILION, "edgecolor": "none"},
        )


def _cross_section(triangles: Reals, plane: MapPlane) -> Reals:
    """The segments (n, 2, 3) in which the plane cuts the triangles (m, 3, 3)."""
    starts = triangles
    ends = np.roll(triangles, -1, axis=1)
    start_heights = starts[..., "xyz".index(plane.normal_axis)] - plane.offset
    end_heights = np.roll(start_heights, -1, axis=1)
    # A corner in the plane counts as below it. Then exactly two edges of a triangle cross or none does, so
    # the crossings come in pairs.
    crosses = (start_heights > 0) != (end_heights > 0)
    fractions = start_heights[crosses] / (start_heights[crosses] - end_heights[crosses])
    crossings = starts[crosses] + fractions[:, None] * (ends[crosses] - starts[crosses])
    return crossings.reshape(-1, 2, 3)
