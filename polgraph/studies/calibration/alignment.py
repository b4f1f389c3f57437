"""Finding the cable delay: what each sweep must lose for its first arrival to fall on the scene's.

Delays are in steps of the measurement's own axis, which is a circle.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from polgraph import units
from polgraph._util.arrays import Complexes, Flags, Reals, decibels, length, power
from polgraph.channel import delay
from polgraph.scene.scene import geometry_of
from polgraph.simulation.setting import Setting
from polgraph.studies.calibration import prediction
from polgraph.studies.calibration import profile_features as tail
from polgraph.studies.calibration.measured_ports import Links, direct_delays

_SHARP = 0.1
_STEADY = 0.25
_CLEAR = 200.0


class Alignment(NamedTuple):
    """`shift` (run, rx, tx), its standard `error`, and the `lag` of first arrivals behind a direct path."""

    shift: Reals
    error: float
    lag: float


def shifted(transfer: Complexes, shift: Reals) -> Complexes:
    """Sweeps (run, frequency, ...) made earlier by `shift` (run, ...) steps."""
    points = transfer.shape[1]
    turns = ((np.arange(points) - (points - 1) / 2) / points).reshape(-1, *[1] * (shift.ndim - 1))
    return transfer * np.exp(2j * np.pi * turns * shift[:, None])


class Aligner:
    """Lines up the positions by their first arrivals, and then the links with the model's."""

    def __init__(self, transfer: Complexes, setting: Setting, links: Links) -> None:
        self._setting, self._links = setting, links
        self._runs, self._points = transfer.shape[:2]
        self._step = delay.resolution(setting.band.frequencies)
        self.origin = links.of(direct_delays(setting.scene)) / self._step
        powers = power(delay.impulse(transfer))
        strength = powers.max(axis=1).mean(axis=0)
        self._main = np.unravel_index(strength.argmax(), strength.shape)
        tail.require_signal(powers[:, :, *self._main])
        tail.require_causal(powers[:, :, *self._main])
        self._moves, self._lags = np.zeros((self._runs, *strength.shape)), np.zeros(strength.shape)
        self._typical: dict[tuple, float] = {}
        self._punctual: set[tuple] = set()
        self._steady = self._line_up(powers, self._main)
        self._moves[:] = self._moves[:, *self._main][:, None, None]
        self._lags[:] = self._lags[self._main]
        for link in np.ndindex(strength.shape):
            if link != self._main:
                self._line_up(powers, link)
        self._mean = delay.mean_profile(shifted(transfer, self._moves))

    def rough_decay(self) -> tail.Decay:
        """The decay of the strongest link."""
        profile = self._mean[:, *self._main]
        first = tail.first_arrivals(profile[None], self._runs).place[0]
        return tail.rough_decay(np.roll(profile, -round(first)), self._runs, self._step)

    def has_direct(self, scattered: Reals) -> bool:
        """Whether the strongest link begins with the same path at every position."""
        return self._steady and self._is_spike(self._main, scattered)

    def align(self, scattered: Reals, rays: Reals | None, time: float) -> Alignment:
        """The shifts, given a first guess at the model's profiles and at the time constant."""
        found = [self._offset(link, scattered, rays, time) for link in np.ndindex(self.origin.shape)]
        offset, error = np.reshape(np.transpose(found), (2, *self.origin.shape))
        offset = offset[self._main] + self._around(offset - offset[self._main])
        by_port, common_error = _by_port(offset, error)
        shift = self._moves + by_port
        # A delay is known only up to whole turns of the axis. Cables make it positive, or nearly.
        shift -= self._points * np.floor(np.median(shift) / self._points + 0.125)
        lag = float(self._lags.max())
        return Alignment(shift, math.hypot(common_error, lag / 2), lag)

    def _line_up(self, powers: Reals, link: tuple) -> bool:
        """Follow a link's first arrivals if cables move them. Returns whether they are one steady path."""
        first = tail.first_arrivals(powers[:, :, *link])
        places = first.place - self._moves[:, *link]
        centre = np.angle(np.exp(2j * np.pi * places / self._points).sum()) * self._points / (2 * np.pi)
        moves = self._around(places - centre)
        typical = centre + np.median(moves)
        moves -= np.median(moves)
        if link != self._main and np.median(powers[:, :, *link].max(axis=1)) < _CLEAR * first.floor:
            return False
        self._typical[link] = typical
        # A scattered first arrival wanders and fades; a direct one does neither, or towers over the rest.
        steady = bool(
            (
                np.quantile(first.power, 0.1) > 20 * first.floor
                and np.mean(first.power > 10 * first.rival) > 0.75
            )
            or (link == self._main and (_spread(moves) < _STEADY or _spread(decibels(first.power)) < 2))
        )
        if steady or _spread(moves) < _STEADY:
            self._punctual.add(link)
        if steady:
            self._moves[:, *link] += moves
            self._lags[link] = 0
        elif self._moved(moves, *self._wander[:, *link]):
            self._moves[:, *link] += moves
            self._lags[link] = self._wander[0, *link]
        return steady

    def _moved(self, moves: Reals, lag: float, spread: float) -> bool:
        """Whether first arrivals differ by more than the scatterers explain. None can come very early."""
        return bool(_spread(moves) > 3 * spread + 2 or -np.quantile(moves, 0.1) > 3 * lag + 2)

    @cached_property
    def _wander(self) -> Reals:
        """The median and the spread (2, rx, tx) of the model's first scattered arrival after the origin."""
        found, scene = np.zeros((2, *self.origin.shape)), self._setting.scene
        if self._setting.model.kind == "random" and scene.objects:
            across = length(geometry_of(scene).high - geometry_of(scene).low) / units.SPEED_OF_LIGHT
            points = math.ceil(3 * across / self._step) + 32
            powers = power(delay.impulse(prediction.single_bounces(self._setting, self._links, points)))
            scale = (points - 1) / points * self._points / (self._points - 1)
            for link in np.ndindex(self.origin.shape):
                late = tail.first_arrivals(powers[:, :, *link]).place % points * scale - self.origin[link]
                found[:, *link] = max(np.median(late), 0), _spread(late)
        return found

    def _is_spike(self, link: tuple, scattered: Reals) -> bool:
        """Whether the mean profile begins with a peak that scattering does not explain."""
        profile = self._mean[:, *link]
        first = tail.first_arrivals(profile[None], self._runs)
        steps = np.arange(tail.MAIN_LOBE + 8)
        measured = profile.take(round(first.place[0]) + steps, mode="wrap")
        model = scattered[:, *link].take(round(self.origin[link]) + steps, mode="wrap")
        later = measured[tail.MAIN_LOBE :].mean() / (model[tail.MAIN_LOBE :].mean() + 1e-300)
        return bool(first.power[0] > 3 * (later * model[: tail.MAIN_LOBE].max() + first.floor))

    def _offset(self, link: tuple, scattered: Reals, rays: Reals | None, time: float) -> tuple[float, float]:
        """How much later a link's mean profile begins than the model's, and the standard error of that."""
        profile, model, origin = self._mean[:, *link], scattered[:, *link], self.origin[link]
        first = tail.first_arrivals(profile[None], self._runs)
        if profile.max() <= 0 or model.max() <= 0:
            return 0.0, math.inf
        if self._lags[link] and link in self._typical:
            return self._typical[link] - origin - self._wander[0, *link], 1 + self._lags[link] / 2
        if rays is not None:
            model = model + rays[:, *link]
        # The earliest echo of a few positions is still somewhat late.
        vague = math.hypot(self._wander[:, *link].sum() / math.sqrt(self._runs), 2 * self._lags[link])
        if not (self._steady and self._is_spike(link, scattered)):
            offset, error = _edge(profile, model, first, origin, time)
            return offset, math.hypot(error, vague)
        if rays is None:
            return first.place[0] - origin, _SHARP if link in self._punctual else math.hypot(0.5, vague)
        # The model may have a null where real antennas have a weak direct path.
        own = tail.first_arrivals(model[None], 10**6).place[0]
        return first.place[0] - own, max(_SHARP, abs(float(self._around(own - origin))))

    def _around(self, steps: Reals) -> Reals:
        return (steps + self._points / 2) % self._points - self._points / 2


