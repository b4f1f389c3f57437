"""The tables of a result's summary."""

from collections.abc import Mapping
from typing import Any

from polgraph import units
from polgraph.cli import output

# Each figure's heading, decimals and scale.
FIGURES = {
    "path_gain_db": ("Path gain (dB)", 2, 1.0),
    "xpr_db": ("XPR (dB)", 2, 1.0),
    "xpr_theta_db": ("XPR θ (dB)", 2, 1.0),
    "xpr_phi_db": ("XPR φ (dB)", 2, 1.0),
    "cpr_db": ("CPR (dB)", 2, 1.0),
    "mean_delay": ("Mean delay (ns)", 2, 1e9),
    "delay_spread": ("Delay spread (ns)", 2, 1e9),
    "reverberation_time": ("Reverberation time (ns)", 2, 1e9),
    "capacity": ("Capacity (bit/s/Hz)", 2, 1.0),
}
_MOST_PAIRS_ACROSS = 4
_MOST_PORTS = 8


def band_text(band: Mapping[str, Any]) -> str:
    """A band's summary for people to read."""
    start, stop = (units.format_hertz(band[end]) for end in ("start", "stop"))
    return start if band["points"] == 1 else f"{start} to {stop} in {band['points']:,} points"


def print_pairs(pairs: list[dict[str, Any]]) -> None:
    """Print the figures of each transmitter and receiver and, for a few, the gain of each link."""
    names = [f"{pair['transmitter']} → {pair['receiver']}" for pair in pairs]
    shown = [key for key in FIGURES if any(pair.get(key) is not None for pair in pairs)] or ["path_gain_db"]
    grid = [["", *names], *([FIGURES[key][0], *(_cell(pair, key) for pair in pairs)] for key in shown)]
    is_few = len(pairs) <= _MOST_PAIRS_ACROSS
    headings, *rows = grid if is_few else zip(*grid, strict=True)
    output.print_line()
    output.print_table(headings, rows)
    if any(pair.get("delay_spread_doubtful") for pair in pairs):
        output.print_line("* Doubtful: the profile does not die away within the delay axis. Use more points.")
    for pair in pairs if is_few else ():
        if max(len(pair["rx"]), len(pair["tx"])) <= _MOST_PORTS:
            output.print_line()
            print_links(pair)


def print_links(links: Mapping[str, Any]) -> None:
    """Print `link_gain_db` with the names of its `rx` and `tx` ports."""
    rows = [
        [port, *("null" if gain is None else output.number(gain) for gain in gains)]
        for port, gains in zip(links["rx"], links["link_gain_db"], strict=True)
    ]
    output.print_table(["Link gain (dB)", *links["tx"]], rows)


def _cell(pair: Mapping[str, Any], key: str) -> str:
    doubtful = key == "delay_spread" and pair.get("delay_spread_doubtful")
    return "*" * bool(doubtful) + output.number(pair.get(key), *FIGURES[key][1:])
