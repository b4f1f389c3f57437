"""The separate bodies of an IFC element, such as a window's frame and its pane, and their measures."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polgraph._util.arrays import Indices, Reals, dot, length
from polgraph.scene.bodies import find_bodies
from polgraph.scene.readers.ifc_process import Shape

# A body is open if the area vectors of its faces, which cancel on a closed one, add up to this share of its
# area. Empirical: it lets a wall lack its end.
_OPEN_SHARE = 0.25
# A pane covers over half of the rectangle round it, which a frame does not. It is also wider than any bar.
_PANE_FILL = 0.5
_MAX_BAR_WIDTH_METRES = 0.2
# A body is drawn for a layer if their thicknesses agree to this. Empirical.
SAME_LAYER_METRES = 1e-3


class Body(NamedTuple):
    """Some connected `faces` of a shape. The measures are taken across its broad side."""

    faces: Indices
    is_open: bool
    thickness: float  # Its mean in metres, or 0 if it is open.
    area: float  # Of one side, in m².
    is_pane: bool
    normal: Reals  # (3,): of its broad side, in either sense.


def bodies_of(shape: Shape) -> list[Body]:
    """A shape's bodies, in the order of their first faces."""
    triangles = shape.triangles - shape.triangles[0, 0]
    found = find_bodies(triangles)
    order = np.argsort(found.of_face, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(found.of_face[order])) + 1)
    groups.sort(key=lambda faces: faces[0])
    return [_measure(faces, triangles[faces], found.winding[faces]) for faces in groups]


def own_layers(shape: Shape, bodies: Sequence[Body]) -> list[str | None]:
    """The name of the layer that each body is, where each is drawn by itself. Otherwise all are None.

    The bodies must follow one another as the layers do, though some layers, such as a cavity, may have none.
    """
    layers = shape.element.layers
    names: list[str | None] = [None] * len(bodies)
    if not 1 < len(bodies) <= len(layers):
        return names
    across = bodies[0].normal
    if shape.layer_direction is not None and np.dot(shape.layer_direction, across) < 0:
        across = -across
    middles = [shape.triangles[body.faces].mean(axis=(0, 1)) @ across for body in bodies]
    in_order = np.argsort(middles)
    # Bodies side by side are pieces of one wall.
    if np.diff(np.sort(middles)).min() < SAME_LAYER_METRES:
        return names

    # Where the file gives no direction, the layers may run either way.
    for order in (in_order, in_order[::-1]):
        remaining = iter(layers)
        for index in order:
            thickness = bodies[index].thickness
            matches = (name for name, layer in remaining if abs(layer - thickness) < SAME_LAYER_METRES)
            names[index] = next(matches, None)
        if None not in names:
            return names
    return [None] * len(bodies)


def _measure(faces: Indices, triangles: Reals, winding: Indices) -> Body:
    edges = np.roll(triangles, -1, axis=1) - triangles
    area_vectors = np.cross(edges[:, 0], edges[:, 1]) * winding[:, None] / 2
    areas = length(area_vectors)
    if not areas.any():
        return Body(faces=faces, is_open=False, thickness=0.0, area=0.0, is_pane=False, normal=np.zeros(3))
    # The broad side's normal is the principal axis of the faces' normals, weighted by area.
    weighted_normals = area_vectors / np.sqrt(np.where(areas > 0, areas, 1.0))[:, None]
    _, axes = np.linalg.eigh(weighted_normals.T @ weighted_normals)
    normal = axes[:, -1]

    is_open = bool(length(area_vectors.sum(axis=0)) > _OPEN_SHARE * areas.sum())
    side_count = 1 if is_open else 2
    area = float(np.abs(area_vectors @ normal).sum()) / side_count
    volume = abs(dot(triangles[:, 0] - triangles.mean(axis=(0, 1)), area_vectors).sum()) / 3

    # The rectangle round it has one level side, unless the body lies flat: then it follows an edge.
    level = np.cross(normal, [0.0, 0.0, 1.0])
    if length(level) < 0.1:
        largest_edges = edges[areas.argmax()]
        level = largest_edges[length(largest_edges).argmin()]
    level = level / length(level)
    sides = np.ptp(triangles.reshape(-1, 3) @ np.array([level, np.cross(normal, level)]).T, axis=0)
    return Body(
        faces=faces,
        is_open=is_open,
        thickness=0.0 if is_open else float(volume / area),
        area=area,
        is_pane=bool(area > _PANE_FILL * sides.prod() and sides.min() > _MAX_BAR_WIDTH_METRES),
        normal=normal,
    )
