"""The Simulation: a scene, a model and a band, and all that can be computed from them."""

from __future__ import annotations

import math
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from polgraph import units
from polgraph._util import checks, files, limits
from polgraph.channel.channel import Channel
from polgraph.channel.mimo import SNR_DB
from polgraph.channel.profile import Profile
from polgraph.channel.route import Route
from polgraph.channel.wrapping import warn_if_wrapped
from polgraph.execution import dask_cluster
from polgraph.execution.chunks import chunk_results
from polgraph.graph.graph import Graph
from polgraph.graph.paths import Path
from polgraph.graph.to_networkx import paths_by_link, unpack
from polgraph.simulation.coverage_map import CoverageMap
from polgraph.simulation.ensemble import Ensemble
from polgraph.simulation.expected_profile import ExpectedPower
from polgraph.simulation.moving_receiver import follow_route
from polgraph.simulation.run_chunks import TransferChunks
from polgraph.simulation.running_statistics import Statistics, SumChunks, add_chunk_sums
from polgraph.simulation.setting import Setting, port_names, sampler_of, snapshot

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client

# A profile averages the power of its direct and specular paths over this many subbands. Empirical.
_PROFILE_SPECULAR_SUBBANDS = 67
# `run` meets the limit of memory long before that on runs, and should name the nearer one. So it first
# accepts any count up to this, and its study checks the real limit.
_MAX_RUNS_BEFORE_MEMORY_CHECK = 10**18


