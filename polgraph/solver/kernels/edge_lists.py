"""Kernels that walk lists of edges, eight frequencies at a time.

`states` is an array of Lanes (runs, blocks, N·d, transmit ports). `each` is a tuple of length d,
which makes d a constant to the compiler. The NumPy reference is `blocks.py`.
"""

from typing import Any

import numpy as np

from polgraph._util.arrays import Complexes, Indices, Reals
from polgraph._util.jit import inlined, kernel
from polgraph.graph.jones_chain import Frames
from polgraph.scene.slab import slab_coefficients
from polgraph.solver.kernels import lanes
from polgraph.solver.kernels.lanes import add_product, add_scaled, load, phasor, store, zero

_coefficients = inlined(slab_coefficients)


@inlined
def _across_band(vector: Complexes, run: int, edge: int, i: int, weights: Reals, part: int) -> Any:
    value = zero()
    for knot in range(vector.shape[2]):
        value = add_product(value, load(weights, knot * weights.shape[1] + part), vector[run, edge, knot, i])
    return value


@kernel(lanes)
def launch(
    states: Reals,
    frequencies: Reals,
    port: Indices,
    node: Indices,
    delay: Reals,
    vector: Complexes,
    weights: Reals,
) -> None:
    """Add the edges of T to `states`."""
    runs, blocks, n, ports = states.shape[:4]
    d = vector.shape[3]
    for run in range(runs):
        for part in range(blocks):
            at = load(frequencies, part)
            for edge in range(len(port)):
                turn = phasor(at, delay[run, edge])
                first = ((run * blocks + part) * n + node[edge] * d) * ports + port[edge]
                for i in range(d):
                    wave = turn * _across_band(vector, run, edge, i, weights, part)
                    store(states, first + i * ports, load(states, first + i * ports) + wave)


@kernel(lanes)
def collect(
    out: Reals, states: Reals, frequencies: Reals,
    port: Indices, node: Indices, delay: Reals, vector: Complexes, weights: Reals,
) -> None:  # fmt: skip
    """out (runs, blocks, receive ports, transmit ports) += R·states."""
    runs, blocks, n, ports = states.shape[:4]
    d = vector.shape[3]
    for run in range(runs):
        for part in range(blocks):
            at = load(frequencies, part)
            for edge in range(len(port)):
                turn = phasor(at, delay[run, edge])
                first = ((run * blocks + part) * n + node[edge] * d) * ports
                row = ((run * blocks + part) * out.shape[2] + port[edge]) * ports
                for i in range(d):
                    entry = turn * _across_band(vector, run, edge, i, weights, part)
                    for t in range(ports):
                        store(
                            out,
                            row + t,
                            add_product(load(out, row + t), entry, load(states, first + i * ports + t)),
                        )


@kernel(lanes)
def bounce(
    out: Reals, states: Reals, frequencies: Reals,
    source: Indices, target: Indices, delay: Reals, block: Complexes, each: tuple[int, ...],
) -> None:  # fmt: skip
    """out += B·states."""
    runs, blocks, n, ports = states.shape[:4]
    d = len(each)
    for run in range(runs):
        for part in range(blocks):
            at, base = load(frequencies, part), (run * blocks + part) * n * ports
            for edge in range(len(source)):
                turn = phasor(at, delay[run, edge])
                start, end = base + source[edge] * d * ports, base + target[edge] * d * ports
                for t in range(ports):
                    for i in range(d):
                        mixed = load(states, start + t) * block[run, edge, i, 0]
                        for j in range(1, d):
                            mixed = add_product(
                                mixed, load(states, start + j * ports + t), block[run, edge, i, j]
                            )
                        store(
                            out, end + i * ports + t, add_product(load(out, end + i * ports + t), turn, mixed)
                        )


