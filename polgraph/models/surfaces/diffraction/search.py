"""Which edges matter to a link, alone or with mirrors before and after them.

Each edge gets a rough amplitude, beside that of free space over the same length. It is kept if that is not
far below the link's strongest path. Since the measure is not the link's gain, a weak mirror ray and the edges
that cancel it stay together.

There are very many ways by two mirrors. Those are only there to soften the shadows of the rays with two
reflections, so they have the incident terms alone, and only near the shadow's edge.
"""

from typing import NamedTuple

import numpy as np

from polgraph._util import triples
from polgraph._util.arrays import Indices, Reals
from polgraph._util.jit import inlined, kernel
from polgraph._util.triples import Triple, minus, norm, point_along, put, scaled, triple
from polgraph.graph import fresnel_integral
from polgraph.graph.fresnel_integral import knife_edge_amplitude
from polgraph.models.surfaces.diffraction import leg_ends, mirror_legs, utd
from polgraph.models.surfaces.diffraction.leg_ends import INSET_METRES
from polgraph.models.surfaces.diffraction.mirror_legs import (
    MAX_MIRRORS,
    NO_MIRROR,
    LargeMirrors,
    Leg,
    plane_of,
)
from polgraph.models.surfaces.diffraction.utd import FIRST_FACE_TERM, TERM_COUNT
from polgraph.models.surfaces.diffraction.wedges import NO_CURVE
from polgraph.models.surfaces.rays import bvh
from polgraph.models.surfaces.rays.bvh import ENTERS, NO_FACE, NO_PLANE, Hierarchy, next_face
from polgraph.scene import tolerances
from polgraph.scene.tolerances import CLEARANCE_METRES

# A path is dropped under this share of the strongest one's amplitude, −36 dB, and whole from twice that.
WEAKEST_SHARE = 0.015
# Whatever the strongest, a path that walls take 160 dB from is dropped.
_NEGLIGIBLE_AMPLITUDE = 1e-8
# A way by two mirrors fades out between these detours from its ray, in wavelengths. Its wave is then 19 to
# 24 dB under the ray's. Empirical.
_FULL_DETOUR = 1.0
_MAX_DETOUR = 3.0

# One way from a source by a `wedge` to a receiver. Fields with an axis of 2 are those of its two legs, the
# source's and the receiver's. `mirror` has a leg's planes from its antenna on, or NO_PLANE, and it is traced
# to `leg_end`. The path meets the edge `along` it. `start`, `stop` and `offset` are as in a WAVE. `strength`
# is the rough amplitude, and `shadow_strength` its part from the incident terms.
CANDIDATE = np.dtype(
    [
        ("wedge", "i8"),
        ("mirror", "i8", (2, MAX_MIRRORS)),
        ("leg_end", "f8", (2, 3)),
        ("angle", "f8", 2),
        ("along", "f8"),
        ("weight", "f8", TERM_COUNT),
        ("clearance", "f8", TERM_COUNT),
        ("start", "f8"),
        ("stop", "f8"),
        ("offset", "f8"),
        ("strength", "f8"),
        ("shadow_strength", "f8"),
    ]
)


class Obstacles(NamedTuple):
    """What the search needs of a scene.

    `sequences` are those of `mirror_sequences`, and `passing` (T,) is the rough amplitude through each face.
    `segments` (W, 7) repeat each wedge's start, axis and length, close together in memory.
    """

    tree: Hierarchy
    wedges: np.ndarray
    segments: Reals
    mirrors: LargeMirrors
    sequences: Indices
    normals: Reals  # (T, 3)
    passing: Reals
    wavelength: float
    mirror_margin: float


