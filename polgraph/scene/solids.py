"""Telling solid bodies (a wall modelled as a box, a cabinet) from sheets and from rooms.

A closed surface may be a room with sheets for walls, or the outside of a solid. Files do not say which, and
their normals cannot be trusted, so the shape decides. The thickness of a body means 2·volume/area here, which
for a wide plate is its true thickness.
"""

from typing import NamedTuple

import numpy as np

from polgraph._util.arrays import Flags, Indices, Reals, bounding_boxes, dot, length
from polgraph.scene.bodies import Bodies, find_bodies
from polgraph.scene.tolerances import MIN_SOLID_THICKNESS_METRES

# The thresholds are all empirical.
# A watertight body is solid if it is thinner than this, or too low to be a room.
_MAX_SOLID_THICKNESS_METRES = 0.45
_MIN_ROOM_HEIGHT_METRES = 1.9
# One that lacks a bottom, or has a cracked seam, is solid if its opening is under this share of its area and
# it is clearly thin.
_MAX_OPEN_SHARE = 0.25
_MAX_OPEN_SOLID_THICKNESS_METRES = 0.3
# A body that fills this share of the scene along each axis is a room however small it is, as a scale model
# is. But it must be thicker than the second share of its longest side, or it is a lone wall.
_WHOLE_SCENE_SHARE = 0.99
_MIN_ROOM_THICKNESS_SHARE = 0.1
# The space between an outer surface and the rooms inside it is solid up to this thickness.
_MAX_SHELL_THICKNESS_METRES = 2 * _MAX_SOLID_THICKNESS_METRES


class _Measures(NamedTuple):
    """The sizes of B bodies, in metres, m² and m³.

    `low` and `high` (B, 3) are the bounding boxes. `orientation` (B,) is +1 if a body's common winding makes
    its normals point outward, and −1 if inward. `open_area` is the projected area of what is missing.
    """

    low: Reals
    high: Reals
    volume: Reals
    orientation: Reals
    area: Reals
    open_area: Reals


def air_sides(triangles: Reals, solid: bool | None, scene_size: Reals) -> Indices:
    """For each triangle (T, 3, 3): +1 if its normal points out of a solid, −1 if into one, 0 for a sheet.

    `solid` makes every closed body solid or hollow, and None lets each one's shape decide. `scene_size` (3,)
    is the extent of the whole scene in metres.
    """
    if solid is False:
        return np.zeros(len(triangles), dtype=np.int8)
    # From one of its own corners, so that the mesh is welded alike wherever it stands.
    bodies = find_bodies(triangles - triangles[0, 0])
    measures = _measure(triangles, bodies)

    thickness = 2 * measures.volume / measures.area
    is_closed = (
        bodies.is_orientable
        & (measures.open_area < _MAX_OPEN_SHARE * measures.area)
        & (thickness > MIN_SOLID_THICKNESS_METRES)
    )
    size = measures.high - measures.low
    is_room = is_closed & _has_shape_of_room(size, thickness, bodies.is_watertight, scene_size)
    is_solid = is_closed if solid else is_closed & ~is_room

    # For each body: +1 if the air is outside it, −1 if inside it, and 0 if on both sides.
    air_outside = np.where(is_solid, 1, 0)
    for shell, cavities in _find_shells(np.flatnonzero(is_room & bodies.is_watertight), measures):
        air_outside[shell] = 1
        air_outside[cavities] = -1
    normal_points_out = measures.orientation[bodies.of_face] * bodies.winding
    return (air_outside[bodies.of_face] * normal_points_out).astype(np.int8)


def _measure(triangles: Reals, bodies: Bodies) -> _Measures:
    """The bounds, volume and area of each body."""
    body = bodies.of_face
    body_count = len(bodies.is_watertight)

    def sum_by_body(values: Reals) -> Reals:
        return np.bincount(body, values, body_count).astype(float)

    low, high = bounding_boxes(triangles, body, body_count)
    # Each triangle's normal times twice its area, with all of one body's wound alike.
    cross = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    cross = cross * bodies.winding[:, None]

    # The volume is a sum of signed tetrahedra. With their tips at the centre, a hole costs little.
    from_centre = triangles[:, 0] - (low + high)[body] / 2
    signed_volume = sum_by_body(dot(from_centre, cross) / 6)
    # The area vectors of a closed surface add up to zero, so their sum measures the holes.
    vector_area = np.stack([sum_by_body(component / 2) for component in cross.T], axis=1)
    return _Measures(
        low=low,
        high=high,
        volume=np.abs(signed_volume),
        orientation=np.sign(signed_volume),
        area=sum_by_body(length(cross) / 2),
        open_area=length(vector_area),
    )


def _has_shape_of_room(size: Reals, thickness: Reals, is_watertight: Flags, scene_size: Reals) -> Flags:
    """Whether each closed body, with the extents `size` (B, 3), looks like a room and not like a solid."""
    is_too_small = np.where(
        is_watertight,
        (thickness < _MAX_SOLID_THICKNESS_METRES) | (size[:, 2] < _MIN_ROOM_HEIGHT_METRES),
        thickness < _MAX_OPEN_SOLID_THICKNESS_METRES,
    )
    is_whole_scene = (size >= _WHOLE_SCENE_SHARE * scene_size).all(axis=1)
    is_scale_model = is_whole_scene & (thickness > _MIN_ROOM_THICKNESS_SHARE * size.max(axis=1))
    return ~is_too_small | is_scale_model


def _find_shells(rooms: Indices, measures: _Measures) -> list[tuple[int, Indices]]:
    """Walls drawn as one outer surface round inner ones: pairs of the outer body and the rooms in it."""
    low = measures.low
    high = measures.high
    shells = []
    for outer in rooms:
        inner = rooms[(low[rooms] > low[outer]).all(axis=1) & (high[rooms] < high[outer]).all(axis=1)]
        wall_volume = measures.volume[outer] - measures.volume[inner].sum()
        wall_area = measures.area[outer] + measures.area[inner].sum()
        if len(inner) and 0 < 2 * wall_volume / wall_area < _MAX_SHELL_THICKNESS_METRES:
            shells.append((outer, inner))
    return shells
