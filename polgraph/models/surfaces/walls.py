"""A scene's surfaces as slabs, at the centre of a band."""

import numpy as np

from polgraph import limits
from polgraph.arrays import Flags, Indices, Reals, dot, length, unit
from polgraph.models.surfaces.planes import Planes
from polgraph.scene import materials
from polgraph.scene.crossings import Crossings
from polgraph.scene.geometry import Geometry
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
        keys, slab_of = np.unique(geometry.material + 1j * _thickness(geometry), return_inverse=True)
        self.slab_of, self._thickness = slab_of.ravel(), keys.imag
        made_of = [geometry.materials[int(index)] for index in keys.real]
        self.slabs = [
            Slab(m, t, materials.scattering(m)) for m, t in zip(made_of, keys.imag.tolist(), strict=True)
        ]
        self._epsilon = permittivities(self.slabs, np.array([frequency]))[:, 0]
        self.crossing_kind = np.where(geometry.air_side == 0, CROSS_SHEET, CROSS_FACE)

        self.mirror = self.planes.area >= (SPEED_OF_LIGHT / frequency / 2) ** 2
        self.crowded = max(int(self.mirror.sum()) - limits.MIRROR_PLANES, 0)
        self.mirror[np.argsort(-self.planes.area, kind="stable")[limits.MIRROR_PLANES :]] = False
        self.reflectance = reflectance(self._epsilon, self._thickness, frequency)[self.slab_of]
        smooth = np.array([1 - slab.scattering**2 for slab in self.slabs])
        self.smooth = smooth[self.slab_of] * self.mirror[self.planes.of]

    def passed(self, directions: Reals, face: Indices) -> Reals:
        """The share of power that goes on through each `face`."""
        cosine = np.maximum(np.abs(dot(directions, self.geometry.normals[face])), 1e-9)
        share = np.empty(len(face))
        for kind in (CROSS_SHEET, CROSS_FACE):
            which: Flags = self.crossing_kind[face] == kind
            slab = self.slab_of[face[which]]
            share[which] = mean_power(
                kind, self._epsilon[slab], cosine[which], self._thickness[slab], self.frequency
            )
        return share

    def transmittance(self, starts: Reals, ends: Reals) -> Reals:
        """The share of power that gets from `starts` to `ends` (n, 3), through whatever lies between."""
        share, alive = np.ones(len(starts)), np.ones(len(starts), dtype=bool)
        directions, reach = unit(ends - starts), length(ends - starts) - self.crossings.gap
        for hits in self.crossings.follow(starts, directions, reach, alive):
            share[hits.ray] *= self.passed(directions[hits.ray], hits.face)
            alive[hits.ray] = share[hits.ray] > FAINT
        return share * alive


def _thickness(geometry: Geometry) -> Reals:
    """Each triangle's slab thickness: its material's, or the depth of the solid behind it."""
    thickness = np.array([materials.sheet_thickness(each) for each in geometry.materials])[geometry.material]
    stated = np.array(
        [getattr(each, "thickness", None) is not None for each in geometry.materials], dtype=bool
    )
    faces = np.flatnonzero((geometry.air_side != 0) & ~stated[geometry.material])
    # Three probes, since one may run along a wall that joins this one.
    origins = ((np.eye(3) * 0.43 + 0.19) @ geometry.triangles[faces]).reshape(-1, 3)
    inward = np.repeat(-geometry.air_side[faces, None] * geometry.normals[faces], 3, axis=0)
    hits, depth = geometry.caster.first(origins, inward), np.full(len(origins), _THICKEST_MEASURED)
    depth[hits.ray] = hits.distance
    thickness[faces] = np.median(depth.reshape(-1, 3), axis=1).round(3).clip(1e-3, _THICKEST_MEASURED)
    return thickness
