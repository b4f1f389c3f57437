"""Kernels that apply T, B and R as lists of edges, at eight frequencies at a time.

`states` is a lane array (runs, octets, rows, ports) with the waves at the scatterers. It has N·d rows, and a
column for each transmit port. `frequencies` is a lane array (octets,) in Hz. `load` and `store` take flat
indices, so the kernels work those out themselves.

The edges' arrays are those of `matrices.Coupling` for T and R, and of `matrices.BMatrix` for B. `weights` is
a lane array (K, octets) that interpolates an antenna's knots. The NumPy reference is `solver/reference.py`.
"""

import numpy as np

from polgraph._util.arrays import Complexes, Indices, Reals
from polgraph._util.jit import Constant, inlined
from polgraph.graph.jones_chain import Frames
from polgraph.scene.slab import stack_formula
from polgraph.solver.kernels.lane_check import lane_kernel
from polgraph.solver.kernels.lanes import Lanes, add_product, add_scaled, delay_phasor, load, store, zero


@inlined
def _interpolate_knots(vector: Complexes, run: int, edge: int, i: int, weights: Reals, octet: int) -> Lanes:
    """Component i of an edge's vector at the frequencies of one octet."""
    octets = weights.shape[1]
    value = zero()
    for knot in range(vector.shape[2]):
        value = add_product(value, load(weights, knot * octets + octet), vector[run, edge, knot, i])
    return value


@lane_kernel()
def add_t(
    states: Reals,
    frequencies: Reals,
    port: Indices,
    node: Indices,
    delay: Reals,
    vector: Complexes,
    weights: Reals,
) -> None:
    """Add T to `states`."""
    runs, octets, rows, ports = states.shape[:4]
    d = vector.shape[3]
    for run in range(runs):
        for octet in range(octets):
            f = load(frequencies, octet)
            first_row = (run * octets + octet) * rows
            for edge in range(len(port)):
                phasor = delay_phasor(f, delay[run, edge])
                at_node = (first_row + node[edge] * d) * ports + port[edge]
                for i in range(d):
                    entry = phasor * _interpolate_knots(vector, run, edge, i, weights, octet)
                    index = at_node + i * ports
                    store(states, index, load(states, index) + entry)


@lane_kernel()
def add_r_product(
    out: Reals,
    states: Reals,
    frequencies: Reals,
    port: Indices,
    node: Indices,
    delay: Reals,
    vector: Complexes,
    weights: Reals,
) -> None:
    """Add R·states to `out`, a lane array (runs, octets, rx, tx)."""
    runs, octets, rows, tx_ports = states.shape[:4]
    rx_ports = out.shape[2]
    d = vector.shape[3]
    for run in range(runs):
        for octet in range(octets):
            f = load(frequencies, octet)
            for edge in range(len(port)):
                phasor = delay_phasor(f, delay[run, edge])
                at_node = ((run * octets + octet) * rows + node[edge] * d) * tx_ports
                at_receiver = ((run * octets + octet) * rx_ports + port[edge]) * tx_ports
                for i in range(d):
                    entry = phasor * _interpolate_knots(vector, run, edge, i, weights, octet)
                    for tx in range(tx_ports):
                        wave = load(states, at_node + i * tx_ports + tx)
                        index = at_receiver + tx
                        store(out, index, add_product(load(out, index), entry, wave))


@lane_kernel()
def add_b_product(
    out: Reals,
    states: Reals,
    frequencies: Reals,
    source: Indices,
    target: Indices,
    delay: Reals,
    block: Complexes,
    state_size: Constant,
) -> None:
    """Add B·states to `out`, which has the shape of `states`."""
    runs, octets, rows, ports = states.shape[:4]
    d = len(state_size)
    for run in range(runs):
        for octet in range(octets):
            f = load(frequencies, octet)
            first_state = (run * octets + octet) * rows * ports
            for edge in range(len(source)):
                phasor = delay_phasor(f, delay[run, edge])
                at_source = first_state + source[edge] * d * ports
                at_target = first_state + target[edge] * d * ports
                for port in range(ports):
                    for i in range(d):
                        # Row i of the edge's block, times the state at its source.
                        wave = load(states, at_source + port) * block[run, edge, i, 0]
                        for j in range(1, d):
                            component = load(states, at_source + j * ports + port)
                            wave = add_product(wave, component, block[run, edge, i, j])
                        index = at_target + i * ports + port
                        store(out, index, add_product(load(out, index), phasor, wave))


