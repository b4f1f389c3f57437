"""Plots of a channel against delay and frequency, and of its capacity."""

from __future__ import annotations

from itertools import product
from typing import TYPE_CHECKING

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
from polgraph.viz.labels import NANOSECONDS_PER_SECOND
from polgraph.viz.plot import axes_setup

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CHANNEL_OR_PROFILE = "a Channel or a Profile, as from simulation.run() or simulation.profile()"
_CHANNEL = "a Channel, as from simulation.run()"
_HERTZ_PER_GIGAHERTZ = 1e9
# In the order of `ratios.RATIOS`.
_RATIO_COLOURS = (style.INK, style.SKY, style.PURPLE, style.GREY)
_RATIO_LINE_STYLES = ("-", "-", "--", ":")

# These are all empirical.
_MIN_DELAY_AXIS_NS = 1e-3
_FIRST_ARRIVAL_MIN_POWER = 1e-2  # 20 dB below the peak.
_RESPONSE_RANGE_DB = 80
_CDF_POINTS = 401


def power_delay_profile(
    result: Channel | Profile | Statistics, *, range_db: float = 70.0, ax: Axes | None = None
) -> Axes:
    """Plot the power delay profile of every link.

    Parameters
    ----------
    result : Channel, Profile or Statistics
        The result whose `power_delay_profile()` is drawn.
    range_db : float, default 70
        How far below the peak the plot reaches, in dB. The delay axis ends where all links stay below that.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The mean power in a delay step, in dB, against delay in ns.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import polgraph as pg
    >>> ax = pg.plot.power_delay_profile(pg.load("adeogun-2018").run(runs=2))
    >>> ax.get_xlabel()
    'Delay (ns)'
    >>> plt.close(ax.figure)
    """
    axes_setup.require_type(result, Channel | Profile | Statistics, _CHANNEL_OR_PROFILE)
    delay_ns, powers = _delays_and_powers(result)
    last_step = _last_step_in_range(powers, axes_setup.check_range_db(range_db))
    levels_db = decibels(powers)
    if isinstance(result, Profile):
        # matplotlib leaves a gap at −∞ dB, and a lone ray between empty steps would vanish in it.
        # So empty steps are put at a finite level, far below the plot.
        drawn_db = np.maximum(levels_db, levels_db.max() - 10 * range_db)
        drawstyle = "steps-post"
    else:
        drawn_db = levels_db
        drawstyle = "default"

    ax = axes_setup.given_or_new_axes(ax)
    for link in axes_setup.link_curves(result.rx, result.tx):
        ax.plot(delay_ns, drawn_db[:, link.rx, link.tx], drawstyle=drawstyle, **link.line_style)
    axes_setup.limit_levels(ax, levels_db, range_db)
    # The axis needs a length even if all the power is in the first step.
    about_one_step_ns = delay_ns[-1] / len(delay_ns)
    ax.set_xlim(0, max(delay_ns[last_step], about_one_step_ns, _MIN_DELAY_AXIS_NS))
    axes_setup.label_axes(ax, "Delay (ns)", "Power in a delay step (dB)")
    axes_setup.add_legend(ax, loc="upper right")
    return ax


def polarization_ratios(
    result: Channel | Profile | Statistics,
    *,
    rx: PortChoice = None,
    tx: PortChoice = None,
    range_db: float = 70.0,
    ax: Axes | None = None,
) -> Axes:
    """Plot the cross-polar and co-polar ratios (XPR and CPR) against delay.

    Parameters
    ----------
    result : Channel, Profile or Statistics
        The result whose `polarization_ratios(against_delay=True)` is drawn.
    rx, tx : str, int or list, optional
        The ports that stand for θ and φ at each end: a terminal, two ports, or two lists of ports. They may
        be left out where the result has one terminal with two ports. One transmit port is enough.
    range_db : float, default 70
        The curves run from the first arrival until the profile is this many dB below its peak.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The ratios of mean powers in dB, against delay in ns.
    """
    axes_setup.require_type(result, Channel | Profile | Statistics, _CHANNEL_OR_PROFILE)
    ratios_db = result.polarization_ratios(rx=rx, tx=tx, against_delay=True)
    rx_ports = [port for branch in ports.branches(result.rx, rx, "rx", least=1) for port in branch]
    tx_ports = [port for branch in ports.branches(result.tx, tx, "tx", least=1) for port in branch]
    delay_ns, powers = _delays_and_powers(result)
    powers = ports.take(powers, rx_ports, tx_ports)
    last_step = _last_step_in_range(powers, axes_setup.check_range_db(range_db))
    # Before the first arrival there is only the window's leakage, whose ratios mean nothing.
    total_power = powers.sum(axis=(1, 2))
    first_arrival = int(np.argmax(total_power >= _FIRST_ARRIVAL_MIN_POWER * total_power.max()))
    steps = slice(min(first_arrival, last_step), last_step + 1)

    ax = axes_setup.given_or_new_axes(ax)
    for name, colour, line_style in zip(ratios.RATIOS, _RATIO_COLOURS, _RATIO_LINE_STYLES, strict=True):
        if name in ratios_db:
            values_db = ratios_db[name].values
            ax.plot(delay_ns[steps], values_db[steps], line_style, color=colour, label=METRICS[name].label)
    ax.set_xlim(left=0)
    axes_setup.label_axes(ax, "Delay (ns)", "Ratio of mean powers (dB)")
    axes_setup.add_legend(ax, loc="upper right")
    return ax


