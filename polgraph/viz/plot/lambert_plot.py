"""Polarization states in Lambert's equal-area projection of the Poincaré sphere, with the Fisher fit."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from polgraph import polarization
from polgraph.channel import ports
from polgraph.channel.channel import Channel
from polgraph.channel.ports import PortChoice
from polgraph.errors import PolgraphError
from polgraph.polarization.fisher import angle_distribution, mean_point
from polgraph.polarization.stokes import sphere_points
from polgraph.viz import style
from polgraph.viz.plot import axes_setup
from polgraph.viz.view3d.poincare import sample_states

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WHOLE_SPHERE_RADIUS = 2  # Where the projection puts the state that is orthogonal to the mean.
_MAX_STATES = 3000  # Empirical.
_RIM_ANGLES_DEG = (1, 4, 12, 24, 60, 120, 180)  # Their quarters are round numbers too.
_MAX_KAPPA = 1e18  # Stands in for the infinite κ of states that are all the same.
_LINE_STYLE_BY_PROBABILITY = {0.5: "-", 0.95: "--"}
_GRID_COLOUR = "#c4c9d0"
_CIRCLE_ANGLES = np.linspace(0, 2 * np.pi, 121)
_UNIT_CIRCLE = np.stack([np.cos(_CIRCLE_ANGLES), np.sin(_CIRCLE_ANGLES)])


def lambert(
    states: Channel | ArrayLike, *, rx: PortChoice = None, tx: PortChoice = None, ax: Axes | None = None
) -> Axes:
    """Plot polarization states about their mean, in Lambert's equal-area projection.

    A state at the angle u from the mean state on the Poincaré sphere lies at the radius 2 sin(u/2). Two
    circles hold 50 % and 95 % of the Fisher distribution that is fitted to the states, and the legend gives
    its concentration κ and its XPD. The fit takes all the states, but at most 3,000 are drawn.

    Parameters
    ----------
    states : Channel or array_like
        A channel, for its received states over all runs and frequencies, or Stokes vectors (..., 4).
    rx : str, int or list, optional
        For a Channel: the two receive ports that are read as θ and φ.
    tx : str or int, optional
        For a Channel: the one port that sends. By default, the first.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The projection's plane, with circles marked by their angle from the mean state in degrees.
    """
    colour = style.BLUE
    label = "states"
    if isinstance(states, Channel):
        port = _only_tx_port(states, tx)
        port_name = states.tx[port]
        colour = style.link_colour(0, style.port_number(port_name, port))
        label = axes_setup.literal_label(f"sent from {port_name}")
        states = states.select(tx=port).polarization_states(rx=rx).values
    kappa = float(polarization.estimate_kappa(states))
    if np.isnan(kappa):
        raise PolgraphError(
            "There are fewer than two states with any power to plot. Use more runs or frequencies."
        )
    stokes_vectors = np.asarray(states, dtype=float).reshape(-1, 4)
    mean_state = np.append(1, mean_point(sphere_points(stokes_vectors)))
    x, y = polarization.lambert(sample_states(stokes_vectors, _MAX_STATES), centre=mean_state).T
    # The plot ends at the least round angle that holds all the states, so that a tight cluster is seen too.
    farthest = min(np.hypot(x, y).max(), _WHOLE_SPHERE_RADIUS)
    rim_deg = next(angle_deg for angle_deg in _RIM_ANGLES_DEG if _projected_radius(angle_deg) >= farthest)

    ax = axes_setup.given_or_new_axes(ax)
    ax.scatter(x, y, s=4, c=colour, alpha=0.5, linewidths=0, label=label, rasterized=True, zorder=2)
    _draw_grid_circles(ax, rim_deg)
    _draw_fisher_circles(ax, kappa)
    limit = 1.02 * _projected_radius(rim_deg)
    ax.set(aspect="equal", xlim=(-limit, limit), ylim=(-limit, limit), xticks=[], yticks=[], frame_on=False)
    ax.set_xlabel("Angle from the mean state on the Poincaré sphere (°)")
    title = f"Fisher κ = {kappa:.3g}\nXPD = {polarization.xpd_db(kappa):.1f} dB"
    axes_setup.add_legend(ax, loc="center left", bbox_to_anchor=(1, 0.5), title=title, markerscale=3)
    return ax


def _only_tx_port(channel: Channel, tx: PortChoice) -> int:
    """The index of the one transmit port that `tx` names, or of the first."""
    port, *other_ports = ports.places_of(channel.tx, 0 if tx is None else tx, "tx")
    if other_ports:
        raise PolgraphError(f"tx is {tx!r}, but the plot is of one port, such as {channel.tx[port]!r}.")
    return port


def _projected_radius(angle_deg: float) -> float:
    """The radius at which the projection puts states at this angle from its centre."""
    return 2 * np.sin(np.radians(angle_deg / 2))


def _draw_grid_circles(ax: Axes, rim_deg: float) -> None:
    """Draw and label circles at round angles from the centre, out to `rim_deg`."""
    fractions = (1 / 6, 1 / 3, 1 / 2, 2 / 3, 1) if rim_deg == 180 else (1 / 4, 1 / 2, 3 / 4, 1)
    for fraction in fractions:
        angle_deg = rim_deg * fraction
        radius = _projected_radius(angle_deg)
        x, y = radius * _UNIT_CIRCLE
        ax.plot(x, y, color=_GRID_COLOUR, linewidth=0.7, zorder=1)
        ax.text(
            0, -radius, f"{angle_deg:g}°", size="x-small", color=style.FAINT_INK, ha="center", va="bottom"
        )


def _draw_fisher_circles(ax: Axes, kappa: float) -> None:
    """Draw the circles that hold set shares of a Fisher distribution with the concentration `kappa`."""
    # The distribution function is inverted by interpolation. Geometric spacing serves every κ alike.
    radii = np.append(0, np.geomspace(1e-9, _WHOLE_SPHERE_RADIUS, 4000))
    probability_within = angle_distribution(2 * np.arcsin(radii / 2), min(kappa, _MAX_KAPPA))
    for probability, line_style in _LINE_STYLE_BY_PROBABILITY.items():
        x, y = np.interp(probability, probability_within, radii) * _UNIT_CIRCLE
        label = f"{100 * probability:.0f} % of the fit"
        ax.plot(x, y, line_style, color=style.INK, linewidth=1.1, label=label, zorder=3)
