"""The maximum-likelihood fit of the decay, γ and the level to the binned powers.

The power in a bin is taken as gamma distributed about the model's mean plus the noise. Least squares on the
deviance residuals then maximises the likelihood.

The model is costly to evaluate, so this is a trust-region method. The model is expanded about one point in
the decay and γ, scipy's optimiser works on that expansion within a trust radius, and the expansion is made
anew until the optimum stays near its point.
"""

import copy
import math
from typing import NamedTuple

import numpy as np
from scipy import optimize

from polgraph._util import parallel
from polgraph._util.arrays import Flags, Reals
from polgraph.errors import UnstableGraphError
from polgraph.studies.calibration.delay_bins import DelayBins
from polgraph.studies.calibration.prediction import ProfilePredictor
from polgraph.studies.calibration.profile_features import deviance_residuals

# The layout of a vector of parameters.
LOG_DECAY = 0
GAMMA = 1
LOG_LEVEL = 2
# ln of the power gains of the rx ports and then of the tx ports. The last port of each end is left out,
# since the gains of an end are held to a mean of 0 dB.
LOG_PORT_GAINS = slice(3, None)
_EXPANDED = slice(0, 2)  # The two that need the costly model. The others only scale its links.

FULL_MIXING = 0.5  # The γ at which one bounce depolarizes wholly.
MIN_RUNS_FOR_VARIANCE = 4  # With fewer runs, their scatter says too little. Empirical.
_INITIAL_GAMMA = 0.15  # Empirical.

# The trust region. The pairs are for (ln decay, γ). All are empirical.
_DIFFERENCE_STEPS = np.array([0.04, 0.02])  # For the slopes of the expansion.
_TRUST_RADIUS = np.array([0.7, 0.2])
_CONVERGED_RADIUS = np.array([0.06, 0.03])  # Within this, the expansion is as good as the model.
_GAMMA_RADIUS_SHRINK = 0.6  # Factor in each iteration after the second.
_MAX_ITERATIONS = 10
_STABILISING_STEP = 0.15  # Added to ln decay for as long as the mean power does not die away.
_MAX_STABILISING_STEPS = 10
_MIN_GAMMA_FACTOR = 0.05  # Keeps a power positive where its expansion, linear in γ, would not.
_MIN_SIGNAL_SHARE = 1e-3  # Of the measured power. The level starts there if noise seems to explain it all.
_OPTIMISER_DIFFERENCE_STEP = 1e-6

# Specular paths stay where the scene puts them, so their power in a bin has this relative error. Empirical.
_SPECULAR_ERROR = 0.3
# The relative errors of the single bounces' power that are tried: none, and 2 % to 100 %. Empirical.
_TRIAL_OVERDISPERSIONS = np.append(0, np.geomspace(0.02, 1, 20))
_CHI_SQUARED_95 = 3.84  # The 95 % point of χ² with one degree of freedom.

RELATIVE_TINY = 1e-12  # Share of a profile's peak that keeps ratios finite where a link has no power.
TINY = 1e-200  # The same, where no link has any.
_TINY_NORM = 1e-30  # Keeps the projection on a zero vector finite.


class _Expansion(NamedTuple):
    """The binned scattered power near one point in (ln decay, γ). All arrays are (bins + 1, rx, tx)."""

    power: Reals
    decay_slope: Reals  # Of ln(power), in the relative change of the decay.
    gamma_slope: Reals  # Of the relative change of the power, in γ.


def initial_parameters(decay: float, rx_count: int, tx_count: int) -> Reals:
    """A vector of parameters to start from, with a level and port gains of 0 dB."""
    parameters = np.zeros(LOG_PORT_GAINS.start + (rx_count - 1) + (tx_count - 1))
    parameters[LOG_DECAY] = math.log(decay)
    parameters[GAMMA] = _INITIAL_GAMMA
    return parameters


def decay_and_gamma(parameters: Reals, fits_gamma: bool) -> tuple[float, float | None]:
    """The decay and γ as the model takes them. A γ of None keeps the scene's mixing."""
    gamma = float(parameters[GAMMA]) if fits_gamma else None
    return math.exp(parameters[LOG_DECAY]), gamma


