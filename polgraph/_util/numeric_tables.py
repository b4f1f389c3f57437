"""Tables of numbers as instruments, field solvers and spreadsheets save them.

This reader is our own because `pandas.read_csv` and `numpy.loadtxt` must be told where the header is and
which decimal mark is used, and these files do not say. They have title rows, rows of units, repeated
headers and closing notes. The reader works the layout out, refuses a number that could be read in two ways,
and names the line of each fault. Tidy rows still go through `numpy.loadtxt`, for speed.

Errors name the line but not the file: put that in front with `errors.located`.
"""

import csv
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import zip_longest
from typing import NamedTuple, TypeAlias

import numpy as np

from polgraph._util import limits
from polgraph._util.arrays import Indices, Reals
from polgraph.errors import PolgraphError

# What separates the cells of a row. As in `str.split`, None is any run of white space.
_Delimiter: TypeAlias = str | None
# Of delimiters that fit equally well, the first wins. So "1,5;2" has a decimal comma.
_DELIMITERS = (";", "\t", ",", "|", None)

_TYPOGRAPHY_TO_ASCII = str.maketrans(
    {
        "\N{MINUS SIGN}": "-",
        "\N{EN DASH}": "-",
        "\N{NO-BREAK SPACE}": " ",
        "\N{NARROW NO-BREAK SPACE}": " ",
        "\N{LEFT DOUBLE QUOTATION MARK}": '"',
        "\N{RIGHT DOUBLE QUOTATION MARK}": '"',
        "\N{ZERO WIDTH NO-BREAK SPACE}": None,
        "\N{ZERO WIDTH SPACE}": None,
    }
)

_NUMBER = re.compile(
    r"""[-+]? (?:
        (?: \d+ (?: \.\d* | ,\d+ )? | [.,]\d+ )   # digits, with a decimal point or a decimal comma
        (?: [ed] [-+]? \d+ )?                     # an exponent, for which Fortran writes D
        | nan | inf(?:inity)?
    )""",
    re.IGNORECASE | re.VERBOSE,
)
# Such as 1.234,5 or 1'234. It shows that a line is a row, but is never read as a value.
_NUMBER_WITH_THOUSANDS = re.compile(r"[-+]?\d{1,3}(?:[.,' ]\d{3})+(?:[.,]\d+)?")
# Such as 2,400 or 2.400, which is 2.4 in one locale and 2400 in another.
_AMBIGUOUS_NUMBER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_BLANK_OR_RULE = re.compile(r"""[\s,;|"=_-]*""")
# A spreadsheet's #N/A (#NV in German) or #DIV/0! is a faulty cell, not a comment.
_COMMENT_LINE = re.compile(r'"?(?:#(?!N/A|NV\b|[A-Z/0]+[!?])|%|!|//)')
_COMMENT_MARKS = re.compile(r"^(?:[#%!]|//)+ *")
_TRAILING_COMMENT = re.compile(r" #(?![A-Z])")
# A cell in a row of units, such as "[deg]", "dBi" or "V/m". It may be empty, or a dash.
_UNIT = re.compile(
    r"[\[(]?\s*+(deg\w*\.?|°|rad\w*|db\w*|[kmgt]?hz|[mnpuµ]?[sv]|v/m|lin\w*|-|)\s*+[\])]?", re.IGNORECASE
)
# A name in a header that is separated by spaces: quoted, or a word with its brackets, as in "f [GHz]".
_NAME_WITH_BRACKETS = re.compile(r'"[^"]*"|(?:\s*\[[^\[\]]*\]|\s*\([^()]*\)|[^\s"])+')

# How the first row is found. All are empirical.
_MAX_TITLE_LINES = 1000
_MIN_NUMBER_SHARE = 0.5  # of the cells of a row
_MIN_NUMBERS_IN_ROW = 2
_CONFIRMING_LINES = 4  # the lines below a candidate that are compared with it
_EMPTY_CELL_WEIGHT = 0.1  # how much an empty cell counts against a delimiter, where a word counts 1

# These bound the time spent on a file that is one huge line.
_SNIFFED_CHARACTERS = 10_000
_LONGEST_SPACED_HEADER = 100_000  # characters

