"""The bodies of one mesh and their sizes, which depend on nothing else in the scene.

Files' normals cannot be trusted, so each body is wound alike here, and turned so that its volume is positive.
"""

from typing import NamedTuple

import numpy as np

from polgraph._util.arrays import Flags, Indices, Reals, bounding_boxes, length
from polgraph.scene.bodies import Bodies, find_bodies
from polgraph.scene.ray_caster import RayCaster
from polgraph.scene.tolerances import MIN_SOLID_THICKNESS_METRES

# A body that lacks a bottom, or has a cracked seam, is still closed if the opening is under this share of its
# area. Empirical.
_MAX_OPEN_SHARE = 0.25


class BodyMeasures(NamedTuple):
    """The B bodies of a mesh with T faces. `BodyShapes` describes the fields that it has too."""

    of_face: Indices
    outward: Indices
    # (T,): the faces of each body together, the largest first.
    faces_by_body: Indices
    low: Reals
    high: Reals
    volume: Reals
    area: Reals
    width: Reals
    headroom: Reals
    is_closed: Flags
    is_watertight: Flags
    # Ray queries on single bodies, by their numbers. They are put here as they are needed.
    casters: dict[int, RayCaster]


def measure_bodies(vertices: Reals, faces: Indices, parts: Indices, is_sheet: Flags) -> BodyMeasures:
    """The bodies of a Mesh with these fields. `is_sheet` (T,) marks the faces stated to be sheets."""
    triangles = vertices[faces]
    bodies = _bodies_and_sheets(triangles, parts, is_sheet)
    count = len(bodies.is_watertight)
    low, high = bounding_boxes(triangles, bodies.of_face, count)

    def total(values: Reals) -> Reals:
        return np.bincount(bodies.of_face, values, count).astype(float)

    # Each face's normal times its area, with all of one body's wound alike.
    first_corner = triangles[:, 0]
    area_vector = np.cross(triangles[:, 1] - first_corner, triangles[:, 2] - first_corner) / 2
    area_vector *= bodies.winding[:, None]
    face_area = length(area_vector)
    area = total(face_area)

    # By Gauss's theorem each axis gives the volume, as the flux of that coordinate. A missing face takes
    # from its own axis only, so the largest of the three is the best.
    from_centre = triangles.mean(axis=1) - (low + high)[bodies.of_face] / 2
    volume_by_axis = np.stack([total(flux) for flux in (from_centre * area_vector).T])
    orientation = np.sign(volume_by_axis.sum(axis=0))
    volume = (volume_by_axis * orientation).max(axis=0, initial=0)
    outward = (orientation[bodies.of_face] * bodies.winding).astype(np.int8)

    tiny = np.finfo(float).tiny ** 0.5
    width = 2 * volume / (total(np.hypot(area_vector[:, 0], area_vector[:, 1])) + tiny)
    mean_height = 2 * volume / (total(np.abs(area_vector[:, 2])) + tiny)
    headroom = np.minimum(mean_height, (high - low)[:, 2])

    # The area vectors of a closed surface add up to zero, so their sum measures the holes.
    open_area = length(np.stack([total(component) for component in area_vector.T], axis=1))
    is_closed = (
        bodies.is_orientable
        & (open_area < _MAX_OPEN_SHARE * area)
        & (2 * volume > MIN_SOLID_THICKNESS_METRES * area)
    )

    return BodyMeasures(
        of_face=bodies.of_face,
        outward=outward,
        faces_by_body=np.lexsort((-face_area, bodies.of_face)),
        low=low,
        high=high,
        volume=volume,
        area=area,
        width=width,
        headroom=headroom,
        is_closed=is_closed,
        is_watertight=bodies.is_watertight,
        casters={},
    )


def _bodies_and_sheets(triangles: Reals, parts: Indices, is_sheet: Flags) -> Bodies:
    """The bodies among the faces that are no stated sheets, then one open body for each part's rest."""
    of_face = np.zeros(len(triangles), dtype=np.int64)
    winding = np.ones(len(triangles), dtype=np.int64)
    is_watertight = np.zeros(0, dtype=bool)
    is_orientable = np.zeros(0, dtype=bool)
    searched = np.flatnonzero(~is_sheet)
    if len(searched):
        # From one of its own corners, so that the mesh is welded alike wherever it stands.
        bodies = find_bodies(triangles[searched] - triangles[searched[0], 0])
        of_face[searched] = bodies.of_face
        winding[searched] = bodies.winding
        is_watertight = bodies.is_watertight
        is_orientable = bodies.is_orientable

    sheet_parts, part_number = np.unique(parts[is_sheet], return_inverse=True)
    of_face[is_sheet] = len(is_watertight) + part_number
    return Bodies(
        of_face=of_face,
        winding=winding,
        is_watertight=np.pad(is_watertight, (0, len(sheet_parts))),
        is_orientable=np.pad(is_orientable, (0, len(sheet_parts))),
    )
