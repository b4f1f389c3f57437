"""What every result file holds, whatever its type: one dataset, marked with a format version.

On the way out, a result becomes an xarray Dataset, and for .npz and .mat then plain named arrays.
On the way in, every file type gives named arrays, among which are the dataset's attributes.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from polgraph._util import checks
from polgraph.channel import summary
from polgraph.channel.channel import Channel
from polgraph.channel.profile import Profile
from polgraph.channel.route import Route
from polgraph.errors import PolgraphError
from polgraph.io.containers import NamedArrays
from polgraph.version import __version__

if TYPE_CHECKING:
    import xarray as xr

SavableResult: TypeAlias = "Channel | Profile | Route | xr.Dataset | xr.DataArray"

FORMAT_VERSION = 1
# In effect no limit. Memory is what limits a binary result, and that is checked before its arrays are read.
LARGEST_FILE_BYTES = 2**50
CHANNEL_AXES = ("run", "frequency", "rx", "tx")

# NumPy's kinds for Python objects and for strings of variable width. It saves both only by pickling.
_PICKLED_DTYPE_KINDS = "OT"
# A double holds every integer below this. Larger ones, such as some seeds, are saved as text.
_EXACT_INTEGER_LIMIT = 2**53


def kind_of(result: object) -> str:
    """The kind of a result: "channel", "profile", "route" or "dataset". Anything else is an error."""
    import xarray as xr

    if isinstance(result, Channel):
        return "channel"
    if isinstance(result, Profile):
        return "profile"
    if isinstance(result, Route):
        return "route"
    if isinstance(result, xr.Dataset | xr.DataArray):
        return "dataset"
    raise PolgraphError(
        f"The result is a {type(result).__name__}, but must be a Channel, a Profile, a Route, "
        "or an xarray Dataset or DataArray."
    )


# Writing.


def to_dataset(result: SavableResult, sample_rate: float | str | None) -> xr.Dataset:
    """The arrays of a result, with what is known of its origin in attributes that any file type can hold."""
    kind = kind_of(result)
    if isinstance(result, Channel | Route):
        dataset = _transfer_dataset(result, sample_rate)
    elif isinstance(result, Profile):
        dataset = result.power.to_dataset().assign_attrs(step=result.step)
    else:
        dataset = _storable_dataset(result)
    dataset = dataset.assign_attrs(format_version=FORMAT_VERSION, content=kind, polgraph_version=__version__)

    # A shallow copy, so that the caller's variables keep their attributes.
    dataset = dataset.copy()
    dataset.attrs = _storable_attributes(dataset.attrs)
    for variable in dataset.variables.values():
        variable.attrs = _storable_attributes(variable.attrs)
    return dataset


def split_complex(dataset: xr.Dataset) -> xr.Dataset:
    """The dataset with each complex variable as two real ones, NAME_real and NAME_imag."""
    for name, array in list(dataset.data_vars.items()):
        if array.dtype.kind == "c":
            parts = {f"{name}_real": array.real, f"{name}_imag": array.imag}
            dataset = dataset.drop_vars([name]).assign(parts)
    return dataset


def to_named_arrays(dataset: xr.Dataset) -> NamedArrays:
    """The attributes and variables as plain arrays, for file types without labels.

    The entry "axes" gives the names of each variable's axes, as JSON.
    """
    attributes = {name: np.asarray(value) for name, value in dataset.attrs.items()}
    axes = {str(name): array.dims for name, array in dataset.data_vars.items()}
    variables = {str(name): _objects_to_text(variable.values) for name, variable in dataset.variables.items()}
    return attributes | {"axes": np.asarray(json.dumps(axes))} | variables


def _transfer_dataset(result: Channel | Route, sample_rate: float | str | None) -> xr.Dataset:
    """The transfer functions of a channel or a route, and their taps if there is a sample rate."""
    channel = result.channel if isinstance(result, Route) else result
    dataset = result.transfer.to_dataset().assign_attrs(seed=channel.seed, redraws=channel.redraws)
    if channel.bounces:
        fewest, most = channel.bounces
        dataset = dataset.assign_attrs(fewest_bounces=fewest, most_bounces=most)
    if sample_rate is None:
        return dataset
    taps = channel.taps(sample_rate)
    if isinstance(result, Route):
        # A route's channel has one run for each time.
        taps = taps.drop_vars("run").rename(run="time")
    return dataset.assign(taps=taps).assign_attrs(sample_rate=taps.sample_rate, centre=taps.centre)


def _storable_dataset(result: xr.Dataset | xr.DataArray) -> xr.Dataset:
    """An xarray object as a Dataset with text for objects, and without the encoding of an earlier file."""
    import xarray as xr

    dataset = result if isinstance(result, xr.Dataset) else result.to_dataset(name=result.name or "value")
    text_variables = {
        name: (variable.dims, _objects_to_text(variable.values), variable.attrs)
        for name, variable in dataset.variables.items()
        if variable.dtype.kind in _PICKLED_DTYPE_KINDS
    }
    return dataset.drop_encoding().assign(text_variables)


def _objects_to_text(values: NDArray[Any]) -> NDArray[Any]:
    """An array of objects as one of fixed-width text. Any other array is unchanged."""
    if values.dtype.kind not in _PICKLED_DTYPE_KINDS:
        return values
    return np.array([str(value) for value in values.ravel()], dtype=str).reshape(values.shape)


def _storable_attributes(attributes: Mapping[Any, Any]) -> dict[Any, str | float]:
    """The attributes that are not None, each as a number or as text."""
    return {str(name): _storable_value(value) for name, value in attributes.items() if value is not None}


def _storable_value(value: object) -> str | float:
    """A number or text as it is, True and False as 1 and 0, and anything else as JSON."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str | float):
        return value
    if isinstance(value, int):
        return int(value) if abs(value) < _EXACT_INTEGER_LIMIT else str(value)
    return json.dumps(summary.json_safe(value), default=str)


