"""The nodes that a scene's transmitters light, and the gains of their edges."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from polgraph import units
from polgraph._util.arrays import Indices, Reals
from polgraph.graph.edge_formulas import REFERENCE_FREQUENCY
from polgraph.graph.packed import Edges
from polgraph.graph.paths import Paths, joined
from polgraph.models.surfaces.network import Network
from polgraph.models.surfaces.tiles.facets import Facets, facets_of
from polgraph.models.surfaces.tiles.landings import PortPaths
from polgraph.models.surfaces.tiles.tile_nodes import NO_NODE


class KeyedEdges(NamedTuple):
    """`edges` of one run with no phases yet, and the `key` of the random phase of each of their paths."""

    edges: Edges
    key: Indices


class LitTiles:
    """The scatterers of a graph: those nodes of `tiles` that scattered power can reach.

    `number` gives each node's place among them, or NO_NODE. Each scatterer has a `centre`, a `normal`, an
    `area`, a `key`, a `group`, and the `albedo`, `reflectance` and `specular` share of its faces.

    A scatterer's state is the wave that falls on it. With P a landing's power and A·F a form factor, the
    power gains are P from a transmitter, albedo·A·F/A to another tile, and albedo·P·λ²/(πA) to a receiver.
    """

    def __init__(self, network: Network) -> None:
        self.tiles = tiles = network.exchange.tiles
        law = network.law
        paths = network.exchange.paths
        albedo = tiles.mean(law.albedo[tiles.spots.face])
        form_factors = network.exchange.form_factors(law, albedo)

        live = np.flatnonzero(form_factors > 0)
        links = coo_array(
            (form_factors[live], (paths.source[live], paths.target[live])), shape=(len(tiles),) * 2
        )
        room = connected_components(links, directed=False)[1]
        is_lit = np.isin(room, room[network.launch.landings.paths.target[network.launch.path]])
        self.number = np.where(is_lit, np.cumsum(is_lit) - 1, NO_NODE)
        self.centre = tiles.centre[is_lit]
        self.normal = tiles.normal[is_lit]
        self.area = tiles.area[is_lit]
        self.group = tiles.group[is_lit]
        self.key = tiles.key[is_lit]
        self.albedo = albedo[is_lit]
        self.reflectance = tiles.mean(law.reflectance[tiles.spots.face])[is_lit]
        self.specular = tiles.mean(law.specular[tiles.spots.face])[is_lit]

        sent = self._on_lit(network.launch)
        node = sent.landings.paths.target[sent.path]
        self.launch = KeyedEdges(
            _edges(sent.port, node, sent.power, sent.landings.paths, sent.path), sent.landings.key
        )

        live = live[is_lit[paths.source[live]]]
        self.between = self._both_ways(paths.select(live), form_factors[live], network.exchange.key[live])

    def __len__(self) -> int:
        return len(self.area)

    def arrive(self, landings: PortPaths) -> KeyedEdges:
        """The edges to receivers, which are their own landings travelled backward."""
        heard = self._on_lit(landings)
        paths = heard.landings.paths
        node = paths.target[heard.path]
        wavelength = units.SPEED_OF_LIGHT / REFERENCE_FREQUENCY
        power = heard.power * (self.albedo * wavelength**2 / (np.pi * self.area))[node]
        edges = _edges(node, heard.port, power, paths.reversed(), heard.path)
        return KeyedEdges(replace(edges, exponent=1.0), heard.landings.key)

    def facets(self) -> Facets:
        """The scatterers as triangles, for drawing."""
        facets = facets_of(self.tiles)
        number = self.number[facets.node]
        return Facets(*(values[number != NO_NODE] for values in facets._replace(node=number)))

    def _on_lit(self, found: PortPaths) -> PortPaths:
        """Those of the landings that are on scatterers, by their numbers."""
        paths = found.landings.paths
        paths = replace(paths, ends=self.centre, target=self.number[paths.target])
        is_lit = paths.target[found.path] != NO_NODE
        return PortPaths(
            landings=found.landings._replace(paths=paths),
            port=found.port[is_lit],
            path=found.path[is_lit],
            power=found.power[is_lit],
        )

    def _both_ways(self, paths: Paths, form_factors: Reals, key: Indices) -> KeyedEdges:
        """The edges between scatterers. A path has one phase in both directions, which makes H reciprocal."""
        paths = replace(
            paths,
            starts=self.centre,
            ends=self.centre,
            source=self.number[paths.source],
            target=self.number[paths.target],
        )
        paths = joined([paths, paths.reversed()])
        # Edges from one source go together, so that what they read stays in the cache.
        order = np.argsort(paths.source, kind="stable")
        paths = paths.select(order)
        power = (self.albedo / self.area)[paths.source] * np.tile(form_factors, 2)[order]
        edges = _edges(paths.source, paths.target, power, paths, np.arange(len(paths)))
        return KeyedEdges(edges, np.tile(key, 2)[order])


def _edges(source: Indices, target: Indices, power: Reals, paths: Paths, path: Indices) -> Edges:
    no_phases = np.broadcast_to(0.0, (1, len(source), 1, 1))
    return Edges(source, target, np.sqrt(power)[None], no_phases, paths=paths, path=path)