@dataclass(frozen=True)
class Simulation(Setting):
    """A scene, a model that turns it into propagation graphs, and a band at which they are solved.

    Each method sees the scene as it is when the method is called. The same seed gives the same bits on any
    number of threads.

    Parameters
    ----------
    scene : Scene
        The room or building, with its transmitters and receivers.
    model : RandomModel or SurfacesModel
        How graphs are made of the scene.
    band : Band
        The frequencies.

    Examples
    --------
    >>> import polgraph as pg
    >>> scene = pg.Scene.room((5.0, 5.0, 2.5))
    >>> scene.add_transmitter("tx", (1.8, 2.0, 2.0), pg.dipoles((0, 90)))
    >>> scene.add_receiver("rx", (1.8, 3.4, 2.0), pg.dipoles((0, 90)))
    >>> simulation = pg.Simulation(scene, pg.RandomModel(), pg.Band("2 GHz", "3 GHz", points=201))
    >>> dict(simulation.run(runs=10).transfer.sizes)
    {'run': 10, 'frequency': 201, 'rx': 2, 'tx': 2}
    """

    def run(
        self,
        runs: int = 1,
        seed: int = 0,
        *,
        bounces: int | tuple[int, int | None] | None = None,
        client: Client | None = None,
        store: files.PathLike | None = None,
    ) -> Channel:
        """Draw random graphs, and solve each for H = D + R (I − B)⁻¹ T.

        Parameters
        ----------
        runs : int
            How many graphs to draw.
        seed : int
            Chooses the ensemble. A run's graph does not depend on how many runs there are.
        bounces : int or (int, int or None), optional
            Keep only the paths with this many bounces, or with j to k of them for a pair (j, k), where
            k = None means no end. By default all are kept.
        client : distributed.Client, optional
            A Dask client whose workers do the solving. It changes no bit of the result.
        store : path, optional
            A folder that keeps the finished pieces, so that the same call goes on after an interruption.
            It changes no bit of the result.

        Returns
        -------
        Channel
            H on (run, frequency, rx, tx).

        Raises
        ------
        UnstableGraphError
            If most of the drawn graphs are unstable. A few are drawn again, and counted in `redraws`.

        Examples
        --------
        >>> import polgraph as pg
        >>> channel = pg.load("adeogun-2018").run(runs=10, seed=1)
        >>> channel.path_gain_db().dims
        ('rx', 'tx')
        """
        runs = checks.integer(runs, "runs", 1, _MAX_RUNS_BEFORE_MEMORY_CHECK)
        rx, tx = port_names(self.scene)
        shape = (runs, self.band.points, len(rx), len(tx))
        limits.require_memory(
            np.dtype(complex).itemsize * math.prod(shape),
            f"{runs:,} runs of {self.band.points:,} frequencies and {len(rx)} × {len(tx)} antennas",
            "Use fewer runs or points, or keep only running statistics with simulation.statistics.",
        )

        make_study = partial(TransferChunks, snapshot(self), seed, runs, bounces)
        study = make_study()
        transfer = np.empty(shape, dtype=complex)
        redraws = 0
        with closing(chunk_results(study, make_study, client, store)) as results:
            for index, result in enumerate(results):
                transfer[study.chunk(index)] = result["transfer"]
                redraws += int(result["redraws"])
        study.ensemble.check_redraws(redraws, runs)

        channel = Channel(
            transfer=transfer,
            frequency=self.band.frequencies,
            rx=rx,
            tx=tx,
            seed=seed,
            redraws=redraws,
            simulation=study.simulation,
            bounces=study.bounces.as_argument,
        )
        warn_if_wrapped(channel)
        return channel

    def statistics(
        self,
        runs: int = 1,
        seed: int = 0,
        *,
        snr_db: float = SNR_DB,
        client: Client | None = None,
        store: files.PathLike | None = None,
    ) -> Statistics:
        """The means of the ensemble that `run` gives, in memory that does not grow with the runs.

        Parameters
        ----------
        runs : int
            How many graphs to draw.
        seed : int
            Chooses the ensemble.
        snr_db : float
            The signal-to-noise ratio in dB at which the capacity is taken. It cannot be changed afterwards.
        client : distributed.Client, optional
            A Dask client whose workers do the solving.
        store : path, optional
            A folder that keeps the finished pieces, so that the same call goes on after an interruption.

        Returns
        -------
        Statistics
            The path gains on (rx, tx), the mean delay profile on (delay, rx, tx), and the summary.

        Examples
        --------
        >>> import polgraph as pg
        >>> statistics = pg.load("adeogun-2018").statistics(runs=10)
        >>> statistics.power_delay_profile().dims
        ('delay', 'rx', 'tx')
        """
        make_study = partial(SumChunks, snapshot(self), seed, runs, snr_db)
        study = make_study()
        with closing(chunk_results(study, make_study, client, store)) as results:
            return Statistics(study, add_chunk_sums(results))

    def graph(self, seed: int = 0, run: int = 0) -> Graph:
        """The propagation graph of one run, to look at or to change.

        Parameters
        ----------
        seed : int
            Chooses the ensemble.
        run : int
            The run's number in it, from 0.

        Returns
        -------
        Graph
            A networkx graph, for which `pg.solve` gives that run's H.

        Examples
        --------
        >>> import polgraph as pg
        >>> len(pg.load("adeogun-2018").graph(run=3).scatterers)
        10
        """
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
        """The expected power delay profile of every link, averaged over the band, with no phases drawn.

        Random phases are independent, so the mean powers of paths add, and one march through delay gives
        their sum. It neglects the interference of paths that use the same edges in another order.

        Parameters
        ----------
        step : float or str
            The step in delay, in seconds or as text.
        until : float or str, optional
            The last delay, in seconds or as text. By default the profile ends where the tail is 60 dB down.
        seed : int
            Chooses the random model's layouts.
        layouts : int, optional
            Over how many layouts of its scatterers the random model is averaged: by default 1,000 for ten
            scatterers, and fewer for more. The surfaces model has one.

        Returns
        -------
        Profile
            The linear power in each step, on (delay, rx, tx).

        Examples
        --------
        >>> import polgraph as pg
        >>> pg.load("adeogun-2018").profile("1 ns", "50 ns", layouts=5).power.shape
        (50, 2, 2)
        """
        power = ExpectedPower(self, seed, layouts, _PROFILE_SPECULAR_SUBBANDS).profile(step, until)
        rx, tx = port_names(self.scene)
        return Profile(power=power, step=units.seconds(step, "step"), rx=rx, tx=tx, simulation=snapshot(self))

    def paths(self) -> dict[tuple[str, str], list[Path]]:
        """The surfaces model's specular paths. The random model has none, and asking for them is an error.

        Returns
        -------
        dict
            For each pair of names (transmit port, receive port), a list of paths with the earliest first.
        """
        rx, tx = port_names(self.scene)
        return paths_by_link(sampler_of(self).rays, tx, rx)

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
        client: Client | None = None,
    ) -> xr.Dataset:
        """A coverage map: the figures of the expected profile, with a receiver at each point of a plane.

        Parameters
        ----------
        x, y, z : float, optional
            One of them fixes the plane, in metres. By default it is level with the receiver.
        spacing : float
            The distance between points in metres.
        receiver : str, optional
            The receiver whose antennas are put at each point. It is needed if the scene has several.
        seed : int
            Chooses the random model's layouts.
        layouts : int, optional
            Over how many layouts the random model is averaged: by default a fifth of those of `profile`.
        client : distributed.Client, optional
            A Dask client whose workers do the work.

        Returns
        -------
        xarray.Dataset
            For a level plane, `path_gain_db`, the polarization ratios in dB, and `mean_delay` and
            `delay_spread` in seconds are on (transmitter, y, x), and `link_gain_db` is on (y, x, rx, tx).
            An upright plane has (z, y) or (z, x) in place of (y, x). Points outdoors, in a solid or within
            a wavelength of a transmitter are NaN.

        Examples
        --------
        >>> import polgraph as pg
        >>> coverage = pg.load("adeogun-2018").map(z=1.0, spacing=1.0, layouts=2)
        >>> dict(coverage.path_gain_db.sizes)
        {'transmitter': 1, 'y': 5, 'x': 5}
        """
        dask_cluster.check_client(client)
        simulation = snapshot(self)
        make_map = partial(
            CoverageMap,
            simulation,
            plane={"x": x, "y": y, "z": z},
            spacing=spacing,
            receiver=receiver,
            seed=seed,
            layouts=layouts,
        )
        coverage_map = make_map()
        if client is None:
            results = coverage_map.compute_all()
        else:
            results = dask_cluster.cluster_map(make_map, coverage_map.tasks(), client, "Map")
        with closing(results):
            dataset = coverage_map.dataset(results).assign_attrs(seed=seed)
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
        """H against time, as a receiver moves through the field of one run. Nothing else moves.

        Parameters
        ----------
        waypoints : array_like, shape (n, 3)
            Two or more points in metres, which are joined by straight lines.
        speed : float
            The receiver's speed in m/s.
        spacing : float, optional
            The distance between samples in metres: by default a quarter of the shortest wavelength.
        receiver : str, optional
            The receiver that moves. It is needed if the scene has several.
        seed : int
            Chooses the ensemble.
        run : int
            The run's number in it, from 0.

        Returns
        -------
        Route
            H on (time, frequency, rx, tx).

        Examples
        --------
        >>> import polgraph as pg
        >>> route = pg.load("adeogun-2018").route([(3, 3, 1), (4, 3, 1)], speed=2.0, spacing=0.5)
        >>> route.time.tolist()
        [0.0, 0.25, 0.5]
        """
        return follow_route(
            snapshot(self), waypoints, speed=speed, spacing=spacing, receiver=receiver, seed=seed, run=run
        )
