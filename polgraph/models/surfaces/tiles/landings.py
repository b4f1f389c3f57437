"""The paths between antennas and tiles: where the antennas' rays land."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from polgraph._util import limits
from polgraph._util.arrays import Indices, Reals, length, nested_indices, power
from polgraph.antennas.beams import directivity
from polgraph.antennas.rotations import rotated_field
from polgraph.errors import warn
from polgraph.graph.packed import Ports
from polgraph.graph.paths import Paths, concatenate_paths
from polgraph.models.draws import uniform_from_hash
from polgraph.models.surfaces.diffuse_law import DiffuseLaw
from polgraph.models.surfaces.rays.bvh import NO_FACE
from polgraph.models.surfaces.rays.fans import Fan, fan_directions
from polgraph.models.surfaces.rays.ray_walk import NEGLIGIBLE_POWER, landing_points
from polgraph.models.surfaces.tiles.form_factors import scale_to_unit_power, unpolarized_power
from polgraph.models.surfaces.tiles.tile_nodes import NO_NODE, TileNodes

# The settings below are all empirical.
# Near tiles get far more rays than they need, and weak rays matter little. A landing at full strength is
# always kept from this distance in metres on. Nearer and weaker ones are thinned, down to the least share.
_ALL_KEPT_METRES = 16.0
_MIN_KEPT_SHARE = 0.125
# With fewer landings for each ray than this, as in the open, more of them are kept in proportion.
_USUAL_LANDINGS_PER_RAY = 1.0
# A beam has few rays in it, and none to spare. Its sharpness goes from 0 to 1 between these directivities.
_BROAD_DIRECTIVITY = 8.0
_SHARP_DIRECTIVITY = 64.0
# The kept share at full sharpness. It is above 1, so that the soft edge of the roulette hardly acts.
_KEPT_SHARE_IN_A_BEAM = 4.0
# With fewer rays than this in its beam, an antenna gets a warning.
_MIN_RAYS_IN_A_BEAM = 8
_BYTES_PER_EDGE = 250
# A floor for a divisor, for an antenna whose rays land nowhere.
_MIN_LANDINGS_PER_RAY = 1e-3


class Landings(NamedTuple):
    """Sampled `paths` from antenna sites to nodes, sorted by site.

    `power` is the share of an isotropic antenna's power that each brings, times the lobe of the face that it
    lands on. `importance` is the share of such landings that a broad pattern needs. `key` is the hash that
    its random numbers come from, the same whether the antenna sends or receives. `ray_weights` (sites, rays)
    are those of each site's fan.
    """

    paths: Paths
    power: Reals
    importance: Reals
    key: Indices
    ray_weights: Reals


def beam_sharpness(ports: Ports, frequency: float, rays: int) -> Reals:
    """For each port, from 0 for a broad pattern to 1 for a narrow beam. Warns if `rays` are too few."""
    patterns, kind = ports.distinct_patterns
    directivities = np.array([directivity(pattern, frequency) for pattern in patterns])[kind]
    sharpest = directivities.argmax()
    # A beam of the directivity G holds about one ray in G.
    needed = _MIN_RAYS_IN_A_BEAM * directivities[sharpest]
    if rays < needed:
        warn(
            f"The beam of the antenna {ports.names[sharpest]!r} is so narrow that few of the {rays:,} rays "
            "fall in it, and its scattered power is uncertain. "
            f"Raise the model's rays to {needed * 2:,.0f} or more."
        )
    return ((directivities - _BROAD_DIRECTIVITY) / (_SHARP_DIRECTIVITY - _BROAD_DIRECTIVITY)).clip(0, 1)


def landings_of(fan: Fan, nodes: TileNodes, law: DiffuseLaw, sharpness: float) -> Landings:
    """Where the rays of one site land, as far as antennas up to this `sharpness` need them. It is site 0."""
    legs = fan.trails.legs
    key = fan.keys(legs)
    share = fan.share(legs)
    importance = _importance(fan)

    # What no port at this site will keep is dropped now, before its Jones matrix is worked out.
    kept = np.flatnonzero((share > 0) & (uniform_from_hash(key) < _kept_share(importance, sharpness)))
    node = nodes.landed_on(legs.take(kept))
    kept = kept[node != NO_NODE]
    node = node[node != NO_NODE]
    legs = legs.take(kept)
    paths = fan.trails.paths(
        legs, starts=fan.position[None], source=np.zeros_like(node), ends=nodes.centre, target=node
    )
    throughput = unpolarized_power(paths)
    landed_power = share[kept] * throughput * law.lobe(legs["face"], -legs["direction"])
    live = np.flatnonzero((throughput > NEGLIGIBLE_POWER) & (landed_power > 0))
    return Landings(
        paths=scale_to_unit_power(paths.select(live)),
        power=landed_power[live],
        importance=importance[kept[live]],
        key=key[kept[live]],
        ray_weights=fan.weight[None],
    )


def join_landings(by_site: Sequence[Landings], sites: Reals) -> Landings:
    """The landings at each of `sites` (n, 3), as one set."""
    path_sets = [landings.paths for landings in by_site]
    source = np.repeat(np.arange(len(sites)), [len(paths) for paths in path_sets])
    return Landings(
        paths=replace(concatenate_paths(path_sets), starts=sites, source=source),
        power=np.concatenate([landings.power for landings in by_site]),
        importance=np.concatenate([landings.importance for landings in by_site]),
        key=np.concatenate([landings.key for landings in by_site]),
        ray_weights=np.concatenate([landings.ray_weights for landings in by_site]),
    )


class PortPaths(NamedTuple):
    """Each `port` with each `path` among the `landings` that it keeps, and the `power` that this brings."""

    landings: Landings
    port: Indices
    path: Indices
    power: Reals


def select_for_ports(landings: Landings, ports: Ports, sharpness: Reals, frequency: float) -> PortPaths:
    """The landings that each port keeps. No port's depend on the others at its site."""
    sites, site_of_port = ports.sites
    first_of_site = np.searchsorted(landings.paths.source, np.arange(len(sites) + 1))
    count = np.diff(first_of_site)[site_of_port]
    limits.require_memory(
        float(count.sum()) * _BYTES_PER_EDGE,
        f"Joining {len(ports):,} antennas to the tiles by {count.sum():,} paths",
        "Use fewer antennas at a time, or fewer `rays`.",
    )
    port, step = nested_indices(count)
    path = first_of_site[site_of_port][port] + step
    kept_share = _kept_share(landings.importance[path], sharpness[port])
    weight = _thinning_weight(uniform_from_hash(landings.key)[path], kept_share)
    correction = _beam_corrections(landings, ports, sharpness, frequency)
    port_power = landings.power[path] * weight * correction[port]
    kept = np.flatnonzero(weight)
    return PortPaths(landings=landings, port=port[kept], path=path[kept], power=port_power[kept])


