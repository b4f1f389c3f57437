"""Which edges matter to a link, alone or with one mirror before or after them.

Each edge gets a rough amplitude, beside that of free space over the same length. It is kept if that is not
far below the link's strongest path. Since the measure is not the link's gain, a weak mirror ray and the edges
that cancel it stay together.
"""

from typing import NamedTuple

import numpy as np

from polgraph._util import triples
from polgraph._util.arrays import Flags, Indices, Reals
from polgraph._util.jit import inlined, kernel
from polgraph._util.triples import Triple, dot, minus, mirror_image, norm, point_along, put, scaled, triple
from polgraph.graph import fresnel_integral
from polgraph.graph.fresnel_integral import knife_edge_amplitude
from polgraph.models.surfaces.diffraction import utd
from polgraph.models.surfaces.diffraction.utd import FIRST_FACE_TERM, TERM_COUNT, Place
from polgraph.models.surfaces.diffraction.wedges import NO_CURVE
from polgraph.models.surfaces.rays import bvh
from polgraph.models.surfaces.rays.bvh import (
    ENTERS,
    LEAVES,
    NO_FACE,
    NO_PLANE,
    Hierarchy,
    in_sight,
    next_face,
)
from polgraph.scene import tolerances
from polgraph.scene.tolerances import CLEARANCE_METRES

# A path is dropped under this share of the strongest one's amplitude, −36 dB, and whole from twice that.
WEAKEST_SHARE = 0.015
# Whatever the strongest, a path that walls take 160 dB from is dropped.
_NEGLIGIBLE_AMPLITUDE = 1e-8

