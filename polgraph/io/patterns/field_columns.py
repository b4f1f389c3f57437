"""Fields from a table whose columns are known by their names."""

import re
from dataclasses import replace

import numpy as np

from polgraph._util import checks
from polgraph._util.arrays import Complexes, Reals
from polgraph._util.tables import NumericTable
from polgraph.antennas.sampled import QUANTITIES
from polgraph.antennas.sampled_grid import fold
from polgraph.errors import PolgraphError
from polgraph.io.patterns.headings import understand
from polgraph.io.patterns.raw_pattern import Block, RawPattern, amplitude, level_of, phasor

_PAIRS = (
    ("theta", "phi"),
    ("elevation", "azimuth"),
    ("vertical", "horizontal"),
    ("copol", "cross"),
    ("right", "left"),
)
_ASSUMED = {
    "elevation": "E_elevation was taken to point up (−θ̂), and E_azimuth along φ̂.",
    "vertical": "The vertical component was taken as E_θ, which points down, and the horizontal one as E_φ.",
    "copol": "The components were taken as Ludwig 3, the co-polar or vertical one along y at θ = 0.",
    "right": "The circular components were taken as (E_θ ± jE_φ)/√2, right-hand with the plus.",
}
_EXAMPLE = "theta [deg], phi [deg], gain_theta [dBi], phase_theta [deg], gain_phi [dBi], phase_phi [deg]"


class _Columns:
    """The columns of a table whose names were understood."""

    def __init__(self, table: NumericTable) -> None:
        checks.integer(len(table.names), "the number of columns", 1, 500)
        self.table = table
        self.known = {index: found for index, name in enumerate(table.names) if (found := understand(name))}
        # "ReTheta" reads as HFSS's rETheta, until "ImTheta" stands beside it.
        for index, own in self.known.items():
            paired = self.all("imaginary", own.subject) and not self.all("real", own.subject)
            if own.role == "magnitude" and paired and re.match(r"\W*re", table.names[index], re.I):
                self.known[index] = replace(own, role="real", kind="")

    def all(self, role: str, subject: str) -> list[int]:
        return [index for index, own in self.known.items() if (own.role, own.subject) == (role, subject)]

    def one(self, role: str, subject: str) -> int | None:
        """The column of that meaning. Of a field and its gain, or of dB and linear, the first will do."""
        found = self.all(role, subject)
        if same := [index for index in found[1:] if self.known[index] == self.known[found[0]]]:
            raise PolgraphError(
                f"The columns {self.name(found[0])} and {self.name(same[0])} mean the same. Keep one."
            )
        return found[0] if found else None

    def name(self, index: int) -> str:
        return repr(self.table.names[index][:60])

    def degrees(self, index: int) -> Reals:
        values, unit = self.table.column(index), self.known[index].unit
        if not unit and np.ptp(values) > 0 and np.abs(values).max() < 6.3:
            raise PolgraphError(
                f"The column {self.name(index)} stays within ±2π, so it may be in degrees or radians. "
                "Add [deg] or [rad] to its name."
            )
        return np.degrees(values) if unit == "rad" else values

    def amplitude(self, index: int, kind: str) -> Reals:
        own = self.known[index]
        values = self.table.column(index, decibels=own.unit == "db")
        if own.unit == "db":
            return amplitude(values) * (own.scale or 1)
        if values.min() < 0:
            raise PolgraphError(
                f"The column {self.name(index)} has {values.min():g} on line "
                f"{self.table.lines[values.argmin()]}, "
                "but a linear magnitude cannot be negative. If it is in decibels, add [dB] to its name."
            )
        return np.sqrt(values) if kind in QUANTITIES else values * (own.scale or 1)

    def totals(self) -> dict[str, int]:
        """The columns of total gain or directivity."""
        kinds = {
            index: self.known[index].kind.replace("dbi", "gain") for index in self.all("magnitude", "total")
        }
        return {kind: index for index, kind in reversed(kinds.items()) if kind in QUANTITIES}

    def refusal(self, lack: str) -> PolgraphError:
        unknown = [
            name[:40] for index, name in enumerate(self.table.names) if index not in self.known and name
        ]
        puzzling = (
            f" These columns were not understood: {', '.join(map(repr, unknown[:8]))}." if unknown else ""
        )
        return PolgraphError(f"{lack}{puzzling} Name the columns as in: {_EXAMPLE}.")


def read_blocks(table: NumericTable, reading: RawPattern, *, ludwig: bool = False) -> list[Block]:
    """A block for each frequency. With `ludwig`, horizontal and vertical are Ludwig's third definition."""
    if scattering := [name for name in table.names if re.search(r"rcs|iwave|incident", name, re.I)]:
        raise PolgraphError(
            f"Its column {scattering[0][:60]!r} shows that it is the scattering of an incident wave, "
            "not an antenna "
            "pattern. Export the far field of a fed antenna."
        )
    columns = _Columns(table)
    theta, phi = _directions(columns, reading)
    samples, kind = _field(columns, phi, reading, ludwig) or _total(columns, reading)
    totals = {
        quantity: columns.amplitude(index, quantity) ** 2 for quantity, index in columns.totals().items()
    }
    frequencies = np.zeros(len(theta))
    if (index := columns.one("coordinate", "frequency")) is not None:
        frequencies = table.column(index) * (columns.known[index].scale or 1)
    blocks = []
    order = np.argsort(frequencies, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(frequencies[order])) + 1):
        grid = fold(theta[rows], phi[rows], samples[rows], polarized=reading.polarized)
        levels = {name: level_of(samples[rows], total[rows]) for name, total in totals.items()}
        if kind in QUANTITIES and abs(levels.get(kind, 1) - 1) < 0.02:  # the total differs by rounding only
            levels[kind] = 1.0
        blocks.append(Block(grid, None if index is None else float(frequencies[rows[0]]), levels))
    reading.unlabelled = not blocks[0].levels and not any(
        own.scale for own in columns.known.values() if own.role != "coordinate"
    )
    return blocks


