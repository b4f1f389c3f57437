"""Telling which rays follow the same mirror image.

Two mirrors at right angles give the same image in either order, and rays on the two sides of their corner
meet them in opposite orders. So a family is a sequence of planes, up to swaps of perpendicular neighbours.
"""

from typing import NamedTuple

import numpy as np

from polgraph._util import triples
from polgraph._util.arrays import Indices, Reals
from polgraph._util.jit import inlined, kernel
from polgraph._util.triples import dot, minus, mirror_image, norm, point_along, triple
from polgraph.models import draws
from polgraph.models.surfaces.rays.ray_walk import Optics
from polgraph.models.surfaces.walls import Walls
from polgraph.scene import tolerances
from polgraph.scene.slab import REFLECT
from polgraph.scene.tolerances import FLATNESS_METRES, PERPENDICULAR_COSINE, SELF_HIT_SHARE

# Sequences of planes are padded with this.
END = -1
# Rays with more reflections than this are not sorted into families.
MAX_REFLECTIONS = 20
# The guided search tries this many of the largest planes. Empirical.
_LARGEST_PLANES = 32
_scramble = inlined(draws.splitmix64)


class Mirrors(NamedTuple):
    """The planes as kernels need them: fields of Planes, and the numbers of the `largest` that reflect.

    A reflection's rough amplitude goes by each plane's largest face. It is that face's `specular_amplitude`
    (planes,) times its `table_row` (planes,) of `reflected` (rows, cosines).
    """

    frame: Reals
    normal: Reals
    offset: Reals
    low: Reals
    high: Reals
    reflected: Reals
    table_row: Indices
    specular_amplitude: Reals
    largest: Indices

    @classmethod
    def of(cls, walls: Walls, optics: Optics) -> "Mirrors":
        """The planes of some walls."""
        planes = walls.planes
        # Each plane's largest face that mirrors, if it has one: that is the last to be written.
        smallest_first = np.argsort(walls.geometry.areas * (walls.specular_fraction > 0), kind="stable")
        main_face = np.zeros(len(planes), dtype=np.int64)
        main_face[planes.of_face[smallest_first]] = smallest_first
        specular_fraction = walls.specular_fraction[main_face]
        largest_first = np.argsort(-planes.area, kind="stable")
        return cls(
            frame=planes.frame,
            normal=planes.normal,
            offset=planes.offset,
            low=planes.low - FLATNESS_METRES,
            high=planes.high + FLATNESS_METRES,
            reflected=optics.reflected,
            table_row=optics.faces["table_row"][main_face],
            specular_amplitude=np.sqrt(specular_fraction),
            largest=largest_first[specular_fraction[largest_first] > 0][:_LARGEST_PLANES],
        )


def count_reflections(sequences: Indices) -> Indices:
    """The number of planes (n,) in each of the sequences (n, width)."""
    return (sequences != END).sum(axis=1)


@kernel()
def mirror_sequences(meetings: np.ndarray, first: Indices, count: Indices) -> Indices:
    """The planes (n, MAX_REFLECTIONS) that reflect each ray in its `count` meetings from `first` on."""
    sequences = np.full((len(first), MAX_REFLECTIONS), END, dtype=np.int32)
    for ray in range(len(first)):
        step = 0
        for row in range(first[ray], first[ray] + count[ray]):
            if meetings[row].kind == REFLECT and step < MAX_REFLECTIONS:
                sequences[ray, step] = meetings[row].plane
                step += 1
    return sequences


@kernel()
def reversed_sequences(sequences: Indices) -> Indices:
    """Each sequence from its last plane to its first."""
    backward = np.full(sequences.shape, END, dtype=np.int32)
    for row in range(len(sequences)):
        count = _sequence_length(sequences[row])
        for step in range(count):
            backward[row, step] = sequences[row, count - 1 - step]
    return backward


