"""The expected power of a setting against delay, averaged over its band and its layouts.

Random phases are independent, so the mean powers of paths add, and no runs need be solved. The solver
marches each edge's power through delay. This module chooses the frequencies and the layouts to march, and
adds up what the receivers get.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from polgraph import units
from polgraph._util import checks, limits, parallel
from polgraph._util.arrays import Indices, Reals
from polgraph.antennas.beams import field_over_sphere
from polgraph.antennas.patterns import Pattern
from polgraph.antennas.spectra import Spectra
from polgraph.errors import PolgraphError, with_remedy
from polgraph.graph.mean_graph import MeanGraph
from polgraph.models.draws import Draws
from polgraph.scene.terminal import Terminal
from polgraph.simulation.setting import Setting, antenna_patterns, port_names, sampler_of
from polgraph.solver.march import TAIL_SHARE, Marcher
from polgraph.solver.mean_power import MeanField, unscattered_powers

# Layouts are marched together until they have about this many scatterers in all. Empirical.
_SCATTERERS_PER_CHUNK = 500
# The band is cut into subbands until their centres give a link's mean gain to within this share, as judged
# in so many directions. Both are empirical.
_MAX_PATTERN_ERROR = 0.02
_PATTERN_DIRECTIONS = 24
# The fewest subbands for a pattern whose polarization may change over the band. Empirical.
_MIN_DISPERSIVE_SUBBANDS = 3
# Even a small room's profile lasts this long. It serves to judge the memory before the length is known.
_SHORTEST_TAIL_SECONDS = 40e-9
# The memory for each step and link, with its temporaries. Empirical.
_BYTES_PER_PROFILE_VALUE = 32
# A step outside these is most likely a number in the wrong unit.
_MIN_STEP_SECONDS = 1e-13
_MAX_STEP_SECONDS = 1e-6


class MarchedLayouts(NamedTuple):
    """Some layouts, and the mean field at their scatterers in each subband, with that subband's weight."""

    draws: Draws
    mean: MeanGraph
    weighted_fields: list[tuple[float, MeanField]]


class _Subbands(NamedTuple):
    """A quadrature rule for the band's mean power: the index of each subband's centre, and its weight."""

    centres: list[int]
    weights: Reals