# Estimates of the memory that Python's strings and lists take while a table is read.
_BYTES_PER_CHARACTER = 12
_BYTES_PER_LINE = 200
_BYTES_PER_CELL = 90


class NoTableError(PolgraphError):
    """The text holds no rows of numbers at all."""


class Line(NamedTuple):
    """One line of a file, and its number from 1."""

    number: int
    text: str


@dataclass(frozen=True)
class NumericTable:
    """Rows of numbers under their column names."""

    names: tuple[str, ...]  # (columns,); each is "" where the table has no header
    titles: tuple[str, ...]  # the lines above the header
    lines: Indices  # (rows,); the number of each row's line in the file
    values: Reals  # (rows, columns)
    faults: dict[int, str]  # by column, why it is not numbers; this matters only if the column is used

    def column(self, index: int, *, decibels: bool = False) -> Reals:
        """One column (rows,) as finite numbers. A level in decibels may also be −inf."""
        values = self.values[:, index]
        label = f"column {self.names[index] or index + 1!r:.60}"
        if index in self.faults:
            raise PolgraphError(f"In {label}, {self.faults[index]}")
        is_valid = np.isfinite(values)
        if decibels:
            is_valid |= np.isneginf(values)
        if not is_valid.all():
            row = np.argmin(is_valid)
            raise PolgraphError(
                f"In {label}, line {self.lines[row]} has {values[row]}, but must have a finite number."
            )
        return values


class _RowLayout(NamedTuple):
    """How a line that looks like a row is laid out."""

    delimiter: _Delimiter
    number_count: int


class _MarkedNumber(NamedTuple):
    """A cell that holds a number with a comma or a point in it."""

    line_number: int
    text: str


def content_lines(text: str) -> list[Line]:
    """The lines that hold more than blanks, delimiters or a rule, each trimmed of spaces."""
    needed = _BYTES_PER_CHARACTER * len(text) + _BYTES_PER_LINE * text.count("\n")
    limits.require_memory(needed, "Reading it", "Export fewer samples.")
    if not text.isascii():
        text = text.translate(_TYPOGRAPHY_TO_ASCII)
    # Tabs are not trimmed, since one at the start of a line stands for an empty cell.
    return [
        Line(number, line.strip(" "))
        for number, line in enumerate(text.split("\n"), 1)
        if not _BLANK_OR_RULE.fullmatch(line)
    ]


def read_table(text: str) -> NumericTable:
    """The table in `text`, with cells separated by commas, semicolons, tabs, bars or spaces.

    Title rows, comments, blank rows, repeated headers and closing notes are skipped. A row of units is
    joined to the names. Decimal commas are read wherever they cannot be mistaken.

    >>> table = read_table('Run 7\\n\\n"f [GHz]";level\\n2,4;-3\\n2,5;-4,5\\n')
    >>> table.names, table.column(1).tolist(), table.lines.tolist()
    (('f [GHz]', 'level'), [-3.0, -4.5], [4, 5])
    """
    lines = content_lines(text)
    start, delimiter = _find_first_row(lines)
    width = len(_split_trimmed(lines[start].text, delimiter))
    # Faulty rows at the top must be reported, not taken for titles and dropped.
    while start > 0 and _is_faulty_row(lines[start - 1].text, delimiter, width):
        start -= 1

    preamble = lines[:start]
    names, header_index = _find_header(preamble, delimiter, width)
    titles = tuple(line.text for line in preamble[:header_index])
    header_texts = {line.text for line in preamble[header_index:]}

    rows = [
        line for line in lines[start:] if line.text not in header_texts and not _COMMENT_LINE.match(line.text)
    ]
    while len(rows) > 1 and _is_closing_note(rows[-1].text, delimiter):
        rows.pop()
    return _parse_rows(rows, names, delimiter, titles)


def read_rows(rows: Sequence[Line], names: Sequence[str]) -> NumericTable:
    """The table of lines that are known to be rows, each with one number for each of `names`."""
    if not rows:
        raise PolgraphError(
            f"The rows of {', '.join(names):.200} are missing. The file is cut short or empty."
        )
    delimiter = _best_delimiter(rows[0].text)
    if delimiter == "\t":
        # These rows have no empty cells, so tabs and spaces may be mixed.
        delimiter = None
    return _parse_rows(rows, tuple(names), delimiter, titles=())


