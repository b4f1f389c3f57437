"""Which triangles a ray meets next, from a bounding volume hierarchy.

Coplanar triangles share a plane number. A ray meets all of a plane's triangles at once and then ignores
that plane, so it neither misses a flush face nor needs a nudge that could carry it through a corner.
"""

import math
from typing import NamedTuple

import numpy as np

from tests.photons.vectors import advance, as_vector, compiled_without_allocation, dot

FLUSH = 1e-5  # m. Faces this close to one plane lie in it: above the rounding of single-precision meshes.
LEAF_SIZE = 4  # Triangles. Empirical.
MAX_COINCIDENT = 32  # Faces at one point of one plane.
NO_PLANE = -1

# On the plane normal·p = offset, the barycentric u is u_gradient·p + u_offset, and v alike.
TRIANGLE = np.dtype(
    [
        ("normal", float, 3),
        ("offset", float),
        ("u_gradient", float, 3),
        ("u_offset", float),
        ("v_gradient", float, 3),
        ("v_offset", float),
        ("plane", np.int64),
        ("face", np.int64),
    ]
)
# A leaf holds `count` triangles from `first` on. A branch has a count of 0, and its children are the
# nodes `first` and `first` + 1.
NODE = np.dtype([("low", float, 3), ("high", float, 3), ("first", np.int64), ("count", np.int64)])


class Tree(NamedTuple):
    """The hierarchy, and the stack that a search works in. So one tree serves one thread."""

    nodes: np.ndarray
    triangles: np.ndarray
    pending: np.ndarray


def number_planes(corners, normals):
    """A number for each triangle (T, 3, 3), the same for all that are coplanar."""
    plane = np.full(len(corners), NO_PLANE)
    for index, normal in enumerate(normals):
        if plane[index] == NO_PLANE:
            heights = (corners - corners[index, 0]) @ normal
            plane[(plane == NO_PLANE) & (np.abs(heights).max(axis=1) < FLUSH)] = index
    return plane


def build_tree(corners, plane):
    """The tree over triangles (T, 3, 3) with their plane numbers."""
    low = corners.min(axis=1) - FLUSH
    high = corners.max(axis=1) + FLUSH
    groups = [np.arange(len(corners))] if len(corners) else []
    nodes = []
    order = []
    for group in groups:  # Breadth first: the list grows as branches are split.
        box = (low[group].min(axis=0), high[group].max(axis=0))
        if len(group) <= LEAF_SIZE:
            nodes.append((*box, len(order), len(group)))
            order.extend(group)
        else:
            nodes.append((*box, len(groups), 0))
            groups.extend(_split(group, low, high))
    return Tree(
        nodes=np.array(nodes, dtype=NODE),
        triangles=_triangle_records(corners, plane)[order],
        pending=np.zeros(len(nodes) + 1, dtype=np.int64),
    )


def _split(group, low, high):
    """The two parts of a group of triangles that the surface area heuristic likes best."""
    sizes = np.arange(1, len(group))
    candidates = []
    for axis in range(3):
        ordered = group[np.argsort(low[group, axis] + high[group, axis], kind="stable")]
        before = _growing_box_areas(low[ordered], high[ordered])[:-1]
        after = _growing_box_areas(low[ordered[::-1]], high[ordered[::-1]])[-2::-1]
        costs = before * sizes + after * sizes[::-1]
        candidates.append((costs.min(), np.split(ordered, [sizes[costs.argmin()]])))
    return min(candidates, key=lambda candidate: candidate[0])[1]


def _growing_box_areas(low, high):
    """Half the surface of the box round the first one, two, three, … of some boxes."""
    sides = np.maximum.accumulate(high) - np.minimum.accumulate(low)
    return (sides * np.roll(sides, 1, axis=1)).sum(axis=1)


def _triangle_records(corners, plane):
    origin = corners[:, 0]
    u_edge = corners[:, 1] - origin
    v_edge = corners[:, 2] - origin
    normal = np.cross(u_edge, v_edge)
    normal /= np.linalg.norm(normal, axis=1, keepdims=True)
    dual_basis = np.linalg.inv(np.stack([u_edge, v_edge, normal], axis=2))

    records = np.zeros(len(corners), dtype=TRIANGLE)
    records["normal"] = normal
    records["offset"] = np.vecdot(normal, origin)
    records["u_gradient"] = dual_basis[:, 0]
    records["u_offset"] = -np.vecdot(dual_basis[:, 0], origin)
    records["v_gradient"] = dual_basis[:, 1]
    records["v_offset"] = -np.vecdot(dual_basis[:, 1], origin)
    records["plane"] = plane
    records["face"] = np.arange(len(corners))
    return records


@compiled_without_allocation
def _meets_box(node, point, inverse_direction, limit):
    """Whether a ray is in the node's box anywhere before `limit`, by Kay and Kajiya's slab test."""
    near = 0.0
    far = limit
    for axis in range(3):
        to_low = (node.low[axis] - point[axis]) * inverse_direction[axis]
        to_high = (node.high[axis] - point[axis]) * inverse_direction[axis]
        near = max(near, min(to_low, to_high))
        far = min(far, max(to_low, to_high))
    return near <= far


@compiled_without_allocation
def _covers(triangle, point):
    """Whether a point of the triangle's plane is in the triangle."""
    u = dot(as_vector(triangle.u_gradient), point) + triangle.u_offset
    v = dot(as_vector(triangle.v_gradient), point) + triangle.v_offset
    return u >= 0 and v >= 0 and u + v <= 1


@compiled_without_allocation
def next_faces(tree, point, direction, ignored_plane, found):
    """(distance, plane, count) of a ray's next hit. The `count` faces that lie there are put in `found`.

    A ray that meets nothing has an infinite distance and a count of 0.
    """
    inverse_direction = (1 / direction[0], 1 / direction[1], 1 / direction[2])
    nearest = math.inf
    plane = NO_PLANE
    count = 0
    tree.pending[0] = 0
    waiting = min(len(tree.nodes), 1)
    while waiting:
        waiting -= 1
        node = tree.nodes[tree.pending[waiting]]
        if not _meets_box(node, point, inverse_direction, nearest):
            continue
        if node.count == 0:
            tree.pending[waiting] = node.first
            tree.pending[waiting + 1] = node.first + 1
            waiting += 2
        for index in range(node.first, node.first + node.count):
            triangle = tree.triangles[index]
            if triangle.plane == ignored_plane:
                continue
            normal = as_vector(triangle.normal)
            distance = (triangle.offset - dot(normal, point)) / dot(normal, direction)
            if not (0 < distance < nearest or triangle.plane == plane):
                continue
            if not _covers(triangle, advance(point, direction, distance)):
                continue
            if triangle.plane != plane:
                nearest = distance
                plane = triangle.plane
                count = 0
            if count < len(found):
                found[count] = triangle.face
                count += 1
    return nearest, plane, count
