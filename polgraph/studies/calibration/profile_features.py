"""A first look at a measured profile, with no model: its noise, its first arrival and its decay.

Delays are in steps of the measurement's own axis, which is a circle.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage, optimize, special

from polgraph import units
from polgraph._util.arrays import Indices, Reals
from polgraph.channel import delay
from polgraph.errors import PolgraphError

# The tail is fitted until it has fallen by 20 dB, by when 99 % of its power has arrived.
DECAYS = math.log(100)
LEAST_STEPS = 6
MAIN_LOBE = 3
_LEAKAGE = 0.03
_BELOW_FLOOR = 0.1
_FALSE_ALARM = 1e-6
# An arrival counts as the first if it is within 20 dB of the strongest. Hann's side lobes are 31 dB down.
_FIRST = 0.01


class Arrivals(NamedTuple):
    """For each profile: the first peak's place and power, the most power elsewhere, and the noise."""

    place: Reals
    power: Reals
    rival: Reals
    floor: float


class Decay(NamedTuple):
    """The tail's time constant, and the steps after the first arrival between which it can be used."""

    time: float
    start: int
    stop: int


def require_signal(power: Reals) -> None:
    """Refuse sweeps (run, delay) in which nothing stands out of the noise, singly or in the mean."""
    for profiles, looks in ((power, 1), (power.mean(axis=0)[None], len(power))):
        floor = np.median(profiles) * looks / special.gammainccinv(looks, 0.5)
        if np.median(profiles.max(axis=1)) > floor * _noise_peak(looks, 100 * _FALSE_ALARM / power.shape[1]):
            return
    raise PolgraphError(
        "The measurement looks like pure noise: its power is the same at all delays, with no arrival that "
        "stands out. Check that the right ports and variable were read and that the phase was recorded. "
        "If they were, raise the signal, or use a finer frequency step so that the tail does not wrap around."
    )


