"""Building a mesh from triangles, from polygons, and from other meshes under affine transforms."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from polgraph._util.arrays import Indices, Reals, dot, length
from polgraph.errors import PolgraphError
from polgraph.scene.materials import MaterialModel
from polgraph.scene.mesh import Mesh
from polgraph.scene.readers.source import require_triangles
from polgraph.scene.readers.triangulation import triangulate

# Vertex numbers as a file or a user gives them: not yet checked, and perhaps stored as floats.
VertexNumbers: TypeAlias = Indices | Reals

# In the model's own unit. Far beyond any model, and low enough that products of coordinates cannot overflow.
_LARGEST_COORDINATE = 1e30
# A triangle is degenerate if twice its area is at most this share of the summed squares of two of its edges.
# Empirical: a few hundred times the rounding error of a double.
_DEGENERATE_AREA = 1e-13


def from_triangles(vertices: Reals, faces: VertexNumbers, name: str = "") -> Mesh:
    """A mesh of one part called `name`, from vertices (V, 3) and faces (T, 3). Unused vertices go."""
    vertices, corners = _keep_used_vertices(vertices, faces.ravel())
    return Mesh(
        vertices=vertices,
        faces=corners.reshape(-1, 3),
        parts=np.zeros(len(faces), dtype=np.int64),
        part_names=(name,),
    )


def from_polygons(
    vertices: Reals,
    corners: VertexNumbers,
    counts: Indices,
    parts: Indices | None = None,
    names: Sequence[str] = ("",),
) -> Mesh:
    """A mesh from polygons with any numbers of corners.

    `corners` lists the vertex numbers of one polygon after another. `counts` (polygons,) says how many
    each polygon has, and `parts` (polygons,) which of `names` it belongs to: the first, by default.
    """
    require_triangles(np.maximum(counts - 2, 0).sum())
    vertices, checked_corners = _keep_used_vertices(vertices, corners)
    faces, polygon_of_face = triangulate(vertices, checked_corners, counts)
    return Mesh(
        vertices=vertices,
        faces=faces,
        parts=np.zeros_like(polygon_of_face) if parts is None else parts[polygon_of_face],
        part_names=tuple(names),
    )


def strip_faces(strip: VertexNumbers) -> VertexNumbers:
    """The triangles (T, 3) of a triangle strip, all wound alike.

    >>> strip_faces(np.arange(4)).tolist()
    [[0, 1, 2], [1, 3, 2]]
    """
    first = np.arange(max(len(strip) - 2, 0))
    # Every second triangle would be wound the other way, so it swaps its last two corners.
    swap = first % 2
    return strip[np.stack([first, first + 1 + swap, first + 2 - swap], axis=1)]


def fan_faces(fan: VertexNumbers) -> VertexNumbers:
    """The triangles (T, 3) of a triangle fan, which all share its first vertex.

    >>> fan_faces(np.arange(4)).tolist()
    [[0, 1, 2], [0, 2, 3]]
    """
    apex = np.repeat(fan[:1], len(fan[2:]))
    return np.stack([apex, fan[1:-1], fan[2:]], axis=1)


def with_default_part_name(mesh: Mesh, name: str) -> Mesh:
    """The mesh with `name` for the part that has none."""
    return replace(mesh, part_names=tuple(part_name or name for part_name in mesh.part_names))


def affine(linear: ArrayLike, shift: ArrayLike = (0.0, 0.0, 0.0)) -> Reals:
    """Homogeneous matrices (..., 4, 4) that apply `linear` (..., 3, 3) and then add `shift` (..., 3)."""
    batch_shape = np.broadcast_shapes(np.shape(linear)[:-2], np.shape(shift)[:-1])
    matrix = np.zeros((*batch_shape, 4, 4))
    matrix[..., :3, :3] = linear
    matrix[..., :3, 3] = shift
    matrix[..., 3, 3] = 1.0
    return matrix


class Assembly:
    """A collection of meshes, each placed once or many times by a transform.

    Triangles are counted as the meshes are added, but copied only when they are joined. So a small file
    with a vast number of instances is refused before it fills the memory.
    """

    def __init__(self) -> None:
        self._placed_meshes: list[tuple[Mesh, Reals]] = []
        self._triangle_count = 0

    def add(self, mesh: Mesh, matrices: Reals | None = None) -> None:
        """Add one copy of the mesh for each of the homogeneous `matrices` (..., 4, 4), or one in place."""
        transforms = np.reshape(np.eye(4) if matrices is None else matrices, (-1, 4, 4))
        self._triangle_count += len(mesh.faces) * len(transforms)
        require_triangles(self._triangle_count)
        if len(mesh.faces):
            self._placed_meshes.append((mesh, transforms))

    def to_mesh(self) -> Mesh:
        """One mesh of all the copies, in the order in which they were added. Parts of one name are merged."""
        # Each list starts with an empty array, so that an empty assembly gives an empty mesh.
        vertices = [np.zeros((0, 3))]
        faces = [np.zeros((0, 3), np.int64)]
        parts = [np.zeros(0, np.int64)]
        part_numbers: dict[str, int] = {}
        declared: dict[str, MaterialModel] = {}
        declared_solid: dict[str, bool] = {}
        vertex_count = 0
        for mesh, transforms in self._placed_meshes:
            copies = len(transforms)
            linear = transforms[:, :3, :3]
            shift = transforms[:, None, :3, 3]
            placed_vertices = mesh.vertices @ linear.mT + shift  # (copies, V, 3)
            vertices.append(placed_vertices.reshape(-1, 3))

            first_vertex = vertex_count + len(mesh.vertices) * np.arange(copies)
            faces.append((mesh.faces + first_vertex[:, None, None]).reshape(-1, 3))
            vertex_count += copies * len(mesh.vertices)

            new_part = np.array([part_number(part_numbers, name) for name in mesh.part_names])
            parts.append(np.tile(new_part[mesh.parts], copies))
            declared |= mesh.declared
            declared_solid |= mesh.declared_solid
        return Mesh(
            vertices=np.vstack(vertices),
            faces=np.vstack(faces),
            parts=np.hstack(parts),
            part_names=tuple(part_numbers),
            declared=declared,
            declared_solid=declared_solid,
        )


def part_number(part_numbers: dict[str, int], name: str) -> int:
    """The number of the part called `name`. A new name is entered in `part_numbers` with the next number."""
    return part_numbers.setdefault(name, len(part_numbers))


def drop_degenerate_faces(mesh: Mesh) -> Mesh:
    """The mesh without triangles of zero area, and without the vertices and parts that are then unused."""
    _require_finite(mesh.vertices)
    triangles = mesh.vertices[mesh.faces]
    edge_1 = triangles[:, 1] - triangles[:, 0]
    edge_2 = triangles[:, 2] - triangles[:, 0]
    double_area = length(np.cross(edge_1, edge_2))
    has_area = double_area > _DEGENERATE_AREA * (dot(edge_1, edge_1) + dot(edge_2, edge_2))
    if not has_area.any():
        raise PolgraphError(
            "it has no faces with an area. Points and lines do not count: export the surfaces as a mesh."
        )
    vertices, corners = _keep_used_vertices(mesh.vertices, mesh.faces[has_area].ravel())
    used_parts, parts = np.unique(mesh.parts[has_area], return_inverse=True)
    part_names = tuple(mesh.part_names[part] for part in used_parts)
    return Mesh(
        vertices=vertices,
        faces=corners.reshape(-1, 3),
        parts=parts,
        part_names=part_names,
        declared={name: mesh.declared[name] for name in part_names if name in mesh.declared},
        declared_properties=mesh.declared_properties,
        differences=mesh.differences,
        declared_solid={
            name: mesh.declared_solid[name] for name in part_names if name in mesh.declared_solid
        },
        layer_names={name: mesh.layer_names[name] for name in part_names if name in mesh.layer_names},
        guessed=mesh.guessed,
    )


def _keep_used_vertices(vertices: Reals, corners: VertexNumbers) -> tuple[Reals, Indices]:
    """The vertices that `corners` refers to, in their order, and the corners renumbered to match."""
    is_valid = (corners >= 0) & (corners < len(vertices)) & (corners == np.floor(corners))
    if not is_valid.all():
        raise PolgraphError(
            f"a face names vertex {corners[~is_valid][0]:.12g}, but there are {len(vertices)}, "
            "numbered from 0. Check the faces, or export the model again."
        )
    used, new_corners = np.unique(corners.astype(np.int64), return_inverse=True)
    used_vertices = vertices[used].astype(np.float64)
    _require_finite(used_vertices)
    return used_vertices, new_corners


def _require_finite(vertices: Reals) -> None:
    """Refuse a vertex with a coordinate that is NaN, infinite or absurdly large."""
    is_valid = (np.abs(vertices) < _LARGEST_COORDINATE).all(axis=1)
    if not is_valid.all():
        raise PolgraphError(
            f"it has a vertex at {vertices[~is_valid][0].tolist()}, but coordinates must be finite and "
            "of a sensible size. Remove that vertex, or export the model again."
        )
