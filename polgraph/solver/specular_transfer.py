"""The transfer function of the purely specular paths, which are part of D.

`add_specular_paths` sums them on the kernels. To use those, it treats a batch of paths as a graph in which
each path is one node with the state (θ, φ). T holds the transmit antennas, the free-space gain and the delay.
Then the walls act on each node's state, and R holds the receive antennas. `path_amplitudes` gives the same
paths one by one, in plain NumPy. The few diffracted paths are summed from those.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from polgraph._util import parallel
from polgraph._util.arrays import Complexes, Flags, Indices, Reals
from polgraph.antennas.spectra import Spectra
from polgraph.graph import edge_formulas
from polgraph.graph.packed import Ports
from polgraph.graph.paths import DirectPaths
from polgraph.scene.slab import permittivities
from polgraph.solver.kernels import edge_lists, lane_layout
from polgraph.solver.matrices import Coupling
from polgraph.solver.port_fields import fields_across_band, fields_at_knots, pattern_batches
from polgraph.solver.subband import SubbandSolver

# These two bound the size of the states. Empirical.
_PATHS_PER_BATCH = 2048
_POINTS_PER_SUBBAND = 16 * lane_layout.WIDTH
# Diffracted paths times frequencies. Empirical.
_DIFFRACTED_VALUES_PER_BATCH = 2**15
# The free-space gain 1/(4πfτ) falls as the first power of frequency.
_FREE_SPACE_EXPONENT = 1


class PathAmplitudes(NamedTuple):
    """Specular paths from one transmit port, with a row for each path and each receive port at its end."""

    path: Indices  # (n,)
    rx: Indices  # (n,)
    tx: Indices  # (n,), all the same.
    delay: Reals  # (n,), in seconds.
    amplitude: Complexes  # (n, F): the transfer function without its factor exp(−j2πfτ).


def add_specular_paths(
    h: Complexes, paths: DirectPaths, transmitters: Ports, receivers: Ports, spectra: Spectra
) -> None:
    """Add the sum over the specular paths to `h` (..., F, rx, tx)."""

    def sum_batch(batch: DirectPaths) -> tuple[Indices, Indices, Complexes]:
        """The receive and transmit ports that a batch joins, and the transfer (F, rx, tx) between those."""
        tx = _transmit_ports(batch)
        rx = np.flatnonzero(np.isin(batch.end_of, batch.target))
        t = _t_of_paths(batch, transmitters, tx, spectra)
        r = _r_of_paths(batch, receivers, rx, spectra)
        by_subband = []
        for subband in parallel.chunk_slices(len(spectra.frequencies), _POINTS_PER_SUBBAND):
            parallel.stop_if_cancelled()
            solver = SubbandSolver(spectra.frequencies, subband)
            states = solver.t_states(t, runs=1, rows=2 * len(batch), ports=len(tx))
            permittivity = lane_layout.from_frequencies(permittivities(batch.slabs, solver.frequencies))
            edge_lists.apply_walls(states, solver.lane_frequencies, batch.frames, permittivity)
            by_subband.append(solver.apply_r(r, states, len(rx))[0])
        return rx, tx, np.concatenate(by_subband)

    undiffracted = [paths.select(batch) for batch in _batches(paths, ~paths.is_diffracted, _PATHS_PER_BATCH)]
    for rx, tx, transfer in parallel.parallel_map(sum_batch, undiffracted):
        h[..., rx[:, None], tx] += transfer

    def sum_diffracted(batch: Indices) -> list[tuple[Indices, int, Complexes]]:
        """For each transmit port of a batch: the receive ports, that port, and the transfer (F, rx)."""
        sums = []
        for rows in path_amplitudes(paths.select(batch), transmitters, receivers, spectra):
            rx, rx_of_row = np.unique(rows.rx, return_inverse=True)
            transfer = np.zeros((len(rx), len(spectra.frequencies)), dtype=complex)
            phasor = edge_formulas.delay_phasor(spectra.frequencies, rows.delay[:, None])
            np.add.at(transfer, rx_of_row, rows.amplitude * phasor)
            sums.append((rx, int(rows.tx[0]), transfer.T))
        return sums

    batch_size = _DIFFRACTED_VALUES_PER_BATCH / len(spectra.frequencies)
    for sums in parallel.parallel_map(sum_diffracted, list(_batches(paths, paths.is_diffracted, batch_size))):
        for rx, tx_port, transfer in sums:
            h[..., rx, tx_port] += transfer


def path_amplitudes(
    paths: DirectPaths, transmitters: Ports, receivers: Ports, spectra: Spectra
) -> Iterator[PathAmplitudes]:
    """The amplitude of every path on every link, in batches.

    The rows of one transmit port come sorted by the paths' `target`, and otherwise in the order of `paths`.
    """
    frequencies = spectra.frequencies
    for indices in _batches(paths, np.ones(len(paths), dtype=bool), _PATHS_PER_BATCH):
        batch = paths.select(indices)
        path, rx = np.nonzero(batch.target[:, None] == batch.end_of)
        arrival = batch.arrival[path]
        delay = batch.delay[path]
        rx_fields = fields_across_band(receivers, rx, -arrival, spectra)
        rx_jones = edge_formulas.theta_phi_components(arrival, rx_fields)
        # The row vector that takes the Jones vector at the transmitter to the received signal.
        response = np.einsum("pfi,pfij->pfj", rx_jones, batch.jones(frequencies)[path])
        rolloff = edge_formulas.rolloff(frequencies, _FREE_SPACE_EXPONENT)
        response *= (edge_formulas.free_space_gain(delay[:, None]) * rolloff)[..., None]
        for tx in _transmit_ports(batch):
            tx_fields = fields_across_band(transmitters, np.full(len(batch), tx), batch.departure, spectra)
            tx_jones = edge_formulas.theta_phi_components(batch.departure, tx_fields)[path]
            amplitude = np.einsum("pfj,pfj->pf", response, tx_jones)
            yield PathAmplitudes(
                path=indices[path], rx=rx, tx=np.full(len(rx), tx), delay=delay, amplitude=amplitude
            )


def _batches(paths: DirectPaths, is_wanted: Flags, size: float) -> Iterator[Indices]:
    """Some paths in batches, each from one transmit position, and sorted by the position where they end."""
    for site in np.unique(paths.source[is_wanted]):
        from_site = np.flatnonzero(is_wanted & (paths.source == site))
        from_site = from_site[np.argsort(paths.target[from_site], kind="stable")]
        for chunk in parallel.chunk_slices(len(from_site), size):
            yield from_site[chunk]


def _transmit_ports(batch: DirectPaths) -> Indices:
    """The ports at the position where a batch's paths start."""
    return np.flatnonzero(batch.start_of == batch.source[0])


