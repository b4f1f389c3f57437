"""The reverberation time: the time constant T of a power delay profile's tail, p ∝ exp(−τ/T)."""

import math

import numpy as np

from polgraph import errors, units
from polgraph._util.arrays import Reals
from polgraph.channel import delay
from polgraph.errors import PolgraphError

# The automatic fit runs from where the decay curve is 5 dB down to where it is 25 dB down.
_FIT_START_SHARE = 10**-0.5
_FIT_STOP_SHARE = 10**-2.5
# That range is averaged in about this many blocks of delays. Empirical.
_BLOCKS = 12
# The fewest blocks that a line is fitted through. Empirical.
_MIN_BLOCKS = 4
# A block counts only if its power is this many times the noise floor: 10 dB. Empirical.
_MIN_BLOCK_SNR = 10
# The least fall in ln(power) along the fitted line. It is about 2 dB, which noise alone can give. Empirical.
_MIN_LOG_FALL = 0.5


def reverberation_times(
    profiles: Reals, step: float, start: float | str | None, stop: float | str | None, *, windowed: bool
) -> Reals:
    """T (rx, tx) in seconds, of `profiles` (delay, rx, tx) whose delays are `step` seconds apart.

    The fit runs between the delays `start` and `stop`, or without them as `time_constant` chooses.
    A link with no tail to fit gets NaN, and a warning.
    """
    fit_range = _fit_range(len(profiles), step, start, stop)

    def fit_link(profile: Reals) -> float:
        if fit_range is None:
            return time_constant(profile, windowed=windowed)
        return _fit_exponential(profile[fit_range])

    times = step * np.apply_along_axis(fit_link, -1, np.moveaxis(profiles, 0, -1))
    failed = int(np.isnan(times).sum())
    if failed:
        errors.warn(
            f"{failed} of {times.size} links have no decaying tail to fit, so their reverberation time is "
            "NaN. Use more runs, a wider band or a longer delay axis, or give the delays' start and stop."
        )
    return times


def time_constant(profile: Reals, *, windowed: bool) -> float:
    """T in steps of one profile, fitted over a range chosen from its decay curve. NaN if it has no tail.

    `windowed` says that the profile is the transform of a Hann-windowed H, so that its axis is a circle
    and its peak leaks into the tail.
    """
    if windowed:
        profile = profile[np.argsort(delay.unwrapped_delays(profile))]
    peak = int(profile.argmax())
    tail = profile[peak + delay.PEAK_HALF_WIDTH :]
    if len(tail) < 2 * _MIN_BLOCKS:
        return math.nan

    last_tenth = tail[-max(len(tail) // 10, 2) :]
    noise_floor = last_tenth.mean()
    # Schroeder's backward integration: the power still to come at each delay, less the noise. It is smooth
    # where the profile itself is spiky, so it crosses each level in one clear place.
    decay_curve = np.cumsum((tail - noise_floor)[::-1])[::-1]

    if windowed:
        # Hann's leakage falls as k⁻⁶ at k steps from the peak, so its sum from k on falls as k⁻⁵.
        # Begin where the tail stands well above that.
        steps_from_peak = np.arange(len(tail)) + float(delay.PEAK_HALF_WIDTH)
        is_above_leakage = decay_curve > profile[peak] / steps_from_peak**5
        if not is_above_leakage.any():
            return math.nan
        first_above = is_above_leakage.argmax()
        tail = tail[first_above:]
        decay_curve = decay_curve[first_above:]

    start = int((decay_curve < _FIT_START_SHARE * decay_curve[0]).argmax())
    stop = int((decay_curve < _FIT_STOP_SHARE * decay_curve[0]).argmax())
    # Means over blocks bridge the gaps between rays, and show where the noise begins.
    block_width = max((stop - start) // _BLOCKS, 1)
    return _fit_exponential(tail[start:stop], block_width, min_power=_MIN_BLOCK_SNR * noise_floor)


def _fit_exponential(tail: Reals, block_width: int = 1, min_power: float = 0.0) -> float:
    """T in steps, from a least-squares line through ln(power). NaN if the power does not fall.

    The power is first averaged in blocks of `block_width` steps. Blocks at or below `min_power` are left out.
    """
    whole_blocks = len(tail) // block_width
    block_power = tail[: whole_blocks * block_width].reshape(-1, block_width).mean(axis=1)
    used_blocks = np.flatnonzero(block_power > min_power)
    if len(used_blocks) < _MIN_BLOCKS:
        return math.nan
    slope = np.polyfit(used_blocks, np.log(block_power[used_blocks]), 1)[0]
    log_fall = -slope * np.ptp(used_blocks)
    return float(-block_width / slope) if log_fall > _MIN_LOG_FALL else math.nan


def _fit_range(points: int, step: float, start: float | str | None, stop: float | str | None) -> slice | None:
    """The steps between the user's delays `start` and `stop`, or None if neither is given."""
    if start is None and stop is None:
        return None
    if start is None or stop is None:
        raise PolgraphError("Give both start and stop of the delays to fit, or neither.")
    # units.seconds refuses 0, which is a valid start.
    start_index = 0 if start == 0 else round(units.seconds(start, "start") / step)
    stop_index = round(units.seconds(stop, "stop") / step)
    if stop_index > points or stop_index - start_index < _MIN_BLOCKS:
        raise PolgraphError(
            f"start and stop are {start!r} and {stop!r}, but must lie at least "
            f"{units.format_seconds(_MIN_BLOCKS * step)} apart and within the delay axis, which ends at "
            f'{units.format_seconds(points * step)}. A plain number is in seconds: write 20e-9 or "20 ns".'
        )
    return slice(start_index, stop_index)
