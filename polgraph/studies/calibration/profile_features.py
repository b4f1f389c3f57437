"""What a measured power delay profile shows without a model: its noise, its first arrival and its decay.

Delays are in steps of the measurement's circular delay axis, and the window is Hann's.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage, optimize, special

from polgraph import units
from polgraph._util.arrays import Indices, Reals
from polgraph.channel import delay
from polgraph.errors import PolgraphError

MAIN_LOBE = 3  # Steps from a peak that clear its main lobe: 2 to the null, and 1 for a peak between steps.
MIN_TAIL_STEPS = 6  # The shortest tail that is fitted. Empirical.
# The window correlates neighbouring steps, so about this many count as one independent sample.
STEPS_PER_LOOK = 2
_TINY = 1e-300  # Keeps logarithms and quotients finite where a power is zero.

# Detecting a signal. The probabilities are those of a peak of pure noise. All are empirical.
_ARRIVAL_FALSE_ALARM = 1e-6  # In one step.
_SIGNAL_FALSE_ALARM = 100 * _ARRIVAL_FALSE_ALARM  # Anywhere on the axis.
_MIN_TAIL_SIGMAS = 7  # Standard deviations of the noise by which the summed tail must stand out.

# Detecting the wrong sign of phase. All are empirical.
_CAUSAL_AXIS_PARTS = 6  # One such part of the axis is compared on each side of the peak,
_CAUSAL_MIN_STEPS = 8  # but at least this many steps.
_ACAUSAL_POWER_RATIO = 2  # 3 dB more power before the peak than after it is refused,
_ACAUSAL_MIN_POWER = 1e-5  # unless it is 50 dB under the peak,
_ACAUSAL_MIN_RUNS = 3  # or the runs are too few to tell.

# Finding the first arrival.
_QUIET_AXIS_PARTS = 8  # The noise is read from the quietest such part of the axis. Empirical.
_NOISE_MARGIN = 1.3  # Power ratio, since the quietest stretch understates the noise. Empirical.
_MIN_FIRST_ARRIVAL = 0.01  # 20 dB under the strongest arrival, and so above its side lobes at 31 dB.
_MIN_CURVATURE = 1e-9  # Keeps the interpolation of a flat peak finite.

# The usable part of the tail.
_MAX_LEAKAGE = 0.03  # Share of the power that may have leaked from the first arrival. Empirical.
_LEVEL_STEPS = 5  # Steps over which the level is averaged, to compare the leakage with. Empirical.
_MAX_TIME_CONSTANTS = math.log(100)  # By then the tail has fallen by 20 dB, and 99 % of it has arrived.
_MIN_TAIL_TO_NOISE = 0.1  # The tail is followed to 10 dB under the noise. Empirical.
_MAX_TAIL_SHARE = 7 / 8  # Of the steps after the first arrival. The rest is left to the noise. Empirical.
_NOISE_START_SHARE = 3 / 4  # Of the same steps. A first estimate of the noise starts there. Empirical.

# Fitting an exponential.
_ONE_TIME_CONSTANT_SHARE = 0.63  # 1 − 1/e of an exponential's power arrives within one time constant.
_TRUNCATION_FACTOR = 1.4  # Lengthens a time constant that was read from a truncated tail. Empirical.
_RANGE_ITERATIONS = 4  # How often the range and the exponential are found from each other. Empirical.
_MAX_LOG_CHANGE = 2  # One fit may change its level and its time constant by a factor of e². Empirical.
_LOG_TOLERANCE = 1e-3  # The fit is only a starting point. Empirical.

# Leaving spurious echoes out of the noise. All are empirical.
_ECHO_STRETCHES = 8  # The level is smoothed over one such part of the noise,
_ECHO_MIN_STEPS = 16  # but over at least this many steps.
_ECHO_POWER_RATIO = 3  # A stretch 4.8 dB over the median holds an echo.

_MIN_POWER_RATIO = 1e-30  # Keeps the deviance of a zero power finite.


class FirstArrivals(NamedTuple):
    """The first peak of each of n profiles."""

    delay: Reals  # (n,), interpolated between steps. It may lie up to one turn beyond the end of the axis.
    power: Reals  # (n,), at the interpolated peak.
    strongest_other: Reals  # (n,), the highest power outside the peak's main lobe.
    noise_floor: float  # The noise power in a step, for all the profiles.


class RoughDecay(NamedTuple):
    """An exponential fitted to the tail, and its usable range. All are in steps from the first arrival."""

    time_constant: float
    start: int
    stop: int


def require_signal(powers: Reals) -> None:
    """Refuse powers (run, delay) in which nothing stands out of the noise, singly or in the mean."""
    runs, points = powers.shape
    mean_profile = powers.mean(axis=0)[None]
    for profiles, looks in ((powers, 1), (mean_profile, runs)):
        # Noise is gamma distributed, so its mean follows from its median, which arrivals hardly move.
        noise_floor = np.median(profiles) * looks / special.gammainccinv(looks, 0.5)
        threshold = noise_floor * _detection_threshold(looks, _SIGNAL_FALSE_ALARM / points)
        if np.median(profiles.max(axis=1)) > threshold:
            return
    raise PolgraphError(
        "The measurement looks like pure noise: its power is the same at all delays, with no arrival that "
        "stands out. Check that the right ports and variable were read and that the phase was recorded. "
        "If they were, raise the signal, or use a finer frequency step so that the tail does not wrap around."
    )


def require_causal(powers: Reals) -> None:
    """Refuse powers (run, delay) whose tail comes before their peak."""
    runs, points = powers.shape
    nearest = 2 * MAIN_LOBE
    offsets = np.arange(nearest, max(points // _CAUSAL_AXIS_PARTS, nearest + _CAUSAL_MIN_STEPS))
    peak_step = powers.argmax(axis=1)[:, None]
    before = np.take_along_axis(powers, (peak_step - offsets) % points, axis=1).mean(axis=1)
    after = np.take_along_axis(powers, (peak_step + offsets) % points, axis=1).mean(axis=1)
    threshold = _ACAUSAL_POWER_RATIO * np.median(after) + _ACAUSAL_MIN_POWER * np.median(powers.max(axis=1))
    if np.median(before) > threshold and runs >= _ACAUSAL_MIN_RUNS:
        raise PolgraphError(
            "The measured tail comes before its peak, so the sweeps seem to write a delay as exp(+j2πfτ). "
            "polgraph, like network analysers, has exp(−j2πfτ). Take the complex conjugate of the data."
        )


def first_arrivals(profiles: Reals, looks: int = 1) -> FirstArrivals:
    """The first arrivals of profiles (n, delay), each of which is a mean of `looks` sweeps.

    A circular axis has no beginning, so the search starts in the quietest stretch. It takes the first peak
    over a threshold that noise exceeds with a fixed, small probability (constant false alarm rate).
    """
    count, points = profiles.shape
    smoothed = ndimage.uniform_filter1d(profiles, max(points // _QUIET_AXIS_PARTS, 2), axis=1, mode="wrap")
    quietest_step = smoothed.argmin(axis=1)
    quietest_power = smoothed.min(axis=1, keepdims=True)
    noise_floor = max(float(np.median(quietest_power)), 0.0)
    rolled = np.take_along_axis(profiles, (quietest_step[:, None] + np.arange(points)) % points, axis=1)

    strongest = rolled.max(axis=1, keepdims=True)
    noise = _NOISE_MARGIN * np.maximum(quietest_power, noise_floor)
    threshold = noise * _detection_threshold(looks, _ARRIVAL_FALSE_ALARM)
    threshold = np.clip(threshold, _MIN_FIRST_ARRIVAL * strongest, strongest)
    stops_rising = rolled >= np.roll(rolled, -1, axis=1)
    peak_step = ((rolled >= threshold) & stops_rising).argmax(axis=1)

    # Parabolic interpolation of the logarithm of the power, through the peak and its two neighbours.
    rows = np.arange(count)
    log_before = np.log(rolled[rows, (peak_step - 1) % points] + _TINY)
    log_peak = np.log(rolled[rows, peak_step] + _TINY)
    log_after = np.log(rolled[rows, (peak_step + 1) % points] + _TINY)
    curvature = np.maximum(2 * (2 * log_peak - log_before - log_after), _MIN_CURVATURE)
    fraction = np.clip((log_after - log_before) / curvature, -0.5, 0.5)

    outside_main_lobe = np.abs(np.arange(points) - peak_step[:, None]) >= MAIN_LOBE
    return FirstArrivals(
        delay=quietest_step + peak_step + fraction,
        power=np.exp(log_peak + fraction * (log_after - log_before) / 4),
        strongest_other=(rolled * outside_main_lobe).max(axis=1),
        noise_floor=noise_floor,
    )


def first_leakage_free_step(profile: Reals) -> int:
    """The first step at which an arrival at step 0 leaks only a negligible share of the profile."""
    steps = np.arange(MAIN_LOBE, max(len(profile) // 2, MAIN_LOBE + 1))
    arrival_power = profile[[-1, 0, 1]].max()
    # The envelope of the side lobes of Hann's window is 1/(πk(k² − 1)) in amplitude, k steps from the peak.
    leaked = arrival_power / (np.pi * steps * (steps**2 - 1.0)) ** 2
    # The mean looks ahead only, so that the arrival itself stays out of it.
    level = ndimage.uniform_filter1d(profile, _LEVEL_STEPS, mode="wrap", origin=-(_LEVEL_STEPS // 2))[steps]
    is_free = leaked < _MAX_LEAKAGE * level
    is_free[-1] = True  # If no step is free, take the last one.
    return int(steps[is_free.argmax()])


def rough_decay(profile: Reals, looks: int, step: float) -> RoughDecay:
    """Fit an exponential over a noise floor to a mean of `looks` sweeps whose first arrival is at step 0.

    `step` is in seconds, and serves only for messages.
    """
    start = first_leakage_free_step(profile)
    # The end of the axis holds what the first arrival leaks backward.
    tail = profile[start : len(profile) - 2 * delay.precursor(len(profile))]
    if len(tail) < 2 * MIN_TAIL_STEPS:
        raise narrow_band_error(step)
    noise_floor = float(tail[noise_steps(tail, int(len(tail) * _NOISE_START_SHARE))].mean())
    level, time_constant = _guess_exponential(tail, noise_floor, looks, step)

    # The usable range depends on the exponential, which in turn is fitted over that range.
    for _ in range(_RANGE_ITERATIONS):
        time_constants_to_noise = math.log(level / (_MIN_TAIL_TO_NOISE * noise_floor + _TINY))
        time_constants = np.clip(time_constants_to_noise, 1, _MAX_TIME_CONSTANTS)
        usable_steps = min(round(time_constant * time_constants), int(len(tail) * _MAX_TAIL_SHARE))
        usable_tail = tail[: max(usable_steps, MIN_TAIL_STEPS)]
        level, time_constant = _fit_exponential(usable_tail, noise_floor, level, time_constant)
    if usable_steps < MIN_TAIL_STEPS:
        raise narrow_band_error(step)
    return RoughDecay(time_constant=time_constant, start=start, stop=start + usable_steps)


def noise_steps(profile: Reals, start: int) -> Indices:
    """The steps from `start` on, without the stretches that hold a spurious echo."""
    width = max((len(profile) - start) // _ECHO_STRETCHES, _ECHO_MIN_STEPS)
    level = ndimage.uniform_filter1d(profile[start:], width, mode="reflect")
    return start + np.flatnonzero(level <= _ECHO_POWER_RATIO * np.median(level))


def deviance_residuals(measured: Reals, expected: Reals) -> Reals:
    """The deviance residuals of exponentially distributed powers.

    Their squares sum to −2·log-likelihood, up to a constant. So least squares on them is maximum likelihood.
    """
    ratio = np.maximum(measured / expected, _MIN_POWER_RATIO)
    return np.sign(ratio - 1) * np.sqrt(np.maximum(2 * (ratio - 1 - np.log(ratio)), 0))


def narrow_band_error(step: float) -> PolgraphError:
    """The error for a band whose delay step, in seconds, is too long for the tail."""
    bandwidth = units.format_hertz(float(f"{1 / step:.3g}"))
    return PolgraphError(
        f"The band is too narrow: its {bandwidth} give delay steps of "
        f"{rounded_time_text(step)}, and the tail holds fewer than {MIN_TAIL_STEPS} of them "
        "once the first arrival is left out. Measure over a band of at least 3/T, such as 200 MHz for a "
        "reverberation time T of 15 ns, and with steps of at most 1/(6T)."
    )


def rounded_time_text(seconds: float, digits: int = 3) -> str:
    """A time for a message, rounded to some significant digits."""
    return units.format_seconds(float(f"{seconds:.{digits}g}"))


def _detection_threshold(looks: int, false_alarm: float) -> float:
    """The multiple of the noise floor that a mean of `looks` noise powers exceeds with this probability."""
    return float(special.gammainccinv(looks, false_alarm)) / looks


def _guess_exponential(tail: Reals, noise_floor: float, looks: int, step: float) -> tuple[float, float]:
    """A level and a time constant, from the leading part of the tail that stands out most from the noise."""
    energy = np.cumsum(tail - noise_floor)
    # The standard deviation of the noise in that sum, as a multiple of the noise floor.
    noise_deviation = np.sqrt(np.arange(1, len(tail) + 1) * STEPS_PER_LOOK / looks)
    significance = energy / noise_deviation
    if significance.max() < _MIN_TAIL_SIGMAS * noise_floor:
        raise PolgraphError(
            "The measurement has a first arrival, but no tail above the noise after it. Either the band is "
            f"too narrow to part the two (a delay step is {units.format_seconds(step)}), or the noise is too "
            "strong. Measure over a wider band, at more positions or with more signal."
        )
    clear_energy = energy[significance.argmax()]
    rise_steps = float((energy >= _ONE_TIME_CONSTANT_SHARE * clear_energy).argmax())
    time_constant = max(rise_steps * _TRUNCATION_FACTOR, 1.0)
    return clear_energy / time_constant, time_constant


def _fit_exponential(
    tail: Reals, noise_floor: float, level: float, time_constant: float
) -> tuple[float, float]:
    """The likeliest level and time constant of the tail, starting from the given ones."""
    steps = np.arange(len(tail))

    def residuals(log_factors: Reals) -> Reals:
        log_level_factor, log_time_factor = log_factors
        exponent = log_level_factor - steps / (time_constant * np.exp(log_time_factor))
        return deviance_residuals(tail, level * np.exp(exponent) + noise_floor)

    solution = optimize.least_squares(
        residuals, np.zeros(2), bounds=(-_MAX_LOG_CHANGE, _MAX_LOG_CHANGE), xtol=_LOG_TOLERANCE
    )
    level_factor, time_factor = np.exp(solution.x)
    return level * level_factor, time_constant * time_factor
