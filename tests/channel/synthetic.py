"""Channels whose metrics are known in closed form."""

import numpy as np

from polgraph.channel.channel import Channel

BAND = np.linspace(2e9, 3e9, 201)


def gaussian(shape, seed=0):
    rng = np.random.default_rng(seed)
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def rays(delays, amplitudes, frequency=BAND):
    """One link. `amplitudes` is (ray,) or (run, ray)."""
    sweeps = np.atleast_2d(amplitudes) @ np.exp(-2j * np.pi * np.outer(delays, frequency))
    return Channel(sweeps[:, :, None, None], frequency)


def tail(time, *, onset=5e-9, direct=0.0, runs=300, frequency=BAND, noise=0.0, seed=0):
    """Rayleigh echoes of total power 1 that decay as exp(−τ/time), after a direct path of power `direct`."""
    excess = np.linspace(0, 14 * time, 600)
    powers = np.exp(-excess / time) / np.exp(-excess / time).sum()
    amplitudes = gaussian((runs, 600), seed) * np.sqrt(powers)
    amplitudes[:, 0] += np.sqrt(direct)
    transfer = rays(onset + excess, amplitudes, frequency).transfer.values
    return Channel(transfer + np.sqrt(noise) * gaussian(transfer.shape, seed + 1), frequency)


def flat(matrix, frequency=BAND, **names):
    """The same matrix at every frequency, 7.3 ns late."""
    return Channel(np.exp(-2j * np.pi * frequency * 7.3e-9)[None, :, None, None] * matrix, frequency, **names)
