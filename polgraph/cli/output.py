"""What commands print: results on standard output; warnings and progress on standard error."""

import json
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from polgraph.errors import PolgraphWarning

_warned: list[str] = []


@contextmanager
def session() -> Iterator[None]:
    """Inside, each warning is printed once as a plain line, and long work shows its progress."""
    _warned.clear()
    with warnings.catch_warnings(action="always", category=PolgraphWarning), ExitStack() as stack:
        warnings.showwarning = _show_warning
        if sys.stderr.isatty():
            from polgraph.cli.progress import shown

            stack.enter_context(shown())
        yield


def warnings_so_far() -> list[str]:
    """The warnings of this command, each once."""
    return list(_warned)


def print_json(summary: Mapping[str, Any]) -> None:
    """Print the summary, with the warnings under "warnings". NaN and infinity become null."""
    from polgraph.channel.summary import plain

    print(json.dumps(plain({**summary, "warnings": warnings_so_far()}), indent=2, default=str))


def print_line(text: str = "") -> None:
    """Print text as it is: never as markup."""
    print(printable(text))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]], *, left: int = 1) -> None:
    """Print a table whose first `left` columns are text and the rest numbers. No number is ever cut short."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, show_header=any(headings))
    for place, heading in enumerate(headings):
        table.add_column(
            Text(printable(heading)), justify="left" if place < left else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*(Text(printable(str(cell))) for cell in row))
    is_prose = left == len(headings) and sys.stdout.isatty()
    console = Console(width=None if is_prose else 10_000)
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


def number(value: float | None, digits: int = 2, scale: float = 1.0) -> str:
    """value·scale for a table, or "-" where there is none."""
    return "-" if value is None or value != value else f"{value * scale:z.{digits}f}"


def wrote(*paths: object) -> None:
    """Say which files were written. None stands for one that was not asked for."""
    if lines := [f"Wrote {path}" for path in paths if path is not None]:
        print_line("\n".join(lines))


def printable(text: str) -> str:
    """The text without control characters, with which a file could steer the terminal."""
    return "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in text)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    if (text := str(message)) not in _warned:
        _warned.append(text)
        print(f"Warning: {printable(text)}", file=sys.stderr)
