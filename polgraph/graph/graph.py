"""The propagation graph that users hold."""

import copy
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike

from polgraph._util import checks
from polgraph.antennas.elements import Antenna
from polgraph.antennas.patterns import DEFAULT_PATTERN
from polgraph.errors import PolgraphError, located, suggest
from polgraph.graph import edge_formulas
from polgraph.graph.edges import Edge, edge_kind, phase_grid
from polgraph.graph.mappings import ALTERNATIVE_1, STATE_SIZE
from polgraph.graph.nodes import Element, Receiver, Scatterer, Transmitter
from polgraph.scene.terminal import Terminal


class Graph(nx.DiGraph):
    """A networkx.DiGraph with an object under "node" on each node and under "edge" on each edge.

    Get one from `Simulation.graph` or build it here, edit it as any networkx graph, and give it to
    `pg.solve`. `mapping` is "alternative-1" or "alternative-2".
    """

    def __init__(
        self, incoming_graph_data: Any = None, *, mapping: str | None = None, **attributes: Any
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
        """How edges are joined to the scatterers' states. It can be changed."""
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
        antenna: Any = DEFAULT_PATTERN,
        *,
        rotation_deg: ArrayLike = (0, 0, 0),
    ) -> None:
        """Add one transmit element: an Antenna, a pattern or a pattern's name, at a position in metres."""
        self._add_element(Transmitter, name, position, antenna, rotation_deg)

    def add_receiver(
        self,
        name: str,
        position: ArrayLike,
        antenna: Any = DEFAULT_PATTERN,
        *,
        rotation_deg: ArrayLike = (0, 0, 0),
    ) -> None:
        """Add one receive element. The arguments are those of `add_transmitter`."""
        self._add_element(Receiver, name, position, antenna, rotation_deg)

    def add_scatterer(
        self,
        name: str,
        position: ArrayLike,
        matrix: ArrayLike = ((1, 0), (0, 1)),
        *,
        azimuth_deg: float = 0.0,
    ) -> None:
        """Add a scatterer with a 2×2 mixing matrix, or a 3×3 one under Alternative 2."""
        with located(f"Scatterer {name!r}"):
            node = Scatterer(checks.triple(position, "position"), np.asarray(matrix), azimuth_deg)
        self._add_new(name, node)

    def connect(
        self,
        source: str,
        target: str,
        amplitude: float | None = None,
        *,
        exponent: float = 0.0,
        phases: ArrayLike = 0.0,
    ) -> None:
        """Add an edge with the gain amplitude·(f / 1 GHz)^−exponent, and `phases` as an Edge has them.

        A direct edge with no amplitude gets the free-space gain 1/(4πfτ).
        """
        with located(f"The edge {source!r} → {target!r}"):
            for name in (source, target):
                if name not in self:
                    raise PolgraphError(f"there is no node {name!r}. {suggest(name, map(str, self))}")
            start, end = (self.nodes[name].get("node") for name in (source, target))
            kind = edge_kind(start, end)
            if start.position == end.position:
                raise PolgraphError(f"both ends are at {start.position}. Move one of them.")
            edge = Edge(self, (source, target), 0.0, 0.0, np.zeros(()))
            if amplitude is None and kind != "direct":
                raise PolgraphError("it needs an amplitude. Only a direct edge has one by itself.")
            if amplitude is None:
                amplitude, exponent = edge_formulas.free_space_gain(edge.delay), 1.0
            edge.amplitude, edge.exponent, edge.phases = amplitude, exponent, np.asarray(phases)
            phase_grid(edge.phases, start, end)
        self.add_edge(source, target, edge=edge)

    def copy(self, as_view: bool = False) -> "Graph":
        """A graph with node and edge objects of its own, so that editing it leaves this one alone."""
        other = super().copy(as_view)
        if as_view:
            return other
        for _, attributes in other.nodes(data=True):
            if "node" in attributes:
                attributes["node"] = _own_copy(attributes["node"])
        for *_, attributes in other.edges(data=True):
            if "edge" in attributes:
                attributes["edge"] = _own_copy(attributes["edge"], _graph=other)
        return other

    def _add_element(
        self, role: type[Element], name: str, position: Any, antenna: Any, rotation_deg: Any
    ) -> None:
        with located(f"Element {name!r}"):
            one = antenna if isinstance(antenna, Antenna) else Antenna(antenna)
            held = Terminal("element", checks.triple(position, "position"), (one,), rotation_deg)
        self._add_new(
            name, role(tuple(held.element_positions[0].tolist()), one.pattern, held.element_rotations[0])
        )

    def _add_new(self, name: str, node: Any) -> None:
        if not isinstance(name, str) or name in self:
            raise PolgraphError(f"A node's name is {name!r}, but must be text that no other node has.")
        self.add_node(name, node=node)

    def __repr__(self) -> str:
        return (
            f"<Graph, {self.mapping}: {len(self.transmitters)} transmit elements, {len(self.receivers)} "
            f"receive elements, {len(self.scatterers)} scatterers, {self.number_of_edges()} edges>"
        )

    __str__ = __repr__


def names_of(graph: nx.DiGraph, role: type) -> list[Any]:
    """The nodes whose object is of this type, in the graph's order."""
    return [name for name, node in graph.nodes(data="node") if isinstance(node, role)]


def _own_copy(original: Any, **changes: Any) -> Any:
    other = copy.copy(original)
    editable = {
        key: copy.copy(value) for key, value in vars(other).items() if isinstance(value, np.ndarray | list)
    }
    vars(other).update(editable, **changes)
    return other
