"""glTF 2.0 and GLB: the default scene, with its node transforms and material names."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from polgraph._util import checks
from polgraph._util.arrays import Reals
from polgraph.errors import PolgraphError, warn
from polgraph.scene.mesh import Mesh
from polgraph.scene.readers.assembly import Assembly, affine, from_triangles, named, strip_faces
from polgraph.scene.readers.gltf_data import GltfFile
from polgraph.scene.readers.source import require_triangles

_TRIANGLES, _STRIP, _FAN = 4, 5, 6
_POSE = {"translation": ("VEC3", [0, 0, 0]), "rotation": ("VEC4", [0, 0, 0, 1]), "scale": ("VEC3", [1, 1, 1])}
_MALFORMED = (LookupError, TypeError, ValueError, AttributeError, OverflowError, RecursionError, struct.error)


def read_gltf(path: Path) -> Mesh:
    """Parts are named after materials; faces without one after their node or mesh."""
    try:
        return _scene(GltfFile(path))
    except _MALFORMED as error:
        reason = f"{error} is missing or unknown" if isinstance(error, KeyError) else str(error)
        raise PolgraphError(f"it is not valid glTF ({reason:.200}). Export it again.") from None


def _scene(document: GltfFile) -> Mesh:
    nodes = [(node, matrix) for node, matrix in _nodes(document) if "mesh" in node]
    require_triangles(sum(_triangles(document, node) for node, _ in nodes))
    if any("skin" in node for node, _ in nodes):
        warn(
            "The glTF file has meshes on a skeleton, which are read unposed. Apply the pose before exporting."
        )
    assembly = Assembly()
    for node, matrix in nodes:
        if _triangles(document, node):
            mesh, pieces = document.item("meshes", node["mesh"]), Assembly()
            for primitive in _surfaces(mesh):
                pieces.add(_primitive(document, primitive, node.get("weights", mesh.get("weights", ()))))
            copies = {key: document.array(index, _POSE[key][0]) for key, index in _instancing(node).items()}
            name = str(node.get("name") or mesh.get("name") or "")
            assembly.add(named(pieces.joined(), name), matrix @ _pose(copies))
    return assembly.joined()


def _nodes(document: GltfFile) -> Iterator[tuple[dict[str, Any], Reals]]:
    """The scene's nodes, parents first, each with its matrix into the scene."""
    if document.tree.get("scenes"):
        roots = document.item("scenes", document.tree.get("scene", 0)).get("nodes", [])
    else:
        every = document.tree.get("nodes", [])
        children = {child for node in every for child in node.get("children", ())}
        roots = [index for index in range(len(every)) if index not in children]
    waiting, seen = [(index, np.eye(4)) for index in reversed(roots)], set()
    while waiting:
        index, parent = waiting.pop()
        node = document.item("nodes", index)
        if index in seen:
            raise PolgraphError(f"node {index} is in the scene twice, or inside itself. Export it again.")
        seen.add(index)
        own = (
            checks.reals(node["matrix"], "a node's matrix").reshape(4, 4).T
            if "matrix" in node
            else _pose(node)
        )
        matrix = parent @ own
        yield node, matrix
        waiting += [(child, matrix) for child in reversed(node.get("children", ()))]


def _pose(values: dict[str, Any]) -> Reals:
    """Scale, then rotation by a quaternion (x, y, z, w), then translation."""
    from scipy.spatial.transform import Rotation

    shift, turn, scale = (checks.reals(values.get(key, rest), key) for key, (_, rest) in _POSE.items())
    if (shift.shape[-1], scale.shape[-1]) != (3, 3):
        raise ValueError("translation and scale take three numbers")
    return affine(Rotation.from_quat(turn).as_matrix() * scale[..., None, :], shift)


def _instancing(node: dict[str, Any]) -> dict[str, Any]:
    attributes = node.get("extensions", {}).get("EXT_mesh_gpu_instancing", {}).get("attributes", {})
    return {key: attributes[key.upper()] for key in _POSE if key.upper() in attributes}


def _surfaces(mesh: dict[str, Any]) -> list[dict[str, Any]]:
    return [
        each
        for each in mesh["primitives"]
        if checks.integer(each.get("mode", _TRIANGLES), "a primitive's mode", 0, _FAN) >= _TRIANGLES
        and "POSITION" in each["attributes"]
    ]


def _triangles(document: GltfFile, node: dict[str, Any]) -> int:
    """How many triangles a node gives, from the counts alone."""
    total = 0
    for each in _surfaces(document.item("meshes", node["mesh"])):
        corners = document.count(each.get("indices", each["attributes"]["POSITION"]))
        total += corners // 3 if each.get("mode", _TRIANGLES) == _TRIANGLES else max(corners - 2, 0)
    return total * max(map(document.count, _instancing(node).values()), default=1)


def _primitive(document: GltfFile, primitive: dict[str, Any], weights: Any) -> Mesh:
    vertices = document.array(primitive["attributes"]["POSITION"], "VEC3")
    for weight, target in zip(weights, primitive.get("targets", ()), strict=False):
        if weight and "POSITION" in target:
            vertices = vertices + float(weight) * document.array(target["POSITION"], "VEC3")
    if "indices" in primitive:
        corners = document.array(primitive["indices"], "SCALAR")[:, 0]
    else:
        corners = np.arange(len(vertices))
    mode = primitive.get("mode", _TRIANGLES)
    if mode == _STRIP:
        faces = strip_faces(corners)
    elif mode == _FAN:
        faces = np.stack([np.repeat(corners[:1], len(corners[2:])), corners[1:-1], corners[2:]], axis=1)
    else:
        faces = corners.reshape(-1, 3)
    name = ""
    if (index := primitive.get("material")) is not None:
        name = str(document.item("materials", index).get("name") or f"material_{index}")
    return from_triangles(vertices, faces, name)
