"""From frequency to delay: the window, the impulse response, and the moments of a power delay profile.

N frequencies Δf apart give N delays 1/(N·Δf) apart, called steps here. That axis is a circle 1/Δf long:
what the window leaks from an early path to negative delays shows at its end.
"""

import math
from collections.abc import Callable
from typing import cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from polgraph._util import checks
from polgraph._util.arrays import Complexes, Indices, Reals, power
from polgraph.channel import axes
from polgraph.channel.batches import batches
from polgraph.errors import PolgraphError

# Below this many frequencies, one path's main lobe fills the delay axis.
MIN_POINTS = 8
# The steps on each side of a peak that belong to it: two for the main lobe of the Hann window, and two for
# its strongest side lobes.
PEAK_HALF_WIDTH = 4

# A cut through the circular axis splits a path if it adds more than this to the variance of the delay,
# in steps². Empirical.
_MAX_CUT_VARIANCE = 0.01
# The cut then moves only to a place with this many times less power: 20 dB. Empirical.
_MIN_CUT_IMPROVEMENT = 100

_WINDOWS: dict[str, Callable[[int], Reals]] = {
    "hann": np.hanning,
    "hamming": np.hamming,
    "blackman": np.blackman,
    "rectangular": np.ones,
}


def window(points: int, kind: str | ArrayLike = "hann") -> Reals:
    """The weights (points,) of a named window or a user's own, scaled to a mean square of 1."""
    if isinstance(kind, str):
        make_window = _WINDOWS[checks.choice(kind, "window", _WINDOWS)]
        # A taper of two points has nothing between its ends, where Hann is zero.
        weights = make_window(points) if points > 2 else np.ones(points)
    else:
        weights = checks.reals(kind, "window")
        if weights.shape != (points,) or not weights.any():
            raise PolgraphError(f"window must be a name, or {points} weights that are not all zero.")
    return weights / np.sqrt(np.mean(weights**2))


def delay_step(frequency: Reals, least: int = 1) -> float:
    """The step of the delay axis in seconds, 1/(N·Δf); 0 for one frequency.

    It is an error if the band is uneven, or has fewer than `least` frequencies.
    """
    frequency_step = axes.frequency_step(frequency, least)
    return 1 / (len(frequency) * frequency_step) if frequency_step else 0.0


def has_delay_axis(frequency: Reals) -> bool:
    """Whether the band has enough evenly spaced frequencies for figures such as the delay spread."""
    return len(frequency) >= MIN_POINTS and axes.even_step(frequency) is not None


def impulse(transfer: Complexes, kind: str | ArrayLike = "hann") -> Complexes:
    """The impulse response h = ifft(w·H) (run, delay, rx, tx), under the window `kind`."""
    # The window is double, so the product is too, even where H is single.
    weighted = transfer * window(transfer.shape[1], kind)[:, None, None]
    in_place = cast(NDArray[np.complex128], weighted)
    return np.fft.ifft(weighted, axis=1, out=in_place)


def mean_profile(transfer: Complexes, kind: str | ArrayLike = "hann") -> Reals:
    """The power delay profile (delay, rx, tx): the mean of |h|² over runs, under the window `kind`."""
    total = np.zeros(transfer.shape[1:])
    for batch in batches(transfer):
        total += power(impulse(batch, kind)).sum(axis=0)
    return total / len(transfer)


def precursor(points: int) -> int:
    """How many steps at the end of a delay axis of `points` steps are read as negative delays.

    Hann's leakage falls as k⁻⁶, so the power more than K steps before a path goes as K⁻⁵. Read N steps too
    late, it adds N²·K⁻⁵ to the variance of the delay. K = 1.5·N^0.4 keeps that under 0.002 steps².
    """
    return min(math.ceil(1.5 * points**0.4), points // 3)


def unwrapped_delays(profiles: Reals) -> Indices:
    """The delay, in steps, of each sample of `profiles` (..., delay) on the circular axis.

    Moments need a straight axis, so the circle is cut: as a rule just before zero. Where that would split
    a late arrival from its own tail, and there is far less power just before the peak, it is cut there.
    The result broadcasts against `profiles`.
    """
    points = profiles.shape[-1]
    cut_before_zero = np.full((*profiles.shape[:-1], 1), -precursor(points))
    cut_before_peak = cut_before_zero + profiles.argmax(axis=-1, keepdims=True)
    power_before_zero = _power_around(profiles, cut_before_zero)
    power_before_peak = _power_around(profiles, cut_before_peak)

    # Power on the wrong side of the cut is misplaced by the whole axis, so it counts N² times in a variance.
    total_power = profiles.sum(axis=-1, keepdims=True)
    splits_a_path = power_before_zero * points**2 > _MAX_CUT_VARIANCE * total_power
    is_quieter_before_peak = power_before_peak < power_before_zero / _MIN_CUT_IMPROVEMENT
    moves = splits_a_path & is_quieter_before_peak
    # Where no cut moves, one row of delays serves all the profiles.
    cut = np.where(moves, cut_before_peak, cut_before_zero) if moves.any() else -precursor(points)
    return (np.arange(points) - cut) % points + cut


def _power_around(profiles: Reals, cut: Indices) -> Reals:
    """The power (..., 1) in the two steps on each side of each profile's `cut` (..., 1)."""
    steps = (cut + np.arange(-2, 2)) % profiles.shape[-1]
    return np.take_along_axis(profiles, steps, axis=-1).sum(axis=-1, keepdims=True)


def moments(profiles: Reals, delays: Reals | Indices, dynamic_range_db: float | None = None) -> Reals:
    """The delay moments (..., 3) of `profiles` (..., delay): Σp, Σpτ and Σpτ².

    Samples more than `dynamic_range_db` below their profile's peak are left out. Moments add, so those of
    several profiles can be summed or averaged before a delay spread is taken.
    """
    if dynamic_range_db is not None:
        min_share = 10 ** (-checks.positive(dynamic_range_db, "dynamic_range_db") / 10)
        min_power = min_share * profiles.max(axis=-1, keepdims=True)
        profiles = np.where(profiles >= min_power, profiles, 0)
    weighted_delays = profiles * delays
    zeroth = profiles.sum(axis=-1)
    first = weighted_delays.sum(axis=-1)
    second = (weighted_delays * delays).sum(axis=-1)
    return np.stack([zeroth, first, second], axis=-1)


def windowed_moments(profiles: Reals, step: float, dynamic_range_db: float | None = None) -> Reals:
    """The `moments` of Hann-windowed profiles with delays `step` seconds apart, less the window's width."""
    points = profiles.shape[-1]
    sums = moments(profiles, unwrapped_delays(profiles) * step, dynamic_range_db)
    # The profile is the true one convolved with the window's pulse, so their variances add.
    # Hann's is 1/(3B²), where the bandwidth B is (N − 1)·Δf.
    inverse_bandwidth = step * points / (points - 1)
    sums[..., 2] -= sums[..., 0] * inverse_bandwidth**2 / 3
    return sums


def mean_delay(sums: Reals) -> Reals:
    """The mean delay (...) from `moments` (..., 3); NaN where there is no power."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return sums[..., 1] / sums[..., 0]


def rms_delay_spread(sums: Reals) -> Reals:
    """The RMS delay spread (...) from `moments` (..., 3); NaN where there is no power."""
    with np.errstate(divide="ignore", invalid="ignore"):
        variance = sums[..., 2] / sums[..., 0] - mean_delay(sums) ** 2
        # With the window's width taken out, the variance of a single path can be slightly negative.
        return np.sqrt(np.maximum(variance, 0))
