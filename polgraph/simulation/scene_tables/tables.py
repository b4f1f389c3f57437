"""A scene's tables, with errors that say at which key, line or override they stand."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from polgraph._util import checks
from polgraph.errors import PolgraphError, suggest, without_owner
from polgraph.simulation.scene_tables import schema
from polgraph.simulation.scene_tables.schema import KeyValues
from polgraph.simulation.scene_tables.spelling import KeyPath, holds_users_names, schema_spelling
from polgraph.version import __version__

# Twice as deep as any valid key lies. It stops a list that holds itself.
_MAX_NESTING = 12
# How the message about a missing key ends.
_EXAMPLES = {
    "band": ', with start = "2 GHz", stop = "3 GHz" and points = 201, say',
    "start": ', as in start = "2.4 GHz"',
    "size": ", as in size = [5.0, 4.0, 2.5]",
    "position": ", as in position = [1.0, 2.0, 1.5]",
    "name": ', as in name = "desk"',
    "spacing": ", in metres",
    "mesh": ', as in mesh = "office.obj"',
}


class SceneTables:
    """The tables of a scene file, or those that describe a Simulation.

    Attributes
    ----------
    top : dict
        The top-level table, which holds all the others.
    file_name : str
        What messages call the file. It is empty where the tables come from a Simulation.
    overridden : dict
        For each key that was set from outside, the override as messages quote it.
    scripted : set
        The tables and antenna lists that stand for things made in Python, not in a file.
    object_order : list
        The tables of floor plans, meshes and boxes in the order in which a script added them.
    common_tilts_deg : list or None
        Tilts for the antennas of every terminal. Only an override can give them.
    """

    def __init__(
        self,
        top: Mapping[str, Any],
        file_name: str = "",
        find_line: Callable[[KeyPath], int | None] = lambda path: None,
    ) -> None:
        self.file_name = file_name
        self.overridden: dict[KeyPath, str] = {}
        self.scripted: set[KeyPath] = set()
        self.object_order: list[KeyPath] = []
        self.common_tilts_deg: list[float] | None = None
        self._find_line = find_line
        # Set twice, because a message about a key's spelling looks up the table's name.
        self.top: KeyValues = dict(top)
        self.top = self.normalised(top, ())

    def check_format(self) -> None:
        """Refuse a file that states no format, or a newer one, before any key is doubted."""
        with self.errors_at("format"):
            if "format" not in self.top:
                raise PolgraphError(
                    f"The key format is missing. Put format = {schema.FORMAT} on the first line, "
                    "before any table."
                )
            stated = checks.integer(self.top["format"], "format", 1)
            if stated > schema.FORMAT:
                raise PolgraphError(
                    f"It has format = {stated}, and polgraph {__version__} reads up to format "
                    f"{schema.FORMAT}. Upgrade polgraph to open it."
                )

    def normalised(self, value: Any, path: KeyPath) -> Any:
        """A copy of a value for `path`, in TOML's types and with keys in the schema's spelling."""
        if len(path) > _MAX_NESTING:
            raise PolgraphError(f"{self.where(path[:2])}: The brackets are nested too deeply.")
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        if isinstance(value, list | tuple) and not _is_users_model(value):
            return [self.normalised(item, (*path, index)) for index, item in enumerate(value)]
        if not isinstance(value, Mapping):
            return value
        table = {}
        for typed, item in value.items():
            key = str(typed) if holds_users_names(path) else schema_spelling(typed)
            if key in table:
                raise PolgraphError(
                    f"{self.where((*path, key))}: {key} is spelled in two ways, one of them {typed!r}. "
                    "Keep one spelling, and give each key once."
                )
            table[key] = self.normalised(item, (*path, key))
        return table

    def get(self, path: KeyPath) -> Any:
        """The value at `path`, or None."""
        value: Any = self.top
        for key in path:
            if isinstance(value, list) and isinstance(key, int) and key < len(value):
                value = value[key]
            elif isinstance(value, dict):
                value = value.get(key)
            else:
                return None
        return value

    def overrides_of(self, path: KeyPath) -> list[str]:
        """The overrides that set the value at `path`, a part of it, or a table that holds it."""
        if not path:
            return []
        return [
            quoted
            for overridden, quoted in self.overridden.items()
            if overridden[: len(path)] == path[: len(overridden)]
        ]

    def checked_table(self, path: KeyPath, kind: str) -> KeyValues:
        """A copy of the table at `path`, which must have every key that `kind` needs, and no foreign one."""
        table = self.get(path)
        if table is None:
            table = {}
        if not isinstance(table, dict):
            raise PolgraphError(f"{self.where(path)}: {_not_a_table(table, path, kind)}")
        known = schema.TABLES[kind]
        # Unknown keys come first: a misspelt key is also a missing one, and the suggestion says more.
        for key, value in table.items():
            if key not in known:
                raise PolgraphError(f"{self.where((*path, key))}: {_unknown_key(key, value, kind)}")
        for key, default in known.items():
            if default is schema.REQUIRED and key not in table:
                what = "key" if path else "table"
                raise PolgraphError(
                    f"{self.where((*path, key))}: The {what} {key} is missing. "
                    f"Add it{_EXAMPLES.get(key, '')}."
                )
        return dict(table)

    def repeated(self, name: str) -> list[KeyPath]:
        """The path of each [[name]] table."""
        tables = self.top.get(name, [])
        if not isinstance(tables, list):
            raise PolgraphError(
                f"{self.where((name,))}: {name} must be a list of tables. Start each with [[{name}]], "
                "in two brackets."
            )
        return [(name, index) for index in range(len(tables))]

    def object_paths(self) -> list[KeyPath]:
        """The tables of the floor plan, the meshes and the boxes, in the order in which they are added."""
        paths: list[KeyPath] = [("floor_plan",)] if "floor_plan" in self.top else []
        paths += self.repeated("object")
        paths += self.repeated("box")
        rank = {path: index for index, path in enumerate(self.object_order)}
        return sorted(paths, key=lambda path: rank.get(path, len(rank)))

    @contextmanager
    def errors_at(self, *path: str | int) -> Iterator[None]:
        """Say where a PolgraphError raised inside stands: at its key in this table, or else at the table."""
        try:
            yield
        except PolgraphError as error:
            table = self.get(path)
            if error.key is not None and isinstance(table, dict) and error.key in table:
                path = (*path, error.key)
            # The table's title already names the terminal or the object.
            raise type(error)(f"{self.where(path)}: {without_owner(error)}", key=error.key) from None

    def where(self, path: KeyPath) -> str:
        """The file, the line or the override, and the table, as a message starts with them."""
        places = []
        if self.file_name:
            if overrides := self.overrides_of(path):
                places.append(f"{self.file_name} with {overrides[-1]}")
            else:
                places.append(self.file_name)
                if line := self._find_line(path):
                    places.append(f"line {line}")
        if title := self._title(path):
            places.append(title)
        return ", ".join(places) or "The scene"

    def _title(self, path: KeyPath) -> str:
        """The table's heading and the keys below it, such as "[[receiver]] 'desk' position"."""
        if not path or path[0] == "format" or path[0] not in schema.TABLES["top"]:
            return ""
        if len(path) > 1 and path[0] == "material":
            heading = f"[material.{path[1]}]"
            below = path[2:]
        elif len(path) > 1 and isinstance(path[1], int):
            name = self.get((*path[:2], "name"))
            heading = f"[[{path[0]}]] {name if isinstance(name, str) else path[1]!r:.60}"
            below = path[2:]
        elif path[0] in schema.REPEATED:
            return ""
        else:
            heading = f"[{path[0]}]"
            below = path[1:]
        return f"{heading} {'.'.join(map(str, below)):.80}".strip()


def _is_users_model(value: object) -> bool:
    """Whether a tuple is really a pattern, a mixing model or a material, written as a NamedTuple."""
    return any(hasattr(value, method) for method in ("field", "draw", "relative_permittivity"))


def _not_a_table(value: object, path: KeyPath, kind: str) -> str:
    is_repeated = isinstance(value, list) and any(isinstance(item, dict) and item for item in value)
    if len(path) == 1 and is_repeated:
        return f"There can be only one. Start it with [{kind}], in single brackets."
    return f"It is {value!r:.80}, but must be a table with keys from: {', '.join(schema.TABLES[kind])}."


def _unknown_key(key: str, value: object, kind: str) -> str:
    known = schema.TABLES[kind]
    for kinds in (schema.MODEL_KINDS, schema.MIXING_KINDS):
        owners = [other for other in kinds if key in schema.TABLES[other]]
        if kind in kinds and owners:
            return (
                f'The key {key} belongs to kind = "{owners[0]}", but this is "{kind}". '
                f"Remove it, or change the kind. The keys here are: {', '.join(known)}."
            )
    shown = "" if isinstance(value, dict | list) else f" = {value!r:.60}"
    return f"The key {key!r:.80}{shown} is unknown. {suggest(key, known)}"
