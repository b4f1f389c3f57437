"""Following rays through any number of mirror reflections and walls, up to where they could scatter.

At each surface a ray is reflected or transmitted at random, in proportion to the two amplitudes, or is ended
by Russian roulette. Each leg records the probability of having got there. Dividing its power by that keeps
the mean unbiased, so the amplitudes that steer these choices need only be rough.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from polgraph._util import parallel, triples
from polgraph._util.arrays import Complexes, Flags, Indices, Reals, length
from polgraph._util.jit import inlined, kernel
from polgraph._util.triples import Triple, dot, mirror_image, point_along, put, triple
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
from polgraph.models.surfaces.specular.wall_passages import AIR
from polgraph.models.surfaces.walls import Walls
from polgraph.scene import tolerances
from polgraph.scene.slab import CROSS_FACE, CROSS_SHEET, REFLECT, power_shares
from polgraph.scene.tolerances import RESTART_METRES
from polgraph.units import SPEED_OF_LIGHT

# A wave that walls have weakened to this share of its power (−140 dB) is followed no further.
NEGLIGIBLE_POWER = 1e-14
# No ray meets more surfaces than this. Only a closed room of smooth metal has power left by then.
MAX_HITS = 1000

# `node` is where the graph's node stands, which may be a little off the ray's `origin`.
# `plane` is the one that the ray starts on, and `uniform` the random number that makes its choices.
RAY = np.dtype(
    [("origin", "f8", 3), ("direction", "f8", 3), ("node", "f8", 3), ("uniform", "f8"), ("plane", "i8")]
)
# A leg is a straight part of a `ray` through air, from `start` to the `face` that it lands on, or NO_FACE.
# `image` is the mirror image of the ray's node. `probability` is that of the choices that led here, and
# `amplitude` is roughly what the walls have left of the wave. Before the leg, the ray has had `hits` with
# faces, `bounces` of them reflections, and the `count` meetings from the row `first` on.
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
# A face, with the `normal` and `offset` of its plane. `specular_amplitude` is the root of its specular
# fraction. `solid_thickness` is the one that its material states, or 0 if a ray's stretch inside a solid sets
# it, up to `max_depth`. `side_row` is the face's row in the tables of amplitudes. That and `reflecting_slab`
# have one entry for a ray that comes against the `normal`, and one for a ray that comes along it. `table_row`
# is the row of the side that reflects more, for estimates that know no side.
_FACE = np.dtype(
    [
        ("normal", "f8", 3),
        ("offset", "f8"),
        ("specular_amplitude", "f8"),
        ("thickness", "f8"),
        ("solid_thickness", "f8"),
        ("max_depth", "f8"),
        ("plane", "i8"),
        ("slab", "i4"),
        ("material", "i4"),
        ("reflecting_slab", "i4", 2),
        ("side_row", "i4", 2),
        ("table_row", "i4"),
        ("is_side_of_stack", "?"),
    ],
    align=True,
)

# The length of a leg that lands nowhere. It is far beyond any building.
_FAR_METRES = 1e6
# The tables of amplitudes have a column for each of this many equal steps in the cosine of the incidence.
_COSINE_STEPS = 64
# A stretch gives a meeting at each end, so a hit can end one, start one, end that, and be a reflection.
_MEETINGS_PER_HIT = 4
# A first guess at the room needed. It is doubled whenever it runs out.
_LEGS_PER_RAY = 8

# These only steer the random choices, so they change the noise and not the mean. All are empirical.
# A ray may only clip a solid's corner, so a solid counts as no thicker than this.
_GUESSED_DEPTH_METRES = 0.1
# Rays pass a thick wall as if it let this amplitude through, so that the room behind gets enough of them.
_MIN_TRANSMITTED_AMPLITUDE = 0.05
# Among metal, rays hardly weaken. After this many hits they are thinned as 1/hits², which bounds the work.
_HITS_BEFORE_THINNING = 24
# A ray that would leave the building is worth this share of one that stays. It only serves antennas outdoors.
_ESCAPE_WORTH = 0.1
# The size of the fresh digits that a ray's random number takes in at each choice.
_FRESH_DIGITS = 1e-9


class Optics(NamedTuple):
    """A scene as rays need it: the `tree` of its triangles, and a record for each of its `faces`.

    `reflected` and `transmitted` are the rough amplitudes of a smooth slab, on the axes (table row, cosine).
    """

    tree: Hierarchy
    faces: np.ndarray
    reflected: Reals
    transmitted: Reals


def optics_of(walls: Walls) -> Optics:
    """The walls, prepared for `walk`."""
    geometry = walls.geometry
    planes = walls.planes
    is_stated = walls.thickness_is_stated[geometry.material]
    faces = np.zeros(len(geometry.triangles), _FACE)
    faces["normal"] = planes.normal[planes.of_face]
    faces["offset"] = planes.offset[planes.of_face]
    faces["specular_amplitude"] = np.sqrt(walls.specular_fraction)
    faces["thickness"] = walls.thickness[walls.slab_of_face]
    faces["solid_thickness"] = np.where(is_stated, faces["thickness"], 0.0)
    faces["plane"] = planes.of_face
    faces["is_side_of_stack"] = walls.is_side_of_stack
    faces["slab"] = walls.slab_of_face
    faces["material"] = geometry.material
    faces["max_depth"] = np.where(is_stated, np.inf, geometry.max_depth)
    every_face = np.arange(len(faces))
    faces["reflecting_slab"][:, 0] = walls.reflecting_slab(every_face, -faces["normal"])
    faces["reflecting_slab"][:, 1] = walls.reflecting_slab(every_face, faces["normal"])
    # Each slab has two rows: one as it is, and one for a solid whose depth along a ray is not yet known.
    is_measured = (geometry.air_side != 0) & ~is_stated
    faces["side_row"] = 2 * faces["reflecting_slab"] + is_measured[:, None]

    cosines = (np.arange(_COSINE_STEPS) + 0.5) / _COSINE_STEPS
    slabs = [slab for slab in walls.slabs for _ in range(2)]
    thickness = np.repeat(walls.thickness, 2)
    bare_share = np.array([1 - slab.clutter for slab in slabs])[:, None]
    reflectance = bare_share * power_shares(REFLECT, slabs, thickness, cosines, walls.frequency)
    thickness[1::2] = np.minimum(thickness[1::2], _GUESSED_DEPTH_METRES)
    passing_share = np.array([slab.passing_share for slab in slabs])[:, None]
    transmittance = passing_share * power_shares(CROSS_SHEET, slabs, thickness, cosines, walls.frequency)
    stronger_side = reflectance.mean(axis=1)[faces["side_row"]].argmax(axis=1)
    faces["table_row"] = faces["side_row"][every_face, stronger_side]
    transmitted = np.maximum(np.sqrt(transmittance), _MIN_TRANSMITTED_AMPLITUDE)
    return Optics(
        tree=geometry.cached(hierarchy_of),
        faces=faces,
        reflected=np.sqrt(reflectance),
        transmitted=np.where(transmittance > NEGLIGIBLE_POWER, transmitted, 0.0),
    )


@dataclass(frozen=True)
class Trails:
    """Where some `rays` went: their `legs`, ray after ray, and their `meetings` with the `walls`.

    The three arrays hold records of the types RAY, LEG and MEETING. `spent` (rays,) is the power that each
    ray gave up on its way, by the rough amplitudes and over its probability. Its mean is 1 whatever those
    amplitudes are, so dividing by it takes out the noise of the roulette.
    """

    walls: Walls
    rays: np.ndarray
    legs: np.ndarray
    meetings: np.ndarray
    spent: Reals

    def paths(self, legs: np.ndarray, starts: Reals, source: Indices, ends: Reals, target: Indices) -> Paths:
        """The rays up to some legs, in their order, as sampled paths from `starts[source]` to `ends[target]`.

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
        inherited = np.where(continues, np.roll(paths.count, 1), 0)
        additions = replace(
            paths,
            first=paths.first + inherited,
            count=paths.count - inherited,
            departure=np.where(continues[:, None], np.roll(paths.arrival, 1, axis=0), paths.departure),
        )
        jones = additions.jones(np.array([self.walls.frequency]))[:, 0]
        _accumulate_products(jones, continues)
        return replace(paths, factor=jones, sampled=np.ones(len(legs), dtype=bool)).drop_unused_meetings()


