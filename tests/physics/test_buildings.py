"""Whole buildings at the default settings, against photon tracers."""

import itertools

import numpy as np
import pytest

import polgraph as pg
from tests.photons import trace_photons
from tests.photons.answers import BUILDINGS, PROFILE_END, STATES, profile_figures, read_answers
from tests.rooms import BOTH

pytestmark = pytest.mark.slow

GAINS = ("vv_db", "hh_db", "cross_db")
# Eight points that stand for a ball of 0.3 m.
BALL = np.array(list(itertools.product((-0.134, 0.134), repeat=3)))
# Photons in millions, bare and cluttered, for a noise of about 0.2 dB and 5 %.
PHOTONS = {
    "office": (1, 0.5),
    "two-rooms": (1, 0.5),
    "computer-room": (1, 0.5),
    "laboratory": (8, 1),
    "hall": (2, 1),
    "glass-corridor": (16, 8),
    "crossing-corridors": (16, 3),
}


def in_state(scene, state):
    settings = STATES[state]
    return pg.load(scene, set={"model.clutter": settings["clutter"], "model.mixing.gamma": settings["gamma"]})


def local_means(simulation, until, step):
    """The profile (steps, 2, 2) of θ and φ antennas over a ball round each receiver, at the band's centre."""
    scene = simulation.scene.copy()
    scene.update("tx", antennas=BOTH)
    ball = [pg.Antenna(pattern, offset=offset) for offset in BALL for pattern in BOTH]
    for name in scene.receivers:
        scene.update(name, antennas=ball, rotation_deg=(0, 0, 0))
    power = pg.Simulation(scene, simulation.model, pg.Band(simulation.band.centre)).profile(step, until).power
    means = power.values.reshape(len(power), -1, len(BALL), 2, 2).mean(axis=2)
    return dict(zip(scene.receivers, means.swapaxes(0, 1), strict=True))


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize("state", STATES)
def test_five_plain_buildings(state):
    gains, spreads, levels = [], [], []
    for building, until in PROFILE_END.items():
        profiles = local_means(in_state(BUILDINGS / f"{building}.toml", state), until, 0.25e-9)
        for (receiver, figure), known in read_answers(building, state).items():
            found = profile_figures(profiles[receiver], 0.25e-9)[figure]
            if figure == "delay_spread_ns":
                spreads.append(100 * (found / known - 1))
            else:
                (gains if figure in GAINS else levels).append(found - known)
    for name, errors in {"gains, dB": gains, "delay spreads, %": spreads, "profiles, dB": levels}.items():
        print(f"\n{state}, {name}: {rms(errors):.2f} rms, {np.abs(errors).max():.2f} at worst", end="")
    assert rms(gains) < 0.5
    assert np.abs(gains).max() < 2
    assert rms(spreads) < 10
    assert rms(levels) < 0.8
    assert np.abs(levels).max() < 3


@pytest.mark.parametrize("state", STATES)
@pytest.mark.parametrize("name", PHOTONS)
def test_the_shipped_scenes(name, state):
    simulation = in_state(name, state)
    scene = simulation.scene
    (traced,) = trace_photons(
        scene,
        simulation.band.centre,
        scene.transmitters["tx"].position,
        [scene.receivers["rx"].position],
        until=400e-9,
        photons=round(1e6 * PHOTONS[name][state == "cluttered"]),
        **STATES[state],
    )
    known = profile_figures(traced)
    found = profile_figures(local_means(simulation, 400e-9, 1e-9)["rx"])
    differences = [found[gain] - known[gain] for gain in GAINS]
    spreads = found["delay_spread_ns"], known["delay_spread_ns"]
    print(f"\n{name}, {state}: {np.round(differences, 1)} dB, {np.round(spreads, 1)} ns", end="")
    assert np.abs(differences).max() < 1
    assert spreads[0] == pytest.approx(spreads[1], rel=0.15)
