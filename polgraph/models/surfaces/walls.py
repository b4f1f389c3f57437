"""A scene's surfaces as slabs, at the centre of a band."""

import numpy as np

from polgraph._util import limits
from polgraph._util.arrays import Flags, Indices, Reals
from polgraph.models.surfaces.planes import Planes
from polgraph.models.surfaces.specular.wall_passages import Passage
from polgraph.scene import materials
from polgraph.scene.crossings import Crossings
from polgraph.scene.geometry import Geometry, probe_points
from polgraph.scene.slab import CROSS_SHEET, Slab, permittivities
from polgraph.units import SPEED_OF_LIGHT

_THICKEST_MEASURED = 1.0


class Walls:
    """What each triangle does to a wave.

    `slab_of` (T,) gives each triangle's slab, and each of the `slabs` has a `thickness` and an `epsilon`.
    `smooth` (T,) is 1 − S². A plane smaller than half a wavelength square is no mirror: it has S = 1.
    `crowded` is how many more were treated so, because there are too many to search.
    """

    def __init__(self, geometry: Geometry, frequency: float, clutter: float) -> None:
        self.geometry = geometry
        self.frequency = frequency
        self.planes = geometry.derived(Planes)
        self.crossings = Crossings(
            geometry.triangles, geometry.normals, geometry.air_side, geometry.caster.gap
        )
        # By material: its thickness as a sheet, and whether that holds for its solids too.
        self.sheet_thickness = np.array([materials.sheet_thickness(one) for one in geometry.materials])
        stated = [getattr(material, "thickness", None) is not None for material in geometry.materials]
        self.thickness_is_stated = np.array(stated, dtype=bool)

        thickness = _thickness(geometry, self.sheet_thickness, self.thickness_is_stated)
        keys, slab_of = np.unique(geometry.material + 1j * thickness, return_inverse=True)
        self.slab_of_material = np.searchsorted(keys.real, np.arange(len(stated)))
        self.slab_of = slab_of.ravel()
        self.thickness = keys.imag.copy()
        self.slabs = [
            Slab(material, materials.scattering(material), materials.clutter(material, clutter))
            for material in (geometry.materials[int(index)] for index in keys.real)
        ]
        self.epsilon = permittivities(self.slabs, np.array([frequency]))[:, 0]

        is_mirror = self.planes.area >= (SPEED_OF_LIGHT / frequency / 2) ** 2
        self.crowded = max(int(is_mirror.sum()) - limits.MIRROR_PLANES, 0)
        is_mirror[np.argsort(-self.planes.area, kind="stable")[limits.MIRROR_PLANES :]] = False
        smooth = np.array([1 - slab.scattering**2 for slab in self.slabs])
        self.smooth = smooth[self.slab_of] * is_mirror[self.planes.of]

    def slabs_of(self, found: Passage) -> tuple[Indices, Reals]:
        """The slab whose material each of `found` has, and its own thickness."""
        slab = self.slab_of_material[found.material]
        given = self.thickness_is_stated[found.material] | (found.kind == CROSS_SHEET)
        return slab, np.where(given, self.sheet_thickness[found.material], found.depth)


def walls_of(geometry: Geometry, frequency: float, clutter: float) -> Walls:
    """The walls, made anew if a user's own material has changed since."""
    at = np.array([frequency])
    state = [
        (
            materials.permittivity(material, at).item(),
            getattr(material, "thickness", None),
            materials.scattering(material),
            materials.clutter(material, clutter),
        )
        for material in geometry.materials
    ]
    return geometry.derived(_walls, frequency, clutter, state)


def _walls(geometry: Geometry, frequency: float, clutter: float, state: object) -> Walls:
    return Walls(geometry, frequency, clutter)


def _thickness(geometry: Geometry, sheet: Reals, stated: Flags) -> Reals:
    """Each triangle's thickness as a reflector: its material's, or the depth of the solid behind it."""
    thickness = sheet[geometry.material]
    faces = np.flatnonzero((geometry.air_side != 0) & ~stated[geometry.material])
    # Three probes, since one may run along a wall that joins this one.
    origins = probe_points(geometry.triangles[faces])
    inward = np.repeat(-geometry.air_side[faces, None] * geometry.normals[faces], 3, axis=0)
    hits, depth = geometry.caster.first(origins, inward), np.full(len(origins), _THICKEST_MEASURED)
    depth[hits.ray] = hits.distance
    thickness[faces] = np.median(depth.reshape(-1, 3), axis=1).round(3).clip(1e-3, _THICKEST_MEASURED)
    return thickness
