"""Finding the value that a dotted key, such as receiver.desk.position.2, means in a scene's tables."""

import re
from pathlib import PureWindowsPath
from typing import Any

from polgraph.band import Band
from polgraph.errors import PolgraphError, suggest
from polgraph.simulation.scene_tables import schema
from polgraph.simulation.scene_tables.from_objects import has_table, table_of
from polgraph.simulation.scene_tables.schema import KeyValues
from polgraph.simulation.scene_tables.spelling import (
    KeyPath,
    holds_users_names,
    matching_name,
    schema_spelling,
)
from polgraph.simulation.scene_tables.tables import SceneTables

# A word in place of one of these tables stands for this key of it, as in mixing = "none".
_KEY_OF_BARE_WORD: dict[str | int, str] = {"model": "kind", "mixing": "kind", "antennas": "pattern"}


def split_key(dotted_key: str) -> list[str]:
    """The words of a dotted key. `position[2]` is the same as `position.2`."""
    with_dots_only = re.sub(r"\[(-?\d+)\]", r".\1", dotted_key)
    return [word.strip("\"' ") for word in with_dots_only.split(".")]


def reach(tables: SceneTables, dotted_key: str) -> tuple[KeyPath, str | None]:
    """The path that a dotted key means. Tables and lists on the way are filled in where there are none.

    The way ends early at an object of the user's own class. The rest of the key, which names one of that
    object's arguments, is then the second result.
    """
    words = _without_object_alias(tables, split_key(dotted_key))
    path: KeyPath = ()
    holder: Any = tables.top
    while True:
        key: str | int
        if isinstance(holder, list):
            key, words_used = _list_index(holder, path, words)
        else:
            key, words_used = _table_key(holder, path, words)
        path = (*path, key)
        words = words[words_used:]
        if not words:
            return path, None
        if isinstance(holder, dict) and key not in holder:
            holder[key] = _default_at(tables, path)
        holder[key] = _as_table(tables, path, holder[key])
        holder = holder[key]
        if isinstance(holder, str | int | float | None):
            raise PolgraphError(
                f"{key} is {holder!r:.60}, which has no {words[0]!r} in it. Set {key} itself."
            )
        if not isinstance(holder, dict | list):
            return path, ".".join(words)


def _as_table(tables: SceneTables, path: KeyPath, value: Any) -> Any:
    """A bare word, or one of polgraph's own objects, as the table that it stands for."""
    table_name = path[-2] if isinstance(path[-1], int) else path[-1]
    if isinstance(value, str) and table_name in _KEY_OF_BARE_WORD:
        return {_KEY_OF_BARE_WORD[table_name]: value}
    if type(value) is Band or has_table(value):
        return tables.normalised(table_of(value), path)
    return value


def _without_object_alias(tables: SceneTables, words: list[str]) -> list[str]:
    """`object.NAME` also reaches a box or the floor plan, since `scene.objects` lists those too."""
    if schema_spelling(words[0]) != "object" or len(words) < 3:
        return words
    for kind in ("object", "box"):
        entries = tables.get((kind,))
        if isinstance(entries, list) and _named_entry(_entry_names(entries, (kind,)), words[1:]):
            return [kind, *words[1:]]
    if words[1] == "floor_plan" and "floor_plan" in tables.top:
        return words[1:]
    return words


def _table_key(table: KeyValues, path: KeyPath, words: list[str]) -> tuple[str, int]:
    """The key that the first of `words` mean, and how many words it takes."""
    if not holds_users_names(path):
        return schema_spelling(words[0]), 1
    # A user's name may hold dots. After a material's name comes one more word, its key, or else `layers`
    # and the way to a key of one of them.
    ends_in_key = path == ("material",) and matching_name(".".join(words), table) is None
    words_used = max(1, len(words) - 1) if ends_in_key else len(words)
    spelled = [schema_spelling(word) for word in words]
    if ends_in_key and "layers" in spelled[1:]:
        words_used = spelled.index("layers", 1)
    name = ".".join(words[:words_used])
    return matching_name(name, table) or name, words_used


def _list_index(entries: list[Any], path: KeyPath, words: list[str]) -> tuple[int, int]:
    """The entry that the first of `words` mean, and how many words it takes."""
    names = _entry_names(entries, path)
    if by_name := _named_entry(names, words):
        return by_name
    if re.fullmatch(r"-?\d{1,9}", words[0]) and -len(entries) <= int(words[0]) < len(entries):
        return int(words[0]) % len(entries), 1
    # The only table of its kind needs no name, as in receiver.tilts_deg.
    is_only_table = len(path) == 1 and len(entries) == 1
    if is_only_table and schema_spelling(words[0]) in schema.TABLES.get(str(path[0]), ()):
        return 0, 0
    if not entries:
        raise PolgraphError(
            f"The scene has no {path[-1]}. Add one to the file, or set {path[-1]} as a whole."
        )
    choices = suggest(words[0], names or map(str, range(len(entries))))
    raise PolgraphError(f"{path[-1]} has no entry {words[0]!r}. {choices}")


def _named_entry(names: dict[str, int], words: list[str]) -> tuple[int, int] | None:
    """The entry with the longest name that `words` start with, and how many words that name takes."""
    for words_used in range(len(words), 0, -1):
        name = matching_name(".".join(words[:words_used]), names)
        if name is not None:
            return names[name], words_used
    return None


def _entry_names(entries: list[Any], path: KeyPath) -> dict[str, int]:
    """The places of [[repeated]] tables, by the names that they will have in the scene."""
    names: dict[str, int] = {}
    if len(path) != 1:
        return names
    for index, table in enumerate(entries):
        if not isinstance(table, dict):
            continue
        if "name" in table:
            name = str(table["name"])
        elif path[0] == "scatterer":
            name = f"s{index}"
        else:
            # As the scene does it: after the mesh's file, numbered from the second on.
            stem = PureWindowsPath(str(table.get("mesh", path[0]))).stem
            candidates = [stem, *(f"{stem}-{number}" for number in range(2, index + 2))]
            name = next(candidate for candidate in candidates if candidate not in names)
        names[name] = index
    return names


def _default_at(tables: SceneTables, path: KeyPath) -> Any:
    """What stands at `path` when the tables leave it out."""
    key = str(path[-1])
    if path[:-1] == ("material",):
        return {}
    if key == "mixing":
        return tables.normalised(_mixing_of_model(tables), path)
    if key == "antennas":
        raise PolgraphError("The terminal has no list of antennas. Set its pattern or tilts_deg instead.")
    if key == "layers":
        raise PolgraphError("The material has no layers. Check its name, or set its layers as a whole.")
    if key in schema.REPEATED:
        return []
    default = schema.TABLES.get(str(path[0]), {}).get(key)
    return list(default) if isinstance(default, tuple) else {}


def _mixing_of_model(tables: SceneTables) -> Any:
    """The model's mixing model, which is also that of a scatterer without its own."""
    model = tables.get(("model",))
    if stated := tables.get(("model", "mixing")) or getattr(model, "mixing", None):
        return stated
    typed_kind = model if isinstance(model, str) else tables.get(("model", "kind"))
    kind = matching_name(typed_kind, schema.MODEL_KINDS) or schema.DEFAULT_MODEL
    return schema.TABLES[kind]["mixing"]
