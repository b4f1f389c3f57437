"""(I − B)⁻¹·T for a graph of tiles, by Gauss–Southwell relaxation.

Each tile holds a wave that it has yet to pass on. Passing it on at once, and not at the end of a bounce,
about halves the work. Passing on only the strongest lets a few tiles in a narrow gap settle by themselves,
where bounce after bounce would drag the whole building along. The reference is `blocks.py`.
"""

import numpy as np

from polgraph._util import limits, parallel
from polgraph._util.arrays import Complexes, Indices, Reals
from polgraph._util.jit import inlined, kernel
from polgraph.solver.kernels import lane_layout, lanes
from polgraph.solver.kernels.lanes import add_power, add_product, load, phasor, store, total, zero
from polgraph.solver.matrices import BMatrix

# A sweep passes on the waves that have at least this share of the greatest relative power. Empirical.
_WORTH_PASSING = 0.002
# Tiles' waves are left at this share of the tolerance, since each would still have gone round a few times.
_MARGIN = 0.5
# Relaxation may diverge where the sum over bounces does not. It is given up once waves have grown so much.
_GROWN = 1e12
_EDGES_BETWEEN_CHECKS = 2**22


def relaxed(b: BMatrix, frequencies: Reals, launched: Reals, tolerance: float) -> Reals | None:
    """The states of one run, or None if they do not settle. `frequencies` are Lanes.

    What is left out is under `tolerance` of the amplitude at every tile, however dim that tile is.
    """
    if (np.diff(b.source) < 0).any():
        b = b.only(np.argsort(b.source, kind="stable"))
    edges = np.searchsorted(b.source, np.arange(b.nodes + 1)), b.target, b.delay[0], b.block[0]
    settled = lane_layout.zeros(*launched.shape[:-1])
    waiting = lane_layout.zeros(*launched.shape[2:-1])
    for block in range(len(frequencies)):
        waiting[...] = launched[0, block]
        ceiling = _GROWN * np.vdot(waiting, waiting)
        sweeps = 0
        is_done = False
        while not is_done:
            parallel.stop_if_cancelled()
            if sweeps > limits.BOUNCES or not np.vdot(waiting, waiting) <= ceiling:
                return None
            more, is_done = _sweep(
                settled[0, block],
                waiting,
                frequencies[block],
                *edges,
                (_MARGIN * tolerance) ** 2,
                (0,) * b.state_size,
            )
            sweeps += more
        settled[0, block] += waiting
    return settled


@kernel(lanes)
def _sweep(
    settled: Reals,
    waiting: Reals,
    frequencies: Reals,
    first_edge: Indices,
    target: Indices,
    delay: Reals,
    block: Complexes,
    floor: float,
    each: tuple[int, ...],
) -> tuple[int, bool]:
    """Move waves (N·d, ports) from `waiting` to `settled` for a while.

    Returns the number of sweeps, and whether all relative powers are under `floor`.
    """
    d = len(each)
    ports = waiting.shape[1]
    nodes = len(first_edge) - 1
    at = load(frequencies, 0)
    work = 0
    sweeps = 0
    while work < _EDGES_BETWEEN_CHECKS and sweeps < 100:
        greatest = 0.0
        for node in range(nodes):
            greatest = max(greatest, _relative_power(settled, waiting, node, d, ports))
        if greatest <= floor:
            return sweeps, True
        sweeps += 1
        for node in range(nodes):
            if not _relative_power(settled, waiting, node, d, ports) > max(_WORTH_PASSING * greatest, floor):
                continue
            start = node * d * ports
            # Unsigned indices need no check for wrapping.
            for edge in range(np.uint64(first_edge[node]), np.uint64(first_edge[node + 1])):
                turn = phasor(at, delay[edge])
                end = target[edge] * d * ports
                for port in range(ports):
                    for i in range(d):
                        wave = load(waiting, start + port) * block[edge, i, 0]
                        for j in range(1, d):
                            wave = add_product(
                                wave, load(waiting, start + j * ports + port), block[edge, i, j]
                            )
                        row = end + i * ports + port
                        store(waiting, row, add_product(load(waiting, row), turn, wave))
            for row in range(start, start + d * ports):
                store(settled, row, load(settled, row) + load(waiting, row))
                store(waiting, row, zero())
            work += (first_edge[node + 1] - first_edge[node]) * ports
    return sweeps, False


@inlined
def _relative_power(settled: Reals, waiting: Reals, node: int, d: int, ports: int) -> float:
    """The waiting share of the power at a node, for the port where it is greatest."""
    greatest = 0.0
    for port in range(ports):
        left = done = zero()
        for i in range(d):
            left = add_power(left, load(waiting, (node * d + i) * ports + port))
            done = add_power(done, load(settled, (node * d + i) * ports + port))
        left_power = total(left)
        if left_power != 0:
            greatest = max(greatest, left_power / (left_power + total(done)))
    return greatest
