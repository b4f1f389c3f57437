"""How many scatterers the random model needs for its graphs to be stable.

A graph is unstable if an eigenvalue of B reaches the unit circle at any frequency. The eigenvalues fill a
disc, much as those of a Gaussian matrix do (Ginibre 1965). The square of its radius is the power gain of a
bounce, which is near 1 for a long tail in a small room. The disc's edge sharpens as the scatterers grow in
number, so that fewer eigenvalues stray outside it.
"""

import math

import numpy as np
from scipy import special

from polgraph._util import parallel
from polgraph._util.arrays import Reals, power
from polgraph.errors import PolgraphError
from polgraph.models.draws import Draws
from polgraph.simulation.setting import Setting, sampler_of
from polgraph.solver import stability
from polgraph.solver.matrices import BMatrix, b_matrix
from polgraph.studies.calibration.model_adapters import MIN_SCATTERERS, SEED, adapter_for, with_scatterers

# Shares of unstable graphs.
TOLERATED_SHARE = 0.08  # Up to here the scene keeps its count. `run` warns from about a tenth on.
HOPELESS_SHARE = 0.6  # An estimate above this is not worth checking. Empirical.
_TARGET_SHARE = 0.015  # A new count aims at this estimate. Empirical.

# The search for a count. Both are empirical.
_MAX_SCATTERERS = 1000
_COUNT_GROWTH = 1.05

# The sample of graphs from which the formula takes its parameters. All are empirical.
_SAMPLE_MIN_SCATTERERS = 8
_SAMPLE_MAX_SCATTERERS = 60
_SAMPLE_EDGE_BUDGET = 20_000  # Edges in all the layouts together.
_SAMPLE_MIN_LAYOUTS = 4
_SAMPLE_MAX_LAYOUTS = 100
_SETTLED_BOUNCES = 5  # By this bounce, the gain of a bounce no longer depends on where the power started.

# The Monte Carlo check of the formula. All are empirical.
_TRIAL_WORK_BUDGET = 6e7  # Runs × frequencies × scatterers².
_TRIAL_MIN_RUNS = 32  # Fewer are too noisy to be of use.
_TRIAL_MAX_RUNS = 400
_TRIAL_CHUNK_RUNS = 16
_TRIAL_DECISIVE_SIGMAS = 2.5  # Standard deviations from the tolerated share at which the trial stops early.

_MIN_BOUNCE_GAIN = 1e-12  # Keeps quotients finite in a layout with no edges.
_TINY = 1e-300  # The same, if no layout has any.


