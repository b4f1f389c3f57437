"""Results as plain, JSON-safe dictionaries: one entry for each transmitter and receiver."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from polgraph._util.arrays import Complexes, Reals, decibels
from polgraph.channel import delay, mimo, ports, profile_floor, ratios
from polgraph.channel.metrics import METRICS, Sweeps, run_terms


def plain(value: Any) -> Any:
    """Python's own numbers, lists and dictionaries, with None for NaN and infinity."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def pairs(values: Any, rx: Sequence[str], tx: Sequence[str]) -> Iterator[tuple[dict[str, Any], Any]]:
    """The names of each pair of terminals, with its part of `values` (..., rx, tx)."""
    for transmitter, columns in ports.terminals(tx).items():
        for receiver, rows in ports.terminals(rx).items():
            names = {"transmitter": transmitter, "receiver": receiver}
            names_of_ports = {"rx": [rx[row] for row in rows], "tx": [tx[column] for column in columns]}
            yield names | names_of_ports, ports.take(values, rows, columns)


def band(frequency: Reals) -> dict[str, Any]:
    """The ends of a band in Hz, and its number of points."""
    return {"start": frequency[0], "stop": frequency[-1], "points": len(frequency)}


def outline(runs: int, seed: int | None, redraws: int, frequency: Reals) -> dict[str, Any]:
    """What a channel's summary starts with."""
    return {"runs": runs, "seed": seed, "redraws": redraws, "band": band(frequency)}


def of_powers(power: Reals, moments: Reals | None) -> dict[str, Any]:
    """The figures of one pair, from its links' mean powers (rx, tx) and its delay moments."""
    figures = {
        "link_gain_db": decibels(ratios.without_rounding(power)),
        "path_gain_db": decibels(power.mean()),
    }
    for name in ratios.POOLED | ratios.RATIOS:
        figures[name] = (
            ratios.level_db(ratios.terms(power, name)) if ratios.fits(name, *power.shape) else None
        )
    for name in ("mean_delay", "delay_spread"):
        figures[name] = None if moments is None else METRICS[name].value(moments)
    return figures


def per_run(
    transfer: Complexes, frequency: Reals, rx: Sequence[str], tx: Sequence[str], snr_db: float
) -> dict[str, Reals]:
    """Every metric, shape (run, receiver, transmitter); NaN where a pair does not have it."""
    receivers, transmitters = len(ports.terminals(rx)), len(ports.terminals(tx))
    found = {name: np.full((len(transfer), receivers, transmitters), np.nan) for name in METRICS}
    for place, (_, values) in enumerate(pairs(transfer, rx, tx)):
        column, row = divmod(place, receivers)
        for name, terms in run_terms(Sweeps(values, frequency, snr_db)).items():
            found[name][:, row, column] = METRICS[name].value(terms)
    return found


def of_profile(power: Reals, profile: Reals, frequency: Reals) -> dict[str, Any]:
    """As `of_powers`, with the delays taken from the links' summed, windowed profile."""
    resolves = delay.resolves(frequency)
    moments = delay.windowed_moments(profile, delay.resolution(frequency)) if resolves else None
    doubtful = resolves and bool(profile_floor.spread_is_doubtful(profile))
    return of_powers(power, moments) | {"delay_spread_doubtful": doubtful}


def of_transfer(transfer: Complexes, frequency: Reals, snr_db: float) -> dict[str, Any]:
    """The figures of one pair, from its H."""
    profile = delay.mean_profile(transfer).sum(axis=(1, 2)) if delay.resolves(frequency) else np.zeros(0)
    capacity = run_terms(Sweeps(transfer, frequency, snr_db), ["capacity"])["capacity"].mean()
    return of_profile(mimo.link_powers(transfer).mean(axis=0), profile, frequency) | {"capacity": capacity}
