"""The edges of placed scatterers, whose gains multiply to the bistatic radar equation.

A scatterer takes the power that falls on its radar cross-section σ, and sends it out evenly. So it sends as
an isotropic antenna does, and receives as one whose effective area is σ in place of λ²/4π. Its state is the
wave that it has taken, as a tile's is. With d a path's length and P a landing's power, the power gains are

    from a transmitter or a scatterer   σ/(4πd²)
    from a tile of area A               albedo·P·4σ/A
    to a tile                           P
    to a receiver                       λ²/(4πd)²

The first and the last give λ²σ/((4π)³·d₁²·d₂²). Only the last depends on the frequency, as B requires.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields, replace
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array

from polgraph import units
from polgraph._util.arrays import Indices, Reals, nested_indices
from polgraph.errors import PolgraphError, warn
from polgraph.graph.edge_formulas import REFERENCE_FREQUENCY, free_space_gain
from polgraph.graph.packed import Edges, Ports
from polgraph.graph.paths import DirectPaths, Paths, concatenate_paths
from polgraph.models.surfaces.network import Network
from polgraph.models.surfaces.placed.point_nodes import PointNodes
from polgraph.models.surfaces.rays.ray_walk import NEGLIGIBLE_POWER
from polgraph.models.surfaces.tiles.edge_gains import NO_EDGES, KeyedEdges, LitTiles, edges_along
from polgraph.models.surfaces.tiles.form_factors import scale_to_unit_power, unpolarized_power

# A scatterer that gets back more than this share of its own power, by way of one other node, has a warning.
# Two of one size then stand about as far apart as the radius of a disc of the area σ. Empirical.
_WARN_RETURNED_SHARE = 0.1
# The effective area λ²/4π in m² of an isotropic antenna, at the frequency at which gains are stored.
_ISOTROPIC_AREA = (units.SPEED_OF_LIGHT / REFERENCE_FREQUENCY) ** 2 / (4 * np.pi)


class PointEdges:
    """The edges of a graph whose nodes are K placed scatterers, and then the lit tiles.

    `network` has the scene's transmitters, and `network_from` makes one like it with others. `rays` start
    from each scatterer, and walls are taken at `frequency` in Hz.

    Attributes
    ----------
    tiles : LitTiles or None
        Those that the transmitters or the scatterers light. None if the model has no tiles.
    positions : (N, 3)
        Where all the nodes are.
    """

    def __init__(
        self,
        points: PointNodes,
        network: Network,
        network_from: Callable[[Ports], Network],
        rays: int,
        frequency: float,
    ) -> None:
        self._points = points
        self._network_from = network_from
        self._rays = rays
        self._frequency = frequency
        self._outward_network = network_from(points.ports)
        self._from_transmitters, self._landings = network.reception(points.ports, rays, with_landings=True)
        self.tiles = None if self._landings is None else LitTiles(network, also_lit_by=self._landings)
        tile_centres = self.tiles.centre if self.tiles else np.zeros((0, 3))
        self.positions = np.concatenate([points.ports.positions, tile_centres])

    @cached_property
    def launch(self) -> KeyedEdges:
        """The edges of T."""
        parts = [self._with_cross_sections(self._specular_edges(self._from_transmitters))]
        if self.tiles:
            parts.insert(0, _renumber(self.tiles.launch, first_target=len(self._points)))
        return _join(parts, ends=self.positions)

    @cached_property
    def between(self) -> KeyedEdges:
        """The edges of B. A path has one phase in both directions, which makes H reciprocal."""
        first_tile = len(self._points)
        parts = []
        if self.tiles and self._landings is not None:
            to_tiles = self.tiles.launch_edges(self._landings)
            from_tiles = self._with_cross_sections(self.tiles.arrive_edges(self._landings))
            parts += [
                _renumber(self.tiles.between, first_source=first_tile, first_target=first_tile),
                _renumber(to_tiles, first_target=first_tile),
                _renumber(from_tiles, first_source=first_tile),
            ]
        for forward in self._edges_to_later_scatterers(0, len(self._points)):
            parts += [self._with_cross_sections(forward), self._with_cross_sections(_reverse(forward))]
        edges, key = _join(parts, starts=self.positions, ends=self.positions)
        self._check_returned_power(edges)
        # The solver wants the edges from one source together.
        return KeyedEdges(edges=edges.select(np.argsort(edges.source, kind="stable")), key=key)

    def arrive(self, from_tiles: KeyedEdges, receivers: Ports, rays: int) -> KeyedEdges:
        """The edges of R, given those `from_tiles` alone, to receivers with this many `rays` each."""
        paths = self._outward_network.reception(receivers, rays, with_landings=False).direct
        parts = [_renumber(from_tiles, first_source=len(self._points)), self._specular_edges(paths)]
        edges, key = _join(parts, starts=self.positions)
        return KeyedEdges(edges=replace(edges, exponent=1.0), key=key)

    def _specular_edges(self, direct: DirectPaths) -> KeyedEdges:
        """An edge for each path and each pair of ports at its ends, with Friis's gain and no random phase."""
        # An edge's Jones matrix cannot vary with the frequency, so every path becomes a sampled one.
        paths = replace(
            Paths(**{field.name: getattr(direct, field.name) for field in fields(Paths)}),
            factor=direct.jones(np.array([self._frequency]))[:, 0],
            sampled=np.ones(len(direct), dtype=bool),
        )
        paths = paths.select(unpolarized_power(paths) > NEGLIGIBLE_POWER)
        power = unpolarized_power(paths) * free_space_gain(paths.delay) ** 2
        path, source = _ports_at(paths.source, direct.start_of)
        entry, target = _ports_at(paths.target[path], direct.end_of)
        path = path[entry]
        edges = edges_along(
            source=source[entry],
            target=target,
            power=power[path],
            paths=scale_to_unit_power(paths),
            path=path,
        )
        return NO_EDGES._replace(edges=edges)

    def _with_cross_sections(self, keyed_edges: KeyedEdges) -> KeyedEdges:
        """Edges to isotropic antennas as edges to the scatterers in their places, unless σ = 0."""
        edges = keyed_edges.edges
        area_ratio = self._points.rcs[edges.target] / _ISOTROPIC_AREA
        edges = replace(edges, gain=edges.gain * np.sqrt(area_ratio), exponent=0.0)
        return keyed_edges._replace(edges=edges.select(np.flatnonzero(area_ratio)))

    def _edges_to_later_scatterers(self, start: int, stop: int) -> Iterator[KeyedEdges]:
        """The `_specular_edges` from each scatterer in a range to every later one in it.

        A network joins all its transmitters to all its receivers, and cannot join a point to itself. So the
        range is halved again and again, which shoots each scatterer's rays only log₂ K times.
        """
        if stop - start < 2:
            return
        middle = (start + stop) // 2
        network = self._network_from(_port_range(self._points.ports, start, middle))
        receivers = _port_range(self._points.ports, middle, stop)
        paths = network.reception(receivers, self._rays, with_landings=False).direct
        yield _renumber(self._specular_edges(paths), first_source=start, first_target=middle)
        yield from self._edges_to_later_scatterers(start, middle)
        yield from self._edges_to_later_scatterers(middle, stop)

    def _check_returned_power(self, between: Edges) -> None:
        """Refuse a scatterer that gets back more than it sent, and warn of one that gets back much.

        A point casts no shadow, so it can take more power than a neighbour has sent.
        """
        count = len(self._points)
        at_points = np.flatnonzero((between.source < count) | (between.target < count))
        ends = between.source[at_points], between.target[at_points]
        shape = len(self.positions), len(self.positions)
        power_gains = coo_array((between.gain[0, at_points] ** 2, ends), shape=shape).tocsr()
        returned_share = power_gains.multiply(power_gains.T).sum(axis=1)[:count]
        index = int(returned_share.argmax())
        problem = (
            f"{self._points.label(index)} is too near a surface or another scatterer to be a point with "
            f"rcs = {self._points.rcs[index]:g} m²: {100 * returned_share[index]:,.0f} % of the power that "
            "it scatters comes straight back"
        )
        remedy = "Lower its rcs, move it away, or model it as a mesh."
        if returned_share[index] >= 1:
            raise PolgraphError(f"{problem}, so its echoes would grow without end. {remedy}")
        if returned_share[index] > _WARN_RETURNED_SHARE:
            warn(f"{problem}, so its echoes are too strong. {remedy}")