def parse_numbers(line: Line, count: int | None = None) -> list[float]:
    """The finite numbers on a line that holds nothing else; exactly `count` of them, if that is given."""

    def are_the_numbers(cells: list[str]) -> bool:
        has_right_count = not count or len(cells) == count
        return has_right_count and all(map(_NUMBER.fullmatch, cells))

    cells = _split(line.text, None)
    if not are_the_numbers(cells):
        cells = _split_trimmed(line.text, _best_delimiter(line.text))
    if cells and are_the_numbers(cells):
        values = [_parse_number(cell) for cell in cells]
        if np.isfinite(values).all():
            return values
    wanted = {None: "numbers only", 1: "one finite number"}.get(count, f"{count} finite numbers")
    raise PolgraphError(f"Line {line.number} has {line.text[:60]!r} where it must have {wanted}.")


def is_numeric(text: str) -> bool:
    """Whether a line holds numbers and nothing else."""
    return any(_number_share(text, delimiter) == 1 for delimiter in _DELIMITERS)


# Cells and delimiters.


def _split(text: str, delimiter: _Delimiter) -> list[str]:
    """The cells of a line, without their quotes and the spaces around them."""
    if delimiter is None:
        return text.replace('"', " ").split()
    if '"' in text:
        with suppress(csv.Error):
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
            return [cell.strip() for cell in cells]
    return [cell.strip() for cell in text.split(delimiter)]


def _split_trimmed(text: str, delimiter: _Delimiter) -> list[str]:
    """The cells of a line, without the empty ones that a spreadsheet leaves at its end."""
    return _trim(_split(text, delimiter))


def _trim(cells: list[str]) -> list[str]:
    """The cells up to the last one that is not empty."""
    end = len(cells)
    while end > 0 and not cells[end - 1]:
        end -= 1
    return cells[:end]


def _looks_like_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _NUMBER_WITH_THOUSANDS.fullmatch(cell))


def _parse_number(cell: str) -> float:
    """The value of a cell that matches `_NUMBER`."""
    return float(cell.replace(",", ".").lower().replace("d", "e"))


def _number_share(text: str, delimiter: _Delimiter) -> float:
    """The share of a line's cells that are numbers, from 0 to 1, if it is split at `delimiter`."""
    if delimiter and delimiter not in text:
        return 0.0
    cells = _split_trimmed(text[:_SNIFFED_CHARACTERS], delimiter)
    if not cells:
        return 0.0
    total_weight = sum(1.0 if cell else _EMPTY_CELL_WEIGHT for cell in cells)
    return sum(map(_looks_like_number, cells)) / total_weight


def _best_delimiter(text: str) -> _Delimiter:
    """The delimiter that gives a line the greatest share of numbers."""
    return max(_DELIMITERS, key=lambda delimiter: _number_share(text, delimiter))


# Where the rows begin and end.


def _find_first_row(lines: list[Line]) -> tuple[int, _Delimiter]:
    """The index of the first line that is a row of numbers, and its delimiter."""
    for index, line in enumerate(lines[:_MAX_TITLE_LINES]):
        layout = _row_layout(line.text)
        if layout is None:
            continue
        # A title, such as a date, may be mostly numbers too. But it has words below it,
        # and no rows that are laid out as it is.
        lines_below = lines[index + 1 : index + 1 + _CONFIRMING_LINES]
        layouts_below = [_row_layout(below.text) for below in lines_below]
        if None not in layouts_below:
            return index, layout.delimiter
        if layout in layouts_below and (layouts_below[0] is not None or is_numeric(line.text)):
            return index, layout.delimiter
    raise NoTableError(
        "It holds no table. Give a row of column names, then rows of numbers "
        "parted by commas, semicolons, tabs or spaces."
    )


def _row_layout(text: str) -> _RowLayout | None:
    """The layout of a line that looks like a row, or None for any other line."""
    delimiter = _best_delimiter(text)
    if _COMMENT_LINE.match(text) or _number_share(text, delimiter) < _MIN_NUMBER_SHARE:
        return None
    number_count = sum(map(_looks_like_number, _split(text[:_SNIFFED_CHARACTERS], delimiter)))
    if number_count < _MIN_NUMBERS_IN_ROW:
        return None
    return _RowLayout(delimiter=delimiter, number_count=number_count)


