"""From a scene file's tables to a Simulation."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from polgraph._util import checks
from polgraph.antennas.elements import Antenna, array, as_antennas, dipoles
from polgraph.band import Band
from polgraph.errors import PolgraphError
from polgraph.io.patterns import load_antennas
from polgraph.io.scene_file import schema
from polgraph.io.scene_file.document import Document
from polgraph.io.scene_file.material_tables import Materials
from polgraph.io.scene_file.origins import remember
from polgraph.io.scene_file.syntax import Keys
from polgraph.scene.readers import read_mesh
from polgraph.scene.scene import Scene
from polgraph.simulation.simulation import Simulation

# The path of a file from its name, and from whether an override gave that name.
Finder = Callable[[str, bool], Path]


def build(document: Document, find: Finder) -> Simulation:
    """The simulation that the document describes. `find` gives the path of a file that it names."""
    document.check_format()
    document.table((), "top")
    return _Builder(document, find).simulation()


class _Builder:
    def __init__(self, document: Document, find: Finder) -> None:
        self._document, self._find = document, find
        self._materials = Materials(document)
        self._loaded: dict[str, tuple[Antenna, ...]] = {}

    def simulation(self) -> Simulation:
        document = self._document
        band = self._call(Band, ("band",), document.table(("band",), "band"))
        model = self._of_kind(("model",), schema.MODEL_KINDS, schema.DEFAULT_MODEL)
        scene = self._solid(Scene.room, ("room",)) if "room" in document.tables else Scene()
        if "floor_plan" in document.tables:
            self._solid(scene.add_floor_plan, ("floor_plan",))
        for keys in document.each("object"):
            self._add_mesh(scene, keys)
        for keys in document.each("box"):
            self._solid(scene.add_box, keys)
        for name, add in (("transmitter", scene.add_transmitter), ("receiver", scene.add_receiver)):
            for keys in document.each(name):
                self._add_terminal(add, keys)
        for keys in document.each("scatterer"):
            self._call(scene.add_scatterer, keys, self._with_mixing(keys, "scatterer"))
        self._materials.warn_of_unused()
        return Simulation(scene, model, band)

    def _call(self, function: Callable[..., Any], keys: Keys, arguments: Mapping[str, Any]) -> Any:
        with self._document.at(*keys):
            return function(**arguments)

    def _of_kind(self, keys: Keys, kinds: Mapping[str, type], default: str | None = None) -> Any:
        """A model or a mixing model, from a table with its `kind` or from the kind alone."""
        given = self._document.get(keys)
        if given is not None and not isinstance(given, dict | str):
            if default is None:
                return given
            self._document.table(keys, default)
        stated = given if isinstance(given, str) else (given or {}).get("kind", default)
        with self._document.at(*keys):
            if stated is None:
                raise PolgraphError(f"The key kind is missing. Add it. Choose from: {', '.join(kinds)}.")
            kind = checks.choice(stated, "kind", kinds)
        table = {} if isinstance(given, str) else self._with_mixing(keys, kind)
        table.pop("kind", None)
        return self._call(kinds[kind], keys, table)

    def _with_mixing(self, keys: Keys, kind: str) -> dict[str, Any]:
        table = self._document.table(keys, kind)
        if "mixing" in table:
            table["mixing"] = self._of_kind((*keys, "mixing"), schema.MIXING_KINDS)
        return table

    def _solid(self, make: Callable[..., Any], keys: Keys) -> Any:
        table = self._document.table(keys, str(keys[0]))
        return self._call(make, keys, table | self._materials.arguments(keys))

    def _add_mesh(self, scene: Scene, keys: Keys) -> None:
        table = self._document.table(keys, "object")
        with self._document.at(*keys):
            path = self._path((*keys, "mesh"))
            mesh = read_mesh(path, unit=table.get("unit"), up=table.get("up"))
        arguments: dict[str, Any] = {"name": scene._free_name(path.stem)} | table | {"mesh": mesh}
        self._call(scene.add_mesh, keys, arguments | self._materials.arguments(keys, mesh.part_names))
        placing = ("mesh", "unit", "up", "position", "rotation_deg")
        remember(scene.objects[arguments["name"]], {key: table[key] for key in placing if key in table})

    def _add_terminal(self, add: Callable[..., None], keys: Keys) -> None:
        table = self._document.table(keys, str(keys[0]))
        antennas = self._listed(keys, table) if "antennas" in table else self._tilted(keys, table)
        if "array" in table:
            shape = self._document.table((*keys, "array"), "array")
            antennas = self._call(array, (*keys, "array"), shape | {"antennas": antennas})
        own = {key: value for key, value in table.items() if key in schema.arguments(add)}
        self._call(add, keys, own | {"antennas": antennas})

    def _tilted(self, keys: Keys, table: dict[str, Any]) -> tuple[Antenna, ...]:
        with self._document.at(*keys):
            tilts = [each.tilt_deg for each in dipoles(table.get("tilts_deg", 0.0))]
            return tuple(
                Antenna(each.pattern, tilt, each.offset)
                for each in self._elements(keys, table)
                for tilt in tilts
            )

    def _listed(self, keys: Keys, table: dict[str, Any]) -> tuple[Antenna, ...]:
        with self._document.at(*keys):
            rivals = ("pattern", "tilts_deg", "file", *schema.FILE_OPTIONS)
            if both := [key for key in rivals if key in table]:
                raise PolgraphError(
                    f"It has both {both[0]} and antennas. Give either pattern or file with tilts_deg, "
                    "or antennas, each with its own pattern or file and tilt_deg."
                )
            if not isinstance(table["antennas"], list):
                raise PolgraphError(
                    f"antennas is {table['antennas']!r:.80}, but must be a list, as in "
                    '[{ pattern = "short-dipole", tilt_deg = 45 }].'
                )
        antennas: list[Antenna] = []
        for index, entry in enumerate(table["antennas"]):
            own = (*keys, "antennas", index)
            entry = {"pattern": entry} if isinstance(entry, str) else self._document.table(own, "antennas")
            with self._document.at(*own):
                mount = Antenna(**{key: entry[key] for key in ("tilt_deg", "offset") if key in entry})
                antennas += [
                    Antenna(each.pattern, mount.tilt_deg, np.add(each.offset, mount.offset))
                    for each in self._elements(own, entry)
                ]
        with self._document.at(*keys):
            return as_antennas(antennas)

    def _elements(self, keys: Keys, table: dict[str, Any]) -> tuple[Antenna, ...]:
        """The antennas that a table's `pattern` or `file` gives."""
        options = {key: table[key] for key in schema.FILE_OPTIONS if key in table}
        if "file" not in table:
            if options:
                raise PolgraphError(
                    f"{next(iter(options))} is for a pattern file. Give file, or leave it out."
                )
            if isinstance(pattern := table.get("pattern"), str) and "." in pattern:
                raise PolgraphError(
                    f'pattern is {pattern!r:.80}, but must name a built-in one. Give a file as file = "…".'
                )
            return (Antenna(table["pattern"]) if "pattern" in table else Antenna(),)
        if "pattern" in table:
            raise PolgraphError(
                f"It has pattern = {table['pattern']!r} and file = {table['file']!r}. Give one."
            )
        path = self._path((*keys, "file"))
        if (request := repr((path, options))) not in self._loaded:
            self._loaded[request] = loaded = load_antennas(path, **options)
            for index, each in enumerate(loaded):
                element = {"element": index} if len(loaded) > 1 else {}
                remember(each.pattern, {"file": table["file"], "offset": each.offset} | options | element)
        return self._loaded[request]

    def _path(self, keys: Keys) -> Path:
        if not isinstance(name := self._document.get(keys), str):
            raise PolgraphError(f"{keys[-1]} is {name!r:.80}, but must be the name of a file, in quotes.")
        return self._find(name, bool(self._document.overrides_of(keys)))
