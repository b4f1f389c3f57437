"""The building: its surfaces by material, the power on its tiles, and a map on its plane."""

from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np

from polgraph._util.arrays import Flags, Indices, Reals, decibels, dot, unit
from polgraph.scene.materials import material_name
from polgraph.scene.scene import Scene, air_of, geometry_of
from polgraph.viz import style
from polgraph.viz.map_plane import Plane
from polgraph.viz.scene_and_graph import TileShapes
from polgraph.viz.view3d import primitives
from polgraph.viz.view3d.picture import Layer, Scale, Shape, Swatches

MOST_TRIANGLES = 200_000
_SURVEYED = 20_000
_WALL_THICKNESS = 0.6
_SEE_THROUGH = 0.3
_LOOKS = {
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
_SPARE_LOOKS = ("#c9d8a8", "#d9bcd4", "#a8cfc9", "#e8c5a0", "#b9b2a4", "#c3c9ee")


class Room:
    """A scene's triangles, sorted by how they are kept out of the way.

    A face with the rooms on one `side` only (±1 along its normal) is drawn toward that side, so near
    walls and the ceiling vanish wherever the camera goes. Walls between rooms are `clear`.
    """

    def __init__(self, scene: Scene, size: float) -> None:
        self._geometry, self._lift = geometry_of(scene), 4e-4 * size
        geometry = self._geometry
        largest = np.argsort(-geometry.areas, kind="stable")
        self.side = geometry.air_side.astype(int)
        self.clear, self.drawn = np.zeros((2, len(largest)), dtype=bool)
        self.drawn[largest[:MOST_TRIANGLES]] = True
        self._surveyed = largest[:_SURVEYED]
        self._survey(scene, self._surveyed)

    @property
    def corners(self) -> Reals:
        """The corners (n, 3) of the largest faces, which a camera must hold."""
        return self._geometry.triangles[self._surveyed].reshape(-1, 3)

    @property
    def is_divided(self) -> bool:
        """Whether it has so many inner walls, or such narrow wings, that it is best seen from high above."""
        geometry = self._geometry
        areas, level = geometry.areas, geometry.areas @ np.abs(geometry.normals[:, 2])
        narrow = 0 < level < np.prod((geometry.high - geometry.low)[:2])
        return bool(narrow or areas[self.clear].sum() > 0.12 * areas.sum())

    def layer(self) -> Layer:
        """The surfaces in the colours of their materials, and their creases."""
        geometry, spare = self._geometry, cycle(_SPARE_LOOKS)
        names = [material_name(each) for each in geometry.materials]
        looks = {name: _LOOKS.get(name) or next(spare) for name in dict.fromkeys(names)}
        colours = np.array([style.rgb(looks[name]) for name in names])[geometry.material]
        triangles = _facing(geometry.triangles, self.side < 0)

        def part(which: Flags) -> Shape:
            which = which & self.drawn
            return primitives.facets(triangles[which], colours[which], 0.3, material=geometry.material[which])

        creases = primitives.sheets(self._creases(), style.rgb("#6c717a"))
        meshes = {
            "room": replace(part(~self.clear & (self.side != 0)), one_sided=True),
            "room sheets": part(~self.clear & (self.side == 0)),
            "room partitions": replace(part(self.clear), opacity=_SEE_THROUGH),
            "room creases": replace(creases, one_sided=True),
        }
        return Layer(meshes, [Swatches("Materials", looks)], covered_by="tiles")

    def tiles(self, tiling: TileShapes, levels_db: Reals, scale: Scale) -> Layer:
        """Each lit side, just off its surface, coloured by its level in `levels_db` (one a scatterer)."""
        known = np.flatnonzero(tiling.side >= 0)
        scatterer = np.full(len(tiling.tiles), -1)
        scatterer[tiling.side[known]] = known
        facets = tiling.tiles.facets()
        triangles, normal, face, side = (values[scatterer[facets.node] >= 0] for values in facets)
        node = scatterer[side]
        winding = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
        triangles = _facing(triangles, dot(winding, normal) < 0) + self._lift * normal[:, None]
        indoors = self.drawn[face] & (dot(normal, self._geometry.normals[face]) * self.side[face] >= 0)

        def part(which: Flags, opacity: float) -> Shape:
            nodes = node[which & indoors]
            level = levels_db[nodes]
            mesh = primitives.facets(
                triangles[which & indoors], scale.paint(level), 0, power_db=level, node=nodes
            )
            return replace(mesh, one_sided=True, opacity=opacity)

        meshes = {"tiles": part(~self.clear[face], 1), "tiles on partitions": part(self.clear[face], 0.6)}
        return Layer(meshes, [scale])

    def _survey(self, scene: Scene, faces: Indices) -> None:
        geometry, air = self._geometry, air_of(scene)
        triangles, normals, solid = geometry.triangles[faces], geometry.normals[faces], self.side[faces]
        centres = triangles.mean(axis=1)

        def indoors(steps: Any) -> Flags:
            points = centres + np.reshape(steps, (-1, 1)) * normals
            return air.contains(points) | air.surroundings(points).buried

        front, back = indoors(0.005), indoors(-0.005)
        # Files cut walls into triangles at will, so a wall is told by its whole plane.
        heights = np.ptp(triangles[..., 2], axis=1)
        wall = _on_planes_with(
            (heights > min(0.75 * (geometry.high - geometry.low)[2], 2.2)) | (geometry.areas[faces] > 4),
            normals,
            centres,
        )
        # A solid's face may be partly covered, so it is tried toward each corner too.
        body, roomy = np.flatnonzero(solid), solid == 0
        spots = np.concatenate(
            [centres[body, None], 0.3 * centres[body, None] + 0.7 * triangles[body]], axis=1
        )
        spots += 0.005 * (solid[body, None] * normals[body])[:, None]
        roomy[body] = air.contains(spots.reshape(-1, 3)).reshape(-1, 4).any(axis=1)
        self.side[faces] = np.where(solid == 0, front.astype(int) - back, solid)
        self.clear[faces] = wall & np.where(solid == 0, front == back, indoors(-_WALL_THICKNESS * solid))
        # Only a closed building has an outside to leave out.
        self.drawn[faces] &= roomy | (not air.closed)

    def _creases(self) -> Reals:
        """Narrow strips (n, 2, 2, 3) along the edges at which a surface bends or ends.

        Unlike lines, they vanish with the wall that they lie on.
        """
        geometry, faces = self._geometry, self._surveyed[self.drawn[self._surveyed]]
        sides = [np.where(self.side[faces] < 0, -1, 1), -np.ones((self.side[faces] == 0).sum(), dtype=int)]
        faces, side = np.concatenate([faces, faces[self.side[faces] == 0]]), np.concatenate(sides)
        starts = _facing(geometry.triangles[faces], side < 0)
        ends, face = np.roll(starts, -1, axis=1).reshape(-1, 3), np.repeat(faces, 3)
        starts, normal = starts.reshape(-1, 3), geometry.normals[face] * np.repeat(side, 3)[:, None]
        inward, gap = unit(np.cross(normal, ends - starts)), 10 * geometry.caster.gap
        runs_on = np.zeros(len(face), dtype=bool)
        for share in (0.1, 0.5, 0.9):
            beyond = starts + share * (ends - starts) + gap * (normal - 2 * inward)
            hits = geometry.caster.first(beyond, -normal, 3 * gap)
            flat = np.abs(dot(geometry.normals[hits.face], normal[hits.ray])) > 0.85
            runs_on[hits.ray[flat & (geometry.material[hits.face] == geometry.material[face[hits.ray]])]] = (
                True
            )
        rim = np.stack([starts, ends], axis=1) + 2 * self._lift * normal[:, None]
        strips = np.stack([rim, rim + 3 * self._lift * inward[:, None]], axis=2)
        return strips[~runs_on]


def tile_levels_db(tiling: TileShapes, power: Reals) -> Reals:
    """The power that falls on each scatterer, per square metre; NaN where it is no tile."""
    known = np.flatnonzero(tiling.side >= 0)
    # The parts of a divided tile are shown as one.
    group = tiling.tiles.group[tiling.side[known]]
    density = np.full(len(power), np.nan)
    density[known] = (
        np.bincount(group, power[known])[group]
        / np.bincount(group, tiling.tiles.area[tiling.side[known]])[group]
    )
    return decibels(density)


def coverage_layer(plane: Plane) -> Layer:
    """A map's cells, where they have a value."""
    rows, columns = np.nonzero(~np.isnan(plane.values))
    corners = np.empty((len(rows), 2, 2, 3))
    corners[..., "xyz".index(plane.axes[0])] = plane.borders[0][rows[:, None] + np.arange(2)][:, :, None]
    corners[..., "xyz".index(plane.axes[1])] = plane.borders[1][columns[:, None] + np.arange(2)][:, None]
    corners[..., "xyz".index(plane.fixed)] = plane.level
    values = plane.values[rows, columns]
    scale = Scale(f"{plane.label} at {plane.place}", *plane.span, style.VIRIDIS)
    return Layer(
        {"coverage": primitives.sheets(corners, scale.paint(values)[:, None, None], value=values)}, [scale]
    )


def floor_grid(low: Reals, high: Reals, step: float) -> Shape:
    """Squares of the side `step` under a graph that has no room."""
    x, y = (np.arange(np.floor(low[i] / step), np.ceil(high[i] / step) + 1) * step for i in (0, 1))
    along = [[(at, y[0], low[2]), (at, y[-1], low[2])] for at in x]
    across = [[(x[0], at, low[2]), (x[-1], at, low[2])] for at in y]
    return primitives.lines(np.array(along + across), "#d0d4da")


def _on_planes_with(marked: Flags, normals: Reals, centres: Reals) -> Flags:
    """Whether each face lies in one plane with a marked one."""
    normals = normals * np.where(normals @ [0.83, 0.47, 0.29] < 0, -1, 1)[:, None]
    planes = np.column_stack([normals, dot(normals, centres)]).round(2) + 0.0
    plane = np.unique(planes, axis=0, return_inverse=True)[1].ravel()
    return np.isin(plane, plane[marked])


def _facing(triangles: Reals, flipped: Flags) -> Reals:
    return np.where(flipped[:, None, None], triangles[:, ::-1], triangles)
