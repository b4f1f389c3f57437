"""A scene's triangles, each with the numbers that say what it does to a photon."""

import numpy as np

from polgraph.scene.scene import geometry_of
from tests.photons.materials import (
    SPEED_OF_LIGHT,
    diffuse_share,
    relative_permittivity,
    sheet_thickness,
    slab_coefficients,
)
from tests.photons.search import MAX_COINCIDENT, build_tree, number_planes
from tests.photons.solids import stretch_ahead
from tests.photons.vectors import as_vector, compiled, scaled

MIN_AREA = 1e-14  # m². A smaller triangle is a line, and has no normal.
MIN_DEPTH = 0.001  # m. The model's limits on the measured depth of a body.
MAX_DEPTH = 1.0
# Barycentric. The centroid would not do: it faces the diagonal of a box's opposite side.
DEPTH_PROBE = np.array([0.3119, 0.3301, 0.3580])
MEAN_COSINES = 256  # Midpoints for the means over the angle of incidence.

FACE = np.dtype(
    [
        ("normal", float, 3),  # On a solid it points into the air.
        ("plane", np.int64),  # The index of the plane's first face.
        ("material", np.int64),
        ("solid", bool),
        ("measured", bool),  # A solid with no stated thickness.
        ("thickness", float),  # m, of the slab that it reflects as.
        ("max_depth", float),  # m. No measured thickness is more than this.
        ("permittivity", complex),
        ("scattering", float),  # S
        ("clutter", float),  # c
        ("mean_diffuse", float),  # ⟨d⟩, cosine-weighted.
        ("mean_root_diffuse", float),  # ⟨√d⟩
    ],
    align=True,
)


def read_faces(scene, frequency, clutter):
    """The search tree and the FACE records of a polgraph scene."""
    geometry = geometry_of(scene)
    wavelength = SPEED_OF_LIGHT / frequency
    edges = geometry.triangles[:, 1:] - geometry.triangles[:, :1]
    areas = np.linalg.norm(np.cross(edges[:, 0], edges[:, 1]), axis=1) / 2
    # Largest first, so that each plane is defined by its most exact triangle.
    kept = np.argsort(-areas, kind="stable")[: np.count_nonzero(areas > MIN_AREA)]
    corners = geometry.triangles[kept]
    air_side = geometry.air_side[kept]

    faces = np.zeros(len(kept), dtype=FACE)
    faces["normal"] = geometry.normals[kept] * np.where(air_side < 0, -1, 1)[:, None]
    faces["plane"] = number_planes(corners, faces["normal"])
    faces["material"] = geometry.material[kept]
    faces["solid"] = air_side != 0
    faces["max_depth"] = geometry.max_depth[kept]
    for index, material in enumerate(geometry.materials):
        own = faces["material"] == index
        own_clutter = getattr(material, "clutter", None)
        faces["measured"][own] = faces["solid"][own] & (material.thickness is None)
        faces["thickness"][own] = sheet_thickness(material)
        faces["permittivity"][own] = relative_permittivity(material, frequency)
        faces["scattering"][own] = material.scattering
        faces["clutter"][own] = clutter if own_clutter is None else own_clutter

    # A plane smaller than half a wavelength square is no mirror.
    plane_areas = np.bincount(faces["plane"], weights=areas[kept])
    faces["scattering"][plane_areas[faces["plane"]] < (wavelength / 2) ** 2] = 1

    tree = build_tree(corners, faces["plane"])
    _measure_depths(tree, faces, DEPTH_PROBE @ corners)
    _average_diffuse_shares(faces, wavelength)
    return tree, faces


@compiled
def _measure_depths(tree, faces, probes):
    """Set each measured face's thickness to the depth of its body behind one point of it."""
    found = np.zeros(MAX_COINCIDENT, dtype=np.int64)
    for index, face in enumerate(faces):
        if face.measured:
            inward = scaled(as_vector(face.normal), -1.0)
            probe = as_vector(probes[index])
            depth = stretch_ahead(tree, faces, probe, inward, face.plane, face.material, found)
            face.thickness = min(max(depth, MIN_DEPTH), MAX_DEPTH, face.max_depth)


@compiled
def _average_diffuse_shares(faces, wavelength):
    """Fill in each face's ⟨d⟩ and ⟨√d⟩."""
    for face in faces:
        for step in range(MEAN_COSINES):
            cosine = (step + 0.5) / MEAN_COSINES
            weight = 2 * cosine / MEAN_COSINES
            te, tm, _, _ = slab_coefficients(face.permittivity, face.thickness / wavelength, cosine)
            share = diffuse_share(te, tm, face.scattering, face.clutter)
            face.mean_diffuse += weight * share
            face.mean_root_diffuse += weight * np.sqrt(share)
