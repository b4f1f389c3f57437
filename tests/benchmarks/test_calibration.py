"""How well a calibration recovers the model of simulated measurements, and whether its intervals cover."""

import numpy as np
import pytest

import polgraph as pg
from tests.studies.calibration.measuring import record_with_analyser, room, sweeps

# Room, T in ns, scatterers, γ, bandwidth in GHz, tilts, direct path, and what the cable delay differs with.
SETTINGS = [
    ("small", 10, 10, 0.02, 1.0, (0, 90), 1, "nothing"),
    ("paper", 12, 10, 0.2, 1.0, (0, 90), 1, "positions"),
    ("small", 12, 10, 0.4, 1.0, (0, 90), 0, "nothing"),
    ("office", 20, 15, 0.1, 0.5, (45, -45), 1, "ports"),
    ("office", 20, 15, 0.3, 0.5, (0, 90), 1, "both"),
    ("corridor", 30, 15, 0.15, 0.5, (0, 90), 0, "both"),
    ("hall", 60, 20, 0.05, 0.25, (0, 90), 1, "ports"),
]
SEEDS = (11, 12, 13)
LIMITS = np.array([0.05, 0.03, 1.0])


def trials(setting, seed):
    """For 10, 50 and 200 positions: the errors of T (relative), γ and the level, and which are covered."""
    name, time, count, gamma, width, tilts, direct, varies = setting
    rng, scene = np.random.default_rng(seed), room(name, tilts)
    truth = {"reverberation_time": time * 1e-9, "gamma": gamma, "level_db": rng.uniform(-3, 3)}
    model = pg.RandomModel(
        scatterers=count,
        direct=direct,
        mixing=pg.Leakage(gamma),
        reverberation_time=time * 1e-9,
        level_db=truth["level_db"],
    )
    band = pg.Band(3e9, (3 + width) * 1e9, int((9 * time + 60) * width))
    clean = sweeps(pg.Simulation(scene, model, band), 260, seed)
    for part in (slice(10), slice(10, 60), slice(60, 260)):
        some = clean.select(runs=part)
        cable = 20e-9 + rng.uniform(0, 40e-9, (len(some.run), 1, 1)) * (varies in ("positions", "both"))
        cable = cable + np.array([[0, 7e-9], [11e-9, 18e-9]]) * (varies in ("ports", "both"))
        start = pg.Simulation(scene, pg.RandomModel(scatterers=count), pg.Band(2e9, 3e9))
        fit = pg.calibrate(record_with_analyser(some, cable=cable, seed=seed), start)
        found = [np.nan if getattr(fit, key) is None else getattr(fit, key) for key in truth]
        errors = (np.array(found) - list(truth.values())) / [time * 1e-9, 1, 1]
        # The level belongs to a count of scatterers.
        shift = 10 * np.log10(fit.simulation.model.scatterers / count) * np.array([0, 0, 1])
        ends = np.array([fit.intervals.get(key, (np.nan, np.nan)) for key in truth]).T - shift
        covered = (ends[0] <= list(truth.values())) & (list(truth.values()) <= ends[1])
        print(
            f"\n{setting} {seed} {len(some.run)}: {(errors - shift).round(3)} {covered} {shift[2]:.1f}",
            end="",
        )
        yield errors - shift, covered


@pytest.mark.filterwarnings("ignore::polgraph.PolgraphWarning")
def test_recovery():
    results = np.array([list(trials(setting, seed)) for setting in SETTINGS for seed in SEEDS])
    errors, covered = results[:, :, 0], results[:, :, 1]
    told = ~np.isnan(errors)
    within = (np.abs(errors) <= LIMITS).sum(axis=0)
    print(f"\nT, γ and level of {len(errors)} measurements")
    for row, positions in enumerate((10, 50, 200)):
        print(
            f"{positions} positions: RMS {np.sqrt(np.nanmean(errors[:, row] ** 2, axis=0)).round(3)}, "
            f"within limits {within[row]}, told {told[:, row].sum(axis=0)}, "
            f"covered {covered[:, row].sum(axis=0)}"
        )
    assert (within[-1] >= 0.9 * len(errors)).all()
    assert (covered.sum(axis=(0, 1)) >= 0.88 * told.sum(axis=(0, 1))).all()
