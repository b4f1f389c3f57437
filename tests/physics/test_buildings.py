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
    """The simulation of a scene file, "bare" or "cluttered"."""
    settings = STATES[state]
    # The photon tracers have no diffraction.
    model = {"clutter": settings["clutter"], "mixing.gamma": settings["gamma"], "diffraction": False}
    return pg.load(scene, set={f"model.{key}": value for key, value in model.items()})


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
    gain_errors = []
    spread_errors = []
    level_errors = []
    for building, until in PROFILE_END.items():
        profiles = local_means(in_state(BUILDINGS / f"{building}.toml", state), until, 0.25e-9)
        for (receiver, figure), expected in read_answers(building, state).items():
            actual = profile_figures(profiles[receiver], 0.25e-9)[figure]
            if figure == "delay_spread_ns":
                spread_errors.append(100 * (actual / expected - 1))
            elif figure in GAINS:
                gain_errors.append(actual - expected)
            else:
                level_errors.append(actual - expected)

    errors_by_name = {
        "gains, dB": gain_errors,
        "delay spreads, %": spread_errors,
        "profiles, dB": level_errors,
    }
    for name, errors in errors_by_name.items():
        print(f"\n{state}, {name}: {rms(errors):.2f} rms, {np.abs(errors).max():.2f} at worst", end="")
    # The rays are the same in every run, so these are the figures in docs/validation.md with a little room.
    assert rms(gain_errors) < 0.3
    assert np.abs(gain_errors).max() < 1.2
    assert rms(spread_errors) < 2
    assert np.abs(spread_errors).max() < 5
    assert rms(level_errors) < 0.3
    assert np.abs(level_errors).max() < 1


@pytest.mark.parametrize("state", STATES)
@pytest.mark.parametrize("name", PHOTONS)
def test_the_shipped_scenes(name, state):
    simulation = in_state(name, state)
    scene = simulation.scene
    bare_millions, cluttered_millions = PHOTONS[name]
    millions = cluttered_millions if state == "cluttered" else bare_millions
    (traced,) = trace_photons(
        scene,
        simulation.band.centre,
        scene.transmitters["tx"].position,
        [scene.receivers["rx"].position],
        until=400e-9,
        photons=round(1e6 * millions),
        **STATES[state],
    )
    expected = profile_figures(traced)
    actual = profile_figures(local_means(simulation, 400e-9, 1e-9)["rx"])
    differences = [actual[gain] - expected[gain] for gain in GAINS]
    spread = actual["delay_spread_ns"]
    traced_spread = expected["delay_spread_ns"]
    print(
        f"\n{name}, {state}: {np.round(differences, 1)} dB, {spread:.1f} and {traced_spread:.1f} ns", end=""
    )
    # The figures in docs/validation.md are within 0.4 dB and 7 %. The rest is room for the tracer's noise.
    assert np.abs(differences).max() < 0.8
    assert spread == pytest.approx(traced_spread, rel=0.15)
