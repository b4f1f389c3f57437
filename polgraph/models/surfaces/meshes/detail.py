"""Which faces are fine detail to a wave, and how far each vertex may be off once they are thinned out.

Detail neither mirrors nor casts sharp shadows. Both go by the first Fresnel zone, whose area is about λ·d at
the distance d. So the limits here are shares of that zone, at about the least distance of things in a room.
"""

from typing import NamedTuple

import numpy as np

from polgraph._util import parallel
from polgraph._util.arrays import Flags, Indices, Reals, bounding_boxes, connected_groups, dot
from polgraph.models.surfaces.meshes.regions import NO_REGION, Tolerance, grow_regions
from polgraph.models.surfaces.meshes.welded import WeldedMesh
from polgraph.scene.bodies import NO_EDGE
from polgraph.scene.geometry import Faces
from polgraph.scene.tolerances import FLATNESS_METRES, PARALLEL_RADIANS, SMOOTH_COSINE

_DISTANCE_METRES = 1.0
# A flat patch under this share of λ·d is detail. From the distance d it returns 14 dB less than a mirror.
_MAX_DETAIL_SHARE = 0.1
# At any wavelength, so is a facet of a curved surface up to this area. It is no mirror in the real thing.
_MAX_FACET_SQUARE_METRES = 0.01
# The rms error of detail, as a share of √(λ·d). That is λ/20 at 3.5 GHz. Empirical.
_ERROR_SHARE = 0.015
# The error is also under this share of the distance to the next surface, in front or behind. So thin shells
# and legs keep their thickness, and nothing sinks into its neighbour. Empirical.
_ERROR_PER_CLEARANCE = 0.1
# That does not hold for a whole body under this many wavelengths across, whose shape no wave can tell.
_SPECK_WAVELENGTHS = 0.25
# A large flat patch loses only the vertices that change nothing.
_FLAT_ERROR_METRES = FLATNESS_METRES / 2
# A scene with fewer small faces is cheap as it is, and is left as drawn. Empirical.
MAX_UNTHINNED_FACES = 20_000
_FLAT = Tolerance(min_cosine=1 - PARALLEL_RADIANS**2 / 2)


class Detail(NamedTuple):
    """Whether each face `is_detail` (T,), and each vertex's error `bound` (V,) in metres: 0 if it stays.

    The bounds of the `probed_vertices` (n,) shrink near a surface, as seen from their `probed_faces` (n,).
    """

    is_detail: Flags
    bound: Reals
    probed_vertices: Indices
    probed_faces: Indices

    def bound_with(self, clearance: Reals) -> Reals:
        """The bounds (V,), given each probed face's distance (n,) to the next surface, up to the reach."""
        bound = self.bound.copy()
        bound[self.probed_vertices] = _ERROR_PER_CLEARANCE * clearance
        return bound


def is_worth_thinning(areas: Reals, wavelength: float) -> bool:
    """Whether faces with these areas (T,) have so many small ones among them that they drive the cost."""
    max_area = max(_max_detail_area(wavelength), _MAX_FACET_SQUARE_METRES)
    return int(np.count_nonzero(areas < max_area)) > MAX_UNTHINNED_FACES


def find_detail(drawn: Faces, mesh: WeldedMesh, wavelength: float) -> Detail:
    """The detail of a `mesh` that has the `drawn` faces, though they may be flattened."""
    largest_first = parallel.interruptible(lambda: np.argsort(-mesh.areas, kind="stable"))
    patch = grow_regions(mesh, largest_first, np.zeros(len(mesh.areas)), _FLAT).of_face
    # Faces with no area have no patch. They become the patch 0, and the others follow.
    patch = patch - NO_REGION
    area = np.bincount(patch, mesh.areas)
    is_small_facet = _is_facet_of_curve(mesh, patch) & (area < _MAX_FACET_SQUARE_METRES)
    is_detail = (is_small_facet | (area < _max_detail_area(wavelength)))[patch]

    # A vertex stays if its faces differ in anything, so the outlines of mirrors and materials are kept.
    surface = np.where(is_detail, NO_REGION, patch)
    stays = np.zeros(len(mesh.points), dtype=bool)
    # The sign of an air side goes with the winding, which may differ from face to face.
    for values in (surface, drawn.material, drawn.air_side != 0, drawn.max_depth, drawn.owner):
        at_vertex = np.empty(len(mesh.points), dtype=values.dtype)
        at_vertex[mesh.vertices] = values[:, None]
        stays[mesh.vertices[at_vertex[mesh.vertices] != values[:, None]]] = True

    face_of_vertex = np.empty(len(mesh.points), dtype=np.int64)
    face_of_vertex[mesh.vertices] = np.arange(len(mesh.areas))[:, None]
    bound = np.where(stays, 0.0, _FLAT_ERROR_METRES)
    is_in_speck = _body_size(mesh) < _SPECK_WAVELENGTHS * wavelength
    bound[~stays & is_in_speck] = max_error(wavelength)
    in_detail = np.flatnonzero(~stays & ~is_in_speck & is_detail[face_of_vertex])
    bound[in_detail] = max_error(wavelength)
    return Detail(
        is_detail=is_detail, bound=bound, probed_vertices=in_detail, probed_faces=face_of_vertex[in_detail]
    )


def clearance_reach(wavelength: float) -> float:
    """The distance in metres beyond which another surface no longer limits the error of detail."""
    return max_error(wavelength) / _ERROR_PER_CLEARANCE


def max_error(wavelength: float) -> float:
    """The rms distance in metres that thinned detail may have from the drawn surface."""
    return _ERROR_SHARE * (wavelength * _DISTANCE_METRES) ** 0.5


def _max_detail_area(wavelength: float) -> float:
    """The area in m² under which a flat patch is detail. One under (λ/2)² is no mirror in any scene."""
    return max(_MAX_DETAIL_SHARE * wavelength * _DISTANCE_METRES, (wavelength / 2) ** 2)


def _is_facet_of_curve(mesh: WeldedMesh, patch: Indices) -> Flags:
    """For each patch, by each face's `patch` (T,): whether most of its border is a smooth fold."""
    edge = np.flatnonzero((mesh.twin != NO_EDGE) & (patch[mesh.twin // 3] != np.repeat(patch, 3)))
    face = edge // 3
    is_smooth = np.abs(dot(mesh.normals[face], mesh.normals[mesh.twin[edge] // 3])) > SMOOTH_COSINE
    smooth_less_sharp = np.bincount(patch[face], np.where(is_smooth, 1, -1), patch.max() + 1)
    return smooth_less_sharp > 0


def _body_size(mesh: WeldedMesh) -> Reals:
    """For each vertex (V,): the longest side of the box round all that is connected to it."""
    first = np.repeat(mesh.vertices[:, 0], 2)
    others = mesh.vertices[:, 1:].ravel()
    body = connected_groups(len(mesh.points), first, others)
    low, high = bounding_boxes(mesh.points[:, None], body, body.max() + 1)
    return (high - low).max(axis=1)[body]
