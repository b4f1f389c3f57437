"""What a scene remembers of the scene file that it was built from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from polgraph.scene.named_files import NamedFiles


class StatedTable(NamedTuple):
    """A table of a scene file, with what was built from it: an object, antennas, the model or the band."""

    kind: str
    table: Any
    built: Any


@dataclass(frozen=True)
class SceneOrigin:
    """It lets a dotted key mean, for a loaded scene, what it meant to the file. A scripted scene's is empty.

    Attributes
    ----------
    stated : mapping
        The tables by a label such as ("object", "desk"), ("terminal", "rx") or ("model", "").
    material_tables : mapping
        The [material.NAME] tables by name.
    files : NamedFiles
        The meshes and patterns that the tables name.
    stored_by : str or None
        The version of polgraph that saved the result which the scene was taken from, if it was.
    """

    stated: Mapping[tuple[str, str], StatedTable] = field(default_factory=dict)
    material_tables: Mapping[str, Any] = field(default_factory=dict)
    files: NamedFiles = field(default_factory=NamedFiles)
    stored_by: str | None = None

    def table_that_built(self, part: object, group: str, name: str = "") -> StatedTable | None:
        """The table of this very part. There is none if a script has made the part, or has replaced it."""
        stated = self.stated.get((group, name))
        return stated if stated is not None and stated.built is part else None
