"""The specular paths beyond `specular_order`, from the rays of both antennas.

A family that several rays follow is a wide beam that is sure to be found, and its path is traced exactly.
A family with a ray or two is one of many narrow or weak beams, most of which no ray found. There each ray
that passes the other antenna is a sampled path, and stands for the missing ones too. The two shares blend
with the number of rays, and add up to the local mean power. Both ends count alike, so the result is
reciprocal. The strong paths along the largest planes are exact however few rays follow them, since
`guided_paths` finds those.
"""

from typing import NamedTuple

import numpy as np

from polgraph._util import triples
from polgraph._util.arrays import Flags, Indices, Reals, dot, length
from polgraph._util.jit import kernel
from polgraph.graph.edge_formulas import unit_phasor
from polgraph.graph.paths import Paths, concatenate_paths
from polgraph.models.draws import hash_integers, uniform_from_hash
from polgraph.models.surfaces.rays.bvh import Hierarchy
from polgraph.models.surfaces.rays.fans import Fan, aperture_weights
from polgraph.models.surfaces.specular import ray_families
from polgraph.models.surfaces.specular.exact_paths import Candidates, nudge
from polgraph.models.surfaces.specular.guided_paths import guided_paths
from polgraph.polarization.bases import basis

# The numbers of rays in a family between which its sampled paths give way to its exact one. Empirical.
_ALL_SAMPLED_RAYS = 1.5
_ALL_EXACT_RAYS = 4.0
# The side of the square round an antenna that catches rays: in metres, and as a share of the path's length.
# Empirical.
_MAX_CATCH_METRES = 0.9
_CATCH_PER_LENGTH = 0.2
# The family of a leg with too many reflections to be sorted into one.
_NO_FAMILY = -1


class LongRays:
    """A fan's legs with more than `order` reflections, sorted into families.

    Attributes
    ----------
    long_legs : (L,)
        The numbers of those legs.
    family : (L,)
        Each one's family, or _NO_FAMILY.
    sequence : (families, MAX_REFLECTIONS)
        The planes of one ray of each family.
    ray_count : (families,)
        The sum of its rays' weights.
    outward_key, inward_key : (families,)
        Its key when it is travelled from this antenna, and toward it. Families are sorted by the first.
    """

    def __init__(self, fan: Fan, order: int) -> None:
        self.fan = fan
        self.order = order
        legs = fan.trails.legs
        normals = fan.trails.walls.planes.normal
        self.long_legs = np.flatnonzero((legs["bounces"] > order) & (fan.weight[legs["ray"]] > 0))
        ray = legs["ray"][self.long_legs]
        bounces = legs["bounces"][self.long_legs]
        # A ray stays in its family as it passes through walls, and counts there once.
        is_new = (np.diff(ray, prepend=-1) != 0) | (np.diff(bounces, prepend=-1) != 0)
        has_family = bounces <= ray_families.MAX_REFLECTIONS
        members = self.long_legs[is_new & has_family]
        sequences = ray_families.mirror_sequences(
            fan.trails.meetings, legs["first"][members], legs["count"][members]
        )
        self.outward_key, first_member, family = np.unique(
            ray_families.family_keys(sequences, normals), return_index=True, return_inverse=True
        )
        self.sequence = sequences[first_member]
        self.inward_key = ray_families.family_keys(ray_families.reversed_sequences(self.sequence), normals)
        member_weight = fan.weight[legs["ray"][members]]
        self.ray_count = np.bincount(family, member_weight, len(self.outward_key)).astype(float)
        self.family = np.full(len(self.long_legs), _NO_FAMILY)
        self.family[has_family] = family[np.cumsum(is_new[has_family]) - 1]


class LongPaths(NamedTuple):
    """Between two antennas: `candidates` that are still to be traced exactly, and the `sampled` paths."""

    candidates: Candidates
    sampled: Paths


