"""From a scene's tables to a Simulation."""

from collections.abc import Callable, Mapping
from typing import Any

from polgraph._util import checks
from polgraph.band import Band
from polgraph.errors import PolgraphError
from polgraph.scene.mesh import Mesh
from polgraph.scene.named_files import NamedFiles
from polgraph.scene.origin import SceneOrigin, StatedTable
from polgraph.scene.scene import Scene, free_object_name, set_origin, with_objects_only
from polgraph.simulation.scene_tables import schema
from polgraph.simulation.scene_tables.antenna_tables import antennas_of
from polgraph.simulation.scene_tables.material_tables import MaterialTables
from polgraph.simulation.scene_tables.schema import KeyValues
from polgraph.simulation.scene_tables.spelling import KeyPath
from polgraph.simulation.scene_tables.tables import SceneTables
from polgraph.simulation.simulation import Simulation


def build_simulation(
    tables: SceneTables, files: NamedFiles, stored_by: str | None = None, objects_of: Scene | None = None
) -> Simulation:
    """The simulation that the tables describe. Its scene remembers them, as its origin.

    `files` reads the meshes and patterns that the tables name. `stored_by` is the version that saved the
    result in which they stood. `objects_of` is a scene that already has the objects which they describe:
    sharing those saves cutting the tiles again.
    """
    tables.check_format()
    tables.checked_table((), "top")
    return _Builder(tables, files).simulation(stored_by, objects_of)


