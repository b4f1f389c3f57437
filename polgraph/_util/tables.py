"""Tables of numbers as people and spreadsheets save them.

Errors name the line but not the file: put that in front with `errors.located`.
"""

import csv
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polgraph._util import limits
from polgraph._util.arrays import Indices, Reals
from polgraph.errors import PolgraphError

_DELIMITERS = (";", "\t", ",", "|", None)  # None is any run of blanks
_TYPOGRAPHY = str.maketrans("\u2212\u2013\xa0\u202f\u201c\u201d", '--  ""', "\ufeff\u200b")
_NUMBER = re.compile(r"[-+]?(?:(?:\d+(?:\.\d*|,\d+)?|[.,]\d+)(?:[ed][-+]?\d+)?|nan|inf(?:inity)?)", re.I)
_GROUPED = re.compile(r"[-+]?\d{1,3}(?:[.,' ]\d{3})+(?:[.,]\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_EMPTY = re.compile(r"""[\s,;|"=_-]*""")
# A spreadsheet's #N/A or #DIV/0! is a faulty cell, not a comment.
_COMMENT = re.compile(r'"?(?:#(?!N/A|NV\b|[A-Z/0]+[!?])|%|!|//)')
_UNIT = re.compile(
    r"[\[(]?\s*+(deg\w*\.?|°|rad\w*|db\w*|[kmgt]?hz|[mnpuµ]?[sv]|v/m|lin\w*|-|)\s*+[\])]?", re.I
)
_SPACED_NAME = re.compile(r'"[^"]*"|(?:\s*\[[^\[\]]*\]|\s*\([^()]*\)|[^\s"])+')
_TITLE_LINES = 1000


class NoTableError(PolgraphError):
    """The text holds no rows of numbers at all."""


class Line(NamedTuple):
    """One line of a file, and its number from 1."""

    number: int
    text: str


@dataclass(frozen=True)
class NumericTable:
    """Rows of numbers under their column names. A name is "" where the table has no header."""

    names: tuple[str, ...]
    titles: tuple[str, ...]  # the lines above the header
    lines: Indices  # each row's line in the file
    _values: Reals
    _faults: dict[int, str]  # why a column is not numbers; it matters only if the column is used

    def column(self, index: int, *, decibels: bool = False) -> Reals:
        """One column as finite numbers. A level in decibels may also be −inf."""
        values = self._values[:, index]
        name = f"column {self.names[index] or index + 1!r:.60}"
        if index in self._faults:
            raise PolgraphError(f"In {name}, {self._faults[index]}")
        bad = ~(np.isfinite(values) | (decibels & (values < 0)))
        if bad.any():
            raise PolgraphError(
                f"In {name}, line {self.lines[bad][0]} has {values[bad][0]}, but must have a finite number."
            )
        return values


def content_lines(text: str) -> list[Line]:
    """The lines that hold more than blanks, delimiters or a rule, each trimmed of spaces."""
    limits.require_memory(12 * len(text) + 200 * text.count("\n"), "Reading it", "Export fewer samples.")
    if not text.isascii():
        text = text.translate(_TYPOGRAPHY)
    lines = enumerate(text.split("\n"), 1)
    return [Line(number, line.strip(" ")) for number, line in lines if not _EMPTY.fullmatch(line)]


def read_table(text: str) -> NumericTable:
    """The table in `text`, with cells parted by commas, semicolons, tabs or spaces.

    Title rows, comments, blank rows, a row of units, repeated headers and closing notes are passed over.
    Decimal commas are read wherever they cannot be mistaken.

    >>> table = read_table('Run 7\\n\\n"f [GHz]";level\\n2,4;-3\\n2,5;-4,5\\n')
    >>> table.names, table.column(1).tolist(), table.lines.tolist()
    (('f [GHz]', 'level'), [-3.0, -4.5], [4, 5])
    """
    lines = content_lines(text)
    start, delimiter = _first_row(lines)
    width = len(_trimmed(_cells(lines[start].text, delimiter)))
    # Faulty first rows are still rows, and must not pass for titles.
    while start and _is_faulty_row(_cells(lines[start - 1].text, delimiter), width):
        start -= 1
    above, rows = lines[:start], lines[start:]
    names, header = _header(above, delimiter, width)
    repeated = {line.text for line in above[header:]}
    rows = [row for row in rows if row.text not in repeated and not _COMMENT.match(row.text)]
    while len(rows) > 1 and _is_note(_cells(rows[-1].text, delimiter)):
        rows.pop()
    return _table(rows, names, delimiter, tuple(line.text for line in above[:header]))


def read_rows(rows: Sequence[Line], names: Sequence[str]) -> NumericTable:
    """Lines known to be rows of numbers, one for each of `names`."""
    if not rows:
        raise PolgraphError(
            f"The rows of {', '.join(names):.200} are missing. The file is cut short or empty."
        )
    delimiter = _delimiter(rows[0].text)[1]
    return _table(rows, tuple(names), None if delimiter == "\t" else delimiter, ())


def numbers(line: Line, count: int | None = None) -> list[float]:
    """The finite numbers on a line that holds nothing else; exactly `count` of them, if that is given."""
    found = _cells(line.text, None)
    if not all(map(_NUMBER.fullmatch, found)) or len(found) != (count or len(found)):
        found = _trimmed(_cells(line.text, _delimiter(line.text)[1]))
    values = [_float(cell) for cell in found if _NUMBER.fullmatch(cell)]
    if not values or not len(values) == len(found) == (count or len(found)) or not np.isfinite(values).all():
        wanted = {None: "numbers only", 1: "one finite number"}.get(count, f"{count} finite numbers")
        raise PolgraphError(f"Line {line.number} has {line.text[:60]!r} where it must have {wanted}.")
    return values


def is_numeric(text: str) -> bool:
    """Whether a line holds numbers and nothing else."""
    return _delimiter(text)[0] == 1


def _cells(text: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return text.replace('"', " ").split()
    if '"' in text:
        with suppress(csv.Error):
            return [
                cell.strip() for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
            ]
    return [cell.strip() for cell in text.split(delimiter)]


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=0)]


