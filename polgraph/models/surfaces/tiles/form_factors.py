"""The paths between tiles, and the form factors that they carry, from rays that each tile sends out.

Rays handle shadows, mirrors and walls, and they bound each tile's edges, so cost grows with area alone.
"""

from typing import NamedTuple

import numpy as np

from polgraph._util import limits, parallel
from polgraph._util.arrays import Indices, Reals, power, unit
from polgraph.graph.paths import Paths, joined
from polgraph.models.draws import fraction, hashed
from polgraph.models.surfaces.diffuse_law import DiffuseLaw
from polgraph.models.surfaces.rays.ray_walk import FAINT, RAY, Optics, walk
from polgraph.models.surfaces.specular import ray_families
from polgraph.models.surfaces.tiles.tile_nodes import NO_NODE, Tiles
from polgraph.models.surfaces.walls import Walls

_RAYS_AT_ONCE = 4096
# Paths that scatter twice carry little, so Russian roulette starts at a ray's first surface.
_ROULETTE_AMPLITUDE = 1.0
_BYTES_PER_LANDING = 1500
_BALANCING_ROUNDS = 16
# Balancing is there to remove noise, so it scales no node by more than this.
_MOST_BALANCING = 2.0


class _Landings(NamedTuple):
    """Rays from tiles to tiles, as `paths`, with the faces that they leave and reach.

    `share` is the ray's power over its probability. `family` is the same for rays that follow one mirror
    image, in either direction, and `key` names each landing. `spent` is that of each ray's trail.
    """

    paths: Paths
    start_face: Indices
    end_face: Indices
    share: Reals
    family: Indices
    key: Indices
    spent: Reals


class Exchange:
    """The `paths` between `tiles`, each in one direction only, with a `key` each for its random phase.

    Rays that join the same two nodes by the same mirror image are one path. Its Jones matrix is that of one
    of them, scaled to pass all the power of an unpolarized wave, and `form_factors` has its strength.
    """

    def __init__(self, walls: Walls, optics: Optics, tiles: Tiles) -> None:
        self.tiles = tiles

        def shoot(part: slice) -> _Landings:
            landings = _shoot(walls, optics, tiles, part)
            # Among metal a ray lands many times, which is only known now.
            expected = len(landings.key) / (part.stop - part.start) * (len(tiles.spots.node) - part.start)
            limits.require_memory(
                expected * _BYTES_PER_LANDING,
                f"Joining {len(tiles):,} tiles by about {expected:,.0f} paths",
                "Use a larger tile_size, or fewer `rays`.",
            )
            return landings

        parts = parallel.chunk_slices(len(tiles.spots.node), _RAYS_AT_ONCE)
        path_sets, *columns = zip(*parallel.parallel_map(shoot, parts, "Joining tiles"), strict=True)
        rays = joined(path_sets)
        self._start_face, self._end_face, self._share, family, key, spent = map(np.concatenate, columns)
        self._spent = np.bincount(tiles.spots.node, spent, len(tiles))
        self._source = rays.source
        self._target = rays.target
        self._departure = rays.departure
        self._arrival = rays.arrival

        # A ray that comes back to its own node gives no edge. Balancing shares its power among the others.
        self._joining = np.flatnonzero(rays.source != rays.target)
        # One ray speaks for its family, chosen in proportion to its power by an exponential race.
        race = -np.log(1 - fraction(key)) / self._share
        order = self._joining[np.argsort(race[self._joining], kind="stable")]
        _, winner, path = np.unique(family[order], return_index=True, return_inverse=True)
        self._joining = order
        self._path = path
        chosen = order[winner]
        self.key = hashed(key[chosen], 1)
        self.paths = of_unit_power(rays.select(chosen).compacted())

    def form_factors(self, law: DiffuseLaw, albedo: Reals) -> Reals:
        """A_n·F_nm in m² for each path, with the walls' loss and both lobes. It is the same both ways."""
        tiles = self.tiles
        share = self._share * law.lobe(self._start_face, self._departure)
        share *= law.lobe(self._end_face, self._arrival)
        # The rays of both nodes estimate one A·F, and each counts by how densely it samples.
        estimate = share / (tiles.density[self._source] + tiles.density[self._target])
        factors = np.bincount(self._path, estimate[self._joining], len(self.paths)).astype(float)
        # The share that is scattered again, by each node's own rays. Taken over what those rays spent, it is
        # free of the roulette's noise, and exact in a lossless room.
        scattered = np.bincount(self._source, share * albedo[self._target], len(tiles)) / self._spent
        return _balanced(factors, self.paths.source, self.paths.target, albedo, tiles.area, scattered)


