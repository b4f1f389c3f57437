"""How many scatterers the random model needs, and what its loops add to the expected profile."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from polgraph._util import parallel
from polgraph._util.arrays import Reals, power
from polgraph.band import Band
from polgraph.channel import delay
from polgraph.errors import PolgraphError, UnstableGraphError
from polgraph.models.draws import Draws
from polgraph.simulation.ensemble import Ensemble
from polgraph.simulation.setting import Setting, sampler_of
from polgraph.solver import stability
from polgraph.solver.matrices import b_matrix
from polgraph.studies.calibration.measured_ports import direct_delays
from polgraph.studies.calibration.prediction import SEED, Predictor, with_scatterers, with_values

# Shares of unstable graphs. `run` warns from about a tenth on.
TOLERATED, WANTED, HOPELESS = 0.08, 0.015, 0.6
_MOST_SCATTERERS = 1000
_SURVEYED = 60
_BOUNCES = 5
# Work is counted in frequencies × scatterers².
_TRIAL_WORK = 6e7
_LOOP_WORK = 3e7
_LOOP_POINTS = 96
_MOST_RUNS = 400
_LEAST_RUNS = 32


class Stability:
    """Estimates the share of unstable graphs of a setting, with any count of drawn scatterers.

    B's eigenvalues fill a disc much as those of a Gaussian matrix do (Ginibre 1965). The square of its
    radius is the power passed on at a bounce, and its edge sharpens as the scatterers grow in number.
    """

    def __init__(self, setting: Setting) -> None:
        self._setting, self._placed = setting, len(setting.scene.scatterers)
        model: Any = setting.model
        self._drawn = int(np.clip(model.scatterers, 8, _SURVEYED)) if setting.scene.objects else 0
        sampler = sampler_of(with_scatterers(self._setting, self._drawn))
        graph = sampler.draw(Draws(SEED, np.arange(int(np.clip(20_000 / sampler.scatterers**2, 4, 100)))))
        b, gains = b_matrix(graph), graph.between.gain**2
        plain = np.maximum(gains.sum(axis=1) / b.nodes, 1e-12)
        matrix = b.matrix(np.array([setting.band.centre]))[:, 0]
        before = np.linalg.matrix_power(matrix, _BOUNCES - 1)
        self._passed = plain * (power(before @ matrix).sum(axis=(1, 2)) / plain**_BOUNCES).sum()
        self._passed /= (power(before).sum(axis=(1, 2)) / plain ** (_BOUNCES - 1)).sum() + 1e-300
        self._seen = ((gains > 0).sum(axis=1).mean() / b.nodes + 1) / b.nodes
        self._chances = 1 + (setting.band.stop - setting.band.start) * float(
            b.delay.mean() if b.delay.size else 0
        )

    def estimate(self, count: int) -> float:
        """The share by the formula, which tends to overstate it."""
        nodes, passed = count + self._placed, self._passed
        size = max(round(nodes * self._seen), 1)
        # Layouts differ less, the more scatterers they have.
        narrower = math.sqrt(min((self._drawn + self._placed) / max(nodes, 1), 1))
        passed = passed.mean() + (passed - passed.mean()) * narrower + 1e-12
        outside = special.gammaincc(np.arange(1, size + 1)[:, None], size / passed).sum(axis=0)
        return float(-np.expm1(-outside * self._chances).mean())

    def share(self, count: int) -> float:
        """The share, by drawing graphs where the estimate leaves doubt and that is cheap."""
        estimate, band = self.estimate(count), self._setting.band
        runs = int(min(_TRIAL_WORK / (band.points * max(count + self._placed, 1) ** 2), _MOST_RUNS))
        if not WANTED < estimate < HOPELESS or runs < _LEAST_RUNS:
            return estimate
        sampler, failures, tried = sampler_of(with_scatterers(self._setting, count)), 0, 0
        for part in parallel.chunk_slices(runs, 16):
            b = b_matrix(sampler.draw(Draws(SEED, np.arange(part.start, part.stop))))
            failures, tried = failures + int((~stability.stable(b, band.frequencies)).sum()), part.stop
            if abs(failures - TOLERATED * tried) > 2.5 * math.sqrt(TOLERATED * tried):
                break
        return failures / tried

    def enough(self, least: int) -> int:
        """The smallest count from `least` on that is seldom unstable."""
        count = max(least, 2)
        while self.estimate(count) > WANTED:
            if count > _MOST_SCATTERERS:
                raise PolgraphError(
                    "The tail decays so slowly for a room of this size that graphs of "
                    f"{_MOST_SCATTERERS:,} scatterers would still be unstable. Check the room's size and "
                    "unit, or fit the surfaces model."
                )
            count = math.ceil(count * 1.05)
        return count


def loop_runs(predictor: Predictor) -> int:
    """How many graphs `loop_excess` solves: none where too few are affordable."""
    runs = int(min(_LOOP_WORK / (_LOOP_POINTS * predictor.scatterers**2), _MOST_RUNS))
    return runs if runs >= _LEAST_RUNS else 0


def loop_excess(predictor: Predictor, decay: float, gamma: float | None, stop: int) -> Reals | float:
    """The factor (delay, rx, tx) by which solved graphs exceed the expected profile, up to the step `stop`.

    Paths that take the same edges in another order add in phase, which the expected profile leaves out.
    Their share grows with the delay, and is measured on the same layouts where that is affordable.
    """
    setting, step = predictor.setting, predictor.step
    model = with_values(setting.model, decay, gamma)
    if not (runs := loop_runs(predictor)):
        return 1.0
    origin = predictor.links.of(direct_delays(setting.scene)) / step
    half = (_LOOP_POINTS - 1) / (2 * (2.5 * stop * step))
    centre = max(setting.band.centre, 4 * half)
    narrow = Setting(
        setting.scene, replace(model, direct=0.0), Band(centre - half, centre + half, _LOOP_POINTS)
    )
    try:
        ensemble = Ensemble(narrow, SEED)
        chunks = parallel.parallel_map(ensemble.solve, ensemble.chunks(runs), "Runs")
        parts = [predictor.links.of(values) for values, _ in chunks]
    except UnstableGraphError:
        return 1.0
    solved, last = delay.mean_profile(np.concatenate(parts)), math.ceil(_LOOP_POINTS / 2.5)
    expected = Predictor(narrow, predictor.links, last).scattered(decay, gamma, runs)
    # Nearly unstable graphs ring for so long that they wrap around as a floor, which the fit takes for noise.
    floor = (solved - expected)[-_LOOP_POINTS // 4 : -4].mean(axis=0).clip(0)

    def shape(steps: Reals) -> Reals:
        return ((steps[:, None, None] - origin) / (stop - origin)).clip(0, 1) ** 2.5

    x = shape(np.arange(last) * 2.5 * stop / _LOOP_POINTS)
    tiny = 1e-9 * expected.max() + 1e-300
    y = np.log((solved[:last] + tiny) / (expected[:last] + floor + tiny))
    return np.exp(shape(np.arange(setting.band.points)) * (x * y).sum(axis=0) / (x * x).sum(axis=0))
