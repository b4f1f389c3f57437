"""Checks on the arrays that the polarimetry takes."""

from typing import Any, TypeAlias

import numpy as np

from polgraph._util import checks, limits
from polgraph._util.arrays import Complexes, Reals
from polgraph.errors import PolgraphError

Axis: TypeAlias = int | tuple[int, ...] | None

# Wide enough for any measurement, and narrow enough that no power made from such levels overflows.
LEVEL_DB = 300.0
SPREAD_DB = 100.0
_BYTES_PER_DRAW = 400


def jones_vectors(value: Any, name: str = "jones") -> Complexes:
    """Finite complex vectors (..., 2)."""
    return ending_in(checks.complexes(value, name), (2,), name)


def jones_matrices(value: Any, name: str = "matrices") -> Complexes:
    """Finite complex matrices (..., 2, 2)."""
    return ending_in(checks.complexes(value, name), (2, 2), name)


def ending_in(array: Any, tail: tuple[int, ...], name: str) -> Any:
    """`array`, if its shape ends in `tail`."""
    if array.shape[-len(tail) :] != tail:
        wanted = ", ".join(map(str, tail))
        raise PolgraphError(f"{name} has shape {array.shape}, but must have shape (..., {wanted}).")
    return array


def within(value: Any, name: str, low: float, high: float = np.inf, *, undefined: bool = False) -> Reals:
    """Real numbers from `low` to `high`, either of which may be infinite. `undefined` lets NaN through."""
    try:
        array = np.asarray(value)
    except ValueError:
        array = checks.reals(value, name)
    if array.dtype.kind != "f":
        array = checks.reals(value, name)
    wrong = (array < low) | (array > high) | (np.isnan(array) & (not undefined))
    if wrong.any():
        span = f"at least {low:g}" if high == np.inf else f"from {low:g} to {high:g}"
        raise PolgraphError(f"{name} holds {array[wrong].flat[0]:g}, but must be {span}.")
    return array.astype(float)


def common_shape(**shapes: tuple[int, ...]) -> tuple[int, ...]:
    """The shape to which the named shapes broadcast."""
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise PolgraphError(f"These must broadcast to one shape, but do not: {listed}.") from None


def samples_first(array: Any, axis: Axis, name: str, *, inner: int = 0, least: int = 2) -> Any:
    """`array` with the axes `axis` merged into its first. The last `inner` axes make up one sample."""
    outer = array.ndim - inner
    given = range(outer) if axis is None else axis if isinstance(axis, tuple) else (axis,)
    axes = [checks.integer(each, "axis", -array.ndim, array.ndim - 1) % array.ndim for each in given]
    if len(set(axes)) < len(axes) or any(each >= outer for each in axes):
        raise PolgraphError(
            f"axis is {axis}, but {name} of shape {array.shape} has its samples along the first "
            f"{outer} of its axes. Name each of those at most once."
        )
    moved = np.moveaxis(array, axes, range(len(axes)))
    count = int(np.prod(moved.shape[: len(axes)]))
    if count < least:
        raise PolgraphError(f"The number of samples in {name} is {count}, but must be at least {least}.")
    return moved.reshape(count, *moved.shape[len(axes) :])


def draw_count(count: Any, rng: Any) -> int:
    """The checked number of draws, for a `rng` that can make them."""
    if not isinstance(rng, np.random.Generator):
        raise PolgraphError(f"rng is {rng!r:.80}, but must be a generator: numpy.random.default_rng(seed).")
    return fitting_count(count)


def fitting_count(count: Any) -> int:
    """A checked number of draws for which there is memory."""
    whole = checks.integer(count, "count", 0, limits.RUNS)
    limits.require_memory(_BYTES_PER_DRAW * whole, f"{whole:,} draws", "Draw fewer at a time.")
    return whole


def ratio(top: Any, bottom: Any) -> Any:
    """top/bottom, where x/0 is infinite and 0/0 is NaN without a warning."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.divide(top, bottom)