@lane_kernel()
def add_factored_b_product(
    out: Reals,
    states: Reals,
    frequencies: Reals,
    source: Indices,
    target: Indices,
    delay: Reals,
    scalar: Complexes,
    direction: Reals,
    mixing: Complexes,
    mixed_states: Reals,
    state_size: Constant,
) -> None:
    """Add B·states to `out`, for a B that is given as `matrices.BFactors`.

    Each scatterer's mixing matrix is applied once, and not on each of its edges. `mixed_states` is room for
    the result of that: a lane array of N·ports·d values.
    """
    runs, octets, rows, ports = states.shape[:4]
    d = len(state_size)
    for run in range(runs):
        for octet in range(octets):
            f = load(frequencies, octet)
            first_state = (run * octets + octet) * rows * ports
            for node, i, port in np.ndindex(rows // d, d, ports):
                wave = zero()
                for j in range(d):
                    component = load(states, first_state + (node * d + j) * ports + port)
                    wave = add_product(wave, component, mixing[run, node, i, j])
                store(mixed_states, (node * ports + port) * d + i, wave)
            for edge in range(len(source)):
                edge_factor = delay_phasor(f, delay[run, edge]) * scalar[run, edge]
                for port in range(ports):
                    at_source = (source[edge] * ports + port) * d
                    at_target = first_state + target[edge] * d * ports + port
                    # Under Alternative 2 an edge along k carries only the transverse part, x − k·(k·x).
                    minus_radial = zero()
                    if d == 3:
                        for i in range(d):
                            component = load(mixed_states, at_source + i)
                            minus_radial = add_scaled(minus_radial, component, -direction[run, edge, i])
                    for i in range(d):
                        wave = load(mixed_states, at_source + i)
                        if d == 3:
                            wave = add_scaled(wave, minus_radial, direction[run, edge, i])
                        index = at_target + i * ports
                        store(out, index, add_product(load(out, index), edge_factor, wave))


def _read_octet(permittivity: Reals, layer: int, octet: int) -> Lanes:
    """A layer's permittivity at an octet of frequencies, from a lane array (layers, octets)."""
    return load(permittivity, layer * permittivity.shape[1] + octet)


_stack_coefficients = stack_formula(inlined, _read_octet)


@lane_kernel(stack_formula)
def apply_walls(states: Reals, frequencies: Reals, frames: Frames, permittivity: Reals) -> None:
    """Apply to each specular path's wave the Fresnel coefficients of the slabs that it meets, in order.

    `states` (1, octets, paths·2, ports) holds the waves' (θ, φ) parts before, and the (TE, TM) parts of the
    last meeting after. `permittivity` is a lane array (layers, octets).
    """
    octets, rows, ports = states.shape[1:4]
    rotation = frames.rotations
    for octet in range(octets):
        f = load(frequencies, octet)
        for path in range(rows // 2):
            for meeting in range(frames.bounds[path], frames.bounds[path + 1]):
                te_coefficient, tm_coefficient = _stack_coefficients(
                    frames.kind[meeting],
                    frames.stacks,
                    frames.slab[meeting],
                    permittivity,
                    octet,
                    frames.cosine[meeting],
                    frames.thickness[meeting],
                    f,
                )
                at_path = (octet * rows + path * 2) * ports
                for index in range(at_path, at_path + ports):
                    first = load(states, index)
                    second = load(states, index + ports)
                    te_part = first * rotation[meeting, 0, 0] + second * rotation[meeting, 0, 1]
                    tm_part = first * rotation[meeting, 1, 0] + second * rotation[meeting, 1, 1]
                    store(states, index, te_coefficient * te_part)
                    store(states, index + ports, tm_coefficient * tm_part)
