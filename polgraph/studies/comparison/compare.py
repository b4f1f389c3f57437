"""Variants side by side on the same random graphs, with confidence intervals.

This is the method of common random numbers: much of the scatter between runs is the same in every variant,
and cancels in their differences.
"""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from polgraph._util import checks, files, limits
from polgraph._util.arrays import Indices, Reals
from polgraph.channel import axes, ports, summary
from polgraph.channel.metrics import METRICS
from polgraph.channel.mimo import SNR_DB
from polgraph.errors import PolgraphError, suggest
from polgraph.simulation.overrides import with_changes
from polgraph.simulation.setting import snapshot
from polgraph.simulation.simulation import Simulation
from polgraph.studies import estimate_tables
from polgraph.studies.comparison.pairing import why_unpaired
from polgraph.studies.comparison.tallies import Tally, tally_variants
from polgraph.studies.comparison.variants import Variant, make_variants, text_of
from polgraph.studies.jackknife import (
    DEFAULT_CONFIDENCE,
    DEFAULT_RUNS,
    MAX_GROUPS,
    Estimate,
    checked_confidence,
)

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client

# What a table shows by default, if there are more metrics than fit a line.
_MAIN_METRICS = ("path_gain_db", "xpr_db", "delay_spread", "capacity")
# Each metric has a variable with each of these endings.
_VARIABLE_SUFFIXES = ("", "_low", "_high", "_difference", "_difference_low", "_difference_high")


def compare(
    simulations: Simulation | Mapping[str, Simulation],
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    runs: int = DEFAULT_RUNS,
    seed: int = 0,
    baseline: str | int = 0,
    metrics: str | Iterable[str] | None = None,
    snr_db: float = SNR_DB,
    confidence: float = DEFAULT_CONFIDENCE,
    client: Client | None = None,
    store: files.PathLike | None = None,
) -> Comparison:
    """Run several variants with one seed, so that they meet the same graphs and their differences are paired.

    Parameters
    ----------
    simulations : Simulation or mapping of str to Simulation
        Simulations by name, or a single one if `vary` is given.
    vary : mapping of str to list, optional
        The scene file's dotted keys, each with a list of values. Every combination, in every simulation, is a
        variant. The key "tilts_deg" sets the tilts of all terminals at once.
    runs : int
        How many graphs each variant draws.
    seed : int
        Chooses the ensemble, for all variants alike.
    baseline : str or int
        The variant that differences are taken from, by name or by place.
    metrics : str or list of str, optional
        Names from `Channel.metrics`. By default, all that some variant has.
    snr_db : float
        The signal-to-noise ratio in dB at which capacities are taken.
    confidence : float
        The level of the intervals, as a share.
    client : distributed.Client, optional
        A Dask client whose workers do the solving.
    store : path, optional
        A folder that keeps the finished pieces, so that the same call goes on after an interruption.

    Returns
    -------
    Comparison
        Each metric and its difference from the baseline's, with intervals, on (variant, receiver,
        transmitter).

    Notes
    -----
    A value is that of the whole ensemble: an XPR is a ratio of mean powers, not a mean of ratios. Its
    interval is Student's, with the standard error from the jackknife over runs. It shows the Monte Carlo
    error only, not the model's.

    Examples
    --------
    >>> import polgraph as pg
    >>> comparison = pg.compare(pg.load("adeogun-2018"), vary={"model.mixing.gamma": [0.1, 0.3]}, runs=20)
    >>> comparison.variants
    ('gamma=0.1', 'gamma=0.3')
    >>> comparison.dataset.xpr_db_difference_high.sel(variant="gamma=0.3").item() < 0
    True
    """
    simulations = _simulations_by_name(simulations, is_varied=vary is not None)
    makers = {name: partial(with_changes, simulation) for name, simulation in simulations.items()}
    return compare_variants(
        make_variants(makers, vary),
        runs=runs,
        seed=seed,
        baseline=baseline,
        metrics=metrics,
        snr_db=snr_db,
        confidence=confidence,
        client=client,
        store=store,
    )


def compare_variants(
    variants: Mapping[str, Variant],
    *,
    runs: int,
    seed: int,
    baseline: str | int,
    metrics: str | Iterable[str] | None,
    snr_db: float,
    confidence: float,
    client: Client | None,
    store: files.PathLike | None,
) -> Comparison:
    """Compare variants that are already made. `compare` describes the other arguments."""
    runs = checks.integer(runs, "runs", 1, limits.RUNS)
    seed = checks.integer(seed, "seed")
    baseline = _baseline_name(baseline, list(variants))
    confidence = checked_confidence(confidence)
    requested = list(METRICS) if metrics is None else _checked_metric_names(metrics, METRICS)

    simulations = {name: snapshot(variant.simulation) for name, variant in variants.items()}
    tallies = tally_variants(
        simulations, seed=seed, runs=runs, snr_db=snr_db, metrics=requested, client=client, store=store
    )

    available = [
        metric for metric in requested if any(metric in tally.estimates for tally in tallies.values())
    ]
    missing = [metric for metric in requested if metric not in available]
    if metrics is not None and missing:
        raise PolgraphError(f"No variant has {', '.join(missing)}. {estimate_tables.METRIC_REQUIREMENTS}")
    return Comparison(
        tallies=tallies,
        varied_values={name: variant.values for name, variant in variants.items()},
        baseline=baseline,
        metrics=available,
        confidence=confidence,
    )


