"""The paths between antennas and tiles: where the antennas' rays land."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from polgraph._util import limits
from polgraph._util.arrays import Indices, Reals, length, power, ranges
from polgraph.antennas.beams import directivity
from polgraph.antennas.rotations import turned_field
from polgraph.errors import warn
from polgraph.graph.packed import Ports
from polgraph.graph.paths import Paths, joined
from polgraph.models.draws import fraction
from polgraph.models.surfaces.diffuse_law import DiffuseLaw
from polgraph.models.surfaces.rays.bvh import NO_FACE
from polgraph.models.surfaces.rays.fans import Fan, fan_directions
from polgraph.models.surfaces.rays.ray_walk import FAINT, landing_points
from polgraph.models.surfaces.tiles.form_factors import of_unit_power, unpolarized_power
from polgraph.models.surfaces.tiles.tile_nodes import NO_NODE, Tiles

# Near tiles get far more rays than they need, and weak rays matter little. A landing at full strength is
# always kept from this distance in metres on. Nearer and weaker ones are thinned, down to the least share.
# Empirical.
_ALL_KEPT_METRES = 16.0
_LEAST_KEPT = 0.125
# With fewer landings for each ray than this, as in the open, more of them are kept in proportion.
_USUAL_LANDINGS = 1.0
# A beam has few rays in it, and none to spare. Its sharpness goes from 0 to 1 between these directivities.
_BROAD_BEAM = 8.0
_SHARP_BEAM = 64.0
_KEPT_IN_A_BEAM = 4.0
_FEWEST_RAYS_IN_A_BEAM = 8
_BYTES_PER_EDGE = 250


class Landings(NamedTuple):
    """Sampled `paths` from antenna sites to nodes, sorted by site.

    `power` is the share of an isotropic antenna's power that each brings, times the lobe of the face that it
    lands on. `worth` is the share of such landings that a broad pattern needs. `key` names its random
    numbers, which are the same whether the antenna sends or receives. `ray_weights` is (sites, rays).
    """

    paths: Paths
    power: Reals
    worth: Reals
    key: Indices
    ray_weights: Reals


def beam_sharpness(ports: Ports, frequency: float, rays: int) -> Reals:
    """For each port, from 0 for a broad pattern to 1 for a narrow beam. Warns if `rays` are too few."""
    patterns, kind = ports.kinds
    directivities = np.array([directivity(pattern, frequency) for pattern in patterns])[kind]
    sharpest = directivities.argmax()
    if rays < (needed := _FEWEST_RAYS_IN_A_BEAM * directivities[sharpest]):
        warn(
            f"The beam of the antenna {ports.names[sharpest]!r} is so narrow that few of the {rays:,} rays "
            "fall in it, and its scattered power is uncertain. "
            f"Raise the model's rays to {needed * 2:,.0f} or more."
        )
    return ((directivities - _BROAD_BEAM) / (_SHARP_BEAM - _BROAD_BEAM)).clip(0, 1)


def landings_of(fan: Fan, tiles: Tiles, law: DiffuseLaw, sharpness: float) -> Landings:
    """Where the rays of one site land, as far as antennas up to this `sharpness` need them. It is site 0."""
    legs = fan.trails.legs
    key = fan.keys(legs)
    share = fan.share(legs)
    distance = length(landing_points(legs) - legs["image"])
    worth = distance / _ALL_KEPT_METRES * legs["amplitude"] / legs["probability"]
    worth = np.maximum(worth, _LEAST_KEPT * fan.solid_angle[legs["ray"]])
    landings_per_ray = fan.weight[legs["ray"][legs["face"] != NO_FACE]].sum() / len(fan.weight)
    worth *= max(_USUAL_LANDINGS / max(landings_per_ray, 1e-3), 1.0)

    kept = np.flatnonzero((share > 0) & (fraction(key) < _kept_share(worth, sharpness)))
    node = tiles.landed_on(legs.take(kept))
    kept = kept[node != NO_NODE]
    node = node[node != NO_NODE]
    legs = legs.take(kept)
    paths = fan.trails.paths(legs, fan.position[None], np.zeros_like(node), tiles.centre, node)
    passed = unpolarized_power(paths)
    brought = share[kept] * passed * law.lobe(legs["face"], legs["direction"])
    live = np.flatnonzero((passed > FAINT) & (brought > 0))
    return Landings(
        paths=of_unit_power(paths.select(live)),
        power=brought[live],
        worth=worth[kept[live]],
        key=key[kept[live]],
        ray_weights=fan.weight[None],
    )


def all_landings(by_site: Sequence[Landings], sites: Reals) -> Landings:
    """The landings at each of `sites` (n, 3), as one set."""
    path_sets, *columns = zip(*by_site, strict=True)
    source = np.repeat(np.arange(len(sites)), [len(paths) for paths in path_sets])
    return Landings(replace(joined(path_sets), starts=sites, source=source), *map(np.concatenate, columns))


class PortPaths(NamedTuple):
    """Each `port` with each `path` among the `landings` that it keeps, and the `power` that this brings."""

    landings: Landings
    port: Indices
    path: Indices
    power: Reals


def by_port(landings: Landings, ports: Ports, sharpness: Reals, frequency: float) -> PortPaths:
    """The landings that each port keeps. No port's depend on the others at its site."""
    sites, site_of = ports.sites
    bounds = np.searchsorted(landings.paths.source, np.arange(len(sites) + 1))
    count = np.diff(bounds)[site_of]
    limits.require_memory(
        float(count.sum()) * _BYTES_PER_EDGE,
        f"Joining {len(ports):,} antennas to the tiles by {count.sum():,} paths",
        "Use fewer antennas at a time, or fewer `rays`.",
    )
    port, step = ranges(count)
    path = bounds[site_of][port] + step
    weight = _thinning_weight(
        fraction(landings.key)[path], _kept_share(landings.worth[path], sharpness[port])
    )

    # The few rays in a narrow beam may have weights that are too high or too low by chance. That is undone.
    correction = np.ones(len(ports))
    for sharp in np.flatnonzero(sharpness):
        ray_weights = landings.ray_weights[site_of[sharp]]
        rays = fan_directions(len(ray_weights))
        field = turned_field(
            ports.patterns[sharp], ports.rotations[sharp], rays.direction, np.array([frequency])
        )
        gains = power(field).sum(axis=(1, 2)) * rays.solid_angle
        if caught := (gains * ray_weights).sum():
            correction[sharp] = (gains.sum() / caught) ** sharpness[sharp]
    kept = np.flatnonzero(weight)
    return PortPaths(
        landings, port[kept], path[kept], (landings.power[path] * weight * correction[port])[kept]
    )


def _kept_share(worth: Reals, sharpness: Reals | float) -> Reals:
    """The share of landings that Russian roulette keeps. Well above 1, it leaves their weights even."""
    return np.maximum(worth, _KEPT_IN_A_BEAM * sharpness)


def _thinning_weight(uniform: Reals, kept_share: Reals) -> Reals:
    """Russian roulette with a soft edge, so that a landing fades as an antenna moves. Its mean is 1."""
    fading = (1 - np.square(np.square(uniform / kept_share))).clip(0)
    mean = np.where(kept_share < 1, 0.8 * kept_share, 1 - 0.2 / np.square(np.square(kept_share)))
    return fading / mean
