"""The power that the loops of a graph add to the expected profile.

The expected profile adds the powers of all paths. But paths that take the same edges in another order have
the same phase, so their amplitudes add. Their share grows with the delay, and is largest with few scatterers.
Where it is affordable, a short Monte Carlo run measures it, on the layouts that the expected profile uses.
"""

import math

import numpy as np

from polgraph._util import parallel
from polgraph._util.arrays import Reals
from polgraph.band import Band
from polgraph.channel import delay
from polgraph.errors import UnstableGraphError
from polgraph.simulation.ensemble import Ensemble
from polgraph.simulation.setting import Setting
from polgraph.studies.calibration.measured_ports import MeasuredPorts, direct_delays
from polgraph.studies.calibration.model_adapters import SEED, adapter_for
from polgraph.studies.calibration.prediction import ProfilePredictor

# The Monte Carlo run. All are empirical.
_WORK_BUDGET = 3e7  # Runs × frequencies × scatterers².
_MIN_RUNS = 32  # Fewer are too noisy to be of use.
_MAX_RUNS = 400
_POINTS = 96  # Frequencies.
_AXIS_RATIO = 2.5  # Its delay axis is this many times as long as the delay at which the fit stops.
_MIN_CENTRE_RATIO = 4  # Its band's centre over half its width, so that all frequencies are well above zero.
_FLOOR_STEPS = slice(-_POINTS // 4, -4)  # The last quarter of its axis, short of the backward leakage.

_GROWTH_EXPONENT = 2.5  # The excess in dB grows as this power of the delay after the direct path. Empirical.
_RELATIVE_TINY = 1e-9  # Share of the peak under which the two profiles count as equal.
_TINY = 1e-300  # Keeps their ratio finite if both are zero.


def loop_runs(predictor: ProfilePredictor) -> int:
    """How many graphs `loop_factor` solves: none, if too few are affordable."""
    runs = int(min(_WORK_BUDGET / (_POINTS * predictor.all_scatterers**2), _MAX_RUNS))
    return runs if runs >= _MIN_RUNS else 0


def loop_factor(predictor: ProfilePredictor, decay: float, gamma: float | None) -> Reals | float:
    """The factor (delay, rx, tx) by which solved graphs exceed the expected profile, or 1 if unknown."""
    runs = loop_runs(predictor)
    if not runs:
        return 1.0
    setting = _monte_carlo_setting(predictor, decay, gamma)
    try:
        solved = _solved_profile(setting, predictor.ports, runs)
    except UnstableGraphError:
        return 1.0
    # The same delay as `predictor.stop`, in the steps of the Monte Carlo run.
    coarse_stop = math.ceil(_POINTS / _AXIS_RATIO)
    expected = ProfilePredictor(setting, predictor.ports, coarse_stop).scattered(decay, gamma, runs)

    # Nearly unstable graphs ring for so long that they wrap around as a floor, which the fit takes for noise.
    floor = (solved - expected)[_FLOOR_STEPS].mean(axis=0).clip(0)
    tiny = _RELATIVE_TINY * expected.max() + _TINY
    log_excess = np.log((solved[:coarse_stop] + tiny) / (expected[:coarse_stop] + floor + tiny))

    # The excess is noisy, so only the size of a fixed curve is fitted to it, by least squares on each link.
    coarse_growth = _growth(predictor, np.arange(coarse_stop) * _AXIS_RATIO * predictor.stop / _POINTS)
    projection = (coarse_growth * log_excess).sum(axis=0)
    norm = (coarse_growth * coarse_growth).sum(axis=0)
    growth = _growth(predictor, np.arange(predictor.setting.band.points, dtype=float))
    return np.exp(growth * projection / norm)


def _monte_carlo_setting(predictor: ProfilePredictor, decay: float, gamma: float | None) -> Setting:
    """The model's scattered paths, on a band whose few frequencies just resolve the fitted range."""
    axis_seconds = _AXIS_RATIO * predictor.stop * predictor.step
    half_width = (_POINTS - 1) / (2 * axis_seconds)
    centre = max(predictor.setting.band.centre, _MIN_CENTRE_RATIO * half_width)
    model = predictor.adapter.with_parameters(decay, gamma)
    return Setting(
        scene=predictor.setting.scene,
        model=adapter_for(model).without_direct_path(),
        band=Band(centre - half_width, centre + half_width, _POINTS),
    )


def _solved_profile(setting: Setting, ports: MeasuredPorts, runs: int) -> Reals:
    """The mean profile (delay, rx, tx) of some solved graphs."""
    ensemble = Ensemble(setting, SEED)
    solutions = parallel.parallel_map(ensemble.solve, ensemble.chunks(runs), "Runs")
    return delay.mean_profile(np.concatenate([ports.select(transfer) for transfer, _ in solutions]))


def _growth(predictor: ProfilePredictor, steps: Reals) -> Reals:
    """A curve (steps, rx, tx) that rises from 0 at the direct path to 1 at the end of the fitted range."""
    direct_delay = predictor.ports.select(direct_delays(predictor.setting.scene)) / predictor.step
    progress = (steps[:, None, None] - direct_delay) / (predictor.stop - direct_delay)
    return progress.clip(0, 1) ** _GROWTH_EXPONENT
