"""Keeping each antenna on its own side of a surface that was simplified.

A flattened wall may pass a few millimetres in front of the drawn one, and so in front of an antenna on it.
The antenna's rays then start from just outside the new surface. The surfaces themselves do not give way, so
they are the same wherever the antennas stand.
"""

import numpy as np

from polgraph._util.arrays import CUBE_CORNERS, Reals, dot, length, unit
from polgraph.errors import warn
from polgraph.graph.packed import Ports
from polgraph.scene.geometry import Geometry
from polgraph.scene.tolerances import ANTENNA_CLEARANCE_METRES
from polgraph.units import SPEED_OF_LIGHT, format_point

# The directions (14, 3) in which an antenna looks for the nearest surface.
_LOOKS = np.vstack([np.eye(3), -np.eye(3), unit(2.0 * CUBE_CORNERS - 1)])
# A surface is looked for, and stepped back from, this many times as far as any has moved. That allows for
# looking at it aslant.
_REACH_PER_DISPLACEMENT = 2
# A move of under this many wavelengths turns no phase by more than 22.5°, the usual far-field limit.
_HARMLESS_WAVELENGTHS = 1 / 16


def on_drawn_side(drawn: Geometry, simplified: Geometry, points: Reals) -> Reals:
    """Points (n, 3), of which those that a simplified surface has passed or touched are moved clear of it."""
    displacement = simplified.displacement.max(initial=0.0)
    if displacement == 0:
        return points
    reach = _REACH_PER_DISPLACEMENT * (displacement + ANTENNA_CLEARANCE_METRES)
    looks = np.tile(_LOOKS, (len(points), 1))
    hits = drawn.caster.first_hits(np.repeat(points, len(_LOOKS), axis=0), looks, reach)

    # Away from the drawn surfaces round each point, with most weight on the nearest.
    normal = drawn.normals[hits.face]
    toward_point = -np.sign(dot(normal, looks[hits.ray]))[:, None] * normal
    push = np.zeros((len(points), 3))
    np.add.at(push, hits.ray // len(_LOOKS), toward_point / hits.distance[:, None] ** 2)
    near = np.flatnonzero(push.any(axis=1))
    away = unit(push[near])

    # A lookout in that direction is in the same air as the point, and further out than any surface has moved.
    lookout_distance = np.full(len(near), reach)
    opposite = drawn.caster.first_hits(points[near], away, 2 * reach)
    lookout_distance[opposite.ray] = opposite.distance / 2
    lookouts = points[near] + lookout_distance[:, None] * away

    between = simplified.caster.first_hits(lookouts, -away, lookout_distance + ANTENNA_CLEARANCE_METRES)
    free = np.maximum(between.distance - 2 * ANTENNA_CLEARANCE_METRES, between.distance / 2)
    moved = points.copy()
    moved[near[between.ray]] = lookouts[between.ray] - free[:, None] * away[between.ray]
    return moved


def warn_of_moved_antennas(drawn: Geometry, simplified: Geometry, ports: Ports, frequency: float) -> None:
    """Warn of the antenna that is moved furthest, if that is enough to change its phases."""
    shift = length(on_drawn_side(drawn, simplified, ports.positions) - ports.positions)
    if shift.max(initial=0.0) > _HARMLESS_WAVELENGTHS * SPEED_OF_LIGHT / frequency:
        port = shift.argmax()
        warn(
            f"The antenna {ports.names[port]!r} at {format_point(ports.positions[port])} is within the "
            f"unevenness of a mesh. Its paths start {1e3 * shift[port]:.2g} mm further out, clear of the "
            "mean surface. Move it out by that much for exact phases."
        )
