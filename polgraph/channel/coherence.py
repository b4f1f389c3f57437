"""The frequency correlation function of a channel, from which the coherence bandwidth is read."""

import numpy as np

from polgraph._util.arrays import Complexes, Reals, power
from polgraph.channel.batches import batches


def frequency_correlation(transfer: Complexes) -> Reals:
    """|ρ| (lag, rx, tx) between H(f) and H(f + lag·Δf), for lags of up to half the band.

    By the Wiener–Khinchin theorem, the autocorrelation is the inverse transform of the power spectrum.
    Padding H to twice its length keeps the two ends of the band from being correlated with each other.
    """
    points = transfer.shape[1]
    power_spectrum = np.zeros((2 * points, *transfer.shape[2:]))
    energy = np.zeros(transfer.shape[1:])
    for batch in batches(transfer):
        power_spectrum += power(np.fft.fft(batch, 2 * points, axis=1)).sum(axis=0)
        energy += power(batch).sum(axis=0)
    lags = np.arange(points // 2 + 1)
    autocorrelation = np.fft.ifft(power_spectrum, axis=0)[lags]

    # A lag pairs the lowest N − lag frequencies with the highest N − lag. Normalising by the energies of
    # just those keeps |ρ| of a single path at 1.
    last_paired = points - 1 - lags
    lower_energy = np.cumsum(energy, axis=0)[last_paired]
    upper_energy = np.cumsum(energy[::-1], axis=0)[last_paired]
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.abs(autocorrelation) / (np.sqrt(lower_energy) * np.sqrt(upper_energy))


def first_crossing(correlation: Reals, level: float) -> Reals:
    """The lag (rx, tx) in steps at which `correlation` first falls below `level`; NaN if it never does."""
    is_below = correlation < level
    first_below = is_below.argmax(axis=0)[None]
    before = np.take_along_axis(correlation, first_below - 1, axis=0)
    after = np.take_along_axis(correlation, first_below, axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        interpolated_lag = first_below - (level - after) / (before - after)
    return np.where(is_below.any(axis=0), interpolated_lag[0], np.nan)
