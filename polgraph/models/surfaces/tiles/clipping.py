"""Clipping many convex polygons at once.

Polygons are an array (n, corners, 3). One that has fewer corners than the others repeats its last.
"""

from typing import NamedTuple

import numpy as np

from polgraph._util.arrays import Indices, Reals, dot
from polgraph.scene.tolerances import MIN_TRIANGLE_SQUARE_METRES


class Triangulation(NamedTuple):
    """`triangles` (m, 3, 3), with their `areas` (m,) and the `polygon` (m,) that each is part of."""

    triangles: Reals
    areas: Reals
    polygon: Indices


def clip_to_half_space(polygons: Reals, normal: Reals, offset: Reals) -> Reals:
    """The part of each polygon with normal·x ≤ offset, for its own `normal` (n, 3) and `offset` (n,).

    This is one step of the Sutherland–Hodgman algorithm. Where nothing is left, a single point is returned.
    """
    all_heights = dot(polygons, normal[:, None]) - offset[:, None]
    cut = np.flatnonzero(all_heights.max(axis=1, initial=0) > 0)
    corner = polygons[cut]
    height = all_heights[cut]
    next_corner = np.roll(corner, -1, axis=1)
    next_height = np.roll(height, -1, axis=1)

    # Each side offers two points: its first corner if that is inside, and where it crosses the plane.
    crosses = height * next_height < 0
    share_of_side = height / np.where(crosses, height - next_height, 1.0)
    crossing = corner + share_of_side[..., None] * (next_corner - corner)
    keeps_corner = (height <= 0) & (corner != next_corner).any(axis=2)
    offered_count = 2 * polygons.shape[1]
    offered = np.stack([corner, crossing], axis=2).reshape(len(cut), offered_count, 3)
    is_kept = np.stack([keeps_corner, crosses], axis=2).reshape(len(cut), offered_count)

    # Move the kept points to the front, in their order, and fill the rest with the last of them.
    kept_count = is_kept.sum(axis=1)
    width = max(kept_count.max(initial=0), polygons.shape[1])
    kept_first = np.argsort(~is_kept, axis=1, kind="stable")
    place = np.minimum(np.arange(width), np.maximum(kept_count - 1, 0)[:, None])
    chosen = np.take_along_axis(kept_first, place, axis=1)
    clipped = _pad(polygons, width)
    clipped[cut] = np.take_along_axis(offered, chosen[..., None], axis=1)
    return clipped


def triangulate(polygons: Reals) -> Triangulation:
    """Each polygon as a fan of triangles from its first corner, without those that have no area."""
    spokes = polygons[:, 1:] - polygons[:, :1]
    areas = np.linalg.norm(np.cross(spokes[:, :-1], spokes[:, 1:]), axis=2) / 2
    polygon, place = np.nonzero(areas > MIN_TRIANGLE_SQUARE_METRES)
    corners = np.stack([np.zeros_like(place), place + 1, place + 2], axis=1)
    return Triangulation(
        triangles=polygons[polygon[:, None], corners], areas=areas[polygon, place], polygon=polygon
    )


def _pad(polygons: Reals, width: int) -> Reals:
    """A copy with `width` corners each, made up by repeating the last."""
    return polygons[:, np.minimum(np.arange(width), polygons.shape[1] - 1)]
