"""The Simulation: a scene, a model and a band, and all that can be computed from them."""

from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from polgraph import units
from polgraph._util import checks, files, limits
from polgraph.channel.channel import Channel
from polgraph.channel.mimo import SNR_DB
from polgraph.channel.profile import Profile
from polgraph.channel.route import Route
from polgraph.channel.wrapping import warn_if_wrapped
from polgraph.errors import PolgraphError
from polgraph.execution import dask_cluster
from polgraph.execution.chunks import chunk_results
from polgraph.graph.graph import Graph
from polgraph.graph.paths import Path
from polgraph.graph.to_networkx import paths_by_link, unpack
from polgraph.simulation.coverage_map import CoverageMap
from polgraph.simulation.ensemble import Ensemble, TransferChunks
from polgraph.simulation.expected_profile import ExpectedPower
from polgraph.simulation.moving_receiver import follow_route
from polgraph.simulation.running_statistics import Statistics, Sums, add_up
from polgraph.simulation.setting import Setting, port_names, sampler_of, snapshot
from polgraph.solver.bounces import Bounces

_RAY_SAMPLES = 67


@dataclass(frozen=True)
class Simulation(Setting):
    """A `scene`, a `model` that turns it into graphs, and a `band`.

    Each method sees the scene as it is when the method is called. The same seed gives the same
    bits on any number of threads.
    """

    def run(
        self,
        runs: int = 1,
        seed: int = 0,
        *,
        bounces: Any = None,
        client: Any = None,
        store: files.PathLike | None = None,
    ) -> Channel:
        """Draw and solve `runs` graphs. `bounces` keeps part of the paths, as in `pg.solve`.

        `client` is a Dask client whose workers do the solving. `store` is a folder that keeps the finished
        pieces, so that the same call goes on after an interruption. Neither changes a bit of the result.
        """
        # Memory is the nearer limit here, so it is named first. The study checks the other.
        runs = checks.integer(runs, "runs", 1, 10**18)
        shape = runs, self.band.points, *map(len, port_names(self.scene))
        limits.require_memory(
            16.0 * np.prod(shape, dtype=float),
            f"{runs:,} runs of {shape[1]:,} frequencies and {shape[2]} × {shape[3]} antennas",
            "Use fewer runs or points, or keep only running statistics with simulation.statistics.",
        )
        make = partial(TransferChunks, snapshot(self), seed, runs, bounces)
        study, values, redraws = make(), np.empty(shape, dtype=complex), 0
        with closing(chunk_results(study, make, client, store)) as pieces:
            for index, piece in enumerate(pieces):
                values[study.chunk(index)], redraws = piece["transfer"], redraws + int(piece["redraws"])
        study.ensemble.check_redraws(redraws, runs)
        channel = Channel(
            values,
            self.band.frequencies,
            *port_names(self.scene),
            seed=seed,
            redraws=redraws,
            simulation=study.setting,
            bounces=Bounces.of(bounces).as_given,
        )
        warn_if_wrapped(channel)
        return channel

    def statistics(
        self,
        runs: int = 1,
        seed: int = 0,
        *,
        snr_db: float = SNR_DB,
        client: Any = None,
        store: files.PathLike | None = None,
    ) -> Statistics:
        """The summary, path gains and mean delay profile of `run`, in memory that does not grow with `runs`.

        The capacity is taken at `snr_db`. `client` and `store` are those of `run`.
        """
        make = partial(Sums, snapshot(self), seed, runs, snr_db)
        study = make()
        with closing(chunk_results(study, make, client, store)) as pieces:
            return Statistics(study, add_up(pieces))

    def graph(self, seed: int = 0, run: int = 0) -> Graph:
        """The networkx graph of one run of the ensemble with this seed."""
        ensemble = Ensemble(self, seed)
        graph = unpack(ensemble.graph(run), ensemble.sampler.make_node)
        graph.graph["simulation"] = snapshot(self)
        return graph

    def profile(
        self,
        step: float | str = "0.25 ns",
        until: float | str | None = None,
        *,
        seed: int = 0,
        layouts: int | None = None,
    ) -> Profile:
        """The expected power delay profile of every link, averaged over the band, with no Monte Carlo.

        Times are in seconds or text. Without `until` it runs until the tail is 60 dB down. The random model
        is averaged over `layouts` layouts: 1,000 for ten scatterers, and fewer for more.
        """
        power = ExpectedPower(self, seed, layouts, _RAY_SAMPLES).profile(step, until)
        return Profile(power, units.seconds(step, "step"), *port_names(self.scene), simulation=snapshot(self))

    def paths(self) -> dict[tuple[str, str], list[Path]]:
        """The surfaces model's specular paths for each (transmit port, receive port), earliest first."""
        if self.model.kind != "surfaces":
            raise PolgraphError("The random model has no specular paths. Use pg.SurfacesModel().")
        sampler: Any = sampler_of(self)
        rx, tx = port_names(self.scene)
        return paths_by_link(sampler.rays, tx, rx)

    def map(
        self,
        *,
        x: float | None = None,
        y: float | None = None,
        z: float | None = None,
        spacing: float = 0.25,
        receiver: str | None = None,
        seed: int = 0,
        layouts: int | None = None,
        client: Any = None,
    ) -> Any:
        """Expected figures with the antennas of `receiver` at each point of a plane, as an xarray Dataset.

        One of `x`, `y` and `z` fixes the plane; by default it is level with the receiver. `path_gain_db`,
        the polarization ratios, `mean_delay` and `delay_spread` (seconds) are on (transmitter, y, x), and
        `link_gain_db` on (y, x, rx, tx). Points outdoors, in a solid or within a wavelength of a
        transmitter are NaN. `client` is a Dask client whose workers do the work.
        """
        dask_cluster.check_client(client)
        simulation = snapshot(self)
        make = partial(CoverageMap, simulation, {"x": x, "y": y, "z": z}, spacing, receiver, seed, layouts)
        coverage = make()
        work = (
            coverage.work_all()
            if client is None
            else dask_cluster.cluster_map(make, coverage.tasks(), client, "Map")
        )
        with closing(work) as results:
            dataset = coverage.dataset(results).assign_attrs(seed=seed)
        # Unlike attrs, the encoding may hold an object without stopping xarray's own to_netcdf.
        dataset.encoding["simulation"] = simulation
        return dataset

    def route(
        self,
        waypoints: ArrayLike,
        *,
        speed: float = 1.0,
        spacing: float | None = None,
        receiver: str | None = None,
        seed: int = 0,
        run: int = 0,
    ) -> Route:
        """H against time as `receiver` moves through `waypoints` (n, 3) at `speed` in m/s, in one run.

        `spacing` is the step between samples in metres: by default a quarter of the shortest wavelength.
        """
        return follow_route(snapshot(self), waypoints, speed, spacing, receiver, seed, run)
