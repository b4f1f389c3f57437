"""Graphs as arrays: the form that the models make and the solver works on.

Several runs share one list of nodes and edges. An edge that a run lacks has the gain 0 there.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from polgraph._util.arrays import Complexes, Flags, Indices, Reals
from polgraph.antennas.patterns import Pattern
from polgraph.graph.edge_formulas import EdgeGeometry
from polgraph.graph.mappings import STATE_SIZE
from polgraph.graph.paths import DirectPaths, Paths
from polgraph.scene.terminal import Terminal


@dataclass(frozen=True)
class Ports:
    """All the transmit elements of a graph, or all its receive elements."""

    names: list[str]
    positions: Reals  # (ports, 3), in metres.
    rotations: Reals  # (ports, 3, 3): from each pattern's frame to the scene's.
    patterns: list[Pattern]

    @classmethod
    def of(cls, terminals: Iterable[Terminal]) -> "Ports":
        """The elements of these terminals, in order."""
        terminals = list(terminals)
        return cls(
            names=[port for terminal in terminals for port in terminal.ports],
            positions=np.concatenate([terminal.element_positions for terminal in terminals]),
            rotations=np.concatenate([terminal.element_rotations for terminal in terminals]),
            patterns=[antenna.pattern for terminal in terminals for antenna in terminal.antennas],
        )

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def sites(self) -> tuple[Reals, Indices]:
        """The distinct positions (sites, 3), and each port's index (ports,) into them."""
        positions, site_of_port = np.unique(self.positions, axis=0, return_inverse=True)
        return positions, site_of_port.ravel()

    @cached_property
    def distinct_patterns(self) -> tuple[list[Pattern], Indices]:
        """The distinct pattern objects, and each port's index (ports,) into them."""
        # A user's pattern need not be hashable or comparable, so patterns are told apart by identity.
        patterns_by_id = {id(pattern): pattern for pattern in self.patterns}
        index_by_id = {pattern_id: index for index, pattern_id in enumerate(patterns_by_id)}
        pattern_of_port = np.array([index_by_id[id(pattern)] for pattern in self.patterns])
        return list(patterns_by_id.values()), pattern_of_port


@dataclass(frozen=True)
class Scatterers:
    """The N scatterers of each run."""

    position: Reals  # (runs, N, 3), in metres.
    # (runs, N, 2, 2). If any mixing matrix is 3×3, then (runs, N, 3, 3), with each 2×2 one in the upper left.
    matrix: Complexes
    spatial: Flags  # (N,): whether the matrix is a true 3×3 one, on x, y and z.
    azimuth: Reals  # (runs, N), in radians: of the frame in which a 2×2 matrix is lifted to 3×3.
    is_tile: Flags | None = None  # (N,): whether it is a piece of a surface. None if all are points.

    def __len__(self) -> int:
        return self.position.shape[1]


@dataclass(frozen=True)
class Edges:
    """The E edges of one of the blocks D, T, B and R.

    They are straight lines, unless they have `paths`. Then each follows one sampled path, and two nodes may
    be joined by several edges, whose transfers add.
    """

    source: Indices  # (E,): the index among the transmit elements, or among the scatterers.
    target: Indices  # (E,): the index among the scatterers, or among the receive elements.
    gain: Reals  # (runs, E): the amplitude gain at 1 GHz.
    # (runs, E, a, b), in radians. They broadcast against the source's mixing matrix, or on a transmitter's
    # edge against the column (θ, φ).
    phases: Reals
    exponent: Reals | float = 0.0  # (E,), or one for all: the gain goes as f^−exponent.
    paths: Paths | None = None
    path: Indices | None = None  # (E,): the index into `paths`.

    @classmethod
    def empty(cls, runs: int) -> "Edges":
        """An empty list of edges, for this many runs."""
        no_nodes = np.zeros(0, dtype=np.int64)
        return cls(
            source=no_nodes, target=no_nodes, gain=np.zeros((runs, 0)), phases=np.zeros((runs, 0, 1, 1))
        )

    def __len__(self) -> int:
        return len(self.source)

    @property
    def reflections(self) -> Indices:
        """How many mirror reflections (E,) each edge has on its way."""
        if self.paths is None:
            return np.zeros(len(self), dtype=np.int64)
        return self.paths.bounces[self.path]

    def select(self, which: Indices) -> "Edges":
        """The edges at the indices `which`, in every run."""
        return replace(
            self,
            source=self.source[which],
            target=self.target[which],
            gain=self.gain[:, which],
            phases=self.phases[:, which],
            exponent=self.exponent[which] if isinstance(self.exponent, np.ndarray) else self.exponent,
            path=None if self.path is None else self.path[which],
        )

    def broadcast_to_runs(self, runs: int) -> "Edges":
        """The edges of one run as those of several, without copying."""
        return replace(
            self,
            gain=np.broadcast_to(self.gain, (runs, *self.gain.shape[1:])),
            phases=np.broadcast_to(self.phases, (runs, *self.phases.shape[1:])),
        )


@dataclass(frozen=True)
class PackedGraph:
    """One propagation graph for each of several runs, whose channel is H = D + R·(I − B)⁻¹·T."""

    mapping: str  # "alternative-1" or "alternative-2".
    transmitters: Ports
    receivers: Ports
    scatterers: Scatterers
    direct: Edges  # D: from transmitters to receivers.
    launch: Edges  # T: from transmitters to scatterers.
    between: Edges  # B: from scatterers to scatterers.
    arrive: Edges  # R: from scatterers to receivers.
    rays: DirectPaths | None = None  # The surfaces model's purely specular paths, which add to D.
    specular_order: int = 0  # Up to this many reflections, `rays` lacks no path.
    # (runs,): the seeds from which the tiles get new phases at each later bounce. Only a graph that would
    # be unstable with fixed phases has them.
    rephasing: Indices | None = None

    @property
    def runs(self) -> int:
        """How many graphs there are."""
        return len(self.scatterers.position)

    @property
    def state_size(self) -> int:
        """The number d of components in a scatterer's state: 2 or 3."""
        return STATE_SIZE[self.mapping]

    def course(self, kind: str, which: Indices | slice) -> EdgeGeometry:
        """The geometry of the edges `which` of a `kind`, such as "launch", on the axes (runs, edges).

        Where it is the same in every run, the run axis may have the length 1.
        """
        edges: Edges = getattr(self, kind)
        if edges.paths is not None:
            assert edges.path is not None
            return EdgeGeometry.along(edges.paths, edges.path[None, which])
        scatterers = self.scatterers.position
        starts = self.transmitters.positions[None] if kind in ("direct", "launch") else scatterers
        ends = self.receivers.positions[None] if kind in ("direct", "arrive") else scatterers
        return EdgeGeometry.straight(
            starts.take(edges.source[which], axis=1), ends.take(edges.target[which], axis=1)
        )
