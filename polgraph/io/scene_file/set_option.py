"""Changing a scene file's keys from outside, as `--set` does."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import PureWindowsPath
from typing import Any, TypeAlias

from polgraph.errors import PolgraphError, located, suggest
from polgraph.io.scene_file import schema, syntax
from polgraph.io.scene_file.document import Document, holds_names
from polgraph.io.scene_file.syntax import Keys
from polgraph.io.scene_file.writer import settings_of

Overrides: TypeAlias = Mapping[str, Any] | Iterable[str] | str | None

_TEXT_KEYS = ("name", "mesh", "file", "material")
_BARE_WORD = re.compile(r"""("[^"]*"|'[^']*')|([^\s=,\[\]{}"'][^=,\[\]{}"']*+)(?!=)""")
# Setting one of these keys takes out the file's other ways of saying the same thing.
_RIVALS: dict[str | int, tuple[str, ...]] = {
    "gain": ("reverberation_time",),
    "reverberation_time": ("gain",),
    "itu": ("permittivity", "conductivity"),
    "permittivity": ("itu",),
    "kappa": ("k_factor_db", "power_correlation"),
    "k_factor_db": ("kappa",),
    "pattern": ("antennas", "file", *schema.FILE_OPTIONS),
    "file": ("antennas", "pattern"),
    "antennas": ("tilts_deg", "pattern", "file", *schema.FILE_OPTIONS),
}
# A word in place of one of these tables stands for this key of it.
_SHORT_FOR: dict[str | int, str] = {"model": "kind", "mixing": "kind", "antennas": "pattern"}


def apply(document: Document, overrides: Overrides) -> None:
    """Put the overrides into the document, and take out the keys that they leave with no meaning."""
    for key, value in _pairs(overrides):
        quoted = f"{key}={value}"
        quoted = quoted if len(quoted) <= 100 else quoted[:97] + "..."
        with located(f"{document.name} with {quoted}"):
            keys = _reach(document, key)
        document.overridden[keys] = quoted
        _assign(document, keys, value)
    for keys in document.overridden:
        table = document.get(keys[:-1])
        if isinstance(table, dict) and keys[-1] in table and not holds_names(keys[:-1]):
            for stale in _displaced(table, keys):
                if not document.overrides_of((*keys[:-1], stale)):
                    del table[stale]


def parse_value(text: str) -> Any:
    """The value that this text means after `--set KEY=`: TOML, in which words need no quotes.

    >>> parse_value("{kind=xpr, xpr_db=.5}"), parse_value("20 ns"), parse_value("False")
    ({'kind': 'xpr', 'xpr_db': 0.5}, '20 ns', False)
    """
    text = text.strip()
    if not text.startswith(("[", "{", '"', "'")):
        return _word(text)
    with suppress(ValueError, RecursionError):
        if len(table := syntax.loads("value = " + _BARE_WORD.sub(_as_toml, text))) == 1:
            return table["value"]
    raise PolgraphError(
        f"The value {text!r:.100} is not understood. Check its quotes, commas and brackets, as in "
        "[1,2,1.5] or {kind=xpr,xpr_db=8}. In a shell, put quotes around a value that has spaces or braces."
    )


def _word(text: str) -> Any:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    for number in (int, float):
        with suppress(ValueError):
            return number(text)
    return text


def _as_toml(found: re.Match[str]) -> str:
    if found[1]:
        return found[1]
    word = _word(found[2].strip())
    return f"'{word}'" if isinstance(word, str) else str(word).lower()


def _pairs(overrides: Overrides) -> list[tuple[str, Any]]:
    if isinstance(overrides, Mapping):
        return [(str(key), value) for key, value in overrides.items()]
    if overrides is None:
        return []
    pairs = []
    is_one = isinstance(overrides, str) or not isinstance(overrides, Iterable)
    for each in [overrides] if is_one else overrides:
        key, _, value = each.partition("=") if isinstance(each, str) else ("", "", "")
        if not key.strip() or not value.strip():
            raise PolgraphError(f"Cannot set {each!r:.100}. Write KEY=VALUE, such as model.mixing.gamma=0.4.")
        pairs.append((key.strip(), value.strip()))
    return pairs


def _reach(document: Document, dotted: str) -> Keys:
    """The keys that `dotted` means. Tables and lists on the way are filled in where the file has none."""
    words = [word.strip("\"' ") for word in re.sub(r"\[(-?\d+)\]", r".\1", dotted).split(".")]
    keys: Keys = ()
    holder: Any = document.tables
    while True:
        key, used = _index(holder, keys, words) if isinstance(holder, list) else _key(holder, keys, words)
        keys, words = (*keys, key), words[used:]
        if not words:
            return keys
        if isinstance(holder, dict) and key not in holder:
            holder[key] = _default(document, keys)
        table_name = keys[-2] if isinstance(key, int) else key
        if isinstance(holder[key], str) and table_name in _SHORT_FOR:
            holder[key] = {_SHORT_FOR[table_name]: holder[key]}
        holder = holder[key]
        if not isinstance(holder, dict | list):
            raise PolgraphError(
                f"{key} is {holder!r:.60}, which has no {words[0]!r} in it. Set {key} itself."
            )


def _key(table: dict[str, Any], keys: Keys, words: list[str]) -> tuple[str, int]:
    """The key that the first of `words` mean, and how many of them it takes."""
    if not holds_names(keys):
        return syntax.key_name(words[0]), 1
    has_key = keys == ("material",) and syntax.named(".".join(words), table) is None
    used = max(1, len(words) - has_key)
    name = ".".join(words[:used])
    return syntax.named(name, table) or name, used


def _index(items: list[Any], keys: Keys, words: list[str]) -> tuple[int, int]:
    """The entry that the first of `words` mean, and how many of them it takes."""
    names = _names(items, keys)
    for used in range(len(words), 0, -1):
        if (name := syntax.named(".".join(words[:used]), names)) is not None:
            return names[name], used
    if re.fullmatch(r"-?\d{1,9}", words[0]) and -len(items) <= int(words[0]) < len(items):
        return int(words[0]) % len(items), 1
    if len(keys) == len(items) == 1 and syntax.key_name(words[0]) in schema.TABLES.get(str(keys[0]), ()):
        return 0, 0
    if not items:
        raise PolgraphError(
            f"The scene has no {keys[-1]}. Add one to the file, or set {keys[-1]} as a whole."
        )
    choices = suggest(words[0], names or map(str, range(len(items))))
    raise PolgraphError(f"{keys[-1]} has no entry {words[0]!r}. {choices}")


def _names(items: list[Any], keys: Keys) -> dict[str, int]:
    """The places of a list's tables by the names that they have in the scene."""
    names: dict[str, int] = {}
    for index, item in enumerate(items):
        if len(keys) == 1 and isinstance(item, dict):
            stem = PureWindowsPath(str(item.get("mesh", keys[0]))).stem
            options = (f"{stem}-{n + 1}" if n else stem for n in range(index + 1))
            free = next(each for each in options if each not in names)
            own = f"s{index}" if keys[0] == "scatterer" else free
            names[str(item.get("name", own))] = index
    return names


