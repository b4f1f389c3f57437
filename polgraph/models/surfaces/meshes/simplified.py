"""A geometry as one wavelength sees it: scanned walls are flattened, and fine detail is thinned out."""

import numpy as np

from polgraph._util import parallel
from polgraph._util.arrays import Flags, Indices, dot, length
from polgraph.models.surfaces.meshes.decimation import decimate
from polgraph.models.surfaces.meshes.detail import find_detail, is_worth_thinning, max_error
from polgraph.models.surfaces.meshes.flattening import Flattened, flatten_noise
from polgraph.models.surfaces.meshes.regions import NO_REGION
from polgraph.models.surfaces.meshes.welded import WeldedMesh, area_vectors, welded_mesh
from polgraph.scene.geometry import FINISH, Geometry
from polgraph.scene.tolerances import MIN_TRIANGLE_SQUARE_METRES
from polgraph.units import SPEED_OF_LIGHT

# Thinned detail is off by at most about this many times its rms error. Empirical.
_PEAK_PER_RMS_ERROR = 3


def simplified_geometry(drawn: Geometry, frequency: float) -> Geometry:
    """The geometry for waves of `frequency` in Hz. A clean drawing with little detail is returned itself."""
    return drawn.cached(_simplify, SPEED_OF_LIGHT / frequency) or drawn


def _simplify(drawn: Geometry, wavelength: float) -> Geometry | None:
    """The simplified geometry, or None if there is nothing to simplify."""
    if drawn.is_empty_box or not len(drawn.areas):
        return None
    mesh = welded_mesh(drawn)
    needs_thinning = is_worth_thinning(drawn.areas, wavelength)
    if needs_thinning and (is_copy := _is_copy(drawn, mesh)).any():
        drawn = drawn.with_faces(drawn.faces.select(~is_copy))
        mesh = welded_mesh(drawn)
    flattened = flatten_noise(mesh)
    if flattened is None and not needs_thinning:
        return None

    finish = np.zeros(len(drawn.areas), FINISH)
    faces = drawn.faces._replace(finish=finish)
    if flattened is not None:
        finish["roughness"] = flattened.roughness
        finish["displacement"] = length(flattened.points - mesh.points)[mesh.vertices].max(axis=1)
        mesh = mesh.with_points(flattened.points)
        faces = faces._replace(air_side=_air_sides_of_walls(drawn.air_side, mesh, flattened))

    vertices = mesh.vertices
    if needs_thinning:
        detail = find_detail(drawn, mesh, wavelength)
        finish["is_detail"] = detail.is_detail
        finish["displacement"] += _PEAK_PER_RMS_ERROR * max_error(wavelength)
        kept, vertices = decimate(mesh, detail.bound)
        faces = faces.select(kept)

    faces = faces._replace(triangles=mesh.points[vertices])
    # Flattening a corner may squeeze a face into a line.
    has_area = length(area_vectors(faces.triangles)) > MIN_TRIANGLE_SQUARE_METRES
    return drawn.with_faces(faces.select(has_area))


def _is_copy(drawn: Geometry, mesh: WeldedMesh) -> Flags:
    """Whether each face repeats an earlier one. Many exporters write each face once for either side.

    Rays meet only the first of them anyway. But an edge with four faces could not be collapsed.
    """
    vertices = mesh.vertices
    # Two of a face's three steps from corner to corner go up if it is wound like its sorted vertices.
    is_wound_as_sorted = (np.roll(vertices, -1, axis=1) > vertices).sum(axis=1) == 2
    air_side = np.where(is_wound_as_sorted, drawn.air_side, -drawn.air_side)
    keys = np.column_stack([drawn.material, air_side, np.sort(vertices, axis=1)])
    order = parallel.interruptible(np.lexsort, keys.T)
    is_copy = np.zeros(len(keys), dtype=bool)
    is_copy[order[1:]] = ~np.diff(keys[order], axis=0).any(axis=1)
    return is_copy


def _air_sides_of_walls(air_side: Indices, mesh: WeldedMesh, flattened: Flattened) -> Indices:
    """The air sides (T,), with the air where most of its wall has it for each flattened face of a solid.

    Noise along a wall can fold a small face over, which would then have its air inside the wall.
    """
    faces = np.flatnonzero((flattened.wall != NO_REGION) & (air_side != 0))
    wall = flattened.wall[faces]
    along_wall = np.where(dot(mesh.normals[faces], flattened.normal[faces]) < 0, -1, 1)
    votes = np.bincount(wall, mesh.areas[faces] * air_side[faces] * along_wall)
    air_side = air_side.copy()
    air_side[faces] = np.where(votes[wall] < 0, -along_wall, along_wall)
    return air_side
