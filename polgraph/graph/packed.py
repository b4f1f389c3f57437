"""Graphs as arrays: the form that the solver and ensembles work on.

Several runs share one list of nodes and edges. An edge that a run lacks has gain 0 there.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from polgraph._util.arrays import Complexes, Flags, Indices, Reals
from polgraph.antennas.patterns import Pattern
from polgraph.graph.edge_formulas import Course
from polgraph.graph.mappings import STATE_SIZE
from polgraph.graph.paths import DirectPaths, Paths
from polgraph.scene.terminal import Terminal


@dataclass(frozen=True)
class Ports:
    """Antenna elements: positions (P, 3), and rotations (P, 3, 3) from each pattern to the scene."""

    names: list[str]
    positions: Reals
    rotations: Reals
    patterns: list[Pattern]

    @classmethod
    def of(cls, terminals: Iterable[Terminal]) -> "Ports":
        """The elements of these terminals, in order."""
        terminals = list(terminals)
        return cls(
            [port for each in terminals for port in each.ports],
            np.concatenate([each.element_positions for each in terminals]),
            np.concatenate([each.element_rotations for each in terminals]),
            [antenna.pattern for each in terminals for antenna in each.antennas],
        )

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def sites(self) -> tuple[Reals, Indices]:
        """The distinct positions, and each port's index into them."""
        positions, site = np.unique(self.positions, axis=0, return_inverse=True)
        return positions, site.ravel()

    @cached_property
    def kinds(self) -> tuple[list[Pattern], Indices]:
        """The distinct pattern objects, and each port's index into them."""
        distinct = {id(pattern): pattern for pattern in self.patterns}
        place = {key: index for index, key in enumerate(distinct)}
        return list(distinct.values()), np.array([place[id(pattern)] for pattern in self.patterns])


@dataclass(frozen=True)
class Scatterers:
    """Positions (runs, N, 3), azimuths (runs, N) in radians, and matrices as `state_matrix` takes them.

    `are_tiles` says that all of them are pieces of surfaces.
    """

    position: Reals
    matrix: Complexes
    spatial: Flags
    azimuth: Reals
    are_tiles: bool = False

    def __len__(self) -> int:
        return self.position.shape[1]


@dataclass(frozen=True)
class Edges:
    """Edges of one kind, from `source` (E,) to `target` (E,).

    The gain at f is `gain` (runs, E) times (f / 1 GHz)^−`exponent`, one exponent for all or (E,).
    `phases` (runs, E, a, b) are in radians and broadcast against the source's matrix, or against
    the column (θ, φ) on a transmitter's edge.

    Edges are straight lines, unless they have `paths`. Then each follows the sampled path `path` (E,), and
    two nodes may be joined by several, whose transfers add.
    """

    source: Indices
    target: Indices
    gain: Reals
    phases: Reals
    exponent: Reals | float = 0.0
    paths: Paths | None = None
    path: Indices | None = None

    @classmethod
    def none(cls, runs: int) -> "Edges":
        """No edges at all."""
        nothing = np.zeros(0, dtype=np.int64)
        return cls(nothing, nothing, np.zeros((runs, 0)), np.zeros((runs, 0, 1, 1)))

    def __len__(self) -> int:
        return len(self.source)

    @property
    def reflections(self) -> Indices:
        """How many mirror reflections each edge has on its way."""
        if self.paths is None:
            return np.zeros(len(self), dtype=np.int64)
        return self.paths.bounces[self.path]

    def select(self, which: Indices) -> "Edges":
        """Some of the edges."""
        return replace(
            self,
            source=self.source[which],
            target=self.target[which],
            gain=self.gain[:, which],
            phases=self.phases[:, which],
            exponent=self.exponent[which] if isinstance(self.exponent, np.ndarray) else self.exponent,
            path=None if self.path is None else self.path[which],
        )

    def repeated(self, runs: int) -> "Edges":
        """The edges of one run as those of several, without copying."""
        gain, phases = (
            np.broadcast_to(values, (runs, *values.shape[1:])) for values in (self.gain, self.phases)
        )
        return replace(self, gain=gain, phases=phases)


@dataclass(frozen=True)
class PackedGraph:
    """One graph for each of several runs.

    `direct`, `launch`, `between` and `arrive` are the edges of the blocks D, T, B and R.
    `rays` are the purely specular paths, which add to D. Up to `specular_order` reflections, none is missing.
    `rephasing` (runs,) seeds new phases for the tiles at each later bounce, where fixed ones would ring.
    """

    mapping: str
    transmitters: Ports
    receivers: Ports
    scatterers: Scatterers
    direct: Edges
    launch: Edges
    between: Edges
    arrive: Edges
    rays: DirectPaths | None = None
    specular_order: int = 0
    rephasing: Indices | None = None

    @property
    def runs(self) -> int:
        """How many graphs there are."""
        return len(self.scatterers.position)

    @property
    def state_size(self) -> int:
        """d, the number of components in a scatterer's state."""
        return STATE_SIZE[self.mapping]

    def course(self, kind: str, which: Indices | slice) -> Course:
        """The way that some edges of a `kind` take, on the axes (runs, edges). Runs that agree are one."""
        edges = getattr(self, kind)
        if edges.paths is not None:
            return Course.along(edges.paths, edges.path[None, which])
        nodes = self.scatterers.position
        starts = self.transmitters.positions[None] if kind in ("direct", "launch") else nodes
        ends = self.receivers.positions[None] if kind in ("direct", "arrive") else nodes
        return Course.straight(starts.take(edges.source[which], 1), ends.take(edges.target[which], 1))