def _default(document: Document, keys: Keys) -> Any:
    """What stands at `keys` when the file leaves it out."""
    key = str(keys[-1])
    if keys[:-1] == ("material",):
        return {}
    if key == "mixing":
        kind = syntax.named(document.get(("model", "kind")), schema.MODEL_KINDS) or schema.DEFAULT_MODEL
        own = document.get(("model", "mixing")) or settings_of(schema.TABLES[kind]["mixing"], every=True)
        return document.spelled(own, keys)
    if key == "antennas":
        raise PolgraphError("The terminal has no list of antennas. Set its pattern or tilts_deg instead.")
    if key in schema.REPEATED:
        return []
    stated = schema.TABLES.get(str(keys[0]), {}).get(key)
    return list(stated) if isinstance(stated, tuple) else {}


def _assign(document: Document, keys: Keys, value: Any) -> None:
    holder, key = document.get(keys[:-1]), keys[-1]
    if isinstance(value, str):
        is_text = (key in _TEXT_KEYS and len(keys) > 1) or keys[-2:-1] == ("materials",)
        with document.at(*keys):
            value = value.strip().strip("\"'") if is_text and value[:1] != "{" else parse_value(value)
    if value is None and isinstance(holder, dict):
        holder.pop(key, None)
    else:
        holder[key] = document.spelled(value, keys)


def _displaced(table: dict[str, Any], keys: Keys) -> list[str]:
    """The keys of the table that have no meaning beside the one just set."""
    if keys[-1] != "kind":
        return [name for name in _RIVALS.get(keys[-1], ()) if name in table]
    kinds = schema.MODEL_KINDS if keys[-2:-1] == ("model",) else schema.MIXING_KINDS
    if (kind := syntax.named(table["kind"], kinds)) is None:
        return []
    foreign = {name for other in kinds for name in schema.TABLES[other]} - set(schema.TABLES[kind])
    # The fisher and the ellipse model mean different things by this one name.
    foreign |= {"power_correlation"} if foreign & set(table) else set()
    return [name for name in table if name in foreign]