class StabilityEstimator:
    """Estimates the share of a setting's graphs that are unstable, for any count of drawn scatterers."""

    def __init__(self, setting: Setting) -> None:
        self._setting = setting
        self._placed = len(setting.scene.scatterers)
        self._sample_drawn = 0  # Without a room, there is nowhere to draw scatterers.
        if setting.scene.objects:
            drawn = adapter_for(setting.model).scatterers
            self._sample_drawn = int(np.clip(drawn, _SAMPLE_MIN_SCATTERERS, _SAMPLE_MAX_SCATTERERS))

        sampler = sampler_of(with_scatterers(setting, self._sample_drawn))
        affordable = _SAMPLE_EDGE_BUDGET / sampler.scatterers**2
        layouts = int(np.clip(affordable, _SAMPLE_MIN_LAYOUTS, _SAMPLE_MAX_LAYOUTS))
        graph = sampler.draw(Draws(SEED, np.arange(layouts)))
        b = b_matrix(graph)
        edge_powers = graph.between.gain**2  # (layouts, edges)

        self._bounce_gains = _bounce_gains(b, edge_powers, setting.band.centre)  # (layouts,)
        # The share of all scatterers that one of them sees, with itself counted in.
        mean_degree = (edge_powers > 0).sum(axis=1).mean() / b.nodes
        self._visible_share = (mean_degree + 1) / b.nodes
        # B changes wholly over a span of frequency of about 1/(mean delay of an edge).
        mean_edge_delay = float(b.delay.mean()) if b.delay.size else 0.0
        self._independent_frequencies = 1 + (setting.band.stop - setting.band.start) * mean_edge_delay

    def share_by_formula(self, count: int) -> float:
        """The unstable share with `count` drawn scatterers, by a formula that tends to overstate it."""
        nodes = count + self._placed
        size = max(round(nodes * self._visible_share), 1)
        # Layouts differ less, the more scatterers they have.
        narrowing = math.sqrt(min((self._sample_drawn + self._placed) / max(nodes, 1), 1))
        mean_gain = self._bounce_gains.mean()
        gains = mean_gain + (self._bounce_gains - mean_gain) * narrowing + _MIN_BOUNCE_GAIN
        # The squared moduli of the eigenvalues of an n × n Gaussian matrix are gamma distributed, with the
        # shapes 1 to n and the scale gain/n. Their tails add up to the mean count outside the unit circle.
        shapes = np.arange(1, size + 1)[:, None]
        mean_outside = special.gammaincc(shapes, size / gains).sum(axis=0)
        # Poisson's probability of at least one such eigenvalue, anywhere in the band.
        return float(-np.expm1(-mean_outside * self._independent_frequencies).mean())

    def unstable_share(self, count: int) -> float:
        """The unstable share, from drawn graphs if the formula leaves doubt and they are affordable."""
        estimate = self.share_by_formula(count)
        work_per_run = self._setting.band.points * max(count + self._placed, 1) ** 2
        runs = int(min(_TRIAL_WORK_BUDGET / work_per_run, _TRIAL_MAX_RUNS))
        if _TARGET_SHARE < estimate < HOPELESS_SHARE and runs >= _TRIAL_MIN_RUNS:
            return self._share_by_trial(count, runs)
        return estimate

    def stable_count(self, minimum: int) -> int:
        """Roughly the smallest count of drawn scatterers, from `minimum` on, that is seldom unstable."""
        count = max(minimum, MIN_SCATTERERS)
        while self.share_by_formula(count) > _TARGET_SHARE:
            if count > _MAX_SCATTERERS:
                raise PolgraphError(
                    "The tail decays so slowly for a room of this size that graphs of "
                    f"{_MAX_SCATTERERS:,} scatterers would still be unstable. Check the room's size and "
                    "unit, or fit the surfaces model."
                )
            count = math.ceil(count * _COUNT_GROWTH)
        return count

    def _share_by_trial(self, count: int, runs: int) -> float:
        """A sequential test: draw graphs until their unstable share is clearly off the tolerated one."""
        sampler = sampler_of(with_scatterers(self._setting, count))
        unstable = 0
        tried = 0
        for chunk in parallel.chunk_slices(runs, _TRIAL_CHUNK_RUNS):
            b = b_matrix(sampler.draw(Draws(SEED, np.arange(chunk.start, chunk.stop))))
            unstable += int((~stability.stable(b, self._setting.band.frequencies)).sum())
            tried = chunk.stop
            tolerated = TOLERATED_SHARE * tried  # The mean of a Poisson count, and so its variance too.
            if abs(unstable - tolerated) > _TRIAL_DECISIVE_SIGMAS * math.sqrt(tolerated):
                break
        return unstable / tried


def _bounce_gains(b: BMatrix, edge_powers: Reals, frequency: float) -> Reals:
    """The power gain of one bounce in each layout.

    The edges' powers give a nominal gain, which ignores what mixing and mapping lose. One factor for all
    layouts corrects it, by power iteration: the growth of ‖Bᵏ‖² from one k to the next, over the nominal.
    """
    nominal = np.maximum(edge_powers.sum(axis=1) / b.nodes, _MIN_BOUNCE_GAIN)
    matrix = b.dense_matrix(np.array([frequency]))[:, 0]
    before_last = np.linalg.matrix_power(matrix, _SETTLED_BOUNCES - 1)
    power_before = (power(before_last).sum(axis=(1, 2)) / nominal ** (_SETTLED_BOUNCES - 1)).sum()
    power_after = (power(before_last @ matrix).sum(axis=(1, 2)) / nominal**_SETTLED_BOUNCES).sum()
    return nominal * power_after / (power_before + _TINY)
