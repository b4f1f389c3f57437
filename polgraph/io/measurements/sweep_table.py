"""Measurements in a table: a frequency column, and two columns for each link."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from polgraph._util import checks, tables, text
from polgraph._util.arrays import Complexes, Indices, Reals
from polgraph.channel.channel import Channel
from polgraph.errors import PolgraphError
from polgraph.io.measurements import sweeps
from polgraph.io.results import result_format

_PARTS = {
    "real": {"re", "real"},
    "imag": {"im", "imag", "imaginary"},
    "db": {"db", "logmag"},
    "rad": {"rad", "radian", "radians"},
    "deg": {"deg", "degree", "degrees", "°"},
    "phase": {"phase", "ang", "angle", "arg"},
    "linear": {"mag", "magnitude", "abs", "amplitude", "linmag", "lin", "linear"},
}
_FILLERS = set().union(*_PARTS.values(), {"log", "part", "u"})
_RUN = r"(run|pos|position|sweep|snapshot|measurement)"
_INDEX_COLUMNS = (_RUN, r"(rx|receiver)", r"(tx|transmitter)")
_EXAMPLE = '"frequency_hz, S21_real, S21_imag" or "frequency_ghz, S21_db, S21_deg"'


def read(
    path: Path,
    rx: Any,
    tx: Any,
    variable: str | Sequence[Sequence[str]] | None = None,
    frequency: str | None = None,
    frequency_unit: str | None = None,
) -> Channel:
    """The Channel in a table. Columns called run, rx and tx may number its rows."""
    table = tables.read_table(text.read_text(path))
    links = _links(table)
    column = _frequency_column(table.names, frequency)
    hertz = sweeps.in_hertz(table.column(column), table.names[column], frequency_unit)
    scattering = {ports: name for name in links if (ports := _port_pair(name, "s"))}
    if variable is None and len(scattering) == len(links):
        grids, rx, tx = [_scattering_grid(scattering, rx, tx)], None, None
    else:
        grids = [_named_grid(variable, list(links))] if variable else _evident_grids(list(links))
    values = np.array([[[_values(table, links[name]) for name in row] for row in grid] for grid in grids])
    distinct, places = _places(table, hertz)
    # Rows and columns may each count runs, receive ports and transmit ports.
    blocks = values[..., places].transpose(3, 0, 4, 5, 1, 6, 2)
    runs, _, points, rows, _, columns, _ = blocks.shape
    shape = (runs * len(grids), points, rows * values.shape[1], columns * values.shape[2])
    return sweeps.measured(blocks.reshape(shape), distinct).select(rx=rx, tx=tx)


def _links(table: tables.NumericTable) -> dict[str, dict[str, int]]:
    """For each link's name, the columns of its parts."""
    links: dict[str, dict[str, int]] = {}
    for column, name in enumerate(table.names):
        words = re.findall(
            r"[^\W_]+|°", re.sub(r"(?<=[a-z])(?=[SH]\d)|(?<=\d)(?=[A-Za-z]{2})", " ", name).lower()
        )
        # Rohde & Schwarz analysers write angles in degrees as "ang:".
        words += ["deg"] * name.lower().startswith("ang:")
        part = next((part for part, known in _PARTS.items() if known.intersection(words)), None)
        link = "_".join(word for word in words if word not in _FILLERS)
        if part and links.setdefault(link, {}).setdefault(part, column) != column:
            raise PolgraphError(
                f"Two columns mean the same as {name!r}. Put each link's name in its columns' names."
            )
    whole = {link: parts for link, parts in links.items() if _is_whole(parts)}
    if not whole:
        raise PolgraphError(
            f"The columns are {list(table.names)!r:.200}, but a channel needs real and imaginary parts, "
            f"or levels and phases, under a header such as {_EXAMPLE}."
        )
    for link, parts in links.items():
        # A lone level may be something else, such as a column of transmit power.
        if link not in whole and (parts.keys() & {"real", "imag"} or _port_pair(link, "[hs]")):
            lone = table.names[next(iter(parts.values()))]
            raise PolgraphError(
                f"The column {lone!r} lacks its other part. Name the two alike, as in {_EXAMPLE}."
            )
    return whole


def _is_whole(parts: dict[str, int]) -> bool:
    polar = parts.keys() & {"db", "linear"} and parts.keys() & {"deg", "rad", "phase"}
    return bool(polar or parts.keys() >= {"real", "imag"})


