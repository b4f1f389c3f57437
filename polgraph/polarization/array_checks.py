"""Checks on the arrays that the polarimetry takes: their shapes, ranges and axes of samples."""

from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from polgraph._util import checks, limits
from polgraph._util.arrays import Complexes, Reals
from polgraph.errors import PolgraphError

Axis: TypeAlias = int | tuple[int, ...] | None
_Number = TypeVar("_Number", bound=np.number)

# Wide enough for any measurement, and narrow enough that no power made from such levels overflows.
MAX_LEVEL_DB = 300.0
MAX_STD_DB = 100.0
_BYTES_PER_DRAW = 400  # An allowance for one drawn matrix and the temporaries that make it.


def jones_vectors(value: ArrayLike, name: str = "jones") -> Complexes:
    """`value` as finite complex vectors (..., 2)."""
    return with_last_axes(checks.complexes(value, name), (2,), name)


def jones_matrices(value: ArrayLike, name: str = "matrices") -> Complexes:
    """`value` as finite complex matrices (..., 2, 2)."""
    return with_last_axes(checks.complexes(value, name), (2, 2), name)


def with_last_axes(array: NDArray[_Number], last_axes: tuple[int, ...], name: str) -> NDArray[_Number]:
    """`array` itself, once its shape is known to end in `last_axes`."""
    if array.shape[-len(last_axes) :] != last_axes:
        expected = ", ".join(map(str, last_axes))
        raise PolgraphError(f"{name} has shape {array.shape}, but must have shape (..., {expected}).")
    return array


def reals_within(
    value: ArrayLike, name: str, low: float, high: float = np.inf, *, allow_nan: bool = False
) -> Reals:
    """`value` as real numbers from `low` to `high`. Unlike `checks.reals`, it lets infinities through."""
    # Only floats can be infinite. All else goes to `checks.reals`, which converts it or says what is wrong.
    try:
        array = np.asarray(value)
    except ValueError:
        array = checks.reals(value, name)
    if array.dtype.kind != "f":
        array = checks.reals(value, name)
    is_wrong = (array < low) | (array > high)
    if not allow_nan:
        is_wrong |= np.isnan(array)
    if is_wrong.any():
        allowed = f"at least {low:g}" if high == np.inf else f"from {low:g} to {high:g}"
        raise PolgraphError(f"{name} holds {array[is_wrong].flat[0]:g}, but must be {allowed}.", key=name)
    return array.astype(float)


def common_shape(**shapes: tuple[int, ...]) -> tuple[int, ...]:
    """The shape to which the named shapes broadcast. If there is none, the error names them all."""
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listing = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise PolgraphError(f"These must broadcast to one shape, but do not: {listing}.") from None


def samples_first(
    array: NDArray[_Number], axis: Axis, name: str, *, sample_ndim: int = 0, min_count: int = 2
) -> NDArray[_Number]:
    """`array` with the axes `axis` merged into one first axis, over which to estimate.

    The last `sample_ndim` axes make up one sample, and `axis=None` means all the others.
    """
    leading_ndim = array.ndim - sample_ndim
    if axis is None:
        requested = tuple(range(leading_ndim))
    elif isinstance(axis, tuple):
        requested = axis
    else:
        requested = (axis,)
    axes = [checks.integer(index, "axis", -array.ndim, array.ndim - 1) % array.ndim for index in requested]
    if len(set(axes)) < len(axes) or any(index >= leading_ndim for index in axes):
        raise PolgraphError(
            f"axis is {axis}, but {name} of shape {array.shape} has its samples along the first "
            f"{leading_ndim} of its axes. Name each of those at most once."
        )
    moved = np.moveaxis(array, axes, range(len(axes)))
    count = int(np.prod(moved.shape[: len(axes)]))
    if count < min_count:
        raise PolgraphError(f"The number of samples in {name} is {count}, but must be at least {min_count}.")
    return moved.reshape(count, *moved.shape[len(axes) :])


def draw_count(count: int, rng: np.random.Generator) -> int:
    """The checked number of random draws, once `rng` is known to be a generator."""
    if not isinstance(rng, np.random.Generator):
        raise PolgraphError(f"rng is {rng!r:.80}, but must be a generator: numpy.random.default_rng(seed).")
    return count_within_memory(count)


def count_within_memory(count: int) -> int:
    """The checked number of draws, once it is known that there is memory for them."""
    count = checks.integer(count, "count", 0, limits.RUNS)
    limits.require_memory(_BYTES_PER_DRAW * count, f"{count:,} draws", "Draw fewer at a time.")
    return count


def divide_quietly(numerator: ArrayLike, denominator: Reals) -> Reals:
    """The quotient, where x/0 is infinite and 0/0 is NaN without a warning."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.divide(numerator, denominator)
