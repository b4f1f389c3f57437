"""MSI Planet files (.msi, .pln): a horizontal and a vertical cut of attenuation."""

import re

import numpy as np

from polgraph import units
from polgraph._util.arrays import Reals
from polgraph._util.tables import Line, content_lines, numbers, read_rows
from polgraph.antennas.sampled_grid import fold
from polgraph.errors import PolgraphError, located
from polgraph.io.patterns.raw_pattern import (
    Block,
    RawElement,
    RawPattern,
    amplitude,
    count_of,
    refuse_rest,
    take,
)

MARK = re.compile(r"^[ \t]*+(horizontal|vertical)[ \t;,]*+\d*+[ \t;,]*+\n\s*+[-+]?\d", re.I | re.M)

_DIPOLE_DBI = 2.15
_Cut = tuple[Reals, Reals]


def read(text: str) -> RawPattern:
    """Boresight is +x. The horizontal angle grows clockwise seen from above, the vertical one downward."""
    keys, cuts = _parts(content_lines(text))
    reading = RawPattern("MSI Planet", polarized=False)
    horizontal, vertical = (_cut(name, keys, cuts, reading) for name in ("horizontal", "vertical"))
    step = 1.0 if max(len(horizontal[0]), len(vertical[0])) <= 361 else 0.5
    down, clockwise = np.meshgrid(np.arange(-90, 90 + step, step), np.arange(-180, 180, step), indexing="ij")
    levels = {"gain": 1.0} if "gain" in keys else {}
    gain_db = (_gain_dbi(keys["gain"]) if levels else 0) - _attenuation(horizontal, vertical, clockwise, down)
    grid = fold(
        90 + down.ravel(), -clockwise.ravel(), amplitude(gain_db).reshape(-1, 1) * [1, 0j], polarized=False
    )
    reading.notes.append("The sphere is rebuilt from two cuts, with boresight along +x.")
    reading.elements.append(RawElement([Block(grid, _frequency(keys.get("frequency"), reading), levels)]))
    return reading


def _parts(lines: list[Line]) -> tuple[dict[str, Line], dict[str, list[Line]]]:
    keys: dict[str, Line] = {}
    rows: dict[str, list[Line]] = {}
    key = ""
    for line in lines:
        if found := re.match(r"\s*+([a-z_]++)[\s:=;,]*+(.*)", line.text, re.I):
            key = found[1].lower()
            if key in keys and key in ("horizontal", "vertical"):
                raise PolgraphError(
                    f"Line {line.number} starts a second {key} cut. Keep one antenna in a file."
                )
            keys[key] = Line(line.number, found[2].strip("\t ;,"))
        else:
            rows.setdefault(key, []).append(line)
    return keys, rows


def _cut(name: str, keys: dict[str, Line], cuts: dict[str, list[Line]], reading: RawPattern) -> _Cut:
    if name not in cuts:
        raise PolgraphError(
            f"Its {name.upper()} cut is missing, and both are needed. The file may be cut short."
        )
    rows, head = cuts[name], keys[name]
    if head.text:
        count = count_of(numbers(head, 1)[0], head, "angles")
        take(rows, 0, count, f"The {name} cut")
        refuse_rest(rows, count + 1)  # some repeat 0° as 360°
    table = read_rows(rows, ("angle", "attenuation"))
    angles, loss = table.column(0), table.column(1)
    around = np.sort(angles % 360)
    if np.diff(around, append=around[0] + 360).max() > 90 or np.abs(loss).max() > 1000:
        raise PolgraphError(
            f"The {name} cut must go all the way round, with attenuations in dB. Check its rows."
        )
    if loss.max() <= 0 and loss.min() < 0:
        reading.notes.append(f"The {name} cut is negative throughout, and was read as gain below the peak.")
        loss = -loss
    elif loss.min() < -1:
        raise PolgraphError(
            f"Line {table.lines[loss.argmin()]} has {loss.min():g} dB, but an attenuation must "
            "not be negative."
        )
    return angles, loss


def _attenuation(horizontal: _Cut, vertical: _Cut, azimuth: Reals, down: Reals) -> Reals:
    """Blend the vertical cut's front and back by azimuth, and add what the horizontal cut differs by."""

    def along(cut: _Cut, angles: Reals) -> Reals:
        return np.interp(angles, *cut, period=360)

    def blended(angles: Reals) -> Reals:
        back = np.abs(azimuth) / 180
        return (1 - back) * along(vertical, angles) + back * along(vertical, 180 - angles)

    # Makers take the horizontal cut through the main beam. Of equal peaks, the most level is meant.
    candidates = np.array(sorted(range(-45, 46), key=abs))
    tilt = candidates[[along(vertical, candidates).argmin()]]
    across = along(horizontal, azimuth) - horizontal[1].min()
    across += max(along(vertical, tilt)[0] - along(horizontal, np.zeros(1))[0] + horizontal[1].min(), 0)
    # The horizontal cut fades toward the poles, where every azimuth is the same direction.
    fade = np.minimum(np.sqrt(2) * np.cos(np.radians(down)), 1)
    return np.maximum(blended(down) + fade * (across - blended(tilt)), 0)


def _gain_dbi(line: Line) -> float:
    value, unit = re.findall(r"(?is)\A(.*?)[(\[]?(dbi|dbd|db|)[)\]]?\Z", line.text[:100])[0]
    return numbers(Line(line.number, value), 1)[0] + (0 if unit.lower() == "dbi" else _DIPOLE_DBI)


def _frequency(line: Line | None, reading: RawPattern) -> float | None:
    if line is None or not line.text.strip("0.,"):
        return None
    text = line.text[:100].replace(",", ".")
    unit = re.search(r"[kmg]?hz", text, re.I)
    with located(f"Line {line.number}"):
        figures = re.findall(r"\d+\.?\d*(?:[eE][-+]?\d+)?", text) or [text]
        values = [
            units.hertz(f"{figure} {unit[0] if unit else 'MHz'}", "the frequency") for figure in figures
        ]
    if len(values) > 1:
        reading.notes.append(f"The frequency is given as {line.text[:40]!r}; the middle was taken.")
    return (min(values) + max(values)) / 2
