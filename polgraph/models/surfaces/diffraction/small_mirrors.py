"""Weakening the reflections from small faces whose edges are not traced.

A face's edges bring its mirror ray down to what physical optics says. They are traced on a path with one
reflection, and on one with two if the other mirror is among the largest. On other paths a small face would
still reflect as an endless one. There it keeps only the share of the first Fresnel zone that it fills.
"""

import numpy as np

from polgraph._util.arrays import Indices, dot, length, nested_indices
from polgraph.graph.paths import Paths
from polgraph.models.surfaces.walls import Walls
from polgraph.scene.slab import REFLECT
from polgraph.units import SPEED_OF_LIGHT


def with_small_mirrors_weakened(walls: Walls, paths: Paths, large_planes: Indices, order: int) -> Paths:
    """Exact `paths`, of which those with 2 to `order` reflections are weakened.

    Longer paths are found by rays, which meet a small face only as often as its size deserves.
    """
    meetings = paths.meetings_in_order()
    path, _ = nested_indices(paths.count)
    is_reflection = meetings["kind"] == REFLECT
    is_small = is_reflection & ~np.isin(meetings["plane"], large_planes)
    small_count = np.bincount(path[is_small], minlength=len(paths))
    has_traced_edges = (paths.bounces == 1) | ((paths.bounces == 2) & (small_count == 1))
    weakened = np.flatnonzero(is_small & ~has_traced_edges[path] & (paths.bounces[path] <= order))
    if not len(weakened):
        return paths

    # The leg that leads to each meeting, and the way from the path's start up to it.
    is_first = np.diff(path, prepend=-1) != 0
    previous = np.where(
        is_first[:, None], paths.starts[paths.source[path]], np.roll(meetings["point"], 1, axis=0)
    )
    legs = meetings["point"] - previous
    travelled = np.cumsum(length(legs))
    travelled -= np.maximum.accumulate(np.where(is_first, travelled - length(legs), 0))

    total = SPEED_OF_LIGHT * paths.delay[path[weakened]]
    before = travelled[weakened]
    fresnel_radius = np.sqrt(SPEED_OF_LIGHT / walls.frequency * before * (total - before).clip(0) / total)
    planes = walls.planes
    plane = meetings["plane"][weakened]
    # A plane is taken as one rectangle of its area, as long as its bounds are.
    long_side = (planes.high[plane] - planes.low[plane])[:, :2].max(axis=1)
    short_side = planes.area[plane] / long_side
    leg_length = length(legs[weakened])
    cosine = np.divide(
        np.abs(dot(legs[weakened], planes.normal[plane])),
        leg_length,
        np.ones(len(plane)),
        where=leg_length > 0,
    )
    # By physical optics, a side shorter than √(λ·d₁d₂/(d₁ + d₂)) returns its share of that.
    share = np.ones(len(plane))
    for side in (long_side * np.sqrt(cosine), short_side * np.sqrt(cosine)):
        share *= np.divide(side, fresnel_radius, np.ones(len(plane)), where=side < fresnel_radius)
    amplitude = np.ones(len(paths))
    np.multiply.at(amplitude, path[weakened], share)
    return paths.times(amplitude)
