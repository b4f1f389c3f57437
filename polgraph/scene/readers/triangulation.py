"""Cutting polygons into triangles. A fan alone would fill the notch of an L-shaped floor."""

from itertools import pairwise

import mapbox_earcut
import numpy as np

from polgraph._util.arrays import Indices, Reals, dot, length


def triangulate(vertices: Reals, corners: Indices, counts: Indices) -> tuple[Indices, Indices]:
    """Triangles (T, 3) in the polygons' order and winding, and the polygon of each.

    `corners` lists all polygons in a row, and `counts` how many each has. Under three give nothing.
    """
    starts, sizes = np.cumsum(counts) - counts, np.maximum(counts - 2, 0)
    firsts = np.cumsum(sizes) - sizes
    polygon = np.repeat(np.arange(len(counts)), sizes)
    step = np.arange(len(polygon)) - firsts[polygon]
    faces = corners[starts[polygon, None] + np.stack([0 * step, step + 1, step + 2], axis=1)]
    if not (sizes > 1).any():
        return faces, polygon

    apex = vertices[faces[:, 0]]
    areas = np.cross(vertices[faces[:, 1]] - apex, vertices[faces[:, 2]] - apex)
    normals = np.stack([np.bincount(polygon, areas[:, axis], len(counts)) for axis in range(3)], axis=1)
    # A fan is right where all its triangles face the polygon's way.
    folded = dot(areas, normals[polygon]) <= 1e-9 * dot(normals, normals)[polygon]
    kept = np.ones(len(faces), dtype=bool)
    for each in np.unique(polygon[folded & (length(normals) > 0)[polygon]]):
        ring = corners[starts[each] : starts[each] + counts[each]]
        axis = int(np.abs(normals[each]).argmax())
        cut = ring[ear_clip(vertices[ring][:, [(axis + 1) % 3, (axis + 2) % 3]])][: sizes[each]]
        faces[firsts[each] : firsts[each] + len(cut)] = cut
        kept[firsts[each] + len(cut) : firsts[each] + sizes[each]] = False
    return faces[kept], polygon[kept]


def ear_clip(ring: Reals) -> Indices:
    """Triangles (T, 3) that fill a plane polygon (N, 2), wound as it is."""
    ring = np.ascontiguousarray(ring - ring[0])
    corners = mapbox_earcut.triangulate_float64(ring, np.array([len(ring)], dtype=np.uint32))
    faces = corners.astype(np.int64).reshape(-1, 3)
    backward = signed_area(ring[faces]) * signed_area(ring) < 0
    faces[backward] = faces[backward, ::-1]
    return _edge_to_edge(faces, ring)


def signed_area(rings: Reals) -> Reals:
    """Areas of plane polygons (..., N, 2), positive when anticlockwise."""
    x, y = np.moveaxis(rings - rings[..., :1, :], -1, 0)
    return (x * np.roll(y, -1, axis=-1) - y * np.roll(x, -1, axis=-1)).sum(axis=-1) / 2


def _edge_to_edge(faces: Indices, ring: Reals) -> Indices:
    """Split the edges that run past a corner, or a body with this polygon would not be closed.

    Earcut passes a corner on a straight line either by skipping it or with a triangle of no area.
    """
    used, count = np.unique(faces).tolist(), len(ring)
    chains = {
        (a, b): [i % count for i in range(a, a + (b - a) % count + 1)]
        for a, b in pairwise(used + used[:1])
        if (b - a) % count > 1
    }
    opposite = ((ring[faces[:, [1, 2, 0]]] - ring[faces[:, [2, 0, 1]]]) ** 2).sum(axis=-1)
    flat = np.abs(signed_area(ring[faces])) <= 1e-12 * opposite.max(axis=1)
    for face, middle in zip(faces[flat], opposite[flat].argmax(axis=1), strict=True):
        a, between, b = np.roll(face, 1 - middle).tolist()
        chains |= {(a, b): [a, between, b], (b, a): [b, between, a]}
    waiting, done = faces[~flat].tolist(), []
    while waiting:
        face = waiting.pop()
        for a, b, apex in (face, face[1:] + face[:1], face[2:] + face[:2]):
            if (a, b) in chains:
                waiting += [[*edge, apex] for edge in pairwise(chains.pop((a, b)))]
                break
        else:
            done.append(face)
    return np.array(done, dtype=np.int64).reshape(-1, 3)
