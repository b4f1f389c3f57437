"""The building: its surfaces coloured by material, and its tiles coloured by the power on them.

The rooms must be seen from outside. So an outer wall is drawn only toward the rooms (back-face culling),
which makes the near walls and the ceiling vanish wherever the camera goes. Partitions, which have rooms on
both sides, are see-through instead.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle

import numpy as np
from matplotlib.colors import to_hex, to_rgb

from polgraph._util.arrays import Flags, Indices, Reals, decibels, dot, unit
from polgraph.scene.air import Air
from polgraph.scene.geometry import Geometry
from polgraph.scene.materials import MaterialModel, layers_of, material_name
from polgraph.solver.edge_power import EdgePowers
from polgraph.viz import style
from polgraph.viz.scene_and_graph import NO_TILE, ScattererTiles
from polgraph.viz.view3d import primitives
from polgraph.viz.view3d.legend_entries import Scale, Swatches, decibel_scale
from polgraph.viz.view3d.picture import ColouredMesh, Layer

# The numbers down to the colours are all empirical.
MAX_TRIANGLES = 200_000  # Only the largest faces are drawn.
_MAX_PROBED_FACES = 20_000  # Only the largest faces are probed with rays to find where the rooms are.
_PROBE_OFFSET = 0.005  # In metres: how far off a face the air is probed.
_MAX_PARTITION_THICKNESS = 0.6  # In metres: how far behind a solid's face the next room is looked for.

# A face is part of a wall or a floor, and not of furniture, if it has any one of these.
_WALL_MIN_HEIGHT = 2.2  # In metres.
_WALL_MIN_HEIGHT_FRACTION = 0.75  # Of the building's height.
_WALL_MIN_AREA = 4  # In square metres.

_DIVIDED_MIN_PARTITION_FRACTION = 0.12  # Of the area of all faces.
_CREASE_MAX_COSINE = 0.85  # Faces that meet at more than about 32° make a crease.
# How far tiles float off their faces, as a fraction of the scene's diagonal. Surfaces at one depth would
# flicker (z-fighting).
_LIFT = 4e-4
_TILE_SCALE_PERCENTILES = (4, 99)
_TILE_SCALE_MAX_SPAN_DB = 60
_PARTITION_OPACITY = 0.3
_PARTITION_TILE_OPACITY = 0.6

_CREASE_COLOUR = "#6c717a"
_MATERIAL_COLOURS = {
    "concrete": "#ededea",
    "brick": "#d9a08b",
    "plasterboard": "#f6f0e0",
    "wood": "#d6b384",
    "glass": "#b5dcec",
    "ceiling_board": "#fafafa",
    "metal": "#8f9aa8",
    "chipboard": "#b79a72",
    "plywood": "#ecd3a0",
    "marble": "#ece4ee",
    "floorboard": "#a9825a",
    "vinyl_tile": "#bfd0c0",
    "carpet_tile": "#aeb4cc",
}
_OTHER_MATERIAL_COLOURS = ("#c9d8a8", "#d9bcd4", "#a8cfc9", "#e8c5a0", "#b9b2a4", "#c3c9ee")
_STACK_TINT = 0.25  # The share of one of those in the colour of a layered wall.

# A direction to which no usual wall is parallel. It chooses between a plane's two normals.
_SKEW_DIRECTION = (0.83, 0.47, 0.29)


class Building:
    """A scene's faces, classified by how they must be drawn so as not to hide the rooms.

    Attributes
    ----------
    visible_side : (faces,) integers
        +1 if a face is seen only from the side of its normal, −1 if only from the other, 0 if from both.
    is_partition : (faces,) flags
        The faces of walls and floors between rooms, which are see-through.
    is_drawn : (faces,) flags
        False for the outer skin of a closed building, and for the smallest faces of a huge mesh.
    """

    def __init__(self, geometry: Geometry, diagonal: float) -> None:
        self._geometry = geometry
        self._lift = _LIFT * diagonal
        largest_first = np.argsort(-geometry.areas, kind="stable")
        self._probed_faces = largest_first[:_MAX_PROBED_FACES]

        # What holds without probing: a solid is seen from its outside, and a sheet from both sides.
        self.visible_side = geometry.air_side.astype(int)
        self.is_partition = np.zeros(len(largest_first), dtype=bool)
        self.is_drawn = np.zeros(len(largest_first), dtype=bool)
        self.is_drawn[largest_first[:MAX_TRIANGLES]] = True
        self._classify(self._probed_faces, geometry.cached(Air))

    @property
    def corners(self) -> Reals:
        """The corners (n, 3) of the largest faces, which the camera must hold."""
        return self._geometry.triangles[self._probed_faces].reshape(-1, 3)

    @property
    def is_divided(self) -> bool:
        """Whether it has so many partitions, or such narrow wings, that it is best seen from high above."""
        geometry = self._geometry
        # A floor and a ceiling together project onto twice the footprint. If they make up less than the
        # bounding rectangle, the building fills less than half of that.
        projected_area = geometry.areas @ np.abs(geometry.normals[:, 2])
        bounding_rectangle_area = np.prod((geometry.high - geometry.low)[:2])
        has_narrow_wings = 0 < projected_area < bounding_rectangle_area
        partition_area = geometry.areas[self.is_partition].sum()
        has_many_partitions = partition_area > _DIVIDED_MIN_PARTITION_FRACTION * geometry.areas.sum()
        return bool(has_narrow_wings or has_many_partitions)

    def material_layer(self) -> Layer:
        """The faces in the colours of their materials, with their creases outlined."""
        geometry = self._geometry
        names = [material_name(material) for material in geometry.materials]
        colour_of = _material_colours(dict(zip(names, geometry.materials, strict=True)))
        face_colours = np.array([style.rgb(colour_of[name]) for name in names])[geometry.material]
        triangles = _reverse_winding(geometry.triangles, self.visible_side < 0)

        def mesh_of(is_selected: Flags) -> ColouredMesh:
            faces = is_selected & self.is_drawn
            return primitives.flat_triangles(
                triangles[faces], face_colours[faces], contrast=0.3, material=geometry.material[faces]
            )

        is_opaque = ~self.is_partition
        is_one_sided = self.visible_side != 0
        creases = primitives.quad_grids(self._crease_strips(), style.rgb(_CREASE_COLOUR))
        meshes = {
            "room": replace(mesh_of(is_opaque & is_one_sided), one_sided=True),
            "room sheets": mesh_of(is_opaque & ~is_one_sided),
            "room partitions": replace(mesh_of(self.is_partition), opacity=_PARTITION_OPACITY),
            "room creases": replace(creases, one_sided=True),
        }
        return Layer(meshes, legend=[Swatches("Materials", colour_of)], covered_by="tiles")

    def tile_layer(self, scatterer_tiles: ScattererTiles, powers: EdgePowers, scale: Scale) -> Layer:
        """The graph's tiles, just off their faces, coloured by the power density on them."""
        tiles, tile_of_scatterer = scatterer_tiles
        tile_scatterers = np.flatnonzero(tile_of_scatterer != NO_TILE)
        # The user may have taken tiles out of the graph. Those keep the scatterer −1, and are not drawn.
        scatterer_of_tile = np.full(len(tiles), -1)
        scatterer_of_tile[tile_of_scatterer[tile_scatterers]] = tile_scatterers

        facets = tiles.facets()
        is_in_graph = scatterer_of_tile[facets.node] >= 0
        triangles = facets.triangles[is_in_graph]
        normals = facets.normal[is_in_graph]
        faces = facets.face[is_in_graph]
        scatterers = scatterer_of_tile[facets.node[is_in_graph]]

        faces_away = dot(primitives.winding_normals(triangles), normals) < 0
        triangles = _reverse_winding(triangles, faces_away) + self._lift * normals[:, None]
        # A tile on the outside of an outer wall would hide the rooms.
        is_on_visible_side = dot(normals, self._geometry.normals[faces]) * self.visible_side[faces] >= 0
        is_drawn = self.is_drawn[faces] & is_on_visible_side
        density_db = _power_density_db(scatterer_tiles, powers)

        def mesh_of(is_selected: Flags, opacity: float) -> ColouredMesh:
            selected = is_selected & is_drawn
            levels_db = density_db[scatterers[selected]]
            # Unshaded, so that the colours can be read off the scale.
            mesh = primitives.flat_triangles(
                triangles[selected],
                scale.colours_of(levels_db),
                contrast=0,
                power_db=levels_db,
                node=scatterers[selected],
            )
            return replace(mesh, one_sided=True, opacity=opacity)

        is_on_partition = self.is_partition[faces]
        meshes = {
            "tiles": mesh_of(~is_on_partition, opacity=1),
            "tiles on partitions": mesh_of(is_on_partition, opacity=_PARTITION_TILE_OPACITY),
        }
        return Layer(meshes, legend=[scale])

    def _classify(self, faces: Indices, air: Air) -> None:
        """Probe the air on both sides of these faces, and set the three attributes for them."""
        normals = self._geometry.normals[faces]
        centres = self._geometry.triangles[faces].mean(axis=1)
        air_side = self.visible_side[faces]
        is_sheet = air_side == 0

        def is_in_building(offsets: float | Reals) -> Flags:
            """Whether the point so many metres along each face's normal is in a room or in a solid."""
            points = centres + np.reshape(offsets, (-1, 1)) * normals
            return air.contains(points) | air.surroundings(points).buried

        inside_in_front = is_in_building(_PROBE_OFFSET)
        inside_behind = is_in_building(-_PROBE_OFFSET)
        inside_beyond_solid = is_in_building(-_MAX_PARTITION_THICKNESS * air_side)

        # A sheet with the building on one side only is an outer wall, and is seen from that side.
        inner_side_of_sheet = inside_in_front.astype(int) - inside_behind
        self.visible_side[faces] = np.where(is_sheet, inner_side_of_sheet, air_side)
        is_alike_on_both_sides = np.where(is_sheet, inside_in_front == inside_behind, inside_beyond_solid)
        self.is_partition[faces] = self._is_wall(faces, centres) & is_alike_on_both_sides

        # Only a closed building has an outer skin to leave out.
        if air.is_closed:
            solid_faces = faces[~is_sheet]
            self.is_drawn[solid_faces] &= self._borders_a_room(solid_faces, air)

    def _is_wall(self, faces: Indices, centres: Reals) -> Flags:
        """Whether each of these faces, with their centres (n, 3), is part of a wall or a floor."""
        geometry = self._geometry
        building_height = (geometry.high - geometry.low)[2]
        min_height = min(_WALL_MIN_HEIGHT_FRACTION * building_height, _WALL_MIN_HEIGHT)
        is_tall = np.ptp(geometry.triangles[faces, :, 2], axis=1) > min_height
        is_large = geometry.areas[faces] > _WALL_MIN_AREA
        # Mesh files cut walls into triangles of any size, so one such face makes its whole plane a wall.
        return _is_coplanar_with_any(is_tall | is_large, geometry.normals[faces], centres)

    def _borders_a_room(self, solid_faces: Indices, air: Air) -> Flags:
        """Whether each of these faces of solids has a room's air in front of it."""
        geometry = self._geometry
        triangles = geometry.triangles[solid_faces]
        centres = triangles.mean(axis=1)[:, None]
        # Another solid may cover the centre, so a point toward each corner is probed too.
        probes = np.concatenate([centres, 0.3 * centres + 0.7 * triangles], axis=1)  # (n, 4, 3)
        outward = geometry.air_side[solid_faces, None] * geometry.normals[solid_faces]
        probes += _PROBE_OFFSET * outward[:, None]
        is_in_room = air.contains(probes.reshape(-1, 3)).reshape(-1, 4)
        return np.count_nonzero(is_in_room, axis=1) > 0

    def _crease_strips(self) -> Reals:
        """Narrow strips (n, 2, 2, 3) along the edges at which a surface bends, ends or changes material.

        Strips are used because they are culled with the wall that they lie on, which lines would not be.
        """
        geometry = self._geometry
        # The folds of thinned detail are no creases of the real thing.
        is_outlined = self.is_drawn & ~geometry.is_detail
        faces = self._probed_faces[is_outlined[self._probed_faces]]
        sides = np.where(self.visible_side[faces] < 0, -1, 1)
        # A face that is seen from both sides is listed again for its back.
        two_sided_faces = faces[self.visible_side[faces] == 0]
        faces = np.concatenate([faces, two_sided_faces])
        sides = np.concatenate([sides, np.full(len(two_sided_faces), -1)])

        # From here on there is a row for each edge of each face.
        triangles = _reverse_winding(geometry.triangles[faces], sides < 0)
        starts = triangles.reshape(-1, 3)
        ends = np.roll(triangles, -1, axis=1).reshape(-1, 3)
        edge_faces = np.repeat(faces, 3)
        normals = geometry.normals[edge_faces] * np.repeat(sides, 3)[:, None]
        into_face = unit(np.cross(normals, ends - starts))

        # The surface continues past an edge if a short ray, cast down just beyond the edge, meets a nearly
        # parallel face of the same material. Rays need no shared vertices, which many mesh files lack.
        clearance = 10 * geometry.caster.gap
        continues = np.zeros(len(edge_faces), dtype=bool)
        for fraction in (0.1, 0.5, 0.9):
            origins = starts + fraction * (ends - starts) + clearance * (normals - 2 * into_face)
            hits = geometry.caster.first_hits(origins, -normals, 3 * clearance)
            is_parallel = np.abs(dot(geometry.normals[hits.face], normals[hits.ray])) > _CREASE_MAX_COSINE
            is_same_material = geometry.material[hits.face] == geometry.material[edge_faces[hits.ray]]
            continues[hits.ray[is_parallel & is_same_material]] = True

        # Lifted twice as far as the tiles, so as to lie on top of them.
        outer_borders = np.stack([starts, ends], axis=1) + 2 * self._lift * normals[:, None]
        inner_borders = outer_borders + 3 * self._lift * into_face[:, None]
        return np.stack([outer_borders, inner_borders], axis=2)[~continues]