@kernel(lanes)
def bounce_factored(
    out: Reals, states: Reals, frequencies: Reals, source: Indices, target: Indices, delay: Reals,
    scalar: Complexes, direction: Reals, mixing: Complexes, mixed: Reals, each: tuple[int, ...],
) -> None:  # fmt: skip
    """As `bounce`, but each scatterer's matrix is applied once, into `mixed`, not on each edge."""
    runs, blocks, n, ports = states.shape[:4]
    d = len(each)
    for run in range(runs):
        for part in range(blocks):
            at, base = load(frequencies, part), (run * blocks + part) * n * ports
            for node, i, t in np.ndindex(n // d, d, ports):
                wave = zero()
                for j in range(d):
                    wave = add_product(
                        wave, load(states, base + (node * d + j) * ports + t), mixing[run, node, i, j]
                    )
                store(mixed, (node * ports + t) * d + i, wave)
            for edge in range(len(source)):
                turn = phasor(at, delay[run, edge]) * scalar[run, edge]
                for t in range(ports):
                    start, end = (source[edge] * ports + t) * d, base + target[edge] * d * ports + t
                    radial = zero()
                    for i in range(d if d == 3 else 0):
                        radial = add_scaled(radial, load(mixed, start + i), -direction[run, edge, i])
                    for i in range(d):
                        wave = load(mixed, start + i)
                        if d == 3:
                            wave = add_scaled(wave, radial, direction[run, edge, i])
                        store(out, end + i * ports, add_product(load(out, end + i * ports), turn, wave))


@kernel(lanes, slab_coefficients)
def meet_walls(states: Reals, frequencies: Reals, frames: Frames, epsilon: Reals) -> None:
    """Take each path's wave in `states` (1, blocks, paths·2, ports) through its meetings with walls."""
    blocks, n, ports = states.shape[1:4]
    turns = frames.turns
    for part in range(blocks):
        at = load(frequencies, part)
        for path in range(n // 2):
            for row in range(frames.bounds[path], frames.bounds[path + 1]):
                te, tm = _coefficients(
                    frames.kind[row],
                    load(epsilon, frames.slab[row] * blocks + part),
                    frames.cosine[row],
                    frames.thickness[row],
                    at,
                )
                first = (part * n + path * 2) * ports
                for t in range(first, first + ports):
                    u, v = load(states, t), load(states, t + ports)
                    store(states, t, te * (u * turns[row, 0, 0] + v * turns[row, 0, 1]))
                    store(states, t + ports, tm * (u * turns[row, 1, 0] + v * turns[row, 1, 1]))


@kernel()
def bounded(source: Indices, target: Indices, block: Complexes, nodes: int, each: tuple[int, ...]) -> Any:
    """For each run, whether B's spectral radius is provably under 1 whatever the edges' phasors.

    Let x be an eigenvector with x_n x_nᴴ ≤ X_n at every node. By Cauchy–Schwarz,
    |λ|² x_m x_mᴴ ≤ (Σ w)·Σ B_mn X_n B_mnᴴ / w for any weights w, and that is the next X_m.
    Starting from X = I, once every trace is under 1, so is |λ|.
    """
    d = len(each)
    proven = np.zeros(len(block), dtype=np.bool_)
    bound, following = (
        np.zeros((nodes, d, d), dtype=np.complex128),
        np.zeros((nodes, d, d), dtype=np.complex128),
    )
    half, term = np.zeros((d, d), dtype=np.complex128), np.zeros((d, d), dtype=np.complex128)
    weight = np.zeros(nodes)
    for run in range(len(block)):
        for m, i, j in np.ndindex(nodes, d, d):
            bound[m, i, j] = 1.0 if i == j else 0.0
        for _ in range(40):
            for edge in range(len(source)):
                trace = 0.0
                for i in range(d):
                    for j in range(d):
                        half[i, j] = 0.0
                        for k in range(d):
                            half[i, j] += block[run, edge, i, k] * bound[source[edge], k, j]
                    for j in range(d):
                        term[i, j] = 0.0
                        for k in range(d):
                            term[i, j] += half[i, k] * block[run, edge, j, k].conjugate()
                    trace += term[i, i].real
                if trace > 0:
                    weight[target[edge]] += np.sqrt(trace)
                    for i in range(d):
                        for j in range(d):
                            following[target[edge], i, j] += term[i, j] * (1 / np.sqrt(trace))
            largest = 0.0
            for m in range(nodes):
                trace = 0.0
                for i, j in np.ndindex(d, d):
                    bound[m, i, j], following[m, i, j] = following[m, i, j] * weight[m], 0.0
                    trace += bound[m, i, j].real if i == j else 0.0
                largest, weight[m] = max(largest, trace), 0.0
            if not 1 <= largest < 100:
                proven[run] = largest < 1
                break
    return proven
