"""A graph with its random phases averaged out, so that powers add.

In place of a state v, a scatterer then holds the coherency matrix C = ⟨v·vᴴ⟩. C is Hermitian: its real part
is symmetric and its imaginary part antisymmetric. Their sum therefore loses nothing, and holds C in d² real
numbers, so that the solver for mean powers needs no complex arithmetic.
"""

from dataclasses import dataclass

import numpy as np

from polgraph._util.arrays import Complexes, Flags, Reals
from polgraph.graph.edge_formulas import mixing_on_edge
from polgraph.graph.packed import PackedGraph, Scatterers


@dataclass(frozen=True)
class MeanGraph:
    """The layouts and gains of a graph, with the mean effect of each of its N scatterers on a coherency."""

    # Its phases and mixing matrices are not used.
    graph: PackedGraph
    # (runs, N, d², d²): from the coherency that arrives at a scatterer to the one that leaves.
    # One operator may stand for all.
    operator: Reals
    # (N,): whether a transmitter's edge to this scatterer has separate random phases for θ and φ.
    dephased: Flags


def coherency(vectors: Complexes) -> Reals:
    """The coherency v·vᴴ of `vectors` (..., d), as d² reals (..., d²): real part plus imaginary part."""
    outer = vectors[..., :, None] * vectors[..., None, :].conj()
    return (outer.real + outer.imag).reshape(*vectors.shape[:-1], vectors.shape[-1] ** 2)


def power_weights(rows: Complexes) -> Reals:
    """For `rows` (..., d), the reals (..., d²) whose dot product with v's `coherency` is |row·v|².

    That power is the inner product of two Hermitian matrices. Writing each as its real plus its imaginary
    part keeps the inner product, because symmetric and antisymmetric matrices are orthogonal.
    """
    return coherency(rows.conj())


def coherency_operator(mixing: Complexes) -> Reals:
    """The matrix (..., d², d²) that takes a `coherency` C to the mean of P·C·Pᴴ.

    The mean is over the n draws of P in `mixing` (n, ..., d, d).
    """
    size = mixing.shape[-1]
    # The mean of (P·C·Pᴴ)[i, j] is the sum over k and l of moment[i, j, k, l]·C[k, l].
    moment = np.einsum("n...ik,n...jl->...ijkl", mixing, mixing.conj()) / len(mixing)
    # The imaginary part of the moment acts on Re C − Im C, which is the transpose of Re C + Im C.
    operator = moment.real + moment.imag.swapaxes(-1, -2)
    return operator.reshape(*mixing.shape[1:-2], size * size, size * size)


def mean_operator(mapping: str, nodes: Scatterers, by_entry: Flags) -> Reals:
    """Each scatterer's `coherency_operator` (runs, N, d², d²), averaged over its edges' random phases.

    `by_entry` (N,) marks the scatterers whose edges have a phase for each entry of the matrix. The others
    have one phase for the whole edge, which does not change a coherency.
    """
    size = nodes.matrix.shape[-1]
    entry_phases = orthogonal_phases(size**2).reshape(-1, 1, 1, size, size)
    phases = entry_phases * by_entry[:, None, None]
    return coherency_operator(mixing_on_edge(mapping, nodes.matrix, nodes.spatial, nodes.azimuth, phases))


def orthogonal_phases(count: int) -> Reals:
    """`count` sets of `count` phases, over which second moments average exactly as over independent ones.

    They are the phases of the DFT matrix. Its columns are orthogonal, so the mean over the rows of
    exp(j(φ_a − φ_b)) is 1 for a = b and 0 otherwise.
    """
    return 2 * np.pi / count * np.outer(np.arange(count), np.arange(count))
