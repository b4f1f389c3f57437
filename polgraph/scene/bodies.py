"""The topology of a heap of triangles: which of them form one body, and how to wind those alike.

Edge 3t + c runs from the corner c of the triangle t to its next corner.
"""

from typing import NamedTuple

import numpy as np

from polgraph._util.arrays import Flags, Indices, Reals, connected_groups, unit
from polgraph._util.parallel import interruptible
from polgraph.scene.tolerances import SAME_DIRECTION, SAME_POINT_METRES

# Values are compared by rounding them to a grid. It is shifted by this arbitrary share of a step, so that
# the numbers in a file do not fall on the boundary between two steps.
_GRID_SHIFT = 0.137
# 2⁶⁴ over the golden ratio, the usual multiplier of a multiplicative hash.
_HASH_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)

NO_EDGE = -1


class Bodies(NamedTuple):
    """B sets of triangles that hang together by their edges.

    `of_face` (T,) is each triangle's body, and `winding` (T,) is −1 where a triangle must be flipped to be
    wound like the rest of it, and +1 elsewhere. A body `is_watertight` (B,) if it has no free edge, and
    `is_orientable` (B,) if it has two sides, which a Möbius strip has not.
    """

    of_face: Indices
    winding: Indices
    is_watertight: Flags
    is_orientable: Flags


class _EdgePairs(NamedTuple):
    """Pairs of edges that lie along each other. If they are `opposed`, their triangles are wound alike."""

    first: Indices
    second: Indices
    opposed: Flags


def find_bodies(triangles: Reals) -> Bodies:
    """The bodies among triangles (T, 3, 3), which may be wound at random."""

    vertices = weld_corners(triangles)
    start_vertex = vertices.ravel()
    end_vertex = np.roll(vertices, -1, axis=1).ravel()
    shared = _shared_edges(start_vertex, end_vertex)
    is_free = start_vertex != end_vertex
    is_free[shared.first] = False
    is_free[shared.second] = False
    cracks = _cracked_edges(triangles, np.flatnonzero(is_free), start_vertex, end_vertex)

    first_face = np.concatenate([shared.first, cracks.first]) // 3
    second_face = np.concatenate([shared.second, cracks.second]) // 3
    wound_alike = np.concatenate([shared.opposed, cracks.opposed])

    # The orientation double cover: node t is the triangle t as drawn, and node T + t is the same one flipped.
    # Linking the versions of neighbours that are wound alike makes each component one winding of one body.
    count = len(triangles)
    second_flipped = second_face + count
    matches_drawn = np.where(wound_alike, second_face, second_flipped)
    matches_flipped = np.where(wound_alike, second_flipped, second_face)
    rows = np.concatenate([first_face, first_face + count])
    columns = np.concatenate([matches_drawn, matches_flipped])
    component = connected_groups(2 * count, rows, columns)
    as_drawn = component[:count]
    as_flipped = component[count:]

    # Of a body's two components, the one with the lower number names it and sets its winding.
    _, body = np.unique(np.minimum(as_drawn, as_flipped), return_inverse=True)
    has_free_edge = is_free.reshape(-1, 3).any(axis=1)
    return Bodies(
        of_face=body,
        winding=np.where(as_drawn < as_flipped, 1, -1),
        is_watertight=np.bincount(body, has_free_edge) == 0,
        is_orientable=np.bincount(body, as_drawn == as_flipped) == 0,
    )


def weld_corners(triangles: Reals) -> Indices:
    """A vertex number for each corner (T, 3) of triangles (T, 3, 3), the same for corners that coincide.

    Vertices are numbered from 0, in the order in which they first appear.
    """
    points = _grid_points(triangles)
    # Sorting by one hash brings equal points together several times faster than sorting by x, y and z.
    order = interruptible(np.argsort, _hashes(points))
    step = np.diff(points.take(order, 0), axis=0)
    is_new_vertex = np.ones(len(points), dtype=bool)
    is_new_vertex[1:] = step[:, 0] | step[:, 1] | step[:, 2]

    first_corner = np.minimum.reduceat(order, np.flatnonzero(is_new_vertex))
    is_first_corner = np.zeros(len(points), dtype=bool)
    is_first_corner[first_corner] = True
    number = (np.cumsum(is_first_corner) - 1)[first_corner]
    vertex = np.empty(len(points), dtype=np.int64)
    vertex[order] = number[np.cumsum(is_new_vertex) - 1]
    return vertex.reshape(-1, 3)