def long_paths(
    sender: LongRays, receiver: LongRays, mirrors: ray_families.Mirrors, tree: Hierarchy
) -> LongPaths:
    """The long paths between two antennas, which have the number 0 at both ends."""
    start = nudge(sender.fan.position)
    end = nudge(receiver.fan.position)
    guided = guided_paths(mirrors, start, end)
    guided_sequences = guided.sequences[ray_families.count_reflections(guided.sequences) > sender.order]

    # A family's rays are those of both fans. One that the guided search has tried is settled whatever its
    # rays, which an infinite count stands for: it is neither traced again nor sampled.
    common_in_receiver, common_in_sender = _common_keys(receiver.inward_key, sender.outward_key)
    _, guided_in_sender = _common_keys(guided.keys, sender.outward_key)
    guided_in_receiver, _ = _common_keys(receiver.inward_key, guided.keys)
    sender_counts = sender.ray_count.copy()
    sender_counts[common_in_sender] += receiver.ray_count[common_in_receiver]
    sender_counts[guided_in_sender] = np.inf
    receiver_counts = receiver.ray_count.copy()
    receiver_counts[common_in_receiver] = sender_counts[common_in_sender]
    receiver_counts[guided_in_receiver] = np.inf

    # The families with enough rays for an exact path. One that both fans have is taken from the sender's.
    from_sender = np.isfinite(sender_counts) & (sender_counts > _ALL_SAMPLED_RAYS)
    from_receiver = np.isfinite(receiver_counts) & (receiver_counts > _ALL_SAMPLED_RAYS)
    from_receiver[common_in_receiver] = False
    sequences = np.concatenate(
        [sender.sequence[from_sender], ray_families.reversed_sequences(receiver.sequence[from_receiver])]
    )
    ray_count = np.concatenate([sender_counts[from_sender], receiver_counts[from_receiver]])
    may_be_path = ray_families.put_in_order(sequences, mirrors, start, end) > 0
    power_share = np.concatenate([np.ones(len(guided_sequences)), _exact_share(ray_count[may_be_path])])
    candidates = Candidates(
        target=np.zeros(len(power_share), dtype=np.int64),
        sequence=np.concatenate([guided_sequences, sequences[may_be_path]]),
        amplitude=np.sqrt(power_share),
    )

    # Each fan estimates the whole sampled power, and counts by its number of rays.
    sender_share = len(sender.fan.weight) / (len(sender.fan.weight) + len(receiver.fan.weight))
    forward = _sampled_paths(sender, sender_counts, sender_share, receiver.fan.position, tree)
    backward = _sampled_paths(receiver, receiver_counts, 1 - sender_share, sender.fan.position, tree)
    return LongPaths(candidates=candidates, sampled=concatenate_paths([forward, backward.reversed()]))


def _common_keys(keys: Indices, sorted_keys: Indices) -> tuple[Indices, Indices]:
    """The places in each of two lists of the keys that both have."""
    place = np.searchsorted(sorted_keys, keys)
    in_range = np.flatnonzero(place < len(sorted_keys))
    common = in_range[sorted_keys[place[in_range]] == keys[in_range]]
    return common, place[common]


def _exact_share(ray_count: Reals) -> Reals:
    """The share of a family's power that its exact path carries."""
    return np.clip((ray_count - _ALL_SAMPLED_RAYS) / (_ALL_EXACT_RAYS - _ALL_SAMPLED_RAYS), 0, 1)


def _sampled_paths(
    source: LongRays, family_ray_count: Reals, fan_share: float, antenna: Reals, tree: Hierarchy
) -> Paths:
    """The legs of one fan that pass through a square round an antenna, as sampled paths to it."""
    fan = source.fan
    near = np.flatnonzero(_passes_near(fan.trails.legs, source.long_legs, antenna))
    legs = fan.trails.legs.take(source.long_legs[near])
    # _NO_FAMILY picks the appended zero, so such a leg is sampled in full.
    ray_count = np.append(family_ray_count, 0.0)[source.family[near]]
    # A ray that is seen makes its family look larger: by the whole ray if rays were drawn at random, and not
    # at all on a perfect lattice. Half of it is taken off.
    sampled_share = 1 - _exact_share(ray_count - fan.weight[legs["ray"]] / 2)

    distance = length(antenna - legs["image"])
    width = np.minimum(_MAX_CATCH_METRES, _CATCH_PER_LENGTH * distance)
    axes = basis(legs["direction"]).mT.copy()
    offset = dot(axes, (legs["start"] - antenna)[:, None])
    per_area = aperture_weights(tree, antenna, axes, offset, width, np.inf) / width**2
    # The power per unit area, over the 1/(4πd²) that a whole path would bring.
    power = fan_share * sampled_share * fan.share(legs) * per_area * 4 * np.pi * distance**2

    kept = np.flatnonzero(power > 0)
    legs = legs.take(kept)
    only_site = np.zeros(len(kept), dtype=np.int64)
    paths = fan.trails.paths(
        legs, starts=fan.position[None], source=only_site, ends=antenna[None], target=only_site
    )
    # Rays of one family have one delay. Their powers must add, so each has a phase of its own.
    phase = 2 * np.pi * uniform_from_hash(hash_integers(fan.keys(legs), 1))
    return paths.times(np.sqrt(power[kept]) * unit_phasor(phase))


@kernel(triples)
def _passes_near(legs: np.ndarray, which: Indices, antenna: Reals) -> Flags:
    """Whether each of the legs `which` passes through the circle round the widest catch."""
    near = np.zeros(len(which), dtype=np.bool_)
    for place in range(len(which)):
        leg = legs[which[place]]
        toward = triples.minus(triples.triple(antenna), triples.triple(leg.start))
        along = triples.dot(toward, triples.triple(leg.direction))
        miss_squared = triples.dot(toward, toward) - along**2
        near[place] = 0 < along < leg.length and miss_squared < _MAX_CATCH_METRES**2 / 2
    return near
