"""What the model expects a network analyser to see: Hann-windowed profiles on the measured delay axis."""

import math
from dataclasses import replace

import numpy as np
from scipy import signal

from polgraph._util import parallel
from polgraph._util.arrays import Reals, power
from polgraph.band import Band
from polgraph.channel import delay
from polgraph.scene.scene import geometry_of
from polgraph.simulation.expected_profile import ExpectedPower
from polgraph.simulation.setting import Setting
from polgraph.studies.calibration.measured_ports import MeasuredPorts
from polgraph.studies.calibration.model_adapters import SEED, Model, adapter_for

# How many layouts are averaged. The work grows with layouts × scatterers². All are empirical.
_EDGE_BUDGET = 150_000  # Edges in all the layouts together.
_MIN_LAYOUTS = 2
_MAX_LAYOUTS = 300

# Marching the mean power through delay. All are empirical.
_BAND_POINTS = 15  # Frequencies at which antenna patterns may be sampled.
_MARCH_STEPS = 160  # Time steps that are enough for the fitted range,
_STEPS_PER_CROSSING = 10  # if this many fit in the time that light takes to cross the room.
_ROUGH_SPEED_OF_LIGHT = 3e8  # m/s. It only sizes that time step.

# Applying the window.
_OVERSAMPLING = 4  # Fine steps in one step of the measurement. Empirical.
_PULSE_STEPS = 12  # Steps to each side at which the window's pulse is cut. It is over 70 dB down there.

_SLOPE_PARTS = 8  # The rate of decay is read from the last two such parts of a profile. Empirical.


class ProfilePredictor:
    """The expected profiles (delay, rx, tx) of a setting's measured links, on the setting's band.

    They are computed up to the step `stop`, and extrapolated beyond it.
    """

    def __init__(self, setting: Setting, ports: MeasuredPorts, stop: int) -> None:
        self.setting = setting
        self.ports = ports
        self.stop = stop
        self.adapter = adapter_for(setting.model)
        self.step = delay.delay_step(setting.band.frequencies)  # In seconds.
        self.all_scatterers = max(len(setting.scene.scatterers) + self.adapter.scatterers, 1)
        self.layouts = int(np.clip(_EDGE_BUDGET / self.all_scatterers**2, _MIN_LAYOUTS, _MAX_LAYOUTS))
        self._cache: dict[tuple[float, float | None, int], Reals] = {}

    def scattered(self, decay: float, gamma: float | None, layouts: int | None = None) -> Reals:
        """The mean scattered power at a level of 0 dB. A `gamma` of None keeps the scene's mixing.

        Every call uses the same layouts (common random numbers), so the result is smooth in the decay and
        in γ, and finite differences of it make sense.
        """
        layouts = layouts or self.layouts
        key = (decay, gamma, layouts)
        if key not in self._cache:
            marched, march_step = self._march(self.adapter.with_parameters(decay, gamma), layouts)
            self._cache[key] = self._extrapolate_and_alias(self._apply_window(marched, march_step))
        return self._cache[key]

    def single_bounces(self) -> Reals:
        """The mean power of the paths with one bounce: all that is left at the fastest decay."""
        _, fastest_decay = self.adapter.decay_bounds
        return self.scattered(fastest_decay, None)

    def _march(self, model: Model, layouts: int) -> tuple[Reals, float]:
        """The mean power (time step, rx, tx) before the window spreads it, and that time step in seconds."""
        band = self.setting.band
        until = (self.stop + _PULSE_STEPS) * self.step
        # Most of the weight of Hann's window lies on the middle half of the band.
        middle_half = Band((band.start + band.centre) / 2, (band.stop + band.centre) / 2, _BAND_POINTS)
        expectation = ExpectedPower(replace(self.setting, model=model, band=middle_half), SEED, layouts, 1)
        march_step = max(expectation.sampler.time_step, min(until / _MARCH_STEPS, self._short_edge_delay()))
        count = math.ceil(until / march_step)

        def sum_over_layouts(chunk: slice) -> Reals:
            _, mean_graph, weighted_fields = expectation.march(chunk, march_step, until)
            total = np.zeros((count, len(self.ports.rx), len(self.ports.tx)))
            for weight, field in weighted_fields:
                profile = self.ports.select(field.profile(mean_graph)[:count])
                total[: len(profile)] += weight * profile
            return total

        total = np.zeros((count, len(self.ports.rx), len(self.ports.tx)))
        for chunk_total in parallel.parallel_map(sum_over_layouts, expectation.chunks()):
            total += chunk_total
        mean_power = total / expectation.layouts

        # Every path's power falls as 1/f². Trade its plain mean over the middle half for its mean over the
        # whole band under the window.
        windowed_rolloff = np.mean((delay.window(band.points) / band.frequencies) ** 2)
        marched_rolloff = np.mean(middle_half.frequencies**-2)
        return mean_power * windowed_rolloff / marched_rolloff, march_step

    def _short_edge_delay(self) -> float:
        """A time in seconds that few edges are shorter than, or 0 if the scene has no room."""
        if not self.setting.scene.objects:
            return 0.0
        geometry = geometry_of(self.setting.scene)
        cube_side = float(np.prod(geometry.high - geometry.low)) ** (1 / 3)
        return cube_side / (_STEPS_PER_CROSSING * _ROUGH_SPEED_OF_LIGHT)

    def _apply_window(self, marched: Reals, march_step: float) -> Reals:
        """The power in each of the measurement's steps up to `stop`, once the window has spread it.

        Paths have independent phases, so the mean power is convolved with the power of the window's pulse.
        """
        reach = _PULSE_STEPS * _OVERSAMPLING
        fine_steps = np.arange(-reach, self.stop * _OVERSAMPLING + reach + 1)
        fine_edges = (fine_steps - 0.5) * self.step / _OVERSAMPLING

        # Interpolating the cumulative power moves it to the fine steps, and conserves the total.
        cumulative = np.cumsum(np.pad(marched, ((1, 0), (0, 0), (0, 0))), axis=0)
        march_edges = march_step * np.arange(len(cumulative))
        at_fine_edges = np.apply_along_axis(
            lambda link_cumulative: np.interp(fine_edges, march_edges, link_cumulative), 0, cumulative
        )
        fine_power = np.diff(at_fine_edges, axis=0)

        points = self.setting.band.points
        pulse = power(np.fft.ifft(delay.window(points), points * _OVERSAMPLING) * _OVERSAMPLING)
        pulse = pulse.take(np.arange(-reach, reach + 1), mode="wrap")[:, None, None]
        return signal.convolve(fine_power, pulse, mode="valid", method="direct")[::_OVERSAMPLING]

    def _extrapolate_and_alias(self, head: Reals) -> Reals:
        """Continue a profile at its last rate of decay, and wrap it around the axis as a sweep does."""
        points = self.setting.band.points
        width = max(len(head) // _SLOPE_PARTS, 1)
        second_last = head[-2 * width : -width].sum()
        last = head[-width:].sum()
        rate = 1.0  # Per step. Any will do where no power is left.
        if second_last > 0 and last > 0:
            rate = max(math.log(second_last / last) / width, 1 / points)
        # The endless turns around the axis add up as a geometric series.
        continuation = np.exp(-rate * np.arange(1, points + 1)) / -math.expm1(-rate * points)
        profile = np.roll(continuation, len(head))[:, None, None] * head[-1]
        profile[: len(head)] += head
        return profile
