"""A table's columns, looked up by what their names mean, and read in the units that they name."""

import re
from dataclasses import replace

import numpy as np

from polgraph._util import checks
from polgraph._util.arrays import Reals
from polgraph._util.numeric_tables import NumericTable
from polgraph.antennas.sampled import QUANTITIES
from polgraph.errors import PolgraphError
from polgraph.io.patterns.amplitudes import amplitude_from_db
from polgraph.io.patterns.headings import Heading, parse_heading

# Far more than any export has, and few enough that comparing all pairs of them is quick.
_MAX_COLUMNS = 500
# 2π, with room for rounding.
_FULL_TURN_RAD = 6.3
_EXAMPLE_NAMES = (
    "theta [deg], phi [deg], gain_theta [dBi], phase_theta [deg], gain_phi [dBi], phase_phi [deg]"
)


class NamedColumns:
    """The columns of a table by their meaning. `headings` holds those that were understood, by index."""

    def __init__(self, table: NumericTable) -> None:
        checks.integer(len(table.names), "the number of columns", 1, _MAX_COLUMNS)
        self._table = table
        self.headings: dict[int, Heading] = {}
        for index, name in enumerate(table.names):
            if heading := parse_heading(name):
                self.headings[index] = heading

        # "ReTheta" reads as the magnitude of HFSS's rETheta, unless "ImTheta" stands beside it.
        for index, heading in self.headings.items():
            may_be_real = heading.role == "magnitude" and re.match(r"\W*re", table.names[index], re.I)
            has_imaginary = self.find_all("imaginary", heading.subject)
            if may_be_real and has_imaginary and not self.find_all("real", heading.subject):
                self.headings[index] = replace(heading, role="real", kind="")

    def find_all(self, role: str, subject: str) -> list[int]:
        """The indices of all columns with this role and subject."""
        return [
            index
            for index, heading in self.headings.items()
            if heading.role == role and heading.subject == subject
        ]

    def find(self, role: str, subject: str) -> int | None:
        """The column with this role and subject, or None.

        Of a field and its gain, or of dB and linear, the first will do. Two of the same kind are an error.
        """
        indices = self.find_all(role, subject)
        if not indices:
            return None
        first, *others = indices
        for other in others:
            if self.headings[other] == self.headings[first]:
                raise PolgraphError(
                    f"The columns {self.quoted_name(first)} and {self.quoted_name(other)} mean the same. "
                    "Keep one."
                )
        return first

    def find_totals(self) -> dict[str, int]:
        """The first column of each total quantity, such as "gain". The keys run from right to left."""
        totals = {}
        for index in reversed(self.find_all("magnitude", "total")):
            quantity = self.headings[index].assumed_kind
            if quantity in QUANTITIES:
                totals[quantity] = index
        return totals

    def quoted_name(self, index: int) -> str:
        """A column's name, for a message."""
        return repr(self._table.names[index][:60])

    def values_in_si(self, index: int) -> Reals:
        """A linear column in volts or hertz, or as it is if its name has no such unit."""
        return self._table.column(index) * (self.headings[index].scale or 1)

    def degrees(self, index: int) -> Reals:
        """A column of angles in degrees, which is also the unit assumed unless they could be radians."""
        angles = self._table.column(index)
        unit = self.headings[index].unit
        if not unit and np.ptp(angles) > 0 and np.abs(angles).max() < _FULL_TURN_RAD:
            raise PolgraphError(
                f"The column {self.quoted_name(index)} stays within ±2π, so it may be in degrees or radians. "
                "Add [deg] or [rad] to its name."
            )
        return np.degrees(angles) if unit == "rad" else angles

    def amplitudes(self, index: int, kind: str) -> Reals:
        """A column of magnitudes as amplitudes. If its `kind` is a quantity, linear values are powers."""
        heading = self.headings[index]
        values = self._table.column(index, decibels=heading.unit == "db")
        volts_per_unit = heading.scale or 1
        if heading.unit == "db":
            return amplitude_from_db(values) * volts_per_unit
        if values.min() < 0:
            raise PolgraphError(
                f"The column {self.quoted_name(index)} has {values.min():g} on line "
                f"{self._table.lines[values.argmin()]}, but a linear magnitude cannot be negative. "
                "If it is in decibels, add [dB] to its name."
            )
        return np.sqrt(values) if kind in QUANTITIES else values * volts_per_unit

    def naming_error(self, complaint: str) -> PolgraphError:
        """An error about a column that is missing, which lists the names that were not understood."""
        unknown = [
            name[:40] for index, name in enumerate(self._table.names) if name and index not in self.headings
        ]
        if unknown:
            complaint += f" These columns were not understood: {', '.join(map(repr, unknown[:8]))}."
        return PolgraphError(f"{complaint} Name the columns as in: {_EXAMPLE_NAMES}.")
