"""Telling solid bodies (a wall modelled as a box, a cabinet) from sheets and from rooms."""

import numpy as np

from polgraph.arrays import Flags, Indices, Reals, bounds, dot, length

# A closed body is solid when it is on average thinner than this (2·volume/area), or too low to be a room.
_THIN_METRES = 0.45
_LOW_METRES = 1.9


def air_sides(triangles: Reals, solid: bool | None, scene_size: Reals) -> Indices:
    """For each triangle: +1 if its normal points out of a solid, −1 if into one, 0 for a sheet.

    `solid` makes every closed body solid or hollow; None decides by its shape.
    """
    if solid is False:
        return np.zeros(len(triangles), dtype=np.int8)
    triangles = triangles - triangles[0, 0]
    body, winding, closed = _bodies(triangles)
    count = len(closed)
    cross = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    signed = np.bincount(body, winding * dot(triangles[:, 0], cross) / 6, count)
    volume, area = np.abs(signed), np.bincount(body, length(cross) / 2, count)
    low, high = bounds(triangles, body, count)

    size, thickness = high - low, 2 * volume / area
    # A sheet drawn once for each side is closed too, but holds nothing.
    closed &= thickness > 1e-5
    scale_model = (size >= 0.99 * scene_size).all(axis=1) & (thickness > 0.1 * size.max(axis=1))
    hollow = closed & (((thickness >= _THIN_METRES) & (size[:, 2] >= _LOW_METRES)) | scale_model)
    side = np.where(closed & (bool(solid) | ~hollow), 1, 0)
    for shell, cavities in _shells(np.flatnonzero(hollow), volume, area, low, high):
        side[shell], side[cavities] = 1, -1
    return (side[body] * np.sign(signed)[body] * winding).astype(np.int8)


def _shells(rooms: Indices, volume: Reals, area: Reals, low: Reals, high: Reals) -> list[tuple[int, Indices]]:
    """Walls drawn as an outer surface around inner ones: (outer body, the rooms in it)."""
    found = []
    for outer in rooms:
        inside = rooms[(low[rooms] > low[outer]).all(axis=1) & (high[rooms] < high[outer]).all(axis=1)]
        between = volume[outer] - volume[inside].sum()
        if len(inside) and 0 < 2 * between / (area[outer] + area[inside].sum()) < 2 * _THIN_METRES:
            found.append((outer, inside))
    return found


def _bodies(triangles: Reals) -> tuple[Indices, Indices, Flags]:
    """Each triangle's body, the sign that winds it like its neighbours, and which bodies are closed."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    count = len(triangles)
    first, second, agree, loose = _neighbours(_welded(triangles))
    # Two nodes for each triangle, as drawn and flipped: a component is one consistent winding of a body.
    rows = np.concatenate([first, first + count])
    columns = np.concatenate([second + count * ~agree, second + count * agree])
    links = coo_array((np.ones(len(rows)), (rows, columns)), shape=(2 * count, 2 * count))
    drawn, flipped = connected_components(links, directed=False)[1].reshape(2, count)
    body = np.unique(np.minimum(drawn, flipped), return_inverse=True)[1]
    closed = np.bincount(body, loose | (drawn == flipped)) == 0
    return body, np.where(drawn < flipped, 1, -1), closed


def _welded(triangles: Reals) -> Indices:
    points = np.round(triangles.reshape(-1, 3) * 1e6 + 0.137)
    order = np.lexsort(points.T)
    new = np.concatenate([[True], (np.diff(points[order], axis=0) != 0).any(axis=1)])
    corner = np.empty(len(points), dtype=np.int64)
    corner[order] = np.cumsum(new)
    return corner.reshape(-1, 3)


def _neighbours(faces: Indices) -> tuple[Indices, Indices, Flags, Flags]:
    """Pairs of triangles that share an edge, whether they wind alike, and the triangles with a free edge."""
    start, end = faces.ravel(), np.roll(faces, -1, axis=1).ravel()
    key = np.minimum(start, end) * (faces.max() + 1) + np.maximum(start, end)
    # Where touching boxes share an edge, pairing in the file's order keeps each box to itself.
    order = np.argsort(key, kind="stable")
    rank = np.arange(len(key)) - np.searchsorted(key[order], key[order])
    later = np.flatnonzero(rank % 2 == 1)
    one, other = order[later - 1], order[later]
    free = start != end
    free[one] = free[other] = False
    return one // 3, other // 3, start[one] != start[other], free.reshape(-1, 3).any(axis=1)
