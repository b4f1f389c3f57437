"""glTF 2.0 and GLB files: the default scene, with its node transforms and material names.

A scene is a tree of nodes. A node has a transform and may have a mesh, which is a list of primitives.
A primitive is a set of triangles, lines or points with one material.
"""

import struct
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from polgraph._util import checks
from polgraph._util.arrays import Reals
from polgraph.errors import PolgraphError, warn
from polgraph.scene.mesh import Mesh
from polgraph.scene.readers import gltf_draco
from polgraph.scene.readers.assembly import (
    Assembly,
    VertexNumbers,
    affine,
    fan_faces,
    from_triangles,
    strip_faces,
    with_default_part_name,
)
from polgraph.scene.readers.gltf_data import GltfFile, JsonObject
from polgraph.scene.readers.gltf_draco import DecodedPrimitive, DracoStream
from polgraph.scene.readers.source import require_triangles

# The compressed primitives, by the number of their mesh and their place among its surface primitives.
_Decoded: TypeAlias = dict[tuple[int, int], DecodedPrimitive]

# The standard's values for a primitive's `mode`. The lower ones are points and lines.
_TRIANGLES = 4
_TRIANGLE_STRIP = 5
_TRIANGLE_FAN = 6
# The parts of a transform, and the type of the accessor that gives each for a mesh's instances.
_TRANSFORM_ROW_TYPES = {"translation": "VEC3", "rotation": "VEC4", "scale": "VEC3"}
# What Python raises where the JSON lacks a key, or holds a value of the wrong type.
_MALFORMED_FILE_ERRORS = (
    LookupError,
    TypeError,
    ValueError,
    AttributeError,
    OverflowError,
    RecursionError,
    struct.error,
)


def read_gltf(path: Path) -> Mesh:
    """The mesh of a glTF file. Parts are named after materials, or without one after their node or mesh."""
    try:
        return _read_scene(GltfFile(path))
    except _MALFORMED_FILE_ERRORS as error:
        reason = f"{error} is missing or unknown" if isinstance(error, KeyError) else str(error)
        raise PolgraphError(f"it is not valid glTF ({reason:.200}). Export it again.") from None


def _read_scene(gltf: GltfFile) -> Mesh:
    mesh_nodes = [(node, to_scene) for node, to_scene in _walk_nodes(gltf) if "mesh" in node]
    require_triangles(sum(_count_triangles(gltf, node) for node, _ in mesh_nodes))
    if any("skin" in node for node, _ in mesh_nodes):
        warn(
            "The glTF file has meshes on a skeleton, which are read unposed. Apply the pose before exporting."
        )
    mesh_nodes = [(node, to_scene) for node, to_scene in mesh_nodes if _count_triangles(gltf, node) > 0]
    decoded = _decode_compressed(gltf, {node["mesh"] for node, _ in mesh_nodes})
    assembly = Assembly()
    for node, to_scene in mesh_nodes:
        assembly.add(_read_node_mesh(gltf, node, decoded), to_scene @ _instance_transforms(gltf, node))
    return assembly.to_mesh()


def _walk_nodes(gltf: GltfFile) -> Iterator[tuple[JsonObject, Reals]]:
    """Yield the scene's nodes, depth first, each with the matrix (4, 4) from its frame to the scene's."""
    stack = [(index, np.eye(4)) for index in reversed(_root_nodes(gltf))]
    visited = set()
    while stack:
        index, parent_to_scene = stack.pop()
        node = gltf.entry("nodes", index)
        if index in visited:
            raise PolgraphError(f"node {index} is in the scene twice, or inside itself. Export it again.")
        visited.add(index)
        to_scene = parent_to_scene @ _node_transform(node)
        yield node, to_scene
        stack += [(child, to_scene) for child in reversed(node.get("children", ()))]


def _root_nodes(gltf: GltfFile) -> list[int]:
    """The top nodes of the default scene, or in a file without scenes, all nodes that have no parent."""
    if gltf.tree.get("scenes"):
        scene = gltf.entry("scenes", gltf.tree.get("scene", 0))
        return scene.get("nodes", [])
    nodes = gltf.tree.get("nodes", [])
    children = {child for node in nodes for child in node.get("children", ())}
    return [index for index in range(len(nodes)) if index not in children]


def _node_transform(node: JsonObject) -> Reals:
    """The matrix (4, 4) from a node's frame to its parent's."""
    if "matrix" in node:
        # glTF lists a matrix column by column.
        return checks.reals(node["matrix"], "a node's matrix").reshape(4, 4).T
    return _compose_transform(node)


def _compose_transform(parts: dict[str, Any]) -> Reals:
    """Matrices (..., 4, 4) that scale, then rotate by a quaternion (x, y, z, w), then translate."""
    from scipy.spatial.transform import Rotation

    translation = checks.reals(parts.get("translation", [0, 0, 0]), "translation")
    quaternion = checks.reals(parts.get("rotation", [0, 0, 0, 1]), "rotation")
    scale = checks.reals(parts.get("scale", [1, 1, 1]), "scale")
    if (translation.shape[-1], scale.shape[-1]) != (3, 3):
        raise ValueError("translation and scale take three numbers")
    rotation = Rotation.from_quat(quaternion).as_matrix()
    return affine(rotation * scale[..., None, :], translation)


def _instance_accessors(node: JsonObject) -> dict[str, Any]:
    """The accessors with the translation, rotation and scale of a node's instances, as far as it has any."""
    extension = node.get("extensions", {}).get("EXT_mesh_gpu_instancing", {})
    attributes = extension.get("attributes", {})
    return {part: attributes[part.upper()] for part in _TRANSFORM_ROW_TYPES if part.upper() in attributes}


