"""(I − B)⁻¹·T for a large graph of tiles, by Gauss–Southwell relaxation.

Each tile holds a residual: a wave that it has yet to pass on. To relax the tile is to send that wave along
its edges into the residuals of other tiles, and to add it to the tile's own solution. At all times,

    (I − B)⁻¹·T = solution + (I − B)⁻¹·residual

Passing a wave on at once, and not at the end of a bounce, about halves the work of the Neumann series.
Relaxing only the tiles with the largest residuals lets a few tiles in a narrow gap converge by themselves,
where the series would go through the whole building for each of their bounces.
"""

import numpy as np

from polgraph._util import jit, limits, parallel
from polgraph._util.arrays import Complexes, Indices, Reals
from polgraph._util.jit import Constant, inlined
from polgraph.solver.kernels import lane_layout
from polgraph.solver.kernels.lane_check import lane_kernel
from polgraph.solver.kernels.lanes import add_product, add_squares, delay_phasor, load, store, sum_parts, zero
from polgraph.solver.matrices import BMatrix

# A sweep relaxes the tiles whose relative residual power is over this share of the greatest. Empirical.
_MIN_SHARE_OF_GREATEST = 0.002
# Residuals are brought under this share of the tolerance, since each would still bounce a few times.
_TOLERANCE_MARGIN = 0.5
# Relaxation may diverge where the Neumann series does not. It is given up once the residual has this many
# times the power of T. Empirical.
_DIVERGED_POWER_RATIO = 1e12
# The kernel returns after this much work, so that divergence and a user's interruption are noticed soon.
_EDGES_PER_CALL = 2**22
_SWEEPS_PER_CALL = 100


def solve(b: BMatrix, lane_frequencies: Reals, states: Reals, tolerance: float) -> Reals | None:
    """(I − B)⁻¹·states for one run, or None if the relaxation does not converge.

    `states` and the result are lane arrays (1, octets, N·d, ports). What is left out is under `tolerance` of
    the amplitude at every tile, however little power reaches that tile.
    """
    if (np.diff(b.source) < 0).any():
        b = b.select_edges(np.argsort(b.source, kind="stable"))
    first_edge = np.searchsorted(b.source, np.arange(b.nodes + 1))
    converged_power = (_TOLERANCE_MARGIN * tolerance) ** 2
    solution = lane_layout.zeros_like(states)
    residual = lane_layout.zeros_like(states[0, 0])
    for octet in range(len(lane_frequencies)):
        residual[...] = states[0, octet]
        diverged_power = _DIVERGED_POWER_RATIO * np.vdot(residual, residual)
        sweeps = 0
        has_converged = False
        while not has_converged:
            parallel.stop_if_cancelled()
            has_diverged = not np.vdot(residual, residual) <= diverged_power  # Also true for NaN.
            if has_diverged or sweeps > limits.BOUNCES:
                return None
            new_sweeps, has_converged = _relax(
                solution[0, octet],
                residual,
                lane_frequencies[octet],
                first_edge,
                b.target,
                b.delay[0],
                b.block[0],
                converged_power,
                jit.constant(b.state_size),
            )
            sweeps += new_sweeps
        solution[0, octet] += residual
    return solution


@lane_kernel()
def _relax(
    solution: Reals,
    residual: Reals,
    frequencies: Reals,
    first_edge: Indices,
    target: Indices,
    delay: Reals,
    block: Complexes,
    converged_power: float,
    state_size: Constant,
) -> tuple[int, bool]:
    """Sweep over the tiles some number of times, at one octet of frequencies.

    `solution` and `residual` are lane arrays (N·d, ports). The edges from node n are `first_edge[n]` to
    `first_edge[n + 1]`, and none may lead back to n. Returns the number of sweeps, and whether every relative
    residual is now at most `converged_power`.
    """
    d = len(state_size)
    ports = residual.shape[1]
    nodes = len(first_edge) - 1
    f = load(frequencies, 0)
    edges_done = 0
    sweeps = 0
    while edges_done < _EDGES_PER_CALL and sweeps < _SWEEPS_PER_CALL:
        greatest = 0.0
        for node in range(nodes):
            greatest = max(greatest, _relative_residual(solution, residual, node, d, ports))
        if greatest <= converged_power:
            return sweeps, True
        sweeps += 1
        threshold = max(_MIN_SHARE_OF_GREATEST * greatest, converged_power)
        for node in range(nodes):
            if not _relative_residual(solution, residual, node, d, ports) > threshold:
                continue
            at_source = node * d * ports
            # An unsigned index saves Numba's test for a negative one at each use.
            for edge in range(np.uint64(first_edge[node]), np.uint64(first_edge[node + 1])):
                phasor = delay_phasor(f, delay[edge])
                at_target = target[edge] * d * ports
                for port in range(ports):
                    for i in range(d):
                        # Row i of the edge's block, times the residual at its source.
                        wave = load(residual, at_source + port) * block[edge, i, 0]
                        for j in range(1, d):
                            component = load(residual, at_source + j * ports + port)
                            wave = add_product(wave, component, block[edge, i, j])
                        index = at_target + i * ports + port
                        store(residual, index, add_product(load(residual, index), phasor, wave))
            for index in range(at_source, at_source + d * ports):
                store(solution, index, load(solution, index) + load(residual, index))
                store(residual, index, zero())
            edges_done += (first_edge[node + 1] - first_edge[node]) * ports
    return sweeps, False


@inlined
def _relative_residual(solution: Reals, residual: Reals, node: int, d: int, ports: int) -> float:
    """The residual's share of the power at a node, for the transmit port where that share is greatest."""
    greatest = 0.0
    for port in range(ports):
        residual_squares = zero()
        solution_squares = zero()
        for i in range(d):
            index = (node * d + i) * ports + port
            residual_squares = add_squares(residual_squares, load(residual, index))
            solution_squares = add_squares(solution_squares, load(solution, index))
        residual_power = sum_parts(residual_squares)
        if residual_power != 0:
            greatest = max(greatest, residual_power / (residual_power + sum_parts(solution_squares)))
    return greatest
