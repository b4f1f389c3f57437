"""Finding the cable delay: what to take off each sweep so that its first arrival falls on the scene's.

There are two stages. First the runs are lined up with each other, so that their mean profile has a sharp
beginning. Then each link's mean profile is lined up with the model's: by its peak where there is a line of
sight, and by its rising edge where there is none.

Delays are in steps of the measurement's circular delay axis.
"""

import itertools
import math
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from polgraph import units
from polgraph._util.arrays import Complexes, Reals, decibels, length, power
from polgraph.band import Band
from polgraph.channel import delay
from polgraph.scene.scene import geometry_of
from polgraph.simulation.setting import Setting
from polgraph.studies.calibration import profile_features
from polgraph.studies.calibration.measured_ports import MeasuredPorts, direct_delays
from polgraph.studies.calibration.model_adapters import adapter_for
from polgraph.studies.calibration.profile_features import (
    MAIN_LOBE,
    STEPS_PER_LOOK,
    FirstArrivals,
    RoughDecay,
    deviance_residuals,
    first_arrivals,
)

_Link: TypeAlias = tuple[int, int]  # The indices (rx, tx).

# Telling a line of sight from a scattered first arrival, which fades and jitters. All are empirical.
_LOW_QUANTILE = 0.1  # Stands for the weakest or the earliest run, but ignores a few outliers.
_LOS_MIN_SNR = 20  # 13 dB over the noise, in the weak runs.
_LOS_MIN_DOMINANCE = 10  # 10 dB over every other arrival,
_LOS_MIN_DOMINANT_SHARE = 0.75  # in more than this share of the runs.
_LOS_MAX_JITTER = 0.25  # Interquartile range of the delay, in steps.
_LOS_MAX_FADING_DB = 2  # Interquartile range of the power.
_LOS_MIN_EXCESS = 3  # 4.8 dB over what scattering and noise explain, in the mean profile.
_SCALING_STEPS = 8  # Steps after the main lobe over which the model is scaled to the measurement.

# Lining up the runs. All are empirical.
_MIN_SNR_TO_ALIGN = 200.0  # 23 dB. A link whose peak is weaker only follows the strongest link.
_JITTER_FACTOR = 3  # Cables are blamed for differences of this many times the model's own jitter,
_JITTER_MARGIN = 2  # plus this many steps.
_JITTER_AXIS_CROSSINGS = 3  # Single bounces are simulated on an axis of this many room diagonals,
_JITTER_AXIS_MARGIN = 32  # plus this many steps.

# Standard errors of a link's offset, in steps. All are empirical.
_SHARP_PEAK_ERROR = 0.1  # From a peak that has the same delay in all runs.
_MIN_BLURRED_ERROR = 0.5  # From any other peak, or from a rising edge.
_FIRST_ECHO_ERROR = 1  # From the median first echo, beside half of that echo's lag.

# Matching a rising edge. All are empirical, but for the χ².
_EDGE_MIN_REACH = 6  # Steps. The edge is compared for one time constant after the arrival, or at least this,
_EDGE_AXIS_PARTS = 6  # and at most one such part of the axis.
_EDGE_LEAD = 1.5  # The stretch before the arrival, as a multiple of that after it.
_EDGE_TRIALS_PER_STEP = 12  # Trial offsets for each step of the reach,
_EDGE_MAX_TRIALS = 400  # and in all.
_EDGE_MEASURED_FLOOR = 1e-5  # 50 dB under the peak. Weaker detail does not count.
_EDGE_MODEL_FLOOR = 1e-9  # 90 dB under the peak. It keeps the logarithm finite.
_EDGE_CHI_SQUARED = 4  # Two standard deviations of one parameter.

# Combining the links' offsets. All are empirical.
_AGREEMENT_SIGMAS = 3  # Offsets agree if they are within this many standard errors,
_AGREEMENT_STEPS = 0.5  # or within this many steps.
_MIN_WEIGHT = 1e-9  # Per step². It keeps links with an infinite error from making the problem singular.
_MAX_NEGATIVE_TURNS = 0.125  # Share of the axis by which a cable delay may be negative.

