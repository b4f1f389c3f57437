"""A bounding volume hierarchy, in which kernels find the next surface along a ray.

Embree serves other queries. It cannot be called from inside a kernel, and its single
precision would let one ray in some thousands slip through a corner, out of a sealed metal room.
"""

from typing import NamedTuple

import numpy as np

from polgraph._util import triples
from polgraph._util.arrays import Indices, Reals, length, unit
from polgraph._util.jit import inlined, kernel
from polgraph._util.triples import Triple, cross, dot, minus, triple
from polgraph.models.surfaces.planes import FLATNESS, Planes
from polgraph.scene.geometry import Geometry
from polgraph.scene.ray_caster import Hits

NO_FACE = -1
# The plane of a ray that starts in the air.
NO_PLANE = -1
# Faces in one plane are met in this order: a ray leaves a solid, crosses a sheet, and enters a solid.
LEAVES, CROSSES, ENTERS = -1, 0, 1

# A leaf holds the `count` triangles from `first` on. Any other box has the children `first` and `first + 1`.
_BOX = np.dtype([("low", "f8", 3), ("high", "f8", 3), ("first", "i8"), ("count", "i8")])
# `outward` is the normal toward the air on a solid's face, and zero on a sheet.
_TRIANGLE = np.dtype(
    [
        ("corner", "f8", 3),
        ("side_1", "f8", 3),
        ("side_2", "f8", 3),
        ("outward", "f8", 3),
        ("face", "i8"),
        ("plane", "i8"),
    ]
)
_LEAF_TRIANGLES = 4
_BINS = 8
_DEEPEST = 100
# Triangles are widened by this share of their size, so that rounding opens no crack between two.
_OVERLAP = 1e-10


class Hierarchy(NamedTuple):
    """Nested `boxes`, the first of which holds all the `triangles`. `plane_of` is each face's plane."""

    boxes: np.ndarray
    triangles: np.ndarray
    plane_of: Indices


def hierarchy_of(geometry: Geometry) -> Hierarchy:
    """The hierarchy of a scene's triangles."""
    corners = geometry.triangles
    boxes = np.zeros(2 * len(corners) + 1, _BOX)
    order = np.arange(len(corners))
    # Faces of one plane lie up to twice its flatness apart, and a ray on one must still find the others.
    margin = 2 * FLATNESS
    used = _build(boxes, order, corners.min(axis=1) - margin, corners.max(axis=1) + margin)

    triangles = np.zeros(len(corners), _TRIANGLE)
    triangles["corner"] = corners[:, 0]
    triangles["side_1"] = corners[:, 1] - corners[:, 0]
    triangles["side_2"] = corners[:, 2] - corners[:, 0]
    triangles["outward"] = geometry.normals * geometry.air_side[:, None]
    triangles["face"] = np.arange(len(corners))
    triangles["plane"] = geometry.derived(Planes).of
    return Hierarchy(boxes[:used].copy(), triangles[order], geometry.derived(Planes).of)


@inlined
def new_stack() -> Indices:
    """Working space for `next_face`."""
    return np.empty(_DEEPEST + 2, dtype=np.int64)


