"""Saving a result in the file type that its suffix names."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from polgraph._util import checks, files, text
from polgraph._util.arrays import Reals
from polgraph.channel import ports
from polgraph.channel.channel import Channel
from polgraph.errors import PolgraphError
from polgraph.io.containers import matlab, npz, spreadsheet
from polgraph.io.containers.guards import require_memory_for_arrays
from polgraph.io.measurements import touchstone
from polgraph.io.results import netcdf, result_format

if TYPE_CHECKING:
    import xarray as xr

_RESULT_KINDS = ("channel", "profile", "route", "dataset")
# These hold any kind of result. Touchstone holds a channel only.
_GENERAL_SUFFIXES = (".nc", ".npz", ".mat", ".csv")
EMBEDDED_SCENE = "scene.toml"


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
    path = files.writable_path(path)
    kind = checks.choice(kind, "kind", _RESULT_KINDS)
    has_general_suffix = path.suffix.lower() in _GENERAL_SUFFIXES
    suffixes = ", ".join(_GENERAL_SUFFIXES)
    if kind == "channel" and touchstone.SUFFIX.fullmatch(path.suffix):
        touchstone.check_path(path, runs, ports)
    elif not has_general_suffix:
        choices = f"{suffixes}, or Touchstone such as .s4p" if kind == "channel" else suffixes
        raise PolgraphError(
            f"Cannot write {str(path)!r}: the suffix gives the file type. For a {kind}, use {choices}."
        )
    can_hold_taps = kind in ("channel", "route") and has_general_suffix
    if sample_rate is not None and not can_hold_taps:
        raise PolgraphError(
            f"Cannot write taps to {str(path)!r}: sample_rate is for a channel or a route, saved as "
            f"{suffixes}."
        )
    return path


def save_result(
    result: result_format.SavableResult,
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
    if isinstance(result, Channel):
        port_count = len(result.rx) + len(result.tx)
        path = check_result_path(
            path, "channel", runs=len(result.run), ports=port_count, sample_rate=sample_rate
        )
        if touchstone.SUFFIX.fullmatch(path.suffix):
            touchstone.write(result, path)
            return
    else:
        path = check_result_path(path, result_format.kind_of(result), sample_rate=sample_rate)

    dataset = result_format.to_dataset(result, sample_rate)
    if path.suffix.lower() != ".csv":
        _write_binary(dataset, path, scene_files or {})
    elif sample_rate is not None:
        _write_table(dataset[["taps"]], path)
    elif isinstance(result, Channel):
        _write_table(_metrics_table(result), path)
    else:
        _write_table(dataset, path)


def _write_binary(dataset: xr.Dataset, path: Path, scene_files: Mapping[str, bytes]) -> None:
    """Write a .nc, .npz or .mat file, with the scene's text as the attribute "scene"."""
    if EMBEDDED_SCENE in scene_files:
        dataset = dataset.assign_attrs(scene=text.decode(scene_files[EMBEDDED_SCENE], EMBEDDED_SCENE))
    suffix = path.suffix.lower()
    with files.atomic(path) as draft:
        if suffix == ".nc":
            netcdf.write(dataset, draft, scene_files)
        elif suffix == ".npz":
            npz.write(result_format.to_named_arrays(dataset), draft)
        else:
            matlab.write(result_format.to_named_arrays(dataset), draft)


def _metrics_table(channel: Channel) -> xr.Dataset:
    """The metrics of each run and pair of terminals, with the gain of each link between their antennas."""
    metrics = channel.metrics()
    template = metrics["path_gain_db"]  # (run, receiver, transmitter)
    gains_db = channel.path_gain_db(per_run=True).values  # (run, rx, tx)

    # One column for each pair of antenna numbers. It stays NaN for terminals with fewer antennas.
    columns: dict[str, Reals] = {}
    for receiver, rx_ports in enumerate(ports.terminals(channel.rx).values()):
        for transmitter, tx_ports in enumerate(ports.terminals(channel.tx).values()):
            for rx_antenna, tx_antenna in np.ndindex(len(rx_ports), len(tx_ports)):
                name = f"link_gain_{rx_antenna}_{tx_antenna}_db"
                if name not in columns:
                    columns[name] = np.full(template.shape, np.nan)
                link_gain_db = gains_db[:, rx_ports[rx_antenna], tx_ports[tx_antenna]]
                columns[name][:, receiver, transmitter] = link_gain_db

    metrics = metrics.assign({name: (template.dims, values) for name, values in columns.items()})
    return metrics.assign(snr_db=metrics.attrs["snr_db"])


def _write_table(dataset: xr.Dataset, path: Path) -> None:
    """Write a CSV file with one row for each combination of the coordinates."""
    dataset = result_format.split_complex(dataset).assign(format_version=result_format.FORMAT_VERSION)
    dimensions = _dimensions_in_order(dataset)
    if dimensions:
        row_count = np.prod([dataset.sizes[dimension] for dimension in dimensions], dtype=float)
        bytes_per_row = np.dtype(float).itemsize * len(dataset.variables)
        require_memory_for_arrays(row_count * bytes_per_row)
        table = dataset.to_dataframe(dimensions).reset_index()
    else:
        # A dataset of single values has no dimension, and pandas needs one to make a row.
        table = dataset.expand_dims("row").to_dataframe()
    spreadsheet.write_csv(path, list(table.columns), table.itertuples(index=False, name=None))


def _dimensions_in_order(dataset: xr.Dataset) -> list[Hashable]:
    """A dataset's dimensions in the order that its variables have them, then any that none of them has."""
    dimensions = [dimension for variable in dataset.data_vars.values() for dimension in variable.dims]
    return list(dict.fromkeys([*dimensions, *dataset.dims]))
