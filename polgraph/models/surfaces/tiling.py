"""Cutting surfaces into tiles whose count follows area, not triangles."""

from typing import NamedTuple

import numpy as np

from polgraph import limits
from polgraph.arrays import Indices, Reals, bounds, dot, group_starts, length, unit
from polgraph.errors import PolgraphError
from polgraph.models.surfaces.polygons import clip, fan, widen
from polgraph.models.surfaces.walls import Walls

_BYTES_PER_TILE = 130_000
_DIVIDING_AREA = 1.0
_CUTS = 5
_COMPASS = np.array([[1, 0.02], [1, 1], [0.02, 1], [-1, 1], [-1, -0.02], [-1, -1], [-0.02, -1], [1, -1]])
_CHORDS = np.array([(n, (n + 2) % 8) for n in range(8)] + [(n, n + 4) for n in range(4)])


class Pieces(NamedTuple):
    """Triangles that each lie in one `tile` and on one `face` of the geometry, sorted by tile.

    `front` is the normal on the tile's front. That is the air's side of a solid, whose back is
    never lit. `frame` has rows u, v and the rough normal.
    """

    triangles: Reals
    areas: Reals
    face: Indices
    tile: Indices
    front: Reals
    frame: Reals


def cut_into_tiles(walls: Walls, size: float) -> Pieces:
    """Large planes get a grid of their own. Small and curved faces are pooled by place and direction."""
    geometry = walls.geometry
    estimate = geometry.areas.sum() / size**2
    if estimate > limits.TILES:
        raise PolgraphError(
            f"tile_size = {size:g} m cuts {geometry.areas.sum():,.0f} m² of surface into about "
            f"{estimate:,.0f} tiles, over the limit of {limits.TILES:,}. Use larger tiles, or check the unit."
        )
    limits.require_memory(
        estimate * _BYTES_PER_TILE, f"A graph of {estimate:,.0f} tiles", "Use a larger tile_size."
    )
    group, frame, front, flat = _groups(walls, size)
    polygons, face, tile = _grid(geometry.triangles, group, frame, flat, size)
    for _ in range(_CUTS):
        plane = _dividing_planes(walls, polygons, tile, frame[face])
        if (plane < 0).all():
            break
        polygons, face, tile = _divide(walls, polygons, face, tile, plane[tile])
    triangles, areas, owner = fan(polygons)
    face = face[owner]
    return Pieces(triangles, areas, face, tile[owner], front[face], frame[face])


def _groups(walls: Walls, size: float) -> tuple[Indices, Reals, Reals, Indices]:
    """For each triangle: the group whose grid it shares, the grid's frame, its front, and if it is flat."""
    geometry, planes = walls.geometry, walls.planes
    flat = planes.area[planes.of] >= size**2
    axis = np.abs(geometry.normals @ planes.axes.T * [1.0, 1.001, 1.002]).argmax(axis=1)
    pooled = planes.axes[(axis[:, None] + [1, 2, 3]) % 3]
    frame = np.where(flat[:, None, None], planes.frame[planes.of], pooled)
    facing = np.where(dot(geometry.normals, frame[:, 2]) < 0, -1, 1)
    front = geometry.normals * np.where(geometry.air_side == 0, facing, geometry.air_side)[:, None]
    group = _numbered(np.where(flat, planes.of + 3, axis), geometry.material, facing * geometry.air_side + 1)
    return group, frame, front, flat


