"""An ensemble of any size, kept as running sums in place of its transfer functions."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from polgraph._util import checks
from polgraph._util.arrays import Complexes, Reals, decibels
from polgraph.channel import axes, delay, mimo, ports, ratios, summary, wrapping
from polgraph.channel.channel import Channel
from polgraph.channel.metrics import Sweeps, run_terms
from polgraph.channel.ports import PortChoice
from polgraph.errors import PolgraphError
from polgraph.execution.checkpoint import ChunkResult
from polgraph.simulation.run_chunks import TransferChunks

if TYPE_CHECKING:
    import xarray as xr

    import polgraph

# The arrays of a chunk's result that are sums over its runs.
_SUM_NAMES = ("redraws", "powers", "profile", "capacities")
# Far beyond any receiver's, and small enough to keep the linear ratio finite.
_MAX_SNR_DB = 300


class SumChunks(TransferChunks):
    """The study behind `Simulation.statistics`: each chunk is summed over its runs where it is solved.

    A subclass may ask for the terms of more `metrics` than the capacity, and keep them by `per_run_arrays`.
    """

    def __init__(
        self,
        simulation: polgraph.Simulation,
        seed: int,
        runs: int,
        snr_db: float,
        metrics: Sequence[str] = (),
    ) -> None:
        self.snr_db = checked_snr_db(snr_db)
        self.metrics = metrics
        super().__init__(simulation, seed, runs)

    def compute(self, index: int) -> ChunkResult:
        """The chunk's sums: `redraws`, `powers` (rx, tx), `profile` (delay, rx, tx), `capacities` (pair,)."""
        chunk = self.chunk(index)
        transfer, redraws = self.ensemble.solve(chunk)
        terms = self._metric_terms(transfer)
        result: ChunkResult = {
            "redraws": redraws,
            "powers": mimo.link_powers(transfer).sum(axis=0),
            "profile": delay.mean_profile(transfer) * len(transfer),
            "capacities": terms["capacity"].sum(axis=(0, 2)),
        }
        if index == 0:
            # A sample of H, to tell whether the tail wraps around the delay axis.
            result["transfer"] = transfer
        return result | self.per_run_arrays(chunk, redraws, terms)

    def per_run_arrays(self, chunk: slice, redraws: int, terms: dict[str, Reals]) -> ChunkResult:
        """What a chunk's result keeps of each run beside the sums: here, nothing."""
        return {}

    def identity(self) -> dict[str, Any]:
        """What the chunks depend on: all that H does, and the SNR of the capacity."""
        return super().identity() | {"study": "statistics", "snr_db": self.snr_db}

    def _metric_terms(self, transfer: Complexes) -> dict[str, Reals]:
        """The terms (run, pair of terminals, term) of the capacity and of `metrics`.

        A pair that lacks a metric has NaN, and a metric that all pairs lack is left out.
        """
        ensemble = self.ensemble
        names = dict.fromkeys(["capacity", *self.metrics])
        pair_transfers = [values for _, values in summary.terminal_pairs(transfer, ensemble.rx, ensemble.tx)]
        terms: dict[str, Reals] = {}
        for pair, pair_transfer in enumerate(pair_transfers):
            sweeps = Sweeps(pair_transfer, ensemble.spectra.frequencies, self.snr_db)
            for name, pair_terms in run_terms(sweeps, names).items():
                if name not in terms:
                    runs, term_count = pair_terms.shape
                    terms[name] = np.full((runs, len(pair_transfers), term_count), np.nan)
                terms[name][:, pair] = pair_terms
        return terms


def checked_snr_db(snr_db: float) -> float:
    """The signal-to-noise ratio in dB at which a study takes capacities."""
    return checks.number(snr_db, "snr_db", -_MAX_SNR_DB, _MAX_SNR_DB)


def add_chunk_sums(results: Iterable[ChunkResult]) -> ChunkResult:
    """The first result of a SumChunks, with the sums of all later ones added to its own in order."""
    remaining = iter(results)
    total = dict(next(remaining))
    for result in remaining:
        for name in _SUM_NAMES:
            total[name] = total[name] + result[name]
    return total


