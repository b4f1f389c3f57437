"""Finding faces of different materials that lie in one another, where a ray could meet either.

Faces compete only within a layer: the sheets of one plane, or the faces of solids in one plane that have
their air on the same side. A cabinet that stands flush against a wall is in another layer than the wall.
"""

import numpy as np

from polgraph._util.arrays import Flags, Indices
from polgraph.errors import warn
from polgraph.models.surfaces.planes import Planes, air_side_of_planes
from polgraph.scene.geometry import PROBES_PER_TRIANGLE, Geometry, probe_points
from polgraph.scene.materials import material_name
from polgraph.scene.ray_caster import RayCaster
from polgraph.units import format_point

_AIR_SIDES = (-1, 0, 1)
# A smaller overlap is not worth a warning. Empirical.
_MIN_OVERLAP_SQUARE_METRES = 0.1
# A probe runs from this many of the ray caster's gaps in front of a face to as many behind it.
_PROBE_GAPS = 4


def warn_of_overlap(geometry: Geometry) -> None:
    """Warn of the first overlap, if there is one."""
    overlap = geometry.cached(describe_overlap)
    if overlap:
        warn(
            f"Faces of {overlap} lie in one another, so waves meet one or the other by chance. "
            "Cut the one out of the other, or move it 1 mm."
        )


def describe_overlap(geometry: Geometry) -> str | None:
    """Two materials that overlap and where, as in "brick and metal at (1, 2, 0)", or None if none do."""
    air_side = air_side_of_planes(geometry)
    layer = len(_AIR_SIDES) * geometry.cached(Planes).of_face + air_side + 1
    may_overlap = _is_in_mixed_layer(geometry, layer)
    for material in range(len(geometry.materials)):
        has_material = geometry.material == material
        for side in _AIR_SIDES:
            suspects = may_overlap & (air_side == side)
            faces = np.flatnonzero(suspects & has_material)
            rivals = np.flatnonzero(suspects & ~has_material)
            if len(faces) and (description := _probe_for_overlap(geometry, layer, faces, rivals)):
                return description
    return None


def _is_in_mixed_layer(geometry: Geometry, layer: Indices) -> Flags:
    """Whether each face's layer holds more than one material."""
    material_count = max(len(geometry.materials), 1)
    # Sorted, with each layer listed once for each of its materials.
    layers = np.unique(layer * material_count + geometry.material) // material_count
    repeated_layers = layers[1:][np.diff(layers) == 0]
    return np.isin(layer, repeated_layers)


def _probe_for_overlap(geometry: Geometry, layer: Indices, faces: Indices, rivals: Indices) -> str | None:
    """Describe where `faces` of one material lie in `rivals` of others, by short rays through the faces."""
    face_of_probe = np.repeat(faces, PROBES_PER_TRIANGLE)
    points = probe_points(geometry.triangles[faces])
    normals = geometry.normals[face_of_probe]
    caster = RayCaster(geometry.triangles[rivals])
    height = _PROBE_GAPS * caster.gap
    hits = caster.first_hits(points + height * normals, -normals, 2 * height)
    hits = hits.select(layer[rivals[hits.face]] == layer[face_of_probe[hits.ray]])

    overlap_area = geometry.areas[face_of_probe[hits.ray]].sum() / PROBES_PER_TRIANGLE
    if overlap_area <= _MIN_OVERLAP_SQUARE_METRES:
        return None
    material = geometry.materials[geometry.material[faces[0]]]
    rival_material = geometry.materials[geometry.material[rivals[hits.face[0]]]]
    place = format_point(points[hits.ray[0]])
    return f"{material_name(material)} and {material_name(rival_material)} at {place}"
