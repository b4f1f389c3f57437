"""A packed graph's B, as delays and constant blocks."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from polgraph import parallel
from polgraph.arrays import Complexes, Flags, Indices, Reals
from polgraph.graph import transfer
from polgraph.graph.mappings import state_matrix
from polgraph.graph.packed import PackedGraph
from polgraph.solver.system import BATCH, mixing_on


class Factors(NamedTuple):
    """Where each edge has one phase, its block is `scalar` (runs, E) times Q·Qᵀ along `direction`
    (runs, E, 3) times its source's `mixing` (runs, N, d, d). That takes half the arithmetic."""

    scalar: Complexes
    direction: Reals
    mixing: Complexes


@dataclass(frozen=True)
class Scattering:
    """B: edges from `source` to `target`, with `delay` (runs, E) and `block` (runs, E, d, d).

    Edges that join the same two nodes add. `reflections` (E,) counts the mirrors on each, if any has one.
    `of_tiles` says that all the nodes are tiles, and `rephasing` is the packed graph's.
    """

    nodes: int
    source: Indices
    target: Indices
    delay: Reals
    block: Complexes
    factors: Factors | None = None
    of_tiles: bool = False
    rephasing: Indices | None = None
    reflections: Indices | None = None

    @property
    def state_size(self) -> int:
        """d."""
        return self.block.shape[-1]

    @property
    def size(self) -> int:
        """The number of B's rows."""
        return self.nodes * self.state_size

    def select(self, runs: Any) -> "Scattering":
        """Some of the runs."""
        keys = None if self.rephasing is None else self.rephasing[runs]
        factors = self.factors and Factors(*(values[runs] for values in self.factors))
        return replace(self, delay=self.delay[runs], block=self.block[runs], factors=factors, rephasing=keys)

    def only(self, edges: Any) -> "Scattering":
        """Some of the edges."""
        delay, block = (np.ascontiguousarray(values[:, edges]) for values in (self.delay, self.block))
        factors = self.factors
        if factors is not None:
            scalar, direction = (np.ascontiguousarray(values[:, edges]) for values in factors[:2])
            factors = Factors(scalar, direction, factors.mixing)
        return replace(
            self,
            source=self.source[edges],
            target=self.target[edges],
            delay=delay,
            block=block,
            factors=factors,
            reflections=None if self.reflections is None else self.reflections[edges],
        )

    def among(self, kept: Flags) -> "Scattering":
        """Some of the nodes, with the edges among them."""
        inner, number = self.only(kept[self.source] & kept[self.target]), np.cumsum(kept) - 1
        return Scattering(
            int(kept.sum()), number[inner.source], number[inner.target], inner.delay, inner.block
        )

    def times(self, gain: float) -> "Scattering":
        """With every edge multiplied by `gain`."""
        factors = self.factors and self.factors._replace(scalar=self.factors.scalar * gain)
        return replace(self, block=self.block * gain, factors=factors)

    def matrix(self, frequencies: Reals) -> Complexes:
        """B in full, shape (runs, F, N·d, N·d)."""
        runs, d = len(self.block), self.state_size
        full = np.zeros((runs, len(frequencies), self.nodes, self.nodes, d, d), dtype=complex)
        phasors = transfer.phasor(frequencies[:, None], self.delay[:, None])
        everywhere: Any = slice(None), slice(None), self.target, self.source
        np.add.at(full, everywhere, phasors[..., None, None] * self.block[:, None])
        return full.swapaxes(3, 4).reshape(runs, len(frequencies), self.size, self.size)

    def sparse(self, frequency: float) -> Any:
        """The first run's B at one frequency, as a scipy sparse array."""
        from scipy.sparse import bsr_array

        order = np.argsort(self.target, kind="stable")
        blocks = transfer.phasor(frequency, self.delay[0, order])[:, None, None] * self.block[0, order]
        starts = np.searchsorted(self.target[order], np.arange(self.nodes + 1))
        return bsr_array((blocks, self.source[order], starts), shape=(self.size, self.size))


def scattering(graph: PackedGraph) -> Scattering:
    """The graph's B."""
    edges = graph.between
    nodes = graph.scatterers
    delay = np.empty(edges.gain.shape)
    block = np.empty((*edges.gain.shape, graph.state_size, graph.state_size), dtype=complex)
    factors = None
    if edges.phases.shape[-1] == 1 and edges.paths is None:
        factors = Factors(
            scalar=np.empty(edges.gain.shape, dtype=complex),
            direction=np.empty((*edges.gain.shape, 3)),
            mixing=np.ascontiguousarray(
                state_matrix(graph.mapping, nodes.matrix, nodes.spatial, nodes.azimuth)
            ),
        )

    def fill(part: slice) -> None:
        course = graph.course("between", part)
        delay[:, part] = course.delay
        gain = edges.gain[:, part]
        if factors is None:
            mixing = mixing_on(graph, edges, part)
        else:
            mixing = factors.mixing.take(edges.source[part], 1)
            gain = gain * transfer.turn(edges.phases[:, part, 0, 0])
            factors.scalar[:, part] = gain
            factors.direction[:, part] = course.departure
        block[:, part] = transfer.passed_on(graph.mapping, course, mixing) * gain[..., None, None]

    list(parallel.spread(fill, parallel.pieces(len(edges), BATCH / graph.runs)))
    return Scattering(
        nodes=len(nodes),
        source=edges.source,
        target=edges.target,
        delay=delay,
        block=block,
        factors=factors,
        of_tiles=nodes.are_tiles,
        rephasing=graph.rephasing,
        reflections=None if edges.paths is None else edges.reflections,
    )
