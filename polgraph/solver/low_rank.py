"""H of a large graph with many transmit ports, by solving for only a few of them.

Iteration costs in proportion to the number of T's columns. Where the ports are one antenna at many tilts,
those columns span a small space: two dimensions for a short dipole and about twelve for a half-wave dipole,
however many tilts there are. An interpolative decomposition T = T[:, skeleton]·C finds the ports that span
it. The scattered part of H is linear in T, so it is that of the skeleton ports times the same coefficients C.
"""

from dataclasses import replace
from typing import Literal

import numpy as np

from polgraph._util.arrays import Complexes, Indices, power
from polgraph.antennas.spectra import Spectra
from polgraph.graph.packed import Edges, PackedGraph, Ports
from polgraph.solver import matrices
from polgraph.solver.matrices import BMatrix, Coupling
from polgraph.solver.subband import TOLERANCE
from polgraph.solver.transfer import transfer_functions

# The decomposition's relative error in amplitude: small enough to add nothing to that of the iteration.
_RANK_TOLERANCE = TOLERANCE / 100


def low_rank_transfer(graph: PackedGraph, b: BMatrix, spectra: Spectra) -> Complexes:
    """H, shape (runs, F, rx, tx), as from `transfer_functions` and as exact as its iteration."""
    no_edges = Edges.empty(graph.runs)
    # D is cheap, and is taken for all ports.
    h = transfer_functions(replace(graph, launch=no_edges), b, spectra)
    skeleton, coefficients = _skeleton_ports(graph, spectra)
    if len(skeleton):
        skeleton_graph = replace(
            graph,
            transmitters=_select_ports(graph.transmitters, skeleton),
            launch=copy_port_edges(graph.launch, "source", skeleton),
            direct=no_edges,
            rays=None,
        )
        scattered = transfer_functions(skeleton_graph, b, spectra)
        h += np.einsum("nfrk,kt->nfrt", scattered, coefficients)
    return h


def copy_port_edges(edges: Edges, side: Literal["source", "target"], origins: Indices) -> Edges:
    """The edges for a new list of ports on one `side`, where port n has those of the old port origins[n]."""
    old_port = edges.source if side == "source" else edges.target
    new_port, edge = np.nonzero(origins[:, None] == old_port)
    if side == "source":
        return replace(edges.select(edge), source=new_port)
    return replace(edges.select(edge), target=new_port)


def _select_ports(ports: Ports, which: Indices) -> Ports:
    return Ports(
        names=[ports.names[port] for port in which],
        positions=ports.positions[which],
        rotations=ports.rotations[which],
        patterns=[ports.patterns[port] for port in which],
    )


def _skeleton_ports(graph: PackedGraph, spectra: Spectra) -> tuple[Indices, Complexes]:
    """The `skeleton` (k,) and the coefficients C (k, tx) with T = T[:, skeleton]·C at every frequency."""
    ports = graph.transmitters
    t = matrices.t_matrix(graph, spectra)
    # Ports with one position and one pattern share their delays and their spectrum, and differ only in their
    # vectors. So within such a group, the same coefficients hold across the band.
    _, site_of_port = ports.sites
    _, pattern_of_port = ports.distinct_patterns
    group_of_port = site_of_port * len(ports) + pattern_of_port
    # Edges from the ports of a group have the same delay if they follow one path, or go straight to one node.
    path_of_edge = graph.launch.target if graph.launch.path is None else graph.launch.path
    skeletons = []
    coefficients = []
    for group in np.unique(group_of_port):
        members = np.flatnonzero(group_of_port == group)
        pivots, for_members = _interpolative_decomposition(_t_columns(t, members, path_of_edge))
        for_all_ports = np.zeros((len(pivots), len(ports)), dtype=complex)
        for_all_ports[:, members] = for_members
        skeletons.append(members[pivots])
        coefficients.append(for_all_ports)
    return np.concatenate(skeletons), np.concatenate(coefficients)


def _t_columns(t: list[Coupling], ports: Indices, path_of_edge: Indices) -> Complexes:
    """The vectors of T as a matrix with a column for each of `ports`.

    There is a row for each run, path, knot and component. The rows of each path are scaled to a largest entry
    of 1, so that a weak path is fitted as well as any.
    """
    couplings = [coupling.select_edges(np.flatnonzero(np.isin(coupling.port, ports))) for coupling in t]
    couplings = [coupling for coupling in couplings if len(coupling.port)]
    if not couplings:
        return np.zeros((1, len(ports)), dtype=complex)
    paths = np.unique(np.concatenate([path_of_edge[coupling.edge] for coupling in couplings]))
    runs, _, knots, d = couplings[0].vector.shape
    vectors: Complexes = np.zeros((runs, len(paths), len(ports), knots, d), dtype=complex)
    for coupling in couplings:
        path_index = np.searchsorted(paths, path_of_edge[coupling.edge])
        port_index = np.searchsorted(ports, coupling.port)
        vectors[:, path_index, port_index] = coupling.vector
    largest = np.abs(vectors).max(axis=(2, 4), keepdims=True)
    normalised: Complexes = vectors / np.where(largest > 0, largest, 1.0)
    return np.moveaxis(normalised, 2, -1).reshape(-1, len(ports))


def _interpolative_decomposition(matrix: Complexes) -> tuple[Indices, Complexes]:
    """The `pivots` and the coefficients C with matrix ≈ matrix[:, pivots]·C.

    This is a QR factorisation by Gram–Schmidt with column pivoting. It is written out because LAPACK's would
    sum long columns in an order that depends on the number of threads.
    """
    residuals = matrix.T.copy()  # A row for each column: what the pivots so far do not span.
    squared_norms = power(residuals).sum(axis=1)
    negligible = _RANK_TOLERANCE**2 * squared_norms.max()
    pivots = []
    projections = []
    while squared_norms.max() > negligible:
        pivot = int(squared_norms.argmax())
        basis_vector = residuals[pivot].copy()
        projection = np.einsum("pn,n->p", residuals, basis_vector.conj()) / squared_norms[pivot]
        residuals -= projection[:, None] * basis_vector
        squared_norms = power(residuals).sum(axis=1)
        pivots.append(pivot)
        projections.append(projection)
    # With the basis vectors as the columns of Q, matrix ≈ Q·U and matrix[:, pivots] = Q·U[:, pivots].
    upper = np.array(projections, dtype=complex).reshape(len(pivots), len(residuals))
    return np.array(pivots, dtype=int), np.linalg.solve(upper[:, pivots], upper)
