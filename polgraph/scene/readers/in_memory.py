"""Meshes that are already in memory: trimesh objects, and arrays of vertices and faces."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Any

import numpy as np

from polgraph._util import checks
from polgraph.errors import PolgraphError
from polgraph.scene.mesh import Mesh
from polgraph.scene.readers.assembly import Assembly, from_polygons, from_triangles

if TYPE_CHECKING:
    import trimesh


def mesh_from_memory(source: object) -> tuple[Mesh, str | None]:
    """The mesh in the source's own unit and axes, and that unit if the source declares one."""
    # Importing trimesh is slow, and whoever holds one of its objects has imported it already.
    if sys.modules.get("trimesh"):
        import trimesh

        if isinstance(source, trimesh.Trimesh):
            return _from_trimesh(source, default_name=source.metadata.get("name") or ""), source.units
        if isinstance(source, trimesh.Scene):
            return _from_trimesh_scene(source), source.units
    if isinstance(source, tuple | list) and len(source) == 2:
        vertices, faces = source
        return _from_arrays(vertices, faces), None
    raise PolgraphError(
        f"mesh is {source!r:.80}. Give the path of a file, a trimesh.Trimesh or Scene, "
        "or a pair (vertices, faces)."
    )


def _from_trimesh_scene(scene: trimesh.Scene) -> Mesh:
    """A scene's meshes, each under its node's transform. Paths and point clouds are left out."""
    import trimesh

    assembly = Assembly()
    for node in scene.graph.nodes_geometry:
        transform, geometry_name = scene.graph[node]
        geometry = scene.geometry.get(geometry_name)
        if isinstance(geometry, trimesh.Trimesh):
            assembly.add(_from_trimesh(geometry, default_name=geometry_name), transform)
    return assembly.to_mesh()


def _from_trimesh(mesh: trimesh.Trimesh, default_name: object) -> Mesh:
    """A mesh of one part, which is named after its material if it has one."""
    material = getattr(mesh.visual, "material", None)
    name = getattr(material, "name", None) or default_name
    vertices = np.asarray(mesh.vertices).reshape(-1, 3)
    faces = np.asarray(mesh.faces).reshape(-1, 3)
    return from_triangles(vertices, faces, str(name))


def _from_arrays(vertices: Any, faces: Any) -> Mesh:
    """A mesh from a user's vertices (V, 3) and faces, which are lists of vertex numbers of any lengths."""
    points = checks.reals(vertices, "vertices")
    if points.ndim != 2 or points.shape[1] != 3:
        raise PolgraphError(f"vertices has shape {points.shape}, but must be (N, 3): rows of x, y, z.")
    try:
        counts = np.array([len(face) for face in faces], dtype=np.int64)
        if isinstance(faces, np.ndarray):
            corners = checks.reals(faces.ravel(), "faces")
        else:
            corners = checks.reals([corner for face in faces for corner in face], "faces")
    except TypeError:
        raise _bad_faces_error(faces) from None
    if (counts < 3).any() or corners.shape != (counts.sum(),):
        raise _bad_faces_error(faces)
    return from_polygons(points, corners, counts)


def _bad_faces_error(faces: object) -> PolgraphError:
    return PolgraphError(
        f"faces is {faces!r:.80}, but must list three vertex numbers or more for each face, "
        "such as [[0, 1, 2], [0, 2, 3]]."
    )
