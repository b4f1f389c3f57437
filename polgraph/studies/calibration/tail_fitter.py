"""One calibration, step by step: align the sweeps, choose the range, the scatterers, and fit."""

import copy
import math
from dataclasses import replace
from typing import Any

import numpy as np

from polgraph import units
from polgraph._util.arrays import Complexes, Reals, decibels, power
from polgraph.band import Band
from polgraph.channel import delay
from polgraph.errors import PolgraphError, UnstableGraphError
from polgraph.scene.scene import Scene
from polgraph.simulation.setting import Setting
from polgraph.studies.calibration import profile_features as tail
from polgraph.studies.calibration import scatterer_count as scatterers
from polgraph.studies.calibration.alignment import Aligner, Alignment, shifted
from polgraph.studies.calibration.delay_bins import Bins
from polgraph.studies.calibration.likelihood import DECAY, GAMMA, PORTS, Fit
from polgraph.studies.calibration.measured_ports import Links, direct_delays
from polgraph.studies.calibration.prediction import Predictor, unscattered, with_scatterers, with_values

_FIRST_GAMMA = 0.15
_LIMITS = {"random": (1e3, 1e10), "surfaces": (1e-3, 900.0)}
# The fitted band's delay axis holds this many time constants, so that the tail falls by 45 dB along it.
_AXIS = 10.4
_MORE_LAYOUTS = 5
_LEAST_CONTRAST_DB = 2.0
_IMBALANCE_DB = 1.0


