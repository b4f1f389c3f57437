"""A metric over transmit tilt × receive tilt, and the best pair."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from polgraph import checks, files, limits
from polgraph.arrays import Reals
from polgraph.channel import axes, summary
from polgraph.channel.channel import Channel
from polgraph.channel.metrics import METRICS, Sweeps
from polgraph.channel.mimo import SNR_DB
from polgraph.channel.wrapping import warn_if_wrapped
from polgraph.errors import PolgraphError, suggest
from polgraph.models import siting
from polgraph.scene.terminal import Terminal
from polgraph.studies import tabulation
from polgraph.studies.intervals import CONFIDENCE, GROUPS, RUNS, Estimate, Groups, checked_confidence
from polgraph.studies.pieces import in_order
from polgraph.studies.simulation import Simulation
from polgraph.studies.tilting import Tilting

if TYPE_CHECKING:
    import xarray as xr

TILTS_DEG = tuple(range(-90, 91, 10))

_GROUP_VALUES = 2**21
_LEAST_GROUPS = 32
_ROUNDING = 1e-7
_SHOWN = 5


def tilt_sweep(
    simulation: Simulation,
    *,
    tx_tilts_deg: ArrayLike = TILTS_DEG,
    rx_tilts_deg: ArrayLike = TILTS_DEG,
    metric: str = "path_gain_db",
    best: str | None = None,
    transmitter: str | None = None,
    receiver: str | None = None,
    runs: int = RUNS,
    seed: int = 0,
    snr_db: float = SNR_DB,
    confidence: float = CONFIDENCE,
    client: Any = None,
    store: files.PathLike | None = None,
) -> TiltSweep:
    """One metric of `Channel.metrics` for every pair of tilts, from graphs that are each solved once.

    A tilt in degrees adds to that of each of the terminal's antennas, which stay where they are. The values
    are those of a separate run for each pair. `best` is "highest" or "lowest"; by default the lowest for a
    delay, else the highest. Name the `transmitter` and the `receiver` if the scene has several.
    `client` and `store` are those of `Simulation.run`.
    """
    if not isinstance(simulation, Simulation):
        raise PolgraphError(f"simulation is {simulation!r:.80}, but must be a pg.Simulation.")
    simulation, metric = simulation._snapshot(), checks.choice(metric, "metric", METRICS)
    siting.require_terminals(scene := simulation.scene)
    ends = (
        _chosen(scene.transmitters, transmitter, "transmitter"),
        _chosen(scene.receivers, receiver, "receiver"),
    )
    tilts = _tilts(tx_tilts_deg, "tx_tilts_deg"), _tilts(rx_tilts_deg, "rx_tilts_deg")
    is_delay = METRICS[metric].unit == "s"
    best = checks.choice(
        ("lowest" if is_delay else "highest") if best is None else best, "best", ("highest", "lowest")
    )
    runs, confidence = checks.integer(runs, "runs", 1, limits.RUNS), checked_confidence(confidence)
    snr_db, f = checks.number(snr_db, "snr_db", -300, 300), simulation.band.frequencies
    if not METRICS[metric].applies(Sweeps(np.empty((0, len(f), len(ends[1].ports), len(ends[0].ports))), f)):
        raise PolgraphError(
            f"The link from {ends[0].name!r} to {ends[1].name!r} has no {metric}. {tabulation.NEEDS}"
        )
    pairs = len(tilts[0]) * len(tilts[1])
    count = min(runs, int(np.clip(_GROUP_VALUES // pairs, _LEAST_GROUPS, GROUPS)))
    limits.require_memory(100.0 * pairs * (count + 4), f"A sweep of {pairs:,} pairs of tilts", "Use fewer.")

    make = partial(Tilting, simulation, seed, runs, ends, tilts, metric, snr_db)
    study, groups, redraws = make(), Groups(runs, count), 0
    with closing(in_order(study, make, client, store)) as pieces:
        for index, piece in enumerate(pieces):
            groups.add(study.chunk(index), piece["terms"])
            redraws += int(piece["redraws"])
    study.ensemble.check_redraws(redraws, runs)
    if is_delay:
        sample = Channel(study.ensemble.solve(study.chunk(0))[0], f, study.ensemble.rx, study.ensemble.tx)
        warn_if_wrapped(sample.select(tx=ends[0].name, rx=ends[1].name))
    origin: dict[str, Any] = {
        "metric": metric,
        "best": best,
        "transmitter": ends[0].name,
        "receiver": ends[1].name,
    }
    origin |= {
        "runs": runs,
        "seed": study.seed,
        "redraws": redraws,
        "snr_db": snr_db,
        "confidence": confidence,
    }
    return TiltSweep(simulation, tilts, groups.estimate(METRICS[metric].value), origin)


class TiltSweep:
    """The result of `pg.tilt_sweep`. Printing it gives the best pairs.

    dataset: on (tx_tilt_deg, rx_tilt_deg), the metric NAME with its interval NAME_low to NAME_high,
        NAME_difference from the best pair with its own, and `contender`: whether it may be the true best.
    best: that pair's `tx_tilt_deg`, `rx_tilt_deg`, `value`, `low` and `high`, and a count of `contenders`.
    metric, simulation, runs, seed: what was run.
    """

    def __init__(
        self,
        simulation: Simulation,
        tilts: tuple[Reals, Reals],
        estimate: Estimate,
        origin: Mapping[str, Any],
    ) -> None:
        self.simulation, self.metric = simulation, origin["metric"]
        self.runs, self.seed, confidence = origin["runs"], origin["seed"], origin["confidence"]
        sign = 1 if origin["best"] == "highest" else -1
        self._order = np.argsort(-sign * estimate.value, axis=None, kind="stable")
        top = np.unravel_index(self._order[0], estimate.value.shape)
        if np.isnan(estimate.value[top]):
            raise PolgraphError(
                f"No pair of tilts has a {self.metric}, as no power arrives. Check the scene."
            )
        gap = estimate.minus(Estimate(estimate.value[top], estimate.pulls[:, *top, None, None]))
        values = estimate.interval(self.metric, confidence) | gap.interval(
            f"{self.metric}_difference", confidence
        )
        labels = dict(zip(("tx_tilt_deg", "rx_tilt_deg"), tilts, strict=True))
        arrays = [
            axes.labelled(each, name, METRICS[self.metric].unit, labels) for name, each in values.items()
        ]
        contender = _contenders(estimate.value, top, gap, confidence)
        self.dataset: xr.Dataset = axes.dataset([*arrays, axes.labelled(contender, "contender", "1", labels)])
        self.dataset.attrs.update(origin)
        for name in labels:
            self.dataset[name].attrs["units"] = "degree"
        self.best = self._pair(self._order[0]) | {"contenders": int(contender.sum())}

    def summary(self) -> dict[str, Any]:
        """`best`, and `dataset` as lists [transmit tilt][receive tilt], ready for JSON."""
        arrays = {str(name): array.values for name, array in self.dataset.variables.items()}
        return summary.plain(self.dataset.attrs | {"best": self.best} | arrays)

    def table(self) -> str:
        """The best few pairs as text."""
        about, name = self.dataset.attrs, f"{self.metric}_difference"
        rows = [["Transmit tilt", "Receive tilt", tabulation.heading(self.metric), "Change from the best"]]
        for place in self._order[:_SHOWN]:
            pair, gap = self._pair(place), self._pair(place, name)
            rows.append(
                [
                    f"{pair['tx_tilt_deg']:g}°",
                    f"{pair['rx_tilt_deg']:g}°",
                    tabulation.cell(self.metric, pair["value"], pair["high"]),
                    ""
                    if place == self._order[0]
                    else tabulation.cell(self.metric, gap["value"], gap["high"], "+"),
                ]
            )
        grid = " × ".join(map(str, self.dataset[name].shape))
        runs = tabulation.runs_text(self.runs, self.seed, about["confidence"])
        values = self.dataset[self.metric].values.ravel()[self._order]
        worst = self._pair(self._order[~np.isnan(values)][-1])
        lines = [
            f"Tilt sweep from {about['transmitter']} to {about['receiver']}: {grid} tilts, {runs}",
            "",
            *tabulation.aligned(rows),
            "",
            f"The worst is {tabulation.cell(self.metric, worst['value'], worst['high'])}, at "
            f"{worst['tx_tilt_deg']:g}° and {worst['rx_tilt_deg']:g}°. "
            f"Pairs that may be the true best: {self.best['contenders']}.",
        ]
        return "\n".join(line.rstrip() for line in lines)

    def __repr__(self) -> str:
        return self.table()

    def _pair(self, place: int, name: str = "") -> dict[str, Any]:
        name = name or self.metric
        point = self.dataset.isel(
            dict(zip(self.dataset[name].dims, np.unravel_index(place, self.dataset[name].shape), strict=True))
        )
        names = {"value": name, "low": f"{name}_low", "high": f"{name}_high"}
        return {key: point[names.get(key, key)].item() for key in ("tx_tilt_deg", "rx_tilt_deg", *names)}


def _contenders(values: Reals, top: Any, gap: Estimate, confidence: float) -> Reals:
    """The pairs that the best does not beat beyond doubt.

    The best was picked from all the others, so each one-sided test gets its share of the risk (Bonferroni).
    """
    if len(gap.pulls) < 2:
        return np.isfinite(values) | (values == values[top])
    margin = gap.margin(1 - 2 * (1 - confidence) / max(values.size - 1, 1))
    with np.errstate(invalid="ignore"):
        return (np.abs(gap.value) <= margin + _ROUNDING * np.abs(values[top])) | (values == values[top])


def _chosen(terminals: Mapping[str, Terminal], name: Any, role: str) -> Terminal:
    if name is None and len(terminals) == 1:
        return next(iter(terminals.values()))
    if not isinstance(name, str) or name not in terminals:
        raise PolgraphError(f"{role} is {name!r}, but must name the one to tilt. {suggest(name, terminals)}")
    return terminals[name]


def _tilts(value: Any, name: str) -> Reals:
    tilts = np.atleast_1d(checks.reals(value, name))
    if tilts.ndim != 1 or not 1 <= len(tilts) <= limits.TILTS or len(np.unique(tilts)) < len(tilts):
        raise PolgraphError(
            f"{name} is {value!r:.80}, but must list 1 to {limits.TILTS:,} tilts, none twice."
        )
    return tilts
