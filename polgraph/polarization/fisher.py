"""The Fisher distribution of polarization states on the Poincaré sphere (Sivertsen et al. 2009).

It is the von Mises–Fisher distribution in three dimensions. Throughout, u is the angle on the sphere from
the mean state, and A(κ) = coth κ − 1/κ, the Langevin function, is the mean of cos u.
"""

import numpy as np
from numpy.typing import ArrayLike

from polgraph._util import checks
from polgraph._util.arrays import Reals, decibels, dot, length, unit
from polgraph.errors import PolgraphError
from polgraph.polarization.array_checks import (
    Axis,
    common_shape,
    divide_quietly,
    draw_count,
    reals_within,
    samples_first,
)
from polgraph.polarization.bases import basis
from polgraph.polarization.stokes import sphere_points

# Below this κ the distribution is uniform to rounding, and at 0 its formulas would be 0/0.
_UNIFORM_KAPPA = 1e-20
# Below this κ the two terms of A cancel, and three terms of its series are more exact.
_SERIES_KAPPA = 0.02
# Above this κ, coth κ is 1 to rounding, so 1 − A = 1/κ.
_LARGE_KAPPA = 20
# States with a smaller spherical variance, 1 − |mean|, differ by rounding only.
_ROUNDING_VARIANCE = 1e-20
# Each step doubles the digits, so these are ample from a first guess within 5 %.
_NEWTON_STEPS = 5


def fisher_density(angle_deg: ArrayLike, kappa: ArrayLike) -> Reals:
    """The Fisher density κ·exp(κ cos u)/(4π sinh κ) at the angle u from the mean state.

    Parameters
    ----------
    angle_deg : array_like
        u, from 0 to 180 degrees on the Poincaré sphere.
    kappa : array_like
        The concentration κ, 0 or more. It broadcasts against `angle_deg`.

    Returns
    -------
    ndarray
        Probability per steradian. The density of u itself, per radian, is 2π sin u times this.
    """
    angle = np.radians(reals_within(angle_deg, "angle_deg", 0, 180))
    kappa = np.maximum(reals_within(checks.reals(kappa, "kappa"), "kappa", 0), _UNIFORM_KAPPA)
    common_shape(angle_deg=angle.shape, kappa=kappa.shape)
    # Top and bottom are divided by exp κ, which would overflow. cos u − 1 = −2 sin²(u/2).
    return kappa * np.exp(-2 * kappa * np.sin(angle / 2) ** 2) / (-2 * np.pi * np.expm1(-2 * kappa))


def fisher_states(
    count: int, rng: np.random.Generator, *, kappa: float, centre: ArrayLike = (1, 1, 0, 0)
) -> Reals:
    """Draw Fisher distributed polarization states.

    Parameters
    ----------
    count : int
        How many to draw.
    rng : numpy.random.Generator
        The source of randomness.
    kappa : float
        The concentration κ. 0 is uniform over the sphere.
    centre : array_like, shape (4,)
        The Stokes vector of the mean state. The default is a θ wave.

    Returns
    -------
    ndarray, shape (count, 4)
        Stokes vectors of unit power.
    """
    pole = _centre_point(centre)
    angle, longitude = draw_angles(count, rng, checks.number(kappa, "kappa", 0))
    along_pole = np.cos(angle)[:, None] * pole
    across_pole = _polar_to_cartesian(np.sin(angle), longitude) @ basis(pole).T
    return np.column_stack([np.ones(count), along_pole + across_pole])


