"""The steps from measured sweeps to a fit: align them, choose the range and the scatterers, and fit."""

import copy
import math
from dataclasses import replace

import numpy as np

from polgraph._util.arrays import Complexes, Reals, decibels, power
from polgraph.band import Band
from polgraph.channel import delay
from polgraph.errors import PolgraphError, UnstableGraphError
from polgraph.polarization.mixing import Leakage
from polgraph.scene.scene import Scene
from polgraph.simulation.setting import Setting
from polgraph.studies.calibration import intervals, profile_features
from polgraph.studies.calibration.alignment import Aligner, Alignment, advance
from polgraph.studies.calibration.delay_bins import MIN_NOISE_STEPS, DelayBins, last_step_before_wrap
from polgraph.studies.calibration.likelihood import (
    FULL_MIXING,
    LOG_DECAY,
    LOG_PORT_GAINS,
    RELATIVE_TINY,
    TINY,
    LikelihoodFit,
    decay_and_gamma,
    initial_parameters,
)
from polgraph.studies.calibration.loop_correction import loop_factor, loop_runs
from polgraph.studies.calibration.measured_ports import MeasuredPorts, direct_delays
from polgraph.studies.calibration.model_adapters import (
    MIN_SCATTERERS,
    ModelAdapter,
    adapter_for,
    with_scatterers,
)
from polgraph.studies.calibration.prediction import ProfilePredictor
from polgraph.studies.calibration.profile_features import MIN_TAIL_STEPS, STEPS_PER_LOOK, rounded_time_text
from polgraph.studies.calibration.scatterer_count import HOPELESS_SHARE, TOLERATED_SHARE, StabilityEstimator

# The first guess at the model. All are empirical.
_GUESS_MAX_SCATTERERS = 40
_GUESS_DECAY_GROWTH = 1.3  # Factor on the decay for as long as the mean power does not die away,
_GUESS_MAX_RETRIES = 12  # at most this often.
_FALLBACK_SCATTERERS = 10  # For a scene with too few to have a tail. It is the random model's default.

_START_TOLERANCE = 0.25  # Steps by which the range may begin too early, rather than lose a step. Empirical.

# Detecting a link that was aligned wrongly. All are empirical.
_EARLY_AXIS_PARTS = 8  # At most one such part of the axis is compared, before and after the direct path.
_MAX_EARLY_SHARE = 0.25  # The power before it may be this share of that after it,
_MAX_EARLY_SIGMAS = 8  # or this many standard errors of the noise.

# Testing whether the links depend on γ. All are empirical.
_CONTRAST_MAX_SCATTERERS = 20
_CONTRAST_LAYOUTS = 20
_MIN_CONTRAST_DB = 2.0  # How far links must move against each other, from no mixing to full mixing.

# Choosing the count of scatterers. All are empirical.
_DECAY_GUESS_ERROR = 0.3  # In ln decay: the tail may decay 35 % faster than the first guess.
_PILOT_MIN_SCATTERERS = 24  # For a quick fit that only serves to choose the count.
_PILOT_MAX_SCATTERERS = 60
_SURVEY_MIN_SCATTERERS = 40  # For the graphs from which the stability of larger counts is estimated.

# Refining a fit. All are empirical.
_REFINING_LAYOUT_FACTOR = 5  # The final profile averages this many times the layouts of the search.
_PORT_GAIN_MIN_HALF_WIDTHS = 1.5  # Ports keep gains of their own if one is this far from 0 dB,
_PORT_GAIN_MIN_RANGE_DB = 1.0  # and the links' gains differ by this much.

# The band of the fitted scene.
_AXIS_TIME_CONSTANTS = 10.4  # Its delay axis holds this many, so that the tail falls by 45 dB along it.
_POINTS_MULTIPLE = 10  # Its count of frequency steps is a round number,
_SPARE_MULTIPLES = 2  # with some to spare for the window's leakage. Empirical.


