"""Directions, and the θ/φ basis across them."""

import numpy as np
from numpy.typing import ArrayLike

from polgraph._util import checks
from polgraph._util.arrays import Reals, dot
from polgraph.errors import PolgraphError
from polgraph.polarization.array_checks import common_shape

# Below this sin θ a direction is vertical: its azimuth would be rounding noise.
_VERTICAL_SIN_THETA = 1e-12
# How far |k|² may be from 1. A unit vector in single precision passes.
_UNIT_LENGTH_TOLERANCE = 1e-6


def direction(theta: ArrayLike, phi: ArrayLike) -> Reals:
    """Unit vectors from their spherical angles.

    Parameters
    ----------
    theta : array_like
        The polar angle, in radians from +z.
    phi : array_like
        The azimuth, in radians from +x toward +y. It broadcasts against `theta`.

    Returns
    -------
    ndarray, shape (..., 3)
        (sin θ cos φ, sin θ sin φ, cos θ).

    Examples
    --------
    >>> direction(np.pi / 2, 0).round(12).tolist()
    [1.0, 0.0, 0.0]
    """
    theta = checks.reals(theta, "theta")
    phi = checks.reals(phi, "phi")
    common_shape(theta=theta.shape, phi=phi.shape)
    theta, phi = np.broadcast_arrays(theta, phi)
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], axis=-1)


def angles(directions: ArrayLike) -> tuple[Reals, Reals]:
    """The spherical angles of unit vectors.

    Parameters
    ----------
    directions : array_like, shape (..., 3)
        Unit vectors.

    Returns
    -------
    theta : ndarray, shape (...)
        The polar angle in radians, from 0 to π.
    phi : ndarray, shape (...)
        The azimuth in radians, from −π to π. Straight up has 0, and straight down π.
    """
    sin_theta, cos_theta, sin_phi, cos_phi = _sines_and_cosines(directions)
    return np.arctan2(sin_theta, cos_theta), np.arctan2(sin_phi, cos_phi)


def basis(directions: ArrayLike) -> Reals:
    """The frame U(k) = [θ̂ φ̂] across each direction, in which Jones vectors are given.

    Straight up has φ = 0 and straight down φ = π, so U(−k) = U(k)·diag(1, −1) everywhere.

    Parameters
    ----------
    directions : array_like, shape (..., 3)
        Unit vectors k.

    Returns
    -------
    ndarray, shape (..., 3, 2)
        The columns θ̂ = (cos θ cos φ, cos θ sin φ, −sin θ) and φ̂ = (−sin φ, cos φ, 0).

    Examples
    --------
    On the horizon, θ̂ points down:

    >>> basis([1, 0, 0])[:, 0].tolist()
    [0.0, 0.0, -1.0]
    """
    sin_theta, cos_theta, sin_phi, cos_phi = _sines_and_cosines(directions)
    frame = np.zeros((*cos_theta.shape, 3, 2))
    frame[..., 0, 0] = cos_theta * cos_phi
    frame[..., 1, 0] = cos_theta * sin_phi
    frame[..., 2, 0] = -sin_theta
    frame[..., 0, 1] = -sin_phi
    frame[..., 1, 1] = cos_phi
    return frame


def _sines_and_cosines(directions: ArrayLike) -> tuple[Reals, Reals, Reals, Reals]:
    """sin θ, cos θ, sin φ and cos φ of unit vectors (..., 3), straight from their components."""
    k = checks.reals(directions, "directions")
    if k.shape[-1:] != (3,) or not (np.abs(dot(k, k) - 1) < _UNIT_LENGTH_TOLERANCE).all():
        raise PolgraphError(
            f"The directions (shape {k.shape}) must be unit 3-vectors. Divide them by their lengths."
        )
    x = k[..., 0]
    y = k[..., 1]
    cos_theta = k[..., 2]
    sin_theta = np.sqrt(x * x + y * y)
    is_vertical = sin_theta < _VERTICAL_SIN_THETA
    divisor = np.where(is_vertical, 1.0, sin_theta)
    cos_phi_at_pole = np.where(cos_theta < 0, -1.0, 1.0)
    cos_phi = np.where(is_vertical, cos_phi_at_pole, x / divisor)
    sin_phi = np.where(is_vertical, 0.0, y / divisor)
    return sin_theta, cos_theta, sin_phi, cos_phi