def _grid(
    triangles: Reals, group: Indices, frame: Reals, flat: Indices, size: float
) -> tuple[Reals, Indices, Indices]:
    """The triangles clipped to their groups' cells: polygons, faces and tiles."""
    local = triangles @ frame.mT
    low, high = (values[group] for values in bounds(local, group, group.max() + 1))
    cells = np.maximum(np.round((high - low) / size + 1e-6), 1).astype(np.int64)
    cells[flat, 2] = 1
    step = np.maximum(high - low, 1e-9) / cells
    polygons, face, tile = triangles, np.arange(len(triangles)), group
    for axis in range(3):
        start, width, last, normal = (
            low[face, axis],
            step[face, axis],
            cells[face, axis] - 1,
            frame[face, axis],
        )
        place = (dot(polygons, normal[:, None]) - start[:, None]) / width[:, None]
        first = np.floor(place.min(axis=1) + 1e-7).clip(0, last).astype(np.int64)
        final = np.floor(place.max(axis=1) - 1e-7).clip(first, last).astype(np.int64)
        counts = final - first + 1
        limits.require_memory(
            2500.0 * counts.sum(), "Cutting the meshes into tiles", "Use a larger tile_size."
        )
        copy = np.repeat(np.arange(len(face)), counts)
        cell = first[copy] + np.arange(len(copy)) - np.repeat(np.cumsum(counts) - counts, counts)
        edge = start[copy] + cell * width[copy]
        polygons = clip(polygons[copy], -normal[copy], np.where(cell > first[copy], -edge, 1e30))
        polygons = clip(polygons, normal[copy], np.where(cell < final[copy], edge + width[copy], 1e30))
        polygons, face, tile = _tidied(polygons, face[copy], tile[copy], cell)
    return polygons, face, tile


def _dividing_planes(walls: Walls, polygons: Reals, tile: Indices, frame: Reals) -> Indices:
    """For each tile, a large plane that stands on it, or −1.

    A floor tile that ran on under a partition would carry power from one room into the next.
    """
    starts = group_starts(tile)
    reach = _COMPASS @ frame[:, :2] @ polygons.mT
    farthest = np.stack([np.lexsort((-row, tile))[starts] for row in reach.max(axis=2).T], axis=1)
    rim = polygons[farthest, reach.argmax(axis=2)[farthest, np.arange(8)]]
    rim += 5 * walls.crossings.gap * unit(rim.mean(axis=1, keepdims=True) - rim)
    ends = (
        rim[:, None, _CHORDS]
        + np.array([2e-3, -2e-3])[:, None, None, None] * frame[starts, 2][:, None, None, None]
    )
    origins, step = ends[..., 0, :].reshape(-1, 3), (ends[..., 1, :] - ends[..., 0, :]).reshape(-1, 3)
    plane = np.full(len(starts), -1)
    for hits in walls.crossings.between(origins, unit(step), length(step)):
        met, owner = walls.planes.of[hits.face], hits.ray // (2 * len(_CHORDS))
        heights = dot(rim[owner], walls.planes.normal[met, None]) - walls.planes.offset[met, None]
        divides = (
            (walls.planes.area[met] >= _DIVIDING_AREA)
            & (heights.min(axis=1) < -1e-4)
            & (heights.max(axis=1) > 1e-4)
        )
        np.maximum.at(plane, owner[divides], met[divides])
    return plane


def _divide(
    walls: Walls, polygons: Reals, face: Indices, tile: Indices, plane: Indices
) -> tuple[Reals, Indices, Indices]:
    cut = plane >= 0
    normal, offset = walls.planes.normal[plane], walls.planes.offset[plane] + 1e-9
    halves = (
        clip(polygons, normal, np.where(cut, offset, 1e30)),
        clip(polygons[cut], -normal[cut], -offset[cut]),
    )
    width = max(half.shape[1] for half in halves)
    origin = np.concatenate([np.arange(len(face)), np.flatnonzero(cut)])
    both = np.concatenate([widen(half, width) for half in halves])
    return _tidied(both, face[origin], tile[origin], np.arange(len(origin)) >= len(face))


def _tidied(polygons: Reals, face: Indices, tile: Indices, part: Indices) -> tuple[Reals, Indices, Indices]:
    """Without slivers, with each `part` of a tile a tile of its own, and sorted by tile."""
    _, areas, owner = fan(polygons)
    girth = length(np.ptp(polygons, axis=1))
    kept = np.flatnonzero(np.bincount(owner, areas, len(face)) > 1e-6 * girth)
    tile = _numbered(tile[kept], part[kept])
    order = np.argsort(tile, kind="stable")
    return polygons[kept[order]], face[kept[order]], tile[order]


def _numbered(*keys: Indices) -> Indices:
    """0, 1, 2, ... for each distinct combination of non-negative keys."""
    combined = np.zeros(len(keys[0]), dtype=np.int64)
    for key in keys:
        combined = combined * (int(key.max(initial=0)) + 1) + key
    return np.unique(combined, return_inverse=True)[1]