def _values(table: tables.NumericTable, parts: dict[str, int]) -> Complexes:
    if parts.keys() >= {"real", "imag"}:
        return table.column(parts["real"]) + 1j * table.column(parts["imag"])
    if not parts.keys() & {"deg", "rad"}:
        name = table.names[parts["phase"]]
        raise PolgraphError(f"The column {name!r} has no unit. Call it '{name} (deg)' or '{name} (rad)'.")
    phase = table.column(parts["rad"]) if "rad" in parts else np.radians(table.column(parts["deg"]))
    if "db" in parts:
        return 10 ** (table.column(parts["db"], decibels=True) / 20) * np.exp(1j * phase)
    if (size := table.column(parts["linear"])).min() < 0:
        name = table.names[parts["linear"]]
        raise PolgraphError(
            f"The column {name!r} has negative values. If they are in dB, call it '{name} (dB)'."
        )
    return size * np.exp(1j * phase)


def _frequency_column(names: tuple[str, ...], named: str | None) -> int:
    if named is not None:
        return names.index(checks.choice(named, "frequency", names))
    found = [column for column, name in enumerate(names) if sweeps.names_frequency(name)]
    if len(found) != 1:
        raise PolgraphError(
            f"Of the columns {list(names)!r:.200}, {len(found)} are called like a frequency. "
            'Call just one "frequency", or name it with the option frequency.'
        )
    return found[0]


def _port_pair(name: str, letter: str) -> tuple[int, int] | None:
    match = re.search(rf"(?:^|_){letter}_?(?:(\d)(\d)|(\d+)_(\d+))$", name)
    return (int(match[1] or match[3]), int(match[2] or match[4])) if match else None


def _scattering_grid(links: dict[tuple[int, int], str], rx: Any, tx: Any) -> list[list[str]]:
    rows, columns = (sorted({pair[side] for pair in links}) for side in (0, 1))
    if rx is not None or tx is not None or (set(rows) & set(columns) and len(links) > 1):
        places = sweeps.antenna_ports(rx, tx, max(rows + columns))
        rows, columns = ([place + 1 for place in side] for side in places)
    if missing := [f"S{row}{column}" for row in rows for column in columns if (row, column) not in links]:
        raise PolgraphError(
            f"There are no columns for {', '.join(missing)}. Choose other ports with rx and tx."
        )
    return [[links[row, column] for column in columns] for row in rows]


def _named_grid(variable: Any, links: list[str]) -> list[list[str]]:
    return [[checks.choice(name, "variable", links) for name in row] for row in sweeps.name_grid(variable)]


def _evident_grids(links: list[str]) -> list[list[list[str]]]:
    """One [rx][tx] grid of names for each run."""
    if len(links) == 1 or all(re.fullmatch(_RUN + r"_?\d+", name) for name in links):
        return [[[name]] for name in links]
    matrix = {pair: name for name in links if (pair := _port_pair(name, "h"))}
    rows, columns = (sorted({pair[side] for pair in matrix}) for side in (0, 1))
    if not len(links) == len(matrix) == len(rows) * len(columns):
        raise PolgraphError(
            f"The table has the links {links!r:.200}. Name one with the option variable, or arrange them as "
            '[rx][tx], such as variable=[["vv", "vh"], ["hv", "hh"]].'
        )
    return [[[matrix[row, column] for column in columns] for row in rows]]


def _places(table: tables.NumericTable, hertz: Reals) -> tuple[Reals, Indices]:
    """The distinct frequencies, and the row for each (run, frequency, rx, tx)."""
    run, rx, tx = (_index_column(table, pattern) for pattern in _INDEX_COLUMNS)
    distinct, indices = zip(
        *(np.unique(key, return_inverse=True) for key in (run, hertz, rx, tx)), strict=True
    )
    shape = tuple(map(len, distinct))
    flat: Any = np.ravel_multi_index(indices, shape)
    order = np.argsort(flat, kind="stable")
    if len(repeats := order[1:][np.diff(flat[order]) == 0]):
        raise PolgraphError(
            f"Line {table.lines[repeats.min()]} repeats an earlier line's frequency. Number several sweeps "
            "in columns called run, rx and tx, or export the frequencies with more digits."
        )
    if math.prod(shape) != len(flat):
        sizes = ", ".join(f"{size} {axis}" for axis, size in zip(result_format.AXES, shape, strict=True))
        raise PolgraphError(
            f"There are {len(flat)} rows, but their distinct values ({sizes}) need {math.prod(shape)}. "
            "Give every sweep the same frequencies."
        )
    return distinct[1], order.reshape(shape)


def _index_column(table: tables.NumericTable, pattern: str) -> Reals:
    for column, name in enumerate(table.names):
        if re.fullmatch(pattern + r"[ _]?(port|index|number|id)?", name.strip(), re.IGNORECASE):
            return table.column(column)
    return np.zeros(len(table.lines))
