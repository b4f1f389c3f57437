"""Power that is left at the end of the delay axis, and what it does to the delay spread.

Such a floor is a measurement's noise, or a tail that has wrapped around. Profiles here are Hann-windowed,
and have the delay as their last axis.
"""

import numpy as np

from polgraph import errors
from polgraph._util.arrays import Flags, Reals
from polgraph.channel import delay, ratios

# A delay spread is doubtful when the floor accounts for more than this share of its square. Empirical.
_MAX_VARIANCE_SHARE = 0.25
# With no more than this share of its power outside the peak, a profile is one path and its floor is only
# the window's leakage. −40 dB, empirical.
_SINGLE_PATH_RESIDUE = 1e-4
# The floor is averaged over this fraction of the axis. Empirical.
_FLOOR_FRACTION = 1 / 16


def warn_if_spread_doubtful(profiles: Reals) -> None:
    """Warn if the floor distorts the delay spread of any link of `profiles` (rx, tx, delay)."""
    has_power = ratios.with_exact_nulls(profiles.sum(axis=-1)) > 0
    if spread_is_doubtful(profiles[has_power]).any():
        errors.warn(
            "The power delay profile has not died away by the end of the delay axis, so the delay spread is "
            "doubtful. For a measurement, leave out the noise with dynamic_range_db, such as 25. "
            "For a simulation, use a band with more points."
        )


def spread_is_doubtful(profiles: Reals) -> Flags:
    """Whether the floor of each of `profiles` (..., delay) accounts for much of its delay spread."""
    points = profiles.shape[-1]
    moments = delay.moments(profiles, delay.unwrapped_delays(profiles))
    total_power = moments[..., 0]
    # A constant level along N steps has the second moment Σ level·k² ≈ level·N³/3.
    floor_moment = floor_level(profiles) * points**3 / 3
    allowed_moment = _MAX_VARIANCE_SHARE * total_power * delay.rms_delay_spread(moments) ** 2
    return (floor_moment > allowed_moment) & ~is_single_path(profiles, _SINGLE_PATH_RESIDUE)


def floor_level(profiles: Reals) -> Reals:
    """The mean power in a step, over the last delays that early paths do not leak into."""
    points = profiles.shape[-1]
    stop = points - delay.precursor(points)
    width = max(int(points * _FLOOR_FRACTION), 2)
    return profiles[..., stop - width : stop].mean(axis=-1)


def is_single_path(profiles: Reals, max_residue: float) -> Flags:
    """Whether no more than the share `max_residue` of each profile's power lies outside its peak."""
    points = profiles.shape[-1]
    half_width = min(delay.precursor(points), delay.PEAK_HALF_WIDTH)
    peak = profiles.argmax(axis=-1, keepdims=True)
    # Counted around the circular axis, so that a peak at either end keeps both of its sides.
    steps_from_peak_start = (np.arange(points) - peak + half_width) % points
    is_outside = steps_from_peak_start > 2 * half_width
    return (profiles * is_outside).sum(axis=-1) <= max_residue * profiles.sum(axis=-1)
