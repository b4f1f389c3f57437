"""Reading a saved result or a measurement as a Channel, and saying what a file holds."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from polgraph import errors
from polgraph._util import files
from polgraph._util.arrays import decibels
from polgraph.channel import axes, summary
from polgraph.channel.channel import Channel
from polgraph.errors import PolgraphError
from polgraph.io.containers import matlab, npz
from polgraph.io.containers.guards import parsing
from polgraph.io.measurements import named_arrays, sweep_table, touchstone
from polgraph.io.results import netcdf, result_format

_CONTAINERS = {".nc": ("netCDF-4", netcdf.read), ".npz": ("NumPy", npz.read), ".mat": ("MATLAB", matlab.read)}
_TABLES = (".csv", ".tsv", ".txt", ".dat")


def read_channel(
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

    For Touchstone and for CSV columns named like S31, `rx` and `tx` are the analyser's port numbers, from 1;
    two ports default to S21. For other files they choose ports as `Channel.select` does. `variable` and
    `frequency` name the complex array and the frequency vector (or column) where several could be meant.
    `axes` names the array's axes in order, such as "rx,tx,frequency,run". `frequency_unit`, such as "GHz",
    is for frequencies whose file gives no unit; they are otherwise in Hz.
    """
    options = {"variable": variable, "frequency": frequency, "frequency_unit": frequency_unit, "axes": axes}
    path, kind = _identify(path)
    with errors.located(str(path)):
        return _channel(path, kind, _arrays(path), rx, tx, options)


def describe_result(
    path: files.PathLike, *, rx: Any = None, tx: Any = None, **options: Any
) -> dict[str, Any]:
    """What was understood of a result or a measurement, ready for JSON. The options are `read_channel`'s."""
    path, kind = _identify(path)
    with errors.located(str(path)):
        arrays = _arrays(path)
        ours = result_format.is_ours(arrays)
        about: dict[str, Any] = {"format": kind, "content": "measurement"}
        if ours:
            about |= {name: _text(arrays, name) for name in ("content", "polgraph_version", "scene")}
            about["format_version"] = int(result_format.scalar(arrays, "format_version"))
        if about["content"] in ("profile", "dataset"):
            return about | {
                "arrays": {name: list(array.shape) for name, array in arrays.items() if array.size > 1}
            }
        channel = _channel(path, kind, arrays, rx, tx, options)
    spacing = axes.even_step(channel.frequency)
    about |= summary.outline(len(channel.run), channel.seed, channel.redraws, channel.frequency)
    about |= {"spacing": spacing or None, "rx": channel.rx, "tx": channel.tx}
    return summary.plain(about | {"link_gain_db": decibels(channel.path_gain().values)})


def _identify(given: files.PathLike) -> tuple[Path, str]:
    path = files.as_path(given)
    suffix = path.suffix.lower()
    if path.is_dir():
        return path, "Touchstone"
    files.existing(path, limit=result_format.LARGEST_FILE)
    if suffix in _CONTAINERS:
        return path, _CONTAINERS[suffix][0]
    if suffix in _TABLES or touchstone.SUFFIX.fullmatch(suffix):
        return path, "CSV" if suffix in _TABLES else "Touchstone"
    raise PolgraphError(
        f"Cannot read a channel from {str(path)!r}: the suffix gives the file type. Use "
        f"{', '.join([*_CONTAINERS, *_TABLES])}, or Touchstone such as .s2p."
    )


def _arrays(path: Path) -> dict[str, Any]:
    if path.is_dir() or path.suffix.lower() not in _CONTAINERS:
        return {}
    kind, read = _CONTAINERS[path.suffix.lower()]
    with parsing(kind):
        return result_format.join_complex(read(path))


def _channel(
    path: Path, kind: str, arrays: dict[str, Any], rx: Any, tx: Any, options: dict[str, Any]
) -> Channel:
    given = {name: value for name, value in options.items() if value is not None}
    with parsing(kind):
        if kind == "Touchstone":
            _refuse_options(given, (), "a Touchstone file")
            return touchstone.read(path, rx, tx)
        if kind == "CSV":
            _refuse_options(given, ("variable", "frequency", "frequency_unit"), "a table")
            return sweep_table.read(path, rx, tx, **given)
        if result_format.is_ours(arrays):
            _refuse_options(given, (), "a file that polgraph wrote")
            return result_format.as_channel(arrays).select(rx=rx, tx=tx)
        _refuse_options(given, ("variable", "frequency", "frequency_unit", "axes"), "this file")
        return named_arrays.as_channel(arrays, **given).select(rx=rx, tx=tx)


def _refuse_options(given: dict[str, Any], allowed: tuple[str, ...], what: str) -> None:
    if unused := [name for name in given if name not in allowed]:
        raise PolgraphError(f"The option {unused[0]} does not apply to {what}. Leave it out.")


def _text(arrays: dict[str, Any], name: str) -> str | None:
    value = result_format.scalar(arrays, name)
    return None if value is None else str(value)
