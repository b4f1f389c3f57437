"""From the faces that rays hit to the slabs that they pass through.

A sheet is one slab. An unbroken stretch inside solids of one material is one slab too, however many boxes it
was modelled with: half of it where the ray goes in and half where it comes out, each as thick as the stretch
is deep behind that face, or as the `max_depth` of the body there if that is less.
"""

from typing import NamedTuple

import numpy as np

from polgraph._util.arrays import Flags, Indices, Reals, dot
from polgraph.scene.geometry import Geometry
from polgraph.scene.ray_caster import Hits
from polgraph.scene.slab import CROSS_FACE, CROSS_SHEET
from polgraph.scene.tolerances import MIN_CROSSING_COSINE, TOUCHING_METRES

# The medium where there is no solid. It is less than the number of any material.
AIR = -1

# The events that one hit can give, in their order along the ray.
_STARTS_IN_SOLID = 0  # At a ray's first hit, if a stretch began with the ray itself.
_LEAVES_SOLID = 1
_CROSSES_SHEET = 2
_ENTERS_SOLID = 3
_ENDS_IN_SOLID = 4  # At a ray's last hit, if a stretch lasts to the ray's end.
_EVENT_COUNT = 5


class CrossedSlabs(NamedTuple):
    """The sheets and the halves of solid slabs that rays cross, ray by ray and in order along each.

    Each has its `ray`, its `kind` (CROSS_SHEET or CROSS_FACE), the `face` that it is at, its `material`, and
    its `distance` along the ray. `depth` is a solid's thickness along that face's normal, and 0 for a sheet.
    """

    ray: Indices
    kind: Indices
    face: Indices
    material: Indices
    distance: Reals
    depth: Reals


def slabs_along_rays(
    geometry: Geometry, ends_slab: Flags, hits: Hits, origins: Reals, directions: Reals, reach: Reals
) -> CrossedSlabs:
    """The slabs that rays (n, 3) cross within their `reach` (n,). A ray may start or end inside a solid.

    `hits` must be sorted by ray, and in order along each. A face that `ends_slab` (T,) starts a new slab
    even where it touches a solid of its own material.
    """
    normal = geometry.normals.take(hits.face, 0)
    cosine = dot(directions.take(hits.ray, 0), normal)
    material = geometry.material[hits.face]
    # +1 where a ray leaves a solid, −1 where it enters one, and 0 at a sheet.
    leaving = np.sign(cosine) * geometry.air_side[hits.face]
    if not leaving.any():
        return CrossedSlabs(
            ray=hits.ray,
            kind=np.full(len(hits.ray), CROSS_SHEET),
            face=hits.face,
            material=material,
            distance=hits.distance,
            depth=np.zeros(len(hits.ray)),
        )

    # Faces that lie flush are reported at one distance. A thickness sets a phase, so take each face's own.
    height = dot(geometry.triangles[hits.face, 0] - origins.take(hits.ray, 0), normal)
    distance = np.divide(height, cosine, out=hits.distance.copy(), where=np.abs(cosine) > MIN_CROSSING_COSINE)
    is_first = np.diff(hits.ray, prepend=-1) != 0
    is_last = np.diff(hits.ray, append=-1) != 0
    before, after = _media_around_hits(is_first, is_last, ends_slab[hits.face], leaving, material, distance)

    # A sheet inside a solid of its own material adds nothing.
    is_embedded = (before == material) & (after == material)
    happens = np.empty((len(hits.ray), _EVENT_COUNT), dtype=bool)
    happens[:, _STARTS_IN_SOLID] = is_first & (before != AIR)
    happens[:, _LEAVES_SOLID] = (before != after) & (before != AIR)
    happens[:, _CROSSES_SHEET] = (leaving == 0) & ~is_embedded
    happens[:, _ENTERS_SOLID] = (before != after) & (after != AIR)
    happens[:, _ENDS_IN_SOLID] = is_last & (after != AIR)
    hit, event = np.nonzero(happens)

    is_sheet = event == _CROSSES_SHEET
    event_material = np.select([event < _CROSSES_SHEET, is_sheet], [before[hit], material[hit]], after[hit])
    event_distance = np.select(
        [event == _STARTS_IN_SOLID, event == _ENDS_IN_SOLID], [0.0, reach[hits.ray[hit]]], distance[hit]
    )
    # Without the sheets, the events come in pairs: the start of a stretch, and its end.
    start_and_end = event_distance[~is_sheet].reshape(-1, 2)
    stretch_length = np.zeros(len(hit))
    stretch_length[~is_sheet] = np.repeat(np.diff(start_and_end).clip(0), 2)
    own_hit = _nearest_hits_of_own_body(hit, event, event_material, np.where(leaving == 0, AIR, material))
    return CrossedSlabs(
        ray=hits.ray[hit],
        kind=np.where(is_sheet, CROSS_SHEET, CROSS_FACE),
        face=hits.face[hit],
        material=event_material,
        distance=event_distance,
        depth=np.minimum(stretch_length * np.abs(cosine[hit]), geometry.max_depth[hits.face[own_hit]]),
    )


def _nearest_hits_of_own_body(hit: Indices, event: Indices, medium: Indices, solid: Indices) -> Indices:
    """For each event in a `medium`, the nearest hit along its stretch whose `solid` is of that medium.

    Where bodies touch or overlap, a stretch may start or end at a face of the other body. A wardrobe against
    a wall ends at the wall's face, and must still take its own `max_depth`.
    """
    step = np.select([event == _ENTERS_SOLID, event == _LEAVES_SOLID], [1, -1], 0)
    own_hit = hit.copy()
    while (is_foreign := (step != 0) & (solid[own_hit] != medium)).any():
        own_hit += step * is_foreign
    return own_hit


def _media_around_hits(
    is_first: Flags, is_last: Flags, ends_slab: Flags, leaving: Reals, material: Indices, distance: Reals
) -> tuple[Indices, Indices]:
    """The medium before each hit and the medium after it: a material, or AIR."""
    entered = np.where(leaving < 0, material, AIR)
    left = np.where(leaving > 0, material, AIR)
    entered_at_previous = np.where(is_first, AIR, np.roll(entered, 1))
    # A ray is in what it last entered, or in what it leaves next. Where overlapping bodies make those differ,
    # the material that came later in the scene wins.
    before = np.maximum(entered_at_previous, left)

    # A mere film of air between touching bodies is filled with the medium before it, so the stretch goes on.
    is_film = (before == AIR) & ~is_first & ~ends_slab & (np.diff(distance, prepend=0.0) < TOUCHING_METRES)
    latest_without_film = np.maximum.accumulate(np.where(is_film, 0, np.arange(len(before))))
    before = before[latest_without_film]
    after = np.where(is_last, entered, np.roll(before, -1))
    return before, after
