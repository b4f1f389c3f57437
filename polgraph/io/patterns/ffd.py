"""HFSS far-field data files (.ffd)."""

import re

import numpy as np

from polgraph import units
from polgraph._util.tables import Line, content_lines, is_numeric, numbers, read_rows
from polgraph.antennas.sampled_grid import fold
from polgraph.errors import PolgraphError, located
from polgraph.io.patterns.raw_pattern import Block, RawElement, RawPattern, count_of, refuse_rest, take

_RANGE = r"[ \t]*+(?:[-+.\d][-+.,\de]*+[ \t]++){2}\d[+.,\de]*+[ \t]*+\n\s*+"
MARK = re.compile(
    rf"\A(?:[^-+.\d\n][^\n]*+\n|\n){{0,20}}?{_RANGE}{_RANGE}(?:freq|(?:\S++[ \t]++){{3}}\S)", re.I
)

_COLUMNS = ("Re(E_theta)", "Im(E_theta)", "Re(E_phi)", "Im(E_phi)")


def read(text: str) -> RawPattern:
    """A θ range and a φ range, then for each frequency rows without angles, φ running fastest."""
    lines = content_lines(text)
    first = next((index for index, line in enumerate(lines) if is_numeric(line.text)), 0)
    ranges = take(lines, first, 2, "The header")
    (*thetas, rows), (*phis, columns) = (numbers(line, 3) for line in ranges)
    rows, columns = count_of(rows, ranges[0], "θ samples"), count_of(columns, ranges[1], "φ samples")
    start, count = first + 2, 1
    if stated := _after("frequencies", lines, start):
        start, count = start + 1, count_of(numbers(stated, 1)[0], stated, "frequencies")
    if not count:
        raise PolgraphError("It holds no data: it lists no frequency. Solve the model and export it again.")
    blocks = []
    for index in range(count):
        frequency = None
        if stated := _after("frequency", lines, start):
            with located(f"Line {stated.number}"):
                start, frequency = start + 1, units.hertz(stated.text.replace(",", "."), "the frequency")
        table = read_rows(take(lines, start, rows * columns, f"Block {index + 1} of {count}"), _COLUMNS)
        theta = np.linspace(thetas[0], thetas[1], rows).repeat(columns)
        phi = np.tile(np.linspace(phis[0], phis[1], columns), rows)
        samples = np.stack([table.column(column) for column in range(4)], axis=-1).view(complex)
        blocks.append(Block(fold(theta, phi, samples), frequency))
        start += rows * columns
    refuse_rest(lines, start)
    return RawPattern("HFSS .ffd", [RawElement(blocks)])


def _after(keyword: str, lines: list[Line], index: int) -> Line | None:
    words = lines[index].text.split(maxsplit=1) if index < len(lines) else []
    return Line(lines[index].number, words[1]) if len(words) == 2 and words[0].lower() == keyword else None
