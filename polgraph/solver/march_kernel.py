"""Kernels that march coherencies through delay.

A history is (N, steps, d²). `each` is a tuple of length d, which makes d a constant to the compiler.
"""

from typing import NamedTuple

import numpy as np

from polgraph.arrays import Indices, Reals
from polgraph.compiled import inlined, kernel

# An edge whose lag is at least one of these is worked that many steps at a time.
STRIDES = (1, 4, 16, 64)


class Flows(NamedTuple):
    """Edges sorted by stride, each stride's from its `starts`. Only Alternative 2 uses `direction`."""

    source: Indices
    target: Indices
    lag: Indices
    power: Reals
    direction: Reals
    starts: Indices


@inlined
def _carry(
    out: Reals, into: int, history: Reals, start: int, count: int, flows: Flows, edge: int, d: int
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
def _flow(out: Reals, history: Reals, flows: Flows, edges: range, first: int, stop: int, d: int) -> None:
    """Add to the steps `first` to `stop` of `out` what the edges bring from `history`."""
    flat_out, flat = out.reshape(-1), history.reshape(-1)
    for edge in edges:
        lag = flows.lag[edge]
        begin, end = max(first, lag), min(stop, history.shape[1] + lag)
        into = (flows.target[edge] * out.shape[1] + begin) * d * d
        start = (flows.source[edge] * history.shape[1] + begin - lag) * d * d
        _carry(flat_out, into, flat, start, end - begin, flows, edge, d)


@kernel()
def flow(out: Reals, history: Reals, flows: Flows, first: int, stop: int, each: tuple[int, ...]) -> None:
    """One hop of the edges `first` to `stop`: from what leaves in `history` to what arrives in `out`."""
    _flow(out, history, flows, range(first, stop), 0, out.shape[1], len(each))


@kernel()
def march(
    history: Reals, flows: Flows, operator: Reals, first: int, stop: int, each: tuple[int, ...]
) -> None:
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
