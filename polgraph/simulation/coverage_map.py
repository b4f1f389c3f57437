"""Maps: expected gain, polarization ratios and delay spread over a plane."""

from collections.abc import Generator, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from polgraph._util import checks, limits, parallel
from polgraph._util.arrays import Flags, Reals, decibels
from polgraph.channel import axes, delay, ports, ratios
from polgraph.errors import PolgraphError, warn
from polgraph.graph.packed import Ports
from polgraph.models import siting
from polgraph.scene.scene import air_of, geometry_of
from polgraph.simulation.expected_profile import ExpectedPower, Fields
from polgraph.simulation.setting import Setting, chosen_receiver, port_names, with_only
from polgraph.units import SPEED_OF_LIGHT

_RAY_SAMPLES = 9
_POINTS_AT_ONCE = 128
_EDGES_AT_ONCE = 2**18


class CoverageMap:
    """One map. Its `tasks` may be worked anywhere; `dataset` wants their results in order."""

    def __init__(
        self,
        setting: Setting,
        plane: Mapping[str, Any],
        spacing: float,
        receiver: str | None,
        seed: int,
        layouts: int | None,
    ) -> None:
        self._probe = chosen_receiver(setting.scene, receiver)
        self._tx = port_names(setting.scene)[1]
        self._axes, self._level = _grid(setting, plane, spacing, self._probe.position[2])
        grids = (
            dict(zip(self._axes, np.meshgrid(*self._axes.values(), indexing="ij"), strict=True)) | self._level
        )
        points = np.stack(np.broadcast_arrays(*(grids[name] for name in "xyz")), axis=-1).reshape(-1, 3)
        limits.require_memory(
            100.0 * len(points) * len(self._probe.antennas) * len(self._tx), "The map", "Use a wider spacing."
        )
        self._usable = self._in_open_air(setting, points)
        self._points = points[self._usable]
        if not len(self._points):
            ((name, value),) = self._level.items()
            raise PolgraphError(
                f"No point of the plane {name} = {value:g} is in the room's air. Choose another plane."
            )
        alone = with_only(setting, replace(self._probe, position=self._points[0]))
        self._expectation = ExpectedPower(alone, seed, layouts, _RAY_SAMPLES)
        self._expectation.sampler.prepare_map(len(self._points), self._probe)
        if layouts is None:
            self._expectation.layouts = -(-self._expectation.layouts // 5)
        self._marched: tuple[slice, Fields] | None = None

    def tasks(self) -> list[tuple[slice, slice]]:
        """Pairs of some layouts and some points, the layouts changing slowest."""
        chunks = self._expectation.chunks()
        edges = max(self._expectation.sampler.edges_per_port, 1) * chunks[0].stop * len(self._probe.antennas)
        batches = parallel.chunk_slices(len(self._points), min(_POINTS_AT_ONCE, _EDGES_AT_ONCE / edges))
        return [(chunk, batch) for chunk in chunks for batch in batches]

    def work(self, task: tuple[slice, slice]) -> Reals:
        """The delay moments (3, points, rx, tx) of one task. Each chunk of layouts is solved once."""
        probes = [replace(self._probe, position=point) for point in self._points[task[1]]]
        moments = self._expectation.moments(self._fields(task[0]), probes)
        return moments.reshape(3, len(probes), len(self._probe.antennas), -1)

    def work_all(self) -> Generator[Reals, None, None]:
        """The results of all tasks, on this machine's cores."""
        tasks = self.tasks()
        for part in parallel.chunk_slices(len(tasks), len(tasks) // len(self._expectation.chunks())):
            self._fields(tasks[part.start][0])
            for done, result in enumerate(parallel.parallel_map(self.work, tasks[part]), part.start + 1):
                parallel.report("Map", done, len(tasks))
                yield result

    def dataset(self, results: Iterator[Reals]) -> Any:
        """The labelled map."""
        found = np.zeros((3, len(self._points), len(self._probe.antennas), len(self._tx)))
        for (_, batch), moments in zip(self.tasks(), results, strict=True):
            found[:, batch] += moments
        whole = np.full((3, len(self._usable), *found.shape[2:]), np.nan)
        whole[:, self._usable] = found
        whole = whole.reshape(3, *map(len, self._axes.values()), *found.shape[2:])
        transmitters = ports.terminals(self._tx)
        each = [_figures(whole[..., columns]) for columns in transmitters.values()]
        missing, labels = np.full(whole.shape[1:3], np.nan), {"transmitter": list(transmitters)} | self._axes
        arrays = [
            axes.labelled(
                [own.get(name, missing) for own in each], name, "dB" if name.endswith("_db") else "s", labels
            )
            for name in dict.fromkeys(name for own in each for name in own)
        ]
        links = self._axes | {"rx": self._probe.ports, "tx": self._tx}
        result = axes.dataset([*arrays, axes.labelled(decibels(whole[0]), "link_gain_db", "dB", links)])
        result = result.assign_coords(self._level)
        for name in "xyz":
            result[name].attrs["units"] = "m"
        return result

    def _fields(self, chunk: slice) -> Fields:
        marched = self._marched
        if marched is None or marched[0] != chunk:
            step = self._expectation.sampler.time_step
            self._marched = marched = chunk, self._expectation.fields(chunk, step, None)
        return marched[1]

    def _in_open_air(self, setting: Setting, points: Reals) -> Flags:
        """Where every element of the probe is indoors, off the walls, and a wavelength from what radiates."""
        scene = setting.scene
        siting.require_terminals(scene)
        sources = [
            *Ports.of(scene.transmitters.values()).positions,
            *(each.position for each in scene.scatterers),
        ]
        usable = np.ones(len(points), dtype=bool)
        for offset in np.unique(self._probe.element_positions - self._probe.position, axis=0):
            for part in parallel.chunk_slices(len(points), 4096):
                at = points[part] + offset
                far = (
                    siting.nearest_neighbours(at, np.array(sources))[0] > SPEED_OF_LIGHT / setting.band.start
                )
                usable[part] &= far & siting.in_air(air_of(scene), at) & siting.has_clearance(scene, at)
        return usable


def _grid(
    setting: Setting, plane: Mapping[str, Any], spacing: float, height: float
) -> tuple[dict[str, Reals], dict[str, float]]:
    """The two axes of the map, slow one first, and the coordinate that is fixed."""
    level = {name: checks.number(value, name) for name, value in plane.items() if value is not None} or {
        "z": height
    }
    if len(level) > 1:
        raise PolgraphError(f"The plane is given as {level}. Give one of x, y and z.")
    if not setting.scene.objects:
        raise PolgraphError("The scene has no room or mesh for a map to cover. Add one.")
    spacing, geometry = checks.positive(spacing, "spacing in metres"), geometry_of(setting.scene)
    ends = {
        name: (geometry.low[i], geometry.high[i])
        for i, name in ((2, "z"), (1, "y"), (0, "x"))
        if name not in level
    }
    counts = {
        name: max(int(min((high - low) / spacing, 1e12) + 1e-6), 1) for name, (low, high) in ends.items()
    }
    if (total := np.prod(list(counts.values()), dtype=float)) > limits.MAP_POINTS:
        raise PolgraphError(
            f"spacing = {spacing:g} m gives {total:,.0f} points, "
            f"over the limit of {limits.MAP_POINTS:,}. Use a wider one."
        )
    if all(spacing > high - low for low, high in ends.values()):
        warn(f"spacing = {spacing:g} m is wider than the scene, so the map has one point. It is in metres.")
    return {
        name: sum(ends[name]) / 2 + spacing * (np.arange(count) - (count - 1) / 2)
        for name, count in counts.items()
    }, level


def _figures(moments: Reals) -> dict[str, Reals]:
    """The figures of one transmitter, from moments (3, ..., rx, tx)."""
    power, pooled = moments[0], np.moveaxis(moments.sum(axis=(-2, -1)), 0, -1)
    names = [name for name in ratios.POOLED | ratios.RATIOS if ratios.fits(name, *power.shape[-2:])]
    return (
        {"path_gain_db": decibels(power.mean(axis=(-2, -1)))}
        | {name: ratios.level_db(ratios.terms(power, name)) for name in names}
        | {"mean_delay": delay.mean_delay(pooled), "delay_spread": delay.rms_delay_spread(pooled)}
    )
