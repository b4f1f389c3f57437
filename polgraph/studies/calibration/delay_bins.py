"""The data that the fit sees: the measured power, averaged over bins of delay and over the noise."""

import numpy as np

from polgraph._util.arrays import Indices, Reals
from polgraph.channel import delay
from polgraph.studies.calibration.profile_features import noise_steps

_TAIL_BINS = 20  # At most: bins that round to no step are dropped. Empirical.
# Over 1, so that the early bins are shorter: the polarization changes fastest there. Empirical.
_EDGE_EXPONENT = 1.4
# Hann's window correlates the powers of steps 1 and 2 apart by 4/9 and 1/36. So a mean over many steps
# varies 1 + 2·(4/9 + 1/36) times as much as one over independent steps.
_CORRELATION_STEPS = 1.94
_MIN_LOOKS_PER_SWEEP = 0.6  # What the shortest bin counts for. Empirical.

# The noise bin. All are empirical.
_GUARD_PARTS = 4  # The first such part of the steps after the fitted range still holds tail, and is skipped.
MIN_NOISE_STEPS = 4
_MIN_NOISE_SHARE = 1e-3  # Of the noise bin's power. It is left as noise even if the tail explains it all.
_SAME_NOISE_SIGMAS = 3.0  # Standard errors within which the links' noise floors count as equal.


class DelayBins:
    """Measured powers (run, delay, rx, tx), averaged in bins from the step `start` to the step `stop`.

    One more bin, the last, holds the noise at the far end of the delay axis. So `[:-1]` on an axis of
    bins + 1 is the tail, and `[-1]` the noise. `direct_delay` is the earliest link's, in steps.
    """

    def __init__(self, powers: Reals, start: int, stop: int, direct_delay: float) -> None:
        self.runs = len(powers)
        self.profile = powers.mean(axis=0)  # (delay, rx, tx)

        shares = np.linspace(0, 1, _TAIL_BINS + 1) ** _EDGE_EXPONENT
        self.edges = np.unique(np.rint(start + (stop - start) * shares).astype(int))  # (bins + 1,)
        self.widths = np.diff(self.edges)  # (bins,)
        self.centres = self.edges[:-1] + (self.widths - 1) / 2  # (bins,)
        looks_per_sweep = np.maximum(self.widths / _CORRELATION_STEPS, _MIN_LOOKS_PER_SWEEP)
        self.looks = (self.runs * looks_per_sweep)[:, None, None]  # (bins, 1, 1)

        self._noise_steps = _find_noise_steps(self.profile, start, stop, direct_delay)
        self._run_powers = np.stack([self.average(run) for run in powers])  # (run, bins + 1, rx, tx)
        self.mean_power = self._run_powers.mean(axis=0)  # (bins + 1, rx, tx)
        self.tail_power = self.mean_power[:-1]  # (bins, rx, tx)
        self.noise_power = self.mean_power[-1]  # (rx, tx)

    def average(self, profile: Reals) -> Reals:
        """The means (bins + 1, rx, tx) of any profile (delay, rx, tx) over the same bins."""
        sums = np.add.reduceat(profile[: self.edges[-1]], self.edges[:-1], axis=0)
        tail = sums / self.widths[:, None, None]
        noise = profile[self._noise_steps].mean(axis=0)
        return np.concatenate([tail, noise[None]])

    def noise_floor(self, signal: Reals) -> Reals:
        """The noise (rx, tx): what the noise bin holds beyond a model's `signal` (bins + 1, rx, tx)."""
        return np.maximum(self._pool(self.noise_power - signal[-1]), _MIN_NOISE_SHARE * self.noise_power)

    def with_noise(self, signal: Reals) -> Reals:
        """The power (bins, rx, tx) to expect in the tail's bins from a `signal` (bins + 1, rx, tx)."""
        return signal[:-1] + self.noise_floor(signal)

    def run_powers_above_noise(self) -> Reals:
        """The powers (run, bins, rx, tx) of each run, less that run's noise."""
        return self._run_powers[:, :-1] - self._pool(self._run_powers[:, -1:])

    def _pool(self, noise: Reals) -> Reals:
        """Replace `noise` (..., rx, tx) by its more precise mean over the links, if their noise is equal."""
        deviation = np.abs(self.noise_power / self.noise_power.mean() - 1).max()
        # The relative variance of a mean of n looks is 1/n.
        sigmas_squared = deviation**2 * self.runs * len(self._noise_steps) / _CORRELATION_STEPS
        if sigmas_squared > _SAME_NOISE_SIGMAS**2:
            return noise
        return np.broadcast_to(noise.mean(axis=(-2, -1), keepdims=True), noise.shape)


def last_step_before_wrap(points: int, direct_delay: float) -> int:
    """Where the tail meets the backward leakage of the direct path, one turn of the axis later."""
    return points + int(direct_delay) - 2 * delay.precursor(points)


def _find_noise_steps(profile: Reals, start: int, stop: int, direct_delay: float) -> Indices:
    """The steps between the fitted range and the direct path's next turn that hold little but noise."""
    points = len(profile)
    end = min(last_step_before_wrap(points, direct_delay), points + start)
    begin = min(stop + (end - stop) // _GUARD_PARTS, end - MIN_NOISE_STEPS)
    all_links = profile.sum(axis=(1, 2)).take(np.arange(end), mode="wrap")
    return noise_steps(all_links, begin) % points