def _directions(columns: _Columns, reading: RawPattern) -> tuple[Reals, Reals]:
    theta, phi, elevation, azimuth = (columns.one("coordinate", name) for name in _PAIRS[0] + _PAIRS[1])
    around = azimuth if phi is None else phi
    if around is not None and theta is not None:
        return columns.degrees(theta), columns.degrees(around)
    if around is None or elevation is None:
        raise columns.refusal(
            "It needs columns of θ and φ, or of elevation and azimuth; one cut is not enough."
        )
    up = columns.degrees(elevation)
    if up.min() >= 0 and 90.1 < up.max() < 180.1:
        raise PolgraphError(
            f"The column {columns.name(elevation)} runs from {up.min():g}° to {up.max():g}°, but "
            "an elevation is "
            "from −90° to 90°. If it is the angle from +z, name it theta."
        )
    reading.notes.append("Elevation was taken from the xy plane toward +z, and azimuth from +x toward +y.")
    return 90 - up, columns.degrees(around)


def _field(columns: _Columns, phi: Reals, reading: RawPattern, ludwig: bool) -> tuple[Complexes, str] | None:
    """(E_θ, E_φ) and what its square is, if the table has complex components."""
    for pair in _PAIRS:
        found = {name: part for name in pair if (part := _component(columns, name))}
        if not found:
            continue
        for name in pair:
            if name not in found and any(
                own.subject == name and own.role != "coordinate" for own in columns.known.values()
            ):
                raise columns.refusal(
                    f"The {name} component needs a magnitude and a phase, or a real and an imaginary part."
                )
            if name not in found:
                reading.doubts.append(f"It has no columns for the {name} component, which was taken as zero.")
        kinds = {kind for _, kind in found.values()}
        if len(kinds - {""}) > 1:
            raise PolgraphError(
                f"One component is {' and the other '.join(sorted(kinds))}. Give both as the same."
            )
        basis = "copol" if ludwig and pair[0] == "vertical" else pair[0]
        if basis in _ASSUMED:
            (reading.notes if basis == "elevation" else reading.doubts).append(_ASSUMED[basis])
        first, second = (found[name][0] if name in found else np.zeros(len(phi)) for name in pair)
        return _spherical(basis, first, second, np.radians(phi)), max(kinds)
    return None


def _component(columns: _Columns, name: str) -> tuple[Complexes, str] | None:
    real, imaginary, size, phase = (
        columns.one(role, name) for role in ("real", "imaginary", "magnitude", "phase")
    )
    if real is not None and imaginary is not None:
        if "db" in (columns.known[real].unit, columns.known[imaginary].unit):
            raise PolgraphError(
                f"The column {columns.name(real)} or its partner is in dB. Give both as linear values."
            )
        a, b = (
            columns.table.column(index) * (columns.known[index].scale or 1) for index in (real, imaginary)
        )
        return a + 1j * b, columns.known[real].kind.replace("dbi", "gain")
    if size is None or phase is None:
        return None
    # CST names the quantity in the total's column only.
    kind = columns.known[size].kind
    totals = [
        own for own in columns.totals().items() if columns.known[own[1]].unit == columns.known[size].unit
    ]
    if kind in ("", "dbi"):
        kind = totals[0][0] if totals else kind.replace("dbi", "gain")
    return phasor(columns.amplitude(size, kind), columns.degrees(phase)), kind


def _spherical(basis: str, first: Complexes, second: Complexes, phi: Reals) -> Complexes:
    if basis == "elevation":
        first = -first
    elif basis == "copol":
        first, second = first * np.sin(phi) + second * np.cos(phi), first * np.cos(phi) - second * np.sin(phi)
    elif basis == "right":
        first, second = (first + second) / np.sqrt(2), -1j * (first - second) / np.sqrt(2)
    return np.stack([first, second], axis=-1).astype(complex)


def _total(columns: _Columns, reading: RawPattern) -> tuple[Complexes, str]:
    """The amplitude of a table that has no complex components, standing in E_θ."""
    if lone := [
        index
        for index, own in columns.known.items()
        if own.role in ("real", "imaginary", "phase") and own.subject != "total"
    ]:
        raise columns.refusal(
            f"The column {columns.name(lone[0])} lacks the other half of its complex number."
        )
    for names in (("total",), *_PAIRS):
        if found := [index for name in names if (index := columns.one("magnitude", name)) is not None]:
            kind = columns.known[found[0]].kind.replace("dbi", "gain")
            size = np.sqrt(sum(columns.amplitude(index, kind) ** 2 for index in found))
            reading.polarized = False
            return size[:, None] * [1, 0j], kind
    raise columns.refusal("It has no columns of field or gain.")