def _is_figure(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _GROUPED.fullmatch(cell))


def _is_note(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return not filled or (not _is_figure(filled[0]) and 2 * sum(map(_is_figure, filled)) <= len(filled))


def _is_faulty_row(cells: list[str], width: int) -> bool:
    return len(_trimmed(cells)) <= width <= len(cells) and _is_figure(cells[0])


def _delimiter(text: str) -> tuple[float, str | None]:
    """The share of numbers among the cells, under the delimiter that gives the most."""

    def score(delimiter: str | None) -> float:
        if delimiter and delimiter not in text:
            return 0.0
        cells = _trimmed(_cells(text[:10_000], delimiter))
        weight = sum(1.0 if cell else 0.1 for cell in cells)
        return sum(map(_is_figure, cells)) / (weight or 1)

    best = max(_DELIMITERS, key=score)
    return score(best), best


def _first_row(lines: list[Line]) -> tuple[int, str | None]:
    def shape(line: Line) -> tuple[str | None, int] | None:
        share, delimiter = _delimiter(line.text)
        count = sum(map(_is_figure, _cells(line.text[:10_000], delimiter)))
        return (delimiter, count) if share >= 0.5 and count >= 2 and not _COMMENT.match(line.text) else None

    for index, line in enumerate(lines[:_TITLE_LINES]):
        if not (own := shape(line)):
            continue
        # A title may be mostly numbers too, but it has words below it, and no rows of its own shape.
        below = [shape(other) for other in lines[index + 1 : index + 5]]
        if all(below) or (own in below and (below[0] or is_numeric(line.text))):
            return index, own[0]
    raise NoTableError(
        "It holds no table. Give a row of column names, then rows of numbers "
        "parted by commas, semicolons, tabs or spaces."
    )


def _header(above: list[Line], delimiter: str | None, width: int) -> tuple[tuple[str, ...], int]:
    """The names of `width` columns or more, and their place among the lines above the rows."""
    split = [_names(line.text, delimiter, width) for line in above]
    units: list[str] = []
    for index in reversed(range(len(above))):
        names = split[index]
        if index and not units and all(map(_UNIT.fullmatch, names)):
            units = [unit.strip("[]() -") for unit in names]
        elif len(names) == width or (delimiter and len(names) > width):
            if delimiter is None and len(units) not in (0, width):
                break
            padded = [*units, *[""] * len(names)]
            return tuple(f"{n} [{u}]" if u else n for n, u in zip(names, padded, strict=False)), index
    if above and len(split[-1]) > 1 and not _COMMENT.match(above[-1].text):
        raise PolgraphError(
            f"Line {above[-1].number} names {len(split[-1])} columns, but the row below it has "
            f"{width} cells. "
            "Give each column one name; with decimal commas, part the cells with semicolons."
        )
    return ("",) * width, len(above)


def _names(text: str, delimiter: str | None, width: int) -> list[str]:
    text = re.sub(r"^(?:[#%!]|//)+ *", "", text)
    ways = [_trimmed(_cells(text, delimiter))] if delimiter else []
    if delimiter in (None, "\t") and len(text) < 100_000:
        spaced = [name.strip('" \t') for name in _SPACED_NAME.findall(" ".join(text.split()))]
        ways += [spaced, re.split(r"\s{2,}|\t", text.strip())]
    ways += [_trimmed(_cells(text, other)) for other in ",;"]
    return next((names for names in ways if len(names) == width), ways[0])


def _table(
    rows: Sequence[Line], names: tuple[str, ...], delimiter: str | None, titles: tuple[str, ...]
) -> NumericTable:
    lines = np.array([row.number for row in rows])
    with suppress(ValueError):
        values = np.loadtxt([row.text for row in rows], delimiter=delimiter, comments=None, ndmin=2)
        if values.shape == (len(rows), len(names)):
            return NumericTable(names, titles, lines, values, {})
    limits.require_memory(90 * len(rows) * len(names), "Reading it", "Export fewer samples.")
    cells = [_row(row, delimiter, len(names)) for row in rows]
    _check_decimal_marks(rows, cells, delimiter)
    values, faults = np.zeros((len(rows), len(names))), {}
    for index, column in enumerate(zip(*cells, strict=True)):
        bad = next((row for row, cell in enumerate(column) if not _NUMBER.fullmatch(cell)), None)
        if bad is None:
            values[:, index] = list(map(_float, column))
        else:
            found = repr(column[bad][:40]) if column[bad] else "no value"
            faults[index] = f"line {lines[bad]} has {found}, but must have a plain number, such as -1234.5."
    return NumericTable(names, titles, lines, values, faults)


def _row(row: Line, delimiter: str | None, width: int) -> list[str]:
    cells = _cells(re.split(r" #(?![A-Z])", row.text)[0], delimiter)
    if any(cells[width:]) or (delimiter is None and len(cells) < width):
        hint = " With decimal commas, part the cells with semicolons." if delimiter == "," else ""
        raise PolgraphError(
            f"Line {row.number} has {len(_trimmed(cells))} cells, but must have {width}: "
            f"{row.text[:60]!r}. Mend it or export the file again.{hint}"
        )
    return (cells + [""] * width)[:width]


def _check_decimal_marks(rows: Sequence[Line], cells: list[list[str]], delimiter: str | None) -> None:
    """Refuse a comma or a point that may part thousands."""

    def marked(mark: str) -> list[list[tuple[int, str]]]:
        columns = (zip(rows, column, strict=True) for column in zip(*cells, strict=True))
        return [
            [(row.number, cell) for row, cell in column if mark in cell and _NUMBER.fullmatch(cell)]
            for column in columns
        ]

    def doubtful(found: list[tuple[int, str]]) -> bool:
        return bool(found) and all(_MAYBE_THOUSANDS.fullmatch(cell) for _, cell in found)

    if not any(commas := marked(",")):
        return
    points = marked(".")
    for own_commas, own_points in zip(commas, points, strict=True):
        if any(points) and ((own_commas and own_points) or doubtful(own_commas + own_points)):
            comma, point = (own_commas or max(commas))[0], (own_points or max(points))[0]
            raise PolgraphError(
                f"Line {comma[0]} has {comma[1][:40]!r} and line {point[0]} has {point[1][:40]!r}, so the "
                "decimal mark is unclear. Use one mark throughout, and no thousands separators."
            )
    if delimiter != ";" and doubtful(found := [pair for column in commas for pair in column]):
        raise PolgraphError(
            f"Line {found[0][0]} has {found[0][1]!r}, whose comma may be a decimal mark or a thousands "
            "separator. Write decimal points, and no thousands separators."
        )


def _float(cell: str) -> float:
    return float(cell.replace(",", ".").lower().replace("d", "e"))
