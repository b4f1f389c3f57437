"""The blocks of one graph in full, and H from them in plain NumPy: the reference for the kernels."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from polgraph._util import limits, parallel
from polgraph._util.arrays import Complexes, Reals
from polgraph.antennas.spectra import Spectra
from polgraph.errors import UnstableGraphError
from polgraph.graph import edge_formulas
from polgraph.graph.packed import PackedGraph
from polgraph.solver import matrices, specular_transfer
from polgraph.solver.bounces import Bounces
from polgraph.solver.matrices import b_matrix

_VALUES_AT_ONCE = 2**20


@dataclass(frozen=True, eq=False)
class Blocks:
    """A graph's transfer matrices at each `frequency` (F,) in Hz, as [out, in].

    D is (F, rx, tx), T (F, N·d, tx), R (F, rx, N·d) and B (F, N·d, N·d), for N scatterers with
    d components each, in the order of `graph.scatterers`. In a graph of tiles, each entry is the sum over
    the paths of its edge.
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
        """A = [[0, 0, 0], [D, 0, R], [T, 0, B]] at each frequency: transmitters, receivers, scatterers."""
        count, rx, tx = self.D.shape
        size = tx + rx + self.B.shape[1]
        limits.require_memory(16 * count * size**2, "The adjacency matrices", "Ask for fewer frequencies.")
        a = np.zeros((count, size, size), dtype=complex)
        a[:, tx : tx + rx, :tx], a[:, tx : tx + rx, tx + rx :] = self.D, self.R
        a[:, tx + rx :, :tx], a[:, tx + rx :, tx + rx :] = self.T, self.B
        return a

    def transfer(self, bounces: Any = None) -> Complexes:
        """H = D + R (I − B)⁻¹ T, shape (F, rx, tx), by numpy.linalg.solve. `bounces` is as in `pg.solve`."""
        wanted = Bounces.of(bounces)
        if wanted.high == math.inf and np.abs(np.linalg.eigvals(self.B)).max(initial=0) >= 1:
            raise UnstableGraphError(
                "The spectral radius of B is 1 or more. Lower the gains between scatterers."
            )
        return _direct(self._graph, self._spectra, wanted) + self._scattered(wanted)

    def _scattered(self, wanted: Bounces) -> Complexes:
        """The walks with a number of bounces in a range, where each mirror on an edge is one more."""
        # Waves with this many bounces or more are all wanted, or none is.
        enough = max(wanted.low, 1) if wanted.high == math.inf else int(wanted.high) + 1
        by_mirrors = self._by_mirrors(enough - 1)
        waves = [np.zeros_like(self.T) for _ in range(enough + 1)]
        for mirrors, part in by_mirrors.items():
            waves[mirrors + 1] += part.T
        for count in range(1, enough):
            for mirrors, part in by_mirrors.items():
                waves[min(count + mirrors + 1, enough)] += part.B @ waves[count]
        if wanted.high == math.inf:
            waves[enough] = np.linalg.solve(np.eye(self.B.shape[1]) - self.B, waves[enough])
        total = np.zeros_like(self.D)
        for count, wave in enumerate(waves):
            for mirrors, part in by_mirrors.items():
                if wanted.include(count + mirrors):
                    total += part.R @ wave
        return total

    def _by_mirrors(self, most: int) -> dict[int, "Blocks"]:
        """The blocks of the edges with each number of mirrors. The `most` stands for all higher ones too."""
        graph = self._graph
        kinds = {"launch": graph.launch, "between": graph.between, "arrive": graph.arrive}
        mirrors = {kind: np.minimum(edges.reflections, most) for kind, edges in kinds.items()}
        counts = np.unique(np.concatenate(list(mirrors.values()))).tolist()
        if not any(counts):
            return {0: self}
        parts = {}
        for count in counts:
            own: dict[str, Any] = {
                kind: edges.select(np.flatnonzero(mirrors[kind] == count)) for kind, edges in kinds.items()
            }
            parts[count] = full_blocks(replace(graph, rays=None, **own), self._spectra)
        return parts

    def __repr__(self) -> str:
        return f"<Blocks: D {self.D.shape}, T {self.T.shape}, R {self.R.shape}, B {self.B.shape}>"


def full_blocks(graph: PackedGraph, spectra: Spectra) -> Blocks:
    """The blocks of the first run."""
    f, nodes, d = spectra.frequencies, len(graph.scatterers), graph.state_size
    limits.require_memory(
        64 * len(f) * (nodes * d) ** 2,
        f"Full blocks for {nodes} scatterers at {len(f)} frequencies",
        "Ask for fewer frequencies. pg.solve does not need full blocks.",
    )

    def by_port(couplings: list[matrices.Coupling], ports: int) -> Complexes:
        full = np.zeros((len(f), ports, nodes, d), dtype=complex)
        for each in couplings:
            for part in parallel.chunk_slices(len(f), _VALUES_AT_ONCE / len(each.port)):
                entries: Any = part, each.port, each.node
                np.add.at(full, entries, each.values(f, part)[0])
        return full.reshape(len(f), ports, nodes * d)

    t = by_port(matrices.t_matrix(graph, spectra), len(graph.transmitters)).mT
    r = by_port(matrices.r_matrix(graph, spectra), len(graph.receivers))
    return Blocks(f, _direct(graph, spectra, Bounces()), t, r, b_matrix(graph).matrix(f)[0], graph, spectra)


def _direct(graph: PackedGraph, spectra: Spectra, wanted: Bounces) -> Complexes:
    d = matrices.d_matrix(graph, spectra)[0] * wanted.include(0)
    if graph.rays is not None:
        paths = graph.rays.select(wanted.include(graph.rays.bounces))
        for rx, tx, delay, amplitude in specular_transfer.amplitudes(
            paths, graph.transmitters, graph.receivers, spectra
        ):
            np.add.at(
                d.transpose(1, 2, 0),
                (rx, tx),
                amplitude * edge_formulas.delay_phasor(spectra.frequencies, delay[:, None]),
            )
    return d
