"""The scatterers of the surfaces model. Each node is a group of open spots on one side of a tile."""

from typing import NamedTuple

import numpy as np

from polgraph._util.arrays import Indices, Reals, bounding_boxes, nested_indices, unit
from polgraph.models.draws import hash_integers
from polgraph.models.surfaces.diffuse_law import DiffuseLaw
from polgraph.models.surfaces.rays.bvh import NO_FACE
from polgraph.models.surfaces.rays.ray_walk import landing_points
from polgraph.models.surfaces.tiles.sides import NO_SPOT, Sides

NO_NODE = -1
# A group is not divided into parts with fewer spots than this. Empirical.
_MIN_SPOTS_IN_A_PART = 3
# Further rays from one spot step through the directions by these irrational shares of [0, 1).
_FURTHER_RAY_STEPS = np.array([0.7548776662, 0.5698402910, 0.4142135624])


class RayStarts(NamedTuple):
    """Where n rays start: at a `point` (n, 3) on a `face` with its `normal` (n, 3), and on a `node`.

    `uniform` (n, 3) holds stratified numbers for a ray's direction and its choices, and `key` is its hash.
    """

    node: Indices
    point: Reals
    normal: Reals
    face: Indices
    uniform: Reals
    key: Indices


class TileNodes:
    """The N nodes on some `sides`, lit or not.

    Attributes
    ----------
    centre, normal : (N, 3)
        The mean over a node's spots. A node that is a whole side has that side's exact centre.
    area : (N,)
        In m².
    side : (N,)
        The place among `sides` of the side that a node is part of.
    group : (N,)
        The group of spots that it is, or is a part of.
    key : (N,)
        A hash that depends on its place alone, from which its random phases come.
    ray_starts : RayStarts
        Where the nodes' rays start.
    ray_density : (N,)
        Each node's rays for each m².
    """

    def __init__(self, sides: Sides, parts: Indices | None = None) -> None:
        """One node for each group of spots, or that many `parts` of it, each with as many rays as it had."""
        self.sides = sides
        spots_per_side = sides.leader.shape[1]
        # These are on the axis of the open spots.
        side, spot = np.nonzero(sides.leader != NO_SPOT)
        _, group = np.unique(side * spots_per_side + sides.leader[side, spot], return_inverse=True)

        # A group is cut across its longest axis, into parts with equal numbers of spots.
        group_size = np.bincount(group)
        part_count = np.ones_like(group_size) if parts is None else parts
        part_count = np.minimum(part_count, group_size // _MIN_SPOTS_IN_A_PART).clip(1)
        part = (
            _rank_along_longest_axis(group, sides.point[side, spot]) * part_count[group] // group_size[group]
        )
        first_node_of_group = np.cumsum(part_count) - part_count
        node = first_node_of_group[group] + part
        # One more entry, so that NO_SPOT leads to NO_NODE.
        self._node_of_spot = np.full(sides.leader.size + 1, NO_NODE)
        self._node_of_spot[side * spots_per_side + spot] = node
        self.ray_starts = _ray_starts(sides, side, spot, node, rays_per_spot=part_count[group])

        self.group = np.repeat(np.arange(len(part_count)), part_count)
        self.side = np.zeros(len(self.group), dtype=np.int64)
        self.side[node] = side
        share_of_side = np.bincount(node) / spots_per_side
        self.area = share_of_side * sides.area[self.side]
        self.ray_density = np.bincount(self.ray_starts.node) / self.area
        self.normal = unit(self.mean(self.ray_starts.normal))
        is_whole_side = share_of_side == 1
        self.centre = np.where(
            is_whole_side[:, None], sides.centre[self.side], self.mean(self.ray_starts.point)
        )
        rank_in_side = np.arange(len(self.side)) - np.searchsorted(self.side, self.side)
        self.key = hash_integers(sides.key[self.side], rank_in_side)

    def __len__(self) -> int:
        return len(self.area)

    def mean(self, values: Reals) -> Reals:
        """The mean over each node of values (rays, ...) at its `ray_starts`."""
        count = np.bincount(self.ray_starts.node)
        total = np.zeros((len(count), *values.shape[1:]))
        np.add.at(total, self.ray_starts.node, values)
        return (total.T / count).T

    def mean_over_sides(self, law: DiffuseLaw, values: Reals) -> Reals:
        """The mean over each node of one of the law's attributes (2T,), on the side that the node is on."""
        return self.mean(values[law.side(self.ray_starts.face, self.ray_starts.normal)])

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


def _ray_starts(
    sides: Sides, side: Indices, spot: Indices, node: Indices, rays_per_spot: Indices
) -> RayStarts:
    """The rays of some spots, each given by its `side`, its number `spot` on that, and its `node`."""
    owner, ray_number = nested_indices(rays_per_spot)
    side = side[owner]
    spot = spot[owner]
    return RayStarts(
        node=node[owner],
        point=sides.point[side, spot],
        normal=sides.normal[side, spot],
        face=sides.face[side, spot],
        uniform=(sides.uniform[side, spot] + ray_number[:, None] * _FURTHER_RAY_STEPS) % 1,
        key=hash_integers(sides.key[side], spot, ray_number),
    )


def _rank_along_longest_axis(group: Indices, points: Reals) -> Indices:
    """Each point's rank in its group, along the axis on which that group is longest."""
    low, high = bounding_boxes(points[:, None], group, group.max(initial=-1) + 1)
    axis = (high - low).argmax(axis=1)[group]
    order = np.lexsort((points[np.arange(len(points)), axis], group))
    rank = np.empty(len(points), dtype=np.int64)
    rank[order] = np.arange(len(points)) - np.searchsorted(group[order], group[order])
    return rank
