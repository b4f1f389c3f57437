"""The Fisher distribution of polarization states on the Poincaré sphere (Sivertsen et al. 2009)."""

import numpy as np
from numpy.typing import ArrayLike

from polgraph._util import checks
from polgraph._util.arrays import Reals, decibels, dot, length, unit
from polgraph.errors import PolgraphError
from polgraph.polarization.array_checks import Axis, common_shape, draw_count, ratio, samples_first, within
from polgraph.polarization.bases import basis
from polgraph.polarization.stokes import sphere_points

# Below this κ the distribution is uniform to rounding, and its formulas would be 0/0.
_UNIFORM = 1e-20
# States that scatter less than this differ by rounding only.
_NO_SPREAD = 1e-20


def fisher_density(angle_deg: ArrayLike, kappa: ArrayLike) -> Reals:
    """Probability per steradian at the angle u from the mean state: κ·exp(κ cos u)/(4π sinh κ).

    The arguments broadcast. The density of u itself, per radian, is 2π sin u times this.
    """
    angle = np.radians(within(angle_deg, "angle_deg", 0, 180))
    k = np.maximum(within(checks.reals(kappa, "kappa"), "kappa", 0), _UNIFORM)
    common_shape(angle_deg=angle.shape, kappa=k.shape)
    return k * np.exp(-2 * k * np.sin(angle / 2) ** 2) / (-2 * np.pi * np.expm1(-2 * k))


def fisher_states(
    count: int, rng: np.random.Generator, *, kappa: float, centre: ArrayLike = (1, 1, 0, 0)
) -> Reals:
    """Draw Stokes vectors (count, 4) of unit power, Fisher distributed about the Stokes vector `centre`."""
    pole = _centre(centre)
    angle, longitude = draw_angles(count, rng, checks.number(kappa, "kappa", 0))
    across = _polar_to_plane(np.sin(angle), longitude) @ basis(pole).T
    return np.column_stack([np.ones(count), np.cos(angle)[:, None] * pole + across])


def estimate_kappa(stokes: ArrayLike, *, axis: Axis = None) -> Reals:
    """The most likely concentration κ of Stokes vectors (..., 4), over `axis` (default: all leading axes).

        coth κ − 1/κ = |mean of the unit vectors along (S₁, S₂, S₃)|

    Every state counts alike, whatever its power, and zero fields are left out. κ is infinite where
    all states are the same, and NaN where fewer than two remain. Few samples overstate it.
    """
    points = samples_first(sphere_points(stokes), axis, "stokes", inner=1)
    present = points.any(axis=-1)
    count = present.sum(axis=0)
    mean = points.sum(axis=0) / np.maximum(count, 1)[..., None]
    # 1 − |mean|, from the scatter about the mean, which keeps its digits when κ is large.
    offsets = points - mean
    spread = (dot(offsets, offsets) * present).sum(axis=0) / np.maximum(count, 1) / (1 + length(mean))
    tight = ratio(1.0, np.where(spread > _NO_SPREAD, spread, 0.0))
    # Above κ = 20, coth κ is 1 to rounding.
    kappa = np.where(spread < 0.05, tight, _solve_kappa(np.minimum(length(mean), 0.95)))
    return np.where(count > 1, kappa, np.nan)[()]


def xpd_db(kappa: ArrayLike) -> Reals:
    """The XPD in dB of Fisher distributed states: (1 + A)/(1 − A), with A = coth κ − 1/κ.

    It is the mean power in the mean state over that in the orthogonal one, for states of equal power.
    A fading signal strays furthest in its fades, so the ratio of its own mean powers is higher.

    >>> float(xpd_db(10).round(2))
    12.79
    """
    k = within(kappa, "kappa", 0, undefined=True)
    spread = np.where(k > 20, ratio(1.0, k), 1 - _mean_cosine(np.minimum(k, 20)))
    return decibels(ratio(2 - spread, spread))


