"""The tables in which commands print a result's summary."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from polgraph import units
from polgraph.cli import output

NS_PER_SECOND = 1e9

# What fits across a terminal. Both are empirical.
_MAX_PAIRS_AS_COLUMNS = 4  # With more pairs of a transmitter and a receiver, each gets a row.
_MAX_PORTS_IN_LINK_TABLE = 8  # At either end. With more, the links' gains are not printed.


class Quantity(NamedTuple):
    """How a value of a summary is shown. `scale` converts it to the unit in the heading."""

    heading: str
    decimals: int = 2
    scale: float = 1.0

    def text(self, value: float | None) -> str:
        """The value in this quantity's unit, or "-" where there is none."""
        return output.number_text(value, self.decimals, self.scale)


# By their keys in a summary, in the order of printing.
CHANNEL_QUANTITIES = {
    "path_gain_db": Quantity("Path gain (dB)"),
    "xpr_db": Quantity("XPR (dB)"),
    "xpr_theta_db": Quantity("XPR θ (dB)"),
    "xpr_phi_db": Quantity("XPR φ (dB)"),
    "cpr_db": Quantity("CPR (dB)"),
    "mean_delay": Quantity("Mean delay (ns)", scale=NS_PER_SECOND),
    "delay_spread": Quantity("Delay spread (ns)", scale=NS_PER_SECOND),
    "reverberation_time": Quantity("Reverberation time (ns)", scale=NS_PER_SECOND),
    "capacity": Quantity("Capacity (bit/s/Hz)"),
}


def band_text(band: Mapping[str, Any]) -> str:
    """A band's summary, for people to read."""
    start = units.format_hertz(band["start"])
    if band["points"] == 1:
        return start
    return f"{start} to {units.format_hertz(band['stop'])} in {band['points']:,} points"


def print_pairs(pairs: list[dict[str, Any]]) -> None:
    """Print the quantities of each pair of a transmitter and a receiver, and for a few, each link's gain."""
    keys = [key for key in CHANNEL_QUANTITIES if any(pair.get(key) is not None for pair in pairs)]
    # One row for each quantity, and one column for each pair.
    grid = [["", *(f"{pair['transmitter']} → {pair['receiver']}" for pair in pairs)]]
    for key in keys or ["path_gain_db"]:
        grid.append([CHANNEL_QUANTITIES[key].heading, *(_cell(pair, key) for pair in pairs)])
    has_few_pairs = len(pairs) <= _MAX_PAIRS_AS_COLUMNS
    if not has_few_pairs:
        grid = [list(column) for column in zip(*grid, strict=True)]

    output.print_line()
    output.print_table(headings=grid[0], rows=grid[1:])
    if any(pair.get("delay_spread_doubtful") for pair in pairs):
        output.print_line("* Doubtful: the profile does not die away within the delay axis. Use more points.")
    if has_few_pairs:
        for pair in pairs:
            if max(len(pair["rx"]), len(pair["tx"])) <= _MAX_PORTS_IN_LINK_TABLE:
                output.print_line()
                _print_link_gains(pair)


def _print_link_gains(pair: Mapping[str, Any]) -> None:
    """Print a row for each rx port and a column for each tx port. A link with no power is a "null"."""
    rows = []
    for rx_port, gains_db in zip(pair["rx"], pair["link_gain_db"], strict=True):
        cells = ["null" if gain_db is None else output.number_text(gain_db) for gain_db in gains_db]
        rows.append([rx_port, *cells])
    output.print_table(["Link gain (dB)", *pair["tx"]], rows)


def _cell(pair: Mapping[str, Any], key: str) -> str:
    """One value of a pair, with an asterisk if it is doubtful."""
    text = CHANNEL_QUANTITIES[key].text(pair.get(key))
    is_doubtful = key == "delay_spread" and pair.get("delay_spread_doubtful")
    return f"*{text}" if is_doubtful else text
