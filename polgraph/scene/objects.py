"""A mesh placed in a scene, with a material for each of its parts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from polgraph._util import checks, limits
from polgraph._util.arrays import CUBE_CORNERS
from polgraph.antennas.rotations import rotation_matrix
from polgraph.errors import PolgraphError, about, located, suggest, warn
from polgraph.scene.file_materials import (
    material_names,
    warn_of_differences,
    warn_of_guesses,
    with_declared_properties,
    with_listed_layers,
)
from polgraph.scene.materials import DEFAULT_MATERIAL, MaterialModel, as_material, itu_name
from polgraph.scene.memo import Memo
from polgraph.scene.mesh import Mesh

# A material, or the name of an ITU one.
MaterialLike: TypeAlias = MaterialModel | str

# Each face of a box by its CUBE_CORNERS.
_BOX_FACES = {
    "west": (0, 2, 3, 1),
    "east": (4, 5, 7, 6),
    "south": (0, 1, 5, 4),
    "north": (2, 6, 7, 3),
    "floor": (0, 4, 6, 2),
    "ceiling": (1, 3, 7, 5),
}
_BOX_WALLS = ("west", "east", "south", "north")


@dataclass(frozen=True, eq=False)
class SceneObject:
    """A mesh in the scene's coordinates.

    Attributes
    ----------
    name : str
        Its key in `scene.objects`.
    kind : str
        "room", "floor_plan" or "mesh". A box is a mesh whose arguments have a `size`.
    arguments : mapping
        What it was made from, by the names of the scene file's keys.
    mesh : Mesh
        Its triangles, where they stand in the scene.
    materials : tuple
        One material for each of the mesh's parts.
    defaulted : tuple of str
        The parts whose material nobody chose.
    solid : bool, None, or a tuple of those
        Whether its closed bodies are matter: for all parts alike, or for each. None lets the scene decide.
    unplaced_mesh : Mesh or None
        The mesh before it was turned and moved. A room and a floor plan have none, and stay where they are.
    memo : Memo
        What has been derived from it. That serves every scene which has the object.
    """

    name: str
    kind: str
    arguments: Mapping[str, Any]
    mesh: Mesh
    materials: tuple[MaterialModel, ...]
    defaulted: tuple[str, ...] = ()
    solid: bool | tuple[bool | None, ...] | None = False
    unplaced_mesh: Mesh | None = None
    memo: Memo = field(default_factory=Memo)

    @property
    def solid_by_part(self) -> tuple[bool | None, ...]:
        """`solid`, for each of the mesh's parts."""
        return self.solid if isinstance(self.solid, tuple) else (self.solid,) * len(self.mesh.part_names)

    def __repr__(self) -> str:
        return f"<{self.kind} {self.name!r}: {self.mesh!r}>"


def box_mesh(size: ArrayLike) -> Mesh:
    """A box with one corner at the origin. Each face is a part."""
    with about("size"):
        sides = [
            checks.positive(side, "a side in metres", limits.BUILDING_METRES)
            for side in checks.triple(size, "size")
        ]
    quadrilaterals = np.array(list(_BOX_FACES.values()))
    return Mesh(
        vertices=CUBE_CORNERS * np.array(sides),
        faces=quadrilaterals[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3),
        parts=np.repeat(np.arange(6), 2),
        part_names=tuple(_BOX_FACES),
    )


def room_face_materials(materials: Mapping[str, MaterialLike] | None) -> dict[str, MaterialLike]:
    """A box room's `materials`, with "walls" standing for each wall that is not named itself."""
    with about("materials"):
        by_face = {
            checks.choice(face, "a key of materials", [*_BOX_FACES, "walls"]): material
            for face, material in checked_mapping(materials).items()
        }
    walls = by_face.pop("walls", None)
    return by_face if walls is None else dict.fromkeys(_BOX_WALLS, walls) | by_face


def placed_mesh(mesh: Mesh, position: ArrayLike, rotation_deg: ArrayLike) -> Mesh:
    """The mesh turned about its own origin, then moved by `position`."""
    rotation = rotation_matrix(checks.triple(rotation_deg, "rotation_deg"))
    return replace(mesh, vertices=mesh.vertices @ rotation.T + checks.triple(position, "position"))


def material_arguments(
    material: MaterialLike | None, materials: Mapping[str, MaterialLike] | None
) -> dict[str, Any]:
    """These two arguments as an object records them, safe from later changes to the user's mapping."""
    return {"material": material, "materials": dict(materials) if materials else None}


def choose_materials(
    mesh: Mesh, material: MaterialLike | None, materials: Mapping[str, MaterialLike] | None
) -> tuple[tuple[MaterialModel, ...], tuple[str, ...]]:
    """A material for each part, and the parts that got the default.

    `materials` comes first, then what the file declares or names, then `material`.
    """
    if material is None:
        material = mesh.default_material
    listed = {}
    with about("materials"):
        for name, value in checked_mapping(materials).items():
            part = _part_named(material_names(mesh), name, "materials")
            with located(f"materials[{name!r}]"):
                listed[part] = as_material(value)
    by_itu_name = {part: as_material(part) for part in mesh.part_names if itu_name(part)}
    chosen = with_listed_layers(mesh, by_itu_name | dict(mesh.declared) | listed, listed)
    remaining = tuple(part for part in mesh.part_names if part not in chosen)
    with about("material"):
        fallback = as_material(DEFAULT_MATERIAL if material is None else material)
    if material is not None and not remaining and not listed:
        warn(
            f"material = {material!r} is not used: the file names a material for every part "
            f"({', '.join(mesh.part_names)}). Use `materials` to replace them."
        )
    warn_of_differences(mesh, settled=listed)
    part_materials = tuple(
        with_declared_properties(chosen.get(part, fallback), mesh, part) for part in mesh.part_names
    )
    defaulted = remaining if material is None else ()
    warn_of_guesses(mesh, settled=[*listed, *(() if material is None else remaining)])
    return part_materials, defaulted


def checked_solid(mesh: Mesh, solid: bool | Mapping[str, bool] | None) -> bool | dict[str, bool] | None:
    """The argument `solid`, with the parts that it names spelled as in the mesh."""
    with about("solid"):
        if not isinstance(solid, Mapping):
            return None if solid is None else checks.flag(solid, "solid")
        return {
            _part_named(mesh.part_names, name, "solid"): checks.flag(value, f"solid[{name!r}]")
            for name, value in solid.items()
        }


def choose_solid(mesh: Mesh, solid: bool | dict[str, bool] | None) -> bool | tuple[bool | None, ...] | None:
    """An object's `solid`. What the user states comes first, then what the file declares."""
    if isinstance(solid, bool):
        return solid
    stated = dict(mesh.declared_solid) | (solid or {})
    by_part = tuple(stated.get(part) for part in mesh.part_names)
    return by_part[0] if len(set(by_part)) == 1 else by_part


def _part_named(names: Sequence[str], name: str, key: str) -> str:
    """The part with this name, or the only one whose name differs in letter case."""
    if name in names:
        return name
    alike = [part for part in names if part.lower() == str(name).lower()]
    if len(alike) != 1:
        raise PolgraphError(f"{key} names {name!r}, but no part has that name. {suggest(name, names)}")
    return alike[0]


def checked_mapping(materials: Mapping[str, MaterialLike] | None) -> Mapping[str, MaterialLike]:
    """The argument `materials`, which is empty if it was left out."""
    if materials is not None and not isinstance(materials, Mapping):
        raise PolgraphError(
            f"materials is {materials!r}, but must map parts to materials, as in {{'floor': 'wood'}}. "
            "For one material, use `material`."
        )
    return materials or {}
