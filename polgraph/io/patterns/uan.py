"""Remcom user-defined antenna files (.uan).

Keywords stand between the lines begin_<parameters> and end_<parameters>. The rows that follow hold θ, φ,
the magnitudes of E_θ and E_φ, and their phases.
"""

import re
from typing import NamedTuple

import numpy as np

from polgraph._util import checks
from polgraph._util.arrays import Complexes, Reals, decibels
from polgraph._util.numeric_tables import Line, NumericTable, content_lines, parse_numbers, read_rows
from polgraph.antennas.sampled_folding import fold_onto_grid
from polgraph.antennas.sampled_grid import FieldGrid
from polgraph.errors import PolgraphError, located
from polgraph.io.patterns.amplitudes import (
    amplitude_from_db,
    complex_from_polar,
    field_from_parts,
    field_from_total,
)
from polgraph.io.patterns.header_values import promised_rows, single_number
from polgraph.io.patterns.raw_pattern import FrequencyBlock, RawElement, RawPattern

SIGNATURE = re.compile(r"begin_<parameters>", re.I)

_NOT_A_ROW = re.compile(r"\s*(begin_|end_|//|#)", re.I)
_GAIN_COLUMNS = ("theta", "phi", "theta gain", "phi gain")
_POLAR_COLUMNS = (*_GAIN_COLUMNS, "theta phase", "phi phase")
_RECTANGULAR_COLUMNS = ("theta", "phi", "theta real", "theta imaginary", "phi real", "phi imaginary")
# How far the rows' peak may lie from maximum_gain. That may be the peak of one component, which is up to
# 3 dB below the total. Half a dB on either side is for rounding and sampling.
_MIN_PEAK_EXCESS_DB = -0.5
_MAX_PEAK_EXCESS_DB = 3.5
# A garbled step may give an infinite count, which cannot be rounded.
_MAX_STEPS = 1e9


class _RowFormat(NamedTuple):
    """What the rows hold. Each field is the value of the keyword of that name."""

    pattern: str
    magnitude: str
    direction: str
    phase: str
    polarization: str


def read(text: str) -> RawPattern:
    """Read a .uan file."""
    keywords, rows = _split_header(content_lines(text))
    row_format = _read_row_format(keywords)
    raw = RawPattern(format="Remcom .uan")
    is_rectangular = "real_imag" in keywords
    if rows and "complex" not in keywords and len(parse_numbers(rows[0])) == len(_GAIN_COLUMNS):
        raw.is_polarized = False
        table = read_rows(rows, _GAIN_COLUMNS)
    else:
        table = read_rows(rows, _RECTANGULAR_COLUMNS if is_rectangular else _POLAR_COLUMNS)

    theta = table.column(0)
    phi = table.column(1)
    least_rows = _least_angle_count(keywords, "theta", theta) * _least_angle_count(keywords, "phi", phi)
    promised_rows(rows, count=least_rows, where="Its grid")
    if is_rectangular:
        field = field_from_parts([table.column(index) for index in (2, 3, 4, 5)])
        raw.doubts.append("Its real_imag columns were read as Re E_θ, Im E_θ, Re E_φ, Im E_φ. Check that.")
    else:
        field = _field_from_magnitudes(table, row_format, raw)
    theta_deg = _in_degrees(theta, row_format.direction)
    phi_deg = _in_degrees(phi, row_format.direction)
    grid = fold_onto_grid(theta_deg, phi_deg, field, polarized=raw.is_polarized)
    if "maximum_gain" in keywords and row_format.magnitude == "dB":
        raw.doubts += _peak_gain_doubts(single_number(keywords["maximum_gain"]), grid)

    quantity = row_format.pattern.replace("_", "-")
    power_scales = {} if quantity == "field" else {quantity: 1.0}
    block = FrequencyBlock(grid=grid, frequency=_read_frequency(keywords), power_scales=power_scales)
    raw.elements.append(RawElement([block]))
    return raw


