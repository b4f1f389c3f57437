"""The nodes of the surfaces model as triangles, for drawing."""

from typing import NamedTuple

import numpy as np

from polgraph._util.arrays import Indices, Reals
from polgraph.models.surfaces.tiles.tile_nodes import NO_NODE, Tiles

# A side that several groups share is drawn in triangles this many times halved, each with its own group.
_HALVINGS = 3
_QUARTERS = np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]])


class Facets(NamedTuple):
    """Triangles (n, 3, 3), each with its `normal` toward the air, its `face` and its `node`."""

    triangles: Reals
    normal: Reals
    face: Indices
    node: Indices


def facets_of(tiles: Tiles) -> Facets:
    """The triangles that show each group of spots, by its first node."""
    tiling = tiles.sides.tiling
    pieces = tiling.pieces
    side_of_node = tiles.sides.number[tiles.side]
    first_in_group = np.searchsorted(tiles.group, tiles.group)
    groups_on = np.bincount(side_of_node[np.unique(first_in_group)], minlength=2 * len(tiling))
    piece, is_back = np.nonzero(groups_on.reshape(-1, 2)[pieces.tile])
    side = 2 * pieces.tile[piece] + is_back
    face = pieces.face[piece]
    normal = tiling.front[face] * np.where(is_back, -1, 1)[:, None]
    whole = Facets(pieces.triangles[piece], normal, face, np.searchsorted(side_of_node, side))

    is_shared = groups_on[side] > 1
    triangles = whole.triangles[is_shared]
    for _ in range(_HALVINGS):
        middles = (triangles + np.roll(triangles, -1, axis=1)) / 2
        triangles = np.concatenate([triangles, middles], axis=1)[:, _QUARTERS].reshape(-1, 3, 3)
    normal, face, first_node = (np.repeat(values[is_shared], 4**_HALVINGS, axis=0) for values in whole[1:])
    node = tiles.node_at(face, triangles.mean(axis=1), normal, np.inf)
    # What is covered has no node, and is not seen either.
    shared = Facets(triangles, normal, face, np.where(node == NO_NODE, first_node, first_in_group[node]))
    return Facets(
        *(np.concatenate([one[~is_shared], other]) for one, other in zip(whole, shared, strict=True))
    )
