"""The measured powers that the fit sees: means over a few stretches of delay, and over the quiet end."""

import numpy as np

from polgraph._util.arrays import Reals
from polgraph.channel import delay
from polgraph.studies.calibration import profile_features as tail

_BINS = 20
# Under Hann's window, the mean of n steps varies as that of n/1.94 independent ones.
_CORRELATED_STEPS = 1.94


class Bins:
    """Powers (run, delay, rx, tx) from the step `start` to `stop`. The last bin holds the noise.

    Early bins are shorter, because the polarization changes fastest there.
    """

    def __init__(self, powers: Reals, start: int, stop: int, origin: float) -> None:
        runs, points = powers.shape[:2]
        self.edges = np.unique(
            np.rint(start + (stop - start) * np.linspace(0, 1, _BINS + 1) ** 1.4).astype(int)
        )
        self.profile = powers.mean(axis=0)
        end = min(points + int(origin) - 2 * delay.precursor(points), points + start)
        total = self.profile.sum(axis=(1, 2)).take(np.arange(end), mode="wrap")
        self._quiet = tail.quiet_steps(total, min(stop + (end - stop) // 4, end - 4)) % points
        self.each = np.stack([self.of(each) for each in powers])
        self.mean = self.each.mean(axis=0)
        steps = np.diff(self.edges)
        self.looks = (runs * np.maximum(steps / _CORRELATED_STEPS, 0.6))[:, None, None]
        self.centres = self.edges[:-1] + (steps - 1) / 2

    def of(self, profile: Reals) -> Reals:
        """The means (bins + 1, rx, tx) of a profile (delay, rx, tx)."""
        sums = np.add.reduceat(profile[: self.edges[-1]], self.edges[:-1], axis=0)
        return np.concatenate(
            [sums / np.diff(self.edges)[:, None, None], profile[self._quiet].mean(axis=0)[None]]
        )

    def floor(self, signal: Reals) -> Reals:
        """The noise (rx, tx): what is left at the quiet end once the binned `signal` is taken off."""
        return np.maximum(self._pooled(self.mean[-1] - signal[-1]), 1e-3 * self.mean[-1])

    def above_floor(self) -> Reals:
        """Each run's powers (run, bins, rx, tx) less its own noise."""
        return self.each[:, :-1] - self._pooled(self.each[:, -1:])

    def _pooled(self, noise: Reals) -> Reals:
        """Links whose noise is the same within its error share one estimate, which is more precise."""
        apart = np.abs(self.mean[-1] / self.mean[-1].mean() - 1).max()
        if apart**2 * len(self.each) * len(self._quiet) / _CORRELATED_STEPS > 3.0**2:
            return noise
        return np.broadcast_to(noise.mean(axis=(-2, -1), keepdims=True), noise.shape)
