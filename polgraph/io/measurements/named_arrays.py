"""Finding a measurement among the named arrays of a .mat, .npz or .nc file that polgraph did not write.

Three things must be found: the complex array, the vector of frequencies, and the meaning of the array's axes.
Each is inferred where only one answer fits, and is otherwise asked for.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polgraph import errors
from polgraph._util import checks
from polgraph._util.arrays import Complexes, Reals
from polgraph.channel.channel import Channel
from polgraph.errors import PolgraphError, suggest
from polgraph.io.containers import NamedArrays
from polgraph.io.measurements import sweeps
from polgraph.io.results.result_format import CHANNEL_AXES

_MAX_LISTED_ARRAYS = 20  # in an error's message


def find_channel(
    arrays: NamedArrays,
    variable: str | Sequence[Sequence[str]] | None = None,
    frequency: str | None = None,
    frequency_unit: str | None = None,
    axes: str | Sequence[str] | None = None,
) -> Channel:
    """The Channel among a file's arrays. The options are those of `read_channel`."""
    numeric = {name: array for name, array in arrays.items() if array.dtype.kind in "iufc" and array.size}
    frequency_candidates = _frequency_candidates(numeric, frequency)
    if not variable:
        variable = _find_transfer_name(numeric, {vector.size for vector in frequency_candidates.values()})
    grid = sweeps.name_grid(variable)
    _check_transfer_names(grid, numeric)
    frequency_name = _find_frequency_name(frequency_candidates, grid[0][0], numeric)
    frequency_hz = sweeps.to_hertz(frequency_candidates[frequency_name], frequency_name, frequency_unit)

    blocks = [
        [_to_channel_axes(numeric[name], name, len(frequency_hz), axes) for name in row] for row in grid
    ]
    if len({block.shape for row in blocks for block in row}) > 1:
        raise PolgraphError(f"The arrays {grid} must all have one shape. {_list_arrays(numeric)}")
    transfer = np.block(blocks)  # joined along rx and tx
    if grid == [["transfer"]]:
        # The file follows polgraph's naming, so it may name its ports too.
        return sweeps.sorted_channel(
            transfer, frequency_hz, rx=_port_names(arrays, "rx"), tx=_port_names(arrays, "tx")
        )
    return sweeps.sorted_channel(transfer, frequency_hz)


# Which arrays.


def _frequency_candidates(numeric: NamedArrays, frequency_name: str | None) -> dict[str, Reals]:
    """The real vectors that could be the frequencies, by name; or only the one that the user has named."""
    vectors = {
        name: array.ravel()
        for name, array in numeric.items()
        if array.dtype.kind != "c" and array.size == max(array.shape, default=1)
    }
    if frequency_name is None:
        return {
            name: vector
            for name, vector in vectors.items()
            if sweeps.is_frequency_name(name) or _looks_like_sweep(vector)
        }
    if not isinstance(frequency_name, str) or frequency_name not in vectors:
        raise PolgraphError(
            f"frequency is {frequency_name!r}, which is no real vector here. "
            f"{suggest(frequency_name, vectors)}"
        )
    return {frequency_name: vectors[frequency_name]}


def _looks_like_sweep(vector: Reals) -> bool:
    """Whether a vector has several values, none negative, that rise or fall strictly."""
    is_rising = (vector[1:] > vector[:-1]).all()
    is_falling = (vector[1:] < vector[:-1]).all()
    return bool(vector.size > 1 and vector.min() >= 0 and (is_rising or is_falling))


def _find_transfer_name(numeric: NamedArrays, point_counts: set[int]) -> str:
    """The name of the one complex array that could hold sweeps with one of `point_counts` frequencies."""
    names = [name for name, array in numeric.items() if array.dtype.kind == "c"]
    if not names:
        raise PolgraphError(
            f"There is no complex array, and a channel needs its phases. {_list_arrays(numeric)}"
        )
    names = _prefer(names, lambda name: numeric[name].size > 1)
    names = _prefer(
        names, lambda name: any(_has_frequency_axis(numeric[name], points) for points in point_counts)
    )
    if len(names) > 1:
        raise PolgraphError(
            f"Several complex arrays could be the channel. Name one, such as variable={names[0]!r}, or give "
            f"a list of names for each receive port. {_list_arrays({name: numeric[name] for name in names})}"
        )
    return names[0]


def _find_frequency_name(candidates: dict[str, Reals], transfer_name: str, numeric: NamedArrays) -> str:
    """The name of the one candidate that could be the frequencies of the array `transfer_name`."""
    transfer = numeric[transfer_name]
    names = [name for name, vector in candidates.items() if _has_frequency_axis(transfer, vector.size)]
    names = _prefer(names, sweeps.is_frequency_name)
    if not names:
        raise PolgraphError(
            f"No vector of frequencies is as long as an axis of {transfer_name!r}. Save one beside it. "
            f"{_list_arrays(numeric)}"
        )
    if len(names) > 1:
        raise PolgraphError(
            f"Several vectors could be the frequencies. Name one, such as frequency={names[0]!r}. "
            f"{_list_arrays({name: numeric[name] for name in names})}"
        )
    return names[0]


def _prefer(names: list[str], is_preferred: Callable[[str], bool]) -> list[str]:
    """The names that pass a test, or all of them if none does."""
    return [name for name in names if is_preferred(name)] or names


