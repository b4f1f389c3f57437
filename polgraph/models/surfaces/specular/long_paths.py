"""The specular paths beyond `specular_order`, from the rays of both antennas.

A family that several rays follow is a wide beam that is sure to be found, and its path is traced exactly.
A family with a ray or two is one of many narrow or weak beams, most of which no ray found. There each ray
that passes the other antenna is a sampled path, and stands for the missing ones too. The two shares blend
with the number of rays, and add up to the local mean power. Both ends count alike, so the result is
reciprocal. The strong paths along the largest planes are exact however few rays follow them: see `guided`.
"""

from typing import NamedTuple

import numpy as np

from polgraph._util import triples
from polgraph._util.arrays import Indices, Reals, dot, length
from polgraph._util.jit import kernel
from polgraph.graph.edge_formulas import unit_phasor
from polgraph.graph.paths import Paths, joined
from polgraph.models.draws import fraction, hashed
from polgraph.models.surfaces.rays.bvh import Hierarchy
from polgraph.models.surfaces.rays.fans import Fan, aperture_weights
from polgraph.models.surfaces.specular import ray_families
from polgraph.models.surfaces.specular.exact_paths import Candidates, nudged
from polgraph.models.surfaces.specular.guided_paths import guided_paths
from polgraph.polarization.bases import basis

# The numbers of rays in a family between which its sampled paths give way to its exact one. Empirical.
_ALL_SAMPLED_RAYS = 1.5
_ALL_EXACT_RAYS = 4.0
# The side of the square round an antenna that catches rays: in metres, and as a share of the path's length.
_WIDEST_CATCH = 0.9
_CATCH_PER_LENGTH = 0.2


class LongRays:
    """A fan's legs with more than `order` reflections, sorted into families.

    Each family has a `sequence` of planes, a number of `rays`, and the keys `outward` and `inward` that it
    has when it is travelled from this antenna and toward it.
    """

    def __init__(self, fan: Fan, order: int) -> None:
        self.fan = fan
        self.order = order
        legs = fan.trails.legs
        normals = fan.trails.walls.planes.normal
        self.long = np.flatnonzero((legs["bounces"] > order) & (fan.weight[legs["ray"]] > 0))
        ray = legs["ray"][self.long]
        bounces = legs["bounces"][self.long]
        # A ray stays in its family as it passes through walls, and counts there once.
        is_new = (np.diff(ray, prepend=-1) != 0) | (np.diff(bounces, prepend=-1) != 0)
        is_sorted = bounces <= ray_families.LONGEST
        members = self.long[is_new & is_sorted]
        sequences = ray_families.mirror_sequences(
            fan.trails.meetings, legs["first"][members], legs["count"][members]
        )
        self.outward, one_member, family = np.unique(
            ray_families.family_keys(sequences, normals), return_index=True, return_inverse=True
        )
        self.sequence = sequences[one_member]
        self.inward = ray_families.family_keys(ray_families.reversed_sequences(self.sequence), normals)
        self.rays = np.bincount(family, fan.weight[legs["ray"][members]], len(self.outward)).astype(float)
        # For each of the long legs: its family, or −1.
        self.family = np.full(len(self.long), -1)
        self.family[is_sorted] = family[np.cumsum(is_new[is_sorted]) - 1]


class LongPaths(NamedTuple):
    """Between two antennas: `candidates` that are still to be traced exactly, and the `sampled` paths."""

    candidates: Candidates
    sampled: Paths


