"""The Laplace distribution of an ellipse's tilt, cut to the 180° from `lowest`. Angles are in degrees."""

import numpy as np

from polgraph._util.arrays import Reals

# At this scale the density is uniform to within 2 %.
WIDEST_SCALE = 1e4


def tilt_quantiles(chance: Reals, mode: float, scale: float, lowest: float) -> Reals:
    """The tilts below which the shares `chance` of all tilts lie."""
    if scale == 0:
        return np.full_like(chance, mode)
    below, above = _masses(mode, scale, lowest)
    mass = chance * (below + above) - below
    return mode - np.sign(mass) * scale * np.log1p(-np.minimum(np.abs(mass), 1 - 1e-16))


def fit_tilts(tilts: Reals, lowest: float) -> tuple[float, float]:
    """The most likely mode and scale. The median and mean deviation alone would ignore the cut."""
    from scipy.optimize import minimize_scalar

    def best_scale(mode: float) -> tuple[float, float]:
        deviation = np.abs(tilts - mode).mean()

        def cost(log_scale: float) -> float:
            scale = np.exp(log_scale)
            return deviation / scale + np.log(scale * sum(_masses(mode, scale, lowest)))

        found = minimize_scalar(cost, bounds=(np.log(1e-9), np.log(WIDEST_SCALE)), method="bounded")
        return found.fun, min(float(np.exp(found.x)), WIDEST_SCALE)

    if np.ptp(tilts) < 1e-9:
        return float(tilts[0]), 0.0
    # The likelihood of widely spread tilts has several peaks, so a coarse search comes first.
    modes = np.linspace(tilts.min(), tilts.max(), 19)
    nearest = int(np.argmin([best_scale(mode)[0] for mode in modes]))
    bounds = modes[max(nearest - 1, 0)], modes[min(nearest + 1, modes.size - 1)]
    mode = float(minimize_scalar(lambda mode: best_scale(mode)[0], bounds=bounds, method="bounded").x)
    return mode, best_scale(mode)[1]


def _masses(mode: float, scale: float, lowest: float) -> tuple[float, float]:
    """The integrals of exp(−|α − mode|/scale)/scale below and above the mode."""
    return -np.expm1((lowest - mode) / scale), -np.expm1((mode - lowest - 180) / scale)
