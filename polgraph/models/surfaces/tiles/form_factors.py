"""The paths between tiles, and the form factors that they carry, from rays that each tile sends out.

The form factor F_nm is the share of a Lambertian node n's power that reaches the node m, here by any mirror
reflections and through any walls. With A the areas, A_n·F_nm = A_m·F_mn.

Rays handle shadows, mirrors and walls, and they bound each tile's edges, so cost grows with area alone.
"""

from typing import NamedTuple

import numpy as np

from polgraph._util import limits, parallel
from polgraph._util.arrays import Indices, Reals, power, unit
from polgraph.graph.paths import Paths, concatenate_paths
from polgraph.models.draws import hash_integers, uniform_from_hash
from polgraph.models.surfaces.diffuse_law import DiffuseLaw
from polgraph.models.surfaces.rays.ray_walk import NEGLIGIBLE_POWER, RAY, Optics, Trails, walk
from polgraph.models.surfaces.specular import ray_families
from polgraph.models.surfaces.tiles.tile_nodes import NO_NODE, TileNodes
from polgraph.models.surfaces.walls import Walls

_RAYS_AT_ONCE = 4096
# Paths that scatter twice carry little, so Russian roulette starts at a ray's first surface.
_ROULETTE_AMPLITUDE = 1.0
# The rest are empirical.
_BYTES_PER_LANDING = 1500
_BALANCING_ROUNDS = 16
# Balancing is there to remove noise, so it scales no node by more than this.
_MAX_BALANCING = 2.0
# A floor for divisors, for a node that has no paths.
_TINY = 1e-300


class _TileLandings(NamedTuple):
    """Rays from tiles to tiles, as `paths`, with the faces that they leave and reach.

    `share` is the ray's power over its probability. `family` is the same for rays that follow one mirror
    image, in either direction, and `key` is each landing's hash. `spent` is by ray, as in Trails.
    """

    paths: Paths
    start_face: Indices
    end_face: Indices
    share: Reals
    family: Indices
    key: Indices
    spent: Reals


class Exchange:
    """The `paths` between `nodes`, each in one direction only, with a hash `key` each for its random phase.

    Rays that join the same two nodes by the same mirror image are one path. Its Jones matrix is that of one
    of them, scaled to pass all the power of an unpolarized wave, and `form_factors` has its strength.
    """

    def __init__(self, walls: Walls, optics: Optics, nodes: TileNodes) -> None:
        self.nodes = nodes
        landings = _shoot_all(walls, optics, nodes)
        rays = landings.paths
        # What `form_factors` needs of each landing. Their meetings take far more memory, and are let go.
        self._source = rays.source
        self._target = rays.target
        self._departure = rays.departure
        self._arrival = rays.arrival
        self._start_face = landings.start_face
        self._end_face = landings.end_face
        self._share = landings.share
        self._spent_by_node = np.bincount(nodes.ray_starts.node, landings.spent, len(nodes))

        # A ray that comes back to its own node gives no edge. Balancing shares its power among the others.
        joining = np.flatnonzero(rays.source != rays.target)
        # One ray stands for its family, chosen in proportion to its power by an exponential race: each draws
        # an exponential time with its power as the rate, and the earliest wins.
        race_time = -np.log(1 - uniform_from_hash(landings.key)) / landings.share
        self._joining = joining[np.argsort(race_time[joining], kind="stable")]
        _, earliest, self._path_of_joining = np.unique(
            landings.family[self._joining], return_index=True, return_inverse=True
        )
        winner = self._joining[earliest]
        self.key = hash_integers(landings.key[winner], 1)
        self.paths = scale_to_unit_power(rays.select(winner).drop_unused_meetings())

    def form_factors(self, law: DiffuseLaw, albedo: Reals) -> Reals:
        """A_n·F_nm in m² for each path, with the walls' loss and both lobes. `albedo` (N,) is by node."""
        nodes = self.nodes
        share = self._share * law.lobe(self._start_face, self._departure)
        share *= law.lobe(self._end_face, -self._arrival)
        # The rays of both nodes estimate one A·F, and each counts by how densely it samples. That is the
        # balance heuristic of multiple importance sampling.
        estimate = share / (nodes.ray_density[self._source] + nodes.ray_density[self._target])
        factors = np.bincount(self._path_of_joining, estimate[self._joining], len(self.paths)).astype(float)
        # The share that is scattered again, by each node's own rays. Taken over what those rays spent, it is
        # free of the roulette's noise, and exact in a lossless room.
        rescattered = (
            np.bincount(self._source, share * albedo[self._target], len(nodes)) / self._spent_by_node
        )
        return _balance(factors, self.paths.source, self.paths.target, albedo, nodes.area, rescattered)


def unpolarized_power(paths: Paths) -> Reals:
    """The share of an unpolarized wave's power that each sampled path passes on."""
    return np.einsum("pij->p", power(paths.factor)) / 2


def scale_to_unit_power(paths: Paths) -> Paths:
    """Sampled paths, scaled to pass on all of an unpolarized wave's power."""
    return paths.times(unpolarized_power(paths) ** -0.5)