def tile_power_scale(scatterer_tiles: ScattererTiles, panel_powers: Sequence[EdgePowers]) -> Scale:
    """One colour scale for the tiles of all panels.

    It spans percentiles, so that the few tiles beside an antenna or in a deep shadow do not stretch it.
    """
    levels_db = np.concatenate([_power_density_db(scatterer_tiles, powers) for powers in panel_powers])
    finite = levels_db[np.isfinite(levels_db)]
    limits_db = np.percentile(finite, _TILE_SCALE_PERCENTILES) if finite.size else finite
    return decibel_scale(
        "Power on tiles (dB per m²)", limits_db, _TILE_SCALE_MAX_SPAN_DB, ramp=style.TILE_POWER_RAMP
    )


def _material_colours(materials: dict[str, MaterialModel]) -> dict[str, str]:
    """A colour for each name. A layered wall looks like its first layer, tinted to tell it from others."""
    other_colours = cycle(_OTHER_MATERIAL_COLOURS)
    colours = {}
    for name, material in materials.items():
        colours[name] = _MATERIAL_COLOURS.get(name) or next(other_colours)
        layers = layers_of(material)
        if layers and (surface_colour := _MATERIAL_COLOURS.get(material_name(layers[0].material))):
            mixed = np.average(
                [to_rgb(surface_colour), to_rgb(colours[name])],
                axis=0,
                weights=[1 - _STACK_TINT, _STACK_TINT],
            )
            colours[name] = to_hex(tuple(mixed))
    return colours


