"""All the paths of a building: between its antennas, from them to its tiles, and between the tiles."""

from dataclasses import replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from polgraph._util import limits, parallel
from polgraph._util.arrays import Reals
from polgraph.graph.packed import Ports
from polgraph.graph.paths import DirectPaths, Paths, joined
from polgraph.models.surfaces.diffuse_law import DiffuseLaw
from polgraph.models.surfaces.model import DEFAULT_RAYS, SurfacesModel
from polgraph.models.surfaces.rays.fans import fan_from
from polgraph.models.surfaces.rays.ray_walk import Optics, optics_of
from polgraph.models.surfaces.specular.exact_paths import Candidates, all_candidates, nudged, trace_exactly
from polgraph.models.surfaces.specular.image_tree import ImageTree
from polgraph.models.surfaces.specular.long_paths import LongPaths, LongRays, long_paths
from polgraph.models.surfaces.specular.ray_families import Mirrors
from polgraph.models.surfaces.tiles.cutting import check_tile_count
from polgraph.models.surfaces.tiles.form_factors import Exchange
from polgraph.models.surfaces.tiles.landings import (
    Landings,
    PortPaths,
    all_landings,
    beam_sharpness,
    by_port,
    landings_of,
)
from polgraph.models.surfaces.tiles.sides import Sides
from polgraph.models.surfaces.tiles.tile_nodes import Tiles
from polgraph.models.surfaces.tiles.traps import parts_needed
from polgraph.models.surfaces.walls import Walls
from polgraph.scene.geometry import Geometry

# Rays from each side of a tile, at the default `rays` and for tiles up to this size. Larger ones get more.
_RAYS_PER_SIDE = 24
_USUAL_TILE_METRES = 0.5
_FEWEST_PER_SIDE = 8
_BYTES_PER_ANTENNA_RAY = 2000
_BYTES_PER_TILE_RAY = 3000
# Transmitters' rays are kept for the next receivers up to this many in all, and traced again beyond that.
_KEPT_RAYS = 1_100_000
_CANDIDATES_AT_ONCE = 4096


class Reception(NamedTuple):
    """What some receivers get: the `direct` paths, and their own `landings` on tiles, if there are tiles."""

    direct: DirectPaths
    landings: PortPaths | None


