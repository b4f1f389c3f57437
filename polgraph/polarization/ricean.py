"""Two correlated Ricean branches, and what their powers tell (Sivertsen et al. 2009)."""

import numpy as np
from numpy.typing import ArrayLike

from polgraph._util import checks
from polgraph._util.arrays import Complexes, Reals
from polgraph.errors import PolgraphError, warn
from polgraph.polarization.array_checks import (
    MAX_LEVEL_DB,
    Axis,
    common_shape,
    divide_quietly,
    draw_count,
    reals_within,
    samples_first,
)

# β₀ to β₉ of the paper's equation (17), by the exponents of K (in dB) and ρ that they have in its (16).
_LOG_KAPPA_COEFFICIENTS = {
    (0, 0): 0.1133868,
    (1, 0): 0.0677943,
    (0, 1): 1.3392816,
    (1, 1): -0.0303603,
    (2, 0): 0.0021740,
    (0, 2): -2.4102017,
    (1, 2): 0.0276632,
    (2, 1): 0.0007400,
    (3, 0): -0.0000464,
    (0, 3): 2.2787705,
}
# The polynomial holds from 0 to these. A value that rounding has put just above one still counts.
_MAX_FITTED_K_FACTOR_DB = 20
_MAX_FITTED_CORRELATION = 0.9
_FITTED_RANGE_ROUNDING = 1e-9
# Further from 0 dB, a K-factor is refused. Up to here the cubic cannot overflow.
_MAX_ACCEPTED_K_FACTOR_DB = 100
# How far rounding may put a correlation beyond its bounds.
_CORRELATION_ROUNDING = 1e-12
# A power that varies by less than this share of its mean varies by rounding only.
_STEADY_SHARE = 1e-10


def ricean_branches(
    count: int,
    rng: np.random.Generator,
    *,
    k_factor_db: ArrayLike,
    power_correlation: float | None = None,
    correlation: complex | None = None,
    gain_db: ArrayLike = 0.0,
    phase_deg: float = 0.0,
) -> Complexes:
    """Draw the signals on two fading branches, by equations (1) to (3) of Sivertsen et al. (2009)::

        gᵢ = √(Gᵢ/(Kᵢ + 1)) · (√Kᵢ exp(jΨᵢ) + xᵢ),   Ψ₁ = 0

    The xᵢ are unit complex Gaussians, independent unless one of the two correlations is given.
    Those are related by::

        ρ = (r² + 2r cos(ϑ + Ψ₂) √(K₁K₂)) / √((1 + 2K₁)(1 + 2K₂))

    Parameters
    ----------
    count : int
        How many independent samples to draw.
    rng : numpy.random.Generator
        The source of randomness.
    k_factor_db : float or pair of float
        The Ricean K-factor in dB, one for both branches or one for each. −inf is Rayleigh fading.
    power_correlation : float, optional
        ρ, the correlation coefficient of |g₁|² and |g₂|². Then r is solved with ϑ + Ψ₂ = 0, or π if ρ < 0.
    correlation : complex, optional
        E[x₁x₂*] = r·exp(jϑ), of magnitude at most 1.
    gain_db : float or pair of float
        The mean power G in dB, one for both branches or one for each.
    phase_deg : float
        Ψ₂, the phase of the second branch's fixed part, in degrees.

    Returns
    -------
    ndarray of complex, shape (count, 2)
        (g₁, g₂) for each sample.

    Examples
    --------
    >>> signals = ricean_branches(50_000, np.random.default_rng(0), k_factor_db=10)
    >>> round(float(estimate_k_factor(abs(signals) ** 2)))
    10
    """
    k_factor = _ratio_per_branch(k_factor_db, "k_factor_db")
    gain = _ratio_per_branch(gain_db, "gain_db")
    second_phasor = np.exp(1j * np.radians(checks.number(phase_deg, "phase_deg")))
    if power_correlation is None:
        field_correlation = _checked_correlation(0 if correlation is None else correlation)
    elif correlation is None:
        rho = checks.number(power_correlation, "power_correlation", -1, 1)
        field_correlation = _real_field_correlation(rho, k_factor) / second_phasor
    else:
        raise PolgraphError("Both power_correlation and correlation are given. Give one of them.")

    count = draw_count(count, rng)
    # x₂ is a share of x₁, topped up to unit power by an independent Gaussian.
    x1, independent = (rng.standard_normal((count, 4)).view(complex) / np.sqrt(2)).T
    independent_weight = np.sqrt(max(1 - abs(field_correlation) ** 2, 0))
    x2 = np.conj(field_correlation) * x1 + independent_weight * independent
    fixed = np.sqrt(k_factor) * [1, second_phasor]
    return np.sqrt(gain / (k_factor + 1)) * (fixed + np.column_stack([x1, x2]))


