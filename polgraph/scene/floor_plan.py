"""Rooms from a floor plan: an outline, wall segments and a height."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from polgraph._util import checks, limits
from polgraph._util.arrays import Flags, Indices, Reals
from polgraph.errors import PolgraphError, warn
from polgraph.scene.mesh import Mesh
from polgraph.scene.readers.assembly import Assembly, from_triangles
from polgraph.scene.readers.triangulation import ear_clip, signed_area

_SAME_METRES = 1e-6
_HIGHEST_METRES = 70.0
_MOST_SEGMENTS = 5_000
_MOST_PIECES = 200_000


def floor_plan_mesh(height: float, outline: Any = None, walls: Iterable[Any] = ()) -> Mesh:
    """Sheets from z = 0 to `height`, in the parts "floor", "ceiling", "walls" and "partitions".

    `outline` is a polygon of (x, y) in metres, which gives "walls". Each of `walls` is a segment or a
    polyline, and they give "partitions". What is drawn twice stands once. With no outline, floor and
    ceiling cover the area that the segments enclose, or their convex hull if any lies outside that area.
    """
    height = checks.positive(height, "height in metres", _HIGHEST_METRES)
    ring = np.zeros((0, 2)) if outline is None else _outline(outline)
    sides = np.stack([ring, np.roll(ring, -1, axis=0)], axis=1)
    segments = _sized(np.concatenate([sides, *_segments(walls)]))
    points, edges, owners = _pieces(segments)
    drawn = {frozenset(edge) for edge in edges[owners < len(sides)].tolist()}
    fresh = []
    for edge in edges[owners >= len(sides)].tolist():
        if frozenset(edge) not in drawn:
            drawn.add(frozenset(edge))
            fresh.append(edge)
    inner = np.array(fresh, dtype=np.int64).reshape(-1, 2)
    partitions = points[inner]
    if outline is not None and (outside := partitions[~_inside(partitions.mean(axis=1), ring)]).size:
        warn(
            f"The wall from {outside[0, 0].tolist()} to {outside[0, 1].tolist()} lies outside the outline, "
            "with no floor or ceiling. Check its coordinates, or widen the outline."
        )

    assembly = Assembly()
    areas = [ring] if outline is not None else _enclosed(points, inner) or [_hull(points)]
    for name, level, winding in (("floor", 0.0, 1), ("ceiling", height, -1)):
        for area in areas:
            assembly.add(from_triangles(_at(area, level), ear_clip(area)[:, ::winding], name))
    for name, lines in (("walls", sides), ("partitions", partitions)):
        corners = np.concatenate([_at(lines, 0.0), _at(lines, height)], axis=1).reshape(-1, 3)
        faces = 4 * np.arange(len(lines))[:, None] + np.array([0, 2, 3, 0, 3, 1])
        assembly.add(from_triangles(corners, faces.reshape(-1, 3), name))
    return assembly.joined()


def _at(points: Reals, level: float) -> Reals:
    return np.concatenate([points, np.full((*points.shape[:-1], 1), level)], axis=-1)


def _polyline(value: Any, name: str, least: int, example: str) -> Reals:
    """Points (N, 2), without those that repeat the one before."""
    points = checks.reals(value, name)
    if points.ndim == 2 and points.shape[1] == 2 and len(points) and np.abs(points).max() < 1e8:
        points = points[np.append(True, np.hypot(*np.diff(points, axis=0).T) > _SAME_METRES)]
        if len(points) >= least:
            return points
    raise PolgraphError(
        f"{name} is {value!r:.80}, but must list {least} or more different points (x, y) in metres, "
        f"such as {example}."
    )


def _outline(value: Any) -> Reals:
    """The outline, anticlockwise and without a repeated first point."""
    ring = _polyline(value, "outline", 3, "[[0, 0], [5, 0], [5, 4], [0, 4]]")
    if np.hypot(*(ring[-1] - ring[0])) <= _SAME_METRES:
        ring = ring[:-1]
    points, edges, _ = _pieces(_sized(np.stack([ring, np.roll(ring, -1, axis=0)], axis=1)))
    crowded = points[np.bincount(edges.ravel(), minlength=len(points)) > 2]
    if crowded.size or len(ring) < 3:
        x, y = crowded[0] if crowded.size else ring[0]
        raise PolgraphError(
            f"outline crosses or touches itself at ({x:g}, {y:g}). List the corners in order around the "
            "room, and give inner walls as `walls`."
        )
    return ring if signed_area(ring) > 0 else ring[::-1]


def _segments(walls: Any) -> Iterator[Reals]:
    if isinstance(walls, str | bytes | dict) or not np.iterable(walls):
        raise PolgraphError(f"walls is {walls!r:.80}, but must list segments, such as [[[2, 0], [2, 3]]].")
    for index, wall in enumerate(walls):
        points = _polyline(wall, f"walls[{index}]", 2, "[[2, 0], [2, 3]]")
        yield np.stack([points[:-1], points[1:]], axis=1)


def _sized(segments: Reals) -> Reals:
    if not len(segments):
        raise PolgraphError("There is neither an outline nor a wall. Give `outline`, `walls` or both.")
    checks.integer(len(segments), "the number of wall segments", 1, _MOST_SEGMENTS)
    if (width := np.ptp(segments.reshape(-1, 2), axis=0).max()) > limits.BUILDING_METRES:
        raise PolgraphError(
            f"It is {width:,.0f} m wide, over the {limits.BUILDING_METRES:g} m of a building. Give the "
            "points in metres: divide millimetres by 1000 and centimetres by 100."
        )
    return segments


def _cross(a: Reals, b: Reals) -> Reals:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def _pieces(segments: Reals) -> tuple[Reals, Indices, Indices]:
    """The segments cut wherever they meet: points, edges (E, 2) between them, and each edge's segment."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    chains, total = [], 0
    for start, end in segments:
        chains.append(_cut(start, end, segments))
        total += len(chains[-1])
        checks.integer(total, "the number of places where walls meet", 0, _MOST_PIECES)
    points, place = np.unique(np.concatenate(chains), axis=0, return_inverse=True)
    close = KDTree(points).query_pairs(2 * _SAME_METRES, output_type="ndarray")
    links = coo_array((np.ones(len(close)), close.T), shape=(len(points), len(points)))
    labels = connected_components(links, directed=False)[1]
    chain = labels[place.ravel()]
    owners = np.repeat(np.arange(len(chains)), [len(each) for each in chains])
    real = (owners[:-1] == owners[1:]) & (chain[:-1] != chain[1:])
    edges = np.stack([chain[:-1], chain[1:]], axis=1)
    return points[np.unique(labels, return_index=True)[1]], edges[real], owners[1:][real]


