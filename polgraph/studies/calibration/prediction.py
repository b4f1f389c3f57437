"""What the model expects an analyser to see: Hann-windowed profiles on the measurement's delay axis."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import signal

from polgraph._util import parallel
from polgraph._util.arrays import Complexes, Reals, power
from polgraph.antennas.spectra import Spectra
from polgraph.band import Band
from polgraph.channel import delay
from polgraph.graph.packed import Ports
from polgraph.models.random.model import RandomModel
from polgraph.polarization.mixing import Leakage
from polgraph.scene.scene import geometry_of
from polgraph.simulation.ensemble import Ensemble
from polgraph.simulation.expected_profile import ExpectedPower
from polgraph.simulation.setting import Setting, sampler_of
from polgraph.solver.bounces import Bounces
from polgraph.solver.specular_transfer import add_rays
from polgraph.studies.calibration.measured_ports import Links

# The model's own draws stay apart from those of a test measurement made with a small seed.
SEED = 2018_0001
_FINER = 4
_PULSE_STEPS = 12
_MARCH_STEPS = 160
_EDGES = 150_000
_MOST_LAYOUTS = 300
_FIRST_ARRIVAL_RUNS = 64


def with_values(model: Any, decay: float, gamma: float | None) -> Any:
    """The model with a rate of decay, 1/T in 1/s or the absorption scale, and γ unless that is None."""
    mixing = model.mixing if gamma is None else Leakage(gamma)
    if model.kind == "surfaces":
        return replace(model, absorption_scale=decay, mixing=mixing)
    return replace(model, gain=None, reverberation_time=1 / decay, level_db=0.0, mixing=mixing)


def with_scatterers(setting: Setting, count: int) -> Setting:
    """The setting with this many drawn scatterers, if its model draws any."""
    if not isinstance(setting.model, RandomModel):
        return setting
    return replace(setting, model=replace(setting.model, scatterers=count))


class Predictor:
    """The profiles (delay, rx, tx) of a setting on the measured band, followed up to the step `stop`."""

    def __init__(self, setting: Setting, links: Links, stop: int) -> None:
        self.setting, self.links, self._stop = setting, links, stop
        self.step = delay.resolution(setting.band.frequencies)
        self._known: dict[tuple[float, float | None, int], Reals] = {}
        self.scatterers = max(len(setting.scene.scatterers) + getattr(setting.model, "scatterers", 0), 1)
        self.layouts = int(np.clip(_EDGES / self.scatterers**2, 2, _MOST_LAYOUTS))

    def scattered(self, decay: float, gamma: float | None, layouts: int | None = None) -> Reals:
        """The graph's mean power at a level of 0 dB. The same layouts make it smooth in its arguments."""
        key = decay, gamma, layouts or self.layouts
        if key not in self._known:
            model = with_values(self.setting.model, decay, gamma)
            self._known[key] = self._around(self._windowed(*self._march(model, key[2])))
        return self._known[key]

    def single(self) -> Reals:
        """The random model's mean power with one bounce."""
        return self.scattered(1e10, None)

    def _march(self, model: Any, layouts: int) -> tuple[Reals, float]:
        band, until = self.setting.band, (self._stop + _PULSE_STEPS) * self.step
        # Hann's weight lies on the middle half of the band.
        middle = Band((band.start + band.centre) / 2, (band.stop + band.centre) / 2, 15)
        expectation = ExpectedPower(Setting(self.setting.scene, model, middle), SEED, layouts, 1)
        step = max(expectation.sampler.time_step, min(until / _MARCH_STEPS, self._shortest_hops()))
        count = math.ceil(until / step)

        def work(chunk: slice) -> Reals:
            _, mean, weighted = expectation.fields(chunk, step, until)
            total = np.zeros((count, len(self.links.rows), len(self.links.columns)))
            for weight, field in weighted:
                part = self.links.of(field.profile(mean)[:count])
                total[: len(part)] += weight * part
            return total

        total = sum(parallel.parallel_map(work, expectation.chunks())) / expectation.layouts
        weighting = np.mean((delay.window(band.points) / band.frequencies) ** 2)
        return total * weighting / np.mean(middle.frequencies**-2), step

    def _shortest_hops(self) -> float:
        """A step that few hops are shorter than: a tenth of the time that light takes to cross the room."""
        geometry = geometry_of(self.setting.scene)
        return (
            float(np.prod(geometry.high - geometry.low)) ** (1 / 3) / 3e9 if self.setting.scene.objects else 0
        )

    def _windowed(self, fine: Reals, step: float) -> Reals:
        """The power in each of the measurement's steps up to `stop`, once spread by the window."""
        reach = _PULSE_STEPS * _FINER
        edges = (np.arange(-reach, self._stop * _FINER + reach + 1) - 0.5) * self.step / _FINER
        summed = np.cumsum(np.pad(fine, ((1, 0), (0, 0), (0, 0))), axis=0)
        at_edges = np.apply_along_axis(
            lambda link: np.interp(edges, step * np.arange(len(link)), link), 0, summed
        )
        points = self.setting.band.points
        pulse = power(np.fft.ifft(delay.window(points), points * _FINER) * _FINER)
        pulse = pulse.take(np.arange(-reach, reach + 1), mode="wrap")[:, None, None]
        return signal.convolve(np.diff(at_edges, axis=0), pulse, "valid", "direct")[::_FINER]

    def _around(self, early: Reals) -> Reals:
        """Carried on at its last rate of decay, and wrapped around the axis as a sweep wraps it."""
        points, width = self.setting.band.points, max(len(early) // 8, 1)
        before, last = early[-2 * width : -width].sum(), early[-width:].sum()
        rate = max(math.log(before / last) / width, 1 / points) if before > 0 < last else 1.0
        later = np.exp(-rate * np.arange(1, points + 1)) / -math.expm1(-rate * points)
        whole = np.roll(later, len(early))[:, None, None] * early[-1]
        whole[: len(early)] += early
        return whole


def unscattered(setting: Setting, links: Links) -> Reals:
    """The profile of the specular paths, or of the random model's direct path were it certain."""
    if setting.model.kind == "surfaces":
        sampler: Any = sampler_of(setting)
        transmitters = Ports.of(setting.scene.transmitters.values())
        receivers = Ports.of(setting.scene.receivers.values())
        transfer = np.zeros((1, setting.band.points, len(receivers), len(transmitters)), dtype=complex)
        add_rays(transfer, sampler.rays, transmitters, receivers, Spectra(setting.band.frequencies))
        return delay.mean_profile(links.of(transfer))
    changes = {"scatterers": 0, "direct": 1.0, "gain": 0.0, "reverberation_time": None}
    return delay.mean_profile(_solved(setting, links, 1, Bounces(0, 0), **changes))


def single_bounces(setting: Setting, links: Links, points: int) -> Complexes:
    """Some runs of the random model's paths with one bounce, on `points` frequencies of the band."""
    few = replace(setting, band=Band(setting.band.start, setting.band.stop, points))
    return _solved(few, links, _FIRST_ARRIVAL_RUNS, Bounces(1, 1), gain=0.0, reverberation_time=None)


def _solved(setting: Setting, links: Links, runs: int, bounces: Bounces, **changes: Any) -> Complexes:
    ensemble = Ensemble(replace(setting, model=replace(setting.model, **changes)), SEED)
    return np.concatenate([links.of(ensemble.solve(chunk, bounces)[0]) for chunk in ensemble.chunks(runs)])
