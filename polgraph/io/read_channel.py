"""Reading a saved result or a measurement as a Channel, and describing what such a file holds."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from polgraph import errors
from polgraph._util import files
from polgraph._util.arrays import decibels
from polgraph.channel import axes, summary
from polgraph.channel.channel import Channel
from polgraph.channel.ports import PortChoice
from polgraph.errors import PolgraphError
from polgraph.io.containers import NamedArrays, matlab, npz
from polgraph.io.containers.guards import translate_errors
from polgraph.io.measurements import named_arrays, sweep_table, touchstone
from polgraph.io.results import netcdf, result_format

# The name of the format for each suffix. Touchstone, with its many suffixes, is told apart by a pattern.
_FORMAT_NAMES = {
    ".nc": "netCDF-4",
    ".npz": "NumPy",
    ".mat": "MATLAB",
    ".csv": "CSV",
    ".tsv": "CSV",
    ".txt": "CSV",
    ".dat": "CSV",
}
_ARRAY_READERS = {"netCDF-4": netcdf.read, "NumPy": npz.read, "MATLAB": matlab.read}
_TABLE_OPTIONS = ("variable", "frequency", "frequency_unit")
_ARRAY_OPTIONS = (*_TABLE_OPTIONS, "axes")


def read_channel(
    path: files.PathLike,
    *,
    rx: PortChoice = None,
    tx: PortChoice = None,
    variable: str | Sequence[Sequence[str]] | None = None,
    frequency: str | None = None,
    frequency_unit: str | None = None,
    axes: str | Sequence[str] | None = None,
) -> Channel:
    """The Channel in a .nc, .npz, .mat, CSV or Touchstone file, or in a folder of Touchstone files.

    For Touchstone and for CSV columns named like S31, `rx` and `tx` are the analyser's port numbers, from 1;
    two ports default to S21. For other files they choose ports as `Channel.select` does. `variable` and
    `frequency` name the complex array and the frequency vector (or column) where several could be meant.
    `axes` names the array's axes in order, such as "rx,tx,frequency,run". `frequency_unit`, such as "GHz",
    is for frequencies whose file gives no unit; they are otherwise in Hz.
    """
    options = {"variable": variable, "frequency": frequency, "frequency_unit": frequency_unit, "axes": axes}
    path = files.as_path(path)
    format_name = _identify_format(path)
    with errors.located(str(path)):
        arrays = _read_arrays(path, format_name)
        return _build_channel(path, format_name, arrays, rx, tx, options)


def describe_result(
    path: files.PathLike, *, rx: PortChoice = None, tx: PortChoice = None, **options: Any
) -> dict[str, Any]:
    """What was understood of a result or a measurement, ready for JSON. The options are `read_channel`'s."""
    path = files.as_path(path)
    format_name = _identify_format(path)
    with errors.located(str(path)):
        arrays = _read_arrays(path, format_name)
        description = {"format": format_name} | _describe_origin(arrays)
        if description["content"] in ("profile", "dataset"):
            shapes = {name: list(array.shape) for name, array in arrays.items() if array.size > 1}
            return description | {"arrays": shapes}
        channel = _build_channel(path, format_name, arrays, rx, tx, options)
    return summary.json_safe(description | _describe_channel(channel))


def _identify_format(path: Path) -> str:
    """The name of the format of a file, by its suffix, or of a folder."""
    if path.is_dir():
        return "Touchstone"
    files.existing_file(path, limit=result_format.LARGEST_FILE_BYTES)
    suffix = path.suffix.lower()
    if suffix in _FORMAT_NAMES:
        return _FORMAT_NAMES[suffix]
    if touchstone.SUFFIX.fullmatch(suffix):
        return "Touchstone"
    raise PolgraphError(
        f"Cannot read a channel from {str(path)!r}: the suffix gives the file type. Use "
        f"{', '.join(_FORMAT_NAMES)}, or Touchstone such as .s2p."
    )


def _read_arrays(path: Path, format_name: str) -> NamedArrays:
    """The arrays of a binary file, with real and imaginary parts joined. A text file has none."""
    if format_name not in _ARRAY_READERS:
        return {}
    with translate_errors(format_name):
        return result_format.join_complex(_ARRAY_READERS[format_name](path))


def _build_channel(
    path: Path, format_name: str, arrays: NamedArrays, rx: PortChoice, tx: PortChoice, options: dict[str, Any]
) -> Channel:
    """The Channel in a text file, or in the `arrays` that were read from a binary one."""
    options = {name: value for name, value in options.items() if value is not None}
    with translate_errors(format_name):
        if format_name == "Touchstone":
            _check_options(options, allowed=(), what="a Touchstone file")
            return touchstone.read(path, rx, tx)
        if format_name == "CSV":
            _check_options(options, allowed=_TABLE_OPTIONS, what="a table")
            return sweep_table.read(path, rx, tx, **options)
        if result_format.is_polgraph_file(arrays):
            _check_options(options, allowed=(), what="a file that polgraph wrote")
            channel = result_format.to_channel(arrays)
        else:
            _check_options(options, allowed=_ARRAY_OPTIONS, what="this file")
            channel = named_arrays.find_channel(arrays, **options)
        return channel.select(rx=rx, tx=tx)


def _check_options(options: dict[str, Any], allowed: tuple[str, ...], what: str) -> None:
    """Refuse an option that would have no effect on this kind of file."""
    for name in options:
        if name not in allowed:
            raise PolgraphError(f"The option {name} does not apply to {what}. Leave it out.")


def _describe_origin(arrays: NamedArrays) -> dict[str, Any]:
    """What a file says of its content and of how it was made. Any file but polgraph's is a measurement."""
    if not result_format.is_polgraph_file(arrays):
        return {"content": "measurement"}
    origin: dict[str, Any] = {}
    for name in ("content", "polgraph_version", "scene"):
        value = result_format.scalar(arrays, name)
        origin[name] = None if value is None else str(value)
    origin["format_version"] = int(result_format.scalar(arrays, "format_version"))
    return origin


def _describe_channel(channel: Channel) -> dict[str, Any]:
    """A channel's runs, band and ports, and the gain of each link."""
    outline = summary.outline(len(channel.run), channel.seed, channel.redraws, channel.frequency)
    return outline | {
        "spacing": axes.even_step(channel.frequency) or None,
        "rx": channel.rx,
        "tx": channel.tx,
        "link_gain_db": decibels(channel.path_gain().values),
    }
