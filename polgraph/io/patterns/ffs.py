"""CST far-field source files (.ffs).

In the header, each label is a line that starts with //, and its values follow below it. The header lists
three powers for every frequency. Then comes a block for each frequency: a line with the numbers of φ and θ
samples, and rows of r·E in peak volts.
"""

import math
import re
from typing import NamedTuple, TypeAlias

import numpy as np

from polgraph import units
from polgraph._util.numeric_tables import Line, content_lines, parse_numbers, read_rows
from polgraph.antennas.sampled_folding import fold_onto_grid
from polgraph.antennas.sampled_grid import FieldGrid
from polgraph.errors import PolgraphError
from polgraph.io.patterns.amplitudes import field_from_parts
from polgraph.io.patterns.header_values import as_count, promised_rows, refuse_extra_rows, single_number
from polgraph.io.patterns.raw_pattern import FrequencyBlock, RawElement, RawPattern
from polgraph.io.patterns.stated_frame import shift_notes, turn_doubts

SIGNATURE = re.compile(r"//[ >]*(cst farfield source|total #phi samples|radiated/accepted)", re.I)

_COLUMNS = ("Phi", "Theta", "Re(E_Theta)", "Im(E_Theta)", "Re(E_Phi)", "Im(E_Phi)")
_FREE_SPACE_IMPEDANCE = 1 / (units.VACUUM_PERMITTIVITY * units.SPEED_OF_LIGHT)  # η, in ohms.
_UNKNOWN_POWER = -1.0

# The lines under each label, which is in lower case.
_Header: TypeAlias = dict[str, list[Line]]


class _Excitation(NamedTuple):
    """The powers in watts at one frequency in Hz, in the file's order. An unknown power is negative."""

    radiated: float
    accepted: float
    stimulated: float
    frequency: float


def read(text: str) -> RawPattern:
    """Read an .ffs file. Its three powers give directivity, gain and realized gain."""
    header, rows = _split_header(content_lines(text))
    if any("multipole" in line.text.lower() for line in header.get("data type", [])):
        raise PolgraphError('It holds multipoles. Export the source again with the data type "Farfield".')
    if not rows:
        raise PolgraphError(
            "It holds no data: no frequency has a field. Solve the model and export it again."
        )
    blocks = []
    cursor = 0
    for excitation in _excitations(header):
        block_name = f"The block at {units.format_hertz(excitation.frequency)}"
        (size_line,) = promised_rows(rows, start=cursor, count=1, where=block_name)
        cursor += 1
        row_count = math.prod(as_count(size, size_line, "samples") for size in parse_numbers(size_line, 2))
        block_name = f"The block at line {size_line.number}"
        grid = _read_grid(promised_rows(rows, start=cursor, count=row_count, where=block_name))
        cursor += row_count
        power_scales = _power_scales(grid, excitation)
        blocks.append(FrequencyBlock(grid=grid, frequency=excitation.frequency, power_scales=power_scales))
    refuse_extra_rows(rows, cursor)

    x_axis = _vector_under("xaxis", header, default=[1, 0, 0])
    z_axis = _vector_under("zaxis", header, default=[0, 0, 1])
    return RawPattern(
        format="CST .ffs",
        elements=[RawElement(blocks)],
        notes=shift_notes(_vector_under("position", header, default=[0, 0, 0]), "Position"),
        doubts=turn_doubts(x_axis, np.cross(z_axis, x_axis), "zAxis and xAxis"),
    )


def _is_label(line: Line) -> bool:
    """Whether a line is a label or a comment, and not values."""
    return line.text.lstrip().startswith("//")


def _split_header(lines: list[Line]) -> tuple[_Header, list[Line]]:
    """The header, and all lines of values from the first block on."""
    header: _Header = {}
    label = ""
    for index, line in enumerate(lines):
        if not _is_label(line):
            header.setdefault(label, []).append(line)
            continue
        label = line.text.strip("/ \t:").lower()
        starts_block = "samples" in label and "phi" in label
        if starts_block:
            return header, [row for row in lines[index:] if not _is_label(row)]
    return header, []


def _numbers_under(label: str, header: _Header) -> list[float]:
    """All numbers under one label of the header, however they are spread over lines."""
    return [value for line in header.get(label, []) for value in parse_numbers(line)]


def _vector_under(label: str, header: _Header, default: list[float]) -> list[float]:
    """The three numbers under one label of the header, or `default` if there is no such label."""
    return parse_numbers(header[label][0], 3) if label in header else default


def _excitations(header: _Header) -> list[_Excitation]:
    """The powers and the frequency of each block."""
    power_label = next((label for label in header if "power" in label), "")
    values = _numbers_under(power_label, header) if power_label else [_UNKNOWN_POWER] * 3
    # Older versions state their one frequency under a label of its own.
    if "freq" not in power_label:
        values += _numbers_under("frequency", header)
    size = len(_Excitation._fields)
    stated_counts = [single_number(line) for line in header.get("#frequencies", [])]
    if not values or len(values) % size or stated_counts not in ([], [len(values) / size]):
        raise PolgraphError(
            f"Its header has {len(values)} numbers for powers and frequencies, but must have three powers "
            "and a frequency for each of its #Frequencies. Export it again."
        )
    return [_Excitation(*values[start : start + size]) for start in range(0, len(values), size)]


def _read_grid(rows: list[Line]) -> FieldGrid:
    """The grid of one block's rows."""
    table = read_rows(rows, _COLUMNS)
    phi_deg, theta_deg, *parts = (table.column(index) for index in range(len(_COLUMNS)))
    return fold_onto_grid(theta_deg, phi_deg, field_from_parts(parts))


def _power_scales(grid: FieldGrid, excitation: _Excitation) -> dict[str, float]:
    """The factor from |r·E|² to each quantity whose reference power is known."""
    if excitation.radiated <= 0:
        return {}
    # The radiation intensity is |r·E|²/2η, and a gain is 4π times that over its reference power. But by
    # CST's rule, a radiated power of exactly 1 makes the other two relative to it.
    is_relative = excitation.radiated == 1
    scale = 1 / grid.mean_power if is_relative else 2 * np.pi / _FREE_SPACE_IMPEDANCE
    reference_powers = {
        "directivity": excitation.radiated,
        "gain": excitation.accepted,
        "realized-gain": excitation.stimulated,
    }
    return {quantity: scale / watts for quantity, watts in reference_powers.items() if watts > 0}
