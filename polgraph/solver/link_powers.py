"""The band's mean of |H|² for small graphs with many ports, without ever storing H.

With some twenty ports at each end, writing H out costs more than solving for it. The reference is
`mimo.link_powers(transfer_functions(...))`.
"""

import numpy as np

from polgraph._util import parallel
from polgraph._util.arrays import Complexes, Reals
from polgraph.antennas.spectra import Spectra
from polgraph.graph.packed import PackedGraph
from polgraph.solver import matrices
from polgraph.solver.kernels import lane_layout
from polgraph.solver.kernels.lane_check import lane_kernel
from polgraph.solver.kernels.lanes import add_product, add_squares, load, sum_parts, zero
from polgraph.solver.matrices import BMatrix
from polgraph.solver.subband import SubbandSolver

# The band is cut so that the states have about this size, and stay in the processor's cache. Empirical.
_STATE_BYTES = 2**21


def link_powers(graph: PackedGraph, b: BMatrix, spectra: Spectra) -> Reals:
    """The mean of |H|² over the band, shape (runs, rx, tx).

    The graphs must be stable, and have scatterers but no specular paths.
    """
    frequencies = spectra.frequencies
    rx_ports = len(graph.receivers)
    tx_ports = len(graph.transmitters)
    t = matrices.t_matrix(graph, spectra)
    r = matrices.r_matrix(graph, spectra)
    direct_responses = np.moveaxis(matrices.direct_responses(graph, spectra), 0, -1)  # (rx, tx, F)
    direct_gains = matrices.direct_gains(graph)

    sums = np.zeros((graph.runs, rx_ports, tx_ports))
    octets = max(1, _STATE_BYTES // (b.size * max(rx_ports, tx_ports) * lane_layout.OCTET_BYTES))
    for subband in parallel.chunk_slices(len(frequencies), octets * lane_layout.WIDTH):
        solver = SubbandSolver(frequencies, subband)
        octets_last = lane_layout.from_frequencies(direct_responses[..., subband])
        responses = np.ascontiguousarray(np.moveaxis(octets_last, 2, 0))
        # The last octet is filled up with copies of the last frequency, which must not count.
        is_in_band = np.arange(solver.octets * lane_layout.WIDTH) < len(solver.frequencies)
        mask = lane_layout.from_frequencies(is_in_band)
        for run in range(graph.runs):
            this_run = slice(run, run + 1)
            t_of_run = [coupling.select_runs(this_run) for coupling in t]
            r_of_run = [coupling.select_runs(this_run) for coupling in r]
            t_states = solver.t_states(t_of_run, runs=1, rows=b.size, ports=tx_ports)
            # The edges of R, put in place as those of T are, give Rᵀ.
            r_transposed = solver.t_states(r_of_run, runs=1, rows=b.size, ports=rx_ports)
            states = solver.solve(b.select_run(run), t_states)
            sums[run] += _sum_squares(r_transposed[0], states[0], responses, direct_gains[run], mask)
        parallel.stop_if_cancelled()
    return sums / len(frequencies)


@lane_kernel()
def _sum_squares(
    r_transposed: Reals, states: Reals, responses: Reals, gains: Complexes, mask: Reals
) -> Reals:
    """Σ |D + R·states|² over the frequencies where `mask` is 1, shape (rx, tx). D is gains·responses.

    `gains` is (rx, tx). The others are lane arrays: `r_transposed` (octets, rows, rx), `states`
    (octets, rows, tx), `responses` (octets, rx, tx) and `mask` (octets,).

    H is formed two rows and two columns at a time, so that each value loaded is used twice and all sums stay
    in registers. With an odd number of ports, the last one stands in for its missing neighbour.
    """
    octets, rows, rx_ports = r_transposed.shape[:3]
    tx_ports = states.shape[2]
    sums = np.empty((rx_ports, tx_ports))
    for rx0 in range(0, rx_ports, 2):
        for tx0 in range(0, tx_ports, 2):
            rx1 = min(rx0 + 1, rx_ports - 1)
            tx1 = min(tx0 + 1, tx_ports - 1)
            squares00 = squares01 = squares10 = squares11 = zero()
            for octet in range(octets):
                at_rx0 = (octet * rx_ports + rx0) * tx_ports
                at_rx1 = (octet * rx_ports + rx1) * tx_ports
                h00 = load(responses, at_rx0 + tx0) * gains[rx0, tx0]
                h01 = load(responses, at_rx0 + tx1) * gains[rx0, tx1]
                h10 = load(responses, at_rx1 + tx0) * gains[rx1, tx0]
                h11 = load(responses, at_rx1 + tx1) * gains[rx1, tx1]
                for row in range(octet * rows, (octet + 1) * rows):
                    r0 = load(r_transposed, row * rx_ports + rx0)
                    r1 = load(r_transposed, row * rx_ports + rx1)
                    state0 = load(states, row * tx_ports + tx0)
                    state1 = load(states, row * tx_ports + tx1)
                    h00 = add_product(h00, r0, state0)
                    h01 = add_product(h01, r0, state1)
                    h10 = add_product(h10, r1, state0)
                    h11 = add_product(h11, r1, state1)
                in_band = load(mask, octet)
                squares00 = add_squares(squares00, h00 * in_band)
                squares01 = add_squares(squares01, h01 * in_band)
                squares10 = add_squares(squares10, h10 * in_band)
                squares11 = add_squares(squares11, h11 * in_band)
            sums[rx0, tx0] = sum_parts(squares00)
            sums[rx0, tx1] = sum_parts(squares01)
            sums[rx1, tx0] = sum_parts(squares10)
            sums[rx1, tx1] = sum_parts(squares11)
    return sums
