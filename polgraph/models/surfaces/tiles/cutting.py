"""Cutting surfaces into tiles whose count follows area, not triangles.

Each flat patch has a grid of its own, and small or curved faces are pooled in a lattice that is fixed in
space. So a change to one object leaves the tiles of all others as they are.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from polgraph._util import limits
from polgraph._util.arrays import Flags, Indices, Reals, bounds, dot, length, ranges
from polgraph.errors import PolgraphError
from polgraph.models.surfaces.planes import Planes
from polgraph.models.surfaces.tiles.clipping import clip, fan
from polgraph.scene.bodies import weld_corners
from polgraph.scene.geometry import Geometry

NO_TILE = -1
_BYTES_PER_POLYGON = 2500
# The pooling lattice is shifted by this share of a cell, so that faces at round places lie inside cells.
_LATTICE_SHIFT = 0.1371


class TileTriangles(NamedTuple):
    """Triangles (n, 3, 3) that each lie in one `tile` and on one `face` of the geometry, sorted by tile."""

    triangles: Reals
    areas: Reals
    face: Indices
    tile: Indices


class Tiling:
    """The tiles of a geometry, as `pieces`.

    For each face, `front` is the normal on its tile's front: the air's side of a solid, whose back is never
    lit. `frame` has the rows u, v and the rough normal of the grid that the face is cut by.
    """

    def __init__(self, geometry: Geometry, size: float) -> None:
        planes = geometry.derived(Planes)
        patch = _patches(geometry, planes)
        is_flat = np.bincount(patch, geometry.areas)[patch] >= size**2
        # A face at 45° has two nearest axes, so the later one is favoured a little.
        axis = np.abs(geometry.normals @ planes.axes.T * [1.0, 1.001, 1.002]).argmax(axis=1)
        pooled_frame = planes.axes[(axis[:, None] + [1, 2, 3]) % 3]
        self.frame = np.where(is_flat[:, None, None], planes.frame[planes.of], pooled_frame)
        facing = np.where(dot(geometry.normals, self.frame[:, 2]) < 0, -1, 1)
        self.front = geometry.normals * np.where(geometry.air_side == 0, facing, geometry.air_side)[:, None]

        group = _numbered(
            np.where(is_flat, patch + 3, axis), geometry.material, facing * geometry.air_side + 1
        )
        self._lay_out_grids(geometry.triangles, group, is_flat, size)
        polygons, face, cell = self._clipped(geometry.triangles)
        self._codes, tile = np.unique(self._code(face, cell), return_inverse=True)
        order = np.argsort(tile, kind="stable")
        triangles, areas, owner = fan(polygons[order])
        self.pieces = TileTriangles(triangles, areas, face[order][owner], tile[order][owner])

    def __len__(self) -> int:
        return len(self._codes)

    def tile_at(self, face: Indices, points: Reals) -> Indices:
        """The tile at points (n, 3) on faces, or NO_TILE on a sliver that has none."""
        place = (dot(self.frame.take(face, 0), points[:, None]) - self._low.take(face, 0)) / self._step.take(
            face, 0
        )
        cell = np.minimum(place.astype(np.int64), self._cells.take(face, 0) - 1)
        code = self._code(face, cell)
        tile = np.searchsorted(self._codes, code).clip(max=len(self) - 1)
        return np.where(self._codes[tile] == code, tile, NO_TILE)

    def _lay_out_grids(self, triangles: Reals, group: Indices, is_flat: Flags, size: float) -> None:
        """For each face, its grid's least corner, step and number of cells, along the axes of its frame."""
        low, high = (values[group] for values in bounds(triangles @ self.frame.mT, group, group.max() + 1))
        cells = np.maximum(np.round((high - low) / size + 1e-6), 1)
        cells[:, 2] = 1
        lattice_low = (np.floor(low / size - _LATTICE_SHIFT) + _LATTICE_SHIFT) * size
        lattice_cells = np.floor((high - lattice_low) / size) + 1
        flat = is_flat[:, None]
        self._low = np.where(flat, low, lattice_low)
        self._step = np.where(flat, np.maximum(high - low, 1e-9) / cells, size)
        self._cells = np.where(flat, cells, lattice_cells).astype(np.int64)
        in_group = np.zeros(group.max() + 1, dtype=np.int64)
        in_group[group] = self._cells.prod(axis=1)
        self._first_code = (np.cumsum(in_group) - in_group)[group]

    def _code(self, face: Indices, cell: Indices) -> Indices:
        """One number for each cell (n, 3) of each grid."""
        cells = self._cells.take(face, 0)
        return self._first_code[face] + (cell[:, 0] * cells[:, 1] + cell[:, 1]) * cells[:, 2] + cell[:, 2]

    def _clipped(self, triangles: Reals) -> tuple[Reals, Indices, Indices]:
        """The triangles clipped to their grids, without slivers: polygons, their faces and their cells."""
        polygons = triangles
        face = np.arange(len(triangles))
        cell = np.zeros((len(triangles), 3), dtype=np.int64)
        for axis in range(3):
            low = self._low[face, axis]
            step = self._step[face, axis]
            normal = self.frame[face, axis]
            last_cell = self._cells[face, axis] - 1
            place = (dot(polygons, normal[:, None]) - low[:, None]) / step[:, None]
            first = np.floor(place.min(axis=1) + 1e-7).clip(0, last_cell).astype(np.int64)
            last = np.floor(place.max(axis=1) - 1e-7).clip(first, last_cell).astype(np.int64)
            limits.require_memory(
                _BYTES_PER_POLYGON * float((last - first + 1).sum()),
                "Cutting the meshes into tiles",
                "Use a larger tile_size.",
            )
            copy, later = ranges(last - first + 1)
            index = first[copy] + later
            edge = low[copy] + index * step[copy]
            polygons = clip(polygons[copy], -normal[copy], np.where(later > 0, -edge, 1e30))
            polygons = clip(polygons, normal[copy], np.where(index < last[copy], edge + step[copy], 1e30))

            _, areas, owner = fan(polygons)
            girth = length(np.ptp(polygons, axis=1))
            kept = np.flatnonzero(np.bincount(owner, areas, len(polygons)) > 1e-6 * girth)
            polygons = polygons[kept]
            face = face[copy[kept]]
            cell = cell[copy[kept]]
            cell[:, axis] = index[kept]
        return polygons, face, cell


