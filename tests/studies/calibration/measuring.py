"""Simulated measurements, for the tests of the calibration."""

import warnings

import numpy as np

import polgraph as pg

# The room's size, the transmitter's position and the receiver's, in metres.
ROOMS = {
    "small": ((5.0, 5.0, 2.5), (1.8, 2.0, 2.0), (3.6, 3.4, 1.2)),
    "paper": ((5.0, 5.0, 2.5), (1.8, 2.0, 2.0), (1.8, 3.4, 2.0)),
    "office": ((8.0, 6.0, 3.0), (1.5, 2.0, 2.2), (6.0, 4.0, 1.2)),
    "corridor": ((20.0, 3.0, 3.0), (3.0, 1.2, 2.0), (11.0, 1.8, 1.2)),
    "hall": ((20.0, 15.0, 6.0), (4.0, 5.0, 3.0), (13.0, 9.0, 1.5)),
}


def room(name="office", tilts_deg=(0, 90), **options):
    """One of ROOMS, with the same dipoles at both ends."""
    size, tx_position, rx_position = ROOMS[name]
    scene = pg.Scene.room(size, **options)
    scene.add_transmitter("tx", tx_position, pg.dipoles(tilts_deg))
    scene.add_receiver("rx", rx_position, pg.dipoles(tilts_deg))
    return scene


def sweeps(simulation, positions, seed):
    """Sweeps without noise. A measurement may have a wrapped tail or redrawn graphs, so nothing warns."""
    with warnings.catch_warnings(action="ignore", category=pg.PolgraphWarning):
        return simulation.run(positions, seed)


def complex_gaussian(rng, shape):
    """Complex numbers whose real and imaginary parts each have a variance of 1."""
    return rng.normal(size=(*shape, 2)) @ [1, 1j]


def record_with_analyser(clean, *, noise_db=-40.0, cable=0.0, gain_db=0.0, seed=0):
    """What an analyser records of the `clean` channel.

    `cable` is in seconds, and broadcasts to (run, rx, tx). `noise_db` is the noise in a delay step over the
    mean profile's peak. `gain_db` broadcasts to (rx, tx), and amplifies the noise too.
    """
    frequency = clean.frequency[:, None, None]
    cable = np.broadcast_to(cable, (len(clean.run), len(clean.rx), len(clean.tx)))[:, None]
    delayed = clean.transfer.values * np.exp(-2j * np.pi * frequency * cable)
    # The inverse FFT divides the variance by the number of frequencies.
    variance = clean.power_delay_profile().max().item() * 10 ** (noise_db / 10) * len(frequency)
    noise = np.sqrt(variance / 2) * complex_gaussian(np.random.default_rng(seed), delayed.shape)
    amplitude_gain = 10 ** (np.asarray(gain_db) / 20)
    return pg.Channel((delayed + noise) * amplitude_gain, clean.frequency, clean.rx, clean.tx)