class _Builder:
    def __init__(self, tables: SceneTables, files: NamedFiles) -> None:
        self._tables = tables
        self._files = files
        self._materials = MaterialTables(tables)
        self._stated: dict[tuple[str, str], StatedTable] = {}

    def simulation(self, stored_by: str | None, objects_of: Scene | None) -> Simulation:
        tables = self._tables
        band = self._band()
        model = self._model()

        scene = self._scene_with_objects() if objects_of is None else with_objects_only(objects_of)
        object_paths: list[KeyPath] = [("room",)] if "room" in tables.top else []
        object_paths += tables.object_paths()
        for path, scene_object in zip(object_paths, scene.objects.values(), strict=True):
            self._remember(path, ("object", scene_object.name), scene_object)

        for path in tables.repeated("transmitter"):
            self._add_terminal(scene.add_transmitter, path)
        for path in tables.repeated("receiver"):
            self._add_terminal(scene.add_receiver, path)
        for path in tables.repeated("scatterer"):
            self._call(scene.add_scatterer, path, self._with_mixing(path, "scatterer"))
            self._remember(path, ("scatterer", str(path[1])), scene.scatterers[-1])
        self._materials.warn_of_unused()

        origin = SceneOrigin(
            stated=self._stated,
            material_tables=tables.top.get("material", {}),
            files=self._files,
            stored_by=stored_by,
        )
        set_origin(scene, origin)
        return Simulation(scene, model, band)

    def _call(self, function: Callable[..., Any], path: KeyPath, arguments: Mapping[str, Any]) -> Any:
        with self._tables.errors_at(*path):
            return function(**arguments)

    def _remember(self, path: KeyPath, label: tuple[str, str], built: object) -> None:
        """Keep a table for later overrides, which then mean what they would have meant to the file."""
        if path not in self._tables.scripted:
            self._stated[label] = StatedTable(kind=str(path[0]), table=self._tables.get(path), built=built)

    def _band(self) -> Band:
        path = ("band",)
        band = self._tables.get(path)
        if not isinstance(band, Band):
            band = self._call(Band, path, self._tables.checked_table(path, "band"))
        self._remember(path, ("band", ""), band)
        return band

    def _model(self) -> Any:
        path = ("model",)
        model = self._tables.get(path)
        if not isinstance(model, tuple(schema.MODEL_KINDS.values())):
            if not isinstance(model, str | dict):
                # Anything but a missing table is refused here.
                self._tables.checked_table(path, schema.DEFAULT_MODEL)
            model = self._of_kind(path, schema.MODEL_KINDS, schema.DEFAULT_MODEL)
        self._remember(path, ("model", ""), model)
        return model

    def _of_kind(self, path: KeyPath, kinds: Mapping[str, type], default_kind: str | None = None) -> Any:
        """A model or a mixing model, from a table with its `kind` or from the kind alone."""
        value = self._tables.get(path)
        typed_kind = value if isinstance(value, str) else (value or {}).get("kind", default_kind)
        with self._tables.errors_at(*path):
            if typed_kind is None:
                raise PolgraphError(f"The key kind is missing. Add it. Choose from: {', '.join(kinds)}.")
            kind = checks.choice(typed_kind, "kind", kinds)
        if isinstance(value, str):
            required = [key for key, default in schema.TABLES[kind].items() if default is schema.REQUIRED]
            if required:
                raise PolgraphError(
                    f"{self._tables.where(path)}: The kind {kind!r} needs {', '.join(required)}. "
                    f'Give a table, as in {{ kind = "{kind}", {required[0]} = … }}.'
                )
            return self._call(kinds[kind], path, {})
        arguments = self._with_mixing(path, kind)
        arguments.pop("kind", None)
        return self._call(kinds[kind], path, arguments)

    def _with_mixing(self, path: KeyPath, kind: str) -> KeyValues:
        """The table at `path`, with its mixing model built. A matrix or an object is passed on as it is."""
        table = self._tables.checked_table(path, kind)
        if isinstance(table.get("mixing"), str | dict):
            table["mixing"] = self._of_kind((*path, "mixing"), schema.MIXING_KINDS)
        return table

    def _scene_with_objects(self) -> Scene:
        scene = self._call_with_materials(Scene.room, ("room",)) if "room" in self._tables.top else Scene()
        for path in self._tables.object_paths():
            if path[0] == "floor_plan":
                self._add_floor_plan(scene, path)
            elif path[0] == "box":
                self._call_with_materials(scene.add_box, path)
            else:
                self._add_mesh(scene, path)
        return scene

    def _call_with_materials(self, function: Callable[..., Any], path: KeyPath) -> Any:
        table = self._tables.checked_table(path, str(path[0]))
        return self._call(function, path, table | self._materials.arguments(path))

    def _add_floor_plan(self, scene: Scene, path: KeyPath) -> None:
        arguments = self._tables.checked_table(path, "floor_plan") | self._materials.arguments(path)
        if isinstance(arguments.get("openings"), list):
            places = range(len(arguments["openings"]))
            arguments["openings"] = [self._opening(path, index) for index in places]
        try:
            scene.add_floor_plan(**arguments)
        except PolgraphError as error:
            with self._tables.errors_at(*path, *_path_of_opening(error.key)):
                raise

    def _opening(self, plan_path: KeyPath, index: int) -> Any:
        """One of a floor plan's openings, with its material built. The scene checks the rest."""
        opening = self._tables.get((*plan_path, "openings", index))
        if not isinstance(opening, dict) or opening.get("material") is None:
            return opening
        return opening | {"material": self._materials.stated(plan_path, "openings", index, "material")}

    def _add_mesh(self, scene: Scene, path: KeyPath) -> None:
        tables = self._tables
        table = tables.checked_table(path, "object")
        with tables.errors_at(*path):
            if isinstance(table["mesh"], Mesh):
                mesh = table["mesh"]
                self._refuse_to_read_again(path)
            else:
                is_override = bool(tables.overrides_of((*path, "mesh")))
                options = {key: table.get(key) for key in schema.MESH_FILE_OPTIONS}
                mesh, stem = self._files.mesh(table["mesh"], is_override, options)
                table.setdefault("name", free_object_name(scene, stem))
        self._call(scene.add_mesh, path, table | {"mesh": mesh} | self._materials.arguments(path, mesh))

    def _refuse_to_read_again(self, path: KeyPath) -> None:
        """A script's mesh has been read, so a new option of its file, such as `unit`, would do nothing."""
        for key in schema.MESH_FILE_OPTIONS:
            if self._tables.overrides_of((*path, key)):
                raise PolgraphError(
                    f"The mesh was read in Python, so its {key} is settled. Set mesh to its file's name too.",
                    key=key,
                )

    def _add_terminal(self, add: Callable[..., None], path: KeyPath) -> None:
        tables = self._tables
        table = tables.checked_table(path, str(path[0]))
        antennas = antennas_of(tables, self._files, path)
        placement = {key: table[key] for key in ("name", "position", "rotation_deg") if key in table}
        self._call(add, path, placement | {"antennas": antennas})

        # What only an override may do to antennas, a table cannot say.
        changed_as_a_whole = "antennas" in table and ("pattern" in table or "tilts_deg" in table)
        is_scripted = (*path, "antennas") in tables.scripted
        if not (changed_as_a_whole or is_scripted or tables.common_tilts_deg is not None):
            self._remember(path, ("terminal", table["name"]), antennas)


def _path_of_opening(error_key: str | None) -> KeyPath:
    """The path below the floor plan that a key such as "openings.2.top" means. It is empty for other keys."""
    if error_key is None or not error_key.startswith("openings."):
        return ()
    name, index, *key = error_key.split(".", 2)
    return (name, int(index), *key)
