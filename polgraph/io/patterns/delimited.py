"""Tables with named columns: CST's text export, HFSS's CSV reports, and CSV typed by hand."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from polgraph import units
from polgraph._util.arrays import Reals
from polgraph._util.numeric_tables import NumericTable, read_table
from polgraph.errors import PolgraphError
from polgraph.io.patterns.field_columns import read_blocks
from polgraph.io.patterns.raw_pattern import RawElement, RawPattern

# Any name of an angle. è and ö are θ and φ of the Greek Windows code page, read as the Western one.
SIGNATURE = re.compile(r"theta|(?<![a-z])(?:phi|az|el)(?![a-z])|azim|elev|[θϑφϕèö]", re.I)

# CST's column of the total, such as "Abs(Dir.)" or "Abs(E   )".
_CST_TOTAL = re.compile(r"abs\((e|dir\.?|gain|grlz|rcs) *\)", re.I)
# A variable that HFSS holds fixed along a trace, such as Phi='5deg'.
_TRACE_VARIABLE = re.compile(r"(\w{1,40})='([-+.\de]++) ?([a-z]*+)'", re.I)
# The number and the unit in a title such as "Frequency: 2,4 GHz".
_TITLE_FREQUENCY = re.compile(
    r"\b(?:freq[a-z]*+|f)[\s\"=:,;]{1,10}(\d++(?:[.,]\d++)?(?:e[-+]?\d++)?)[\s,;]?([kmg]?hz)", re.I
)


class _TraceVariable(NamedTuple):
    """A variable that is fixed along one trace of an HFSS report, as its column's name spells it."""

    name: str
    value: str
    unit: str


def read(text: str) -> RawPattern:
    """Read a table whose columns come in any order, and are known by their names."""
    table = _stack_traces(read_table(text))
    if not any(table.names):
        raise PolgraphError(
            f"The rows from line {table.lines[0]} have no column names. Put a line of names above them."
        )
    first_name = table.names[0].lower()
    is_cst = "[deg.]" in first_name and any(_CST_TOTAL.match(name) for name in table.names)
    if is_cst and not first_name.startswith(("theta", "phi")):
        raise PolgraphError("Its axes are not θ and φ. In CST, export with the spherical coordinate system.")
    raw = RawPattern(format="CST text" if is_cst else "CSV")
    blocks = read_blocks(table, raw, vertical_is_ludwig_3=is_cst)

    title_frequencies = _TITLE_FREQUENCY.findall("\n".join(table.titles))
    if blocks[0].frequency is None and len(title_frequencies) == 1:
        number, unit = title_frequencies[0]
        frequency = units.hertz(number.replace(",", ".") + unit, "the frequency")
        blocks = [replace(blocks[0], frequency=frequency)]
        raw.notes.append("The frequency was taken from the lines above the table.")
    raw.elements.append(RawElement(blocks))
    return raw


def _stack_traces(table: NumericTable) -> NumericTable:
    """Turn an HFSS report in wide form into one row for each sample. Any other table is returned as it is.

    A wide report has columns for each trace, with names like `mag(rEPhi) [V] - Freq='2GHz' Phi='5deg'`.
    The traces are put one below another, and their variables become columns.
    """
    shared_columns: dict[str, int] = {}
    columns_by_trace: dict[tuple[_TraceVariable, ...], dict[str, int]] = {}
    for index, name in enumerate(table.names):
        quantity, _, suffix = name.partition(" - ")
        variables = tuple(_TraceVariable(*groups) for groups in _TRACE_VARIABLE.findall(suffix))
        if variables:
            columns_by_trace.setdefault(variables, {})[quantity] = index
        else:
            shared_columns[name] = index
    if not columns_by_trace:
        return table

    traces = [
        _trace_values(table, shared_columns | columns, variables)
        for variables, columns in columns_by_trace.items()
    ]
    if any(trace.keys() != traces[0].keys() for trace in traces):
        raise PolgraphError(
            "Its traces do not all have the same quantities and units. Export it as a data table."
        )
    names = tuple(traces[0])
    values = np.stack([np.concatenate([trace[name] for trace in traces]) for name in names], axis=-1)
    lines = np.tile(table.lines, len(traces))
    no_faults: dict[int, str] = {}
    return NumericTable(names=names, titles=table.titles, lines=lines, values=values, faults=no_faults)


def _trace_values(
    table: NumericTable, columns: dict[str, int], variables: tuple[_TraceVariable, ...]
) -> dict[str, Reals]:
    """One trace's values by name: the table's `columns`, and a constant column for each variable."""
    # Whether a column is in dB is not known yet, so −inf passes here and is judged when it is used.
    values = {name: table.column(index, decibels=True) for name, index in columns.items()}
    for variable in variables:
        try:
            constant = float(variable.value)
        except ValueError:
            raise PolgraphError(
                f"A column's name sets {variable.name} to {variable.value[:40]!r}, which is not a number."
            ) from None
        values[f"{variable.name} [{variable.unit}]"] = np.full(len(table.lines), constant)
    return values