class LikelihoodFit:
    """A vector of `parameters`, which `solve` improves in place.

    The model's profile is link_gains · (scattered · correction + specular). `specular` (delay, rx, tx) is
    the unscattered power that the level scales. `correction` and `fits_port_gains` may be changed between
    two calls of `solve`.
    """

    # Both are set whenever the model is expanded.
    _expansion: _Expansion
    _weights: Reals  # (bins, rx, tx), the inverse of the relative variance of each binned power.

    def __init__(
        self,
        predictor: ProfilePredictor,
        bins: DelayBins,
        specular: Reals,
        parameters: Reals,
        fits_gamma: bool,
    ) -> None:
        self.predictor = predictor
        self.bins = bins
        self.parameters = parameters.copy()
        self.fits_gamma = fits_gamma
        self.fits_port_gains = False
        self.correction: Reals | float = 1.0  # (delay, rx, tx)
        self.loop_factor: Reals | float = 1.0  # The part of `correction` that stands for loops.
        self.converged = False
        self.expansion_point: Reals = np.full(2, np.inf)  # (ln decay, γ). At first, no parameters are near.
        self.binned_specular = bins.average(specular)
        self._specular = specular
        self._trust_radius = _TRUST_RADIUS
        # The relative error that the single bounces of a bin have on all links alike, and the whitened
        # residuals (bins, rx, tx) that an error of 100 % would give.
        self._overdispersion = 0.0
        self._single_bounce_pattern = np.zeros((1, 1, 1))

    def solve(self) -> None:
        """Improve `parameters` until they stay near the point about which the model was expanded."""
        if not self.fits_port_gains:
            self.parameters[LOG_PORT_GAINS] = 0.0
        for iteration in range(_MAX_ITERATIONS):
            parallel.report_progress("Fitting", iteration, _MAX_ITERATIONS)
            if not self._is_near_expansion_point():
                self._move_expansion_point()
            # Where the data say little of γ, it would swing to and fro. So its radius shrinks.
            self._trust_radius = _TRUST_RADIUS * (1, _GAMMA_RADIUS_SHRINK ** max(iteration - 1, 0))
            self._expand()
            self._optimise()
            # Residuals tell of overdispersion only once the model follows the data.
            if self._is_near_expansion_point():
                if self.predictor.adapter.draws_scatterers:
                    self._estimate_overdispersion()
                self._optimise()
            if self._is_near_expansion_point():
                break
        parallel.report_progress("Fitting", _MAX_ITERATIONS, _MAX_ITERATIONS)
        self.converged = self._is_near_expansion_point()

    def refitted_parameters(self, factor: Reals) -> Reals:
        """The optimum if the scattered power were `factor` (delay, rx, tx) times what it is."""
        variant = copy.copy(self)
        variant.correction = self.correction * factor
        variant._expand()
        variant._optimise()
        return variant.parameters

    @property
    def confirms_single_bounces(self) -> bool:
        """Whether there are enough runs to test the model's single bounces, and they pass."""
        return self.bins.runs >= MIN_RUNS_FOR_VARIANCE and not self._overdispersion

    @property
    def is_free(self) -> Flags:
        """Which of the parameters are fitted."""
        is_free = np.ones(len(self.parameters), dtype=bool)
        is_free[GAMMA] = self.fits_gamma
        is_free[LOG_PORT_GAINS] = self.fits_port_gains
        return is_free

    def free_directions(self) -> Reals:
        """A unit vector for each fitted parameter, shape (free, parameters)."""
        return np.eye(len(self.parameters))[self.is_free]

    def model_arguments(self, parameters: Reals) -> tuple[float, float | None]:
        """The decay and γ in a vector of parameters, as the predictor takes them."""
        return decay_and_gamma(parameters, self.fits_gamma)

    def profile(self) -> Reals:
        """The fitted power (delay, rx, tx) without the noise, from the model itself and not its expansion."""
        scattered = self.predictor.scattered(*self.model_arguments(self.parameters)) * self.correction
        return self.link_gains(self.parameters) * (scattered + self._specular)

    def link_gains(self, parameters: Reals) -> Reals:
        """The power factors (rx, tx) on the model's links: the level times the gains of both ports."""
        rx_count = self._specular.shape[1]
        log_rx, log_tx = np.split(parameters[LOG_PORT_GAINS], [rx_count - 1])
        log_rx = np.append(log_rx, -log_rx.sum())
        log_tx = np.append(log_tx, -log_tx.sum())
        return np.exp(parameters[LOG_LEVEL] + log_rx[:, None] + log_tx)

    def binned_scattered(self, decay: float, gamma: float | None) -> Reals:
        """The corrected scattered power (bins + 1, rx, tx) at 0 dB, from the model itself. It is never 0."""
        binned = self.bins.average(self.predictor.scattered(decay, gamma) * self.correction)
        return binned + RELATIVE_TINY * binned.max() + TINY

    def signal(self, parameters: Reals) -> Reals:
        """The power (bins + 1, rx, tx) without the noise, from the expansion.

        The expansion is exponential in the decay, as a tail is, and linear in γ, as one bounce is.
        """
        decay_change = math.exp(parameters[LOG_DECAY] - self.expansion_point[LOG_DECAY]) - 1
        gamma_change = parameters[GAMMA] - self.expansion_point[GAMMA]
        decay_factor = np.exp(self._expansion.decay_slope * decay_change)
        gamma_factor = np.maximum(1 + self._expansion.gamma_slope * gamma_change, _MIN_GAMMA_FACTOR)
        scattered = self._expansion.power * decay_factor * gamma_factor
        return self.link_gains(parameters) * (scattered + self.binned_specular)

    def expected_power(self, parameters: Reals) -> Reals:
        """The power (bins, rx, tx) with the noise, from the expansion."""
        return self.bins.with_noise(self.signal(parameters))

    def residuals(self, expected: Reals) -> Reals:
        """The whitened deviance residuals of the measurement from `expected` (bins, rx, tx), as a vector."""
        return self.whiten(deviance_residuals(self.bins.tail_power, expected)).ravel()

    def whiten(self, relative_errors: Reals) -> Reals:
        """Transform relative errors (..., bins, rx, tx) so that they are independent, with a variance of 1.

        Once weighted, the links of a bin have the covariance I + s²·p·pᵀ, for the overdispersion s and the
        single bounces' pattern p. Its inverse root shrinks the part along p by 1/√(1 + s²·|p|²).
        """
        weighted = np.sqrt(self._weights) * relative_errors
        pattern = self._single_bounce_pattern
        norm_squared = (pattern**2).sum(axis=(1, 2), keepdims=True)
        projection = (weighted * pattern).sum(axis=(-2, -1), keepdims=True) / (norm_squared + _TINY_NORM)
        shrinkage = 1 / np.sqrt(1 + self._overdispersion**2 * norm_squared)
        return weighted - pattern * projection * (1 - shrinkage)

    def _estimate_overdispersion(self) -> None:
        """Find how far the single bounces stray from the model, on all links alike.

        They are few, and depend on where things stand, so they vary by more than their fading explains.
        The likeliest overdispersion on a grid is kept if a likelihood-ratio test prefers it to none.
        """
        expected = self.expected_power(self.parameters)
        root_weights = np.sqrt(self._weights)
        single_bounce_power = self.bins.average(self.predictor.single_bounces()).sum(axis=(1, 2))
        share = (single_bounce_power / self._expansion.power.sum(axis=(1, 2))).clip(0, 1)[:-1, None, None]
        self._single_bounce_pattern = root_weights * share * self.signal(self.parameters)[:-1] / expected
        norm_squared = (self._single_bounce_pattern**2).sum(axis=(1, 2))

        # The residual (bins,) that all links of a bin share. From fading alone its variance is 1.
        common_mode = np.sqrt(self._weights / self._weights.sum(axis=(1, 2), keepdims=True))
        link_residuals = deviance_residuals(self.bins.tail_power, expected)
        common_residuals = (common_mode * root_weights * link_residuals).sum(axis=(1, 2))

        # A Gaussian's −2·log-likelihood per bin. A scale of at least 1 on all variances is profiled out, so
        # that a misfit along the whole tail is not blamed on the single bounces.
        variances = 1 + _TRIAL_OVERDISPERSIONS[:, None] ** 2 * norm_squared  # (trials, bins)
        scale = np.maximum((common_residuals**2 / variances).mean(axis=1), 1)
        cost = np.log(variances).mean(axis=1) + np.log(scale)
        is_significant = len(common_residuals) * (cost[0] - cost.min()) > _CHI_SQUARED_95
        self._overdispersion = _TRIAL_OVERDISPERSIONS[cost.argmin()] if is_significant else 0.0

    def _is_near_expansion_point(self) -> bool:
        return bool((np.abs(self.parameters[_EXPANDED] - self.expansion_point) <= _CONVERGED_RADIUS).all())

    def _move_expansion_point(self) -> None:
        """Move it to `parameters`, or to the nearest faster decay at which the mean power dies away."""
        for _ in range(_MAX_STABILISING_STEPS):
            try:
                self.predictor.scattered(*self.model_arguments(self.parameters))
                break
            except UnstableGraphError:
                self.parameters[LOG_DECAY] += _STABILISING_STEP
        self.expansion_point = self.parameters[_EXPANDED].copy()

    def _expand(self) -> None:
        """Take the model's power and its forward differences at the expansion point, and weight the bins."""

        def power_at(point: Reals) -> Reals:
            return self.binned_scattered(*self.model_arguments(point))

        log_decay_step, gamma_step = _DIFFERENCE_STEPS
        power = power_at(self.expansion_point)
        with_faster_decay = power_at(self.expansion_point + np.array([log_decay_step, 0]))
        with_more_leakage = power_at(self.expansion_point + np.array([0, gamma_step]))
        self._expansion = _Expansion(
            power=power,
            decay_slope=np.log(with_faster_decay / power) / math.expm1(log_decay_step),
            gamma_slope=(with_more_leakage / power - 1) / gamma_step,
        )
        specular_share = (self.binned_specular / (self.binned_specular + power))[:-1]
        self._weights = 1 / (1 / self.bins.looks + (_SPECULAR_ERROR * specular_share) ** 2)

    def _bounds(self) -> tuple[Reals, Reals]:
        """The lowest and the highest parameters that are both in the trust region and valid for the model."""
        slowest, fastest = self.predictor.adapter.decay_bounds
        low = np.full(len(self.parameters), -np.inf)
        high = np.full(len(self.parameters), np.inf)
        low[_EXPANDED] = np.maximum(self.expansion_point - self._trust_radius, (math.log(slowest), 0))
        high[_EXPANDED] = np.minimum(
            self.expansion_point + self._trust_radius, (math.log(fastest), FULL_MIXING)
        )
        return low, high

    def _optimise(self) -> None:
        """Maximise the likelihood of the expansion within the trust region."""
        low, high = self._bounds()
        start = self.parameters.clip(low, high)
        # Start at the level that gives the measured power above the noise.
        measured_signal = (self.bins.tail_power - self.bins.noise_power).sum()
        measured_signal = max(measured_signal, _MIN_SIGNAL_SHARE * self.bins.mean_power.sum())
        start[LOG_LEVEL] += math.log(measured_signal / self.signal(start)[:-1].sum())

        # The unknowns are 1 plus the changes of the free parameters, because scipy takes the size of its
        # first step from the size of its starting point.
        directions = self.free_directions()

        def parameters_at(unknowns: Reals) -> Reals:
            return start + (unknowns - 1) @ directions

        solution = optimize.least_squares(
            lambda unknowns: self.residuals(self.expected_power(parameters_at(unknowns))),
            np.ones(len(directions)),
            bounds=((low - start + 1)[self.is_free], (high - start + 1)[self.is_free]),
            diff_step=_OPTIMISER_DIFFERENCE_STEP,
        )
        self.parameters = parameters_at(solution.x).clip(low, high)
