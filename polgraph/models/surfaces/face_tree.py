"""A k-d tree of faces by their normals and places, which finds those that may lie in a plane.

A curved mesh has nearly as many planes as faces, so testing each face against each plane would be quadratic.
"""

from typing import NamedTuple

import numpy as np

from polgraph._util import parallel
from polgraph._util.arrays import Indices, Reals
from polgraph._util.jit import inlined, kernel
from polgraph._util.triples import Triple
from polgraph.scene.tolerances import FLATNESS_METRES, PARALLEL_RADIANS

# A face is a point with six coordinates: its normal, and then its first corner.
_COORDINATES = 6
# A node bounds the `count` faces from `first` on, of which some are `remaining`. Its children are `child` and
# `child + 1`, and a leaf has the child 0.
_NODE = np.dtype(
    [
        ("low", "f8", _COORDINATES),
        ("high", "f8", _COORDINATES),
        ("first", "i4"),
        ("count", "i4"),
        ("remaining", "i4"),
        ("child", "i4"),
        ("parent", "i4"),
        ("depth", "i4"),
    ]
)
_NO_PARENT = -1
# These shape the tree, and so only its speed. Empirical.
_MAX_LEAF_FACES = 12
_MAX_DEPTH = 120
# A node is split across its longest side. For that, a unit of the normal counts as this long.
_METRES_PER_RADIAN = 10.0
# The search is wider than the tolerances by this factor, so that rounding loses no face.
_MARGIN = 1.01


class FaceTree(NamedTuple):
    """The `nodes`, root first, the `faces` (T,) in the order of the leaves, and each face's `leaf` (T,)."""

    nodes: np.ndarray
    faces: Indices
    leaf: Indices


def face_tree_of(triangles: Reals, normals: Reals) -> FaceTree:
    """The tree of triangles (T, 3, 3) with unit normals (T, 3)."""
    points = np.hstack([normals, triangles[:, 0]])
    tree = FaceTree(
        nodes=np.zeros(2 * len(points) + 1, _NODE),
        faces=np.arange(len(points)),
        leaf=np.zeros(len(points), dtype=np.int64),
    )
    parallel.interruptible(_build, tree, points)
    return tree


@inlined
def faces_near_plane(tree: FaceTree, normal: Triple, offset: float, found: Indices) -> int:
    """Fill `found` with faces among which are all remaining ones in a plane, and return their number."""
    stack = np.zeros(_MAX_DEPTH + 2, dtype=np.int64)
    stack_size = 1
    count = 0
    while stack_size:
        stack_size -= 1
        node = tree.nodes[stack[stack_size]]
        if node.remaining == 0 or not _may_hold_plane(node, normal, offset):
            continue
        if node.child:
            stack[stack_size] = node.child
            stack[stack_size + 1] = node.child + 1
            stack_size += 2
        else:
            for place in range(node.first, node.first + node.count):
                found[count] = tree.faces[place]
                count += 1
    return count


@inlined
def remove_face(tree: FaceTree, face: int) -> None:
    """Count a face out, so that searches skip the nodes that have none left."""
    index = tree.leaf[face]
    while index != _NO_PARENT:
        tree.nodes[index].remaining -= 1
        index = tree.nodes[index].parent


@inlined
def _may_hold_plane(node: np.record, normal: Triple, offset: float) -> bool:
    """Whether a node's bounds hold the plane's normal, either way round, and a point of the plane."""
    gap_to_normal = 0.0
    gap_to_reverse = 0.0
    least_height = -offset
    greatest_height = -offset
    for axis in range(3):
        component = normal[axis]
        gap_to_normal += max(node.low[axis] - component, component - node.high[axis], 0.0) ** 2
        gap_to_reverse += max(node.low[axis] + component, -component - node.high[axis], 0.0) ** 2
        at_low = component * node.low[3 + axis]
        at_high = component * node.high[3 + axis]
        least_height += min(at_low, at_high)
        greatest_height += max(at_low, at_high)
    is_parallel = min(gap_to_normal, gap_to_reverse) < (_MARGIN * PARALLEL_RADIANS) ** 2
    return is_parallel and max(least_height, -greatest_height) < _MARGIN * FLATNESS_METRES


@kernel()
def _build(tree: FaceTree, points: Reals) -> None:
    """Split nodes breadth first, each at the middle of its longest side. Sorts `points` like the faces."""
    nodes = tree.nodes
    faces = tree.faces
    nodes[0].count = len(faces)
    nodes[0].parent = _NO_PARENT
    node_count = 1
    index = 0
    while index < node_count:
        node = nodes[index]
        node.remaining = node.count
        stop = node.first + node.count
        longest_axis = 0
        longest_side = 0.0
        for axis in range(_COORDINATES):
            low = np.inf
            high = -np.inf
            for place in range(node.first, stop):
                low = min(low, points[place, axis])
                high = max(high, points[place, axis])
            node.low[axis] = low
            node.high[axis] = high
            side = (high - low) * (_METRES_PER_RADIAN if axis < 3 else 1.0)
            if side > longest_side:
                longest_axis = axis
                longest_side = side

        split = node.first
        if node.count > _MAX_LEAF_FACES and node.depth < _MAX_DEPTH:
            middle = (node.low[longest_axis] + node.high[longest_axis]) / 2
            for place in range(node.first, stop):
                if points[place, longest_axis] < middle:
                    faces[place], faces[split] = faces[split], faces[place]
                    for axis in range(_COORDINATES):
                        points[place, axis], points[split, axis] = points[split, axis], points[place, axis]
                    split += 1

        if node.first < split < stop:
            node.child = node_count
            for first, count in ((np.int64(node.first), split - node.first), (split, stop - split)):
                child = nodes[node_count]
                child.first = first
                child.count = count
                child.parent = index
                child.depth = node.depth + 1
                node_count += 1
        else:
            for place in range(node.first, stop):
                tree.leaf[faces[place]] = index
        index += 1