_NOISELESS_LOOKS = 10**6  # An expected profile is as smooth as a mean of very many sweeps.
_TINY = 1e-300  # Keeps a quotient finite where the model has no power.


class Alignment(NamedTuple):
    """The delays to take off the sweeps, in steps."""

    shift: Reals  # (run, rx, tx)
    standard_error: float  # Of the part that all sweeps share.
    echo_lag: float  # If runs were aligned by first echoes, how far those lag a direct path. Otherwise 0.


class _Offset(NamedTuple):
    """How much later a link's mean profile begins than the model's, in steps."""

    steps: float
    standard_error: float


class _ArrivalJitter(NamedTuple):
    """How the model's first scattered arrival varies over layouts, in steps."""

    lag: Reals  # (rx, tx), the median delay after the direct path.
    interquartile_range: Reals  # (rx, tx)


def advance(transfer: Complexes, shift: Reals) -> Complexes:
    """Sweeps (run, frequency, ...) made earlier by `shift` (run, ...) steps.

    By the Fourier shift theorem. The phase at the middle of the band stays as it is.
    """
    points = transfer.shape[1]
    cycles_per_step = (np.arange(points) - (points - 1) / 2) / points
    cycles_per_step = np.expand_dims(cycles_per_step, tuple(range(1, shift.ndim)))
    return transfer * np.exp(2j * np.pi * cycles_per_step * shift[:, None])


