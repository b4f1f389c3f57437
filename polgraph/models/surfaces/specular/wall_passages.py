"""From the surfaces that rays meet to the slabs that they pass through.

A sheet is one slab. An unbroken stretch inside solids of one material is one slab too, however many
boxes it was modelled with: half of it where the ray goes in and half where it comes out, each as thick
as the stretch is deep behind that face.
"""

from typing import NamedTuple

import numpy as np

from polgraph._util.arrays import Flags, Indices, Reals, dot
from polgraph.scene.geometry import Geometry
from polgraph.scene.ray_caster import Hits
from polgraph.scene.slab import CROSS_FACE, CROSS_SHEET

_AIR = -1
# Bodies nearer than this along a ray touch.
_TOUCHING = 3e-4


class Passage(NamedTuple):
    """Slabs in order along each ray. Each is at a `face`, and `depth` is a solid's own thickness there."""

    ray: Indices
    kind: Indices
    face: Indices
    material: Indices
    distance: Reals
    depth: Reals


def passage(geometry: Geometry, hits: Hits, origins: Reals, directions: Reals, reach: Reals) -> Passage:
    """The slabs along rays whose `hits` are in order, ray by ray. A ray may start or end inside a solid."""
    normal, along = geometry.normals.take(hits.face, 0), directions.take(hits.ray, 0)
    slope, material = dot(along, normal), geometry.material[hits.face]
    leaving, count = np.sign(slope) * geometry.air_side[hits.face], len(hits.ray)
    if not leaving.any():
        sheets = np.full(count, CROSS_SHEET), hits.face, material, hits.distance, np.zeros(count)
        return Passage(hits.ray, *sheets)
    # From the faces themselves, since a thickness sets a phase and flush faces share one distance.
    height = dot(geometry.triangles[hits.face, 0] - origins.take(hits.ray, 0), normal)
    distance = np.divide(height, slope, out=hits.distance.copy(), where=np.abs(slope) > 1e-6)
    first, last = np.diff(hits.ray, prepend=-1) != 0, np.diff(hits.ray, append=-1) != 0
    before, after = _media(first, last, leaving, material, distance)

    # Four slots for each hit: a stretch open from the ray's start, its end here, a sheet, a start here.
    # The fifth ends a stretch at the ray's end.
    buried = (before == material) & (after == material)
    slots = first & (before != _AIR), (before != after) & (before != _AIR), (leaving == 0) & ~buried
    hit, slot = np.nonzero(
        np.stack([*slots, (before != after) & (after != _AIR), last & (after != _AIR)], axis=1)
    )
    at = np.select([slot == 0, slot == 4], [0.0, reach[hits.ray[hit]]], distance[hit])
    depth = np.zeros(len(hit))
    depth[slot != 2] = np.repeat(np.diff(at[slot != 2].reshape(-1, 2)).clip(0), 2)
    return Passage(
        hits.ray[hit],
        np.where(slot == 2, CROSS_SHEET, CROSS_FACE),
        hits.face[hit],
        np.select([slot < 2, slot == 2], [before[hit], material[hit]], after[hit]),
        at,
        depth * np.abs(slope[hit]),
    )


def _media(
    first: Flags, last: Flags, leaving: Reals, material: Indices, distance: Reals
) -> tuple[Indices, Indices]:
    """The material on the near and on the far side of each hit. Where bodies overlap, the later one wins."""
    entered = np.where(leaving < 0, material, _AIR)
    from_entry = np.where(first, _AIR, np.roll(entered, 1))
    before = np.maximum(from_entry, np.where(leaving > 0, material, _AIR))
    touching = (before == _AIR) & ~first & (np.diff(distance, prepend=0.0) < _TOUCHING)
    before = before[np.maximum.accumulate(np.where(touching, 0, np.arange(len(before))))]
    return before, np.where(last, entered, np.roll(before, -1))
