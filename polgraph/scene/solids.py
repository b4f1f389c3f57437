"""Telling solid bodies (a wall modelled as a box, a cabinet) from sheets and from rooms."""

import numpy as np

from polgraph._util.arrays import Flags, Indices, Reals, bounds, dot, length, unit

# A closed body is solid when it is on average thinner than this (2·volume/area), or too low to be a room.
_THIN_METRES = 0.45
_LOW_METRES = 1.9
# One that lacks a bottom, or has a cracked seam, still counts if it is clearly thin.
_MOST_OPEN = 0.25
_THIN_IF_OPEN = 0.3


def air_sides(triangles: Reals, solid: bool | None, scene_size: Reals) -> Indices:
    """For each triangle: +1 if its normal points out of a solid, −1 if into one, 0 for a sheet.

    `solid` makes every closed body solid or hollow; None decides by its shape.
    """
    if solid is False:
        return np.zeros(len(triangles), dtype=np.int8)
    body, winding, whole, two_sided = _bodies(triangles - triangles[0, 0])
    count = len(whole)
    low, high = bounds(triangles, body, count)
    cross = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]) * winding[:, None]
    signed = np.bincount(body, dot(triangles[:, 0] - (low + high)[body] / 2, cross) / 6, count)
    volume, area = np.abs(signed), np.bincount(body, length(cross) / 2, count)
    opening = length(np.stack([np.bincount(body, part / 2, count) for part in cross.T], axis=1))

    size, thickness = high - low, 2 * volume / area
    # A sheet drawn once for each side is closed too, but holds nothing.
    closed = two_sided & (opening < _MOST_OPEN * area) & (thickness > 1e-5)
    small = np.where(
        whole, (thickness < _THIN_METRES) | (size[:, 2] < _LOW_METRES), thickness < _THIN_IF_OPEN
    )
    scale_model = (size >= 0.99 * scene_size).all(axis=1) & (thickness > 0.1 * size.max(axis=1))
    hollow = closed & (~small | scale_model)
    side = np.where(closed & (bool(solid) | ~hollow), 1, 0)
    for shell, cavities in _shells(np.flatnonzero(hollow & whole), volume, area, low, high):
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


def _bodies(triangles: Reals) -> tuple[Indices, Indices, Flags, Flags]:
    """Each triangle's body and the sign that winds it like its neighbours; which bodies have no free edge,
    and which have two sides."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    count = len(triangles)
    first, second, agree, loose = _neighbours(triangles)
    # Two nodes for each triangle, as drawn and flipped: a component is one consistent winding of a body.
    rows = np.concatenate([first, first + count])
    columns = np.concatenate([second + count * ~agree, second + count * agree])
    links = coo_array((np.ones(len(rows)), (rows, columns)), shape=(2 * count, 2 * count))
    drawn, flipped = connected_components(links, directed=False)[1].reshape(2, count)
    body = np.unique(np.minimum(drawn, flipped), return_inverse=True)[1]
    whole, two_sided = (np.bincount(body, fault) == 0 for fault in (loose, drawn == flipped))
    return body, np.where(drawn < flipped, 1, -1), whole, two_sided


def welded(triangles: Reals) -> Indices:
    """A number for each corner (T, 3), the same for corners within a micrometre of each other."""
    points = np.round(triangles.reshape(-1, 3) * 1e6 + 0.137)
    order = np.lexsort(points.T)
    new = np.concatenate([[True], (np.diff(points[order], axis=0) != 0).any(axis=1)])
    corner = np.empty(len(points), dtype=np.int64)
    corner[order] = np.cumsum(new)
    return corner.reshape(-1, 3)


def _neighbours(triangles: Reals) -> tuple[Indices, Indices, Flags, Flags]:
    """Pairs of triangles that share an edge, whether they wind alike, and the triangles with a free edge."""
    faces = welded(triangles)
    start, end = faces.ravel(), np.roll(faces, -1, axis=1).ravel()
    key = np.minimum(start, end) * (faces.max() + 1) + np.maximum(start, end)
    # Where touching boxes share an edge, pairing in the file's order keeps each box to itself.
    order = np.argsort(key, kind="stable")
    rank = np.arange(len(key)) - np.searchsorted(key[order], key[order])
    later = np.flatnonzero(rank % 2 == 1)
    one, other = order[later - 1], order[later]
    free = start != end
    free[one] = free[other] = False
    long, short, opposed = _cracks(triangles, np.flatnonzero(free), start, end)
    first, second = np.concatenate([one, long]) // 3, np.concatenate([other, short]) // 3
    return (
        first,
        second,
        np.concatenate([start[one] != start[other], opposed]),
        free.reshape(-1, 3).any(axis=1),
    )


def _cracks(triangles: Reals, free: Indices, start: Indices, end: Indices) -> tuple[Indices, Indices, Flags]:
    """Free edges that leave one corner the same way, as at a T-junction, and whether they run oppositely."""
    along = unit(np.roll(triangles, -1, axis=1) - triangles).reshape(-1, 3)[free]
    corner, way = np.concatenate([start[free], end[free]]), np.concatenate([along, -along])
    keys = np.column_stack([corner, np.round(way * 1e3 + 0.137)])
    order = np.lexsort(keys.T)
    same = np.flatnonzero((np.diff(keys[order], axis=0) == 0).all(axis=1))
    one, other = order[same], order[same + 1]
    return np.tile(free, 2)[one], np.tile(free, 2)[other], (one < len(free)) != (other < len(free))
