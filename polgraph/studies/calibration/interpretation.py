"""From a fit to a Calibration: the parameters that the data can tell, their intervals, and the notes."""

import math

import numpy as np

from polgraph import errors
from polgraph._util.arrays import Indices, Reals, decibels
from polgraph.channel import axes
from polgraph.errors import PolgraphError
from polgraph.polarization.mixing import Leakage
from polgraph.simulation.simulation import Simulation
from polgraph.studies.calibration import intervals
from polgraph.studies.calibration.gamma_estimation import FitOutcome
from polgraph.studies.calibration.likelihood import LOG_DECAY, LOG_LEVEL
from polgraph.studies.calibration.model_adapters import Model, adapter_for
from polgraph.studies.calibration.profile_features import MAIN_LOBE, rounded_time_text
from polgraph.studies.calibration.result import Calibration
from polgraph.studies.calibration.scatterer_count import TOLERATED_SHARE
from polgraph.studies.calibration.tail_fitter import effective_layouts

_DB_PER_LOG = 10 / math.log(10)  # From the natural logarithm of a power ratio to decibels.

# The decay. All are empirical.
_MIN_AXIS_TIME_CONSTANTS = 3.0  # The tail must fall by 13 dB along the delay axis.
_MAX_DECAY_FACTOR = 4  # A fit is refused if the decay's interval reaches further than this factor.
_NOTED_TIME_DIFFERENCE = 0.15  # Relative, between the model's setting and its late tail.
_MIN_DECAY_RATE = 1e-9  # Per step. It keeps the time constant of a flat tail finite.

# The level. All are empirical.
_MAX_DIRECT_EXCESS_DB = 6.0  # A direct path this far from the scene's shows an unknown gain or loss.
_MIN_LOBE_SHARE = 1e-6  # Of the scene's unscattered power. With less, it has no direct path,
_NEGLIGIBLE_POWER = 1e-15  # as when all of that power is only rounding.
_MIN_DIRECT_SHARE = 0.25  # Of the power measured in the main lobe. At least this counts as direct.
_NOTED_LEVEL_DB = 2  # For a model that has no level to set.
_INTERVAL_SIGMAS = 2  # Standard errors in half of a 95 % interval, roughly.

_NOTED_UNSTABLE_SHARE = TOLERATED_SHARE / 2  # Empirical.

# The warning of a poor fit. All are empirical.
_MAX_MISFIT_DB = 2.0  # RMS, beside what fading explains.
_FADING_MARGIN = 1.5  # Factor on the misfit that fading alone would give.
_CORRELATED_RUNS = 3  # Neighbouring positions are often much alike, so this many count as one.


