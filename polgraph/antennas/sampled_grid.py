"""Samples over any range of angles, folded onto one θ/φ grid on the sphere."""

from dataclasses import dataclass, replace

import numpy as np

from polgraph._util import limits
from polgraph._util.arrays import Complexes, Indices, Reals, power
from polgraph.errors import PolgraphError

# Radians printed with three decimals miss their angle by up to 0.03°.
_SAME_ANGLE_DEG = 0.06
_COARSE_STEP_DEG = 45.0


@dataclass(frozen=True, eq=False)
class Grid:
    """(E_θ, E_φ) at one frequency, shape (θ, φ, 2). θ rises within [0°, 180°], φ within [0°, 360°)."""

    theta_deg: Reals
    phi_deg: Reals
    field: Complexes
    doubts: tuple[str, ...] = ()

    @property
    def theta_span(self) -> tuple[float, float]:
        """The θ that the samples speak for. A pole within one step of them is covered."""
        theta = self.theta_deg
        north = theta[0] <= 1.01 * (theta[1] - theta[0]) and theta[0] <= _COARSE_STEP_DEG
        south = 180 - theta[-1] <= 1.01 * (theta[-1] - theta[-2]) and theta[-1] >= 180 - _COARSE_STEP_DEG
        return 0.0 if north else float(theta[0]), 180.0 if south else float(theta[-1])

    @property
    def sector(self) -> tuple[Indices, Reals] | None:
        """If φ does not go all round: the columns from edge to edge, and their φ, rising past 360°."""
        gaps = np.diff(self.phi_deg, append=self.phi_deg[0] + 360)
        second, widest = np.sort(gaps)[-2:]
        if widest < 1.99 * second or (widest < 2.01 * second and widest <= _COARSE_STEP_DEG):
            return None
        columns = np.roll(np.arange(len(gaps)), -int(gaps.argmax()) - 1)
        phi = self.phi_deg[columns]
        return columns, phi + 360 * (phi < phi[0])

    @property
    def shares(self) -> Reals:
        """The share of the sphere that each sample stands for, shape (θ, φ)."""
        low, high = self.theta_span
        edges = np.concatenate([[low], (self.theta_deg[1:] + self.theta_deg[:-1]) / 2, [high]])
        gaps = np.diff(self.phi_deg, append=self.phi_deg[0] + 360)
        if self.sector:
            gaps[gaps.argmax()] = 0
        return np.outer(-np.diff(np.cos(np.radians(edges))) / 2, (gaps + np.roll(gaps, 1)) / 720)

    @property
    def mean_power(self) -> float:
        """|E|² averaged over the sphere, with zero where there are no samples."""
        return float((self.shares * power(self.field).sum(axis=-1)).sum())

    @property
    def peak_power(self) -> float:
        """The largest |E|² among the samples."""
        return float(power(self.field).sum(axis=-1).max())

    @property
    def peak_direction_deg(self) -> list[float]:
        """θ and φ of the strongest sample."""
        row, column = divmod(int(power(self.field).sum(axis=-1).argmax()), len(self.phi_deg))
        return [float(self.theta_deg[row]), float(self.phi_deg[column])]

    def scaled(self, factor: float) -> "Grid":
        """The same pattern with |E|² multiplied by `factor`."""
        if not 1e-60 < factor * self.peak_power < 1e60:
            raise PolgraphError("The stated power or gain does not fit the field. Check its value and unit.")
        return self if factor == 1 else replace(self, field=self.field * np.sqrt(factor))

    def matches(self, other: "Grid") -> bool:
        """Whether both have the same directions."""
        return np.array_equal(self.theta_deg, other.theta_deg) and np.array_equal(self.phi_deg, other.phi_deg)

    def coverage(self) -> list[str]:
        """What the user should know of directions that have no samples."""
        remarks = []
        low, high = self.theta_span
        if (low, high) != (0, 180):
            remarks.append(
                f"The samples cover θ from {low:g}° to {high:g}° only; the field is zero elsewhere."
            )
        phi = np.append(self.phi_deg, self.phi_deg[0] + 360)
        if sector := self.sector:
            phi = sector[1] - 360 * (sector[1][-1] > 360)
            remarks.append(
                f"The samples cover φ from {phi[0]:g}° to {phi[-1]:g}° only; the field is zero elsewhere."
            )
        step = max(np.diff(self.theta_deg).max(), np.diff(phi).max())
        if step > _COARSE_STEP_DEG + _SAME_ANGLE_DEG:
            remarks.append(f"Samples are up to {step:g}° apart; the field between them is a rough guess.")
        return remarks


