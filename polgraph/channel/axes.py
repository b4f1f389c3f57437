"""The axes of a result: checking them, walking along them in pieces, and labelling arrays with them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from polgraph import units
from polgraph._util import checks
from polgraph._util.arrays import Complexes, Reals
from polgraph.errors import PolgraphError

if TYPE_CHECKING:
    import xarray as xr

_UNITS = {"frequency": "Hz", "doppler": "Hz", "delay": "s", "time": "s"}
_PIECE = 2**16
_LARGEST = 1e30
# An error of this share of a step turns the phase by under 4° at the far end of the other axis.
_UNEVEN = 0.01


def labelled(values: Any, name: str, unit: str, axes: Mapping[str, Any], **attrs: Any) -> xr.DataArray:
    """`values`, not copied, with the coordinates in `axes`, in their order."""
    import xarray as xr

    coords = {
        axis: (axis, np.asarray(labels), {"units": _UNITS[axis]} if axis in _UNITS else {})
        for axis, labels in axes.items()
    }
    return xr.DataArray(values, dims=list(axes), coords=coords, name=name, attrs={"units": unit, **attrs})


def dataset(arrays: list[xr.DataArray]) -> xr.Dataset:
    """Labelled arrays side by side, each under its name."""
    import xarray as xr

    return xr.Dataset({array.name: array for array in arrays})


def pieces(values: Any) -> Iterator[Any]:
    """Views of a few leading entries at a time, so that temporaries stay small."""
    size = max(1, _PIECE // math.prod(values.shape[1:]))
    return (values[start : start + size] for start in range(0, len(values), size))


def as_transfer(value: Any, first: str) -> Complexes:
    """Finite complex values on the axes (`first`, frequency, rx, tx). A complex array is not copied."""
    is_complex = isinstance(value, np.ndarray) and value.dtype.kind == "c"
    values = value if is_complex else checks.complexes(value, "transfer")
    if values.ndim != 4 or not values.size:
        raise PolgraphError(
            f"transfer has the shape {values.shape}, but must have four axes, none of them empty: "
            f"({first}, frequency, rx, tx). For one sweep of one link, give sweep[None, :, None, None]."
        )
    if not all(np.abs(piece).max() < _LARGEST for piece in pieces(values)):
        where = tuple(np.argwhere(~(np.abs(values) < _LARGEST))[0].tolist())
        raise PolgraphError(
            f"transfer is {values[where]} at the index {where}, but must be finite and linear."
        )
    return values


def rising(value: Any, name: str, size: int) -> Reals:
    """`size` numbers, each above the one before."""
    values = np.atleast_1d(checks.reals(value, name))
    if values.shape != (size,):
        raise PolgraphError(
            f"{name} has the shape {values.shape}, but transfer needs {size} values along that axis."
        )
    if len(falls := np.flatnonzero(values[1:] <= values[:-1])):
        index = falls[0]
        raise PolgraphError(
            f"{name} goes from {values[index]:.12g} to {values[index + 1]:.12g} at the index {index + 1}, "
            "but must rise. Sort it and remove repeats."
        )
    return values


def even_step(values: Reals) -> float | None:
    """The step of evenly spaced values: 0 for one value, None if they are uneven."""
    step = (values[-1] - values[0]) / max(len(values) - 1, 1)
    off = np.abs(values - values[0] - step * np.arange(len(values))).max()
    return float(step) if off <= _UNEVEN * step else None


def frequency_step(frequency: Reals, least: int = 1) -> float:
    """The step in Hz of a band of at least `least` even points, as work against delay needs."""
    if len(frequency) < least:
        raise PolgraphError(
            f"This needs a band of at least {least} frequencies, and the channel has {len(frequency)}. "
            "Use a band with more points."
        )
    if (step := even_step(frequency)) is None:
        steps = np.diff(frequency)
        raise PolgraphError(
            f"The frequencies are unevenly spaced, with steps from {units.format_hertz(steps.min())} to "
            f"{units.format_hertz(steps.max())}, so they give no delay axis. Measure a linear sweep, "
            "or keep an evenly spaced part with select(band=(start, stop))."
        )
    return step


def band_text(frequency: Reals) -> str:
    """A band for people to read."""
    start, stop = units.format_hertz(frequency[0]), units.format_hertz(frequency[-1])
    return start if len(frequency) == 1 else f"{len(frequency)} frequencies from {start} to {stop}"
