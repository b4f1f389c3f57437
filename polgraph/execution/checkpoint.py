"""A folder of finished pieces, from which an interrupted study goes on."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from polgraph._util import files
from polgraph._util.digest import digest
from polgraph.errors import PolgraphError, warn
from polgraph.version import __version__

ChunkResult: TypeAlias = dict[str, Any]

FORMAT_VERSION = 1
_MANIFEST = "study.json"
_CHECK = "checksum"
_ANEW = "Give another folder, or delete this one to start again."


class Store:
    """The pieces of one study. `identity` is all that their numbers depend on, as plain JSON values."""

    def __init__(self, folder: files.PathLike, identity: Mapping[str, Any]) -> None:
        self._folder = files.as_path(folder, "The store")
        self._identity = {"format_version": FORMAT_VERSION, "polgraph_version": __version__, **identity}
        manifest = self._folder / _MANIFEST
        if os.path.exists(manifest):
            self._compare(self._read(manifest))
        else:
            self._create(manifest)

    def load(self, name: str) -> ChunkResult | None:
        """The piece of this name. None if it is missing or, with a warning, damaged."""
        path = self._path(name)
        if not os.path.exists(path):
            return None
        try:
            with (
                files.existing(path, limit=2**50).open("rb") as file,
                np.load(file, allow_pickle=False) as arrays,
            ):
                piece = dict(arrays)
            if piece.pop(_CHECK).item() == self._checksum(name, piece):
                return piece
            reason = "its checksum is wrong"
        except Exception as error:  # A cut or altered archive can fail in any of many ways.
            reason = type(error).__name__
        warn(f"The piece {str(path)!r} is damaged or from another study ({reason}). It is computed again.")
        return None

    def save(self, name: str, piece: ChunkResult) -> None:
        """Keep a piece. It appears whole or not at all."""
        with files.atomic(self._path(name)) as draft:
            np.savez(draft, allow_pickle=False, **piece, **{_CHECK: self._checksum(name, piece)})

    def _path(self, name: str) -> Path:
        return self._folder / f"{name}.npz"

    def _checksum(self, name: str, piece: ChunkResult) -> str:
        return digest([self._identity, name, {key: np.asarray(value) for key, value in piece.items()}])

    def _create(self, manifest: Path) -> None:
        where = f"The store {str(self._folder)!r}"
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            other = next((name for name in os.listdir(self._folder) if not name.startswith(".")), None)
        except OSError as error:
            raise PolgraphError(f"{where} cannot be a folder: {error.strerror}. Give another path.") from None
        if other:
            raise PolgraphError(f"{where} holds {other!r} but no {_MANIFEST}. Give a new or an empty folder.")
        with files.atomic(manifest) as draft:
            draft.write_text(json.dumps(self._identity, indent=2) + "\n", encoding="utf-8")

    def _read(self, manifest: Path) -> dict[str, Any]:
        try:
            found = json.loads(files.read_bytes(manifest, limit=2**20))
        except (ValueError, RecursionError):
            found = None
        if not isinstance(found, dict) or "format_version" not in found:
            raise PolgraphError(f"{str(manifest)!r} is damaged, so the store's study is unknown. {_ANEW}")
        return found

    def _compare(self, found: Mapping[str, Any]) -> None:
        changed = [key for key, value in self._identity.items() if found.get(key) != value]
        if not changed:
            return
        key = changed[0]
        # A digest would tell the user nothing.
        values = f" ({found.get(key)!r:.60}, not {self._identity[key]!r})" * (
            len(str(self._identity[key])) < 64
        )
        raise PolgraphError(
            f"The store {str(self._folder)!r} was made with another {key}{values}, so its pieces do not "
            f"belong to this study. {_ANEW}"
        )