def check_tile_count(geometry: Geometry, size: float) -> None:
    """Refuse a tile size that would give too many tiles."""
    estimate = geometry.areas.sum() / size**2
    if estimate > limits.TILES:
        raise PolgraphError(
            f"tile_size = {size:g} m cuts {geometry.areas.sum():,.0f} m² of surface into about "
            f"{estimate:,.0f} tiles, over the limit of {limits.TILES:,}. Use larger tiles, or check the unit."
        )


def _patches(geometry: Geometry, planes: Planes) -> Indices:
    """Each triangle's patch: those that hang together in one plane, of one material and facing one way."""
    count = len(geometry.triangles)
    facing = np.sign(dot(geometry.normals, planes.normal[planes.of])).astype(np.int64) * geometry.air_side
    layer = _numbered(planes.of, geometry.material, facing + 1)
    corner = _numbered(np.repeat(layer, 3), weld_corners(geometry.triangles).ravel())
    # Triangles and their corners are the nodes of a graph, whose components are the patches.
    size = count + corner.max() + 1
    links = coo_array(
        (np.ones(3 * count), (np.repeat(np.arange(count), 3), count + corner)), shape=(size, size)
    )
    return connected_components(links, directed=False)[1][:count]


def _numbered(*keys: Indices) -> Indices:
    """0, 1, 2, ... for each distinct combination of non-negative keys."""
    combined = np.zeros(len(keys[0]), dtype=np.int64)
    for key in keys:
        combined = combined * (int(key.max(initial=0)) + 1) + key
    return np.unique(combined, return_inverse=True)[1]
