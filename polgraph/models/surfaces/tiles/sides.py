"""The sides of tiles, sampled at spots: which parts lie open to the air, and which of those belong together.

Spots that another body covers are dropped. The others are grouped by whether they can see each other. So a
floor tile under a partition of any shape falls in two, and carries no power from one room into the next.
"""

import numpy as np

from polgraph._util import parallel, triples
from polgraph._util.arrays import Indices, Reals, dot, unit
from polgraph._util.jit import kernel
from polgraph._util.triples import minus, moved, put, scaled, triple
from polgraph.models.draws import fraction, hashed
from polgraph.models.surfaces.diffuse_law import DiffuseLaw
from polgraph.models.surfaces.planes import FLATNESS
from polgraph.models.surfaces.rays import bvh
from polgraph.models.surfaces.rays.bvh import (
    CROSSES,
    LEAVES,
    NO_PLANE,
    Hierarchy,
    hierarchy_of,
    in_sight,
    new_stack,
    next_face,
)
from polgraph.models.surfaces.tiles.cutting import NO_TILE, Tiling
from polgraph.models.surfaces.walls import Walls
from polgraph.scene.geometry import Geometry, points_on

NO_SPOT = -1
# A point this far off a face, in metres, is clear of all that lies in the face's plane.
_CLEAR = 2.5 * FLATNESS
# Spots look at each other from this share of a tile's size above the surface, over any curve in it.
_LOOKOUT_HEIGHT = 0.2
# Little power gets into a narrow gap between near-lossless faces, as between two steel cabinets, but tiles
# could not hold it without ringing for ever. Spots in such a slit count as covered. The echo is ρ₁·ρ₂.
_SLIT_METRES = 0.15
_SLIT_ECHO = 0.6
# A side's key comes from its place, on a lattice of this share of a tile's size, and from its normal.
_KEY_CELL = 0.25
_KEY_NORMAL_STEP = 0.4
_KEY_SHIFT = 0.2113
_SIDES_AT_ONCE = 512


