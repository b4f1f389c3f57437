"""What a channel matrix is worth: its capacity, singular values and power ratios."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from polgraph._util import checks
from polgraph._util.arrays import Complexes, Reals, decibels, power
from polgraph.errors import PolgraphError
from polgraph.polarization.array_checks import (
    MAX_LEVEL_DB,
    common_shape,
    divide_quietly,
    jones_matrices,
    reals_within,
)

# Stands in for a mode's SNR of zero, so that its reciprocal is still a finite double.
_MIN_MODE_SNR = 1e-300


class PowerRatios(NamedTuple):
    """The power ratios of Jones matrices.

    Attributes
    ----------
    xpr_theta_db : ndarray, shape (...)
        The cross-polar ratio η_θ of a θ wave, in dB.
    xpr_phi_db : ndarray, shape (...)
        The cross-polar ratio η_φ of a φ wave, in dB.
    cpr_db : ndarray, shape (...)
        The co-polar ratio χ, θ over φ, in dB.
    """

    xpr_theta_db: Reals
    xpr_phi_db: Reals
    cpr_db: Reals


def capacity(matrices: ArrayLike, snr_db: ArrayLike, *, water_filling: bool = False) -> Reals:
    """The MIMO capacity of channel matrices::

        C = log₂ det(I + SNR/n_tx · H Hᴴ)

    Parameters
    ----------
    matrices : array_like, shape (..., rx, tx)
        H, which is used as it is. To make `snr_db` the mean receive SNR, scale H to a mean |H|² of 1.
    snr_db : array_like
        The total transmit power over the noise at one receive port, in dB. It broadcasts against the
        leading axes of `matrices`.
    water_filling : bool
        Whether each matrix shares the same total power among its modes at best, rather than evenly
        among its transmit ports.

    Returns
    -------
    ndarray, shape (...)
        The capacity in bit/s/Hz.

    Examples
    --------
    >>> float(capacity([[1, 0], [0, 1]], 20).round(3))
    11.345
    """
    channel = _channel_matrices(matrices)
    snr = 10 ** (reals_within(snr_db, "snr_db", -MAX_LEVEL_DB, MAX_LEVEL_DB) / 10)
    common_shape(matrices=channel.shape[:-2], snr_db=snr.shape)
    mode_snr = _mode_gains(channel) * snr[..., None]  # (..., modes), if one mode had all the power
    is_water_filled = checks.flag(water_filling, "water_filling")
    power_shares = _water_filling_shares(mode_snr) if is_water_filled else 1 / channel.shape[-1]
    return np.log1p(mode_snr * power_shares).sum(axis=-1) / np.log(2)


def singular_value_ratio(matrices: ArrayLike) -> Reals:
    """The least over the greatest singular value: the inverse of the condition number.

    Parameters
    ----------
    matrices : array_like, shape (..., rx, tx)
        Channel matrices.

    Returns
    -------
    ndarray, shape (...)
        A ratio of amplitudes, from 0 to 1. It is NaN for a zero matrix.
    """
    gains = _mode_gains(_channel_matrices(matrices))
    return np.sqrt(divide_quietly(gains[..., -1], gains[..., 0]))


def power_ratios(matrices: ArrayLike) -> PowerRatios:
    """The cross-polar ratios (XPR) and the co-polar ratio (CPR) of Jones matrices::

        η_θ = |M_θθ/M_φθ|²,   η_φ = |M_φφ/M_θφ|²,   χ = |M_θθ/M_φφ|²

    Parameters
    ----------
    matrices : array_like, shape (..., 2, 2)
        Jones matrices, [out, in]. For ellipses, pass `ellipse_matrices(theta, phi)`.

    Returns
    -------
    PowerRatios
        The three ratios in dB, each of shape (...). One zero entry makes a ratio infinite, and two NaN.

    Examples
    --------
    >>> float(power_ratios([[10, 1], [1, 1]]).xpr_theta_db)
    20.0
    """
    powers = power(jones_matrices(matrices))
    theta_theta = powers[..., 0, 0]
    theta_phi = powers[..., 0, 1]
    phi_theta = powers[..., 1, 0]
    phi_phi = powers[..., 1, 1]
    return PowerRatios(
        xpr_theta_db=decibels(divide_quietly(theta_theta, phi_theta)),
        xpr_phi_db=decibels(divide_quietly(phi_phi, theta_phi)),
        cpr_db=decibels(divide_quietly(theta_theta, phi_phi)),
    )


def _channel_matrices(value: ArrayLike) -> Complexes:
    """`value` as finite complex matrices (..., rx, tx)."""
    matrices = checks.complexes(value, "matrices")
    if matrices.ndim < 2 or 0 in matrices.shape[-2:]:
        raise PolgraphError(f"matrices has shape {matrices.shape}, but must have shape (..., rx, tx).")
    return matrices


def _mode_gains(matrices: Complexes) -> Reals:
    """The squared singular values (..., modes) of matrices (..., rx, tx), greatest first."""
    if matrices.shape[-2:] != (2, 2):
        return np.linalg.svd(matrices, compute_uv=False) ** 2
    # Ensembles hold millions of 2×2 matrices, for which a call to LAPACK each is slow. So take the
    # eigenvalues of H Hᴴ in closed form, with H = [[a, b], [c, d]].
    a = matrices[..., 0, 0]
    b = matrices[..., 0, 1]
    c = matrices[..., 1, 0]
    d = matrices[..., 1, 1]
    first_row_power = power(a) + power(b)
    second_row_power = power(c) + power(d)
    separation = np.hypot(first_row_power - second_row_power, 2 * np.abs(a * c.conj() + b * d.conj()))
    strong = (first_row_power + second_row_power + separation) / 2
    # Their product is |det H|². Subtracting the separation instead would lose a weak mode to rounding.
    weak = (np.abs(a * d - b * c) / np.sqrt(np.where(strong > 0, strong, 1.0))) ** 2
    return np.stack([strong, np.minimum(weak, strong)], axis=-1)


def _water_filling_shares(mode_snr: Reals) -> Reals:
    """Each mode's share of the power by water-filling, for SNRs (..., modes) that come greatest first."""
    floors = 1 / np.maximum(mode_snr, _MIN_MODE_SNR)
    # Measured from the lowest floor, so that a share is not lost in rounding at low SNR.
    floors = floors - floors[..., :1]
    # The water level if the best 1, 2, ... modes are wet. Too few and too many both overstate it, so
    # the least is the true one.
    wet_modes = np.arange(1, mode_snr.shape[-1] + 1)
    trial_levels = (1 + floors.cumsum(axis=-1)) / wet_modes
    water_level = trial_levels.min(axis=-1, keepdims=True)
    return np.maximum(water_level - floors, 0.0)
