"""What an edge does to a wave. Each formula stands here once, over arrays of edges.

An edge's block of the adjacency matrix is the scalar a = gain·exp(−j2πfτ) times a polarization part:

    D   transmitter to receiver    F_r(−k)ᵀ·U·J·Uᵀ·F_t(k)
    T   transmitter to scatterer   Q·J·Uᵀ·F_t(k)
    B   scatterer to scatterer     Q·J·Qᵀ·P
    R   scatterer to receiver      F_r(−k)ᵀ·U·J·Qᵀ·P

F is an antenna's field, and U = [θ̂ φ̂] is the basis of the direction of travel k. Q is the mapping, and P
the mixing matrix of the scatterer that the edge leaves; see `mappings`. J is the Jones matrix of the
reflections and walls on the way, and is I on a straight line. What stands to the right of J is taken at the
departure, and what stands to its left at the arrival.

This follows Adeogun and Pedersen (2018), equations (4) and (7) to (10), but with a minus in the delay's
exponent and with the receive pattern read at −k.

In shapes, d is the size of a scatterer's state, and K counts the fields on one edge, such as an antenna's
at several frequencies.
"""

from typing import Any, NamedTuple

import numpy as np

from polgraph._util.arrays import Complexes, Flags, Indices, Reals, dot, length
from polgraph.graph.mappings import ALTERNATIVE_1, mapping_matrix, state_matrix, to_state, transverse_part
from polgraph.graph.paths import Paths
from polgraph.polarization.bases import basis
from polgraph.units import SPEED_OF_LIGHT

# The frequency in Hz at which edges' gains are stored. `rolloff` takes them to any other.
REFERENCE_FREQUENCY = 1e9


class EdgeGeometry(NamedTuple):
    """The geometry of edges or paths, which is all that the formulas need to know of them."""

    delay: Reals  # (...), in seconds.
    departure: Reals  # (..., 3): the unit direction of travel at the start.
    arrival: Reals  # (..., 3): the unit direction of travel at the end.
    jones: Complexes | None  # (..., 2, 2): J, or None for straight lines.

    @classmethod
    def straight(cls, starts: Reals, ends: Reals) -> "EdgeGeometry":
        """The straight lines from `starts` to `ends` (..., 3)."""
        delay, direction = delay_and_direction(starts, ends)
        return cls(delay=delay, departure=direction, arrival=direction, jones=None)

    @classmethod
    def along(cls, paths: Paths, index: Indices) -> "EdgeGeometry":
        """The paths at `index` (...). They must be sampled ones, whose `factor` is their whole J."""
        return cls(
            delay=paths.delay.take(index, axis=0),
            departure=paths.departure.take(index, axis=0),
            arrival=paths.arrival.take(index, axis=0),
            jones=paths.factor.take(index, axis=0),
        )

    def at(self, run: Indices, edge: Indices) -> "EdgeGeometry":
        """Single edges of single runs, out of a course on the axes (runs, edges)."""
        # Where all the runs have one geometry, the run axis has the length 1.
        index = (run % len(self.delay), edge)
        return EdgeGeometry(
            delay=self.delay[index],
            departure=self.departure[index],
            arrival=self.arrival[index],
            jones=None if self.jones is None else self.jones[index],
        )


# The scalar part of an edge. Where an argument may be a number or an array, so is the result.


def delay_and_direction(starts: Reals, ends: Reals) -> tuple[Reals, Reals]:
    """The delays (...) in seconds and the unit directions (..., 3) from `starts` to `ends` (..., 3)."""
    displacement = ends - starts
    distance = length(displacement)
    return distance / SPEED_OF_LIGHT, displacement / distance[..., None]


def free_space_gain(delay: Reals | float) -> Any:
    """Friis's amplitude gain λ/(4πr) = 1/(4πfτ), at the reference frequency. Its `rolloff` exponent is 1."""
    return 1 / (4 * np.pi * REFERENCE_FREQUENCY * delay)


def rolloff(frequencies: Reals | float, exponent: Reals | float) -> Any:
    """The factor that takes a gain ∝ f^−exponent from the reference frequency to `frequencies` in Hz."""
    return (REFERENCE_FREQUENCY / frequencies) ** exponent


