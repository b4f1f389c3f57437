"""Tap delay lines: the baseband channel that a receiver with a given sample rate sees."""

import numpy as np

from polgraph import units
from polgraph._util.arrays import Complexes, Reals
from polgraph.channel import axes, delay
from polgraph.channel.batches import batches
from polgraph.errors import PolgraphError

# Added to a number of taps before it is rounded down, so that rounding cannot cost a whole tap.
_COUNT_TOLERANCE = 1e-6
# The share by which rounding may take a sample rate past its limits.
_RATE_TOLERANCE = 1e-9


def tap_delay_line(
    transfer: Complexes, frequency: Reals, sample_rate: float, centre: float
) -> tuple[Complexes, Reals]:
    """The taps (run, delay, rx, tx) of H within centre ± sample_rate/2, and their delays in seconds.

    A tap is the inverse Fourier integral over that band, taken as a sum over the frequencies:

        tap(τ) = Δf/sample_rate · Σ weight·H(centre + f)·exp(j2πfτ)

    The sample rate need not be a multiple of Δf, so no FFT has these delays. The chirp z-transform does.
    """
    from scipy.signal import CZT  # Here, because scipy.signal is slow to import.

    frequency_step = axes.frequency_step(frequency, least=2)
    _check_sample_rate(frequency, frequency_step, sample_rate, centre)

    baseband = frequency[0] - centre + frequency_step * np.arange(len(frequency))
    # Each frequency stands for a cell one step wide, and counts by the part of it that is in the band.
    weight = np.clip((sample_rate / 2 - np.abs(baseband)) / frequency_step + 0.5, 0, 1)
    in_band = np.flatnonzero(weight)
    scale = (weight[in_band] * frequency_step / sample_rate)[:, None, None]

    # The taps span one period of the delay axis, 1/Δf, and begin at a few negative delays.
    tap_count = int(sample_rate / frequency_step + _COUNT_TOLERANCE)
    delays = (np.arange(tap_count) - delay.precursor(tap_count)) / sample_rate

    # CZT gives Σ x[n]·a⁻ⁿ·wⁿᵏ, which with these a and w is Σ x[n]·exp(j2π·nΔf·delays[k]).
    exponent_per_second = 2j * np.pi * frequency_step
    chirp_z = CZT(
        len(in_band),
        tap_count,
        w=np.exp(exponent_per_second / sample_rate),
        a=np.exp(-exponent_per_second * delays[0]),
    )
    # That sum counts frequency from the lowest one in the band. This factor counts it from the centre.
    shift_to_centre = np.exp(2j * np.pi * baseband[in_band[0]] * delays)[:, None, None]
    batch_taps = [chirp_z(batch[:, in_band] * scale, axis=1) * shift_to_centre for batch in batches(transfer)]
    return np.concatenate(batch_taps), delays


def _check_sample_rate(frequency: Reals, frequency_step: float, sample_rate: float, centre: float) -> None:
    """Refuse a sample rate that reaches outside the band, or is too low to give one tap."""
    hertz = units.format_hertz
    max_rate = 2 * min(centre - frequency[0], frequency[-1] - centre) + frequency_step
    if sample_rate > max_rate * (1 + _RATE_TOLERANCE):
        raise PolgraphError(
            f"A sample_rate of {hertz(sample_rate)} around {hertz(centre)} needs H from "
            f"{hertz(centre - sample_rate / 2)} to {hertz(centre + sample_rate / 2)}, but the band is "
            f"{hertz(frequency[0])} to {hertz(frequency[-1])}. Lower the rate or widen the band."
        )
    if sample_rate < frequency_step * (1 - _RATE_TOLERANCE):
        raise PolgraphError(
            f"sample_rate is {hertz(sample_rate)}, below the {hertz(frequency_step)} between frequencies. "
            'Use a band with more points. A plain number is in Hz: write 20e6 or "20 MHz".'
        )
