"""Where the legs of a diffracted path end, so that they can be traced through the air.

A leg cannot end on the edge itself, where it would meet the wedge's own faces.
"""

import numpy as np

from polgraph._util import triples
from polgraph._util.arrays import Indices, Reals
from polgraph._util.jit import inlined, kernel
from polgraph._util.triples import Triple, dot, minus, norm, point_along, scaled, triple
from polgraph.graph import fresnel_integral
from polgraph.graph.fresnel_integral import knife_edge_amplitude
from polgraph.models.surfaces.diffraction import utd
from polgraph.models.surfaces.diffraction.utd import Place
from polgraph.models.surfaces.diffraction.wedges import NO_CURVE
from polgraph.models.surfaces.rays import bvh
from polgraph.models.surfaces.rays.bvh import ENTERS, LEAVES, NO_FACE, Hierarchy, in_sight, next_face
from polgraph.scene import tolerances
from polgraph.scene.tolerances import CLEARANCE_METRES

# A leg ends this far off the edge. That is more than a nudge, and less than the radius of the edge's probe.
_LIFT_METRES = 6e-4
# A path keeps this far from the ends of its edge, and from a surface that the edge passes through.
INSET_METRES = 2e-3
# Inside a wedge, the wave fades out from this share of the `hidden_range` on. At a seam it has faded once its
# two rays lie this far inside in all. Both are empirical.
_UNTAPERED_SHARE = 0.8
_MAX_CREEP_RADIANS = np.pi / 3


@inlined
def taper_inside(wedge: np.record, source: Place, receiver: Place) -> float:
    """A factor that falls from 1 to 0 as the two places go deep inside the wedge."""
    depth = 0.0
    hidden_in_all = 0.0
    for place in (source, receiver):
        hidden = utd.hidden_angle(wedge, place)
        hidden_in_all += hidden
        if hidden > 0:
            share = hidden / wedge.hidden_range[0 if place.angle < 0 else 1]
            depth = max(depth, (share - _UNTAPERED_SHARE) / (1 - _UNTAPERED_SHARE))
    if wedge.curve != NO_CURVE:
        depth = max(depth, hidden_in_all / _MAX_CREEP_RADIANS)
    return 0.0 if depth >= 1 else np.cos(np.pi / 2 * depth) ** 2


@kernel(triples, tolerances, bvh)
def clear_of_crossings(tree: Hierarchy, stack: Indices, wedge: np.record, along: float) -> Triple:
    """The point `along` an edge, or one just beside it if a surface crosses the edge there.

    Otherwise the two legs could end on either side of that surface, and neither would pass through it.
    """
    axis = triple(wedge.axis)
    point = point_along(triple(wedge.start), axis, along)
    lifted = _lifted(wedge, point, np.pi / 2 if wedge.is_joint else wedge.angle / 2)
    reach = INSET_METRES / 2
    if in_sight(tree, stack, point_along(lifted, axis, -reach), point_along(lifted, axis, reach)):
        return point
    return point_along(point, axis, INSET_METRES if along < wedge.length / 2 else -INSET_METRES)


@kernel(triples, tolerances, bvh, utd, fresnel_integral)
def leave_edge(
    tree: Hierarchy,
    normals: Reals,
    stack: Indices,
    wedge: np.record,
    place: Place,
    point: Triple,
    goal: Triple,
    mirror: int,
    wavelength: float,
) -> tuple[Triple, float]:
    """Where a leg from a `point` on the edge toward a `goal` is first in the air, and its share of the wave.

    The goal is an antenna, or lies on the plane `mirror`. One behind a face of the wedge is reached round
    its far edge. That second diffraction is a knife edge, counted as 1 where it begins so that nothing jumps.
    """
    if utd.hidden_angle(wedge, place) == 0:
        # Straight away from the wedge, or off a joint to the side of the goal.
        angle = np.pi * (0.5 + (place.angle > np.pi)) if wedge.is_joint else wedge.angle / 2
        return _lifted(wedge, point, angle), 1.0

    distance = norm(minus(goal, point))
    direction = scaled(minus(goal, point), 1 / distance)
    side = 0 if place.angle < 0 else 1
    first_step = min(_LIFT_METRES, wedge.width[side] / 4)
    inside = point_along(point, direction, first_step)
    own_plane = tree.plane_of_face[wedge.face[side]]
    reach = distance - first_step
    face, chord, rank = next_face(tree, stack, inside, direction, reach, own_plane, np.int64(ENTERS))
    if face == NO_FACE or tree.plane_of_face[face] == mirror or wedge.is_solid != (rank == LEAVES):
        return point, 0.0
    chord += first_step
    # The ray may leave a curved body at a grazing angle, so it is lifted square to the face.
    outward = triple(normals[face])
    way_out = point_along(point, direction, chord)
    way_out = point_along(way_out, outward, _LIFT_METRES * np.sign(dot(outward, direction)))

    # There must be a way through the air, over the face and then down. If not, the ray has gone into a room.
    normal = triple(wedge.normal[side])
    over_edge = point_along(point, normal, CLEARANCE_METRES)
    over_way_out = point_along(way_out, normal, max(dot(minus(over_edge, way_out), normal), _LIFT_METRES))
    if not (in_sight(tree, stack, over_edge, over_way_out) and in_sight(tree, stack, over_way_out, way_out)):
        return point, 0.0

    depth = chord * abs(dot(direction, normal))
    return way_out, 2 * knife_edge_amplitude(depth * np.sqrt(2 / (wavelength * chord)))


@inlined
def _lifted(wedge: np.record, point: Triple, angle: float) -> Triple:
    """A point of the edge, moved off it at an `angle` from face 0."""
    point = point_along(point, triple(wedge.tangent[0]), _LIFT_METRES * np.cos(angle))
    return point_along(point, triple(wedge.normal[0]), _LIFT_METRES * np.sin(angle))
