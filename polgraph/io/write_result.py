"""Saving a result in the file type that its suffix names."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from polgraph._util import checks, files, text
from polgraph.channel import ports
from polgraph.channel.channel import Channel
from polgraph.errors import PolgraphError
from polgraph.io.containers import matlab, npz, spreadsheet
from polgraph.io.containers.guards import require_room
from polgraph.io.measurements import touchstone
from polgraph.io.results import netcdf, result_format

if TYPE_CHECKING:
    import xarray as xr

_KINDS = ("channel", "profile", "route", "dataset")
_SUFFIXES = (".nc", ".npz", ".mat", ".csv")
_SCENE = "scene.toml"


def check_result_path(
    path: files.PathLike,
    kind: str,
    *,
    runs: int | None = None,
    ports: int | None = None,
    sample_rate: float | str | None = None,
) -> Path:
    """Refuse, before long work, a path that a "channel", "profile", "route" or "dataset" cannot be saved to.

    Touchstone names are checked against `runs` and `ports` (transmit plus receive) where those are given.
    """
    path, kind = files.writable(path), checks.choice(kind, "kind", _KINDS)
    if kind == "channel" and touchstone.SUFFIX.fullmatch(path.suffix):
        touchstone.check_path(path, runs, ports)
    elif path.suffix.lower() not in _SUFFIXES:
        known = ", ".join(_SUFFIXES) + ", or Touchstone such as .s4p" * (kind == "channel")
        raise PolgraphError(
            f"Cannot write {str(path)!r}: the suffix gives the file type. For a {kind}, use {known}."
        )
    if sample_rate is not None and (kind not in ("channel", "route") or path.suffix.lower() not in _SUFFIXES):
        raise PolgraphError(
            f"Cannot write taps to {str(path)!r}: sample_rate is for a channel or a route, saved as "
            f"{', '.join(_SUFFIXES)}."
        )
    return path


def save_result(
    result: Any,
    path: files.PathLike,
    *,
    scene_files: Mapping[str, bytes] | None = None,
    sample_rate: float | str | None = None,
) -> None:
    """Save a Channel, Profile, Route or xarray object as .nc, .npz, .mat, .csv or Touchstone, atomically.

    `scene_files` maps "scene.toml", and the files that it names, to their bytes. A .nc file keeps them all;
    .npz and .mat keep the TOML text. `sample_rate` adds tap delay lines, which in a .csv take the place of
    the metrics. Touchstone holds one run a file: put "{run}" in the name to save several.
    """
    is_channel = isinstance(result, Channel)
    sizes = {"runs": len(result.run), "ports": len(result.rx + result.tx)} if is_channel else {}
    path = check_result_path(path, result_format.kind_of(result), sample_rate=sample_rate, **sizes)
    suffix = path.suffix.lower()
    if suffix not in _SUFFIXES:
        return touchstone.write(result, path)
    data = result_format.as_dataset(result, sample_rate)
    if suffix == ".csv" and sample_rate is not None:
        return _write_table(data[["taps"]], path)
    if suffix == ".csv":
        return _write_table(_metrics(result) if is_channel else data, path)
    scene_files = scene_files or {}
    if _SCENE in scene_files:
        data.attrs["scene"] = text.decode(scene_files[_SCENE], _SCENE)
    with files.atomic(path) as draft:
        if suffix == ".nc":
            netcdf.write(data, draft, scene_files)
        else:
            (npz if suffix == ".npz" else matlab).write(result_format.flat(data), draft)
    return None


def _metrics(channel: Channel) -> xr.Dataset:
    """The metrics of each run and pair of terminals, with the gain of each link between their antennas."""
    data = channel.metrics()
    shape, gains = data["path_gain_db"].shape, channel.path_gain_db(per_run=True).values
    links: dict[str, Any] = {}
    for receiver, rows in enumerate(ports.terminals(channel.rx).values()):
        for transmitter, columns in enumerate(ports.terminals(channel.tx).values()):
            for row, column in np.ndindex(len(rows), len(columns)):
                if (name := f"link_gain_{row}_{column}_db") not in links:
                    links[name] = np.full(shape, np.nan)
                links[name][:, receiver, transmitter] = gains[:, rows[row], columns[column]]
    data = data.assign({name: (data["path_gain_db"].dims, values) for name, values in links.items()})
    return data.assign(snr_db=data.attrs["snr_db"])


def _write_table(data: xr.Dataset, path: Path) -> None:
    """One row for each combination of the coordinates."""
    data = result_format.split_complex(data).assign(format_version=result_format.FORMAT_VERSION)
    order = list(dict.fromkeys(axis for array in (*data.data_vars.values(), data) for axis in array.dims))
    if order:
        require_room(8 * np.prod([data.sizes[axis] for axis in order], dtype=float) * len(data.variables))
        table = data.to_dataframe(order).reset_index()
    else:
        table = data.expand_dims("row").to_dataframe()
    spreadsheet.write_csv(path, list(table.columns), table.itertuples(index=False, name=None))
