"""The rays that give a wedge's faces their reflection and transmission.

The incident and the diffracted ray meet a face at different angles, but Fresnel's coefficients take one. So
each face gets a ray between the two. At a boundary it is the ray of geometrical optics, which makes the total
field continuous. It is the same both ways, which Luebbers' own choice of angles is not.
"""

import numpy as np

from polgraph._util.arrays import Flags, Indices, Reals, dot, length, unit
from polgraph.graph.edge_waves import DIFFRACTION, FACE_RAY
from polgraph.models.surfaces.specular.clipped_corners import broad_side
from polgraph.models.surfaces.walls import Walls
from polgraph.polarization.bases import basis
from polgraph.scene.slab import CROSS_SHEET, MIN_COSINE, REFLECT

# A face's term passes over to the incident ray's family within this angle behind the face. Empirical.
_BEHIND_RADIANS = np.radians(20)
# Under this sine of incidence there is no plane of incidence, and the soft direction is taken as TE.
_NORMAL_INCIDENCE_SINE = 1e-8


def diffractions_at(
    walls: Walls, wedges: np.ndarray, angles: Reals, incoming: Reals, outgoing: Reals
) -> np.ndarray:
    """The DIFFRACTION records of n paths, but for their steps and their waves.

    `angles` (n, 2) are those of the source and the receiver from face 0. `incoming` and `outgoing` (n, 3) are
    the directions of travel.
    """
    axis = wedges["axis"]
    diffractions = np.zeros(len(wedges), DIFFRACTION)
    diffractions["outgoing"] = outgoing
    diffractions["from_theta_phi"] = _edge_fixed_axes(axis, incoming) @ basis(incoming)
    diffractions["to_theta_phi"] = (_edge_fixed_axes(axis, outgoing) @ basis(outgoing)).mT
    diffractions["is_open"] = ~wedges["is_joint"]
    diffractions["plane"] = walls.planes.of_face[wedges["face"]]
    diffractions["share"] = 1.0

    crossing_rays = []
    for side, from_face in enumerate((angles, wedges["angle"][:, None] - angles)):
        behind = np.maximum(from_face - np.pi, -from_face).max(axis=1).clip(0, _BEHIND_RADIANS)
        in_front = np.cos(np.pi / 2 * np.sin(np.pi / 2 * behind / _BEHIND_RADIANS) ** 2)
        diffractions["in_front"][:, side] = np.where(behind < _BEHIND_RADIANS, in_front, 0.0)

        face = wedges["face"][:, side]
        normal = wedges["normal"][:, side]
        toward_face = _ray_toward_face(wedges, side, incoming, outgoing)
        slab = walls.reflecting_slab(face, -normal)
        diffractions["reflections"][:, side] = _face_ray(
            walls, REFLECT, slab, walls.thickness[slab], axis, normal, toward_face
        )
        # A ray that passes through comes from the side of the source.
        is_from_behind = dot(incoming + outgoing, normal) > 0
        crossing_rays.append(toward_face - 2 * (is_from_behind * dot(toward_face, normal))[:, None] * normal)

    diffractions["crossings"] = _crossings(walls, wedges, angles, np.stack(crossing_rays, axis=1))
    return diffractions


def _crossings(walls: Walls, wedges: np.ndarray, angles: Reals, rays: Reals) -> np.ndarray:
    """The FACE_RAY records (n, 2) of the way through the wedge, from each face's ray (n, 2, 3).

    That is both sheets of a corner, the one of a free edge, or a solid as a wall along its broad side.
    """
    row = np.arange(len(wedges))
    faces = wedges["face"]
    thickness = walls.thickness[walls.slab_of_face[faces]]
    first_side = (angles[:, 0] > angles[:, 1]).astype(np.int64)

    solid = np.flatnonzero(wedges["is_solid"])
    cosines = np.abs(dot(rays[solid], wedges["normal"][solid]))
    first_side[solid], depth = broad_side(walls, faces[solid], cosines)
    is_measured: Flags = ~walls.thickness_is_stated[walls.geometry.material[faces[solid]]]
    thickness[solid] = np.where(is_measured, depth[:, None], thickness[solid])

    crossings = np.zeros((len(wedges), 2), FACE_RAY)
    for step, side in enumerate((first_side, 1 - first_side)):
        crossings[:, step] = _face_ray(
            walls,
            CROSS_SHEET,
            walls.slab_of_face[faces[row, side]],
            thickness[row, side],
            wedges["axis"],
            wedges["normal"][row, side],
            rays[row, side],
        )
    crossings["amplitude"][wedges["is_solid"] | (wedges["angle"] == 2 * np.pi), 1] = 0
    return crossings


def _ray_toward_face(wedges: np.ndarray, side: int, incoming: Reals, outgoing: Reals) -> Reals:
    """The mean direction (n, 3) of the two rays, once both are mirrored to travel toward the face."""
    normal = wedges["normal"][:, side]
    total = incoming + outgoing
    along_face = total - dot(total, normal)[:, None] * normal
    into_face = np.abs(dot(incoming, normal)) + np.abs(dot(outgoing, normal)) + MIN_COSINE
    return unit(along_face - into_face[:, None] * normal)


def _face_ray(
    walls: Walls, kind: int, slab: Indices, thickness: Reals, axis: Reals, normal: Reals, direction: Reals
) -> np.ndarray:
    """The FACE_RAY records of rays along `direction` at faces with a `normal`, both (n, 3)."""
    rays = np.zeros(len(slab), FACE_RAY)
    rays["slab"] = slab
    rays["thickness"] = thickness
    rays["cosine"] = np.abs(dot(direction, normal)).clip(MIN_COSINE, 1)
    across = np.cross(direction, normal)
    soft, hard = dot(_edge_fixed_axes(axis, direction), unit(across)[:, None]).T
    is_square = length(across) < _NORMAL_INCIDENCE_SINE
    rays["soft"] = np.where(is_square, 1.0, soft)
    rays["hard"] = np.where(is_square, 0.0, hard)

    used, slab_of_ray = np.unique(slab, return_inverse=True)
    amplitude = np.array([walls.slabs[index].amplitude_factors[kind] for index in used])
    rays["amplitude"] = amplitude[slab_of_ray]
    if kind == REFLECT:
        rms_phase = np.array([walls.slabs[index].rms_phase for index in used])[slab_of_ray]
        rays["amplitude"] *= np.exp(-((rms_phase * rays["cosine"]) ** 2) / 2)
    return rays


def _edge_fixed_axes(axis: Reals, direction: Reals) -> Reals:
    """The soft and the hard direction (n, 2, 3) of waves that travel along `direction` past edges."""
    hard = unit(np.cross(axis, direction))
    return np.stack([np.cross(direction, hard), hard], axis=1)
