"""The strong paths along a building's largest planes, by carrying the image method on beyond its order.

Far down a corridor, paths of many reflections are as strong as the direct one, but too few rays follow each
to be sure of finding it. Here each strong path is extended by one more mirror at either end, level by level.
"""

from typing import NamedTuple

import numpy as np

from polgraph._util.arrays import Indices, Reals
from polgraph.models.surfaces.specular import ray_families
from polgraph.models.surfaces.specular.ray_families import END, MAX_REFLECTIONS, Mirrors

# A path is extended while it has this share of the line of sight's amplitude: −30 dB. Empirical.
_STRONG_AMPLITUDE = 0.03
# Among metal that would never end, so no level is started once this many paths are found.
_MAX_PATHS = 1000


class GuidedSearch(NamedTuple):
    """The sorted `keys` of all families that were tried, and the `sequences` of those that may be paths."""

    keys: Indices
    sequences: Indices


def guided_paths(mirrors: Mirrors, start: Reals, end: Reals) -> GuidedSearch:
    """Search between two points (3,). It finds the same from either end."""
    # The search starts from the line of sight, which has no planes.
    strong = np.full((1, MAX_REFLECTIONS), END, dtype=np.int32)
    keys_by_order = [np.zeros(0, dtype=np.uint64)]
    paths_by_order = [np.zeros((0, MAX_REFLECTIONS), dtype=np.int32)]
    for order in range(MAX_REFLECTIONS):
        path_count = sum(len(paths) for paths in paths_by_order)
        if not len(strong) or path_count > _MAX_PATHS:
            break
        sequences = _extend(strong, order, mirrors.largest)
        keys, first_of_family = np.unique(
            ray_families.family_keys(sequences, mirrors.normal), return_index=True
        )
        sequences = sequences[first_of_family]
        amplitude = ray_families.put_in_order(sequences, mirrors, start, end)
        keys_by_order.append(keys)
        paths_by_order.append(sequences[amplitude > 0])
        strong = sequences[amplitude > _STRONG_AMPLITUDE]
    return GuidedSearch(keys=np.sort(np.concatenate(keys_by_order)), sequences=np.concatenate(paths_by_order))


def _extend(sequences: Indices, order: int, planes: Indices) -> Indices:
    """Sequences of `order` planes, with each of `planes` put after them, and again before them."""
    new_plane = np.tile(planes, len(sequences))
    appended = np.repeat(sequences, len(planes), axis=0)
    prepended = np.roll(appended, 1, axis=1)
    appended[:, order] = new_plane
    prepended[:, 0] = new_plane
    return np.concatenate([appended, prepended])
