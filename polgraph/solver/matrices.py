"""A packed graph's D, T and R, as delays and constant vectors."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from polgraph._util import parallel
from polgraph._util.arrays import Complexes, Flags, Indices, Reals, dot
from polgraph.antennas.rotations import turned_field
from polgraph.antennas.spectra import Spectra, Spectrum
from polgraph.graph import edge_formulas
from polgraph.graph.mappings import state_matrix
from polgraph.graph.packed import Edges, PackedGraph, Ports

# Edges are worked through in batches, so that temporaries stay small and in the cache.
BATCH = 2**16


@dataclass(frozen=True)
class Coupling:
    """Edges between ports and nodes whose ports share one pattern.

    `delay` is (runs, E), and `vector` (runs, E, K, d) holds the column of T or the row of R at
    the reference frequency's gain, for each of the spectrum's K knots. `edge` (E,) is each one's place among
    the graph's edges. Edges that join the same port and node add.
    """

    port: Indices
    node: Indices
    delay: Reals
    vector: Complexes
    spectrum: Spectrum
    exponent: float
    edge: Indices

    def select(self, runs: Any) -> "Coupling":
        """Some of the runs."""
        return replace(self, delay=self.delay[runs], vector=self.vector[runs])

    def only(self, edges: Indices) -> "Coupling":
        """Some of the edges."""
        return replace(
            self,
            port=self.port[edges],
            node=self.node[edges],
            delay=self.delay[:, edges],
            vector=self.vector[:, edges],
            edge=self.edge[edges],
        )

    def piece(self, frequencies: Reals, part: slice) -> tuple[Complexes, Complexes]:
        """The vectors that matter in a part of the band, and their weights (K, F) there."""
        knots, weights = self.spectrum.piece(part)
        return self.vector[:, :, knots], weights * edge_formulas.rolloff(frequencies[part], self.exponent)

    def values(self, frequencies: Reals, part: slice) -> Complexes:
        """The edges' transfer vectors, shape (runs, F, E, d)."""
        vector, weights = self.piece(frequencies, part)
        phasors = edge_formulas.delay_phasor(frequencies[part, None], self.delay[:, None])
        return np.einsum("rekd,kf->rfed", vector, weights) * phasors[..., None]


def t_matrix(graph: PackedGraph, spectra: Spectra) -> list[Coupling]:
    """The graph's T."""
    edges, ports = graph.launch, graph.transmitters

    def couple(group: tuple[Indices, Spectrum, float]) -> Coupling:
        part, spectrum, exponent = group
        port, node = edges.source[part], edges.target[part]
        course = graph.course("launch", part)
        sent = fields(ports, port, course.departure, spectrum)
        vector = edge_formulas.t_entries(graph.mapping, course, sent, edges.phases.take(part, 1))
        vector = vector * edges.gain.take(part, 1)[..., None, None]
        return Coupling(
            port, node, np.broadcast_to(course.delay, vector.shape[:2]), vector, spectrum, exponent, part
        )

    return list(parallel.parallel_map(couple, list(groups(ports, edges.source, edges.exponent, spectra))))


def r_matrix(graph: PackedGraph, spectra: Spectra) -> list[Coupling]:
    """The graph's R."""
    edges, ports = graph.arrive, graph.receivers

    def couple(group: tuple[Indices, Spectrum, float]) -> Coupling:
        part, spectrum, exponent = group
        port, node = edges.target[part], edges.source[part]
        course = graph.course("arrive", part)
        sensed = fields(ports, port, -course.arrival, spectrum)
        vector = edge_formulas.r_entries(graph.mapping, course, sensed, mixing_on(graph, edges, part))
        vector = vector * edges.gain.take(part, 1)[..., None, None]
        return Coupling(
            port, node, np.broadcast_to(course.delay, vector.shape[:2]), vector, spectrum, exponent, part
        )

    return list(parallel.parallel_map(couple, list(groups(ports, edges.target, edges.exponent, spectra))))


def d_matrix(graph: PackedGraph, spectra: Spectra) -> Complexes:
    """The graph's direct edges as D, shape (runs, F, rx, tx). The rays are not in it."""
    edges, f = graph.direct, spectra.frequencies
    delay, k = edge_formulas.delay_and_direction(
        graph.transmitters.positions[edges.source], graph.receivers.positions[edges.target]
    )
    sent = fields_across_band(graph.transmitters, edges.source, k, spectra)
    sensed = fields_across_band(graph.receivers, edges.target, -k, spectra)
    line = (
        dot(sensed, sent).T
        * edge_formulas.delay_phasor(f[:, None], delay)
        * edge_formulas.rolloff(f[:, None], edges.exponent)
    )
    shape = len(graph.receivers), len(graph.transmitters)
    lines, gains = np.zeros((len(f), *shape), dtype=complex), np.zeros((graph.runs, 1, *shape), dtype=complex)
    lines[:, edges.target, edges.source] = line
    gains[:, 0, edges.target, edges.source] = edges.gain * edge_formulas.unit_phasor(edges.phases[..., 0, 0])
    return gains * lines


