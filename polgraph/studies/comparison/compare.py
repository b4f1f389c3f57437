"""Variants side by side on the same random graphs, with confidence intervals."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from polgraph._util import checks, files, limits
from polgraph._util.arrays import Reals
from polgraph.channel import axes, ports, summary
from polgraph.channel.metrics import METRICS
from polgraph.channel.mimo import SNR_DB
from polgraph.errors import PolgraphError, suggest
from polgraph.simulation.overrides import with_changes
from polgraph.simulation.setting import snapshot
from polgraph.simulation.simulation import Simulation
from polgraph.studies import estimate_tables
from polgraph.studies.comparison.pairing import unpaired_because
from polgraph.studies.comparison.tallies import Tally, tally_all
from polgraph.studies.comparison.variants import Variant, make_variants, text_of
from polgraph.studies.jackknife import CONFIDENCE, GROUPS, RUNS, Estimate, checked_confidence

if TYPE_CHECKING:
    import xarray as xr

_USUAL = ("path_gain_db", "xpr_db", "delay_spread", "capacity")
_PARTS = ("", "_low", "_high", "_difference", "_difference_low", "_difference_high")


def compare(
    simulations: Simulation | Mapping[str, Simulation],
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    runs: int = RUNS,
    seed: int = 0,
    baseline: str | int = 0,
    metrics: str | Iterable[str] | None = None,
    snr_db: float = SNR_DB,
    confidence: float = CONFIDENCE,
    client: Any = None,
    store: files.PathLike | None = None,
) -> Comparison:
    """Run several variants with one seed, so that they meet the same graphs and their differences are paired.

    Give simulations by name, or `vary`, which maps the scene file's dotted keys to lists of values, or both.
    Every combination is a variant. The key "tilts_deg" sets the tilts of all terminals at once.

    `baseline` is the variant that the others are set against, by name or by place. `metrics` are names
    from `Channel.metrics`, all by default. `client` and `store` are those of `Simulation.run`.
    """
    named = _named(simulations, vary is not None)
    variants = make_variants({name: partial(with_changes, each) for name, each in named.items()}, vary)
    return compare_variants(variants, runs, seed, baseline, metrics, snr_db, confidence, client, store)


def compare_variants(
    variants: Mapping[str, Variant],
    runs: int,
    seed: int,
    baseline: str | int,
    metrics: str | Iterable[str] | None,
    snr_db: float,
    confidence: float,
    client: Any,
    store: files.PathLike | None,
) -> Comparison:
    """`compare`, for variants that are already made."""
    runs, seed = checks.integer(runs, "runs", 1, limits.RUNS), checks.integer(seed, "seed")
    baseline, confidence = _baseline(baseline, list(variants)), checked_confidence(confidence)
    wanted = list(METRICS) if metrics is None else _metric_names(metrics, METRICS)
    settings = {name: snapshot(each.simulation) for name, each in variants.items()}
    tallies = tally_all(settings, seed, runs, snr_db, wanted, client, store)
    found = [name for name in wanted if any(name in tally.estimates for tally in tallies.values())]
    if metrics is not None and (lacking := [name for name in wanted if name not in found]):
        raise PolgraphError(f"No variant has {', '.join(lacking)}. {estimate_tables.NEEDS}")
    values = {name: each.values for name, each in variants.items()}
    return Comparison(tallies, values, baseline, found, confidence)


class Comparison:
    """The result of `pg.compare`. Printing it gives a table.

    variants, baseline: the variants' names, and the one that differences are taken from.
    metrics: the names of the metrics that some variant has.
    dataset, per_run: the numbers, labelled.
    statistics: for each variant, its link gains, delay profile and summary, as `Simulation.statistics` gives.
    simulations, runs, seed, snr_db, confidence: what was run. `simulation` is the baseline's.
    notes: which variants do not meet the baseline's graphs. Their intervals are valid still, but wider.
    """

    def __init__(
        self,
        tallies: Mapping[str, Tally],
        values: Mapping[str, Mapping[str, Any]],
        baseline: str,
        metrics: Sequence[str],
        confidence: float,
    ) -> None:
        self.variants, self.baseline, self.metrics = tuple(tallies), baseline, tuple(metrics)
        self.statistics = {name: tally.statistics for name, tally in tallies.items()}
        self.simulations = {name: each.simulation for name, each in self.statistics.items()}
        self.simulation = self.simulations[baseline]
        first = self.statistics[baseline]
        self.runs, self.seed, self.snr_db, self.confidence = first.runs, first.seed, first.snr_db, confidence
        self._tallies, self._values = tallies, values
        self._receivers, rows = _lined_up({name: each.rx for name, each in self.statistics.items()})
        self._transmitters, columns = _lined_up({name: each.tx for name, each in self.statistics.items()})
        # Pairs run as in a summary, the receiver fastest.
        self._places = {
            name: (np.tile(rows[name], len(columns[name])), np.repeat(columns[name], len(rows[name])))
            for name in tallies
        }
        self._unpaired = {name: why for name in tallies if (why := self._why_unpaired(name))}
        self.notes = tuple(f"{name} is not {why}." for name, why in self._unpaired.items())

    @cached_property
    def dataset(self) -> xr.Dataset:
        """Each metric on (variant, receiver, transmitter), in the units of `Channel.metrics`.

        NAME is the ensemble's value, and NAME_low and NAME_high are the ends of its confidence interval.
        NAME_difference, with its own _low and _high, is the value less the baseline's. Each varied key
        is a coordinate along `variant`, as is `paired`.
        """
        arrays = []
        for metric in self.metrics:
            base = self._estimate(self.baseline, metric)
            rows = [
                own.interval(metric, self.confidence)
                | own.minus(base).interval(f"{metric}_difference", self.confidence)
                for own in (self._estimate(name, metric) for name in self.variants)
            ]
            arrays += [self._label([row[name] for row in rows], name, metric) for name in rows[0]]
        origin = {"runs": self.runs, "seed": self.seed, "snr_db": self.snr_db, "baseline": self.baseline}
        return self._dataset(arrays).assign_attrs(
            origin, confidence=self.confidence, notes=" ".join(self.notes)
        )

    @cached_property
    def per_run(self) -> xr.Dataset:
        """Each metric on (variant, run, receiver, transmitter), for the first 10,000 runs at most."""
        count, arrays = len(self._tallies[self.baseline].attempts), []
        for metric in self.metrics:
            values = [
                self._placed(name, each.per_run.get(metric), count) for name, each in self._tallies.items()
            ]
            arrays.append(self._label(values, metric, metric, run=np.arange(count)))
        return self._dataset(arrays)

    def summary(self) -> dict[str, Any]:
        """`dataset` ready for JSON: each variant's `name`, `values` and `pairs`. None is no finite number."""
        variants = [
            {
                "name": name,
                "values": {key: _for_json(value) for key, value in self._values[name].items()},
                "paired": name not in self._unpaired,
                "redraws": self.statistics[name].redraws,
                "pairs": [
                    {"transmitter": self._transmitters[column], "receiver": self._receivers[row]}
                    | self._figures(place, row, column)
                    for row, column in zip(*self._places[name], strict=True)
                ],
            }
            for place, name in enumerate(self.variants)
        ]
        return summary.plain(self.dataset.attrs | {"notes": self.notes, "variants": variants})

    def table(self, metrics: str | Iterable[str] | None = None) -> str:
        """The values and their differences as text. By default it shows four metrics at most."""
        usual = self.metrics if len(self.metrics) <= len(_USUAL) else [m for m in _USUAL if m in self.metrics]
        shown = list(usual or self.metrics) if metrics is None else _metric_names(metrics, self.metrics)
        rows: list[list[str]] = []
        for column, row in np.ndindex(len(self._transmitters), len(self._receivers)):
            rows += [[], *self._rows(row, column, shown)]
        title = f"Comparison: {estimate_tables.runs_text(self.runs, self.seed, self.confidence)}"
        if any("capacity" in name for name in shown):
            title += f", capacity at {self.snr_db:g} dB SNR"
        lines = [title, *estimate_tables.aligned(rows), *[""] * bool(self.notes), *self.notes]
        return "\n".join(line.rstrip() for line in lines)

    def __repr__(self) -> str:
        return self.table()

    def _rows(self, row: int, column: int, metrics: Sequence[str]) -> list[list[str]]:
        figures = {name: self._figures(place, row, column) for place, name in enumerate(self.variants)}

        def cells(name: str, part: str, sign: str) -> list[str]:
            own = figures[name]
            return [
                name,
                *(estimate_tables.cell(m, own[m + part], own[f"{m}{part}_high"], sign) for m in metrics),
            ]

        rows = [
            [
                f"{self._transmitters[column]} to {self._receivers[row]}",
                *map(estimate_tables.heading, metrics),
            ]
        ]
        rows += [cells(name, "", "") for name in self.variants]
        if others := [name for name in self.variants if name != self.baseline]:
            rows += [[], [f"Change from {self.baseline}", *[""] * len(metrics)]]
            rows += [cells(name, "_difference", "+") for name in others]
        return rows

    def _figures(self, *place: int) -> dict[str, float]:
        names = (metric + part for metric in self.metrics for part in _PARTS)
        return {name: float(self.dataset.variables[name].values[place]) for name in names}

    def _estimate(self, name: str, metric: str) -> Estimate:
        tally = self._tallies[name]
        value, pulls = tally.estimates.get(metric, (None, None))
        groups = min(self.runs, GROUPS)
        return Estimate(self._placed(name, value), self._placed(name, pulls, groups))

    def _placed(self, name: str, values: Reals | None, *leading: int) -> Reals:
        """A variant's values (*leading, pair) on (*leading, receiver, transmitter), with NaN for the rest."""
        whole = np.full((*leading, len(self._receivers), len(self._transmitters)), np.nan)
        if values is not None:
            whole[..., *self._places[name]] = values
        return whole

    def _label(self, values: Any, name: str, metric: str, **between: Any) -> xr.DataArray:
        ends = {"receiver": self._receivers, "transmitter": self._transmitters}
        return axes.labelled(
            np.array(values), name, METRICS[metric].unit, {"variant": self.variants} | between | ends
        )

    def _dataset(self, arrays: list[xr.DataArray]) -> xr.Dataset:
        columns = {key: [own[key] for own in self._values.values()] for key in self._values[self.baseline]}
        coords = {key: _coordinate(values) for key, values in columns.items()}
        coords["paired"] = np.array([name not in self._unpaired for name in self.variants])
        return axes.dataset(arrays).assign_coords(
            {key: ("variant", values) for key, values in coords.items()}
        )

    def _why_unpaired(self, name: str) -> str | None:
        if why := unpaired_because(self.simulations[name], self.simulations[self.baseline]):
            return f"paired with the baseline: {why}"
        other = self._tallies[name].attempts != self._tallies[self.baseline].attempts
        if not other.any():
            return None
        first = "the first " * (len(other) < self.runs)
        return (
            f"paired with the baseline in {other.sum():,} of {first}{len(other):,} runs, "
            "where an unstable graph was drawn again for only one of the two"
        )


