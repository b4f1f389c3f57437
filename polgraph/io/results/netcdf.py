"""The project's own format: plain netCDF-4, with the scene's files in the group "scene_files"."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from polgraph import errors
from polgraph._util import files
from polgraph.errors import PolgraphError
from polgraph.io.containers import hdf5
from polgraph.io.containers.guards import parsing
from polgraph.io.results import result_format

if TYPE_CHECKING:
    import xarray as xr

_GROUP = "scene_files"
_CHUNK = 2**17


def write(data: xr.Dataset, path: Path, scene_files: Mapping[str, bytes]) -> None:
    """Write the dataset, with a checksum on every array of numbers."""
    import xarray as xr

    _write_group(result_format.split_complex(data), path, "w", None)
    if scene_files:
        contents = {
            f"file_{index}": (f"byte_{index}", np.frombuffer(content, np.uint8), {"file_name": name})
            for index, (name, content) in enumerate(scene_files.items())
        }
        _write_group(xr.Dataset(contents), path, "a", _GROUP)


def read(path: Path) -> dict[str, Any]:
    """The file's attributes and arrays by name."""
    data = _read_group(path, None)
    ordered = data.transpose("time", *result_format.AXES, ..., missing_dims="ignore")
    arrays = {str(name): array.values for name, array in ordered.variables.items()}
    return {name: np.asarray(value) for name, value in data.attrs.items()} | arrays


def read_scene_files(path: files.PathLike) -> dict[str, bytes]:
    """The scene saved in a .nc result: the bytes of "scene.toml" and of the files it names, by name.

    It is empty where no scene was saved. The names are the file's own: check them before writing to disk.
    """
    path = files.existing(path, "The result", limit=result_format.LARGEST_FILE)
    with errors.located(str(path)), parsing("netCDF-4"):
        with hdf5.opened(path) as file:
            if not result_format.is_ours(file.attrs):
                raise PolgraphError("polgraph did not write this file, so it holds no scene.")
            if _GROUP not in file:
                return {}
        contents = _read_group(path, _GROUP).data_vars.values()
        return {str(content.attrs["file_name"]): content.values.tobytes() for content in contents}


def read_version(path: files.PathLike) -> str:
    """The version of polgraph that saved a .nc result."""
    path = files.existing(path, "The result", limit=result_format.LARGEST_FILE)
    with errors.located(str(path)), parsing("netCDF-4"), hdf5.opened(path) as file:
        version = result_format.scalar(file.attrs, "polgraph_version")
    return version.decode() if isinstance(version, bytes) else str(version)


def _write_group(data: xr.Dataset, path: Path, mode: Any, group: str | None) -> None:
    encoding = {
        name: {"fletcher32": True, "chunksizes": _chunks(array.shape), "zlib": group is not None}
        for name, array in data.variables.items()
        if array.dtype.kind in "iuf" and array.ndim and array.size
    }
    try:
        data.to_netcdf(path, mode=mode, group=group, engine="h5netcdf", encoding=encoding)
    except (ValueError, TypeError, NotImplementedError) as error:
        raise PolgraphError(
            f"netCDF cannot hold this result: {error} Change it, or save it as .npz."
        ) from None


def _chunks(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(min(size, max(1, _CHUNK // math.prod(shape[axis + 1 :]))) for axis, size in enumerate(shape))


def _read_group(path: Path, group: str | None) -> xr.Dataset:
    import xarray as xr

    with hdf5.opened(path) as file:
        result_format.is_ours(file.attrs)
    options: dict[str, Any] = {"decode_times": False, "decode_timedelta": False, "phony_dims": "sort"}
    return xr.load_dataset(path, group=group, engine="h5netcdf", **options)