class ExpectedPower:
    """The expected powers of one setting, as means over `layouts` layouts, or the model's default number.

    Scattered power changes slowly with frequency, so it is taken in as few subbands as the patterns allow.
    A wall's reflection ripples with frequency, so unscattered paths get at least `specular_subbands`.
    """

    def __init__(self, setting: Setting, seed: int, layouts: int | None, specular_subbands: int) -> None:
        self.sampler = sampler_of(setting)
        self._seed = checks.integer(seed, "seed")
        if layouts is None:
            layouts = self.sampler.layouts
        layouts = checks.integer(layouts, "layouts", 1, limits.LAYOUTS)
        has_random_layouts = self.sampler.layouts > 1
        self.layouts = layouts if has_random_layouts else 1

        rx, tx = port_names(setting.scene)
        self._link_count = len(rx) * len(tx)

        frequencies = setting.band.frequencies
        self._spectra = Spectra(frequencies)
        # A user's pattern need not be hashable.
        distinct_patterns = {id(pattern): pattern for pattern in antenna_patterns(setting.scene)}.values()
        pattern_subbands = max(_subbands_needed(pattern, self._spectra) for pattern in distinct_patterns)
        self._scattered_subbands = _subbands(frequencies, pattern_subbands)
        self._specular_subbands = _subbands(frequencies, max(specular_subbands, pattern_subbands))

    def chunks(self) -> list[slice]:
        """The layouts, in chunks that are marched together."""
        return parallel.chunk_slices(self.layouts, _SCATTERERS_PER_CHUNK / max(self.sampler.scatterers, 1))

    def march(
        self, chunk: slice, step: float, until: float | None, probes: Sequence[Terminal] | None = None
    ) -> MarchedLayouts:
        """March one chunk of layouts in steps of `step` seconds, up to `until` or until the tail has faded.

        The fields serve any receivers. The `mean` graph beside them leads to the probes, if there are any.
        """
        self.sampler.check_complete(until)
        draws = Draws(self._seed, np.arange(chunk.start, chunk.stop))
        mean = self.sampler.mean(draws, probes)
        weighted_fields = []
        if len(mean.graph.launch):
            with with_remedy(self.sampler.remedy):
                marcher = Marcher(mean, step)
            for centre, weight in zip(*self._scattered_subbands, strict=True):
                weighted_fields.append((weight, MeanField(mean, marcher, self._spectra.at([centre]), until)))
        return MarchedLayouts(draws=draws, mean=mean, weighted_fields=weighted_fields)

    def profile(self, step: float | str, until: float | str | None) -> Reals:
        """The power (delay, rx, tx) in each step, up to `until` or until the tail has faded."""
        step_seconds, step_count = _checked_delay_axis(step, until)
        expected_steps = step_count or math.ceil(_SHORTEST_TAIL_SECONDS / step_seconds)
        limits.require_memory(
            _BYTES_PER_PROFILE_VALUE * expected_steps * self._link_count,
            f"A profile of {self._link_count:,} links and {expected_steps:,} steps",
            "Use fewer antennas, a longer `step` or a shorter `until`.",
        )

        def profile_of_chunk(chunk: slice) -> Reals:
            return self._chunk_profile(chunk, step_seconds, step_count)

        total: Reals = np.zeros((step_count or 1, 1, 1))
        for chunk_profile in parallel.parallel_map(profile_of_chunk, self.chunks(), "Layouts"):
            total = _add_profiles(total, chunk_profile)
        steps = step_count or _steps_until_faded(total, without_peak=self.sampler.has_specular_paths)
        return total[:steps] / self.layouts

    def moments(self, marched: MarchedLayouts, probes: Sequence[Terminal]) -> Reals:
        """These layouts' share of the delay moments Σ P·τ^k at the probes, for k = 0, 1, 2: (3, rx, tx)."""
        mean = self.sampler.mean(marched.draws, probes)
        orders = np.arange(3)[:, None]
        total = np.zeros((3, len(mean.graph.receivers), len(mean.graph.transmitters)))
        for weight, field in marched.weighted_fields:
            total += weight * field.moments(mean)
        for rx, tx, delay, power in self._unscattered_paths(mean):
            np.add.at(total, (orders, rx, tx), power * delay**orders)
        return total / self.layouts

    def _chunk_profile(self, chunk: slice, step: float, step_count: int | None) -> Reals:
        """The power (delay, rx, tx) at all receivers, summed over one chunk of layouts."""
        # A step that is too coarse for the march is cut into substeps. The margin keeps rounding from adding
        # one where the ratio is a whole number.
        substeps = math.ceil(step / self.sampler.time_step - 1e-9)
        until = None if step_count is None else step_count * step
        first_group, *other_groups = self.sampler.receiver_groups()
        marched = self.march(chunk, step / substeps, until, first_group)

        def received_profile(mean: MeanGraph) -> Reals:
            scattered = _scattered_profile(mean, marched.weighted_fields, substeps)
            return self._add_unscattered(scattered, mean, step, step_count)

        profiles = [received_profile(marched.mean)]
        for probes in other_groups:
            profiles.append(received_profile(self.sampler.mean(marched.draws, probes)))
        longest = max(len(profile) for profile in profiles)
        return np.concatenate([_pad_profile(profile, longest) for profile in profiles], axis=1)

    def _add_unscattered(self, profile: Reals, mean: MeanGraph, step: float, step_count: int | None) -> Reals:
        """A profile (delay, rx, tx) with each direct and specular path added to the step that it falls in."""
        # Later paths all go to the step after the last, which is cut off in the end.
        overflow_step = step_count or limits.PROFILE_STEPS
        for rx, tx, delay, power in self._unscattered_paths(mean):
            path_step = np.minimum(delay / step, overflow_step).astype(np.int64)
            profile = _pad_profile(profile, path_step.max(initial=0) + 1)
            np.add.at(profile, (path_step, rx, tx), power)
        return profile

    def _unscattered_paths(self, mean: MeanGraph) -> Iterator[tuple[Indices, Indices, Reals, Reals]]:
        """The direct and specular paths in batches of (rx, tx, delay, the band's mean power)."""
        centres, weights = self._specular_subbands
        return unscattered_powers(mean.graph, self._spectra.at(centres), weights)


