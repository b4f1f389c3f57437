"""The far field in a table with named columns, in whichever angles and polarization basis it is given."""

import re
from typing import NamedTuple

import numpy as np

from polgraph._util.arrays import Complexes, Indices, Reals
from polgraph._util.numeric_tables import NumericTable
from polgraph.antennas.sampled import QUANTITIES
from polgraph.antennas.sampled_folding import fold_onto_grid
from polgraph.errors import PolgraphError
from polgraph.io.patterns.amplitudes import complex_from_polar, field_from_total, fit_power_scale
from polgraph.io.patterns.named_columns import NamedColumns
from polgraph.io.patterns.raw_pattern import FrequencyBlock, RawPattern

# The two components of each polarization basis. The first basis that a table has is used.
_BASES = {
    "spherical": ("theta", "phi"),
    "elevation-azimuth": ("elevation", "azimuth"),
    "vertical-horizontal": ("vertical", "horizontal"),
    "ludwig-3": ("copol", "cross"),
    "circular": ("right", "left"),
}
_ELEVATION_BASIS_NOTE = "E_elevation was taken to point up (−θ̂), and E_azimuth along φ̂."
# Tools define these bases in different ways, so the definition taken is warned of.
_BASIS_DOUBTS = {
    "vertical-horizontal": (
        "The vertical component was taken as E_θ, which points down, and the horizontal one as E_φ."
    ),
    "ludwig-3": "The components were taken as Ludwig 3, the co-polar or vertical one along y at θ = 0.",
    "circular": "The circular components were taken as (E_θ ± jE_φ)/√2, right-hand with the plus.",
}
# A total that is within this share of its components' sum (0.09 dB) differs from it by rounding only.
_TOTAL_ROUNDING = 0.02
_ANGLE_ROUNDING_DEG = 0.1


class _FieldValues(NamedTuple):
    """One component (n,) of the field, or (E_θ, E_φ) of shape (n, 2), and what its square is."""

    values: Complexes
    kind: str  # A quantity such as "gain", "field" for volts, or "" if the table does not say.


def read_blocks(
    table: NumericTable, raw: RawPattern, *, vertical_is_ludwig_3: bool = False
) -> list[FrequencyBlock]:
    """A block for each frequency of a table. What is learnt or assumed on the way is noted in `raw`.

    With `vertical_is_ludwig_3`, "vertical" and "horizontal" follow Ludwig's third definition, as in CST.
    """
    _refuse_scattered_field(table)
    columns = NamedColumns(table)
    theta_deg, phi_deg = _read_directions(columns, raw)
    field = _read_complex_field(columns, phi_deg, raw, vertical_is_ludwig_3)
    if field is None:
        field = _read_total_amplitude(columns)
        raw.is_polarized = False
    totals = {
        quantity: columns.amplitudes(index, quantity) ** 2
        for quantity, index in columns.find_totals().items()
    }

    blocks = []
    for frequency, rows in _rows_by_frequency(columns, len(theta_deg)):
        samples = field.values[rows]
        grid = fold_onto_grid(theta_deg[rows], phi_deg[rows], samples, polarized=raw.is_polarized)
        power_scales = {name: fit_power_scale(samples, total[rows]) for name, total in totals.items()}
        # Components that are themselves a gain need no scaling, unless its total says otherwise.
        if field.kind in QUANTITIES and abs(power_scales.get(field.kind, 1) - 1) < _TOTAL_ROUNDING:
            power_scales[field.kind] = 1.0
        blocks.append(FrequencyBlock(grid=grid, frequency=frequency, power_scales=power_scales))

    is_in_volts = any(heading.scale for heading in columns.headings.values() if heading.role != "coordinate")
    raw.is_unitless = not blocks[0].power_scales and not is_in_volts
    return blocks


def _refuse_scattered_field(table: NumericTable) -> None:
    """Refuse a table of radar cross-section or of a scattered field, which looks much like a pattern."""
    for name in table.names:
        if re.search(r"rcs|iwave|incident", name, re.I):
            raise PolgraphError(
                f"Its column {name[:60]!r} shows that it is the scattering of an incident wave, "
                "not an antenna pattern. Export the far field of a fed antenna."
            )


def _rows_by_frequency(columns: NamedColumns, row_count: int) -> list[tuple[float | None, Indices]]:
    """Each frequency in Hz, rising, with its rows. Without such a column, all rows have None."""
    index = columns.find("coordinate", "frequency")
    if index is None:
        return [(None, np.arange(row_count))]
    frequencies = columns.values_in_si(index)
    order = np.argsort(frequencies, kind="stable")
    group_starts = np.flatnonzero(np.diff(frequencies[order])) + 1
    return [(float(frequencies[rows[0]]), rows) for rows in np.split(order, group_starts)]


def _read_directions(columns: NamedColumns, raw: RawPattern) -> tuple[Reals, Reals]:
    """θ and φ of each row in degrees, from columns of those or of elevation and azimuth."""
    theta_column = columns.find("coordinate", "theta")
    phi_column = columns.find("coordinate", "phi")
    elevation_column = columns.find("coordinate", "elevation")
    azimuth_column = columns.find("coordinate", "azimuth")
    if phi_column is None:
        phi_column = azimuth_column
    if theta_column is not None and phi_column is not None:
        return columns.degrees(theta_column), columns.degrees(phi_column)
    if elevation_column is None or phi_column is None:
        raise columns.naming_error(
            "It needs columns of θ and φ, or of elevation and azimuth; one cut is not enough."
        )

    elevation_deg = columns.degrees(elevation_column)
    lowest = elevation_deg.min()
    highest = elevation_deg.max()
    looks_like_theta = lowest >= 0 and 90 + _ANGLE_ROUNDING_DEG < highest < 180 + _ANGLE_ROUNDING_DEG
    if looks_like_theta:
        raise PolgraphError(
            f"The column {columns.quoted_name(elevation_column)} runs from {lowest:g}° to {highest:g}°, but "
            "an elevation is from −90° to 90°. If it is the angle from +z, name it theta."
        )
    raw.notes.append("Elevation was taken from the xy plane toward +z, and azimuth from +x toward +y.")
    return 90 - elevation_deg, columns.degrees(phi_column)


