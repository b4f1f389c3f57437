"""Warning of materials that were drawn into one another: faces where a ray could meet either, and inlays.

Faces compete only within a layer: the sheets of one plane, or the faces of solids in one plane that have
their air on the same side. A cabinet that stands flush against a wall is in another layer than the wall.
"""

from typing import NamedTuple

import numpy as np

from polgraph._util.arrays import Flags, Indices, Reals
from polgraph.errors import warn
from polgraph.models.surfaces.inlays import MAX_UPRIGHT_NORMAL_Z, Inlay, find_inlays
from polgraph.models.surfaces.planes import Planes, air_side_of_planes
from polgraph.scene.geometry import PROBES_PER_TRIANGLE, Geometry, probe_points
from polgraph.scene.materials import material_name
from polgraph.scene.objects import SceneObject
from polgraph.scene.ray_caster import RayCaster
from polgraph.units import format_point

_AIR_SIDES = (-1, 0, 1)
# A smaller overlap is not worth a warning. Empirical.
_MIN_OVERLAP_SQUARE_METRES = 0.1
# A probe runs from this many of the ray caster's gaps in front of a face to as many behind it.
_PROBE_GAPS = 4


class Overlap(NamedTuple):
    """A `face` that lies in a `rival` of another material, at the point `place` (3,)."""

    face: int
    rival: int
    place: Reals


def warn_of_overlap(geometry: Geometry) -> None:
    """Warn of the first faces that lie in one another, and of the first door or pane in an uncut wall."""
    overlap = geometry.cached(_first_overlap)
    inlays = geometry.cached(find_inlays)
    if overlap:
        # A pane in the very plane of its wall is both, and gets one warning.
        pair = set(geometry.material[[overlap.face, overlap.rival]])
        alike = [inlay for inlay in inlays if set(geometry.material[[inlay.face, inlay.wall_face]]) == pair]
        inlays = [inlay for inlay in inlays if set(geometry.material[[inlay.face, inlay.wall_face]]) != pair]
        warn(
            f"Faces of {_material_of(geometry, overlap.face)} and {_material_of(geometry, overlap.rival)} at "
            f"{format_point(overlap.place)} lie in one another, so waves meet one or the other by chance. "
            + _overlap_remedy(geometry, overlap, alike)
        )
    if inlays:
        inlay = inlays[0]
        warn(
            f"Object {_owner_of(geometry, inlay.face).name!r}: the {_material_of(geometry, inlay.face)} at "
            f"{format_point((inlay.start + inlay.stop) / 2)} lies in or against a wall of "
            f"{_material_of(geometry, inlay.wall_face)} that has no hole there, so waves must cross both. "
            f"{_inlay_remedy(geometry, inlay)} If it only hangs on the wall, name its object or "
            'its part with a word such as "mirror" or "whiteboard".'
        )


def _overlap_remedy(geometry: Geometry, overlap: Overlap, inlays: list[Inlay]) -> str:
    """What to do about an overlap. `inlays` are those of the same two materials."""
    if inlays:
        return f"{_inlay_remedy(geometry, inlays[0])} If it only hangs on the wall, move it 1 mm."
    remedy = "Cut the one out of the other, or move it 1 mm."
    if abs(geometry.normals[overlap.face, 2]) < MAX_UPRIGHT_NORMAL_Z:
        remedy += " In a floor plan, doors and windows go in `openings`."
    return remedy


def _inlay_remedy(geometry: Geometry, inlay: Inlay) -> str:
    """How to make a door or a window in this kind of wall."""
    wall = _owner_of(geometry, inlay.wall_face)
    if wall.kind not in ("room", "floor_plan"):
        return (
            f"For a door or a window, cut a hole in {wall.name!r}, or draw the walls as a floor plan "
            "with `openings`."
        )
    height = wall.mesh.extents[2]
    # To the millimetre. Adding zero turns −0 into 0.
    start, stop = np.round([inlay.start, inlay.stop], 3) + 0.0
    entry = (
        f"{{ start = {start[:2].tolist()}, stop = {stop[:2].tolist()}, bottom = {max(start[2], 0):g}, "
        f"top = {min(stop[2], height):g}, material = … }}"
    )
    if wall.kind == "room":
        return f"For a door or a window, draw the room as a floor plan, with {entry} in its `openings`."
    return f"For a door or a window, put {entry} in the floor plan's `openings` instead."


def _material_of(geometry: Geometry, face: int) -> str:
    return material_name(geometry.materials[geometry.material[face]])


def _owner_of(geometry: Geometry, face: int) -> SceneObject:
    return geometry.objects[geometry.faces.owner[face]]


def _first_overlap(geometry: Geometry) -> Overlap | None:
    """A place where two materials overlap, or None if none do."""
    air_side = air_side_of_planes(geometry)
    layer = len(_AIR_SIDES) * geometry.cached(Planes).of_face + air_side + 1
    may_overlap = _is_in_mixed_layer(geometry, layer)
    for material in range(len(geometry.materials)):
        has_material = geometry.material == material
        for side in _AIR_SIDES:
            suspects = may_overlap & (air_side == side)
            faces = np.flatnonzero(suspects & has_material)
            rivals = np.flatnonzero(suspects & ~has_material)
            if len(faces) and (overlap := _probe_for_overlap(geometry, layer, faces, rivals)):
                return overlap
    return None


def _is_in_mixed_layer(geometry: Geometry, layer: Indices) -> Flags:
    """Whether each face's layer holds more than one material."""
    material_count = max(len(geometry.materials), 1)
    # Sorted, with each layer listed once for each of its materials.
    layers = np.unique(layer * material_count + geometry.material) // material_count
    repeated_layers = layers[1:][np.diff(layers) == 0]
    return np.isin(layer, repeated_layers)


def _probe_for_overlap(geometry: Geometry, layer: Indices, faces: Indices, rivals: Indices) -> Overlap | None:
    """Find where `faces` of one material lie in `rivals` of others, by short rays through the faces."""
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
    probe = hits.ray[0]
    return Overlap(face=int(face_of_probe[probe]), rival=int(rivals[hits.face[0]]), place=points[probe])
