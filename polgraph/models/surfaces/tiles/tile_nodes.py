"""The scatterers of the surfaces model. Each node is a group of open spots on one side of a tile."""

from typing import NamedTuple

import numpy as np

from polgraph._util.arrays import Indices, Reals, bounds, ranges, unit
from polgraph.models.draws import hashed
from polgraph.models.surfaces.rays.bvh import NO_FACE
from polgraph.models.surfaces.rays.ray_walk import landing_points
from polgraph.models.surfaces.tiles.sides import NO_SPOT, Sides

NO_NODE = -1
_FEWEST_SPOTS_IN_A_PART = 3
# Further rays from one spot step through the directions by these irrational shares.
_FURTHER_RAY_STEPS = np.array([0.7548776662, 0.5698402910, 0.4142135624])


class Spots(NamedTuple):
    """Where rays start: a `point` on a `face` with its `normal`, on a `node`.

    `uniform` (n, 3) holds stratified numbers for the ray's direction and its choices, and `key` names it.
    """

    node: Indices
    point: Reals
    normal: Reals
    face: Indices
    uniform: Reals
    key: Indices


class Tiles:
    """N nodes, each with a `centre`, a `normal` and an `area`, and the `spots` of their rays.

    `side` (N,) is the place among `sides` of the side that a node is part of, and `density` its rays for each
    square metre. The parts of one group of spots have one `group`. `key` depends on a node's place alone, and
    its random phases on that.
    """

    def __init__(self, sides: Sides, parts: Indices | None = None) -> None:
        """One node for each group of spots, or that many `parts` of it, each with as many rays as it had."""
        self.sides = sides
        spots_per_side = sides.leader.shape[1]
        side, number = np.nonzero(sides.leader != NO_SPOT)
        point = sides.point[side, number]
        group = np.unique(side * spots_per_side + sides.leader[side, number], return_inverse=True)[1]
        in_group = np.bincount(group)
        parts = np.ones_like(in_group) if parts is None else parts
        parts = np.minimum(parts, in_group // _FEWEST_SPOTS_IN_A_PART).clip(1)
        node = (np.cumsum(parts) - parts)[group] + _rank_across(group, point) * parts[group] // in_group[
            group
        ]
        # One more entry, so that NO_SPOT leads to NO_NODE.
        self._node_of_spot = np.full(sides.leader.size + 1, NO_NODE)
        self._node_of_spot[side * spots_per_side + number] = node

        spot, further = ranges(parts[group])
        at = side[spot], number[spot]
        self.spots = Spots(
            node=node[spot],
            point=point[spot],
            normal=sides.normal[at],
            face=sides.face[at],
            uniform=(sides.uniform[at] + further[:, None] * _FURTHER_RAY_STEPS) % 1,
            key=hashed(sides.key[at[0]], at[1], further),
        )

        self.group = np.repeat(np.arange(len(parts)), parts)
        self.side = np.zeros(parts.sum(), dtype=np.int64)
        self.side[node] = side
        share_of_side = np.bincount(node) / spots_per_side
        self.area = share_of_side * sides.area[self.side]
        self.density = np.bincount(self.spots.node) / self.area
        self.normal = unit(self.mean(self.spots.normal))
        self.centre = np.where(
            share_of_side[:, None] == 1, sides.centre[self.side], self.mean(self.spots.point)
        )
        rank_in_side = np.arange(len(self.side)) - np.searchsorted(self.side, self.side)
        self.key = hashed(sides.key[self.side], rank_in_side)

    def __len__(self) -> int:
        return len(self.area)

    def mean(self, values: Reals) -> Reals:
        """The mean over each node of values (spots, ...)."""
        count = np.bincount(self.spots.node)
        total = np.zeros((len(count), *values.shape[1:]))
        np.add.at(total, self.spots.node, values)
        return (total.T / count).T

    def landed_on(self, legs: np.ndarray) -> Indices:
        """The node that each leg of a ray ends on, or NO_NODE."""
        node = np.full(len(legs), NO_NODE)
        hit = np.flatnonzero(legs["face"] != NO_FACE)
        legs = legs.take(hit)
        node[hit] = self.node_at(legs["face"], landing_points(legs), -legs["direction"], legs["length"])
        return node

    def node_at(self, face: Indices, points: Reals, outward: Reals, free: Reals | float) -> Indices:
        """The node at points on faces, or NO_NODE. The arguments are those of `Sides.spot_at`."""
        return self._node_of_spot[self.sides.spot_at(face, points, outward, free)]


def _rank_across(group: Indices, points: Reals) -> Indices:
    """Each point's rank in its group, along the axis on which that group is longest."""
    low, high = bounds(points[:, None], group, group.max(initial=-1) + 1)
    axis = (high - low).argmax(axis=1)[group]
    order = np.lexsort((points[np.arange(len(points)), axis], group))
    rank = np.empty(len(points), dtype=np.int64)
    rank[order] = np.arange(len(points)) - np.searchsorted(group[order], group[order])
    return rank