@kernel(triples)
def next_face(
    tree: Hierarchy,
    stack: Indices,
    origin: Triple,
    direction: Triple,
    reach: float,
    on_plane: int,
    on_rank: int,
) -> tuple[int, float, int]:
    """The next face within `reach`, its distance, and its rank: LEAVES, CROSSES or ENTERS.

    A ray that starts `on_plane` meets only those faces of that plane that rank after `on_rank`. So a body
    that stands flush against a wall hides neither itself nor the wall, and a face drawn twice counts once.
    """
    boxes = tree.boxes
    triangles = tree.triangles
    inverse = (1 / direction[0], 1 / direction[1], 1 / direction[2])
    best_face = NO_FACE
    best_distance = reach
    best_rank = CROSSES
    best_plane = NO_PLANE
    stack[0] = 0
    waiting = 1 if len(triangles) else 0
    while waiting:
        waiting -= 1
        box = boxes[stack[waiting]]
        if box.count == 0:
            first = _box_distance(boxes[box.first], origin, inverse, best_distance)
            second = _box_distance(boxes[box.first + 1], origin, inverse, best_distance)
            # The nearer child goes on top, since a hit there may rule out the other.
            nearer = int(second < first)
            if max(first, second) < np.inf:
                stack[waiting] = box.first + 1 - nearer
                waiting += 1
            if min(first, second) < np.inf:
                stack[waiting] = box.first + nearer
                waiting += 1
        for index in range(box.first, box.first + box.count):
            candidate = triangles[index]
            distance = _triangle_distance(candidate, origin, direction)
            if distance == np.inf:
                continue
            rank = -int(np.sign(dot(direction, triple(candidate.outward))))
            is_ahead = rank > on_rank if candidate.plane == on_plane else distance > 0
            if candidate.plane == best_plane:
                is_first = rank < best_rank or (rank == best_rank and candidate.face < best_face)
            else:
                is_first = distance < best_distance
            if is_ahead and is_first:
                best_face = candidate.face
                best_distance = max(distance, 0.0)
                best_rank = rank
                best_plane = candidate.plane
    return best_face, best_distance, best_rank


def faces_between(tree: Hierarchy, starts: Reals, ends: Reals, on_plane: Indices) -> Hits:
    """Every face from `starts` to `ends` (n, 3), in order, but for those of the plane at the start."""
    span = ends - starts
    room = 4 * len(starts)
    while True:
        hits = Hits(np.empty(room, dtype=np.int64), np.empty(room, dtype=np.int64), np.empty(room))
        count = _list_faces(tree, starts, unit(span), length(span), on_plane, *hits)
        if count <= room:
            return Hits(*(values[:count] for values in hits))
        room = count


@kernel(triples)
def _list_faces(
    tree: Hierarchy,
    starts: Reals,
    directions: Reals,
    reach: Reals,
    on_plane: Indices,
    lines: Indices,
    faces: Indices,
    distances: Reals,
) -> int:
    """Fill in as many hits as there is room for, and return how many there are."""
    stack = new_stack()
    count = 0
    for line in range(len(starts)):
        direction = triple(directions[line])
        travelled = 0.0
        plane = on_plane[line]
        rank = np.int64(ENTERS)
        while True:
            point = triples.moved(triple(starts[line]), direction, travelled)
            face, distance, rank = next_face(
                tree, stack, point, direction, reach[line] - travelled, plane, rank
            )
            if face == NO_FACE:
                break
            travelled += distance
            plane = tree.plane_of[face]
            if count < len(lines):
                lines[count] = line
                faces[count] = face
                distances[count] = travelled
            count += 1
    return count


@inlined
def free_distance(tree: Hierarchy, stack: Indices, origin: Triple, direction: Triple, reach: float) -> float:
    """How far a ray gets from a point in the air, up to `reach`."""
    return next_face(tree, stack, origin, direction, reach, np.int64(NO_PLANE), np.int64(CROSSES))[1]


@inlined
def first_plane(tree: Hierarchy, stack: Indices, origin: Triple, direction: Triple) -> int:
    """The plane that a ray from a point in the air meets first, or NO_PLANE."""
    face = next_face(tree, stack, origin, direction, 1e30, np.int64(NO_PLANE), np.int64(CROSSES))[0]
    return NO_PLANE if face == NO_FACE else tree.plane_of[face]


@inlined
def in_sight(tree: Hierarchy, stack: Indices, start: Triple, end: Triple) -> bool:
    """Whether nothing lies between two points in the air."""
    return free_distance(tree, stack, start, minus(end, start), 1.0) >= 1.0


