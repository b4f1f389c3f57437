"""The fit itself: the likeliest rate of decay, γ and level, and how far they can be trusted.

The power in a bin is taken as gamma distributed about the model's mean plus the noise. The model is dear
to evaluate, so scipy's optimiser works on a local expansion of it, which is renewed until the two agree.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import optimize, special

from polgraph._util import parallel
from polgraph._util.arrays import Reals
from polgraph.errors import UnstableGraphError
from polgraph.studies.calibration import profile_features as tail
from polgraph.studies.calibration.delay_bins import Bins
from polgraph.studies.calibration.prediction import Predictor

# The places of the parameters: ln of the rate of decay, γ, ln of the level, and then ln of the ports' gains.
DECAY, GAMMA, LEVEL, PORTS = 0, 1, 2, 3
_NUDGE = np.array([0.04, 0.02])
_TRUSTED = np.array([0.7, 0.2])
_SETTLED = np.array([0.06, 0.03])
_ROUNDS = 10
FULL_MIXING = 0.5
_OTHER_GAMMAS = (0.02, 0.1, FULL_MIXING)
_LEAST_RUNS = 4
# Rays stay where the scene puts them, so a bin's share of them is trusted only to about this much.
_RAY_DOUBT = 0.3
# What loops add comes from a short Monte Carlo run with rare large terms, and may be off by this share.
_LOOP_DOUBT = 0.5
_DOUBTS = np.append(0, np.geomspace(0.02, 1, 20))
_SIGNIFICANT = 3.84  # χ² at 95 %


@dataclass
class Fit:
    """The parameters `values`, improved in place. Without `gamma`, the scene's mixing is held.

    `rays` (delay, rx, tx) share the level with the graph. `correction` multiplies the graph's profile,
    and `loops` is the factor in it that stands for paths which add in phase.
    """

    predictor: Predictor
    bins: Bins
    rays: Reals
    values: Reals
    gamma: bool
    limits: tuple[float, float]
    ports: bool = False
    correction: Reals | float = 1.0
    loops: Reals | float = 1.0
    settled: bool = False
    _reach: Reals = field(default_factory=_TRUSTED.copy)
    _doubt: float = 0.0
    _early: Reals = field(default_factory=lambda: np.zeros((1, 1, 1)))
    _anchor: Reals = field(default_factory=lambda: np.full(2, np.inf))

    def arguments(self, values: Reals | None = None) -> tuple[float, float | None]:
        """The rate of decay and γ, as the predictor takes them."""
        values = self.values if values is None else values
        return math.exp(values[DECAY]), float(values[GAMMA]) if self.gamma else None

    def solve(self) -> None:
        """Improve `values` until they stay near the point about which the model was expanded."""
        self.values[PORTS:] *= self.ports
        for done in range(_ROUNDS):
            parallel.report("Fitting", done, _ROUNDS)
            if not self._is_near():
                self._move_anchor()
            # Where the data say little of γ it would swing to and fro, so its steps shrink.
            self._reach = _TRUSTED * (1, 0.6 ** max(done - 1, 0))
            self._expand()
            self._optimise()
            if self._is_near():
                self._weigh_early()
                self._optimise()
            if self._is_near():
                break
        parallel.report("Fitting", _ROUNDS, _ROUNDS)
        self.settled = self._is_near()

    def profile(self) -> Reals:
        """The model's power (delay, rx, tx) at `values`, without the noise."""
        graph = self.predictor.scattered(*self.arguments()) * self.correction
        return self.gains(self.values) * (graph + self.rays)

    def gains(self, values: Reals) -> Reals:
        """The factors (rx, tx) on the model's links. The ports' gains have a mean of 0 dB at each end."""
        rx, tx = (np.append(part, -part.sum()) for part in np.split(values[PORTS:], [len(self.rays[0]) - 1]))
        return np.exp(values[LEVEL] + rx[:, None] + tx)

    def signal(self, values: Reals) -> Reals:
        """The expansion's power (bins + 1, rx, tx), without the noise."""
        faster, more = math.exp(values[DECAY] - self._anchor[DECAY]) - 1, values[GAMMA] - self._anchor[GAMMA]
        graph = self._graph * np.exp(self._by_decay * faster) * np.maximum(1 + self._by_gamma * more, 0.05)
        return self.gains(values) * (graph + self._rays)

    def mean(self, values: Reals) -> Reals:
        """The expected power (bins, rx, tx), with the noise."""
        signal = self.signal(values)
        return signal[:-1] + self.bins.floor(signal)

    def margins(self, layouts: float) -> Reals:
        """Half the width of each parameter's 95 % interval, when the model is a mean over `layouts`.

        It is the widest of three: the likelihood's own, that from the differences between positions, which
        may be near copies of each other, and that from the residuals along the delay axis.
        """
        free, mean = self._free(), self.mean(self.values)
        slopes, inverse = self._linearised()
        influence = np.einsum("ij,jbrt->ibrt", inverse, slopes)
        widths = [special.ndtri(0.975) * np.sqrt(np.abs(np.diag(inverse)))]
        if (runs := len(self.bins.each)) >= _LEAST_RUNS:
            moved = np.einsum("ibrt,pbrt->ip", influence, self._whitened(self.bins.above_floor() / mean))
            variance = moved.var(axis=1, ddof=1) * (1 / runs + 1 / layouts)
            widths.append(special.stdtrit(runs - 1, 0.975) * np.sqrt(variance))
        moved = np.einsum("ibrt,brt->ib", influence, self._whitened(self.bins.mean[:-1] / mean - 1))
        count = moved.shape[1]
        variance = ((moved**2).sum(axis=1) + (moved[:, 1:] * moved[:, :-1]).sum(axis=1)) * count / (count - 3)
        widths.append(special.stdtrit(max(count // 2, 3), 0.975) * np.sqrt(variance))
        margins = np.zeros(len(free))
        graph = self.predictor.scattered(*self.arguments(self._anchor))
        looped = 1 - (self.bins.of(graph) + 1e-200) / (self.bins.of(graph * self.loops) + 1e-200)
        shift = np.einsum(
            "ibrt,brt->i", influence, self._whitened((looped * self.signal(self.values))[:-1] / mean)
        )
        margins[free] = np.hypot(np.max(widths, axis=0), _LOOP_DOUBT * shift)
        return margins

    def gamma_interval(self, layouts: float) -> tuple[float, float]:
        """The 95 % interval of γ from its profile likelihood, widened as `margins` widens the plain one.

        Late in the tail all large γ look alike, so the slope at the estimate alone would promise too much.
        """
        (decay, _), found = self.arguments(), float(self.values[GAMMA])
        margin, (slopes, inverse) = self.margins(layouts)[GAMMA], self._linearised()
        others = np.delete(slopes, GAMMA, axis=0).reshape(len(slopes) - 1, -1).T
        signal = self.signal(self.values) / (self._binned(decay, found) + self._rays)

        def cost(gamma: float) -> float:
            other = signal * (self._binned(decay, gamma) + self._rays)
            left = self._whitened(
                tail.deviance(self.bins.mean[:-1], other[:-1] + self.bins.floor(other))
            ).ravel()
            return float(((left - others @ np.linalg.lstsq(others, left)[0]) ** 2).sum())

        least, allowed = cost(found), margin**2 / inverse[GAMMA, GAMMA]
        low, high = (
            _crossing(lambda gamma: math.sqrt(max(cost(gamma) - least, 1e-9) / allowed), found, end, margin)
            for end in (0.0, FULL_MIXING)
        )
        return low, high

    def sway(self) -> Reals:
        """How far each parameter would move if the held mixing were a leakage of any other γ."""
        decay, held = self.arguments(self._anchor)
        found, own = [], self.predictor.scattered(decay, held)
        for gamma in _OTHER_GAMMAS:
            tiny = 1e-12 * own.max()
            ratio = (self.predictor.scattered(decay, gamma) + tiny) / (own + tiny)
            other = replace(self, correction=self.correction * ratio)
            other._expand()
            other._optimise()
            found.append(other.values)
        return np.abs(np.array(found) - self.values).max(axis=0)

    @property
    def confirms_early(self) -> bool:
        """Whether there are enough positions to test the model's single bounces, and they pass."""
        return len(self.bins.each) >= _LEAST_RUNS and not self._doubt

    def _linearised(self) -> tuple[Reals, Reals]:
        """The whitened slopes of ln(mean) in the free parameters, and their plain covariance."""
        mean = self.mean(self.values)
        slopes = np.stack(
            [np.log(self.mean(self.values + 1e-5 * one) / mean) / 1e-5 for one in self._units()]
        )
        slopes = self._whitened(slopes)
        inverse = np.linalg.inv(np.einsum("ibrt,jbrt->ij", slopes, slopes) + 1e-9 * np.eye(len(slopes)))
        return slopes, inverse

    def _binned(self, decay: float, gamma: float | None) -> Reals:
        graph = self.bins.of(self.predictor.scattered(decay, gamma) * self.correction)
        return graph + 1e-12 * graph.max() + 1e-200

    def _whitened(self, relative: Reals) -> Reals:
        """Relative errors (..., bins, rx, tx), scaled and mixed to be independent and of size 1."""
        scaled, size = np.sqrt(self._weight) * relative, (self._early**2).sum(axis=(1, 2), keepdims=True)
        along = (scaled * self._early).sum(axis=(-2, -1), keepdims=True) / (size + 1e-30)
        return scaled - self._early * along * (1 - 1 / np.sqrt(1 + self._doubt**2 * size))

    def _weigh_early(self) -> None:
        """Find how far the single bounces stray from the model, on all links alike.

        They are few, and depend on where things stand, so they vary by more than their fading explains.
        """
        if self.predictor.setting.model.kind != "random":
            return
        mean, single = self.mean(self.values), self.bins.of(self.predictor.single())
        share = (single.sum(axis=(1, 2)) / self._graph.sum(axis=(1, 2))).clip(0, 1)[:-1, None, None]
        self._early = np.sqrt(self._weight) * share * self.signal(self.values)[:-1] / mean
        size = (self._early**2).sum(axis=(1, 2))
        common = np.sqrt(self._weight / self._weight.sum(axis=(1, 2), keepdims=True))
        found = (common * np.sqrt(self._weight) * tail.deviance(self.bins.mean[:-1], mean)).sum(axis=(1, 2))
        variance = 1 + _DOUBTS[:, None] ** 2 * size
        cost = np.log(variance).mean(axis=1) + np.log(np.maximum((found**2 / variance).mean(axis=1), 1))
        self._doubt = _DOUBTS[cost.argmin()] * (len(found) * (cost[0] - cost.min()) > _SIGNIFICANT)

    def _free(self) -> Reals:
        return np.array([True, self.gamma, True, *[self.ports] * (len(self.values) - PORTS)])

    def _units(self) -> Reals:
        return np.eye(len(self.values))[self._free()]

    def _is_near(self) -> bool:
        return bool((np.abs(self.values[:2] - self._anchor) <= _SETTLED).all())

    def _move_anchor(self) -> None:
        """Expand about `values`, or about the nearest faster decay at which the mean power dies away."""
        for _ in range(_ROUNDS):
            try:
                self.predictor.scattered(*self.arguments())
                break
            except UnstableGraphError:
                self.values[DECAY] += 0.15
        self._anchor = self.values[:2].copy()

    def _expand(self) -> None:
        def binned(values: Reals) -> Reals:
            return self._binned(*self.arguments(values))

        nudge = np.diag(_NUDGE)
        self._graph, self._rays = binned(self._anchor), self.bins.of(self.rays)
        self._by_decay = np.log(binned(self._anchor + nudge[DECAY]) / self._graph) / math.expm1(_NUDGE[DECAY])
        self._by_gamma = (binned(self._anchor + nudge[GAMMA]) / self._graph - 1) / nudge[GAMMA, GAMMA]
        share = (self._rays / (self._rays + self._graph))[:-1]
        self._weight = 1 / (1 / self.bins.looks + (_RAY_DOUBT * share) ** 2)

    def _optimise(self) -> None:
        free, units = self._free(), self._units()
        low, high = np.full((2, len(free)), np.inf) * [[-1], [1]]
        low[:2] = np.maximum(self._anchor - self._reach, (math.log(self.limits[0]), 0))
        high[:2] = np.minimum(self._anchor + self._reach, (math.log(self.limits[1]), FULL_MIXING))
        values = self.values.clip(low, high)
        above = (self.bins.mean[:-1] - self.bins.mean[-1]).sum()
        values[LEVEL] += math.log(max(above, 1e-3 * self.bins.mean.sum()) / self.signal(values)[:-1].sum())

        def residuals(change: Reals) -> Reals:
            mean = self.mean(values + (change - 1) @ units)
            return self._whitened(tail.deviance(self.bins.mean[:-1], mean)).ravel()

        # The unknowns start at 1, from which scipy takes the size of its first step.
        bounds = (low - values + 1)[free], (high - values + 1)[free]
        found = optimize.least_squares(residuals, np.ones(len(units)), bounds=bounds, diff_step=1e-6)
        self.values = (values + (found.x - 1) @ units).clip(low, high)


def _crossing(distance: Callable[[float], float], start: float, end: float, guess: float) -> float:
    """Roughly where, from `start` toward `end`, a distance reaches 1. Each call of it is dear."""
    span = abs(end - start)
    inside, outside, step = 0.0, math.inf, min(guess, span)
    for _ in range(6):
        found = distance(end if step == span else start + math.copysign(step, end - start))
        if found < 1 and step == span:
            break
        inside, outside = (step, outside) if found < 1 else (inside, step)
        step = min(step / found, span)
        if 0.85 < found < 1.15:
            break
        if outside < math.inf:
            step = float(np.clip(step, 0.7 * inside + 0.3 * outside, 0.15 * inside + 0.85 * outside))
    return float(np.clip(start + math.copysign(step, end - start), 0, FULL_MIXING))
