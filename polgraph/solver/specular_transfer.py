"""The transfer function of specular paths. Each path is one node, entered by T and left by R."""

from collections.abc import Iterator

import numpy as np

from polgraph._util import parallel
from polgraph._util.arrays import Complexes, Indices, Reals
from polgraph.antennas.spectra import Spectra
from polgraph.graph import edge_formulas
from polgraph.graph.packed import Ports
from polgraph.graph.paths import DirectPaths
from polgraph.scene.slab import permittivities
from polgraph.solver.kernels import edge_lists, lane_layout
from polgraph.solver.matrices import Coupling, fields, fields_across_band, groups
from polgraph.solver.subband import SubbandSolver

_BATCH = 2048
_PIECE = 16 * lane_layout.WIDTH


def add_rays(
    out: Complexes, paths: DirectPaths, transmitters: Ports, receivers: Ports, spectra: Spectra
) -> None:
    """Add the sum over the paths to `out` (..., F, rx, tx)."""

    def work(batch: DirectPaths) -> tuple[Indices, Indices, Complexes]:
        sources, sinks, tx, rx = _couplings(batch, transmitters, receivers, spectra)
        parts = parallel.chunk_slices(len(spectra.frequencies), _PIECE)
        pieces = (SubbandSolver(spectra.frequencies, part) for part in parts)
        values = [
            piece.collect(sinks, _arriving(piece, batch, sources, len(tx)), len(rx))[0] for piece in pieces
        ]
        return rx, tx, np.concatenate(values)

    for rx, tx, values in parallel.parallel_map(work, list(_batches(paths))):
        out[..., rx[:, None], tx] += values


def amplitudes(
    paths: DirectPaths, transmitters: Ports, receivers: Ports, spectra: Spectra
) -> Iterator[tuple[Indices, Indices, Reals, Complexes]]:
    """In NumPy, path by path: receive port, transmit port, delay and amplitude (n, F) less the phasor."""
    f = spectra.frequencies
    for batch in _batches(paths):
        path, rx = np.nonzero(batch.target[:, None] == batch.end_of)
        k, delay = batch.arrival[path], batch.delay[path]
        sensed = edge_formulas.theta_phi_components(k, fields_across_band(receivers, rx, -k, spectra))
        rows = np.einsum("pfi,pfij->pfj", sensed, batch.jones(f)[path])
        rows *= (edge_formulas.free_space_gain(delay[:, None]) * edge_formulas.rolloff(f, 1))[..., None]
        for tx in np.flatnonzero(batch.start_of == batch.source[0]):
            field = fields_across_band(transmitters, np.full(len(batch), tx), batch.departure, spectra)
            sent = edge_formulas.theta_phi_components(batch.departure, field)[path]
            yield rx, np.full(len(rx), tx), delay, np.einsum("pfj,pfj->pf", rows, sent)


def _batches(paths: DirectPaths) -> Iterator[DirectPaths]:
    """The paths in batches, each from one transmit site."""
    for site in np.unique(paths.source):
        own = np.flatnonzero(paths.source == site)
        own = own[np.argsort(paths.target[own], kind="stable")]
        for part in parallel.chunk_slices(len(own), _BATCH):
            yield paths.select(own[part])


def _couplings(
    batch: DirectPaths, transmitters: Ports, receivers: Ports, spectra: Spectra
) -> tuple[list[Coupling], list[Coupling], Indices, Indices]:
    """The edges into and out of a batch's paths, and the ports that their port numbers stand for."""
    tx = np.flatnonzero(batch.start_of == batch.source[0])
    rx = np.flatnonzero(np.isin(batch.end_of, batch.target))
    sources, sinks = [], []
    path, port = np.indices((len(batch), len(tx))).reshape(2, -1)
    for part, spectrum, _ in groups(transmitters, tx[port], 1.0, spectra):
        k, delay = batch.departure[path[part]], batch.delay[path[part]]
        vector = edge_formulas.theta_phi_components(k, fields(transmitters, tx[port[part]], k, spectrum))
        vector *= edge_formulas.free_space_gain(delay)[:, None, None]
        sources.append(Coupling(port[part], path[part], delay[None], vector[None], spectrum, 1.0, part))
    path, port = np.nonzero(batch.target[:, None] == batch.end_of[rx])
    for part, spectrum, _ in groups(receivers, rx[port], 0.0, spectra):
        k = batch.arrival[path[part]]
        vector = (
            edge_formulas.theta_phi_components(k, fields(receivers, rx[port[part]], -k, spectrum))
            @ batch.frames.last[path[part]]
        )
        sinks.append(
            Coupling(port[part], path[part], np.zeros((1, len(part))), vector[None], spectrum, 0.0, part)
        )
    return sources, sinks, tx, rx


def _arriving(piece: SubbandSolver, batch: DirectPaths, sources: list[Coupling], ports: int) -> Reals:
    parallel.stop_if_cancelled()
    states = piece.launch(sources, 1, 2 * len(batch), ports)
    epsilon = lane_layout.from_frequencies(permittivities(batch.slabs, piece.frequencies))
    edge_lists.meet_walls(states, piece.lanes, batch.frames, epsilon)
    return states
