"""Cutting surfaces into tiles whose count follows area, not triangles.

Each face is cut by a grid of boxes, and all that falls in one cell of one grid is a tile. A flat patch of at
least a tile's area has a grid of its own, which fits it exactly. Small or curved faces are pooled, by their
material and rough direction, in a lattice that is fixed in space. So a change to one object leaves the tiles
of all others as they are.
"""

from typing import NamedTuple

import numpy as np

from polgraph._util import limits
from polgraph._util.arrays import (
    Flags,
    Indices,
    Reals,
    bounding_boxes,
    connected_groups,
    dot,
    length,
    nested_indices,
)
from polgraph.errors import PolgraphError
from polgraph.models.surfaces.planes import Planes, air_side_of_planes
from polgraph.models.surfaces.tiles.clipping import clip_to_half_space, triangulate
from polgraph.scene.bodies import weld_corners
from polgraph.scene.geometry import Geometry
from polgraph.scene.tolerances import (
    CELL_COUNT_BIAS,
    CELL_OVERHANG,
    ENDLESS_METRES,
    MIN_GRID_EXTENT_METRES,
    SLIVER_WIDTH_METRES,
)

NO_TILE = -1
# The memory that clipping takes at its peak, roughly. Empirical.
_BYTES_PER_POLYGON = 2500
# The pooling lattice is shifted by this arbitrary share of a cell, so that faces at round coordinates lie
# inside cells and not between two.
_LATTICE_SHIFT = 0.1371
# A face at 45° is equally near to two axes. These weights favour the later one, so rounding does not choose.
_AXIS_TIE_BREAK = [1.0, 1.001, 1.002]


class TileTriangles(NamedTuple):
    """Triangles (n, 3, 3) that each lie in one `tile` and on one `face` of the geometry, sorted by tile."""

    triangles: Reals
    areas: Reals
    face: Indices
    tile: Indices


class _Grids(NamedTuple):
    """The grid that each of T faces is cut by.

    `frame` (T, 3, 3) has its axes as rows. Along those it starts at `low` (T, 3), and has `cell_counts`
    (T, 3) cells of the size `step` (T, 3). The cells of all grids are numbered in one sequence, and
    `first_cell_number` (T,) is where this grid's begin.
    """

    frame: Reals
    low: Reals
    step: Reals
    cell_counts: Indices
    first_cell_number: Indices

    def cell_number(self, face: Indices, cell: Indices) -> Indices:
        """The number of each `cell` (n, 3) in the grid of its `face` (n,)."""
        counts = self.cell_counts.take(face, 0)
        # Row-major order, as in an array of the grid's shape.
        number: Indices = self.first_cell_number[face] + cell[:, 2]
        number += (cell[:, 0] * counts[:, 1] + cell[:, 1]) * counts[:, 2]
        return number


class _Fragments(NamedTuple):
    """Convex `polygons` (n, corners, 3), each a part of one `face` (n,) in one `cell` (n, 3) of its grid."""

    polygons: Reals
    face: Indices
    cell: Indices