def _is_faulty_row(text: str, delimiter: _Delimiter, width: int) -> bool:
    """Whether a line starts with a number and has a row's width, whatever its other cells hold."""
    cells = _split(text, delimiter)
    return len(_trim(cells)) <= width <= len(cells) and _looks_like_number(cells[0])


def _is_closing_note(text: str, delimiter: _Delimiter) -> bool:
    """Whether a line starts with a word and is at most half numbers, as "Total;-3" is."""
    cells = [cell for cell in _split(text, delimiter) if cell]
    if not cells:
        return True
    number_count = sum(map(_looks_like_number, cells))
    return not _looks_like_number(cells[0]) and 2 * number_count <= len(cells)


# The header.


def _find_header(preamble: list[Line], delimiter: _Delimiter, width: int) -> tuple[tuple[str, ...], int]:
    """The names of `width` columns or more, and the header's index among the lines above the rows.

    The header is the lowest line that has enough names. If there is none, the names are empty, and
    the index is that of the first row.
    """
    names_by_line = [_split_names(line.text, delimiter, width) for line in preamble]
    units: list[str] = []
    for index in reversed(range(len(preamble))):
        names = names_by_line[index]
        is_row_of_units = index > 0 and not units and all(map(_UNIT.fullmatch, names))
        if is_row_of_units:
            units = [unit.strip("[]() -") for unit in names]
        # With a delimiter there may be more names than `width`, as the first row can end in empty cells.
        elif len(names) == width or (delimiter and len(names) > width):
            if delimiter is None and len(units) not in (0, width):
                break  # Between spaces, there is no telling which column lacks its unit.
            return _join_units(names, units), index

    if preamble and len(names_by_line[-1]) > 1 and not _COMMENT_LINE.match(preamble[-1].text):
        raise PolgraphError(
            f"Line {preamble[-1].number} names {len(names_by_line[-1])} columns, but the row below it has "
            f"{width} cells. Give each column one name; with decimal commas, part the cells with semicolons."
        )
    return ("",) * width, len(preamble)


def _join_units(names: list[str], units: list[str]) -> tuple[str, ...]:
    """Each name with its unit in brackets, where it has one."""
    pairs = zip_longest(names, units[: len(names)], fillvalue="")
    return tuple(f"{name} [{unit}]" if unit else name for name, unit in pairs)


def _split_names(text: str, delimiter: _Delimiter, width: int) -> list[str]:
    """A line as column names. A header need not be separated as its rows are, so several ways are tried.

    The result is the first way that gives `width` names, or else the first way of all.
    """
    text = _COMMENT_MARKS.sub("", text)
    candidates = []
    if delimiter:
        candidates.append(_split_trimmed(text, delimiter))
    if delimiter in (None, "\t") and len(text) < _LONGEST_SPACED_HEADER:
        single_spaced = " ".join(text.split())
        candidates.append([name.strip('" \t') for name in _NAME_WITH_BRACKETS.findall(single_spaced)])
        # Aligned columns, whose names may hold single spaces.
        candidates.append(re.split(r"\s{2,}|\t", text.strip()))
    candidates.append(_split_trimmed(text, ","))
    candidates.append(_split_trimmed(text, ";"))
    return next((names for names in candidates if len(names) == width), candidates[0])


# The values.


def _parse_rows(
    rows: Sequence[Line], names: tuple[str, ...], delimiter: _Delimiter, titles: tuple[str, ...]
) -> NumericTable:
    """The table of these rows: read at once if they are tidy, and otherwise cell by cell."""
    line_numbers = np.array([row.number for row in rows])
    faults: dict[int, str] = {}
    values = _parse_tidy_rows(rows, delimiter, len(names))
    if values is None:
        values, faults = _parse_cell_by_cell(rows, delimiter, len(names))
    return NumericTable(names=names, titles=titles, lines=line_numbers, values=values, faults=faults)


def _parse_tidy_rows(rows: Sequence[Line], delimiter: _Delimiter, width: int) -> Reals | None:
    """The values (rows, width), or None unless every cell is a number with a decimal point."""
    try:
        values = np.loadtxt([row.text for row in rows], delimiter=delimiter, comments=None, ndmin=2)
    except ValueError:
        return None
    return values if values.shape == (len(rows), width) else None