class _TerminalAxis(NamedTuple):
    """The `names` of all variants' terminals at one end, and the `indices` of each variant's among them."""

    names: list[str]
    indices: dict[str, list[int]]


class Comparison:
    """The result of `pg.compare`. Printing it gives a table, and `dataset` and `per_run` hold the numbers.

    Attributes
    ----------
    variants : tuple of str
        The variants' names.
    baseline : str
        The variant that differences are taken from.
    metrics : tuple of str
        The names of the metrics that some variant has.
    statistics : dict of str to Statistics
        Each variant's link gains, delay profile and summary.
    simulations : dict of str to Simulation
        What each variant ran.
    simulation : Simulation
        The baseline's.
    runs, seed : int
        How many runs each variant had, and their seed.
    snr_db : float
        The signal-to-noise ratio in dB at which capacities were taken.
    confidence : float
        The level of the intervals, as a share.
    notes : tuple of str
        Which variants do not meet the baseline's graphs, and why. Their intervals are valid, but wider.
    """

    def __init__(
        self,
        tallies: Mapping[str, Tally],
        varied_values: Mapping[str, Mapping[str, Any]],
        baseline: str,
        metrics: Sequence[str],
        confidence: float,
    ) -> None:
        self.variants = tuple(tallies)
        self.baseline = baseline
        self.metrics = tuple(metrics)
        self.confidence = confidence
        self.statistics = {variant: tally.statistics for variant, tally in tallies.items()}
        self.simulations = {variant: tally.statistics.simulation for variant, tally in tallies.items()}
        self.simulation = self.simulations[baseline]
        self.runs = self.statistics[baseline].runs
        self.seed = self.statistics[baseline].seed
        self.snr_db = self.statistics[baseline].snr_db

        self._tallies = tallies
        self._varied_values = varied_values
        self._receivers = _terminal_axis({variant: tally.statistics.rx for variant, tally in tallies.items()})
        self._transmitters = _terminal_axis(
            {variant: tally.statistics.tx for variant, tally in tallies.items()}
        )

        notes = {variant: why_unpaired(tally, tallies[baseline]) for variant, tally in tallies.items()}
        self._is_paired = {variant: note is None for variant, note in notes.items()}
        self.notes = tuple(f"{variant} {note}" for variant, note in notes.items() if note is not None)

    @cached_property
    def dataset(self) -> xr.Dataset:
        """Each metric on (variant, receiver, transmitter), in the units of `Channel.metrics`.

        NAME is the ensemble's value, and NAME_low and NAME_high are the ends of its confidence interval.
        NAME_difference, with its own _low and _high, is the value less the baseline's. Each varied key is a
        coordinate along `variant`, as is `paired`. A variant that lacks a metric or a terminal has NaN.
        """
        arrays = []
        for metric in self.metrics:
            baseline_estimate = self._estimate(self.baseline, metric)
            by_variant = []
            for variant in self.variants:
                estimate = self._estimate(variant, metric)
                difference = estimate.minus(baseline_estimate)
                by_variant.append(
                    estimate.interval(metric, self.confidence)
                    | difference.interval(f"{metric}_difference", self.confidence)
                )
            for suffix in _VARIABLE_SUFFIXES:
                name = metric + suffix
                arrays.append(self._label([variables[name] for variables in by_variant], name, metric))
        return self._with_variant_coordinates(arrays).assign_attrs(
            runs=self.runs,
            seed=self.seed,
            snr_db=self.snr_db,
            baseline=self.baseline,
            confidence=self.confidence,
            notes=" ".join(self.notes),
        )

    @cached_property
    def per_run(self) -> xr.Dataset:
        """Each metric on (variant, run, receiver, transmitter), for the first 10,000 runs at most."""
        kept_runs = len(self._tallies[self.baseline].attempts)
        arrays = []
        for metric in self.metrics:
            by_variant = [
                self._on_terminal_axes(variant, tally.per_run.get(metric), leading_shape=(kept_runs,))
                for variant, tally in self._tallies.items()
            ]
            arrays.append(self._label(by_variant, metric, metric, run=np.arange(kept_runs)))
        return self._with_variant_coordinates(arrays)

    def summary(self) -> dict[str, Any]:
        """The numbers of `dataset`, ready for JSON.

        Returns
        -------
        dict
            `runs`, `seed`, `snr_db`, `baseline`, `confidence`, `notes` and a list of `variants`. Each of
            those has its `name`, the `values` of the varied keys, `paired`, `redraws`, and in `pairs` the
            figures of each pair of terminals. None stands for a number that is not finite.
        """
        variants = [self._variant_summary(number) for number in range(len(self.variants))]
        return summary.json_safe({**self.dataset.attrs, "notes": self.notes, "variants": variants})

    def table(self, metrics: str | Iterable[str] | None = None) -> str:
        """The values and their differences from the baseline's, as text.

        Parameters
        ----------
        metrics : str or list of str, optional
            Which of the comparison's metrics to show. By default, the main ones if there are more than four.

        Returns
        -------
        str
            A block for each pair of terminals, and then the notes. Delays are in nanoseconds.
        """
        shown = (
            self._default_table_metrics() if metrics is None else _checked_metric_names(metrics, self.metrics)
        )
        title = f"Comparison: {estimate_tables.runs_text(self.runs, self.seed, self.confidence)}"
        if any("capacity" in metric for metric in shown):
            title += f", capacity at {self.snr_db:g} dB SNR"
        rows: list[list[str]] = []
        for transmitter in range(len(self._transmitters.names)):
            for receiver in range(len(self._receivers.names)):
                rows.append([])
                rows += self._table_block(receiver, transmitter, shown)
        lines = [title, *estimate_tables.align_columns(rows)]
        if self.notes:
            lines += ["", *self.notes]
        return "\n".join(lines)

    def __repr__(self) -> str:
        return self.table()

    def _default_table_metrics(self) -> list[str]:
        """All metrics if they are few, and else the main ones, if any of those is among them."""
        main_metrics = [metric for metric in _MAIN_METRICS if metric in self.metrics]
        if len(self.metrics) > len(_MAIN_METRICS) and main_metrics:
            return main_metrics
        return list(self.metrics)

    def _table_block(self, receiver: int, transmitter: int, metrics: Sequence[str]) -> list[list[str]]:
        """The table's rows for one pair of terminals: the variants' values, and then their differences."""
        value_rows = []
        difference_rows = []
        for number, variant in enumerate(self.variants):
            figures = self._figures(number, receiver, transmitter)
            value_rows.append([variant, *_table_cells(figures, metrics, suffix="", sign="")])
            if variant != self.baseline:
                difference_rows.append(
                    [variant, *_table_cells(figures, metrics, suffix="_difference", sign="+")]
                )

        link = f"{self._transmitters.names[transmitter]} to {self._receivers.names[receiver]}"
        headings = [link, *(estimate_tables.heading(metric) for metric in metrics)]
        if not difference_rows:
            return [headings, *value_rows]
        difference_headings = [f"Change from {self.baseline}", *("" for _ in metrics)]
        return [headings, *value_rows, [], difference_headings, *difference_rows]

    def _variant_summary(self, number: int) -> dict[str, Any]:
        """One variant's entry in `summary`."""
        variant = self.variants[number]
        pairs = [
            {
                "transmitter": self._transmitters.names[transmitter],
                "receiver": self._receivers.names[receiver],
                **self._figures(number, receiver, transmitter),
            }
            for receiver, transmitter in zip(*self._pair_indices(variant), strict=True)
        ]
        return {
            "name": variant,
            "values": {key: _json_value(value) for key, value in self._varied_values[variant].items()},
            "paired": self._is_paired[variant],
            "redraws": self.statistics[variant].redraws,
            "pairs": pairs,
        }

    def _figures(self, variant_number: int, receiver: int, transmitter: int) -> dict[str, float]:
        """Every variable of `dataset`, for one variant and one pair of terminals."""
        names = [metric + suffix for metric in self.metrics for suffix in _VARIABLE_SUFFIXES]
        variables = self.dataset.variables
        return {name: float(variables[name].values[variant_number, receiver, transmitter]) for name in names}

    def _estimate(self, variant: str, metric: str) -> Estimate:
        """A variant's estimate on (receiver, transmitter), which is all NaN if it lacks the metric."""
        value, influence = self._tallies[variant].estimates.get(metric, (None, None))
        group_count = min(self.runs, MAX_GROUPS)
        return Estimate(
            value=self._on_terminal_axes(variant, value, leading_shape=()),
            influence=self._on_terminal_axes(variant, influence, leading_shape=(group_count,)),
        )

    def _pair_indices(self, variant: str) -> tuple[Indices, Indices]:
        """The receiver and the transmitter of each of a variant's pairs. The receiver changes fastest."""
        receivers = self._receivers.indices[variant]
        transmitters = self._transmitters.indices[variant]
        return np.tile(receivers, len(transmitters)), np.repeat(transmitters, len(receivers))

    def _on_terminal_axes(self, variant: str, values: Reals | None, leading_shape: tuple[int, ...]) -> Reals:
        """A variant's values (..., pair) on (..., receiver, transmitter), with NaN where it has none."""
        grid = np.full((*leading_shape, len(self._receivers.names), len(self._transmitters.names)), np.nan)
        if values is not None:
            receivers, transmitters = self._pair_indices(variant)
            grid[..., receivers, transmitters] = values
        return grid

    def _label(self, by_variant: list[Reals], name: str, metric: str, **middle_axes: Indices) -> xr.DataArray:
        """The variants' arrays of a metric, as one on (variant, *middle_axes, receiver, transmitter)."""
        labels = {
            "variant": self.variants,
            **middle_axes,
            "receiver": self._receivers.names,
            "transmitter": self._transmitters.names,
        }
        return axes.data_array(np.array(by_variant), name, METRICS[metric].unit, labels)

    def _with_variant_coordinates(self, arrays: list[xr.DataArray]) -> xr.Dataset:
        """The arrays as a dataset, with each varied key and `paired` as coordinates along `variant`."""
        coordinates = {}
        for key in self._varied_values[self.baseline]:
            values = [self._varied_values[variant][key] for variant in self.variants]
            coordinates[key] = ("variant", _coordinate_array(values))
        coordinates["paired"] = ("variant", np.array([self._is_paired[variant] for variant in self.variants]))
        return axes.dataset(arrays).assign_coords(coordinates)