def delay_phasor(frequencies: Reals | float, delay: Reals | float) -> Any:
    """The phase factor exp(−j2πfτ), for frequencies in Hz and delays in seconds."""
    return np.exp(-2j * np.pi * (frequencies * delay))


def unit_phasor(phases: Reals) -> Complexes:
    """exp(j·phases), for phases in radians. Writing the two parts in place needs no complex temporary."""
    phasor = np.empty(np.shape(phases), dtype=complex)
    np.cos(phases, out=phasor.real)
    np.sin(phases, out=phasor.imag)
    return phasor


# The polarization part of an edge.


def theta_phi_components(directions: Reals, fields: Complexes) -> Complexes:
    """Uᵀ·F: the θ and φ parts (..., K, 2) of `fields` (..., K, 3) on edges along `directions` (..., 3)."""
    u = basis(directions)[..., None, :, :]
    return np.stack([dot(u[..., 0], fields), dot(u[..., 1], fields)], axis=-1)


def t_entries(mapping: str, course: EdgeGeometry, fields: Complexes, phases: Reals) -> Complexes:
    """The polarization part of T, Q·J·Uᵀ·F_t(k), shape (..., K, d).

    `fields` (..., K, 3) is F_t(k). `phases` is (..., 2, 1) with one each for θ and φ, or (..., 1, 1).
    """
    sent = theta_phi_components(course.departure, fields) * unit_phasor(phases[..., None, :, 0])
    return arriving_states(mapping, course, sent)


def arriving_states(mapping: str, course: EdgeGeometry, sent: Complexes) -> Complexes:
    """Q·J·sent, shape (..., K, d): the states that the Jones vectors `sent` (..., K, 2) cause on arrival."""
    # The vectors are rows, so J·v is v·Jᵀ.
    arriving = sent if course.jones is None else _small_matmul(sent, course.jones.mT)
    return to_state(mapping, course.arrival, arriving)


def b_blocks(mapping: str, course: EdgeGeometry, mixing: Complexes) -> Complexes:
    """The polarization part of B, Q·J·Qᵀ·P, shape (..., d, d). `mixing` (..., d, d) is P."""
    if course.jones is None:
        return transverse_part(mapping, course.departure, mixing)
    # Each column of P is a state that leaves the scatterer. As rows, they can travel like any other wave.
    sent = mixing.mT
    if mapping != ALTERNATIVE_1:
        sent = _small_matmul(sent, mapping_matrix(mapping, course.departure))
    return arriving_states(mapping, course, sent).mT


def mixing_on_edge(
    mapping: str, matrix: Complexes, spatial: Flags, azimuth: Reals, phases: Reals
) -> Complexes:
    """P as one edge sees it, shape (..., d, d). The other arguments are those of `state_matrix`.

    The edge's `phases` multiply the scatterer's own matrix entry by entry, before it is lifted to 3×3.
    """
    return state_matrix(mapping, matrix * unit_phasor(phases), spatial, azimuth)


def receive_rows(mapping: str, course: EdgeGeometry, fields: Complexes) -> Complexes:
    """F_r(−k)ᵀ·U·J·Qᵀ, shape (..., K, d): what takes a state that leaves a scatterer to the received signal.

    `fields` (..., K, 3) is F_r(−k).
    """
    rows = theta_phi_components(course.arrival, fields)
    if course.jones is not None:
        rows = _small_matmul(rows, course.jones)
    return to_state(mapping, course.departure, rows)


def r_entries(mapping: str, course: EdgeGeometry, fields: Complexes, mixing: Complexes) -> Complexes:
    """The polarization part of R, F_r(−k)ᵀ·U·J·Qᵀ·P, shape (..., K, d). `mixing` (..., d, d) is P."""
    return _small_matmul(receive_rows(mapping, course, fields), mixing)


def _small_matmul(rows: Complexes, matrix: Complexes | Reals) -> Complexes:
    """rows (..., K, n) @ matrix (..., n, m). Where n and m are 2 or 3, this is faster than matmul."""
    return np.asarray(sum(rows[..., i, None] * matrix[..., None, i, :] for i in range(rows.shape[-1])))