def _power_density_db(scatterer_tiles: ScattererTiles, powers: EdgePowers) -> Reals:
    """The power that falls on each scatterer in dB per square metre, or NaN where it is no tile."""
    tiles, tile_of_scatterer = scatterer_tiles
    is_tile = tile_of_scatterer != NO_TILE
    tile = tile_of_scatterer[is_tile]
    # The parts of a divided tile form a group, and are shown as one.
    group = tiles.group[tile]
    group_power = np.bincount(group, powers.scatterers[is_tile])
    group_area = np.bincount(group, tiles.area[tile])
    density = np.full(len(powers.scatterers), np.nan)
    density[is_tile] = group_power[group] / group_area[group]
    return decibels(density)


def _is_coplanar_with_any(is_marked: Flags, normals: Reals, centres: Reals) -> Flags:
    """Whether each face lies in the plane of a marked face. Planes are compared to two decimals."""
    normals = normals * np.where(normals @ _SKEW_DIRECTION < 0, -1, 1)[:, None]
    # Adding zero turns −0 into 0.
    plane_equations = np.column_stack([normals, dot(normals, centres)]).round(2) + 0.0
    plane_of_face = np.unique(plane_equations, axis=0, return_inverse=True)[1].ravel()
    return np.isin(plane_of_face, plane_of_face[is_marked])


def _reverse_winding(triangles: Reals, is_reversed: Flags) -> Reals:
    """The triangles (n, 3, 3), with the flagged ones turned to face the other way."""
    return np.where(is_reversed[:, None, None], triangles[:, ::-1], triangles)