def _t_of_paths(batch: DirectPaths, transmitters: Ports, tx: Indices, spectra: Spectra) -> list[Coupling]:
    """The edges from each of the ports `tx` into each path. Their port numbers are indices into `tx`."""
    path_of_edge, port_of_edge = np.indices((len(batch), len(tx))).reshape(2, -1)
    couplings = []
    for edges, spectrum, exponent in pattern_batches(
        transmitters, tx[port_of_edge], _FREE_SPACE_EXPONENT, spectra
    ):
        path = path_of_edge[edges]
        port = port_of_edge[edges]
        departure = batch.departure[path]
        delay = batch.delay[path]
        fields = fields_at_knots(transmitters, tx[port], departure, spectrum)
        vector = edge_formulas.theta_phi_components(departure, fields)
        vector *= edge_formulas.free_space_gain(delay)[:, None, None]
        coupling = Coupling(
            port=port,
            node=path,
            delay=delay[None],
            vector=vector[None],
            spectrum=spectrum,
            exponent=exponent,
            edge=edges,
        )
        couplings.append(coupling)
    return couplings


def _r_of_paths(batch: DirectPaths, receivers: Ports, rx: Indices, spectra: Spectra) -> list[Coupling]:
    """The edges from each path to the ports at its end. Their port numbers are indices into `rx`."""
    path_of_edge, port_of_edge = np.nonzero(batch.target[:, None] == batch.end_of[rx])
    couplings = []
    # The delay and the gain's dependence on frequency are all in T.
    for edges, spectrum, exponent in pattern_batches(receivers, rx[port_of_edge], 0.0, spectra):
        path = path_of_edge[edges]
        port = port_of_edge[edges]
        arrival = batch.arrival[path]
        fields = fields_at_knots(receivers, rx[port], -arrival, spectrum)
        # A path's wave is in the (TE, TM) of its last wall, which `frames.last` takes to (θ, φ).
        vector = edge_formulas.theta_phi_components(arrival, fields) @ batch.frames.last[path]
        coupling = Coupling(
            port=port,
            node=path,
            delay=np.zeros((1, len(edges))),
            vector=vector[None],
            spectrum=spectrum,
            exponent=exponent,
            edge=edges,
        )
        couplings.append(coupling)
    return couplings
