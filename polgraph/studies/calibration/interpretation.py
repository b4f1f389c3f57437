"""From a fit to a Calibration: the parameters that the data can tell, their intervals, and notes."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from polgraph import errors, units
from polgraph._util.arrays import Reals, decibels
from polgraph.channel import axes
from polgraph.errors import PolgraphError
from polgraph.polarization.mixing import Leakage
from polgraph.simulation.setting import port_names
from polgraph.simulation.simulation import Simulation
from polgraph.studies.calibration import profile_features as tail
from polgraph.studies.calibration import scatterer_count as scatterers
from polgraph.studies.calibration.likelihood import DECAY, LEVEL, Fit
from polgraph.studies.calibration.result import Calibration
from polgraph.studies.calibration.tail_fitter import CalibrationProcedure

_FRIIS_DB = 6.0
_POOR_FIT_DB = 2.0
_LEAST_AXIS = 3.0
_DB = 10 / math.log(10)


class Findings:
    """Reads the parameters off a fit, adding to `intervals` and `notes` as it goes."""

    def __init__(
        self, study: CalibrationProcedure, fit: Fit, notes: list[str], assumed_mixing: bool = False
    ) -> None:
        self._study, self._fit, self.notes = study, fit, notes
        self._margins = fit.margins(study.layouts(fit))
        self._sway = fit.sway() if assumed_mixing else np.zeros(len(fit.values))
        self._time = self._apparent_time(fit.values)
        self.intervals: dict[str, tuple[float, float]] = {}

    def calibration(self, gamma: float | None, absolute: bool | None, given: Any, run: Reals) -> Calibration:
        """The result. `given` is the user's own model, and `run` numbers the sweeps."""
        study, fit = self._study, self._fit
        self._check_decay()
        setting, level_db = study.fitted(fit), float(_DB * fit.values[LEVEL])
        model: Any = setting.model
        model = replace(model, level_db=level_db) if study.is_random else model
        time, scale = self._decay(model, gamma)
        profile = fit.profile()
        floor = study.bins.floor(study.bins.of(profile))
        level = self._level(level_db, absolute, profile + floor)
        self._note_changes(given, model)
        misfit = self._misfit()
        rx, tx = (
            [names[place] for place in places]
            for names, places in zip(port_names(setting.scene), study.links, strict=True)
        )
        links, delays = {"rx": rx, "tx": tx}, {"delay": study.step * np.arange(len(profile))}
        direct = study.unscattered * (model.direct if study.is_random else 0)
        return Calibration(
            reverberation_time=time,
            gamma=gamma,
            level_db=level,
            absorption_scale=scale,
            intervals=self.intervals,
            simulation=Simulation(setting.scene.copy(), model, setting.band),
            measured=axes.labelled(study.bins.profile, "measured", "1", delays | links),
            fitted=axes.labelled(profile + direct + floor, "fitted", "1", delays | links),
            noise_floor=axes.labelled(floor, "noise_floor", "1", links),
            cable_delay=axes.labelled(
                study.alignment.shift * study.step, "cable_delay", "s", {"run": run} | links
            ),
            start=study.start * study.step,
            stop=study.stop * study.step,
            misfit_db=misfit,
            notes=tuple(self.notes),
        )

    def _apparent_time(self, values: Reals, first: int = 0) -> float:
        """The time constant in seconds of the fitted links' summed power, from the bin `first` on."""
        bins, total = self._study.bins, self._fit.signal(values)[first:-1].sum(axis=(1, 2))
        slope = np.polyfit(bins.centres[first:], np.log(total), 1, w=np.sqrt(np.diff(bins.edges))[first:])[0]
        return float(self._study.step / max(-slope, 1e-9))

    def _check_decay(self) -> None:
        axis = self._study.step * self._study.setting.band.points
        if self._time * _LEAST_AXIS > axis:
            raise PolgraphError(
                f"The tail does not die away along the delay axis, 1/Δf = {_time_text(axis)}, so it cannot "
                "be told from the noise. Measure with a finer frequency step, of at most 1/(6T)."
            )
        if self._margins[DECAY] > math.log(4):
            raise PolgraphError(
                "The data do not fix the rate of decay even within a factor of four: too little of the tail "
                "is above the noise, or the model cannot follow it. Measure at more positions, over a wider "
                "band or with more signal, and check the scene's room, start and stop."
            )

    def _decay(self, model: Any, gamma: float | None) -> tuple[float, float | None]:
        """The reverberation time, and the surfaces model's absorption scale."""
        values, factor = self._fit.values, math.exp(self._margins[DECAY] + self._sway[DECAY])
        scale = None if self._study.is_random else model.absorption_scale
        if scale is not None:
            self.intervals["absorption_scale"] = scale / factor, scale * factor
        elif gamma is None and not self._fit.confirms_early:
            self.notes.append(
                "reverberation_time is the time constant of the fitted tail. The model's setting for that "
                f"tail, {_time_text(model.reverberation_time)}, rests on a γ and on first echoes that the "
                "data do not confirm."
            )
        else:
            time = model.reverberation_time
            self.intervals["reverberation_time"] = time / factor, time * factor
            if abs(self._apparent_time(values, len(self._study.bins.centres) // 2) / time - 1) > 0.15:
                self.notes.append(
                    "reverberation_time is the model's setting. With this room and mapping, the fitted tail "
                    f"itself decays with {_time_text(self._time)} from start to stop."
                )
            return time, None
        change = self._margins[DECAY] * (np.arange(len(values)) == DECAY)
        low, high = sorted(self._apparent_time(values + sign * change) for sign in (1, -1))
        self.intervals["reverberation_time"] = low, high
        return self._time, scale

    def _level(self, level_db: float, absolute: bool | None, fitted: Reals) -> float | None:
        study, excess = self._study, self._direct_excess(fitted)
        follows = "The scene's level_db makes its tail follow the measured one all the same."
        if not study.is_random:
            follows = f"The measured tail is {level_db:+.1f} dB from the scene's, which has no level to set."
        if absolute is False:
            self.notes.append(f"The level is unknown, since the measurement is not absolute. {follows}")
            return None
        if absolute is None and excess is not None and abs(excess) > _FRIIS_DB:
            self.notes.append(
                f"The level is unknown: the direct path is {excess:+.1f} dB from the scene's, as through an "
                f"amplifier or a lossy cable, or at another distance. {follows} absolute_level overrules "
                "this."
            )
            return None
        if absolute is None and excess is None:
            self.notes.append(
                "The level is taken as absolute. There is no direct path to check that against."
            )
        if not study.is_random and abs(level_db) > 2:
            self.notes.append(follows)
        margin = _DB * math.hypot(self._margins[LEVEL], 2 * study.alignment.error * study.step / self._time)
        margin += _DB * float(self._sway[LEVEL])
        self.intervals["level_db"] = level_db - margin, level_db + margin
        return level_db

    def _direct_excess(self, fitted: Reals) -> float | None:
        """The measured direct path over the scene's in dB, if both have one."""
        study = self._study
        near = np.abs(np.arange(len(fitted))[:, None, None] - study.origin) < tail.MAIN_LOBE - 0.5
        expected = (study.unscattered * near).sum()
        if not study.has_direct or expected <= 1e-6 * (study.unscattered.sum() + 1e-15):
            return None
        measured = (study.bins.profile * near).sum()
        scattered = (fitted * near).sum() if study.is_random else 0
        return float(decibels(max(measured - scattered, 0.25 * measured) / expected))

    def _note_changes(self, given: Any, model: Any) -> None:
        study, fit, notes = self._study, self._fit, self.notes
        if study.is_random and model.scatterers != given.scatterers:
            notes.append(
                f"The scene has {model.scatterers} scatterers in place of {given.scatterers}. A long tail "
                "needs many for its graphs to be stable. level_db holds for this count: twice as many need "
                "3 dB more."
            )
        if study.unstable > scatterers.TOLERATED / 2:
            notes.append(
                f"About {study.unstable:.0%} of the graphs with {model.scatterers} scatterers are unstable, "
                "and run() warns or fails when it meets many. More scatterers avoid that."
            )
        if isinstance(model.mixing, Leakage) and not isinstance(given.mixing, Leakage):
            notes.append("The scene's mixing model is replaced by leakage, which is the one that has a γ.")
        if fit.ports:
            notes.append(
                "The links' gains differ from the scene's by up to "
                f"{np.ptp(decibels(fit.gains(fit.values))):.1f} dB among themselves. The fitted profiles "
                "have a gain for each port; the scene has their mean."
            )
        if study.alignment.lag:
            notes.append(
                "The sweeps differ in delay and have no clear direct path, so each was aligned by its first "
                "echo. If the cable delays are known, give cable_delay."
            )

    def _misfit(self) -> float:
        bins = self._study.bins
        squares = (decibels(bins.mean[:-1] / self._fit.mean(self._fit.values)) ** 2).mean(axis=(1, 2))
        misfit = math.sqrt(np.average(squares, weights=np.diff(bins.edges)))
        # Neighbouring positions are often much alike, so three count as one.
        by_chance = _DB / math.sqrt(np.median(bins.looks) / min(len(bins.each), 3))
        if misfit > math.hypot(_POOR_FIT_DB, 1.5 * by_chance) or not self._fit.settled:
            message = (
                f"The fitted model does not follow the measurement: they differ by {misfit:.1f} dB RMS. Look "
                "at the residual, and check the scene's room and antennas, the ports' order, start and stop."
            )
            self.notes.append(message)
            errors.warn(message)
        return misfit


def _time_text(seconds: float) -> str:
    return units.format_seconds(float(f"{seconds:.3g}"))
