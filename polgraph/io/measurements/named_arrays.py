"""Finding a measurement among the named arrays of someone else's .mat, .npz or .nc file."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from polgraph import errors
from polgraph._util import checks
from polgraph._util.arrays import Complexes
from polgraph.channel.channel import Channel
from polgraph.errors import PolgraphError, suggest
from polgraph.io.measurements import sweeps
from polgraph.io.results.result_format import AXES


def as_channel(
    arrays: Mapping[str, Any],
    variable: str | Sequence[Sequence[str]] | None = None,
    frequency: str | None = None,
    frequency_unit: str | None = None,
    axes: str | Sequence[str] | None = None,
) -> Channel:
    """The Channel made of the complex array and the frequency vector, found or named."""
    numeric = {name: array for name, array in arrays.items() if array.dtype.kind in "iufc" and array.size}
    vectors = _frequency_vectors(numeric, frequency)
    grid = _grid(variable or _only_complex(numeric, {vector.size for vector in vectors.values()}), numeric)
    name = _only_frequency(vectors, grid[0][0], numeric)
    hertz = sweeps.in_hertz(vectors[name], name, frequency_unit)
    blocks = [[_arranged(numeric[link], link, len(hertz), axes) for link in row] for row in grid]
    if len({block.shape for row in blocks for block in row}) > 1:
        raise PolgraphError(f"The arrays {grid} must all have one shape. {_listing(numeric)}")
    names = [_port_names(arrays, side) if grid == [["transfer"]] else None for side in ("rx", "tx")]
    return sweeps.measured(np.block(blocks), hertz, *names)


def _frequency_vectors(numeric: Mapping[str, Any], named: str | None) -> dict[str, Any]:
    vectors = {
        name: array.ravel()
        for name, array in numeric.items()
        if array.dtype.kind != "c" and array.size == max(array.shape, default=1)
    }
    if named is None:
        return {name: v for name, v in vectors.items() if sweeps.names_frequency(name) or _is_sweep(v)}
    if not isinstance(named, str) or named not in vectors:
        raise PolgraphError(
            f"frequency is {named!r}, which is no real vector here. {suggest(named, vectors)}"
        )
    return {named: vectors[named]}


def _is_sweep(vector: Any) -> bool:
    rises, falls = vector[1:] > vector[:-1], vector[1:] < vector[:-1]
    return bool(vector.size > 1 and vector.min() >= 0 and (rises.all() or falls.all()))


def _only_complex(numeric: Mapping[str, Any], lengths: set[int]) -> str:
    found = [name for name, array in numeric.items() if array.dtype.kind == "c"]
    if not found:
        raise PolgraphError(f"There is no complex array, and a channel needs its phases. {_listing(numeric)}")
    found = [name for name in found if numeric[name].size > 1] or found
    found = [name for name in found if any(_fits(numeric[name], length) for length in lengths)] or found
    if len(found) > 1:
        raise PolgraphError(
            f"Several complex arrays could be the channel. Name one, such as variable={found[0]!r}, or give "
            f"a list of names for each receive port. {_listing({name: numeric[name] for name in found})}"
        )
    return found[0]


def _only_frequency(vectors: Mapping[str, Any], variable: str, numeric: Mapping[str, Any]) -> str:
    found = [name for name, vector in vectors.items() if _fits(numeric[variable], vector.size)]
    found = [name for name in found if sweeps.names_frequency(name)] or found
    if not found:
        raise PolgraphError(
            f"No vector of frequencies is as long as an axis of {variable!r}. Save one beside it. "
            f"{_listing(numeric)}"
        )
    if len(found) > 1:
        raise PolgraphError(
            f"Several vectors could be the frequencies. Name one, such as frequency={found[0]!r}. "
            f"{_listing({name: numeric[name] for name in found})}"
        )
    return found[0]


def _fits(array: Any, points: int) -> bool:
    """One frequency fits only what could not be a sweep, so that a centre frequency is not taken for it."""
    return (
        points in array.shape if points > 1 else array.size == 1 or (array.ndim == 4 and array.shape[1] == 1)
    )


def _grid(variable: Any, numeric: Mapping[str, Any]) -> list[list[str]]:
    grid = sweeps.name_grid(variable)
    for name in (name for row in grid for name in row):
        if not isinstance(name, str) or name not in numeric:
            raise PolgraphError(f"variable names {name!r}, which is no array here. {suggest(name, numeric)}")
        if numeric[name].dtype.kind != "c" and numeric[name].any():
            raise PolgraphError(f"{name!r} is real, but a channel needs its phases. Give a complex array.")
    return grid


def _arranged(array: Any, name: str, points: int, axes: str | Sequence[str] | None) -> Complexes:
    if axes is None:
        labels = _evident_axes(array.shape, name, points)
    else:
        words = axes.replace(",", " ").split() if isinstance(axes, str) else np.atleast_1d(axes).tolist()
        labels = [checks.choice(word, "A name in axes", AXES) for word in words]
    if len(labels) < array.ndim:
        array = array.squeeze()
    shape = array.shape + (1,) * (len(labels) - array.ndim)
    if len(set(labels)) != len(shape) or dict(zip(labels, shape, strict=True)).get("frequency", 1) != points:
        raise PolgraphError(
            f"axes is {axes!r}, but {name!r} has the shape {array.shape}. Name each axis once, with "
            f'"frequency" for the one of length {points}.'
        )
    labels += [axis for axis in AXES if axis not in labels]
    return array.reshape(shape + (1,) * (4 - len(shape))).transpose([labels.index(axis) for axis in AXES])


def _evident_axes(shape: tuple[int, ...], name: str, points: int) -> list[str]:
    """The axes of a list of sweeps, or, with a warning, of 2×2 matrices."""
    in_our_order = len(shape) == 4 and shape[1] == points
    if in_our_order and name == "transfer":
        return list(AXES)
    long = [size for size in shape if size > 1]
    labels = ["frequency" if size == points else "run" for size in long]
    if labels in ([], ["frequency"], ["run", "frequency"], ["frequency", "run"]) and not in_our_order:
        return labels
    pairs = [place for place in range(len(long) - 1) if long[place : place + 2] == [2, 2]]
    if len(pairs) == 1:
        labels[pairs[0] : pairs[0] + 2] = ["rx", "tx"]
    if in_our_order and shape.count(points) == 1 and (shape[2] <= 2 >= shape[3]):
        labels = list(AXES)
    if len(set(labels)) < len(labels) or "frequency" not in labels:
        raise PolgraphError(
            f"{name!r} has the shape {shape}, which does not tell its axes apart. Name them in order, "
            'such as axes="rx,tx,frequency,run".'
        )
    if len(long) > 2 or (len(long) == 2 < len(shape) and shape[2:] != (1, 1)):
        errors.warn(
            f'{name!r} has the shape {shape}, and is read as axes="{",".join(labels)}". '
            "Give that option to confirm it, or another order if it is wrong."
        )
    return labels


def _port_names(arrays: Mapping[str, Any], side: str) -> list[str] | None:
    return arrays[side].ravel().tolist() if side in arrays and arrays[side].dtype.kind == "U" else None


def _listing(arrays: Mapping[str, Any]) -> str:
    shown = [f"{name} {array.shape}" for name, array in list(arrays.items())[:20]]
    return f"The arrays are: {', '.join(shown) or '(none)'}."
