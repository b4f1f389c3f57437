"""Cutting polygons into triangles: as fans where that is right, and otherwise by ear clipping.

Fans are made for all polygons at once, and most polygons in a model are convex. But a fan alone would
cover the notch of an L-shaped floor.
"""

from itertools import pairwise
from typing import TypeAlias

import mapbox_earcut
import numpy as np

from polgraph._util.arrays import Flags, Indices, Reals, dot, length, nested_indices

# A triangle of a fan must have more than this share of its polygon's area, counted with its sign. Empirical.
_MIN_FAN_AREA_SHARE = 1e-9
# A triangle is flat if its area is at most this share of its longest edge squared. Empirical.
_FLAT_AREA = 1e-12

# For an edge (start, end) that runs past corners of its polygon: all its corners, from start to end.
_EdgeChains: TypeAlias = dict[tuple[int, int], list[int]]


def triangulate(vertices: Reals, corners: Indices, counts: Indices) -> tuple[Indices, Indices]:
    """Triangles (T, 3) in the polygons' order and winding, and the polygon (T,) that each comes from.

    `corners` lists the vertex numbers of one polygon after another, and `counts` says how many each
    polygon has. A polygon with fewer than three gives no triangles.
    """
    first_corner = np.cumsum(counts) - counts
    face_counts = np.maximum(counts - 2, 0)
    first_face = np.cumsum(face_counts) - face_counts

    # Triangle k of a fan has the polygon's corners 0, k + 1 and k + 2.
    polygon_of_face, k = nested_indices(face_counts)
    fan_corners = np.stack([np.zeros_like(k), k + 1, k + 2], axis=1)
    faces = corners[first_corner[polygon_of_face, None] + fan_corners]
    if not (face_counts > 1).any():
        return faces, polygon_of_face

    folded_polygons, normals = _find_folded_fans(vertices, faces, polygon_of_face, len(counts))
    is_kept = np.ones(len(faces), dtype=bool)
    for polygon in folded_polygons:
        ring = corners[first_corner[polygon] : first_corner[polygon] + counts[polygon]]
        outline = _project(vertices[ring], normals[polygon])
        # The new triangles take the fan's rows. There may be fewer of them, if corners coincide.
        clipped_faces = ring[ear_clip(outline)][: face_counts[polygon]]
        start = first_face[polygon]
        end = start + len(clipped_faces)
        faces[start:end] = clipped_faces
        is_kept[end : start + face_counts[polygon]] = False
    return faces[is_kept], polygon_of_face[is_kept]


def ear_clip(ring: Reals) -> Indices:
    """Triangles (T, 3) that fill a plane polygon (N, 2), wound as it is."""
    # Moving the polygon to the origin keeps the digits that a distant position would take.
    points = np.ascontiguousarray(ring - ring[0], dtype=np.float64)
    ring_ends = np.array([len(points)], dtype=np.uint32)
    faces = mapbox_earcut.triangulate_float64(points, ring_ends).astype(np.int64).reshape(-1, 3)
    is_reversed = signed_area(points[faces]) * signed_area(points) < 0
    faces[is_reversed] = faces[is_reversed, ::-1]
    return _remove_t_junctions(faces, points)


def signed_area(rings: Reals) -> Reals:
    """The areas (...) of plane polygons (..., N, 2) by the shoelace formula, positive if anticlockwise."""
    x, y = np.moveaxis(rings - rings[..., :1, :], -1, 0)
    return (x * np.roll(y, -1, axis=-1) - y * np.roll(x, -1, axis=-1)).sum(axis=-1) / 2


def _find_folded_fans(
    vertices: Reals, faces: Indices, polygon_of_face: Indices, polygon_count: int
) -> tuple[Indices, Reals]:
    """The polygons whose fans fold back on themselves, and the normals (polygons, 3) of all polygons.

    The cross products of a fan's triangles add up to the polygon's normal, with a length of twice its area,
    even if it is concave. The fan is right if every one of its triangles faces the same way as that.
    """
    apex = vertices[faces[:, 0]]
    face_normals = np.cross(vertices[faces[:, 1]] - apex, vertices[faces[:, 2]] - apex)
    normals = np.zeros((polygon_count, 3))
    for axis in range(3):
        normals[:, axis] = np.bincount(polygon_of_face, face_normals[:, axis], minlength=polygon_count)

    alignment = dot(face_normals, normals[polygon_of_face])
    is_folded = alignment <= _MIN_FAN_AREA_SHARE * dot(normals, normals)[polygon_of_face]
    has_area = length(normals) > 0
    return np.unique(polygon_of_face[is_folded & has_area[polygon_of_face]]), normals


def _project(points: Reals, normal: Reals) -> Reals:
    """Points (N, 3) of a plane, projected (N, 2) along the coordinate axis that is nearest to its normal."""
    axis = int(np.abs(normal).argmax())
    return points[:, [(axis + 1) % 3, (axis + 2) % 3]]


def _remove_t_junctions(faces: Indices, ring: Reals) -> Indices:
    """Split the edges that run past a corner of the polygon, so that its neighbours meet it edge to edge.

    Otherwise a body with this polygon would not be closed. Earcut gets past a corner that lies on
    a straight line in one of two ways: it skips the corner, or it makes a flat triangle.
    """
    is_flat, flat_chains = _find_flat_faces(faces, ring)
    chains = _skipped_corner_chains(faces, len(ring)) | flat_chains

    pending = faces[~is_flat].tolist()
    finished = []
    while pending:
        face = pending.pop()
        a, b, c = face
        for start, end, apex in ((a, b, c), (b, c, a), (c, a, b)):
            if (start, end) in chains:
                # Replace the triangle by a fan from its apex. The new triangles are examined in their turn.
                chain = chains.pop((start, end))
                pending += [[*edge, apex] for edge in pairwise(chain)]
                break
        else:
            finished.append(face)
    return np.array(finished, dtype=np.int64).reshape(-1, 3)


def _skipped_corner_chains(faces: Indices, corner_count: int) -> _EdgeChains:
    """The edges on the polygon's rim that run past corners which no triangle uses."""
    used = np.unique(faces).tolist()
    chains = {}
    for start, end in pairwise(used + used[:1]):
        steps = (end - start) % corner_count
        if steps > 1:
            chains[start, end] = [(start + step) % corner_count for step in range(steps + 1)]
    return chains


def _find_flat_faces(faces: Indices, ring: Reals) -> tuple[Flags, _EdgeChains]:
    """Which triangles (T,) are flat, and their longest edges, which run past their middle corners."""
    opposite_edges = ring[faces[:, [1, 2, 0]]] - ring[faces[:, [2, 0, 1]]]  # (T, corner, 2)
    squared_lengths = (opposite_edges**2).sum(axis=-1)
    is_flat = np.abs(signed_area(ring[faces])) <= _FLAT_AREA * squared_lengths.max(axis=1)

    chains = {}
    middle_corners = squared_lengths[is_flat].argmax(axis=1)
    for face, middle_corner in zip(faces[is_flat], middle_corners, strict=True):
        start, middle, end = np.roll(face, 1 - middle_corner).tolist()
        # The neighbouring triangle may run along this edge in either direction.
        chains[start, end] = [start, middle, end]
        chains[end, start] = [end, middle, start]
    return is_flat, chains
