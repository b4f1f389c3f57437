"""Simple solids, many at a time, as meshes with the light in their colours."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from polgraph._util.arrays import Indices, Reals, length, unit
from polgraph.polarization.bases import basis, direction
from polgraph.viz import style
from polgraph.viz.view3d.picture import Shape

_LAMP = unit(np.array([0.45, -0.25, 0.85]))
_AROUND = np.linspace(0, 2 * np.pi, 9)


def lit(colours: Reals, normals: Reals, depth: float = 0.4) -> Reals:
    """Colours (..., 3) darkened by up to `depth` where their surface faces away from the lamp."""
    return colours * (1 - depth * (1 - normals @ _LAMP) / 2)[..., None]


def sheets(points: Reals, colours: Reals, **values: Any) -> Shape:
    """Grids of points (n, rows, columns, 3). Colours broadcast against them, and values against n."""
    count, rows, columns, _ = points.shape
    index = np.arange(count * rows * columns).reshape(count, rows, columns)
    a, b, c, d = index[:, :-1, :-1], index[:, 1:, :-1], index[:, 1:, 1:], index[:, :-1, 1:]
    return Shape(
        points.reshape(-1, 3),
        np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3),
        np.broadcast_to(colours, points.shape).reshape(-1, 3),
        values={name: np.repeat(each, rows * columns) for name, each in values.items()},
    )


def turned_solids(
    starts: Reals, ends: Reals, along: Sequence[float], radii: Reals, colours: Any, **values: Any
) -> Shape:
    """Solids of revolution from `starts` to `ends` (n, 3), with `radii` (n, k) at the shares `along` (k,)."""
    step = ends - starts
    axis = np.where(length(step)[:, None] > 0, unit(step), [0.0, 0.0, 1.0])
    normals = (basis(axis) @ np.stack([np.cos(_AROUND), np.sin(_AROUND)])).mT[:, None]
    centres = starts[:, None] + np.array(along)[:, None] * step[:, None]
    points = centres[:, :, None] + radii[..., None, None] * normals
    return sheets(points, lit(_each(colours), normals), **values)


def tubes(starts: Reals, ends: Reals, radius: Any, colours: Any, **values: Any) -> Shape:
    """Tubes, with one radius and colour for all or one for each."""
    radii = np.broadcast_to(radius, len(starts))[:, None] * np.ones(2)
    return turned_solids(starts, ends, (0, 1), radii, colours, **values)


def arrows(starts: Reals, ends: Reals, radius: Any, colours: Any, head: float = 0.3) -> Shape:
    """Arrows whose heads take the share `head` of their length."""
    radii = np.broadcast_to(radius, len(starts))[:, None] * np.array([0, 1, 1, 2.4, 0])
    return turned_solids(starts, ends, (0, 0, 1 - head, 1 - head, 1), radii, colours)


def globe(rows: int) -> Reals:
    """Unit vectors on a grid of polar angle and azimuth, shape (rows + 1, 2·rows + 1, 3)."""
    return direction(np.linspace(0, np.pi, rows + 1)[:, None], np.linspace(0, 2 * np.pi, 2 * rows + 1))


def balls(centres: Reals, radius: Any, colours: Any, rows: int = 8, **values: Any) -> Shape:
    """Balls, with one radius and colour for all or one for each."""
    normals = globe(rows)
    points = centres[:, None, None] + np.reshape(radius, (-1, 1, 1, 1)) * normals
    return sheets(points, lit(_each(colours), normals), **values)


def facets(triangles: Reals, colours: Reals, depth: float, **values: Any) -> Shape:
    """Flat triangles (n, 3, 3), each with its own colour (n, 3) and values."""
    normals = unit(np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]))
    return Shape(
        triangles.reshape(-1, 3),
        np.arange(3 * len(triangles)).reshape(-1, 3),
        np.repeat(lit(colours, normals, depth), 3, axis=0),
        values={name: np.repeat(each, 3) for name, each in values.items()},
    )


def lines(segments: Reals, colour: str, opacity: float = 1.0) -> Shape:
    """Hairlines between pairs of points (n, 2, 3)."""
    points = segments.reshape(-1, 3)
    cells = np.arange(len(points)).reshape(-1, 2)
    return Shape(points, cells, np.broadcast_to(style.rgb(colour), points.shape), opacity)


def merged(meshes: Sequence[Shape]) -> Shape:
    """Meshes of one sort as one."""
    starts: Indices = np.cumsum([0, *(len(each.points) for each in meshes)])
    return replace(
        meshes[0],
        points=np.concatenate([each.points for each in meshes]),
        cells=np.concatenate([each.cells + start for each, start in zip(meshes, starts, strict=False)]),
        colours=np.concatenate([each.colours for each in meshes]),
        values={name: np.concatenate([each.values[name] for each in meshes]) for name in meshes[0].values},
    )


def _each(colours: Any) -> Reals:
    return (style.rgb(colours) if isinstance(colours, str) else colours).reshape(-1, 1, 1, 3)
