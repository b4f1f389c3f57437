"""Measurements in a table: a column of frequencies, and two columns for each link.

A column's name gives a link and a quantity: "S21 Phase (deg)" is the link "s21" and the quantity "deg".
Runs and ports may lie side by side, as links with names such as "pos1" or "h01". They may also lie one below
another, numbered by columns called run, rx and tx. A table may do both.
"""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np

from polgraph._util import checks, numeric_tables, text
from polgraph._util.arrays import Complexes, Indices, Reals
from polgraph.channel.channel import Channel
from polgraph.channel.ports import PortChoice
from polgraph.errors import PolgraphError
from polgraph.io.measurements import sweeps
from polgraph.io.measurements.sweeps import NameGrid
from polgraph.io.results.result_format import CHANNEL_AXES

# For one link, the index of the column that holds each quantity.
_LinkColumns: TypeAlias = dict[str, int]

# The words that name each quantity. The first quantity that fits wins, so that "Magnitude (dB)" is "db"
# and "Phase (deg)" is "deg". That leaves "phase" for a phase with no unit, which is an error.
_QUANTITY_WORDS = {
    "real": {"re", "real"},
    "imag": {"im", "imag", "imaginary"},
    "db": {"db", "logmag"},
    "rad": {"rad", "radian", "radians"},
    "deg": {"deg", "degree", "degrees", "°"},
    "phase": {"phase", "ang", "angle", "arg"},
    "linear": {"mag", "magnitude", "abs", "amplitude", "linmag", "lin", "linear"},
}
# Words that are no part of a link's name. "U" is the unit that analysers show for a linear ratio.
_NON_LINK_WORDS = {"log", "part", "u"}.union(*_QUANTITY_WORDS.values())
# Where words meet with nothing between them: before the link in "ReS21", and after it in "S21Re".
_HIDDEN_WORD_BREAK = re.compile(r"(?<=[a-z])(?=[SH]\d)|(?<=\d)(?=[A-Za-z]{2})")

# Regular expressions for the names of the columns that number the rows.
_RUN_NAME = r"(run|pos|position|sweep|snapshot|measurement)"
_RX_NAME = r"(rx|receiver)"
_TX_NAME = r"(tx|transmitter)"

_EXAMPLE_HEADERS = '"frequency_hz, S21_real, S21_imag" or "frequency_ghz, S21_db, S21_deg"'


def read(
    path: Path,
    rx: PortChoice,
    tx: PortChoice,
    variable: str | Sequence[Sequence[str]] | None = None,
    frequency: str | None = None,
    frequency_unit: str | None = None,
) -> Channel:
    """The Channel in a table. The options are those of `read_channel`."""
    table = numeric_tables.read_table(text.read_text(path))
    links = _find_links(table.names)
    column = _find_frequency_column(table.names, frequency)
    row_frequency = sweeps.to_hertz(table.column(column), table.names[column], frequency_unit)

    s_parameters = _links_by_ports(list(links), letter="s")
    if variable is None and len(s_parameters) == len(links):
        # Here `rx` and `tx` are the analyser's ports, so nothing is left to select afterwards.
        grid = _s_parameter_grid(s_parameters, rx, tx)
        return _assemble_channel(table, links, [grid], row_frequency)
    grids = [_chosen_grid(variable, list(links))] if variable else _infer_grids(list(links))
    return _assemble_channel(table, links, grids, row_frequency).select(rx=rx, tx=tx)


def _assemble_channel(
    table: numeric_tables.NumericTable,
    links: dict[str, _LinkColumns],
    grids: list[NameGrid],
    row_frequency: Reals,
) -> Channel:
    """The Channel of the links in `grids`, which has one grid for each run that lies side by side."""
    # The axes are (run, rx, tx) as the columns count them, and then the table's rows.
    values = np.array(
        [[[_link_values(table, links[name]) for name in row] for row in grid] for grid in grids]
    )
    frequency, row_at = _index_rows(table, row_frequency)
    column_runs, column_rx, column_tx, _ = values.shape
    row_runs, points, row_rx, row_tx = row_at.shape

    # Unfold the rows, and merge each of their axes with that of the columns, which varies faster:
    # (row run, column run, frequency, row rx, column rx, row tx, column tx).
    transfer = values[..., row_at].transpose(3, 0, 4, 5, 1, 6, 2)
    transfer = transfer.reshape(row_runs * column_runs, points, row_rx * column_rx, row_tx * column_tx)
    return sweeps.sorted_channel(transfer, frequency)


# What each column holds.


