"""Noticing power at the end of the delay axis: a tail that wraps around, or a measurement's noise."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from polgraph import errors, units
from polgraph._util.arrays import Flags, Reals
from polgraph.channel import delay, ratios

if TYPE_CHECKING:
    from polgraph.channel.channel import Channel

_SAMPLES = 2**17
# An exponential tail passes this when it falls by under about 30 dB along the axis.
_FLOOR_SHARE = 0.01
_WANTED_DECAY = math.log(1e5)
_MOST_GROWTH = 32


def warn_if_wrapped(channel: Channel) -> None:
    """Warn when the tail outlasts 1/Δf, and say how many points would hold it. Reads only a few runs."""
    if not delay.resolves(channel.frequency):
        return
    transfer = channel._values
    profile = delay.mean_profile(transfer[: max(1, _SAMPLES // transfer[0].size)])
    links = np.moveaxis(profile, 0, -1)[ratios.without_rounding(profile.sum(axis=0)) > 0]
    wrapped = links[_reaches_end(links)]
    if not len(wrapped):
        return
    points = len(profile)
    axis = units.format_seconds(points * delay.resolution(channel.frequency))
    errors.warn(
        f"The channel's tail outlasts the delay axis, 1/Δf = {axis}, and wraps around to early delays. "
        "Delay profiles and delay spreads are then wrong; H itself, gains and capacity are right. "
        f"Raise the band's points from {points} to about {(points - 1) * _growth(wrapped) + 1} or more."
    )


def warn_if_floor(profiles: Reals) -> None:
    """Warn when the delay spread of a link of (rx, tx, delay) rests on power that never dies away."""
    if floor_matters(profiles[ratios.without_rounding(profiles.sum(axis=-1)) > 0]).any():
        errors.warn(
            "The power delay profile has not died away by the end of the delay axis, so the delay spread is "
            "doubtful. For a measurement, leave out the noise with dynamic_range_db, such as 25. "
            "For a simulation, use a band with more points."
        )


def floor_matters(profiles: Reals) -> Flags:
    """Whether a floor at the level of the axis's end holds much of the delay spread of (..., delay)."""
    points = profiles.shape[-1]
    sums = delay.moments(profiles, delay.unrolled(profiles))
    from_floor = _end_level(profiles) * points**3 / 3
    return (from_floor > 0.25 * sums[..., 0] * delay.rms_delay_spread(sums) ** 2) & ~_one_path(profiles, 1e-4)


def _reaches_end(profiles: Reals) -> Flags:
    high = _end_level(profiles) * profiles.shape[-1] > _FLOOR_SHARE * profiles.sum(axis=-1)
    return high & ~_one_path(profiles, 2e-3)


def _end_level(profiles: Reals) -> Reals:
    """The mean power over the last delays that early paths do not leak into."""
    points = profiles.shape[-1]
    end = points - delay.precursor(points)
    return profiles[..., end - max(points // 16, 2) : end].mean(axis=-1)


def _one_path(profiles: Reals, rest: float) -> Flags:
    points = profiles.shape[-1]
    reach = min(delay.precursor(points), 4)
    apart = (np.arange(points) - profiles.argmax(axis=-1, keepdims=True) + reach) % points
    return (profiles * (apart > 2 * reach)).sum(axis=-1) <= rest * profiles.sum(axis=-1)


def _growth(profiles: Reals) -> int:
    """The factor on the axis that lets the tail fall by 50 dB. A wrapped exponential keeps its slope."""
    profile = (profiles / profiles.sum(axis=-1, keepdims=True)).mean(axis=0)
    points, width = len(profile), len(profile) // 8
    summed = np.cumsum(np.tile(profile, 3))
    after, here, before = (summed[points - 1 + shift :][:points] for shift in (width, 0, -width))
    onset = int(((after - here) / (here - before + 1e-9)).argmax())
    tail = np.roll(profile, -onset)[2 : points - delay.precursor(points)]
    half = len(tail) // 2
    rate = math.log(tail[:half].sum() / max(tail[half : 2 * half].sum(), 1e-30) + 1e-30) / half
    needed = (onset + _WANTED_DECAY / rate) / points if rate > 0 else _MOST_GROWTH
    return max(2, math.ceil(min(needed, _MOST_GROWTH)))