def xpd_regression_db(kappa: ArrayLike) -> Reals:
    """The regression of Sivertsen et al. (2009), 9.82·log10 κ + 15.05 dB.

    It is not a ratio of mean powers, and lies about 12 dB above `xpd_db`. It follows the mean of the
    instantaneous ratios of some 10,000 samples, a mean that keeps growing with their number.
    """
    return 0.982 * decibels(within(kappa, "kappa", 0, undefined=True)) + 15.05


def lambert(stokes: ArrayLike, *, centre: ArrayLike | None = None) -> Reals:
    """Lambert's equal-area projection (..., 2) of Stokes vectors (..., 4) onto a disc of radius 2.

    A state at the angle u from `centre`, a Stokes vector (default: the mean of all the states), lands
    at the radius 2 sin(u/2), so the orthogonal state is the rim. The plane's axes are `basis` at the
    centre, with (S₁, S₂, S₃) for (x, y, z). A zero field gives NaN.
    """
    points = sphere_points(stokes)
    angle, longitude = angles_about(points, mean_point(points) if centre is None else _centre(centre))
    return _polar_to_plane(np.where(points.any(axis=-1), 2 * np.sin(angle / 2), np.nan), longitude)


def draw_angles(count: int, rng: np.random.Generator, kappa: float) -> tuple[Reals, Reals]:
    """Draw angles from the mean state and longitudes about it, in radians."""
    count = draw_count(count, rng)
    chance, turn = rng.random((count, 2)).T
    k = max(kappa, _UNIFORM)
    haversine = -np.log1p(chance * np.expm1(-2 * k)) / (2 * k)
    return 2 * np.arcsin(np.sqrt(np.minimum(haversine, 1.0))), 2 * np.pi * turn


def angle_distribution(angle: Reals, kappa: float) -> Reals:
    """The probability that a state lies within `angle` radians of the mean state."""
    k = max(kappa, _UNIFORM)
    return np.expm1(-2 * k * np.sin(angle / 2) ** 2) / np.expm1(-2 * k)


def mean_point(points: Reals) -> Reals:
    """The mean direction of points (..., 3) on the sphere. Where they cancel, S₁ serves as well as any."""
    total = points.reshape(-1, 3).sum(axis=0)
    return unit(total) if length(total) > 0 else np.array([1.0, 0.0, 0.0])


def angles_about(points: Reals, pole: Reals) -> tuple[Reals, Reals]:
    """The angles of points (..., 3) from `pole`, and their longitudes about it, in radians."""
    x, y = np.moveaxis(points @ basis(pole), -1, 0)
    return np.arctan2(np.hypot(x, y), points @ pole), np.arctan2(y, x)


def _centre(value: ArrayLike) -> Reals:
    point = sphere_points(value, "centre")
    if point.shape != (3,) or not point.any():
        raise PolgraphError(f"centre is {value!r:.80}, but must be one polarized state, like [1, 1, 0, 0].")
    return point


def _polar_to_plane(radius: Reals, longitude: Reals) -> Reals:
    return np.stack([radius * np.cos(longitude), radius * np.sin(longitude)], axis=-1)


def _mean_cosine(kappa: Reals) -> Reals:
    """coth κ − 1/κ, by its series where the two terms cancel."""
    large = np.maximum(kappa, 0.02)
    return np.where(
        kappa < 0.02, kappa / 3 - kappa**3 / 45 + kappa**5 / 472.5, 1 / np.tanh(large) - 1 / large
    )


def _solve_kappa(mean_cosine: Reals) -> Reals:
    """Newton's method, from a first guess that is within 5 %."""
    kappa = mean_cosine * (3 - mean_cosine**2) / (1 - mean_cosine**2)
    for _ in range(5):
        kappa = np.maximum(kappa, _UNIFORM)
        value = _mean_cosine(kappa)
        kappa = kappa - (value - mean_cosine) / (1 - value**2 - 2 * value / kappa)
    return np.where(mean_cosine > _UNIFORM, kappa, 0.0)