def _port_range(ports: Ports, start: int, stop: int) -> Ports:
    return Ports(
        names=ports.names[start:stop],
        positions=ports.positions[start:stop],
        rotations=ports.rotations[start:stop],
        patterns=ports.patterns[start:stop],
    )


def _ports_at(sites: Indices, site_of_port: Indices) -> tuple[Indices, Indices]:
    """Every pair of an entry of `sites` and a port at that site, as the entries' places and the ports."""
    by_site = np.argsort(site_of_port, kind="stable")
    port_counts = np.bincount(site_of_port)
    first_of_site = np.cumsum(port_counts) - port_counts
    entry, step = nested_indices(port_counts[sites])
    return entry, by_site[first_of_site[sites[entry]] + step]


def _renumber(keyed_edges: KeyedEdges, *, first_source: int = 0, first_target: int = 0) -> KeyedEdges:
    """The same edges, with their sources and their targets counted from these numbers."""
    edges = keyed_edges.edges
    renumbered = replace(edges, source=edges.source + first_source, target=edges.target + first_target)
    return keyed_edges._replace(edges=renumbered)


def _reverse(keyed_edges: KeyedEdges) -> KeyedEdges:
    """The same edges, travelled the other way."""
    edges = keyed_edges.edges
    assert edges.paths is not None
    backward = replace(edges, source=edges.target, target=edges.source, paths=edges.paths.reversed())
    return keyed_edges._replace(edges=backward)


def _join(
    parts: Sequence[KeyedEdges], *, starts: Reals | None = None, ends: Reals | None = None
) -> KeyedEdges:
    """Several sets of edges as one, with the exponent 0. Those whose paths have keys must come first.

    `starts` and `ends` (N, 3) are the nodes' positions, on a side where the edges have nodes. On a side
    where they have ports, all the sets' paths already share their points.
    """
    parts = [part for part in parts if len(part.edges)]
    if not parts:
        return NO_EDGES
    path_sets = []
    path_indices = []
    paths_before = 0
    for edges, _ in parts:
        assert edges.paths is not None
        assert edges.path is not None
        path_sets.append(edges.paths.drop_unused_meetings())
        path_indices.append(edges.path + paths_before)
        paths_before += len(edges.paths)
    paths = concatenate_paths(path_sets)
    path = np.concatenate(path_indices)
    source = np.concatenate([part.edges.source for part in parts])
    target = np.concatenate([part.edges.target for part in parts])

    def node_of_path(node_of_edge: Indices) -> Indices:
        # A path that no edge follows is never read, and may have any node.
        node = np.zeros(len(paths), dtype=np.int64)
        node[path] = node_of_edge
        return node

    if starts is not None:
        paths = replace(paths, starts=starts, source=node_of_path(source))
    if ends is not None:
        paths = replace(paths, ends=ends, target=node_of_path(target))
    power = np.concatenate([part.edges.gain[0] for part in parts]) ** 2
    return KeyedEdges(
        edges=edges_along(source=source, target=target, power=power, paths=paths, path=path),
        key=np.concatenate([part.key for part in parts]),
    )
