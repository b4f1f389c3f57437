"""D, T, R and B of one graph as dense matrices, and H from them in plain NumPy.

This is what `pg.blocks` returns, and the reference that the compiled kernels are tested against.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from polgraph._util import limits, parallel
from polgraph._util.arrays import Complexes, Indices, Reals
from polgraph.antennas.spectra import Spectra
from polgraph.errors import UnstableGraphError
from polgraph.graph import edge_formulas
from polgraph.graph.packed import Edges, PackedGraph
from polgraph.solver import matrices, specular_transfer
from polgraph.solver.bounces import Bounces, BouncesLike
from polgraph.solver.matrices import Coupling

_COMPLEX_BYTES = 16
# An allowance, in copies of B, for the temporary arrays that building and solving it take.
_COPIES_OF_B = 4
# Edges times frequencies of T or R that are evaluated at once, which bounds the temporary arrays.
_VALUES_PER_BATCH = 2**20


@dataclass(frozen=True, eq=False)
class Blocks:
    """The matrices D, T, R and B of a graph at each frequency, as `pg.blocks` returns them.

    Each matrix is indexed [frequency, out, in]. There are N scatterers, in the order of `graph.scatterers`,
    with d components each: 2 under Alternative 1, and 3 under Alternative 2. In a graph of tiles, each entry
    is the sum over the paths of its edge.

    Attributes
    ----------
    frequency : ndarray, shape (F,)
        The frequencies in Hz.
    D : complex ndarray, shape (F, rx, tx)
        From transmitters to receivers: the direct edges and the purely specular paths.
    T : complex ndarray, shape (F, N·d, tx)
        From transmitters to scatterers.
    R : complex ndarray, shape (F, rx, N·d)
        From scatterers to receivers. It includes the mixing matrix of the scatterer that an edge leaves.
    B : complex ndarray, shape (F, N·d, N·d)
        From scatterers to scatterers. It also includes that mixing matrix.

    Examples
    --------
    >>> import numpy as np
    >>> import polgraph as pg
    >>> graph = pg.Graph()
    >>> graph.add_transmitter("tx", (0, 0, 1))
    >>> graph.add_receiver("rx", (4, 0, 1))
    >>> graph.add_scatterer("lamp", (2, 2, 1))
    >>> graph.connect("tx", "lamp", 0.03)
    >>> graph.connect("lamp", "rx", 0.03)
    >>> blocks = pg.blocks(graph, "2.4 GHz")
    >>> blocks
    <Blocks: D (1, 1, 1), T (1, 2, 1), R (1, 1, 2), B (1, 2, 2)>
    >>> np.allclose(blocks.transfer(bounces=1), blocks.R @ blocks.T)
    True
    """

    frequency: Reals
    D: Complexes
    T: Complexes
    R: Complexes
    B: Complexes
    _graph: PackedGraph
    _spectra: Spectra

    @property
    def adjacency(self) -> Complexes:
        """The weighted adjacency matrix A = [[0, 0, 0], [D, 0, R], [T, 0, B]] at each frequency.

        Its shape is (F, n, n) with n = tx + rx + N·d. Rows and columns run over the transmitters, then the
        receivers, then the components of the scatterers.
        """
        points, rx_ports, tx_ports = self.D.shape
        size = tx_ports + rx_ports + self.B.shape[1]
        limits.require_memory(
            _COMPLEX_BYTES * points * size**2, "The adjacency matrices", "Ask for fewer frequencies."
        )
        transmitters = slice(0, tx_ports)
        receivers = slice(tx_ports, tx_ports + rx_ports)
        scatterers = slice(tx_ports + rx_ports, size)
        adjacency = np.zeros((points, size, size), dtype=complex)
        adjacency[:, receivers, transmitters] = self.D
        adjacency[:, receivers, scatterers] = self.R
        adjacency[:, scatterers, transmitters] = self.T
        adjacency[:, scatterers, scatterers] = self.B
        return adjacency

    def transfer(self, bounces: BouncesLike = None) -> Complexes:
        """The transfer matrix H = D + R (I − B)⁻¹ T, by `numpy.linalg.solve`.

        This is eq. 15 of Adeogun and Pedersen (2018). `pg.solve` gives the same H faster, as a Channel.

        Parameters
        ----------
        bounces : int or pair, optional
            Keep only the paths with this many bounces, or with j to k of them for a pair (j, k), where
            k = None means no end. A bounce is a scattering or a mirror reflection. By default all are kept.

        Returns
        -------
        complex ndarray, shape (F, rx, tx)

        Raises
        ------
        UnstableGraphError
            If the range of bounces has no end and the spectral radius of B is 1 or more at any frequency.
        """
        wanted = Bounces.of(bounces)
        if wanted.is_endless:
            spectral_radius = np.abs(np.linalg.eigvals(self.B)).max(initial=0)
            if spectral_radius >= 1:
                raise UnstableGraphError(
                    "The spectral radius of B is 1 or more. Lower the gains between scatterers."
                )
        return _dense_d(self._graph, self._spectra, wanted) + self._scattered(wanted)

    def _scattered(self, wanted: Bounces) -> Complexes:
        """The terms of R (I − B)⁻¹ T whose number of bounces, reflections on edges included, is `wanted`."""
        # Waves with this many bounces or more are all wanted, or none is, so they share one entry below.
        bounce_cap = max(wanted.low, 1) if wanted.is_endless else int(wanted.high) + 1
        by_reflections = self._split_by_reflections(reflection_cap=bounce_cap - 1)

        # waves[j] arrives at the scatterers for its j-th bounce.
        waves = [np.zeros_like(self.T) for _ in range(bounce_cap + 1)]
        for reflections, blocks in by_reflections.items():
            waves[reflections + 1] += blocks.T
        for bounces in range(1, bounce_cap):
            for reflections, blocks in by_reflections.items():
                waves[min(bounces + reflections + 1, bounce_cap)] += blocks.B @ waves[bounces]
        if wanted.is_endless:
            # The rest of the Neumann series, in closed form.
            waves[bounce_cap] = np.linalg.solve(np.eye(self.B.shape[1]) - self.B, waves[bounce_cap])

        scattered = np.zeros_like(self.D)
        for bounces, wave in enumerate(waves):
            for reflections, blocks in by_reflections.items():
                if wanted.includes(bounces + reflections):
                    scattered += blocks.R @ wave
        return scattered

    def _split_by_reflections(self, reflection_cap: int) -> dict[int, "Blocks"]:
        """T, B and R of the edges with each number of reflections. The cap stands for higher numbers too."""
        graph = self._graph

        def capped_reflections(edges: Edges) -> Indices:
            return np.minimum(edges.reflections, reflection_cap)

        def select(edges: Edges, count: int) -> Edges:
            return edges.select(np.flatnonzero(capped_reflections(edges) == count))

        on_all_edges = [capped_reflections(edges) for edges in (graph.launch, graph.between, graph.arrive)]
        counts = np.unique(np.concatenate(on_all_edges)).tolist()
        if not any(counts):
            return {0: self}
        by_reflections = {}
        for count in counts:
            subgraph = replace(
                graph,
                launch=select(graph.launch, count),
                between=select(graph.between, count),
                arrive=select(graph.arrive, count),
                rays=None,
            )
            by_reflections[count] = dense_blocks(subgraph, self._spectra)
        return by_reflections

    def __repr__(self) -> str:
        return f"<Blocks: D {self.D.shape}, T {self.T.shape}, R {self.R.shape}, B {self.B.shape}>"


def dense_blocks(graph: PackedGraph, spectra: Spectra) -> Blocks:
    """The dense D, T, R and B of the graph's first run."""
    frequencies = spectra.frequencies
    nodes = len(graph.scatterers)
    limits.require_memory(
        _COPIES_OF_B * _COMPLEX_BYTES * len(frequencies) * (nodes * graph.state_size) ** 2,
        f"Full blocks for {nodes} scatterers at {len(frequencies)} frequencies",
        "Ask for fewer frequencies. pg.solve does not need full blocks.",
    )
    t = matrices.t_matrix(graph, spectra)
    r = matrices.r_matrix(graph, spectra)
    return Blocks(
        frequency=frequencies,
        D=_dense_d(graph, spectra, Bounces()),
        T=_dense_rows(t, len(graph.transmitters), graph, frequencies).mT,
        R=_dense_rows(r, len(graph.receivers), graph, frequencies),
        B=matrices.b_matrix(graph).dense_matrix(frequencies)[0],
        _graph=graph,
        _spectra=spectra,
    )


