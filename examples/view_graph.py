"""The room of Adeogun and Pedersen (2018) under both alternatives, and what they make of its channel."""

import matplotlib.pyplot as plt

import polgraph as pg

simulation = pg.load("adeogun-2018")

# A page for any browser. On a desktop, .show() opens a window with tilt sliders instead.
pg.view(simulation, alternatives=True, ellipses=True, edges=20).save("graph.html")

figure, axes = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
for ax, number in zip(axes, (1, 2), strict=True):
    variant = pg.load("adeogun-2018", set={"model.mapping": f"alternative-{number}"})
    pg.plot.power_delay_profile(variant.run(runs=100), ax=ax).set_title(f"Alternative {number}")
figure.savefig("profiles.png", dpi=150)
