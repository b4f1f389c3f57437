"""Simulated measurements."""

import warnings

import numpy as np

import polgraph as pg

ROOMS = {
    "small": ((5.0, 5.0, 2.5), (1.8, 2.0, 2.0), (3.6, 3.4, 1.2)),
    "paper": ((5.0, 5.0, 2.5), (1.8, 2.0, 2.0), (1.8, 3.4, 2.0)),
    "office": ((8.0, 6.0, 3.0), (1.5, 2.0, 2.2), (6.0, 4.0, 1.2)),
    "corridor": ((20.0, 3.0, 3.0), (3.0, 1.2, 2.0), (11.0, 1.8, 1.2)),
    "hall": ((20.0, 15.0, 6.0), (4.0, 5.0, 3.0), (13.0, 9.0, 1.5)),
}


def room(name="office", tilts_deg=(0, 90), **options):
    size, tx, rx = ROOMS[name]
    scene = pg.Scene.room(size, **options)
    scene.add_transmitter("tx", tx, pg.dipoles(tilts_deg))
    scene.add_receiver("rx", rx, pg.dipoles(tilts_deg))
    return scene


def sweeps(simulation, positions, seed):
    """Clean sweeps. A measurement may have a wrapped tail or redrawn graphs, so nothing warns."""
    with warnings.catch_warnings(action="ignore", category=pg.PolgraphWarning):
        return simulation.run(positions, seed)


def measured(clean, *, noise_db=-40.0, cable=0.0, gain_db=0.0, seed=0):
    """The sweeps through cables (run, rx, tx) and gains, with noise below the mean profile's peak."""
    f, rng = clean.frequency[:, None, None], np.random.default_rng(seed)
    cable = np.broadcast_to(cable, (len(clean.run), len(clean.rx), len(clean.tx)))[:, None]
    values = clean.transfer.values * np.exp(-2j * np.pi * f * cable)
    variance = clean.power_delay_profile().max().item() * 10 ** (noise_db / 10) * len(f)
    values = values + np.sqrt(variance / 2) * (rng.normal(size=(*values.shape, 2)) @ [1, 1j])
    return pg.Channel(values * 10 ** (np.asarray(gain_db) / 20), clean.frequency, clean.rx, clean.tx)
