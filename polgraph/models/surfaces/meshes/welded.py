"""Triangles that share their vertices, so that moving a vertex opens no crack.

Edge 3t + c runs from the corner c of the face t to its next corner.
"""

from typing import NamedTuple

import numpy as np

from polgraph._util.arrays import Indices, Reals, length, unit
from polgraph.scene.bodies import twin_edges, weld_corners


class WeldedMesh(NamedTuple):
    """V `points` (V, 3), and T faces with their `vertices` (T, 3), `normals` (T, 3) and `areas` (T,).

    `twin` (3T,) is the neighbouring face's edge along each edge, or NO_EDGE.
    """

    points: Reals
    vertices: Indices
    twin: Indices
    normals: Reals
    areas: Reals

    def with_points(self, points: Reals) -> "WeldedMesh":
        """The mesh with its vertices moved."""
        cross = area_vectors(points[self.vertices])
        return self._replace(points=points, normals=unit(cross), areas=length(cross))


def welded_mesh(triangles: Reals) -> WeldedMesh:
    """Triangles (T, 3, 3), joined wherever their corners coincide."""
    vertices = weld_corners(triangles)
    points = np.empty((vertices.max() + 1, 3))
    points[vertices] = triangles
    cross = area_vectors(triangles)
    return WeldedMesh(
        points=points,
        vertices=vertices,
        twin=twin_edges(vertices),
        normals=unit(cross),
        areas=length(cross),
    )


def area_vectors(triangles: Reals) -> Reals:
    """The normal (T, 3) of each triangle (T, 3, 3), times its area."""
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]) / 2
