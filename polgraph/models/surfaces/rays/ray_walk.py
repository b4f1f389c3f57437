"""Following rays through any number of mirror reflections and walls, up to where they could scatter.

At each surface a ray is reflected or passed at random, in proportion to the two amplitudes, or is ended by
Russian roulette. Each leg records the probability of having got there. Dividing its power by that keeps the
mean unbiased, so the amplitudes that steer these choices need only be rough.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from polgraph._util import parallel, triples
from polgraph._util.arrays import Complexes, Flags, Indices, Reals, length
from polgraph._util.jit import inlined, kernel
from polgraph._util.triples import Triple, dot, mirrored, moved, put, triple
from polgraph.graph.paths import MEETING, Paths, identities
from polgraph.models.surfaces.rays import bvh
from polgraph.models.surfaces.rays.bvh import (
    CROSSES,
    ENTERS,
    LEAVES,
    NO_FACE,
    NO_PLANE,
    Hierarchy,
    free_distance,
    hierarchy_of,
    new_stack,
    next_face,
)
from polgraph.models.surfaces.walls import Walls
from polgraph.scene.slab import CROSS_FACE, CROSS_SHEET, REFLECT, slab_power_share
from polgraph.units import SPEED_OF_LIGHT

# A wave that walls have weakened to this share of its power is followed no further.
FAINT = 1e-14
# No ray meets more surfaces than this. Only a closed room of smooth metal has power left by then.
MOST_HITS = 1000

# `node` is where the graph's node stands, which may be a little off the ray's `origin`.
# `plane` is the one that the ray starts on, and `uniform` the random number that makes its choices.
RAY = np.dtype(
    [("origin", "f8", 3), ("direction", "f8", 3), ("node", "f8", 3), ("uniform", "f8"), ("plane", "i8")]
)
# A straight stretch of a ray through air, from `start` to the face that it lands on, if any.
# `image` is the mirror image of the ray's node, and `first` and `count` give the meetings before the leg.
LEG = np.dtype(
    [
        ("start", "f8", 3),
        ("direction", "f8", 3),
        ("image", "f8", 3),
        ("length", "f8"),
        ("probability", "f8"),
        ("amplitude", "f8"),
        ("ray", "i4"),
        ("face", "i4"),
        ("first", "i4"),
        ("count", "i4"),
        ("bounces", "i4"),
        ("hits", "i4"),
    ]
)
# `smooth` is the share of its amplitude that a mirror keeps. `stated` is the thickness of the material's
# solids, or 0 if a ray's stretch inside them sets it. `table` is the face's row in the tables of amplitudes.
_FACE = np.dtype(
    [
        ("normal", "f8", 3),
        ("offset", "f8"),
        ("smooth", "f8"),
        ("thickness", "f8"),
        ("stated", "f8"),
        ("plane", "i8"),
        ("slab", "i4"),
        ("material", "i4"),
        ("table", "i4"),
    ]
)

_AIR = -1
_FAR_METRES = 1e6
_BEYOND_METRES = 1e-6
_COSINES = 64
# A ray may only clip a solid's corner, so for the choice a solid counts as no thicker than this, in metres.
_GUESSED_DEPTH = 0.1
# Rays pass a thick wall as if it let this amplitude through, so that the room behind gets enough of them.
_LEAST_PASSED = 0.05
# Among metal, rays hardly weaken. After this many hits they are thinned as 1/hits², which bounds the work.
_FREE_HITS = 24
# A ray that would leave the building is worth this share of one that stays. It only serves antennas outdoors.
_ESCAPE_WORTH = 0.1
_LEGS_PER_RAY = 8


class Optics(NamedTuple):
    """A scene as rays need it. `reflected` and `passed` are rough amplitudes, by table and cosine."""

    tree: Hierarchy
    faces: np.ndarray
    reflected: Reals
    passed: Reals


def optics_of(walls: Walls) -> Optics:
    """The walls, prepared for `walk`."""
    geometry = walls.geometry
    planes = walls.planes
    is_stated = walls.thickness_is_stated[geometry.material]
    faces = np.zeros(len(geometry.triangles), _FACE)
    faces["normal"] = planes.normal[planes.of]
    faces["offset"] = planes.offset[planes.of]
    faces["smooth"] = np.sqrt(walls.smooth)
    faces["thickness"] = walls.thickness[walls.slab_of]
    faces["stated"] = np.where(is_stated, faces["thickness"], 0.0)
    faces["plane"] = planes.of
    faces["slab"] = walls.slab_of
    faces["material"] = geometry.material
    # Each slab has two tables: one as it is, and one for a solid whose depth along a ray is not yet known.
    faces["table"] = 2 * walls.slab_of + ((geometry.air_side != 0) & ~is_stated)

    cosine = (np.arange(_COSINES) + 0.5) / _COSINES
    epsilon = np.repeat(walls.epsilon, 2)[:, None]
    thickness = np.repeat(walls.thickness, 2)[:, None]
    bare = np.repeat([1 - slab.clutter for slab in walls.slabs], 2)[:, None]
    reflected = bare * slab_power_share(REFLECT, epsilon, cosine, thickness, walls.frequency)
    thickness[1::2] = np.minimum(thickness[1::2], _GUESSED_DEPTH)
    passed = bare * slab_power_share(CROSS_SHEET, epsilon, cosine, thickness, walls.frequency)
    return Optics(
        tree=geometry.derived(hierarchy_of),
        faces=faces,
        reflected=np.sqrt(reflected),
        passed=np.where(passed > FAINT, np.maximum(np.sqrt(passed), _LEAST_PASSED), 0.0),
    )


@dataclass(frozen=True)
class Trails:
    """Where some `rays` went: their `legs`, ray after ray, and their `meetings` with the `walls`.

    `spent` is the weighted power that each ray gave up on its way, by the rough amplitudes. Its mean is 1
    whatever those are, so it tells how lucky the ray was in the roulette.
    """

    walls: Walls
    rays: np.ndarray
    legs: np.ndarray
    meetings: np.ndarray
    spent: Reals

    def paths(self, legs: np.ndarray, starts: Reals, source: Indices, ends: Reals, target: Indices) -> Paths:
        """The ways to some legs, in their order, as sampled paths from `starts[source]` to `ends[target]`.

        A path's length runs from the image of its start to its end, so its phase follows either end exactly.
        """
        paths = Paths(
            starts=starts,
            ends=ends,
            slabs=self.walls.slabs,
            meetings=self.meetings,
            source=source,
            target=target,
            delay=length(ends[target] - legs["image"]) / SPEED_OF_LIGHT,
            departure=self.rays["direction"][legs["ray"]],
            arrival=legs["direction"].copy(),
            bounces=legs["bounces"].astype(np.int64),
            first=legs["first"].astype(np.int64),
            count=legs["count"].astype(np.int64),
            backward=np.zeros(len(legs), dtype=bool),
            sampled=np.zeros(len(legs), dtype=bool),
            factor=identities(len(legs)),
        )

        # A path along the same ray as the one before it only adds some meetings to that one's Jones matrix.
        continues = np.diff(legs["ray"], prepend=-1) == 0
        known = np.where(continues, np.roll(paths.count, 1), 0)
        additions = replace(
            paths,
            first=paths.first + known,
            count=paths.count - known,
            departure=np.where(continues[:, None], np.roll(paths.arrival, 1, axis=0), paths.departure),
        )
        jones = additions.jones(np.array([self.walls.frequency]))[:, 0]
        _multiply_on(jones, continues)
        return replace(paths, factor=jones, sampled=np.ones(len(legs), dtype=bool)).compacted()


@kernel()
def _multiply_on(jones: Complexes, continues: Flags) -> None:
    """Multiply each matrix (n, 2, 2) that `continues` by the finished one before it."""
    for path in range(len(jones)):
        for row in range(2 if continues[path] else 0):
            theta = jones[path, row, 0]
            phi = jones[path, row, 1]
            for column in range(2):
                jones[path, row, column] = (
                    theta * jones[path - 1, 0, column] + phi * jones[path - 1, 1, column]
                )


def landing_points(legs: np.ndarray) -> Reals:
    """Where legs end, shape (n, 3)."""
    return legs["start"] + legs["length"][:, None] * legs["direction"]


def walk(walls: Walls, optics: Optics, rays: np.ndarray, roulette_amplitude: float) -> Trails:
    """Follow RAYs. Russian roulette starts when a ray's strength falls to `roulette_amplitude`."""
    legs = np.empty(_LEGS_PER_RAY * len(rays) + 2 * MOST_HITS, LEG)
    meetings = np.empty(len(legs) + 4 * MOST_HITS, MEETING)
    spent = np.zeros(len(rays))
    ray = leg_count = row_count = 0
    while True:
        parallel.stop_if_cancelled()
        ray, leg_count, row_count = _follow(
            optics, rays, roulette_amplitude, legs, meetings, spent, ray, leg_count, row_count
        )
        if ray == len(rays):
            return Trails(walls, rays, legs[:leg_count], meetings[:row_count], spent)
        legs = _doubled(legs)
        meetings = _doubled(meetings)