def _scattered_profile(
    mean: MeanGraph, weighted_fields: list[tuple[float, MeanField]], substeps: int
) -> Reals:
    """The band's mean of the scattered power (delay, rx, tx), with every `substeps` marched steps as one."""
    total: Reals = np.zeros((1, len(mean.graph.receivers), len(mean.graph.transmitters)))
    for weight, field in weighted_fields:
        in_substeps = field.profile(mean)
        in_steps = np.add.reduceat(in_substeps, np.arange(0, len(in_substeps), substeps))
        total = _add_profiles(total, weight * in_steps)
    return total


def _split_band(points: int, count: int) -> list[Indices]:
    """The indices of a band's frequencies, in `count` nearly equal subbands or one for each point."""
    return np.array_split(np.arange(points), min(points, count))


def _centre(subband: Indices) -> int:
    return int(subband[len(subband) // 2])


def _subbands(frequencies: Reals, count: int) -> _Subbands:
    """The midpoint rule on `count` subbands, with weights that are exact for a path's 1/f² in power."""
    subbands = _split_band(len(frequencies), count)
    centres = [_centre(subband) for subband in subbands]
    weights = [
        ((frequencies[centre] / frequencies[subband]) ** 2).sum() / len(frequencies)
        for centre, subband in zip(centres, subbands, strict=True)
    ]
    return _Subbands(centres=centres, weights=np.array(weights))


def _subbands_needed(pattern: Pattern, spectra: Spectra) -> int:
    """How many subbands it takes for their centres to stand for a link between two such antennas."""
    spectrum = spectra.of(pattern)
    if spectrum.is_flat:
        return 1
    points = len(spectra.frequencies)
    field = spectrum.interpolate(field_over_sphere(pattern, _PATTERN_DIRECTIONS, spectrum.knots))
    antenna_gain = np.linalg.norm(field, axis=2) ** 2
    link_gain = antenna_gain**2  # (direction, frequency)
    count = 1
    while count < points:
        errors = [
            np.abs(link_gain[:, _centre(subband)] * len(subband) - link_gain[:, subband].sum(axis=1))
            for subband in _split_band(points, count)
        ]
        if np.sum(errors) <= _MAX_PATTERN_ERROR * link_gain.sum():
            break
        count = 2 * count + 1
    # A phase that turns with frequency changes the polarization, which the gains do not show.
    return max(count, _MIN_DISPERSIVE_SUBBANDS) if len(spectrum.knots) > 1 else count


def _checked_delay_axis(step: float | str, until: float | str | None) -> tuple[float, int | None]:
    """The step in seconds, and how many steps reach `until`, or None if there is no end."""
    step_seconds = units.seconds(step, "step")
    steps = None if until is None else units.seconds(until, "until") / step_seconds
    # A count within a millionth of a whole number is that number, here and in the result.
    is_count_valid = 1 <= round(steps or 1, 6) <= limits.PROFILE_STEPS
    if not (_MIN_STEP_SECONDS <= step_seconds <= _MAX_STEP_SECONDS and is_count_valid):
        raise PolgraphError(
            f"step is {step!r} and until is {until!r}. A step is 0.1 ps to 1 µs long, and until holds 1 to "
            f'{limits.PROFILE_STEPS:,} of them. A plain number is in seconds: write 120e-9 or "120 ns".'
        )
    return step_seconds, None if steps is None else math.ceil(steps - 1e-6)


def _add_profiles(first: Reals, second: Reals) -> Reals:
    """The sum of two profiles (delay, rx, tx) that may differ in length. Their links broadcast."""
    links_shape = np.broadcast_shapes(first.shape[1:], second.shape[1:])
    total = np.zeros((max(len(first), len(second)), *links_shape))
    total[: len(first)] += first
    total[: len(second)] += second
    return total


def _pad_profile(profile: Reals, steps: int) -> Reals:
    """A copy of a profile (delay, rx, tx), with zeros added to make it at least `steps` long."""
    return _add_profiles(profile, np.zeros((steps, 1, 1)))


def _steps_until_faded(profile: Reals, without_peak: bool) -> int:
    """The number of steps after which no link has more than the share TAIL_SHARE of its power to come.

    `without_peak` leaves the strongest step out of that power, so that it cuts off no lone, weak echo.
    """
    power_to_come = np.cumsum(profile[::-1], axis=0)[::-1]
    reference = power_to_come[0]
    if without_peak:
        reference = np.maximum(reference - profile.max(axis=0), TAIL_SHARE * reference)
    is_before_tail_end = (power_to_come > TAIL_SHARE * reference).any(axis=(1, 2))
    return max(int(is_before_tail_end.sum()), 1)
