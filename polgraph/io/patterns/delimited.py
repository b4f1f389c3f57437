"""Tables with named columns: CST's text export, HFSS's CSV reports, and CSV typed by hand."""

import re
from dataclasses import replace

import numpy as np

from polgraph import units
from polgraph._util.tables import NumericTable, read_table
from polgraph.errors import PolgraphError
from polgraph.io.patterns.field_columns import read_blocks
from polgraph.io.patterns.raw_pattern import RawElement, RawPattern

MARK = re.compile(r"theta|(?<![a-z])(?:phi|az|el)(?![a-z])|azim|elev|[θϑφϕèö]", re.I)

_CST = re.compile(r"abs\((e|dir\.?|gain|grlz|rcs) *\)", re.I)
_SETTING = re.compile(r"(\w{1,40})='([-+.\de]++) ?([a-z]*+)'", re.I)
_FREQUENCY = re.compile(
    r"\b(?:freq[a-z]*+|f)[\s\"=:,;]{1,10}(\d++(?:[.,]\d++)?(?:e[-+]?\d++)?)[\s,;]?([kmg]?hz)", re.I
)


def read(text: str) -> RawPattern:
    """Columns in any order, matched by name."""
    table = _lengthened(read_table(text))
    if not any(table.names):
        raise PolgraphError(
            f"The rows from line {table.lines[0]} have no column names. Put a line of names above them."
        )
    cst = any(map(_CST.match, table.names)) and "[deg.]" in table.names[0].lower()
    if cst and not table.names[0].lower().startswith(("theta", "phi")):
        raise PolgraphError("Its axes are not θ and φ. In CST, export with the spherical coordinate system.")
    reading = RawPattern("CST text" if cst else "CSV")
    blocks = read_blocks(table, reading, ludwig=cst)
    stated = _FREQUENCY.findall("\n".join(table.titles))
    if blocks[0].frequency is None and len(stated) == 1:
        blocks = [
            replace(blocks[0], frequency=units.hertz("".join(stated[0]).replace(",", "."), "the frequency"))
        ]
        reading.notes.append("The frequency was taken from the lines above the table.")
    reading.elements.append(RawElement(blocks))
    return reading


def _lengthened(table: NumericTable) -> NumericTable:
    """Rows for HFSS's wide reports, with names like `mag(rEPhi) [V] - Freq='2GHz' Phi='5deg'`."""
    groups: dict[tuple[tuple[str, str, str], ...], dict[str, int]] = {}
    for index, name in enumerate(table.names):
        own, _, rest = name.partition(" - ")
        found = tuple(_SETTING.findall(rest))
        groups.setdefault(found, {})[own if found else name] = index
    shared = groups.pop((), {})
    if not groups:
        return table
    parts = []
    for settings, own_columns in groups.items():
        part = {name: table.column(index, decibels=True) for name, index in (shared | own_columns).items()}
        for name, value, unit in settings:
            try:
                part[f"{name} [{unit}]"] = np.full(len(table.lines), float(value))
            except ValueError:
                raise PolgraphError(
                    f"A column's name sets {name} to {value[:40]!r}, which is not a number."
                ) from None
        parts.append(part)
    if any(part.keys() != parts[0].keys() for part in parts):
        raise PolgraphError(
            "Its traces do not all have the same quantities and units. Export it as a data table."
        )
    values = np.stack([np.concatenate([part[name] for part in parts]) for name in parts[0]], axis=-1)
    return NumericTable(tuple(parts[0]), table.titles, np.tile(table.lines, len(parts)), values, {})
