"""Directions, and the θ/φ basis across them."""

import numpy as np
from numpy.typing import ArrayLike

from polgraph._util import checks
from polgraph._util.arrays import Reals, dot
from polgraph.errors import PolgraphError
from polgraph.polarization.array_checks import common_shape

# A direction this close to the z axis is vertical: its azimuth would be rounding noise.
_VERTICAL = 1e-12


def direction(theta: ArrayLike, phi: ArrayLike) -> Reals:
    """Unit vectors (..., 3) with polar angle `theta` and azimuth `phi`, in radians."""
    theta, phi = checks.reals(theta, "theta"), checks.reals(phi, "phi")
    common_shape(theta=theta.shape, phi=phi.shape)
    theta, phi = np.broadcast_arrays(theta, phi)
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], axis=-1)


def angles(directions: ArrayLike) -> tuple[Reals, Reals]:
    """Polar angle and azimuth, in radians, of unit vectors (..., 3). Straight down has azimuth π."""
    sin_theta, cos_theta, sin_phi, cos_phi = _sines(directions)
    return np.arctan2(sin_theta, cos_theta), np.arctan2(sin_phi, cos_phi)


def basis(directions: ArrayLike) -> Reals:
    """U(k) = [θ̂ φ̂], shape (..., 3, 2), for unit vectors k of shape (..., 3).

    Straight up has φ = 0 and straight down φ = π, so U(−k) = U(k)·diag(1, −1) everywhere.
    """
    sin_theta, cos_theta, sin_phi, cos_phi = _sines(directions)
    frame = np.zeros((*cos_theta.shape, 3, 2))
    frame[..., 0, 0] = cos_theta * cos_phi
    frame[..., 1, 0] = cos_theta * sin_phi
    frame[..., 2, 0] = -sin_theta
    frame[..., 0, 1] = -sin_phi
    frame[..., 1, 1] = cos_phi
    return frame


def _sines(directions: ArrayLike) -> tuple[Reals, Reals, Reals, Reals]:
    k = checks.reals(directions, "directions")
    if k.shape[-1:] != (3,) or not (np.abs(dot(k, k) - 1) < 1e-6).all():
        raise PolgraphError(
            f"The directions (shape {k.shape}) must be unit 3-vectors. Divide them by their lengths."
        )
    x, y, z = k[..., 0], k[..., 1], k[..., 2]
    sin_theta = np.sqrt(x * x + y * y)
    vertical = sin_theta < _VERTICAL
    across = np.where(vertical, 1.0, sin_theta)
    cos_phi = np.where(vertical, np.where(z < 0, -1.0, 1.0), x / across)
    return sin_theta, z, np.where(vertical, 0.0, y / across), cos_phi