def estimate_kappa(stokes: ArrayLike, *, axis: Axis = None) -> Reals:
    """The maximum-likelihood concentration κ of polarization states. It solves::

        coth κ − 1/κ = |mean of the unit vectors along (S₁, S₂, S₃)|

    Parameters
    ----------
    stokes : array_like, shape (..., 4)
        Stokes vectors. Every state counts alike, whatever its power, and zero fields are left out.
    axis : int or tuple of int, optional
        The axes along which the samples lie. The default is all but the last.

    Returns
    -------
    ndarray
        κ, over the axes that remain. It is infinite where all states are the same, and NaN where fewer
        than two remain. Few samples overstate it.

    Examples
    --------
    >>> states = fisher_states(20_000, np.random.default_rng(0), kappa=10)
    >>> round(float(estimate_kappa(states)))
    10
    """
    points = samples_first(sphere_points(stokes), axis, "stokes", sample_ndim=1)  # (samples, ..., 3)
    is_polarized = points.any(axis=-1)
    count = is_polarized.sum(axis=0)
    divisor = np.maximum(count, 1)
    mean = points.sum(axis=0) / divisor[..., None]
    mean_length = length(mean)

    # Unit vectors have a mean square offset of 1 − |mean|². Found from that, 1 − |mean| keeps its digits
    # when κ is large.
    offsets = points - mean
    mean_square_offset = (dot(offsets, offsets) * is_polarized).sum(axis=0) / divisor
    variance = mean_square_offset / (1 + mean_length)

    variance_of_large_kappa = 1 / _LARGE_KAPPA
    large_kappa = divide_quietly(1.0, np.where(variance > _ROUNDING_VARIANCE, variance, 0.0))
    small_kappa = _inverse_langevin(np.minimum(mean_length, 1 - variance_of_large_kappa))
    kappa = np.where(variance < variance_of_large_kappa, large_kappa, small_kappa)
    return np.where(count > 1, kappa, np.nan)[()]


def xpd_db(kappa: ArrayLike) -> Reals:
    """The XPD of Fisher distributed states: (1 + A)/(1 − A), with A = coth κ − 1/κ.

    It is the mean power in the mean state over that in the orthogonal one, for states of equal power.
    A fading signal strays furthest in its fades, so the ratio of its own mean powers is higher.

    Parameters
    ----------
    kappa : array_like
        The concentration κ, 0 or more. Infinity and NaN are passed on.

    Returns
    -------
    ndarray
        The cross-polar discrimination in dB, in the shape of `kappa`.

    Examples
    --------
    >>> float(xpd_db(10).round(2))
    12.79
    """
    kappa = reals_within(kappa, "kappa", 0, allow_nan=True)
    one_minus_a = np.where(
        kappa > _LARGE_KAPPA, divide_quietly(1.0, kappa), 1 - _langevin(np.minimum(kappa, _LARGE_KAPPA))
    )
    return decibels(divide_quietly(2 - one_minus_a, one_minus_a))


def xpd_regression_db(kappa: ArrayLike) -> Reals:
    """The regression 9.82·log10 κ + 15.05 dB, equation (18) of Sivertsen et al. (2009).

    It is not a ratio of mean powers, and lies about 12 dB above `xpd_db`. It follows the mean of the
    instantaneous ratios of some 10,000 samples, a mean that keeps growing with their number.

    Parameters
    ----------
    kappa : array_like
        The concentration κ, 0 or more. Infinity and NaN are passed on.

    Returns
    -------
    ndarray
        The paper's XPD in dB, in the shape of `kappa`.
    """
    return 0.982 * decibels(reals_within(kappa, "kappa", 0, allow_nan=True)) + 15.05


def lambert(stokes: ArrayLike, *, centre: ArrayLike | None = None) -> Reals:
    """Lambert's equal-area projection of the Poincaré sphere onto a disc of radius 2.

    A state at the angle u from the centre lands at the radius 2 sin(u/2), so the orthogonal state is the
    rim. The plane's axes are `basis` at the centre, with (S₁, S₂, S₃) for (x, y, z).

    Parameters
    ----------
    stokes : array_like, shape (..., 4)
        Stokes vectors.
    centre : array_like, shape (4,), optional
        The Stokes vector at the middle of the disc. The default is the mean of all the states.

    Returns
    -------
    ndarray, shape (..., 2)
        The points in the plane. A zero field gives NaN.
    """
    points = sphere_points(stokes)
    pole = mean_point(points) if centre is None else _centre_point(centre)
    angle, longitude = angles_about(points, pole)
    radius = np.where(points.any(axis=-1), 2 * np.sin(angle / 2), np.nan)
    return _polar_to_cartesian(radius, longitude)


