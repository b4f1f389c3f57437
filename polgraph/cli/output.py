"""What commands print: results on standard output; warnings and progress on standard error.

This module is imported for --help too, so it imports rich and NumPy only inside its functions.
"""

import json
import math
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from polgraph.errors import PolgraphWarning

_UNLIMITED_WIDTH = 10_000  # Characters. Wider than any table, so that rich wraps none of its cells.

_printed_warnings: list[str] = []  # Those of the running command.


@contextmanager
def warnings_and_progress() -> Iterator[None]:
    """Inside, each warning is printed once as a plain line, and long work shows its progress."""
    _printed_warnings.clear()
    with warnings.catch_warnings(action="always", category=PolgraphWarning), ExitStack() as stack:
        warnings.showwarning = _print_warning_once
        if sys.stderr.isatty():
            from polgraph.cli.progress import progress_bars

            stack.enter_context(progress_bars())
        yield


def warnings_so_far() -> list[str]:
    """The warnings of this command, each once."""
    return list(_printed_warnings)


def print_json(summary: Mapping[str, Any]) -> None:
    """Print the summary, with the warnings under "warnings". NaN and infinity become null."""
    from polgraph.channel.summary import json_safe

    print(json.dumps(json_safe({**summary, "warnings": warnings_so_far()}), indent=2, default=str))


def print_line(text: str = "") -> None:
    """Print text as it is: never as markup."""
    print(printable(text))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]], *, text_columns: int = 1) -> None:
    """Print a table whose first columns are text, aligned left, and whose others are numbers."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    # Cells are given as Text, so that rich does not read a name such as "[bold]" as markup.
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, show_header=any(headings))
    for index, heading in enumerate(headings):
        is_text = index < text_columns
        table.add_column(Text(printable(heading)), justify="left" if is_text else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(str(cell))) for cell in row))

    # Only a table of nothing but text is wrapped to the terminal, so that no number is ever cut.
    wraps = text_columns == len(headings) and sys.stdout.isatty()
    console = Console(width=None if wraps else _UNLIMITED_WIDTH)
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


def print_written(*paths: object) -> None:
    """Say which files were written. None stands for one that was not asked for."""
    for path in paths:
        if path is not None:
            print_line(f"Wrote {path}")


def number_text(value: float | None, decimals: int = 2, scale: float = 1.0) -> str:
    """value·scale for a table, with no minus on a zero; or "-" where there is no value."""
    if value is None or math.isnan(value):
        return "-"
    return f"{value * scale:z.{decimals}f}"


def count_text(count: int, noun: str) -> str:
    """A count with its noun, as in "1 run" or "1,000 runs"."""
    return f"{count:,} {noun}s" if count > 1 else f"{count:,} {noun}"


def printable(text: str) -> str:
    """The text without control characters, with which a file could steer the terminal."""
    return "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in text)


def _print_warning_once(message: Warning | str, *_: object, **__: object) -> None:
    """Stands in for `warnings.showwarning`, which would print the source line too."""
    text = str(message)
    if text not in _printed_warnings:
        _printed_warnings.append(text)
        print(f"Warning: {printable(text)}", file=sys.stderr)