def _importance(fan: Fan) -> Reals:
    """For each leg of a fan, the share of such landings that a broad pattern needs. It may exceed 1."""
    legs = fan.trails.legs
    distance = length(landing_points(legs) - legs["image"])
    importance = distance / _ALL_KEPT_METRES * legs["amplitude"] / legs["probability"]
    importance = np.maximum(importance, _MIN_KEPT_SHARE * fan.solid_angle[legs["ray"]])
    landings_per_ray = fan.weight[legs["ray"][legs["face"] != NO_FACE]].sum() / len(fan.weight)
    importance *= max(_USUAL_LANDINGS_PER_RAY / max(landings_per_ray, _MIN_LANDINGS_PER_RAY), 1.0)
    return importance


def _beam_corrections(landings: Landings, ports: Ports, sharpness: Reals, frequency: float) -> Reals:
    """A factor on each port's power, which is 1 for a broad pattern.

    The few rays in a narrow beam may have weights that are too high or too low by chance. This undoes that,
    by the ratio of the pattern's sum over the rays without their weights to its sum with them.
    """
    _, site_of_port = ports.sites
    correction = np.ones(len(ports))
    for port in np.flatnonzero(sharpness):
        ray_weights = landings.ray_weights[site_of_port[port]]
        rays = fan_directions(len(ray_weights))
        field = rotated_field(
            ports.patterns[port], ports.rotations[port], rays.direction, np.array([frequency])
        )
        gains = power(field).sum(axis=(1, 2)) * rays.solid_angle
        weighted_sum = (gains * ray_weights).sum()
        if weighted_sum:
            correction[port] = (gains.sum() / weighted_sum) ** sharpness[port]
    return correction


def _kept_share(importance: Reals, sharpness: Reals | float) -> Reals:
    """The share of landings that Russian roulette keeps. Well above 1, it leaves their weights even."""
    return np.maximum(importance, _KEPT_SHARE_IN_A_BEAM * sharpness)


def _thinning_weight(uniform: Reals, kept_share: Reals) -> Reals:
    """Russian roulette with a soft edge, so that a landing fades as an antenna moves. Its mean is 1."""
    # The weight goes as 1 − (u/k)⁴ up to u = k. Its mean over u in [0, 1) is 4k/5, or 1 − 1/(5k⁴) if k > 1.
    fading = (1 - np.square(np.square(uniform / kept_share))).clip(0)
    mean = np.where(kept_share < 1, 0.8 * kept_share, 1 - 0.2 / np.square(np.square(kept_share)))
    return fading / mean
