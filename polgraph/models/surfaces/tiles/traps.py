"""Dividing the tiles that trap waves, as those inside a steel shelf do.

With random phases, B's spectral radius is the root of the share of power that outlasts a bounce, but only
where waves spread over many nodes. Among a few it is larger, and may pass 1 although the mean power is
finite. More and smaller nodes there keep the same mean, and bring the radius down.
"""

import numpy as np
from scipy.sparse import coo_array, csr_array

from polgraph._util.arrays import Indices
from polgraph.models.surfaces.diffuse_law import DiffuseLaw
from polgraph.models.surfaces.tiles.form_factors import Exchange

# The settings below are all empirical.
# The mean radius is estimated over this many bounces.
_BOUNCES = 4
# Among n nodes the radius is larger by about the share _EXCESS/√n, as found on steel shelves.
_EXCESS = 1.2
_WANTED_RADIUS = 0.9
# Where the mean alone comes near the wanted radius, this much excess is accepted.
_MIN_ALLOWED_EXCESS = 0.1
_MAX_PARTS = 8
# From this mean radius on, as in a room of metal, no number of parts would do.
_MAX_CURABLE_RADIUS = 0.95
# Floors for divisors, for nodes that keep no power.
_MIN_RADIUS = 1e-3
_TINY = 1e-300


def parts_needed(exchange: Exchange, law: DiffuseLaw) -> Indices:
    """Into how many parts (N,) each node should be divided."""
    gains = _power_gains(exchange, law)
    # surviving[k] is the share of each node's power that is left after k bounces.
    surviving = [np.ones(len(exchange.nodes))]
    for _ in range(_BOUNCES):
        surviving.append(gains @ surviving[-1])
    # The radius is an amplitude for each bounce.
    mean_radius = surviving[_BOUNCES] ** (0.5 / _BOUNCES)

    # Among n nodes, 1/n of what is left after two bounces is back at its start. Dividing them into p parts
    # leaves the excess _EXCESS/√(n·p), which is solved here for p.
    returning_share = gains.multiply(gains.T).sum(axis=1) / np.maximum(surviving[2], _TINY)
    allowed_excess = np.maximum(
        _WANTED_RADIUS / np.maximum(mean_radius, _MIN_RADIUS) - 1, _MIN_ALLOWED_EXCESS
    )
    parts = np.rint(returning_share * (_EXCESS / allowed_excess) ** 2).clip(1, _MAX_PARTS).astype(np.int64)
    return np.where(mean_radius < _MAX_CURABLE_RADIUS, parts, 1)


def _power_gains(exchange: Exchange, law: DiffuseLaw) -> csr_array:
    """The mean power gain from each node (row) to each other (column), shape (N, N)."""
    nodes = exchange.nodes
    paths = exchange.paths
    albedo = nodes.mean_over_sides(law, law.albedo)
    form_factors = exchange.form_factors(law, albedo)
    one_way = coo_array((form_factors, (paths.source, paths.target)), shape=(len(nodes), len(nodes))).tocsr()
    return (one_way + one_way.T).multiply((albedo / nodes.area)[:, None]).tocsr()
