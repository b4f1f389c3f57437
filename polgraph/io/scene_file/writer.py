"""From a Simulation to the text of a scene file, and the meshes and patterns that it names."""

import re
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from polgraph import units
from polgraph.antennas.elements import Antenna
from polgraph.antennas.patterns import AnalyticPattern, Pattern
from polgraph.antennas.sampled import SampledPattern, pattern_name
from polgraph.errors import PolgraphError
from polgraph.io.patterns import save_pattern
from polgraph.io.scene_file.toml_layout import Remark, toml_text
from polgraph.scene.materials import DEFAULT_MATERIAL, Material, MaterialModel, as_material, itu_name
from polgraph.scene.objects import MaterialLike, SceneObject, box_mesh, placed_mesh
from polgraph.scene.readers import write_obj
from polgraph.scene.scene import closed_parts_of, origin_of
from polgraph.scene.terminal import PlacedScatterer, Terminal
from polgraph.simulation.scene_tables import schema
from polgraph.simulation.scene_tables.from_objects import has_table, table_of
from polgraph.simulation.scene_tables.schema import KeyValues
from polgraph.simulation.setting import Setting

_ZERO = (0.0, 0.0, 0.0)
# Of a scene's and an object's name, this much goes into a file's name.
_MAX_NAME_CHARACTERS = 40
_SHAPE_KEYS = ("size", "height", "outline", "walls")
_MESH_SOURCE_KEYS = ("mesh", *schema.MESH_FILE_OPTIONS, "position", "rotation_deg")


def scene_text(setting: Setting) -> str:
    """The simulation as TOML, for people to read. It names the user's own mesh and pattern files.

    A comment stands at each mesh or pattern whose file is not known. A pattern, mixing model or
    material of the user's own class raises a PolgraphError.
    """
    return _Writer(setting, side_files=None).text()


def scene_files(
    setting: Setting, stem: str, is_free: Callable[[str, bytes], bool] = lambda name, content: True
) -> tuple[str, dict[str, bytes]]:
    """The simulation as TOML, and the files that it names, which give the same bits when loaded.

    Their names start with `stem`, and are numbered until `is_free(name, content)`.
    """
    side_files = _SideFiles(stem, is_free)
    return _Writer(setting, side_files).text(), side_files.contents


def full_table(part: object) -> KeyValues:
    """The table of a model, a mixing model or a material, with its defaults stated too."""
    if not has_table(part):
        raise _own_class_error(part)
    table = table_of(part, with_defaults=True)
    if "mixing" in table:
        table["mixing"] = full_table(table["mixing"])
    return table


class _SideFiles:
    """The meshes and patterns that go beside a scene file, in memory until all is ready."""

    def __init__(self, stem: str, is_free: Callable[[str, bytes], bool]) -> None:
        self._stem = stem
        self._is_free = is_free
        self.contents: dict[str, bytes] = {}

    def add(self, label: str, suffix: str, write: Callable[[Path], None]) -> str:
        """Keep what `write` writes, and give the name that it gets."""
        with TemporaryDirectory() as folder:
            draft = Path(folder, f"draft{suffix}")
            write(draft)
            content = draft.read_bytes()
        words = re.findall(r"\w+", f"{self._stem[:_MAX_NAME_CHARACTERS]} {label[:_MAX_NAME_CHARACTERS]}")
        candidates = (stem + suffix for stem in _numbered("-".join(words)))
        # Some file systems ignore letter case.
        taken = {name.casefold() for name in self.contents}
        name = next(
            name for name in candidates if name.casefold() not in taken and self._is_free(name, content)
        )
        self.contents[name] = content
        return name


