"""Tap delay lines: the baseband channel that a receiver with a given sample rate sees."""

import numpy as np

from polgraph import units
from polgraph._util.arrays import Complexes, Reals
from polgraph.channel import axes, delay
from polgraph.errors import PolgraphError


def tap_delay_line(
    transfer: Complexes, frequency: Reals, rate: float, centre: float
) -> tuple[Complexes, Reals]:
    """Taps (run, delay, rx, tx) and their delays: H, cut to centre ± rate/2, sampled at 1/rate."""
    from scipy.signal import CZT

    step = axes.frequency_step(frequency, 2)
    _check_rate(frequency, step, rate, centre)
    offset = frequency[0] - centre + step * np.arange(len(frequency))
    # Each frequency stands for a cell one step wide, and counts by the part of it that is in the band.
    weight = np.clip((rate / 2 - np.abs(offset)) / step + 0.5, 0, 1)
    inside = np.flatnonzero(weight)
    count = int(rate / step + 1e-6)
    delays = (np.arange(count) - delay.precursor(count)) / rate
    turn = 2j * np.pi * step
    transform = CZT(len(inside), count, w=np.exp(turn / rate), a=np.exp(-turn * delays[0]))
    before = (weight[inside] * step / rate)[:, None, None]
    after = np.exp(2j * np.pi * offset[inside[0]] * delays)[:, None, None]
    parts = [transform(piece[:, inside] * before, axis=1) * after for piece in axes.pieces(transfer)]
    return np.concatenate(parts), delays


def _check_rate(frequency: Reals, step: float, rate: float, centre: float) -> None:
    show = units.format_hertz
    room = 2 * min(centre - frequency[0], frequency[-1] - centre) + step
    if rate > room * (1 + 1e-9):
        raise PolgraphError(
            f"A sample_rate of {show(rate)} around {show(centre)} needs H from {show(centre - rate / 2)} to "
            f"{show(centre + rate / 2)}, but the band is {show(frequency[0])} to {show(frequency[-1])}. "
            "Lower the rate or widen the band."
        )
    if rate < step * (1 - 1e-9):
        raise PolgraphError(
            f"sample_rate is {show(rate)}, below the {show(step)} between frequencies. Use a band with more "
            'points. A plain number is in Hz: write 20e6 or "20 MHz".'
        )
