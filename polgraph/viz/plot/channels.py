"""Plots of a Channel or a Profile."""

from typing import Any

import numpy as np

from polgraph._util import checks
from polgraph._util.arrays import Reals, decibels, power
from polgraph.channel import ports, ratios
from polgraph.channel.channel import Channel
from polgraph.channel.metrics import METRICS
from polgraph.channel.mimo import SNR_DB
from polgraph.channel.ports import PortChoice
from polgraph.channel.profile import Profile
from polgraph.simulation.running_statistics import Statistics
from polgraph.viz import style
from polgraph.viz.plot import axes_setup

Delayed = Channel | Profile | Statistics

_EITHER = "a Channel or a Profile, as from simulation.run() or simulation.profile()"
_CHANNEL = "a Channel, as from simulation.run()"
_RATIO_COLOURS = (style.INK, style.SKY, style.PURPLE, style.GREY)
_MOST_CURVES = 16


def power_delay_profile(result: Delayed, *, range_db: float = 70.0, ax: Any = None) -> Any:
    """The mean power in dB of every link against delay in ns, down to `range_db` below the peak."""
    axes_setup.require(result, Delayed, _EITHER)
    delay, powers = _profile(result)
    levels, end = decibels(powers), _last_within(powers, checks.positive(range_db, "range_db", 400))
    ax = axes_setup.axes(ax)
    # A Profile's empty steps are drawn as falls to the bottom, so that a lone ray shows.
    lowest = levels.max() - 10 * range_db if isinstance(result, Profile) else -np.inf
    for row, column, look in axes_setup.links(result.rx, result.tx):
        steps = "steps-post" if isinstance(result, Profile) else "default"
        ax.plot(delay, np.maximum(levels[:, row, column], lowest), drawstyle=steps, **look)
    axes_setup.limit_levels(ax, levels, range_db)
    ax.set_xlim(0, max(delay[end], delay[-1] / len(delay), 1e-3))
    return axes_setup.finish(ax, "Delay (ns)", "Power in a delay step (dB)", loc="upper right")


def polarization_ratios(
    result: Delayed, *, rx: PortChoice = None, tx: PortChoice = None, range_db: float = 70.0, ax: Any = None
) -> Any:
    """The ratios of `result.polarization_ratios` in dB against delay in ns.

    They are drawn from the first arrival until the profile is `range_db` below its peak.
    """
    axes_setup.require(result, Delayed, _EITHER)
    found = result.polarization_ratios(rx=rx, tx=tx, against_delay=True)
    rows, columns = (
        [place for branch in ports.branches(names, wanted, side, least=1) for place in branch]
        for names, wanted, side in ((result.rx, rx, "rx"), (result.tx, tx, "tx"))
    )
    delay, powers = _profile(result)
    powers = ports.take(powers, rows, columns)
    end = _last_within(powers, checks.positive(range_db, "range_db", 400))
    total = powers.sum(axis=(1, 2))
    # Before the first arrival there is only what the window leaks.
    span = slice(min(int(np.argmax(total >= 1e-2 * total.max())), end), end + 1)
    ax = axes_setup.axes(ax)
    for ratio, colour, dashes in zip(ratios.RATIOS, _RATIO_COLOURS, ("-", "-", "--", ":"), strict=True):
        if ratio in found:
            ax.plot(delay[span], found[ratio].values[span], dashes, color=colour, label=METRICS[ratio].label)
    ax.set_xlim(left=0)
    return axes_setup.finish(ax, "Delay (ns)", "Ratio of mean powers (dB)", loc="upper right")


def frequency_response(channel: Channel, *, run: int = 0, ax: Any = None) -> Any:
    """|H|² in dB of every link against frequency in GHz, in the run at the place `run`."""
    axes_setup.require(channel, Channel, _CHANNEL)
    one = channel.select(runs=checks.integer(run, "run", -len(channel.run), len(channel.run) - 1))
    levels, ax = decibels(power(one.transfer.values[0])), axes_setup.axes(ax)
    for row, column, look in axes_setup.links(one.rx, one.tx):
        ax.plot(one.frequency / 1e9, levels[:, row, column], marker="o" * (len(levels) == 1), **look)
    axes_setup.limit_levels(ax, levels, 80)
    ax.margins(x=0)
    ax.ticklabel_format(axis="x", useOffset=False)
    above = {
        "loc": "lower center",
        "bbox_to_anchor": (0.5, 1),
        "ncols": 4,
        "columnspacing": 1,
        "handlelength": 1.4,
    }
    return axes_setup.finish(ax, "Frequency (GHz)", "|H|² (dB)", **above)


def capacity(
    channel: Channel,
    *,
    snr_db: float = SNR_DB,
    water_filling: bool = False,
    normalisation: str = "run",
    label: str | None = None,
    ax: Any = None,
) -> Any:
    """The distribution of `channel.capacity` over runs and frequencies, for each pair of terminals.

    Call it again with the same `ax` and another `label` to add a channel.
    """
    axes_setup.require(channel, Channel, _CHANNEL)
    pairs = [
        (tx, rx) for tx in ports.terminals(channel.tx).items() for rx in ports.terminals(channel.rx).items()
    ]
    options: dict[str, Any] = {"water_filling": water_filling, "normalisation": normalisation}
    ax, shares = axes_setup.axes(ax), np.linspace(0, 1, 401)
    for (tx, columns), (rx, rows) in pairs:
        own = channel.select(rx=rows, tx=columns).capacity(
            snr_db, per_run=True, per_frequency=True, **options
        )
        words = label if label and len(pairs) == 1 else ", ".join(filter(None, (label, f"{tx} → {rx}")))
        ax.plot(
            np.quantile(own.values, shares, method="inverted_cdf"),
            shares,
            color=style.SERIES[len(ax.lines) % len(style.SERIES)],
            label=axes_setup.name(words) if len(pairs) <= _MOST_CURVES else None,
        )
    ax.set_ylim(0, 1)
    return axes_setup.finish(
        ax, f"Capacity at {snr_db:g} dB SNR (bit/s/Hz)", "Share of channels below", loc="lower right"
    )


def _profile(result: Delayed) -> tuple[Reals, Reals]:
    """Delays in ns, and the power on (delay, rx, tx)."""
    profile = result.power_delay_profile()
    return 1e9 * profile["delay"].values, profile.values


def _last_within(powers: Reals, range_db: float) -> int:
    """The last step within `range_db` of the peak, but for what a window leaks round to the axis's end."""
    strongest = powers.max(axis=(1, 2))
    within = strongest >= strongest.max() * 10 ** (-range_db / 10)
    if within[0] and within[-1] and not within.all():
        within[np.flatnonzero(~within)[-1] :] = False
    return int(max(np.flatnonzero(within)[-1], strongest.argmax()))