@kernel()
def _accumulate_products(jones: Complexes, continues: Flags) -> None:
    """Multiply each matrix (n, 2, 2) that `continues` by the finished one before it."""
    for path in range(len(jones)):
        if not continues[path]:
            continue
        for row in range(2):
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
    """Follow RAY records. Russian roulette starts where walls have weakened a ray to `roulette_amplitude`."""
    legs = np.empty(_LEGS_PER_RAY * len(rays) + 2 * MAX_HITS, LEG)
    meetings = np.empty(len(legs) + _MEETINGS_PER_HIT * MAX_HITS, MEETING)
    spent = np.zeros(len(rays))
    next_ray = 0
    leg_count = 0
    row_count = 0
    while True:
        parallel.stop_if_cancelled()
        next_ray, leg_count, row_count = _follow(
            optics, rays, roulette_amplitude, legs, meetings, spent, next_ray, leg_count, row_count
        )
        if next_ray == len(rays):
            return Trails(
                walls=walls, rays=rays, legs=legs[:leg_count], meetings=meetings[:row_count], spent=spent
            )
        legs = _with_twice_the_room(legs)
        meetings = _with_twice_the_room(meetings)


def _with_twice_the_room(records: np.ndarray) -> np.ndarray:
    longer = np.empty(2 * len(records), records.dtype)
    longer[: len(records)] = records
    return longer


