"""Convex polygons as arrays (n, corners, 3). One with fewer corners repeats its last."""

import numpy as np

from polgraph._util.arrays import Indices, Reals, dot


def clip(polygons: Reals, normal: Reals, offset: Reals) -> Reals:
    """The part of each polygon with normal·x ≤ offset. Where there is none, a single point is left."""
    height = dot(polygons, normal[:, None]) - offset[:, None]
    cut = np.flatnonzero(height.max(axis=1, initial=0) > 0)
    corner, here = polygons[cut], height[cut]
    following, there = np.roll(corner, -1, axis=1), np.roll(here, -1, axis=1)
    crosses = here * there < 0
    meeting = corner + (here / np.where(crosses, here - there, 1.0))[..., None] * (following - corner)
    points = np.stack([corner, meeting], axis=2).reshape(len(cut), 2 * polygons.shape[1], 3)
    kept = np.stack([(here <= 0) & (corner != following).any(axis=2), crosses], axis=2).reshape(
        points.shape[:2]
    )
    count = kept.sum(axis=1)
    width = max(count.max(initial=0), polygons.shape[1])
    place = np.minimum(np.arange(width), np.maximum(count - 1, 0)[:, None])
    order = np.take_along_axis(np.argsort(~kept, axis=1, kind="stable"), place, axis=1)
    result = widen(polygons, width)
    result[cut] = np.take_along_axis(points, order[..., None], axis=1)
    return result


def widen(polygons: Reals, width: int) -> Reals:
    """A copy with room for `width` corners."""
    return polygons[:, np.minimum(np.arange(width), polygons.shape[1] - 1)]


def fan(polygons: Reals) -> tuple[Reals, Reals, Indices]:
    """The polygons as triangles: their corners (m, 3, 3), their areas and each one's polygon."""
    spokes = polygons[:, 1:] - polygons[:, :1]
    areas = np.linalg.norm(np.cross(spokes[:, :-1], spokes[:, 1:]), axis=2) / 2
    owner, place = np.nonzero(areas > 1e-13)
    corners = np.stack([np.zeros_like(place), place + 1, place + 2], axis=1)
    return polygons[owner[:, None], corners], areas[owner, place], owner
