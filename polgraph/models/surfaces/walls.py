"""A scene's surfaces as slabs, at the centre of a band."""

import numpy as np

from polgraph import limits
from polgraph.arrays import Flags, Indices, Reals, dot, length, unit
from polgraph.models.surfaces.passage import Passage, in_order, passage
from polgraph.models.surfaces.planes import Planes
from polgraph.scene import materials
from polgraph.scene.crossings import Crossings
from polgraph.scene.geometry import Geometry, spots_on
from polgraph.scene.slab import CROSS_FACE, CROSS_SHEET, Slab, mean_power, permittivities, reflectance
from polgraph.units import SPEED_OF_LIGHT

# A wave that walls have weakened to this share of its power is followed no further.
FAINT = 1e-14
_THICKEST_MEASURED = 1.0


class Walls:
    """`slab_of` (T,) gives each triangle's slab, and `mirror` marks the planes that reflect rays.

    A plane smaller than half a wavelength square has no specular reflection: it counts as fully rough.
    `crowded` is how many more were treated so, because there are too many to search.
    """

    def __init__(self, geometry: Geometry, frequency: float) -> None:
        self.geometry, self.frequency = geometry, frequency
        self.planes = geometry.derived(Planes)
        self.crossings = Crossings(
            geometry.triangles, geometry.normals, geometry.air_side, geometry.caster.gap
        )
        self._sheet = np.array([materials.sheet_thickness(each) for each in geometry.materials])
        stated = [getattr(each, "thickness", None) is not None for each in geometry.materials]
        self._stated = np.array(stated, dtype=bool)
        thickness = _thickness(geometry, self._sheet, self._stated)
        keys, slab_of = np.unique(geometry.material + 1j * thickness, return_inverse=True)
        self._slab_of_material = np.searchsorted(keys.real, np.arange(len(stated)))
        self.slab_of, self.thickness = slab_of.ravel(), keys.imag
        made_of = [geometry.materials[int(index)] for index in keys.real]
        self.slabs = [Slab(material, materials.scattering(material)) for material in made_of]
        self._epsilon = permittivities(self.slabs, np.array([frequency]))[:, 0]

        self.mirror = self.planes.area >= (SPEED_OF_LIGHT / frequency / 2) ** 2
        self.crowded = max(int(self.mirror.sum()) - limits.MIRROR_PLANES, 0)
        self.mirror[np.argsort(-self.planes.area, kind="stable")[limits.MIRROR_PLANES :]] = False
        self.reflectance = reflectance(self._epsilon, self.thickness, frequency)[self.slab_of]
        smooth = np.array([1 - slab.scattering**2 for slab in self.slabs])
        self.smooth = smooth[self.slab_of] * self.mirror[self.planes.of]

    def passed(self, directions: Reals, face: Indices) -> Reals:
        """The share of power that goes on through each `face`: exact for a sheet, a guess for a solid's."""
        kind = np.where(self.geometry.air_side[face] == 0, CROSS_SHEET, CROSS_FACE)
        return self._power(kind, self.slab_of[face], self.thickness[self.slab_of[face]], directions, face)

    def slabs_of(self, found: Passage) -> tuple[Indices, Reals]:
        """The slab whose material each of `found` has, and its own thickness."""
        slab = self._slab_of_material[found.material]
        given = self._stated[found.material] | (found.kind == CROSS_SHEET)
        return slab, np.where(given, self._sheet[found.material], found.depth)

    def losses(self, found: Passage, directions: Reals) -> Reals:
        """The logarithm of the share of power that passes each slab."""
        share = self._power(found.kind, *self.slabs_of(found), directions[found.ray], found.face)
        return np.log(np.maximum(share, FAINT**2))

    def transmittance(self, starts: Reals, ends: Reals) -> Reals:
        """The share of power that gets from `starts` to `ends` (n, 3), through whatever lies between."""
        directions, reach = unit(ends - starts), length(ends - starts) - self.crossings.gap
        hits = in_order(self.crossings.between(starts, directions, reach))
        found = passage(self.geometry, hits, starts, directions, reach)
        share = np.exp(np.bincount(found.ray, self.losses(found, directions), len(starts)))
        return share * (share > FAINT)

    def _power(
        self, kind: Indices, slab: Indices, thickness: Reals, directions: Reals, face: Indices
    ) -> Reals:
        cosine = np.maximum(np.abs(dot(directions, self.geometry.normals[face])), 1e-9)
        share = np.empty(len(face))
        for each in (CROSS_SHEET, CROSS_FACE):
            own = kind == each
            share[own] = mean_power(
                each, self._epsilon[slab[own]], cosine[own], thickness[own], self.frequency
            )
        return share


def walls_of(geometry: Geometry, frequency: float) -> Walls:
    """The walls, made anew if a user's own material has changed since."""
    at = np.array([frequency])
    state = [
        (
            materials.permittivity(each, at).item(),
            getattr(each, "thickness", None),
            materials.scattering(each),
        )
        for each in geometry.materials
    ]
    return geometry.derived(_walls, frequency, state)


def _walls(geometry: Geometry, frequency: float, state: object) -> Walls:
    return Walls(geometry, frequency)


def _thickness(geometry: Geometry, sheet: Reals, stated: Flags) -> Reals:
    """Each triangle's thickness as a reflector: its material's, or the depth of the solid behind it."""
    thickness = sheet[geometry.material]
    faces = np.flatnonzero((geometry.air_side != 0) & ~stated[geometry.material])
    # Three probes, since one may run along a wall that joins this one.
    origins = spots_on(geometry.triangles[faces])
    inward = np.repeat(-geometry.air_side[faces, None] * geometry.normals[faces], 3, axis=0)
    hits, depth = geometry.caster.first(origins, inward), np.full(len(origins), _THICKEST_MEASURED)
    depth[hits.ray] = hits.distance
    thickness[faces] = np.median(depth.reshape(-1, 3), axis=1).round(3).clip(1e-3, _THICKEST_MEASURED)
    return thickness
