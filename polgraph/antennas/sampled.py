"""A pattern given by samples of its complex field."""

import hashlib
import re
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from polgraph import units
from polgraph._util import checks, limits
from polgraph._util.arrays import Complexes, Reals, decibels, length
from polgraph.antennas.rotations import rotation_matrix
from polgraph.antennas.sampled_grid import Grid, fold
from polgraph.antennas.sampled_spline import SphereSpline
from polgraph.errors import PolgraphError, warn

QUANTITIES = ("gain", "realized-gain", "directivity")

# The (yaw, pitch, roll) that turns each axis onto +x.
BORESIGHTS = {
    "x": (0, 0, 0),
    "-x": (180, 0, 0),
    "y": (-90, 0, 0),
    "-y": (90, 0, 0),
    "z": (0, 90, 0),
    "-z": (0, -90, 0),
}

# Listings print a frequency with five digits.
_SAME_FREQUENCY = 1e-4


class SampledPattern:
    """An antenna's complex far field from samples, interpolated over direction and frequency.

    `theta_deg` (from +z) and `phi_deg` (from +x toward +y) may cover any range. They are the axes of
    `e_theta` and `e_phi`, of shape (θ, φ), or else give each sample's own angles, in the fields' shape.
    With several `frequencies` (in Hz, or text) the fields have frequency as their first axis; with none,
    the pattern holds at every frequency. A component may be a single number, such as 0.

    F = E_θ θ̂ + E_φ φ̂ for exp(+jωt), and |F|² is the `quantity`: "gain", "realized-gain" or "directivity".
    If the level is unknown, give `quantity=None`, and the field is scaled to directivity.
    `boresight` names the samples' axis that shall become +x, about which a tilt turns: "z" for most patches.

    >>> theta, phi = np.arange(0, 181, 5), np.arange(0, 360, 10)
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
        stated = as_frequencies(frequencies)
        grids = grids_of(theta_deg, phi_deg, e_theta, e_phi, 1 if stated is None else len(stated))
        if quantity is None:
            grids = [grid.scaled(1 / grid.mean_power) for grid in grids]
        quantity = "directivity" if quantity is None else as_quantity(quantity)
        doubts = [*grids[0].coverage(), *sample_doubts(grids, quantity)]
        self._settle(grids, stated, quantity, doubts, "the sampled pattern")
        self._aim(boresight)
        for doubt in doubts:
            warn(doubt)

    @classmethod
    def _of(
        cls, grids: Sequence[Grid], frequencies: Reals | None, quantity: str, notes: Sequence[str], name: str
    ) -> Self:
        pattern = cls.__new__(cls)
        pattern._settle(grids, frequencies, quantity, notes, name)
        return pattern

    def _settle(
        self, grids: Sequence[Grid], frequencies: Reals | None, quantity: str, notes: Sequence[str], name: str
    ) -> None:
        if not all(grid.matches(grids[0]) for grid in grids):
            raise PolgraphError("The angles differ from one frequency to the next. Use one grid for all.")
        order = [0] if frequencies is None else np.argsort(frequencies).tolist()
        self._grids = [grids[index] for index in order]
        self._frequencies = None if frequencies is None else frequencies[order]
        self._quantity, self._notes, self._name = quantity, tuple(notes), name
        self._splines: dict[int, SphereSpline] = {}
        self._aim("x")

    def _aim(self, boresight: str) -> None:
        named = boresight.removeprefix("+") if isinstance(boresight, str) else boresight
        self._boresight = checks.choice(named, "boresight", BORESIGHTS)
        self._turn = rotation_matrix(BORESIGHTS[self._boresight])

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
        """What was assumed in reading the samples."""
        return self._notes

    @property
    def peak_gain_dbi(self) -> Reals:
        """The largest |F|² among the samples, one value for each frequency. It is of the `quantity` held."""
        return decibels(np.array([grid.peak_power for grid in self._grids]))

    @property
    def peak_directivity_dbi(self) -> Reals:
        """The largest |F|² over its mean on the sphere, one value for each frequency."""
        return self.peak_gain_dbi - decibels(self._powers)

    def field(self, directions: Reals, frequency: float) -> Complexes:
        """F(k, f), shape (..., 3), for outward directions k of shape (..., 3) and a frequency in Hz."""
        k = checks.reals(directions, "directions")
        if k.shape[-1:] != (3,) or not (size := length(k)).all():
            raise PolgraphError(f"directions has shape {k.shape}, but must hold nonzero 3-vectors.")
        flat = (k / size[..., None]).reshape(-1, 3) @ self._turn
        knots, weights = self._weights(np.array([units.hertz(frequency, "frequency")]))
        parts = [weight * self._spline(knot)(flat) for knot, weight in zip(knots, weights[:, 0], strict=True)]
        return (sum(parts[1:], parts[0]) @ self._turn.T).reshape(k.shape)

    def spectrum(self, frequencies: Reals) -> tuple[Reals, Complexes]:
        """Knots (K,) in Hz and weights (K, F): the field at frequencies[f] is Σ_i weights[i, f]·F(knots[i]).

        Frequencies outside the samples' are an error, or a warning if there is only one sample.
        """
        band = checks.reals(frequencies, "frequencies").ravel()
        if not band.size:
            raise PolgraphError("frequencies is empty, but must hold one frequency in Hz or more.")
        knots, weights = self._weights(band)
        if self._frequencies is None:
            return band[:1], weights
        if len(self._grids) == 1 and not self._covers(band):
            warn(
                f"The band is {_span(band)}, but {self._name} is given at {_span(self._frequencies)} only. "
                "It is used unchanged over the band."
            )
        between = band[~np.isin(band, self._frequencies)]
        for index in np.flatnonzero(np.abs(self._overlaps) < 0.5):
            ends = self._frequencies[index : index + 2]
            if ((between > ends[0]) & (between < ends[1])).any():
                warn(
                    f"From {_span(ends)}, {self._name} changes too much to be interpolated well. "
                    "Export it at more frequencies."
                )
        if len(band) < len(knots):
            return band, np.eye(len(band), dtype=complex)
        return self._frequencies[knots], weights

    def _covers(self, band: Reals) -> bool:
        own = self._frequencies
        return own is None or bool(
            band.min() >= own[0] * (1 - _SAME_FREQUENCY) and band.max() <= own[-1] * (1 + _SAME_FREQUENCY)
        )

    def _weights(self, band: Reals) -> tuple[list[int], Complexes]:
        """The samples that `band` needs, and their weights (K, F)."""
        own = self._frequencies
        if own is None or len(own) == 1:
            return [0], np.ones((1, len(band)), dtype=complex)
        if not self._covers(band):
            raise PolgraphError(
                f"The band is {_span(band)}, but {self._name} covers only {_span(own)}. "
                "Keep the band within that, or export the pattern at more frequencies."
            )
        below = np.clip(np.searchsorted(own, band, side="right") - 1, 0, len(own) - 2)
        share = np.clip((band - own[below]) / np.diff(own)[below], 0, 1)
        pair = _blend(share, np.sqrt(self._powers)[[below, below + 1],], self._overlaps[below])
        samples, used = np.stack([below, below + 1]), pair != 0
        knots, rows = np.unique(samples[used], return_inverse=True)
        weights = np.zeros((len(knots), len(band)), dtype=complex)
        weights[rows, np.nonzero(used)[1]] = pair[used]
        return knots.tolist(), weights

    def _spline(self, index: int) -> SphereSpline:
        # Two threads may both fit it. They get the same numbers, so no lock is needed.
        if index not in self._splines:
            self._splines[index] = SphereSpline(self._grids[index])
        return self._splines[index]

    @cached_property
    def _powers(self) -> Reals:
        return np.array([grid.mean_power for grid in self._grids])

    @cached_property
    def _overlaps(self) -> Complexes:
        """The correlation over the sphere of each frequency's field with the next one's."""
        shares = self._grids[0].shares[..., None]
        products = [(shares * low.field.conj() * high.field).sum() for low, high in pairwise(self._grids)]
        return np.array(products) / np.sqrt(self._powers[:-1] * self._powers[1:])

    @cached_property
    def _digest(self) -> bytes:
        first = self._grids[0]
        stated = np.zeros(0) if self._frequencies is None else self._frequencies
        digest = hashlib.sha256(f"{self._quantity} {self._boresight} {first.field.shape}".encode())
        for array in (stated, first.theta_deg, first.phi_deg, *(grid.field for grid in self._grids)):
            digest.update(array.tobytes())
        return digest.digest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SampledPattern) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_splines": {}}

    def __repr__(self) -> str:
        own, (rows, columns, _) = self._frequencies, self._grids[0].field.shape
        band = "any frequency" if own is None else _span(own)
        peak = f"peak {self.peak_gain_dbi.max():.2f} dBi"
        return f"SampledPattern({self._quantity}, {peak}, {rows} × {columns} directions, {band})"


def as_quantity(value: Any) -> str:
    """One of QUANTITIES, also when it is spelled "realised gain" or "realized_gain"."""
    if isinstance(value, str):
        value = re.sub(r"(?i)^\s*reali[sz]ed[ _-]?gain", "realized-gain", value)
    return checks.choice(value, "quantity", QUANTITIES)


def as_frequencies(values: Any) -> Reals | None:
    """Distinct frequencies in Hz, from one or many numbers or texts."""
    if values is None:
        return None
    listed = values.ravel().tolist() if isinstance(values, np.ndarray) else values
    listed = listed if isinstance(listed, list | tuple | range) else [listed]
    frequencies = np.array([units.hertz(value, "a pattern's frequency") for value in listed])
    if not frequencies.size:
        raise PolgraphError(
            "frequencies is empty. Give one or more, or None for a pattern that holds at any."
        )
    if frequencies.min() < limits.LOWEST_FREQUENCY or frequencies.max() > limits.HIGHEST_FREQUENCY:
        allowed = _span(np.array([limits.LOWEST_FREQUENCY, limits.HIGHEST_FREQUENCY]))
        raise PolgraphError(
            f"The pattern is given at {_span(frequencies)}, but must lie within {allowed}. "
            "A frequency with no unit is in Hz."
        )
    if (repeated := np.diff(np.sort(frequencies)) == 0).any():
        twice = units.format_hertz(np.sort(frequencies)[1:][repeated][0])
        raise PolgraphError(f"The pattern is given twice at {twice}. Give each frequency once.")
    return frequencies


def grids_of(theta_deg: Any, phi_deg: Any, e_theta: Any, e_phi: Any, count: int) -> list[Grid]:
    """A grid for each of `count` frequencies, from arrays as SampledPattern takes them."""
    theta, phi = checks.reals(theta_deg, "theta_deg"), checks.reals(phi_deg, "phi_deg")
    parts = checks.complexes(e_theta, "e_theta"), checks.complexes(e_phi, "e_phi")
    given = f"theta_deg has shape {theta.shape}, phi_deg {phi.shape}"
    listed = theta.ndim == 1 and theta.shape == phi.shape and len(np.unique(theta)) < len(theta)
    if theta.ndim == phi.ndim == 1 and not listed:
        theta = theta[:, None]
    try:
        # Fewer axes would be matched from the end, which would silently take a θ cut for a φ cut.
        shape = np.broadcast_shapes(theta.shape, phi.shape)
        if any(0 < part.ndim < len(shape) for part in parts):
            raise ValueError
        spread = [np.broadcast_to(part, (count, *shape)) for part in parts]
    except ValueError:
        raise PolgraphError(
            f"{given}, e_theta {parts[0].shape} and e_phi {parts[1].shape}, "
            f"with {count} as the number of frequencies. "
            "The fields must have the shape (θ, φ), or (frequency, θ, φ)."
        ) from None
    checks.integer(spread[0].size, "the pattern's number of samples", 1, limits.PATTERN_SAMPLES)
    theta, phi = (np.broadcast_to(angles, shape).ravel() for angles in (theta, phi))
    return [fold(theta, phi, np.stack([a.ravel(), b.ravel()], axis=-1)) for a, b in zip(*spread, strict=True)]


def sample_doubts(grids: Sequence[Grid], quantity: str) -> list[str]:
    """What looks wrong in the samples. Good files miss their own stated level by most of a dB."""
    doubts = list(next((grid.doubts for grid in grids if grid.doubts), ()))
    means = decibels(np.array([grid.mean_power for grid in grids]))
    whole = quantity == "directivity" and not grids[0].coverage()
    if means.max() > 1.5 or (whole and means.min() < -1.5):
        doubts.append(
            f"The {quantity} averages {means.max() if means.max() > 1.5 else means.min():.1f} dBi "
            "over the sphere, "
            "where a lossless antenna has 0 dBi. Check the level and its unit."
        )
    return doubts


def _blend(share: Reals, sizes: Reals, overlap: Complexes) -> Complexes:
    """Weights (2, F) of the two neighbouring samples, whose r.m.s. fields are `sizes` (2, F).

    The common phase turns evenly, and the r.m.s. field changes evenly, so a delay costs no gain.
    """
    # A feed can only delay, so a large step forward is read as the rest of the turn backward.
    turn = np.angle(overlap)
    turn -= 2 * np.pi * (turn > np.pi / 2)
    linear = np.stack([1 - share, share])
    low, high = linear * sizes
    restore = (low + high) / np.sqrt(low**2 + high**2 + 2 * low * high * np.abs(overlap))
    return linear * restore * np.exp(1j * turn * np.stack([share, share - 1]))


def _span(frequencies: Reals) -> str:
    return " to ".join(map(units.format_hertz, np.unique([frequencies.min(), frequencies.max()])))
