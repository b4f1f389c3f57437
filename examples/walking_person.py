"""A person walks through a link: its gain against time, in both polarizations, at 3.5 and 28 GHz."""

import matplotlib.pyplot as plt
import numpy as np

import polgraph as pg

SPEED = 1.2  # m/s
BANDS = {
    "3.5 GHz": pg.Band("3.45 GHz", "3.55 GHz", points=21),
    "28 GHz": pg.Band("27.8 GHz", "28.2 GHz", points=81),
}

# The link runs along x, at y = 2.2 m. Each end has a vertical dipole, and a horizontal one across the link.
scene = pg.Scene.room((7.0, 5.0, 3.0), material="plasterboard", materials={"floor": "concrete"})
scene.add_transmitter("tx", (1.2, 2.2, 1.3), pg.dipoles((0, 90)))
scene.add_receiver("rx", (5.4, 2.2, 1.1), pg.dipoles((0, 90)))
scene.add_mesh("person", rotation_deg=(90, 0, 0))  # Facing along y.
model = pg.SurfacesModel(diffuse=False, diffraction=True)

# The person crosses the line of sight at the time 0.
times = np.linspace(-0.4, 0.4, 121)
gains_db = {label: [] for label in BANDS}
for time in times:
    scene.update("person", position=(3.6, 2.2 + SPEED * time, 0.0))
    for label, band in BANDS.items():
        transfer = pg.Simulation(scene, model, band).run().transfer
        power = (abs(transfer) ** 2).mean(["run", "frequency"])
        gains_db[label].append(10 * np.log10(np.diag(power)))

figure, axes = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
for ax, (label, gains) in zip(axes, gains_db.items(), strict=True):
    ax.plot(times, gains, label=["Vertical", "Horizontal"])
    ax.set(xlabel="Time (s)", ylabel="Mean gain over the band (dB)", title=label)
    ax.grid(alpha=0.3)
axes[0].legend()
figure.suptitle(f"A person crosses a link of 4.2 m at {SPEED} m/s")
figure.savefig("walking_person.png")