def _split_header(lines: list[Line]) -> tuple[dict[str, Line], list[Line]]:
    """The value of each keyword, both in lower case, and the rows of numbers after the header."""
    keywords: dict[str, Line] = {}
    for index, line in enumerate(lines):
        without_comment, _, _ = line.text.partition("//")
        keyword, *words = without_comment.lower().split() or [""]
        if keyword.startswith("end_<parameters>"):
            return keywords, [row for row in lines[index + 1 :] if not _NOT_A_ROW.match(row.text)]
        keywords[keyword] = Line(number=line.number, text=" ".join(words))
    raise PolgraphError("It lacks the line end_<parameters>. The file is cut short: export it again.")


def _read_row_format(keywords: dict[str, Line]) -> _RowFormat:
    """What the header says of the rows. A keyword that is left out has the first of its choices."""

    def option(keyword: str, *choices: str) -> str:
        if keyword not in keywords:
            return choices[0]
        with located(f"Line {keywords[keyword].number}"):
            return checks.choice(keywords[keyword].text, keyword, choices)

    return _RowFormat(
        pattern=option("pattern", "gain", "field", "directivity", "realized_gain"),
        magnitude=option("magnitude", "dB", "linear"),
        direction=option("direction", "degrees", "radians"),
        phase=option("phase", "degrees", "radians"),
        polarization=option("polarization", "theta_phi"),
    )


def _read_frequency(keywords: dict[str, Line]) -> float | None:
    """The frequency in Hz, or None if it is left out or given as 0."""
    line = keywords.get("frequencyhz") or keywords.get("frequency")
    if line is None:
        return None
    return single_number(line) or None


def _in_degrees(angles: Reals, unit: str) -> Reals:
    """Angles in degrees, from "degrees" or "radians"."""
    return np.degrees(angles) if unit == "radians" else angles


def _least_angle_count(keywords: dict[str, Line], axis: str, angles: Reals) -> int:
    """How many values of "theta" or "phi" the header promises, or the rows have if it states no range."""
    range_keywords = (f"{axis}_min", f"{axis}_max", f"{axis}_inc")
    if not all(keyword in keywords for keyword in range_keywords):
        return len(np.unique(angles))
    start, stop, step = (single_number(keywords[keyword]) for keyword in range_keywords)
    steps = round(min(abs((stop - start) / step), _MAX_STEPS)) if step else 0
    # The last φ is the first one again, and not every writer repeats it.
    return steps if axis == "phi" else steps + 1


def _field_from_magnitudes(table: NumericTable, row_format: _RowFormat, raw: RawPattern) -> Complexes:
    """(E_θ, E_φ), shape (n, 2), from rows of two magnitudes and, if `raw` is polarized, two phases."""
    is_in_db = row_format.magnitude == "dB"
    magnitudes = np.stack([table.column(index, decibels=is_in_db) for index in (2, 3)], axis=-1)
    is_negative = (magnitudes < 0).any(axis=1)
    if is_in_db:
        amplitudes = amplitude_from_db(magnitudes)
    elif is_negative.any():
        raise PolgraphError(
            f"Line {table.lines[is_negative][0]} has a negative magnitude. "
            "If it is in dB, state magnitude dB."
        )
    elif row_format.pattern == "field":
        amplitudes = magnitudes
    else:
        amplitudes = np.sqrt(magnitudes)
        raw.notes.append("Its linear gains were read as ratios of power.")
    if not raw.is_polarized:
        return field_from_total(np.hypot(amplitudes[:, 0], amplitudes[:, 1]))
    phases = np.stack([table.column(index) for index in (4, 5)], axis=-1)
    return complex_from_polar(amplitudes, _in_degrees(phases, row_format.phase))


def _peak_gain_doubts(stated_dbi: float, grid: FieldGrid) -> list[str]:
    """A warning's text if the header's maximum_gain, unless it is 0, does not fit the rows."""
    peak_dbi = decibels(grid.peak_power)
    if stated_dbi == 0 or _MIN_PEAK_EXCESS_DB < peak_dbi - stated_dbi < _MAX_PEAK_EXCESS_DB:
        return []
    return [
        f"It states a maximum_gain of {stated_dbi:g} dBi, but its rows, which were used, peak at "
        f"{peak_dbi:.2f} dBi."
    ]