class Tiling:
    """The tiles of a geometry's T faces, with sides of about `size` metres.

    Attributes
    ----------
    pieces : TileTriangles
        The triangles that the tiles are made of.
    frame : (T, 3, 3)
        The axes of each face's grid, as the rows u, v and a rough normal.
    front : (T, 3)
        Each face's normal on its tile's front. On a solid that is the air's side, and the back is never lit.
    """

    def __init__(self, geometry: Geometry, size: float) -> None:
        planes = geometry.cached(Planes)
        patch = _flat_patches(geometry, planes)
        has_own_grid = np.bincount(patch, geometry.areas)[patch] >= size**2
        nearest_axis = np.abs(geometry.normals @ planes.scene_axes.T * _AXIS_TIE_BREAK).argmax(axis=1)
        # The scene's axes, rotated so that the nearest one comes last.
        pooled_frame = planes.scene_axes[(nearest_axis[:, None] + [1, 2, 3]) % 3]
        self.frame = np.where(has_own_grid[:, None, None], planes.frame[planes.of_face], pooled_frame)

        along_frame = np.where(dot(geometry.normals, self.frame[:, 2]) < 0, -1, 1)
        front_sign = np.where(geometry.air_side == 0, along_frame, geometry.air_side)
        self.front = geometry.normals * front_sign[:, None]

        # The three pools are numbered by their axis, and the patches after them.
        pool_or_patch = np.where(has_own_grid, patch + 3, nearest_axis)
        air_side_of_frame = along_frame * geometry.air_side
        grid_of_face = _number_combinations(pool_or_patch, geometry.material, air_side_of_frame + 1)
        self._grids = _lay_out_grids(geometry.triangles, self.frame, grid_of_face, has_own_grid, size)

        # Only cells with something in them are tiles.
        fragments = _cut_by_grids(geometry.triangles, self._grids)
        cell_number = self._grids.cell_number(fragments.face, fragments.cell)
        self._cell_number_of_tile, tile = np.unique(cell_number, return_inverse=True)
        by_tile = np.argsort(tile, kind="stable")
        triangulation = triangulate(fragments.polygons[by_tile])
        fragment = by_tile[triangulation.polygon]
        self.pieces = TileTriangles(
            triangles=triangulation.triangles,
            areas=triangulation.areas,
            face=fragments.face[fragment],
            tile=tile[fragment],
        )

    def __len__(self) -> int:
        return len(self._cell_number_of_tile)

    def tile_at(self, face: Indices, points: Reals) -> Indices:
        """The tile at points (n, 3) on faces (n,), or NO_TILE on a sliver that has none."""
        grids = self._grids
        from_low = dot(grids.frame.take(face, 0), points[:, None]) - grids.low.take(face, 0)
        cell = (from_low / grids.step.take(face, 0)).astype(np.int64)
        # A point on the far edge of a grid belongs to its last cell.
        cell = np.minimum(cell, grids.cell_counts.take(face, 0) - 1)
        cell_number = grids.cell_number(face, cell)
        tile = np.searchsorted(self._cell_number_of_tile, cell_number).clip(max=len(self) - 1)
        return np.where(self._cell_number_of_tile[tile] == cell_number, tile, NO_TILE)


def check_tile_count(geometry: Geometry, size: float) -> None:
    """Refuse a tile size in metres that would give too many tiles."""
    area = geometry.areas.sum()
    estimate = area / size**2
    if estimate > limits.TILES:
        raise PolgraphError(
            f"tile_size = {size:g} m cuts {area:,.0f} m² of surface into about {estimate:,.0f} tiles, "
            f"over the limit of {limits.TILES:,}. Use larger tiles, or check the unit.",
            key="tile_size",
        )


def _flat_patches(geometry: Geometry, planes: Planes) -> Indices:
    """Each face's patch (T,): connected faces in one plane, of one material and facing one way."""
    face_count = len(geometry.triangles)
    layer = _number_combinations(planes.of_face, geometry.material, air_side_of_planes(geometry) + 1)
    # A vertex counts once for each layer that it is in, so it joins no faces of different layers.
    vertex = _number_combinations(np.repeat(layer, 3), weld_corners(geometry.triangles).ravel())

    # The faces and then the vertices are the nodes of a graph, whose components are the patches.
    face_node = np.repeat(np.arange(face_count), 3)
    vertex_node = face_count + vertex
    return connected_groups(vertex_node.max() + 1, face_node, vertex_node)[:face_count]


