"""The warning for aliasing in delay: a tail that outlasts 1/Δf wraps around to early delays."""

import math

import numpy as np

from polgraph import errors, units
from polgraph._util.arrays import Flags, Reals
from polgraph.channel import delay, profile_floor, ratios
from polgraph.channel.channel import Channel, transfer_array

# The check follows every simulation, so it reads only the first runs, up to this many values of H.
_MAX_VALUES_READ = 2**17
# A tail wraps if its last level, held along the whole axis, is this share of the link's power. An
# exponential tail does so when it falls by under about 30 dB along the axis.
_MAX_FLOOR_SHARE = 0.01
# With no more than this share of its power outside the peak, a link is one path and has no tail.
# −27 dB, empirical.
_SINGLE_PATH_RESIDUE = 2e-3
# The advised axis lets the tail fall by 50 dB, which is this many time constants.
_ADVISED_TIME_CONSTANTS = math.log(1e5)
# The limits on how many times longer the advised axis is. A flat profile gets the upper one. Empirical.
_MIN_AXIS_FACTOR = 2
_MAX_AXIS_FACTOR = 32
# Shares of a profile's power that keep a ratio finite where its denominator is zero. Empirical.
_ONSET_GUARD = 1e-9
_DECAY_GUARD = 1e-30


def warn_if_wrapped(channel: Channel) -> None:
    """Warn if the channel's tail outlasts the delay axis, and say how many frequencies would hold it."""
    if not delay.has_delay_axis(channel.frequency):
        return
    transfer = transfer_array(channel)
    runs_read = max(1, _MAX_VALUES_READ // transfer[0].size)
    profile = delay.mean_profile(transfer[:runs_read])
    has_power = ratios.with_exact_nulls(profile.sum(axis=0)) > 0
    link_profiles = np.moveaxis(profile, 0, -1)[has_power]
    wrapped_profiles = link_profiles[_is_wrapped(link_profiles)]
    if not len(wrapped_profiles):
        return

    points = len(profile)
    axis_length = units.format_seconds(points * delay.delay_step(channel.frequency))
    advised_points = (points - 1) * _advised_axis_factor(wrapped_profiles) + 1
    errors.warn(
        f"The channel's tail outlasts the delay axis, 1/Δf = {axis_length}, and wraps around to early "
        "delays. Delay profiles and delay spreads are then wrong; H itself, gains and capacity are right. "
        f"Raise the band's points from {points} to about {advised_points} or more."
    )


def _is_wrapped(profiles: Reals) -> Flags:
    """Whether each of `profiles` (link, delay) still has a tail at the end of the axis."""
    floor_power = profile_floor.floor_level(profiles) * profiles.shape[-1]
    has_high_floor = floor_power > _MAX_FLOOR_SHARE * profiles.sum(axis=-1)
    return has_high_floor & ~profile_floor.is_single_path(profiles, _SINGLE_PATH_RESIDUE)


def _advised_axis_factor(profiles: Reals) -> int:
    """How many times longer the delay axis must be to hold the tails of `profiles` (link, delay)."""
    profile = (profiles / profiles.sum(axis=-1, keepdims=True)).mean(axis=0)
    onset = _onset(profile)
    decay_rate = _decay_rate(profile, onset)
    if not decay_rate > 0:
        return _MAX_AXIS_FACTOR
    factor = (onset + _ADVISED_TIME_CONSTANTS / decay_rate) / len(profile)
    return max(_MIN_AXIS_FACTOR, math.ceil(min(factor, _MAX_AXIS_FACTOR)))


def _onset(profile: Reals) -> int:
    """The step where the response begins: the power just after it most exceeds the power just before."""
    points = len(profile)
    width = points // 8
    # With three periods end to end, the sums around the middle one need no wrapping of indices.
    cumulative = np.cumsum(np.tile(profile, 3))
    before_middle = points - 1
    up_to_step = cumulative[before_middle:][:points]
    power_after = cumulative[before_middle + width :][:points] - up_to_step
    power_before = up_to_step - cumulative[before_middle - width :][:points]
    return int((power_after / (power_before + _ONSET_GUARD)).argmax())


def _decay_rate(profile: Reals, onset: int) -> float:
    """1/T in 1/steps, from the powers in the two halves of the tail.

    Wrapping adds delayed copies of an exponential to itself. That changes its level but not its slope, so
    the rate can be read from the wrapped profile.
    """
    points = len(profile)
    # Leave out the main lobe of the first path, and what that path leaks to earlier delays.
    tail = np.roll(profile, -onset)[2 : points - delay.precursor(points)]
    half = len(tail) // 2
    early_power = tail[:half].sum()
    late_power = tail[half : 2 * half].sum()
    return math.log(early_power / max(late_power, _DECAY_GUARD) + _DECAY_GUARD) / half
