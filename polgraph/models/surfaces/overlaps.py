"""Finding faces of different materials that lie in one another."""

import numpy as np

from polgraph._util.arrays import dot
from polgraph.models.surfaces.planes import Planes
from polgraph.scene.geometry import Geometry, probe_points
from polgraph.scene.materials import material_name
from polgraph.scene.ray_caster import RayCaster
from polgraph.units import format_point

_LEAST_AREA = 0.1


def overlap(geometry: Geometry) -> str | None:
    """Where two materials claim the same sheet, or the same face of a solid: a ray could get either."""
    planes = geometry.derived(Planes)
    side = geometry.air_side * np.sign(dot(geometry.normals, planes.normal[planes.of])).astype(int)
    layer = 3 * planes.of + side + 1
    distinct = np.unique(layer * len(geometry.materials) + geometry.material) // max(
        len(geometry.materials), 1
    )
    mixed = np.isin(layer, distinct[1:][np.diff(distinct) == 0])
    for index, facing in np.ndindex(len(geometry.materials), 3):
        among = mixed & (side + 1 == facing)
        own, others = (
            np.flatnonzero(among & ((geometry.material == index) == is_own)) for is_own in (True, False)
        )
        if not len(own):
            continue
        face, points = np.repeat(own, 3), probe_points(geometry.triangles[own])
        normal, caster = geometry.normals[face], RayCaster(geometry.triangles[others])
        hits = caster.first(points + 4 * caster.gap * normal, -normal, 8 * caster.gap)
        same = np.flatnonzero(layer[others[hits.face]] == layer[face[hits.ray]])
        if geometry.areas[face[hits.ray[same]]].sum() / 3 > _LEAST_AREA:
            other = geometry.materials[geometry.material[others[hits.face[same[0]]]]]
            names = f"{material_name(geometry.materials[index])} and {material_name(other)}"
            return f"{names} at {format_point(points[hits.ray[same[0]]])}"
    return None
