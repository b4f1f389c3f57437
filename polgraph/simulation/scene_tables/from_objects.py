"""From a Simulation, or one of its parts, to the tables that would build it again."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from polgraph.antennas.elements import Antenna
from polgraph.band import Band
from polgraph.errors import PolgraphError
from polgraph.scene.materials import Material, WallLayer
from polgraph.scene.objects import SceneObject
from polgraph.scene.origin import SceneOrigin
from polgraph.scene.scene import origin_of
from polgraph.scene.terminal import PlacedScatterer, Terminal
from polgraph.simulation.scene_tables import schema
from polgraph.simulation.scene_tables.schema import KeyValues
from polgraph.simulation.scene_tables.spelling import KeyPath, matching_name
from polgraph.simulation.scene_tables.tables import SceneTables
from polgraph.simulation.setting import Setting

# Exactly these classes have a table. A user's subclass may behave in ways that a table cannot hold.
_CLASSES_WITH_TABLES = (*schema.MODEL_KINDS.values(), *schema.MIXING_KINDS.values(), Material)


def tables_of(setting: Setting) -> SceneTables:
    """The tables of a simulation as it stands now.

    What came from a scene file, and has not been changed since, keeps the file's own table. So a dotted key
    finds the file's names of materials, its arrays and its defaults. The rest is described from the objects.
    """
    scene = setting.scene
    origin = origin_of(scene)
    top: KeyValues = {"format": schema.FORMAT, "material": origin.material_tables}
    top |= {name: [] for name in schema.REPEATED}
    scripted: set[KeyPath] = set()

    for name, part in (("band", setting.band), ("model", setting.model)):
        stated = origin.table_that_built(part, name)
        if stated is None:
            top[name] = part
        elif stated.table is not None:
            top[name] = stated.table

    object_order: list[KeyPath] = []
    for scene_object in scene.objects.values():
        stated = origin.table_that_built(scene_object, "object", scene_object.name)
        if stated is None:
            kind, table = _object_table(scene_object, has_floor_plan="floor_plan" in top)
        else:
            kind = stated.kind
            table = stated.table
        path = _insert(top, kind, table)
        object_order.append(path)
        if stated is None:
            scripted.add(path)

    for kind, terminals in (("transmitter", scene.transmitters), ("receiver", scene.receivers)):
        for terminal in terminals.values():
            stated_keys = _stated_antenna_keys(origin, terminal)
            antenna_keys = _antenna_keys(terminal.antennas) if stated_keys is None else stated_keys
            placement = {
                "name": terminal.name,
                "position": terminal.position,
                "rotation_deg": terminal.rotation_deg,
            }
            path = _insert(top, kind, antenna_keys | placement)
            if stated_keys is None and "antennas" in antenna_keys:
                scripted.add((*path, "antennas"))

    for index, scatterer in enumerate(scene.scatterers):
        stated = origin.table_that_built(scatterer, "scatterer", str(index))
        _insert(top, "scatterer", _scatterer_table(scatterer) if stated is None else stated.table)

    tables = SceneTables(top)
    tables.scripted = scripted
    tables.object_order = object_order
    return tables


def has_table(part: object) -> bool:
    """Whether this is one of polgraph's own models, mixing models or materials."""
    return type(part) in _CLASSES_WITH_TABLES


def table_of(part: Any, *, with_defaults: bool = False) -> KeyValues:
    """The table of a band, or of a part that `has_table`. A model's mixing model stays an object.

    `with_defaults` is for writing a file, and states the keys that have their default too.
    """
    if isinstance(part, Band):
        if part.points == 1:
            return {"start": part.start}
        return {"start": part.start, "stop": part.stop, "points": part.points}
    table: KeyValues = {"kind": part.kind} if hasattr(part, "kind") else {}
    defaults = schema.defaults_of(type(part))
    for field in dataclasses.fields(part):
        value = getattr(part, field.name)
        # What does not extrapolate is written as it was before there was such a key.
        if value is None or (field.name == "extrapolate" and not value):
            continue
        if field.name == "layers":
            value = [_layer_table(layer, for_file=with_defaults) for layer in value]
        # The mixing model is always stated, so that it stays when the model's kind changes.
        if with_defaults or field.name == "mixing" or value != defaults[field.name]:
            table[field.name] = value
    return table


def _layer_table(layer: WallLayer, for_file: bool) -> KeyValues:
    """One entry of a material's `layers`. A material of the user's own class stays an object, if it may."""
    material = layer.material
    if type(material) is Material:
        # A table, even for a plain ITU material, whose bare name might mean a [material.NAME] table.
        return {"material": table_of(material), "thickness": layer.thickness}
    if for_file:
        raise PolgraphError(
            f"The simulation has a layer of your own class {type(material).__name__}, which a scene file "
            "cannot hold. Keep the script that makes it, or put a pg.Material in its place."
        )
    return layer._asdict()


def antenna_table(antenna: Antenna) -> KeyValues:
    """One entry of a terminal's list `antennas`."""
    return {"pattern": antenna.pattern, "tilt_deg": antenna.tilt_deg, "offset": list(antenna.offset)}


def _insert(top: KeyValues, kind: str, table: KeyValues) -> KeyPath:
    if kind not in schema.REPEATED:
        top[kind] = table
        return (kind,)
    top[kind].append(table)
    return (kind, len(top[kind]) - 1)


def _object_table(scene_object: SceneObject, has_floor_plan: bool) -> tuple[str, KeyValues]:
    """The kind of table, and the table, for an object that a script added."""
    table = {key: value for key, value in scene_object.arguments.items() if value is not None}
    if scene_object.kind == "room":
        return "room", table
    if scene_object.kind == "floor_plan" and not has_floor_plan:
        return "floor_plan", table
    if scene_object.kind == "floor_plan":
        # A scene file holds one floor plan, so any further one stands as a mesh.
        table = {key: value for key, value in table.items() if key in ("material", "materials")}
        # The mesh has no part for walls that are all opening.
        listed = table.get("materials", {})
        part_names = scene_object.mesh.part_names
        table["materials"] = {
            part: value for part, value in listed.items() if matching_name(part, part_names)
        }
        return "object", table | {"name": scene_object.name, "mesh": scene_object.mesh, "solid": False}
    if "size" in table:
        return "box", table | {"name": scene_object.name}
    return "object", table | {"name": scene_object.name, "mesh": scene_object.unplaced_mesh}


def _stated_antenna_keys(origin: SceneOrigin, terminal: Terminal) -> KeyValues | None:
    """The file's table of a terminal that may have moved since, but still has the file's antennas."""
    stated = origin.stated.get(("terminal", terminal.name))
    if stated is None or len(stated.built) != len(terminal.antennas):
        return None
    unchanged = all(built is antenna for built, antenna in zip(stated.built, terminal.antennas, strict=True))
    return dict(stated.table) if unchanged else None


def _antenna_keys(antennas: Sequence[Antenna]) -> KeyValues:
    pattern = antennas[0].pattern
    if all(antenna.pattern is pattern and not any(antenna.offset) for antenna in antennas):
        return {"pattern": pattern, "tilts_deg": [antenna.tilt_deg for antenna in antennas]}
    return {"antennas": [antenna_table(antenna) for antenna in antennas]}


def _scatterer_table(scatterer: PlacedScatterer) -> KeyValues:
    table = {
        "position": scatterer.position,
        "mixing": scatterer.mixing,
        "azimuth_deg": scatterer.azimuth_deg,
        "rcs": scatterer.rcs,
    }
    return {key: value for key, value in table.items() if value is not None}
