"""All the paths of a building: between its antennas, from them to its tiles, and between the tiles.

A site is a position with one or more ports. Rays are shot once for each site, whatever its antennas.
"""

from dataclasses import replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from polgraph._util import limits, parallel
from polgraph._util.arrays import Indices, Reals
from polgraph.graph.packed import Ports
from polgraph.graph.paths import DirectPaths, Paths, concatenate_paths
from polgraph.models.surfaces.diffraction.diffracted_paths import Diffraction
from polgraph.models.surfaces.diffraction.small_mirrors import with_small_mirrors_weakened
from polgraph.models.surfaces.diffuse_law import DiffuseLaw
from polgraph.models.surfaces.meshes.antenna_sides import on_drawn_side
from polgraph.models.surfaces.model import DEFAULT_RAYS, SurfacesModel, diffracts
from polgraph.models.surfaces.rays.fans import shoot_fan
from polgraph.models.surfaces.rays.ray_walk import Optics, optics_of
from polgraph.models.surfaces.specular.exact_paths import Candidates, join_candidates, nudge, trace_exactly
from polgraph.models.surfaces.specular.image_tree import ImageTree
from polgraph.models.surfaces.specular.long_paths import LongPaths, LongRays, long_paths
from polgraph.models.surfaces.specular.ray_families import Mirrors
from polgraph.models.surfaces.tiles.cutting import check_tile_count
from polgraph.models.surfaces.tiles.form_factors import Exchange
from polgraph.models.surfaces.tiles.landings import (
    Landings,
    PortPaths,
    beam_sharpness,
    join_landings,
    landings_of,
    select_for_ports,
)
from polgraph.models.surfaces.tiles.sides import Sides
from polgraph.models.surfaces.tiles.tile_nodes import TileNodes
from polgraph.models.surfaces.tiles.traps import parts_needed
from polgraph.models.surfaces.walls import Walls
from polgraph.scene.geometry import Geometry

# The settings below are all empirical.
# Rays from each side of a tile, at the default `rays` and for tiles up to this size. Larger ones get more.
_RAYS_PER_SIDE = 24
_USUAL_TILE_METRES = 0.5
_MIN_RAYS_PER_SIDE = 8
# The peak memory for each ray, roughly.
_BYTES_PER_ANTENNA_RAY = 2000
_BYTES_PER_TILE_RAY = 3000
# Transmitters' rays are kept for the next receivers up to this many in all, and traced again beyond that.
_MAX_CACHED_RAYS = 1_100_000
_CANDIDATES_AT_ONCE = 4096


class Reception(NamedTuple):
    """What some receivers get: the `direct` paths, and their own `landings` on tiles, if there are tiles."""

    direct: DirectPaths
    landings: PortPaths | None


class _SiteReception(NamedTuple):
    """What the rays of one receive site give: its `landings` if wanted, and `long_paths` by transmit site."""

    landings: Landings | None
    long_paths: list[LongPaths]


