"""HFSS far-field data files (.ffd). The rows have no angles, and φ runs fastest::

0 180 37            θ: start, stop and count, in degrees
-180 180 73         φ: the same
Frequencies 2       left out, like the next line, if the file states no frequency
Frequency 2.4e9
0.1 0.2 0.3 0.4     Re E_θ, Im E_θ, Re E_φ, Im E_φ

Spaces, commas or semicolons part the values, and either keyword may be cut to Freq.
"""

import re

import numpy as np

from polgraph import units
from polgraph._util.numeric_tables import Line, content_lines, is_numeric, parse_numbers, read_rows
from polgraph.antennas.sampled_folding import fold_onto_grid
from polgraph.errors import PolgraphError, located
from polgraph.io.patterns.amplitudes import field_from_parts
from polgraph.io.patterns.header_values import as_count, promised_rows, refuse_extra_rows, single_number
from polgraph.io.patterns.raw_pattern import FrequencyBlock, RawElement, RawPattern

# The format has no keyword of its own, so it is known by the shape of its first lines.
_TITLE_LINES = r"(?:[^-+.\d\n][^\n]*+\n|\n){0,20}?"
_NUMBER = r'[ \t]*+"?[-+−.\d][-+−.,\de]*+"?'  # It may have a decimal comma.
_NUMBER_WITHOUT_COMMA = r'[ \t]*+"?[-+−.\d][-+−.\de]*+"?'
# A spreadsheet pads short lines with empty cells, and makes lines of them out of blank ones.
_LINE_END = r"[ \t,;]*+\n[\s,;]*+"


def _numbers_in_a_row(count: int) -> str:
    """A regular expression for `count` numbers, all parted by spaces, by semicolons or by commas."""
    with_spaces = r"[ \t]".join([_NUMBER] * count)
    with_semicolons = r"[ \t]*+;".join([_NUMBER] * count)
    with_commas = r"[ \t]*+,".join([_NUMBER_WITHOUT_COMMA] * count)
    return f"(?:{with_spaces}|{with_semicolons}|{with_commas})"


_RANGE_LINE = _numbers_in_a_row(3) + _LINE_END
_FREQUENCY_OR_ROW = rf'(?:"?freq|{_numbers_in_a_row(4)}|(?:\S++[ \t]++){{3}}\S)'
SIGNATURE = re.compile(rf"\A{_TITLE_LINES}{_RANGE_LINE}{_RANGE_LINE}{_FREQUENCY_OR_ROW}", re.I)

_KEYWORD_LINE = re.compile(r'[\s"]*+(?:frequencies|frequency|freqs?)\b[\s,;:="]*+(?P<value>.+)', re.I)

_COLUMNS = ("Re(E_theta)", "Im(E_theta)", "Re(E_phi)", "Im(E_phi)")


def read(text: str) -> RawPattern:
    """Read an .ffd file. It states no reference power, so it gives only directivity."""
    lines = content_lines(text)
    cursor = next((index for index, line in enumerate(lines) if is_numeric(line.text)), 0)
    theta_line, phi_line = promised_rows(lines, start=cursor, count=2, where="The header")
    cursor += 2
    theta_start, theta_stop, theta_count = parse_numbers(theta_line, 3)
    phi_start, phi_stop, phi_count = parse_numbers(phi_line, 3)
    theta_count = as_count(theta_count, theta_line, "θ samples")
    phi_count = as_count(phi_count, phi_line, "φ samples")
    row_count = theta_count * phi_count

    block_count = 1
    if count_line := _stated_block_count(lines, cursor):
        block_count = as_count(single_number(count_line), count_line, "frequencies")
        cursor += 1
    if not block_count:
        raise PolgraphError("It holds no data: it lists no frequency. Solve the model and export it again.")

    blocks = []
    for number in range(1, block_count + 1):
        frequency = None
        if frequency_line := _value_after_keyword(lines, cursor):
            with located(f"Line {frequency_line.number}"):
                frequency = units.hertz(frequency_line.text.replace(",", "."), "the frequency")
            cursor += 1
        rows = promised_rows(lines, start=cursor, count=row_count, where=f"Block {number} of {block_count}")
        cursor += row_count
        table = read_rows(rows, _COLUMNS)
        # The angles are made only now that the rows are known to exist, since a garbled count may be huge.
        theta_deg = np.linspace(theta_start, theta_stop, theta_count).repeat(phi_count)
        phi_deg = np.tile(np.linspace(phi_start, phi_stop, phi_count), theta_count)
        field = field_from_parts([table.column(index) for index in range(len(_COLUMNS))])
        blocks.append(FrequencyBlock(grid=fold_onto_grid(theta_deg, phi_deg, field), frequency=frequency))
    refuse_extra_rows(lines, cursor)
    return RawPattern(format="HFSS .ffd", elements=[RawElement(blocks)])


def _stated_block_count(lines: list[Line], index: int) -> Line | None:
    """The value on the line at `index` if it is the number of frequencies, and not a frequency itself."""
    value = _value_after_keyword(lines, index)
    if value is None:
        return None
    # Freq may stand for either keyword. It gives the count if a line with a frequency follows.
    is_plural = "frequencies" in lines[index].text.lower()
    return value if is_plural or _value_after_keyword(lines, index + 1) else None


def _value_after_keyword(lines: list[Line], index: int) -> Line | None:
    """The rest of the line at `index` if it starts with Frequencies, Frequency or Freq, or else None."""
    match = _KEYWORD_LINE.match(lines[index].text) if index < len(lines) else None
    if match is None:
        return None
    return Line(number=lines[index].number, text=match["value"].rstrip(' \t,;"'))
