"""How far the parameters of a solved fit can be trusted: their 95 % confidence intervals.

`layouts` is how many layouts the fitted profile is in effect a mean of, or infinity if nothing is drawn.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from polgraph._util.arrays import Reals
from polgraph.studies.calibration.likelihood import (
    FULL_MIXING,
    GAMMA,
    MIN_RUNS_FOR_VARIANCE,
    RELATIVE_TINY,
    TINY,
    LikelihoodFit,
)

_UPPER_QUANTILE = 0.975  # Of a two-sided 95 % interval.
_DIFFERENCE_STEP = 1e-5  # In each parameter, for the Jacobian.
_RIDGE = 1e-9  # Keeps the information matrix invertible if a parameter has no effect.

# The variance from the residuals along delay.
_MAIN_PARAMETERS = 3  # The decay, γ and the level each use up one degree of freedom.
_BINS_PER_DEGREE_OF_FREEDOM = 2  # Neighbouring bins are correlated. Empirical.
_MIN_DEGREES_OF_FREEDOM = 3  # Empirical.

# The relative error of what loops add, which is from a short Monte Carlo run with rare large terms.
# Empirical.
_LOOP_ERROR = 0.5
_TRIAL_GAMMAS = (0.02, 0.1, FULL_MIXING)  # They stand for any γ, where it is unknown. Empirical.

# The search for the ends of γ's interval. All are empirical.
_MIN_DEVIANCE_RISE = 1e-9  # Keeps the secant finite where the likelihood is flat.
_MAX_SEARCH_STEPS = 6
_ACCEPTED_DISTANCES = (0.85, 1.15)  # An end lies at the distance 1.
# The nearest and the farthest next trial, as weights on the inner and the outer end of the bracket.
_NEAREST_WEIGHTS = (0.7, 0.3)
_FARTHEST_WEIGHTS = (0.15, 0.85)


def half_widths(fit: LikelihoodFit, layouts: float) -> Reals:
    """Half the width of each parameter's interval, or 0 for a parameter that is held.

    It is the widest of three: from the Fisher information, from the differences between runs, and from the
    residuals along delay. The last two are sandwich estimates, which hold even where the likelihood's own
    variances do not. The error of the loop correction is added in quadrature.
    """
    expected = fit.expected_power(fit.parameters)
    jacobian, covariance = _linearise(fit)
    # How far each free parameter moves for a unit of each whitened residual: (free, bins, rx, tx).
    influence = np.einsum("ij,jbrt->ibrt", covariance, jacobian)

    candidates = [special.ndtri(_UPPER_QUANTILE) * np.sqrt(np.abs(np.diag(covariance)))]
    if fit.bins.runs >= MIN_RUNS_FOR_VARIANCE:
        candidates.append(_half_widths_between_runs(fit, influence, expected, layouts))
    candidates.append(_half_widths_along_delay(fit, influence, expected))

    widths = np.zeros(len(fit.parameters))
    loop_error = _LOOP_ERROR * _shift_by_loops(fit, influence, expected)
    widths[fit.is_free] = np.hypot(np.max(candidates, axis=0), loop_error)
    return widths


def gamma_interval(fit: LikelihoodFit, layouts: float) -> tuple[float, float]:
    """The interval of γ from its profile likelihood, widened as much as `half_widths` widens Fisher's.

    Late in the tail all large γ look alike, so the slope at the estimate alone would promise too much.
    """
    decay, _ = fit.model_arguments(fit.parameters)
    estimate = float(fit.parameters[GAMMA])
    half_width = half_widths(fit, layouts)[GAMMA]
    jacobian, covariance = _linearise(fit)
    nuisance_jacobian = np.delete(jacobian, GAMMA, axis=0).reshape(len(jacobian) - 1, -1).T
    gains = fit.signal(fit.parameters) / (fit.binned_scattered(decay, estimate) + fit.binned_specular)

    def profile_deviance(gamma: float) -> float:
        """The deviance at this γ, once a linear step has refitted the other parameters."""
        signal = gains * (fit.binned_scattered(decay, gamma) + fit.binned_specular)
        residuals = fit.residuals(fit.bins.with_noise(signal))
        refit = np.linalg.lstsq(nuisance_jacobian, residuals)[0]
        return float(((residuals - nuisance_jacobian @ refit) ** 2).sum())

    least_deviance = profile_deviance(estimate)
    # What the deviance would rise by at the half width, if it were a parabola.
    allowed_rise = half_width**2 / covariance[GAMMA, GAMMA]

    def distance(gamma: float) -> float:
        return math.sqrt(max(profile_deviance(gamma) - least_deviance, _MIN_DEVIANCE_RISE) / allowed_rise)

    low = _interval_end(distance, estimate, limit=0.0, first_step=half_width)
    high = _interval_end(distance, estimate, limit=FULL_MIXING, first_step=half_width)
    return low, high


def sensitivity_to_mixing(fit: LikelihoodFit) -> Reals:
    """How far each parameter would move if the mixing that the fit held were a leakage of any γ."""
    decay, held_gamma = fit.model_arguments(fit.expansion_point)
    held_profile = fit.predictor.scattered(decay, held_gamma)
    tiny = RELATIVE_TINY * held_profile.max()
    refitted = []
    for gamma in _TRIAL_GAMMAS:
        factor = (fit.predictor.scattered(decay, gamma) + tiny) / (held_profile + tiny)
        refitted.append(fit.refitted_parameters(factor))
    return np.abs(np.array(refitted) - fit.parameters).max(axis=0)


def _linearise(fit: LikelihoodFit) -> tuple[Reals, Reals]:
    """The whitened Jacobian (free, bins, rx, tx) of ln(power), and the inverse Fisher information."""
    expected = fit.expected_power(fit.parameters)
    slopes = []
    for direction in fit.free_directions():
        stepped = fit.expected_power(fit.parameters + _DIFFERENCE_STEP * direction)
        slopes.append(np.log(stepped / expected) / _DIFFERENCE_STEP)
    jacobian = fit.whiten(np.stack(slopes))
    information = np.einsum("ibrt,jbrt->ij", jacobian, jacobian)
    return jacobian, np.linalg.inv(information + _RIDGE * np.eye(len(jacobian)))


def _half_widths_between_runs(fit: LikelihoodFit, influence: Reals, expected: Reals, layouts: float) -> Reals:
    """Student's interval, from the scatter of the estimates that single runs would give."""
    runs = fit.bins.runs
    relative_powers = fit.whiten(fit.bins.run_powers_above_noise() / expected)
    run_estimates = np.einsum("ibrt,pbrt->ip", influence, relative_powers)  # (free, run), up to a constant
    # The model's layouts scatter as the measured runs do, so the error of their mean adds.
    variance = run_estimates.var(axis=1, ddof=1) * (1 / runs + 1 / layouts)
    return special.stdtrit(runs - 1, _UPPER_QUANTILE) * np.sqrt(variance)


