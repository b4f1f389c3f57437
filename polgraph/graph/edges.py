"""The objects on a graph's edges."""

from typing import Any, ClassVar

import numpy as np

from polgraph import checks, units
from polgraph.arrays import Complexes, Reals, dot
from polgraph.errors import PolgraphError
from polgraph.graph import transfer
from polgraph.graph.mappings import carried, mapping_matrix
from polgraph.graph.nodes import Editable, Receiver, Scatterer, Transmitter
from polgraph.graph.paths import Path, angles_deg

KINDS = ("direct", "launch", "between", "arrive")


def edge_kind(source: Any, target: Any) -> str:
    """Which block an edge between these nodes belongs to: D, T, B or R, in the order of KINDS."""
    if isinstance(source, Transmitter) and isinstance(target, Receiver | Scatterer):
        return "direct" if isinstance(target, Receiver) else "launch"
    if isinstance(source, Scatterer) and isinstance(target, Receiver | Scatterer):
        return "arrive" if isinstance(target, Receiver) else "between"
    raise PolgraphError(
        f"it leads from {source!r} to {target!r}, but edges leave transmitters and scatterers, "
        "and reach scatterers and receivers."
    )


class Link(Editable):
    """What all edges have: two nodes and the straight line between them."""

    _fixed: ClassVar = ("_graph", "_ends")
    _graph: Any
    _ends: tuple[Any, Any]

    @property
    def source(self) -> Any:
        """The node object that the edge leaves."""
        return self._graph.nodes[self._ends[0]]["node"]

    @property
    def target(self) -> Any:
        """The node object that the edge reaches."""
        return self._graph.nodes[self._ends[1]]["node"]

    @property
    def kind(self) -> str:
        """One of "direct", "launch", "between" and "arrive": an edge of D, T, B or R."""
        return edge_kind(self.source, self.target)

    @property
    def delay(self) -> float:
        """τ, the distance over c, in seconds."""
        return float(self._span[0])

    @property
    def direction(self) -> Reals:
        """k, the unit vector of travel."""
        return self._span[1]

    @property
    def angles_deg(self) -> tuple[float, float]:
        """The polar angle θ and the azimuth φ of k."""
        return angles_deg(self.direction)

    @property
    def mapping(self) -> Reals:
        """Q, shape (d, 2), which joins this edge's θ/φ basis to a scatterer's state."""
        return mapping_matrix(self._graph.mapping, self.direction)

    @property
    def _span(self) -> tuple[Reals, Reals]:
        return transfer.span(np.array(self.source.position), np.array(self.target.position))


class Edge(Link):
    """A line of sight with the scalar a = gain(f)·exp(−j2πfτ).

    You may change `amplitude`, the gain at 1 GHz; `exponent`, with which the gain falls as
    f^−exponent (0 between scatterers); and `phases`, in radians: one number, a pair for θ and φ
    on a transmitter's edge, or one for each entry of a scatterer's matrix.
    """

    _checks: ClassVar = {"amplitude": checks.number, "exponent": checks.number, "phases": checks.reals}
    amplitude: float
    exponent: float
    phases: Reals

    def __init__(
        self, graph: Any, ends: tuple[Any, Any], amplitude: float, exponent: float, phases: Reals
    ) -> None:
        vars(self).update(_graph=graph, _ends=ends, amplitude=amplitude, exponent=exponent, phases=phases)

    def gain(self, frequency: float | str) -> float:
        """The real amplitude gain at a frequency, without antennas and mixing."""
        return self.amplitude * transfer.rolloff(units.hertz(frequency, "frequency"), self.exponent)

    def transfer(self, frequency: float | str) -> Complexes:
        """This edge's block of the adjacency matrix: 1×1 in D, d×1 in T, d×d in B, 1×d in R."""
        f = units.hertz(frequency, "frequency")
        return self.gain(f) * transfer.phasor(f, self.delay) * self._polarization(f)

    def _polarization(self, frequency: float) -> Complexes:
        source, target, mapping, k = self.source, self.target, self._graph.mapping, self.direction
        phases = phase_grid(self.phases, source, target)
        if self.kind == "direct":
            return dot(target.field(-k, frequency), source.field(k, frequency)) * transfer.turn(phases)
        if self.kind == "launch":
            return transfer.launched(mapping, k, source.field(k[None], frequency), phases).T
        spatial = np.array(len(source.matrix) == 3)
        mixing = transfer.mixed(mapping, source.matrix, spatial, np.radians(source.azimuth_deg), phases)
        if self.kind == "between":
            return carried(mapping, k, mixing)
        return transfer.received(mapping, k, target.field(-k[None], frequency), mixing)

    def __repr__(self) -> str:
        return (
            f"<Edge {self._ends[0]} → {self._ends[1]}: {units.format_seconds(self.delay)}, "
            f"gain {self.amplitude:.4g} at 1 GHz>"
        )


class RayEdge(Link):
    """The direct edge of the surfaces model: all specular `paths` between two elements, earliest first."""

    _checks: ClassVar = {"paths": lambda value, _: list(value)}
    paths: list[Path]

    def __init__(self, graph: Any, ends: tuple[Any, Any], paths: list[Path]) -> None:
        vars(self).update(_graph=graph, _ends=ends, paths=paths)

    def gain(self, frequency: float | str) -> float:
        """The free-space amplitude gain of the straight line, without antennas and walls."""
        return transfer.free_space_gain(self.delay) * transfer.rolloff(units.hertz(frequency, "frequency"), 1)

    def transfer(self, frequency: float | str) -> Complexes:
        """The sum over the paths, antennas included: a 1×1 block of D."""
        f, total = units.hertz(frequency, "frequency"), np.zeros((1, 1), dtype=complex)
        for path in self.paths:
            leaving, arriving = path._alone.departure[0], path._alone.frames.arrival[0]
            sent = transfer.jones(leaving, self.source.field(leaving[None], f))
            sensed = transfer.jones(arriving, self.target.field(-arriving[None], f))
            spread = transfer.free_space_gain(path.delay) * transfer.rolloff(f, 1)
            total += spread * transfer.phasor(f, path.delay) * sensed @ path.jones(f) @ sent.T
        return total

    def __repr__(self) -> str:
        return f"<RayEdge {self._ends[0]} → {self._ends[1]}: {len(self.paths)} paths>"


def phase_grid(phases: Reals, source: Any, target: Any) -> Reals:
    """An edge's phases as a 2D array that broadcasts against what they act on."""
    if phases.size == 1:
        return phases.reshape(1, 1)
    if isinstance(source, Transmitter):
        if phases.shape == (2,) and isinstance(target, Scatterer):
            return phases[:, None]
    elif phases.shape == source.matrix.shape:
        return phases
    elif phases.shape in ((2, 2), (3, 3)):
        # The matrix has changed its size since, so only a phase for the whole edge still has a meaning.
        return phases[:1, :1]
    raise PolgraphError(
        f"phases has shape {phases.shape} on an edge from {source!r}. Give one number, a pair for θ and φ "
        "from a transmitter to a scatterer, or one for each entry of a scatterer's matrix."
    )
