"""The objects on a graph's edges.

An edge object holds its gain and phases. It reads its nodes and the mapping from its graph whenever it is
asked, so that it follows edits to them.
"""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any, ClassVar, TypeAlias

import networkx as nx
import numpy as np

from polgraph import units
from polgraph._util import checks
from polgraph._util.arrays import Complexes, Reals, dot
from polgraph.errors import PolgraphError
from polgraph.graph import edge_formulas
from polgraph.graph.edge_formulas import EdgeGeometry
from polgraph.graph.editable import Editable, independent_copy
from polgraph.graph.mappings import mapping_matrix
from polgraph.graph.nodes import Receiver, Scatterer, Tile, Transmitter
from polgraph.graph.paths import Path, Paths, PathSelection, angles_deg, as_selections, gather

# The kinds of edge, in the order of the blocks D, T, B and R.
KINDS = ("direct", "launch", "between", "arrive")

SourceNode: TypeAlias = Transmitter | Scatterer
TargetNode: TypeAlias = Receiver | Scatterer


def edge_kind(source: object, target: object) -> str:
    """Which of KINDS an edge between these two node objects is. It is an error if there can be none."""
    if isinstance(source, Transmitter) and isinstance(target, Receiver | Scatterer):
        return "direct" if isinstance(target, Receiver) else "launch"
    if isinstance(source, Scatterer) and isinstance(target, Receiver | Scatterer):
        return "arrive" if isinstance(target, Receiver) else "between"
    raise PolgraphError(
        f"it leads from {source!r} to {target!r}, but edges leave transmitters and scatterers, "
        "and reach scatterers and receivers."
    )


def phase_grid(phases: Reals, source: SourceNode, target: TargetNode) -> Reals:
    """An edge's phases as a 2D array that broadcasts against what they multiply.

    That is the column (θ, φ) on a transmitter's edge, and the mixing matrix on a scatterer's.
    """
    if phases.size == 1:
        return phases.reshape(1, 1)
    if isinstance(source, Transmitter):
        if phases.shape == (2,) and isinstance(target, Scatterer):
            return phases[:, None]
    elif phases.shape == source.matrix.shape:
        return phases
    elif phases.shape in ((2, 2), (3, 3)):
        # The user has given the scatterer a matrix of the other size. The phases of the old entries mean
        # nothing for it, so the first stands for the whole edge.
        return phases[:1, :1]
    raise PolgraphError(
        f"phases has shape {phases.shape} on an edge from {source!r}. Give one number, a pair for θ and φ "
        "from a transmitter to a scatterer, or one for each entry of a scatterer's matrix."
    )


def _as_paths(value: object, name: str, *, sampled_only: bool = False) -> list[Path]:
    """Check what a user assigns to an edge's `paths`: one Path or several."""
    paths: list[Any] = list(value) if isinstance(value, Iterable) else [value]
    for path in paths:
        if not isinstance(path, Path) or (sampled_only and not path.sampled):
            raise PolgraphError(f"{name} holds {path!r:.60}. Give some of the paths that the edge had.")
    return paths


def _as_sampled_paths(value: object, name: str) -> list[Path]:
    """Check the `paths` of a tile's edge. Its Jones matrices cannot vary with frequency, as exact ones do."""
    return _as_paths(value, name, sampled_only=True)


class BaseEdge(Editable):
    """What all edges have: two nodes and the straight line between them.

    The constructors of edges write to `vars(self)`, past the checks of Editable. A graph may have a million
    edges, whose values come from arrays that need no check.
    """

    _graph: nx.DiGraph
    _ends: tuple[str, str]  # The names of the source and the target.

    @property
    def source(self) -> SourceNode:
        """The node object that the edge leaves: a Transmitter or a Scatterer."""
        return self._graph.nodes[self._ends[0]]["node"]

    @property
    def target(self) -> TargetNode:
        """The node object that the edge reaches: a Scatterer or a Receiver."""
        return self._graph.nodes[self._ends[1]]["node"]

    @property
    def kind(self) -> str:
        """One of "direct", "launch", "between" and "arrive", for an edge of D, T, B and R."""
        return edge_kind(self.source, self.target)

    @property
    def delay(self) -> float:
        """The delay τ in seconds: the distance between the nodes over the speed of light."""
        return float(self._straight_line().delay)

    @property
    def direction(self) -> Reals:
        """The unit vector k from the source to the target, shape (3,)."""
        return self._straight_line().departure

    @property
    def angles_deg(self) -> tuple[float, float]:
        """The polar angle θ and the azimuth φ of `direction`."""
        return angles_deg(self.direction)

    @property
    def mapping(self) -> Reals:
        """The matrix Q, shape (d, 2), that joins this edge's θ/φ basis to a scatterer's state."""
        return mapping_matrix(self._graph.mapping, self.direction)

    def _straight_line(self) -> EdgeGeometry:
        return EdgeGeometry.straight(np.array(self.source.position), np.array(self.target.position))

    def _ends_text(self) -> str:
        return f"{self._ends[0]} → {self._ends[1]}"


