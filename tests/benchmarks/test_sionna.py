"""Beside Sionna RT on the CPU. Our side starts from a fresh scene each time, so tiling is included."""

import copy
import warnings
from dataclasses import replace

import numpy as np
import pytest

import polgraph as pg
from tests.benchmarks.sionna_scenes import profile_db, response, sionna_scene, trace
from tests.benchmarks.timing import best, ratio
from tests.rooms import BOTH, db

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    rt = pytest.importorskip("sionna.rt")

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def loader(source, **options):
    """A function that gives the simulation with nothing computed yet."""
    simulation = pg.load(source, **options)
    # Sionna RT is run without diffraction too.
    simulation = pg.Simulation(
        simulation.scene, replace(simulation.model, diffraction=False), simulation.band
    )
    for name in [*simulation.scene.transmitters, *simulation.scene.receivers]:
        simulation.scene.update(name, antennas=BOTH, rotation_deg=(0, 0, 0))

    def fresh():
        # A deep copy leaves the prepared geometry behind.
        return copy.deepcopy(simulation)

    return fresh


def our_profile_db(simulation, bins=8):
    return db(
        simulation.profile("0.25 ns", "120 ns").power.values[: 40 * bins].reshape(bins, -1).sum(axis=1) / 2
    )


def fewest_rays(scene, bins):
    converged = profile_db(trace(rt, scene, 10, 1_000_000), bins)
    for rays in (100, 300, 1000, 3000, 10_000, 30_000, 50_000, 100_000, 300_000):
        if np.abs(profile_db(trace(rt, scene, 10, rays), bins) - converged).max() < 0.5:
            return rays, converged
    return 1_000_000, converged


def test_box_specular(cases, tmp_path):
    fresh = loader(cases / "box-specular.toml")
    scene = sionna_scene(rt, fresh(), tmp_path)
    ours, found = best(lambda: fresh().run().transfer.values[0])
    ratios = []
    for rays in (1_000_000, 1000):  # Its default, and a number that is enough for so plain a room.
        theirs, expected = best(lambda rays=rays: response(trace(rt, scene, 3, rays, False), fresh().band))
        assert np.abs(found - expected).max() < 0.005 * np.abs(expected).min()
        ratios.append(ratio(f"box-specular, Sionna RT with {rays:,} rays / polgraph", theirs, ours))
    assert ratios[0] >= 10


def test_box_diffuse(cases, tmp_path):
    fresh = loader(cases / "box-diffuse.toml")
    scene = sionna_scene(rt, fresh(), tmp_path)
    rays, converged = fewest_rays(scene, 8)
    ours, found = best(lambda: our_profile_db(fresh()))
    print(f"\nbox-diffuse, our profile less Sionna RT's: {(found - converged).round(1)} dB", end="")
    assert found == pytest.approx(converged, abs=1.5)
    theirs, _ = best(lambda: profile_db(trace(rt, scene, 10, rays)))
    profile_ratio = ratio(f"box-diffuse profile, Sionna RT with {rays:,} rays / polgraph", theirs, ours)

    ready = fresh()
    ratio("the same, with our tiles already cut", theirs, best(lambda: our_profile_db(ready))[0])

    ours, channel = best(lambda: fresh().run())
    theirs, _ = best(lambda: response(trace(rt, scene, 10, rays), fresh().band))
    # Sionna RT's diffuse paths add partly in phase in its response, so the check is against their powers.
    assert db(channel.path_gain().values.sum() / 2) == pytest.approx(
        db((10 ** (converged / 10)).sum()), abs=1.5
    )
    assert ratio("box-diffuse H, Sionna RT / polgraph", theirs, ours) >= 4
    assert profile_ratio >= 10


def test_furnished_office(tmp_path):
    fresh = loader("office", set={"model.clutter": 0, "model.mixing.gamma": 0.1})
    scene = sionna_scene(rt, fresh(), tmp_path)
    rays, converged = fewest_rays(scene, 8)
    ours, found = best(lambda: our_profile_db(fresh()))
    theirs, _ = best(lambda: profile_db(trace(rt, scene, 10, rays)))
    lit = converged > -200
    print(f"\noffice, our profile less Sionna RT's: {(found - converged)[lit].round(1)} dB", end="")
    assert db((10 ** (found / 10)).sum() / (10 ** (converged / 10)).sum()) == pytest.approx(0, abs=1.5)
    assert ratio(f"office profile, Sionna RT with {rays:,} rays / polgraph", theirs, ours) > 1
