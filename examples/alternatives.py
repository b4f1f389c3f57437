"""Alternative 1 beside Alternative 2, as the receiver is lowered from the ceiling to the floor.

Alternative 1 keeps θ as θ at every turn. Alternative 2 scatters the field in x, y and z, so the geometry
itself depolarizes. The direct path is left out, since it is the same under both.
"""

import matplotlib.pyplot as plt
import numpy as np

import polgraph as pg

HEIGHTS = np.linspace(0.25, 2.25, 5)
METRICS = {
    "path_gain_db": "Path gain (dB)",
    "xpr_theta_db": "XPR of the vertical dipole (dB)",
    "xpr_phi_db": "XPR of the horizontal dipole (dB)",
    "cpr_db": "Vertical over horizontal link (dB)",
}

simulation = pg.load("adeogun-2018", set={"model.direct": 0, "model.mixing.gamma": 0.05, "band.points": 5})
vary = {
    "model.mapping": ["alternative-1", "alternative-2"],
    "receiver.rx.position": [(1.8, 3.4, height) for height in HEIGHTS],
}
comparison = pg.compare(simulation, vary=vary, runs=1000, metrics=METRICS)
print(comparison)

figure, panels = plt.subplots(2, 2, figsize=(9, 7), sharex=True, layout="constrained")
for mapping, data in comparison.dataset.squeeze().groupby("model.mapping"):
    for axes, (name, label) in zip(panels.flat, METRICS.items(), strict=True):
        axes.plot(HEIGHTS, data[name], "o-", label=mapping.replace("alternative-", "Alternative "))
        axes.fill_between(HEIGHTS, data[f"{name}_low"], data[f"{name}_high"], alpha=0.2)
        axes.set_ylabel(label)
panels[0, 0].legend(title="With 95 % intervals")
figure.supxlabel("Height of the receiver (m); the transmitter is at 2 m")
figure.savefig("alternatives.png")