def _half_widths_along_delay(fit: LikelihoodFit, influence: Reals, expected: Reals) -> Reals:
    """Student's interval from the bins' residuals. It holds even if the runs are nearly alike."""
    residuals = fit.whiten(fit.bins.tail_power / expected - 1)
    shifts = np.einsum("ibrt,brt->ib", influence, residuals)  # (free, bins)
    bin_count = shifts.shape[1]
    # The Newey–West estimate with one lag, which allows for correlation between neighbouring bins.
    squares = (shifts**2).sum(axis=1)
    neighbour_products = (shifts[:, 1:] * shifts[:, :-1]).sum(axis=1)
    variance = (squares + neighbour_products) * bin_count / (bin_count - _MAIN_PARAMETERS)
    degrees_of_freedom = max(bin_count // _BINS_PER_DEGREE_OF_FREEDOM, _MIN_DEGREES_OF_FREEDOM)
    return special.stdtrit(degrees_of_freedom, _UPPER_QUANTILE) * np.sqrt(variance)


def _shift_by_loops(fit: LikelihoodFit, influence: Reals, expected: Reals) -> Reals:
    """How far the loop correction has moved each free parameter."""
    scattered = fit.predictor.scattered(*fit.model_arguments(fit.expansion_point))
    without_loops = fit.bins.average(scattered) + TINY
    with_loops = fit.bins.average(scattered * fit.loop_factor) + TINY
    loop_power = (1 - without_loops / with_loops) * fit.signal(fit.parameters)
    return np.einsum("ibrt,brt->i", influence, fit.whiten(loop_power[:-1] / expected))


def _interval_end(
    distance: Callable[[float], float], estimate: float, limit: float, first_step: float
) -> float:
    """Roughly the γ, on the way from `estimate` to `limit`, at which `distance` reaches 1.

    Each call of `distance` runs the model, so few are made. It grows almost in proportion to the step from
    the estimate, which suits the secant method. Once the end is bracketed, trials stay inside the bracket.
    """
    span = abs(limit - estimate)
    longest_inside = 0.0
    shortest_outside = math.inf
    step = min(first_step, span)
    for _ in range(_MAX_SEARCH_STEPS):
        at_limit = step == span
        reached = distance(limit if at_limit else estimate + math.copysign(step, limit - estimate))
        if reached < 1:
            if at_limit:
                break
            longest_inside = step
        else:
            shortest_outside = step
        step = min(step / reached, span)
        if _ACCEPTED_DISTANCES[0] < reached < _ACCEPTED_DISTANCES[1]:
            break
        if shortest_outside < math.inf:
            nearest = _NEAREST_WEIGHTS[0] * longest_inside + _NEAREST_WEIGHTS[1] * shortest_outside
            farthest = _FARTHEST_WEIGHTS[0] * longest_inside + _FARTHEST_WEIGHTS[1] * shortest_outside
            step = float(np.clip(step, nearest, farthest))
    return float(np.clip(estimate + math.copysign(step, limit - estimate), 0, FULL_MIXING))
