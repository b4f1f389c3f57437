"""A scene's surfaces as slabs, at the centre of a band. Floors, ceilings and furniture are walls here too."""

import numpy as np

from polgraph._util.arrays import Indices, Reals
from polgraph.models.surfaces.planes import Planes, choose_mirrors
from polgraph.models.surfaces.specular.wall_passages import CrossedSlabs
from polgraph.scene import materials
from polgraph.scene.crossings import Crossings
from polgraph.scene.geometry import PROBES_PER_TRIANGLE, Geometry, probe_points
from polgraph.scene.slab import CROSS_SHEET, Slab, permittivities
from polgraph.units import SPEED_OF_LIGHT

# The depth of a solid behind a face is rounded to millimetres, so that the faces of one wall share a slab.
_DEPTH_DECIMALS = 3
_MIN_DEPTH_METRES = 1e-3
# A deeper solid reflects as if it were this deep. Empirical.
_MAX_DEPTH_METRES = 1.0


class Walls:
    """What each of a geometry's T faces does to a wave of one `frequency` in Hz.

    Faces with the same material and thickness share one of S slabs. `clutter` is the model's, for those of
    the M materials that have none of their own.

    Attributes
    ----------
    slabs : list of Slab
        The material, scattering coefficient and clutter of each slab.
    thickness, epsilon : (S,)
        Each slab's thickness in metres, and its complex relative permittivity.
    slab_of_face : (T,)
        Each face's slab.
    specular_fraction : (T,)
        The share of each face's reflected power that is not scattered by its roughness: one less the square
        of its scattering coefficient. It is 0 in a plane that is too small to be a mirror.
    excess_mirror_count : int
        How many planes are large enough, but count as fully rough because there are too many to search.
    thickness_is_stated : (M,)
        Whether each material states a thickness, which then holds for its solids as well as its sheets.
    """

    def __init__(self, geometry: Geometry, frequency: float, clutter: float) -> None:
        self.geometry = geometry
        self.frequency = frequency
        self.planes = geometry.cached(Planes)
        self.crossings = Crossings(
            geometry.triangles, geometry.normals, geometry.air_side, geometry.caster.gap
        )
        self._sheet_thickness = np.array(
            [materials.sheet_thickness(material) for material in geometry.materials]
        )
        self.thickness_is_stated = np.array(
            [materials.stated_thickness(material) is not None for material in geometry.materials], dtype=bool
        )

        # Complex numbers sort by their real part first, so this finds the distinct pairs, by material.
        pairs, slab_of = np.unique(geometry.material + 1j * self._reflecting_thickness(), return_inverse=True)
        material_of_slab = pairs.real.astype(np.int64)
        self.thickness = pairs.imag.copy()
        self.slab_of_face = slab_of.ravel()
        self.slabs = [_slab(geometry.materials[material], clutter) for material in material_of_slab]
        self.epsilon = permittivities(self.slabs, np.array([frequency]))[:, 0]
        self._first_slab_of_material = np.searchsorted(material_of_slab, np.arange(len(geometry.materials)))

        is_mirror, self.excess_mirror_count = choose_mirrors(self.planes, SPEED_OF_LIGHT / frequency)
        fraction_of_slab = np.array([1 - slab.scattering**2 for slab in self.slabs])
        self.specular_fraction = np.where(
            is_mirror[self.planes.of_face], fraction_of_slab[self.slab_of_face], 0.0
        )

    def slab_and_thickness(self, crossed: CrossedSlabs) -> tuple[Indices, Reals]:
        """For each crossing: a slab that has its material, and the thickness in metres to use with that."""
        slab = self._first_slab_of_material[crossed.material]
        is_as_sheet = self.thickness_is_stated[crossed.material] | (crossed.kind == CROSS_SHEET)
        return slab, np.where(is_as_sheet, self._sheet_thickness[crossed.material], crossed.depth)

    def _reflecting_thickness(self) -> Reals:
        """Each face's thickness (T,) as a reflector: its material's, or the depth of the solid behind it."""
        geometry = self.geometry
        thickness = self._sheet_thickness[geometry.material]
        measured = np.flatnonzero((geometry.air_side != 0) & ~self.thickness_is_stated[geometry.material])
        thickness[measured] = _depth_behind(geometry, measured)
        return thickness


def walls_of(geometry: Geometry, frequency: float, clutter: float) -> Walls:
    """The walls, from the geometry's cache unless a user's own material has been changed in place."""
    material_properties = [
        (
            materials.permittivity(material, np.array([frequency])).item(),
            materials.stated_thickness(material),
            materials.scattering(material),
            materials.clutter(material, clutter),
        )
        for material in geometry.materials
    ]
    return geometry.cached(_new_walls, frequency, clutter, material_properties)


def _new_walls(geometry: Geometry, frequency: float, clutter: float, material_properties: object) -> Walls:
    """New walls. `material_properties` is only there to be part of the cache's key."""
    return Walls(geometry, frequency, clutter)


def _slab(material: materials.MaterialModel, default_clutter: float) -> Slab:
    return Slab(
        material=material,
        scattering=materials.scattering(material),
        clutter=materials.clutter(material, default_clutter),
    )


def _depth_behind(geometry: Geometry, faces: Indices) -> Reals:
    """The depth in metres of the solid behind each of some faces, along its normal."""
    origins = probe_points(geometry.triangles[faces])
    inward = -geometry.air_side[faces, None] * geometry.normals[faces]
    hits = geometry.caster.first_hits(origins, np.repeat(inward, PROBES_PER_TRIANGLE, axis=0))
    probe_depth = np.full(len(origins), _MAX_DEPTH_METRES)
    probe_depth[hits.ray] = hits.distance
    # The median, since one probe may run along the inside of a wall that joins this one.
    depth = np.median(probe_depth.reshape(-1, PROBES_PER_TRIANGLE), axis=1)
    return depth.round(_DEPTH_DECIMALS).clip(_MIN_DEPTH_METRES, _MAX_DEPTH_METRES)