def _edge(
    profile: Reals, model: Reals, first: tail.Arrivals, origin: float, time: float
) -> tuple[float, float]:
    """The likeliest shift of the model's rising edge, and its standard error."""
    points, place = len(profile), round(first.place[0])
    reach = int(np.clip(time, 6, points / 6))
    steps = np.arange(place - reach * 3 // 2, place + reach)
    measured, floor = profile.take(steps, mode="wrap"), first.floor + 1e-5 * profile.max()
    shifts = place - origin + np.linspace(-reach, reach / 2, min(12 * reach, 400) + 1)
    logs = np.interp(
        steps - shifts[:, None], np.arange(points), np.log(model + 1e-9 * model.max()), period=points
    )
    means = np.exp(logs) * max((measured - floor).sum(), 0) / np.exp(logs).sum(axis=1, keepdims=True) + floor
    cost = (tail.deviance(measured, means) ** 2).sum(axis=1)
    # Neighbouring steps share their fading, so there are about half as many independent ones.
    near: Flags = cost <= cost.min() * (1 + 4 * 2 / len(steps))
    return shifts[cost.argmin()], math.inf if near.all() else max(np.ptp(shifts[near]) / 2, 0.5)


def _by_port(offset: Reals, error: Reals) -> tuple[Reals, float]:
    """One offset for all links if they agree, or else a sum of one for each end; and its standard error."""
    weight = np.maximum(error**-2.0, 1e-9)
    common = np.average(offset, weights=weight)
    if (np.abs(offset - common) < np.maximum(3 * error, 0.5)).all():
        return np.full(offset.shape, common), float(weight.sum() ** -0.5)
    rows, columns = np.indices(offset.shape).reshape(2, -1)
    design = np.hstack([np.eye(offset.shape[0])[rows], np.eye(offset.shape[1])[columns]])
    root = np.sqrt(weight).ravel()
    parts = np.linalg.lstsq(design * root[:, None], (offset - common).ravel() * root)[0]
    summed = common + (design @ parts).reshape(offset.shape)
    # Links that were swept one at a time need not share their ports' delays.
    own = np.abs(offset - summed) > np.maximum(3 * error, 0.5)
    return np.where(own.any() & np.isfinite(error), offset, summed), float(np.median(weight) ** -0.5)


def _spread(values: Reals) -> float:
    """The distance between the quartiles."""
    return float(np.ptp(np.quantile(values, (0.25, 0.75))))