class Sides:
    """S sides, each with an `area`, a `centre`, and a `key` that depends on its place alone.

    `number` is 2t for the front of the tile t, and 2t + 1 for its back. Only a sheet's tile has a back.

    The spots are on the axes (S, spots). Each has a `point`, a `normal`, a `face`, three stratified numbers
    `uniform` for its ray, and a `leader`: the first spot of its group, or NO_SPOT if it is covered.
    """

    def __init__(self, geometry: Geometry, walls: Walls, size: float, spots_per_side: int) -> None:
        self.tiling = Tiling(geometry, size)
        self._geometry = geometry
        self._tree = geometry.derived(hierarchy_of)
        self.number, self.area, self.centre, self.key = self._sides(size)
        self._side_of_number = np.full(2 * len(self.tiling), NO_TILE)
        self._side_of_number[self.number] = np.arange(len(self.number))

        uniform = _stratified(self.key, spots_per_side)
        self.point, self.normal, self.face = self._spread_over(self.number, uniform)
        self.uniform = uniform[..., 3:]
        self._lookouts = np.empty_like(self.point)
        reflectance = DiffuseLaw(walls, 1.0).reflectance

        def group(part: slice) -> Indices:
            spots = self.point[part], self.normal[part], self.face[part]
            return _grouped(self._tree, reflectance, *spots, _LOOKOUT_HEIGHT * size, self._lookouts[part])

        parts = parallel.chunk_slices(len(self.number), _SIDES_AT_ONCE)
        self.leader = np.concatenate(list(parallel.parallel_map(group, parts)))

    def spot_at(self, face: Indices, points: Reals, outward: Reals, free: Reals | float) -> Indices:
        """The flat index of the nearest open spot in sight of points (n, 3) on faces, or NO_SPOT.

        Each point is seen from the direction `outward`, in which it has `free` metres of air.
        """
        tile = self.tiling.tile_at(face, points)
        cosine = dot(outward, self.tiling.front.take(face, 0))
        side = np.where(tile == NO_TILE, NO_TILE, self._side_of_number[2 * tile + (cosine < 0)])
        height = np.minimum(_CLEAR / np.maximum(np.abs(cosine), 1e-9), free / 2)
        return _spot_in_sight(
            self._tree, points + height[:, None] * outward, side, self._lookouts, self.leader
        )

    def _sides(self, size: float) -> tuple[Indices, Reals, Reals, Indices]:
        """The number, area, centre and key of each side. Only a sheet's tile has a back."""
        pieces = self.tiling.pieces
        starts = np.searchsorted(pieces.tile, np.arange(len(self.tiling)))
        area = np.add.reduceat(pieces.areas, starts)
        centre = (
            np.add.reduceat(pieces.triangles.mean(axis=1) * pieces.areas[:, None], starts) / area[:, None]
        )
        front = unit(np.add.reduceat(self.tiling.front[pieces.face] * pieces.areas[:, None], starts))
        is_sheet = self._geometry.air_side[pieces.face[starts]] == 0
        tile, is_back = np.nonzero(np.stack([np.ones_like(is_sheet), is_sheet], axis=1))
        normal = np.where(is_back[:, None], -front[tile], front[tile])
        cells = np.hstack([centre[tile] / (_KEY_CELL * size), normal / _KEY_NORMAL_STEP])
        key = hashed(*np.floor(cells + _KEY_SHIFT).astype(np.int64).T)
        # Sides of small things may share a cell. They are told apart by their order.
        order = np.argsort(key, kind="stable")
        rank = np.empty(len(key), dtype=np.int64)
        rank[order] = np.arange(len(key)) - np.searchsorted(key[order], key[order])
        return 2 * tile + is_back, area[tile], centre[tile], hashed(key, rank)

    def _spread_over(self, side: Indices, uniform: Reals) -> tuple[Reals, Reals, Indices]:
        """Points that are even over each side's area, with their normals and faces."""
        pieces = self.tiling.pieces
        area_before = np.concatenate([[0.0], np.cumsum(pieces.areas)])
        first = np.searchsorted(pieces.tile, side // 2)[:, None]
        stop = np.searchsorted(pieces.tile, side // 2 + 1)[:, None]
        wanted = area_before[first] + uniform[..., 0] * (area_before[stop] - area_before[first])
        piece = (np.searchsorted(area_before, wanted) - 1).clip(first, stop - 1)
        face = pieces.face[piece]
        normal = self.tiling.front[face] * np.where(side % 2, -1, 1)[:, None, None]
        return points_on(pieces.triangles[piece], uniform[..., 1], uniform[..., 2]), normal, face


def _stratified(keys: Indices, count: int) -> Reals:
    """A low-discrepancy lattice (sides, count, 6), shifted at random for each side (Cranley and Patterson).

    Its columns pick a piece, a point on that (2), a ray's direction (2), and the ray's choices.
    """
    steps = [0.4142135624, 0.7548776662, 0.5698402910, 1 / count, 0.6180339887, 0.7320508076]
    shifts = fraction(hashed(keys[:, None], np.arange(6)))
    return (np.arange(count)[:, None] * steps + shifts[:, None]) % 1


@kernel(triples, bvh)
def _grouped(
    tree: Hierarchy,
    reflectance: Reals,
    point: Reals,
    normal: Reals,
    face: Indices,
    height: float,
    lookouts: Reals,
) -> Indices:
    """For each spot, the first one of its side that it is joined to by lines of sight, or NO_SPOT if covered.

    Fills in the `lookouts`, which stand `height` above the spots, or half way to what is above them.
    """
    leader = np.full(face.shape, NO_SPOT)
    stack = new_stack()
    in_air = np.int64(NO_PLANE), np.int64(CROSSES)
    for side in range(len(face)):
        leaders = leader[side]
        for spot in range(len(leaders)):
            up = triple(normal[side, spot])
            above = moved(triple(point[side, spot]), up, _CLEAR)
            below = next_face(tree, stack, above, scaled(up, -1.0), 2 * _CLEAR, *in_air)[0]
            opposite, free, rank = next_face(tree, stack, above, up, 1e30, *in_air)
            if below != face[side, spot] or rank == LEAVES:
                continue
            if free < _SLIT_METRES and reflectance[below] * reflectance[opposite] > _SLIT_ECHO:
                continue
            lookout = moved(above, up, min(height, free / 2))
            put(lookouts[side, spot], lookout)
            leaders[spot] = spot
            for other in range(spot):
                is_apart = leaders[other] != NO_SPOT and leaders[other] != leaders[spot]
                if is_apart and in_sight(tree, stack, lookout, triple(lookouts[side, other])):
                    earlier = min(leaders[other], leaders[spot])
                    later = max(leaders[other], leaders[spot])
                    for member in range(spot + 1):
                        if leaders[member] == later:
                            leaders[member] = earlier
    return leader


@kernel(triples, bvh)
def _spot_in_sight(
    tree: Hierarchy, points: Reals, side: Indices, lookouts: Reals, leader: Indices
) -> Indices:
    """For each point, the nearest open spot of its side that it can see, as a flat index, or NO_SPOT."""
    found = np.full(len(points), NO_SPOT)
    spots = leader.shape[1]
    stack = new_stack()
    for index in range(len(points)):
        point = triple(points[index])
        own = side[index]
        tried = -1.0  # The squared distance up to which all spots are hidden.
        while own != NO_TILE and found[index] == NO_SPOT:
            nearest = NO_SPOT
            least = np.inf
            for spot in range(spots):
                if leader[own, spot] != NO_SPOT:
                    step = minus(triple(lookouts[own, spot]), point)
                    squared = triples.dot(step, step)
                    if tried < squared < least:
                        nearest = spot
                        least = squared
            if nearest == NO_SPOT:
                break
            if in_sight(tree, stack, point, triple(lookouts[own, nearest])):
                found[index] = own * spots + nearest
            tried = least
    return found