class Aligner:
    """Lines up the runs of sweeps (run, frequency, rx, tx) when it is made, and their links in `align`."""

    def __init__(self, transfer: Complexes, setting: Setting, ports: MeasuredPorts) -> None:
        self._setting = setting
        self._ports = ports
        self._runs, self._points = transfer.shape[:2]
        self._step = delay.delay_step(setting.band.frequencies)
        self.direct_delay = ports.select(direct_delays(setting.scene)) / self._step  # (rx, tx)
        rx_count, tx_count = self.direct_delay.shape
        self._links = list(itertools.product(range(rx_count), range(tx_count)))

        powers = power(delay.impulse(transfer))
        peak_power = powers.max(axis=1).mean(axis=0)  # (rx, tx)
        strongest = self._links[peak_power.argmax()]
        self._strongest_link = strongest
        profile_features.require_signal(powers[:, :, *strongest])
        profile_features.require_causal(powers[:, :, *strongest])

        # What `_line_up_runs` finds for each link.
        self._run_shifts = np.zeros((self._runs, *peak_power.shape))  # (run, rx, tx)
        self._echo_lags = np.zeros(peak_power.shape)  # (rx, tx), 0 unless aligned by first echoes.
        self._median_arrivals: dict[_Link, float] = {}
        self._links_with_sharp_arrival: set[_Link] = set()

        # The other links start from the strongest link's shifts, and keep them if they are too weak.
        self._strongest_is_steady = self._line_up_runs(powers, strongest)
        self._run_shifts[:] = self._run_shifts[:, *strongest][:, None, None]
        self._echo_lags[:] = self._echo_lags[strongest]
        for link in self._links:
            if link != strongest:
                self._line_up_runs(powers, link)
        self._mean_profile = delay.mean_profile(advance(transfer, self._run_shifts))  # (delay, rx, tx)

    def rough_decay(self) -> RoughDecay:
        """The decay of the strongest link."""
        profile = self._mean_profile[:, *self._strongest_link]
        arrival = self._mean_arrival(self._strongest_link).delay[0]
        return profile_features.rough_decay(np.roll(profile, -round(arrival)), self._runs, self._step)

    def has_line_of_sight(self, scattered: Reals) -> bool:
        """Whether the strongest link has one, given a guess at the scattered power (delay, rx, tx)."""
        return self._has_line_of_sight(self._strongest_link, scattered)

    def align(self, scattered: Reals, specular: Reals | None, time_constant: float) -> Alignment:
        """The shifts that line up the sweeps with the model.

        `scattered` (delay, rx, tx) and `time_constant` are first guesses. `specular`, on the same axes, is
        the power of the unscattered paths, where the model fixes their level against the scattered power.
        """
        offsets = np.zeros(self.direct_delay.shape)
        errors = np.zeros(self.direct_delay.shape)
        for link in self._links:
            offsets[link], errors[link] = self._link_offset(link, scattered, specular, time_constant)
        # Put all links on the same turn of the axis as the strongest.
        reference = offsets[self._strongest_link]
        combined, common_error = _combine_offsets(reference + self._wrap(offsets - reference), errors)

        shift = self._run_shifts + combined
        # A delay is known only up to whole turns of the axis. Cables make it positive, or nearly.
        shift -= self._points * np.floor(np.median(shift) / self._points + _MAX_NEGATIVE_TURNS)
        echo_lag = float(self._echo_lags.max())
        standard_error = math.hypot(common_error, echo_lag / 2)
        return Alignment(shift=shift, standard_error=standard_error, echo_lag=echo_lag)

    def _line_up_runs(self, powers: Reals, link: _Link) -> bool:
        """Shift a link's runs onto their median first arrival, if cables are what makes them differ.

        Returns whether the first arrival is steady, that is, the same path in every run.
        """
        link_powers = powers[:, :, *link]
        arrivals = first_arrivals(link_powers)
        is_strongest = link == self._strongest_link
        if not is_strongest and np.median(link_powers.max(axis=1)) < _MIN_SNR_TO_ALIGN * arrivals.noise_floor:
            return False

        # A median on a circle needs a cut. It is made opposite the circular mean.
        delays = arrivals.delay - self._run_shifts[:, *link]
        resultant = np.exp(2j * np.pi * delays / self._points).sum()
        circular_mean = np.angle(resultant) * self._points / (2 * np.pi)
        deviations = self._wrap(delays - circular_mean)
        self._median_arrivals[link] = circular_mean + np.median(deviations)
        deviations -= np.median(deviations)

        keeps_delay = _interquartile_range(deviations) < _LOS_MAX_JITTER
        is_steady = _is_dominant(arrivals) or (is_strongest and (keeps_delay or _keeps_power(arrivals)))
        if is_steady or keeps_delay:
            self._links_with_sharp_arrival.add(link)
        if is_steady:
            self._run_shifts[:, *link] += deviations
            self._echo_lags[link] = 0
        elif self._exceeds_jitter(deviations, link):
            self._run_shifts[:, *link] += deviations
            self._echo_lags[link] = self._arrival_jitter.lag[link]
        return is_steady

    def _exceeds_jitter(self, deviations: Reals, link: _Link) -> bool:
        """Whether first arrivals deviate from their median by more than the scatterers' places explain."""
        jitter = self._arrival_jitter
        widest = _JITTER_FACTOR * jitter.interquartile_range[link] + _JITTER_MARGIN
        # No echo comes before the direct path, so the median's lag limits how early one can be.
        earliest = _JITTER_FACTOR * jitter.lag[link] + _JITTER_MARGIN
        too_wide = _interquartile_range(deviations) > widest
        too_early = -np.quantile(deviations, _LOW_QUANTILE) > earliest
        return bool(too_wide or too_early)

    @cached_property
    def _arrival_jitter(self) -> _ArrivalJitter:
        """The jitter in a Monte Carlo run of the model's single bounces. It is zero if nothing is drawn."""
        shape = self.direct_delay.shape
        jitter = _ArrivalJitter(lag=np.zeros(shape), interquartile_range=np.zeros(shape))
        scene = self._setting.scene
        if not scene.objects:
            return jitter
        # Single bounces arrive early, so a few frequencies on the same band are enough.
        geometry = geometry_of(scene)
        crossing_time = length(geometry.high - geometry.low) / units.SPEED_OF_LIGHT
        points = math.ceil(_JITTER_AXIS_CROSSINGS * crossing_time / self._step) + _JITTER_AXIS_MARGIN
        band = Band(self._setting.band.start, self._setting.band.stop, points)
        transfer = adapter_for(self._setting.model).single_bounce_sweeps(scene, band, self._ports)
        if transfer is None:
            return jitter
        powers = power(delay.impulse(transfer))
        # A step is (N − 1)/(N·bandwidth) long, so that of this axis differs a little from the measured one.
        step_ratio = (points - 1) / points * self._points / (self._points - 1)
        for link in self._links:
            lags = first_arrivals(powers[:, :, *link]).delay % points * step_ratio - self.direct_delay[link]
            jitter.lag[link] = max(np.median(lags), 0)
            jitter.interquartile_range[link] = _interquartile_range(lags)
        return jitter

    def _mean_arrival(self, link: _Link) -> FirstArrivals:
        """The first arrival of a link's mean profile."""
        return first_arrivals(self._mean_profile[:, *link][None], self._runs)

    def _has_line_of_sight(self, link: _Link, scattered: Reals) -> bool:
        """Whether a link's mean profile begins with a steady peak that scattering does not explain."""
        if not self._strongest_is_steady:
            return False
        arrival = self._mean_arrival(link)
        steps = np.arange(MAIN_LOBE + _SCALING_STEPS)
        measured = self._mean_profile[:, *link].take(round(arrival.delay[0]) + steps, mode="wrap")
        modelled = scattered[:, *link].take(round(self.direct_delay[link]) + steps, mode="wrap")
        level = measured[MAIN_LOBE:].mean() / (modelled[MAIN_LOBE:].mean() + _TINY)
        explained = level * modelled[:MAIN_LOBE].max() + arrival.noise_floor
        return bool(arrival.power[0] > _LOS_MIN_EXCESS * explained)

    def _link_offset(
        self, link: _Link, scattered: Reals, specular: Reals | None, time_constant: float
    ) -> _Offset:
        """A link's offset, from the best evidence that it has."""
        measured = self._mean_profile[:, *link]
        modelled = scattered[:, *link]
        if measured.max() <= 0 or modelled.max() <= 0:
            return _Offset(steps=0.0, standard_error=math.inf)
        direct_delay = self.direct_delay[link]
        jitter = self._arrival_jitter
        echo_lag = self._echo_lags[link]

        # Lining up first echoes has sharpened the rising edge, so only their median can be compared.
        if echo_lag and link in self._median_arrivals:
            return _Offset(
                steps=self._median_arrivals[link] - direct_delay - jitter.lag[link],
                standard_error=_FIRST_ECHO_ERROR + echo_lag / 2,
            )

        if specular is not None:
            modelled = modelled + specular[:, *link]
        arrival = self._mean_arrival(link)
        # The earliest echo of only a few runs is still somewhat late.
        sampling_error = (jitter.lag[link] + jitter.interquartile_range[link]) / math.sqrt(self._runs)
        echo_error = math.hypot(sampling_error, 2 * echo_lag)
        if not self._has_line_of_sight(link, scattered):
            edge = _match_rising_edge(measured, modelled, arrival, direct_delay, time_constant)
            return _Offset(steps=edge.steps, standard_error=math.hypot(edge.standard_error, echo_error))

        if specular is None:
            is_sharp = link in self._links_with_sharp_arrival
            return _Offset(
                steps=arrival.delay[0] - direct_delay,
                standard_error=_SHARP_PEAK_ERROR if is_sharp else math.hypot(_MIN_BLURRED_ERROR, echo_error),
            )

        # The model may have a null where real antennas have a weak direct path. Its first arrival is then
        # a later path, and the offset is in doubt by the difference.
        modelled_arrival = first_arrivals(modelled[None], _NOISELESS_LOOKS).delay[0]
        return _Offset(
            steps=arrival.delay[0] - modelled_arrival,
            standard_error=max(_SHARP_PEAK_ERROR, abs(float(self._wrap(modelled_arrival - direct_delay)))),
        )

    def _wrap(self, steps: Reals) -> Reals:
        """Differences of delay, brought within half a turn of the axis from zero."""
        return (steps + self._points / 2) % self._points - self._points / 2