def fold(theta_deg: Reals, phi_deg: Reals, field: Complexes, *, polarized: bool = True) -> Grid:
    """The grid of n samples, given as angles (n,) and (E_θ, E_φ) of shape (n, 2), in any order.

    (−θ, φ) is the direction (θ, φ + 180°), where both unit vectors point the other way.
    Amplitudes that are not `polarized` keep their sign.
    """
    _check_values(theta_deg, phi_deg, field)
    near_theta, near_phi = _tolerance(theta_deg), _tolerance(phi_deg)
    theta = np.where(np.abs(theta_deg) > 180 + near_theta, (theta_deg + 180) % 360 - 180, theta_deg)
    flipped = theta < -near_theta
    theta = np.abs(theta)
    theta = np.where(theta <= near_theta, 0.0, np.where(theta >= 180 - near_theta, 180.0, theta))
    phi = (phi_deg + 180 * flipped) % 360
    phi = np.where((phi <= near_phi) | (phi >= 360 - near_phi), 0.0, phi)
    signed = np.where(flipped[:, None], -field, field) if polarized else field

    polar = theta % 180 == 0
    thetas, phis = _axis(theta, near_theta), _axis(phi[~polar], near_phi)
    _check_shape(thetas, phis, len(theta))
    rows, columns = _place(thetas, theta, near_theta), _place(phis, phi, near_phi)
    # Where a direction comes twice, the sample that needed no folding wins.
    order = np.argsort(flipped, kind="stable")
    order = order[np.abs(phis[columns] - phi)[order] <= near_phi]
    cells, first = np.unique((rows * len(phis) + columns)[order], return_index=True)
    values = np.full((len(thetas), len(phis), 2), np.nan, dtype=complex)
    values.reshape(-1, 2)[cells] = signed[order[first]]

    for row in np.flatnonzero(thetas % 180 == 0):
        given = theta == thetas[row]
        own = _around_pole(thetas[row], phi[given], signed[given], phis) if polarized else signed[given][0]
        values[row] = np.where(np.isnan(values[row]), own, values[row])
    if len(missing := np.argwhere(np.isnan(values[..., 0]))):
        raise PolgraphError(
            f"{len(missing):,} of the {values[..., 0].size:,} directions of the grid have no "
            "sample, the first at "
            f"θ = {thetas[missing[0, 0]]:g}°, φ = {phis[missing[0, 1]]:g}°. Give every θ at every φ; "
            "the data may be cut short."
        )
    _check_repeats(theta_deg, phi_deg, field)
    clash = np.abs(values[rows, columns] - signed).max(axis=1) * ~polar / np.abs(field).max()
    doubts = _pole_doubts(thetas, phis, values) if polarized else []
    if clash.max() > 0.2:
        worst = clash.argmax()
        doubts.append(
            f"The sample at θ = {theta_deg[worst]:g}°, φ = {phi_deg[worst]:g}° differs by "
            f"{clash.max():.0%} of the "
            "peak from another of the same direction, and was left out. Check that θ is measured from +z."
        )
    grid = Grid(thetas, phis, values, tuple(doubts))
    if not grid.mean_power > 0:
        raise PolgraphError("The field is zero in every direction that was kept. Check the angles.")
    return grid


def _tolerance(angles: Reals) -> float:
    gaps = np.diff(np.unique(angles))
    return float(np.min(gaps[gaps > 1e-4] / 4, initial=_SAME_ANGLE_DEG))


def _axis(angles: Reals, tolerance: float) -> Reals:
    distinct = np.unique(angles)
    return distinct[np.diff(distinct, prepend=-np.inf) > tolerance]