def _read_complex_field(
    columns: NamedColumns, phi_deg: Reals, raw: RawPattern, vertical_is_ludwig_3: bool
) -> _FieldValues | None:
    """(E_θ, E_φ) of each row, or None if the table has no complex component in any basis."""
    for basis, names in _BASES.items():
        components = {name: component for name in names if (component := _read_component(columns, name))}
        if not components:
            continue
        for name in names:
            if name not in components:
                _refuse_half_a_component(columns, name)
                raw.doubts.append(f"It has no columns for the {name} component, which was taken as zero.")
        kinds = sorted({component.kind for component in components.values()} - {""})
        if len(kinds) > 1:
            raise PolgraphError(f"One component is {' and the other '.join(kinds)}. Give both as the same.")

        if basis == "vertical-horizontal" and vertical_is_ludwig_3:
            basis = "ludwig-3"
        if basis == "elevation-azimuth":
            raw.notes.append(_ELEVATION_BASIS_NOTE)
        elif basis in _BASIS_DOUBTS:
            raw.doubts.append(_BASIS_DOUBTS[basis])
        zero = np.zeros(len(phi_deg))
        first, second = (components[name].values if name in components else zero for name in names)
        field = _to_spherical(basis, first, second, np.radians(phi_deg))
        return _FieldValues(values=field, kind=kinds[0] if kinds else "")
    return None


def _refuse_half_a_component(columns: NamedColumns, name: str) -> None:
    """Refuse any column about a component that could not be read, rather than take it as zero."""
    if any(heading.subject == name and heading.role != "coordinate" for heading in columns.headings.values()):
        raise columns.naming_error(
            f"The {name} component needs a magnitude and a phase, or a real and an imaginary part."
        )


def _read_component(columns: NamedColumns, name: str) -> _FieldValues | None:
    """One component, from its real and imaginary part or its magnitude and phase. None if it has neither."""
    real_column = columns.find("real", name)
    imaginary_column = columns.find("imaginary", name)
    magnitude_column = columns.find("magnitude", name)
    phase_column = columns.find("phase", name)
    if real_column is not None and imaginary_column is not None:
        if "db" in (columns.headings[real_column].unit, columns.headings[imaginary_column].unit):
            raise PolgraphError(
                f"The column {columns.quoted_name(real_column)} or its partner is in dB. "
                "Give both as linear values."
            )
        values = columns.values_in_si(real_column) + 1j * columns.values_in_si(imaginary_column)
        return _FieldValues(values=values, kind=columns.headings[real_column].assumed_kind)
    if magnitude_column is not None and phase_column is not None:
        kind = _kind_of_magnitude(columns, magnitude_column)
        values = complex_from_polar(columns.amplitudes(magnitude_column, kind), columns.degrees(phase_column))
        return _FieldValues(values=values, kind=kind)
    return None


def _kind_of_magnitude(columns: NamedColumns, index: int) -> str:
    """What a component's magnitude is. CST says so only in the total's column, which has the same unit."""
    heading = columns.headings[index]
    if heading.kind in ("", "dbi"):
        for quantity, total_column in columns.find_totals().items():
            if columns.headings[total_column].unit == heading.unit:
                return quantity
    return heading.assumed_kind


def _to_spherical(basis: str, first: Reals | Complexes, second: Reals | Complexes, phi: Reals) -> Complexes:
    """(E_θ, E_φ), shape (n, 2), from the two components (n,) of a basis, at the azimuths `phi` in radians."""
    if basis == "elevation-azimuth":
        e_theta = -first
        e_phi = second
    elif basis == "ludwig-3":
        # The co-polar unit vector is θ̂ sin φ + φ̂ cos φ, and the cross-polar one θ̂ cos φ − φ̂ sin φ.
        e_theta = first * np.sin(phi) + second * np.cos(phi)
        e_phi = first * np.cos(phi) - second * np.sin(phi)
    elif basis == "circular":
        # The right-hand unit vector is (θ̂ − jφ̂)/√2, and the left-hand one (θ̂ + jφ̂)/√2.
        e_theta = (first + second) / np.sqrt(2)
        e_phi = -1j * (first - second) / np.sqrt(2)
    else:
        e_theta = first
        e_phi = second
    return np.stack([e_theta, e_phi], axis=-1).astype(complex)


def _read_total_amplitude(columns: NamedColumns) -> _FieldValues:
    """The field of a table without phases, from its total or else from the powers of two components."""
    for index, heading in columns.headings.items():
        if heading.role in ("real", "imaginary", "phase") and heading.subject != "total":
            raise columns.naming_error(
                f"The column {columns.quoted_name(index)} lacks the other half of its complex number."
            )
    for names in (("total",), *_BASES.values()):
        candidates = [columns.find("magnitude", name) for name in names]
        indices = [index for index in candidates if index is not None]
        if indices:
            kind = columns.headings[indices[0]].assumed_kind
            total_power = sum(columns.amplitudes(index, kind) ** 2 for index in indices)
            return _FieldValues(values=field_from_total(np.sqrt(total_power)), kind=kind)
    raise columns.naming_error("It has no columns of field or gain.")
