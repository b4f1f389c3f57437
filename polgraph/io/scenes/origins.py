"""The scene-file keys that a mesh or a pattern was loaded with, for as long as it is in use."""

from typing import Any
from weakref import WeakKeyDictionary

ORIGINS: WeakKeyDictionary[Any, dict[str, Any]] = WeakKeyDictionary()