def long_paths(
    sender: LongRays, receiver: LongRays, mirrors: ray_families.Mirrors, tree: Hierarchy
) -> LongPaths:
    """The long paths between two antennas, which have the number 0 at both ends."""
    ends = nudged(sender.fan.position), nudged(receiver.fan.position)
    guided = guided_paths(mirrors, *ends)
    is_long = (guided.sequences != ray_families.END).sum(axis=1) > sender.order

    # A family's rays are those of both fans. One that the guided search has tried is settled whatever its
    # rays.
    received, sent = _shared(receiver.inward, sender.outward)
    sender_rays = sender.rays.copy()
    sender_rays[sent] += receiver.rays[received]
    sender_rays[_shared(guided.keys, sender.outward)[1]] = np.inf
    receiver_rays = receiver.rays.copy()
    receiver_rays[received] = sender_rays[sent]
    receiver_rays[_shared(receiver.inward, guided.keys)[0]] = np.inf

    from_sender = np.isfinite(sender_rays) & (sender_rays > _ALL_SAMPLED_RAYS)
    from_receiver = np.isfinite(receiver_rays) & (receiver_rays > _ALL_SAMPLED_RAYS)
    from_receiver[received] = False
    sequences = np.concatenate(
        [sender.sequence[from_sender], ray_families.reversed_sequences(receiver.sequence[from_receiver])]
    )
    rays = np.concatenate([sender_rays[from_sender], receiver_rays[from_receiver]])
    possible = ray_families.put_in_order(sequences, mirrors, *ends) > 0
    share = np.concatenate([np.ones(is_long.sum()), _exact_share(rays[possible])])
    candidates = Candidates(
        target=np.zeros(len(share), dtype=np.int64),
        sequence=np.concatenate([guided.sequences[is_long], sequences[possible]]),
        amplitude=np.sqrt(share),
    )

    # Each fan estimates the whole sampled power, and counts by its number of rays.
    sender_share = len(sender.fan.weight) / (len(sender.fan.weight) + len(receiver.fan.weight))
    forward = _caught(sender, sender_rays, sender_share, receiver.fan.position, tree)
    backward = _caught(receiver, receiver_rays, 1 - sender_share, sender.fan.position, tree)
    return LongPaths(candidates, joined([forward, backward.reversed()]))


def _shared(keys: Indices, sorted_keys: Indices) -> tuple[Indices, Indices]:
    """The places in each of two lists of the keys that both have."""
    place = np.searchsorted(sorted_keys, keys)
    found = np.flatnonzero(place < len(sorted_keys))
    found = found[sorted_keys[place[found]] == keys[found]]
    return found, place[found]


def _exact_share(rays: Reals) -> Reals:
    """The share of a family's power that its exact path carries."""
    return np.clip((rays - _ALL_SAMPLED_RAYS) / (_ALL_EXACT_RAYS - _ALL_SAMPLED_RAYS), 0, 1)


def _caught(source: LongRays, family_rays: Reals, fan_share: float, antenna: Reals, tree: Hierarchy) -> Paths:
    """The sampled paths from one fan to an antenna."""
    fan = source.fan
    near = np.flatnonzero(_passes_near(fan.trails.legs, source.long, antenna))
    legs = fan.trails.legs.take(source.long[near])
    rays = np.append(family_rays, 0.0)[source.family[near]]
    # A ray that is seen makes its family look larger: by the whole ray if rays were drawn at random, and not
    # at all on a perfect lattice. Half of it is taken off.
    sampled_share = 1 - _exact_share(rays - fan.weight[legs["ray"]] / 2)

    distance = length(antenna - legs["image"])
    width = np.minimum(_WIDEST_CATCH, _CATCH_PER_LENGTH * distance)
    axes = basis(legs["direction"]).mT.copy()
    offset = dot(axes, (legs["start"] - antenna)[:, None])
    per_area = aperture_weights(tree, antenna, axes, offset, width, np.inf) / width**2
    # The power per unit area, over the 1/(4πd²) that a whole path would bring.
    power = fan_share * sampled_share * fan.share(legs) * per_area * 4 * np.pi * distance**2

    kept = np.flatnonzero(power > 0)
    legs = legs.take(kept)
    zeros = np.zeros(len(kept), dtype=np.int64)
    paths = fan.trails.paths(legs, fan.position[None], zeros, antenna[None], zeros)
    # Rays of one family have one delay. Their powers must add, so each has a phase of its own.
    phase = 2 * np.pi * fraction(hashed(fan.keys(legs), 1))
    return paths.times(np.sqrt(power[kept]) * unit_phasor(phase))


@kernel(triples)
def _passes_near(legs: np.ndarray, which: Indices, antenna: Reals) -> np.ndarray:
    """Whether each of the legs `which` passes through the circle round the widest catch."""
    near = np.zeros(len(which), dtype=np.bool_)
    for place in range(len(which)):
        leg = legs[which[place]]
        toward = triples.minus(triples.triple(antenna), triples.triple(leg.start))
        along = triples.dot(toward, triples.triple(leg.direction))
        miss_squared = triples.dot(toward, toward) - along**2
        near[place] = 0 < along < leg.length and miss_squared < _WIDEST_CATCH**2 / 2
    return near