class Statistics:
    """The means of an ensemble whose transfer functions were not kept, from `Simulation.statistics`.

    The methods give what those of a Channel of the same runs give, to rounding.

    Attributes
    ----------
    simulation : Simulation
        What was run, with the scene as it stood then.
    runs, seed : int
        How many runs there were, and their seed.
    redraws : int
        How many graphs were unstable, and were drawn again or rephased.
    snr_db : float
        The signal-to-noise ratio in dB at which the capacity was taken.
    frequency : ndarray
        The band's frequencies in Hz.
    rx, tx : tuple of str
        The names of the receive and of the transmit ports.
    """

    def __init__(self, study: SumChunks, sums: ChunkResult) -> None:
        self.simulation: polgraph.Simulation = study.simulation
        self.runs = study.runs
        self.seed = study.seed
        self.redraws = int(sums["redraws"])
        self.snr_db = study.snr_db
        self.frequency = study.simulation.band.frequencies
        self.rx = tuple(study.ensemble.rx)
        self.tx = tuple(study.ensemble.tx)
        self._link_powers: Reals = sums["powers"] / self.runs  # (rx, tx)
        self._profile: Reals = sums["profile"] / self.runs  # (delay, rx, tx)
        self._capacities: Reals = sums["capacities"] / self.runs  # (pair of terminals,)

        study.ensemble.check_redraws(self.redraws, self.runs)
        wrapping.warn_if_wrapped(Channel(sums["transfer"], self.frequency))

    def path_gain(self) -> xr.DataArray:
        """The mean of |H|² over the band and the runs.

        Returns
        -------
        xarray.DataArray
            Linear power gains on (rx, tx).
        """
        return axes.data_array(self._link_powers.copy(), "path_gain", "1", {"rx": self.rx, "tx": self.tx})

    def path_gain_db(self) -> xr.DataArray:
        """10·log10 of `path_gain`.

        Returns
        -------
        xarray.DataArray
            Gains in dB on (rx, tx), with −inf for an exact null.
        """
        return decibels(self.path_gain()).rename("path_gain_db").assign_attrs(units="dB")

    def power_delay_profile(self) -> xr.DataArray:
        """The mean of |h|² over the runs, where h is the impulse response under a Hann window.

        Returns
        -------
        xarray.DataArray
            The linear power in each step, on (delay, rx, tx). Delays are in seconds.
        """
        labels = {"delay": self._delays(), "rx": self.rx, "tx": self.tx}
        return axes.data_array(self._profile.copy(), "power", "1", labels)

    def polarization_ratios(
        self, *, rx: PortChoice = None, tx: PortChoice = None, against_delay: bool = False
    ) -> xr.Dataset:
        """The four ratios of mean powers that `Channel.polarization_ratios` defines.

        Parameters
        ----------
        rx, tx : optional
            The ports that stand for θ and φ at each end: a terminal, two ports, or two lists of ports whose
            powers are averaged. They are needed only where an end has other ports too.
        against_delay : bool
            Whether to take the ratios at each delay of the profile, and not of the total powers.

        Returns
        -------
        xarray.Dataset
            `xpr_theta_db`, `xpr_phi_db`, `cpr_db` and `xpr_theta_phi_db` in dB, as scalars or on (delay).
        """
        rows = ports.branches(self.rx, rx, "rx")
        columns = ports.branches(self.tx, tx, "tx", least=1)
        if checks.flag(against_delay, "against_delay"):
            return ratios.ratio_dataset(self._profile, rows, columns, {"delay": self._delays()})
        return ratios.ratio_dataset(self._link_powers, rows, columns, {})

    @cached_property
    def dataset(self) -> xr.Dataset:
        """The profile `power` on (delay, rx, tx) and `path_gain_db` on (rx, tx), as `pg.save` writes them."""
        dataset = axes.dataset([self.power_delay_profile(), self.path_gain_db()])
        return dataset.assign_attrs(runs=self.runs, seed=self.seed, redraws=self.redraws)

    def summary(self, *, snr_db: float | None = None) -> dict[str, Any]:
        """The main figures of each pair of terminals, ready for JSON.

        Parameters
        ----------
        snr_db : float, optional
            The signal-to-noise ratio of the capacity in dB. It is known only at the value that the study was
            given, so any other is an error.

        Returns
        -------
        dict
            The keys of `Channel.summary`.
        """
        if snr_db is not None and checks.number(snr_db, "snr_db") != self.snr_db:
            raise PolgraphError(
                f"snr_db is {snr_db!r}, but the capacity was summed at {self.snr_db:g} dB. "
                "Give snr_db to simulation.statistics."
            )
        pair_powers = summary.terminal_pairs(self._link_powers, self.rx, self.tx)
        pair_profiles = summary.terminal_pairs(self._profile, self.rx, self.tx)
        pairs = []
        for (names, powers), (_, profiles), capacity in zip(
            pair_powers, pair_profiles, self._capacities, strict=True
        ):
            metrics = summary.of_profile(powers, profiles.sum(axis=(1, 2)), self.frequency)
            pairs.append({**names, **metrics, "capacity": capacity})
        return summary.json_safe(
            {
                "runs": self.runs,
                "seed": self.seed,
                "redraws": self.redraws,
                "band": summary.band(self.frequency),
                "snr_db": self.snr_db,
                "pairs": pairs,
            }
        )

    def __repr__(self) -> str:
        runs = "1 run" if self.runs == 1 else f"{self.runs:,} runs"
        return f"<Statistics: {runs}, {axes.band_text(self.frequency)}, {ports.text(self.rx, self.tx)}>"

    def _delays(self) -> Reals:
        """The profile's delays in seconds."""
        return delay.delay_step(self.frequency) * np.arange(len(self.frequency))
