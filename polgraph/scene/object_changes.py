"""An object in another place or of another material, and what its scene then remembers of its file."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from polgraph._util import checks
from polgraph.errors import PolgraphError, about
from polgraph.scene.floor_plan import floor_plan_object
from polgraph.scene.materials import as_material, itu_name, known_name
from polgraph.scene.memo import Memo
from polgraph.scene.objects import (
    SceneObject,
    checked_mapping,
    choose_materials,
    placed_mesh,
    room_face_materials,
)
from polgraph.scene.origin import SceneOrigin

_PLACE_KEYS = ("position", "rotation_deg")
_MATERIAL_KEYS = ("material", "materials")
_ZERO = (0.0, 0.0, 0.0)


def changed_object(scene_object: SceneObject, changes: Mapping[str, Any]) -> SceneObject:
    """The object as it would have been added with these arguments of `Scene.update` in place of its own."""
    for key in changes:
        if key not in (*_PLACE_KEYS, *_MATERIAL_KEYS):
            raise PolgraphError(
                f"{key} is for a transmitter or a receiver. An object takes position, rotation_deg, material "
                "and materials.",
                key=key,
            )
    if place := {key: checks.triple(changes[key], key) for key in _PLACE_KEYS if key in changes}:
        scene_object = _moved(scene_object, place)
    if any(key in changes for key in _MATERIAL_KEYS):
        scene_object = _with_materials(scene_object, changes)
    return scene_object


def origin_after_change(
    origin: SceneOrigin, old: SceneObject, new: SceneObject, changes: Mapping[str, Any]
) -> SceneOrigin:
    """The origin with the changes in the object's table, so that dotted keys still reach its materials."""
    stated = origin.table_that_built(old, "object", old.name)
    if stated is None:
        return origin

    def as_stated(material: Any) -> Any:
        # In Python a name means the built-in material. In a table it would mean the file's own of that name.
        is_redefined = isinstance(material, str) and known_name(material) in map(
            known_name, origin.material_tables
        )
        return as_material(material) if is_redefined else material

    table: dict[str, Any] = dict(stated.table)
    table |= {key: list(new.arguments[key]) for key in _PLACE_KEYS if key in changes}
    if "material" in changes:
        table["material"] = as_stated(changes["material"])
    if "materials" in changes:
        listed = {part: as_stated(material) for part, material in changes["materials"].items()}
        table["materials"] = _merged(table.get("materials"), listed)
    label = ("object", old.name)
    return replace(origin, stated={**origin.stated, label: stated._replace(table=table, built=new)})


def origin_after_removal(origin: SceneOrigin, removed: SceneObject) -> SceneOrigin:
    """The origin without the object. The others' tables get their names, lest "box-2" be rebuilt as "box"."""
    stated = {label: entry for label, entry in origin.stated.items() if entry.built is not removed}
    for (group, name), entry in stated.items():
        if entry.kind in ("object", "box"):
            stated[group, name] = entry._replace(table=entry.table | {"name": name})
    return replace(origin, stated=stated)


def _moved(scene_object: SceneObject, place: Mapping[str, Any]) -> SceneObject:
    """The object placed anew from its own origin, so that no rounding builds up over many moves."""
    if scene_object.unplaced_mesh is None:
        raise PolgraphError(
            f"A {scene_object.kind.replace('_', ' ')} cannot be moved or turned, since it sets the scene's "
            "coordinates. Move what is in it.",
            key=next(iter(place)),
        )
    arguments = {**scene_object.arguments, **place}
    mesh = placed_mesh(
        scene_object.unplaced_mesh,
        position=arguments.get("position", _ZERO),
        rotation_deg=arguments.get("rotation_deg", _ZERO),
    )
    return replace(scene_object, arguments=arguments, mesh=mesh, memo=Memo())


def _with_materials(scene_object: SceneObject, changes: Mapping[str, Any]) -> SceneObject:
    """The object with a new `material`, or with more entries in `materials`. Its shape keeps its memo."""
    arguments = dict(scene_object.arguments)
    with about("materials"):
        listed = _merged(arguments["materials"], checked_mapping(changes.get("materials")))
    arguments["materials"] = listed or None
    if scene_object.kind == "room":
        listed = room_face_materials(listed)
    if "material" in changes:
        _check_material_is_used(scene_object, listed)
        arguments["material"] = changes["material"]

    if scene_object.kind == "floor_plan":
        openings = arguments.get("openings", ())
        storey = floor_plan_object(scene_object.name, **(arguments | {"openings": openings}))
        return replace(storey, memo=scene_object.memo)
    materials, defaulted = choose_materials(scene_object.mesh, arguments["material"], listed)
    if scene_object.kind == "room":
        # Concrete is a room's stated default, of which nobody is warned.
        defaulted = ()
    return replace(scene_object, arguments=arguments, materials=materials, defaulted=defaulted)


def _merged(old: Mapping[str, Any] | None, new: Mapping[str, Any]) -> dict[str, Any]:
    """Materials by part. The new entries come last, so they win however a part's name is spelled."""
    return {part: material for part, material in (old or {}).items() if part not in new} | dict(new)


def _check_material_is_used(scene_object: SceneObject, listed: Mapping[str, Any]) -> None:
    """Refuse a `material` that would change nothing, since it is only for parts that have no other."""
    mesh = scene_object.mesh
    listed_names = {str(name).lower() for name in listed}
    if all(
        part.lower() in listed_names or part in mesh.declared or itu_name(part) for part in mesh.part_names
    ):
        raise PolgraphError(
            "material is for the parts that get none otherwise, and every part has its own. "
            f"Replace those by name, as in materials={{{mesh.part_names[0]!r}: ...}}.",
            key="material",
        )
