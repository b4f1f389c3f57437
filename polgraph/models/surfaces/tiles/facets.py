"""The nodes of the surfaces model as triangles, for drawing."""

from typing import NamedTuple

import numpy as np

from polgraph._util.arrays import Flags, Indices, Reals
from polgraph.models.surfaces.tiles.tile_nodes import NO_NODE, TileNodes

# Where several groups of spots share a side, the boundary between them is not known as a line. So its
# triangles are quartered this many times, and each small one shows the group at its centre.
_SUBDIVISIONS = 3
# A triangle's quarters, by its corners 0 to 2 and the middles 3 to 5 of the sides that start at those.
_QUARTERS = np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]])


class Facets(NamedTuple):
    """Triangles (n, 3, 3), each with its `normal` (n, 3) toward the air, its `face` and its `node`."""

    triangles: Reals
    normal: Reals
    face: Indices
    node: Indices

    def select(self, which: Flags) -> "Facets":
        """Some of the facets."""
        return Facets(
            triangles=self.triangles[which],
            normal=self.normal[which],
            face=self.face[which],
            node=self.node[which],
        )


def facets_of(nodes: TileNodes, is_detail: Flags) -> Facets:
    """The triangles that show each group of spots. A group of several nodes goes by its first.

    A face that `is_detail` (T,) is small already, and is not divided further.
    """
    tiling = nodes.sides.tiling
    pieces = tiling.pieces
    # Sides go by their numbers here: 2t for the front of the tile t, and 2t + 1 for its back.
    side_of_node = nodes.sides.number[nodes.side]
    first_in_group = np.searchsorted(nodes.group, nodes.group)
    groups_on_side = np.bincount(side_of_node[np.unique(first_in_group)], minlength=2 * len(tiling))

    # Each of a tile's triangles is drawn once for each of its sides that has a node.
    piece, is_back = np.nonzero(groups_on_side.reshape(-1, 2)[pieces.tile])
    side = 2 * pieces.tile[piece] + is_back
    face = pieces.face[piece]
    facets = Facets(
        triangles=pieces.triangles[piece],
        normal=tiling.front[face] * np.where(is_back, -1, 1)[:, None],
        face=face,
        node=np.searchsorted(side_of_node, side),
    )

    is_shared = groups_on_side[side] > 1
    whole = facets.select(~is_shared)
    on_detail = is_detail[face]
    small = _join(_subdivide(facets.select(is_shared & ~on_detail)), facets.select(is_shared & on_detail))
    node_at_centre = nodes.node_at(small.face, small.triangles.mean(axis=1), small.normal, np.inf)
    # What is covered has no node. It is not seen either, so it keeps the first node of its side.
    small_node = np.where(node_at_centre == NO_NODE, small.node, first_in_group[node_at_centre])
    return _join(whole, small._replace(node=small_node))


def _join(first: Facets, second: Facets) -> Facets:
    return Facets._make(np.concatenate(pair) for pair in zip(first, second, strict=True))


def _subdivide(facets: Facets) -> Facets:
    """The facets cut into small triangles, which keep their normal, face and node."""
    triangles = facets.triangles
    for _ in range(_SUBDIVISIONS):
        middles = (triangles + np.roll(triangles, -1, axis=1)) / 2
        triangles = np.concatenate([triangles, middles], axis=1)[:, _QUARTERS].reshape(-1, 3, 3)
    parent = np.repeat(np.arange(len(facets.face)), len(_QUARTERS) ** _SUBDIVISIONS)
    return Facets(
        triangles=triangles, normal=facets.normal[parent], face=facets.face[parent], node=facets.node[parent]
    )