class Edge(BaseEdge):
    """A line of sight between two nodes, with the scalar transfer a = gain(f)·exp(−j2πfτ).

    Find one as ``graph.edges[source, target]["edge"]``, and add one with `Graph.connect`.
    The three attributes below can be changed.

    Attributes
    ----------
    amplitude : float
        The linear amplitude gain at 1 GHz.
    exponent : float
        The gain falls as f^−exponent. Between scatterers it must be 0.
    phases : numpy.ndarray
        In radians: one number for the whole edge, a pair for θ and φ from a transmitter to a scatterer, or
        one for each entry of the matrix of the scatterer that the edge leaves.
    """

    _editable: ClassVar = {"amplitude": checks.number, "exponent": checks.number, "phases": checks.reals}

    amplitude: float
    exponent: float
    phases: Reals

    def __init__(
        self, graph: nx.DiGraph, ends: tuple[str, str], amplitude: float, exponent: float, phases: Reals
    ) -> None:
        vars(self).update(_graph=graph, _ends=ends, amplitude=amplitude, exponent=exponent, phases=phases)

    def gain(self, frequency: float | str) -> float:
        """The edge's gain, amplitude·(f / 1 GHz)^−exponent, without antennas and mixing.

        Parameters
        ----------
        frequency : float or str
            In Hz, or as text such as "2.4 GHz".

        Returns
        -------
        float
            The linear amplitude gain.
        """
        return self.amplitude * edge_formulas.rolloff(units.hertz(frequency, "frequency"), self.exponent)

    def transfer(self, frequency: float | str) -> Complexes:
        """The edge's block of the weighted adjacency matrix, with antennas, mixing and phases.

        The product of these blocks along a walk through the graph is that walk's share of H.

        Parameters
        ----------
        frequency : float or str
            In Hz, or as text such as "2.4 GHz".

        Returns
        -------
        numpy.ndarray
            A complex matrix [out, in]: 1×1 in D, d×1 in T, d×d in B and 1×d in R, where d is 2 under
            Alternative 1 and 3 under Alternative 2.
        """
        frequency = units.hertz(frequency, "frequency")
        course = self._course()
        scalars = self.gain(frequency) * edge_formulas.delay_phasor(frequency, course.delay)
        return (scalars[:, None, None] * self._polarization_blocks(course, frequency)).sum(axis=0)

    def _course(self) -> EdgeGeometry:
        """The geometry of the edge's paths, on the axis (path,). A line of sight has one."""
        return EdgeGeometry.straight(np.array([self.source.position]), np.array([self.target.position]))

    def _polarization_blocks(self, course: EdgeGeometry, frequency: float) -> Complexes:
        """Each path's block (path, out, in), without its gain and delay."""
        source = self.source
        target = self.target
        mapping = self._graph.mapping
        phases = phase_grid(self.phases, source, target)

        if isinstance(source, Transmitter):
            if isinstance(target, Receiver):
                receive_field = target.field(-course.arrival, frequency)
                coupling = dot(receive_field, source.field(course.departure, frequency))
                return coupling[:, None, None] * edge_formulas.unit_phasor(phases)
            transmit_field = source.field(course.departure[:, None], frequency)
            return edge_formulas.t_entries(mapping, course, transmit_field, phases).mT

        mixing = edge_formulas.mixing_on_edge(
            mapping,
            matrix=source.matrix,
            spatial=np.array(len(source.matrix) == 3),
            azimuth=np.radians(source.azimuth_deg),
            phases=phases,
        )[None]
        if isinstance(target, Scatterer):
            return edge_formulas.b_blocks(mapping, course, mixing)
        receive_field = target.field(-course.arrival[:, None], frequency)
        return edge_formulas.r_entries(mapping, course, receive_field, mixing)

    def __repr__(self) -> str:
        delay = units.format_seconds(self.delay)
        return f"<Edge {self._ends_text()}: {delay}, gain {self.amplitude:.4g} at 1 GHz>"


