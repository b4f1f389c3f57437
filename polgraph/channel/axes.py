"""The axes of a result: checking those that users give, and labelling arrays with them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from polgraph import units
from polgraph._util import checks
from polgraph._util.arrays import Complexes, Indices, Reals
from polgraph.channel.batches import batches
from polgraph.errors import PolgraphError

# xarray is slow to import, so the functions that need it import it themselves.
if TYPE_CHECKING:
    import xarray as xr

_AXIS_UNITS = {"frequency": "Hz", "doppler": "Hz", "delay": "s", "time": "s"}
# The largest |H| accepted. It is far above any real gain, and its fourth power is still a finite double.
_MAX_AMPLITUDE = 1e30
# Above this, a double no longer holds every whole number.
_MAX_RUN_NUMBER = 2**53
# How far a point may lie off an even grid, in steps. In the Fourier transform, such an error turns the
# phase by under 4° at the far end of the other axis.
_MAX_GRID_ERROR = 0.01


def data_array(
    values: ArrayLike, name: str, unit: str, axes: Mapping[str, Any], **attrs: Any
) -> xr.DataArray:
    """`values` as a DataArray, without a copy. `axes` gives each axis's name and labels, in order."""
    import xarray as xr

    coordinates = {}
    for axis, labels in axes.items():
        axis_attrs = {"units": _AXIS_UNITS[axis]} if axis in _AXIS_UNITS else {}
        coordinates[axis] = (axis, np.asarray(labels), axis_attrs)
    return xr.DataArray(
        values, dims=list(axes), coords=coordinates, name=name, attrs={"units": unit, **attrs}
    )


def dataset(arrays: list[xr.DataArray]) -> xr.Dataset:
    """A Dataset that holds each of `arrays` under its name."""
    import xarray as xr

    return xr.Dataset({array.name: array for array in arrays})


def as_transfer(value: ArrayLike, first_axis: str) -> Complexes:
    """Check a user's H (`first_axis`, frequency, rx, tx). A complex array is not copied."""
    if isinstance(value, np.ndarray) and value.dtype.kind == "c":
        transfer = value
    else:
        transfer = checks.complexes(value, "transfer")
    if transfer.ndim != 4 or not transfer.size:
        raise PolgraphError(
            f"transfer has the shape {transfer.shape}, but must have four axes, none of them empty: "
            f"({first_axis}, frequency, rx, tx). For one sweep of one link, give sweep[None, :, None, None]."
        )
    # NaN fails every comparison, so testing for "below" catches it too.
    if not all(np.abs(batch).max() < _MAX_AMPLITUDE for batch in batches(transfer)):
        is_valid = np.abs(transfer) < _MAX_AMPLITUDE
        index = tuple(np.argwhere(~is_valid)[0].tolist())
        raise PolgraphError(
            f"transfer is {transfer[index]} at the index {index}, but must be finite and linear."
        )
    return transfer


def as_rising_axis(value: ArrayLike, name: str, size: int) -> Reals:
    """Check a user's frequencies or times: `size` numbers, each above the one before."""
    values = np.atleast_1d(checks.reals(value, name))
    if values.shape != (size,):
        raise PolgraphError(
            f"{name} has the shape {values.shape}, but transfer needs {size} values along that axis."
        )
    not_rising = np.flatnonzero(values[1:] <= values[:-1])
    if len(not_rising):
        index = not_rising[0]
        raise PolgraphError(
            f"{name} goes from {values[index]:.12g} to {values[index + 1]:.12g} at the index {index + 1}, "
            "but must rise. Sort it and remove repeats."
        )
    return values


def as_run_numbers(value: ArrayLike | None, count: int) -> Indices:
    """Check a user's labels for `count` runs. None numbers them from 0."""
    if value is None:
        return np.arange(count)
    numbers = checks.reals(value, "run")
    if numbers.shape != (count,) or (numbers % 1).any() or np.abs(numbers).max() > _MAX_RUN_NUMBER:
        raise PolgraphError(f"run is {value!r:.80}, but must be {count} whole numbers, one for each run.")
    return numbers.astype(np.int64)


def even_step(values: Reals) -> float | None:
    """The step of evenly spaced values: 0 for one value, None if they are uneven."""
    step = (values[-1] - values[0]) / max(len(values) - 1, 1)
    grid_error = np.abs(values - values[0] - step * np.arange(len(values))).max()
    return float(step) if grid_error <= _MAX_GRID_ERROR * step else None


def frequency_step(frequency: Reals, least: int = 1) -> float:
    """Δf in Hz. It is an error if the band is uneven, or has fewer than `least` frequencies."""
    if len(frequency) < least:
        raise PolgraphError(
            f"This needs a band of at least {least} frequencies, and the channel has {len(frequency)}. "
            "Use a band with more points."
        )
    step = even_step(frequency)
    if step is None:
        steps = np.diff(frequency)
        raise PolgraphError(
            f"The frequencies are unevenly spaced, with steps from {units.format_hertz(steps.min())} to "
            f"{units.format_hertz(steps.max())}, so they give no delay axis. Measure a linear sweep, "
            "or keep an evenly spaced part with select(band=(start, stop))."
        )
    return step


def band_text(frequency: Reals) -> str:
    """A band in words, such as "201 frequencies from 2 GHz to 3 GHz"."""
    start = units.format_hertz(frequency[0])
    if len(frequency) == 1:
        return start
    stop = units.format_hertz(frequency[-1])
    return f"{len(frequency)} frequencies from {start} to {stop}"
