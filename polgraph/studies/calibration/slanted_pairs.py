"""Slanted pairs of antennas, such as ±45°, turned into upright and level ones.

The model mixes θ with φ, and both slants hold the two alike, so their powers hardly depend on γ. The sum and
the difference of the pair's signals do. Forming them takes the phase between the ports, which is read from
the tail: it is stronger at the upright antenna.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from polgraph._util.arrays import Complexes, Reals
from polgraph.antennas.elements import Antenna
from polgraph.channel import delay
from polgraph.scene.scene import Scene
from polgraph.scene.terminal import Terminal
from polgraph.studies.calibration.alignment import shifted
from polgraph.studies.calibration.measured_ports import Links

_SIGNIFICANT = 5.0
_SKEWS = np.linspace(-2, 2, 41)


@dataclass(frozen=True)
class Combined:
    """The pattern of (first + sign·second)/√2."""

    first: Antenna
    second: Antenna
    sign: float

    def field(self, directions: Reals, frequency: float) -> Complexes:
        """F in the terminal's frame."""
        first, second = (each.field(directions, frequency) for each in (self.first, self.second))
        return (first + self.sign * second) / np.sqrt(2)

    def spectrum(self, frequencies: Reals) -> tuple[Reals, Reals]:
        """That of the pattern which the two share, or else its value in the middle of the band."""
        pattern: Any = self.first.pattern
        if hasattr(pattern, "spectrum"):
            return pattern.spectrum(frequencies)
        return frequencies[[len(frequencies) // 2]], np.ones((1, len(frequencies)))


def upright(transfer: Complexes, scene: Scene, links: Links, steps: slice) -> tuple[Complexes, Scene] | None:
    """The sweeps and the scene with each slanted pair turned, if the tail in `steps` shows their phases."""
    scene, turned = scene.copy(), False
    for axis, group, places in ((2, scene.receivers, links.rows), (3, scene.transmitters, links.columns)):
        owners = [(each, index) for each in group.values() for index in range(len(each.antennas))]
        if len(places) != 2 or owners[places[0]][0] is not owners[places[1]][0]:
            continue
        terminal, indices = owners[places[0]][0], [owners[place][1] for place in places]
        if not _is_slanted(terminal, *indices):
            continue
        if (pair := _in_phase(transfer.take(0, axis), transfer.take(1, axis), steps)) is None:
            return None
        transfer = np.stack([pair[0] + pair[1], pair[0] - pair[1]], axis=axis) / np.sqrt(2)
        antennas = list(terminal.antennas)
        first, second = (antennas[index] for index in indices)
        for index, sign in zip(indices, (1.0, -1.0), strict=True):
            antennas[index] = Antenna(Combined(first, second, sign), offset=first.offset)
        scene.update(terminal.name, antennas=antennas)
        turned = True
    return (transfer, scene) if turned else None


def _is_slanted(terminal: Terminal, one: int, other: int) -> bool:
    first, second = terminal.antennas[one], terminal.antennas[other]
    return (
        (first.pattern, first.offset, first.tilt_deg) == (second.pattern, second.offset, -second.tilt_deg)
        and 20 <= abs(first.tilt_deg) <= 70
        and terminal.rotation[2, 2] > 0.9
    )


def _in_phase(first: Complexes, second: Complexes, steps: slice) -> tuple[Complexes, Complexes] | None:
    """Two ports' sweeps (run, frequency, port), with the second's delay and phase made the first's."""
    one, other = (delay.impulse(each[..., None])[..., 0] for each in (first, second))
    weight = np.zeros((one.shape[1], 1))
    weight[steps, 0] = 1 / (np.abs(one[:, steps]) ** 2 + np.abs(other[:, steps]) ** 2).mean(axis=(0, 2))
    cross = np.fft.fft(one * weight, axis=1).conj() * np.fft.fft(other, axis=1)
    mean = cross.sum(axis=(0, 2))[None]
    skew = _SKEWS[np.abs(shifted(mean, _SKEWS).sum(axis=1)).argmax()]
    each = shifted(cross.sum(axis=2), np.full(len(cross), skew)).sum(axis=1)
    if len(each) < 4 or abs(each.mean()) < _SIGNIFICANT * each.std(ddof=1) / np.sqrt(2 * len(each)):
        return None
    return first, shifted(second, np.full((len(second), 1), skew)) * np.exp(-1j * np.angle(each.mean()))