@kernel(triples, draws, tolerances)
def family_keys(sequences: Indices, normals: Reals) -> Indices:
    """A hash key for each sequence, the same throughout a family.

    A mirror's level is one more than that of the last earlier ones that it cannot swap with. Swaps change
    no level (Foata's normal form), so the key is a sum over the pairs of a plane and its level.
    """
    keys = np.zeros(len(sequences), dtype=np.uint64)
    level = np.zeros(MAX_REFLECTIONS, dtype=np.int64)
    for row in range(len(sequences)):
        planes = sequences[row]
        for step in range(_sequence_length(planes)):
            level[step] = 1
            for earlier in range(step):
                cosine = dot(triple(normals[planes[step]]), triple(normals[planes[earlier]]))
                if abs(cosine) > PERPENDICULAR_COSINE:
                    level[step] = max(level[step], level[earlier] + 1)
            keys[row] += _scramble(np.uint64(planes[step] * (MAX_REFLECTIONS + 1) + level[step]))
    return keys


@kernel(triples, tolerances)
def put_in_order(sequences: Indices, mirrors: Mirrors, start: Reals, end: Reals) -> Reals:
    """Swap each family's planes into the order in which a path from `start` to `end` would meet them.

    Returns that path's rough amplitude over the line of sight's, as if nothing stood in its way. It is zero,
    and the order is any, if the path misses the rectangle round one of its planes.
    """
    amplitudes = np.zeros(len(sequences))
    cosine_steps = mirrors.reflected.shape[1]
    for row in range(len(sequences)):
        sequence = sequences[row]
        count = _sequence_length(sequence)
        image = triple(end)
        for step in range(count - 1, -1, -1):
            image = mirror_image(
                image, triple(mirrors.normal[sequence[step]]), mirrors.offset[sequence[step]]
            )
        point = triple(start)
        # The spreading over the unfolded length, relative to that of the line of sight.
        amplitude = norm(minus(triple(end), point)) / norm(minus(image, point))
        for step in range(count):
            # The path heads for the image of its end, and meets the nearest plane that may come next.
            heading = minus(image, point)
            nearest = END
            nearest_share = 1.0
            for place in range(step, count):
                normal = triple(mirrors.normal[sequence[place]])
                share = (mirrors.offset[sequence[place]] - dot(normal, point)) / dot(normal, heading)
                is_nearer = SELF_HIT_SHARE < share < nearest_share
                if is_nearer and _may_come_first(sequence, step, place, mirrors.normal):
                    nearest = place
                    nearest_share = share
            if nearest == END:
                break

            # Move that plane forward to this step.
            plane = sequence[nearest]
            for place in range(nearest, step, -1):
                sequence[place] = sequence[place - 1]
            sequence[step] = plane

            point = point_along(point, heading, nearest_share)
            u = dot(point, triple(mirrors.frame[plane, 0]))
            v = dot(point, triple(mirrors.frame[plane, 1]))
            if not (mirrors.low[plane, 0] < u < mirrors.high[plane, 0]):
                break
            if not (mirrors.low[plane, 1] < v < mirrors.high[plane, 1]):
                break
            image = mirror_image(image, triple(mirrors.normal[plane]), mirrors.offset[plane])
            cosine = abs(dot(heading, triple(mirrors.normal[plane]))) / norm(heading)
            column = min(int(cosine * cosine_steps), cosine_steps - 1)
            amplitude *= (
                mirrors.reflected[mirrors.table_row[plane], column] * mirrors.specular_amplitude[plane]
            )
            if step == count - 1:
                amplitudes[row] = amplitude
    return amplitudes


@inlined
def _may_come_first(sequence: Indices, step: int, place: int, normals: Reals) -> bool:
    """Whether the plane at `place` is perpendicular to all those from `step` up to it."""
    normal = triple(normals[sequence[place]])
    for earlier in range(step, place):
        if abs(dot(normal, triple(normals[sequence[earlier]]))) > PERPENDICULAR_COSINE:
            return False
    return True


@inlined
def _sequence_length(sequence: Indices) -> int:
    """The number of planes before the padding."""
    count = 0
    while count < len(sequence) and sequence[count] != END:
        count += 1
    return count
