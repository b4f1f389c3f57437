"""Coverage maps: the expected gain, polarization ratios and delay spread over a plane.

The mean field at the scatterers does not depend on the receiver. So it is marched once for each chunk of
layouts, and then read at every point by a probe with the receiver's antennas.
"""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from polgraph._util import checks, limits, parallel
from polgraph._util.arrays import Flags, Reals, decibels
from polgraph.channel import axes, delay, ports, ratios
from polgraph.errors import PolgraphError, warn
from polgraph.graph.packed import Ports
from polgraph.models import siting
from polgraph.scene.scene import Scene, air_of, visited_at
from polgraph.scene.terminal import Terminal
from polgraph.simulation.expected_profile import ExpectedPower, MarchedLayouts
from polgraph.simulation.setting import Setting, port_names, receiver_to_move, with_sole_receiver
from polgraph.units import SPEED_OF_LIGHT

if TYPE_CHECKING:
    import xarray as xr

# A map has many points, so it takes fewer subbands than a profile, and by default a fifth of its layouts.
# Both are empirical.
_SPECULAR_SUBBANDS = 9
_LAYOUT_DIVISOR = 5
# A task has at most this many points, and about this many edges to them, which bounds its memory.
_MAX_TASK_POINTS = 128
_MAX_TASK_EDGES = 2**18
# Points whose surroundings are tested at once.
_SITING_BATCH_POINTS = 4096
# The memory for each point and link, with its temporaries. Empirical.
_BYTES_PER_MAP_VALUE = 100.0


class MapTask(NamedTuple):
    """A chunk of layouts, and a batch of the map's usable points."""

    layouts: slice
    points: slice


@dataclass(frozen=True)
class _MapGrid:
    """The coordinates in metres along the map's two axes, the slow one first, and the one that is fixed."""

    coordinates: dict[str, Reals]
    fixed_axis: str
    fixed_value: float

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(values) for values in self.coordinates.values())

    def points(self) -> Reals:
        """All points (n, 3), row by row."""
        points = np.full((*self.shape, 3), self.fixed_value, dtype=float)
        meshes = np.meshgrid(*self.coordinates.values(), indexing="ij")
        for axis, mesh in zip(self.coordinates, meshes, strict=True):
            points[..., "xyz".index(axis)] = mesh
        return points.reshape(-1, 3)


