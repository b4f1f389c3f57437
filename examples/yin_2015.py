"""Capacity and singular value ratio of single paths, after figures 9 and 10 of Yin et al. (2015).

The measured paths are not available, so paths drawn from the paper's corridor statistics stand in
for them. The ellipse model therefore fits by construction: what the figure shows is how much the
XPR/CPR model misses on such paths.
"""

import matplotlib.pyplot as plt
import numpy as np

from polgraph import polarization as pol

rng = np.random.default_rng(0)
COUNT, SNR_DB = 20_000, 20

paths = pol.Ellipse("olos-corridor").draw_paths(COUNT, rng)
ellipse, xpr = pol.Ellipse.fit(paths), pol.Xpr.fit(paths)

# The XPR/CPR model has no power of its own: as in the paper, each path lends it |M_θθ|.
shapes = xpr.draw(COUNT, rng)
sets = {
    "Drawn paths": paths,
    "Fitted ellipse model": ellipse.draw_paths(COUNT, rng),
    "Fitted XPR/CPR model": shapes * np.abs(paths[:, :1, :1] / shapes[:, :1, :1]),
}
# One scale for all, which gives the drawn paths a mean |M|² of 1 in each entry.
scale = np.sqrt(np.mean(np.abs(paths) ** 2))
metrics = {
    f"Capacity at {SNR_DB} dB (bit/s/Hz)": lambda matrices: pol.capacity(matrices / scale, SNR_DB),
    "Least over greatest singular value": pol.singular_value_ratio,
}

figure, panels = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
shares = np.arange(1, COUNT + 1) / COUNT
for axes, (label, metric) in zip(panels, metrics.items(), strict=True):
    reference = np.sort(metric(paths))
    print(label)
    for (name, matrices), style in zip(sets.items(), ("-", "--", "-."), strict=True):
        values = np.sort(metric(matrices))
        axes.plot(values, shares, style, label=name)
        gap = np.abs(np.searchsorted(reference, values, side="right") / COUNT - shares).max()
        print(f"  {name:22} median {np.median(values):5.2f}, greatest gap in probability {gap:5.1%}")
    axes.set_xlabel(label)
panels[0].set_ylabel("Cumulative probability")
panels[0].legend()
figure.savefig("yin-distributions.png")