def _simulations_by_name(simulations: object, is_varied: bool) -> Mapping[str, Simulation]:
    """The user's simulations, checked. A single one gets an empty name, so its variants have no prefix."""
    if isinstance(simulations, Simulation) and is_varied:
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


def _baseline_name(baseline: str | int, names: list[str]) -> str:
    """The name of the variant that the user gave by name or by place."""
    if not isinstance(baseline, str):
        return names[checks.integer(baseline, "baseline", -len(names), len(names) - 1)]
    if baseline not in names:
        raise PolgraphError(f"baseline is {baseline!r}, which is no variant. {suggest(baseline, names)}")
    return baseline


def _checked_metric_names(metrics: str | Iterable[str], known: Iterable[str]) -> list[str]:
    """One name or several, as a list of `known` names without repeats."""
    is_list = np.iterable(metrics) and not isinstance(metrics, str)
    names: list[object] = list(metrics) if is_list else [metrics]
    if not names:
        # An empty list is refused as an unknown name is, with the choices.
        names = [[]]
    return list(dict.fromkeys(checks.choice(name, "A metric", known) for name in names))


def _terminal_axis(ports_by_variant: Mapping[str, Sequence[str]]) -> _TerminalAxis:
    """Line up the variants' terminals at one end by name. If each has only one, those line up by any name."""
    terminals_by_variant = {
        variant: list(ports.terminals(names)) for variant, names in ports_by_variant.items()
    }
    all_terminals = list(dict.fromkeys(name for names in terminals_by_variant.values() for name in names))
    if all(len(names) == 1 for names in terminals_by_variant.values()):
        return _TerminalAxis(
            names=[" or ".join(all_terminals)], indices={variant: [0] for variant in terminals_by_variant}
        )
    index_of = {name: index for index, name in enumerate(all_terminals)}
    indices = {variant: [index_of[name] for name in names] for variant, names in terminals_by_variant.items()}
    return _TerminalAxis(names=all_terminals, indices=indices)


def _table_cells(
    figures: Mapping[str, float], metrics: Sequence[str], *, suffix: str, sign: str
) -> list[str]:
    """For each metric, the variable with this suffix as a value ± its margin."""
    return [
        estimate_tables.cell(metric, figures[metric + suffix], figures[f"{metric}{suffix}_high"], sign)
        for metric in metrics
    ]


def _coordinate_array(values: list[Any]) -> NDArray[Any]:
    """A varied key's values as numbers if they all are, and else as text."""
    are_numbers = all(isinstance(value, numbers.Real) for value in values)
    return np.array(values if are_numbers else [text_of(value) for value in values])


def _json_value(value: Any) -> Any:
    """A varied key's value in JSON's types. What has none, such as a mixing model, becomes text."""
    value = summary.json_safe(value)
    if isinstance(value, list):
        return [_json_value(item) for item in value]
    if isinstance(value, dict):
        return {str(key): _json_value(item) for key, item in value.items()}
    return value if isinstance(value, str | int | float | None) else text_of(value)
