"""CSV that opens safely in a spreadsheet: text stays text, and numbers keep all their digits."""

import csv
import math
import numbers
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from polgraph._util import files

_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def write_csv(path: files.PathLike, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a table atomically, as UTF-8.

    Text that a spreadsheet would run as a formula gets a leading apostrophe. None, NaN and infinity give
    empty cells. A byte-order mark, which Excel needs to read them, is written only for non-ASCII letters.
    """
    with files.atomic(path) as draft:
        with draft.open("w", encoding="utf-8", errors="replace", newline="") as stream:
            writer = csv.writer(stream)
            writer.writerow(map(_cell, header))
            writer.writerows(map(_cell, row) for row in rows)
        if not (content := draft.read_bytes()).isascii():
            draft.write_bytes(b"\xef\xbb\xbf" + content)


def _cell(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return ""
    if isinstance(value, numbers.Real):
        return value
    text = str(value)
    # Where the list separator is a semicolon, a spreadsheet starts a new cell after each one.
    return ";".join(f"'{part}" if _could_run(part) else part for part in text.split(";"))


def _could_run(text: str) -> bool:
    return text.startswith(("\t", "\r")) or text.lstrip().lstrip('"').startswith(_FORMULA_STARTS)
