"""The expected power of a simulation, averaged over its band and its layouts."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from polgraph import units
from polgraph._util import checks, limits, parallel
from polgraph._util.arrays import Reals
from polgraph.antennas.beams import survey
from polgraph.antennas.patterns import Pattern
from polgraph.antennas.spectra import Spectra
from polgraph.errors import PolgraphError, with_remedy
from polgraph.graph.mean_graph import MeanGraph
from polgraph.models.draws import Draws
from polgraph.scene.terminal import Terminal
from polgraph.simulation.setting import Setting, patterns_of, port_names, sampler_of
from polgraph.solver.march import TAIL, Marcher
from polgraph.solver.mean_power import MeanField, unscattered

_NODES_AT_ONCE = 500
_PATTERN_ERROR = 0.02
# Seconds that even a small room's profile lasts, to judge its memory before its length is known.
_SHORT_TAIL = 40e-9
_BYTES_PER_VALUE = 32


class Fields(NamedTuple):
    """Some layouts, and their mean fields with the weight of each in the band's average."""

    draws: Draws
    mean: MeanGraph
    weighted: list[tuple[float, MeanField]]


class ExpectedPower:
    """Expected powers of one setting. `ray_samples` is at how many frequencies the rays are taken."""

    def __init__(self, setting: Setting, seed: int, layouts: int | None, ray_samples: int) -> None:
        self.sampler, self._seed = sampler_of(setting), checks.integer(seed, "seed")
        layouts = self.sampler.layouts if layouts is None else layouts
        layouts = checks.integer(layouts, "layouts", 1, limits.LAYOUTS)
        self.layouts = layouts if self.sampler.layouts > 1 else 1
        self._links = math.prod(map(len, port_names(setting.scene)))
        band = Spectra(setting.band.frequencies)
        patterns = {id(pattern): pattern for pattern in patterns_of(setting.scene)}.values()
        count = max(_parts_needed(pattern, band) for pattern in patterns)
        self._band, self._samples = band, _samples(setting.band.points, count)
        self._ray_samples = _samples(setting.band.points, max(ray_samples, count))

    def chunks(self) -> list[slice]:
        """The layouts, a few at a time."""
        return parallel.chunk_slices(self.layouts, _NODES_AT_ONCE / max(self.sampler.scatterers, 1))

    def fields(
        self, chunk: slice, step: float, until: float | None, probes: Sequence[Terminal] | None = None
    ) -> Fields:
        """March the layouts of one chunk. Their `mean` graph leads to the `probes`, if there are any."""
        self.sampler.check_complete(until)
        draws = Draws(self._seed, np.arange(chunk.start, chunk.stop))
        mean = self.sampler.mean(draws, probes)
        if not len(mean.graph.launch):
            return Fields(draws, mean, [])
        with with_remedy(self.sampler.remedy):
            marcher = Marcher(mean, step)
        spectra = ((weight, self._band.at([index])) for index, weight in self._weights(self._samples))
        return Fields(draws, mean, [(weight, MeanField(mean, marcher, at, until)) for weight, at in spectra])

    def profile(self, step: Any, until: Any) -> Reals:
        """The power (delay, rx, tx) in each step."""
        step, count = _delay_axis(step, until)
        steps = count or math.ceil(_SHORT_TAIL / step)
        limits.require_memory(
            _BYTES_PER_VALUE * steps * self._links,
            f"A profile of {self._links:,} links and {steps:,} steps",
            "Use fewer antennas, a longer `step` or a shorter `until`.",
        )
        finer = math.ceil(step / self.sampler.time_step - 1e-9)

        end = None if count is None else count * step

        def heard(mean: MeanGraph, weighted: list[tuple[float, MeanField]]) -> Reals:
            total = np.zeros((1, len(mean.graph.receivers), len(mean.graph.transmitters)))
            for weight, field in weighted:
                power = field.profile(mean)
                total = _added(total, weight * np.add.reduceat(power, np.arange(0, len(power), finer)))
            for rx, tx, delay, power in self._unscattered(mean):
                place = np.minimum(delay / step, count or limits.PROFILE_STEPS).astype(np.int64)
                total = _added(total, np.zeros((place.max(initial=0) + 1, 1, 1)))
                np.add.at(total, (place, rx, tx), power)
            return total

        def work(chunk: slice) -> Reals:
            first, *others = self.sampler.receiver_groups()
            draws, mean, weighted = self.fields(chunk, step / finer, end, first)
            groups = [heard(mean, weighted)]
            groups += [heard(self.sampler.mean(draws, probes), weighted) for probes in others]
            longest = np.zeros((max(map(len, groups)), 1, 1))
            return np.concatenate([_added(group, longest) for group in groups], axis=1)

        total = np.zeros((count or 1, 1, 1))
        for part in parallel.parallel_map(work, self.chunks(), "Layouts"):
            total = _added(total, part)
        return total[: count or _faded(total)] / self.layouts

    def moments(self, fields: Fields, probes: Sequence[Terminal]) -> Reals:
        """These layouts' share of Σ P·τ^k at the probes, for k = 0, 1, 2: shape (3, rx, tx)."""
        mean = self.sampler.mean(fields.draws, probes)
        total = np.zeros((3, len(mean.graph.receivers), len(mean.graph.transmitters)))
        for weight, field in fields.weighted:
            total += weight * field.moments(mean)
        for rx, tx, delay, power in self._unscattered(mean):
            np.add.at(total, (np.arange(3)[:, None], rx, tx), power * delay ** np.arange(3)[:, None])
        return total / self.layouts

    def _unscattered(self, mean: MeanGraph) -> Iterator[tuple[Reals, ...]]:
        indices, weights = zip(*self._weights(self._ray_samples), strict=True)
        return unscattered(mean.graph, self._band.at(list(indices)), np.array(weights))

    def _weights(self, samples: list[Reals]) -> list[tuple[int, float]]:
        """Each part of the band is taken at its middle, weighted for the 1/f² of every path's power."""
        f = self._band.frequencies
        return [
            (int(part[len(part) // 2]), ((f[part[len(part) // 2]] / f[part]) ** 2).sum() / len(f))
            for part in samples
        ]


def _parts_needed(pattern: Pattern, band: Spectra) -> int:
    """How many parts of the band it takes for their middles to stand for a link of two such antennas."""
    spectrum, points = band.of(pattern), len(band.frequencies)
    if spectrum.is_flat:
        return 1
    gains = np.linalg.norm(spectrum.expand(survey(pattern, 24, spectrum.knots)), axis=2) ** 2
    count, link = 1, gains**2
    while count < points:
        parts = _samples(points, count)
        errors = [
            np.abs(link[:, part[len(part) // 2]] * len(part) - link[:, part].sum(axis=1)) for part in parts
        ]
        if np.sum(errors) <= _PATTERN_ERROR * link.sum():
            break
        count = 2 * count + 1
    # A phase that turns with frequency changes the polarization, which the gains do not show.
    return max(count, 3) if len(spectrum.knots) > 1 else count


def _samples(points: int, count: int) -> list[Reals]:
    return np.array_split(np.arange(points), min(points, count))


def _delay_axis(step: Any, until: Any) -> tuple[float, int | None]:
    length = units.seconds(step, "step")
    count = None if until is None else units.seconds(until, "until") / length
    if not 1e-13 <= length <= 1e-6 or not 1 <= round(count or 1, 6) <= limits.PROFILE_STEPS:
        raise PolgraphError(
            f"step is {step!r} and until is {until!r}. A step is 0.1 ps to 1 µs long, and until holds 1 to "
            f'{limits.PROFILE_STEPS:,} of them. A plain number is in seconds: write 120e-9 or "120 ns".'
        )
    return length, None if count is None else math.ceil(count - 1e-6)


def _added(first: Reals, second: Reals) -> Reals:
    total = np.zeros((max(len(first), len(second)), *np.broadcast_shapes(first.shape[1:], second.shape[1:])))
    total[: len(first)] += first
    total[: len(second)] += second
    return total


def _faded(power: Reals) -> int:
    """The number of steps after which no link has more than TAIL of its power to come."""
    to_come = np.cumsum(power[::-1], axis=0)[::-1]
    return max(int((to_come > TAIL * to_come[0]).any(axis=(1, 2)).sum()), 1)
