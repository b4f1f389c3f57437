"""Thinning out a mesh by half-edge collapses, under the quadric error metric of Garland and Heckbert.

A collapse merges a vertex into one of its neighbours, and removes the two faces between them. Vertices never
move, and the mesh keeps its topology, so a closed body stays closed and a seam stays where it is. The error
of a collapse is the rms distance from the remaining vertex to the drawn faces that it then stands for.

Mesh libraries aim at a number of faces, or at one error for a whole mesh. Here each vertex needs a bound of
its own, so that the two sides of a thin shell do not cross, and faces must keep their identity.
"""

from typing import NamedTuple

import numpy as np

from polgraph._util import parallel, triples
from polgraph._util.arrays import Flags, Indices, Reals
from polgraph._util.jit import inlined, kernel
from polgraph._util.triples import Triple, cross, dot, minus, norm
from polgraph.models.surfaces.meshes.welded import WeldedMesh

# The numbers in this file are empirical.
# Each sweep visits all vertices, and allows this share of their bounds, so that small errors come first.
_SHARE_OF_BOUND_BY_SWEEP = (0.125,) * 3 + (0.25,) * 3 + (0.5,) * 4 + (1.0,) * 14
# Longer edges are not collapsed. There is little left to gain, and long slivers slow the ray search.
_MAX_EDGE_METRES = 0.2
# Among equal errors the shortest edge goes first: this share of its length counts as error in that choice.
_LENGTH_PENALTY = 0.01
# A collapse may turn no face by more than 45°, nor flatten one to under this height over its longest side.
_MIN_TURN_COSINE = 0.7
_MIN_ASPECT = 1e-3
# The vertex that is lost may be off its new faces by this many times the rms error.
_PEAK_PER_RMS = 2
# A vertex with more faces stays, which bounds the work for each.
_MAX_FACES_AT_VERTEX = 64
# A collapse at a vertex with this few faces could fold a tetrahedron flat.
_FEWEST_FACES_AT_VERTEX = 3
_NO_VERTEX = -1


class Decimated(NamedTuple):
    """The `faces` (n,) that remain, by their numbers in the whole mesh, and their new `vertices` (n, 3)."""

    faces: Indices
    vertices: Indices


class _Fans(NamedTuple):
    """The faces round each vertex v, which are `faces[start[v] : start[v + 1]]`."""

    start: Indices
    faces: Indices


def decimate(mesh: WeldedMesh, bound: Reals) -> Decimated:
    """Collapse vertices within their error `bound` (V,) in metres. One whose bound is 0 stays.

    So does a vertex on a free edge, or on an edge of more than two faces.
    """
    bound = bound.copy()
    vertices = mesh.vertices.copy()
    faces = np.arange(len(vertices))
    quadrics = parallel.interruptible(_quadrics, mesh)
    for share in _SHARE_OF_BOUND_BY_SWEEP:
        remains = parallel.interruptible(_sweep, mesh.points, vertices, quadrics, bound, share)
        if share == 1 and remains.all():
            break
        vertices = vertices[remains]
        faces = faces[remains]
    return Decimated(faces=faces, vertices=vertices)


@kernel()
def _quadrics(mesh: WeldedMesh) -> Reals:
    """For each vertex the form Q (4, 4) that sums area·distance² to its faces' planes, as (d, 1)ᵀ Q (d, 1).

    d is taken from the vertex itself, which loses no digits far from the origin.
    """
    quadrics = np.zeros((len(mesh.points), 4, 4))
    for face in range(len(mesh.areas)):
        for corner in range(3):
            for row in range(3):
                for column in range(3):
                    product = mesh.normals[face, row] * mesh.normals[face, column]
                    quadrics[mesh.vertices[face, corner], row, column] += mesh.areas[face] * product
    return quadrics