class _Writer:
    """Without `side_files`, the text names the files from which meshes and patterns were read."""

    def __init__(self, setting: Setting, side_files: _SideFiles | None) -> None:
        self._setting = setting
        self._origin = origin_of(setting.scene)
        self._side_files = side_files
        self._material_names: dict[Material, str] = {}
        self._pattern_files: dict[SampledPattern, str] = {}
        self._part_names = {
            part.strip().casefold()
            for scene_object in setting.scene.objects.values()
            for part in scene_object.mesh.part_names
        }

    def text(self) -> str:
        scene = self._setting.scene
        band = self._setting.band
        tables: KeyValues = {"format": schema.FORMAT}
        tables["band"] = {
            "start": _frequency(band.start),
            "stop": _frequency(band.stop),
            "points": band.points,
        }
        tables |= self._object_tables(list(scene.objects.values()))
        # After the objects, which have named the materials that they need.
        tables["material"] = {name: full_table(material) for material, name in self._material_names.items()}
        tables["transmitter"] = [self._terminal_table(terminal) for terminal in scene.transmitters.values()]
        tables["receiver"] = [self._terminal_table(terminal) for terminal in scene.receivers.values()]
        tables["scatterer"] = [_scatterer_table(scatterer) for scatterer in scene.scatterers]
        tables["model"] = full_table(self._setting.model)
        return toml_text(tables)

    def _object_tables(self, objects: list[SceneObject]) -> KeyValues:
        """Files are read in the order room, floor plan, meshes, boxes. Any out of order become meshes."""
        tables: KeyValues = {}
        for kind in ("room", "floor_plan"):
            if objects and objects[0].kind == kind:
                first = objects.pop(0)
                shape = {key: first.arguments[key] for key in _SHAPE_KEYS if first.arguments.get(key)}
                if "openings" in first.arguments:
                    tables[kind] = shape | self._keys_of_cut_plan(first.arguments)
                else:
                    tables[kind] = shape | self._material_keys(first, parts_name_materials=False)
        boxes: list[KeyValues] = []
        while objects and (box := _box_table(objects[-1])):
            boxes.insert(0, box | self._material_keys(objects.pop()))
        tables["object"] = [self._mesh_table(scene_object) for scene_object in objects]
        tables["box"] = boxes
        return tables

    def _keys_of_cut_plan(self, arguments: Mapping[str, Any]) -> KeyValues:
        """A plan's materials and openings as they were given, since its mesh may have lost a whole part."""

        def name_of(material: MaterialLike | None) -> str | None:
            return None if material is None else self._material_name(as_material(material))

        listed = arguments["materials"] or {}
        return _without_none(
            material=name_of(arguments["material"]),
            materials={part: name_of(material) for part, material in listed.items()} or None,
            openings=[
                opening | _without_none(material=name_of(opening.get("material")))
                for opening in arguments["openings"]
            ],
        )

    def _mesh_table(self, scene_object: SceneObject) -> KeyValues:
        source: KeyValues
        if self._side_files is None:
            source = self._original_mesh_keys(scene_object)
        else:
            # About its own origin, so that `position` means in the saved scene what it means in this one.
            mesh = scene_object.unplaced_mesh or scene_object.mesh
            name = self._side_files.add(scene_object.name, ".obj", partial(write_obj, mesh))
            place = {key: scene_object.arguments.get(key) for key in ("position", "rotation_deg")}
            source = {"mesh": name, "unit": "m"} | _without_none(**place)
        table = {"name": scene_object.name} | source | self._material_keys(scene_object)
        return table | _without_none(solid=self._solid_value(scene_object))

    def _solid_value(self, scene_object: SceneObject) -> bool | dict[str, bool] | None:
        """The key `solid`. It must also hold what the original file declared, which an OBJ file cannot."""
        stated = scene_object.arguments.get("solid", scene_object.solid)
        if self._side_files is None or isinstance(stated, bool):
            return stated
        by_part = dict(zip(scene_object.mesh.part_names, scene_object.solid_by_part, strict=True))
        if not any(by_part.values()):
            return _without_none(**by_part) or None
        # A file may declare a part solid that has no closed body. Its faces then count as sheets.
        closed = closed_parts_of(self._setting.scene, scene_object)
        return {part: solid and part in closed for part, solid in by_part.items() if solid is not None}

    def _original_mesh_keys(self, scene_object: SceneObject) -> KeyValues:
        stated = self._origin.table_that_built(scene_object, "object", scene_object.name)
        keys = scene_object.arguments if stated is None else stated.table
        if not isinstance(keys.get("mesh"), str):
            return {"mesh": Remark("Its mesh was made in Python. pg.save writes it beside a scene file.")}
        return _without_none(**{key: keys.get(key) for key in _MESH_SOURCE_KEYS})

    def _material_keys(self, scene_object: SceneObject, parts_name_materials: bool = True) -> KeyValues:
        """`material` and `materials`, without the parts that get theirs by their name or by default."""
        mesh = scene_object.mesh
        names = {
            part: self._material_name(material)
            for part, material in zip(mesh.part_names, scene_object.materials, strict=True)
            if part not in scene_object.defaulted or part in mesh.declared_properties
        }
        self_named = {
            part for part in names if parts_name_materials and (itu_name(part) or part in mesh.declared)
        }
        # The others' commonest material becomes `material`, unless some part must get the default.
        others = [name for part, name in names.items() if part not in self_named]
        common = max(others, key=others.count) if others and not scene_object.defaulted else None
        exceptions = {}
        for part, name in names.items():
            implied = itu_name(part) if part in self_named else common
            # The OBJ file that is written cannot declare a material, as the original did.
            if name != implied or part in mesh.declared:
                exceptions[part] = name
        if common == DEFAULT_MATERIAL and not parts_name_materials:
            common = None
        return _without_none(material=common, materials=exceptions or None)

    def _material_name(self, material: MaterialModel) -> str:
        """Its ITU name if it is just that material, or else the name of its [material.NAME] table."""
        if type(material) is not Material:
            raise _own_class_error(material)
        if material.itu and material == as_material(material.itu):
            return material.itu
        if material not in self._material_names:
            # A table with a part's name would claim that part.
            taken = self._part_names | set(self._material_names.values())
            candidates = _numbered(f"own-{material.itu or 'material'}")
            self._material_names[material] = next(name for name in candidates if name not in taken)
        return self._material_names[material]

    def _terminal_table(self, terminal: Terminal) -> KeyValues:
        table: KeyValues = {"name": terminal.name, "position": terminal.position}
        if any(terminal.rotation_deg):
            table["rotation_deg"] = terminal.rotation_deg
        untilted = [self._untilted_antenna_keys(antenna, terminal.name) for antenna in terminal.antennas]
        tilts_deg = [antenna.tilt_deg for antenna in terminal.antennas]
        differ_in_tilt_alone = "offset" not in untilted[0] and all(keys == untilted[0] for keys in untilted)
        if differ_in_tilt_alone:
            return table | untilted[0] | {"tilts_deg": tilts_deg}
        listed = [keys | {"tilt_deg": tilt_deg} for keys, tilt_deg in zip(untilted, tilts_deg, strict=True)]
        return table | {"antennas": listed}

    def _untilted_antenna_keys(self, antenna: Antenna, terminal_name: str) -> KeyValues:
        keys = self._pattern_keys(antenna.pattern, terminal_name)
        # Reading the original file adds its own offset again.
        offset = np.subtract(antenna.offset, keys.pop("offset", _ZERO)).tolist()
        if any(offset):
            keys["offset"] = offset
        return keys

    def _pattern_keys(self, pattern: Pattern, terminal_name: str) -> KeyValues:
        if type(pattern) is AnalyticPattern:
            return {"pattern": pattern.name}
        if type(pattern) is not SampledPattern:
            raise _own_class_error(pattern)
        if self._side_files is None:
            unknown = f"({pattern_name(pattern)}, loaded in Python: pg.save writes it beside a scene file)"
            return self._origin.files.keys_that_load(pattern) or {"file": unknown}
        if pattern not in self._pattern_files:
            write = partial(save_pattern, pattern)
            self._pattern_files[pattern] = self._side_files.add(f"{terminal_name}-pattern", ".npz", write)
        return {"file": self._pattern_files[pattern]}


