"""A scene file's tables, with errors that say where in the file they stand."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pydantic import ValidationError

from polgraph._util import checks
from polgraph.errors import PolgraphError, suggest
from polgraph.io.scene_file import schema, syntax
from polgraph.io.scene_file.syntax import Keys
from polgraph.version import __version__

_DEEPEST = 12
_OWN_PLACE = re.compile(r"^((Terminal|Object) '.*?'|The (room|box|floor plan)|Scatterer s\d+): ")
_EXAMPLES = {
    "band": ', with start = "2 GHz", stop = "3 GHz" and points = 201, say',
    "start": ', as in start = "2.4 GHz"',
    "size": ", as in size = [5.0, 4.0, 2.5]",
    "position": ", as in position = [1.0, 2.0, 1.5]",
    "name": ', as in name = "desk"',
    "spacing": ", in metres",
    "mesh": ', as in mesh = "office.obj"',
}


@dataclass
class Document:
    """The `tables` in the `text` of the file `name`. `overridden` quotes each override by its keys."""

    name: str
    text: str
    tables: dict[str, Any] = field(init=False)
    overridden: dict[Keys, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.tables = syntax.parse(self.text, self.name)
        self.tables = self.spelled(self.tables, ())

    def check_format(self) -> None:
        """Refuse a file that states no format, or a newer one, before any key is doubted."""
        with self.at("format"):
            if "format" not in self.tables:
                raise PolgraphError(
                    f"The key format is missing. Put format = {schema.FORMAT} on the first line, "
                    "before any table."
                )
            if (stated := checks.integer(self.tables["format"], "format", 1)) > schema.FORMAT:
                raise PolgraphError(
                    f"It has format = {stated}, and polgraph {__version__} reads up to format "
                    f"{schema.FORMAT}. Upgrade polgraph to open it."
                )

    def spelled(self, value: Any, keys: Keys) -> Any:
        """The value at `keys` in TOML's types, with keys in the schema's spelling. Users' names are kept."""
        if len(keys) > _DEEPEST:
            raise PolgraphError(f"{self.where(keys[:2])}: The brackets are nested too deeply.")
        if isinstance(value, np.ndarray | np.generic | os.PathLike):
            return os.fspath(value) if isinstance(value, os.PathLike) else value.tolist()
        if isinstance(value, list | tuple):
            return [self.spelled(item, (*keys, index)) for index, item in enumerate(value)]
        if not isinstance(value, Mapping):
            return value
        table = {}
        for given, item in value.items():
            key = str(given) if holds_names(keys) else syntax.key_name(given)
            if key in table:
                raise PolgraphError(
                    f"{self.where((*keys, key))}: {key} is spelled in two ways, one of them {given!r}. "
                    "Keep one spelling, and give each key once."
                )
            table[key] = self.spelled(item, (*keys, key))
        return table

    def get(self, keys: Keys) -> Any:
        """The value at `keys`, or None."""
        value: Any = self.tables
        for key in keys:
            is_entry = isinstance(value, list) and isinstance(key, int) and key < len(value)
            value = value[key] if is_entry else _dict(value).get(key)
        return value

    def overrides_of(self, keys: Keys) -> list[str]:
        """The overrides that set the value at `keys`, a part of it, or a table that holds it."""
        return [
            text for own, text in self.overridden.items() if keys and own[: len(keys)] == keys[: len(own)]
        ]

    def table(self, keys: Keys, kind: str) -> dict[str, Any]:
        """A copy of the table at `keys`, which has the keys of `kind`: all that it needs, and no other."""
        given = self.get(keys)
        try:
            schema.model_of(kind).model_validate({} if given is None else given)
        except ValidationError as invalid:
            # A misspelt key is also a missing one, and the suggestion says more.
            first = min(invalid.errors(), key=lambda error: error["type"] == "missing")
            raise PolgraphError(
                f"{self.where((*keys, *first['loc']))}: {_fault(first, keys, kind)}"
            ) from None
        return dict(given or {})

    def each(self, name: str) -> list[Keys]:
        """The keys of each [[name]] table."""
        given = self.tables.get(name, [])
        if not isinstance(given, list):
            raise PolgraphError(
                f"{self.where((name,))}: {name} must be a list of tables. Start each with [[{name}]], "
                "in two brackets."
            )
        return [(name, index) for index in range(len(given))]

    @contextmanager
    def at(self, *keys: str | int) -> Iterator[None]:
        """Say where any PolgraphError raised inside stands: at the key that it names, or else at `keys`."""
        try:
            yield
        except PolgraphError as error:
            message = _OWN_PLACE.sub("", str(error))
            sentence = message.partition(". ")[0].lower()
            words = re.findall(r"(\w+) (?:is|=) ", sentence) + re.findall(r"\w+", sentence)
            blamed = next(((*keys, word) for word in words if word in _dict(self.get(keys))), keys)
            raise type(error)(f"{self.where(blamed)}: {message}") from None

    def where(self, keys: Keys) -> str:
        """The file, the line or the override, and the table."""
        causes = self.overrides_of(keys)
        line = None if causes else syntax.line_of(self.text, keys)
        file = f"{self.name} with {causes[-1]}" if causes else self.name
        return ", ".join(filter(None, [file, f"line {line}" if line else "", self._title(keys)]))

    def _title(self, keys: Keys) -> str:
        if not keys or keys[0] == "format" or keys[0] not in schema.TABLES["top"]:
            return ""
        head, rest = f"[{keys[0]}]", keys[1:]
        if rest and keys[0] == "material":
            head, rest = f"[material.{rest[0]}]", rest[1:]
        elif rest and isinstance(rest[0], int):
            name = self.get((*keys[:2], "name"))
            head, rest = f"[{head}] {name if isinstance(name, str) else rest[0]!r:.60}", rest[1:]
        elif keys[0] in schema.REPEATED:
            return ""
        return f"{head} {'.'.join(map(str, rest)):.80}".strip()


def holds_names(keys: Keys) -> bool:
    """Whether the keys of the table at `keys` are the user's own names."""
    return keys == ("material",) or (keys[-1:] == ("materials",) and keys[0] != "material")


def _dict(value: Any) -> dict[Any, Any]:
    return value if isinstance(value, dict) else {}


def _fault(error: Mapping[str, Any], keys: Keys, kind: str) -> str:
    known = schema.TABLES[kind]
    if not error["loc"]:
        if len(keys) == 1 and isinstance(error["input"], list) and any(map(_dict, error["input"])):
            return f"There can be only one. Start it with [{kind}], in single brackets."
        return f"It is {error['input']!r:.80}, but must be a table with keys from: {', '.join(known)}."
    key = error["loc"][0]
    if error["type"] == "missing":
        return f"The {'key' if keys else 'table'} {key} is missing. Add it{_EXAMPLES.get(key, '')}."
    for kinds in (schema.MODEL_KINDS, schema.MIXING_KINDS):
        if kind in kinds and (others := [other for other in kinds if key in schema.TABLES[other]]):
            return (
                f'The key {key} belongs to kind = "{others[0]}", but this is "{kind}". '
                f"Remove it, or change the kind. The keys here are: {', '.join(known)}."
            )
    value = "" if isinstance(error["input"], dict | list) else f" = {error['input']!r:.60}"
    return f"The key {key!r:.80}{value} is unknown. {suggest(key, known)}"
