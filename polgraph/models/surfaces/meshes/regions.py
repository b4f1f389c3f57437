"""Dividing a mesh into connected regions that are each nearly flat, by region growing.

A region spreads from a seed across the edges between faces, and its least-squares plane is fitted again as it
goes. It only spreads over one side of a surface, so the two faces of a thin solid are never one region.
"""

from typing import NamedTuple

import numpy as np

from polgraph._util import parallel, triples
from polgraph._util.arrays import Indices, Reals
from polgraph._util.jit import inlined, kernel
from polgraph._util.triples import Triple, cross, dot, minus, norm, put, scaled, triple
from polgraph.models.surfaces.meshes.welded import WeldedMesh
from polgraph.scene import bodies, tolerances
from polgraph.scene.bodies import NO_EDGE
from polgraph.scene.tolerances import FLATNESS_METRES

NO_REGION = -1
# A region with fewer faces than this cannot tell its own noise, and goes by its seed's. Empirical.
_FACES_TO_TELL_NOISE = 60
# Faces that were turned down are tried again with the better plane, in at most this many rounds. Empirical.
_ROUNDS = 8
# Noise that tilts faces by under this share of a wave's slope cannot disguise a step as a wave. Empirical.
_NEGLIGIBLE_TILT_SHARE = 0.08


class Tolerance(NamedTuple):
    """What a region takes in.

    A face's normal must have at least `min_cosine` with the plane's. Its new corner may be off the plane by
    the largest of: FLATNESS_METRES; `deviations` times the region's rms height, up to `max_height` metres;
    and `slope` times its distance from the region, up to `wave_height` metres. Where the mesh has next to
    no noise, it may be off by all of `wave_height` if the face is tilted by under `wave_slope`. A region that
    ends with fewer than `min_faces` leaves them to others.
    """

    min_cosine: float
    deviations: float = 0.0
    max_height: float = 0.0
    slope: float = 0.0
    wave_height: float = 0.0
    wave_slope: float = 0.0
    min_faces: int = 1


class Regions(NamedTuple):
    """R regions, each with the `normal` (R, 3) of its plane and its `centre` (R, 3).

    `of_face` (T,) is each face's region, or NO_REGION.
    """

    of_face: Indices
    normal: Reals
    centre: Reals


def grow_regions(mesh: WeldedMesh, seeds: Indices, noise: Reals, tolerance: Tolerance) -> Regions:
    """Regions from `seeds`, in their order. `noise` (T,) is a guess at the rms height round each face."""
    return Regions(*parallel.interruptible(_grow, mesh, seeds, noise, tolerance))