def require_causal(power: Reals) -> None:
    """Refuse sweeps (run, delay) whose tail comes before their peak."""
    points = power.shape[1]
    steps = np.arange(2 * MAIN_LOBE, max(points // 6, 2 * MAIN_LOBE + 8))
    before, after = (
        np.take_along_axis(power, (power.argmax(axis=1)[:, None] + side) % points, axis=1).mean(axis=1)
        for side in (-steps, steps)
    )
    if np.median(before) > 2 * np.median(after) + 1e-5 * np.median(power.max(axis=1)) and len(power) > 2:
        raise PolgraphError(
            "The measured tail comes before its peak, so the sweeps seem to write a delay as exp(+j2πfτ). "
            "polgraph, like network analysers, has exp(−j2πfτ). Take the complex conjugate of the data."
        )


def first_arrivals(power: Reals, looks: int = 1) -> Arrivals:
    """The first peak after the quietest stretch of profiles (n, delay), each a mean of `looks` sweeps."""
    count, points = power.shape
    smooth = ndimage.uniform_filter1d(power, max(points // 8, 2), axis=1, mode="wrap")
    begin, floor = smooth.argmin(axis=1)[:, None], max(float(np.median(smooth.min(axis=1))), 0.0)
    rolled = np.take_along_axis(power, (begin + np.arange(points)) % points, axis=1)
    peak = rolled.max(axis=1, keepdims=True)
    own = np.maximum(smooth.min(axis=1, keepdims=True), floor)
    threshold = np.clip(1.3 * own * _noise_peak(looks, _FALSE_ALARM), _FIRST * peak, peak)
    top = ((rolled >= threshold) & (rolled >= np.roll(rolled, -1, axis=1))).argmax(axis=1)
    before, at, after = (np.log(rolled[np.arange(count), (top + k) % points] + 1e-300) for k in (-1, 0, 1))
    shift = np.clip((after - before) / np.maximum(2 * (2 * at - before - after), 1e-9), -0.5, 0.5)
    rival = (rolled * (np.abs(np.arange(points) - top[:, None]) >= MAIN_LOBE)).max(axis=1)
    return Arrivals(begin[:, 0] + top + shift, np.exp(at + shift * (after - before) / 4), rival, floor)


def clearance(profile: Reals) -> int:
    """The steps after the arrival at 0 from which the window leaks under 3 % of the profile from it."""
    steps = np.arange(MAIN_LOBE, max(len(profile) // 2, MAIN_LOBE + 1))
    leaked = profile[[-1, 0, 1]].max() / (np.pi * steps * (steps**2 - 1.0)) ** 2
    level = ndimage.uniform_filter1d(profile, 5, mode="wrap", origin=-2)[steps]
    return int(steps[np.append(leaked[:-1] < _LEAKAGE * level[:-1], True).argmax()])


def rough_decay(profile: Reals, looks: int, step: float) -> Decay:
    """An exponential over a floor, through a mean of `looks` sweeps whose first arrival is at 0."""
    start, end = clearance(profile), len(profile) - 2 * delay.precursor(len(profile))
    tail = profile[start:end]
    if len(tail) < 2 * LEAST_STEPS:
        raise too_narrow(step)
    floor = float(tail[quiet_steps(tail, len(tail) * 3 // 4)].mean())
    # The stretch that stands most clearly above the noise gives a first guess.
    summed = np.cumsum(tail - floor)
    clear = summed / np.sqrt(np.arange(1, len(tail) + 1) * 2 / looks)
    if clear.max() < 7 * floor:
        raise PolgraphError(
            "The measurement has a first arrival, but no tail above the noise after it. Either the band is "
            f"too narrow to part the two (a delay step is {units.format_seconds(step)}), or the noise is too "
            "strong. Measure over a wider band, at more positions or with more signal."
        )
    time = max(float((summed >= 0.63 * summed[clear.argmax()]).argmax()) * 1.4, 1.0)
    level, steps = summed[clear.argmax()] / time, len(tail)
    for _ in range(4):
        decays = np.clip(math.log(level / (_BELOW_FLOOR * floor + 1e-300)), 1, DECAYS)
        steps = min(round(time * decays), len(tail) * 7 // 8)
        level, time = _exponential(tail[: max(steps, LEAST_STEPS)], floor, level, time)
    if steps < LEAST_STEPS:
        raise too_narrow(step)
    return Decay(time, start, start + steps)


def quiet_steps(profile: Reals, first: int) -> Indices:
    """The steps from `first` on, but for stretches with a spurious echo."""
    level = ndimage.uniform_filter1d(profile[first:], max((len(profile) - first) // 8, 16), mode="reflect")
    return first + np.flatnonzero(level <= 3 * np.median(level))


def deviance(measured: Reals, mean: Reals) -> Reals:
    """Residuals whose squares sum to −2·log-likelihood of exponential powers, up to a constant."""
    ratio = np.maximum(measured / mean, 1e-30)
    return np.sign(ratio - 1) * np.sqrt(np.maximum(2 * (ratio - 1 - np.log(ratio)), 0))


def too_narrow(step: float) -> PolgraphError:
    """The error for a band whose delay steps are too long."""
    return PolgraphError(
        f"The band is too narrow: its {units.format_hertz(float(f'{1 / step:.3g}'))} give delay steps of "
        f"{units.format_seconds(float(f'{step:.3g}'))}, and the tail holds fewer than {LEAST_STEPS} of them "
        "once the first arrival is left out. Measure over a band of at least 3/T, such as 200 MHz for a "
        "reverberation time T of 15 ns, and with steps of at most 1/(6T)."
    )


def _noise_peak(looks: int, chance: float) -> float:
    """What a mean of `looks` noise powers exceeds with this chance, over its own mean."""
    return float(special.gammainccinv(looks, chance)) / looks


def _exponential(tail: Reals, floor: float, level: float, time: float) -> tuple[float, float]:
    def residuals(logs: Reals) -> Reals:
        return deviance(
            tail, level * np.exp(logs[0] - np.arange(len(tail)) / (time * np.exp(logs[1]))) + floor
        )

    found = np.exp(optimize.least_squares(residuals, np.zeros(2), bounds=(-2, 2), xtol=1e-3).x)
    return level * found[0], time * found[1]
