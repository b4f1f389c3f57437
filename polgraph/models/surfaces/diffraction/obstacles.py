"""The walls as the search for diffracted paths needs them: its mirrors, and rough amplitudes."""

import numpy as np

from polgraph._util.arrays import Indices, Reals
from polgraph.models.surfaces.diffraction.mirror_legs import LargeMirrors, mirror_sequences
from polgraph.models.surfaces.diffraction.search import Obstacles
from polgraph.models.surfaces.planes import air_side_of_planes
from polgraph.models.surfaces.rays.bvh import hierarchy_of
from polgraph.models.surfaces.walls import Walls
from polgraph.scene.slab import CROSS_SHEET, MIN_COSINE, REFLECT, power_shares
from polgraph.units import SPEED_OF_LIGHT

# A diffracted path is reflected only by the largest planes, of at least this area. Both are empirical.
_MIRROR_COUNT = 12
_MIN_MIRROR_SQUARE_METRES = 1.0
# Areas in m² are compared to this many decimals, so that rounding does not choose among equal ones.
_AREA_DECIMALS = 6
_MIRROR_COSINES = np.linspace(MIN_COSINE, 1, 17)
# A wall's rough amplitude is the best of those at these cosines of incidence.
_PASSING_COSINES = np.array([0.6, 0.8, 1.0])
# A face at the end of a wall has the wall's length behind it, but a ray through it has not.
_MAX_GUESSED_DEPTH_METRES = 0.2


def obstacles_of(walls: Walls, wedges: np.ndarray, reflections: int) -> Obstacles:
    """The walls with their WEDGE records, for paths with up to so many `reflections`."""
    mirrors = _largest_mirrors(walls, _MIRROR_COUNT if reflections else 0)
    return Obstacles(
        tree=walls.geometry.cached(hierarchy_of),
        wedges=wedges,
        segments=np.column_stack([wedges["start"], wedges["axis"], wedges["length"]]),
        mirrors=mirrors,
        sequences=mirror_sequences(len(mirrors.plane), reflections),
        normals=walls.geometry.normals,
        passing=_passing_amplitudes(walls),
        wavelength=SPEED_OF_LIGHT / walls.frequency,
        mirror_margin=walls.crossings.gap / 2,
    )


def _largest_mirrors(walls: Walls, count: int) -> LargeMirrors:
    planes = walls.planes
    mirror_area = walls.geometry.areas * (walls.specular_fraction > 0)
    area = np.bincount(planes.of_face, mirror_area, len(planes)).round(_AREA_DECIMALS)
    plane = np.argsort(-area, kind="stable")[:count]
    plane = plane[area[plane] >= _MIN_MIRROR_SQUARE_METRES]

    air_side = air_side_of_planes(walls.geometry)
    area_by_side = [
        np.bincount(planes.of_face, mirror_area * is_toward, len(planes))[plane]
        for is_toward in (air_side <= 0, air_side >= 0)
    ]
    amplitude = [_mirror_amplitudes(walls, np.flatnonzero(planes.of_face == number)) for number in plane]
    return LargeMirrors(
        plane=plane,
        frame=planes.frame[plane],
        offset=planes.offset[plane],
        low=planes.low[plane],
        high=planes.high[plane],
        reflects=np.stack(area_by_side, axis=1) > 0,
        amplitude=np.reshape(amplitude, (len(plane), len(_MIRROR_COSINES))),
    )


def _mirror_amplitudes(walls: Walls, faces: Indices) -> Reals:
    """The strongest reflection of any of some faces, at each of the cosines."""
    numbers = np.union1d(walls.slab_of_face[faces], walls.slab_of_back[faces])
    slabs = [walls.slabs[number] for number in numbers]
    reflectance = power_shares(REFLECT, slabs, walls.thickness[numbers], _MIRROR_COSINES, walls.frequency)
    specular = np.array([slab.amplitude_factors[REFLECT] for slab in slabs])
    return (specular[:, None] * np.sqrt(reflectance)).max(axis=0)


def _passing_amplitudes(walls: Walls) -> Reals:
    """Roughly the amplitude (T,) that each face lets through. Each face of a solid takes half the loss."""
    geometry = walls.geometry
    is_solid = geometry.air_side != 0
    is_measured = is_solid & ~walls.thickness_is_stated[geometry.material]
    passing_share = np.array([slab.passing_share for slab in walls.slabs])

    def by_face(thickness: Reals) -> Reals:
        shares = power_shares(CROSS_SHEET, walls.slabs, thickness, _PASSING_COSINES, walls.frequency)
        return np.sqrt(passing_share * shares.max(axis=1))[walls.slab_of_face]

    guessed_depth = np.minimum(walls.thickness, _MAX_GUESSED_DEPTH_METRES)
    amplitude = np.where(is_measured, by_face(guessed_depth), by_face(walls.thickness))
    return np.where(is_solid, np.sqrt(amplitude), amplitude)
