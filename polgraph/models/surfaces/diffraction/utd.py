"""The four terms of the uniform theory of diffraction for one wedge, source and receiver.

A wedge has the exterior angle nπ. The source is at the angle φ′ from its face 0, and the receiver at φ. Each
term belongs to a boundary, and ε is the angle from it, positive on the lit side:

    ε = π ∓ (φ − φ′) for the incident ray,   π − (φ + φ′) for face 0,   π + (φ + φ′) − 2nπ for face n.

Kouyoumjian and Pathak (1974) give each as cot(ε/2n)·F(kLa), with a = 2 sin²(ε/2). Beside free space over the
same length, that is a knife edge whose path is longer than the ray's by L·a, times the weight

    −cot(ε/2n)·|sin(ε/2)|/n,

which is ∓1 on the two sides of the boundary.

The theory takes a wedge's faces to be many Fresnel zones wide. Two rules extend it to the end of a wall, a
board, or a round body. Of the edges of one face that a ray passes in turn, only the one that reaches furthest
into the ray casts a shadow, as in Deygout's method. And a wedge with a narrow face is a thin edge, n = 2.
"""

from typing import NamedTuple

import numpy as np

from polgraph._util.arrays import Reals
from polgraph._util.jit import inlined
from polgraph._util.triples import Triple, dot, minus, triple
from polgraph.graph.fresnel_integral import knife_edge_amplitude
from polgraph.models.surfaces.diffraction.wedges import NO_CURVE

# The terms in order: the two of the incident ray, and those of the faces 0 and n.
TERM_COUNT = 4
FIRST_FACE_TERM = 2
# A ray that is further than this from square to a face passes along it. Empirical.
_FULLY_PASSED_COSINE = 0.3
# A facet's term fades out as an end goes this far behind it. Chosen against the exact series of a metal
# cylinder, whose shadow is deeper for the soft wave than for the hard one.
_TERMINATOR_RADIANS = np.radians(30)
# Detours that differ by less than this are equal. Which edge then counts goes by a direction that no usual
# face is square to.
_TIE_METRES = 1e-13
_SKEW = (0.83, 0.47, 0.29)


class Place(NamedTuple):
    """A point in cylindrical coordinates round an edge. Lengths are in metres.

    `angle` is from face 0. Inside the wedge it is under 0 or over the exterior angle, by the way round.
    """

    along: float
    radius: float
    angle: float


@inlined
def place_of(wedge: np.record, point: Triple) -> Place:
    """Where a point is, as seen from a WEDGE."""
    offset = minus(point, triple(wedge.start))
    x = dot(offset, triple(wedge.tangent[0]))
    y = dot(offset, triple(wedge.normal[0]))
    angle = np.arctan2(y, x)
    if angle < -wedge.hidden_range[0]:
        angle += 2 * np.pi
    return Place(dot(offset, triple(wedge.axis)), np.sqrt(x * x + y * y), angle)


@inlined
def angle_from_face(wedge: np.record, place: Place, side: int) -> float:
    """A place's angle from the face 0 or n, through the air. It is negative behind that face."""
    return place.angle if side == 0 else wedge.angle - place.angle


@inlined
def hidden_angle(wedge: np.record, place: Place) -> float:
    """The angle in radians by which a place lies inside the wedge, or 0."""
    return max(-place.angle, place.angle - wedge.angle, 0.0)


@inlined
def path_length(source: Place, receiver: Place, along: float) -> float:
    """The length of the path by the point `along` the edge's line."""
    to_source = np.sqrt(source.radius**2 + (source.along - along) ** 2)
    return to_source + np.sqrt(receiver.radius**2 + (receiver.along - along) ** 2)


@inlined
def keller_point(source: Place, receiver: Place) -> float:
    """Where along the edge's line the path is shortest, so that both rays make the same angle with it."""
    return (source.along * receiver.radius + receiver.along * source.radius) / (
        source.radius + receiver.radius
    )


@inlined
def fill_terms(
    wedge: np.record,
    source: Place,
    receiver: Place,
    wavelength: float,
    mirror_margin: float,
    weight: Reals,
    clearance: Reals,
) -> None:
    """Fill in each term's `weight` and its `clearance` L·a in metres.

    A face reflects up to `mirror_margin` metres beyond its edge, as the search for mirror rays has it.
    """
    shortest = np.sqrt((source.radius + receiver.radius) ** 2 + (source.along - receiver.along) ** 2)
    distance_parameter = source.radius * receiver.radius / shortest
    n = wedge.angle / np.pi
    fresnel_radius = np.sqrt(wavelength * source.radius * receiver.radius / (source.radius + receiver.radius))
    # How far each face takes the wedge's side away from the other's plane, in Fresnel radii up to one.
    depth_per_width = np.sin(min(wedge.angle - np.pi, np.pi / 2)) / fresnel_radius

    incident_share = 1.0
    incident_n = n
    face_n = n
    for side in range(2):
        thin_n = 2 - (2 - n) * min(wedge.width[side] * depth_per_width, 1.0)
        face_n = max(face_n, thin_n)
        passed, share = _shadow_share(wedge, source, receiver, side, wavelength)
        incident_share *= 1 - passed * (1 - share)
        incident_n = max(incident_n, n + passed * (thin_n - n))

    # A wedge that holds a ray is opened as far, which keeps the terms' other poles out of reach.
    incident_n = min(incident_n + (hidden_angle(wedge, source) + hidden_angle(wedge, receiver)) / np.pi, 2.0)
    if wedge.is_joint:
        # There is no way round a joint, so its incident terms are only in what passes through.
        incident_share = 1.0 if (source.angle < np.pi) != (receiver.angle < np.pi) else 0.0

    difference = receiver.angle - source.angle
    for term in range(FIRST_FACE_TERM):
        epsilon = np.pi - difference if term == 0 else np.pi + difference
        weight[term], a = _term(epsilon, incident_n)
        weight[term] *= incident_share
        clearance[term] = distance_parameter * a

    for side in range(2):
        source_angle = angle_from_face(wedge, source, side)
        receiver_angle = angle_from_face(wedge, receiver, side)
        widening = np.sin(source_angle) / source.radius + np.sin(receiver_angle) / receiver.radius
        epsilon = np.pi - source_angle - receiver_angle + mirror_margin * widening
        term = FIRST_FACE_TERM + side
        weight[term], a = _term(epsilon, face_n)
        if not wedge.mirrors[side] or (wedge.is_joint and max(source_angle, receiver_angle) > np.pi):
            weight[term] = 0.0
        clearance[term] = distance_parameter * a
        if wedge.curve != NO_CURVE:
            # As in physical optics, a curved surface reflects where both ends can see it.
            behind = max(-source_angle, -receiver_angle, source_angle - np.pi, receiver_angle - np.pi, 0.0)
            weight[term] *= np.cos(np.pi / 2 * behind / _TERMINATOR_RADIANS) ** 2 * (
                behind < _TERMINATOR_RADIANS
            )
        if min(source_angle, receiver_angle) < 0 and max(source_angle, receiver_angle) > np.pi:
            far, near = (source, receiver) if source_angle < 0 else (receiver, source)
            weight[term] = -abs(weight[term]) * _sign_behind_face(wedge, far, near, side, wavelength)


