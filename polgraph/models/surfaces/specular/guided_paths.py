"""The strong paths along a building's largest planes, by carrying the image method on beyond its order.

Far down a corridor, paths of many reflections are as strong as the direct one, but too few rays follow each
to be sure of finding it. Here each strong path is extended by one more mirror at either end, level by level.
"""

from typing import NamedTuple

import numpy as np

from polgraph._util.arrays import Indices, Reals
from polgraph.models.surfaces.specular import ray_families
from polgraph.models.surfaces.specular.ray_families import END, LONGEST, Mirrors

# A path is extended while it has this share of the amplitude that the line of sight would have: −30 dB.
_STRONG_AMPLITUDE = 0.03
# Among metal that would never end, so no level is started once this many paths are found.
_MOST_PATHS = 1000


class Guided(NamedTuple):
    """The `keys` of all the families that were tried, and the `sequences` of those that may have a path."""

    keys: Indices
    sequences: Indices


def guided_paths(mirrors: Mirrors, start: Reals, end: Reals) -> Guided:
    """The search between two points. It finds the same from either end."""
    strong = np.full((1, LONGEST), END, dtype=np.int32)
    tried = [np.zeros(0, dtype=np.uint64)]
    found = [strong[:0]]
    for order in range(LONGEST):
        if not len(strong) or sum(map(len, found)) > _MOST_PATHS:
            break
        sequences = _extended(strong, order, mirrors.largest)
        keys, distinct = np.unique(ray_families.family_keys(sequences, mirrors.normal), return_index=True)
        sequences = sequences[distinct]
        amplitude = ray_families.put_in_order(sequences, mirrors, start, end)
        tried.append(keys)
        found.append(sequences[amplitude > 0])
        strong = sequences[amplitude > _STRONG_AMPLITUDE]
    return Guided(np.sort(np.concatenate(tried)), np.concatenate(found))


def _extended(sequences: Indices, order: int, planes: Indices) -> Indices:
    """Sequences of `order` planes, with each of `planes` put after them, and again before them."""
    after = np.repeat(sequences, len(planes), axis=0)
    before = np.roll(after, 1, axis=1)
    after[:, order] = before[:, 0] = np.tile(planes, len(sequences))
    return np.concatenate([after, before])