def vertex_hashes(points: Reals) -> Indices:
    """A hash of each distinct vertex among points (..., 3), in order. Points that weld have the same one."""
    hashes = interruptible(np.sort, _hashes(_grid_points(points)))
    return np.append(hashes[:1], hashes[1:][hashes[1:] != hashes[:-1]])


def _grid_points(points: Reals) -> Indices:
    """Points (..., 3) as rows (n, 3) of whole numbers, which are equal for points that coincide."""
    return _round_to_grid(points.reshape(-1, 3), SAME_POINT_METRES).astype(np.int64)


def _hashes(grid_points: Indices) -> Indices:
    hashes = np.zeros(len(grid_points), dtype=np.uint64)
    for coordinate in grid_points.view(np.uint64).T:
        hashes = (hashes ^ coordinate) * _HASH_MULTIPLIER
        hashes ^= hashes >> np.uint64(32)
    return hashes


def twin_edges(vertices: Indices) -> Indices:
    """For each edge (3T,) of triangles with these `vertices` (T, 3): its neighbour's edge, or NO_EDGE."""
    shared = _shared_edges(vertices.ravel(), np.roll(vertices, -1, axis=1).ravel())
    twin = np.full(vertices.size, NO_EDGE)
    twin[shared.first] = shared.second
    twin[shared.second] = shared.first
    return twin


def _shared_edges(start_vertex: Indices, end_vertex: Indices) -> _EdgePairs:
    """The pairs of edges that join the same two vertices."""
    lower = np.minimum(start_vertex, end_vertex)
    higher = np.maximum(start_vertex, end_vertex)
    key = lower * (start_vertex.max() + 1) + higher
    # Where touching boxes share an edge, four triangles do. Pairing them in the file's order, the first with
    # the second and the third with the fourth, keeps each box to itself.
    order = interruptible(lambda: np.argsort(key, kind="stable"))
    place = np.arange(len(key))
    starts_run = np.diff(key[order], prepend=-1) != 0
    rank_among_equals = place - np.maximum.accumulate(place * starts_run)
    second_place = np.flatnonzero(rank_among_equals % 2 == 1)
    first = order[second_place - 1]
    second = order[second_place]
    return _EdgePairs(first=first, second=second, opposed=start_vertex[first] != start_vertex[second])


def _cracked_edges(
    triangles: Reals, free_edges: Indices, start_vertex: Indices, end_vertex: Indices
) -> _EdgePairs:
    """The pairs of free edges that leave one vertex in the same direction, as at a T-junction."""
    edge_direction = unit(np.roll(triangles, -1, axis=1) - triangles).reshape(-1, 3)[free_edges]
    # Each edge is listed twice: as seen from its start, and then from its end.
    edge = np.tile(free_edges, 2)
    is_from_start = np.arange(len(edge)) < len(free_edges)
    vertex = np.concatenate([start_vertex[free_edges], end_vertex[free_edges]])
    direction = np.concatenate([edge_direction, -edge_direction])

    keys = np.column_stack([vertex, _round_to_grid(direction, SAME_DIRECTION)])
    order = interruptible(np.lexsort, keys.T)
    equals_next = np.flatnonzero((np.diff(keys[order], axis=0) == 0).all(axis=1))
    first = order[equals_next]
    second = order[equals_next + 1]
    return _EdgePairs(
        first=edge[first], second=edge[second], opposed=is_from_start[first] != is_from_start[second]
    )


def _round_to_grid(values: Reals, step: float) -> Reals:
    """The values as whole numbers of steps."""
    return np.round(values * (1 / step) + _GRID_SHIFT)