class Network:
    """The paths from some transmitters. They do not depend on a run, or on the antennas' patterns.

    `drawn` is the scene's geometry, of which the walls' may be a simpler form.
    """

    def __init__(self, drawn: Geometry, walls: Walls, model: SurfacesModel, transmitters: Ports) -> None:
        self.geometry = walls.geometry
        self._drawn = drawn
        self._walls = walls
        self._model = model
        self._transmitters = transmitters
        self._transmit_sites, self._site_of_transmitter = self._sites(transmitters)
        self.has_tiles = model.diffuse and bool(walls.slabs)
        # Only the last tree is kept, since an array's trees together may be large.
        self._image_tree = lru_cache(1)(self._new_image_tree)
        self._transmit_rays = lru_cache(max(_MAX_CACHED_RAYS // model.rays, 1))(self._new_transmit_rays)
        if self.has_tiles:
            limits.require_memory(
                _BYTES_PER_ANTENNA_RAY * model.rays * (1 + parallel.thread_count()),
                f"Following {model.rays:,} rays from each antenna",
                "Give fewer `rays`.",
            )

    @cached_property
    def exchange(self) -> Exchange:
        """The nodes, lit or not, and the paths between them."""
        model = self._model
        size_factor = max(model.tile_size / _USUAL_TILE_METRES, 1)
        count = _RAYS_PER_SIDE * model.rays / DEFAULT_RAYS * size_factor
        rays_per_side = max(round(count), _MIN_RAYS_PER_SIDE)
        return self._walls.geometry.cached(_build_exchange, self._walls, model.tile_size, rays_per_side)

    @cached_property
    def law(self) -> DiffuseLaw:
        """What each face scatters."""
        return DiffuseLaw(self._walls, self._model.absorption_scale)

    @cached_property
    def launch(self) -> PortPaths:
        """The paths from the transmitters to the nodes."""
        ports = self._transmitters
        sharpness = self.sharpness(ports)
        nodes = self.exchange.nodes

        def land(site: int) -> Landings:
            sharpest = sharpness[self._site_of_transmitter == site].max()
            return landings_of(self._transmit_rays(site).fan, nodes, self.law, sharpest)

        by_site = list(parallel.parallel_map(land, range(len(self._transmit_sites))))
        landings = join_landings(by_site, self._transmit_sites)
        return select_for_ports(landings, ports, sharpness, self._walls.frequency)

    def complete_until(self) -> float:
        """The delay in seconds up to which the transmitters' rays hold all their power."""
        if not self.has_tiles:
            return np.inf
        sites = range(len(self._transmit_sites))
        return min((self._transmit_rays(site).fan.complete_until() for site in sites), default=np.inf)

    def reception(self, receivers: Ports, rays: int, with_landings: bool) -> Reception:
        """The paths to some receivers, with this many `rays` each. Each gets what it would get alone."""
        receive_sites, site_of_receiver = self._sites(receivers)
        sources = range(len(self._transmit_sites))
        nodes = self.exchange.nodes if self.has_tiles and with_landings else None
        sharpness = np.zeros(len(receivers)) if nodes is None else self.sharpness(receivers)

        def receive_at(site: int) -> _SiteReception:
            sharpest = sharpness[site_of_receiver == site].max()
            return self._receive(receive_sites[site], rays, nodes, sharpest)

        # A model without tiles shoots no rays, and so has no long paths either.
        by_site: list[_SiteReception] = []
        if self.has_tiles:
            by_site = list(parallel.parallel_map(receive_at, range(len(receive_sites)), "Rays"))

        path_sets = []
        for source in sources:
            long_by_end = [site.long_paths[source] for site in by_site]
            path_sets += self._direct_from(source, receive_sites, long_by_end)
        direct = DirectPaths.of(concatenate_paths(path_sets), self._site_of_transmitter, site_of_receiver)
        if nodes is None:
            return Reception(direct=direct, landings=None)
        landings = join_landings(
            [site.landings for site in by_site if site.landings is not None], receive_sites
        )
        return Reception(
            direct=direct, landings=select_for_ports(landings, receivers, sharpness, self._walls.frequency)
        )

    def sharpness(self, ports: Ports) -> Reals:
        """For each port, from 0 for a broad pattern to 1 for a narrow beam."""
        return beam_sharpness(ports, self._walls.frequency, self._model.rays)

    def _sites(self, ports: Ports) -> tuple[Reals, Indices]:
        """Where the ports' rays start (n, 3), and each port's place among those."""
        sites, site_of_port = ports.sites
        return on_drawn_side(self._drawn, self.geometry, sites), site_of_port

    def _receive(
        self, position: Reals, rays: int, nodes: TileNodes | None, sharpness: float
    ) -> _SiteReception:
        """Shoot the rays of one receive site, which take much memory, and keep only what comes of them."""
        receiver = self._long_rays(position, rays)

        def paths_from(source: int) -> LongPaths:
            return long_paths(self._transmit_rays(source), receiver, self._mirrors, self._optics.tree)

        long_by_source = list(parallel.parallel_map(paths_from, range(len(self._transmit_sites))))
        landings = None if nodes is None else landings_of(receiver.fan, nodes, self.law, sharpness)
        return _SiteReception(landings=landings, long_paths=long_by_source)

    def _direct_from(self, source: int, ends: Reals, long_by_end: list[LongPaths]) -> list[Paths]:
        """The exact paths from one transmit site to `ends` (n, 3), then diffracted and sampled ones."""
        candidate_sets = [
            Candidates(target=target, sequence=sequence, amplitude=np.ones(len(target)))
            for target, sequence in self._image_tree(source).candidates(nudge(ends))
        ]
        # Long paths come with the number 0 at both ends, and get their sites' numbers here.
        sampled_sets = []
        for end, (long_candidates, sampled) in enumerate(long_by_end):
            candidate_sets.append(long_candidates._replace(target=long_candidates.target + end))
            sampled_sets.append(replace(sampled, source=sampled.source + source, target=sampled.target + end))
        candidates = join_candidates(candidate_sets)

        walls = self._walls
        sites = self._transmit_sites
        diffraction = self._diffraction

        def trace(chunk: slice) -> Paths:
            paths = trace_exactly(
                walls, sites, source, ends, candidates.select(chunk), diffraction is not None
            )
            if diffraction is None:
                return paths
            return with_small_mirrors_weakened(
                walls, paths, diffraction.mirror_planes, self._model.specular_order
            )

        chunks = parallel.chunk_slices(len(candidates.target), _CANDIDATES_AT_ONCE)
        exact_sets = list(parallel.parallel_map(trace, chunks))
        if diffraction is not None:
            exact_sets += diffraction.paths(sites, source, ends, concatenate_paths(exact_sets))
        return [*exact_sets, *sampled_sets]

    @cached_property
    def _diffraction(self) -> Diffraction | None:
        geometry = self.geometry
        is_wanted = diffracts(self._model) and len(geometry.areas) > 0
        return Diffraction(self._walls, self._model.specular_order) if is_wanted else None

    @cached_property
    def _optics(self) -> Optics:
        return self._walls.geometry.cached(_build_optics, self._walls)

    @cached_property
    def _mirrors(self) -> Mirrors:
        return Mirrors.of(self._walls, self._optics)

    def _long_rays(self, position: Reals, rays: int) -> LongRays:
        fan = shoot_fan(position, self._walls, self._optics, rays)
        return LongRays(fan, self._model.specular_order)

    def _new_transmit_rays(self, site: int) -> LongRays:
        return self._long_rays(self._transmit_sites[site], self._model.rays)

    def _new_image_tree(self, site: int) -> ImageTree:
        return ImageTree(self._walls, nudge(self._transmit_sites[site]), self._model.specular_order)


def _build_optics(geometry: Geometry, walls: Walls) -> Optics:
    """`optics_of`, in the form that the geometry's cache calls."""
    return optics_of(walls)


def _build_exchange(geometry: Geometry, walls: Walls, tile_size: float, rays_per_side: int) -> Exchange:
    """Cut the tiles, make their nodes, and join those by rays."""
    check_tile_count(geometry, tile_size)
    rays = geometry.areas.sum() / tile_size**2 * rays_per_side
    limits.require_memory(
        _BYTES_PER_TILE_RAY * rays,
        f"Joining the tiles by {rays:,.0f} rays",
        "Use a larger tile_size, or fewer `rays`.",
    )
    sides = Sides(geometry, walls, tile_size, rays_per_side)
    optics = geometry.cached(_build_optics, walls)
    exchange = Exchange(walls, optics, TileNodes(sides))
    # Which nodes trap waves is only known once they are joined. If any do, divide them and join all again.
    # That goes by the walls as they are, so that every `absorption_scale` has the same nodes.
    parts = parts_needed(exchange, DiffuseLaw(walls, absorption_scale=1.0))
    if (parts == 1).all():
        return exchange
    return Exchange(walls, optics, TileNodes(sides, parts))
