"""What a channel matrix is worth: its capacity, singular values and power ratios."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from polgraph._util import checks
from polgraph._util.arrays import Complexes, Reals, decibels, power
from polgraph.errors import PolgraphError
from polgraph.polarization.array_checks import LEVEL_DB, common_shape, jones_matrices, ratio, within


class PowerRatios(NamedTuple):
    """The cross-polar ratios of a θ and of a φ wave, and the co-polar ratio, in dB."""

    xpr_theta_db: Reals
    xpr_phi_db: Reals
    cpr_db: Reals


def capacity(matrices: ArrayLike, snr_db: ArrayLike, *, water_filling: bool = False) -> Reals:
    """Capacity in bit/s/Hz, shape (...), of channel matrices H of shape (..., rx, tx).

        C = log₂ det(I + SNR/n_tx · H Hᴴ)

    SNR is the total transmit power over the noise at one receive port, and broadcasts against the
    leading axes. H is used as it is: to make it the mean receive SNR, scale H to a mean |H|² of 1.
    With `water_filling`, each matrix shares the same total power among its modes at best.

    >>> float(capacity([[1, 0], [0, 1]], 20).round(3))
    11.345
    """
    channel = _channel_matrices(matrices)
    snr = 10 ** (within(snr_db, "snr_db", -LEVEL_DB, LEVEL_DB) / 10)
    common_shape(matrices=channel.shape[:-2], snr_db=snr.shape)
    gains = _mode_gains(channel) * snr[..., None]
    shares = _fill(gains) if checks.flag(water_filling, "water_filling") else 1 / channel.shape[-1]
    return np.log1p(gains * shares).sum(axis=-1) / np.log(2)


def singular_value_ratio(matrices: ArrayLike) -> Reals:
    """Least over greatest singular value, shape (...), of matrices (..., rx, tx). NaN for a zero matrix."""
    gains = _mode_gains(_channel_matrices(matrices))
    return np.sqrt(ratio(gains[..., -1], gains[..., 0]))


def power_ratios(matrices: ArrayLike) -> PowerRatios:
    """XPRs and CPR in dB, each of shape (...), of Jones matrices (..., 2, 2), [out, in].

        η_θ = |M_θθ/M_φθ|²,   η_φ = |M_φφ/M_θφ|²,   χ = |M_θθ/M_φφ|²

    A ratio with one zero entry is infinite, and with two NaN. For ellipses, pass
    `ellipse_matrices(theta, phi)`.
    """
    powers = power(jones_matrices(matrices))
    theta, phi = powers[..., 0, 0], powers[..., 1, 1]
    pairs = (theta, powers[..., 1, 0]), (phi, powers[..., 0, 1]), (theta, phi)
    return PowerRatios(*(decibels(ratio(*pair)) for pair in pairs))


def _channel_matrices(value: ArrayLike) -> Complexes:
    matrices = checks.complexes(value, "matrices")
    if matrices.ndim < 2 or 0 in matrices.shape[-2:]:
        raise PolgraphError(f"matrices has shape {matrices.shape}, but must have shape (..., rx, tx).")
    return matrices


def _mode_gains(matrices: Complexes) -> Reals:
    """Squared singular values, greatest first."""
    if matrices.shape[-2:] != (2, 2):
        return np.linalg.svd(matrices, compute_uv=False) ** 2
    # Ensembles hold millions of 2×2 matrices, for which a call to LAPACK each is slow.
    a, b, c, d = (matrices[..., row, column] for row in (0, 1) for column in (0, 1))
    upper, lower = power(a) + power(b), power(c) + power(d)
    strong = (upper + lower + np.hypot(upper - lower, 2 * np.abs(a * c.conj() + b * d.conj()))) / 2
    weak = (np.abs(a * d - b * c) / np.sqrt(np.where(strong > 0, strong, 1.0))) ** 2
    return np.stack([strong, np.minimum(weak, strong)], axis=-1)


def _fill(gains: Reals) -> Reals:
    """Each mode's share of the power, for gains that come greatest first."""
    floors = 1 / np.maximum(gains, 1e-300)
    # Measured from the lowest floor, so that a share is not lost in rounding at low SNR.
    floors = floors - floors[..., :1]
    # Wetting too few or too many modes both overstate the level, so the least is the true one.
    levels = (1 + floors.cumsum(axis=-1)) / np.arange(1, gains.shape[-1] + 1)
    return np.maximum(levels.min(axis=-1, keepdims=True) - floors, 0.0)