class FitInterpreter:
    """Reads the parameters off a fit. It collects their intervals, and adds to `notes`, as it goes."""

    def __init__(self, outcome: FitOutcome, notes: list[str]) -> None:
        self._fitter = outcome.fitter
        self._fit = outcome.fit
        self._gamma = outcome.gamma
        self._notes = notes
        self._intervals: dict[str, tuple[float, float]] = {}
        if outcome.gamma_interval is not None:
            self._intervals["gamma"] = outcome.gamma_interval

        # Each has one value for each parameter. The two add up in an interval.
        self._half_widths = intervals.half_widths(self._fit, effective_layouts(self._fit))
        self._sensitivity: Reals = np.zeros(len(self._fit.parameters))
        if outcome.is_mixing_assumed:
            self._sensitivity = intervals.sensitivity_to_mixing(self._fit)
        self._tail_time_constant = self._time_constant(self._fit.parameters)

    def calibration(self, original_model: Model, absolute_level: bool | None, runs: Indices) -> Calibration:
        """The result. `original_model` is the one that the user gave, and `runs` numbers the sweeps."""
        fitter = self._fitter
        self._require_known_decay()
        setting = fitter.fitted_setting(self._fit)
        level_db = float(_DB_PER_LOG * self._fit.parameters[LOG_LEVEL])
        model = adapter_for(setting.model).with_level(level_db)
        profile = self._fit.profile()
        noise_floor = fitter.bins.noise_floor(fitter.bins.average(profile))

        # The order of these calls is the order of the notes.
        absorption_scale = self._absorption_scale(model)
        reverberation_time = self._reverberation_time(model)
        known_level_db = self._known_level(level_db, absolute_level, profile + noise_floor)
        self._note_changes(original_model, model)
        misfit_db = self._misfit_db()
        self._warn_of_poor_fit(misfit_db)

        link_axes = fitter.ports.names(setting.scene)
        profile_axes = {"delay": fitter.step * np.arange(len(profile)), **link_axes}
        fitted = profile + fitter.unscattered * fitter.adapter.unscaled_share + noise_floor
        cable_delay = fitter.alignment.shift * fitter.step
        return Calibration(
            reverberation_time=reverberation_time,
            gamma=self._gamma,
            level_db=known_level_db,
            absorption_scale=absorption_scale,
            intervals=self._intervals,
            simulation=Simulation(setting.scene.copy(), model, setting.band),
            measured=axes.data_array(fitter.bins.profile, "measured", "1", profile_axes),
            fitted=axes.data_array(fitted, "fitted", "1", profile_axes),
            noise_floor=axes.data_array(noise_floor, "noise_floor", "1", link_axes),
            cable_delay=axes.data_array(cable_delay, "cable_delay", "s", {"run": runs, **link_axes}),
            start=fitter.start * fitter.step,
            stop=fitter.stop * fitter.step,
            misfit_db=misfit_db,
            notes=tuple(self._notes),
        )

    def _time_constant(self, parameters: Reals, first_bin: int = 0) -> float:
        """The time constant in seconds of the model's power, summed over the links, from a bin on."""
        bins = self._fitter.bins
        log_power = np.log(self._fit.signal(parameters)[first_bin:-1].sum(axis=(1, 2)))
        slope, _ = np.polyfit(bins.centres[first_bin:], log_power, 1, w=np.sqrt(bins.widths)[first_bin:])
        return float(self._fitter.step / max(-slope, _MIN_DECAY_RATE))

    def _require_known_decay(self) -> None:
        """Refuse a fit whose decay means nothing."""
        axis_seconds = self._fitter.step * self._fitter.setting.band.points
        if self._tail_time_constant * _MIN_AXIS_TIME_CONSTANTS > axis_seconds:
            raise PolgraphError(
                f"The tail does not die away along the delay axis, 1/Δf = {rounded_time_text(axis_seconds)}, "
                "so it cannot be told from the noise. Measure with a finer frequency step, of at most 1/(6T)."
            )
        if self._half_widths[LOG_DECAY] > math.log(_MAX_DECAY_FACTOR):
            raise PolgraphError(
                "The data do not fix the rate of decay even within a factor of four: too little of the tail "
                "is above the noise, or the model cannot follow it. Measure at more positions, over a wider "
                "band or with more signal, and check the scene's room, start and stop."
            )

    def _decay_interval(self, value: float) -> tuple[float, float]:
        """The interval of a setting that is the decay or its inverse."""
        factor = math.exp(self._half_widths[LOG_DECAY] + self._sensitivity[LOG_DECAY])
        return value / factor, value * factor

    def _absorption_scale(self, model: Model) -> float | None:
        """The fitted model's setting, if it has one."""
        scale = adapter_for(model).absorption_scale
        if scale is not None:
            self._intervals["absorption_scale"] = self._decay_interval(scale)
        return scale

    def _reverberation_time(self, model: Model) -> float:
        """The model's setting if it has one that the data confirm, or else its tail's time constant."""
        model_time = adapter_for(model).reverberation_time
        if model_time is None:
            return self._reverberation_time_of_tail()
        if self._gamma is None and not self._fit.confirms_single_bounces:
            self._notes.append(
                "reverberation_time is the time constant of the fitted tail. The model's setting for that "
                f"tail, {rounded_time_text(model_time)}, rests on a γ and on first echoes that the "
                "data do not confirm."
            )
            return self._reverberation_time_of_tail()

        self._intervals["reverberation_time"] = self._decay_interval(model_time)
        middle_bin = len(self._fitter.bins.centres) // 2
        late_time_constant = self._time_constant(self._fit.parameters, middle_bin)
        if abs(late_time_constant / model_time - 1) > _NOTED_TIME_DIFFERENCE:
            self._notes.append(
                "reverberation_time is the model's setting. With this room and mapping, the fitted tail "
                f"itself decays with {rounded_time_text(self._tail_time_constant)} from start to stop."
            )
        return model_time

    def _reverberation_time_of_tail(self) -> float:
        """The fitted tail's time constant. Its interval is that of the tails at the ends of the decay's."""
        change = np.zeros(len(self._fit.parameters))
        change[LOG_DECAY] = self._half_widths[LOG_DECAY]
        faster = self._time_constant(self._fit.parameters + change)
        slower = self._time_constant(self._fit.parameters - change)
        self._intervals["reverberation_time"] = (min(faster, slower), max(faster, slower))
        return self._tail_time_constant

    def _known_level(self, level_db: float, absolute_level: bool | None, fitted: Reals) -> float | None:
        """The fitted level, or None if an unknown gain hides it. `fitted` (delay, rx, tx) has the noise."""
        has_level_setting = self._fitter.adapter.has_level_setting
        if has_level_setting:
            about_scene = "The scene's level_db makes its tail follow the measured one all the same."
        else:
            about_scene = (
                f"The measured tail is {level_db:+.1f} dB from the scene's, which has no level to set."
            )

        if absolute_level is False:
            self._notes.append(f"The level is unknown, since the measurement is not absolute. {about_scene}")
            return None
        if absolute_level is None:
            excess_db = self._direct_excess_db(fitted)
            if excess_db is None:
                self._notes.append(
                    "The level is taken as absolute. There is no direct path to check that against."
                )
            elif abs(excess_db) > _MAX_DIRECT_EXCESS_DB:
                self._notes.append(
                    f"The level is unknown: the direct path is {excess_db:+.1f} dB from the scene's, as "
                    f"through an amplifier or a lossy cable, or at another distance. {about_scene} "
                    "absolute_level overrules this."
                )
                return None
        if not has_level_setting and abs(level_db) > _NOTED_LEVEL_DB:
            self._notes.append(about_scene)
        half_width_db = self._level_half_width_db()
        self._intervals["level_db"] = (level_db - half_width_db, level_db + half_width_db)
        return level_db

    def _level_half_width_db(self) -> float:
        """Half the width of the level's interval, with the error of the cable delay in it."""
        # Shifting an exponential tail by Δτ looks the same as changing ln(level) by Δτ/T.
        delay_error = _INTERVAL_SIGMAS * self._fitter.alignment.standard_error * self._fitter.step
        statistical = math.hypot(self._half_widths[LOG_LEVEL], delay_error / self._tail_time_constant)
        return _DB_PER_LOG * statistical + _DB_PER_LOG * float(self._sensitivity[LOG_LEVEL])

    def _direct_excess_db(self, fitted: Reals) -> float | None:
        """The measured direct path over the scene's, if both have one."""
        fitter = self._fitter
        steps = np.arange(len(fitted))[:, None, None]
        in_main_lobe = np.abs(steps - fitter.direct_delay) < MAIN_LOBE - 0.5
        expected = (fitter.unscattered * in_main_lobe).sum()
        negligible = _MIN_LOBE_SHARE * (fitter.unscattered.sum() + _NEGLIGIBLE_POWER)
        if not fitter.has_line_of_sight or expected <= negligible:
            return None
        measured = (fitter.bins.profile * in_main_lobe).sum()
        # Without a level setting, the fitted profile holds the direct path too, and cannot be taken off.
        scattered = (fitted * in_main_lobe).sum() if fitter.adapter.has_level_setting else 0
        direct = max(measured - scattered, _MIN_DIRECT_SHARE * measured)
        return float(decibels(direct / expected))

    def _note_changes(self, original_model: Model, model: Model) -> None:
        """Note where the fitted scene differs from the user's, or from what was fitted."""
        count = adapter_for(model).scatterers
        original_count = adapter_for(original_model).scatterers
        if count != original_count:
            self._notes.append(
                f"The scene has {count} scatterers in place of {original_count}. A long tail "
                "needs many for its graphs to be stable. level_db holds for this count: twice as many need "
                "3 dB more."
            )
        if self._fitter.unstable_share > _NOTED_UNSTABLE_SHARE:
            self._notes.append(
                f"About {self._fitter.unstable_share:.0%} of the graphs with {count} scatterers are "
                "unstable, and run() warns or fails when it meets many. More scatterers avoid that."
            )
        if isinstance(model.mixing, Leakage) and not isinstance(original_model.mixing, Leakage):
            self._notes.append(
                "The scene's mixing model is replaced by leakage, which is the one that has a γ."
            )
        if self._fit.fits_port_gains:
            range_db = np.ptp(decibels(self._fit.link_gains(self._fit.parameters)))
            self._notes.append(
                f"The links' gains differ from the scene's by up to {range_db:.1f} dB among themselves. "
                "The fitted profiles have a gain for each port; the scene has their mean."
            )
        if self._fitter.alignment.echo_lag:
            self._notes.append(
                "The sweeps differ in delay and have no clear direct path, so each was aligned by its first "
                "echo. If the cable delays are known, give cable_delay."
            )

    def _misfit_db(self) -> float:
        """The RMS of the measured over the fitted power in the bins, which count by their widths."""
        bins = self._fitter.bins
        residuals_db = decibels(bins.tail_power / self._fit.expected_power(self._fit.parameters))
        return math.sqrt(np.average((residuals_db**2).mean(axis=(1, 2)), weights=bins.widths))

    def _warn_of_poor_fit(self, misfit_db: float) -> None:
        """Warn if the misfit is well over what fading explains, or if the fit did not converge."""
        bins = self._fitter.bins
        independent_looks = np.median(bins.looks) / min(bins.runs, _CORRELATED_RUNS)
        fading_db = _DB_PER_LOG / math.sqrt(independent_looks)
        if misfit_db > math.hypot(_MAX_MISFIT_DB, _FADING_MARGIN * fading_db) or not self._fit.converged:
            message = (
                f"The fitted model does not follow the measurement: they differ by {misfit_db:.1f} dB RMS. "
                "Look at the residual, and check the scene's room and antennas, the ports' order, start and "
                "stop."
            )
            self._notes.append(message)
            errors.warn(message)