def _instance_transforms(gltf: GltfFile, node: JsonObject) -> Reals:
    """The matrices (instances, 4, 4) of a node's instances, or the identity (4, 4) if it has none."""
    parts = {
        part: gltf.read_accessor(accessor, _TRANSFORM_ROW_TYPES[part])
        for part, accessor in _instance_accessors(node).items()
    }
    return _compose_transform(parts)


def _surface_primitives(gltf_mesh: JsonObject) -> list[JsonObject]:
    """The primitives of a mesh that consist of triangles and have positions."""
    return [
        primitive
        for primitive in gltf_mesh["primitives"]
        if _mode(primitive) >= _TRIANGLES and "POSITION" in primitive["attributes"]
    ]


def _mode(primitive: JsonObject) -> int:
    return checks.integer(primitive.get("mode", _TRIANGLES), "a primitive's mode", 0, _TRIANGLE_FAN)


def _count_triangles(gltf: GltfFile, node: JsonObject) -> int:
    """How many triangles a node gives with all its instances, without reading any array."""
    primitives = _surface_primitives(gltf.entry("meshes", node["mesh"]))
    triangles = sum(_stated_triangles(gltf, primitive) for primitive in primitives)
    instances = max(map(gltf.row_count, _instance_accessors(node).values()), default=1)
    return triangles * instances


def _stated_triangles(gltf: GltfFile, primitive: JsonObject) -> int:
    corners = gltf.row_count(primitive.get("indices", primitive["attributes"]["POSITION"]))
    return corners // 3 if _mode(primitive) == _TRIANGLES else max(corners - 2, 0)


def _decode_compressed(gltf: GltfFile, mesh_numbers: set[int]) -> _Decoded:
    """The primitives of these meshes that the file holds only in compressed form."""
    streams = {}
    for mesh_number in mesh_numbers:
        for place, primitive in enumerate(_surface_primitives(gltf.entry("meshes", mesh_number))):
            if stream := _draco_stream(gltf, primitive):
                streams[mesh_number, place] = stream
    return dict(zip(streams, gltf_draco.decode(list(streams.values())), strict=True))


def _draco_stream(gltf: GltfFile, primitive: JsonObject) -> DracoStream | None:
    """A primitive's compressed data. None if it has none, or has the plain arrays too, which are exact."""
    extension = primitive.get("extensions", {}).get(gltf_draco.EXTENSION)
    if extension is None:
        return None
    positions = primitive["attributes"]["POSITION"]
    accessors = (positions, primitive.get("indices", positions))
    if all("bufferView" in gltf.entry("accessors", accessor) for accessor in accessors):
        return None
    position_id = extension["attributes"].get("POSITION")
    return DracoStream(
        data=gltf.view_bytes(extension["bufferView"]),
        position_id=None if position_id is None else checks.integer(position_id, "Draco's POSITION"),
        stated_triangles=_stated_triangles(gltf, primitive),
    )


def _read_node_mesh(gltf: GltfFile, node: JsonObject, decoded: _Decoded) -> Mesh:
    """The mesh of a node, in the node's own frame."""
    gltf_mesh = gltf.entry("meshes", node["mesh"])
    morph_weights = node["weights"] if "weights" in node else gltf_mesh.get("weights", ())
    assembly = Assembly()
    for place, primitive in enumerate(_surface_primitives(gltf_mesh)):
        assembly.add(_read_primitive(gltf, primitive, morph_weights, decoded.get((node["mesh"], place))))
    name = str(node.get("name") or gltf_mesh.get("name") or "")
    return with_default_part_name(assembly.to_mesh(), name)


def _read_primitive(
    gltf: GltfFile, primitive: JsonObject, morph_weights: Sequence[float], decoded: DecodedPrimitive | None
) -> Mesh:
    """The triangles of a primitive, as one part that is named after its material."""
    decoded_positions = None if decoded is None else decoded.positions
    vertices = gltf.read_accessor(primitive["attributes"]["POSITION"], "VEC3", decoded_positions)
    # A morph target displaces the vertices, in proportion to its weight.
    for weight, target in zip(morph_weights, primitive.get("targets", ()), strict=False):
        if weight and "POSITION" in target:
            vertices = vertices + float(weight) * gltf.read_accessor(target["POSITION"], "VEC3")

    faces = _read_faces(gltf, primitive, len(vertices)) if decoded is None else decoded.faces
    return from_triangles(vertices, faces, _material_name(gltf, primitive))


def _read_faces(gltf: GltfFile, primitive: JsonObject, vertex_count: int) -> VertexNumbers:
    """The triangles (T, 3) of a primitive that is not compressed."""
    if "indices" in primitive:
        corners = gltf.read_accessor(primitive["indices"], "SCALAR")[:, 0]
    else:
        corners = np.arange(vertex_count)
    mode = _mode(primitive)
    if mode == _TRIANGLE_STRIP:
        return strip_faces(corners)
    if mode == _TRIANGLE_FAN:
        return fan_faces(corners)
    return corners.reshape(-1, 3)


def _material_name(gltf: GltfFile, primitive: JsonObject) -> str:
    """The name of a primitive's material, or "" if it has no material."""
    index = primitive.get("material")
    if index is None:
        return ""
    return str(gltf.entry("materials", index).get("name") or f"material_{index}")
