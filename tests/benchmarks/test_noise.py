"""How much the surfaces model's mean powers depend on which rays it happens to follow."""

from dataclasses import replace

import numpy as np
import pytest

import polgraph as pg

SCENES = ["office", "laboratory", "hall", "glass-corridor", "crossing-corridors"]


@pytest.mark.parametrize("clutter", [0, 0.3])
@pytest.mark.parametrize("name", SCENES)
def test_noise(name, clutter):
    shipped = pg.load(name, set={"model.clutter": clutter, "model.diffraction": False})
    for rays in (4000, 16_000):
        gains = []
        spreads = []
        # Counts this far apart share no rays.
        for count in np.linspace(0.8 * rays, 1.2 * rays, 8):
            model = replace(shipped.model, rays=round(count))
            profile = pg.Simulation(shipped.scene, model, pg.Band(shipped.band.centre)).profile(
                "1 ns", "300 ns"
            )
            gains.append(profile.path_gain_db().values)
            spreads.append(profile.summary()["pairs"][0]["delay_spread"])
        worst_link_db = np.std(gains, axis=0, ddof=1).max()
        percent = 100 * np.std(spreads, ddof=1) / np.mean(spreads)
        print(f"\n{name}, clutter {clutter}, {rays:,} rays: {worst_link_db:.2f} dB, {percent:.0f} %", end=" ")
    assert worst_link_db < 1