class TileEdge(Edge):
    """An edge to or from a tile: the sum over its `paths`, each with its own delay and Jones matrix.

    Each path's Jones matrix holds that path's share of the edge's gain, and its random phase relative to
    the earliest path's. The three attributes below act on all the paths at once, and can be changed.

    Attributes
    ----------
    amplitude : float
        The linear amplitude gain at 1 GHz. As the graph is made, its square is the edge's mean power gain.
    exponent : float
        The gain falls as f^−exponent. Between tiles it must be 0.
    phases : numpy.ndarray
        In radians, as on an Edge. As the graph is made, it is the earliest path's random phase.
    """

    _editable: ClassVar = Edge._editable | {"paths": _as_sampled_paths}

    # All the edges of a block share one set of paths, and this edge has a range of it.
    _block_paths: Paths
    _path_range: range

    def __init__(
        self,
        graph: nx.DiGraph,
        ends: tuple[str, str],
        amplitude: float,
        exponent: float,
        phase: float,
        block_paths: Paths,
        path_range: range,
    ) -> None:
        super().__init__(graph, ends, amplitude, exponent, phases=np.array(phase))
        vars(self).update(_block_paths=block_paths, _path_range=path_range)

    @cached_property
    def paths(self) -> list[Path]:
        """The paths between the two nodes, earliest first. Assign some of them to leave the others out."""
        return [Path(self._block_paths, index) for index in self._path_range]

    @property
    def delay(self) -> float:
        """The delay τ of the earliest path in seconds, or NaN if no path is left."""
        return min((path.delay for path in self.paths), default=math.nan)

    @property
    def direction(self) -> Reals:
        """The unit vector k from the source to the target, shape (3,).

        Where both ends are sides of one tile, it is the source's normal.
        """
        source = self.source
        if isinstance(source, Tile) and source.position == self.target.position:
            return np.array(source.normal)
        return super().direction

    def _course(self) -> EdgeGeometry:
        selections = path_selections(self)
        if not selections:
            selections = [PathSelection(paths=self._block_paths, indices=np.zeros(0, dtype=np.int64))]
        paths = gather(selections)
        return EdgeGeometry.along(paths, np.arange(len(paths)))

    def __repr__(self) -> str:
        earliest = f" from {units.format_seconds(self.delay)}" if self.paths else ""
        return (
            f"<TileEdge {self._ends_text()}: {len(self.paths)} paths{earliest}, "
            f"gain {self.amplitude:.4g} at 1 GHz>"
        )


class RayEdge(BaseEdge):
    """The direct edge of the surfaces model: all the purely specular paths between two elements.

    Its `delay`, `direction` and `gain` are those of the straight line, whether or not that is blocked.

    Attributes
    ----------
    paths : list of Path
        The paths, earliest first. Assign some of them to leave the others out.
    """

    _editable: ClassVar = {"paths": _as_paths}

    paths: list[Path]

    def __init__(self, graph: nx.DiGraph, ends: tuple[str, str], paths: list[Path]) -> None:
        vars(self).update(_graph=graph, _ends=ends, paths=paths)

    def gain(self, frequency: float | str) -> float:
        """The free-space gain 1/(4πfτ) of the straight line, without antennas and walls.

        Parameters
        ----------
        frequency : float or str
            In Hz, or as text such as "2.4 GHz".

        Returns
        -------
        float
            The linear amplitude gain.
        """
        return _free_space_gain(self.delay, units.hertz(frequency, "frequency"))

    def transfer(self, frequency: float | str) -> Complexes:
        """The edge's entry of D: the sum over its paths, with antennas and walls.

        Parameters
        ----------
        frequency : float or str
            In Hz, or as text such as "2.4 GHz".

        Returns
        -------
        numpy.ndarray, shape (1, 1)
            The complex transfer function.
        """
        frequency = units.hertz(frequency, "frequency")
        if not self.paths:
            return np.zeros((1, 1), dtype=complex)
        source = self.source
        target = self.target
        assert isinstance(source, Transmitter)
        assert isinstance(target, Receiver)
        paths = gather(as_selections(self.paths))

        # The antennas' θ and φ parts, each as rows (path, 1, 2).
        transmit_field = source.field(paths.departure[:, None], frequency)
        transmit_rows = edge_formulas.theta_phi_components(paths.departure, transmit_field)
        receive_field = target.field(-paths.arrival[:, None], frequency)
        receive_rows = edge_formulas.theta_phi_components(paths.arrival, receive_field)

        jones = paths.jones(np.array([frequency]))[:, 0]
        scalars = _free_space_gain(paths.delay, frequency) * edge_formulas.delay_phasor(
            frequency, paths.delay
        )
        path_transfers = (scalars[:, None, None] * receive_rows) @ jones @ transmit_rows.mT
        return path_transfers.sum(axis=0)

    def __repr__(self) -> str:
        return f"<RayEdge {self._ends_text()}: {len(self.paths)} paths>"


def _free_space_gain(delay: Reals | float, frequency: float) -> Any:
    """1/(4πfτ) at `frequency` in Hz, for one delay or an array of them."""
    return edge_formulas.free_space_gain(delay) * edge_formulas.rolloff(frequency, exponent=1)


def path_selections(edge: TileEdge) -> list[PathSelection]:
    """A tile edge's paths as they now stand, for `gather`."""
    # `paths` is cached when it is first read. Until then nobody can have edited it, and no Path objects
    # need be made.
    if "paths" not in vars(edge):
        indices = np.arange(edge._path_range.start, edge._path_range.stop)
        return [PathSelection(paths=edge._block_paths, indices=indices)]
    # The list may have been edited in place, which no check has seen.
    return as_selections(_as_sampled_paths(edge.paths, "paths"))


def copy_for_graph(edge: BaseEdge, graph: nx.DiGraph) -> BaseEdge:
    """An independent copy of `edge` that reads its nodes from `graph`."""
    duplicate = independent_copy(edge)
    vars(duplicate).update(_graph=graph)
    return duplicate
