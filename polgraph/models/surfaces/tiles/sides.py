"""The sides of tiles, sampled at spots: which parts lie open to the air, and which of those belong together.

Spots that another body covers are dropped. The others are grouped by whether they can see each other. So a
floor tile under a partition of any shape falls in two, and carries no power from one room into the next.
"""

from typing import NamedTuple

import numpy as np

from polgraph._util import parallel, triples
from polgraph._util.arrays import Indices, Reals, dot, unit
from polgraph._util.jit import kernel
from polgraph._util.triples import minus, point_along, put, scaled, triple
from polgraph.models.draws import hash_integers, uniform_from_hash
from polgraph.models.surfaces.diffuse_law import DiffuseLaw
from polgraph.models.surfaces.rays import bvh
from polgraph.models.surfaces.rays.bvh import (
    LEAVES,
    Hierarchy,
    face_from_air,
    hierarchy_of,
    in_sight,
    new_stack,
)
from polgraph.models.surfaces.tiles.cutting import NO_TILE, Tiling
from polgraph.models.surfaces.walls import Walls
from polgraph.scene import tolerances
from polgraph.scene.geometry import Geometry, points_on
from polgraph.scene.tolerances import CLEARANCE_METRES, ENDLESS_METRES

NO_SPOT = -1
# Spots look at each other from this share of a tile's size above the surface, over any curve in it.
# Empirical.
_LOOKOUT_HEIGHT = 0.2
# Little power gets into a narrow gap between near-lossless faces, as between two steel cabinets, but tiles
# could not hold it without ringing for ever. So spots in such a slit count as covered. Empirical.
_MAX_SLIT_METRES = 0.15
_MIN_SLIT_ECHO = 0.6  # The product of the two faces' reflectances.
# A side's key comes from its place, on a lattice of this share of a tile's size, and from its normal.
# The lattice is shifted by an arbitrary share of a cell, so that round coordinates lie inside cells.
_KEY_CELL = 0.25
_KEY_NORMAL_STEP = 0.4
_KEY_SHIFT = 0.2113
_SIDES_AT_ONCE = 512
# A floor for the cosine of a ray that grazes a face, as a divisor.
_MIN_COSINE = 1e-9


class _Measures(NamedTuple):
    """The `number`, `area`, `centre` (S, 3) and mean `normal` (S, 3) of S sides."""

    number: Indices
    area: Reals
    centre: Reals
    normal: Reals


class Sides:
    """The S sides of the tiles of a `tiling`, each sampled at the same number of spots.

    Attributes
    ----------
    number : (S,)
        2t for the front of the tile t, and 2t + 1 for its back. Only a sheet's tile has a back.
    area, centre : (S,), (S, 3)
        In m² and metres.
    key : (S,)
        A hash that depends on a side's place alone, from which its random numbers come.
    point, normal : (S, spots, 3)
        Where each spot is, and its face's normal toward this side.
    face : (S, spots)
        The face that it is on.
    uniform : (S, spots, 3)
        Stratified numbers for its ray: two for the direction, and one for the choices at walls.
    leader : (S, spots)
        The first spot of its group, or NO_SPOT if it is covered.
    """

    def __init__(self, geometry: Geometry, walls: Walls, size: float, spots_per_side: int) -> None:
        self.tiling = Tiling(geometry, size)
        self._tree = geometry.cached(hierarchy_of)
        measures = _measure_sides(self.tiling, geometry)
        self.number = measures.number
        self.area = measures.area
        self.centre = measures.centre
        self.key = _keys_by_place(measures.centre, measures.normal, size)
        self._side_of_number = np.full(2 * len(self.tiling), NO_TILE)
        self._side_of_number[self.number] = np.arange(len(self.number))

        uniform = _stratified_uniforms(self.key, spots_per_side)
        self.point, self.normal, self.face = _place_spots(self.tiling, self.number, uniform[..., :3])
        self.uniform = uniform[..., 3:]
        self._lookouts = np.empty_like(self.point)
        # For finding slits, a face counts as the more reflective of its two sides.
        reflectance = DiffuseLaw(walls, absorption_scale=1.0).reflectance.reshape(2, -1).max(axis=0)

        def group(chunk: slice) -> Indices:
            return _group_spots(
                self._tree,
                reflectance,
                self.point[chunk],
                self.normal[chunk],
                self.face[chunk],
                _LOOKOUT_HEIGHT * size,
                self._lookouts[chunk],
            )

        chunks = parallel.chunk_slices(len(self.number), _SIDES_AT_ONCE)
        self.leader = np.concatenate(list(parallel.parallel_map(group, chunks)))

    def spot_at(self, face: Indices, points: Reals, outward: Reals, free: Reals | float) -> Indices:
        """The flat index of the nearest open spot in sight of points (n, 3) on faces, or NO_SPOT.

        Each point is seen from the direction `outward`, in which it has `free` metres of air.
        """
        tile = self.tiling.tile_at(face, points)
        cosine = dot(outward, self.tiling.front.take(face, 0))
        is_back = cosine < 0
        side = np.where(tile == NO_TILE, NO_TILE, self._side_of_number[2 * tile + is_back])
        # Look from a little way back along the ray, clear of the face but not beyond what the ray came from.
        setback = np.minimum(CLEARANCE_METRES / np.maximum(np.abs(cosine), _MIN_COSINE), free / 2)
        viewpoints = points + setback[:, None] * outward
        return _spot_in_sight(self._tree, viewpoints, side, self._lookouts, self.leader)


