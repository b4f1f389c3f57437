"""Where a pattern's power goes, from a survey of the whole sphere."""

from collections.abc import Sequence

import numpy as np

from polgraph._util.arrays import Complexes, Reals, length, power
from polgraph.antennas.elements import Antenna
from polgraph.antennas.patterns import AnalyticPattern, Pattern
from polgraph.antennas.rotations import turned_field
from polgraph.antennas.sampled import SampledPattern
from polgraph.errors import warn
from polgraph.polarization.bases import direction


def sphere(count: int) -> Reals:
    """Evenly spread unit vectors (count, 3), on a Fibonacci lattice."""
    index = np.arange(count) + 0.5
    return direction(np.arccos(1 - 2 * index / count), np.pi * (3 - 5**0.5) * index)


def survey(pattern: Pattern, count: int, frequencies: Reals) -> Complexes:
    """The field (count, F, 3) toward the `sphere`'s directions."""
    return turned_field(pattern, np.eye(3), sphere(count), frequencies)


def directivity(pattern: Pattern, frequency: float) -> float:
    """The peak gain over the mean gain, good for beams down to about 2°."""
    count = 200 if isinstance(pattern, AnalyticPattern) else 20_000
    gains = power(survey(pattern, count, np.array([frequency]))).sum(axis=(1, 2))
    return float(gains.max() / gains.mean()) if gains.any() else 1.0


def warn_if_not_crossed(terminal: str, antennas: Sequence[Antenna]) -> None:
    """Doubt a pair at right angles whose beam is not along x, where a tilt steers and does not slant."""
    tilts, pattern = sorted({each.tilt_deg for each in antennas}), antennas[0].pattern
    if len(tilts) != 2 or (tilts[1] - tilts[0]) % 180 != 90 or not isinstance(pattern, SampledPattern):
        return
    frequencies = np.array([1e9]) if pattern.frequencies is None else pattern.frequencies[:1]
    gains = power(survey(pattern, 200, frequencies)).sum(axis=(1, 2))
    beam = gains @ sphere(200) / gains.sum()
    if length(beam) > 0.3 and abs(beam[0]) < 0.7 * length(beam):
        axis = np.abs(beam).argmax()
        name = "-" * int(beam[axis] < 0) + "xyz"[axis]
        warn(
            f"Terminal {terminal!r}: the pattern's beam is near {name}, and a tilt turns about x. So the "
            f"tilts {tilts[0]:g}° and {tilts[1]:g}° swing two beams apart and do not cross polarizations. "
            f'To cross them, load the pattern with boresight = "{name}".'
        )