def _balance(
    factors: Reals, source: Indices, target: Indices, albedo: Reals, area: Reals, wanted: Reals
) -> Reals:
    """Scale both ends of each path, until the share `wanted` of a node's power scatters again (Sinkhorn).

    The number of rays that happen to land on a node is noisy, and among metal that would create energy.
    """
    scale = np.ones(len(wanted))

    def rescattered(scale: Reals) -> Reals:
        """The share of each node's power that scatters again, with the nodes scaled so."""
        weight = scale * albedo
        outward = np.bincount(source, factors * weight[target], len(wanted))
        inward = np.bincount(target, factors * weight[source], len(wanted))
        return np.maximum(scale * (outward + inward) / area, _TINY)

    for _ in range(_BALANCING_ROUNDS):
        # The root, since a path is scaled at both its ends.
        scale = (scale * np.sqrt(wanted / rescattered(scale))).clip(1 / _MAX_BALANCING, _MAX_BALANCING)
    # However far that got, no node passes on more than it has.
    cap = np.minimum(1 / rescattered(scale), 1.0)
    return factors * scale[source] * scale[target] * np.minimum(cap[source], cap[target])


def _shoot_all(walls: Walls, optics: Optics, nodes: TileNodes) -> _TileLandings:
    """Follow all the nodes' rays, some at a time."""
    ray_count = len(nodes.ray_starts.node)

    def shoot(chunk: slice) -> _TileLandings:
        landings = _shoot(walls, optics, nodes, chunk)
        # Among metal a ray lands many times, which is only known now.
        landings_per_ray = len(landings.key) / (chunk.stop - chunk.start)
        landings_to_come = landings_per_ray * (ray_count - chunk.start)
        limits.require_memory(
            landings_to_come * _BYTES_PER_LANDING,
            f"Joining {len(nodes):,} tiles by about {landings_to_come:,.0f} paths",
            "Use a larger tile_size, or fewer `rays`.",
        )
        return landings

    chunks = parallel.chunk_slices(ray_count, _RAYS_AT_ONCE)
    by_chunk = list(parallel.parallel_map(shoot, chunks, "Joining tiles"))
    return _TileLandings(
        paths=concatenate_paths([landings.paths for landings in by_chunk]),
        start_face=np.concatenate([landings.start_face for landings in by_chunk]),
        end_face=np.concatenate([landings.end_face for landings in by_chunk]),
        share=np.concatenate([landings.share for landings in by_chunk]),
        family=np.concatenate([landings.family for landings in by_chunk]),
        key=np.concatenate([landings.key for landings in by_chunk]),
        spent=np.concatenate([landings.spent for landings in by_chunk]),
    )


def _shoot(walls: Walls, optics: Optics, nodes: TileNodes, chunk: slice) -> _TileLandings:
    """Follow one `chunk` of the nodes' rays."""
    starts = nodes.ray_starts
    start_face = starts.face[chunk]
    start_node = starts.node[chunk]
    in_plane = nodes.sides.tiling.frame[start_face, 1]
    rays = np.empty(len(start_face), RAY)
    rays["origin"] = starts.point[chunk]
    rays["direction"] = _lambertian_directions(starts.normal[chunk], in_plane, starts.uniform[chunk])
    rays["node"] = nodes.centre[start_node]
    rays["uniform"] = starts.uniform[chunk, 2]
    rays["plane"] = walls.planes.of_face[start_face]
    trails = walk(walls, optics, rays, _ROULETTE_AMPLITUDE)

    end_node = nodes.landed_on(trails.legs)
    landed = np.flatnonzero(end_node != NO_NODE)
    legs = trails.legs.take(landed)
    source = start_node[legs["ray"]]
    target = end_node[landed]
    paths = trails.paths(legs, starts=nodes.centre, source=source, ends=nodes.centre, target=target)
    key = hash_integers(starts.key[chunk][legs["ray"]], legs["hits"])
    family = _families(trails, legs, source, target, key)

    throughput = unpolarized_power(paths)
    kept = np.flatnonzero(throughput > NEGLIGIBLE_POWER)
    return _TileLandings(
        paths=paths.select(kept),
        start_face=start_face[legs["ray"][kept]],
        end_face=legs["face"][kept],
        share=(throughput / legs["probability"])[kept],
        family=family[kept],
        key=key[kept],
        spent=trails.spent,
    )


def _families(trails: Trails, legs: np.ndarray, source: Indices, target: Indices, key: Indices) -> Indices:
    """A hash for each landing, the same for all that join two nodes by one mirror image, either way."""
    # A family is named in the direction from its lower node to its higher one.
    sequences = ray_families.mirror_sequences(trails.meetings, legs["first"].copy(), legs["count"].copy())
    runs_downward = source > target
    sequences[runs_downward] = ray_families.reversed_sequences(sequences[runs_downward])
    image_key = ray_families.family_keys(sequences, trails.walls.planes.normal)
    # A ray with too many reflections for a sequence is a family of its own.
    image_key = np.where(legs["bounces"] <= ray_families.MAX_REFLECTIONS, image_key, key)
    return hash_integers(np.minimum(source, target), np.maximum(source, target), image_key)


def _lambertian_directions(normal: Reals, aside: Reals, uniform: Reals) -> Reals:
    """Cosine-weighted directions about `normal` (n, 3). `aside` is any vector that is not along it."""
    across = unit(np.cross(normal, aside))
    # Points that are uniform on the unit disc, lifted to the hemisphere.
    sine = np.sqrt(uniform[:, :1])
    azimuth = 2 * np.pi * uniform[:, 1:2]
    sideways = np.cos(azimuth) * across + np.sin(azimuth) * np.cross(normal, across)
    return sine * sideways + np.sqrt(1 - sine**2) * normal
