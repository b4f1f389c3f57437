"""Fit the random model to a measurement. A simulation with cables and noise stands in for the analyser."""

import matplotlib.pyplot as plt
import numpy as np

import polgraph as pg

scene = pg.Scene.room((5.0, 5.0, 2.5))
scene.add_transmitter("tx", (1.8, 2.0, 2.0), pg.dipoles(tilts_deg=(0, 90)))
scene.add_receiver("rx", (3.6, 3.4, 1.2), pg.dipoles(tilts_deg=(0, 90)))
band = pg.Band("3 GHz", "4 GHz", points=141)

truth = pg.RandomModel(reverberation_time="12 ns", mixing=pg.Leakage(0.1), level_db=2)
clean = pg.Simulation(scene, truth, band).run(runs=100, seed=1).transfer.values
cables = np.exp(-2j * np.pi * band.frequencies * 30e-9)[:, None, None]
noise = 4e-4 * np.random.default_rng(0).normal(size=(*clean.shape, 2)) @ [1, 1j]
measurement = pg.Channel(clean * cables + noise, band.frequencies)  # or pg.load_channel("sweeps.mat")

fit = pg.calibrate(measurement, pg.Simulation(scene, pg.RandomModel(), band))
print(fit)
for name, (low, high) in fit.intervals.items():
    print(f"{name}: {low:.3g} to {high:.3g}")

pg.save(fit, "fitted.toml")
pg.plot.calibration(fit)
plt.savefig("calibrate.png", dpi=150, bbox_inches="tight")
