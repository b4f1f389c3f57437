"""The scene-file keys that a mesh or a pattern was loaded with, for as long as it is in use."""

import weakref
from typing import Any

# By identity, since equal patterns may come from different files.
_KEYS: dict[int, dict[str, Any]] = {}


def remember(thing: object, keys: dict[str, Any]) -> None:
    """Note the keys that load `thing`."""
    _KEYS[id(thing)] = keys
    weakref.finalize(thing, _KEYS.pop, id(thing), None)


def origin(thing: object) -> dict[str, Any]:
    """The keys that load `thing`; none if it did not come from a scene file."""
    return dict(_KEYS.get(id(thing), {}))
