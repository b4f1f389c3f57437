"""A graph with its random phases averaged out, so that powers add."""

from dataclasses import dataclass

import numpy as np

from polgraph._util.arrays import Complexes, Flags, Reals
from polgraph.graph.edge_formulas import mixing_on_edge
from polgraph.graph.packed import PackedGraph, Scatterers


@dataclass(frozen=True)
class MeanGraph:
    """The layouts and gains of `graph`, whose phases and matrices are not used.

    `operator` (runs, N, d², d²), which may be one for all, takes the coherency that arrives at a
    scatterer to the one that leaves. `dephased` (N,) marks scatterers whose edge from a transmitter
    has separate phases for θ and φ.
    """

    graph: PackedGraph
    operator: Reals
    dephased: Flags


def coherency(vectors: Complexes) -> Reals:
    """v·vᴴ for vectors (..., d), as d² reals: its real part plus its imaginary part."""
    outer = vectors[..., :, None] * vectors[..., None, :].conj()
    return (outer.real + outer.imag).reshape(*vectors.shape[:-1], vectors.shape[-1] ** 2)


def sensitivity(rows: Complexes) -> Reals:
    """The d² reals whose dot product with a `coherency` is the power |row·v|²."""
    return coherency(rows.conj())


def coherency_operator(mixing: Complexes) -> Reals:
    """X ↦ the mean of P·X·Pᴴ over the first axis of `mixing` (n, ..., d, d), on `coherency`'s reals."""
    d = mixing.shape[-1]
    moment = np.einsum("n...ik,n...jl->...ijkl", mixing, mixing.conj()) / len(mixing)
    return (moment.real + moment.imag.swapaxes(-1, -2)).reshape(*mixing.shape[1:-2], d * d, d * d)


def mean_operator(mapping: str, nodes: Scatterers, by_entry: Flags) -> Reals:
    """Each scatterer's `coherency_operator` (runs, N, d², d²), over phases on each entry where `by_entry`."""
    size = nodes.matrix.shape[-1]
    phases = orthogonal_phases(size**2).reshape(-1, 1, 1, size, size) * by_entry[:, None, None]
    return coherency_operator(mixing_on_edge(mapping, nodes.matrix, nodes.spatial, nodes.azimuth, phases))


def orthogonal_phases(count: int) -> Reals:
    """Rows of `count` phases over which second moments average exactly as over independent ones."""
    return 2 * np.pi / count * np.outer(np.arange(count), np.arange(count))