@kernel(triples, bvh, tolerances)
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
    """Add the legs and meetings of rays from `first_ray` on, while there is room for a whole ray more.

    `row` is the first free one of `meetings`. Returns the next ray, and the new `leg_count` and `row`.
    Solids follow the rule of `wall_passages`: an unbroken stretch inside one material is one slab.

    The numbered steps share most of a ray's state, and so are kept in one function.
    """
    faces = optics.faces
    stack = new_stack()
    for ray in range(first_ray, len(rays)):
        if leg_count + MAX_HITS > len(legs) or row + _MEETINGS_PER_HIT * MAX_HITS > len(meetings):
            return ray, leg_count, row

        # Where the ray is. No face ranks after ENTERS, so it skips the whole plane that it starts on.
        point = triple(rays[ray].origin)
        direction = triple(rays[ray].direction)
        image = triple(rays[ray].node)
        on_plane = np.int64(rays[ray].plane)
        on_rank = np.int64(ENTERS)
        on_face = NO_FACE
        # What it has met.
        first_row = row
        bounces = 0
        last_mirror_plane = NO_PLANE
        has_escaped = False
        entered = AIR  # The material that the ray went into at its last face.
        medium = AIR  # The material of the stretch that it is in, which began at `entry_row`.
        entry_row = row
        entry_max_depth = np.inf  # Those of the bodies in which the stretch starts and, so far, ends.
        exit_max_depth = np.inf
        # Its random choices.
        uniform = rays[ray].uniform
        probability = 1.0
        amplitude = 1.0
        throughput = 1.0  # The root of the share of power that the walls so far send on, either way.
        survival = 1.0  # The part of `probability` that is due to the roulette.

        for hits in range(MAX_HITS):
            # 1. Find the next face, and the medium up to it. Where that changes, a stretch ends or starts.
            face, distance, rank = next_face(
                optics.tree, stack, point, direction, _FAR_METRES, on_plane, on_rank
            )
            is_flush = face != NO_FACE and faces[face].plane == on_plane
            next_medium = max(entered, faces[face].material if rank == LEAVES else AIR)
            if is_flush and next_medium == AIR and not faces[face].is_side_of_stack:
                next_medium = medium
            if next_medium != medium:
                if medium != AIR:
                    row = _end_stretch(meetings, entry_row, row, faces[on_face], point, direction)
                    _limit_depths(meetings[entry_row], meetings[row - 1], entry_max_depth, exit_max_depth)
                if next_medium != AIR:
                    entry = faces[on_face if next_medium == entered else face]
                    entry_row = row
                    entry_max_depth = entry.max_depth
                    row = _add_meeting(meetings, row, CROSS_FACE, entry, point, entry.solid_thickness)
                medium = next_medium
            if rank == LEAVES and faces[face].material == medium:
                exit_max_depth = faces[face].max_depth
            elif entered == medium and medium != AIR:
                exit_max_depth = faces[on_face].max_depth

            # 2. Record the leg, if it runs through air.
            if medium == AIR and not is_flush:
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
                if not has_escaped:
                    spent[ray] += amplitude**2 / probability
                break

            # 3. Move to the face.
            surface = faces[face]
            normal = triple(surface.normal)
            point = point_along(point, direction, distance)
            on_face = face
            on_plane = surface.plane
            on_rank = rank
            entered = surface.material if rank == ENTERS else AIR
            # The way out of a solid does nothing by itself, and nor does a joint within one material.
            is_joint = medium == surface.material
            if is_joint and (rank != CROSSES or not is_flush):
                continue
            if rank == LEAVES:
                continue

            # 4. Weigh the two ways on. Of several flush faces, only the first to reflect the ray may do so.
            cosine = dot(direction, normal)
            side = int(cosine > 0)
            column = min(int(abs(cosine) * _COSINE_STEPS), _COSINE_STEPS - 1)
            transmitted = optics.transmitted[surface.side_row[side], column]
            reflected = optics.reflected[surface.side_row[side], column] * surface.specular_amplitude
            if is_joint or surface.plane == last_mirror_plane:
                reflected = 0.0
            has_choice = reflected * transmitted > 0
            escapes = has_choice and _escapes(optics.tree, stack, point, direction, on_plane, rank)
            transmit_weight = transmitted * _ESCAPE_WORTH if escapes else transmitted
            # What escapes is spent at once. Left to the rare ray that follows it, it would be noisy.
            share_given_up = 1 - reflected**2 - (0.0 if escapes else transmitted**2)
            spent[ray] += amplitude**2 / probability * share_given_up
            if reflected + transmitted == 0:
                break

            # 5. Russian roulette. The chance of having survived so far is made to follow the throughput.
            throughput *= np.sqrt(reflected**2 + transmit_weight**2)
            wanted_survival = min(throughput / roulette_amplitude, (_HITS_BEFORE_THINNING / (hits + 1)) ** 2)
            step_survival = min(wanted_survival / survival, 1.0)
            survival *= step_survival
            probability_per_weight = step_survival / (reflected + transmit_weight)
            reflect_probability = probability_per_weight * reflected
            transmit_probability = probability_per_weight * transmit_weight

            # 6. Choose. One number makes all of a ray's choices, so that they stay stratified. Each choice
            # stretches its interval back to [0, 1), and it takes in a few new digits so as never to run out.
            uniform = (uniform + _FRESH_DIGITS * abs(direction[0]) * (hits + 1)) % 1
            if uniform < reflect_probability:
                uniform /= reflect_probability
                probability *= reflect_probability
                amplitude *= reflected
                if medium != AIR:
                    row = _end_stretch(meetings, entry_row, row, surface, point, direction)
                    _limit_depths(meetings[entry_row], meetings[row - 1], entry_max_depth, exit_max_depth)
                row = _add_meeting(meetings, row, REFLECT, surface, point, surface.thickness)
                meetings[row - 1].slab = surface.reflecting_slab[side]
                direction = mirror_image(direction, normal, 0.0)
                image = mirror_image(image, normal, surface.offset)
                bounces += 1
                last_mirror_plane = surface.plane
                # Seen the other way, a face that the ray would have entered is one that it leaves.
                on_rank = -rank
                entered = AIR
                medium = AIR
            elif uniform < probability_per_weight * (reflected + transmit_weight):
                uniform = (uniform - reflect_probability) / transmit_probability
                probability *= transmit_probability
                amplitude *= transmitted
                has_escaped = escapes
                if rank == CROSSES:
                    row = _add_meeting(meetings, row, CROSS_SHEET, surface, point, surface.thickness)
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
        outside = point_along(point, direction, distance + RESTART_METRES)
        return free_distance(tree, stack, outside, direction, _FAR_METRES) == _FAR_METRES
    return face == NO_FACE


@inlined
def _add_meeting(
    meetings: np.ndarray, row: int, kind: int, face: np.record, point: Triple, thickness: float
) -> int:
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
    _add_meeting(meetings, row, CROSS_FACE, face, point, entry.thickness)
    leaving = meetings[row]
    leaving.slab = entry.slab
    thickness_is_stated = entry.thickness != 0
    if not thickness_is_stated:
        stretch = triples.norm(triples.minus(point, triple(entry.point)))
        entry.thickness = stretch * abs(dot(direction, triple(entry.normal)))
        leaving.thickness = stretch * abs(dot(direction, triple(leaving.normal)))
    return row + 1


@inlined
def _limit_depths(entry: np.record, leaving: np.record, entry_limit: float, exit_limit: float) -> None:
    """Make each half of a solid's slab no thicker than the `max_depth` of the body at its end."""
    entry.thickness = min(entry.thickness, entry_limit)
    leaving.thickness = min(leaving.thickness, exit_limit)
