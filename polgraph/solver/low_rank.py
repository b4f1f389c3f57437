"""H of a large graph from fewer transmit ports than it has, where their columns of T span a small space.

A short dipole's tilts span two dimensions, and a half-wave dipole's about twelve, however many there are.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from polgraph._util.arrays import Complexes, Indices, power
from polgraph.antennas.spectra import Spectra
from polgraph.graph.packed import Edges, PackedGraph, Ports
from polgraph.solver import matrices
from polgraph.solver.matrices import BMatrix, Coupling
from polgraph.solver.subband import TOLERANCE
from polgraph.solver.transfer import transfer_functions

_NEGLIGIBLE = TOLERANCE / 100


def low_rank_transfer(graph: PackedGraph, b: BMatrix, spectra: Spectra) -> Complexes:
    """As `transfer_functions`, and as exact as its iteration."""
    none = Edges.none(graph.runs)
    h = transfer_functions(replace(graph, launch=none), b, spectra)
    chosen, mix = _skeleton(graph, spectra)
    if len(chosen):
        ports = graph.transmitters
        names, patterns = ([each[port] for port in chosen] for each in (ports.names, ports.patterns))
        fewer = Ports(names, ports.positions[chosen], ports.rotations[chosen], patterns)
        launch = copied(graph.launch, "source", chosen)
        scattered = replace(graph, transmitters=fewer, launch=launch, direct=none, rays=None)
        h += np.einsum("nfrk,kt->nfrt", transfer_functions(scattered, b, spectra), mix)
    return h


def copied(edges: Edges, side: str, origins: Indices) -> Edges:
    """Edges whose port n on the `side` "source" or "target" has those of the old port origins[n]."""
    port, edge = np.nonzero(origins[:, None] == getattr(edges, side))
    ends: dict[str, Any] = {side: port}
    return replace(edges.select(edge), **ends)


def _skeleton(graph: PackedGraph, spectra: Spectra) -> tuple[Indices, Complexes]:
    """Some ports, and `mix` such that T = T[:, ports]·mix at every frequency."""
    ports, sources = graph.transmitters, matrices.t_matrix(graph, spectra)
    # Ports with one place and one pattern share delays and a spectrum, so only their vectors differ.
    family = ports.sites[1] * len(ports) + ports.kinds[1]
    way = graph.launch.target if graph.launch.path is None else graph.launch.path
    chosen, mixes = [], []
    for members in (np.flatnonzero(family == each) for each in np.unique(family)):
        kept, own = _interpolation(_columns(sources, members, way))
        chosen.append(members[kept])
        mixes.append(np.zeros((len(kept), len(ports)), dtype=complex))
        mixes[-1][:, members] = own
    return np.concatenate(chosen), np.concatenate(mixes)


def _columns(sources: list[Coupling], members: Indices, way: Indices) -> Complexes:
    """These ports' vectors as columns. Each edge has a `way`, its path or else its scatterer.

    The rows of each way have one size, so that a dim one counts as much as any.
    """
    parts = [each.only(np.flatnonzero(np.isin(each.port, members))) for each in sources]
    parts = [part for part in parts if len(part.port)]
    if not parts:
        return np.zeros((1, len(members)), dtype=complex)
    ways = np.unique(np.concatenate([way[part.edge] for part in parts]))
    runs, _, *entries = parts[0].vector.shape
    whole = np.zeros((runs, len(ways), len(members), *entries), dtype=complex)
    for part in parts:
        whole[:, np.searchsorted(ways, way[part.edge]), np.searchsorted(members, part.port)] = part.vector
    size = np.abs(whole).max(axis=(2, 4), keepdims=True)
    return np.moveaxis(whole / np.where(size > 0, size, 1.0), 2, -1).reshape(-1, len(members))


def _interpolation(columns: Complexes) -> tuple[Indices, Complexes]:
    """Columns ≈ columns[:, kept]·mix, by Gram–Schmidt with pivoting.

    LAPACK's would sum long columns in an order that depends on the number of threads.
    """
    rest, kept, upper = columns.T.copy(), [], []
    floor = _NEGLIGIBLE**2 * power(rest).sum(axis=1).max()
    while (sizes := power(rest).sum(axis=1)).max() > floor:
        kept.append(int(sizes.argmax()))
        pivot = rest[kept[-1]].copy()
        upper.append(np.einsum("pn,n->p", rest, pivot.conj()) / sizes[kept[-1]])
        rest -= upper[-1][:, None] * pivot
    rows = np.array(upper).reshape(len(kept), len(rest))
    return np.array(kept, dtype=int), np.linalg.solve(rows[:, kept], rows)
