"""Two rooms with a door: a coverage map, and the Doppler spectrum of a walk through the second."""

import matplotlib.pyplot as plt
import numpy as np

import polgraph as pg

quick = {"model.tile_size": 1.0, "model.rays": 2000, "band.stop": "2.3 GHz", "band.points": 1}
simulation = pg.load("two-rooms", set=quick)
start = np.array(simulation.scene.receivers["rx"].position)

coverage = simulation.map(spacing=0.4)
route = simulation.route([start, start - [1.5, 0, 0]], speed=1.0)
spectrum = route.doppler_spectrum().sum(["rx", "tx"])

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
pg.plot.coverage(coverage, scene=simulation.scene, ax=left)
left.plot(route.positions[:, 0], route.positions[:, 1], color="white", linewidth=2)
right.plot(spectrum.doppler, 10 * np.log10(spectrum))
right.set(xlabel="Doppler shift (Hz)", ylabel="Power (dB)", title="Along the white line, at 1 m/s")
figure.savefig("site_specific.png")
