"""Putting a mesh together from polygons, and from other meshes under transforms."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from polgraph._util.arrays import Indices, Reals, dot, length
from polgraph.errors import PolgraphError
from polgraph.scene.materials import MaterialModel
from polgraph.scene.mesh import Mesh
from polgraph.scene.readers.source import require_triangles
from polgraph.scene.readers.triangulation import triangulate

# Far beyond any model, and low enough that products of coordinates cannot overflow.
_LARGEST = 1e30


def from_triangles(vertices: Reals, faces: Indices, name: str = "") -> Mesh:
    """A mesh of one part, with only the vertices that its faces use."""
    vertices, corners = _used(vertices, faces.ravel())
    return Mesh(vertices, corners.reshape(-1, 3), np.zeros(len(faces), dtype=np.int64), (name,))


def from_polygons(
    vertices: Reals,
    corners: Indices,
    counts: Indices,
    parts: Indices | None = None,
    names: Sequence[str] = ("",),
) -> Mesh:
    """A mesh from the `corners` of all polygons in a row, each polygon with its count and its part."""
    require_triangles(np.maximum(counts - 2, 0).sum())
    vertices, corners = _used(vertices, corners)
    faces, polygon = triangulate(vertices, corners, counts)
    return Mesh(vertices, faces, np.zeros_like(polygon) if parts is None else parts[polygon], tuple(names))


def strip_faces(strip: Indices) -> Indices:
    """The triangles of a triangle strip, all wound alike."""
    first = np.arange(max(len(strip) - 2, 0))
    return strip[np.stack([first, first + 1 + first % 2, first + 2 - first % 2], axis=1)]


def named(mesh: Mesh, name: str) -> Mesh:
    """The mesh with `name` for the part that has none."""
    return replace(mesh, part_names=tuple(part or name for part in mesh.part_names))


def affine(linear: ArrayLike, shift: ArrayLike = (0.0, 0.0, 0.0)) -> Reals:
    """Matrices (..., 4, 4) that apply `linear` (..., 3, 3) and then `shift` (..., 3)."""
    matrix = np.zeros((*np.broadcast_shapes(np.shape(linear)[:-2], np.shape(shift)[:-1]), 4, 4))
    matrix[..., :3, :3], matrix[..., :3, 3], matrix[..., 3, 3] = linear, shift, 1.0
    return matrix


class Assembly:
    """Meshes under transforms. They are counted as they come, and copied only when joined."""

    def __init__(self) -> None:
        self._pieces: list[tuple[Mesh, Reals]] = []
        self._triangles = 0

    def add(self, mesh: Mesh, matrices: Reals | None = None) -> None:
        """Add one copy of the mesh for each of the 4×4 `matrices`."""
        stack = np.reshape(np.eye(4) if matrices is None else matrices, (-1, 4, 4))
        self._triangles += len(mesh.faces) * len(stack)
        require_triangles(self._triangles)
        if len(mesh.faces):
            self._pieces.append((mesh, stack))

    def joined(self) -> Mesh:
        """All pieces in order. Parts with the same name become one."""
        vertices, faces, parts = [np.zeros((0, 3))], [np.zeros((0, 3), np.int64)], [np.zeros(0, np.int64)]
        names: dict[str, int] = {}
        declared: dict[str, MaterialModel] = {}
        count = 0
        for mesh, stack in self._pieces:
            moved = mesh.vertices @ stack[:, :3, :3].mT + stack[:, None, :3, 3]
            starts = count + len(mesh.vertices) * np.arange(len(stack))
            numbers = np.array([names.setdefault(name, len(names)) for name in mesh.part_names])
            vertices.append(moved.reshape(-1, 3))
            faces.append((mesh.faces + starts[:, None, None]).reshape(-1, 3))
            parts.append(np.tile(numbers[mesh.parts], len(stack)))
            declared |= mesh.declared
            count += len(vertices[-1])
        return Mesh(np.vstack(vertices), np.vstack(faces), np.hstack(parts), tuple(names), declared)


def tidied(mesh: Mesh) -> Mesh:
    """The mesh without triangles of zero area, and without the vertices and parts that nothing uses."""
    corners = _finite(mesh.vertices)[mesh.faces]
    one, other = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
    kept = length(np.cross(one, other)) > 1e-13 * (dot(one, one) + dot(other, other))
    if not kept.any():
        raise PolgraphError(
            "it has no faces with an area. Points and lines do not count: export the surfaces as a mesh."
        )
    vertices, faces = _used(mesh.vertices, mesh.faces[kept].ravel())
    present, parts = np.unique(mesh.parts[kept], return_inverse=True)
    names = tuple(mesh.part_names[part] for part in present)
    declared = {name: mesh.declared[name] for name in names if name in mesh.declared}
    return Mesh(vertices, faces.reshape(-1, 3), parts, names, declared)


def _used(vertices: Reals, corners: Indices) -> tuple[Reals, Indices]:
    wrong = corners[~((corners >= 0) & (corners < len(vertices)) & (corners == np.floor(corners)))]
    if wrong.size:
        raise PolgraphError(
            f"a face names vertex {wrong[0]:.12g}, but there are {len(vertices)}, numbered from 0. "
            "Check the faces, or export the model again."
        )
    used, renumbered = np.unique(corners.astype(np.int64), return_inverse=True)
    return _finite(vertices[used].astype(np.float64)), renumbered


def _finite(vertices: Reals) -> Reals:
    wrong = vertices[~(np.abs(vertices) < _LARGEST).all(axis=1)]
    if wrong.size:
        raise PolgraphError(
            f"it has a vertex at {wrong[0].tolist()}, but coordinates must be finite and of a sensible size. "
            "Remove that vertex, or export the model again."
        )
    return vertices
