"""A pattern given by samples of its complex far field.

The functions after the class are for the package's own readers and writers, and are not public.
"""

import hashlib
import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from polgraph import units
from polgraph._util import checks
from polgraph._util.arrays import Complexes, Reals, decibels
from polgraph.antennas.patterns import unit_directions
from polgraph.antennas.rotations import rotation_matrix
from polgraph.antennas.sampled_folding import grids_from_arrays
from polgraph.antennas.sampled_frequencies import (
    as_frequencies,
    format_span,
    interpolation_weights,
    neighbour_correlations,
)
from polgraph.antennas.sampled_grid import FieldGrid
from polgraph.antennas.sampled_spline import SphereSpline
from polgraph.errors import PolgraphError, warn

# What |F|² may be. Of those that a file gives, the first is the default.
QUANTITIES = ("gain", "realized-gain", "directivity")

# The (yaw, pitch, roll) in degrees that turns each axis onto +x.
BORESIGHTS = {
    "x": (0, 0, 0),
    "-x": (180, 0, 0),
    "y": (-90, 0, 0),
    "-y": (90, 0, 0),
    "z": (0, 90, 0),
    "-z": (0, -90, 0),
}

# Frequencies within this share of each other are the same, since listings print them with five digits.
_FREQUENCY_ROUNDING = 1e-4
# Fields at neighbouring frequencies that correlate less than this are too unlike to interpolate. Empirical.
_MIN_NEIGHBOUR_CORRELATION = 0.5
# How far the mean over the sphere may be from 0 dBi. Empirical: good files miss it by most of a dB.
_MEAN_LEVEL_TOLERANCE_DB = 1.5


