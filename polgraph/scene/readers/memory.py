"""Meshes that are already in memory: trimesh objects and arrays."""

import sys
from typing import Any

import numpy as np

from polgraph._util import checks
from polgraph.errors import PolgraphError
from polgraph.scene.mesh import Mesh
from polgraph.scene.readers.assembly import Assembly, from_polygons, from_triangles


def from_memory(source: Any) -> tuple[Mesh, str | None]:
    """The mesh, and the unit that the object says it is in."""
    # Whoever holds a trimesh object has imported trimesh; nobody else should wait for it.
    trimesh = sys.modules.get("trimesh")
    if trimesh and isinstance(source, trimesh.Trimesh):
        return _from_trimesh(source, source.metadata.get("name") or ""), source.units
    if trimesh and isinstance(source, trimesh.Scene):
        assembly = Assembly()
        for node in source.graph.nodes_geometry:
            matrix, name = source.graph[node]
            if isinstance(source.geometry.get(name), trimesh.Trimesh):
                assembly.add(_from_trimesh(source.geometry[name], name), matrix)
        return assembly.joined(), source.units
    if isinstance(source, tuple | list) and len(source) == 2:
        return _from_arrays(*source), None
    raise PolgraphError(
        f"mesh is {source!r:.80}. Give the path of a file, a trimesh.Trimesh or Scene, "
        "or a pair (vertices, faces)."
    )


def _from_trimesh(mesh: Any, name: Any) -> Mesh:
    material = getattr(getattr(mesh.visual, "material", None), "name", None)
    faces = np.asarray(mesh.faces).reshape(-1, 3)
    return from_triangles(np.asarray(mesh.vertices).reshape(-1, 3), faces, str(material or name))


def _from_arrays(vertices: Any, faces: Any) -> Mesh:
    points = checks.reals(vertices, "vertices")
    if points.ndim != 2 or points.shape[1] != 3:
        raise PolgraphError(f"vertices has shape {points.shape}, but must be (N, 3): rows of x, y, z.")
    try:
        counts = np.array([len(face) for face in faces], dtype=np.int64)
        corners = (
            faces.ravel() if isinstance(faces, np.ndarray) else [each for face in faces for each in face]
        )
    except TypeError:
        counts, corners = np.array([0]), []
    indices = checks.reals(corners, "faces")
    if (counts < 3).any() or indices.shape != (counts.sum(),):
        raise PolgraphError(
            f"faces is {faces!r:.80}, but must list three vertex numbers or more for each face, "
            "such as [[0, 1, 2], [0, 2, 3]]."
        )
    return from_polygons(points, indices, counts)
