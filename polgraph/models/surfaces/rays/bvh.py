"""A bounding volume hierarchy (BVH), in which kernels find the next surface along a ray.

Embree serves other queries. It cannot be called from inside a kernel, and its single
precision would let one ray in some thousands slip through a corner, out of a sealed metal room.
"""

from typing import NamedTuple

import numpy as np

from polgraph._util import parallel, triples
from polgraph._util.arrays import Indices, Reals, length, unit
from polgraph._util.jit import inlined, kernel
from polgraph._util.triples import Triple, cross, dot, minus, triple
from polgraph.models.surfaces.planes import Planes
from polgraph.scene import tolerances
from polgraph.scene.geometry import Geometry
from polgraph.scene.ray_caster import Hits
from polgraph.scene.tolerances import ENDLESS_METRES, PLANE_DEPTH_METRES, TRIANGLE_OVERLAP

NO_FACE = -1
# The plane of a ray that starts in the air.
NO_PLANE = -1
# A face's rank. Faces in one plane are met in this order: a ray leaves a solid, crosses a sheet, and enters a
# solid.
LEAVES = -1
CROSSES = 0
ENTERS = 1

# A leaf holds the `count` triangles from `first` on. Any other box has the children `first` and `first + 1`.
_BOX = np.dtype([("low", "f8", 3), ("high", "f8", 3), ("first", "i8"), ("count", "i8")])
# The sides run from `corner` to the other two corners.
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
# These shape the tree, and so only its speed. Empirical.
_MAX_LEAF_TRIANGLES = 4
# A box is cut at one of the boundaries between this many bins along each axis.
_BINS = 8
# The cost of a cut is estimated from at most about this many triangles.
_COST_SAMPLE_SIZE = 256
# The depth of the tree bounds the stack that a search needs.
_MAX_DEPTH = 100
# A first guess at the room needed for the faces along a line. More is made if it is too little.
_HITS_PER_LINE = 4


class Hierarchy(NamedTuple):
    """Nested `boxes`, the first of which holds all the `triangles`. `plane_of_face` is as in Planes."""

    boxes: np.ndarray
    triangles: np.ndarray
    plane_of_face: Indices


def hierarchy_of(geometry: Geometry) -> Hierarchy:
    """The hierarchy of a scene's triangles."""
    corners = geometry.triangles
    boxes = np.zeros(2 * len(corners) + 1, _BOX)
    order = np.arange(len(corners))
    # Boxes get a margin, since a ray on one face of a plane must still find the others.
    low = corners.min(axis=1) - PLANE_DEPTH_METRES
    high = corners.max(axis=1) + PLANE_DEPTH_METRES
    box_count = parallel.interruptible(_build, boxes, order, low, high)
    plane_of_face = geometry.cached(Planes).of_face

    triangles = np.zeros(len(corners), _TRIANGLE)
    triangles["corner"] = corners[:, 0]
    triangles["side_1"] = corners[:, 1] - corners[:, 0]
    triangles["side_2"] = corners[:, 2] - corners[:, 0]
    triangles["outward"] = geometry.normals * geometry.air_side[:, None]
    triangles["face"] = np.arange(len(corners))
    triangles["plane"] = plane_of_face
    return Hierarchy(boxes=boxes[:box_count].copy(), triangles=triangles[order], plane_of_face=plane_of_face)


@inlined
def new_stack() -> Indices:
    """Working space for `next_face`."""
    return np.empty(_MAX_DEPTH + 2, dtype=np.int64)


