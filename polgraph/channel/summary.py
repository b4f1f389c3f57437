"""Results as plain dictionaries that JSON can hold, with an entry for each transmitter and receiver."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from polgraph._util.arrays import Complexes, Reals, decibels
from polgraph.channel import delay, mimo, ports, profile_floor, ratios
from polgraph.channel.metrics import METRICS, Sweeps

_Scalar = TypeVar("_Scalar", bound=np.generic)


def json_safe(value: Any) -> Any:
    """`value` in Python's own numbers, lists and dictionaries. NaN and infinity become None, for JSON."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: json_safe(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_safe(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def terminal_pairs(
    values: NDArray[_Scalar], rx: Sequence[str], tx: Sequence[str]
) -> Iterator[tuple[dict[str, Any], NDArray[_Scalar]]]:
    """For each pair of terminals: their names and their ports', and their part of `values` (..., rx, tx)."""
    for transmitter, columns in ports.terminals(tx).items():
        for receiver, rows in ports.terminals(rx).items():
            names = {
                "transmitter": transmitter,
                "receiver": receiver,
                "rx": [rx[row] for row in rows],
                "tx": [tx[column] for column in columns],
            }
            yield names, ports.take(values, rows, columns)


def band(frequency: Reals) -> dict[str, Any]:
    """The ends of a band in Hz, and its number of points."""
    return {"start": frequency[0], "stop": frequency[-1], "points": len(frequency)}


def outline(runs: int, seed: int | None, redraws: int, frequency: Reals) -> dict[str, Any]:
    """The entries of a channel's summary that describe the ensemble as a whole."""
    return {"runs": runs, "seed": seed, "redraws": redraws, "band": band(frequency)}


def of_powers(power: Reals, moments: Reals | None) -> dict[str, Any]:
    """The gains, ratios and delay figures of one pair of terminals. One that is not defined is None.

    `power` (rx, tx) holds the links' mean powers. `moments` (3,) are the delay moments of their summed
    profile, or None where the band gives no delay axis.
    """
    figures = {
        "link_gain_db": decibels(ratios.with_exact_nulls(power)),
        "path_gain_db": decibels(power.mean()),
    }
    for name in ratios.POOLED_RATIOS | ratios.RATIOS:
        is_defined = ratios.is_defined(name, *power.shape)
        figures[name] = ratios.level_db(ratios.terms(power, name)) if is_defined else None
    for name in ("mean_delay", "delay_spread"):
        figures[name] = None if moments is None else METRICS[name].value(moments)
    return figures


def of_profile(power: Reals, profile: Reals, frequency: Reals) -> dict[str, Any]:
    """The figures of `of_powers`, and whether the delay spread is doubtful.

    `profile` (delay,) is the Hann-windowed power delay profile, summed over the links. It is not read
    where the band gives no delay axis.
    """
    if not delay.has_delay_axis(frequency):
        return of_powers(power, moments=None) | {"delay_spread_doubtful": False}
    moments = delay.windowed_moments(profile, delay.delay_step(frequency))
    is_doubtful = bool(profile_floor.spread_is_doubtful(profile))
    return of_powers(power, moments) | {"delay_spread_doubtful": is_doubtful}


def of_transfer(transfer: Complexes, frequency: Reals, snr_db: float) -> dict[str, Any]:
    """The figures of `of_profile`, and the capacity, from one pair's H (run, frequency, rx, tx)."""
    profile = (
        delay.mean_profile(transfer).sum(axis=(1, 2)) if delay.has_delay_axis(frequency) else np.zeros(0)
    )
    capacity = METRICS["capacity"].terms(Sweeps(transfer, frequency, snr_db)).mean()
    power = mimo.link_powers(transfer).mean(axis=0)
    return of_profile(power, profile, frequency) | {"capacity": capacity}
