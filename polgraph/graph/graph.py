"""The propagation graph that users hold."""

from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike

from polgraph._util import checks
from polgraph.antennas.elements import Antenna
from polgraph.antennas.patterns import DEFAULT_PATTERN, Pattern
from polgraph.errors import PolgraphError, located, suggest
from polgraph.graph import edge_formulas
from polgraph.graph.edges import Edge, copy_for_graph, edge_kind, phase_grid
from polgraph.graph.editable import independent_copy
from polgraph.graph.mappings import ALTERNATIVE_1, STATE_SIZE
from polgraph.graph.nodes import Element, Receiver, Scatterer, Transmitter
from polgraph.scene.terminal import Terminal


class Graph(nx.DiGraph):
    """A polarized propagation graph, as a `networkx.DiGraph`.

    Transmit elements are its sources, receive elements its sinks, and scatterers pass waves on. With the
    direct edges in D, those from transmitters in T, those between scatterers in B and those to receivers
    in R, the sum over all paths is the Neumann series (Adeogun and Pedersen 2018, equation 15) ::

        H = D + R (I + B + B² + ...) T = D + R (I − B)⁻¹ T

    It has a value where the spectral radius of B is below 1.

    Get a graph from `Simulation.graph` or build one here, edit it as any networkx graph, and give it to
    `solve`. Each node has its object under the key "node": a Transmitter, Receiver, Scatterer or Tile.
    Each edge has its object under "edge": an Edge, TileEdge or RayEdge.

    Parameters
    ----------
    incoming_graph_data : networkx.DiGraph, optional
        A graph to start from. Its node and edge objects are shared; `copy` gives independent ones.
    mapping : {"alternative-1", "alternative-2"}, optional
        How a wave's polarization passes through a scatterer. Under Alternative 1, θ stays θ and φ stays φ,
        whatever the turn. Under Alternative 2, the field keeps its direction in space. The default is the
        mapping of `incoming_graph_data`, or else "alternative-1".
    **attributes
        Attributes of the graph as a whole, as in networkx.

    Examples
    --------
    A line of sight, and a path by way of a scatterer that exchanges θ and φ:

    >>> import polgraph as pg
    >>> graph = pg.Graph()
    >>> graph.add_transmitter("t", (0, 0, 1), "isotropic-theta")
    >>> graph.add_receiver("r", (4, 0, 1), "isotropic-phi")
    >>> graph.add_scatterer("s", (2, 2, 1), [[0, 1], [1, 0]])
    >>> graph.connect("t", "r")
    >>> graph.connect("t", "s", 0.1)
    >>> graph.connect("s", "r", 0.01)
    >>> graph
    <Graph, alternative-1: 1 transmit elements, 1 receive elements, 1 scatterers, 3 edges>

    The antennas are cross-polarized, so only the scattered path is received:

    >>> round(abs(pg.blocks(graph, "2.4 GHz").transfer().item()), 6)
    0.001
    """

    def __init__(
        self,
        incoming_graph_data: nx.DiGraph | None = None,
        *,
        mapping: str | None = None,
        **attributes: object,
    ) -> None:
        if not isinstance(incoming_graph_data, nx.DiGraph | None):
            raise PolgraphError(
                f"pg.Graph was given {incoming_graph_data!r:.60}, but takes another graph or nothing. "
                'Name a mapping as pg.Graph(mapping="alternative-2").'
            )
        super().__init__(incoming_graph_data, **attributes)
        self.mapping = self.graph.get("mapping", ALTERNATIVE_1) if mapping is None else mapping

    @property
    def mapping(self) -> str:
        """The mapping of every edge, "alternative-1" or "alternative-2". It can be changed."""
        # It is kept among the graph's attributes, which networkx hands on to copies and subgraphs.
        return self.graph["mapping"]

    @mapping.setter
    def mapping(self, value: str) -> None:
        self.graph["mapping"] = checks.choice(value, "mapping", STATE_SIZE)

    @property
    def transmitters(self) -> list[str]:
        """The names of the transmit elements, in the order of H's columns."""
        return names_of(self, Transmitter)

    @property
    def receivers(self) -> list[str]:
        """The names of the receive elements, in the order of H's rows."""
        return names_of(self, Receiver)

    @property
    def scatterers(self) -> list[str]:
        """The names of the scatterers, in the order of B's blocks."""
        return names_of(self, Scatterer)

    def add_transmitter(
        self,
        name: str,
        position: ArrayLike,
        antenna: Antenna | Pattern | str = DEFAULT_PATTERN,
        *,
        rotation_deg: ArrayLike = (0, 0, 0),
    ) -> None:
        """Add one transmit element, which becomes the next column of H.

        Parameters
        ----------
        name : str
            A name that no other node has. Elements named "terminal/0", "terminal/1" and so on count as one
            terminal in a channel's metrics.
        position : array_like, shape (3,)
            x, y and z in metres. An Antenna's offset is added to it.
        antenna : Antenna, Pattern or str
            The element, its pattern, or the name of a built-in pattern.
        rotation_deg : array_like, shape (3,)
            Yaw about z, pitch about y and roll about x, in degrees. They turn the antenna and its offset.
        """
        self._add_element(Transmitter, name, position, antenna, rotation_deg)

    def add_receiver(
        self,
        name: str,
        position: ArrayLike,
        antenna: Antenna | Pattern | str = DEFAULT_PATTERN,
        *,
        rotation_deg: ArrayLike = (0, 0, 0),
    ) -> None:
        """Add one receive element, which becomes the next row of H.

        Parameters
        ----------
        name : str
            A name that no other node has. Elements named "terminal/0", "terminal/1" and so on count as one
            terminal in a channel's metrics.
        position : array_like, shape (3,)
            x, y and z in metres. An Antenna's offset is added to it.
        antenna : Antenna, Pattern or str
            The element, its pattern, or the name of a built-in pattern.
        rotation_deg : array_like, shape (3,)
            Yaw about z, pitch about y and roll about x, in degrees. They turn the antenna and its offset.
        """
        self._add_element(Receiver, name, position, antenna, rotation_deg)

    def add_scatterer(
        self,
        name: str,
        position: ArrayLike,
        matrix: ArrayLike = ((1, 0), (0, 1)),
        *,
        azimuth_deg: float = 0.0,
    ) -> None:
        """Add a scatterer.

        Parameters
        ----------
        name : str
            A name that no other node has.
        position : array_like, shape (3,)
            x, y and z in metres.
        matrix : array_like, shape (2, 2) or (3, 3)
            The complex mixing matrix [out, in], on (θ, φ). Alternative 2 lifts it to 3×3, and also takes
            a 3×3 matrix on (x, y, z) as it is.
        azimuth_deg : float
            The azimuth, in degrees, of the frame in which Alternative 2 lifts a 2×2 matrix.
        """
        with located(f"Scatterer {name!r}"):
            node = Scatterer(
                position=checks.triple(position, "position"),
                matrix=np.asarray(matrix),
                azimuth_deg=azimuth_deg,
            )
        self._add_node_object(name, node)

    def connect(
        self,
        source: str,
        target: str,
        amplitude: float | None = None,
        *,
        exponent: float = 0.0,
        phases: ArrayLike = 0.0,
    ) -> None:
        """Add a straight edge with the gain amplitude·(f / 1 GHz)^−exponent, or replace the one there is.

        Its delay and direction follow from the positions of its nodes. It leads one way only.

        Parameters
        ----------
        source : str
            The name of a transmit element or a scatterer.
        target : str
            The name of a scatterer or a receive element.
        amplitude : float, optional
            The linear amplitude gain at 1 GHz. Only an edge from a transmitter to a receiver can do without.
            It then gets the free-space gain 1/(4πfτ), and `exponent` is not used.
        exponent : float
            How fast the gain falls with frequency. Between scatterers it must be 0.
        phases : array_like
            In radians: one number for the whole edge, a pair for θ and φ from a transmitter to a scatterer,
            or one for each entry of the matrix of the scatterer that the edge leaves.

        Examples
        --------
        >>> graph = Graph()
        >>> graph.add_transmitter("t", (0, 0, 1))
        >>> graph.add_receiver("r", (3, 0, 1))
        >>> graph.connect("t", "r")
        >>> graph.edges["t", "r"]["edge"]
        <Edge t → r: 10.0069 ns, gain 0.007952 at 1 GHz>
        """
        with located(f"The edge {source!r} → {target!r}"):
            for name in (source, target):
                if name not in self:
                    raise PolgraphError(f"there is no node {name!r}. {suggest(name, map(str, self))}")
            source_node = self.nodes[source].get("node")
            target_node = self.nodes[target].get("node")
            kind = edge_kind(source_node, target_node)
            if source_node.position == target_node.position:
                raise PolgraphError(f"both ends are at {source_node.position}. Move one of them.")

            edge = Edge(self, (source, target), amplitude=0.0, exponent=0.0, phases=np.zeros(()))
            if amplitude is None:
                if kind != "direct":
                    raise PolgraphError("it needs an amplitude. Only a direct edge has one by itself.")
                amplitude = edge_formulas.free_space_gain(edge.delay)
                exponent = 1.0
            # Assignment checks the user's values, which the constructor does not.
            edge.amplitude = amplitude
            edge.exponent = exponent
            edge.phases = np.asarray(phases)
            phase_grid(edge.phases, source_node, target_node)  # Refuses a wrong shape.
        self.add_edge(source, target, edge=edge)

    def copy(self, as_view: bool = False) -> "Graph":
        """Copy the graph with its node and edge objects, so that editing the copy leaves this one alone.

        Parameters
        ----------
        as_view : bool
            Give networkx's read-only view instead, which shares the objects.

        Returns
        -------
        Graph
            The copy or the view.
        """
        duplicate = super().copy(as_view)
        if as_view:
            return duplicate
        for _, attributes in duplicate.nodes(data=True):
            if "node" in attributes:
                attributes["node"] = independent_copy(attributes["node"])
        for _, _, attributes in duplicate.edges(data=True):
            if "edge" in attributes:
                attributes["edge"] = copy_for_graph(attributes["edge"], duplicate)
        return duplicate

    def __repr__(self) -> str:
        return (
            f"<Graph, {self.mapping}: {len(self.transmitters)} transmit elements, {len(self.receivers)} "
            f"receive elements, {len(self.scatterers)} scatterers, {self.number_of_edges()} edges>"
        )

    # networkx has a __str__ of its own, which print would use.
    __str__ = __repr__

    def _add_element(
        self,
        role: type[Element],
        name: str,
        position: ArrayLike,
        antenna: Antenna | Pattern | str,
        rotation_deg: Any,
    ) -> None:
        """Add a Transmitter or a Receiver, as `role` says."""
        with located(f"Element {name!r}"):
            if not isinstance(antenna, Antenna):
                antenna = Antenna(antenna)
            # A terminal with this one antenna applies the rotation, tilt and offset just as a scene does.
            terminal = Terminal("element", checks.triple(position, "position"), (antenna,), rotation_deg)
        node = role(
            position=tuple(terminal.element_positions[0].tolist()),
            pattern=antenna.pattern,
            rotation=terminal.element_rotations[0],
        )
        self._add_node_object(name, node)

    def _add_node_object(self, name: str, node: Element | Scatterer) -> None:
        """Add a node under a new name. networkx alone would silently replace one of the same name."""
        if not isinstance(name, str) or name in self:
            raise PolgraphError(f"A node's name is {name!r}, but must be text that no other node has.")
        self.add_node(name, node=node)


def names_of(graph: nx.DiGraph, role: type) -> list[str]:
    """The names of the nodes whose object is of the type `role`, in the graph's order."""
    return [name for name, node in graph.nodes(data="node") if isinstance(node, role)]
