"""What a pattern is, and the built-in analytic ones."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeAlias, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from polgraph._util import checks
from polgraph._util.arrays import Complexes, Reals, length, unit
from polgraph.errors import PolgraphError
from polgraph.polarization.bases import angles, basis

DEFAULT_PATTERN = "half-wave-dipole"

# Peak directivities, as plain ratios.
_SHORT_DIPOLE_DIRECTIVITY = 1.5  # 1.76 dBi
_HALF_WAVE_DIRECTIVITY = 1.641  # 2.15 dBi

# The element of 3GPP TR 38.901.
_3GPP_PEAK_GAIN_DBI = 8
_3GPP_BEAMWIDTH_DEG = 65  # Between the half-power points, in both planes.
_3GPP_MAX_ATTENUATION_DB = 30

# The field (..., 3) toward unit vectors (..., 3).
_Formula: TypeAlias = Callable[[Reals], Reals | Complexes]


@runtime_checkable
class Pattern(Protocol):
    """The far field of one antenna element. Any object with this one method will do.

    A pattern is asked once for each frequency. To save that work it may also have
    `spectrum(frequencies) -> (knots, weights)`, of shapes (K,) and (K, F), which promises that
    field(k, frequencies[f]) = Σ_i weights[i, f] · field(k, knots[i]).

    Examples
    --------
    A short dipole along z, with a peak gain of 0 dBi:

    >>> class UnitDipole:
    ...     def field(self, directions, frequency):
    ...         return np.array([0, 0, 1]) - directions * directions[:, 2:]
    >>> isinstance(UnitDipole(), Pattern)
    True
    """

    def field(self, directions: Reals, frequency: float) -> Complexes:
        """The far field F(k, f), in the element's own frame.

        Parameters
        ----------
        directions : ndarray, shape (n, 3)
            Outward unit vectors k, in the element's own frame.
        frequency : float
            The frequency in Hz.

        Returns
        -------
        ndarray of complex, shape (n, 3)
            The (x, y, z) components of F, for exp(+jωt). F is transverse to k, and |F|² is the gain.
        """
        ...


def _unit_dipole(k: Reals) -> Reals:
    """ẑ − k cos θ, the part of ẑ across k. Its length is sin θ."""
    x = k[..., 0]
    y = k[..., 1]
    z = k[..., 2]
    # x² + y² stands for 1 − z², which would lose its digits near the axis.
    return np.stack([-x * z, -y * z, x * x + y * y], axis=-1)


def _short_dipole(k: Reals) -> Reals:
    """A lossless Hertzian dipole along z."""
    return np.sqrt(_SHORT_DIPOLE_DIRECTIVITY) * _unit_dipole(k)


def _half_wave_dipole(k: Reals) -> Reals:
    """A lossless half-wave dipole along z: √1.641 · cos(π/2 cos θ)/sin²θ times the unit dipole."""
    # With c = |cos θ|, the quotient is π/2 · sinc((1 − c)/2)/(1 + c), which has no 0/0 on the axis.
    cosine = np.abs(k[..., 2:])
    factor = np.sqrt(_HALF_WAVE_DIRECTIVITY) * np.pi / 2 * np.sinc((1 - cosine) / 2) / (1 + cosine)
    return factor * _unit_dipole(k)


def _3gpp_element(k: Reals) -> Reals:
    """The sector element of 3GPP TR 38.901, with its boresight along +x and its field along θ̂."""
    theta_deg, phi_deg = np.degrees(angles(k))
    # Parabolas in dB, which are 3 dB down at half a beamwidth from the boresight.
    vertical_db = 12 * ((theta_deg - 90) / _3GPP_BEAMWIDTH_DEG) ** 2
    horizontal_db = 12 * (phi_deg / _3GPP_BEAMWIDTH_DEG) ** 2
    attenuation_db = np.minimum(vertical_db + horizontal_db, _3GPP_MAX_ATTENUATION_DB)
    return 10 ** ((_3GPP_PEAK_GAIN_DBI - attenuation_db[..., None]) / 20) * basis(k)[..., 0]


def _isotropic(*, e_theta: complex, e_phi: complex) -> _Formula:
    """The formula of an ideal antenna that has one Jones vector in every direction."""

    def field(k: Reals) -> Reals | Complexes:
        frame = basis(k)
        return e_theta * frame[..., 0] + e_phi * frame[..., 1]

    return field


FORMULAS: dict[str, _Formula] = {
    "unit-dipole": _unit_dipole,
    "short-dipole": _short_dipole,
    "half-wave-dipole": _half_wave_dipole,
    "isotropic-theta": _isotropic(e_theta=1, e_phi=0),
    "isotropic-phi": _isotropic(e_theta=0, e_phi=1),
    "isotropic-right": _isotropic(e_theta=0.5**0.5, e_phi=-1j * 0.5**0.5),
    "isotropic-left": _isotropic(e_theta=0.5**0.5, e_phi=1j * 0.5**0.5),
    "3gpp-element": _3gpp_element,
}


@dataclass(frozen=True)
class AnalyticPattern:
    """A built-in pattern, by its name in `FORMULAS`. It is the same at every frequency."""

    name: str

    def field(self, directions: Reals, frequency: float) -> Complexes:
        """F(k), shape (n, 3), for outward unit vectors (n, 3)."""
        return FORMULAS[self.name](np.asarray(directions, dtype=float)).astype(complex)

    def spectrum(self, frequencies: Reals) -> tuple[Reals, Reals]:
        """One knot (1,) and weights (1, F) of 1: the first frequency stands for all."""
        return frequencies[:1], np.ones((1, len(frequencies)))

    def __repr__(self) -> str:
        return repr(self.name)


# One object for each name, because work is shared among the ports whose pattern is the same object.
_BUILT_IN = {name: AnalyticPattern(name) for name in FORMULAS}


def as_pattern(value: object) -> Pattern:
    """A pattern, from itself or from the name of a built-in one."""
    if isinstance(value, str):
        return _BUILT_IN[checks.choice(value, "pattern", FORMULAS)]
    # A class has its instances' methods, so it would pass for a pattern.
    if isinstance(value, Pattern) and not isinstance(value, type):
        return value
    raise PolgraphError(
        f"pattern is {value!r}. Give a name such as {DEFAULT_PATTERN!r}, pg.load_pattern(file), "
        "or an object with a method field(directions, frequency).",
        key="pattern",
    )


def unit_directions(directions: ArrayLike) -> Reals:
    """A user's directions (..., 3), of any length but zero, as unit vectors."""
    vectors = checks.reals(directions, "directions")
    if vectors.shape[-1:] != (3,) or not length(vectors).all():
        raise PolgraphError(f"directions has shape {vectors.shape}, but must hold nonzero 3-vectors.")
    return unit(vectors)
