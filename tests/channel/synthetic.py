"""Channels whose metrics are known in closed form."""

import numpy as np

from polgraph.channel.channel import Channel

# Steps of 5 MHz, so the delay axis is 200 ns long, in steps of about 1 ns.
BAND = np.linspace(2e9, 3e9, 201)


def band_of(points):
    """The same 2 to 3 GHz, with a delay axis of (points − 1) ns."""
    return np.linspace(2e9, 3e9, points)


def complex_gaussian(shape, seed=0):
    """Independent Rayleigh-fading amplitudes with a mean power of 1."""
    rng = np.random.default_rng(seed)
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def discrete_paths(delays, amplitudes, frequency=BAND):
    """One link with paths at `delays` in seconds. `amplitudes` is (path,) or (run, path)."""
    sweeps = np.atleast_2d(amplitudes) @ np.exp(-2j * np.pi * np.outer(delays, frequency))
    return Channel(sweeps[:, :, None, None], frequency)


def exponential_tail(
    time_constant, *, onset=5e-9, direct_power=0.0, noise_power=0.0, runs=300, frequency=BAND, seed=0
):
    """One link with Rayleigh echoes of total power 1 that decay as exp(−τ/time_constant) after `onset`."""
    echoes = 600
    excess_delays = np.linspace(0, 14 * time_constant, echoes)  # Down to −60 dB.
    powers = np.exp(-excess_delays / time_constant)
    powers /= powers.sum()
    amplitudes = complex_gaussian((runs, echoes), seed) * np.sqrt(powers)
    amplitudes[:, 0] += np.sqrt(direct_power)
    transfer = discrete_paths(onset + excess_delays, amplitudes, frequency).transfer.values
    noise = np.sqrt(noise_power) * complex_gaussian(transfer.shape, seed + 1)
    return Channel(transfer + noise, frequency)


def single_path(matrix, frequency=BAND, **port_names):
    """One path with the amplitudes `matrix` (rx, tx). Its delay of 7.3 ns lies between two steps."""
    phasors = np.exp(-2j * np.pi * frequency * 7.3e-9)
    return Channel(phasors[None, :, None, None] * matrix, frequency, **port_names)
