"""Opening a scene file, a shipped scene or a saved result."""

import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from polgraph import files, limits, text
from polgraph.channel import Channel
from polgraph.errors import PolgraphError, PolgraphWarning, warn
from polgraph.io import results
from polgraph.io.scenes import overrides
from polgraph.io.scenes.building import build
from polgraph.io.scenes.document import Document
from polgraph.io.shipped import find_scene
from polgraph.scene.readers import is_mesh_file
from polgraph.studies.simulation import Simulation

EMBEDDED_SCENE = "scene.toml"


def load(scene: files.PathLike, *, set: overrides.Overrides = None) -> Simulation:
    """The Simulation in a scene file, in a shipped scene with this name, or behind a .nc result.

    `set` changes keys as `--set` does. It maps dotted keys to values, or lists "key=value" texts.
    The value None takes a key out.

    >>> load("adeogun-2018", set={"model.mixing.gamma": 0.4}).model.mixing
    Leakage(gamma=0.4)
    """
    path = find_scene(scene)
    if path.suffix.lower() == ".nc":
        return _from_result(path, results.read_scene_files(path), set)
    if path.suffix.lower() != ".toml" and is_mesh_file(path):
        raise PolgraphError(
            f"{str(path)!r} is a mesh, not a scene file. Name it in a scene file's [[object]] table, as "
            f'mesh = "{path.name}". "polgraph scenes office" copies out an example.'
        )
    content = text.read_text(path, "The scene file", limits.SCENE_FILE_BYTES)
    return _built(str(scene), content, set, lambda name: text.relative_path(name, path.parent))


def load_channel(
    path: files.PathLike,
    *,
    rx: Any = None,
    tx: Any = None,
    variable: str | Sequence[Sequence[str]] | None = None,
    frequency: str | None = None,
    frequency_unit: str | None = None,
    axes: str | Sequence[str] | None = None,
) -> Channel:
    """The Channel in a .nc, .npz, .mat, CSV or Touchstone file, or in a folder of Touchstone files.

    A .nc file of ours also gives back `channel.simulation`.

    rx, tx: the analyser's port numbers from 1, for Touchstone and for CSV columns named like S31; two ports
        default to S21. For other files they choose ports as `Channel.select` does.
    variable, frequency: the names of the complex array and of the frequencies, where several could be meant.
    frequency_unit: such as "GHz", where the file gives none. Frequencies are otherwise in Hz.
    axes: the array's axes in order, such as "rx,tx,frequency,run".
    """
    channel = results.read_channel(
        path, rx=rx, tx=tx, variable=variable, frequency=frequency, frequency_unit=frequency_unit, axes=axes
    )
    found = files.as_path(path)
    if found.suffix.lower() == ".nc" and found.is_file():
        channel.simulation = _restored(found)
    return channel


def _built(name: str, content: str, changes: overrides.Overrides, find: Callable[[str], Path]) -> Simulation:
    document = Document(name, content)
    overrides.apply(document, changes)
    return build(document, find)


def _restored(path: Path) -> Simulation | None:
    try:
        contents = results.read_scene_files(path)
    except PolgraphError:
        return None
    try:
        # Whatever was doubtful in the scene was said when it was run.
        with warnings.catch_warnings(action="ignore", category=PolgraphWarning):
            return _from_result(path, contents, None) if contents else None
    except PolgraphError as error:
        warn(f"The result is whole, but its simulation cannot be rebuilt. {error}")
        return None


def _from_result(path: Path, contents: Mapping[str, bytes], changes: overrides.Overrides) -> Simulation:
    """A result's own scene reads only the files inside it. An override's path is relative to the result."""
    if EMBEDDED_SCENE not in contents:
        raise PolgraphError(
            f"The result {str(path)!r} holds no scene. Give a scene file, or open it with pg.load_channel."
        )
    name = f"The scene in {path}"
    document = Document(name, text.decode(contents[EMBEDDED_SCENE], name))
    overrides.apply(document, changes)
    with TemporaryDirectory() as folder:

        def find(given: str) -> Path:
            if given in contents and re.fullmatch(r"\w[\w-]{0,100}\.(obj|npz)", given):
                Path(folder, given).write_bytes(contents[given])
                return Path(folder, given)
            if any(given in quoted for quoted in document.overridden.values()):
                return text.relative_path(given, path.parent)
            raise PolgraphError(f"The file {given!r:.100} is not inside the result. Save the result again.")

        return build(document, find)
