"""A receiver that moves along a route through the field of one run."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from polgraph._util import checks, limits, parallel
from polgraph._util.arrays import Complexes, Reals, length
from polgraph.channel.route import Route
from polgraph.errors import PolgraphError
from polgraph.graph.packed import Ports
from polgraph.models import siting
from polgraph.models.sampler import Sampler
from polgraph.scene.scene import air_of, visited_at
from polgraph.scene.terminal import Terminal
from polgraph.simulation.ensemble import Ensemble, checked_run_number
from polgraph.simulation.setting import Setting, receiver_to_move, with_sole_receiver
from polgraph.units import SPEED_OF_LIGHT

if TYPE_CHECKING:
    import polgraph

# By default a route has twice the two samples for each wavelength that its Doppler spectrum needs.
_SAMPLES_PER_WAVELENGTH = 4
# Points are solved together up to this much memory. Each batch solves the graph again.
_BATCH_BYTES = 2**30


def follow_route(
    simulation: polgraph.Simulation,
    waypoints: ArrayLike,
    *,
    speed: float,
    spacing: float | None,
    receiver: str | None,
    seed: int,
    run: int,
) -> Route:
    """The channel at even steps along the waypoints. `Simulation.route` describes the arguments."""
    band = simulation.band
    probe = receiver_to_move(simulation.scene, receiver)
    speed = checks.positive(speed, "speed in m/s")
    if spacing is None:
        spacing = SPEED_OF_LIGHT / band.stop / _SAMPLES_PER_WAVELENGTH
    else:
        spacing = checks.positive(spacing, "spacing in metres")
    distances, points = _sample_route(waypoints, spacing)

    # Where the scene's own receivers stand is of no account, so the sampler must not check them.
    setting = replace(simulation, scene=visited_at(simulation.scene, points))
    ensemble = Ensemble(with_sole_receiver(setting, replace(probe, position=points[0])), seed)
    value_count = len(points) * band.points * len(ensemble.rx) * len(ensemble.tx)
    limits.require_memory(
        np.dtype(complex).itemsize * value_count, f"A route of {len(points):,} points", "Use a wider spacing."
    )
    _check_siting(setting, ensemble.sampler, _ports_along(probe, points))

    return Route(
        transfer=_solve_at_points(ensemble, checked_run_number(run), probe, points),
        time=distances / speed,
        positions=points,
        frequency=band.frequencies,
        rx=ensemble.rx,
        tx=ensemble.tx,
        seed=seed,
        simulation=simulation,
    )


def _sample_route(waypoints: ArrayLike, spacing: float) -> tuple[Reals, Reals]:
    """Even steps on straight lines through the waypoints: their distances (n,) and points (n, 3)."""
    corners = checks.reals(waypoints, "waypoints")
    if corners.ndim != 2 or corners.shape[1] != 3 or len(corners) < 2:
        raise PolgraphError(f"waypoints has shape {corners.shape}, but must be two or more points (x, y, z).")
    leg_lengths = length(np.diff(corners, axis=0))
    corner_distances = np.concatenate([[0.0], np.cumsum(leg_lengths)])
    route_length = corner_distances[-1]
    steps = route_length / spacing
    if not 1 <= steps < limits.MAP_POINTS:
        raise PolgraphError(
            f"The route is {route_length:g} m long and its spacing is {spacing:g} m. "
            f"It must hold from 1 to {limits.MAP_POINTS:,} steps."
        )
    # The margin keeps the last waypoint if only rounding puts it beyond the last step.
    distances = spacing * np.arange(int(steps + 1e-9) + 1)
    points = np.stack(
        [np.interp(distances, corner_distances, coordinate) for coordinate in corners.T], axis=1
    )
    return distances, points


def _ports_along(probe: Terminal, points: Reals) -> Ports:
    """The probe's antennas at each of the points (n, 3) in turn."""
    at_origin = Ports.of([replace(probe, position=(0.0, 0.0, 0.0))])
    return Ports(
        names=at_origin.names * len(points),
        positions=(points[:, None] + at_origin.positions).reshape(-1, 3),
        rotations=np.tile(at_origin.rotations, (len(points), 1, 1)),
        patterns=at_origin.patterns * len(points),
    )


def _check_siting(setting: Setting, sampler: Sampler, ports: Ports) -> None:
    """Check every antenna along the route as those of a fixed receiver are checked."""
    siting.check_separation(Ports.of(setting.scene.transmitters.values()), ports, setting.band)
    sampler.check_clearance(ports)
    siting.check_in_air(air_of(setting.scene), ["The route's point"] * len(ports), ports.positions)


def _solve_at_points(ensemble: Ensemble, run: int, probe: Terminal, points: Reals) -> Complexes:
    """H (point, frequency, rx, tx) of one run, with the probe at each of the points (n, 3)."""
    frequency_count = len(ensemble.spectra.frequencies)
    rx_count = len(ensemble.rx)
    tx_count = len(ensemble.tx)

    def solve_batch(batch: slice) -> tuple[Complexes, int]:
        probes = [replace(probe, position=point) for point in points[batch]]
        return ensemble.solve(slice(run, run + 1), probes=probes)

    bytes_per_point = ensemble.bytes_per_run(2 * rx_count) - ensemble.bytes_per_run(rx_count)
    batches = parallel.chunk_slices(len(points), _BATCH_BYTES / bytes_per_point)
    transfer = np.empty((len(points), frequency_count, rx_count, tx_count), dtype=complex)
    redraws = 0
    for batch, solved in zip(batches, parallel.serial_map(solve_batch, batches, "Route"), strict=True):
        # Every batch solves the same graph, so all have the same count of redraws.
        batch_transfer, redraws = solved
        transfer[batch] = batch_transfer.reshape(frequency_count, -1, rx_count, tx_count).swapaxes(0, 1)
    # A redrawn graph biases only an ensemble. A rephased one needs its warning in a single run too.
    if not ensemble.sampler.redraws:
        ensemble.check_redraws(redraws, runs=1)
    return transfer