def _scatterer_table(scatterer: PlacedScatterer) -> KeyValues:
    return _without_none(
        position=scatterer.position,
        rcs=scatterer.rcs,
        azimuth_deg=scatterer.azimuth_deg,
        mixing=None if scatterer.mixing is None else full_table(scatterer.mixing),
    )


def _box_table(scene_object: SceneObject) -> KeyValues | None:
    """The [[box]] that gives this object to the bit, if there is one."""
    mesh = scene_object.mesh
    if scene_object.solid is not True or mesh.part_names != ("",) or len(mesh.vertices) != 8:
        return None
    if "size" in scene_object.arguments:
        turn = _without_none(rotation_deg=scene_object.arguments.get("rotation_deg"))
        shape = {key: scene_object.arguments[key] for key in ("size", "position")}
        return {"name": scene_object.name} | shape | turn
    # Rounded to a nanometre, which gives back the digits that were typed.
    size = mesh.extents.round(9).tolist()
    position = mesh.vertices[0].tolist()
    try:
        box = placed_mesh(box_mesh(size), position, _ZERO)
    except PolgraphError:
        return None
    if not (np.array_equal(box.vertices, mesh.vertices) and np.array_equal(box.faces, mesh.faces)):
        return None
    return {"name": scene_object.name, "size": size, "position": position}


def _frequency(hertz: float) -> str | float:
    """Text such as "2.4 GHz" if that reads back as the same number, or else the number."""
    text = units.format_hertz(hertz)
    return text if units.hertz(text, "frequency") == hertz else hertz


def _numbered(stem: str) -> Iterator[str]:
    """The names "stem", "stem-2", "stem-3" and so on, without end."""
    yield stem
    for number in count(2):
        yield f"{stem}-{number}"


def _without_none(**values: Any) -> KeyValues:
    return {key: value for key, value in values.items() if value is not None}


def _own_class_error(part: object) -> PolgraphError:
    return PolgraphError(
        f"The simulation uses an object of your own class {type(part).__name__}, which a scene file cannot "
        "hold. Keep the script that makes it, or put a pg.SampledPattern, a pg.Matrix or a pg.Material "
        "in its place."
    )
