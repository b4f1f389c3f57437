"""The Laplace distribution of an ellipse's tilt α, cut to the 180° from `lowest`.

Its density there is ∝ exp(−|α − mode|/scale). All angles are in degrees.
"""

import numpy as np

from polgraph._util.arrays import Reals

# At this scale the density is uniform to within 2 %.
MAX_SCALE_DEG = 1e4
# Tilts that scatter less than this differ by rounding only.
_MIN_SCALE_DEG = 1e-9
# Trial modes in the coarse search, so at most 10° apart.
_TRIAL_MODES = 19
# The greatest double below 1, at which log(1 − x) is still finite.
_ALMOST_ONE = 1 - 1e-16


def tilt_quantiles(probability: Reals, *, mode: float, scale: float, lowest: float) -> Reals:
    """The inverse distribution function: the tilts below which the shares `probability` of all tilts lie."""
    if scale == 0:
        return np.full_like(probability, mode)
    mass_below, mass_above = _masses_about_mode(mode, scale, lowest)
    # The mass between the mode and the quantile, which is ±(1 − exp(−|α − mode|/scale)).
    signed_mass = probability * (mass_below + mass_above) - mass_below
    return mode - np.sign(signed_mass) * scale * np.log1p(-np.minimum(np.abs(signed_mass), _ALMOST_ONE))


def fit_tilts(tilts: Reals, lowest: float) -> tuple[float, float]:
    """The most likely mode and scale of tilts (n,). The median and mean deviation would ignore the cut."""
    from scipy.optimize import minimize_scalar

    if np.ptp(tilts) < _MIN_SCALE_DEG:
        return float(tilts[0]), 0.0

    # Profile likelihood: each mode is judged with the scale that suits it best.
    def profile_cost(mode: float) -> float:
        _, cost = _fit_scale(tilts, mode, lowest)
        return cost

    # The likelihood of widely spread tilts has several peaks, so a coarse search comes first.
    trial_modes = np.linspace(tilts.min(), tilts.max(), _TRIAL_MODES)
    best = int(np.argmin([profile_cost(mode) for mode in trial_modes]))
    neighbours = (trial_modes[max(best - 1, 0)], trial_modes[min(best + 1, _TRIAL_MODES - 1)])
    mode = float(minimize_scalar(profile_cost, bounds=neighbours, method="bounded").x)
    scale, _ = _fit_scale(tilts, mode, lowest)
    return mode, scale


def _fit_scale(tilts: Reals, mode: float, lowest: float) -> tuple[float, float]:
    """The most likely scale for a given mode, and the mean negative log-likelihood there."""
    from scipy.optimize import minimize_scalar

    mean_deviation = np.abs(tilts - mode).mean()

    def negative_log_likelihood(log_scale: float) -> float:
        scale = np.exp(log_scale)
        mass_below, mass_above = _masses_about_mode(mode, scale, lowest)
        return mean_deviation / scale + np.log(scale * (mass_below + mass_above))

    bounds = (np.log(_MIN_SCALE_DEG), np.log(MAX_SCALE_DEG))
    optimum = minimize_scalar(negative_log_likelihood, bounds=bounds, method="bounded")
    return min(float(np.exp(optimum.x)), MAX_SCALE_DEG), optimum.fun


def _masses_about_mode(mode: float, scale: float, lowest: float) -> tuple[float, float]:
    """The integrals of exp(−|α − mode|/scale)/scale from the lower cut to the mode, and on to the upper."""
    below = -np.expm1((lowest - mode) / scale)
    above = -np.expm1((mode - lowest - 180) / scale)
    return below, above
