"""CST far-field source files (.ffs)."""

import math
import re

import numpy as np

from polgraph import units
from polgraph._util.tables import Line, content_lines, numbers, read_rows
from polgraph.antennas.sampled_grid import Grid, fold
from polgraph.errors import PolgraphError
from polgraph.io.patterns.raw_pattern import Block, RawElement, RawPattern, count_of, refuse_rest, take

MARK = re.compile(r"//[ >]*(cst farfield source|total #phi samples|radiated/accepted)", re.I)

_IMPEDANCE = 1 / (units.VACUUM_PERMITTIVITY * units.SPEED_OF_LIGHT)
_COLUMNS = ("Phi", "Theta", "Re(E_Theta)", "Im(E_Theta)", "Re(E_Phi)", "Im(E_Phi)")


def read(text: str) -> RawPattern:
    """The powers of all frequencies come first, then a block of r·E in peak volts for each."""
    header, rows = _sections(content_lines(text))
    if any("multipole" in line.text.lower() for line in header.get("data type", [])):
        raise PolgraphError('It holds multipoles. Export the source again with the data type "Farfield".')
    if not rows:
        raise PolgraphError(
            "It holds no data: no frequency has a field. Solve the model and export it again."
        )
    reading, blocks, start = RawPattern("CST .ffs"), [], 0
    for *powers, frequency in _excitations(header):
        (sizes,) = take(rows, start, 1, f"The block at {units.format_hertz(frequency)}")
        count = math.prod(count_of(size, sizes, "samples") for size in numbers(sizes, 2))
        table = read_rows(take(rows, start + 1, count, f"The block at line {sizes.number}"), _COLUMNS)
        phi, theta, *parts = map(table.column, range(6))
        grid = fold(theta, phi, np.stack(parts, axis=-1).view(complex))
        blocks.append(Block(grid, frequency, _levels(grid, *powers)))
        start += 1 + count
    refuse_rest(rows, start)
    for label, usual in (("zaxis", (0, 0, 1)), ("xaxis", (1, 0, 0))):
        if any(not np.allclose(numbers(line, 3), usual, atol=1e-4) for line in header.get(label, [])):
            reading.doubts.append(
                "The file turns the antenna by its zAxis and xAxis. That is not applied: the pattern is in "
                "its own frame. Turn it with rotation_deg."
            )
    reading.elements.append(RawElement(blocks))
    return reading


def _sections(lines: list[Line]) -> tuple[dict[str, list[Line]], list[Line]]:
    """The header's lines under each label, and all lines from the first block on."""
    header: dict[str, list[Line]] = {}
    label = ""
    for index, line in enumerate(lines):
        if not line.text.lstrip().startswith("//"):
            header.setdefault(label, []).append(line)
        elif "samples" in (label := line.text.strip("/ \t:").lower()) and "phi" in label:
            return header, [row for row in lines[index:] if not row.text.lstrip().startswith("//")]
    return header, []


def _excitations(header: dict[str, list[Line]]) -> list[list[float]]:
    """Radiated, accepted and stimulated power, and frequency. Older versions state the frequency apart."""
    label = next((label for label in header if "power" in label), "")
    values = [value for line in header[label] for value in numbers(line)] if label else [-1.0] * 3
    if "freq" not in label:
        values += [value for line in header.get("frequency", []) for value in numbers(line)]
    stated = [numbers(line, 1)[0] for line in header.get("#frequencies", [])]
    if not values or len(values) % 4 or stated not in ([], [len(values) / 4]):
        raise PolgraphError(
            f"Its header has {len(values)} numbers for powers and frequencies, but must have "
            "three powers and "
            "a frequency for each of its #Frequencies. Export it again."
        )
    return [values[start : start + 4] for start in range(0, len(values), 4)]


def _levels(grid: Grid, radiated: float, accepted: float, stimulated: float) -> dict[str, float]:
    if radiated <= 0:
        return {}
    # By CST's rule, a radiated power of exactly 1 makes the other two relative to it.
    scale = 1 / grid.mean_power if radiated == 1 else 2 * np.pi / _IMPEDANCE
    powers = {"directivity": radiated, "gain": accepted, "realized-gain": stimulated}
    return {quantity: scale / watts for quantity, watts in powers.items() if watts > 0}
