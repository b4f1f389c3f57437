"""Opening a scene file, a shipped scene or a saved result."""

import os
import re
import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from polgraph._util import files, limits, text
from polgraph.channel.channel import Channel
from polgraph.errors import PolgraphError, PolgraphWarning, warn
from polgraph.io.read_channel import read_channel
from polgraph.io.results import netcdf
from polgraph.io.scene_file import set_option
from polgraph.io.scene_file.builder import Finder, build
from polgraph.io.scene_file.document import Document
from polgraph.io.shipped import find_scene, shipped_scenes
from polgraph.scene.readers import is_mesh_file
from polgraph.simulation.simulation import Simulation

EMBEDDED_SCENE = "scene.toml"
# Outside comments: what another code page looks like when it is read as the Western one.
_GARBLED = re.compile(r"(?m)^[^#\n]*?([^\0-\x7f]{3,}|Ã[^\0-\x7f])")


def load(scene: files.PathLike, *, set: set_option.Overrides = None) -> Simulation:
    """The Simulation in a scene file, in a shipped scene with this name, or behind a .nc result.

    `set` changes keys as `--set` does. It maps dotted keys to values, or lists "key=value" texts.
    The value None takes a key out.

    >>> load("adeogun-2018", set={"model.mixing.gamma": 0.4}).model.mixing
    Leakage(gamma=0.4)
    """
    path = find_scene(scene)
    if path.suffix.lower() == ".nc":
        return _from_result(path, netcdf.read_scene_files(path), set)
    if path.suffix.lower() != ".toml" and is_mesh_file(path):
        raise PolgraphError(
            f"{str(path)!r} is a mesh, not a scene file. Name it in a scene file's [[object]] table, as "
            f'mesh = "{path.name}". "polgraph scenes office" copies out an example.'
        )
    return _built(str(scene), _scene_text(path), set, partial(_near, path))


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
    channel = read_channel(
        path, rx=rx, tx=tx, variable=variable, frequency=frequency, frequency_unit=frequency_unit, axes=axes
    )
    found = files.as_path(path)
    if found.suffix.lower() == ".nc" and found.is_file():
        channel.simulation = _restored(found)
    return channel


def _scene_text(path: Path) -> str:
    data = files.read_bytes(path, "The scene file", limits.SCENE_FILE_BYTES)
    content = text.decode(data, f"The scene file {str(path)!r}")
    found = _GARBLED.search(content)
    if found and found[1].encode("cp1252", "backslashreplace") in data:
        line = content.count("\n", 0, found.start(1)) + 1
        warn(
            f"{path}, line {line}: The file is not UTF-8, and read as Windows-1252 it has {found[1]!r:.40}. "
            "If that is not what you typed, save it as UTF-8."
        )
    return content


def _built(name: str, content: str, changes: set_option.Overrides, find: Finder) -> Simulation:
    document = Document(name, content)
    set_option.apply(document, changes)
    return build(document, find)


def _near(scene: Path, name: str, is_override: bool) -> Path:
    """Paths start at the scene file. An override's may also start where the user stands."""
    path = text.relative_path(name, scene.parent)
    if not is_override:
        return path
    typed = text.relative_path(name, "")
    is_shipped = scene in shipped_scenes().values()
    return typed if not os.path.exists(path) or (is_shipped and os.path.exists(typed)) else path


def _restored(path: Path) -> Simulation | None:
    try:
        contents = netcdf.read_scene_files(path)
    except PolgraphError:
        return None
    try:
        # Whatever was doubtful in the scene was said when it was run.
        with warnings.catch_warnings(action="ignore", category=PolgraphWarning):
            return _from_result(path, contents, None) if contents else None
    except PolgraphError as error:
        warn(f"The result is whole, but its simulation cannot be rebuilt. {error}")
        return None


def _from_result(path: Path, contents: Mapping[str, bytes], changes: set_option.Overrides) -> Simulation:
    """A result's own scene reads only the files inside it."""
    if EMBEDDED_SCENE not in contents:
        raise PolgraphError(
            f"The result {str(path)!r} holds no scene. Give a scene file, or open it with pg.load_channel."
        )
    name = f"The scene in {path}"
    with TemporaryDirectory() as folder:

        def find(given: str, is_override: bool) -> Path:
            if given in contents and re.fullmatch(r"\w[\w-]{0,100}\.(obj|npz)", given):
                with files.atomic(Path(folder, given)) as draft:
                    draft.write_bytes(contents[given])
                return Path(folder, given)
            if is_override:
                return _near(path, given, is_override)
            raise PolgraphError(f"The file {given!r:.100} is not inside the result. Save the result again.")

        simulation = _built(name, text.decode(contents[EMBEDDED_SCENE], name), changes, find)
    simulation.scene._stored_by = netcdf.read_version(path)
    return simulation
