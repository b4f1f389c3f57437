"""An ensemble of any size, kept as running sums."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from polgraph._util import checks
from polgraph._util.arrays import Reals, decibels
from polgraph.channel import axes, delay, mimo, ports, ratios, summary, wrapping
from polgraph.channel.channel import Channel
from polgraph.channel.metrics import Sweeps, run_terms
from polgraph.channel.ports import PortChoice
from polgraph.errors import PolgraphError
from polgraph.execution.checkpoint import ChunkResult
from polgraph.simulation.ensemble import TransferChunks
from polgraph.simulation.setting import Setting

if TYPE_CHECKING:
    import xarray as xr

_SUMS = ("redraws", "powers", "profile", "capacities")


class Sums(TransferChunks):
    """An ensemble whose chunks are summed where they are solved."""

    def __init__(self, setting: Setting, seed: int, runs: int, snr_db: float) -> None:
        self.snr_db = checks.number(snr_db, "snr_db", -300, 300)
        super().__init__(setting, seed, runs)

    def work(self, index: int) -> ChunkResult:
        """Sums over the chunk's runs. The first chunk keeps its H too, to show whether the tail wraps."""
        piece = super().work(index)
        transfer, ensemble = piece.pop("transfer") if index else piece["transfer"], self.ensemble
        pairs = [
            Sweeps(values, ensemble.spectra.frequencies, self.snr_db)
            for _, values in summary.pairs(transfer, ensemble.rx, ensemble.tx)
        ]
        terms = self._terms(pairs)
        sums = {
            "powers": mimo.link_powers(transfer).sum(axis=0),
            "profile": delay.mean_profile(transfer) * len(transfer),
            "capacities": terms["capacity"].sum(axis=(0, 2)),
        }
        return piece | sums | self._extras(index, piece, terms)

    def identity(self) -> dict[str, Any]:
        """With the SNR of the capacity."""
        return super().identity() | {"study": "statistics", "snr_db": self.snr_db}

    def _terms(self, pairs: Sequence[Sweeps], names: Iterable[str] = ()) -> dict[str, Reals]:
        """Terms (run, pair, term) of the capacity and of `names`; NaN for a pair that lacks the metric."""
        found: dict[str, Reals] = {}
        for place, sweeps in enumerate(pairs):
            for name, terms in run_terms(sweeps, dict.fromkeys(["capacity", *names])).items():
                if name not in found:
                    found[name] = np.full((len(terms), len(pairs), terms.shape[1]), np.nan)
                found[name][:, place] = terms
        return found

    def _extras(self, index: int, piece: ChunkResult, terms: dict[str, Reals]) -> ChunkResult:
        return {}


def add_up(pieces: Iterable[ChunkResult]) -> ChunkResult:
    """The sums of the pieces of `Sums`, taken in order, beside what else the first one holds."""
    total: ChunkResult = {}
    for piece in pieces:
        total |= {name: total[name] + piece[name] for name in _SUMS} if total else piece
    return total


class Statistics:
    """The means of an ensemble whose transfer functions were not kept, from `Simulation.statistics`.

    The methods give what those of a Channel of the same runs give. `runs`, `seed`, `redraws`, `snr_db`,
    `frequency`, `rx`, `tx` and `simulation` say where the result came from.
    """

    def __init__(self, study: Sums, sums: ChunkResult) -> None:
        self.simulation, self.runs, self.seed = study.setting, study.runs, study.seed
        self.frequency, self.snr_db = study.setting.band.frequencies, study.snr_db
        self.rx, self.tx = tuple(study.ensemble.rx), tuple(study.ensemble.tx)
        self.redraws = int(sums["redraws"])
        study.ensemble.check_redraws(self.redraws, self.runs)
        wrapping.warn_if_wrapped(Channel(sums["transfer"], self.frequency))
        self._powers, self._profile, self._capacities = (sums[name] / self.runs for name in _SUMS[1:])

    def path_gain(self) -> xr.DataArray:
        """The mean of |H|² over the band and the runs, linear, on (rx, tx)."""
        return axes.labelled(self._powers.copy(), "path_gain", "1", {"rx": self.rx, "tx": self.tx})

    def path_gain_db(self) -> xr.DataArray:
        """10·log10 of `path_gain`; −inf for an exact null."""
        return decibels(self.path_gain()).rename("path_gain_db").assign_attrs(units="dB")

    def power_delay_profile(self) -> xr.DataArray:
        """The mean of |h|² over runs under a Hann window, on (delay, rx, tx): linear power in each step."""
        labels = self._delays() | {"rx": self.rx, "tx": self.tx}
        return axes.labelled(self._profile.copy(), "power", "1", labels)

    def polarization_ratios(
        self, *, rx: PortChoice = None, tx: PortChoice = None, against_delay: bool = False
    ) -> xr.Dataset:
        """The four ratios of mean powers in dB, as `Channel.polarization_ratios` defines them."""
        rows, columns = ports.branches(self.rx, rx, "rx"), ports.branches(self.tx, tx, "tx", least=1)
        against_delay = checks.flag(against_delay, "against_delay")
        power, leading = (self._profile, self._delays()) if against_delay else (self._powers, {})
        return ratios.labelled(power, rows, columns, leading)

    @cached_property
    def dataset(self) -> xr.Dataset:
        """The delay profile `power` and `path_gain_db` together. This is what `pg.save` writes."""
        data = axes.dataset([self.power_delay_profile(), self.path_gain_db()])
        return data.assign_attrs(runs=self.runs, seed=self.seed, redraws=self.redraws)

    def summary(self, *, snr_db: float | None = None) -> dict[str, Any]:
        """As `Channel.summary`. The capacity is known only at the SNR that the study was given."""
        if snr_db is not None and checks.number(snr_db, "snr_db") != self.snr_db:
            raise PolgraphError(
                f"snr_db is {snr_db!r}, but the capacity was summed at {self.snr_db:g} dB. "
                "Give snr_db to simulation.statistics."
            )
        powers, profiles = (summary.pairs(each, self.rx, self.tx) for each in (self._powers, self._profile))
        pairs = [
            names
            | summary.of_profile(power, profile.sum(axis=(1, 2)), self.frequency)
            | {"capacity": capacity}
            for (names, power), (_, profile), capacity in zip(powers, profiles, self._capacities, strict=True)
        ]
        origin = {"runs": self.runs, "seed": self.seed, "redraws": self.redraws}
        band = summary.band(self.frequency)
        return summary.plain(origin | {"band": band, "snr_db": self.snr_db, "pairs": pairs})

    def __repr__(self) -> str:
        runs = f"{self.runs:,} run{'s' * (self.runs > 1)}"
        return f"<Statistics: {runs}, {axes.band_text(self.frequency)}, {ports.text(self.rx, self.tx)}>"

    def _delays(self) -> dict[str, Any]:
        return {"delay": delay.resolution(self.frequency) * np.arange(len(self.frequency))}
