"""Array type names, and the small vector operations that every layer needs."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Reals: TypeAlias = NDArray[np.floating]
Complexes: TypeAlias = NDArray[np.complexfloating]
Indices: TypeAlias = NDArray[np.integer]
Flags: TypeAlias = NDArray[np.bool_]

# The corners (8, 3) of the unit cube. Corner number 4x + 2y + z is at (x, y, z).
CUBE_CORNERS = np.indices((2, 2, 2)).reshape(3, -1).T


def dot(a: NDArray[Any], b: NDArray[Any]) -> NDArray[Any]:
    """The dot product (...) of real or complex vectors (..., 3), with no conjugate."""
    return a[..., 0] * b[..., 0] + a[..., 1] * b[..., 1] + a[..., 2] * b[..., 2]


def length(vectors: Reals) -> Reals:
    """The Euclidean lengths (...) of real vectors (..., 3)."""
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Reals) -> Reals:
    """Vectors (..., 3) scaled to length 1. A zero vector stays zero."""
    lengths = length(vectors)[..., None]
    return vectors / np.where(lengths > 0, lengths, 1.0)


def bounding_boxes(points: Reals, group: Indices, count: int) -> tuple[Reals, Reals]:
    """The axis-aligned bounding boxes of `count` groups of polygons: lower and upper corners (count, 3).

    `points` is (polygons, corners, 3), and `group` (polygons,) gives the group of each polygon.
    An empty group has +inf as its lower corner and −inf as its upper one.
    """
    lower = np.full((3, count), np.inf)
    upper = np.full((3, count), -np.inf)
    # One column at a time, which NumPy does ten times faster than short rows.
    for corner, axis in np.ndindex(points.shape[1:]):
        np.minimum.at(lower[axis], group, points[:, corner, axis])
        np.maximum.at(upper[axis], group, points[:, corner, axis])
    return lower.T.copy(), upper.T.copy()


def bounding_box(points: Reals) -> tuple[Reals, Reals]:
    """The lower and the upper corner (3,) of the axis-aligned box round points (..., 3)."""
    columns = points.reshape(-1, 3).T
    return np.array([column.min() for column in columns]), np.array([column.max() for column in columns])


def group_starts(group: Indices) -> Indices:
    """The index at which each group begins in a sorted list of non-negative group numbers.

    >>> group_starts(np.array([0, 0, 2, 5, 5])).tolist()
    [0, 2, 3]
    """
    return np.flatnonzero(np.diff(group, prepend=-1))


def power(values: Complexes) -> Reals:
    """The squared magnitude |values|², without the square root that `abs` would take."""
    return values.real**2 + values.imag**2


def decibels(ratio: Any) -> Any:
    """10·log10 of a power ratio, which may be a number, an array or a DataArray. Zero gives −inf."""
    with np.errstate(divide="ignore"):
        return 10 * np.log10(ratio)


def nested_indices(counts: Indices) -> tuple[Indices, Indices]:
    """The pairs (i, j) of the loop `for i in range(len(counts)): for j in range(counts[i])`, as two arrays.

    >>> outer, inner = nested_indices(np.array([2, 0, 3]))
    >>> outer.tolist(), inner.tolist()
    ([0, 0, 2, 2, 2], [0, 1, 0, 1, 2])
    """
    outer = np.repeat(np.arange(len(counts)), counts)
    starts = np.cumsum(counts) - counts
    return outer, np.arange(len(outer)) - starts[outer]


def connected_groups(count: int, first: Indices, second: Indices) -> Indices:
    """A number from 0 for each of `count` things, which is the same for those that the pairs join."""
    # SciPy is slow to import, and every layer imports this module.
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = coo_array((np.ones(len(first), dtype=bool), (first, second)), shape=(count, count))
    return connected_components(links, directed=False)[1]
