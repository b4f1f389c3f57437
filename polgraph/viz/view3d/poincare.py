"""Received polarization states on the Poincaré sphere."""

from dataclasses import replace
from typing import Any

import numpy as np

from polgraph import polarization
from polgraph._util.arrays import Reals
from polgraph.channel import ports
from polgraph.channel.channel import Channel
from polgraph.polarization.fisher import mean_point
from polgraph.polarization.stokes import sphere_points
from polgraph.viz import style
from polgraph.viz.view3d import primitives
from polgraph.viz.view3d.picture import Drawing, Label, Layer, Panel, Swatches

_MOST_STATES = 1600
_POLES = (("θ", "φ"), ("+45°", "−45°"), ("right-hand", "left-hand"))


def some_states(states: Reals, most: int) -> Reals:
    """At most `most` of the Stokes vectors (..., 4) that have any power, drawn evenly from all."""
    rows = states.reshape(-1, 4)
    rows = rows[rows[:, 0] > 0]
    return rows if len(rows) <= most else np.random.default_rng(0).choice(rows, most, replace=False)


def sphere_drawing(channel: Channel, rx: Any, tx: Any) -> Drawing:
    """The state at two receive ports, at each run and frequency, for each of the transmit ports `tx`."""
    channel = channel.select(tx=tx)
    states = channel.polarization_states(rx=rx).values
    meshes, rows, drawn = {}, {}, 0
    for place, port in enumerate(channel.tx):
        own, colour = states[:, :, place], style.link_colour(0, style.port_number(port, place))
        points = sphere_points(some_states(own, max(_MOST_STATES // len(channel.tx), 1)))
        mean = 1.25 * mean_point(sphere_points(own))[None][: len(points)]
        meshes[f"states of {port}"] = primitives.balls(
            points, 0.013 if len(points) > 20 else 0.03, colour, rows=3
        )
        meshes[f"mean of {port}"] = primitives.arrows(0 * mean, mean, 0.012, colour, head=0.1)
        kappa = polarization.estimate_kappa(own)
        rows[f"{port}, κ = {kappa:.3g}" if np.isfinite(kappa) else port] = colour
        drawn += len(points)
    first, second = (channel.rx[each[0]] for each in ports.branches(channel.rx, rx, "rx"))
    notes = [
        f"{first} is read as θ and {second} as φ. Arrows point to the mean states.",
        f"{drawn:,} of {states[..., 0].size:,} states are drawn.",
    ]
    layers = {"sphere": _sphere(), "states": Layer(meshes, [Swatches("Sent from", rows)])}
    return Drawing(
        [Panel("", layers)], frozenset(layers), 1.36 * primitives.globe(8).reshape(-1, 3), (62, 18), notes
    )


def _sphere() -> Layer:
    grid, poles = primitives.globe(36), np.stack([np.eye(3), -np.eye(3)], axis=1)
    circles = [grid[6:-1:6], grid[:, :-1:6].swapaxes(0, 1)]
    net = np.concatenate(
        [np.stack([each[:, :-1], each[:, 1:]], axis=2).reshape(-1, 2, 3) for each in circles]
    )
    skin = primitives.balls(np.zeros((1, 3)), 0.985, "#ffffff", rows=24)
    meshes = {
        "sphere": replace(skin, opacity=0.72, one_sided=True, colours=0.6 + 0.4 * skin.colours),
        "sphere net": primitives.lines(net, "#aab0b9"),
        "sphere axes": primitives.tubes(1.2 * poles[:, 0], 1.2 * poles[:, 1], 0.004, style.INK),
    }
    names = [name for pair in _POLES for name in pair]
    return Layer(
        meshes, labels=[Label(*each) for each in zip(names, 1.33 * poles.reshape(-1, 3), strict=True)]
    )