@inlined
def _sign_behind_face(wedge: np.record, far: Place, near: Place, side: int, wavelength: float) -> float:
    """What takes the place of the sign of a face's ε where the ends are behind it, beyond its two edges.

    The term has a boundary there at which no ray ends, so the sign must pass smoothly from 1, with the `near`
    end in the face's plane, to −1, with the `far` one there.
    """
    far_angle = -angle_from_face(wedge, far, side)
    near_angle = angle_from_face(wedge, near, side) - np.pi
    # By the angles, it vanishes at that boundary.
    by_angle = (far_angle - near_angle) / (far_angle + near_angle)
    # By the depths, it is opposite at the face's two edges. At grazing incidence their waves must cancel.
    far_depth = far.radius * np.sin(far_angle)
    near_depth = near.radius * abs(np.sin(near_angle))
    by_depth = (far_depth - near_depth) / (far_depth + near_depth)
    grazing_share = np.exp(-4 * (far_angle + near_angle) ** 2 * wedge.width[side] / wavelength)
    return by_angle + grazing_share * (by_depth - by_angle)


@inlined
def _term(epsilon: float, n: float) -> tuple[float, float]:
    """The weight of the term at the angle ε from its boundary, and its a."""
    # The cotangent has the period 2nπ, and ε is taken from the nearest of its poles.
    epsilon -= 2 * n * np.pi * np.rint(epsilon / (2 * n * np.pi))
    if epsilon == 0:
        return -1.0, 0.0
    sine = np.sin(epsilon / 2)
    return -abs(sine) / (n * np.tan(epsilon / (2 * n))), 2 * sine * sine


@inlined
def _shadow_share(
    wedge: np.record, source: Place, receiver: Place, side: int, wavelength: float
) -> tuple[float, float]:
    """How fully the ray passes one face from end to end, from 0 to 1, and this edge's share of the shadow."""
    width = wedge.width[side]
    # In the cross-section, x runs along the face from this edge, and y from the face into the air.
    source_angle = angle_from_face(wedge, source, side)
    receiver_angle = angle_from_face(wedge, receiver, side)
    source_x = source.radius * np.cos(source_angle)
    source_y = source.radius * np.sin(source_angle)
    receiver_x = receiver.radius * np.cos(receiver_angle)
    receiver_y = receiver.radius * np.sin(receiver_angle)
    # The cosines of the angles at which the two ends lie beyond the face's two edges.
    beyond_this = max(-source_x / source.radius, -receiver_x / receiver.radius)
    beyond_other = max(
        (source_x - width) / np.hypot(source_x - width, source_y),
        (receiver_x - width) / np.hypot(receiver_x - width, receiver_y),
    )
    passed = min(min(beyond_this, beyond_other) / _FULLY_PASSED_COSINE, 1.0)
    if not passed > 0:
        return 0.0, 1.0

    if wedge.angle == 2 * np.pi:
        # Both edges of a sheet cast shadows, one on each side. But edge on, a narrow sheet casts none.
        if source_y * receiver_y <= 0:
            return passed, 1.0
        steepest = max(abs(source_y) / source.radius, abs(receiver_y) / receiver.radius)
        return passed, 1 - (2 * knife_edge_amplitude(steepest * np.sqrt(2 * width / wavelength))) ** 2

    own = _intrusion(source_x, source_y, receiver_x, receiver_y)
    rival = _intrusion(source_x - width, source_y, receiver_x - width, receiver_y)
    if abs(own - rival) < _TIE_METRES:
        return passed, 1.0 if dot(triple(wedge.tangent[side]), _SKEW) > 0 else 0.0
    return passed, 1.0 if own > rival else 0.0


@inlined
def _intrusion(source_x: float, source_y: float, receiver_x: float, receiver_y: float) -> float:
    """The detour by an edge at the origin, in metres. It is negative if the ray passes above the edge."""
    direct = np.hypot(receiver_x - source_x, receiver_y - source_y)
    detour = np.hypot(source_x, source_y) + np.hypot(receiver_x, receiver_y) - direct
    height_at_edge = source_y + (receiver_y - source_y) * source_x / (source_x - receiver_x)
    return -detour if height_at_edge > 0 else detour
