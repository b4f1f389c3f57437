"""3-vectors as tuples, for use inside kernels, where a small array would be allocated at each step."""

from typing import TypeAlias

import numpy as np

from polgraph._util.arrays import Reals
from polgraph._util.jit import inlined

Triple: TypeAlias = tuple[float, float, float]


@inlined
def triple(values: Reals) -> Triple:
    """An array of three numbers as a vector."""
    return values[0], values[1], values[2]


@inlined
def put(values: Reals, vector: Triple) -> None:
    """Write a vector into an array of three numbers."""
    values[0] = vector[0]
    values[1] = vector[1]
    values[2] = vector[2]


@inlined
def dot(a: Triple, b: Triple) -> float:
    """The dot product a·b."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def cross(a: Triple, b: Triple) -> Triple:
    """The cross product a × b."""
    return (
        a[1] * b[2] - a[2] * b[1],
        a[2] * b[0] - a[0] * b[2],
        a[0] * b[1] - a[1] * b[0],
    )


@inlined
def minus(a: Triple, b: Triple) -> Triple:
    """The difference a − b."""
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def scaled(a: Triple, factor: float) -> Triple:
    """The vector a times a number."""
    return a[0] * factor, a[1] * factor, a[2] * factor


@inlined
def norm(a: Triple) -> float:
    """The length |a|."""
    return np.sqrt(dot(a, a))


@inlined
def point_along(point: Triple, direction: Triple, distance: float) -> Triple:
    """The point at a distance along a ray: point + distance·direction."""
    return (
        point[0] + distance * direction[0],
        point[1] + distance * direction[1],
        point[2] + distance * direction[2],
    )


@inlined
def mirror_image(point: Triple, normal: Triple, offset: float) -> Triple:
    """The mirror image of a point in the plane normal·x = offset, where `normal` has length 1.

    With an offset of 0 this reflects a direction.
    """
    distance_to_plane = offset - dot(point, normal)
    return point_along(point, normal, 2 * distance_to_plane)