class TailFitter:
    """Fits a setting's model to sweeps (run, frequency, rx, tx) of some `ports`, on the setting's band.

    Making one aligns the sweeps and bins their tail. `cable_delay` (run, rx, tx), `start` and `stop` are in
    seconds, or None to find them from the data. The attributes' delays are in steps.
    """

    def __init__(
        self,
        transfer: Complexes,
        setting: Setting,
        ports: MeasuredPorts,
        *,
        cable_delay: Reals | None,
        start: float | None,
        stop: float | None,
    ) -> None:
        self.setting = setting
        self.ports = ports
        self.step = delay.delay_step(setting.band.frequencies)  # In seconds.
        self.unstable_share = 0.0  # Of the last fit's graphs. It is 0 if the count was raised to be stable.

        aligner = Aligner(transfer, setting, ports)
        self.direct_delay = aligner.direct_delay  # (rx, tx)
        self._rough_decay = aligner.rough_decay()
        self.unscattered = self._unscattered_profile()  # (delay, rx, tx)
        self._initial_decay, scattered = self._first_guess()
        self.has_line_of_sight = aligner.has_line_of_sight(scattered)
        if cable_delay is None:
            specular = None if self.adapter.has_level_setting else self.unscattered
            self.alignment = aligner.align(scattered, specular, self._rough_decay.time_constant)
        else:
            self.alignment = Alignment(shift=cable_delay / self.step, standard_error=0.0, echo_lag=0.0)
        self.transfer = advance(transfer, self.alignment.shift)

        powers = power(delay.impulse(self.transfer))
        first_usable = self._first_usable_step(powers.mean(axis=0))
        self.start, self.stop = self._choose_range(first_usable, start, stop)
        self.bins = self._bin(powers)
        self._require_aligned(first_usable)

    @property
    def adapter(self) -> ModelAdapter:
        """The adapter of the setting's model."""
        return adapter_for(self.setting.model)

    def with_antennas(self, transfer: Complexes, scene: Scene) -> "TailFitter":
        """A fitter of aligned sweeps from other antennas at the same places, over the same range."""
        fitter = copy.copy(self)
        fitter.transfer = transfer
        fitter.setting = replace(self.setting, scene=scene)
        fitter.unscattered = fitter._unscattered_profile()
        fitter.bins = self._bin(power(delay.impulse(transfer)))
        return fitter

    def with_leakage(self, gamma: float) -> "TailFitter":
        """A fitter of the same sweeps, whose model mixes by this leakage."""
        fitter = copy.copy(self)
        fitter.setting = replace(self.setting, model=replace(self.setting.model, mixing=Leakage(gamma)))
        return fitter

    def is_gamma_identifiable(self) -> bool:
        """Whether γ moves the measured links against each other, as it does co- and cross-polar ones."""
        if self.direct_delay.size == 1:
            return False
        predictor = self._predictor(min(self.adapter.scatterers, _CONTRAST_MAX_SCATTERERS), self.stop)
        unmixed = predictor.scattered(self._initial_decay, 0.0, _CONTRAST_LAYOUTS).sum(axis=0) + TINY
        mixed = predictor.scattered(self._initial_decay, FULL_MIXING, _CONTRAST_LAYOUTS).sum(axis=0) + TINY
        return bool(np.ptp(decibels(unmixed / mixed)) > _MIN_CONTRAST_DB)

    def fit(self, *, fits_gamma: bool, scatterers: int | None) -> LikelihoodFit:
        """Fit with this many scatterers. For None, take the scene's count, or more if stability needs it."""
        parameters = initial_parameters(self._initial_decay, len(self.ports.rx), len(self.ports.tx))
        if not self.adapter.draws_scatterers:
            return self._refined_fit(parameters, fits_gamma, count=0)

        count = scatterers or self.adapter.scatterers
        # Without a room, no scatterers can be added.
        is_count_fixed = scatterers is not None or not self.setting.scene.objects
        if is_count_fixed or not self._is_surely_unstable(parameters, count):
            fit = self._refined_fit(parameters, fits_gamma, count)
            self.unstable_share = StabilityEstimator(self.fitted_setting(fit)).unstable_share(count)
            if is_count_fixed or self.unstable_share <= TOLERATED_SHARE:
                return fit
        else:
            pilot_count = min(max(count, _PILOT_MIN_SCATTERERS), _PILOT_MAX_SCATTERERS)
            fit = self._plain_fit(parameters, fits_gamma, pilot_count)

        # The count is too small. The fit so far gives the decay for which a larger one must be stable.
        survey = self._setting_at(fit.parameters, fits_gamma, max(count, _SURVEY_MIN_SCATTERERS))
        stable_count = StabilityEstimator(survey).stable_count(minimum=count + 1)
        self.unstable_share = 0.0
        return self._refined_fit(fit.parameters, fits_gamma, stable_count)

    def fitted_setting(self, fit: LikelihoodFit) -> Setting:
        """The setting with the fitted decay, γ and count of scatterers, at a level of 0 dB."""
        return self._setting_at(fit.parameters, fit.fits_gamma, fit.predictor.adapter.scatterers)

    def _unscattered_profile(self) -> Reals:
        return self.adapter.unscattered_profile(self.setting.scene, self.setting.band, self.ports)

    def _predictor(self, count: int, stop: int) -> ProfilePredictor:
        """A predictor with `count` drawn scatterers, up to the step `stop`."""
        if self._has_no_tail(count):
            count = _FALLBACK_SCATTERERS
        return ProfilePredictor(with_scatterers(self.setting, count), self.ports, stop)

    def _has_no_tail(self, count: int) -> bool:
        """Whether `count` drawn scatterers and the scene's own are too few for a second bounce."""
        return count + len(self.setting.scene.scatterers) < MIN_SCATTERERS

    def _first_guess(self) -> tuple[float, Reals]:
        """A decay to start from, and the scattered power (delay, rx, tx) that it gives."""
        tail_end = math.ceil(self.direct_delay.max()) + self._rough_decay.stop + MIN_TAIL_STEPS
        count = min(self.adapter.scatterers, _GUESS_MAX_SCATTERERS)
        predictor = self._predictor(count, min(tail_end, self.setting.band.points))
        decay = self.adapter.initial_decay(self._rough_decay.time_constant * self.step)
        for _ in range(_GUESS_MAX_RETRIES):
            try:
                predictor.scattered(decay, None)
                break
            except UnstableGraphError:
                decay *= _GUESS_DECAY_GROWTH
        # The predictor has kept the result. If no try succeeded, this is the last, and its error is raised.
        scattered = predictor.scattered(decay, None)
        if not scattered.any():
            raise PolgraphError(
                "In the scene, no scattered power gets from the transmitter to the receiver, so there is "
                "nothing to fit. Check that it has a room with both of them inside, and scatterers or tiles."
            )
        return decay, scattered

    def _first_usable_step(self, profile: Reals) -> int:
        """The step from which no link of the profile (delay, rx, tx) holds leakage from its first arrival."""
        arrival = self.direct_delay.max() + self.alignment.echo_lag
        link_profiles = np.roll(profile, -round(arrival), axis=0).reshape(len(profile), -1).T
        leakage_steps = max(profile_features.first_leakage_free_step(link) for link in link_profiles)
        return math.ceil(arrival + leakage_steps - _START_TOLERANCE)

    def _choose_range(self, first_usable: int, start: float | None, stop: float | None) -> tuple[int, int]:
        """The steps between which to fit: the user's `start` and `stop` in seconds, or the usable tail's."""
        points = self.setting.band.points
        last_usable = min(points, last_step_before_wrap(points, self.direct_delay.min()) - MIN_NOISE_STEPS)
        tail_end = min(first_usable + self._rough_decay.stop - self._rough_decay.start, last_usable)
        start_step = first_usable if start is None else round(start / self.step)
        stop_step = tail_end if stop is None else round(stop / self.step)
        if first_usable <= start_step and start_step + MIN_TAIL_STEPS <= stop_step <= last_usable:
            return start_step, stop_step
        if start is None and stop is None:
            raise profile_features.narrow_band_error(self.step)

        def as_time(steps: int) -> str:
            return rounded_time_text(steps * self.step, digits=4)

        raise PolgraphError(
            f"start and stop are {as_time(start_step)} and {as_time(stop_step)}, but must be at least "
            f"{as_time(MIN_TAIL_STEPS)} apart and lie from {as_time(first_usable)}, after the direct path, "
            f"to {as_time(last_usable)}. They are delays in the scene, without the cables. "
            'A plain number is in seconds: write 20e-9 or "20 ns".'
        )

    def _bin(self, powers: Reals) -> DelayBins:
        return DelayBins(powers, self.start, self.stop, self.direct_delay.min())

    def _require_aligned(self, first_usable: int) -> None:
        """Refuse a link that has much of its power before the direct path, where none can have arrived."""
        profile = self.bins.profile
        noise = self.bins.noise_power
        width = max(min(self._rough_decay.stop // 2, len(profile) // _EARLY_AXIS_PARTS), 2)
        # The window leaks as far backward as forward.
        leakage_steps = first_usable - self.direct_delay.max()
        early_stop = math.floor(self.direct_delay.min() - leakage_steps)
        early_steps = np.arange(early_stop - width, early_stop)
        before = profile.take(early_steps, axis=0, mode="wrap").mean(axis=0) - noise
        after = profile[self.start : self.start + width].mean(axis=0) - noise

        relative_error = math.sqrt(STEPS_PER_LOOK / (width * self.bins.runs))
        is_early = (before > _MAX_EARLY_SHARE * after) & (before > _MAX_EARLY_SIGMAS * relative_error * noise)
        if is_early.any():
            rx, tx = np.argwhere(is_early)[0]
            raise PolgraphError(
                f"Once the cable delay is taken off, the link [{rx}, {tx}] has much of its power before "
                "the direct path. Its sweeps may differ in delay and be too weak to align, or its tail may "
                "wrap around the delay axis. Give the right cable_delay, or leave out that port."
            )

    def _setting_at(self, parameters: Reals, fits_gamma: bool, count: int) -> Setting:
        """The setting with these parameters and scatterers, on as many frequencies as its tail needs."""
        decay, gamma = decay_and_gamma(parameters, fits_gamma)
        model = adapter_for(self.adapter.with_scatterers(count)).with_parameters(decay, gamma)

        measured_time_constant = self._rough_decay.time_constant * self.step
        time_constant = max(measured_time_constant, self.adapter.nominal_time_constant(decay))
        axis_seconds = direct_delays(self.setting.scene).max() + _AXIS_TIME_CONSTANTS * time_constant
        band = self.setting.band
        frequency_steps = axis_seconds * (band.stop - band.start)
        points = math.ceil(frequency_steps / _POINTS_MULTIPLE + _SPARE_MULTIPLES) * _POINTS_MULTIPLE + 1
        return Setting(scene=self.setting.scene, model=model, band=Band(band.start, band.stop, points))

    def _is_surely_unstable(self, parameters: Reals, count: int) -> bool:
        """Whether `count` scatterers will not do, even if the first guess at T is much too long."""
        if self._has_no_tail(count):
            return True
        faster = parameters.copy()
        faster[LOG_DECAY] += _DECAY_GUESS_ERROR
        setting = self._setting_at(faster, fits_gamma=False, count=count)
        return StabilityEstimator(setting).share_by_formula(count) > HOPELESS_SHARE

    def _plain_fit(self, parameters: Reals, fits_gamma: bool, count: int) -> LikelihoodFit:
        """A fit of the expected profile as it is, with one level for all links."""
        specular = np.zeros_like(self.unscattered) if self.adapter.has_level_setting else self.unscattered
        fit = LikelihoodFit(self._predictor(count, self.stop), self.bins, specular, parameters, fits_gamma)
        fit.solve()
        return fit

    def _refined_fit(self, parameters: Reals, fits_gamma: bool, count: int) -> LikelihoodFit:
        """A fit of the corrected profile, with a gain for each port if the data clearly ask for that."""
        fit = self._plain_fit(parameters, fits_gamma, count)
        if self.adapter.draws_scatterers:
            _correct_profile(fit)
        fit.fits_port_gains = self.direct_delay.size > 1
        fit.solve()
        if fit.fits_port_gains and not _needs_port_gains(fit):
            fit.fits_port_gains = False
            fit.solve()
        return fit


def effective_layouts(fit: LikelihoodFit) -> float:
    """The count of layouts whose mean is as noisy as a refined fit's profile. Infinite if none are drawn."""
    if not fit.predictor.adapter.draws_scatterers:
        return math.inf
    # The variances of the expected profile and of its loop correction add.
    relative_variance = 1 / (_REFINING_LAYOUT_FACTOR * fit.predictor.layouts)
    if runs := loop_runs(fit.predictor):
        relative_variance += 1 / runs
    return 1 / relative_variance


def _correct_profile(fit: LikelihoodFit) -> None:
    """Correct the fit's profile for its few layouts and for loops.

    Both corrections are costly, but change little with the parameters. So they are found once, near the
    optimum, and then held as a factor.
    """
    predictor = fit.predictor
    decay, gamma = fit.model_arguments(fit.parameters)
    few_layouts = predictor.scattered(decay, gamma)
    many_layouts = predictor.scattered(decay, gamma, _REFINING_LAYOUT_FACTOR * predictor.layouts)
    tiny = RELATIVE_TINY * few_layouts.max() + TINY
    fit.loop_factor = loop_factor(predictor, decay, gamma)
    fit.correction = (many_layouts + tiny) / (few_layouts + tiny) * fit.loop_factor


def _needs_port_gains(fit: LikelihoodFit) -> bool:
    """Whether the fitted gains of the ports are both significant and large enough to matter."""
    half_widths = intervals.half_widths(fit, effective_layouts(fit))[LOG_PORT_GAINS]
    excess = np.abs(fit.parameters[LOG_PORT_GAINS]) - _PORT_GAIN_MIN_HALF_WIDTHS * half_widths
    range_db = np.ptp(decibels(fit.link_gains(fit.parameters)))
    return bool(excess.max() > 0 and range_db > _PORT_GAIN_MIN_RANGE_DB)
