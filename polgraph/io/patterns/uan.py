"""Remcom user-defined antenna files (.uan)."""

import re

import numpy as np

from polgraph._util import checks
from polgraph._util.arrays import Complexes, Reals, decibels
from polgraph._util.tables import Line, NumericTable, content_lines, numbers, read_rows
from polgraph.antennas.sampled_grid import fold
from polgraph.errors import PolgraphError, located
from polgraph.io.patterns.raw_pattern import Block, RawElement, RawPattern, amplitude, phasor, take

MARK = re.compile(r"begin_<parameters>", re.I)

_OPTIONS = {
    "pattern": ("gain", "field", "directivity", "realized_gain"),
    "magnitude": ("dB", "linear"),
    "direction": ("degrees", "radians"),
    "phase": ("degrees", "radians"),
    "polarization": ("theta_phi",),
}
_POLAR = ("theta", "phi", "theta gain", "phi gain", "theta phase", "phi phase")
_RECTANGULAR = ("theta", "phi", "theta real", "theta imaginary", "phi real", "phi imaginary")


def read(text: str) -> RawPattern:
    """Keywords, then rows of θ, φ, both magnitudes and both phases."""
    keys, rows = _parts(content_lines(text))
    options = {name: _option(keys, name) for name in _OPTIONS}
    reading = RawPattern("Remcom .uan")
    names: tuple[str, ...] = _RECTANGULAR if "real_imag" in keys else _POLAR
    if rows and "complex" not in keys and len(numbers(rows[0])) == 4:
        names, reading.polarized = _POLAR[:4], False
    table = read_rows(rows, names)
    theta, phi = (_degrees(table.column(index), options["direction"]) for index in (0, 1))
    take(rows, 0, _steps(keys, "theta", table.column(0)) * _steps(keys, "phi", table.column(1)), "Its grid")
    if "real_imag" in keys:
        samples = np.stack([table.column(index) for index in range(2, 6)], axis=-1).view(complex)
        reading.doubts.append(
            "Its real_imag columns were read as Re E_θ, Im E_θ, Re E_φ, Im E_φ. Check that."
        )
    else:
        samples = _from_magnitudes(table, options, reading)
    grid = fold(theta, phi, samples, polarized=reading.polarized)
    if "maximum_gain" in keys and options["magnitude"] == "dB":
        stated, found = numbers(keys["maximum_gain"], 1)[0], decibels(grid.peak_power)
        # It may be the peak of one component, which is up to 3 dB below the total.
        if stated and not -0.5 < found - stated < 3.5:
            reading.doubts.append(
                f"It states a maximum_gain of {stated:g} dBi, but its rows, which were used, peak at "
                f"{found:.2f} dBi."
            )
    given = keys.get("frequencyhz") or keys.get("frequency")
    levels = {} if options["pattern"] == "field" else {options["pattern"].replace("_", "-"): 1.0}
    reading.elements.append(RawElement([Block(grid, (given and numbers(given, 1)[0]) or None, levels)]))
    return reading


def _parts(lines: list[Line]) -> tuple[dict[str, Line], list[Line]]:
    keys: dict[str, Line] = {}
    for index, line in enumerate(lines):
        key, *value = line.text.partition("//")[0].lower().split() or [""]
        if key.startswith("end_<parameters>"):
            return keys, [
                row for row in lines[index + 1 :] if not re.match(r"(?i)\s*(begin_|end_|//|#)", row.text)
            ]
        keys[key] = Line(line.number, " ".join(value))
    raise PolgraphError("It lacks the line end_<parameters>. The file is cut short: export it again.")


def _option(keys: dict[str, Line], name: str) -> str:
    if name not in keys:
        return _OPTIONS[name][0]
    with located(f"Line {keys[name].number}"):
        return checks.choice(keys[name].text, name, _OPTIONS[name])


def _degrees(angles: Reals, unit: str) -> Reals:
    return np.degrees(angles) if unit == "radians" else angles


def _steps(keys: dict[str, Line], axis: str, angles: Reals) -> int:
    """How many angles the header promises, less the last φ, which not every writer repeats."""
    names = [f"{axis}_{end}" for end in ("min", "max", "inc")]
    if not keys.keys() >= set(names):
        return len(np.unique(angles))
    low, high, step = (numbers(keys[name], 1)[0] for name in names)
    count = round(min(abs((high - low) / step), 1e9)) if step else 0
    return count if axis == "phi" else count + 1


def _from_magnitudes(table: NumericTable, options: dict[str, str], reading: RawPattern) -> Complexes:
    in_db = options["magnitude"] == "dB"
    sizes = np.stack([table.column(index, decibels=in_db) for index in (2, 3)], axis=-1)
    if in_db:
        sizes = amplitude(sizes)
    elif (negative := (sizes < 0).any(axis=1)).any():
        raise PolgraphError(
            f"Line {table.lines[negative][0]} has a negative magnitude. If it is in dB, state magnitude dB."
        )
    elif options["pattern"] != "field":
        sizes = np.sqrt(sizes)
        reading.notes.append("Its linear gains were read as ratios of power.")
    if not reading.polarized:
        return np.hypot(sizes[:, :1], sizes[:, 1:]) * [1, 0j]
    return phasor(sizes, _degrees(np.stack([table.column(4), table.column(5)], axis=-1), options["phase"]))
