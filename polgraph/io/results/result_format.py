"""What every result file holds, whatever its type: one dataset, marked with a format version."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from polgraph._util import checks
from polgraph.channel import summary
from polgraph.channel.channel import Channel
from polgraph.channel.profile import Profile
from polgraph.channel.route import Route
from polgraph.errors import PolgraphError
from polgraph.version import __version__

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 1
# Memory is what limits a binary result, and that is checked before its arrays are read.
LARGEST_FILE = 2**50
AXES = ("run", "frequency", "rx", "tx")


def kind_of(result: object) -> str:
    """One of "channel", "profile", "route" and "dataset"."""
    import xarray as xr

    kinds = {
        Channel: "channel",
        Profile: "profile",
        Route: "route",
        xr.Dataset: "dataset",
        xr.DataArray: "dataset",
    }
    for known, kind in kinds.items():
        if isinstance(result, known):
            return kind
    raise PolgraphError(
        f"The result is a {type(result).__name__}, but must be a Channel, a Profile, a Route, "
        "or an xarray Dataset or DataArray."
    )


def as_dataset(result: Any, sample_rate: float | str | None) -> xr.Dataset:
    """The arrays of a result, with what is known of its origin in the attributes."""
    kind = kind_of(result)
    if kind == "dataset":
        data = _plain_dataset(result)
    elif kind == "profile":
        data = result.power.to_dataset().assign_attrs(step=result.step)
    else:
        data = _with_taps(result, sample_rate)
    data = data.assign_attrs(format_version=FORMAT_VERSION, content=kind, polgraph_version=__version__)
    data = data.copy()
    holders: list[Any] = [data, *data.variables.values()]
    for holder in holders:
        holder.attrs = {
            str(name): _attribute(value) for name, value in holder.attrs.items() if value is not None
        }
    return data


def split_complex(data: xr.Dataset) -> xr.Dataset:
    """Each complex variable as two, NAME_real and NAME_imag."""
    for name, array in list(data.data_vars.items()):
        if array.dtype.kind == "c":
            data = data.drop_vars([name]).assign({f"{name}_real": array.real, f"{name}_imag": array.imag})
    return data


def join_complex(arrays: Mapping[str, Any]) -> dict[str, Any]:
    """Each pair NAME_real and NAME_imag as one complex array."""
    joined = dict(arrays)
    for stem in (name.removesuffix("_real") for name in arrays if name.endswith("_real")):
        real, imag = arrays[f"{stem}_real"], arrays.get(f"{stem}_imag")
        if imag is not None and real.shape == imag.shape and real.dtype.kind == imag.dtype.kind == "f":
            joined[stem] = np.empty(real.shape, np.result_type(real, imag, 1j))
            joined[stem].real, joined[stem].imag = joined.pop(f"{stem}_real"), joined.pop(f"{stem}_imag")
    return joined


def flat(data: xr.Dataset) -> dict[str, Any]:
    """Plain arrays by name, for file types without labels. `axes` gives each array's axes, as JSON."""
    arrays = {str(name): _without_objects(array.values) for name, array in data.variables.items()}
    axes = {str(name): array.dims for name, array in data.data_vars.items()}
    return (
        {name: np.asarray(value) for name, value in data.attrs.items()} | {"axes": json.dumps(axes)} | arrays
    )


def scalar(arrays: Mapping[str, Any], name: str) -> Any:
    """The single value stored under `name`; None if there is none."""
    value = np.asarray(arrays.get(name))
    return value.item() if value.size == 1 else None


def is_ours(arrays: Mapping[str, Any]) -> bool:
    """Whether polgraph wrote these arrays. A format that this version does not know is an error."""
    if "polgraph_version" not in arrays:
        return False
    check_version(scalar(arrays, "format_version"))
    return True


def check_version(version: Any) -> None:
    """Refuse a newer format."""
    if checks.number(version, "format_version", 1) > FORMAT_VERSION:
        raise PolgraphError(
            f"The file has format version {version:g}, and polgraph {__version__} reads up to version "
            f"{FORMAT_VERSION}. Upgrade polgraph to open it."
        )


def as_channel(arrays: Mapping[str, Any]) -> Channel:
    """The Channel in a file of ours. A route's positions become runs."""
    if (content := scalar(arrays, "content")) not in ("channel", "route"):
        raise PolgraphError(
            f"The file holds a {content}, which has no transfer functions. Give the result of a run, "
            "or open this one with xarray or NumPy."
        )
    if missing := [name for name in ("transfer", *AXES[1:]) if name not in arrays]:
        raise PolgraphError(f"The file lacks {', '.join(missing)}. Save the result again.")
    transfer = arrays["transfer"]
    seed, fewest, most = (scalar(arrays, name) for name in ("seed", "fewest_bounces", "most_bounces"))
    return Channel(
        # MATLAB drops trailing axes of length 1.
        transfer.reshape(transfer.shape + (1,) * (4 - transfer.ndim)),
        arrays["frequency"].ravel(),
        arrays["rx"].ravel().tolist(),
        arrays["tx"].ravel().tolist(),
        seed=None if seed is None else int(seed),
        redraws=int(scalar(arrays, "redraws") or 0),
        run=arrays["run"].ravel() if "run" in arrays else None,
        bounces=None if fewest is None else (int(fewest), None if most is None else int(most)),
    )


def _with_taps(result: Channel | Route, sample_rate: float | str | None) -> xr.Dataset:
    channel = result.channel if isinstance(result, Route) else result
    data = result.transfer.to_dataset().assign_attrs(seed=channel.seed, redraws=channel.redraws)
    data.attrs.update(zip(("fewest_bounces", "most_bounces"), channel.bounces or (), strict=False))
    if sample_rate is None:
        return data
    taps = channel.taps(sample_rate)
    if isinstance(result, Route):
        taps = taps.drop_vars("run").rename(run="time")
    return data.assign(taps=taps).assign_attrs(sample_rate=taps.sample_rate, centre=taps.centre)


def _plain_dataset(result: xr.Dataset | xr.DataArray) -> xr.Dataset:
    import xarray as xr

    data = result if isinstance(result, xr.Dataset) else result.to_dataset(name=result.name or "value")
    mixed = {name: array for name, array in data.variables.items() if array.dtype.kind in "OT"}
    texts = {name: (array.dims, _without_objects(array.values), array.attrs) for name, array in mixed.items()}
    return data.drop_encoding().assign(texts)


def _without_objects(values: Any) -> Any:
    """Objects as text, since a file holds them only by pickling."""
    if values.dtype.kind not in "OT":
        return values
    return np.array([str(value) for value in values.ravel()], dtype=str).reshape(values.shape)


def _attribute(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, str | float):
        return value
    if isinstance(value, int):
        return int(value) if abs(value) < 2**53 else str(value)
    return json.dumps(summary.plain(value), default=str)