def draw_angles(count: int, rng: np.random.Generator, kappa: float) -> tuple[Reals, Reals]:
    """Draw angles (count,) from the mean state and longitudes (count,) about it, in radians."""
    count = draw_count(count, rng)
    angle_uniform, longitude_uniform = rng.random((count, 2)).T
    kappa = max(kappa, _UNIFORM_KAPPA)
    # Inverse transform sampling: `angle_distribution` solved for the haversine, sin²(u/2).
    haversine = -np.log1p(angle_uniform * np.expm1(-2 * kappa)) / (2 * kappa)
    angle = 2 * np.arcsin(np.sqrt(np.minimum(haversine, 1.0)))
    return angle, 2 * np.pi * longitude_uniform


def angle_distribution(angle: Reals, kappa: float) -> Reals:
    """The probability that a state lies within `angle` radians of the mean state."""
    kappa = max(kappa, _UNIFORM_KAPPA)
    return np.expm1(-2 * kappa * np.sin(angle / 2) ** 2) / np.expm1(-2 * kappa)


def mean_point(points: Reals) -> Reals:
    """The mean direction (3,) of points (..., 3) on the sphere. Where they cancel, S₁ is as good as any."""
    resultant = points.reshape(-1, 3).sum(axis=0)
    return unit(resultant) if length(resultant) > 0 else np.array([1.0, 0.0, 0.0])


def angles_about(points: Reals, pole: Reals) -> tuple[Reals, Reals]:
    """The angles of points (..., 3) from `pole`, and their longitudes about it, in radians."""
    x, y = np.moveaxis(points @ basis(pole), -1, 0)
    z = points @ pole
    return np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)


def _centre_point(centre: ArrayLike) -> Reals:
    """The point (3,) on the sphere of a user's `centre`, which is one Stokes vector."""
    point = sphere_points(centre, "centre")
    if point.shape != (3,) or not point.any():
        raise PolgraphError(f"centre is {centre!r:.80}, but must be one polarized state, like [1, 1, 0, 0].")
    return point


def _polar_to_cartesian(radius: Reals, longitude: Reals) -> Reals:
    """Points (..., 2) in a plane, from their polar coordinates."""
    return np.stack([radius * np.cos(longitude), radius * np.sin(longitude)], axis=-1)


def _langevin(kappa: Reals) -> Reals:
    """A(κ) = coth κ − 1/κ, by its Taylor series where the two terms cancel."""
    series = kappa / 3 - kappa**3 / 45 + kappa**5 / 472.5
    away_from_zero = np.maximum(kappa, _SERIES_KAPPA)
    closed_form = 1 / np.tanh(away_from_zero) - 1 / away_from_zero
    return np.where(kappa < _SERIES_KAPPA, series, closed_form)


def _inverse_langevin(mean_cosine: Reals) -> Reals:
    """The κ at which A(κ) is `mean_cosine`, by Newton's method."""
    # This first guess is right at both ends, 3A near 0 and 1/(1 − A) near 1, and within 5 % between.
    kappa = mean_cosine * (3 - mean_cosine**2) / (1 - mean_cosine**2)
    for _ in range(_NEWTON_STEPS):
        kappa = np.maximum(kappa, _UNIFORM_KAPPA)
        value = _langevin(kappa)
        derivative = 1 - value**2 - 2 * value / kappa
        kappa = kappa - (value - mean_cosine) / derivative
    return np.where(mean_cosine > _UNIFORM_KAPPA, kappa, 0.0)
