"""Tubes, arrows, balls, triangles and lines, many at a time, as meshes with the shading in their colours.

Where a function takes a `radius` or `colours`, one value serves for all n solids, or there is one for each:
radii (n,) and colours (n, 3). Further keywords are the mesh's point data, with one number for each solid.
"""

from collections.abc import Sequence

import numpy as np

from polgraph._util.arrays import Reals, length, unit
from polgraph.polarization.bases import basis, direction
from polgraph.viz import style
from polgraph.viz.view3d.picture import ColouredMesh, PointValues

_TOWARD_LIGHT = unit(np.array([0.45, -0.25, 0.85]))  # Above, on the side of the first camera.
_RING_ANGLES = np.linspace(0, 2 * np.pi, 9)  # A ring has eight sides. Its last point repeats its first.
_ARROW_HEAD_RADIUS = 2.4  # In radii of the shaft.


def shade(colours: Reals, normals: Reals, contrast: float = 0.4) -> Reals:
    """Colours (..., 3) darkened as their surface turns from the light, by the fraction `contrast` at most."""
    brightness = 1 - contrast * (1 - normals @ _TOWARD_LIGHT) / 2
    return colours * brightness[..., None]


def quad_grids(points: Reals, colours: Reals, **point_data: PointValues) -> ColouredMesh:
    """Grids of points (n, rows, columns, 3), with two triangles in each cell. The colours broadcast."""
    count, rows, columns, _ = points.shape
    index = np.arange(count * rows * columns).reshape(count, rows, columns)
    top_left = index[:, :-1, :-1]
    bottom_left = index[:, 1:, :-1]
    bottom_right = index[:, 1:, 1:]
    top_right = index[:, :-1, 1:]
    corners = [top_left, bottom_left, bottom_right, top_left, bottom_right, top_right]
    return ColouredMesh(
        points=points.reshape(-1, 3),
        cells=np.stack(corners, axis=-1).reshape(-1, 3),
        colours=np.broadcast_to(colours, points.shape).reshape(-1, 3),
        point_data={name: np.repeat(values, rows * columns) for name, values in point_data.items()},
    )


def tubes(
    starts: Reals, ends: Reals, radius: float | Reals, colours: str | Reals, **point_data: Reals
) -> ColouredMesh:
    """Open tubes from `starts` to `ends` (n, 3)."""
    ring_radii = np.broadcast_to(radius, len(starts))[:, None] * np.ones(2)
    return _solids_of_revolution(starts, ends, (0, 1), ring_radii, colours, **point_data)


def arrows(
    starts: Reals, ends: Reals, radius: float | Reals, colours: str | Reals, head: float = 0.3
) -> ColouredMesh:
    """Arrows from `starts` to `ends` (n, 3), whose heads take the fraction `head` of their length."""
    # Five rings: the tail's centre, the shaft's two ends, the head's rim, and the tip.
    ring_fractions = (0, 0, 1 - head, 1 - head, 1)
    ring_radii = np.broadcast_to(radius, len(starts))[:, None] * np.array([0, 1, 1, _ARROW_HEAD_RADIUS, 0])
    return _solids_of_revolution(starts, ends, ring_fractions, ring_radii, colours)


def sphere_grid(rows: int) -> Reals:
    """Unit vectors on a grid of polar angle and azimuth, shape (rows + 1, 2·rows + 1, 3)."""
    polar_angles = np.linspace(0, np.pi, rows + 1)
    azimuths = np.linspace(0, 2 * np.pi, 2 * rows + 1)
    return direction(polar_angles[:, None], azimuths)


def balls(
    centres: Reals, radius: float | Reals, colours: str | Reals, rows: int = 8, **point_data: Reals
) -> ColouredMesh:
    """Balls about `centres` (n, 3), with `rows` bands of cells from pole to pole."""
    normals = sphere_grid(rows)
    points = centres[:, None, None] + np.reshape(radius, (-1, 1, 1, 1)) * normals
    return quad_grids(points, shade(_colour_per_grid(colours), normals), **point_data)


def flat_triangles(
    triangles: Reals, colours: Reals, contrast: float, **point_data: PointValues
) -> ColouredMesh:
    """Triangles (n, 3, 3) that share no points, so that each has one flat colour of `colours` (n, 3)."""
    shaded = shade(colours, unit(winding_normals(triangles)), contrast)
    return ColouredMesh(
        points=triangles.reshape(-1, 3),
        cells=np.arange(3 * len(triangles)).reshape(-1, 3),
        colours=np.repeat(shaded, 3, axis=0),
        point_data={name: np.repeat(values, 3) for name, values in point_data.items()},
    )


def winding_normals(triangles: Reals) -> Reals:
    """Vectors (n, 3) toward the side from which triangles (n, 3, 3) run anticlockwise. Not of unit length."""
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])


def lines(segments: Reals, colour: str, opacity: float = 1.0) -> ColouredMesh:
    """Hairlines between pairs of points (n, 2, 3)."""
    points = segments.reshape(-1, 3)
    return ColouredMesh(
        points=points,
        cells=np.arange(len(points)).reshape(-1, 2),
        colours=np.broadcast_to(style.rgb(colour), points.shape),
        opacity=opacity,
    )


def plumb_lines(points: Reals, floor_height: float, colour: str) -> ColouredMesh:
    """Lines from points (n, 3) straight down to the floor, which show how far back in the room each is."""
    feet = points * [1, 1, 0] + [0, 0, floor_height]
    return lines(np.stack([points, feet], axis=1), colour, opacity=0.7)


def _solids_of_revolution(
    starts: Reals,
    ends: Reals,
    ring_fractions: Sequence[float],
    ring_radii: Reals,
    colours: str | Reals,
    **point_data: Reals,
) -> ColouredMesh:
    """Solids about axes from `starts` to `ends` (n, 3), each made of k rings.

    The rings stand at `ring_fractions` (k,) of the way, and have the radii `ring_radii` (n, k).
    """
    steps = ends - starts
    # A solid of no length has no direction, so z stands in.
    axes = np.where(length(steps)[:, None] > 0, unit(steps), [0.0, 0.0, 1.0])
    unit_circle = np.stack([np.cos(_RING_ANGLES), np.sin(_RING_ANGLES)])
    normals = (basis(axes) @ unit_circle).mT[:, None]  # (n, 1, points on a ring, 3)
    ring_centres = starts[:, None] + np.array(ring_fractions)[:, None] * steps[:, None]
    points = ring_centres[:, :, None] + ring_radii[..., None, None] * normals
    return quad_grids(points, shade(_colour_per_grid(colours), normals), **point_data)


def _colour_per_grid(colours: str | Reals) -> Reals:
    """One colour, or n of them, in a shape that broadcasts against grids (n, rows, columns, 3)."""
    values = style.rgb(colours) if isinstance(colours, str) else colours
    return values.reshape(-1, 1, 1, 3)
