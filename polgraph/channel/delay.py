"""From frequency to delay: the window, the impulse response, and moments of a power delay profile."""

import math
from typing import Any

import numpy as np

from polgraph._util import checks
from polgraph._util.arrays import Complexes, Reals, power
from polgraph.channel import axes
from polgraph.errors import PolgraphError

# Below this many frequencies, one path's main lobe fills the delay axis.
LEAST_POINTS = 8
# The steps on each side of a peak that belong to it: the main lobe of the Hann window, 2, and its strongest
# side lobes.
PEAK_HALF_WIDTH = 4

_WINDOWS: dict[str, Any] = {
    "hann": np.hanning,
    "hamming": np.hamming,
    "blackman": np.blackman,
    "rectangular": np.ones,
}


def window(points: int, kind: Any = "hann") -> Reals:
    """A named window or a user's own, with a mean square of 1. Two points cannot taper, and stay flat."""
    if isinstance(kind, str):
        make = _WINDOWS[checks.choice(kind, "window", _WINDOWS)]
        weights = make(points) if points > 2 else np.ones(points)
    else:
        weights = checks.reals(kind, "window")
        if weights.shape != (points,) or not weights.any():
            raise PolgraphError(f"window must be a name, or {points} weights that are not all zero.")
    return weights / np.sqrt(np.mean(weights**2))


def resolution(frequency: Reals, least: int = 1) -> float:
    """The step of the delay axis in seconds, 1/(N·Δf); 0 for one frequency."""
    step = axes.frequency_step(frequency, least)
    return 1 / (len(frequency) * step) if step else 0.0


def resolves(frequency: Reals) -> bool:
    """Whether figures such as the delay spread mean anything on this band."""
    return len(frequency) >= LEAST_POINTS and axes.even_step(frequency) is not None


def impulse(transfer: Complexes, kind: Any = "hann") -> Complexes:
    """h = ifft(w·H) along the frequency axis of (run, frequency, rx, tx)."""
    weighted = transfer * window(transfer.shape[1], kind)[:, None, None]
    return np.fft.ifft(weighted, axis=1, out=weighted)


def mean_profile(transfer: Complexes, kind: Any = "hann") -> Reals:
    """The mean of |h|² over runs, shape (delay, rx, tx)."""
    total = np.zeros(transfer.shape[1:])
    for piece in axes.pieces(transfer):
        total += power(impulse(piece, kind)).sum(axis=0)
    return total / len(transfer)


def precursor(points: int) -> int:
    """How many steps at the end of the delay axis are read as negative delays.

    Hann's leakage falls as k⁻⁶, so what lies further back adds under 0.002 steps² to a variance.
    """
    return min(math.ceil(1.5 * points**0.4), points // 3)


def unwrapped_delays(profile: Reals) -> Reals:
    """The delay, in steps, of each sample of profiles whose last axis is a circle.

    The circle is cut just before zero. Where that would part a late arrival from its tail, and it is far
    quieter just before the peak, it is cut there.
    """
    points = profile.shape[-1]
    usual = np.full((*profile.shape[:-1], 1), -precursor(points))
    late = usual + profile.argmax(axis=-1, keepdims=True)
    at_usual, at_late = (
        np.take_along_axis(profile, (cut + np.arange(-2, 2)) % points, -1).sum(axis=-1, keepdims=True)
        for cut in (usual, late)
    )
    parted = (at_usual * points**2 > 0.01 * profile.sum(axis=-1, keepdims=True)) & (at_late < at_usual / 100)
    cut = np.where(parted, late, usual) if parted.any() else -precursor(points)
    return (np.arange(points) - cut) % points + cut


def moments(profile: Reals, delays: Reals, range_db: float | None = None) -> Reals:
    """Σp, Σpτ and Σpτ² over the last axis, which they replace, down to `range_db` below the peak."""
    if range_db is not None:
        lowest = 10 ** (-checks.positive(range_db, "dynamic_range_db") / 10)
        profile = np.where(profile >= lowest * profile.max(axis=-1, keepdims=True), profile, 0)
    first = profile * delays
    return np.stack([profile.sum(axis=-1), first.sum(axis=-1), (first * delays).sum(axis=-1)], axis=-1)


def windowed_moments(profile: Reals, step: float, range_db: float | None = None) -> Reals:
    """The moments of Hann-windowed profiles, in seconds, less the window's own width."""
    points = profile.shape[-1]
    sums = moments(profile, unwrapped_delays(profile) * step, range_db)
    # Hann widens every path by the variance 1/(3B²), where B = (N − 1)·Δf.
    sums[..., 2] -= sums[..., 0] * (step * points / (points - 1)) ** 2 / 3
    return sums


def mean_delay(sums: Reals) -> Reals:
    """The mean delay from moments; NaN where there is no power."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return sums[..., 1] / sums[..., 0]


def rms_delay_spread(sums: Reals) -> Reals:
    """The RMS delay spread from moments; NaN where there is no power."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sqrt(np.maximum(sums[..., 2] / sums[..., 0] - mean_delay(sums) ** 2, 0))
