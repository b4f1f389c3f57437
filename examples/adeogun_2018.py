"""Figures 3 to 8 of Adeogun and Pedersen (2018): delay profiles and power ratios of a 2 × 2 link.

With ±45° dipoles the direct path is in a co-polar link here, since both ends share one frame. The paper
shows it in a cross link, as it is when the receiver is turned by 180°.
"""

import matplotlib.pyplot as plt
import numpy as np

import polgraph as pg

RUNS, LAST_NS = 1000, 80
RATIOS = {"xpr_theta_db": "XPR θ", "xpr_phi_db": "XPR φ", "cpr_db": "CPR", "xpr_theta_phi_db": "XPR θφ"}

upright = pg.load("adeogun-2018")
slanted = pg.load(
    "adeogun-2018",
    set={
        "transmitter.tx.tilts_deg": [45, -45],
        "receiver.rx.tilts_deg": [45, -45],
        "receiver.rx.position": [1.8, 3.4, 0.5],
    },
)
places = pg.compare({"0°/90°, location I": upright, "±45°, location II": slanted}, runs=RUNS)
leakages = pg.compare(upright, vary={"model.mixing.gamma": [0.05, 0.2, 0.4]}, runs=RUNS)
print(places, leakages, sep="\n\n")


def draw(axes, values, label, style="-"):
    """From just before the direct path, as earlier delays hold only the window's leakage."""
    shown = values.sel(delay=slice(3e-9, LAST_NS * 1e-9))
    axes.plot(shown.delay * 1e9, shown, style, label=label)


figure, panels = plt.subplots(3, 2, figsize=(11, 11), sharex=True, layout="constrained")
for row, (name, result) in enumerate(places.statistics.items()):
    profile = 10 * np.log10(result.power_delay_profile())
    for rx, tx in np.ndindex(2, 2):
        draw(panels[row, 0], profile[:, rx, tx], f"P{rx + 1}{tx + 1}", "-" if rx == tx else "--")
    ratios = result.polarization_ratios(against_delay=True)
    for key, label in RATIOS.items():
        draw(panels[row, 1], ratios[key], label)
    for column in range(2):
        panels[row, column].set_title(f"Figure {3 + 2 * row + column}: {name}")

for index, (name, result) in enumerate(leakages.statistics.items()):
    label = name.replace("gamma=", "γ = ")
    profile = 10 * np.log10(result.power_delay_profile())
    ratios = result.polarization_ratios(against_delay=True)
    draw(panels[2, 0], profile[:, 0, 0], f"P11, {label}", f"C{index}-")
    draw(panels[2, 0], profile[:, 1, 0], f"P21, {label}", f"C{index}--")
    draw(panels[2, 1], ratios.xpr_theta_db, f"XPR θ, {label}", f"C{index}-")
    draw(panels[2, 1], ratios.xpr_phi_db, f"XPR φ, {label}", f"C{index}--")

for column, axes in enumerate(panels[2]):
    axes.set(title=f"Figure {7 + column}: the leakage γ, 0°/90°, location I", xlabel="Delay (ns)")
for powers, ratios in panels:
    powers.set(ylabel="Power (dB)", ylim=(-140, -40))
    ratios.set(ylabel="Ratio (dB)", ylim=(-5, 20))
for axes in panels.flat:
    axes.grid(alpha=0.3)
    axes.legend()
figure.savefig("adeogun-2018.png")
