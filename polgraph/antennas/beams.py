"""Where a pattern's power goes: its directivity and its beam, from directions all over the sphere."""

from collections.abc import Sequence

import numpy as np

from polgraph._util.arrays import Complexes, Reals, length, power
from polgraph.antennas.elements import Antenna
from polgraph.antennas.patterns import AnalyticPattern, Pattern
from polgraph.antennas.rotations import rotated_field
from polgraph.antennas.sampled import SampledPattern
from polgraph.errors import warn
from polgraph.polarization.bases import direction

_GOLDEN_ANGLE = np.pi * (3 - 5**0.5)  # In radians.
_COARSE_DIRECTIONS = 200  # About 14° apart, which is enough for broad beams like the built-in ones.
_FINE_DIRECTIONS = 20_000  # About 1.4° apart.
# In Hz, for a pattern that is the same at every frequency.
_ANY_FREQUENCY = 1e9
# A pattern has a beam if its mean direction, weighted by gain, is longer than this. That length is 0 for
# a dipole and 0.5 for a Huygens source. Empirical.
_MIN_BEAM_LENGTH = 0.3
# A beam is along the x axis if the cosine between them is at least this: within about 45°.
_MIN_BORESIGHT_COSINE = 0.7


def fibonacci_sphere(count: int) -> Reals:
    """Evenly spread unit vectors (count, 3), on a Fibonacci lattice."""
    # Equal steps in cos θ are bands of equal area. The golden angle keeps neighbouring points apart in φ.
    index = np.arange(count) + 0.5
    return direction(np.arccos(1 - 2 * index / count), _GOLDEN_ANGLE * index)


def field_over_sphere(pattern: Pattern, count: int, frequencies: Reals) -> Complexes:
    """The field (count, F, 3) of a pattern toward `fibonacci_sphere(count)`, in the pattern's frame."""
    return rotated_field(pattern, np.eye(3), fibonacci_sphere(count), frequencies)


def directivity(pattern: Pattern, frequency: float) -> float:
    """The peak gain over the mean gain, as a plain ratio. It is good for beams down to about 2°."""
    count = _COARSE_DIRECTIONS if isinstance(pattern, AnalyticPattern) else _FINE_DIRECTIONS
    gains = _gains_over_sphere(pattern, count, frequency)
    return float(gains.max() / gains.mean()) if gains.any() else 1.0


def warn_if_not_crossed(terminal: str, antennas: Sequence[Antenna]) -> None:
    """Warn if two tilts 90° apart, as meant for a cross-polarized pair, steer the beam instead.

    A tilt turns about x, so it slants the polarization only if the beam is along x. Patches are often
    simulated with their beam along z.
    """
    tilts_deg = sorted({antenna.tilt_deg for antenna in antennas})
    pattern = antennas[0].pattern
    is_orthogonal_pair = len(tilts_deg) == 2 and (tilts_deg[1] - tilts_deg[0]) % 180 == 90
    if not is_orthogonal_pair or not isinstance(pattern, SampledPattern):
        return
    beam = _mean_direction(pattern)
    has_beam = length(beam) > _MIN_BEAM_LENGTH
    is_off_x_axis = abs(beam[0]) < _MIN_BORESIGHT_COSINE * length(beam)
    if has_beam and is_off_x_axis:
        axis = _nearest_axis(beam)
        warn(
            f"Terminal {terminal!r}: the pattern's beam is near {axis}, and a tilt turns about x. So the "
            f"tilts {tilts_deg[0]:g}° and {tilts_deg[1]:g}° swing two beams apart and do not cross "
            f'polarizations. To cross them, load the pattern with boresight = "{axis}".'
        )


def _gains_over_sphere(pattern: Pattern, count: int, frequency: float) -> Reals:
    """The gains (count,) toward the directions `fibonacci_sphere(count)`, at a frequency in Hz."""
    return power(field_over_sphere(pattern, count, np.array([frequency]))).sum(axis=(1, 2))


def _mean_direction(pattern: SampledPattern) -> Reals:
    """The mean (3,) of all unit vectors, weighted by the gain at the pattern's lowest frequency."""
    frequency = _ANY_FREQUENCY if pattern.frequencies is None else pattern.frequencies[0]
    gains = _gains_over_sphere(pattern, _COARSE_DIRECTIONS, frequency)
    return gains @ fibonacci_sphere(_COARSE_DIRECTIONS) / gains.sum()


def _nearest_axis(vector: Reals) -> str:
    """The name of the half-axis that is nearest to a vector (3,), such as "z" or "-y"."""
    axis = np.abs(vector).argmax()
    sign = "-" if vector[axis] < 0 else ""
    return sign + "xyz"[axis]
