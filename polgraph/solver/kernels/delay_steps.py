"""Kernels that march coherency matrices through steps of delay. `solver/march.py` explains the method.

The coherency matrix of a state x is the mean of x·xᴴ. It is Hermitian, and is stored as d² reals, row by row:
its real part plus its imaginary part. A product with real matrices on both sides keeps that form, so the
kernels treat the reals as the matrix itself.

A *history* is an array (nodes, steps, d²) with one coherency for each node and each step of delay.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from polgraph._util.arrays import Indices, Reals
from polgraph._util.jit import Constant, inlined, kernel

# An edge with a lag of n steps needs nothing from the latest n steps, so it can be advanced by n steps at
# once. Its stride is the largest of these that does not exceed its lag. Long strides make for fast loops.
STRIDES = (1, 4, 16, 64)

# The reals of a coherency in the (θ, φ) basis, and a linear map of them.
Coherency: TypeAlias = tuple[float, float, float, float]
CoherencyMap: TypeAlias = tuple[Coherency, Coherency, Coherency, Coherency]


class PowerEdges(NamedTuple):
    """The edges between scatterers as they act on coherencies, sorted by stride.

    All edges are straight, or all follow paths by way of mirrors and walls. Unused arrays are empty.
    """

    source: Indices  # (E,)
    target: Indices  # (E,)
    lag: Indices  # (E,): the delay in steps.
    power_gain: Reals  # (E,)
    direction: Reals  # (E, 3), for straight edges under Alternative 2.
    # (E, 4, 4), for paths: X ↦ J·X·Jᴴ times the power gain. Row i is what becomes of the real number i of X.
    jones_operator: Reals
    mappings: Reals  # (E, 2, 3, 2), for paths under Alternative 2: Q at the source and at the target.
    stride_starts: Indices  # The first edge of each of the STRIDES, and then E.


@kernel()
def march(
    history: Reals,
    edges: PowerEdges,
    mixing_operator: Reals,
    first_step: int,
    stop_step: int,
    state_size: Constant,
) -> None:
    """Advance `history` over a range of steps, whose ends are multiples of the longest stride.

    Earlier steps must hold what leaves each node. The steps in the range hold what arrives from the
    transmitter before, and what leaves after. `mixing_operator` (nodes or 1, d², d²) takes the coherency that
    arrives at a node to the one that leaves it.
    """
    d = len(state_size)
    arrived = np.zeros(d * d)
    for step in range(first_step, stop_step):
        for level, stride in enumerate(STRIDES):
            if step % stride == 0:
                with_stride = range(edges.stride_starts[level], edges.stride_starts[level + 1])
                _carry(history, history, edges, with_stride, step, step + stride, d)
        # No lag is under 1, so all that arrives in this step is now there, and can be scattered.
        for node in range(len(history)):
            operator_index = node % len(mixing_operator)
            for i in range(d * d):
                arrived[i] = history[node, step, i]
            for i in range(d * d):
                leaving = 0.0
                for j in range(d * d):
                    leaving += mixing_operator[operator_index, i, j] * arrived[j]
                history[node, step, i] = leaving


@kernel()
def add_arrivals(
    arriving: Reals, leaving: Reals, edges: PowerEdges, first_edge: int, stop_edge: int, state_size: Constant
) -> None:
    """Add to the history `arriving` what a range of edges brings from the history `leaving`, in one hop."""
    _carry(arriving, leaving, edges, range(first_edge, stop_edge), 0, arriving.shape[1], len(state_size))


@kernel()
def add_received_power(
    power: Reals, leaving: Reals, port: Indices, node: Indices, lag: Indices, sensitivity: Reals
) -> None:
    """Add to `power` (rx, steps) what the edges of R bring from the coherencies `leaving` (nodes, d², steps).

    The power on an edge is the dot product of its `sensitivity` (E, d²) with its node's coherency.
    """
    for edge in range(len(port)):
        delayed_power = power[port[edge], lag[edge] :]
        for i in range(leaving.shape[1]):
            series = leaving[node[edge], i]
            weight = sensitivity[edge, i]
            for step in range(len(series)):
                delayed_power[step] += weight * series[step]


# The functions below index flattened histories with unsigned integers. Numba tests a signed index for being
# negative at each use, and that keeps the compiler from vectorising the loop.


@inlined
def _carry(
    arriving: Reals,
    leaving: Reals,
    edges: PowerEdges,
    edge_range: range,
    first_step: int,
    stop_step: int,
    d: int,
) -> None:
    """Add to a range of steps of the history `arriving` what some edges bring from the history `leaving`."""
    flat_arriving = arriving.reshape(-1)
    flat_leaving = leaving.reshape(-1)
    for edge in edge_range:
        lag = edges.lag[edge]
        # The steps of arrival whose steps of departure lie within `leaving`.
        first_arrival = max(first_step, lag)
        steps = min(stop_step, leaving.shape[1] + lag) - first_arrival
        at_target = (edges.target[edge] * arriving.shape[1] + first_arrival) * d * d
        at_source = (edges.source[edge] * leaving.shape[1] + first_arrival - lag) * d * d
        if len(edges.jones_operator):
            _carry_on_path(flat_arriving, at_target, flat_leaving, at_source, steps, edges, edge, d)
        else:
            _carry_straight(flat_arriving, at_target, flat_leaving, at_source, steps, edges, edge, d)


@inlined
def _carry_straight(
    arriving: Reals,
    at_target: int,
    leaving: Reals,
    at_source: int,
    steps: int,
    edges: PowerEdges,
    edge: int,
    d: int,
) -> None:
    """Carry some steps along one straight edge, between two positions in flattened histories."""
    gain = edges.power_gain[edge]
    if d == 2:
        # Alternative 1: the edge only scales the coherency.
        for i in range(4 * steps):
            arriving[np.uint64(at_target + i)] += gain * leaving[np.uint64(at_source + i)]
        return
    # Alternative 2: the edge carries the part of X that is transverse to its direction k,
    # (I − kkᵀ)·X·(I − kkᵀ) = X − (X·k)·kᵀ − k·(kᵀ·X − (kᵀ·X·k)·kᵀ).
    k = edges.direction[edge, 0], edges.direction[edge, 1], edges.direction[edge, 2]
    for step in range(steps):
        x = leaving[at_source + 9 * step :]
        out = at_target + 9 * step
        x_k = (
            x[0] * k[0] + x[1] * k[1] + x[2] * k[2],
            x[3] * k[0] + x[4] * k[1] + x[5] * k[2],
            x[6] * k[0] + x[7] * k[1] + x[8] * k[2],
        )
        k_x_k = x_k[0] * k[0] + x_k[1] * k[1] + x_k[2] * k[2]
        for j in range(3):
            transverse_k_x = x[j] * k[0] + x[3 + j] * k[1] + x[6 + j] * k[2] - k_x_k * k[j]
            for i in range(3):
                transverse = x[3 * i + j] - x_k[i] * k[j] - k[i] * transverse_k_x
                arriving[np.uint64(out + 3 * i + j)] += gain * transverse


@inlined
def _carry_on_path(
    arriving: Reals,
    at_target: int,
    leaving: Reals,
    at_source: int,
    steps: int,
    edges: PowerEdges,
    edge: int,
    d: int,
) -> None:
    """Carry some steps along one edge with a Jones matrix, between two positions in flattened histories."""
    operator = _load_operator(edges.jones_operator, edge)
    q = edges.mappings
    for step in range(steps):
        into = np.uint64(at_target + d * d * step)
        start = np.uint64(at_source + d * d * step)
        if d == 2:
            # Alternative 1: the state is in the (θ, φ) basis already.
            sent = (
                leaving[start],
                leaving[start + np.uint64(1)],
                leaving[start + np.uint64(2)],
                leaving[start + np.uint64(3)],
            )
            carried = _apply_operator(operator, sent)
            arriving[into] += carried[0]
            arriving[into + np.uint64(1)] += carried[1]
            arriving[into + np.uint64(2)] += carried[2]
            arriving[into + np.uint64(3)] += carried[3]
            continue
        # Alternative 2: from (x, y, z) to (θ, φ) by Qᵀ·X·Q, with the Q of the source.
        theta_theta = theta_phi = phi_theta = phi_phi = 0.0
        for i in range(3):
            row_theta = row_phi = 0.0  # Row i of X·Q.
            for j in range(3):
                entry = leaving[start + np.uint64(3 * i + j)]
                row_theta += entry * q[edge, 0, j, 0]
                row_phi += entry * q[edge, 0, j, 1]
            theta_theta += q[edge, 0, i, 0] * row_theta
            theta_phi += q[edge, 0, i, 0] * row_phi
            phi_theta += q[edge, 0, i, 1] * row_theta
            phi_phi += q[edge, 0, i, 1] * row_phi
        carried = _apply_operator(operator, (theta_theta, theta_phi, phi_theta, phi_phi))
        # And back by Q·Y·Qᵀ, with the Q of the target.
        for i in range(3):
            row_theta = q[edge, 1, i, 0] * carried[0] + q[edge, 1, i, 1] * carried[2]  # Row i of Q·Y.
            row_phi = q[edge, 1, i, 0] * carried[1] + q[edge, 1, i, 1] * carried[3]
            for j in range(3):
                entry = row_theta * q[edge, 1, j, 0] + row_phi * q[edge, 1, j, 1]
                arriving[into + np.uint64(3 * i + j)] += entry


@inlined
def _load_operator(operators: Reals, edge: int) -> CoherencyMap:
    """An edge's operator as plain numbers, which the compiler can keep in registers."""
    return (
        (operators[edge, 0, 0], operators[edge, 0, 1], operators[edge, 0, 2], operators[edge, 0, 3]),
        (operators[edge, 1, 0], operators[edge, 1, 1], operators[edge, 1, 2], operators[edge, 1, 3]),
        (operators[edge, 2, 0], operators[edge, 2, 1], operators[edge, 2, 2], operators[edge, 2, 3]),
        (operators[edge, 3, 0], operators[edge, 3, 1], operators[edge, 3, 2], operators[edge, 3, 3]),
    )


@inlined
def _apply_operator(rows: CoherencyMap, x: Coherency) -> Coherency:
    """J·X·Jᴴ times the edge's power gain."""
    return (
        x[0] * rows[0][0] + x[1] * rows[1][0] + x[2] * rows[2][0] + x[3] * rows[3][0],
        x[0] * rows[0][1] + x[1] * rows[1][1] + x[2] * rows[2][1] + x[3] * rows[3][1],
        x[0] * rows[0][2] + x[1] * rows[1][2] + x[2] * rows[2][2] + x[3] * rows[3][2],
        x[0] * rows[0][3] + x[1] * rows[1][3] + x[2] * rows[2][3] + x[3] * rows[3][3],
    )
