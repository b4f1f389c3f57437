"""The band's mean of |H|² for small graphs with many ports, without ever storing H.

With some twenty ports at each end, writing H out costs more than solving for it. The reference is
`mimo.link_powers(transfer_functions(...))`.
"""

from dataclasses import replace

import numpy as np

from polgraph._util import parallel
from polgraph._util.arrays import Complexes, Reals
from polgraph._util.jit import kernel
from polgraph.antennas.spectra import Spectra
from polgraph.graph import edge_formulas
from polgraph.graph.packed import PackedGraph
from polgraph.solver import matrices
from polgraph.solver.kernels import lane_layout, lanes
from polgraph.solver.kernels.lanes import add_power, add_product, load, total, zero
from polgraph.solver.matrices import BMatrix
from polgraph.solver.subband import SubbandSolver

_STATE_BYTES = 2**21


def link_powers(graph: PackedGraph, b: BMatrix, spectra: Spectra) -> Reals:
    """Shape (runs, rx, tx), for stable graphs that have scatterers and no rays."""
    f, rx, tx = spectra.frequencies, len(graph.receivers), len(graph.transmitters)
    sources, sinks = matrices.t_matrix(graph, spectra), matrices.r_matrix(graph, spectra)
    lines, gains = _direct(graph, spectra)
    powers = np.zeros((graph.runs, rx, tx))
    blocks = max(1, _STATE_BYTES // (b.size * max(rx, tx) * lane_layout.BYTES))
    for part in parallel.chunk_slices(len(f), blocks * lane_layout.WIDTH):
        piece = SubbandSolver(f, part)
        direct = np.ascontiguousarray(np.moveaxis(lane_layout.from_frequencies(lines[..., part]), 2, 0))
        # The last block is filled up with copies of the last frequency, which must not count.
        counted = lane_layout.from_frequencies(
            np.arange(len(direct) * lane_layout.WIDTH) < len(piece.frequencies)
        )
        for run in parallel.chunk_slices(graph.runs, 1):
            launched = piece.launch([each.select(run) for each in sources], 1, b.size, tx)
            # The edges of R, put in place as those of T are, give Rᵀ.
            sensed = piece.launch([each.select(run) for each in sinks], 1, b.size, rx)
            states = piece.sum_bounces(b.select(run), launched)
            powers[run] += _sum_squares(sensed[0], states[0], direct, gains[run.start], counted)
        parallel.stop_if_cancelled()
    return powers / len(f)


def _direct(graph: PackedGraph, spectra: Spectra) -> tuple[Complexes, Complexes]:
    """D as what the runs share, (rx, tx, F), and each run's factors, (runs, rx, tx)."""
    edges, nodes = graph.direct, graph.scatterers
    plain = replace(edges, gain=np.ones((1, len(edges))), phases=np.zeros((1, len(edges), 1, 1)))
    one = replace(graph, direct=plain, scatterers=replace(nodes, position=nodes.position[:1]))
    gains = np.zeros((graph.runs, len(graph.receivers), len(graph.transmitters)), dtype=complex)
    gains[:, edges.target, edges.source] = edges.gain * edge_formulas.unit_phasor(edges.phases[..., 0, 0])
    return np.moveaxis(matrices.d_matrix(one, spectra)[0], 0, -1), gains


@kernel(lanes)
def _sum_squares(sensed: Reals, states: Reals, direct: Reals, gains: Complexes, counted: Reals) -> Reals:
    """Σ |gains·direct + sensedᵀ·states|² over the frequencies, two rows and two columns at a time."""
    (blocks, rows, rx), tx = sensed.shape[:3], states.shape[2]
    sums = np.empty((rx, tx))
    for r0 in range(0, rx, 2):
        for t0 in range(0, tx, 2):
            r1, t1 = min(r0 + 1, rx - 1), min(t0 + 1, tx - 1)
            p00 = p01 = p10 = p11 = zero()
            for part in range(blocks):
                upper, lower = (part * rx + r0) * tx, (part * rx + r1) * tx
                h00, h01 = load(direct, upper + t0) * gains[r0, t0], load(direct, upper + t1) * gains[r0, t1]
                h10, h11 = load(direct, lower + t0) * gains[r1, t0], load(direct, lower + t1) * gains[r1, t1]
                for row in range(part * rows, (part + 1) * rows):
                    a0, a1 = load(sensed, row * rx + r0), load(sensed, row * rx + r1)
                    x0, x1 = load(states, row * tx + t0), load(states, row * tx + t1)
                    h00, h01 = add_product(h00, a0, x0), add_product(h01, a0, x1)
                    h10, h11 = add_product(h10, a1, x0), add_product(h11, a1, x1)
                one = load(counted, part)
                p00, p01 = add_power(p00, h00 * one), add_power(p01, h01 * one)
                p10, p11 = add_power(p10, h10 * one), add_power(p11, h11 * one)
            sums[r0, t0], sums[r0, t1] = total(p00), total(p01)
            sums[r1, t0], sums[r1, t1] = total(p10), total(p11)
    return sums