def _is_dominant(arrivals: FirstArrivals) -> bool:
    """Whether the first arrival is far above the noise and all later arrivals in most runs."""
    is_clear = np.quantile(arrivals.power, _LOW_QUANTILE) > _LOS_MIN_SNR * arrivals.noise_floor
    dominant_share = np.mean(arrivals.power > _LOS_MIN_DOMINANCE * arrivals.strongest_other)
    return bool(is_clear and dominant_share > _LOS_MIN_DOMINANT_SHARE)


def _keeps_power(arrivals: FirstArrivals) -> bool:
    """Whether the first arrival hardly fades from run to run."""
    return _interquartile_range(decibels(arrivals.power)) < _LOS_MAX_FADING_DB


def _match_rising_edge(
    profile: Reals, modelled: Reals, arrival: FirstArrivals, direct_delay: float, time_constant: float
) -> _Offset:
    """The likeliest offset of a measured profile's rising edge from the model's, by a grid search."""
    points = len(profile)
    arrival_step = round(arrival.delay[0])
    reach = int(np.clip(time_constant, _EDGE_MIN_REACH, points / _EDGE_AXIS_PARTS))
    steps = np.arange(arrival_step - int(reach * _EDGE_LEAD), arrival_step + reach)
    measured = profile.take(steps, mode="wrap")
    noise_floor = arrival.noise_floor + _EDGE_MEASURED_FLOOR * profile.max()

    # A scattered peak comes after the direct path's delay, so the search reaches further back than ahead.
    trials = min(_EDGE_TRIALS_PER_STEP * reach, _EDGE_MAX_TRIALS) + 1
    offsets = arrival_step - direct_delay + np.linspace(-reach, reach / 2, trials)

    # The model at each offset, (trials, steps), scaled to the measured energy.
    log_modelled = np.log(modelled + _EDGE_MODEL_FLOOR * modelled.max())
    shapes = np.exp(np.interp(steps - offsets[:, None], np.arange(points), log_modelled, period=points))
    energy = max((measured - noise_floor).sum(), 0)
    expected = shapes * energy / shapes.sum(axis=1, keepdims=True) + noise_floor
    deviance = (deviance_residuals(measured, expected) ** 2).sum(axis=1)

    # A likelihood-ratio interval. The least deviance per independent step estimates the dispersion.
    is_plausible = deviance <= deviance.min() * (1 + _EDGE_CHI_SQUARED * STEPS_PER_LOOK / len(steps))
    half_width = max(np.ptp(offsets[is_plausible]) / 2, _MIN_BLURRED_ERROR)
    standard_error = math.inf if is_plausible.all() else half_width
    return _Offset(steps=offsets[deviance.argmin()], standard_error=standard_error)