class Network:
    """The paths from some transmitters. They do not depend on a run, or on the antennas' patterns."""

    def __init__(self, walls: Walls, model: SurfacesModel, transmitters: Ports) -> None:
        self._walls = walls
        self._model = model
        self._transmitters = transmitters
        self.has_tiles = model.diffuse and bool(walls.slabs)
        # Only the last tree is kept, since an array's trees together may be large.
        self._image_tree = lru_cache(1)(self._new_image_tree)
        self._sender = lru_cache(max(_KEPT_RAYS // model.rays, 1))(self._new_sender)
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
        count = _RAYS_PER_SIDE * model.rays / DEFAULT_RAYS * max(model.tile_size / _USUAL_TILE_METRES, 1)
        per_side = max(round(count), _FEWEST_PER_SIDE)
        return self._walls.geometry.derived(_exchange, self._walls, model.tile_size, per_side)

    @cached_property
    def law(self) -> DiffuseLaw:
        """What each face scatters."""
        return DiffuseLaw(self._walls, self._model.absorption_scale)

    @cached_property
    def launch(self) -> PortPaths:
        """The paths from the transmitters to the nodes."""
        ports = self._transmitters
        sharpness = self.sharpness(ports)
        tiles = self.exchange.tiles

        def land(site: int) -> Landings:
            return landings_of(
                self._sender(site).fan, tiles, self.law, sharpness[ports.sites[1] == site].max()
            )

        by_site = list(parallel.parallel_map(land, range(len(ports.sites[0]))))
        return by_port(all_landings(by_site, ports.sites[0]), ports, sharpness, self._walls.frequency)

    def complete_until(self) -> float:
        """The delay in seconds up to which the transmitters' rays hold all their power."""
        sites = range(len(self._transmitters.sites[0])) if self.has_tiles else ()
        return min((self._sender(site).fan.complete_until() for site in sites), default=np.inf)

    def reception(self, receivers: Ports, rays: int, with_landings: bool) -> Reception:
        """The paths to some receivers, with this many `rays` each. Each gets what it would get alone."""
        starts, start_of = self._transmitters.sites
        ends, end_of = receivers.sites
        tiles = self.exchange.tiles if self.has_tiles and with_landings else None
        sharpness = np.zeros(len(receivers)) if tiles is None else self.sharpness(receivers)

        def listen(site: int) -> tuple[Landings | None, list[LongPaths]]:
            receiver = self._long_rays(ends[site], rays)

            def link(source: int) -> LongPaths:
                return long_paths(self._sender(source), receiver, self._mirrors, self._optics.tree)

            links = list(parallel.parallel_map(link, range(len(starts))))
            if tiles is None:
                return None, links
            return landings_of(receiver.fan, tiles, self.law, sharpness[end_of == site].max()), links

        heard = list(parallel.parallel_map(listen, range(len(ends)), "Rays")) if self.has_tiles else []
        sets = []
        for source in range(len(starts)):
            sets += self._direct_from(source, ends, [links[source] for _, links in heard])
        direct = DirectPaths.of(joined(sets), start_of, end_of)
        if tiles is None:
            return Reception(direct, None)
        landings = all_landings([landings for landings, _ in heard if landings is not None], ends)
        return Reception(direct, by_port(landings, receivers, sharpness, self._walls.frequency))

    def sharpness(self, ports: Ports) -> Reals:
        """For each port, from 0 for a broad pattern to 1 for a narrow beam."""
        return beam_sharpness(ports, self._walls.frequency, self._model.rays)

    def _direct_from(self, source: int, ends: Reals, long_by_end: list[LongPaths]) -> list[Paths]:
        """The exact paths from one transmit site, and then the sampled ones."""
        starts = self._transmitters.sites[0]
        sets = [
            Candidates(target, sequence, np.ones(len(target)))
            for target, sequence in self._image_tree(source).candidates(nudged(ends))
        ]
        sampled = []
        for end, (found, paths) in enumerate(long_by_end):
            sets.append(found._replace(target=found.target + end))
            sampled.append(replace(paths, source=paths.source + source, target=paths.target + end))
        candidates = all_candidates(sets)

        def trace(part: slice) -> Paths:
            return trace_exactly(self._walls, starts, source, ends, candidates.select(part))

        return [
            *parallel.parallel_map(trace, parallel.chunk_slices(len(candidates.target), _CANDIDATES_AT_ONCE)),
            *sampled,
        ]

    @cached_property
    def _optics(self) -> Optics:
        return self._walls.geometry.derived(_optics, self._walls)

    @cached_property
    def _mirrors(self) -> Mirrors:
        return Mirrors.of(self._walls, self._optics)

    def _long_rays(self, position: Reals, rays: int) -> LongRays:
        fan = fan_from(position, self._walls, self._optics, rays)
        return LongRays(fan, self._model.specular_order)

    def _new_sender(self, site: int) -> LongRays:
        return self._long_rays(self._transmitters.sites[0][site], self._model.rays)

    def _new_image_tree(self, site: int) -> ImageTree:
        return ImageTree(self._walls, nudged(self._transmitters.sites[0][site]), self._model.specular_order)


def _optics(geometry: Geometry, walls: Walls) -> Optics:
    return optics_of(walls)


def _exchange(geometry: Geometry, walls: Walls, tile_size: float, rays_per_side: int) -> Exchange:
    check_tile_count(geometry, tile_size)
    rays = geometry.areas.sum() / tile_size**2 * rays_per_side
    limits.require_memory(
        _BYTES_PER_TILE_RAY * rays,
        f"Joining the tiles by {rays:,.0f} rays",
        "Use a larger tile_size, or fewer `rays`.",
    )
    sides = Sides(geometry, walls, tile_size, rays_per_side)
    optics = geometry.derived(_optics, walls)
    exchange = Exchange(walls, optics, Tiles(sides))
    parts = parts_needed(exchange, DiffuseLaw(walls, 1.0))
    if (parts == 1).all():
        return exchange
    return Exchange(walls, optics, Tiles(sides, parts))