class SampledPattern:
    """An antenna's complex far field from samples, interpolated over direction and frequency.

    The field is F = E_θ θ̂ + E_φ φ̂, for the time dependence exp(+jωt).

    Parameters
    ----------
    theta_deg, phi_deg : array_like
        The angles in degrees, θ from +z and φ from +x toward +y, over any range. They are either the two
        axes of the fields, or each sample's own angles in the fields' shape. Every θ needs every φ.
    e_theta, e_phi : array_like of complex, shape (θ, φ) or (frequency, θ, φ)
        The two components. An axis of length 1 repeats, and a component may be a single number, such as 0.
    frequencies : array_like, optional
        The frequencies of the samples, in Hz or as text such as "2.4 GHz". Without them, the pattern
        holds at every frequency.
    quantity : {"gain", "realized-gain", "directivity"} or None
        What |F|² is, as a plain ratio. If the level is unknown, give None, and the field is scaled to
        directivity.
    boresight : {"x", "-x", "y", "-y", "z", "-z"}
        The samples' axis that shall become +x, about which a tilt turns: "z" for most patches.

    See Also
    --------
    load_pattern : The same from a file.

    Notes
    -----
    Between directions, E_θ and E_φ follow bicubic splines. Where the samples cover only part of the sphere,
    the field is zero elsewhere. Between frequencies, two samples are blended with their common phase taken
    out, so a feed delay τ costs no gain, and its phase is right while τ·Δf < 0.75.

    Examples
    --------
    >>> theta = np.arange(0, 181, 5)
    >>> phi = np.arange(0, 360, 10)
    >>> short_dipole = -np.sin(np.radians(theta))[:, None]
    >>> SampledPattern(theta, phi, short_dipole, 0, quantity=None)
    SampledPattern(directivity, peak 1.76 dBi, 37 × 36 directions, any frequency)
    """

    def __init__(
        self,
        theta_deg: ArrayLike,
        phi_deg: ArrayLike,
        e_theta: ArrayLike,
        e_phi: ArrayLike,
        *,
        frequencies: ArrayLike | None = None,
        quantity: str | None = "gain",
        boresight: str = "x",
    ) -> None:
        frequencies = as_frequencies(frequencies)
        frequency_count = 1 if frequencies is None else len(frequencies)
        grids = grids_from_arrays(theta_deg, phi_deg, e_theta, e_phi, frequency_count=frequency_count)
        if quantity is None:
            grids = [grid.scale_to_directivity() for grid in grids]
            quantity = "directivity"
        quantity = as_quantity(quantity)
        doubts = sample_doubts(grids, quantity)
        self._set_up(
            grids,
            frequencies=frequencies,
            quantity=quantity,
            boresight=boresight,
            notes=doubts,
            name="the sampled pattern",
        )
        for doubt in doubts:
            warn(doubt)

    def _set_up(
        self,
        grids: Sequence[FieldGrid],
        *,
        frequencies: Reals | None,
        quantity: str,
        boresight: str,
        notes: Sequence[str],
        name: str,
    ) -> None:
        """Store the grids in order of rising frequency. The arguments are those of `pattern_from_grids`."""
        if not all(grid.has_directions_of(grids[0]) for grid in grids):
            raise PolgraphError("The angles differ from one frequency to the next. Use one grid for all.")
        order = [0] if frequencies is None else np.argsort(frequencies).tolist()
        self._grids = [grids[index] for index in order]
        self._frequencies = None if frequencies is None else frequencies[order]
        self._quantity = quantity
        self._notes = tuple(notes)
        self._name = name
        self._boresight = _as_boresight(boresight)
        self._rotation = rotation_matrix(BORESIGHTS[self._boresight])
        self._splines: dict[int, SphereSpline] = {}

    @property
    def quantity(self) -> str:
        """What |F|² is: "gain", "realized-gain" or "directivity"."""
        return self._quantity

    @property
    def frequencies(self) -> Reals | None:
        """The frequencies of the samples in Hz, rising; None if the pattern holds at any."""
        return None if self._frequencies is None else self._frequencies.copy()

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed in reading the samples, and what looked doubtful in them."""
        return self._notes

    @property
    def peak_gain_dbi(self) -> Reals:
        """The largest |F|² among the samples in dBi, for each frequency. It is of the `quantity` held."""
        return decibels(np.array([grid.peak_power for grid in self._grids]))

    @property
    def peak_directivity_dbi(self) -> Reals:
        """The largest |F|² over its mean on the sphere in dBi, for each frequency."""
        return self.peak_gain_dbi - decibels(self._mean_powers)

    def field(self, directions: Reals, frequency: float) -> Complexes:
        """The interpolated far field F(k, f).

        Parameters
        ----------
        directions : array_like, shape (..., 3)
            Outward directions k, of any length but zero, in the frame whose +x is the `boresight`.
        frequency : float
            The frequency in Hz. If there are samples at several, it must lie within their range.

        Returns
        -------
        ndarray of complex, shape (..., 3)
            The (x, y, z) components of F, where |F|² is the `quantity`.
        """
        outward = unit_directions(directions)
        # The directions go into the samples' frame, and the field comes back out of it.
        local_directions = outward.reshape(-1, 3) @ self._rotation
        indices, weights = self._frequency_weights(np.array([units.hertz(frequency, "frequency")]))
        terms = [
            weight * self._spline(index).field(local_directions)
            for index, weight in zip(indices, weights[:, 0], strict=True)
        ]
        local_field = sum(terms[1:], start=terms[0])
        return (local_field @ self._rotation.T).reshape(outward.shape)

    def spectrum(self, frequencies: Reals) -> tuple[Reals, Complexes]:
        """The few frequencies from which the field across a band follows, and how::

            field(k, frequencies[f]) = Σ_i weights[i, f] · field(k, knots[i])

        Parameters
        ----------
        frequencies : array_like, shape (F,)
            The band, in Hz. To reach outside the samples' frequencies is an error, or a warning if there
            are samples at only one.

        Returns
        -------
        knots : ndarray, shape (K,)
            Frequencies in Hz, at most F of them.
        weights : ndarray of complex, shape (K, F)
            The weight of each knot at each of `frequencies`.
        """
        band = checks.reals(frequencies, "frequencies").ravel()
        if not band.size:
            raise PolgraphError("frequencies is empty, but must hold one frequency in Hz or more.")
        indices, weights = self._frequency_weights(band)
        if self._frequencies is None:
            return band[:1], weights
        self._warn_of_too_few_frequencies(band, self._frequencies)
        if len(band) < len(indices):
            return band, np.eye(len(band), dtype=complex)
        return self._frequencies[indices], weights

    def _frequency_weights(self, band: Reals) -> tuple[list[int], Complexes]:
        """The indices of the K grids that `band` (F,) needs, and their weights (K, F)."""
        if self._frequencies is None or len(self._frequencies) == 1:
            return [0], np.ones((1, len(band)), dtype=complex)
        if not _is_within(band, self._frequencies):
            raise PolgraphError(
                f"The band is {format_span(band)}, but {self._name} covers only "
                f"{format_span(self._frequencies)}. "
                "Keep the band within that, or export the pattern at more frequencies."
            )
        return interpolation_weights(
            band, self._frequencies, mean_powers=self._mean_powers, correlations=self._correlations
        )

    def _warn_of_too_few_frequencies(self, band: Reals, sampled_frequencies: Reals) -> None:
        """Warn if one sample must stand for a band, or if the band lies between two that are unlike."""
        if len(sampled_frequencies) == 1 and not _is_within(band, sampled_frequencies):
            warn(
                f"The band is {format_span(band)}, but {self._name} is given at "
                f"{format_span(sampled_frequencies)} only. It is used unchanged over the band."
            )
        for index in np.flatnonzero(np.abs(self._correlations) < _MIN_NEIGHBOUR_CORRELATION):
            ends = sampled_frequencies[index : index + 2]
            if ((band > ends[0]) & (band < ends[1])).any():
                warn(
                    f"From {format_span(ends)}, {self._name} changes too much to be interpolated well. "
                    "Export it at more frequencies."
                )

    def _spline(self, index: int) -> SphereSpline:
        """The spline through one frequency's grid, which is fitted when first needed."""
        # Two threads may both fit it. They get the same numbers, so no lock is needed.
        if index not in self._splines:
            self._splines[index] = SphereSpline(self._grids[index])
        return self._splines[index]

    @cached_property
    def _mean_powers(self) -> Reals:
        """|F|² averaged over the sphere, for each frequency."""
        return np.array([grid.mean_power for grid in self._grids])

    @cached_property
    def _correlations(self) -> Complexes:
        """The correlation over the sphere of each frequency's field with the next one's."""
        return neighbour_correlations(self._grids, self._mean_powers)

    @cached_property
    def _digest(self) -> bytes:
        """SHA-256 of all that decides the field. The notes and the name do not."""
        first = self._grids[0]
        frequencies = np.zeros(0) if self._frequencies is None else self._frequencies
        digest = hashlib.sha256(f"{self._quantity} {self._boresight} {first.field.shape}".encode())
        for array in (frequencies, first.theta_deg, first.phi_deg):
            digest.update(array.tobytes())
        for grid in self._grids:
            digest.update(grid.field.tobytes())
        return digest.digest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SampledPattern) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __getstate__(self) -> dict[str, object]:
        # The splines are larger than the samples, and a worker can fit those that it needs.
        return self.__dict__ | {"_splines": {}}

    def __repr__(self) -> str:
        rows, columns, _ = self._grids[0].field.shape
        band = "any frequency" if self._frequencies is None else format_span(self._frequencies)
        peak = f"peak {self.peak_gain_dbi.max():.2f} dBi"
        return f"SampledPattern({self._quantity}, {peak}, {rows} × {columns} directions, {band})"


