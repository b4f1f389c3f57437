"""Plots over directions and over polarization states."""

from typing import Any

import numpy as np

from polgraph import polarization, units
from polgraph._util import checks
from polgraph._util.arrays import Reals, decibels, power, unit
from polgraph.antennas.elements import Antenna, as_antennas
from polgraph.antennas.patterns import AnalyticPattern
from polgraph.channel import ports
from polgraph.channel.channel import Channel
from polgraph.channel.ports import PortChoice
from polgraph.errors import PolgraphError, UnstableGraphError
from polgraph.graph import edge_formulas
from polgraph.polarization.fisher import angle_distribution, mean_point
from polgraph.polarization.stokes import sphere_points
from polgraph.solver.edge_power import EdgePowers
from polgraph.viz import style
from polgraph.viz.plot import axes_setup
from polgraph.viz.scene_and_graph import subject_of
from polgraph.viz.view3d.poincare import some_states

# The two axes of each cut: angles run from the first toward the second.
_CUTS = {"xy": (0, 1), "xz": (2, 0), "yz": (2, 1)}
_ARRIVALS = {"arrive": ("scattered", "o"), "rays": ("specular rays", "D"), "direct": ("direct", "s")}
_MOST_STATES = 3000
_RANGE_DB = 40.0


def angular_power(
    thing: Any,
    *,
    rx: PortChoice = None,
    tx: PortChoice = None,
    seed: int | None = None,
    run: int | None = None,
    band: Any = None,
    range_db: float = _RANGE_DB,
    ax: Any = None,
) -> Any:
    """The power in dB that the ports `rx` receive from each direction, in a Graph or one run of a Simulation.

    Each edge and ray is a mark at the azimuth and elevation that it comes from, in the scene's frame.
    The power is relative to that sent by the ports `tx`. `seed`, `run` and `band` are those of `pg.view`.
    """
    subject, range_db = subject_of(thing, band, seed, run), checks.positive(range_db, "range_db", 400)
    if (graph := subject.graph) is None:
        raise PolgraphError("A Scene has no waves to plot. Give a pg.Simulation or a pg.Graph.")
    if (
        rx is None
        and len(known := ports.terminals(graph.receivers.names)) > 1
        and len(graph.receivers.sites[0]) > 1
    ):
        raise PolgraphError(f"There are several receivers. Choose one, such as rx={next(iter(known))!r}.")
    try:
        flows = EdgePowers(
            graph, subject.frequencies, np.array(ports.choose(graph.transmitters.names, tx, "tx"))
        )
    except UnstableGraphError:
        raise UnstableGraphError(
            "The graph is unstable, so it has no power to plot. Lower its gains."
        ) from None
    return arrivals_plot(flows, rx, range_db, ax)


def arrivals_plot(flows: EdgePowers, rx: PortChoice, range_db: float = _RANGE_DB, ax: Any = None) -> Any:
    """`angular_power`, of a graph that is already solved."""
    rows = ports.choose(flows.graph.receivers.names, rx, "rx")
    arrivals = {kind: _gathered(*flows.arrivals(kind, np.array(rows))) for kind in _ARRIVALS}
    top = np.concatenate([levels for _, levels in arrivals.values()]).max(initial=-np.inf)
    top, ax = top if np.isfinite(top) else 0.0, axes_setup.axes(ax)
    for kind, (k, levels) in arrivals.items():
        shown, (label, marker) = levels > top - range_db, _ARRIVALS[kind]
        theta, phi = np.degrees(polarization.angles(k[shown]))
        sizes = (10 if shown.sum() > 60 else 36) + 150 * (1 + (levels[shown] - top) / range_db) ** 2
        look = {
            "marker": marker,
            "edgecolors": style.INK,
            "linewidths": 0.2 if kind == "arrive" else 0.7,
            "clip_on": False,
        }
        drawn = ax.scatter(
            phi, 90 - theta, sizes, levels[shown], cmap="viridis", vmin=top - range_db, vmax=top, **look
        )
        if shown.any():
            ax.plot([], [], marker, color=style.GREY, label=label)
    axes_setup.colour_bar(ax, drawn, "Received power (dB)")
    ax.set(xlim=(-180, 180), ylim=(-90, 90), xticks=range(-180, 181, 60), yticks=range(-90, 91, 30))
    above = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 3}
    return axes_setup.finish(ax, "Azimuth of arrival, from x (°)", "Elevation (°)", **above)


