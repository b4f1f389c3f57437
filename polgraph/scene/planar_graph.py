"""The line segments of a floor plan as a planar graph, and the area that they enclose.

A ring is a polygon's corners (n, 2), without a repeat of the first. Segments are arrays (n, 2, 2), on the
axes (segment, end, x or y).
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from polgraph._util import checks
from polgraph._util.arrays import Flags, Indices, Reals, connected_groups
from polgraph.scene.readers.triangulation import signed_area
from polgraph.scene.tolerances import SAME_POINT_METRES

# n segments can cross in about n²/2 places. This bounds the memory.
_MAX_CUT_POINTS = 200_000


class PlanarGraph(NamedTuple):
    """`edges` (E, 2) that index `points` (P, 2), and the `segment` (E,) that each edge is part of."""

    points: Reals
    edges: Indices
    segment: Indices


def ring_segments(ring: Reals) -> Reals:
    """The sides of a ring."""
    return np.stack([ring, np.roll(ring, -1, axis=0)], axis=1)


def planar_graph(segments: Reals) -> PlanarGraph:
    """The segments, cut wherever they touch or cross, so that edges meet only at their ends."""
    chains = []
    point_count = 0
    for start, end in segments:
        chain = _cut_points(start, end, segments)
        chains.append(chain)
        point_count += len(chain)
        checks.integer(point_count, "the number of places where walls meet", 0, _MAX_CUT_POINTS)

    points, point_number = _merge_near_points(np.concatenate(chains))
    segment = np.repeat(np.arange(len(chains)), [len(chain) for chain in chains])
    # An edge joins two successive points of one chain, unless they were merged.
    is_edge = (segment[:-1] == segment[1:]) & (point_number[:-1] != point_number[1:])
    pairs = np.stack([point_number[:-1], point_number[1:]], axis=1)
    return PlanarGraph(points=points, edges=pairs[is_edge], segment=segment[1:][is_edge])


def enclosed_rings(points: Reals, edges: Indices) -> list[Reals]:
    """The outer boundaries of what the edges enclose, anticlockwise. Empty if an edge lies outside them."""
    loops = [loop for walk in _outer_walks(points, edges) for loop in _simple_loops(walk)]
    rings = [points[loop[::-1]] for loop in loops]
    # With the largest first, any ring that holds another is known before it.
    rings.sort(key=lambda ring: -abs(signed_area(ring)))
    outermost: list[Reals] = []
    for ring in rings:
        middle_of_edge = ring[:2].mean(axis=0, keepdims=True)
        if any(inside_ring(middle_of_edge, larger)[0] for larger in outermost):
            continue
        is_loose_wall = len(ring) < 3
        if is_loose_wall:
            return []
        outermost.append(ring)
    return outermost


def inside_ring(points: Reals, ring: Reals) -> Flags:
    """Whether points (n, 2) are inside a ring, by the even-odd rule on a ray along +x."""
    inside = np.zeros(len(points), dtype=bool)
    y = points[:, 1]
    for start, end in ring_segments(ring):
        spans_y = (start[1] > y) != (end[1] > y)
        is_to_the_left = cross_2d(end - start, points - start) > 0
        runs_upward = end[1] > start[1]
        inside ^= spans_y & (is_to_the_left == runs_upward)
    return inside


def _cut_points(start: Reals, end: Reals, segments: Reals) -> Reals:
    """The points (n, 2) along one segment, in order: its ends, and where `segments` touch or cross it."""
    length = np.hypot(*(end - start))
    direction = (end - start) / length
    # The coordinates (segments, 2) of the other segments' ends, along this one and to its left.
    along = (segments - start) @ direction
    aside = cross_2d(direction, segments - start)

    end_touches = np.abs(aside) <= SAME_POINT_METRES
    crosses = (aside[:, 0] * aside[:, 1] < 0) & ~end_touches.any(axis=1)
    start_along, end_along = along[crosses].T
    start_aside, end_aside = aside[crosses].T
    crossing_along = start_along + (end_along - start_along) * start_aside / (start_aside - end_aside)

    cuts = np.unique(np.concatenate([along[end_touches], crossing_along]))
    cuts = cuts[(cuts > SAME_POINT_METRES) & (cuts < length - SAME_POINT_METRES)]
    return np.vstack([start, start + cuts[:, None] * direction, end])


def _merge_near_points(points: Reals) -> tuple[Reals, Indices]:
    """One point for each cluster of points (n, 2) that nearly coincide, and each point's cluster (n,)."""
    from scipy.spatial import KDTree

    distinct, distinct_of_point = np.unique(points, axis=0, return_inverse=True)
    # Each of two points may be off the true junction by the tolerance.
    near_pairs = KDTree(distinct).query_pairs(2 * SAME_POINT_METRES, output_type="ndarray")
    cluster = connected_groups(len(distinct), *near_pairs.T)
    _, first_of_cluster = np.unique(cluster, return_index=True)
    return distinct[first_of_cluster], cluster[distinct_of_point.ravel()]


def _outer_walks(points: Reals, edges: Indices) -> Iterator[list[int]]:
    """A clockwise walk round the outside of each connected group of edges, as the numbers of its points.

    This traces the faces of the graph. A walk that always takes the leftmost turn goes round one face, and
    each edge is on one such walk in each direction. Walks round rooms run anticlockwise, and are left out.
    """
    next_step = _leftmost_turns(points, edges)
    while next_step:
        step = next(iter(next_step))
        walk = []
        while step in next_step:
            walk.append(step[0])
            step = next_step.pop(step)
        # The walk round walls that enclose nothing has no area, but for rounding.
        if signed_area(points[walk]) <= SAME_POINT_METRES**2:
            yield walk


def _leftmost_turns(points: Reals, edges: Indices) -> dict[tuple[int, int], tuple[int, int]]:
    """For each step (from, to) along an edge, the next step that turns furthest to the left."""
    neighbours_of = defaultdict(list)
    for start, end in np.concatenate([edges, edges[:, ::-1]]).tolist():
        neighbours_of[start].append(end)

    def bearing(start: int, end: int) -> float:
        dx, dy = points[end] - points[start]
        return np.arctan2(dy, dx)

    next_step = {}
    for point, neighbours in neighbours_of.items():
        anticlockwise = sorted(neighbours, key=lambda neighbour: bearing(point, neighbour))
        for leave_to, come_from in pairwise([anticlockwise[-1], *anticlockwise]):
            next_step[come_from, point] = (point, leave_to)
    return next_step


def _simple_loops(walk: list[int]) -> Iterator[list[int]]:
    """A closed walk, split wherever it returns to a point. A loose wall gives loops of two points."""
    path: list[int] = []
    for point in [*walk, walk[0]]:
        if point in path:
            loop_start = path.index(point)
            yield path[loop_start:]
            del path[loop_start:]
        path.append(point)


def cross_2d(a: Reals, b: Reals) -> Reals:
    """The cross product of vectors (..., 2), which is positive if b points to the left of a."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
