"""Kernels that march coherencies through delay.

A history is (N, steps, d²). `each` is a tuple of length d, which makes d a constant to the compiler.
"""

from typing import NamedTuple

import numpy as np

from polgraph._util.arrays import Indices, Reals
from polgraph._util.jit import inlined, kernel

# An edge whose lag is at least one of these is worked that many steps at a time.
STRIDES = (1, 4, 16, 64)
Coherency = tuple[float, float, float, float]


class Hops(NamedTuple):
    """Edges sorted by stride, each stride's from its `starts`.

    A straight edge has a `power` gain and, under Alternative 2, a `direction`. For an edge with mirrors and
    walls, row i of `walls` (E, 4, 4) is what becomes of the coherency's real number i, gain included. Under
    Alternative 2 it also has the `mappings` Q (E, 2, 3, 2) of its two ends. What is not used is empty.
    """

    source: Indices
    target: Indices
    lag: Indices
    power: Reals
    direction: Reals
    walls: Reals
    mappings: Reals
    starts: Indices


@inlined
def _carry(
    out: Reals, into: int, history: Reals, start: int, count: int, flows: Hops, edge: int, d: int
) -> None:
    power = flows.power[edge]
    if d == 2:
        # Unsigned indices need no check for wrapping, so this loop is vectorised.
        for i in range(4 * count):
            out[np.uint64(into + i)] += power * history[np.uint64(start + i)]
        return
    k = flows.direction[edge, 0], flows.direction[edge, 1], flows.direction[edge, 2]
    for step in range(count):
        y, at = history[start + 9 * step :], into + 9 * step
        rows = (
            y[0] * k[0] + y[1] * k[1] + y[2] * k[2],
            y[3] * k[0] + y[4] * k[1] + y[5] * k[2],
            y[6] * k[0] + y[7] * k[1] + y[8] * k[2],
        )
        radial = rows[0] * k[0] + rows[1] * k[1] + rows[2] * k[2]
        for j in range(3):
            column = y[j] * k[0] + y[3 + j] * k[1] + y[6 + j] * k[2] - radial * k[j]
            for i in range(3):  # (I − kkᵀ)·Y·(I − kkᵀ)
                out[np.uint64(at + 3 * i + j)] += power * (y[3 * i + j] - rows[i] * k[j] - k[i] * column)


@inlined
def _rows(walls: Reals, edge: int) -> tuple[Coherency, Coherency, Coherency, Coherency]:
    """An edge's operator as plain numbers, which the compiler can keep in registers."""
    return (
        (walls[edge, 0, 0], walls[edge, 0, 1], walls[edge, 0, 2], walls[edge, 0, 3]),
        (walls[edge, 1, 0], walls[edge, 1, 1], walls[edge, 1, 2], walls[edge, 1, 3]),
        (walls[edge, 2, 0], walls[edge, 2, 1], walls[edge, 2, 2], walls[edge, 2, 3]),
        (walls[edge, 3, 0], walls[edge, 3, 1], walls[edge, 3, 2], walls[edge, 3, 3]),
    )


@inlined
def _through_walls(rows: tuple[Coherency, ...], x0: float, x1: float, x2: float, x3: float) -> Coherency:
    """J·X·Jᴴ times the edge's power gain."""
    return (
        x0 * rows[0][0] + x1 * rows[1][0] + x2 * rows[2][0] + x3 * rows[3][0],
        x0 * rows[0][1] + x1 * rows[1][1] + x2 * rows[2][1] + x3 * rows[3][1],
        x0 * rows[0][2] + x1 * rows[1][2] + x2 * rows[2][2] + x3 * rows[3][2],
        x0 * rows[0][3] + x1 * rows[1][3] + x2 * rows[2][3] + x3 * rows[3][3],
    )