def frequency_response(channel: Channel, *, run: int = 0, ax: Axes | None = None) -> Axes:
    """Plot the frequency response of every link, in one run.

    Parameters
    ----------
    channel : Channel
        The simulated or measured channel.
    run : int, default 0
        The run's index among those that the channel holds. A negative one counts from the end.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        |H|² in dB, against frequency in GHz.
    """
    axes_setup.require_type(channel, Channel, _CHANNEL)
    run_count = len(channel.run)
    channel = channel.select(runs=checks.integer(run, "run", -run_count, run_count - 1))
    levels_db = decibels(power(channel.transfer.values[0]))  # (frequency, rx, tx)
    frequency_ghz = channel.frequency / _HERTZ_PER_GIGAHERTZ
    marker = "o" if len(frequency_ghz) == 1 else ""  # One point makes no line.

    ax = axes_setup.given_or_new_axes(ax)
    for link in axes_setup.link_curves(channel.rx, channel.tx):
        ax.plot(frequency_ghz, levels_db[:, link.rx, link.tx], marker=marker, **link.line_style)
    axes_setup.limit_levels(ax, levels_db, _RESPONSE_RANGE_DB)
    ax.margins(x=0)
    ax.ticklabel_format(axis="x", useOffset=False)
    axes_setup.label_axes(ax, "Frequency (GHz)", "|H|² (dB)")
    axes_setup.add_legend(ax, **axes_setup.LEGEND_ABOVE, ncols=4, columnspacing=1, handlelength=1.4)
    return ax


def capacity(
    channel: Channel,
    *,
    snr_db: float = SNR_DB,
    water_filling: bool = False,
    normalisation: str = "run",
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the cumulative distribution of the MIMO capacity over runs and frequencies.

    There is a curve for each pair of a transmitter and a receiver. To add another channel, call this again
    with the same `ax` and another `label`.

    Parameters
    ----------
    channel : Channel
        The simulated or measured channel.
    snr_db : float, default 10
        The signal-to-noise ratio in dB.
    water_filling : bool, default False
        Share the power among the eigenmodes by water-filling, and not equally among the transmit ports.
    normalisation : {"run", "ensemble", "none"}, default "run"
        How H is scaled, as in `Channel.capacity`.
    label : str, optional
        The curve's name in the legend. By default it is that of the pair.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The share of channels below a capacity, against that capacity in bit/s/Hz.
    """
    axes_setup.require_type(channel, Channel, _CHANNEL)
    transmitters = ports.terminals(channel.tx)
    receivers = ports.terminals(channel.rx)
    pairs = list(product(transmitters, receivers))
    probabilities = np.linspace(0, 1, _CDF_POINTS)

    ax = axes_setup.given_or_new_axes(ax)
    for transmitter, receiver in pairs:
        pair_channel = channel.select(rx=receivers[receiver], tx=transmitters[transmitter])
        capacities = pair_channel.capacity(
            snr_db, water_filling=water_filling, normalisation=normalisation, per_run=True, per_frequency=True
        )
        curve_name = f"{transmitter} → {receiver}"
        if label:
            curve_name = label if len(pairs) == 1 else f"{label}, {curve_name}"
        ax.plot(
            np.quantile(capacities.values, probabilities, method="inverted_cdf"),
            probabilities,
            color=style.series_colour(len(ax.lines)),
            label=axes_setup.literal_label(curve_name)
            if len(pairs) <= axes_setup.MAX_LEGEND_ENTRIES
            else None,
        )
    ax.set_ylim(0, 1)
    axes_setup.label_axes(ax, f"Capacity at {snr_db:g} dB SNR (bit/s/Hz)", "Share of channels below")
    axes_setup.add_legend(ax, loc="lower right")
    return ax


def _delays_and_powers(result: Channel | Profile | Statistics) -> tuple[Reals, Reals]:
    """The delays in ns, and the power delay profile on the axes (delay, rx, tx)."""
    profile = result.power_delay_profile()
    return NANOSECONDS_PER_SECOND * profile["delay"].values, profile.values


def _last_step_in_range(powers: Reals, range_db: float) -> int:
    """The last delay step at which any link of `powers` (delay, rx, tx) is within `range_db` of the peak."""
    strongest = powers.max(axis=(1, 2))
    is_in_range = strongest >= strongest.max() * 10 ** (-range_db / 10)
    # The delay axis of a Fourier transform is periodic, so the leakage before an early arrival wraps round
    # to its end. That last stretch does not count.
    if is_in_range[0] and is_in_range[-1] and not is_in_range.all():
        last_gap = np.flatnonzero(~is_in_range)[-1]
        is_in_range[last_gap:] = False
    return int(max(np.flatnonzero(is_in_range)[-1], strongest.argmax()))
