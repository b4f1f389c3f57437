"""The frequency correlation of a channel, and the bandwidth over which it stays high."""

import numpy as np

from polgraph._util.arrays import Complexes, Reals, power
from polgraph.channel import axes


def frequency_correlation(transfer: Complexes) -> Reals:
    """|ρ| for lags of up to half the band, shape (lag, rx, tx), each normalised by its own samples."""
    points = transfer.shape[1]
    lags = np.arange(points // 2 + 1)
    spectrum = np.zeros((2 * points, *transfer.shape[2:]))
    energy = np.zeros(transfer.shape[1:])
    for piece in axes.pieces(transfer):
        spectrum += power(np.fft.fft(piece, 2 * points, axis=1)).sum(axis=0)
        energy += power(piece).sum(axis=0)
    lower, upper = (np.cumsum(ordered, axis=0)[points - 1 - lags] for ordered in (energy, energy[::-1]))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.abs(np.fft.ifft(spectrum, axis=0)[lags]) / (np.sqrt(lower) * np.sqrt(upper))


def first_fall(correlation: Reals, level: float) -> Reals:
    """The lag, in steps and interpolated, at which each link first falls below `level`; NaN if never."""
    below = correlation < level
    lag = below.argmax(axis=0)[None]
    before, after = (np.take_along_axis(correlation, index, 0) for index in (lag - 1, lag))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(below.any(axis=0), (lag - (level - after) / (before - after))[0], np.nan)
