"""A scene's surfaces as slabs, at the centre of a band. Floors, ceilings and furniture are walls here too."""

from collections.abc import Sequence
from itertools import takewhile

import numpy as np

from polgraph._util.arrays import Flags, Indices, Reals, dot
from polgraph.band import Band
from polgraph.models.surfaces.meshes.roughness import with_rough_slabs
from polgraph.models.surfaces.planes import Planes, choose_mirrors
from polgraph.models.surfaces.specular.wall_passages import CrossedSlabs
from polgraph.scene import materials
from polgraph.scene.crossings import Crossings
from polgraph.scene.geometry import PROBES_PER_TRIANGLE, Geometry, probe_points
from polgraph.scene.material_ranges import for_band
from polgraph.scene.materials import ABSORBER, AIR, MaterialModel, WallLayer
from polgraph.scene.slab import CROSS_SHEET, Slab, permittivities
from polgraph.units import SPEED_OF_LIGHT

# The depth of a solid behind a face is rounded to millimetres, so that the faces of one wall share a slab.
_DEPTH_DECIMALS = 3
_MIN_DEPTH_METRES = 1e-3
# A deeper solid reflects as if it were this deep. Empirical.
_MAX_DEPTH_METRES = 1.0
# A face with more than this many times its layers' thickness behind it is the end of a wall. Empirical.
_MAX_DEPTH_PER_STACK = 2.0


class Walls:
    """What each of a geometry's T faces does to a wave of one `frequency` in Hz.

    Faces with the same material and thickness share one of S slabs. `by_material` has two for each of the M
    materials: as seen from its first layer's side, the front, and from its back. A sheet's front is where its
    normal points. A solid shows its front to the air on every face.

    Attributes
    ----------
    slabs : list of Slab
        The layers, scattering coefficient and clutter of each slab.
    thickness : (S,)
        Each slab's thickness in metres.
    slab_of_face, slab_of_back : (T,)
        Each face's slab from the front, and from the back. They differ only on a sheet whose layers are not
        symmetric. Transmission is the same both ways, and always takes the front's.
    front : (T, 3)
        The normal of each face's plane, turned the way of the face's own.
    specular_fraction : (T,)
        The share of each face's reflected power that is not scattered by its roughness: one less the square
        of its scattering coefficient. It is 0 in a plane that is too small to be a mirror.
    excess_mirror_count : int
        How many planes are large enough, but count as fully rough because there are too many to search.
    thickness_is_stated : (M,)
        Whether each material states a thickness, which then holds for its solids as well as its sheets.
    is_side_of_stack : (T,)
        Whether each face is a broad side of a layered solid. Two such solids back to back are two walls,
        where plain ones are one slab.
    """

    def __init__(
        self, geometry: Geometry, frequency: float, by_material: Sequence[tuple[Slab, Slab]]
    ) -> None:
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
        self.slabs = [by_material[material][0] for material in material_of_slab]
        self._first_slab_of_material = np.searchsorted(material_of_slab, np.arange(len(geometry.materials)))
        self.slab_of_back = self.slab_of_face.copy()
        for material, (front, back) in enumerate(by_material):
            if back is not front:
                sheets = (geometry.material == material) & (geometry.air_side == 0)
                self.slab_of_back[sheets] = len(self.slabs)
                self.slabs.append(back)
                self.thickness = np.append(self.thickness, self._sheet_thickness[material])
        sides = np.stack([self.slab_of_face, self.slab_of_back])
        self.slabs, self.thickness, (self.slab_of_face, self.slab_of_back) = with_rough_slabs(
            self.slabs, self.thickness, sides, geometry.roughness, frequency
        )
        plane_normal = self.planes.normal[self.planes.of_face]
        self.front = np.where(dot(plane_normal, geometry.normals)[:, None] < 0, -plane_normal, plane_normal)

        is_layered = np.array(
            [bool(materials.layers_of(material)) for material in geometry.materials], dtype=bool
        )
        layered = np.flatnonzero(is_layered[geometry.material] & (geometry.air_side != 0))
        max_depth = _MAX_DEPTH_PER_STACK * self._sheet_thickness[geometry.material[layered]]
        self.is_side_of_stack = np.zeros(len(geometry.areas), dtype=bool)
        self.is_side_of_stack[layered] = depth_behind(geometry, layered) < np.minimum(
            max_depth, _MAX_DEPTH_METRES
        )

        is_mirror, self.excess_mirror_count = choose_mirrors(self.planes, SPEED_OF_LIGHT / frequency)
        fraction_of_slab = np.array([_specular_fraction(slab) for slab in self.slabs])
        self.specular_fraction = np.where(
            is_mirror[self.planes.of_face], fraction_of_slab[self.slab_of_face], 0.0
        )

    def meets_back(self, face: Indices, directions: Reals) -> Flags:
        """Whether waves that travel along `directions` (n, 3) come to faces from behind their normals."""
        return dot(directions, self.front.take(face, 0)) > 0

    def reflecting_slab(self, face: Indices, directions: Reals) -> Indices:
        """The slab that each face shows to a wave that comes along `directions` (n, 3)."""
        return np.where(self.meets_back(face, directions), self.slab_of_back[face], self.slab_of_face[face])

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
        thickness[measured] = np.minimum(depth_behind(geometry, measured), geometry.max_depth[measured])
        return thickness


