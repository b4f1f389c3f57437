"""Plots over directions: the power that arrives from each, and an antenna's gain toward each."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from polgraph import polarization, units
from polgraph._util import checks
from polgraph._util.arrays import Reals, decibels, power, unit
from polgraph.antennas.elements import Antenna, as_antennas
from polgraph.antennas.patterns import AnalyticPattern, Pattern
from polgraph.band import Band
from polgraph.channel import ports
from polgraph.channel.ports import PortChoice
from polgraph.errors import PolgraphError, UnstableGraphError
from polgraph.graph import edge_formulas
from polgraph.solver.edge_power import EdgePowers
from polgraph.viz import style
from polgraph.viz.labels import format_number
from polgraph.viz.plot import axes_setup
from polgraph.viz.scene_and_graph import scene_and_graph_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from polgraph.graph.graph import Graph
    from polgraph.simulation.simulation import Simulation


class _ArrivalStyle(NamedTuple):
    """How one kind of arrival is marked."""

    label: str
    marker: str
    outline_width: float  # In points.


# By the kinds of `EdgePowers.arrivals`. Later ones are drawn on top.
_ARRIVAL_STYLES = {
    "arrive": _ArrivalStyle("scattered", marker="o", outline_width=0.2),
    "rays": _ArrivalStyle("specular rays", marker="D", outline_width=0.7),
    "direct": _ArrivalStyle("direct", marker="s", outline_width=0.7),
}
_ARRIVAL_RANGE_DB = 40.0
_MAX_LARGE_MARKS = 60  # With more of one kind, the weak ones are smaller. Empirical.
_DIRECTION_DECIMALS = 9  # Unit vectors that agree this far differ by rounding alone.

# The indices of each cut's two axes. Its angle runs from the first toward the second.
_CUT_AXES = {"xy": (0, 1), "xz": (2, 0), "yz": (2, 1)}
_CUT_STEP_DEG = 0.5
_NULL_GAIN_DBI = -300  # Stands in for the peak of a cut that has no gain at all.


def angular_power(
    thing: Simulation | Graph,
    *,
    rx: PortChoice = None,
    tx: PortChoice = None,
    seed: int | None = None,
    run: int | None = None,
    band: Band | float | str | None = None,
    range_db: float = _ARRIVAL_RANGE_DB,
    ax: Axes | None = None,
) -> Axes:
    """Plot the power that a receiver gets from each direction of arrival, in one graph.

    Each edge and ray is a mark at the direction that it comes from, in the scene's frame.

    Parameters
    ----------
    thing : Simulation or Graph
        The graph, or the simulation that draws it.
    rx : str, int or list, optional
        The receive ports whose powers are summed. The default is all, unless several receivers stand apart.
    tx : str, int or list, optional
        The transmit ports that share a unit of power; by default, all.
    seed, run : int, optional
        Which of a Simulation's graphs to take. Both are 0 by default.
    band : Band, float or str, optional
        A band, or one frequency in hertz or as "2.4 GHz", in place of the simulation's. Where there is
        neither, the plot is at 1 GHz.
    range_db : float, default 40
        Arrivals more than this many dB below the strongest are left out.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        Elevation against azimuth, in degrees. A mark's colour and size give its power, in dB of that sent.

    Raises
    ------
    UnstableGraphError
        If the graph's bounces do not die away.
    """
    viewed = scene_and_graph_of(thing, band=band, seed=seed, run=run)
    range_db = axes_setup.check_range_db(range_db)
    graph = viewed.graph
    if graph is None:
        raise PolgraphError("A Scene has no waves to plot. Give a pg.Simulation or a pg.Graph.")
    receivers = list(ports.terminals(graph.receivers.names))
    site_positions, _ = graph.receivers.sites
    if rx is None and len(receivers) > 1 and len(site_positions) > 1:
        raise PolgraphError(f"There are several receivers. Choose one, such as rx={receivers[0]!r}.")
    tx_ports = np.array(ports.places_of(graph.transmitters.names, tx, "tx"))
    try:
        powers = EdgePowers(graph, viewed.frequencies, tx_ports)
    except UnstableGraphError:
        raise UnstableGraphError(
            "The graph is unstable, so it has no power to plot. Lower its gains."
        ) from None
    return plot_arrivals(powers, rx, range_db, ax)


def plot_arrivals(
    powers: EdgePowers, rx: PortChoice, range_db: float = _ARRIVAL_RANGE_DB, ax: Axes | None = None
) -> Axes:
    """Make the plot of `angular_power` for a graph that is already solved."""
    rx_ports = np.array(ports.places_of(powers.graph.receivers.names, rx, "rx"))
    arrivals = {kind: _sum_by_direction(*powers.arrivals(kind, rx_ports)) for kind in _ARRIVAL_STYLES}
    top_db = np.concatenate([levels_db for _, levels_db in arrivals.values()]).max(initial=-np.inf)
    if not np.isfinite(top_db):
        top_db = 0.0
    bottom_db = top_db - range_db

    ax = axes_setup.given_or_new_axes(ax)
    for kind, (directions, levels_db) in arrivals.items():
        arrival_style = _ARRIVAL_STYLES[kind]
        is_in_range = levels_db > bottom_db
        shown_db = levels_db[is_in_range]
        polar_angle_deg, azimuth_deg = np.degrees(polarization.angles(directions[is_in_range]))
        # In square points. A mark's width grows about in proportion to its place in the range.
        least_area = 36 if len(shown_db) <= _MAX_LARGE_MARKS else 10
        areas = least_area + 150 * (1 + (shown_db - top_db) / range_db) ** 2
        marks = ax.scatter(
            azimuth_deg,
            90 - polar_angle_deg,
            s=areas,
            c=shown_db,
            cmap="viridis",
            vmin=bottom_db,
            vmax=top_db,
            marker=arrival_style.marker,
            edgecolors=style.INK,
            linewidths=arrival_style.outline_width,
            clip_on=False,
        )
        if len(shown_db):
            # An empty curve gives the legend a mark of neutral colour and size.
            ax.plot([], [], arrival_style.marker, color=style.GREY, label=arrival_style.label)
    # All kinds have the same colour limits, so the last one's marks serve for the bar.
    axes_setup.add_colour_bar(ax, marks, "Received power (dB)")
    ax.set(xlim=(-180, 180), ylim=(-90, 90), xticks=range(-180, 181, 60), yticks=range(-90, 91, 30))
    axes_setup.label_axes(ax, "Azimuth of arrival, from x (°)", "Elevation (°)")
    axes_setup.add_legend(ax, **axes_setup.LEGEND_ABOVE, ncols=3)
    return ax


def pattern_cut(
    antenna: Antenna | Pattern | str | Sequence[Antenna | Pattern | str],
    frequency: float | str | None = None,
    *,
    plane: str = "xz",
    range_db: float = 30.0,
    ax: Axes | None = None,
) -> Axes:
    """Plot a cut through a radiation pattern: the gains of its θ and φ parts, all round one plane.

    Parameters
    ----------
    antenna : Antenna, pattern, str, or a list of these
        The elements to draw. A string is a pattern's name.
    frequency : float or str, optional
        In hertz, or as "2.4 GHz". The built-in patterns need none.
    plane : {"xz", "yz", "xy"}, default "xz"
        The plane of the cut. The angle starts at z in the two upright planes, and at x in the level one.
    range_db : float, default 30
        The span of the radial axis, in dB. A part that stays below it is left out.
    ax : matplotlib.axes.Axes, optional
        Polar axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        Polar axes, with the gain in dBi as the radius.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import polgraph as pg
    >>> ax = pg.plot.pattern_cut("short-dipole")
    >>> [line.get_label() for line in ax.lines]
    ['θ part']
    >>> plt.close(ax.figure)
    """
    elements = as_antennas(antenna)
    plane = checks.choice(plane, "plane", _CUT_AXES)
    range_db = axes_setup.check_range_db(range_db)
    if frequency is not None:
        frequency_hz = units.hertz(frequency, "frequency")
    elif all(isinstance(element.pattern, AnalyticPattern) for element in elements):
        frequency_hz = edge_formulas.REFERENCE_FREQUENCY
    else:
        raise PolgraphError('This pattern may vary with frequency. Give one, such as "2.4 GHz".')

    # The samples are half a step off the poles, where θ and φ have no meaning. The last closes the curve.
    angles = np.radians(np.arange(_CUT_STEP_DEG / 2, 360 + _CUT_STEP_DEG, _CUT_STEP_DEG))
    first_axis, second_axis = _CUT_AXES[plane]
    xyz = np.eye(3)
    directions = np.cos(angles)[:, None] * xyz[first_axis] + np.sin(angles)[:, None] * xyz[second_axis]
    fields = np.stack([element.field(directions, frequency_hz) for element in elements], axis=1)
    # (angle, element, θ or φ)
    gains_dbi = decibels(power(edge_formulas.theta_phi_components(directions, fields)))
    # The rim is the first multiple of 5 dB that is at least 0.5 dB above the peak.
    top_dbi = 5 * np.ceil(max(gains_dbi.max(), _NULL_GAIN_DBI) / 5 + 0.1)
    bottom_dbi = top_dbi - range_db

    ax = axes_setup.given_or_new_axes(ax, projection="polar")
    for element in range(len(elements)):
        prefix = f"element {element}, " if len(elements) > 1 else ""
        for part, part_name in enumerate("θφ"):
            gain_dbi = gains_dbi[:, element, part]
            if gain_dbi.max() > bottom_dbi:
                ax.plot(
                    angles,
                    np.maximum(gain_dbi, bottom_dbi),
                    axes_setup.LINE_STYLES[part],
                    color=style.link_colour(0, element),
                    label=f"{prefix}{part_name} part",
                )
    if plane != "xy":
        # z is up, and the angle runs clockwise from it.
        ax.set(theta_zero_location="N", theta_direction=-1)
    ax.set(ylim=(bottom_dbi, top_dbi), yticks=np.arange(top_dbi, bottom_dbi, -10)[::-1])
    ax.yaxis.set_major_formatter(lambda level_dbi, _: f"{format_number(level_dbi)} dBi")
    ax.tick_params(labelsize="small")
    ax.set_xlabel(f"Angle from {'xyz'[first_axis]} toward {'xyz'[second_axis]} (°)")
    axes_setup.add_legend(ax, loc="upper left", bbox_to_anchor=(1.08, 1))
    return ax


def _sum_by_direction(directions: Reals, powers: Reals) -> tuple[Reals, Reals]:
    """The distinct ones of the directions (n, 3), and the summed power from each in dB.

    The weakest come first, so that the strongest are drawn on top.
    """
    # Adding zero turns −0 into 0.
    rounded = directions.round(_DIRECTION_DECIMALS) + 0.0
    distinct, distinct_index = np.unique(rounded, axis=0, return_inverse=True)
    levels_db = decibels(np.bincount(distinct_index.ravel(), powers, len(distinct)))
    weakest_first = np.argsort(levels_db)
    return unit(distinct[weakest_first]), levels_db[weakest_first]
