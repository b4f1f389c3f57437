"""Telling which rays follow the same mirror image.

Two mirrors at right angles give the same image in either order, and rays on the two sides of their corner
meet them in opposite orders. So a family is a sequence of planes, up to swaps of perpendicular neighbours.
"""

from typing import NamedTuple

import numpy as np

from polgraph._util import triples
from polgraph._util.arrays import Indices, Reals
from polgraph._util.jit import inlined, kernel
from polgraph._util.triples import dot, minus, mirrored, moved, norm, triple
from polgraph.models import draws
from polgraph.models.surfaces.planes import FLATNESS
from polgraph.models.surfaces.rays.ray_walk import Optics
from polgraph.models.surfaces.walls import Walls
from polgraph.scene.slab import REFLECT

# Sequences of planes are padded with this.
END = -1
# Rays with more reflections than this are not sorted into families.
LONGEST = 20
# The cosine under which two planes count as perpendicular. It allows for the rounding in mesh files.
_PERPENDICULAR = 1e-3
# The share of a path's length within which it does not meet the plane that it has just left.
_OFF_THE_PLANE = 1e-12
_LARGEST_PLANES = 32
_scramble = inlined(draws.scramble)


class Mirrors(NamedTuple):
    """The planes as kernels need them: fields of Planes, and the numbers of the `largest` that reflect.

    `reflected` (planes, cosines) is the rough amplitude of a reflection, by each plane's largest face.
    """

    frame: Reals
    normal: Reals
    offset: Reals
    low: Reals
    high: Reals
    reflected: Reals
    largest: Indices

    @classmethod
    def of(cls, walls: Walls, optics: Optics) -> "Mirrors":
        """The planes of some walls."""
        planes = walls.planes
        # Faces that mirror come last, and the largest of them stays.
        by_area = np.argsort(walls.geometry.areas * (walls.smooth > 0), kind="stable")
        face = np.zeros(len(planes), dtype=np.int64)
        face[planes.of[by_area]] = by_area
        largest = np.argsort(-planes.area, kind="stable")
        return cls(
            frame=planes.frame,
            normal=planes.normal,
            offset=planes.offset,
            low=planes.low - FLATNESS,
            high=planes.high + FLATNESS,
            reflected=optics.reflected[optics.faces["table"][face]] * np.sqrt(walls.smooth[face, None]),
            largest=largest[walls.smooth[face[largest]] > 0][:_LARGEST_PLANES],
        )


@kernel()
def mirror_sequences(meetings: np.ndarray, first: Indices, count: Indices) -> Indices:
    """The planes (n, LONGEST) that reflect each ray in `count` meetings from `first` on, padded with END."""
    sequences = np.full((len(first), LONGEST), END, dtype=np.int32)
    for ray in range(len(first)):
        found = 0
        for row in range(first[ray], first[ray] + count[ray]):
            if meetings[row].kind == REFLECT and found < LONGEST:
                sequences[ray, found] = meetings[row].plane
                found += 1
    return sequences


@kernel()
def reversed_sequences(sequences: Indices) -> Indices:
    """Each sequence from its last plane to its first."""
    backward = np.full(sequences.shape, END, dtype=np.int32)
    for row in range(len(sequences)):
        count = _count(sequences[row])
        for step in range(count):
            backward[row, step] = sequences[row, count - 1 - step]
    return backward


@kernel(triples, draws)
def family_keys(sequences: Indices, normals: Reals) -> Indices:
    """A key for each sequence, the same throughout a family.

    A mirror's level is one more than that of the last earlier ones that it cannot swap with. Swaps change
    no level (Foata's normal form), so the key is a sum over the pairs of a plane and its level.
    """
    keys = np.zeros(len(sequences), dtype=np.uint64)
    level = np.zeros(LONGEST, dtype=np.int64)
    for row in range(len(sequences)):
        planes = sequences[row]
        for step in range(_count(planes)):
            level[step] = 1
            for earlier in range(step):
                cosine = dot(triple(normals[planes[step]]), triple(normals[planes[earlier]]))
                if abs(cosine) > _PERPENDICULAR:
                    level[step] = max(level[step], level[earlier] + 1)
            keys[row] += _scramble(np.uint64(planes[step] * (LONGEST + 1) + level[step]))
    return keys


@kernel(triples)
def put_in_order(sequences: Indices, planes: Mirrors, start: Reals, end: Reals) -> Reals:
    """Swap each family's planes into the order in which a path from `start` to `end` would meet them.

    Returns that path's rough amplitude over the line of sight's, as if nothing stood in its way. It is zero,
    and the order is any, if the path misses the rectangle round one of its planes.
    """
    amplitudes = np.zeros(len(sequences))
    cosines = planes.reflected.shape[1]
    for row in range(len(sequences)):
        sequence = sequences[row]
        count = _count(sequence)
        image = triple(end)
        for step in range(count - 1, -1, -1):
            image = mirrored(image, triple(planes.normal[sequence[step]]), planes.offset[sequence[step]])
        point = triple(start)
        amplitude = norm(minus(triple(end), point)) / norm(minus(image, point))
        for step in range(count):
            # The path heads for the image of its end, and meets the nearest plane that may come next.
            heading = minus(image, point)
            nearest = END
            share = 1.0
            for place in range(step, count):
                normal = triple(planes.normal[sequence[place]])
                reach = (planes.offset[sequence[place]] - dot(normal, point)) / dot(normal, heading)
                if _OFF_THE_PLANE < reach < share and _may_come_first(sequence, step, place, planes.normal):
                    nearest = place
                    share = reach
            if nearest == END:
                break
            plane = sequence[nearest]
            for place in range(nearest, step, -1):
                sequence[place] = sequence[place - 1]
            sequence[step] = plane
            point = moved(point, heading, share)
            u = dot(point, triple(planes.frame[plane, 0]))
            v = dot(point, triple(planes.frame[plane, 1]))
            if not (planes.low[plane, 0] < u < planes.high[plane, 0]):
                break
            if not (planes.low[plane, 1] < v < planes.high[plane, 1]):
                break
            image = mirrored(image, triple(planes.normal[plane]), planes.offset[plane])
            cosine = abs(dot(heading, triple(planes.normal[plane]))) / norm(heading)
            amplitude *= planes.reflected[plane, min(int(cosine * cosines), cosines - 1)]
            if step == count - 1:
                amplitudes[row] = amplitude
    return amplitudes


@inlined
def _may_come_first(sequence: Indices, step: int, place: int, normals: Reals) -> bool:
    """Whether the plane at `place` is perpendicular to all those from `step` up to it."""
    normal = triple(normals[sequence[place]])
    for earlier in range(step, place):
        if abs(dot(normal, triple(normals[sequence[earlier]]))) > _PERPENDICULAR:
            return False
    return True


@inlined
def _count(sequence: Indices) -> int:
    count = 0
    while count < len(sequence) and sequence[count] != END:
        count += 1
    return count
