"""Polarization and fading statistics of a channel, with two receive ports read as E_θ and E_φ.

The formulas are in `polgraph.polarization`. They are applied here to one port or one batch of runs at a
time, so that temporaries stay small.
"""

from collections.abc import Iterable

import numpy as np

from polgraph import polarization
from polgraph._util.arrays import Complexes, Reals, power
from polgraph.channel import delay, ports
from polgraph.channel.batches import batches
from polgraph.errors import PolgraphError


def jones_vectors(transfer: Complexes, rx_names: tuple[str, ...], rx: ports.PortChoice) -> Complexes:
    """H at the two receive ports that `rx` chooses, as Jones vectors (run, frequency, tx, 2)."""
    theta_places, phi_places = ports.branches(rx_names, rx, "rx")
    places = theta_places + phi_places
    if len(places) > 2:
        raise PolgraphError(f"rx is {rx!r:.80}, but a polarization state is that of just two ports.")
    all_tx = list(range(transfer.shape[3]))
    return ports.take(transfer, places, all_tx).swapaxes(2, 3)


def fisher_concentrations(jones: Complexes) -> Reals:
    """κ (tx,) of the states that each transmit port causes, from Jones vectors (run, frequency, tx, 2)."""
    by_tx = np.moveaxis(jones, 2, 0)
    return np.array([polarization.estimate_kappa(polarization.stokes(port_jones)) for port_jones in by_tx])


def degree_of_polarization(jones: Complexes) -> Reals:
    """The degree of polarization (tx,) over the runs and frequencies of `jones` (run, frequency, tx, 2)."""
    stokes_by_frequency = _stokes_sum(batches(jones))
    return polarization.degree_of_polarization(stokes_by_frequency.sum(axis=0))


def degree_of_polarization_by_delay(jones: Complexes) -> Reals:
    """The degree of polarization (delay, tx) over the runs of `jones` (run, frequency, tx, 2)."""
    if len(jones) < 2:
        raise PolgraphError(
            "At each delay, one run alone is always fully polarized. Use many runs or measured positions."
        )
    stokes_by_delay = _stokes_sum(delay.impulse(batch) for batch in batches(jones))
    return polarization.degree_of_polarization(stokes_by_delay)


def _stokes_sum(jones_batches: Iterable[Complexes]) -> Reals:
    """The Stokes vectors (..., 4) of batches of Jones vectors (run, ..., 2), summed over all the runs."""
    return np.asarray(sum(polarization.stokes(batch).sum(axis=0) for batch in jones_batches))


def branch_correlations(jones: Complexes) -> Reals:
    """The correlation coefficient (tx,) of |E_θ|² and |E_φ|², from `jones` (run, frequency, tx, 2)."""
    correlations = []
    for port_jones in np.moveaxis(jones, 2, 0):
        branch_power = power(port_jones)
        correlations.append(polarization.power_correlation(branch_power[..., 0], branch_power[..., 1]))
    return np.array(correlations)


def k_factors(transfer: Complexes) -> Reals:
    """The linear Ricean K-factor (rx, tx) of each link, over the runs and frequencies of H."""
    by_rx = np.moveaxis(transfer, 2, 0)
    return np.array([polarization.estimate_k_factor(power(row), axis=(0, 1)) for row in by_rx])
