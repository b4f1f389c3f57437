"""The nodes that a scene's transmitters light, and the gains of their edges."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from polgraph import units
from polgraph._util.arrays import Flags, Indices, Reals, connected_groups
from polgraph.graph.edge_formulas import REFERENCE_FREQUENCY
from polgraph.graph.packed import Edges
from polgraph.graph.paths import Paths, concatenate_paths
from polgraph.models.surfaces.network import Network
from polgraph.models.surfaces.tiles.facets import Facets, facets_of
from polgraph.models.surfaces.tiles.form_factors import Exchange
from polgraph.models.surfaces.tiles.landings import PortPaths
from polgraph.models.surfaces.tiles.tile_nodes import NO_NODE


class KeyedEdges(NamedTuple):
    """`edges` of one run with no phases yet, and the `key` of the random phase of each of their paths.

    Any paths after the last key have no random phase.
    """

    edges: Edges
    key: Indices


NO_EDGES = KeyedEdges(edges=Edges.empty(1), key=np.zeros(0, dtype=np.uint64))


class LitTiles:
    """The L scatterers of a graph: those nodes that scattered power can reach.

    It starts from the landings of the network's transmitters, and from those that they are `also_lit_by`.

    A scatterer's state is the wave that falls on it. With P a landing's power and A·F a form factor, the
    power gains are P from a transmitter, albedo·A·F/A to another tile, and albedo·P·λ²/(πA) to a receiver.

    Attributes
    ----------
    centre, normal : (L, 3)
        As in TileNodes, and so are `area`, `key` and `group` (L,).
    albedo, reflectance, specular : (L,)
        As in DiffuseLaw, averaged over each scatterer.
    geometry : Geometry
        The faces that the tiles lie on, which may be simpler than the drawn ones.
    launch, between : KeyedEdges
        The edges of T and of B.
    """

    def __init__(self, network: Network, also_lit_by: PortPaths | None = None) -> None:
        exchange = network.exchange
        nodes = exchange.nodes
        law = network.law
        albedo = nodes.mean_over_sides(law, law.albedo)
        form_factors = exchange.form_factors(law, albedo)
        sources = [network.launch] if also_lit_by is None else [network.launch, also_lit_by]
        is_lit = _find_lit_nodes(exchange, form_factors, sources)

        self._nodes = nodes
        self.geometry = network.geometry
        self._scatterer_of_node = np.where(is_lit, np.cumsum(is_lit) - 1, NO_NODE)
        self.centre = nodes.centre[is_lit]
        self.normal = nodes.normal[is_lit]
        self.area = nodes.area[is_lit]
        self.group = nodes.group[is_lit]
        self.key = nodes.key[is_lit]
        self.albedo = albedo[is_lit]
        self.reflectance = nodes.mean_over_sides(law, law.reflectance)[is_lit]
        self.specular = nodes.mean_over_sides(law, law.specular)[is_lit]

        self.launch = self.launch_edges(network.launch)
        live = np.flatnonzero((form_factors > 0) & is_lit[exchange.paths.source])
        self.between = self._between_edges(
            exchange.paths.select(live), form_factors[live], exchange.key[live]
        )

    def __len__(self) -> int:
        return len(self.area)

    def launch_edges(self, landings: PortPaths) -> KeyedEdges:
        """The edges from ports that send, which are their landings."""
        sent = self._on_scatterers(landings)
        paths = sent.landings.paths
        edges = edges_along(
            source=sent.port, target=paths.target[sent.path], power=sent.power, paths=paths, path=sent.path
        )
        return KeyedEdges(edges=edges, key=sent.landings.key)

    def arrive_edges(self, landings: PortPaths) -> KeyedEdges:
        """The edges to receivers, which are their own landings travelled backward."""
        received = self._on_scatterers(landings)
        paths = received.landings.paths
        scatterer = paths.target[received.path]
        # λ is taken at the reference frequency, and the exponent makes the amplitude fall as 1/f from there.
        wavelength = units.SPEED_OF_LIGHT / REFERENCE_FREQUENCY
        power = received.power * (self.albedo * wavelength**2 / (np.pi * self.area))[scatterer]
        edges = edges_along(
            source=scatterer, target=received.port, power=power, paths=paths.reversed(), path=received.path
        )
        return KeyedEdges(edges=replace(edges, exponent=1.0), key=received.landings.key)

    def facets(self) -> Facets:
        """The scatterers as triangles, for drawing."""
        facets = facets_of(self._nodes, self.geometry.is_detail)
        scatterer = self._scatterer_of_node[facets.node]
        return facets._replace(node=scatterer).select(scatterer != NO_NODE)

    def _on_scatterers(self, port_paths: PortPaths) -> PortPaths:
        """Those of the landings that are on lit nodes, with the scatterers' numbers for their targets."""
        paths = port_paths.landings.paths
        paths = replace(paths, ends=self.centre, target=self._scatterer_of_node[paths.target])
        is_lit = paths.target[port_paths.path] != NO_NODE
        return PortPaths(
            landings=port_paths.landings._replace(paths=paths),
            port=port_paths.port[is_lit],
            path=port_paths.path[is_lit],
            power=port_paths.power[is_lit],
        )

    def _between_edges(self, paths: Paths, form_factors: Reals, key: Indices) -> KeyedEdges:
        """The edges between scatterers. A path has one phase in both directions, which makes H reciprocal."""
        paths = replace(
            paths,
            starts=self.centre,
            ends=self.centre,
            source=self._scatterer_of_node[paths.source],
            target=self._scatterer_of_node[paths.target],
        )
        paths = concatenate_paths([paths, paths.reversed()])
        # Edges from one source go together, so that what they read stays in the cache.
        order = np.argsort(paths.source, kind="stable")
        paths = paths.select(order)
        power = (self.albedo / self.area)[paths.source] * np.tile(form_factors, 2)[order]
        edges = edges_along(
            source=paths.source, target=paths.target, power=power, paths=paths, path=np.arange(len(paths))
        )
        return KeyedEdges(edges=edges, key=np.tile(key, 2)[order])


def _find_lit_nodes(exchange: Exchange, form_factors: Reals, sources: list[PortPaths]) -> Flags:
    """Whether each node is joined, by any chain of paths, to one that a ray of the `sources` lands on."""
    paths = exchange.paths
    node_count = len(exchange.nodes)
    live = np.flatnonzero(form_factors > 0)
    component = connected_groups(node_count, paths.source[live], paths.target[live])
    first_lit = np.concatenate([source.landings.paths.target[source.path] for source in sources])
    return np.isin(component, component[first_lit])


def edges_along(source: Indices, target: Indices, power: Reals, paths: Paths, path: Indices) -> Edges:
    """Edges of one run with the `power` gains (E,) and no phases, each along its `path` among `paths`."""
    no_phases = np.broadcast_to(0.0, (1, len(source), 1, 1))
    return Edges(
        source=source, target=target, gain=np.sqrt(power)[None], phases=no_phases, paths=paths, path=path
    )
