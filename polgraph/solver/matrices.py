"""The matrices D, T, R and B of a packed graph.

D is small, and is written out at every frequency. T, R and B are kept as lists of edges. Each edge has a
delay τ and a vector or block that needs little or no memory for the band, and the kernels multiply that by
exp(−j2πfτ) when they use it. The formulas of single edges are in `graph/edge_formulas.py`.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from polgraph._util import parallel
from polgraph._util.arrays import Complexes, Flags, Indices, Reals, dot
from polgraph.antennas.spectra import Spectra, Spectrum
from polgraph.graph import edge_formulas
from polgraph.graph.mappings import state_matrix
from polgraph.graph.packed import Edges, PackedGraph
from polgraph.solver.port_fields import PatternBatch, fields_across_band, fields_at_knots, pattern_batches

if TYPE_CHECKING:
    from scipy.sparse import bsr_array

# B's blocks are built this many at a time, so that the temporary arrays stay small. Empirical.
_BLOCKS_PER_BATCH = 2**16


# D: from transmitters to receivers


def d_matrix(graph: PackedGraph, spectra: Spectra) -> Complexes:
    """D of the graph's direct edges, shape (runs, F, rx, tx). The specular paths are not in it."""
    return direct_gains(graph)[:, None] * direct_responses(graph, spectra)


def direct_responses(graph: PackedGraph, spectra: Spectra) -> Complexes:
    """The factor of D that all runs share, shape (F, rx, tx): antennas, delay and frequency dependence."""
    edges = graph.direct
    f = spectra.frequencies[:, None]
    delay, direction = edge_formulas.delay_and_direction(
        graph.transmitters.positions[edges.source], graph.receivers.positions[edges.target]
    )
    tx_fields = fields_across_band(graph.transmitters, edges.source, direction, spectra)
    rx_fields = fields_across_band(graph.receivers, edges.target, -direction, spectra)
    responses = np.zeros((len(f), len(graph.receivers), len(graph.transmitters)), dtype=complex)
    responses[:, edges.target, edges.source] = (
        dot(rx_fields, tx_fields).T
        * edge_formulas.delay_phasor(f, delay)
        * edge_formulas.rolloff(f, edges.exponent)
    )
    return responses


def direct_gains(graph: PackedGraph) -> Complexes:
    """The factor of D that is the same across the band, shape (runs, rx, tx): each edge's gain and phase."""
    edges = graph.direct
    gains = np.zeros((graph.runs, len(graph.receivers), len(graph.transmitters)), dtype=complex)
    gains[:, edges.target, edges.source] = edges.gain * edge_formulas.unit_phasor(edges.phases[..., 0, 0])
    return gains


# T and R: between ports and scatterers


@dataclass(frozen=True)
class Coupling:
    """A part of T or of R: edges between scatterers and ports that share one pattern.

    An edge's vector is its d entries in a column of T or a row of R. It is given at the pattern's K knots,
    without the delay, and with the gain that it has at the reference frequency. Edges that join the same port
    and node add.
    """

    port: Indices  # (E,)
    node: Indices  # (E,)
    delay: Reals  # (runs, E), in seconds.
    vector: Complexes  # (runs, E, K, d)
    spectrum: Spectrum
    exponent: float  # The gains fall as frequency^−exponent.
    edge: Indices  # (E,): each edge's index in the graph's `launch` or `arrive`.

    def select_runs(self, runs: slice) -> "Coupling":
        """The same edges in some of the runs."""
        return replace(self, delay=self.delay[runs], vector=self.vector[runs])

    def select_edges(self, edges: Indices) -> "Coupling":
        """Some of the edges, in all runs."""
        return replace(
            self,
            port=self.port[edges],
            node=self.node[edges],
            delay=self.delay[:, edges],
            vector=self.vector[:, edges],
            edge=self.edge[edges],
        )

    def vectors_and_weights(self, frequencies: Reals, subband: slice) -> tuple[Complexes, Complexes]:
        """The vectors at the knots that a subband needs, and the weights (K, F) that interpolate them there.

        The weights include the gains' dependence on frequency.
        """
        knots, weights = self.spectrum.subband_weights(subband)
        return self.vector[:, :, knots], weights * edge_formulas.rolloff(frequencies[subband], self.exponent)

    def values(self, frequencies: Reals, subband: slice) -> Complexes:
        """The edges' entries of T or R in a subband, delay included, shape (runs, F, E, d)."""
        vector, weights = self.vectors_and_weights(frequencies, subband)
        phasors = edge_formulas.delay_phasor(frequencies[subband, None], self.delay[:, None])
        return np.einsum("rekd,kf->rfed", vector, weights) * phasors[..., None]


