"""The closed bodies of the meshes, outlined in the colour of what each was taken for."""

import numpy as np

from polgraph._util.arrays import Indices, Reals, dot, unit
from polgraph.scene.bodies import weld_corners
from polgraph.scene.doubts import doubts_of
from polgraph.scene.drawn_scene import Interpretation
from polgraph.scene.solids import HOLLOW_VERDICTS, Verdict
from polgraph.viz.view3d import primitives
from polgraph.viz.view3d.legend_entries import Swatches
from polgraph.viz.view3d.picture import Layer

_COLOURS = {
    "solid": "#1f4e8c",
    "hollow": "#1a9850",
    "solid, in doubt": "#d7301f",
    "hollow, in doubt": "#f08c00",
}
# Faces that meet at more than about 32° make an edge. Empirical.
_EDGE_MAX_COSINE = 0.85
# Of one kind of body, only the longest edges are drawn.
_MAX_EDGES = 5_000
# The radii of the outlines, as fractions of the symbols' scale. Empirical.
_RADIUS = 0.0008
_DOUBTFUL_RADIUS = 0.002


def body_layer(interpretation: Interpretation, symbol_scale: float) -> Layer | None:
    """The bodies on which the scene had to decide, or None if there are none."""
    shapes = interpretation.drawn.shapes
    verdicts = interpretation.verdicts
    is_solid = np.isin(verdicts, (Verdict.MATTER, Verdict.OUTER_SHELL))
    is_hollow = np.isin(verdicts, (*HOLLOW_VERDICTS, Verdict.CAVITY))
    is_doubtful = np.zeros(len(verdicts), dtype=bool)
    is_doubtful[[doubt.body for doubt in doubts_of(interpretation) if doubt.body is not None]] = True
    bodies_by_kind = {
        "solid": is_solid & ~is_doubtful,
        "hollow": is_hollow & ~is_doubtful,
        "solid, in doubt": is_solid & is_doubtful,
        "hollow, in doubt": is_hollow & is_doubtful,
    }

    meshes = {}
    swatches = {}
    for kind, is_of_kind in bodies_by_kind.items():
        if is_of_kind.any():
            faces = np.flatnonzero(is_of_kind[shapes.of_face])
            edges = _sharp_edges(shapes.triangles[faces], shapes.of_face[faces])
            swatches[f"{kind} ({is_of_kind.sum():,})"] = _COLOURS[kind]
            if len(edges):
                radius = symbol_scale * (_DOUBTFUL_RADIUS if "doubt" in kind else _RADIUS)
                meshes[f"bodies {kind}"] = primitives.tubes(edges[:, 0], edges[:, 1], radius, _COLOURS[kind])
    return Layer(meshes, legend=[Swatches("Bodies taken for", swatches)]) if swatches else None


def _sharp_edges(triangles: Reals, body: Indices) -> Reals:
    """The segments (n, 2, 3) at which the triangles of one body meet at an angle."""
    vertices = weld_corners(triangles)
    ends = np.sort(np.stack([vertices, np.roll(vertices, -1, axis=1)], axis=2).reshape(-1, 2), axis=1)
    keys = np.column_stack([ends, np.repeat(body, 3)])
    order = np.lexsort(keys.T)
    equals_next = (np.diff(keys[order], axis=0) == 0).all(axis=1)
    first = order[:-1][equals_next]
    second = order[1:][equals_next]

    normals = unit(primitives.winding_normals(triangles))
    sharp = first[np.abs(dot(normals[first // 3], normals[second // 3])) < _EDGE_MAX_COSINE]
    face, corner = np.divmod(sharp, 3)
    segments = np.stack([triangles[face, corner], triangles[face, (corner + 1) % 3]], axis=1)
    longest_first = np.argsort(-np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1), kind="stable")
    return segments[longest_first[:_MAX_EDGES]]