def _has_frequency_axis(array: NDArray[Any], points: int) -> bool:
    """Whether an array could hold sweeps of `points` frequencies."""
    if points > 1:
        return points in array.shape
    # MATLAB gives every vector an axis of length 1. So a single frequency fits only an array that
    # could not be a sweep, or a centre frequency stored beside a sweep would be taken for its axis.
    return array.size == 1 or (array.ndim == 4 and array.shape[1] == 1)


def _check_transfer_names(grid: sweeps.NameGrid, numeric: NamedArrays) -> None:
    """Refuse a name in the grid that is not that of a complex array."""
    for row in grid:
        for name in row:
            if not isinstance(name, str) or name not in numeric:
                raise PolgraphError(
                    f"variable names {name!r}, which is no array here. {suggest(name, numeric)}"
                )
            # Real zeros are let through, as they may stand for a link that was not measured.
            if numeric[name].dtype.kind != "c" and numeric[name].any():
                raise PolgraphError(
                    f"{name!r} is real, but a channel needs its phases. Give a complex array."
                )


def _port_names(arrays: NamedArrays, side: str) -> list[str] | None:
    """The names in the array "rx" or "tx", if there is one and it holds text."""
    if side in arrays and arrays[side].dtype.kind == "U":
        return arrays[side].ravel().tolist()
    return None


def _list_arrays(arrays: NamedArrays) -> str:
    """A sentence with the arrays' names and shapes, to end an error's message."""
    entries = [f"{name} {array.shape}" for name, array in arrays.items()]
    return f"The arrays are: {', '.join(entries[:_MAX_LISTED_ARRAYS]) or '(none)'}."


# Which axes.


def _to_channel_axes(array: Complexes, name: str, points: int, axes: str | Sequence[str] | None) -> Complexes:
    """The array as (run, frequency, rx, tx), from the order in the option `axes` or else the inferred one."""
    labels = _infer_axes(array.shape, name, points) if axes is None else _parse_axes(axes)
    # Axes of length 1 need no label, and MATLAB drops those at the end even if they have one.
    if len(labels) < array.ndim:
        array = array.squeeze()
    shape = _pad_shape(array.shape, len(labels))

    is_each_axis_named_once = len(set(labels)) == len(shape)
    if not is_each_axis_named_once or dict(zip(labels, shape, strict=True)).get("frequency", 1) != points:
        raise PolgraphError(
            f"axes is {axes!r}, but {name!r} has the shape {array.shape}. Name each axis once, with "
            f'"frequency" for the one of length {points}.'
        )
    all_labels = labels + [axis for axis in CHANNEL_AXES if axis not in labels]
    array = array.reshape(_pad_shape(shape, len(CHANNEL_AXES)))
    return array.transpose([all_labels.index(axis) for axis in CHANNEL_AXES])


def _pad_shape(shape: tuple[int, ...], ndim: int) -> tuple[int, ...]:
    """A shape with axes of length 1 appended, up to `ndim` axes."""
    return shape + (1,) * (ndim - len(shape))


def _parse_axes(axes: str | Sequence[str]) -> list[str]:
    """The labels in the option `axes`, which is a list or text such as "rx,tx,frequency"."""
    words = axes.replace(",", " ").split() if isinstance(axes, str) else np.atleast_1d(axes).tolist()
    return [checks.choice(word, "A name in axes", CHANNEL_AXES) for word in words]


def _infer_axes(shape: tuple[int, ...], name: str, points: int) -> list[str]:
    """Labels for all four axes of an array in polgraph's order, or else for its axes longer than 1.

    A list of sweeps is recognised for sure. An array of 2×2 matrices is an assumption, and gets a warning.
    """
    may_be_in_channel_order = len(shape) == 4 and shape[1] == points
    if may_be_in_channel_order and name == "transfer":
        return list(CHANNEL_AXES)

    sizes = [size for size in shape if size > 1]
    labels = ["frequency" if size == points else "run" for size in sizes]
    is_list_of_sweeps = labels in ([], ["frequency"], ["run", "frequency"], ["frequency", "run"])
    if is_list_of_sweeps and not may_be_in_channel_order:
        return labels

    # Two neighbouring axes of length 2 are taken for a polarization matrix, if there is one such pair.
    pair_starts = [start for start in range(len(sizes) - 1) if sizes[start : start + 2] == [2, 2]]
    if len(pair_starts) == 1:
        labels[pair_starts[0]] = "rx"
        labels[pair_starts[0] + 1] = "tx"
    if may_be_in_channel_order and shape.count(points) == 1 and max(shape[2:]) <= 2:
        labels = list(CHANNEL_AXES)
    if len(set(labels)) < len(labels) or "frequency" not in labels:
        raise PolgraphError(
            f"{name!r} has the shape {shape}, which does not tell its axes apart. Name them in order, "
            'such as axes="rx,tx,frequency,run".'
        )

    # With two long axes among more, the one that is not frequency could count runs or ports.
    is_second_axis_unclear = len(sizes) == 2 and len(shape) > 2 and shape[2:] != (1, 1)
    if len(sizes) > 2 or is_second_axis_unclear:
        errors.warn(
            f'{name!r} has the shape {shape}, and is read as axes="{",".join(labels)}". '
            "Give that option to confirm it, or another order if it is wrong."
        )
    return labels