def _cut(start: Reals, end: Reals, segments: Reals) -> Reals:
    """The points along one segment: its ends, and where others touch or cross it."""
    size = np.hypot(*(end - start))
    direction = (end - start) / size
    along, aside = (segments - start) @ direction, _cross(direction, segments - start)
    touching = np.abs(aside) <= _SAME_METRES
    crossing = (aside[:, 0] * aside[:, 1] < 0) & ~touching.any(axis=1)
    (a, b), (u, v) = along[crossing].T, aside[crossing].T
    stops = np.unique(np.concatenate([along[touching], a + (b - a) * u / (u - v)]))
    stops = stops[(stops > _SAME_METRES) & (stops < size - _SAME_METRES)]
    return np.vstack([start, start + stops[:, None] * direction, end])


def _enclosed(points: Reals, edges: Indices) -> list[Reals]:
    """The outer boundaries of what the edges enclose, or nothing if an edge lies outside them."""
    loops = [loop for walk in _walks(points, edges) for loop in _loops(walk)]
    rings = sorted((points[loop[::-1]] for loop in loops), key=lambda ring: -abs(signed_area(ring)))
    outermost: list[Reals] = []
    for ring in rings:
        if not any(_inside(ring[:2].mean(axis=0, keepdims=True), other)[0] for other in outermost):
            if len(ring) < 3:
                return []
            outermost.append(ring)
    return outermost


def _walks(points: Reals, edges: Indices) -> Iterator[list[int]]:
    """A clockwise walk around the outside of each connected group of edges."""
    around = defaultdict(list)
    for a, b in np.concatenate([edges, edges[:, ::-1]]).tolist():
        around[a].append(b)
    onward = {}
    for here, others in around.items():
        others.sort(key=lambda other: np.arctan2(*(points[other] - points[here])[::-1]))
        for right, left in pairwise([others[-1], *others]):
            onward[left, here] = (here, right)
    while onward:
        step, walk = next(iter(onward)), []
        while step in onward:
            walk.append(step[0])
            step = onward.pop(step)
        # Walks around the rooms themselves run anticlockwise.
        if signed_area(points[walk]) <= _SAME_METRES**2:
            yield walk


def _loops(walk: list[int]) -> Iterator[list[int]]:
    """A closed walk split wherever it returns to a point. A loose wall gives loops of two points."""
    path: list[int] = []
    for point in [*walk, walk[0]]:
        if point in path:
            start = path.index(point)
            yield path[start:]
            del path[start:]
        path.append(point)


def _inside(points: Reals, ring: Reals) -> Flags:
    inside = np.zeros(len(points), dtype=bool)
    for a, b in zip(ring, np.roll(ring, -1, axis=0), strict=True):
        spans = (a[1] > points[:, 1]) != (b[1] > points[:, 1])
        inside ^= spans & ((_cross(b - a, points - a) > 0) == (b[1] > a[1]))
    return inside


def _hull(points: Reals) -> Reals:
    from scipy.spatial import ConvexHull, QhullError

    try:
        return points[ConvexHull(points).vertices]
    except QhullError:
        raise PolgraphError(
            "The walls lie on one line, so they span no floor. Give an `outline` too."
        ) from None