def _doubled(records: np.ndarray) -> np.ndarray:
    longer = np.empty(2 * len(records), records.dtype)
    longer[: len(records)] = records
    return longer


@kernel(triples, bvh)
def _follow(
    optics: Optics,
    rays: np.ndarray,
    roulette_amplitude: float,
    legs: np.ndarray,
    meetings: np.ndarray,
    spent: Reals,
    first_ray: int,
    leg_count: int,
    row: int,
) -> tuple[int, int, int]:
    """Add the legs and meetings of rays while there is room. Returns the next ray, and how many there are.

    Solids follow the rule of `passage`: an unbroken stretch inside one material is one slab.
    """
    faces = optics.faces
    stack = new_stack()
    for ray in range(first_ray, len(rays)):
        if leg_count + MOST_HITS > len(legs) or row + 4 * MOST_HITS > len(meetings):
            return ray, leg_count, row
        point = triple(rays[ray].origin)
        direction = triple(rays[ray].direction)
        image = triple(rays[ray].node)
        uniform = rays[ray].uniform
        on_plane = np.int64(rays[ray].plane)
        on_rank = np.int64(ENTERS)
        on_face = NO_FACE
        mirror_plane = NO_PLANE
        first_row = row
        bounces = 0
        has_escaped = False
        probability = 1.0
        amplitude = 1.0
        strength = 1.0  # The root of the share of power that the walls so far send on, either way.
        survival = 1.0  # The part of `probability` that is due to the roulette.
        entered = _AIR  # The material that the ray went into at its last face.
        medium = _AIR  # The material of the stretch that it is in, which began at `entry_row`.
        entry_row = row

        for hits in range(MOST_HITS):
            face, distance, rank = next_face(
                optics.tree, stack, point, direction, _FAR_METRES, on_plane, on_rank
            )
            is_flush = face != NO_FACE and faces[face].plane == on_plane
            inside = max(entered, faces[face].material if rank == LEAVES else _AIR)
            if is_flush and inside == _AIR:
                inside = medium
            if inside != medium:
                if medium != _AIR:
                    row = _end_stretch(meetings, entry_row, row, faces[on_face], point, direction)
                if inside != _AIR:
                    entry = faces[on_face if inside == entered else face]
                    entry_row = row
                    row = _meet(meetings, row, CROSS_FACE, entry, point, entry.stated)
                medium = inside

            if inside == _AIR and not is_flush:
                leg = legs[leg_count]
                put(leg.start, point)
                put(leg.direction, direction)
                put(leg.image, image)
                leg.length = distance
                leg.probability = probability
                leg.amplitude = amplitude
                leg.ray = ray
                leg.face = face
                leg.first = first_row
                leg.count = row - first_row
                leg.bounces = bounces
                leg.hits = hits
                leg_count += 1
            if face == NO_FACE:
                spent[ray] += 0.0 if has_escaped else amplitude**2 / probability
                break

            surface = faces[face]
            normal = triple(surface.normal)
            point = moved(point, direction, distance)
            on_face = face
            on_plane = surface.plane
            on_rank = rank
            entered = surface.material if rank == ENTERS else _AIR
            # The way out of a solid does nothing by itself, and nor does a joint within one material.
            is_joint = inside == surface.material
            if is_joint and (rank != CROSSES or not is_flush):
                continue
            if rank == LEAVES:
                continue

            column = min(int(abs(dot(direction, normal)) * _COSINES), _COSINES - 1)
            passed = optics.passed[surface.table, column]
            reflected = optics.reflected[surface.table, column] * surface.smooth
            if is_joint or surface.plane == mirror_plane:
                reflected = 0.0
            escapes = reflected * passed > 0 and _escapes(
                optics.tree, stack, point, direction, on_plane, rank
            )
            passing = passed * _ESCAPE_WORTH if escapes else passed
            # What escapes is spent at once. Left to the rare ray that follows it, it would be noisy.
            spent[ray] += amplitude**2 / probability * (1 - reflected**2 - (0.0 if escapes else passed**2))
            if reflected + passed == 0:
                break
            strength *= np.sqrt(reflected**2 + passing**2)
            wanted_survival = min(strength / roulette_amplitude, (_FREE_HITS / (hits + 1)) ** 2)
            going_on = min(wanted_survival / survival, 1.0)
            survival *= going_on
            # The probability of each way on, for each unit of its amplitude.
            odds = going_on / (reflected + passing)
            # One number makes all of a ray's choices, so that they stay stratified. Each choice stretches it,
            # and it takes in a few new digits so as never to run out of them.
            uniform = (uniform + 1e-9 * abs(direction[0]) * (hits + 1)) % 1
            if uniform < odds * reflected:
                uniform /= odds * reflected
                probability *= odds * reflected
                amplitude *= reflected
                if medium != _AIR:
                    row = _end_stretch(meetings, entry_row, row, surface, point, direction)
                row = _meet(meetings, row, REFLECT, surface, point, surface.thickness)
                direction = mirrored(direction, normal, 0.0)
                image = mirrored(image, normal, surface.offset)
                bounces += 1
                mirror_plane = surface.plane
                on_rank = -rank
                entered = medium = _AIR
            elif uniform < odds * (reflected + passing):
                uniform = (uniform - odds * reflected) / (odds * passing)
                probability *= odds * passing
                amplitude *= passed
                has_escaped = escapes
                if rank == CROSSES:
                    row = _meet(meetings, row, CROSS_SHEET, surface, point, surface.thickness)
            else:
                break
    return len(rays), leg_count, row