def t_matrix(graph: PackedGraph, spectra: Spectra) -> list[Coupling]:
    """T, the edges from transmit ports to scatterers, as the sum of some couplings."""
    edges = graph.launch

    def couple(batch: PatternBatch) -> Coupling:
        port = edges.source[batch.edges]
        course = graph.course("launch", batch.edges)
        fields = fields_at_knots(graph.transmitters, port, course.departure, batch.spectrum)
        phases = edges.phases.take(batch.edges, axis=1)
        entries = edge_formulas.t_entries(graph.mapping, course, fields, phases)
        return _coupling(edges, batch, port, edges.target[batch.edges], course.delay, entries)

    batches = list(pattern_batches(graph.transmitters, edges.source, edges.exponent, spectra))
    return list(parallel.parallel_map(couple, batches))


def r_matrix(graph: PackedGraph, spectra: Spectra) -> list[Coupling]:
    """R, the edges from scatterers to receive ports, as the sum of some couplings."""
    edges = graph.arrive

    def couple(batch: PatternBatch) -> Coupling:
        port = edges.target[batch.edges]
        course = graph.course("arrive", batch.edges)
        fields = fields_at_knots(graph.receivers, port, -course.arrival, batch.spectrum)
        mixing = _source_mixing(graph, edges, batch.edges)
        entries = edge_formulas.r_entries(graph.mapping, course, fields, mixing)
        return _coupling(edges, batch, port, edges.source[batch.edges], course.delay, entries)

    batches = list(pattern_batches(graph.receivers, edges.target, edges.exponent, spectra))
    return list(parallel.parallel_map(couple, batches))


def _coupling(
    edges: Edges, batch: PatternBatch, port: Indices, node: Indices, delay: Reals, entries: Complexes
) -> Coupling:
    """The Coupling of a batch of `edges`, from their `entries` (runs, E, K, d) before the gain."""
    vector = entries * edges.gain.take(batch.edges, axis=1)[..., None, None]
    return Coupling(
        port=port,
        node=node,
        delay=np.broadcast_to(delay, vector.shape[:2]),
        vector=vector,
        spectrum=batch.spectrum,
        exponent=batch.exponent,
        edge=batch.edges,
    )


def _source_mixing(graph: PackedGraph, edges: Edges, which: Indices | slice) -> Complexes:
    """For some edges that leave scatterers, the source's mixing matrix P with the edge's phases.

    The shape is (runs, E, d, d).
    """
    nodes = graph.scatterers
    source = edges.source[which]
    phases = edges.phases[:, which]
    if edges.paths is not None and _have_one_phase(edges):
        # Paths far outnumber tiles, so each tile's matrix is lifted to d×d once, and the phase goes on after.
        mixing = state_matrix(graph.mapping, nodes.matrix, nodes.spatial, nodes.azimuth)
        return mixing.take(source, axis=1) * edge_formulas.unit_phasor(phases)
    matrix = nodes.matrix.take(source, axis=1)
    azimuth = nodes.azimuth.take(source, axis=1)
    return edge_formulas.mixing_on_edge(graph.mapping, matrix, nodes.spatial[source], azimuth, phases)


def _have_one_phase(edges: Edges) -> bool:
    """Whether each edge has one phase, and not one for each entry of its source's matrix."""
    return edges.phases.shape[-1] == 1


# B: between scatterers


class BFactors(NamedTuple):
    """B's blocks as products, scalar · Q·Qᵀ · P, in which form B takes half the arithmetic to apply.

    That is possible for straight edges with one phase each, since all edges from a node then share its P.
    """

    scalar: Complexes  # (runs, E): each edge's gain and phase.
    direction: Reals  # (runs, E, 3): the direction that the mapping Q is taken along.
    mixing: Complexes  # (runs, N, d, d): each node's P.


