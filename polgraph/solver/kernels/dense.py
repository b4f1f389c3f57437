"""Kernels for small graphs: I − B as a full matrix, eight frequencies at a time.

A matrix is an array of Lanes with an even number of rows and columns, and is worked on
in 2×2 tiles. The NumPy reference is `blocks.py`.
"""

from typing import Any

import numpy as np

from polgraph._util.arrays import Complexes, Indices, Reals
from polgraph._util.jit import inlined, kernel
from polgraph.solver.kernels import lanes
from polgraph.solver.kernels.lanes import add_power, add_product, load, phasor, store, total, zero


@inlined
def _fill(
    a: Reals, frequencies: Any, source: Indices, target: Indices, delay: Reals, block: Complexes
) -> None:
    """a = B, with zeros in the columns beyond it."""
    width, d = a.shape[1], block.shape[1]
    for place in range(a.shape[0] * width):
        store(a, place, 0.0)
    for edge in range(len(source)):
        turn = phasor(frequencies, delay[edge])
        corner = (target[edge] * width + source[edge]) * d
        for i in range(d):
            for j in range(d):
                place = corner + i * width + j
                store(a, place, load(a, place) + turn * block[edge, i, j])


@inlined
def _get(a: Reals, row: int, column: int) -> Any:
    top = row * a.shape[1] + column
    return load(a, top), load(a, top + 1), load(a, top + a.shape[1]), load(a, top + a.shape[1] + 1)


@inlined
def _put(a: Reals, row: int, column: int, tile: Any) -> None:
    top = row * a.shape[1] + column
    store(a, top, tile[0])
    store(a, top + 1, tile[1])
    store(a, top + a.shape[1], tile[2])
    store(a, top + a.shape[1] + 1, tile[3])


@inlined
def _plus(s: Any, x: Any, y: Any) -> Any:
    """s + x·y for tiles."""
    return (
        add_product(add_product(s[0], x[0], y[0]), x[1], y[2]),
        add_product(add_product(s[1], x[0], y[1]), x[1], y[3]),
        add_product(add_product(s[2], x[2], y[0]), x[3], y[2]),
        add_product(add_product(s[3], x[2], y[1]), x[3], y[3]),
    )


@inlined
def _gather(s: Any, a: Reals, row: int, column: int, start: int, stop: int) -> Any:
    """s + a[row, start:stop]·a[start:stop, column], in tiles."""
    for k in range(start, stop, 2):
        s = _plus(s, _get(a, row, k), _get(a, k, column))
    return s


@inlined
def _squares(sum_: Any, s: Any) -> Any:
    return add_power(add_power(sum_, s[0]), s[1]) + add_power(add_power(zero(), s[2]), s[3])


@inlined
def _eliminate(a: Reals) -> float:
    """Turn [B | T] into [· | X] with X = T + B·X, without pivoting. Return how large the factors grew."""
    n, width = a.shape[0], a.shape[1]
    nothing, growth = (zero(), zero(), zero(), zero()), zero()
    for row in range(0, n, 2):
        echo = nothing
        for column in range(0, width, 2):
            s = _gather(_get(a, row, column), a, row, column, 0, min(row, column))
            if column == row:  # echo = (I − s)⁻¹
                scale = 1.0 / ((1.0 - s[0]) * (1.0 - s[3]) - s[1] * s[2])
                s = echo = (1.0 - s[3]) * scale, s[1] * scale, s[2] * scale, (1.0 - s[0]) * scale
            elif column > row:
                s = _plus(nothing, echo, s)
            if column < n:
                growth = _squares(growth, s)
            _put(a, row, column, s)
    for row in range(n - 4, -1, -2):
        for column in range(n, width, 2):
            _put(a, row, column, _gather(_get(a, row, column), a, row, column, row + 2, n))
    return total(growth)


@kernel(lanes)
def solve(
    states: Reals,
    frequencies: Reals,
    source: Indices,
    target: Indices,
    delay: Reals,
    block: Complexes,
    a: Reals,
) -> Reals:
    """Replace `states` (runs, blocks, n, ports) by (I − B)⁻¹·states. Return each run's greatest growth."""
    runs, blocks, n, ports = states.shape[:4]
    side, width = a.shape[0], a.shape[1]
    growth = np.zeros(runs)
    for run in range(runs):
        for part in range(blocks):
            first = (run * blocks + part) * n * ports
            _fill(a, load(frequencies, part), source, target, delay[run], block[run])
            for i in range(n):
                for port in range(ports):
                    store(a, i * width + side + port, load(states, first + i * ports + port))
            size = _eliminate(a)
            growth[run] = max(growth[run], size) if size < np.inf else np.inf
            for i in range(n):
                for port in range(ports):
                    store(states, first + i * ports + port, load(a, i * width + side + port))
    return growth


@kernel(lanes)
def fade(
    probes: Complexes, frequencies: Reals, source: Indices, target: Indices, delay: Reals, block: Complexes,
    a: Reals, floor: float, bounces: int,
) -> Reals:  # fmt: skip
    """Bounce two `probes` (n, 2) round one graph until their power is under `floor`.

    Return the power left in each block of frequencies. Blocks after one that clearly grows get `floor`.
    """
    side, width = a.shape[0], a.shape[1]
    left = np.full(len(frequencies), floor)
    for part in range(len(frequencies)):
        _fill(a, load(frequencies, part), source, target, delay, block)
        for i in range(len(probes)):
            store(a, i * width + side, probes[i, 0])
            store(a, i * width + side + 1, probes[i, 1])
        for bounce in range(bounces):
            old, new, power = side + bounce % 2 * 2, side + 2 - bounce % 2 * 2, zero()
            for row in range(0, side, 2):
                s = _gather((zero(), zero(), zero(), zero()), a, row, old, 0, side)
                power = _squares(power, s)
                _put(a, row, new, s)
            left[part] = total(power)
            if left[part] < floor:
                break
            if not left[part] < 1e10:
                return left
    return left