@kernel(triples, tolerances, bvh, utd, leg_ends, mirror_legs, fresnel_integral)
def search_link(
    scene: Obstacles, source: Triple, receiver: Triple, strongest: float, found: np.ndarray
) -> tuple[int, float]:
    """Write the candidates between two points to `found` while there is room, which must hold one more.

    `strongest` is the amplitude of the strongest undiffracted path. Returns how many candidates there are,
    and the strongest amplitude of all.
    """
    stack = bvh.new_stack()
    count = 0
    for sequences in scene.sequences:
        first_leg = mirror_legs.leg_of(scene.mirrors, source, sequences[0])
        last_leg = mirror_legs.leg_of(scene.mirrors, receiver, sequences[1])
        if not (
            mirror_legs.may_exist(scene.mirrors, first_leg) and mirror_legs.may_exist(scene.mirrors, last_leg)
        ):
            continue
        only_shadows = np.count_nonzero(sequences != NO_MIRROR) > 1
        longest = norm(minus(last_leg.image, first_leg.image)) + _MAX_DETOUR * scene.wavelength
        for index in range(len(scene.wedges)):
            if only_shadows and _length_by(scene.segments, index, first_leg.image, last_leg.image) >= longest:
                continue
            candidate = found[min(count, len(found) - 1)]
            weakest = max(WEAKEST_SHARE * strongest, _NEGLIGIBLE_AMPLITUDE)
            if _try_wedge(scene, stack, index, (first_leg, last_leg), only_shadows, weakest, candidate):
                count += 1
                # The walls in a seam's way are not looked for, so its strength is only a bound.
                if scene.wedges[index].curve == NO_CURVE:
                    strongest = max(strongest, candidate.strength)
    return count, strongest


@inlined
def _length_by(segments: Reals, index: int, start: Triple, end: Triple) -> float:
    """The length of the shortest path between two points by way of an edge. It needs no angles."""
    origin = (segments[index, 0], segments[index, 1], segments[index, 2])
    axis = (segments[index, 3], segments[index, 4], segments[index, 5])
    places = (_without_angle(minus(start, origin), axis), _without_angle(minus(end, origin), axis))
    along = min(max(utd.keller_point(places[0], places[1]), 0.0), segments[index, 6])
    return utd.path_length(places[0], places[1], along)


@inlined
def _without_angle(offset: Triple, axis: Triple) -> utd.Place:
    return utd.Place(triples.dot(offset, axis), norm(triples.cross(offset, axis)), 0.0)


@inlined
def _try_wedge(
    scene: Obstacles,
    stack: Indices,
    index: int,
    legs: tuple[Leg, Leg],
    only_shadows: bool,
    weakest: float,
    candidate: np.record,
) -> bool:
    """Fill in a candidate, and say whether it is stronger than `weakest`. Cheap tests come first."""
    wedge = scene.wedges[index]
    places = (utd.place_of(wedge, legs[0].image), utd.place_of(wedge, legs[1].image))
    visible = leg_ends.taper_inside(wedge, places[0], places[1])
    if visible == 0 or min(places[0].radius, places[1].radius) < CLEARANCE_METRES:
        return False

    keller_point = utd.keller_point(places[0], places[1])
    inset = min(INSET_METRES, wedge.length / 2)
    along = min(max(keller_point, inset), wedge.length - inset)
    point = point_along(triple(wedge.start), triple(wedge.axis), along)
    for leg in legs:
        if not mirror_legs.is_clear_of_mirrors(scene.mirrors, leg, point, CLEARANCE_METRES):
            return False
    turns = (
        mirror_legs.turns_of(scene.mirrors, legs[0], point),
        mirror_legs.turns_of(scene.mirrors, legs[1], point),
    )
    mirrored = turns[0][2] * turns[1][2]
    if mirrored <= weakest:
        return False

    shortest = utd.path_length(places[0], places[1], keller_point)
    to_start = max(utd.path_length(places[0], places[1], 0.0) - shortest, 0.0)
    to_stop = max(utd.path_length(places[0], places[1], wedge.length) - shortest, 0.0)
    candidate.start = -to_start if keller_point > 0 else to_start
    candidate.stop = to_stop if keller_point < wedge.length else -to_stop
    candidate.offset = shortest - utd.path_length(places[0], places[1], along)
    utd.fill_terms(
        wedge,
        places[0],
        places[1],
        scene.wavelength,
        scene.mirror_margin,
        candidate.weight,
        candidate.clearance,
    )
    if only_shadows:
        for term in range(FIRST_FACE_TERM, TERM_COUNT):
            candidate.weight[term] = 0.0
        detour = shortest - candidate.offset - norm(minus(legs[1].image, legs[0].image))
        excess = (detour / scene.wavelength - _FULL_DETOUR) / (_MAX_DETOUR - _FULL_DETOUR)
        visible *= np.cos(np.pi / 2 * min(max(excess, 0.0), 1.0)) ** 2
    shadow, faces = _rough_amplitudes(candidate, scene.wavelength)
    if wedge.is_joint:
        shadow *= scene.passing[wedge.face[0]]

    if (shadow + faces) * mirrored * visible <= weakest:
        return False

    point = leg_ends.clear_of_crossings(scene.tree, stack, wedge, along)
    through_walls = 1.0
    for side in range(2):
        first_turn, last_turn, _ = turns[side]
        first_plane = plane_of(scene.mirrors, legs[side].sequence[0])
        second_plane = plane_of(scene.mirrors, legs[side].sequence[1])
        last_plane = first_plane if second_plane == NO_PLANE else second_plane
        leg_end, share = leg_ends.leave_edge(
            scene.tree,
            scene.normals,
            stack,
            wedge,
            places[side],
            point,
            last_turn,
            last_plane,
            scene.wavelength,
        )
        visible *= share
        # All the seams of a curve make one wave together, so walls must not take out single ones.
        if wedge.curve == NO_CURVE and share > 0:
            in_air = np.int64(NO_PLANE)
            needed = weakest / ((shadow + faces) * mirrored * visible * through_walls)
            through_walls *= _passing_amplitude(scene, stack, last_turn, leg_end, last_plane, in_air, needed)
            through_walls *= _passing_amplitude(
                scene, stack, first_turn, last_turn, first_plane, last_plane, needed
            )
            antenna = legs[side].antenna
            through_walls *= _passing_amplitude(
                scene, stack, antenna, first_turn, in_air, first_plane, needed
            )
        if (shadow + faces) * mirrored * visible * through_walls <= weakest:
            return False
        candidate.mirror[side, 0] = first_plane
        candidate.mirror[side, 1] = second_plane
        candidate.angle[side] = places[side].angle
        put(candidate.leg_end[side], leg_end)

    candidate.wedge = index
    candidate.along = along
    for term in range(TERM_COUNT):
        candidate.weight[term] *= visible
    candidate.shadow_strength = shadow * mirrored * visible * through_walls
    candidate.strength = (shadow + faces) * mirrored * visible * through_walls
    return True


