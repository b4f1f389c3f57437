"""A far field at one frequency on a θ/φ grid, and how much of the sphere the grid covers."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from polgraph._util.arrays import Complexes, Indices, Reals, power
from polgraph.errors import PolgraphError

# Angles this close are the same. Radians printed with three decimals miss their angle by up to 0.03°.
SAME_ANGLE_DEG = 0.06
# Samples further apart say little of the field between them. Empirical.
_COARSE_STEP_DEG = 45.0
# How far, in steps, a gap may be from a whole number of steps because its angles were printed rounded.
_STEP_ROUNDING = 0.01
# A peak |E|² outside these bounds (±600 dB) comes from a garbled number.
_MIN_PEAK_POWER = 1e-60
_MAX_PEAK_POWER = 1e60


class GridColumns(NamedTuple):
    """Columns of a grid in order of rising φ, which may go on past 360°."""

    indices: Indices
    phi_deg: Reals


@dataclass(frozen=True, eq=False)
class FieldGrid:
    """The far field at one frequency, at every pair of a θ (the rows) and a φ (the columns)."""

    theta_deg: Reals  # (θ,), rising within [0°, 180°]
    phi_deg: Reals  # (φ,), rising within [0°, 360°)
    field: Complexes  # (θ, φ, 2), with (E_θ, E_φ) last
    doubts: tuple[str, ...] = ()  # What looked wrong in the samples, as sentences for the user.

    @property
    def sample_count(self) -> int:
        """The number of directions."""
        return len(self.theta_deg) * len(self.phi_deg)

    @property
    def theta_span_deg(self) -> tuple[float, float]:
        """The least and the greatest θ that the samples cover. A pole within one step of them is covered."""
        theta = self.theta_deg
        north_reach = (1 + _STEP_ROUNDING) * (theta[1] - theta[0])
        south_reach = (1 + _STEP_ROUNDING) * (theta[-1] - theta[-2])
        covers_north = theta[0] <= min(north_reach, _COARSE_STEP_DEG)
        covers_south = 180 - theta[-1] <= min(south_reach, _COARSE_STEP_DEG)
        low = 0.0 if covers_north else float(theta[0])
        high = 180.0 if covers_south else float(theta[-1])
        return low, high

    @property
    def sector(self) -> GridColumns | None:
        """The columns from one edge to the other if φ covers only a sector, or None if it goes all round.

        The outside of a sector is a gap in φ that is over twice as wide as any other.
        """
        gaps = self._phi_gaps_deg()
        second_widest, widest = np.sort(gaps)[-2:]
        if widest < (2 - _STEP_ROUNDING) * second_widest:
            return None
        # A gap of just two steps is one missing column, which is bridged unless the grid is coarse.
        if widest < (2 + _STEP_ROUNDING) * second_widest and widest <= _COARSE_STEP_DEG:
            return None
        first_after_gap = int(gaps.argmax()) + 1
        indices = np.roll(np.arange(len(gaps)), -first_after_gap)
        phi_deg = self.phi_deg[indices]
        return GridColumns(indices=indices, phi_deg=np.where(phi_deg < phi_deg[0], phi_deg + 360, phi_deg))

    @property
    def solid_angle_shares(self) -> Reals:
        """The share (θ, φ) of the sphere that each sample stands for: its cell, halfway to its neighbours."""
        low, high = self.theta_span_deg
        midpoints_deg = (self.theta_deg[1:] + self.theta_deg[:-1]) / 2
        edges_deg = np.concatenate([[low], midpoints_deg, [high]])
        row_shares = -np.diff(np.cos(np.radians(edges_deg))) / 2
        gaps = self._phi_gaps_deg()
        if self.sector is not None:
            gaps[gaps.argmax()] = 0
        column_shares = (gaps + np.roll(gaps, 1)) / (2 * 360)
        return np.outer(row_shares, column_shares)

    @property
    def mean_power(self) -> float:
        """|E|² averaged over the sphere, with zero where there are no samples."""
        return float((self.solid_angle_shares * self._powers()).sum())

    @property
    def peak_power(self) -> float:
        """The largest |E|² among the samples."""
        return float(self._powers().max())

    @property
    def peak_direction_deg(self) -> list[float]:
        """θ and φ of the strongest sample."""
        row, column = divmod(int(self._powers().argmax()), len(self.phi_deg))
        return [float(self.theta_deg[row]), float(self.phi_deg[column])]

    def scale_power(self, factor: float) -> "FieldGrid":
        """A grid like this one, with |E|² multiplied by `factor`."""
        if not _MIN_PEAK_POWER < factor * self.peak_power < _MAX_PEAK_POWER:
            raise PolgraphError("The stated power or gain does not fit the field. Check its value and unit.")
        return self if factor == 1 else replace(self, field=self.field * np.sqrt(factor))

    def scale_to_directivity(self) -> "FieldGrid":
        """A grid like this one whose |E|² is the directivity, which averages 1 over the sphere."""
        return self.scale_power(1 / self.mean_power)

    def has_directions_of(self, other: "FieldGrid") -> bool:
        """Whether both grids have the same angles."""
        return np.array_equal(self.theta_deg, other.theta_deg) and np.array_equal(self.phi_deg, other.phi_deg)

    def coverage_remarks(self) -> list[str]:
        """Sentences for the user on directions that have no samples. A whole, fine grid has none."""
        remarks = []
        low, high = self.theta_span_deg
        if (low, high) != (0, 180):
            remarks.append(
                f"The samples cover θ from {low:g}° to {high:g}° only; the field is zero elsewhere."
            )
        sector = self.sector
        if sector is None:
            phi = np.append(self.phi_deg, self.phi_deg[0] + 360)
        else:
            # A sector across 0° reads better as −90° to 90° than as 270° to 450°.
            phi = sector.phi_deg - 360 if sector.phi_deg[-1] > 360 else sector.phi_deg
            remarks.append(
                f"The samples cover φ from {phi[0]:g}° to {phi[-1]:g}° only; the field is zero elsewhere."
            )
        step = max(np.diff(self.theta_deg).max(), np.diff(phi).max())
        if step > _COARSE_STEP_DEG + SAME_ANGLE_DEG:
            remarks.append(f"Samples are up to {step:g}° apart; the field between them is a rough guess.")
        return remarks

    def _powers(self) -> Reals:
        """|E|² of each sample, shape (θ, φ)."""
        return power(self.field).sum(axis=-1)

    def _phi_gaps_deg(self) -> Reals:
        """The step (φ,) from each column to the next, the last one across 360° to the first."""
        return np.diff(self.phi_deg, append=self.phi_deg[0] + 360)