def groups(
    ports: Ports, port: Indices, exponent: Reals | float, spectra: Spectra
) -> Iterator[tuple[Indices, Spectrum, float]]:
    """Batches of the edges on `port` that have one pattern and one exponent."""
    patterns, kind = ports.kinds
    for value in np.unique(exponent):
        for index, pattern in enumerate(patterns):
            members = np.flatnonzero((kind[port] == index) & (exponent == value))
            for part in parallel.chunk_slices(len(members), BATCH / 4):
                yield members[part], spectra.of(pattern), float(value)


def fields(ports: Ports, port: Indices, directions: Reals, spectrum: Spectrum) -> Complexes:
    """F, shape (..., E, K, 3), of ports that share a pattern, toward `directions` (..., E, 3)."""
    return turned_field(ports.patterns[port[0]], ports.rotations.take(port, 0), directions, spectrum.knots)


def fields_across_band(ports: Ports, port: Indices, directions: Reals, spectra: Spectra) -> Complexes:
    """F, shape (E, F, 3), of any ports toward `directions` (E, 3)."""
    result = np.empty((len(port), len(spectra.frequencies), 3), dtype=complex)
    for part, spectrum, _ in groups(ports, port, 0.0, spectra):
        result[part] = spectrum.expand(fields(ports, port[part], directions[part], spectrum))
    return result


def mixing_on(graph: PackedGraph, edges: Edges, part: Any) -> Complexes:
    """P, shape (runs, E, d, d), on some of the edges that leave scatterers."""
    nodes, source = graph.scatterers, edges.source[part]
    if edges.paths is not None and edges.phases.shape[-1] == 1:
        # Paths far outnumber tiles, so each tile's matrix is lifted once.
        lifted = state_matrix(graph.mapping, nodes.matrix, nodes.spatial, nodes.azimuth)
        return lifted.take(source, 1) * edge_formulas.unit_phasor(edges.phases[:, part])
    matrix, azimuth = nodes.matrix.take(source, 1), nodes.azimuth.take(source, 1)
    return edge_formulas.mixing_on_edge(
        graph.mapping, matrix, nodes.spatial[source], azimuth, edges.phases[:, part]
    )


class Factors(NamedTuple):
    """Where each edge has one phase, its block is `scalar` (runs, E) times Q·Qᵀ along `direction`
    (runs, E, 3) times its source's `mixing` (runs, N, d, d). That takes half the arithmetic."""

    scalar: Complexes
    direction: Reals
    mixing: Complexes


@dataclass(frozen=True)
class BMatrix:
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

    def select(self, runs: Any) -> "BMatrix":
        """Some of the runs."""
        keys = None if self.rephasing is None else self.rephasing[runs]
        factors = self.factors and Factors(*(values[runs] for values in self.factors))
        return replace(self, delay=self.delay[runs], block=self.block[runs], factors=factors, rephasing=keys)

    def only(self, edges: Any) -> "BMatrix":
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

    def among(self, kept: Flags) -> "BMatrix":
        """Some of the nodes, with the edges among them."""
        inner, number = self.only(kept[self.source] & kept[self.target]), np.cumsum(kept) - 1
        return BMatrix(int(kept.sum()), number[inner.source], number[inner.target], inner.delay, inner.block)

    def times(self, gain: float) -> "BMatrix":
        """With every edge multiplied by `gain`."""
        factors = self.factors and self.factors._replace(scalar=self.factors.scalar * gain)
        return replace(self, block=self.block * gain, factors=factors)

    def matrix(self, frequencies: Reals) -> Complexes:
        """B in full, shape (runs, F, N·d, N·d)."""
        runs, d = len(self.block), self.state_size
        full = np.zeros((runs, len(frequencies), self.nodes, self.nodes, d, d), dtype=complex)
        phasors = edge_formulas.delay_phasor(frequencies[:, None], self.delay[:, None])
        everywhere: Any = slice(None), slice(None), self.target, self.source
        np.add.at(full, everywhere, phasors[..., None, None] * self.block[:, None])
        return full.swapaxes(3, 4).reshape(runs, len(frequencies), self.size, self.size)

    def sparse(self, frequency: float) -> Any:
        """The first run's B at one frequency, as a scipy sparse array."""
        from scipy.sparse import bsr_array

        order = np.argsort(self.target, kind="stable")
        blocks = (
            edge_formulas.delay_phasor(frequency, self.delay[0, order])[:, None, None] * self.block[0, order]
        )
        starts = np.searchsorted(self.target[order], np.arange(self.nodes + 1))
        return bsr_array((blocks, self.source[order], starts), shape=(self.size, self.size))


def b_matrix(graph: PackedGraph) -> BMatrix:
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
            gain = gain * edge_formulas.unit_phasor(edges.phases[:, part, 0, 0])
            factors.scalar[:, part] = gain
            factors.direction[:, part] = course.departure
        block[:, part] = edge_formulas.b_blocks(graph.mapping, course, mixing) * gain[..., None, None]

    list(parallel.parallel_map(fill, parallel.chunk_slices(len(edges), BATCH / graph.runs)))
    return BMatrix(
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