def estimate_k_factor(power: ArrayLike, *, axis: Axis = None) -> Reals:
    """The Ricean K-factor of received powers, by the method of moments::

        K = √(1 − γ)/(1 − √(1 − γ)),   γ = variance/mean²

    Parameters
    ----------
    power : array_like
        Powers |g|², not in dB.
    axis : int or tuple of int, optional
        The axes along which the samples lie. The default is all.

    Returns
    -------
    ndarray
        K as a plain ratio, over the axes that remain. It is 0 where the power varies as much as in
        Rayleigh fading or more, infinite where it is steady and NaN where it is zero. Small values are
        uncertain: 10,000 Rayleigh samples may give 0.2.
    """
    fluctuations = _relative_fluctuations(_checked_powers(power, "power"), axis, "power")
    gamma = (fluctuations**2).mean(axis=0)
    fixed_share = np.sqrt(np.maximum(1 - gamma, 0))  # K/(K + 1)
    # Top and bottom are multiplied by 1 + √(1 − γ), so that nothing cancels when K is large.
    return divide_quietly(fixed_share * (1 + fixed_share), gamma)


def power_correlation(first: ArrayLike, second: ArrayLike, *, axis: Axis = None) -> Reals:
    """Pearson's correlation coefficient of two branches' powers.

    Parameters
    ----------
    first, second : array_like
        Powers |g|², not in dB, in arrays of one shape.
    axis : int or tuple of int, optional
        The axes along which the samples lie. The default is all.

    Returns
    -------
    ndarray
        ρ from −1 to 1, over the axes that remain. It is NaN where either power does not vary.
    """
    first = _checked_powers(first, "first")
    second = _checked_powers(second, "second")
    if first.shape != second.shape:
        raise PolgraphError(f"first has shape {first.shape} and second {second.shape}. Make them equal.")
    first_fluctuations = _relative_fluctuations(first, axis, "first")
    second_fluctuations = _relative_fluctuations(second, axis, "second")
    cross_sum = (first_fluctuations * second_fluctuations).sum(axis=0)
    scale = np.sqrt((first_fluctuations**2).sum(axis=0) * (second_fluctuations**2).sum(axis=0))
    return np.clip(divide_quietly(cross_sum, scale), -1, 1)


def kappa_polynomial(k_factor_db: ArrayLike, power_correlation: ArrayLike) -> Reals:
    """The Fisher concentration κ of two like Ricean branches, by equation (16) of Sivertsen et al. (2009).

    That is a cubic for log10 κ. Outside the ranges below it may be far off, and warns.

    Parameters
    ----------
    k_factor_db : array_like
        The K-factor of both branches, from 0 to 20 dB.
    power_correlation : array_like
        The correlation coefficient ρ of their powers, from 0 to 0.9.

    Returns
    -------
    ndarray
        κ, in the shape to which the arguments broadcast.

    Examples
    --------
    >>> float(kappa_polynomial(10, 0).round(2))
    9.17
    """
    k_db = reals_within(k_factor_db, "k_factor_db", -_MAX_ACCEPTED_K_FACTOR_DB, _MAX_ACCEPTED_K_FACTOR_DB)
    rho = reals_within(power_correlation, "power_correlation", -1, 1)
    common_shape(k_factor_db=k_db.shape, power_correlation=rho.shape)
    _warn_outside_fitted_range(k_db, "k_factor_db", _MAX_FITTED_K_FACTOR_DB)
    _warn_outside_fitted_range(rho, "power_correlation", _MAX_FITTED_CORRELATION)
    return np.asarray(unchecked_kappa_polynomial(k_db, rho))[()]


