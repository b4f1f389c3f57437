"""Array type names, and the small vector operations that every layer needs."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Reals: TypeAlias = NDArray[np.floating]
Complexes: TypeAlias = NDArray[np.complexfloating]
Indices: TypeAlias = NDArray[np.integer]
Flags: TypeAlias = NDArray[np.bool_]

# The corners of the unit cube, numbered by the bits (x, y, z).
CUBE_CORNERS = np.indices((2, 2, 2)).reshape(3, -1).T


def dot(a: NDArray[Any], b: NDArray[Any]) -> NDArray[Any]:
    """Dot product of 3-vectors along the last axis, with no conjugate."""
    return a[..., 0] * b[..., 0] + a[..., 1] * b[..., 1] + a[..., 2] * b[..., 2]


def length(vectors: Reals) -> Reals:
    """Lengths of real 3-vectors along the last axis."""
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Reals) -> Reals:
    """3-vectors scaled to length 1. A zero vector stays zero."""
    size = length(vectors)[..., None]
    return vectors / np.where(size > 0, size, 1.0)


def bounds(points: Reals, group: Indices, count: int) -> tuple[Reals, Reals]:
    """The least and the greatest coordinates (count, 3) in each group of polygons (n, corners, 3)."""
    low, high = np.full((count, 3), np.inf), np.full((count, 3), -np.inf)
    np.minimum.at(low, group, points.min(axis=1))
    np.maximum.at(high, group, points.max(axis=1))
    return low, high


def group_starts(group: Indices) -> Indices:
    """Where each group begins in a sorted list of non-negative group numbers."""
    return np.flatnonzero(np.diff(group, prepend=-1))


def power(values: Complexes) -> Reals:
    """|values|²."""
    return values.real**2 + values.imag**2


def decibels(ratio: Any) -> Any:
    """10·log10 of a power ratio, as an array or a DataArray. Zero gives −inf."""
    with np.errstate(divide="ignore"):
        return 10 * np.log10(ratio)


def ranges(counts: Indices) -> tuple[Indices, Indices]:
    """The ranges 0 to count − 1 of all `counts`, end to end: which range each number is in, and the numbers.

    >>> [part.tolist() for part in ranges(np.array([2, 0, 3]))]
    [[0, 0, 2, 2, 2], [0, 1, 0, 1, 2]]
    """
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