def _measure_sides(tiling: Tiling, geometry: Geometry) -> _Measures:
    """The front of each tile and the back of each tile of a sheet, in the order of their numbers."""
    pieces = tiling.pieces
    first_piece = np.searchsorted(pieces.tile, np.arange(len(tiling)))
    area = np.add.reduceat(pieces.areas, first_piece)
    weighted_centres = pieces.triangles.mean(axis=1) * pieces.areas[:, None]
    centre = np.add.reduceat(weighted_centres, first_piece) / area[:, None]
    front = unit(np.add.reduceat(tiling.front[pieces.face] * pieces.areas[:, None], first_piece))

    has_back = geometry.air_side[pieces.face[first_piece]] == 0
    has_front = np.ones_like(has_back)
    tile, is_back = np.nonzero(np.stack([has_front, has_back], axis=1))
    return _Measures(
        number=2 * tile + is_back,
        area=area[tile],
        centre=centre[tile],
        normal=np.where(is_back[:, None], -front[tile], front[tile]),
    )


def _keys_by_place(centre: Reals, normal: Reals, size: float) -> Indices:
    """A distinct hash key for each side, which stays the same when other parts of the scene change."""
    in_cells = np.hstack([centre / (_KEY_CELL * size), normal / _KEY_NORMAL_STEP])
    cell_key = hash_integers(*np.floor(in_cells + _KEY_SHIFT).astype(np.int64).T)
    # Sides of small things may share a cell. They are told apart by their order.
    order = np.argsort(cell_key, kind="stable")
    rank_in_cell = np.empty(len(cell_key), dtype=np.int64)
    rank_in_cell[order] = np.arange(len(cell_key)) - np.searchsorted(cell_key[order], cell_key[order])
    return hash_integers(cell_key, rank_in_cell)


def _place_spots(tiling: Tiling, side_number: Indices, uniform: Reals) -> tuple[Reals, Reals, Indices]:
    """The points, normals and faces of spots that are even over each side, from `uniform` (S, spots, 3)."""
    pieces = tiling.pieces
    tile = side_number // 2
    first = np.searchsorted(pieces.tile, tile)[:, None]
    stop = np.searchsorted(pieces.tile, tile + 1)[:, None]
    # A piece is picked in proportion to its area, by inverting the cumulative area.
    area_before = np.concatenate([[0.0], np.cumsum(pieces.areas)])
    picked_area = area_before[first] + uniform[..., 0] * (area_before[stop] - area_before[first])
    piece = (np.searchsorted(area_before, picked_area) - 1).clip(first, stop - 1)

    points = points_on(pieces.triangles[piece], uniform[..., 1], uniform[..., 2])
    face = pieces.face[piece]
    is_back = side_number % 2 == 1
    normal = tiling.front[face] * np.where(is_back, -1, 1)[:, None, None]
    return points, normal, face


def _stratified_uniforms(keys: Indices, count: int) -> Reals:
    """A low-discrepancy lattice (sides, count, 6), shifted at random for each side (Cranley and Patterson).

    Its columns pick a piece, a point on that (2), a ray's direction (2), and the ray's choices.
    """
    # Irrational steps fill [0, 1) evenly. They are √2 − 1; 1/p and 1/p² for the plastic number p, which suit
    # a pair; a regular step with the golden ratio, which is a Fibonacci lattice; and √3 − 1.
    steps = [0.4142135624, 0.7548776662, 0.5698402910, 1 / count, 0.6180339887, 0.7320508076]
    shifts = uniform_from_hash(hash_integers(keys[:, None], np.arange(6)))
    return (np.arange(count)[:, None] * steps + shifts[:, None]) % 1


@kernel(triples, bvh, tolerances)
def _group_spots(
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
    for side in range(len(face)):
        leaders = leader[side]
        for spot in range(len(leaders)):
            up = triple(normal[side, spot])
            above = point_along(triple(point[side, spot]), up, CLEARANCE_METRES)
            # A spot is covered if another face lies on it, or if it is inside a solid.
            below, _, _ = face_from_air(tree, stack, above, scaled(up, -1.0), 2 * CLEARANCE_METRES)
            opposite, free, rank = face_from_air(tree, stack, above, up, ENDLESS_METRES)
            if below != face[side, spot] or rank == LEAVES:
                continue
            is_in_slit = (
                free < _MAX_SLIT_METRES and reflectance[below] * reflectance[opposite] > _MIN_SLIT_ECHO
            )
            if is_in_slit:
                continue

            lookout = point_along(above, up, min(height, free / 2))
            put(lookouts[side, spot], lookout)
            # The spot starts a group, which is merged with that of each earlier spot in its sight.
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


@kernel(triples, bvh, tolerances)
def _spot_in_sight(
    tree: Hierarchy, points: Reals, side: Indices, lookouts: Reals, leader: Indices
) -> Indices:
    """For each point, the nearest open spot of its side that it can see, as a flat index, or NO_SPOT."""
    flat_spot = np.full(len(points), NO_SPOT)
    spots = leader.shape[1]
    stack = new_stack()
    for index in range(len(points)):
        point = triple(points[index])
        point_side = side[index]
        # Spots are tried from the nearest on. All up to this squared distance are known to be hidden.
        hidden_squared = -1.0
        while point_side != NO_TILE and flat_spot[index] == NO_SPOT:
            nearest = NO_SPOT
            nearest_squared = np.inf
            for spot in range(spots):
                if leader[point_side, spot] != NO_SPOT:
                    step = minus(triple(lookouts[point_side, spot]), point)
                    squared = triples.dot(step, step)
                    if hidden_squared < squared < nearest_squared:
                        nearest = spot
                        nearest_squared = squared
            if nearest == NO_SPOT:
                break
            if in_sight(tree, stack, point, triple(lookouts[point_side, nearest])):
                flat_spot[index] = point_side * spots + nearest
            hidden_squared = nearest_squared
    return flat_spot