# Reading.


def join_complex(arrays: NamedArrays) -> NamedArrays:
    """The arrays with each pair NAME_real and NAME_imag as one complex array NAME."""
    joined = dict(arrays)
    stems = [name.removesuffix("_real") for name in arrays if name.endswith("_real")]
    for stem in stems:
        real = arrays[f"{stem}_real"]
        imag = arrays.get(f"{stem}_imag")
        if imag is None or real.shape != imag.shape or not real.dtype.kind == imag.dtype.kind == "f":
            continue
        # Unlike real + 1j * imag, this makes no temporary array and keeps infinities and signed zeros.
        joined[stem] = np.empty(real.shape, np.result_type(real, imag, 1j))
        joined[stem].real = joined.pop(f"{stem}_real")
        joined[stem].imag = joined.pop(f"{stem}_imag")
    return joined


def scalar(entries: Mapping[str, Any], name: str) -> Any:
    """The single value that a file stores under `name`, with any number of axes. None if there is none."""
    value = np.asarray(entries.get(name))
    return value.item() if value.size == 1 else None


def is_polgraph_file(entries: Mapping[str, Any]) -> bool:
    """Whether polgraph wrote the file with these arrays or attributes. A newer format is an error."""
    check_format_version(entries)
    return "polgraph_version" in entries


def check_format_version(entries: Mapping[str, Any]) -> None:
    """Refuse a file that polgraph wrote in a format newer than this version knows. Other files pass."""
    if "polgraph_version" not in entries:
        return
    version = scalar(entries, "format_version")
    if checks.number(version, "format_version", 1) > FORMAT_VERSION:
        raise PolgraphError(
            f"The file has format version {version:g}, and polgraph {__version__} reads up to version "
            f"{FORMAT_VERSION}. Upgrade polgraph to open it."
        )


def to_channel(arrays: NamedArrays) -> Channel:
    """The Channel in a file that polgraph wrote. A route's positions become runs."""
    content = scalar(arrays, "content")
    if content not in ("channel", "route"):
        raise PolgraphError(
            f"The file holds a {content}, which has no transfer functions. Give the result of a run, "
            "or open this one with xarray or NumPy."
        )
    missing = [name for name in ("transfer", "frequency", "rx", "tx") if name not in arrays]
    if missing:
        raise PolgraphError(f"The file lacks {', '.join(missing)}. Save the result again.")

    # MATLAB drops trailing axes of length 1, and makes every vector a column.
    transfer = arrays["transfer"]
    dropped_axes = (1,) * (len(CHANNEL_AXES) - transfer.ndim)
    fewest_bounces = _optional_integer(arrays, "fewest_bounces")
    return Channel(
        transfer=transfer.reshape(transfer.shape + dropped_axes),
        frequency=arrays["frequency"].ravel(),
        rx=arrays["rx"].ravel().tolist(),
        tx=arrays["tx"].ravel().tolist(),
        seed=_optional_integer(arrays, "seed"),
        redraws=int(scalar(arrays, "redraws") or 0),
        run=arrays["run"].ravel() if "run" in arrays else None,
        bounces=None
        if fewest_bounces is None
        else (fewest_bounces, _optional_integer(arrays, "most_bounces")),
    )


def _optional_integer(arrays: NamedArrays, name: str) -> int | None:
    """An integer that may be stored as a double or as text, or None if it is absent."""
    value = scalar(arrays, name)
    return None if value is None else int(value)
