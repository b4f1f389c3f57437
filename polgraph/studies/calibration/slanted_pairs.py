"""Turning slanted pairs of antennas, such as ±45°, into a vertical and a horizontal one.

The model mixes θ with φ, and both slants hold the two alike, so their powers hardly depend on γ. The sum and
the difference of the pair's signals do. Forming them takes the phase between the ports, which is read from
the tail: it is stronger at the vertical antenna, so the two slanted signals are positively correlated.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polgraph._util.arrays import Complexes, Reals
from polgraph.antennas.elements import Antenna
from polgraph.channel import delay
from polgraph.scene.scene import Scene
from polgraph.scene.terminal import Terminal
from polgraph.studies.calibration.alignment import advance
from polgraph.studies.calibration.measured_ports import MeasuredPorts

_RX_AXIS = 2  # Of sweeps (run, frequency, rx, tx).
_TX_AXIS = 3

# What counts as a slanted pair. All are empirical.
_MIN_SLANT_DEG = 20
_MAX_SLANT_DEG = 70
_MIN_UPRIGHT_COSINE = 0.9  # The terminal's own z axis leans by under 26°.

# Finding the phase between the ports. All are empirical.
_TRIAL_SKEWS = np.linspace(-2, 2, 41)  # Steps of delay that the alignment may have left between them.
_MIN_RUNS = 4  # To estimate the standard error of their correlation.
_MIN_CORRELATION_SIGMAS = 5.0  # Standard errors by which it must differ from zero.


@dataclass(frozen=True)
class CombinedPattern:
    """The pattern of (first + sign·second)/√2, for two antennas at one point."""

    first: Antenna
    second: Antenna
    sign: float

    def field(self, directions: Reals, frequency: float) -> Complexes:
        """The far field toward `directions` (..., 3), in the terminal's frame."""
        first_field = self.first.field(directions, frequency)
        second_field = self.second.field(directions, frequency)
        return (first_field + self.sign * second_field) / np.sqrt(2)

    def spectrum(self, frequencies: Reals) -> tuple[Reals, Reals]:
        """The knots and their weights over the band, which are those of the pattern that the two share.

        If that pattern has none, the middle frequency stands for the whole band.
        """
        pattern = self.first.pattern
        if hasattr(pattern, "spectrum"):
            return pattern.spectrum(frequencies)
        return frequencies[[len(frequencies) // 2]], np.ones((1, len(frequencies)))


class _SlantedPair(NamedTuple):
    """Two of a terminal's antennas, by their indices."""

    terminal: Terminal
    first: int
    second: int


def combine_slanted_pairs(
    transfer: Complexes, scene: Scene, ports: MeasuredPorts, tail_steps: slice
) -> tuple[Complexes, Scene] | None:
    """Aligned sweeps (run, frequency, rx, tx) and their scene, with sums and differences for slanted pairs.

    Returns None if neither end has such a pair, or if the tail does not show the phase between its ports.
    """
    scene = scene.copy()
    has_combined = False
    for axis, terminals, indices in (
        (_RX_AXIS, scene.receivers, ports.rx),
        (_TX_AXIS, scene.transmitters, ports.tx),
    ):
        pair = _find_slanted_pair(terminals.values(), indices)
        if pair is None:
            continue
        first, second = np.moveaxis(transfer, axis, 0)
        second = _cophase(first, second, tail_steps)
        if second is None:
            return None
        transfer = np.stack([first + second, first - second], axis=axis) / np.sqrt(2)
        scene.update(pair.terminal.name, antennas=_combined_antennas(pair))
        has_combined = True
    return (transfer, scene) if has_combined else None


def _find_slanted_pair(terminals: Iterable[Terminal], port_indices: list[int]) -> _SlantedPair | None:
    """The measured ports of one end, if they are two like antennas at one point with opposite slants."""
    if len(port_indices) != 2:
        return None
    all_ports = [(terminal, index) for terminal in terminals for index in range(len(terminal.antennas))]
    terminal, first_index = all_ports[port_indices[0]]
    second_terminal, second_index = all_ports[port_indices[1]]
    if second_terminal is not terminal:
        return None
    first = terminal.antennas[first_index]
    second = terminal.antennas[second_index]
    is_slanted_pair = (
        (first.pattern is second.pattern or first.pattern == second.pattern)
        and first.offset == second.offset
        and first.tilt_deg == -second.tilt_deg
        and _MIN_SLANT_DEG <= abs(first.tilt_deg) <= _MAX_SLANT_DEG
        and terminal.rotation[2, 2] > _MIN_UPRIGHT_COSINE
    )
    return (
        _SlantedPair(terminal=terminal, first=first_index, second=second_index) if is_slanted_pair else None
    )


def _combined_antennas(pair: _SlantedPair) -> list[Antenna]:
    """The terminal's antennas, with the pair replaced by its sum and its difference."""
    antennas = list(pair.terminal.antennas)
    first = antennas[pair.first]
    second = antennas[pair.second]
    antennas[pair.first] = Antenna(CombinedPattern(first, second, sign=1.0), offset=first.offset)
    antennas[pair.second] = Antenna(CombinedPattern(first, second, sign=-1.0), offset=first.offset)
    return antennas


def _cophase(first: Complexes, second: Complexes, tail_steps: slice) -> Complexes | None:
    """The sweeps (run, frequency, far port) of the `second` port, given the delay and phase of the `first`.

    Both come from the peak of the cross-correlation of the two tails. Returns None if that peak is not
    significant.
    """
    runs, points, _ = first.shape
    first_impulse = delay.impulse(first[..., None])[..., 0]
    second_impulse = delay.impulse(second[..., None])[..., 0]

    # Weighting by the inverse of the mean power makes all steps of the tail count alike.
    tail_power = np.abs(first_impulse[:, tail_steps]) ** 2 + np.abs(second_impulse[:, tail_steps]) ** 2
    weights = np.zeros((points, 1))
    weights[tail_steps, 0] = 1 / tail_power.mean(axis=(0, 2))
    cross_spectra = np.fft.fft(first_impulse * weights, axis=1).conj() * np.fft.fft(second_impulse, axis=1)

    total_cross_spectrum = cross_spectra.sum(axis=(0, 2))[None]
    correlation_by_skew = advance(total_cross_spectrum, _TRIAL_SKEWS).sum(axis=1)
    skew = _TRIAL_SKEWS[np.abs(correlation_by_skew).argmax()]

    if runs < _MIN_RUNS:
        return None
    correlations = advance(cross_spectra.sum(axis=2), np.full(runs, skew)).sum(axis=1)  # (run,)
    # Half of a complex variance lies along the mean.
    threshold = _MIN_CORRELATION_SIGMAS * correlations.std(ddof=1) / np.sqrt(2 * runs)
    if abs(correlations.mean()) < threshold:
        return None
    return advance(second, np.full((runs, 1), skew)) * np.exp(-1j * np.angle(correlations.mean()))