def _lay_out_grids(
    triangles: Reals, frame: Reals, grid_of_face: Indices, has_own_grid: Flags, size: float
) -> _Grids:
    """Grids with cells of about `size` metres, each of which covers all its faces."""
    grid_count = grid_of_face.max() + 1
    grid_low, grid_high = bounding_boxes(triangles @ frame.mT, grid_of_face, grid_count)
    low = grid_low[grid_of_face]
    high = grid_high[grid_of_face]

    # A patch's own grid spans it exactly, and is one cell deep.
    patch_counts = np.maximum(np.round((high - low) / size + CELL_COUNT_BIAS), 1)
    patch_counts[:, 2] = 1
    patch_step = np.maximum(high - low, MIN_GRID_EXTENT_METRES) / patch_counts
    # A pool's grid is the part of the fixed lattice that covers it.
    lattice_low = (np.floor(low / size - _LATTICE_SHIFT) + _LATTICE_SHIFT) * size
    lattice_counts = np.floor((high - lattice_low) / size) + 1

    is_patch = has_own_grid[:, None]
    cell_counts = np.where(is_patch, patch_counts, lattice_counts).astype(np.int64)
    cells_in_grid = np.zeros(grid_count, dtype=np.int64)
    cells_in_grid[grid_of_face] = cell_counts.prod(axis=1)
    cells_before_grid = np.cumsum(cells_in_grid) - cells_in_grid
    return _Grids(
        frame=frame,
        low=np.where(is_patch, low, lattice_low),
        step=np.where(is_patch, patch_step, size),
        cell_counts=cell_counts,
        first_cell_number=cells_before_grid[grid_of_face],
    )


def _cut_by_grids(triangles: Reals, grids: _Grids) -> _Fragments:
    """The triangles (T, 3, 3) cut into one fragment for each cell that they reach into."""
    fragments = _Fragments(
        polygons=triangles, face=np.arange(len(triangles)), cell=np.zeros((len(triangles), 3), dtype=np.int64)
    )
    for axis in range(3):
        fragments = _drop_slivers(_cut_along_axis(fragments, grids, axis))
    return fragments


def _cut_along_axis(fragments: _Fragments, grids: _Grids, axis: int) -> _Fragments:
    """The fragments cut into slices, at the boundaries between cells along one axis of their grids."""
    low = grids.low[fragments.face, axis]
    step = grids.step[fragments.face, axis]
    direction = grids.frame[fragments.face, axis]
    last_in_grid = grids.cell_counts[fragments.face, axis] - 1

    # The range of cells that each fragment spans.
    place = (dot(fragments.polygons, direction[:, None]) - low[:, None]) / step[:, None]
    first = np.floor(place.min(axis=1) + CELL_OVERHANG).clip(0, last_in_grid).astype(np.int64)
    last = np.floor(place.max(axis=1) - CELL_OVERHANG).clip(first, last_in_grid).astype(np.int64)
    slice_counts = last - first + 1
    limits.require_memory(
        _BYTES_PER_POLYGON * float(slice_counts.sum()),
        "Cutting the meshes into tiles",
        "Use a larger tile_size.",
    )

    # Each slice is a copy of its parent, clipped on both sides. The outer sides of the first and the last are
    # left open, so that an overhang is not lost.
    parent, slice_number = nested_indices(slice_counts)
    cell_index = first[parent] + slice_number
    cell_start = low[parent] + cell_index * step[parent]
    lower_bound = np.where(slice_number > 0, cell_start, -ENDLESS_METRES)
    upper_bound = np.where(cell_index < last[parent], cell_start + step[parent], ENDLESS_METRES)
    polygons = clip_to_half_space(fragments.polygons[parent], -direction[parent], -lower_bound)
    polygons = clip_to_half_space(polygons, direction[parent], upper_bound)

    cell = fragments.cell[parent]
    cell[:, axis] = cell_index
    return _Fragments(polygons=polygons, face=fragments.face[parent], cell=cell)


def _drop_slivers(fragments: _Fragments) -> _Fragments:
    """The fragments without those that have next to no width."""
    triangulation = triangulate(fragments.polygons)
    area = np.bincount(triangulation.polygon, triangulation.areas, len(fragments.polygons))
    diagonal = length(np.ptp(fragments.polygons, axis=1))
    kept = np.flatnonzero(area > SLIVER_WIDTH_METRES * diagonal)
    return _Fragments(polygons=fragments.polygons[kept], face=fragments.face[kept], cell=fragments.cell[kept])


def _number_combinations(*keys: Indices) -> Indices:
    """0, 1, 2, ... for each distinct combination of non-negative keys (n,), in their sorted order."""
    combined = np.zeros(len(keys[0]), dtype=np.int64)
    for key in keys:
        combined = combined * (int(key.max(initial=0)) + 1) + key
    _, number = np.unique(combined, return_inverse=True)
    return number
