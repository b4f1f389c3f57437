"""A mesh placed in a scene, with a material for each of its parts."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from polgraph._util import checks, limits
from polgraph._util.arrays import CUBE_CORNERS
from polgraph.antennas.rotations import rotation_matrix
from polgraph.errors import PolgraphError, located, suggest, warn
from polgraph.scene.materials import DEFAULT_MATERIAL, MaterialModel, as_material, itu_name
from polgraph.scene.mesh import Mesh

# Each face by its CUBE_CORNERS.
_BOX_FACES = {
    "west": (0, 2, 3, 1),
    "east": (4, 5, 7, 6),
    "south": (0, 1, 5, 4),
    "north": (2, 6, 7, 3),
    "floor": (0, 4, 6, 2),
    "ceiling": (1, 3, 7, 5),
}


@dataclass(frozen=True, eq=False)
class SceneObject:
    """A mesh in the scene's coordinates. `materials` has one entry for each of its parts.

    `kind` is "room", "floor_plan" or "mesh", and `arguments` is what it was made from.
    `defaulted` names the parts whose material nobody chose.
    """

    name: str
    kind: str
    arguments: Mapping[str, Any]
    mesh: Mesh
    materials: tuple[MaterialModel, ...]
    defaulted: tuple[str, ...] = ()
    solid: bool | None = False

    def __repr__(self) -> str:
        return f"<{self.kind} {self.name!r}: {self.mesh!r}>"


def box_mesh(size: Any) -> Mesh:
    """A box from the origin, each face a part."""
    sides = [
        checks.positive(side, "a side in metres", limits.BUILDING_METRES)
        for side in checks.triple(size, "size")
    ]
    corners = CUBE_CORNERS * np.array(sides)
    quads = np.array(list(_BOX_FACES.values()))
    faces = quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    return Mesh(corners, faces, np.repeat(np.arange(6), 2), tuple(_BOX_FACES))


def spread_walls(materials: Mapping[str, Any] | None) -> dict[str, Any]:
    """A box room's `materials`, with "walls" standing for each wall that is not named itself."""
    named = {
        checks.choice(face, "a key of materials", [*_BOX_FACES, "walls"]): material
        for face, material in _mapping(materials).items()
    }
    walls = named.pop("walls", None)
    return named if walls is None else dict.fromkeys(list(_BOX_FACES)[:4], walls) | named


def placed(mesh: Mesh, position: Any, rotation_deg: Any) -> Mesh:
    """The mesh turned about its own origin, then moved by `position`."""
    rotation = rotation_matrix(checks.triple(rotation_deg, "rotation_deg"))
    return replace(mesh, vertices=mesh.vertices @ rotation.T + checks.triple(position, "position"))


def choose_materials(
    mesh: Mesh, material: Any, materials: Mapping[str, Any] | None
) -> tuple[tuple[MaterialModel, ...], tuple[str, ...]]:
    """A material for each part, and the parts that got the default.

    `materials` comes first, then what the file declares or names, then `material`.
    """
    given = {}
    for key, value in _mapping(materials).items():
        part = _part_named(mesh, key)
        with located(f"materials[{key!r}]"):
            given[part] = as_material(value)
    known = {part: as_material(part) for part in mesh.part_names if itu_name(part)}
    known |= dict(mesh.declared) | given
    rest = tuple(part for part in mesh.part_names if part not in known)
    fallback = as_material(DEFAULT_MATERIAL if material is None else material)
    if material is not None and not rest and not given:
        warn(
            f"material = {material!r} is not used: the file names a material for every part "
            f"({', '.join(mesh.part_names)}). Use `materials` to replace them."
        )
    return tuple(known.get(part, fallback) for part in mesh.part_names), rest if material is None else ()


def _part_named(mesh: Mesh, key: str) -> str:
    if key in mesh.part_names:
        return key
    alike = [part for part in mesh.part_names if part.lower() == str(key).lower()]
    if len(alike) != 1:
        raise PolgraphError(
            f"materials names {key!r}, but no part has that name. {suggest(key, mesh.part_names)}"
        )
    return alike[0]


def _mapping(materials: Any) -> Mapping[str, Any]:
    if materials is not None and not isinstance(materials, Mapping):
        raise PolgraphError(
            f"materials is {materials!r}, but must map parts to materials, as in {{'floor': 'wood'}}. "
            "For one material, use `material`."
        )
    return materials or {}