@inlined
def _rough_amplitudes(candidate: np.record, wavelength: float) -> tuple[float, float]:
    """Roughly the size of a candidate's incident terms together, and of the larger of its faces' terms."""
    start = 2 * np.sign(candidate.start) * np.sqrt(abs(candidate.start) / wavelength)
    stop = 2 * np.sign(candidate.stop) * np.sqrt(abs(candidate.stop) / wavelength)
    beyond_end = max(start, -stop, 0.0)
    shadow = 0.0
    faces = 0.0
    for term in range(TERM_COUNT):
        distance_squared = 4 * candidate.clearance[term] / wavelength + beyond_end**2
        # A short edge gives little. But near a ray, many such may have to cancel that ray together.
        length_share = min(stop - start + 2 / (1 + distance_squared), 1.0) / np.sqrt(1 + beyond_end**2)
        amplitude = candidate.weight[term] * knife_edge_amplitude(np.sqrt(distance_squared)) * length_share
        if term < FIRST_FACE_TERM:
            shadow += amplitude
        else:
            faces = max(faces, abs(amplitude))
    return abs(shadow), faces


@kernel(triples, tolerances, bvh)
def _passing_amplitude(
    scene: Obstacles, stack: Indices, start: Triple, end: Triple, plane: int, end_plane: int, needed: float
) -> float:
    """Roughly what the walls leave of a wave from `start` on a `plane` to `end`, or 0 if under `needed`."""
    remaining = norm(minus(end, start))
    # A leg through a corner has a part of next to no length, which may lie just behind the mirrors.
    if remaining < 2 * INSET_METRES:
        return 1.0
    direction = scaled(minus(end, start), 1 / remaining)
    rank = np.int64(ENTERS)
    amplitude = 1.0
    # It starts a little on, since a turn near a corner may lie behind the other wall.
    start = point_along(start, direction, INSET_METRES)
    remaining -= 2 * INSET_METRES
    while amplitude > needed:
        face, distance, rank = next_face(scene.tree, stack, start, direction, remaining, plane, rank)
        if face == NO_FACE or scene.tree.plane_of_face[face] == end_plane:
            return amplitude
        amplitude *= scene.passing[face]
        start = point_along(start, direction, distance)
        remaining -= distance
        plane = scene.tree.plane_of_face[face]
    return 0.0