# One way from a source by a `wedge` to a receiver. Fields with an axis of 2 are those of its two legs, the
# source's and the receiver's. `mirror` is a plane or NO_PLANE, and a leg is traced to `leg_end`, in the air
# by the edge. The path meets the edge `along` it. `start`, `stop` and `offset` are as in a WAVE. `strength`
# is the rough amplitude, and `shadow_strength` its part from the incident terms.
CANDIDATE = np.dtype(
    [
        ("wedge", "i8"),
        ("mirror", "i8", 2),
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

# A leg ends this far off the edge, both into the air and toward its antenna. That is more than a nudge, and
# less than the radius within which the edge was probed.
_LIFT_METRES = 6e-4
# A path keeps this far from the ends of its edge, which often touch a floor or a wall.
_INSET_METRES = 2e-3
# Inside a wedge, the wave fades out from this share of the `hidden_range` on. At a seam it has faded once its
# two rays lie this far inside in all. Both are empirical.
_UNTAPERED_SHARE = 0.8
_MAX_CREEP_RADIANS = np.pi / 3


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


class Obstacles(NamedTuple):
    """What the search needs of a scene. `passing` (T,) is roughly the amplitude through each face."""

    tree: Hierarchy
    wedges: np.ndarray
    mirrors: LargeMirrors
    normals: Reals  # (T, 3)
    passing: Reals
    wavelength: float
    mirror_margin: float


@kernel(triples, tolerances, bvh, utd, fresnel_integral)
def search_link(
    scene: Obstacles, source: Triple, receiver: Triple, strongest: float, found: np.ndarray
) -> tuple[int, float]:
    """Write the candidates between two points to `found` while there is room, which must hold one more.

    `strongest` is the amplitude of the strongest undiffracted path. Returns how many candidates there are,
    and the strongest amplitude of all.
    """
    mirrors = scene.mirrors
    stack = bvh.new_stack()
    count = 0
    # First with no mirror, then with each before the edge, then with each after it.
    for choice in range(-1, 2 * len(mirrors.plane)):
        before = choice if 0 <= choice < len(mirrors.plane) else -1
        after = choice - len(mirrors.plane) if choice >= len(mirrors.plane) else -1
        if not (_faces(mirrors, before, source) and _faces(mirrors, after, receiver)):
            continue
        for index in range(len(scene.wedges)):
            candidate = found[min(count, len(found) - 1)]
            weakest = max(WEAKEST_SHARE * strongest, _NEGLIGIBLE_AMPLITUDE)
            if _try_wedge(scene, stack, index, (source, receiver), (before, after), weakest, candidate):
                count += 1
                # The walls in a seam's way are not looked for, so its strength is only a bound.
                if scene.wedges[index].curve == NO_CURVE:
                    strongest = max(strongest, candidate.strength)
    return count, strongest


@inlined
def _try_wedge(
    scene: Obstacles,
    stack: Indices,
    index: int,
    antennas: tuple[Triple, Triple],
    mirrors: tuple[int, int],
    weakest: float,
    candidate: np.record,
) -> bool:
    """Fill in a candidate, and say whether it is stronger than `weakest`. Cheap tests come first."""
    wedge = scene.wedges[index]
    images = (_image(scene.mirrors, mirrors[0], antennas[0]), _image(scene.mirrors, mirrors[1], antennas[1]))
    places = (utd.place_of(wedge, images[0]), utd.place_of(wedge, images[1]))
    visible = _taper_inside(wedge, places[0], places[1])
    if visible == 0 or min(places[0].radius, places[1].radius) < CLEARANCE_METRES:
        return False

    keller_point = utd.keller_point(places[0], places[1])
    inset = min(_INSET_METRES, wedge.length / 2)
    along = min(max(keller_point, inset), wedge.length - inset)
    point = point_along(triple(wedge.start), triple(wedge.axis), along)
    turns = (
        _turn_at_mirror(scene.mirrors, mirrors[0], images[0], point),
        _turn_at_mirror(scene.mirrors, mirrors[1], images[1], point),
    )
    mirrored = turns[0][1] * turns[1][1]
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
    shadow, faces = _rough_amplitudes(candidate, scene.wavelength)
    if wedge.is_joint:
        shadow *= scene.passing[wedge.face[0]]

    through_walls = 1.0
    for leg in range(2):
        if (shadow + faces) * mirrored * visible * through_walls <= weakest:
            return False
        plane = NO_PLANE if mirrors[leg] < 0 else scene.mirrors.plane[mirrors[leg]]
        turn = turns[leg][0]
        leg_end, share = _leave_edge(scene, stack, wedge, places[leg], point, turn, plane)
        visible *= share
        # All the seams of a curve make one wave together, so walls must not take out single ones.
        if wedge.curve == NO_CURVE and share > 0:
            needed = weakest / ((shadow + faces) * mirrored * visible * through_walls)
            through_walls *= _passing_amplitude(scene, stack, turn, leg_end, plane, needed)
            if plane != NO_PLANE:
                through_walls *= _passing_amplitude(scene, stack, turn, antennas[leg], plane, needed)
        candidate.mirror[leg] = plane
        candidate.angle[leg] = places[leg].angle
        put(candidate.leg_end[leg], leg_end)

    candidate.wedge = index
    candidate.along = along
    for term in range(TERM_COUNT):
        candidate.weight[term] *= visible
    candidate.shadow_strength = shadow * mirrored * visible * through_walls
    candidate.strength = (shadow + faces) * mirrored * visible * through_walls
    return candidate.strength > weakest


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


@inlined
def _taper_inside(wedge: np.record, source: Place, receiver: Place) -> float:
    """A factor that falls from 1 to 0 as the two places go deep inside the wedge."""
    depth = 0.0
    for place in (source, receiver):
        hidden = utd.hidden_angle(wedge, place)
        if hidden > 0:
            share = hidden / wedge.hidden_range[0 if place.angle < 0 else 1]
            depth = max(depth, (share - _UNTAPERED_SHARE) / (1 - _UNTAPERED_SHARE))
    if wedge.curve != NO_CURVE:
        depth = max(
            depth, (utd.hidden_angle(wedge, source) + utd.hidden_angle(wedge, receiver)) / _MAX_CREEP_RADIANS
        )
    return 0.0 if depth >= 1 else np.cos(np.pi / 2 * depth) ** 2


@kernel(triples, tolerances, bvh, fresnel_integral)
def _leave_edge(
    scene: Obstacles, stack: Indices, wedge: np.record, place: Place, point: Triple, goal: Triple, mirror: int
) -> tuple[Triple, float]:
    """Where a leg from a `point` on the edge toward a `goal` is first in the air, and its share of the wave.

    A goal behind one of the wedge's faces is reached round that face's far edge. That second diffraction is a
    knife edge, counted as 1 where it begins so that nothing jumps.
    """
    distance = norm(minus(goal, point))
    direction = scaled(minus(goal, point), 1 / distance)
    hidden = utd.hidden_angle(wedge, place)
    if hidden == 0:
        # Straight away from the wedge, or off a joint to the side of the goal.
        angle = np.pi * (0.5 + (place.angle > np.pi)) if wedge.is_joint else wedge.angle / 2
        lifted = point_along(point, triple(wedge.tangent[0]), _LIFT_METRES * np.cos(angle))
        lifted = point_along(lifted, triple(wedge.normal[0]), _LIFT_METRES * np.sin(angle))
        return point_along(lifted, direction, min(_LIFT_METRES, distance / 4)), 1.0

    side = 0 if place.angle < 0 else 1
    tree = scene.tree
    first_step = min(_LIFT_METRES, wedge.width[side] / 4)
    inside = point_along(point, direction, first_step)
    own_plane = tree.plane_of_face[wedge.face[side]]
    reach = distance - first_step
    face, chord, rank = next_face(tree, stack, inside, direction, reach, own_plane, np.int64(ENTERS))
    if face == NO_FACE or tree.plane_of_face[face] == mirror or wedge.is_solid != (rank == LEAVES):
        return point, 0.0
    chord += first_step
    # The ray may leave a curved body at a grazing angle, so it is lifted square to the face.
    outward = triple(scene.normals[face])
    way_out = point_along(point, direction, chord)
    way_out = point_along(way_out, outward, _LIFT_METRES * np.sign(dot(outward, direction)))

    # There must be a way through the air, over the face and then down. If not, the ray has gone into a room.
    normal = triple(wedge.normal[side])
    over_edge = point_along(point, normal, CLEARANCE_METRES)
    over_way_out = point_along(way_out, normal, max(dot(minus(over_edge, way_out), normal), _LIFT_METRES))
    if not (in_sight(tree, stack, over_edge, over_way_out) and in_sight(tree, stack, over_way_out, way_out)):
        return point, 0.0

    depth = chord * abs(dot(direction, normal))
    return way_out, 2 * knife_edge_amplitude(depth * np.sqrt(2 / (scene.wavelength * chord)))


@kernel(triples, tolerances, bvh)
def _passing_amplitude(
    scene: Obstacles, stack: Indices, start: Triple, end: Triple, plane: int, needed: float
) -> float:
    """Roughly what the walls leave of a wave from `start` on a `plane` to `end`, or 0 if under `needed`."""
    remaining = norm(minus(end, start))
    direction = scaled(minus(end, start), 1 / remaining)
    rank = np.int64(ENTERS)
    amplitude = 1.0
    while amplitude > needed:
        face, distance, rank = next_face(scene.tree, stack, start, direction, remaining, plane, rank)
        if face == NO_FACE:
            return amplitude
        amplitude *= scene.passing[face]
        start = point_along(start, direction, distance)
        remaining -= distance
        plane = scene.tree.plane_of_face[face]
    return 0.0


# In the functions below, the mirror −1 is none.


@inlined
def _height(mirrors: LargeMirrors, mirror: int, point: Triple) -> float:
    return dot(triple(mirrors.frame[mirror, 2]), point) - mirrors.offset[mirror]


@inlined
def _faces(mirrors: LargeMirrors, mirror: int, point: Triple) -> bool:
    """Whether a mirror reflects on the side of a point."""
    return mirror < 0 or mirrors.reflects[mirror, int(_height(mirrors, mirror, point) > 0)]


@inlined
def _image(mirrors: LargeMirrors, mirror: int, point: Triple) -> Triple:
    if mirror < 0:
        return point
    return mirror_image(point, triple(mirrors.frame[mirror, 2]), mirrors.offset[mirror])


@inlined
def _turn_at_mirror(mirrors: LargeMirrors, mirror: int, image: Triple, point: Triple) -> tuple[Triple, float]:
    """Where a leg from an `image` to a `point` is reflected, and roughly its amplitude: 0 if it misses.

    With no mirror, that is the antenna itself and 1.
    """
    if mirror < 0:
        return image, 1.0
    image_height = _height(mirrors, mirror, image)
    point_height = _height(mirrors, mirror, point)
    if -np.sign(image_height) * point_height < CLEARANCE_METRES:
        return image, 0.0
    span = minus(point, image)
    turn = point_along(image, span, image_height / (image_height - point_height))
    for axis in range(2):
        coordinate = dot(triple(mirrors.frame[mirror, axis]), turn)
        if not mirrors.low[mirror, axis] <= coordinate <= mirrors.high[mirror, axis]:
            return image, 0.0
    # Linear in the cosine, so that strengths change smoothly as an antenna moves.
    steps = mirrors.amplitude.shape[1] - 1
    place = steps * abs(point_height - image_height) / norm(span)
    column = min(int(place), steps - 1)
    lower = mirrors.amplitude[mirror, column]
    return turn, lower + (place - column) * (mirrors.amplitude[mirror, column + 1] - lower)
