"""A receiver moved along a route through one drawn field."""

from dataclasses import replace
from typing import Any

import numpy as np

from polgraph._util import checks, limits, parallel
from polgraph._util.arrays import Reals, length
from polgraph.channel.route import Route
from polgraph.errors import PolgraphError
from polgraph.graph.packed import Ports
from polgraph.models import siting
from polgraph.models.surfaces.model import SurfacesModel
from polgraph.scene.scene import air_of
from polgraph.scene.terminal import Terminal
from polgraph.simulation.ensemble import Ensemble
from polgraph.simulation.setting import Setting, chosen_receiver, with_only
from polgraph.units import SPEED_OF_LIGHT

_BATCH_BYTES = 2**30


def follow_route(
    setting: Setting,
    waypoints: Any,
    speed: float,
    spacing: float | None,
    receiver: str | None,
    seed: int,
    run: int,
) -> Route:
    """The channel at even steps along the waypoints."""
    scene, band = setting.scene, setting.band
    moved, speed = chosen_receiver(scene, receiver), checks.positive(speed, "speed in m/s")
    spacing = (
        SPEED_OF_LIGHT / band.stop / 4 if spacing is None else checks.positive(spacing, "spacing in metres")
    )
    distance, points = _walk(waypoints, spacing)
    ensemble = Ensemble(with_only(setting, replace(moved, position=points[0])), seed)
    shape = len(points), band.points, len(ensemble.rx), len(ensemble.tx)
    limits.require_memory(
        16.0 * np.prod(shape, dtype=float), f"A route of {len(points):,} points", "Use a wider spacing."
    )
    _check_places(setting, _along(moved, points))

    values, only = np.empty(shape, dtype=complex), slice(checks.integer(run, "run", 0, 2**62), run + 1)
    each = ensemble.bytes_per_run(2 * shape[2]) - ensemble.bytes_per_run(shape[2])
    for part in parallel.serial_map(
        lambda part: part, parallel.chunk_slices(len(points), _BATCH_BYTES / each), "Route"
    ):
        solved, redraws = ensemble.solve(only, probes=[replace(moved, position=at) for at in points[part]])
        values[part] = solved.reshape(band.points, -1, *shape[2:]).swapaxes(0, 1)
    if not ensemble.sampler.redraws:
        ensemble.check_redraws(redraws, 1)
    return Route(
        values,
        distance / speed,
        points,
        band.frequencies,
        ensemble.rx,
        ensemble.tx,
        seed=seed,
        simulation=setting,
    )


def _walk(waypoints: Any, spacing: float) -> tuple[Reals, Reals]:
    corners = checks.reals(waypoints, "waypoints")
    if corners.ndim != 2 or corners.shape[1] != 3 or len(corners) < 2:
        raise PolgraphError(f"waypoints has shape {corners.shape}, but must be two or more points (x, y, z).")
    reached = np.concatenate([[0.0], np.cumsum(length(np.diff(corners, axis=0)))])
    if not 1 <= reached[-1] / spacing < limits.MAP_POINTS:
        raise PolgraphError(
            f"The route is {reached[-1]:g} m long and its spacing is {spacing:g} m. "
            f"It must hold from 1 to {limits.MAP_POINTS:,} steps."
        )
    distance = spacing * np.arange(int(reached[-1] / spacing + 1e-9) + 1)
    return distance, np.stack([np.interp(distance, reached, axis) for axis in corners.T], axis=1)


def _along(moved: Terminal, points: Reals) -> Ports:
    """The terminal's elements at each point."""
    own, count = Ports.of([replace(moved, position=(0.0, 0.0, 0.0))]), len(points)
    positions = (points[:, None] + own.positions).reshape(-1, 3)
    return Ports(own.names * count, positions, np.tile(own.rotations, (count, 1, 1)), own.patterns * count)


def _check_places(setting: Setting, ports: Ports) -> None:
    siting.check_separation(Ports.of(setting.scene.transmitters.values()), ports, setting.band)
    if isinstance(setting.model, SurfacesModel):
        siting.check_clearance(setting.scene, ports)
    siting.check_in_air(air_of(setting.scene), ["The route's point"] * len(ports), ports.positions)
