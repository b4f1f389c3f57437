"""Two correlated Ricean branches, and what their powers tell (Sivertsen et al. 2009)."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from polgraph._util import checks
from polgraph._util.arrays import Complexes, Reals
from polgraph.errors import PolgraphError, warn
from polgraph.polarization.array_checks import (
    LEVEL_DB,
    Axis,
    common_shape,
    draw_count,
    ratio,
    samples_first,
    within,
)

# The paper's β₀ to β₉, by the powers of K (in dB) and ρ that they multiply.
_POLYNOMIAL = {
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
# A power that varies by less than this share of its mean varies by rounding only.
_STEADY = 1e-10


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
    """Draw independent samples (count, 2) of the signals on two fading branches.

        gᵢ = √(Gᵢ/(Kᵢ + 1)) · (√Kᵢ exp(jΨᵢ) + xᵢ),   Ψ₁ = 0, Ψ₂ = `phase_deg`

    `k_factor_db` (−inf is Rayleigh fading) and `gain_db` are one value or one for each branch. The xᵢ
    are unit complex Gaussians, independent unless you give their `correlation` E[x₁x₂*] = r·exp(jϑ), or
    the `power_correlation` ρ of |g₁|² and |g₂|², for which r is solved with ϑ + Ψ₂ = 0 (or π if ρ < 0):

        ρ = (r² + 2r cos(ϑ + Ψ₂) √(K₁K₂)) / √((1 + 2K₁)(1 + 2K₂))
    """
    k, gain = _per_branch(k_factor_db, "k_factor_db"), _per_branch(gain_db, "gain_db")
    turn = np.exp(1j * np.radians(checks.number(phase_deg, "phase_deg")))
    if power_correlation is None:
        link = _given_correlation(0 if correlation is None else correlation)
    elif correlation is None:
        link = _solve_correlation(checks.number(power_correlation, "power_correlation", -1, 1), k) / turn
    else:
        raise PolgraphError("Both power_correlation and correlation are given. Give one of them.")
    count = draw_count(count, rng)
    first, other = (rng.standard_normal((count, 4)).view(complex) / np.sqrt(2)).T
    second = np.conj(link) * first + np.sqrt(max(1 - abs(link) ** 2, 0)) * other
    return np.sqrt(gain / (k + 1)) * (np.sqrt(k) * [1, turn] + np.column_stack([first, second]))


def estimate_k_factor(power: ArrayLike, *, axis: Axis = None) -> Reals:
    """The Ricean K-factor, as a plain ratio, from received powers |g|² along `axis` (default: all).

        K = √(1 − γ)/(1 − √(1 − γ)),   γ = variance/mean²

    K is 0 where the power varies as much as in Rayleigh fading or more, infinite where it is steady
    and NaN where it is zero. Small values are uncertain: 10,000 Rayleigh samples may give 0.2.
    """
    variation = (_fluctuations(_powers(power, "power"), axis, "power") ** 2).mean(axis=0)
    fixed = np.sqrt(np.maximum(1 - variation, 0))
    return ratio(fixed * (1 + fixed), variation)


def power_correlation(first: ArrayLike, second: ArrayLike, *, axis: Axis = None) -> Reals:
    """The correlation coefficient, from −1 to 1, of two branches' powers |g|² along `axis` (default: all).

    The arrays have one shape. The result is NaN where either power does not vary.
    """
    one, two = _powers(first, "first"), _powers(second, "second")
    if one.shape != two.shape:
        raise PolgraphError(f"first has shape {one.shape} and second {two.shape}. Make them equal.")
    one, two = _fluctuations(one, axis, "first"), _fluctuations(two, axis, "second")
    scale = np.sqrt((one**2).sum(axis=0) * (two**2).sum(axis=0))
    return np.clip(ratio((one * two).sum(axis=0), scale), -1, 1)


def kappa_polynomial(k_factor_db: ArrayLike, power_correlation: ArrayLike) -> Reals:
    """The Fisher concentration κ of two like Ricean branches, by the cubic of Sivertsen et al. (2009).

    The arguments broadcast. It holds for K from 0 to 20 dB and ρ from 0 to 0.9, and warns outside.

    >>> float(kappa_polynomial(10, 0).round(2))
    9.17
    """
    k_db = within(k_factor_db, "k_factor_db", -100, 100)
    rho = within(power_correlation, "power_correlation", -1, 1)
    common_shape(k_factor_db=k_db.shape, power_correlation=rho.shape)
    for name, values, high in (("k_factor_db", k_db, 20), ("power_correlation", rho, 0.9)):
        if (outside := values[(values < 0) | (values > high + 1e-9)]).size:
            warn(
                f"{name} is {outside[0]:g}, but the polynomial for kappa holds from 0 to {high} only, and "
                "may be far off. Estimate kappa from ricean_branches with estimate_kappa instead."
            )
    return polynomial(k_db, rho)


def polynomial(k_db: Any, rho: Any) -> Any:
    """`kappa_polynomial` for values that have been checked."""
    return 10 ** sum(beta * k_db**i * rho**j for (i, j), beta in _POLYNOMIAL.items())


def _per_branch(level_db: ArrayLike, name: str) -> Reals:
    levels = within(level_db, name, -np.inf, LEVEL_DB)
    if levels.shape not in ((), (2,)):
        raise PolgraphError(f"{name} has shape {levels.shape}. Give one value, or one for each branch.")
    return np.broadcast_to(10 ** (levels / 10), 2)


def _given_correlation(value: Any) -> complex:
    link = checks.complexes(value, "correlation")
    if link.ndim or abs(link) > 1 + 1e-12:
        raise PolgraphError(f"correlation is {value!r:.80}, but must be one number of magnitude at most 1.")
    return complex(link)


def _solve_correlation(rho: float, k: Reals) -> float:
    """The real correlation r nearest 0 with r² + 2r·fixed = ρ·scale."""
    fixed, scale = np.sqrt(k.prod()), np.sqrt((1 + 2 * k).prod())
    low, high = (r * (r + 2 * fixed) / scale + 0.0 for r in (-min(fixed, 1), 1))
    if not low - 1e-12 <= rho <= high + 1e-12:
        raise PolgraphError(
            f"power_correlation is {rho:g}, but with these K-factors it must be from {low:.4g} to {high:.4g}."
        )
    root = fixed + np.sqrt(max(fixed**2 + rho * scale, 0))
    return float(rho * scale / root) if root else 0.0


def _powers(value: ArrayLike, name: str) -> Reals:
    powers = checks.reals(value, name)
    if (powers < 0).any():
        raise PolgraphError(f"{name} holds {powers.min():g}, but must be powers |g|², not levels in dB.")
    return powers


def _fluctuations(powers: Reals, axis: Axis, name: str) -> Reals:
    """Each sample's departure from the mean as a share of the mean, with the samples first."""
    samples = samples_first(powers, axis, name)
    shares = ratio(samples, samples.mean(axis=0)) - 1
    return np.where(np.abs(shares).max(axis=0) < _STEADY, 0.0, shares)