def _place(axis: Reals, angles: Reals, tolerance: float) -> Indices:
    return np.minimum(np.searchsorted(axis, angles - tolerance), len(axis) - 1)


def _around_pole(pole_deg: float, phi_deg: Reals, field: Complexes, wanted_deg: Reals) -> Complexes:
    """The one vector that best fits `field` at a pole, in the θ/φ bases of the azimuths `wanted_deg`."""
    theta = np.radians(pole_deg)
    given, wanted = (_pole_basis(theta, np.radians(angles)) for angles in (phi_deg, wanted_deg))
    return np.einsum("mij,i->mj", wanted, np.einsum("nij,nj->i", given, field) / len(field))


def _pole_basis(theta: float, phi: Reals) -> Reals:
    # bases.basis has one φ for each pole, and files have many.
    cos, sin = np.cos(phi), np.sin(phi)
    return np.array([[np.cos(theta) * cos, -sin], [np.cos(theta) * sin, cos]]).transpose(2, 0, 1)


def _pole_doubts(thetas: Reals, phis: Reals, values: Complexes) -> list[str]:
    for row in np.flatnonzero(thetas % 180 == 0):
        ring = values[row]
        # Idealised patterns, such as θ̂ everywhere, are the same at each φ on purpose.
        misfit = min(
            np.abs(ring - fit).max() for fit in (_around_pole(thetas[row], phis, ring, phis), ring[0])
        )
        if misfit > 0.3 * np.abs(values).max():
            return [
                f"The samples at θ = {thetas[row]:g}° are one direction, but not one field. Check that the "
                "components are E_θ and E_φ, with θ̂ pointing away from +z and φ turning from +x to +y."
            ]
    return []


def _check_values(theta_deg: Reals, phi_deg: Reals, field: Complexes) -> None:
    if not 0 < len(field) <= limits.PATTERN_SAMPLES:
        raise PolgraphError(f"There are {len(field):,} samples, but must be 1 to {limits.PATTERN_SAMPLES:,}.")
    for name, angles in (("θ", theta_deg), ("φ", phi_deg)):
        if not (largest := np.abs(angles).max()) <= 720:
            raise PolgraphError(f"{name} reaches {largest:g}°, but must be within ±720°. Check its unit.")
    if not (largest := np.abs(field).max()) < 1e30:
        raise PolgraphError(f"The field reaches {largest:g}, which no antenna does. Check dB against linear.")
    if largest < 1e-30:
        raise PolgraphError("The field is zero in every direction. Check that the antenna was excited.")


def _check_shape(thetas: Reals, phis: Reals, count: int) -> None:
    if len(thetas) < 2 or len(phis) < 3:
        name, cuts = ("θ", thetas) if len(thetas) < 2 or not len(phis) else ("φ", phis)
        one = name == "θ" or len(cuts) == 1 or abs(cuts[1] - cuts[0] - 180) < 1
        raise PolgraphError(
            f"The samples are {'one cut' if one else 'two cuts'}, at {name} = "
            f"{' and '.join(f'{cut:g}°' for cut in cuts)}, but a pattern must cover the sphere. "
            "Export the 3D far field, with θ from 0° to 180° and φ from 0° to 360°."
        )
    if (len(thetas) - 2) * len(phis) > 4 * count:
        raise PolgraphError(
            f"The {count:,} samples lie at {len(thetas):,} values of θ and {len(phis):,} of φ, "
            "so they are not "
            "a grid. Give every θ at every φ."
        )


def _check_repeats(theta_deg: Reals, phi_deg: Reals, field: Complexes) -> None:
    _, first, inverse = np.unique(theta_deg + 1j * phi_deg, return_index=True, return_inverse=True)
    change = np.abs(field - field[first[inverse]]).max(axis=1)
    if change.max() > 1e-3 * np.abs(field).max():
        worst = change.argmax()
        raise PolgraphError(
            f"θ = {theta_deg[worst]:g}°, φ = {phi_deg[worst]:g}° comes more than once, with "
            "different fields. "
            "Give one port and one design at a time, and state the frequency of each sample."
        )
