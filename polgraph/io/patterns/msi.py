"""MSI Planet files (.msi, .pln): keywords, then a horizontal and a vertical cut of attenuation in dB.

Boresight is +x. The horizontal angle grows clockwise seen from above, and the vertical one downward from
the horizon in front. Two cuts cannot fix a sphere, so the pattern between them is an estimate.
"""

import re
from typing import NamedTuple

import numpy as np

from polgraph import units
from polgraph._util.arrays import Reals
from polgraph._util.numeric_tables import Line, content_lines, read_rows
from polgraph.antennas.sampled_folding import fold_onto_grid
from polgraph.errors import PolgraphError, located
from polgraph.io.patterns.amplitudes import amplitude_from_db, field_from_total
from polgraph.io.patterns.header_values import as_count, promised_rows, refuse_extra_rows, single_number
from polgraph.io.patterns.raw_pattern import FrequencyBlock, RawElement, RawPattern

# A line such as "HORIZONTAL 360", with a number at the start of the next.
SIGNATURE = re.compile(r"^[ \t]*+(horizontal|vertical)[ \t;,]*+\d*+[ \t;,]*+\n\s*+[-+]?\d", re.I | re.M)

_KEYWORD_LINE = re.compile(r"\s*+(?P<keyword>[a-z_]++)[\s:=;,]*+(?P<value>.*)", re.I)
# Any text, and the unit at its end if there is one, as in "10,5dBi" or "10 (dBd)".
_GAIN_WITH_UNIT = re.compile(r"\A(.*?)[(\[]?(dbi|dbd|db|)[)\]]?\Z", re.I | re.S)
_MAX_VALUE_LENGTH = 100  # Characters of a keyword's value that are looked at.

_DBD_TO_DBI = 2.15  # The gain of a half-wave dipole.
_ROWS_AT_WHOLE_DEGREES = 361  # With 0° repeated as 360°.
# Bounds on a cut, beyond which it is garbled or is not an attenuation. All are empirical.
_MAX_GAP_DEG = 90
_MAX_ATTENUATION_DB = 1000
_MIN_ATTENUATION_DB = -1
# The main beam is looked for this far above and below the horizon. Empirical.
_MAX_BEAM_TILT_DEG = 45


class _Cut(NamedTuple):
    """The attenuation below the peak gain, all the way round one plane."""

    angles_deg: Reals
    attenuation_db: Reals

    def at(self, angles_deg: Reals) -> Reals:
        """The attenuation in dB at any angles, by linear interpolation."""
        return np.interp(angles_deg, self.angles_deg, self.attenuation_db, period=360)


def read(text: str) -> RawPattern:
    """Read an MSI file. It has gains only, with no phase or polarization."""
    values, rows = _split_by_keyword(content_lines(text))
    raw = RawPattern(format="MSI Planet", is_polarized=False)
    horizontal = _read_cut("horizontal", values, rows, raw)
    vertical = _read_cut("vertical", values, rows, raw)
    has_gain = "gain" in values
    peak_gain_dbi = _read_gain_dbi(values["gain"]) if has_gain else 0

    longest_cut = max(len(horizontal.angles_deg), len(vertical.angles_deg))
    step_deg = 1.0 if longest_cut <= _ROWS_AT_WHOLE_DEGREES else 0.5
    down_deg, clockwise_deg = np.meshgrid(
        np.arange(-90, 90 + step_deg, step_deg), np.arange(-180, 180, step_deg), indexing="ij"
    )
    gain_dbi = peak_gain_dbi - _attenuation_over_sphere(horizontal, vertical, clockwise_deg, down_deg)
    grid = fold_onto_grid(
        theta_deg=90 + down_deg.ravel(),
        phi_deg=-clockwise_deg.ravel(),
        field=field_from_total(amplitude_from_db(gain_dbi).ravel()),
        polarized=False,
    )
    raw.notes.append("The sphere is rebuilt from two cuts, with boresight along +x.")

    frequency = _read_frequency(values["frequency"], raw) if "frequency" in values else None
    block = FrequencyBlock(grid=grid, frequency=frequency, power_scales={"gain": 1.0} if has_gain else {})
    raw.elements.append(RawElement([block]))
    return raw


def _split_by_keyword(lines: list[Line]) -> tuple[dict[str, Line], dict[str, list[Line]]]:
    """For each keyword in lower case: the rest of its own line, and the rows of numbers below it."""
    values: dict[str, Line] = {}
    rows: dict[str, list[Line]] = {}
    keyword = ""
    for line in lines:
        match = _KEYWORD_LINE.match(line.text)
        if not match:
            rows.setdefault(keyword, []).append(line)
            continue
        keyword = match["keyword"].lower()
        if keyword in values and keyword in ("horizontal", "vertical"):
            raise PolgraphError(
                f"Line {line.number} starts a second {keyword} cut. Keep one antenna in a file."
            )
        values[keyword] = Line(number=line.number, text=match["value"].strip("\t ;,"))
    return values, rows


