"""The mesh and pattern files that a scene's tables name."""

import copy
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, Self

from polgraph._util import text
from polgraph.antennas.elements import Antenna
from polgraph.antennas.patterns import Pattern
from polgraph.errors import PolgraphError
from polgraph.scene.mesh import Mesh
from polgraph.scene.readers import read_mesh
from polgraph.scene.shipped_meshes import shipped_mesh


class _ReadFile(NamedTuple):
    key: str  # "mesh" or "file".
    name: str
    is_override: bool
    options: Mapping[str, Any]
    path: Path
    content: Any


class NamedFiles:
    """Reads each file once and keeps it, so that all variants of a scene meet the same meshes and patterns.

    This class serves scripted scenes: names start at the current folder. Those of scene files and of results
    extend it. `is_override` says that a name was given from outside, and so may start at another folder.
    """

    def __init__(self) -> None:
        self._read_files: list[_ReadFile] = []

    def mesh(self, name: str, is_override: bool, options: Mapping[str, Any]) -> tuple[Mesh, str]:
        """A file's mesh or a shipped one, and its name without a suffix. The options are `read_mesh`'s."""

        def read(path: Path, options: Mapping[str, Any]) -> Mesh:
            return shipped_mesh(name, path, options) or self.read_mesh(path, options)

        file = self._read_once("mesh", name, is_override, options, read)
        return file.content, file.path.stem

    def antennas(self, name: str, is_override: bool, options: Mapping[str, Any]) -> tuple[Antenna, ...]:
        """The antennas in a pattern file. The options are those of pg.load_antennas."""
        return self._read_once("file", name, is_override, options, self.read_antennas).content

    def keys_that_load(self, pattern: Pattern) -> dict[str, Any]:
        """The keys that give this very pattern, with the offset that its file gives it. Empty if unknown."""
        for file in self._read_files:
            antennas = file.content if file.key == "file" else ()
            for index, antenna in enumerate(antennas):
                if antenna.pattern is pattern:
                    element = {"element": index} if len(antennas) > 1 else {}
                    return {"file": file.name, "offset": antenna.offset, **file.options, **element}
        return {}

    def for_another_build(self) -> Self:
        """A copy for a variant. To it, what overrides have named so far is part of the scene."""
        other = copy.copy(self)
        other._read_files = [file._replace(is_override=False) for file in self._read_files]
        return other

    def find(self, name: str, is_override: bool) -> Path:
        """The path that a name means."""
        return text.resolve_path(name, "")

    def read_mesh(self, path: Path, options: Mapping[str, Any]) -> Mesh:
        """The mesh at a path that `find` gave."""
        return read_mesh(path, **options)

    def read_antennas(self, path: Path, options: Mapping[str, Any]) -> tuple[Antenna, ...]:
        """The antennas at a path that `find` gave."""
        raise PolgraphError(
            f"file is {str(path)!r}, but a scene that was built in Python reads no pattern files itself. "
            "Give pattern a pg.load_pattern(...), or antennas a pg.load_antennas(...).",
            key="file",
        )

    def _read_once(
        self,
        key: str,
        name: str,
        is_override: bool,
        options: Mapping[str, Any],
        read: Callable[[Path, Mapping[str, Any]], Any],
    ) -> _ReadFile:
        if not isinstance(name, str):
            raise PolgraphError(f"{key} is {name!r:.80}, but must be the name of a file, in quotes.", key=key)
        same_name = [
            file
            for file in self._read_files
            if file.key == key and file.name == name and file.is_override == is_override
        ]
        for file in same_name:
            # By their text, since an unchecked option may be of any type, and 1 is not True.
            if repr(file.options) == repr(options):
                return file
        try:
            path = same_name[0].path if same_name else self.find(name, is_override)
            content = read(path, options)
        except PolgraphError as error:
            if error.key not in options:
                error.key = key
            raise
        file = _ReadFile(
            key=key,
            name=name,
            is_override=is_override,
            options=options,
            path=path.absolute(),
            content=content,
        )
        self._read_files.append(file)
        return file