def lambert(states: Any, *, rx: PortChoice = None, tx: PortChoice = None, ax: Any = None) -> Any:
    """Lambert's equal-area plot of polarization states about their mean, with the Fisher fit.

    `states` is a Channel, with its two ports `rx` and one port `tx` (the first by default), or Stokes
    vectors (..., 4). The circles hold 50 % and 95 % of the fitted distribution.
    """
    colour, label = style.BLUE, "states"
    if isinstance(states, Channel):
        port, *others = ports.choose(states.tx, 0 if tx is None else tx, "tx")
        if others:
            raise PolgraphError(f"tx is {tx!r}, but the plot is of one port, such as {states.tx[port]!r}.")
        colour = style.link_colour(0, style.port_number(states.tx[port], port))
        label = axes_setup.name(f"sent from {states.tx[port]}")
        states = states.select(tx=port).polarization_states(rx=rx).values
    kappa, vectors = (
        float(polarization.estimate_kappa(states)),
        np.asarray(states, dtype=float).reshape(-1, 4),
    )
    if np.isnan(kappa):
        raise PolgraphError(
            "There are fewer than two states with any power to plot. Use more runs or frequencies."
        )
    centre = np.append(1, mean_point(sphere_points(vectors)))
    points, ax = polarization.lambert(some_states(vectors, _MOST_STATES), centre=centre), axes_setup.axes(ax)
    ax.scatter(*points.T, 4, colour, alpha=0.5, linewidths=0, label=label, rasterized=True, zorder=2)
    ring = np.stack([np.cos(turn := np.linspace(0, 2 * np.pi, 121)), np.sin(turn)])
    # Out to the least of a few round angles that holds all the states, so that a tight cluster is seen too.
    reach = np.hypot(*points.T).max()
    rim_deg = next(angle for angle in (1, 4, 12, 24, 60, 120, 180) if _radius(angle) >= min(reach, 2))
    for angle in rim_deg * np.array(
        [1 / 6, 1 / 3, 1 / 2, 2 / 3, 1] if rim_deg == 180 else [1 / 4, 1 / 2, 3 / 4, 1]
    ):
        ax.plot(*_radius(angle) * ring, color="#c4c9d0", linewidth=0.7, zorder=1)
        ax.text(0, -_radius(angle), f"{angle:g}°", size="x-small", color="#59616c", ha="center", va="bottom")
    radii = np.append(0, np.geomspace(1e-9, 2, 4000))
    held = angle_distribution(2 * np.arcsin(radii / 2), min(kappa, 1e18))
    for share, dashes in ((0.5, "-"), (0.95, "--")):
        rim = np.interp(share, held, radii) * ring
        ax.plot(
            *rim, dashes, color=style.INK, linewidth=1.1, label=f"{100 * share:.0f} % of the fit", zorder=3
        )
    ends = 1.02 * _radius(rim_deg) * np.array([-1, 1])
    ax.set(aspect="equal", xlim=ends, ylim=ends, xticks=[], yticks=[], frame_on=False)
    ax.set_xlabel("Angle from the mean state on the Poincaré sphere (°)")
    title = f"Fisher κ = {kappa:.3g}\nXPD = {polarization.xpd_db(kappa):.1f} dB"
    return axes_setup.legend(ax, loc="center left", bbox_to_anchor=(1, 0.5), title=title, markerscale=3)


def pattern_cut(
    antenna: Any,
    frequency: float | str | None = None,
    *,
    plane: str = "xz",
    range_db: float = 30.0,
    ax: Any = None,
) -> Any:
    """The gain in dBi of the θ and φ parts of a pattern around the `plane` "xz", "yz" or "xy", on polar axes.

    `antenna` is an Antenna, a pattern, a pattern's name, or a list of these. The built-in patterns need
    no `frequency`. Upright cuts start at z, and the level one at x.
    """
    elements: tuple[Antenna, ...] = as_antennas(antenna)
    plane, range_db = checks.choice(plane, "plane", _CUTS), checks.positive(range_db, "range_db", 400)
    if frequency is None and not all(isinstance(each.pattern, AnalyticPattern) for each in elements):
        raise PolgraphError('This pattern may vary with frequency. Give one, such as "2.4 GHz".')
    at = edge_formulas.REFERENCE_FREQUENCY if frequency is None else units.hertz(frequency, "frequency")
    # Half a step off the poles, where θ and φ have no meaning.
    angle, (first, second) = np.radians(np.arange(0.25, 360.5, 0.5)), _CUTS[plane]
    k = np.cos(angle)[:, None] * np.eye(3)[first] + np.sin(angle)[:, None] * np.eye(3)[second]
    levels = decibels(
        power(
            edge_formulas.theta_phi_components(k, np.stack([each.field(k, at) for each in elements], axis=1))
        )
    )
    top = 5 * np.ceil(max(levels.max(), -300) / 5 + 0.1)
    ax = axes_setup.axes(ax, "polar")
    for place, part in np.ndindex(len(elements), 2):
        if (gain := levels[:, place, part]).max() > top - range_db:
            label = f"element {place}, " * (len(elements) > 1) + f"{'θφ'[part]} part"
            colour = style.link_colour(0, place)
            ax.plot(
                angle, np.maximum(gain, top - range_db), axes_setup.DASHES[part], color=colour, label=label
            )
    if plane != "xy":
        ax.set(theta_zero_location="N", theta_direction=-1)
    ax.set(ylim=(top - range_db, top), yticks=np.arange(top, top - range_db, -10)[::-1])
    ax.yaxis.set_major_formatter(lambda level, _: f"{style.signed(level)} dBi")
    ax.tick_params(labelsize="small")
    ax.set_xlabel(f"Angle from {'xyz'[first]} toward {'xyz'[second]} (°)")
    return axes_setup.legend(ax, loc="upper left", bbox_to_anchor=(1.08, 1))


def _radius(angle_deg: float) -> float:
    return 2 * np.sin(np.radians(angle_deg / 2))


def _gathered(directions: Reals, powers: Reals) -> tuple[Reals, Reals]:
    """Each distinct direction with its level in dB, weakest first, so that the strongest lie on top."""
    distinct, of = np.unique(directions.round(9) + 0.0, axis=0, return_inverse=True)
    levels = decibels(np.bincount(of.ravel(), powers, len(distinct)))
    return unit(distinct[np.argsort(levels)]), np.sort(levels)