@kernel(triples, tolerances, bodies)
def _grow(
    mesh: WeldedMesh, seeds: Indices, noise: Reals, tolerance: Tolerance
) -> tuple[Indices, Reals, Reals]:
    """The fields of Regions."""
    face_count = len(mesh.areas)
    region = np.full(face_count, NO_REGION)
    normals = np.zeros((face_count, 3))
    centres = np.zeros((face_count, 3))
    region_count = 0
    # −1 where a face is wound against its region's seed, and +1 where it is wound alike.
    winding = np.ones(face_count)
    members = np.empty(face_count, dtype=np.int64)
    # Edges of members, across which the region may spread.
    frontier = np.empty(3 * face_count, dtype=np.int64)
    moments = np.zeros((4, 4))

    for seed in seeds:
        if region[seed] != NO_REGION or not mesh.areas[seed] > 0:
            continue
        origin = _corner(mesh, seed, 0)
        normal = triple(mesh.normals[seed])
        moments[:] = 0.0
        _add_moments(moments, mesh, seed, origin)
        normal, centre, rms_height = _fit_plane(moments, normal)
        region[seed] = region_count
        winding[seed] = 1.0
        members[0] = seed
        size = 1
        for corner in range(3):
            frontier[corner] = 3 * seed + corner
        frontier_size = 3

        for _ in range(_ROUNDS):
            size_before = size
            # The frontier is a queue. Edges that are turned down are moved to its start, for the next round.
            kept = 0
            place = 0
            while place < frontier_size:
                edge = frontier[place]
                place += 1
                twin = mesh.twin[edge]
                if twin == NO_EDGE or region[twin // 3] != NO_REGION:
                    continue
                face = twin // 3
                is_wound_alike = mesh.vertices[face, twin % 3] != mesh.vertices[edge // 3, edge % 3]
                winding[face] = winding[edge // 3] * (1.0 if is_wound_alike else -1.0)
                cosine = winding[face] * dot(normal, triple(mesh.normals[face]))
                height = dot(normal, minus(minus(_corner(mesh, face, twin + 2), origin), centre))
                spread = max(rms_height, noise[seed]) if size < _FACES_TO_TELL_NOISE else rms_height
                local_noise = max(noise[seed], noise[edge // 3])
                max_height = _max_height(mesh, twin, cosine, spread, local_noise, tolerance)
                if cosine < tolerance.min_cosine or abs(height) >= max_height:
                    frontier[kept] = edge
                    kept += 1
                    continue

                region[face] = region_count
                members[size] = face
                size += 1
                frontier[frontier_size] = 3 * face + (twin + 1) % 3
                frontier[frontier_size + 1] = 3 * face + (twin + 2) % 3
                frontier_size += 2
                _add_moments(moments, mesh, face, origin)
                normal, centre, rms_height = _fit_plane(moments, normal)
            frontier_size = kept
            if size == size_before:
                break

        if size < tolerance.min_faces:
            for member in members[:size]:
                region[member] = NO_REGION
        else:
            put(normals[region_count], normal)
            put(centres[region_count], triples.point_along(origin, centre, 1.0))
            region_count += 1
    return region, normals[:region_count].copy(), centres[:region_count].copy()


@inlined
def _corner(mesh: WeldedMesh, face: int, corner: int) -> Triple:
    """A face's corner, counted round and round. So the number of an edge gives the corner at its start."""
    vertex = mesh.vertices[face, corner % 3]
    return mesh.points[vertex, 0], mesh.points[vertex, 1], mesh.points[vertex, 2]


@inlined
def _max_height(
    mesh: WeldedMesh, edge: int, cosine: float, rms_height: float, noise: float, tolerance: Tolerance
) -> float:
    """How far off a region's plane the corner opposite an edge may be, in metres.

    `cosine` is that of the face's tilt against the plane.
    """
    face = edge // 3
    altitude = 2 * mesh.areas[face] / norm(minus(_corner(mesh, face, edge + 1), _corner(mesh, face, edge)))
    by_noise = min(tolerance.deviations * rms_height, tolerance.max_height)
    is_smooth = noise < _NEGLIGIBLE_TILT_SHARE * tolerance.wave_slope * altitude
    is_wave = is_smooth and 1 - cosine**2 < tolerance.wave_slope**2
    by_slope = tolerance.wave_height if is_wave else min(tolerance.slope * altitude, tolerance.wave_height)
    return max(FLATNESS_METRES, by_noise, by_slope)


@inlined
def _add_moments(moments: Reals, mesh: WeldedMesh, face: int, origin: Triple) -> None:
    """Add a face's corners, weighted by its area, to the sums (4, 4) of the products of x, y, z and 1."""
    for corner in range(3):
        x, y, z = minus(_corner(mesh, face, corner), origin)
        terms = (x, y, z, 1.0)
        for row in range(4):
            for column in range(4):
                moments[row, column] += mesh.areas[face] * terms[row] * terms[column]


@inlined
def _fit_plane(moments: Reals, normal: Triple) -> tuple[Triple, Triple, float]:
    """The normal, centre and rms height of the least-squares plane, from a normal that is nearly right.

    The normal is the covariance's eigenvector of least eigenvalue. One step of inverse iteration improves it.
    That uses the adjugate for the inverse, which a flat region's covariance does not have.
    """
    centre = scaled((moments[3, 0], moments[3, 1], moments[3, 2]), 1 / moments[3, 3])
    x = _covariance_row(moments, centre, 0)
    y = _covariance_row(moments, centre, 1)
    z = _covariance_row(moments, centre, 2)
    improved = (dot(cross(y, z), normal), dot(cross(z, x), normal), dot(cross(x, y), normal))
    if dot(improved, normal) > 0:
        normal = scaled(improved, 1 / norm(improved))
    variance = dot(normal, (dot(x, normal), dot(y, normal), dot(z, normal)))
    return normal, centre, np.sqrt(max(variance, 0.0))


@inlined
def _covariance_row(moments: Reals, centre: Triple, row: int) -> Triple:
    mean_products = scaled((moments[row, 0], moments[row, 1], moments[row, 2]), 1 / moments[3, 3])
    return minus(mean_products, scaled(centre, centre[row]))
