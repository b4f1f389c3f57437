"""The legs from an antenna to an edge by way of the largest planes, as the search sees them.

A leg's `sequence` is a pair of mirrors in order from its antenna, filled up with NO_MIRROR. Each mirror is
taken as its bounding rectangle, so the exact trace may still reject a leg.
"""

from typing import NamedTuple

import numpy as np

from polgraph._util.arrays import Flags, Indices, Reals
from polgraph._util.jit import inlined
from polgraph._util.triples import Triple, dot, minus, mirror_image, norm, point_along, triple
from polgraph.models.surfaces.rays.bvh import NO_PLANE

NO_MIRROR = -1
# A diffracted path has at most this many reflections.
MAX_MIRRORS = 2
# A leg may miss a mirror by this much, so that the exact trace alone decides on one through a corner.
_MARGIN_METRES = 2e-3


class LargeMirrors(NamedTuple):
    """The M planes that may reflect a diffracted path.

    `frame`, `offset`, `low` and `high` are as in Planes. `reflects` (M, 2) says whether each does so from
    behind, and from in front. `amplitude` (M, cosines) is roughly its coefficient.
    """

    plane: Indices
    frame: Reals
    offset: Reals
    low: Reals
    high: Reals
    reflects: Flags
    amplitude: Reals


class Leg(NamedTuple):
    """An `antenna`, its `sequence`, its image in the first mirror, and its `image` in both."""

    antenna: Triple
    sequence: tuple[int, int]
    first_image: Triple
    image: Triple


def mirror_sequences(mirror_count: int, most: int) -> Indices:
    """The sequences (n, 2, 2) of both legs, for each way to have up to `most` reflections. Fewest first."""
    none = (NO_MIRROR, NO_MIRROR)
    singles = [(mirror, NO_MIRROR) for mirror in range(mirror_count)]
    pairs = [(first, second) for first, second in np.ndindex(mirror_count, mirror_count) if first != second]
    ways = [(none, none)]
    if most >= 1:
        ways += [way for single in singles for way in ((single, none), (none, single))]
    if most >= 2:
        ways += [way for pair in pairs for way in ((pair, none), (none, pair))]
        ways += [(before, after) for before in singles for after in singles]
    return np.array(ways, dtype=np.int64)


@inlined
def leg_of(mirrors: LargeMirrors, antenna: Triple, sequence: Indices) -> Leg:
    """An antenna's leg by the mirrors in `sequence` (2,)."""
    first_image = _image(mirrors, sequence[0], antenna)
    return Leg(antenna, (sequence[0], sequence[1]), first_image, _image(mirrors, sequence[1], first_image))


@inlined
def may_exist(mirrors: LargeMirrors, leg: Leg) -> bool:
    """Whether each of a leg's mirrors reflects on the side that the wave comes from."""
    first, second = leg.sequence
    return _faces(mirrors, first, leg.antenna) and _faces(mirrors, second, leg.first_image)


@inlined
def turns_of(mirrors: LargeMirrors, leg: Leg, point: Triple) -> tuple[Triple, Triple, float]:
    """Where a leg to a `point` meets its two mirrors, and roughly its amplitude: 0 if it misses one.

    In place of a mirror that it has not, it gives the point before.
    """
    first, second = leg.sequence
    if first == NO_MIRROR:
        return leg.antenna, leg.antenna, 1.0
    if second == NO_MIRROR:
        turn, amplitude = _turn(mirrors, first, leg.first_image, point)
        return turn, turn, amplitude
    second_turn, second_amplitude = _turn(mirrors, second, leg.image, point)
    if second_amplitude == 0:
        return point, point, 0.0
    first_turn, first_amplitude = _turn(mirrors, first, leg.first_image, second_turn)
    return first_turn, second_turn, first_amplitude * second_amplitude


@inlined
def plane_of(mirrors: LargeMirrors, mirror: int) -> int:
    """A mirror's plane, or NO_PLANE."""
    return NO_PLANE if mirror == NO_MIRROR else mirrors.plane[mirror]


@inlined
def _axis(mirrors: LargeMirrors, mirror: int, axis: int) -> Triple:
    """One row of a mirror's frame. Indexing by element spares the inner loop a view of the row."""
    return mirrors.frame[mirror, axis, 0], mirrors.frame[mirror, axis, 1], mirrors.frame[mirror, axis, 2]


@inlined
def _height(mirrors: LargeMirrors, mirror: int, point: Triple) -> float:
    return dot(_axis(mirrors, mirror, 2), point) - mirrors.offset[mirror]


@inlined
def _faces(mirrors: LargeMirrors, mirror: int, point: Triple) -> bool:
    return mirror == NO_MIRROR or mirrors.reflects[mirror, int(_height(mirrors, mirror, point) > 0)]


@inlined
def _image(mirrors: LargeMirrors, mirror: int, point: Triple) -> Triple:
    if mirror == NO_MIRROR:
        return point
    return mirror_image(point, triple(mirrors.frame[mirror, 2]), mirrors.offset[mirror])


@inlined
def _turn(mirrors: LargeMirrors, mirror: int, image: Triple, point: Triple) -> tuple[Triple, float]:
    """Where the line from an `image` to a `point` meets the mirror, and roughly the amplitude there, or 0."""
    image_height = _height(mirrors, mirror, image)
    point_height = _height(mirrors, mirror, point)
    if np.sign(image_height) * point_height > _MARGIN_METRES or image_height == point_height:
        return image, 0.0
    span = minus(point, image)
    turn = point_along(image, span, image_height / (image_height - point_height))
    for axis in range(2):
        coordinate = dot(_axis(mirrors, mirror, axis), turn)
        if (
            max(mirrors.low[mirror, axis] - coordinate, coordinate - mirrors.high[mirror, axis])
            > _MARGIN_METRES
        ):
            return image, 0.0
    # Linear in the cosine, so that strengths change smoothly as an antenna moves.
    steps = mirrors.amplitude.shape[1] - 1
    place = steps * abs(point_height - image_height) / norm(span)
    column = min(int(place), steps - 1)
    lower = mirrors.amplitude[mirror, column]
    return turn, lower + (place - column) * (mirrors.amplitude[mirror, column + 1] - lower)


@inlined
def is_clear_of_mirrors(mirrors: LargeMirrors, leg: Leg, point: Triple, clearance: float) -> bool:
    """Whether a point is in front of the leg's last mirror. An edge that lies in that mirror is not."""
    last = leg.sequence[0] if leg.sequence[1] == NO_MIRROR else leg.sequence[1]
    if last == NO_MIRROR:
        return True
    return -np.sign(_height(mirrors, last, leg.image)) * _height(mirrors, last, point) >= clearance
