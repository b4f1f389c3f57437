"""Where the files that a scene file names are found: beside it, or inside a saved result."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self

from polgraph._util import files, text
from polgraph.antennas.elements import Antenna
from polgraph.errors import PolgraphError
from polgraph.io.patterns import load_antennas
from polgraph.io.shipped import shipped_scenes
from polgraph.scene.mesh import Mesh
from polgraph.scene.named_files import NamedFiles

# The names that pg.save gives. A result is a user's file, so any other could lead out of the folder.
_EMBEDDED_NAME = re.compile(r"\w[\w-]{0,100}\.(obj|npz)")


class FilesBesideScene(NamedFiles):
    """Paths start at the scene file. An override's may also start where the user stands."""

    def __init__(self, scene_path: Path) -> None:
        super().__init__()
        # Messages show the path as it was typed, but a variant may be built from another current folder.
        self._scene_path = scene_path
        self._absolute_path = scene_path.absolute()

    def for_another_build(self) -> Self:
        other = super().for_another_build()
        other._scene_path = self._absolute_path
        return other

    def find(self, name: str, is_override: bool) -> Path:
        beside_scene = text.resolve_path(name, self._scene_path.parent)
        if not is_override:
            return beside_scene
        from_here = text.resolve_path(name, "")
        if not os.path.exists(beside_scene):
            return from_here
        # A user who names a file of their own does not mean the package's file of that name.
        is_shipped = self._scene_path in shipped_scenes().values()
        return from_here if is_shipped and os.path.exists(from_here) else beside_scene

    def read_antennas(self, path: Path, options: Mapping[str, Any]) -> tuple[Antenna, ...]:
        return load_antennas(path, **options)


class FilesInResult(FilesBesideScene):
    """A result's own scene reads only the files inside it. Only an override may name one outside."""

    def __init__(self, result_path: Path, contents: Mapping[str, bytes]) -> None:
        super().__init__(result_path)
        self._contents = contents

    def find(self, name: str, is_override: bool) -> Path:
        if name in self._contents and _EMBEDDED_NAME.fullmatch(name):
            # As if the result were a folder.
            return self._absolute_path / name
        if is_override:
            return super().find(name, is_override)
        raise PolgraphError(f"The file {name!r:.100} is not inside the result. Save the result again.")

    def read_mesh(self, path: Path, options: Mapping[str, Any]) -> Mesh:
        with self._on_disk(path) as readable:
            return super().read_mesh(readable, options)

    def read_antennas(self, path: Path, options: Mapping[str, Any]) -> tuple[Antenna, ...]:
        with self._on_disk(path) as readable:
            return super().read_antennas(readable, options)

    @contextmanager
    def _on_disk(self, path: Path) -> Iterator[Path]:
        if path.parent != self._absolute_path or path.name not in self._contents:
            yield path
            return
        with TemporaryDirectory() as folder:
            unpacked = Path(folder, path.name)
            with files.atomic(unpacked) as draft:
                draft.write_bytes(self._contents[path.name])
            yield unpacked