@inlined
def _carry_mirrored(
    out: Reals, into: int, history: Reals, start: int, count: int, flows: Hops, edge: int, d: int
) -> None:
    """As `_carry`, for an edge with a Jones matrix."""
    rows = _rows(flows.walls, edge)
    q = flows.mappings
    for step in range(count):
        at = np.uint64(start + d * d * step)
        to = np.uint64(into + d * d * step)
        if d == 2:
            one, two, three = np.uint64(1), np.uint64(2), np.uint64(3)
            y = _through_walls(rows, history[at], history[at + one], history[at + two], history[at + three])
            out[to] += y[0]
            out[to + one] += y[1]
            out[to + two] += y[2]
            out[to + three] += y[3]
            continue
        # Qᵀ·X·Q on the way out, and Q·Y·Qᵀ on the way in.
        x0 = x1 = x2 = x3 = 0.0
        for i in range(3):
            theta = phi = 0.0
            for j in range(3):
                theta += history[at + np.uint64(3 * i + j)] * q[edge, 0, j, 0]
                phi += history[at + np.uint64(3 * i + j)] * q[edge, 0, j, 1]
            x0 += q[edge, 0, i, 0] * theta
            x1 += q[edge, 0, i, 0] * phi
            x2 += q[edge, 0, i, 1] * theta
            x3 += q[edge, 0, i, 1] * phi
        y = _through_walls(rows, x0, x1, x2, x3)
        for i in range(3):
            theta = q[edge, 1, i, 0] * y[0] + q[edge, 1, i, 1] * y[2]
            phi = q[edge, 1, i, 0] * y[1] + q[edge, 1, i, 1] * y[3]
            for j in range(3):
                out[to + np.uint64(3 * i + j)] += theta * q[edge, 1, j, 0] + phi * q[edge, 1, j, 1]


@inlined
def _flow(out: Reals, history: Reals, flows: Hops, edges: range, first: int, stop: int, d: int) -> None:
    """Add to the steps `first` to `stop` of `out` what the edges bring from `history`."""
    flat_out, flat = out.reshape(-1), history.reshape(-1)
    for edge in edges:
        lag = flows.lag[edge]
        begin, end = max(first, lag), min(stop, history.shape[1] + lag)
        into = (flows.target[edge] * out.shape[1] + begin) * d * d
        start = (flows.source[edge] * history.shape[1] + begin - lag) * d * d
        if len(flows.walls):
            _carry_mirrored(flat_out, into, flat, start, end - begin, flows, edge, d)
        else:
            _carry(flat_out, into, flat, start, end - begin, flows, edge, d)


@kernel()
def flow(out: Reals, history: Reals, flows: Hops, first: int, stop: int, each: tuple[int, ...]) -> None:
    """One hop of the edges `first` to `stop`: from what leaves in `history` to what arrives in `out`."""
    _flow(out, history, flows, range(first, stop), 0, out.shape[1], len(each))


@kernel()
def march(history: Reals, flows: Hops, operator: Reals, first: int, stop: int, each: tuple[int, ...]) -> None:
    """Turn the steps `first` to `stop` from what is fed in to what leaves, after any number of bounces."""
    size = len(each) ** 2
    arrived = np.zeros(size)
    for step in range(first, stop):
        for level, stride in enumerate(STRIDES):
            if step % stride == 0:
                edges = range(flows.starts[level], flows.starts[level + 1])
                _flow(history, history, flows, edges, step, step + stride, len(each))
        for node in range(len(history)):
            own = node % len(operator)
            for i in range(size):
                arrived[i] = history[node, step, i]
            for i in range(size):
                value = 0.0
                for j in range(size):
                    value += operator[own, i, j] * arrived[j]
                history[node, step, i] = value


@kernel()
def sense(out: Reals, leaving: Reals, port: Indices, node: Indices, lag: Indices, sensitivity: Reals) -> None:
    """Add to `out` (ports, steps) the power that edges to receivers bring from `leaving` (N, d², steps)."""
    for edge in range(len(port)):
        into = out[port[edge], lag[edge] :]
        for i in range(leaving.shape[1]):
            series, weight = leaving[node[edge], i], sensitivity[edge, i]
            for step in range(len(series)):
                into[step] += weight * series[step]
