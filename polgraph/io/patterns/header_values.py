"""Numbers in a file's header, and checks that the rows which it promises are there."""

from polgraph._util.numeric_tables import Line, is_numeric, parse_numbers
from polgraph.errors import PolgraphError


def single_number(line: Line) -> float:
    """The one finite number that a line holds."""
    return parse_numbers(line, 1)[0]


def as_count(value: float, line: Line, what: str) -> int:
    """`value`, which `line` gives as the number of `what`, as a whole number from 0."""
    if value < 0 or not value.is_integer():
        raise PolgraphError(
            f"Line {line.number} gives {value:g} as the number of {what}. It must be a count."
        )
    return int(value)


def promised_rows(rows: list[Line], *, start: int = 0, count: int, where: str) -> list[Line]:
    """The `count` rows from the index `start`. If there are fewer, the error names `where`."""
    available = len(rows) - start
    if available < count:
        raise PolgraphError(
            f"{where} must have {count:,} rows, but only {max(available, 0):,} follow. "
            "The file is cut short: export it again."
        )
    return rows[start : start + count]


def refuse_extra_rows(rows: list[Line], start: int) -> None:
    """Refuse rows of numbers from the index `start` on, which mean that the header is wrong."""
    for row in rows[start:]:
        if is_numeric(row.text):
            raise PolgraphError(
                f"From line {row.number} there are more rows than the header states. Export it again."
            )
