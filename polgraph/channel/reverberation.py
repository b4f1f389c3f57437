"""The reverberation time: the time constant T of a power delay profile's tail, p ∝ exp(−τ/T)."""

import math

import numpy as np

from polgraph import errors, units
from polgraph._util.arrays import Reals
from polgraph.channel import delay
from polgraph.errors import PolgraphError

_BLOCKS = 12
_LEAST_BLOCKS = 4
_MAIN_LOBE = 4


def reverberation_times(
    profiles: Reals, step: float, start: float | str | None, stop: float | str | None, *, windowed: bool
) -> Reals:
    """T in seconds for each link of (delay, rx, tx); NaN, with a warning, where no tail can be fitted."""
    span = _span(len(profiles), step, start, stop)
    links = np.moveaxis(profiles, 0, -1)
    times = step * np.apply_along_axis(
        lambda link: _fit(link[span]) if span else time_constant(link, windowed=windowed), -1, links
    )
    if missing := int(np.isnan(times).sum()):
        errors.warn(
            f"{missing} of {times.size} links have no decaying tail to fit, so their reverberation time is "
            "NaN. Use more runs, a wider band or a longer delay axis, or give the delays' start and stop."
        )
    return times


def time_constant(profile: Reals, *, windowed: bool) -> float:
    """T in steps, from where the power still to come after the peak is 5 to 25 dB down. NaN if none."""
    if windowed:
        profile = profile[np.argsort(delay.unwrapped_delays(profile))]
    peak = int(profile.argmax())
    tail = profile[peak + _MAIN_LOBE :]
    if len(tail) < 2 * _LEAST_BLOCKS:
        return math.nan
    floor = tail[-max(len(tail) // 10, 2) :].mean()
    to_come = np.cumsum((tail - floor)[::-1])[::-1]
    if windowed:
        # Begin where the tail stands well above what Hann leaks from the peak.
        clear = to_come > profile[peak] / (np.arange(len(tail)) + float(_MAIN_LOBE)) ** 5
        if not clear.any():
            return math.nan
        tail, to_come = tail[clear.argmax() :], to_come[clear.argmax() :]
    first, last = ((to_come < share * to_come[0]).argmax() for share in (10**-0.5, 10**-2.5))
    # Means over blocks bridge the gaps between rays, and show where the noise begins.
    return _fit(tail[first:last], max((last - first) // _BLOCKS, 1), 10 * floor)


def _fit(tail: Reals, width: int = 1, lowest: float = 0.0) -> float:
    """T in steps, from a line through the logarithms of the means of `width` steps that exceed `lowest`."""
    blocks = tail[: len(tail) // width * width].reshape(-1, width).mean(axis=1)
    places = np.flatnonzero(blocks > lowest)
    if len(places) < _LEAST_BLOCKS:
        return math.nan
    slope = np.polyfit(places, np.log(blocks[places]), 1)[0]
    # A fall of under 2 dB is within what noise does.
    return float(-width / slope) if -slope * np.ptp(places) > 0.5 else math.nan


def _span(points: int, step: float, start: float | str | None, stop: float | str | None) -> slice | None:
    if start is None and stop is None:
        return None
    if start is None or stop is None:
        raise PolgraphError("Give both start and stop of the delays to fit, or neither.")
    first = 0 if start == 0 else round(units.seconds(start, "start") / step)
    last = round(units.seconds(stop, "stop") / step)
    if last > points or last - first < _LEAST_BLOCKS:
        raise PolgraphError(
            f"start and stop are {start!r} and {stop!r}, but must lie at least "
            f"{units.format_seconds(_LEAST_BLOCKS * step)} apart and within the delay axis, which ends at "
            f'{units.format_seconds(points * step)}. A plain number is in seconds: write 20e-9 or "20 ns".'
        )
    return slice(first, last)
