"""What an edge does to a wave. Each formula stands here once, over arrays of edges."""

from typing import Any

import numpy as np

from polgraph.arrays import Complexes, Flags, Reals, dot, length
from polgraph.graph.mappings import state_matrix, to_state
from polgraph.polarization.bases import basis
from polgraph.units import SPEED_OF_LIGHT

REFERENCE_FREQUENCY = 1e9


def span(starts: Reals, ends: Reals) -> tuple[Reals, Reals]:
    """The delays (...) in seconds and the unit directions (..., 3) from `starts` to `ends`."""
    step = ends - starts
    distance = length(step)
    return distance / SPEED_OF_LIGHT, step / distance[..., None]


def free_space_gain(delay: Any) -> Any:
    """1/(4πfτ) at the reference frequency. Its exponent is 1."""
    return 1 / (4 * np.pi * REFERENCE_FREQUENCY * delay)


def rolloff(frequencies: Any, exponent: Any) -> Any:
    """How a gain changes from the reference frequency to `frequencies`."""
    return (REFERENCE_FREQUENCY / frequencies) ** exponent


def phasor(frequencies: Any, delay: Any) -> Any:
    """exp(−j2πfτ)."""
    return np.exp(-2j * np.pi * (frequencies * delay))


def turn(phases: Reals) -> Complexes:
    """exp(j·phases)."""
    factor = np.empty(np.shape(phases), dtype=complex)
    np.cos(phases, out=factor.real)
    np.sin(phases, out=factor.imag)
    return factor


def jones(directions: Reals, fields: Complexes) -> Complexes:
    """Uᵀ·F: the θ and φ parts (..., K, 2) of fields (..., K, 3) on edges along `directions` (..., 3)."""
    frame = basis(directions)[..., None, :, :]
    return np.stack([dot(frame[..., 0], fields), dot(frame[..., 1], fields)], axis=-1)


def launched(mapping: str, directions: Reals, fields: Complexes, phases: Reals) -> Complexes:
    """Q·Uᵀ·F_t(k), shape (..., K, d), with `phases` (..., 2 or 1, 1) on θ and φ."""
    return to_state(mapping, directions, jones(directions, fields) * turn(phases[..., None, :, 0]))


def mixed(mapping: str, matrix: Complexes, spatial: Flags, azimuth: Reals, phases: Reals) -> Complexes:
    """P as one edge sees it, shape (..., d, d): the edge's phases go on before the lift."""
    return state_matrix(mapping, matrix * turn(phases), spatial, azimuth)


def sensed(mapping: str, directions: Reals, fields: Complexes) -> Complexes:
    """F_r(−k)ᵀ·U·Qᵀ, shape (..., K, d), where `fields` (..., K, 3) is F_r(−k)."""
    return to_state(mapping, directions, jones(directions, fields))


def received(mapping: str, directions: Reals, fields: Complexes, mixing: Complexes) -> Complexes:
    """F_r(−k)ᵀ·U·Qᵀ·P, shape (..., K, d)."""
    rows = sensed(mapping, directions, fields)
    return np.asarray(sum(rows[..., i, None] * mixing[..., None, i, :] for i in range(rows.shape[-1])))