def pattern_from_grids(
    grids: Sequence[FieldGrid],
    *,
    frequencies: Reals | None,
    quantity: str,
    boresight: str,
    notes: Sequence[str],
    name: str,
) -> SampledPattern:
    """A pattern from one grid for each of `frequencies`, whose |E|² is already the `quantity`.

    Messages call it `name`. Unlike the constructor, this does not warn: a reader does, and names the file.
    """
    pattern = SampledPattern.__new__(SampledPattern)
    pattern._set_up(
        grids, frequencies=frequencies, quantity=quantity, boresight=boresight, notes=notes, name=name
    )
    return pattern


def pattern_grids(pattern: SampledPattern) -> tuple[FieldGrid, ...]:
    """The samples in their own frame: a grid for each frequency, rising."""
    return tuple(pattern._grids)


def pattern_boresight(pattern: SampledPattern) -> str:
    """The samples' axis that has become +x, as a key of `BORESIGHTS`."""
    return pattern._boresight


def pattern_rotation(pattern: SampledPattern) -> Reals:
    """The 3×3 matrix from the samples' frame to the pattern's, which turns the boresight onto +x."""
    return pattern._rotation


def pattern_name(pattern: SampledPattern) -> str:
    """What messages call the pattern, such as "the pattern in 'patch.ffs'"."""
    return pattern._name


def pattern_digest(pattern: SampledPattern) -> bytes:
    """A digest that is the same, in every process, for patterns that are equal."""
    return pattern._digest


def as_quantity(value: object) -> str:
    """One of QUANTITIES, also when it is spelled "realised gain" or "realized_gain"."""
    if isinstance(value, str):
        value = re.sub(r"(?i)^\s*reali[sz]ed[ _-]?gain", "realized-gain", value)
    return checks.choice(value, "quantity", QUANTITIES)


def sample_doubts(grids: Sequence[FieldGrid], quantity: str) -> list[str]:
    """What looks wrong in the samples' coverage, consistency and level, as sentences for the user."""
    coverage_remarks = grids[0].coverage_remarks()
    # The frequencies are likely to share a fault, so the first that has any speaks for all.
    folding_doubts = next((grid.doubts for grid in grids if grid.doubts), ())
    doubts = [*coverage_remarks, *folding_doubts]

    # Losses lower a gain, so too low a mean is wrong only for a directivity over the whole sphere.
    means_dbi = decibels(np.array([grid.mean_power for grid in grids]))
    must_average_0_dbi = quantity == "directivity" and not coverage_remarks
    is_too_high = means_dbi.max() > _MEAN_LEVEL_TOLERANCE_DB
    is_too_low = must_average_0_dbi and means_dbi.min() < -_MEAN_LEVEL_TOLERANCE_DB
    if is_too_high or is_too_low:
        worst_dbi = means_dbi.max() if is_too_high else means_dbi.min()
        doubts.append(
            f"The {quantity} averages {worst_dbi:.1f} dBi over the sphere, "
            "where a lossless antenna has 0 dBi. Check the level and its unit."
        )
    return doubts


def _as_boresight(value: object) -> str:
    """A key of BORESIGHTS, also when it is written with a plus."""
    if isinstance(value, str):
        value = value.removeprefix("+")
    return checks.choice(value, "boresight", BORESIGHTS)


def _is_within(band: Reals, sampled_frequencies: Reals) -> bool:
    """Whether a band lies within the range of the rising `sampled_frequencies`, but for their rounding."""
    lowest = sampled_frequencies[0] * (1 - _FREQUENCY_ROUNDING)
    highest = sampled_frequencies[-1] * (1 + _FREQUENCY_ROUNDING)
    return bool(band.min() >= lowest and band.max() <= highest)