@dataclass(frozen=True)
class BMatrix:
    """B, the edges between scatterers, as a block-sparse matrix.

    At the frequency f, an edge adds block·exp(−j2πf·delay) to B[target, source]. Two nodes may be joined by
    several edges.
    """

    nodes: int  # N
    source: Indices  # (E,)
    target: Indices  # (E,)
    delay: Reals  # (runs, E), in seconds.
    block: Complexes  # (runs, E, d, d)
    factors: BFactors | None = None  # The same blocks, where they can be factored.
    is_tile: Flags | None = None  # (N,), as in Scatterers.
    rephasing: Indices | None = None  # (runs,): seeds of new phases at each bounce, as in PackedGraph.

    @property
    def runs(self) -> int:
        """The number of graphs."""
        return len(self.block)

    @property
    def state_size(self) -> int:
        """The number d of components in a scatterer's state."""
        return self.block.shape[-1]

    @property
    def size(self) -> int:
        """The number of B's rows, N·d."""
        return self.nodes * self.state_size

    @property
    def has_tiles(self) -> bool:
        """Whether this is a graph of tiles. Some of its nodes may still be points."""
        return self.is_tile is not None and bool(self.is_tile.any())

    def select_runs(self, runs: slice) -> "BMatrix":
        """The same edges in some of the runs."""
        factors = self.factors
        if factors is not None:
            factors = BFactors(
                scalar=factors.scalar[runs], direction=factors.direction[runs], mixing=factors.mixing[runs]
            )
        return replace(
            self,
            delay=self.delay[runs],
            block=self.block[runs],
            factors=factors,
            rephasing=None if self.rephasing is None else self.rephasing[runs],
        )

    def select_run(self, run: int) -> "BMatrix":
        """One of the runs. The axis of the runs stays, with length 1."""
        return self.select_runs(slice(run, run + 1))

    def select_edges(self, edges: Indices | Flags | slice) -> "BMatrix":
        """Some of the edges, in all runs."""
        # The arrays are made contiguous, or the kernels would be compiled again for another layout.
        factors = self.factors
        if factors is not None:
            factors = factors._replace(
                scalar=np.ascontiguousarray(factors.scalar[:, edges]),
                direction=np.ascontiguousarray(factors.direction[:, edges]),
            )
        return replace(
            self,
            source=self.source[edges],
            target=self.target[edges],
            delay=np.ascontiguousarray(self.delay[:, edges]),
            block=np.ascontiguousarray(self.block[:, edges]),
            factors=factors,
        )

    def select_nodes(self, is_kept: Flags) -> "BMatrix":
        """Some of the nodes, numbered anew, with the edges among them. It has no factors or rephasing."""
        inner = self.select_edges(is_kept[self.source] & is_kept[self.target])
        new_number = np.cumsum(is_kept) - 1
        return BMatrix(
            nodes=int(is_kept.sum()),
            source=new_number[inner.source],
            target=new_number[inner.target],
            delay=inner.delay,
            block=inner.block,
        )

    def times(self, gain: float) -> "BMatrix":
        """B with every edge multiplied by `gain`."""
        factors = self.factors
        if factors is not None:
            factors = factors._replace(scalar=factors.scalar * gain)
        return replace(self, block=self.block * gain, factors=factors)

    def dense_matrix(self, frequencies: Reals) -> Complexes:
        """B as a dense matrix, shape (runs, F, N·d, N·d)."""
        d = self.state_size
        dense = np.zeros((self.runs, len(frequencies), self.nodes, self.nodes, d, d), dtype=complex)
        phasors = edge_formulas.delay_phasor(frequencies[:, None], self.delay[:, None])
        at_edges: Any = np.s_[:, :, self.target, self.source]  # NumPy's annotation of `at` lacks slices.
        np.add.at(dense, at_edges, phasors[..., None, None] * self.block[:, None])
        return dense.swapaxes(3, 4).reshape(self.runs, len(frequencies), self.size, self.size)

    def sparse_matrix(self, frequency: float) -> "bsr_array":
        """The first run's B at one frequency, as a SciPy sparse array."""
        # Imported here to keep scipy.sparse out of the random model's start-up time.
        from scipy.sparse import bsr_array

        by_row = np.argsort(self.target, kind="stable")
        phasors = edge_formulas.delay_phasor(frequency, self.delay[0, by_row])
        blocks = phasors[:, None, None] * self.block[0, by_row]
        row_starts = np.searchsorted(self.target[by_row], np.arange(self.nodes + 1))
        return bsr_array((blocks, self.source[by_row], row_starts), shape=(self.size, self.size))


def b_matrix(graph: PackedGraph) -> BMatrix:
    """B, the edges between the graph's scatterers."""
    edges = graph.between
    nodes = graph.scatterers
    d = graph.state_size
    delay = np.empty(edges.gain.shape)
    block = np.empty((*edges.gain.shape, d, d), dtype=complex)
    factors = None
    if _have_one_phase(edges) and edges.paths is None:
        node_mixing = state_matrix(graph.mapping, nodes.matrix, nodes.spatial, nodes.azimuth)
        factors = BFactors(
            scalar=np.empty(edges.gain.shape, dtype=complex),
            direction=np.empty((*edges.gain.shape, 3)),
            mixing=np.ascontiguousarray(node_mixing),
        )

    def fill(batch: slice) -> None:
        course = graph.course("between", batch)
        delay[:, batch] = course.delay
        gain: Reals | Complexes = edges.gain[:, batch]
        if factors is None:
            mixing = _source_mixing(graph, edges, batch)
        else:
            mixing = factors.mixing.take(edges.source[batch], axis=1)
            gain = gain * edge_formulas.unit_phasor(edges.phases[:, batch, 0, 0])
            factors.scalar[:, batch] = gain
            factors.direction[:, batch] = course.departure
        block[:, batch] = edge_formulas.b_blocks(graph.mapping, course, mixing) * gain[..., None, None]

    # The map is lazy, and the list makes it run.
    list(parallel.parallel_map(fill, parallel.chunk_slices(len(edges), _BLOCKS_PER_BATCH / graph.runs)))
    return BMatrix(
        nodes=len(nodes),
        source=edges.source,
        target=edges.target,
        delay=delay,
        block=block,
        factors=factors,
        is_tile=nodes.is_tile,
        rephasing=graph.rephasing,
    )
