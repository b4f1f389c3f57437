"""Results as plain netCDF-4, with the scene's files in a group of their own.

This is the one file type that holds everything needed to repeat a run.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from polgraph import errors
from polgraph._util import files
from polgraph.errors import PolgraphError
from polgraph.io.containers import NamedArrays, hdf5
from polgraph.io.containers.guards import translate_errors
from polgraph.io.results import result_format

if TYPE_CHECKING:
    import xarray as xr

_SCENE_GROUP = "scene_files"
# HDF5 keeps a checksum only for an array that is stored in chunks. This many doubles are 1 MiB.
_VALUES_PER_CHUNK = 2**17


def write(dataset: xr.Dataset, path: Path, scene_files: Mapping[str, bytes]) -> None:
    """Write the dataset and the scene's files, with a checksum on every array of numbers."""
    import xarray as xr

    _write_group(result_format.split_complex(dataset), path, mode="w", group=None, compress=False)
    if scene_files:
        # A file's name may hold characters that a variable's name cannot, so it goes in an attribute.
        variables = {
            f"file_{index}": xr.Variable(
                dims=f"byte_{index}", data=np.frombuffer(content, np.uint8), attrs={"file_name": name}
            )
            for index, (name, content) in enumerate(scene_files.items())
        }
        _write_group(xr.Dataset(variables), path, mode="a", group=_SCENE_GROUP, compress=True)


def read(path: Path) -> NamedArrays:
    """The file's attributes and arrays by name."""
    dataset = _read_group(path, group=None)
    # The names of the axes are lost below, and another program may have reordered them.
    dataset = dataset.transpose("time", *result_format.CHANNEL_AXES, ..., missing_dims="ignore")
    attributes = {name: np.asarray(value) for name, value in dataset.attrs.items()}
    variables = {str(name): variable.values for name, variable in dataset.variables.items()}
    return attributes | variables


def read_scene_files(path: files.PathLike) -> dict[str, bytes]:
    """The scene saved in a .nc result: the bytes of "scene.toml" and of the files it names, by name.

    It is empty where no scene was saved. The names come from the file: check them before writing to disk.
    """
    path = files.existing_file(path, "The result", limit=result_format.LARGEST_FILE_BYTES)
    with errors.located(str(path)), translate_errors("netCDF-4"):
        with hdf5.open_checked(path) as file:
            if not result_format.is_polgraph_file(file.attrs):
                raise PolgraphError("polgraph did not write this file, so it holds no scene.")
            if _SCENE_GROUP not in file:
                return {}
        variables = _read_group(path, _SCENE_GROUP).data_vars.values()
        return {str(variable.attrs["file_name"]): variable.values.tobytes() for variable in variables}


def read_version(path: files.PathLike) -> str:
    """The version of polgraph that saved a .nc result."""
    path = files.existing_file(path, "The result", limit=result_format.LARGEST_FILE_BYTES)
    with errors.located(str(path)), translate_errors("netCDF-4"), hdf5.open_checked(path) as file:
        version = result_format.scalar(file.attrs, "polgraph_version")
    return version.decode() if isinstance(version, bytes) else str(version)


def _write_group(
    dataset: xr.Dataset, path: Path, *, mode: Literal["w", "a"], group: str | None, compress: bool
) -> None:
    """Write a dataset as one group of the file, or as its root if `group` is None."""
    encoding = {
        name: {"fletcher32": True, "chunksizes": _chunk_shape(variable.shape), "zlib": compress}
        for name, variable in dataset.variables.items()
        if variable.dtype.kind in "iuf" and variable.ndim > 0 and variable.size > 0
    }
    try:
        dataset.to_netcdf(path, mode=mode, group=group, engine="h5netcdf", encoding=encoding)
    except (ValueError, TypeError, NotImplementedError) as error:
        raise PolgraphError(
            f"netCDF cannot hold this result: {error} Change it, or save it as .npz."
        ) from None


def _chunk_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """The shape of an array's chunks. They take the last axes whole, as far as their size allows."""
    chunk_shape = []
    for axis, size in enumerate(shape):
        values_per_step = math.prod(shape[axis + 1 :])
        steps = max(1, _VALUES_PER_CHUNK // values_per_step)
        chunk_shape.append(min(size, steps))
    return tuple(chunk_shape)


def _read_group(path: Path, group: str | None) -> xr.Dataset:
    """One group of the file, or its root if `group` is None, once the file has passed the checks."""
    import xarray as xr

    with hdf5.open_checked(path) as file:
        result_format.check_format_version(file.attrs)
    # Times and delays stay numbers in seconds. A plain HDF5 file has no named axes, and gets made-up ones.
    options: dict[str, Any] = {"decode_times": False, "decode_timedelta": False, "phony_dims": "sort"}
    return xr.load_dataset(path, group=group, engine="h5netcdf", **options)