@inlined
def _escapes(
    tree: Hierarchy, stack: Indices, point: Triple, direction: Triple, plane: int, rank: int
) -> bool:
    """Whether a ray would meet nothing more, once through this sheet or solid."""
    face, distance, rank = next_face(tree, stack, point, direction, _FAR_METRES, plane, rank)
    if rank == LEAVES:
        # From just outside the solid.
        outside = moved(point, direction, distance + _BEYOND_METRES)
        return free_distance(tree, stack, outside, direction, _FAR_METRES) == _FAR_METRES
    return face == NO_FACE


@inlined
def _meet(meetings: np.ndarray, row: int, kind: int, face: np.record, point: Triple, thickness: float) -> int:
    """Record a meeting, and return the next free row."""
    meeting = meetings[row]
    meeting.kind = kind
    meeting.slab = face.slab
    meeting.plane = face.plane
    meeting.thickness = thickness
    put(meeting.point, point)
    put(meeting.normal, triple(face.normal))
    return row + 1


@inlined
def _end_stretch(
    meetings: np.ndarray, entry_row: int, row: int, face: np.record, point: Triple, direction: Triple
) -> int:
    """Record the way out of a solid, now that it is known how thick each half of its slab is."""
    entry = meetings[entry_row]
    _meet(meetings, row, CROSS_FACE, face, point, entry.thickness)
    leaving = meetings[row]
    leaving.slab = entry.slab
    if entry.thickness == 0:
        stretch = triples.norm(triples.minus(point, triple(entry.point)))
        entry.thickness = stretch * abs(dot(direction, triple(entry.normal)))
        leaving.thickness = stretch * abs(dot(direction, triple(leaving.normal)))
    return row + 1
