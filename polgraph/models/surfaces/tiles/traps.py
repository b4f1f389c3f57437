"""Dividing the tiles that trap waves, as those inside a steel shelf do.

With random phases, B's spectral radius is the root of the share of power that outlasts a bounce, but only
where waves spread over many nodes. Among a few it is larger, and may pass 1 although the mean power is
finite. More and smaller nodes there keep the same mean, and bring the radius down.
"""

import numpy as np
from scipy.sparse import coo_array

from polgraph._util.arrays import Indices
from polgraph.models.surfaces.diffuse_law import DiffuseLaw
from polgraph.models.surfaces.tiles.form_factors import Exchange

_BOUNCES = 4
# Among n nodes the radius is larger by about the share _EXCESS/√n. Empirical, from steel shelves.
_EXCESS = 1.2
_WANTED_RADIUS = 0.9
# Where the mean alone comes near the wanted radius, this much excess is put up with.
_LEAST_EXCESS = 0.1
_MOST_PARTS = 8
# From this mean radius on, as in a room of metal, no number of parts would do.
_HOPELESS_RADIUS = 0.95


def parts_needed(exchange: Exchange, law: DiffuseLaw) -> Indices:
    """Into how many parts each node should be divided."""
    tiles = exchange.tiles
    albedo = tiles.mean(law.albedo[tiles.spots.face])
    ends = exchange.paths.source, exchange.paths.target
    one_way = coo_array((exchange.form_factors(law, albedo), ends), shape=(len(tiles), len(tiles))).tocsr()
    # The power gain from each node (row) to each other.
    gains = (one_way + one_way.T).multiply((albedo / tiles.area)[:, None]).tocsr()

    kept = [np.ones(len(tiles))]
    for _ in range(_BOUNCES):
        kept.append(gains @ kept[-1])
    mean_radius = kept[-1] ** (0.5 / _BOUNCES)
    # The share of what is left after two bounces that is back at its start is 1/n.
    returning = gains.multiply(gains.T).sum(axis=1) / np.maximum(kept[2], 1e-300)
    excess = np.maximum(_WANTED_RADIUS / np.maximum(mean_radius, 1e-3) - 1, _LEAST_EXCESS)
    parts = np.rint(returning * (_EXCESS / excess) ** 2).clip(1, _MOST_PARTS).astype(np.int64)
    return np.where(mean_radius < _HOPELESS_RADIUS, parts, 1)