def unpolarized_power(paths: Paths) -> Reals:
    """The share of an unpolarized wave's power that each sampled path passes on."""
    return np.einsum("pij->p", power(paths.factor)) / 2


def of_unit_power(paths: Paths) -> Paths:
    """Sampled paths, scaled to pass on all of an unpolarized wave's power."""
    return paths.times(unpolarized_power(paths) ** -0.5)


def _balanced(
    factors: Reals, source: Indices, target: Indices, albedo: Reals, area: Reals, wanted: Reals
) -> Reals:
    """Scale both ends of each path, until the share `wanted` of a node's power scatters again (Sinkhorn).

    The number of rays that happen to land on a node is noisy, and among metal that would create energy.
    """
    scale = np.ones(len(wanted))

    def scattered() -> Reals:
        weight = scale * albedo
        outward = np.bincount(source, factors * weight[target], len(wanted))
        inward = np.bincount(target, factors * weight[source], len(wanted))
        return np.maximum(scale * (outward + inward) / area, 1e-300)

    for _ in range(_BALANCING_ROUNDS):
        scale = (scale * np.sqrt(wanted / scattered())).clip(1 / _MOST_BALANCING, _MOST_BALANCING)
    # However far that got, no node passes on more than it has.
    cap = np.minimum(1 / scattered(), 1.0)
    return factors * scale[source] * scale[target] * np.minimum(cap[source], cap[target])


def _shoot(walls: Walls, optics: Optics, tiles: Tiles, part: slice) -> _Landings:
    """Follow one ray from each of some spots."""
    spots = tiles.spots
    face = spots.face[part]
    rays = np.empty(len(face), RAY)
    rays["origin"] = spots.point[part]
    rays["direction"] = _lambertian(
        spots.normal[part], tiles.sides.tiling.frame[face, 1], spots.uniform[part]
    )
    rays["node"] = tiles.centre[spots.node[part]]
    rays["uniform"] = spots.uniform[part, 2]
    rays["plane"] = walls.planes.of[face]
    trails = walk(walls, optics, rays, _ROULETTE_AMPLITUDE)

    target = tiles.landed_on(trails.legs)
    legs = trails.legs.take(np.flatnonzero(target != NO_NODE))
    target = target[target != NO_NODE]
    source = spots.node[part][legs["ray"]]
    paths = trails.paths(legs, tiles.centre, source, tiles.centre, target)
    key = hashed(spots.key[part][legs["ray"]], legs["hits"])

    # A family is named in the direction from its lower node to its higher one.
    sequences = ray_families.mirror_sequences(trails.meetings, legs["first"].copy(), legs["count"].copy())
    sequences[source > target] = ray_families.reversed_sequences(sequences[source > target])
    image = np.where(
        legs["bounces"] <= ray_families.LONGEST, ray_families.family_keys(sequences, walls.planes.normal), key
    )
    family = hashed(np.minimum(source, target), np.maximum(source, target), image)

    passed = unpolarized_power(paths)
    kept = np.flatnonzero(passed > FAINT)
    return _Landings(
        paths=paths.select(kept),
        start_face=face[legs["ray"][kept]],
        end_face=legs["face"][kept],
        share=(passed / legs["probability"])[kept],
        family=family[kept],
        key=key[kept],
        spent=trails.spent,
    )


def _lambertian(normal: Reals, aside: Reals, uniform: Reals) -> Reals:
    """Cosine-weighted directions about `normal` (n, 3). `aside` is any vector that is not along it."""
    across = unit(np.cross(normal, aside))
    sine = np.sqrt(uniform[:, :1])
    azimuth = 2 * np.pi * uniform[:, 1:2]
    sideways = np.cos(azimuth) * across + np.sin(azimuth) * np.cross(normal, across)
    return sine * sideways + np.sqrt(1 - sine**2) * normal
