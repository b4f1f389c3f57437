"""A channel's received polarization states on the Poincaré sphere.

The sphere has the radius 1, and its axes x, y and z are the Stokes parameters S₁, S₂ and S₃.
"""

from dataclasses import replace

import numpy as np

from polgraph import polarization
from polgraph._util.arrays import Reals
from polgraph.channel import ports
from polgraph.channel.channel import Channel
from polgraph.channel.ports import PortChoice
from polgraph.polarization.fisher import mean_point
from polgraph.polarization.stokes import sphere_points
from polgraph.viz import style
from polgraph.viz.view3d import primitives
from polgraph.viz.view3d.camera import ViewAngles
from polgraph.viz.view3d.legend_entries import Swatches
from polgraph.viz.view3d.picture import ColouredMesh, Label, Layer, Panel, Picture

# The states at the positive and then the negative end of S₁, S₂ and S₃.
_POLE_NAMES = ("θ", "φ", "+45°", "−45°", "right-hand", "left-hand")

# These are all empirical.
_MAX_STATES = 1600  # Of all transmit ports together.
_FEW_STATES = 20  # Up to this many from one port, the balls are larger.
_VIEW_ANGLES = ViewAngles(azimuth_deg=62, elevation_deg=18)
# Distances from the centre.
_SURFACE_RADIUS = 0.985  # Just under the states and the grid lines, so that it does not hide them.
_AXIS_RADIUS = 1.2
_MEAN_ARROW_RADIUS = 1.25
_LABEL_RADIUS = 1.33
_VIEW_RADIUS = 1.36


def sample_states(states: Reals, max_count: int) -> Reals:
    """Those of the Stokes vectors (..., 4) that have any power, or a random `max_count` of them.

    The seed is fixed, so the same states always give the same picture.
    """
    states = states.reshape(-1, 4)
    states = states[states[:, 0] > 0]
    if len(states) <= max_count:
        return states
    return np.random.default_rng(0).choice(states, max_count, replace=False)


def poincare_picture(channel: Channel, rx: PortChoice, tx: PortChoice) -> Picture:
    """The states at the two ports `rx` over runs and frequencies, in a colour for each of the ports `tx`."""
    channel = channel.select(tx=tx)
    states = channel.polarization_states(rx=rx).values  # (run, frequency, tx, 4)
    max_states_per_port = max(_MAX_STATES // len(channel.tx), 1)
    meshes = {}
    legend_colours = {}
    drawn_count = 0
    for index, port in enumerate(channel.tx):
        port_states = states[:, :, index]
        colour = style.link_colour(0, style.port_number(port, index))
        points = sphere_points(sample_states(port_states, max_states_per_port))
        ball_radius = 0.03 if len(points) <= _FEW_STATES else 0.013
        meshes[f"states of {port}"] = primitives.balls(points, ball_radius, colour, rows=3)
        meshes[f"mean of {port}"] = _mean_arrow(port_states, colour, has_power=len(points) > 0)
        kappa = polarization.estimate_kappa(port_states)
        legend_colours[f"{port}, κ = {kappa:.3g}" if np.isfinite(kappa) else port] = colour
        drawn_count += len(points)

    theta_ports, phi_ports = ports.branches(channel.rx, rx, "rx")
    theta_name = channel.rx[theta_ports[0]]
    phi_name = channel.rx[phi_ports[0]]
    layers = {
        "sphere": _sphere_layer(),
        "states": Layer(meshes, legend=[Swatches("Sent from", legend_colours)]),
    }
    return Picture(
        panels=[Panel(title="", layers=layers)],
        shown=frozenset(layers),
        points_in_view=_VIEW_RADIUS * primitives.sphere_grid(8).reshape(-1, 3),
        view_angles=_VIEW_ANGLES,
        notes=[
            f"{theta_name} is read as θ and {phi_name} as φ. Arrows point to the mean states.",
            f"{drawn_count:,} of {states[..., 0].size:,} states are drawn.",
        ],
    )


def _mean_arrow(states: Reals, colour: str, has_power: bool) -> ColouredMesh:
    """An arrow from the centre through the mean of the states (..., 4). Without power, the mesh is empty."""
    tips = _MEAN_ARROW_RADIUS * mean_point(sphere_points(states))[None] if has_power else np.zeros((0, 3))
    return primitives.arrows(0 * tips, tips, radius=0.012, colours=colour, head=0.1)


def _sphere_layer() -> Layer:
    """The see-through sphere, with its grid lines, its axes and the names of its poles."""
    ball = primitives.balls(np.zeros((1, 3)), _SURFACE_RADIUS, "#ffffff", rows=24)
    poles = np.stack([np.eye(3), -np.eye(3)], axis=1)  # (axis, positive or negative, 3)
    axis_ends = _AXIS_RADIUS * poles
    meshes = {
        "sphere": replace(ball, opacity=0.72, one_sided=True, colours=0.6 + 0.4 * ball.colours),
        "sphere net": primitives.lines(_grid_line_segments(), "#aab0b9"),
        "sphere axes": primitives.tubes(axis_ends[:, 0], axis_ends[:, 1], radius=0.004, colours=style.INK),
    }
    label_positions = _LABEL_RADIUS * poles.reshape(-1, 3)
    labels = [Label(name, position) for name, position in zip(_POLE_NAMES, label_positions, strict=True)]
    return Layer(meshes, labels=labels)


def _grid_line_segments() -> Reals:
    """Parallels and meridians 30° apart, as segments (n, 2, 3) of 5° each."""
    grid = primitives.sphere_grid(36)
    parallels = grid[6:-1:6]
    meridians = grid[:, :-1:6].swapaxes(0, 1)
    segments = [np.stack([curves[:, :-1], curves[:, 1:]], axis=2) for curves in (parallels, meridians)]
    return np.concatenate([pairs.reshape(-1, 2, 3) for pairs in segments])
