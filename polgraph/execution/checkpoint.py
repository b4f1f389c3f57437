"""The store: a folder of finished chunks, from which an interrupted study goes on.

Messages and the manual call a stored chunk a "piece".
"""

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

# What one chunk of a study computes: arrays and numbers, by name.
ChunkResult: TypeAlias = dict[str, Any]

FORMAT_VERSION = 1

_MANIFEST_NAME = "study.json"
_CHECKSUM_KEY = "checksum"
_MAX_MANIFEST_BYTES = 2**20
# In effect no limit: a chunk is as large as the memory allowed when it was computed.
_MAX_CHUNK_BYTES = 2**50
# Characters of a SHA-256 digest in hexadecimal.
_DIGEST_LENGTH = 64
_START_AGAIN = "Give another folder, or delete this one to start again."


class Store:
    """The finished chunks of one study, each in an .npz file.

    `identity` is all that their numbers depend on, as plain JSON values. A new store writes it to its
    manifest, and an existing one refuses a study whose identity differs.
    """

    def __init__(self, folder: files.PathLike, identity: Mapping[str, Any]) -> None:
        self._folder = files.as_path(folder, "The store")
        self._identity = {"format_version": FORMAT_VERSION, "polgraph_version": __version__, **identity}
        manifest = self._folder / _MANIFEST_NAME
        if os.path.exists(manifest):
            self._require_same_study(_read_manifest(manifest))
        else:
            self._create(manifest)

    def load(self, name: str) -> ChunkResult | None:
        """The chunk of this name. None if it is missing or, with a warning, damaged."""
        path = self._path(name)
        if not os.path.exists(path):
            return None
        try:
            with (
                files.existing_file(path, limit=_MAX_CHUNK_BYTES).open("rb") as file,
                np.load(file, allow_pickle=False) as archive,
            ):
                result = dict(archive)
            stored_checksum = result.pop(_CHECKSUM_KEY).item()
            if stored_checksum == self._checksum(name, result):
                return result
            reason = "its checksum is wrong"
        except Exception as error:  # A cut or altered archive can fail in any of many ways.
            reason = type(error).__name__
        warn(f"The piece {str(path)!r} is damaged or from another study ({reason}). It is computed again.")
        return None

    def save(self, name: str, result: ChunkResult) -> None:
        """Write a chunk. Its file appears whole or not at all."""
        contents = result | {_CHECKSUM_KEY: self._checksum(name, result)}
        with files.atomic(self._path(name)) as draft:
            np.savez(draft, allow_pickle=False, **contents)

    def _path(self, name: str) -> Path:
        return self._folder / f"{name}.npz"

    def _checksum(self, name: str, result: ChunkResult) -> str:
        """A digest that covers the study and the name too, so a file copied from elsewhere fails it."""
        arrays = {key: np.asarray(value) for key, value in result.items()}
        return digest([self._identity, name, arrays])

    def _create(self, manifest: Path) -> None:
        """Start a store in a folder that is new, or that holds only hidden files."""
        subject = f"The store {str(self._folder)!r}"
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            visible_files = [name for name in os.listdir(self._folder) if not name.startswith(".")]
        except OSError as error:
            raise PolgraphError(
                f"{subject} cannot be a folder: {error.strerror}. Give another path."
            ) from None
        if visible_files:
            raise PolgraphError(
                f"{subject} holds {visible_files[0]!r} but no {_MANIFEST_NAME}. "
                "Give a new or an empty folder."
            )
        with files.atomic(manifest) as draft:
            draft.write_text(json.dumps(self._identity, indent=2) + "\n", encoding="utf-8")

    def _require_same_study(self, stored_identity: Mapping[str, Any]) -> None:
        """Refuse a store of another study, and name the first thing that differs."""
        for key, value in self._identity.items():
            stored_value = stored_identity.get(key)
            if stored_value == value:
                continue
            # A digest would tell the user nothing, so only shorter values are shown.
            is_short = len(str(value)) < _DIGEST_LENGTH
            both_values = f" ({stored_value!r:.60}, not {value!r})" if is_short else ""
            raise PolgraphError(
                f"The store {str(self._folder)!r} was made with another {key}{both_values}, so its pieces "
                f"do not belong to this study. {_START_AGAIN}"
            )


def _read_manifest(manifest: Path) -> dict[str, Any]:
    """The identity of the study that a store was made for."""
    try:
        identity = json.loads(files.read_bytes(manifest, limit=_MAX_MANIFEST_BYTES))
    except (ValueError, RecursionError):
        identity = None
    if not isinstance(identity, dict) or "format_version" not in identity:
        raise PolgraphError(f"{str(manifest)!r} is damaged, so the store's study is unknown. {_START_AGAIN}")
    return identity
