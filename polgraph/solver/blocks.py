"""The blocks of one graph in full, and H from them in plain NumPy: the reference for the kernels."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from polgraph import limits
from polgraph.antennas.spectra import Spectra
from polgraph.arrays import Complexes, Reals
from polgraph.errors import UnstableGraphError
from polgraph.graph import transfer
from polgraph.graph.packed import PackedGraph
from polgraph.solver import rays, system
from polgraph.solver.bounces import Bounces
from polgraph.solver.scattering import scattering


@dataclass(frozen=True, eq=False)
class Blocks:
    """A graph's transfer matrices at each `frequency` (F,) in Hz, as [out, in].

    D is (F, rx, tx), T (F, N·d, tx), R (F, rx, N·d) and B (F, N·d, N·d), for N scatterers with
    d components each, in the order of `graph.scatterers`. In a graph of tiles, D holds the rays.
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
        """H = D + R (I − B)⁻¹ T, shape (F, rx, tx), by numpy.linalg.solve. `bounces` is as in `pg.solve`.

        In a graph of tiles, the share of short paths that the rays carry is taken out of the second term.
        """
        wanted = Bounces.of(bounces)
        first = max(wanted.low, 1)
        term = np.linalg.matrix_power(self.B, first - 1) @ self.T
        if wanted.high == math.inf:
            if np.abs(np.linalg.eigvals(self.B)).max(initial=0) >= 1:
                raise UnstableGraphError(
                    "The spectral radius of B is 1 or more. Lower the gains between scatterers."
                )
            states = np.linalg.solve(np.eye(self.B.shape[1]) - self.B, term)
        else:
            states = np.zeros_like(term)
            for _ in range(first, int(wanted.high) + 1):
                states, term = states + term, self.B @ term
        if (specular := self._graph.scatterers.specular) is not None:
            term, share = self.T, np.repeat(specular[0], self._graph.state_size)[:, None]
            for count in range(1, self._graph.specular_order + 1):
                states, term = states - wanted.include(count) * share * term, self.B @ (share * term)
        return _direct(self._graph, self._spectra, wanted) + self.R @ states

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

    def by_port(couplings: list[system.Coupling], ports: int) -> Complexes:
        full = np.zeros((len(f), ports, nodes, d), dtype=complex)
        for each in couplings:
            full[:, each.port, each.node] = each.values(f, slice(0, len(f)))[0]
        return full.reshape(len(f), ports, nodes * d)

    t = by_port(system.sources(graph, spectra), len(graph.transmitters)).mT
    r = by_port(system.sinks(graph, spectra), len(graph.receivers))
    return Blocks(f, _direct(graph, spectra, Bounces()), t, r, scattering(graph).matrix(f)[0], graph, spectra)


def _direct(graph: PackedGraph, spectra: Spectra, wanted: Bounces) -> Complexes:
    d = system.direct(graph, spectra)[0] * wanted.include(0)
    if graph.rays is not None:
        paths = graph.rays.select(wanted.include(graph.rays.bounces))
        for rx, tx, delay, amplitude in rays.amplitudes(paths, graph.transmitters, graph.receivers, spectra):
            np.add.at(
                d.transpose(1, 2, 0),
                (rx, tx),
                amplitude * transfer.phasor(spectra.frequencies, delay[:, None]),
            )
    return d