@inlined
def _box_distance(box: np.record, origin: Triple, inverse: Triple, reach: float) -> float:
    """Where a ray enters a box, by the slab test, or infinity."""
    near = 0.0
    far = reach
    for axis in range(3):
        to_low = (box.low[axis] - origin[axis]) * inverse[axis]
        to_high = (box.high[axis] - origin[axis]) * inverse[axis]
        near = max(near, min(to_low, to_high))
        far = min(far, max(to_low, to_high))
    return near if near <= far else np.inf


@inlined
def _triangle_distance(candidate: np.record, origin: Triple, direction: Triple) -> float:
    """Where a line meets a triangle, ahead or behind, or infinity (Möller and Trumbore 1997)."""
    side_1 = triple(candidate.side_1)
    side_2 = triple(candidate.side_2)
    across = cross(direction, side_2)
    scale = 1 / dot(side_1, across)
    offset = minus(origin, triple(candidate.corner))
    turned = cross(offset, side_1)
    u = dot(offset, across) * scale
    v = dot(direction, turned) * scale
    inside = (u >= -_OVERLAP) & (v >= -_OVERLAP) & (u + v <= 1 + _OVERLAP)
    return dot(side_2, turned) * scale if inside else np.inf


@kernel(triples)
def _build(boxes: np.ndarray, order: Indices, low: Reals, high: Reals) -> int:
    """Fill `boxes` and sort `order` for triangles with the bounds `low` and `high`. Counts the boxes."""
    depth = np.zeros(len(boxes), dtype=np.int64)
    boxes[0].count = len(order)
    used = 1
    index = 0
    while index < used:
        box = boxes[index]
        members = order[box.first : box.first + box.count]
        for axis in range(3):
            box.low[axis] = np.inf
            box.high[axis] = -np.inf
            for member in members:
                box.low[axis] = min(box.low[axis], low[member, axis])
                box.high[axis] = max(box.high[axis], high[member, axis])
        may_split = len(members) > _LEAF_TRIANGLES and depth[index] < _DEEPEST
        left = _split(members, low, high) if may_split else 0
        if left:
            boxes[used].first = box.first
            boxes[used].count = left
            boxes[used + 1].first = box.first + left
            boxes[used + 1].count = box.count - left
            depth[used] = depth[index] + 1
            depth[used + 1] = depth[index] + 1
            box.first = used
            box.count = 0
            used += 2
        index += 1
    return used


@inlined
def _split(members: Indices, low: Reals, high: Reals) -> int:
    """Sort triangles into two groups by the surface area heuristic. Returns the first group's size, or 0."""
    best_cost = np.inf
    best_axis = 0
    best_cut = -np.inf
    for axis in range(3):
        least = np.inf
        greatest = -np.inf
        for member in members:
            middle = low[member, axis] + high[member, axis]
            least = min(least, middle)
            greatest = max(greatest, middle)
        for step in range(1, _BINS):
            cut = least + (greatest - least) * step / _BINS
            cost = _cost(members, low, high, axis, cut, 1.0) + _cost(members, low, high, axis, cut, -1.0)
            if cost < best_cost:
                best_cost = cost
                best_axis = axis
                best_cut = cut
    left = 0
    for place, member in enumerate(members):
        if low[member, best_axis] + high[member, best_axis] < best_cut:
            members[place] = members[left]
            members[left] = member
            left += 1
    return left % len(members)


@inlined
def _cost(members: Indices, low: Reals, high: Reals, axis: int, cut: float, side: float) -> float:
    """The area of the box round the triangles on one side of a cut, times their count. A sample will do."""
    least = (np.inf, np.inf, np.inf)
    most = (-np.inf, -np.inf, -np.inf)
    count = 0
    for member in members[:: 1 + len(members) // 256]:
        if (low[member, axis] + high[member, axis] < cut) == (side > 0):
            a = triple(low[member])
            b = triple(high[member])
            least = (min(least[0], a[0]), min(least[1], a[1]), min(least[2], a[2]))
            most = (max(most[0], b[0]), max(most[1], b[1]), max(most[2], b[2]))
            count += 1
    x, y, z = minus(most, least)
    return count * (x * y + y * z + z * x) if count else np.inf