@kernel(triples)
def _sweep(points: Reals, vertices: Indices, quadrics: Reals, bound: Reals, share: float) -> Flags:
    """Collapse vertices that are no neighbours of each other, in place. Returns which faces remain."""
    fans = _fans(vertices, len(points))
    remains = np.ones(len(vertices), dtype=np.bool_)
    # Set for the vertices whose fans this sweep has changed.
    is_stale = np.zeros(len(points), dtype=np.bool_)
    # For each neighbour of the vertex at hand: how many of the fan's faces it is in.
    in_fan = np.zeros(len(points), dtype=np.int64)
    ring = np.empty(2 * _MAX_FACES_AT_VERTEX, dtype=np.int64)

    for vertex in range(len(points)):
        face_count = fans.start[vertex + 1] - fans.start[vertex]
        if is_stale[vertex] or bound[vertex] == 0 or not 0 < face_count <= _MAX_FACES_AT_VERTEX:
            continue
        ring_size = 0
        for place in range(fans.start[vertex], fans.start[vertex + 1]):
            for corner in range(3):
                other = vertices[fans.faces[place], corner]
                if other != vertex:
                    if in_fan[other] == 0:
                        ring[ring_size] = other
                        ring_size += 1
                    in_fan[other] += 1
        is_manifold = ring_size >= _FEWEST_FACES_AT_VERTEX
        for place in range(ring_size):
            is_manifold &= in_fan[ring[place]] == 2

        target = _NO_VERTEX
        least_cost = np.inf
        for place in range(ring_size if is_manifold else 0):
            other = ring[place]
            step = minus(_point(points, other), _point(points, vertex))
            if is_stale[other] or dot(step, step) > _MAX_EDGE_METRES**2:
                continue
            area = _area(quadrics, vertex) + _area(quadrics, other)
            error_squared = (_evaluate(quadrics, vertex, step) + quadrics[other, 3, 3]) / area
            cost = error_squared + _LENGTH_PENALTY**2 * dot(step, step)
            allowed = share * (min(bound[vertex], bound[other]) if bound[other] > 0 else bound[vertex])
            if (
                error_squared <= allowed**2
                and cost < least_cost
                and _keeps_shape(points, vertices, fans, vertex, other, allowed)
                and _keeps_topology(vertices, fans, in_fan, vertex, other)
            ):
                target = other
                least_cost = cost

        for place in range(ring_size):
            in_fan[ring[place]] = 0
        if target == _NO_VERTEX:
            continue

        _merge_quadrics(quadrics, vertex, target, minus(_point(points, target), _point(points, vertex)))
        bound[target] = min(bound[target], bound[vertex])
        for place in range(ring_size):
            is_stale[ring[place]] = True
        for place in range(fans.start[vertex], fans.start[vertex + 1]):
            face = fans.faces[place]
            remains[face] = not _has_vertex(vertices, face, target)
            for corner in range(3):
                if vertices[face, corner] == vertex:
                    vertices[face, corner] = target
    return remains


@inlined
def _fans(vertices: Indices, vertex_count: int) -> _Fans:
    """The faces round each vertex, by a counting sort."""
    # Counts are kept two places on. Summing and then filling in moves each to its place.
    start = np.zeros(vertex_count + 2, dtype=np.int64)
    for face in range(len(vertices)):
        for corner in range(3):
            start[vertices[face, corner] + 2] += 1
    for vertex in range(vertex_count):
        start[vertex + 2] += start[vertex + 1]
    faces = np.empty(vertices.size, dtype=np.int64)
    for face in range(len(vertices)):
        for corner in range(3):
            faces[start[vertices[face, corner] + 1]] = face
            start[vertices[face, corner] + 1] += 1
    return _Fans(start, faces)