class CoverageMap:
    """One map. Its `tasks` may be computed anywhere, and `dataset` takes their results in order.

    `plane` has the arguments x, y and z of `Simulation.map`, which describes the others too.
    """

    def __init__(
        self,
        setting: Setting,
        *,
        plane: Mapping[str, float | None],
        spacing: float,
        receiver: str | None,
        seed: int,
        layouts: int | None,
    ) -> None:
        self._probe = receiver_to_move(setting.scene, receiver)
        _, self._tx = port_names(setting.scene)
        self._links_shape = (len(self._probe.antennas), len(self._tx))
        self._grid = _map_grid(setting.scene, plane, spacing, default_height=self._probe.position[2])
        grid_points = self._grid.points()
        limits.require_memory(
            _BYTES_PER_MAP_VALUE * len(grid_points) * math.prod(self._links_shape),
            "The map",
            "Use a wider spacing.",
        )
        setting = replace(setting, scene=visited_at(setting.scene, grid_points))
        self._is_usable = _can_hold_probe(setting, self._probe, grid_points)
        self._points = grid_points[self._is_usable]
        if not len(self._points):
            raise PolgraphError(
                f"No point of the plane {self._grid.fixed_axis} = {self._grid.fixed_value:g} is in the "
                "room's air. Choose another plane."
            )

        # Where the scene's own receivers stand is of no account, so the sampler must not check them.
        setting = with_sole_receiver(setting, replace(self._probe, position=self._points[0]))
        self._expected_power = ExpectedPower(setting, seed, layouts, _SPECULAR_SUBBANDS)
        self._expected_power.sampler.prepare_map(len(self._points), self._probe)
        if layouts is None:
            self._expected_power.layouts = math.ceil(self._expected_power.layouts / _LAYOUT_DIVISOR)
        self._last_marched: tuple[slice, MarchedLayouts] | None = None

    def tasks(self) -> list[MapTask]:
        """All tasks. The layouts change slowest, so that one march serves many tasks in a row."""
        return [
            MapTask(layouts=chunk, points=batch)
            for chunk in self._expected_power.chunks()
            for batch in self._point_batches()
        ]

    def compute(self, task: MapTask) -> Reals:
        """One task's share of the delay moments, shape (3, points, rx, tx)."""
        probes = [replace(self._probe, position=point) for point in self._points[task.points]]
        moments = self._expected_power.moments(self._march(task.layouts), probes)
        return moments.reshape(3, len(probes), *self._links_shape)

    def compute_all(self) -> Generator[Reals, None, None]:
        """The results of all tasks in order, computed on this machine's cores."""
        chunks = self._expected_power.chunks()
        batches = self._point_batches()
        done = 0
        for chunk in chunks:
            # March before the threads start, or each of them would do so itself.
            self._march(chunk)
            tasks = [MapTask(layouts=chunk, points=batch) for batch in batches]
            for moments in parallel.parallel_map(self.compute, tasks):
                done += 1
                parallel.report_progress("Map", done, len(chunks) * len(batches))
                yield moments

    def dataset(self, results: Iterator[Reals]) -> xr.Dataset:
        """The labelled map, from the results of `tasks` in order."""
        moments = self._gather_moments(results)
        link_labels = {**self._grid.coordinates, "rx": self._probe.ports, "tx": self._tx}
        link_gain = axes.data_array(decibels(moments[0]), "link_gain_db", "dB", link_labels)
        dataset = axes.dataset([*self._transmitter_metrics(moments), link_gain])
        dataset = dataset.assign_coords({self._grid.fixed_axis: self._grid.fixed_value})
        for axis in "xyz":
            dataset[axis].attrs["units"] = "m"
        return dataset

    def _point_batches(self) -> list[slice]:
        """The usable points, in batches that fit one task."""
        layouts_per_chunk = self._expected_power.chunks()[0].stop
        edges_per_port = max(self._expected_power.sampler.edges_per_port, 1)
        edges_per_point = edges_per_port * layouts_per_chunk * len(self._probe.antennas)
        return parallel.chunk_slices(
            len(self._points), min(_MAX_TASK_POINTS, _MAX_TASK_EDGES / edges_per_point)
        )

    def _march(self, chunk: slice) -> MarchedLayouts:
        """The mean fields of a chunk of layouts. The last chunk's are kept for the next task."""
        if self._last_marched is None or self._last_marched[0] != chunk:
            step = self._expected_power.sampler.time_step
            self._last_marched = (chunk, self._expected_power.march(chunk, step, until=None))
        return self._last_marched[1]

    def _gather_moments(self, results: Iterator[Reals]) -> Reals:
        """The delay moments (3, slow axis, fast axis, rx, tx), with NaN at the points that are not usable."""
        at_usable_points = np.zeros((3, len(self._points), *self._links_shape))
        for task, moments in zip(self.tasks(), results, strict=True):
            at_usable_points[:, task.points] += moments
        at_all_points = np.full((3, len(self._is_usable), *self._links_shape), np.nan)
        at_all_points[:, self._is_usable] = at_usable_points
        return at_all_points.reshape(3, *self._grid.shape, *self._links_shape)

    def _transmitter_metrics(self, moments: Reals) -> list[xr.DataArray]:
        """Each metric on (transmitter, slow axis, fast axis); NaN for a transmitter whose ports lack it."""
        columns_by_transmitter = ports.terminals(self._tx)
        by_transmitter = [_metrics(moments[..., columns]) for columns in columns_by_transmitter.values()]
        labels = {"transmitter": list(columns_by_transmitter), **self._grid.coordinates}
        missing = np.full(self._grid.shape, np.nan)
        arrays = []
        for name in dict.fromkeys(name for metrics in by_transmitter for name in metrics):
            values = [metrics.get(name, missing) for metrics in by_transmitter]
            unit = "dB" if name.endswith("_db") else "s"
            arrays.append(axes.data_array(values, name, unit, labels))
        return arrays