@kernel(triples, tolerances)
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

    With no face, that is NO_FACE at the distance `reach`. Distances are in units of `direction`'s length.

    A ray that starts `on_plane` meets only those faces of that plane that rank after `on_rank`. So a body
    that stands flush against a wall hides neither itself nor the wall, and a face drawn twice counts once.
    """
    boxes = tree.boxes
    triangles = tree.triangles
    inverse_direction = (1 / direction[0], 1 / direction[1], 1 / direction[2])
    best_face = NO_FACE
    best_distance = reach
    best_rank = CROSSES
    best_plane = NO_PLANE
    # Depth first, from the root.
    stack[0] = 0
    stack_size = 1 if len(triangles) else 0
    while stack_size:
        stack_size -= 1
        box = boxes[stack[stack_size]]
        if box.count == 0:
            to_first = _box_distance(boxes[box.first], origin, inverse_direction, best_distance)
            to_second = _box_distance(boxes[box.first + 1], origin, inverse_direction, best_distance)
            # The nearer child goes on top, since a hit there may rule out the other.
            nearer = int(to_second < to_first)
            if max(to_first, to_second) < np.inf:
                stack[stack_size] = box.first + 1 - nearer
                stack_size += 1
            if min(to_first, to_second) < np.inf:
                stack[stack_size] = box.first + nearer
                stack_size += 1
        for index in range(box.first, box.first + box.count):
            candidate = triangles[index]
            distance = _triangle_distance(candidate, origin, direction)
            if distance == np.inf:
                continue
            rank = -int(np.sign(dot(direction, triple(candidate.outward))))
            is_ahead = rank > on_rank if candidate.plane == on_plane else distance > 0
            # Within one plane, distances differ only by rounding. The rank decides, and then the number.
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
    capacity = _HITS_PER_LINE * len(starts)
    while True:
        hits = Hits(
            ray=np.empty(capacity, dtype=np.int64),
            face=np.empty(capacity, dtype=np.int64),
            distance=np.empty(capacity),
        )
        count = _list_faces(
            tree, starts, unit(span), length(span), on_plane, hits.ray, hits.face, hits.distance
        )
        if count <= capacity:
            return hits.select(slice(count))
        capacity = count


@kernel(triples, tolerances)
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
        # No face ranks after ENTERS, so the whole plane at the start is skipped.
        rank = np.int64(ENTERS)
        while True:
            point = triples.point_along(triple(starts[line]), direction, travelled)
            face, distance, rank = next_face(
                tree, stack, point, direction, reach[line] - travelled, plane, rank
            )
            if face == NO_FACE:
                break
            travelled += distance
            plane = tree.plane_of_face[face]
            if count < len(lines):
                lines[count] = line
                faces[count] = face
                distances[count] = travelled
            count += 1
    return count


@inlined
def face_from_air(
    tree: Hierarchy, stack: Indices, origin: Triple, direction: Triple, reach: float
) -> tuple[int, float, int]:
    """`next_face` for a ray that starts in the air, on no plane."""
    # As plain constants, Numba would compile `next_face` again for these very values.
    return next_face(tree, stack, origin, direction, reach, np.int64(NO_PLANE), np.int64(CROSSES))


@inlined
def free_distance(tree: Hierarchy, stack: Indices, origin: Triple, direction: Triple, reach: float) -> float:
    """How far a ray gets from a point in the air, up to `reach`."""
    _, distance, _ = face_from_air(tree, stack, origin, direction, reach)
    return distance


@inlined
def first_plane(tree: Hierarchy, stack: Indices, origin: Triple, direction: Triple) -> int:
    """The plane that a ray from a point in the air meets first, or NO_PLANE."""
    face, _, _ = face_from_air(tree, stack, origin, direction, ENDLESS_METRES)
    return NO_PLANE if face == NO_FACE else tree.plane_of_face[face]


@inlined
def in_sight(tree: Hierarchy, stack: Indices, start: Triple, end: Triple) -> bool:
    """Whether nothing lies between two points in the air."""
    return free_distance(tree, stack, start, minus(end, start), 1.0) >= 1.0


@inlined
def _box_distance(box: np.record, origin: Triple, inverse_direction: Triple, reach: float) -> float:
    """Where a ray enters a box, or infinity: its intervals between the pairs of sides must overlap."""
    near = 0.0
    far = reach
    for axis in range(3):
        to_low = (box.low[axis] - origin[axis]) * inverse_direction[axis]
        to_high = (box.high[axis] - origin[axis]) * inverse_direction[axis]
        near = max(near, min(to_low, to_high))
        far = min(far, max(to_low, to_high))
    return near if near <= far else np.inf


@inlined
def _triangle_distance(candidate: np.record, origin: Triple, direction: Triple) -> float:
    """Where a line meets a triangle, ahead or behind, or infinity (Möller and Trumbore 1997)."""
    side_1 = triple(candidate.side_1)
    side_2 = triple(candidate.side_2)
    direction_x_side_2 = cross(direction, side_2)
    inverse_determinant = 1 / dot(side_1, direction_x_side_2)
    offset = minus(origin, triple(candidate.corner))
    offset_x_side_1 = cross(offset, side_1)
    # The barycentric coordinates of the point, along the two sides.
    u = dot(offset, direction_x_side_2) * inverse_determinant
    v = dot(direction, offset_x_side_1) * inverse_determinant
    inside = (u >= -TRIANGLE_OVERLAP) & (v >= -TRIANGLE_OVERLAP) & (u + v <= 1 + TRIANGLE_OVERLAP)
    return dot(side_2, offset_x_side_1) * inverse_determinant if inside else np.inf


@kernel(triples)
def _build(boxes: np.ndarray, order: Indices, low: Reals, high: Reals) -> int:
    """Fill `boxes` and sort `order`, for triangles with the bounds `low` and `high` (T, 3).

    Boxes are split breadth first, each into two new ones at the end of the list. Returns how many there are.
    """
    depth = np.zeros(len(boxes), dtype=np.int64)
    boxes[0].count = len(order)
    box_count = 1
    index = 0
    while index < box_count:
        box = boxes[index]
        members = order[box.first : box.first + box.count]
        for axis in range(3):
            box.low[axis] = np.inf
            box.high[axis] = -np.inf
            for member in members:
                box.low[axis] = min(box.low[axis], low[member, axis])
                box.high[axis] = max(box.high[axis], high[member, axis])
        may_split = len(members) > _MAX_LEAF_TRIANGLES and depth[index] < _MAX_DEPTH
        left_count = _split(members, low, high) if may_split else 0
        if left_count > 0:
            boxes[box_count].first = box.first
            boxes[box_count].count = left_count
            boxes[box_count + 1].first = box.first + left_count
            boxes[box_count + 1].count = box.count - left_count
            depth[box_count] = depth[index] + 1
            depth[box_count + 1] = depth[index] + 1
            box.first = box_count
            box.count = 0
            box_count += 2
        index += 1
    return box_count


@inlined
def _split(members: Indices, low: Reals, high: Reals) -> int:
    """Sort triangles into two groups by the surface area heuristic. Returns the first group's size, or 0."""
    # Triangles are sorted by low + high, which is twice the middle of their bounds.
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
            cost_below = _side_cost(members, low, high, axis, cut, 1.0)
            cost_above = _side_cost(members, low, high, axis, cut, -1.0)
            cost = cost_below + cost_above
            if cost < best_cost:
                best_cost = cost
                best_axis = axis
                best_cut = cut
    left_count = 0
    for place, member in enumerate(members):
        if low[member, best_axis] + high[member, best_axis] < best_cut:
            members[place] = members[left_count]
            members[left_count] = member
            left_count += 1
    # A cut with all the triangles on one side is no split.
    return left_count if left_count < len(members) else 0


@inlined
def _side_cost(members: Indices, low: Reals, high: Reals, axis: int, cut: float, side: float) -> float:
    """The cost of searching the triangles below a cut (`side` +1) or above it (−1), from a sample of them.

    That is their count times the area of the box round them, which the chance of a ray's hit goes with.
    """
    least = (np.inf, np.inf, np.inf)
    greatest = (-np.inf, -np.inf, -np.inf)
    count = 0
    for member in members[:: 1 + len(members) // _COST_SAMPLE_SIZE]:
        if (low[member, axis] + high[member, axis] < cut) == (side > 0):
            x, y, z = triple(low[member])
            least = (min(least[0], x), min(least[1], y), min(least[2], z))
            x, y, z = triple(high[member])
            greatest = (max(greatest[0], x), max(greatest[1], y), max(greatest[2], z))
            count += 1
    dx, dy, dz = minus(greatest, least)
    return count * (dx * dy + dy * dz + dz * dx) if count else np.inf