@inlined
def _keeps_shape(
    points: Reals, vertices: Indices, fans: _Fans, vertex: int, target: int, allowed: float
) -> bool:
    """Whether a collapse turns no face far, leaves no sliver, and keeps all faces near the lost vertex."""
    old_apex = _point(points, vertex)
    new_apex = _point(points, target)
    for place in range(fans.start[vertex], fans.start[vertex + 1]):
        face = fans.faces[place]
        if _has_vertex(vertices, face, target):
            continue
        corner = 0
        while vertices[face, corner] != vertex:
            corner += 1
        start = _point(points, vertices[face, (corner + 1) % 3])
        base = minus(_point(points, vertices[face, (corner + 2) % 3]), start)
        old_side = minus(old_apex, start)
        new_side = minus(new_apex, start)
        old_cross = cross(base, old_side)
        new_cross = cross(base, new_side)
        new_size = norm(new_cross)
        if (
            dot(old_cross, new_cross) < _MIN_TURN_COSINE * norm(old_cross) * new_size
            or new_size <= _MIN_ASPECT * max(dot(base, base), dot(new_side, new_side))
            or abs(dot(old_side, new_cross)) > _PEAK_PER_RMS * allowed * new_size
        ):
            return False
    return True


@inlined
def _keeps_topology(vertices: Indices, fans: _Fans, in_fan: Indices, vertex: int, target: int) -> bool:
    """The link condition: an edge's ends have only the tips of its two faces as common neighbours."""
    face_count = fans.start[target + 1] - fans.start[target]
    if not _FEWEST_FACES_AT_VERTEX < face_count <= _MAX_FACES_AT_VERTEX:
        return False
    # Apart from the edge's own faces, each tip is in one more of the target's, unless the mesh branches.
    common = 0
    for place in range(fans.start[target], fans.start[target + 1]):
        face = fans.faces[place]
        if _has_vertex(vertices, face, vertex):
            continue
        for corner in range(3):
            other = vertices[face, corner]
            if other != target and in_fan[other] > 0:
                if not _is_tip(vertices, fans, vertex, target, other):
                    return False
                common += 1
    return common <= 2


@inlined
def _is_tip(vertices: Indices, fans: _Fans, vertex: int, target: int, other: int) -> bool:
    """Whether three vertices make a face."""
    for place in range(fans.start[vertex], fans.start[vertex + 1]):
        face = fans.faces[place]
        if _has_vertex(vertices, face, target) and _has_vertex(vertices, face, other):
            return True
    return False


@inlined
def _has_vertex(vertices: Indices, face: int, vertex: int) -> bool:
    return (vertices[face, 0] == vertex) | (vertices[face, 1] == vertex) | (vertices[face, 2] == vertex)


@inlined
def _point(points: Reals, vertex: int) -> Triple:
    return points[vertex, 0], points[vertex, 1], points[vertex, 2]


@inlined
def _area(quadrics: Reals, vertex: int) -> float:
    """The area of the faces that a vertex stands for. It is the trace, since normals have the length 1."""
    return quadrics[vertex, 0, 0] + quadrics[vertex, 1, 1] + quadrics[vertex, 2, 2]


@inlined
def _evaluate(quadrics: Reals, vertex: int, step: Triple) -> float:
    """The sum of area·distance² from a vertex's planes to the point a `step` away from it."""
    terms = (step[0], step[1], step[2], 1.0)
    total = 0.0
    for row in range(4):
        for column in range(4):
            total += terms[row] * quadrics[vertex, row, column] * terms[column]
    return total


@inlined
def _merge_quadrics(quadrics: Reals, vertex: int, target: int, step: Triple) -> None:
    """Add a vertex's form to that of the target, which is a `step` away."""
    quadrics[target, 3, 3] += _evaluate(quadrics, vertex, step)
    for row in range(3):
        linear = quadrics[vertex, row, 3]
        for column in range(3):
            quadrics[target, row, column] += quadrics[vertex, row, column]
            linear += quadrics[vertex, row, column] * step[column]
        quadrics[target, row, 3] += linear
        quadrics[target, 3, row] += linear