def unchecked_kappa_polynomial(k_db: float | Reals, rho: float | Reals) -> float | Reals:
    """`kappa_polynomial` without its checks and warnings."""
    log_kappa = sum(beta * k_db**i * rho**j for (i, j), beta in _LOG_KAPPA_COEFFICIENTS.items())
    return 10**log_kappa


def _warn_outside_fitted_range(values: Reals, name: str, high: float) -> None:
    """Warn if the polynomial is asked about a value that is not from 0 to `high`."""
    outside = values[(values < 0) | (values > high + _FITTED_RANGE_ROUNDING)]
    if outside.size:
        warn(
            f"{name} is {outside[0]:g}, but the polynomial for kappa holds from 0 to {high} only, and "
            "may be far off. Estimate kappa from ricean_branches with estimate_kappa instead."
        )


def _ratio_per_branch(level_db: ArrayLike, name: str) -> Reals:
    """The power ratios (2,) of the branches, from one level in dB or two."""
    levels_db = reals_within(level_db, name, -np.inf, MAX_LEVEL_DB)
    if levels_db.shape not in ((), (2,)):
        raise PolgraphError(
            f"{name} has shape {levels_db.shape}. Give one value, or one for each branch.", key=name
        )
    return np.broadcast_to(10 ** (levels_db / 10), 2)


def _checked_correlation(value: complex) -> complex:
    """`value` as one complex number of magnitude at most 1."""
    correlation = checks.complexes(value, "correlation")
    if correlation.ndim or abs(correlation) > 1 + _CORRELATION_ROUNDING:
        raise PolgraphError(f"correlation is {value!r:.80}, but must be one number of magnitude at most 1.")
    return complex(correlation)


def _real_field_correlation(rho: float, k_factor: Reals) -> float:
    """The real correlation r of the Gaussians, nearest 0, that gives the power correlation `rho`.

    It solves r² + 2r·√(K₁K₂) = ρ·√((1 + 2K₁)(1 + 2K₂)), for the K-factors (2,) as plain ratios.
    """
    mean_k = np.sqrt(k_factor.prod())
    scale = np.sqrt((1 + 2 * k_factor).prod())

    def rho_at(r: float) -> float:
        return r * (r + 2 * mean_k) / scale + 0.0  # Adding 0 keeps "-0" out of the message.

    # The parabola is lowest at r = −√(K₁K₂), but r must stay within ±1.
    lowest = rho_at(-min(mean_k, 1))
    highest = rho_at(1)
    if not lowest - _CORRELATION_ROUNDING <= rho <= highest + _CORRELATION_ROUNDING:
        raise PolgraphError(
            f"power_correlation is {rho:g}, but with these K-factors it must be from {lowest:.4g} to "
            f"{highest:.4g}.",
            key="power_correlation",
        )
    # The form of the quadratic formula in which nothing cancels when K is large.
    denominator = mean_k + np.sqrt(max(mean_k**2 + rho * scale, 0))
    return float(rho * scale / denominator) if denominator else 0.0


def _checked_powers(value: ArrayLike, name: str) -> Reals:
    """`value` as finite powers, none of them negative."""
    powers = checks.reals(value, name)
    if (powers < 0).any():
        raise PolgraphError(f"{name} holds {powers.min():g}, but must be powers |g|², not levels in dB.")
    return powers


def _relative_fluctuations(powers: Reals, axis: Axis, name: str) -> Reals:
    """Each sample's departure from the mean as a share of the mean, with the samples first."""
    samples = samples_first(powers, axis, name)
    fluctuations = divide_quietly(samples, samples.mean(axis=0)) - 1
    is_steady = np.abs(fluctuations).max(axis=0) < _STEADY_SHARE
    return np.where(is_steady, 0.0, fluctuations)