def _read_cut(name: str, values: dict[str, Line], rows: dict[str, list[Line]], raw: RawPattern) -> _Cut:
    """The "horizontal" or the "vertical" cut. What is assumed on the way is noted in `raw`."""
    if name not in rows:
        raise PolgraphError(
            f"Its {name.upper()} cut is missing, and both are needed. The file may be cut short."
        )
    count_line = values[name]
    if count_line.text:
        count = as_count(single_number(count_line), count_line, "angles")
        promised_rows(rows[name], count=count, where=f"The {name} cut")
        refuse_extra_rows(rows[name], count + 1)  # Some makers repeat 0° as 360° without counting it.
    table = read_rows(rows[name], ("angle", "attenuation"))
    angles_deg = table.column(0)
    attenuation_db = table.column(1)

    ordered_deg = np.sort(angles_deg % 360)
    widest_gap_deg = np.diff(ordered_deg, append=ordered_deg[0] + 360).max()
    if widest_gap_deg > _MAX_GAP_DEG or np.abs(attenuation_db).max() > _MAX_ATTENUATION_DB:
        raise PolgraphError(
            f"The {name} cut must go all the way round, with attenuations in dB. Check its rows."
        )
    if attenuation_db.max() <= 0 and attenuation_db.min() < 0:
        raw.notes.append(f"The {name} cut is negative throughout, and was read as gain below the peak.")
        attenuation_db = -attenuation_db
    elif attenuation_db.min() < _MIN_ATTENUATION_DB:
        raise PolgraphError(
            f"Line {table.lines[attenuation_db.argmin()]} has {attenuation_db.min():g} dB, "
            "but an attenuation must not be negative."
        )
    return _Cut(angles_deg=angles_deg, attenuation_db=attenuation_db)


def _attenuation_over_sphere(
    horizontal: _Cut, vertical: _Cut, clockwise_deg: Reals, down_deg: Reals
) -> Reals:
    """The attenuation in dB toward azimuths within ±180° and angles below the horizon within ±90°.

    The front and the back half of the vertical cut are blended by azimuth. That blend is then corrected so
    that, at the elevation of the main beam, it follows the horizontal cut.
    """
    back_weight = np.abs(clockwise_deg) / 180

    def vertical_blend_db(angle_deg: Reals) -> Reals:
        return (1 - back_weight) * vertical.at(angle_deg) + back_weight * vertical.at(180 - angle_deg)

    # Makers take the horizontal cut through the main beam. Of equal peaks, the nearest to level is meant.
    trial_tilts_deg = np.array(sorted(range(-_MAX_BEAM_TILT_DEG, _MAX_BEAM_TILT_DEG + 1), key=abs))
    beam_tilt_deg = trial_tilts_deg[[vertical.at(trial_tilts_deg).argmin()]]  # (1,)

    # The cuts cross at the boresight. If the vertical one is weaker there, the horizontal one is lowered to
    # meet it, since each may have been normalised to its own peak.
    least_db = horizontal.attenuation_db.min()
    mismatch_db = vertical.at(beam_tilt_deg)[0] - horizontal.at(np.zeros(1))[0] + least_db
    horizontal_db = horizontal.at(clockwise_deg) - least_db + max(mismatch_db, 0)
    correction_db = horizontal_db - vertical_blend_db(beam_tilt_deg)

    # The correction is whole within 45° of the horizon, and fades toward the poles, where every azimuth is
    # the same direction.
    fade = np.minimum(np.sqrt(2) * np.cos(np.radians(down_deg)), 1)
    return np.maximum(vertical_blend_db(down_deg) + fade * correction_db, 0)


def _read_gain_dbi(line: Line) -> float:
    """The peak gain from the value of GAIN, which is in dBd unless it says dBi."""
    number, unit = _GAIN_WITH_UNIT.findall(line.text[:_MAX_VALUE_LENGTH])[0]
    gain_db = single_number(Line(number=line.number, text=number))
    return gain_db if unit.lower() == "dbi" else gain_db + _DBD_TO_DBI


def _read_frequency(line: Line, raw: RawPattern) -> float | None:
    """The frequency in Hz from the value of FREQUENCY: one number or a range, in MHz unless it says."""
    is_blank_or_zero = not line.text.strip("0.,")
    if is_blank_or_zero:
        return None
    text = line.text[:_MAX_VALUE_LENGTH].replace(",", ".")
    stated_unit = re.search(r"[kmg]?hz", text, re.I)
    unit = stated_unit[0] if stated_unit else "MHz"
    # Text without any number is passed on whole, so that the error quotes it.
    figures = re.findall(r"\d+\.?\d*(?:[eE][-+]?\d+)?", text) or [text]
    with located(f"Line {line.number}"):
        frequencies = [units.hertz(f"{figure} {unit}", "the frequency") for figure in figures]
    if len(frequencies) > 1:
        raw.notes.append(f"The frequency is given as {line.text[:40]!r}; the middle was taken.")
    return (min(frequencies) + max(frequencies)) / 2
