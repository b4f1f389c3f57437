"""What an edge does to a wave. Each formula stands here once, over arrays of edges."""

from typing import Any, NamedTuple

import numpy as np

from polgraph._util.arrays import Complexes, Flags, Indices, Reals, dot, length
from polgraph.graph.mappings import ALTERNATIVE_1, carried, mapping_matrix, state_matrix, to_state
from polgraph.graph.paths import Paths
from polgraph.polarization.bases import basis
from polgraph.units import SPEED_OF_LIGHT

REFERENCE_FREQUENCY = 1e9


class Course(NamedTuple):
    """The way from one node to the next: its `delay` (...) and the directions of travel (..., 3) at its ends.

    `jones` (..., 2, 2) is what mirrors and walls do on the way. A straight line has None.
    """

    delay: Reals
    departure: Reals
    arrival: Reals
    jones: Complexes | None

    @classmethod
    def straight(cls, starts: Reals, ends: Reals) -> "Course":
        """The lines from `starts` to `ends` (..., 3)."""
        delay, direction = delay_and_direction(starts, ends)
        return cls(delay, direction, direction, None)

    @classmethod
    def along(cls, paths: Paths, index: Indices) -> "Course":
        """Some sampled paths."""
        columns = paths.delay, paths.departure, paths.arrival, paths.factor
        return cls(*(values.take(index, 0) for values in columns))

    def at(self, run: Indices, edge: Indices) -> "Course":
        """Single edges of single runs, out of a course on the axes (runs, edges)."""
        index = run % len(self.delay), edge
        jones = None if self.jones is None else self.jones[index]
        return Course(self.delay[index], self.departure[index], self.arrival[index], jones)


def delay_and_direction(starts: Reals, ends: Reals) -> tuple[Reals, Reals]:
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


def delay_phasor(frequencies: Any, delay: Any) -> Any:
    """exp(−j2πfτ)."""
    return np.exp(-2j * np.pi * (frequencies * delay))


def unit_phasor(phases: Reals) -> Complexes:
    """exp(j·phases)."""
    factor = np.empty(np.shape(phases), dtype=complex)
    np.cos(phases, out=factor.real)
    np.sin(phases, out=factor.imag)
    return factor


def theta_phi_components(directions: Reals, fields: Complexes) -> Complexes:
    """Uᵀ·F: the θ and φ parts (..., K, 2) of fields (..., K, 3) on edges along `directions` (..., 3)."""
    frame = basis(directions)[..., None, :, :]
    return np.stack([dot(frame[..., 0], fields), dot(frame[..., 1], fields)], axis=-1)


def t_entries(mapping: str, course: Course, fields: Complexes, phases: Reals) -> Complexes:
    """Q·J·Uᵀ·F_t(k), shape (..., K, d), with `phases` (..., 2 or 1, 1) on θ and φ."""
    return arriving_states(
        mapping, course, theta_phi_components(course.departure, fields) * unit_phasor(phases[..., None, :, 0])
    )


def arriving_states(mapping: str, course: Course, sent: Complexes) -> Complexes:
    """Q·J·sent, shape (..., K, d): the states that Jones vectors (..., K, 2) cause at the far end."""
    if course.jones is not None:
        sent = _times(sent, course.jones.mT)
    return to_state(mapping, course.arrival, sent)


def b_blocks(mapping: str, course: Course, mixing: Complexes) -> Complexes:
    """Q·J·Qᵀ·P, shape (..., d, d), where `mixing` is P. Each Q is that of its own end."""
    if course.jones is None:
        return carried(mapping, course.departure, mixing)
    sent = mixing.mT
    if mapping != ALTERNATIVE_1:
        sent = _times(sent, mapping_matrix(mapping, course.departure))
    return arriving_states(mapping, course, sent).mT


def mixing_on_edge(
    mapping: str, matrix: Complexes, spatial: Flags, azimuth: Reals, phases: Reals
) -> Complexes:
    """P as one edge sees it, shape (..., d, d): the edge's phases go on before the lift."""
    return state_matrix(mapping, matrix * unit_phasor(phases), spatial, azimuth)


def receive_rows(mapping: str, course: Course, fields: Complexes) -> Complexes:
    """F_r(−k)ᵀ·U·J·Qᵀ, shape (..., K, d), where `fields` (..., K, 3) is F_r(−k)."""
    rows = theta_phi_components(course.arrival, fields)
    if course.jones is not None:
        rows = _times(rows, course.jones)
    return to_state(mapping, course.departure, rows)


def r_entries(mapping: str, course: Course, fields: Complexes, mixing: Complexes) -> Complexes:
    """F_r(−k)ᵀ·U·J·Qᵀ·P, shape (..., K, d)."""
    return _times(receive_rows(mapping, course, fields), mixing)


def _times(rows: Complexes, matrix: Complexes) -> Complexes:
    """rows (..., K, n) @ matrix (..., n, m). For such small matrices this is faster than matmul."""
    return np.asarray(sum(rows[..., i, None] * matrix[..., None, i, :] for i in range(rows.shape[-1])))