def _combine_offsets(offsets: Reals, errors: Reals) -> tuple[Reals, float]:
    """The simplest offsets (rx, tx) that agree with the links' own, and the standard error that they share.

    In order of preference: one for all links, a sum of one for each port, or one for each link.
    """
    weights = np.maximum(errors**-2.0, _MIN_WEIGHT)
    tolerance = np.maximum(_AGREEMENT_SIGMAS * errors, _AGREEMENT_STEPS)
    common = np.average(offsets, weights=weights)
    if (np.abs(offsets - common) < tolerance).all():
        return np.full(offsets.shape, common), float(weights.sum() ** -0.5)

    # Weighted least squares for offset[rx, tx] = common + cable[rx] + cable[tx].
    rx_count, tx_count = offsets.shape
    rx_index, tx_index = np.indices(offsets.shape).reshape(2, -1)
    design = np.hstack([np.eye(rx_count)[rx_index], np.eye(tx_count)[tx_index]])
    root_weights = np.sqrt(weights).ravel()
    cables = np.linalg.lstsq(design * root_weights[:, None], (offsets - common).ravel() * root_weights)[0]
    by_port = common + (design @ cables).reshape(offsets.shape)

    # Links that were swept one at a time need not share their ports' delays.
    ports_disagree = (np.abs(offsets - by_port) > tolerance).any()
    combined = np.where(ports_disagree & np.isfinite(errors), offsets, by_port)
    return combined, float(np.median(weights) ** -0.5)


def _interquartile_range(values: Reals) -> float:
    return float(np.ptp(np.quantile(values, (0.25, 0.75))))
