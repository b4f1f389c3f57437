"""Opening a scene file, a shipped scene or a saved result."""

import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

from polgraph._util import files, limits, text
from polgraph.channel.channel import Channel
from polgraph.errors import PolgraphError, PolgraphWarning, warn
from polgraph.io.read_channel import read_channel
from polgraph.io.results import netcdf
from polgraph.io.scene_file.file_places import FilesBesideScene, FilesInResult
from polgraph.io.scene_file.syntax import read_tables
from polgraph.io.shipped import find_scene
from polgraph.io.write_result import EMBEDDED_SCENE
from polgraph.scene.readers import is_mesh_file
from polgraph.simulation.overrides import Overrides, apply_overrides
from polgraph.simulation.scene_tables.builder import build_simulation
from polgraph.simulation.simulation import Simulation

# Outside comments: what another code page looks like when it is read as the Western one.
_GARBLED = re.compile(r"(?m)^[^#\n]*?([^\0-\x7f]{3,}|Ã[^\0-\x7f])")


def load(scene: files.PathLike, *, set: Overrides = None) -> Simulation:
    """Open a scene file, a shipped scene, or the scene behind a saved result.

    Parameters
    ----------
    scene : path or str
        A .toml file, a .nc result, or the name of a shipped scene such as "office".
    set : mapping or list of str, optional
        Changes to its keys, as `--set` makes them: values by dotted key, or "key=value" texts.
        The value None takes a key out.

    Returns
    -------
    Simulation

    Examples
    --------
    >>> load("adeogun-2018", set={"model.mixing.gamma": 0.4}).model.mixing
    Leakage(gamma=0.4)
    """
    path = find_scene(scene)
    if path.suffix.lower() == ".nc":
        return _simulation_in_result(path, netcdf.read_scene_files(path), set)
    if path.suffix.lower() != ".toml" and is_mesh_file(path):
        raise PolgraphError(
            f"{str(path)!r} is a mesh, not a scene file. Name it in a scene file's [[object]] table, as "
            f'mesh = "{path.name}". "polgraph scenes office" copies out an example.'
        )
    tables = read_tables(_scene_text(path), file_name=str(scene))
    apply_overrides(tables, set)
    return build_simulation(tables, FilesBesideScene(path))


def load_channel(
    path: files.PathLike,
    *,
    rx: int | str | Sequence[int | str] | None = None,
    tx: int | str | Sequence[int | str] | None = None,
    variable: str | Sequence[Sequence[str]] | None = None,
    frequency: str | None = None,
    frequency_unit: str | None = None,
    axes: str | Sequence[str] | None = None,
) -> Channel:
    """Open a saved result or a measurement as a Channel.

    Parameters
    ----------
    path : path
        A .nc, .npz, .mat, CSV or Touchstone file, or a folder of Touchstone files.
    rx, tx : int, str or a list of them, optional
        For Touchstone, and for CSV columns named like S31, the analyser's port numbers from 1. Two ports
        default to S21. For other files they choose ports as `Channel.select` does.
    variable : str, optional
        The name of the complex array, where several could be meant.
        Rows of names give one array for each link.
    frequency : str, optional
        The name of the frequencies, where several could be meant.
    frequency_unit : str, optional
        Such as "GHz", where the file gives none. Frequencies are otherwise in Hz.
    axes : str or list of str, optional
        The array's axes in order, such as "rx,tx,frequency,run".

    Returns
    -------
    Channel
        With `transfer` on (run, frequency, rx, tx). A .nc file of polgraph's also gives back `simulation`.
    """
    channel = read_channel(
        path, rx=rx, tx=tx, variable=variable, frequency=frequency, frequency_unit=frequency_unit, axes=axes
    )
    path = files.as_path(path)
    if path.suffix.lower() == ".nc" and path.is_file():
        channel.simulation = _simulation_if_any(path)
    return channel


def _scene_text(path: Path) -> str:
    data = files.read_bytes(path, "The scene file", limits.SCENE_FILE_BYTES)
    content = text.decode(data, f"The scene file {str(path)!r}")
    garbled = _GARBLED.search(content)
    # If the file holds these very bytes, it was not UTF-8, and Windows-1252 was a guess.
    if garbled and garbled[1].encode("cp1252", "backslashreplace") in data:
        line = content.count("\n", 0, garbled.start(1)) + 1
        warn(
            f"{path}, line {line}: The file is not UTF-8, and read as Windows-1252 it has "
            f"{garbled[1]!r:.40}. If that is not what you typed, save it as UTF-8."
        )
    return content


def _simulation_if_any(path: Path) -> Simulation | None:
    """A .nc result's simulation. The channel is good without one, so a fault here is only a warning."""
    try:
        contents = netcdf.read_scene_files(path)
    except PolgraphError:
        return None
    if not contents:
        return None
    try:
        # Whatever was doubtful in the scene was said when it was run.
        with warnings.catch_warnings(action="ignore", category=PolgraphWarning):
            return _simulation_in_result(path, contents, None)
    except PolgraphError as error:
        warn(f"The result is whole, but its simulation cannot be rebuilt. {error}")
        return None


def _simulation_in_result(path: Path, contents: Mapping[str, bytes], overrides: Overrides) -> Simulation:
    if EMBEDDED_SCENE not in contents:
        raise PolgraphError(
            f"The result {str(path)!r} holds no scene. Give a scene file, or open it with pg.load_channel."
        )
    file_name = f"The scene in {path}"
    tables = read_tables(text.decode(contents[EMBEDDED_SCENE], file_name), file_name)
    apply_overrides(tables, overrides)
    return build_simulation(tables, FilesInResult(path, contents), stored_by=netcdf.read_version(path))
