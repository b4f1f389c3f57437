"""The objects on a graph's edges."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from polgraph import units
from polgraph._util import checks
from polgraph._util.arrays import Complexes, Indices, Reals, dot
from polgraph.errors import PolgraphError
from polgraph.graph import edge_formulas
from polgraph.graph.edge_formulas import Course
from polgraph.graph.mappings import mapping_matrix
from polgraph.graph.nodes import Editable, Receiver, Scatterer, Transmitter
from polgraph.graph.paths import Path, Paths, angles_deg, gathered, members_of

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
        return edge_formulas.delay_and_direction(
            np.array(self.source.position), np.array(self.target.position)
        )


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
        return self.amplitude * edge_formulas.rolloff(units.hertz(frequency, "frequency"), self.exponent)

    def transfer(self, frequency: float | str) -> Complexes:
        """This edge's block of the adjacency matrix: 1×1 in D, d×1 in T, d×d in B, 1×d in R."""
        f = units.hertz(frequency, "frequency")
        course = self._course()
        phasors = self.gain(f) * edge_formulas.delay_phasor(f, course.delay)
        return (phasors[:, None, None] * self._polarization(course, f)).sum(axis=0)

    def _course(self) -> Course:
        """The edge's one way, or its several."""
        return Course.straight(np.array([self.source.position]), np.array([self.target.position]))

    def _polarization(self, course: Course, frequency: float) -> Complexes:
        """The block of each way, without gain and delay."""
        source = self.source
        target = self.target
        mapping = self._graph.mapping
        phases = phase_grid(self.phases, source, target)
        if self.kind == "direct":
            coupling = dot(
                target.field(-course.arrival, frequency), source.field(course.departure, frequency)
            )
            return coupling[:, None, None] * edge_formulas.unit_phasor(phases)
        if self.kind == "launch":
            return edge_formulas.t_entries(
                mapping, course, source.field(course.departure[:, None], frequency), phases
            ).mT
        spatial = np.array(len(source.matrix) == 3)
        mixing = edge_formulas.mixing_on_edge(
            mapping, source.matrix, spatial, np.radians(source.azimuth_deg), phases
        )[None]
        if self.kind == "between":
            return edge_formulas.b_blocks(mapping, course, mixing)
        return edge_formulas.r_entries(
            mapping, course, target.field(-course.arrival[:, None], frequency), mixing
        )

    def __repr__(self) -> str:
        return (
            f"<Edge {self._ends[0]} → {self._ends[1]}: {units.format_seconds(self.delay)}, "
            f"gain {self.amplitude:.4g} at 1 GHz>"
        )


class TileEdge(Edge):
    """An edge to or from a tile: the sum over its `paths`, each with its own delay and Jones matrix.

    `amplitude`, `exponent` and `phases` act on all of them, as on an Edge. As the graph is made, the squared
    gain is the edge's mean power gain and `phases` is the earliest path's random phase. Each path's Jones
    matrix has its share of that gain, and its own random phase relative to that one.
    """

    _checks: ClassVar = Edge._checks | {"paths": lambda value, name: _path_list(value, name, sampled=True)}

    def __init__(
        self,
        graph: Any,
        ends: tuple[Any, Any],
        amplitude: float,
        exponent: float,
        phase: float,
        paths: Paths,
        own: range,
    ) -> None:
        super().__init__(graph, ends, amplitude, exponent, np.array(phase))
        vars(self).update(_all=paths, _own=own)

    @cached_property
    def paths(self) -> list[Path]:
        """The chains of reflections and passages between the two nodes, earliest first. It can be changed."""
        return [Path(vars(self)["_all"], index) for index in vars(self)["_own"]]

    @property
    def delay(self) -> float:
        """τ of the earliest path, in seconds."""
        return min((path.delay for path in self.paths), default=math.nan)

    @property
    def direction(self) -> Reals:
        """k, the unit vector from one node to the other, or the normal between two sides of one tile."""
        if self.source.position == self.target.position:
            return np.array(self.source.normal)
        return super().direction

    def _course(self) -> Course:
        paths = gathered(path_members(self) or [(vars(self)["_all"], np.zeros(0, dtype=np.int64))])
        return Course.along(paths, np.arange(len(paths)))

    def __repr__(self) -> str:
        earliest = f" from {units.format_seconds(self.delay)}" if self.paths else ""
        return (
            f"<TileEdge {self._ends[0]} → {self._ends[1]}: {len(self.paths)} paths{earliest}, "
            f"gain {self.amplitude:.4g} at 1 GHz>"
        )


def path_members(edge: TileEdge) -> list[tuple[Paths, Indices]]:
    """An edge's paths as `gathered` takes them, without making objects of those that nobody has asked for."""
    state = vars(edge)
    if "paths" not in state:
        return [(state["_all"], np.arange(state["_own"].start, state["_own"].stop))]
    return members_of(_path_list(edge.paths, "paths", sampled=True))


def _path_list(value: Any, name: str, sampled: bool = False) -> list[Path]:
    paths = list(value) if isinstance(value, Iterable) else [value]
    for path in paths:
        if not isinstance(path, Path) or (sampled and not path.sampled):
            raise PolgraphError(f"{name} holds {path!r:.60}. Give some of the paths that the edge had.")
    return paths


class RayEdge(Link):
    """The direct edge of the surfaces model: all specular `paths` between two elements, earliest first."""

    _checks: ClassVar = {"paths": _path_list}
    paths: list[Path]

    def __init__(self, graph: Any, ends: tuple[Any, Any], paths: list[Path]) -> None:
        vars(self).update(_graph=graph, _ends=ends, paths=paths)

    def gain(self, frequency: float | str) -> float:
        """The free-space amplitude gain of the straight line, without antennas and walls."""
        return edge_formulas.free_space_gain(self.delay) * edge_formulas.rolloff(
            units.hertz(frequency, "frequency"), 1
        )

    def transfer(self, frequency: float | str) -> Complexes:
        """The sum over the paths, antennas included: a 1×1 block of D."""
        f = units.hertz(frequency, "frequency")
        if not self.paths:
            return np.zeros((1, 1), dtype=complex)
        paths = gathered(members_of(self.paths))
        sent = edge_formulas.theta_phi_components(
            paths.departure, self.source.field(paths.departure[:, None], f)
        )
        sensed = edge_formulas.theta_phi_components(
            paths.arrival, self.target.field(-paths.arrival[:, None], f)
        )
        spreading = edge_formulas.free_space_gain(paths.delay) * edge_formulas.rolloff(f, 1)
        phasors = spreading * edge_formulas.delay_phasor(f, paths.delay)
        return (phasors[:, None, None] * sensed @ paths.jones(np.array([f]))[:, 0] @ sent.mT).sum(axis=0)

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