def _map_grid(
    scene: Scene, plane: Mapping[str, float | None], spacing: float, default_height: float
) -> _MapGrid:
    """A grid that covers the scene's bounding box and is centred in it."""
    fixed = {axis: checks.number(value, axis) for axis, value in plane.items() if value is not None}
    if len(fixed) > 1:
        raise PolgraphError(f"The plane is given as {fixed}. Give one of x, y and z.")
    fixed_axis, fixed_value = fixed.popitem() if fixed else ("z", default_height)
    if not scene.objects:
        raise PolgraphError("The scene has no room or mesh for a map to cover. Add one.")
    spacing = checks.positive(spacing, "spacing in metres")

    corners = np.concatenate([scene_object.mesh.vertices for scene_object in scene.objects.values()])
    low = dict(zip("xyz", corners.min(axis=0), strict=True))
    high = dict(zip("xyz", corners.max(axis=0), strict=True))
    extents = {axis: high[axis] - low[axis] for axis in "zyx" if axis != fixed_axis}
    counts = {axis: _points_along(extent, spacing) for axis, extent in extents.items()}
    total = np.prod(list(counts.values()), dtype=float)
    if total > limits.MAP_POINTS:
        raise PolgraphError(
            f"spacing = {spacing:g} m gives {total:,.0f} points, "
            f"over the limit of {limits.MAP_POINTS:,}. Use a wider one."
        )
    if spacing > max(extents.values()):
        warn(f"spacing = {spacing:g} m is wider than the scene, so the map has one point. It is in metres.")

    coordinates = {}
    for axis, count in counts.items():
        middle = (low[axis] + high[axis]) / 2
        coordinates[axis] = middle + spacing * (np.arange(count) - (count - 1) / 2)
    return _MapGrid(coordinates=coordinates, fixed_axis=fixed_axis, fixed_value=fixed_value)


def _points_along(extent: float, spacing: float) -> int:
    """How many whole cells of `spacing` fit in `extent`, and at least one."""
    # The cap keeps the ratio finite, and the margin keeps a cell that rounding would lose.
    cells = min(extent / spacing, 1e12) + 1e-6
    return max(int(cells), 1)


def _can_hold_probe(setting: Setting, probe: Terminal, points: Reals) -> Flags:
    """At which points (n, 3) each of the probe's antennas is indoors, off the walls, and in the far field.

    The far field begins a wavelength from every transmit antenna and placed scatterer.
    """
    scene = setting.scene
    siting.require_terminals(scene)
    transmit_positions = Ports.of(scene.transmitters.values()).positions
    sources = np.array([*transmit_positions, *(scatterer.position for scatterer in scene.scatterers)])
    longest_wavelength = SPEED_OF_LIGHT / setting.band.start
    is_usable = np.ones(len(points), dtype=bool)
    for offset in np.unique(probe.element_positions - probe.position, axis=0):
        for batch in parallel.chunk_slices(len(points), _SITING_BATCH_POINTS):
            positions = points[batch] + offset
            distances, _ = siting.nearest_neighbours(positions, sources)
            is_usable[batch] &= distances > longest_wavelength
            is_usable[batch] &= siting.in_air(air_of(scene), positions)
            is_usable[batch] &= siting.has_clearance(scene, positions)
    return is_usable


def _metrics(moments: Reals) -> dict[str, Reals]:
    """The metrics (...) of one transmitter by name, from its links' delay moments (3, ..., rx, tx)."""
    power = moments[0]
    metrics = {"path_gain_db": decibels(power.mean(axis=(-2, -1)))}
    for name in ratios.POOLED_RATIOS | ratios.RATIOS:
        if ratios.is_defined(name, *power.shape[-2:]):
            metrics[name] = ratios.level_db(ratios.terms(power, name))
    summed_moments = np.moveaxis(moments.sum(axis=(-2, -1)), 0, -1)
    metrics["mean_delay"] = delay.mean_delay(summed_moments)
    metrics["delay_spread"] = delay.rms_delay_spread(summed_moments)
    return metrics