def walls_of(geometry: Geometry, frequency: float, clutter: float, band: Band | None = None) -> Walls:
    """The walls, from the geometry's cache unless a user's own material has been changed in place.

    `clutter` is the model's, for the materials that have none of their own. ITU materials take their rows
    for the `band`, which is by default the one `frequency`.
    """
    band = Band(frequency) if band is None else band
    by_material = [_front_and_back(material, clutter, band) for material in geometry.materials]
    material_properties = [
        (permittivities(slabs, np.array([frequency])).tolist(), materials.stated_thickness(slabs[0].material))
        for slabs in by_material
    ]
    return geometry.cached(_new_walls, frequency, by_material, material_properties)


def _new_walls(
    geometry: Geometry, frequency: float, by_material: list[tuple[Slab, Slab]], material_properties: object
) -> Walls:
    """New walls. `material_properties` is only there to be part of the cache's key."""
    return Walls(_without_air(geometry), frequency, by_material)


def _without_air(geometry: Geometry) -> Geometry:
    """The geometry without its faces of plain air, which are no walls and must hide nothing from rays."""
    is_air = [
        materials.is_ideal(material, AIR) and not materials.clutter(material, 0.0)
        for material in geometry.materials
    ]
    if not any(is_air):
        return geometry
    faces = geometry.faces.select(~np.array(is_air)[geometry.material])
    return geometry.with_faces(faces) if len(faces.triangles) else Geometry((), geometry.materials, faces)


def _front_and_back(material: MaterialModel, default_clutter: float, band: Band) -> tuple[Slab, Slab]:
    """A material's slab from either side. They are one object if its layers are symmetric."""
    layers = materials.layers_of(material) or [WallLayer(material, materials.sheet_thickness(material))]
    front = _slab(material, layers, default_clutter, band)
    is_symmetric = layers == layers[::-1]
    return front, front if is_symmetric else _slab(material, layers[::-1], default_clutter, band)


def _slab(material: MaterialModel, layers: list[WallLayer], default_clutter: float, band: Band) -> Slab:
    """The slab of a material whose `layers` a wave meets in this order."""
    thickness = materials.sheet_thickness(material)
    reached = list(takewhile(lambda layer: not materials.is_ideal(layer.material, ABSORBER), layers))
    is_opaque = len(reached) < len(layers)
    # The model's clutter stands for things that are fixed to walls. An opening or an absorber has none.
    is_bare = all(materials.is_ideal(layer.material, AIR) for layer in reached)
    if not reached or materials.is_ideal(material, AIR):
        # Air of no thickness, since a slab of air would add its phase to that of the path.
        reached = [WallLayer(materials.as_material(AIR), 0.0)]
    return Slab(
        material=material,
        scattering=materials.scattering(material),
        clutter=materials.clutter(material, 0.0 if is_bare else default_clutter),
        layers=tuple(for_band(layer.material, band) for layer in reached),
        shares=tuple(layer.thickness / thickness for layer in reached),
        is_opaque=is_opaque,
    )


def _specular_fraction(slab: Slab) -> float:
    """1 − S², or 0 for air and the absorber, so that no paths are sought by way of them."""
    reflects_nothing = any(materials.is_ideal(slab.material, name) for name in (AIR, ABSORBER))
    return 0.0 if reflects_nothing else 1 - slab.scattering**2


def depth_behind(geometry: Geometry, faces: Indices) -> Reals:
    """The depth in metres of the solid behind each of some faces, along its normal."""
    origins = probe_points(geometry.triangles[faces])
    inward = -geometry.air_side[faces, None] * geometry.normals[faces]
    hits = geometry.caster.first_hits(origins, np.repeat(inward, PROBES_PER_TRIANGLE, axis=0))
    probe_depth = np.full(len(origins), _MAX_DEPTH_METRES)
    probe_depth[hits.ray] = hits.distance
    # The median, since one probe may run along the inside of a wall that joins this one.
    depth = np.median(probe_depth.reshape(-1, PROBES_PER_TRIANGLE), axis=1)
    return depth.round(_DEPTH_DECIMALS).clip(_MIN_DEPTH_METRES, _MAX_DEPTH_METRES)