def _named(simulations: Any, varied: bool) -> Mapping[str, Simulation]:
    if isinstance(simulations, Simulation) and varied:
        return {"": simulations}
    if not isinstance(simulations, Mapping) or not simulations:
        raise PolgraphError(
            f"There is nothing to compare in a {type(simulations).__name__} alone. "
            "Give simulations by name, as in "
            "{'near': first, 'far': second}, or one with vary={'model.mixing.gamma': [0.1, 0.3]}."
        )
    for name, simulation in simulations.items():
        if not (isinstance(name, str) and name.strip() and isinstance(simulation, Simulation)):
            raise PolgraphError(
                f"{name!r} names {simulation!r:.60}, but each name must be text and must name a Simulation."
            )
    return simulations


def _baseline(baseline: Any, names: list[str]) -> str:
    if not isinstance(baseline, str):
        return names[checks.integer(baseline, "baseline", -len(names), len(names) - 1)]
    if baseline not in names:
        raise PolgraphError(f"baseline is {baseline!r}, which is no variant. {suggest(baseline, names)}")
    return baseline


def _metric_names(metrics: Any, known: Iterable[str]) -> list[str]:
    listed = list(metrics) if np.iterable(metrics) and not isinstance(metrics, str) else [metrics]
    return list(dict.fromkeys(checks.choice(name, "A metric", known) for name in listed or [listed]))


def _lined_up(port_names: Mapping[str, Sequence[str]]) -> tuple[list[str], dict[str, list[int]]]:
    """The terminals of one end, and where each variant's stand. Sole ones line up by any name."""
    own = {name: list(ports.terminals(each)) for name, each in port_names.items()}
    every = list(dict.fromkeys(terminal for each in own.values() for terminal in each))
    if all(len(each) == 1 for each in own.values()):
        return [" or ".join(every)], {name: [0] for name in own}
    place = {terminal: index for index, terminal in enumerate(every)}
    return every, {name: [place[terminal] for terminal in each] for name, each in own.items()}


def _coordinate(values: list[Any]) -> Any:
    numeric = all(isinstance(value, numbers.Real) for value in values)
    return np.array(values if numeric else [text_of(value) for value in values])


def _for_json(value: Any) -> Any:
    value = summary.plain(value)
    if isinstance(value, list):
        return [_for_json(item) for item in value]
    if isinstance(value, dict):
        return {str(key): _for_json(item) for key, item in value.items()}
    return value if isinstance(value, str | int | float | None) else text_of(value)