def _parse_cell_by_cell(
    rows: Sequence[Line], delimiter: _Delimiter, width: int
) -> tuple[Reals, dict[int, str]]:
    """The values (rows, width), and the first fault of each column that is not all numbers."""
    limits.require_memory(_BYTES_PER_CELL * len(rows) * width, "Reading it", "Export fewer samples.")
    cells_by_row = [_row_cells(row, delimiter, width) for row in rows]
    columns = list(zip(*cells_by_row, strict=True))
    _check_decimal_marks(rows, columns, delimiter)

    values = np.zeros((len(rows), width))
    faults = {}
    for index, column in enumerate(columns):
        bad_row = next((row for row, cell in enumerate(column) if not _NUMBER.fullmatch(cell)), None)
        if bad_row is None:
            values[:, index] = [_parse_number(cell) for cell in column]
        else:
            content = repr(column[bad_row][:40]) if column[bad_row] else "no value"
            faults[index] = (
                f"line {rows[bad_row].number} has {content}, but must have a plain number, such as -1234.5."
            )
    return values, faults


def _row_cells(row: Line, delimiter: _Delimiter, width: int) -> list[str]:
    """Exactly `width` cells of a row. With a delimiter, a short row is padded with empty cells."""
    text = _TRAILING_COMMENT.split(row.text)[0]
    cells = _split(text, delimiter)
    is_too_long = any(cells[width:])
    # Between spaces, there is no telling which cell is missing.
    is_too_short = delimiter is None and len(cells) < width
    if is_too_long or is_too_short:
        hint = " With decimal commas, part the cells with semicolons." if delimiter == "," else ""
        raise PolgraphError(
            f"Line {row.number} has {len(_trim(cells))} cells, but must have {width}: "
            f"{row.text[:60]!r}. Mend it or export the file again.{hint}"
        )
    return (cells + [""] * width)[:width]


def _check_decimal_marks(rows: Sequence[Line], columns: list[tuple[str, ...]], delimiter: _Delimiter) -> None:
    """Refuse a table in which a comma or a point might be a thousands separator."""
    commas_by_column = [_numbers_with_mark(",", rows, column) for column in columns]
    if not any(commas_by_column):
        return
    points_by_column = [_numbers_with_mark(".", rows, column) for column in columns]

    # Columns may differ in their decimal mark, but each must have one only, and show that it is decimal.
    if any(points_by_column):
        for commas, points in zip(commas_by_column, points_by_column, strict=True):
            if (commas and points) or _are_all_ambiguous(commas + points):
                # Quote this column where it has the mark, and otherwise another column.
                comma = (commas or max(commas_by_column))[0]
                point = (points or max(points_by_column))[0]
                raise PolgraphError(
                    f"Line {comma.line_number} has {comma.text[:40]!r} and line {point.line_number} has "
                    f"{point.text[:40]!r}, so the decimal mark is unclear. "
                    "Use one mark throughout, and no thousands separators."
                )

    # Semicolons between cells are themselves the sign of a locale with decimal commas.
    all_commas = [number for commas in commas_by_column for number in commas]
    if delimiter != ";" and _are_all_ambiguous(all_commas):
        comma = all_commas[0]
        raise PolgraphError(
            f"Line {comma.line_number} has {comma.text!r}, whose comma may be a decimal mark or a thousands "
            "separator. Write decimal points, and no thousands separators."
        )


def _numbers_with_mark(mark: str, rows: Sequence[Line], column: Sequence[str]) -> list[_MarkedNumber]:
    """The numbers of a column that hold `mark`, which is a comma or a point."""
    return [
        _MarkedNumber(row.number, cell)
        for row, cell in zip(rows, column, strict=True)
        if mark in cell and _NUMBER.fullmatch(cell)
    ]


def _are_all_ambiguous(marked: list[_MarkedNumber]) -> bool:
    """Whether there are numbers, and the mark in every one of them could separate thousands."""
    return bool(marked) and all(_AMBIGUOUS_NUMBER.fullmatch(number.text) for number in marked)