class CalibrationProcedure:
    """Sweeps (run, frequency, rx, tx) of some `links` of a setting with their band. Delays are in steps."""

    def __init__(self, transfer: Complexes, setting: Setting, links: Links, cable: Reals | None) -> None:
        self.setting, self.links = setting, links
        self.step = delay.resolution(setting.band.frequencies)
        self.is_random = setting.model.kind == "random"
        aligner = Aligner(transfer, setting, links)
        self.rough, self.origin = aligner.rough_decay(), aligner.origin
        self.unscattered = unscattered(setting, links)
        self._first_decay, guess = self._first_guess()
        self.has_direct = aligner.has_direct(guess)
        self.alignment = (
            aligner.align(guess, None if self.is_random else self.unscattered, self.rough.time)
            if cable is None
            else Alignment(cable / self.step, 0.0, 0.0)
        )
        self.transfer = shifted(transfer, self.alignment.shift)
        self.unstable = 0.0

    def choose_range(self, start: float | None, stop: float | None) -> None:
        """Bin the powers from `start` to `stop` in seconds, or else over the usable tail."""
        powers, first = power(delay.impulse(self.transfer)), self.origin.max() + self.alignment.lag
        points, profile = powers.shape[1], np.roll(powers.mean(axis=0), -round(first), axis=0)
        usable = math.ceil(first + max(tail.clearance(link) for link in profile.reshape(points, -1).T) - 0.25)
        begin = usable if start is None else round(start / self.step)
        latest = min(points, points + int(self.origin.min()) - 2 * delay.precursor(points) - 4)
        end = (
            min(usable + self.rough.stop - self.rough.start, latest)
            if stop is None
            else round(stop / self.step)
        )
        if begin < usable or end > latest or end - begin < tail.LEAST_STEPS:
            if start is None and stop is None:
                raise tail.too_narrow(self.step)
            low, high, span, a, b = (
                units.format_seconds(float(f"{steps * self.step:.4g}"))
                for steps in (usable, latest, tail.LEAST_STEPS, begin, end)
            )
            raise PolgraphError(
                f"start and stop are {a} and {b}, but must be at least {span} apart and lie from {low}, "
                f"after the direct path, to {high}. They are delays in the scene, without the cables. "
                'A plain number is in seconds: write 20e-9 or "20 ns".'
            )
        self.start, self.stop = begin, end
        self.bins = Bins(powers, begin, end, self.origin.min())
        self._require_aligned(math.floor(self.origin.min() - (usable - self.origin.max())))

    def _require_aligned(self, last: int) -> None:
        """Refuse a link that has much of its power before the step `last`, where none can have arrived."""
        bins, width = self.bins, max(min(self.rough.stop // 2, len(self.bins.profile) // 8), 2)
        floor, spread = bins.mean[-1], math.sqrt(2 / (width * len(bins.each)))
        before = bins.profile.take(np.arange(last - width, last), axis=0, mode="wrap").mean(axis=0) - floor
        after = bins.profile[self.start : self.start + width].mean(axis=0) - floor
        if (early := (before > 0.25 * after) & (before > 8 * spread * floor)).any():
            row, column = np.argwhere(early)[0]
            raise PolgraphError(
                f"Once the cable delay is taken off, the link [{row}, {column}] has much of its power before "
                "the direct path. Its sweeps may differ in delay and be too weak to align, or its tail may "
                "wrap around the delay axis. Give the right cable_delay, or leave out that port."
            )

    def with_antennas(self, transfer: Complexes, scene: Scene) -> "CalibrationProcedure":
        """The study of aligned sweeps from other antennas at the same places, over the same range."""
        other = copy.copy(self)
        other.transfer, other.setting = transfer, replace(self.setting, scene=scene)
        other.unscattered = unscattered(other.setting, self.links)
        other.bins = Bins(power(delay.impulse(transfer)), self.start, self.stop, self.origin.min())
        return other

    def sees_gamma(self) -> bool:
        """Whether γ moves the measured links against each other, as it does co- and cross-polar ones."""
        if self.origin.size == 1:
            return False
        predictor = self._predictor(min(getattr(self.setting.model, "scatterers", 0), 20), self.stop)
        none, full = (
            predictor.scattered(self._first_decay, gamma, 20).sum(axis=0) + 1e-200 for gamma in (0.0, 0.5)
        )
        return bool(np.ptp(decibels(none / full)) > _LEAST_CONTRAST_DB)

    def fit(self, gamma: bool, count: int | None) -> Fit:
        """The fit with `count` scatterers, or with the scene's own if they are stable, or with enough."""
        values = np.zeros(PORTS + sum(self.origin.shape) - 2)
        values[:2] = math.log(self._first_decay), _FIRST_GAMMA
        model: Any = self.setting.model
        if not self.is_random:
            return self._fit(values, gamma, 0)
        # Without a room, no scatterers can be added.
        own, fixed = count or model.scatterers, count is not None or not self.setting.scene.objects
        if fixed or not self._is_hopeless(values, own):
            fit = self._fit(values, gamma, own)
            self.unstable, values = scatterers.Stability(self.fitted(fit)).share(own), fit.values
            if fixed or self.unstable <= scatterers.TOLERATED:
                return fit
        else:
            values = self._fit(values, gamma, min(max(own, 24), 60), refine=False).values
        stability, self.unstable = scatterers.Stability(self._trial(values, gamma, max(own, 40))), 0.0
        return self._fit(values, gamma, stability.enough(own + 1))

    def fitted(self, fit: Fit) -> Setting:
        """The setting with the fitted decay and γ, on as many frequencies as its tail needs."""
        return self._trial(fit.values, fit.gamma, getattr(fit.predictor.setting.model, "scatterers", 0))

    def layouts(self, fit: Fit) -> float:
        """The fitted profile is drawn too. Its own error is that of a mean over this many positions."""
        if not self.is_random:
            return math.inf
        counts = _MORE_LAYOUTS * fit.predictor.layouts, scatterers.loop_runs(fit.predictor)
        return 1 / sum(1 / count for count in counts if count)

    def _trial(self, values: Reals, gamma: bool, count: int) -> Setting:
        decay, band = math.exp(values[DECAY]), self.setting.band
        model = with_values(
            with_scatterers(self.setting, count).model, decay, float(values[GAMMA]) if gamma else None
        )
        time = max(self.rough.time * self.step, 1 / decay if self.is_random else 0)
        farthest = direct_delays(self.setting.scene).max()
        points = math.ceil((farthest + _AXIS * time) * (band.stop - band.start) / 10 + 2) * 10 + 1
        return Setting(self.setting.scene, model, Band(band.start, band.stop, points))

    def _is_hopeless(self, values: Reals, count: int) -> bool:
        """Whether `count` scatterers would be unstable even if the first guess at T is much too long."""
        if count + len(self.setting.scene.scatterers) < 2:
            return True
        faster = self._trial(values + 0.3 * (np.arange(len(values)) == DECAY), False, count)
        return scatterers.Stability(faster).estimate(count) > scatterers.HOPELESS

    def _fit(self, values: Reals, gamma: bool, count: int, refine: bool = True) -> Fit:
        predictor = self._predictor(count, self.stop)
        rays = self.unscattered * (not self.is_random)
        fit = Fit(predictor, self.bins, rays, values.copy(), gamma, _LIMITS[self.setting.model.kind])
        fit.solve()
        if not refine:
            return fit
        if self.is_random:
            few, many = (
                predictor.scattered(*fit.arguments(), layouts)
                for layouts in (None, _MORE_LAYOUTS * predictor.layouts)
            )
            tiny = 1e-12 * few.max() + 1e-200
            fit.loops = scatterers.loop_excess(predictor, *fit.arguments(), self.stop)
            fit.correction = (many + tiny) / (few + tiny) * fit.loops
        fit.ports = self.origin.size > 1
        fit.solve()
        beyond = np.abs(fit.values[PORTS:]) - 1.5 * fit.margins(self.layouts(fit))[PORTS:]
        if fit.ports and not (beyond.max() > 0 and np.ptp(decibels(fit.gains(fit.values))) > _IMBALANCE_DB):
            fit.ports = False
            fit.solve()
        return fit

    def _first_guess(self) -> tuple[float, Reals]:
        """A rate of decay to start from, and the graph's profile with it."""
        model: Any = self.setting.model
        stop = min(
            math.ceil(self.origin.max()) + self.rough.stop + tail.LEAST_STEPS, self.setting.band.points
        )
        predictor = self._predictor(min(getattr(model, "scatterers", 0), 40), stop)
        decay = 1 / (self.rough.time * self.step) if self.is_random else model.absorption_scale
        for _ in range(12):
            try:
                guess = predictor.scattered(decay, None)
                break
            except UnstableGraphError:
                decay *= 1.3
        else:
            guess = predictor.scattered(decay, None)
        if not guess.any():
            raise PolgraphError(
                "In the scene, no scattered power gets from the transmitter to the receiver, so there is "
                "nothing to fit. Check that it has a room with both of them inside, and scatterers or tiles."
            )
        return decay, guess

    def _predictor(self, count: int, stop: int) -> Predictor:
        if count + len(self.setting.scene.scatterers) < 2:
            count = 10
        return Predictor(with_scatterers(self.setting, count), self.links, stop)