def _find_frequency_column(column_names: tuple[str, ...], frequency_name: str | None) -> int:
    """The index of the column that the user has named, or else of the only one called like a frequency."""
    if frequency_name is not None:
        return column_names.index(checks.choice(frequency_name, "frequency", column_names))
    candidates = [column for column, name in enumerate(column_names) if sweeps.is_frequency_name(name)]
    if len(candidates) != 1:
        raise PolgraphError(
            f"Of the columns {list(column_names)!r:.200}, {len(candidates)} are called like a frequency. "
            'Call just one "frequency", or name it with the option frequency.'
        )
    return candidates[0]


def _find_links(column_names: tuple[str, ...]) -> dict[str, _LinkColumns]:
    """The links that have the two columns needed for a complex value, by name."""
    links: dict[str, _LinkColumns] = {}
    for column, column_name in enumerate(column_names):
        link, quantity = _parse_column_name(column_name)
        if quantity is None:
            continue
        columns = links.setdefault(link, {})
        if quantity in columns:
            raise PolgraphError(
                f"Two columns mean the same as {column_name!r}. Put each link's name in its columns' names."
            )
        columns[quantity] = column

    complete_links = {link: columns for link, columns in links.items() if _is_complete(columns)}
    if not complete_links:
        raise PolgraphError(
            f"The columns are {list(column_names)!r:.200}, but a channel needs real and imaginary parts, "
            f"or levels and phases, under a header such as {_EXAMPLE_HEADERS}."
        )
    for link, columns in links.items():
        # A lone level may be something else, such as a column of transmit power, and is ignored.
        is_surely_link = "real" in columns or "imag" in columns or _port_pair(link, letters="hs")
        if is_surely_link and link not in complete_links:
            lone_name = column_names[min(columns.values())]
            raise PolgraphError(
                f"The column {lone_name!r} lacks its other part. "
                f"Name the two alike, as in {_EXAMPLE_HEADERS}."
            )
    return complete_links


def _parse_column_name(name: str) -> tuple[str, str | None]:
    """The link and the quantity that a column's name gives. The quantity is None if it gives none.

    >>> _parse_column_name("Trc1 S21 Magnitude (dB)")
    ('trc1_s21', 'db')
    """
    words = re.findall(r"[^\W_]+|°", _HIDDEN_WORD_BREAK.sub(" ", name).lower())
    if name.lower().startswith("ang:"):
        words.append("deg")  # Rohde & Schwarz analysers mark angles in degrees like this.
    link = "_".join(word for word in words if word not in _NON_LINK_WORDS)
    for quantity, quantity_words in _QUANTITY_WORDS.items():
        if not quantity_words.isdisjoint(words):
            return link, quantity
    return link, None


def _is_complete(columns: _LinkColumns) -> bool:
    """Whether a link has its real and imaginary parts, or its magnitude and phase."""
    has_magnitude = "db" in columns or "linear" in columns
    has_phase = "deg" in columns or "rad" in columns or "phase" in columns
    return ("real" in columns and "imag" in columns) or (has_magnitude and has_phase)


def _link_values(table: numeric_tables.NumericTable, columns: _LinkColumns) -> Complexes:
    """A link's complex value in each row, (rows,)."""
    if "real" in columns and "imag" in columns:
        return np.asarray(table.column(columns["real"]) + 1j * table.column(columns["imag"]), dtype=complex)
    phase = _phase(table, columns)
    return np.asarray(_magnitude(table, columns) * np.exp(1j * phase), dtype=complex)


def _phase(table: numeric_tables.NumericTable, columns: _LinkColumns) -> Reals:
    """A link's phase in radians, (rows,)."""
    if "rad" in columns:
        return table.column(columns["rad"])
    if "deg" in columns:
        return np.radians(table.column(columns["deg"]))
    name = table.names[columns["phase"]]
    raise PolgraphError(f"The column {name!r} has no unit. Call it '{name} (deg)' or '{name} (rad)'.")


def _magnitude(table: numeric_tables.NumericTable, columns: _LinkColumns) -> Reals:
    """A link's linear magnitude |H|, (rows,). A level in decibels is 20·log10 |H|."""
    if "db" in columns:
        return 10 ** (table.column(columns["db"], decibels=True) / 20)
    magnitude = table.column(columns["linear"])
    if magnitude.min() < 0:
        name = table.names[columns["linear"]]
        raise PolgraphError(
            f"The column {name!r} has negative values. If they are in dB, call it '{name} (dB)'."
        )
    return magnitude


# How the links are arranged side by side.


def _port_pair(link: str, letters: str) -> tuple[int, int] | None:
    """The numbers (rx, tx) that end a link's name after one of `letters`, as in "s21" or "h_10_2"."""
    match = re.search(rf"(?:^|_)[{letters}]_?(?:(\d)(\d)|(\d+)_(\d+))$", link)
    if not match:
        return None
    return int(match[1] or match[3]), int(match[2] or match[4])


