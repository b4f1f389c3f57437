"""CSV that opens safely in a spreadsheet: text stays text, and numbers keep all their digits."""

import codecs
import csv
import math
import numbers
from collections.abc import Iterable, Sequence

import numpy as np

from polgraph._util import files

# A cell that starts with one of these is run as a formula. The last four are the full-width forms.
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def write_csv(path: files.PathLike, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a table atomically, as UTF-8.

    Text that a spreadsheet would run as a formula gets a leading apostrophe, which guards against
    CSV injection. None, NaN and infinity give empty cells.
    """
    with files.atomic(path) as draft:
        with draft.open("w", encoding="utf-8", errors="replace", newline="") as stream:
            writer = csv.writer(stream)
            writer.writerow(map(_to_cell, header))
            writer.writerows(map(_to_cell, row) for row in rows)
        # Excel needs a byte-order mark to read UTF-8. Other programs may trip on it, so ASCII goes without.
        content = draft.read_bytes()
        if not content.isascii():
            draft.write_bytes(codecs.BOM_UTF8 + content)


def _to_cell(value: object) -> object:
    """A value as the number or the harmless text that is written for it."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return ""
    if isinstance(value, numbers.Real):
        return value
    # Where the list separator is a semicolon, a spreadsheet starts a new cell after each one.
    pieces = str(value).split(";")
    return ";".join(f"'{piece}" if _could_be_formula(piece) else piece for piece in pieces)


def _could_be_formula(text: str) -> bool:
    return text.startswith(("\t", "\r")) or text.lstrip().lstrip('"').startswith(_FORMULA_STARTS)
