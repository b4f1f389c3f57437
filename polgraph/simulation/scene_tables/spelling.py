"""How the keys and names in a scene's tables may be spelled."""

from collections.abc import Iterable
from typing import TypeAlias

# The way to a value: table keys and places in lists, as in ("receiver", 0, "position").
KeyPath: TypeAlias = tuple[str | int, ...]


def schema_spelling(key: object) -> str:
    """A key as the schema spells it: in small letters, with underscores."""
    return str(key).strip().lower().replace("-", "_")


def matching_name(typed: object, names: Iterable[str]) -> str | None:
    """The name that `typed` means: itself, or the only one that differs from it in letter case."""
    if not isinstance(typed, str):
        return None
    names = list(names)
    if typed in names:
        return typed
    alike = [name for name in names if name.casefold() == typed.strip().casefold()]
    return alike[0] if len(alike) == 1 else None


def holds_users_names(path: KeyPath) -> bool:
    """Whether the table at `path` is keyed by the user's names of materials or parts, not by the schema."""
    if path == ("material",):
        return True
    return path[-1:] in (("materials",), ("solid",)) and path[0] != "material"