def _links_by_ports(links: list[str], letter: str) -> dict[tuple[int, int], str]:
    """Those of the links that are named by `letter` and two numbers, by their numbers (rx, tx)."""
    return {pair: link for link in links if (pair := _port_pair(link, letter))}


def _s_parameter_grid(links: dict[tuple[int, int], str], rx: PortChoice, tx: PortChoice) -> NameGrid:
    """The S-parameters from the analyser's ports `tx` to its ports `rx`.

    The ports need not be given if the table has one link, or if none of its ports both sends and receives.
    """
    rx_ports = sorted({rx_port for rx_port, _ in links})
    tx_ports = sorted({tx_port for _, tx_port in links})
    is_direction_unclear = len(links) > 1 and not set(rx_ports).isdisjoint(tx_ports)
    if rx is not None or tx is not None or is_direction_unclear:
        rows, columns = sweeps.analyser_port_indices(rx, tx, port_count=max(rx_ports + tx_ports))
        rx_ports = [row + 1 for row in rows]
        tx_ports = [column + 1 for column in columns]
    missing = [
        f"S{rx_port}{tx_port}"
        for rx_port in rx_ports
        for tx_port in tx_ports
        if (rx_port, tx_port) not in links
    ]
    if missing:
        raise PolgraphError(
            f"There are no columns for {', '.join(missing)}. Choose other ports with rx and tx."
        )
    return [[links[rx_port, tx_port] for tx_port in tx_ports] for rx_port in rx_ports]


def _chosen_grid(variable: str | Sequence[Sequence[str]], links: list[str]) -> NameGrid:
    """The links that the option `variable` names, in any letter case."""
    return [[checks.choice(name, "variable", links) for name in row] for row in sweeps.name_grid(variable)]


def _infer_grids(links: list[str]) -> list[NameGrid]:
    """One grid for each run, from links that are named like runs ("pos1") or like entries of H ("h01")."""
    if len(links) == 1 or all(re.fullmatch(_RUN_NAME + r"_?\d+", link) for link in links):
        return [[[link]] for link in links]
    entries = _links_by_ports(links, letter="h")
    rows = sorted({row for row, _ in entries})
    columns = sorted({column for _, column in entries})
    if not len(links) == len(entries) == len(rows) * len(columns):
        raise PolgraphError(
            f"The table has the links {links!r:.200}. Name one with the option variable, or arrange them as "
            '[rx][tx], such as variable=[["vv", "vh"], ["hv", "hh"]].'
        )
    grid = [[entries[row, column] for column in columns] for row in rows]
    return [grid]


# How the rows are arranged one below another.


def _index_rows(table: numeric_tables.NumericTable, row_frequency: Reals) -> tuple[Reals, Indices]:
    """The distinct frequencies, and an array (run, frequency, rx, tx) of the row that holds each entry.

    The rows may be in any order, but every combination must come exactly once.
    """
    keys = (
        _numbering_column(table, _RUN_NAME),
        row_frequency,
        _numbering_column(table, _RX_NAME),
        _numbering_column(table, _TX_NAME),
    )
    axis_values = [np.unique(key) for key in keys]
    axis_indices = [np.searchsorted(values, key) for values, key in zip(axis_values, keys, strict=True)]
    shape = tuple(len(values) for values in axis_values)
    # Where each row belongs in the flattened array. Sorting by that puts the rows in the array's order.
    flat_index = np.asarray(np.ravel_multi_index(axis_indices, shape))
    order = np.argsort(flat_index, kind="stable")

    repeated_rows = order[1:][np.diff(flat_index[order]) == 0]
    if repeated_rows.size:
        raise PolgraphError(
            f"Line {table.lines[repeated_rows.min()]} repeats an earlier line's frequency. Number several "
            "sweeps in columns called run, rx and tx, or export the frequencies with more digits."
        )
    if math.prod(shape) != len(order):
        sizes = ", ".join(f"{size} {axis}" for axis, size in zip(CHANNEL_AXES, shape, strict=True))
        raise PolgraphError(
            f"There are {len(order)} rows, but their distinct values ({sizes}) need {math.prod(shape)}. "
            "Give every sweep the same frequencies."
        )
    frequency = axis_values[CHANNEL_AXES.index("frequency")]
    return frequency, order.reshape(shape)


def _numbering_column(table: numeric_tables.NumericTable, name_pattern: str) -> Reals:
    """The first column (rows,) with a name such as "rx" or "RX port", or zeros if there is none."""
    for column, name in enumerate(table.names):
        if re.fullmatch(name_pattern + r"[ _]?(port|index|number|id)?", name.strip(), re.IGNORECASE):
            return table.column(column)
    return np.zeros(len(table.lines))