def _dense_rows(couplings: list[Coupling], ports: int, graph: PackedGraph, frequencies: Reals) -> Complexes:
    """R or the transpose of T in the first run, with a row for each port: shape (F, ports, N·d)."""
    nodes = len(graph.scatterers)
    dense = np.zeros((len(frequencies), ports, nodes, graph.state_size), dtype=complex)
    for coupling in couplings:
        for subband in parallel.chunk_slices(len(frequencies), _VALUES_PER_BATCH / len(coupling.port)):
            at_edges: Any = np.s_[subband, coupling.port, coupling.node]  # `at` is annotated without slices.
            np.add.at(dense, at_edges, coupling.values(frequencies, subband)[0])
    return dense.reshape(len(frequencies), ports, nodes * graph.state_size)


def _dense_d(graph: PackedGraph, spectra: Spectra, wanted: Bounces) -> Complexes:
    """D (F, rx, tx) of the first run: the direct edges and specular paths whose bounces are `wanted`."""
    d = matrices.d_matrix(graph, spectra)[0] * wanted.includes(0)
    if graph.rays is None:
        return d
    rays = graph.rays.select(wanted.includes(graph.rays.bounces))
    by_link = d.transpose(1, 2, 0)  # A view of d.
    for paths in specular_transfer.path_amplitudes(rays, graph.transmitters, graph.receivers, spectra):
        transfer = paths.amplitude * edge_formulas.delay_phasor(spectra.frequencies, paths.delay[:, None])
        np.add.at(by_link, (paths.rx, paths.tx), transfer)
    return d
