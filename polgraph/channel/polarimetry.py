"""What a dual-polarized receiver sees of each transmit port, and how each link fades."""

from typing import Any

import numpy as np

from polgraph import polarization
from polgraph._util.arrays import Complexes, Reals, power
from polgraph.channel import axes, delay, ports
from polgraph.errors import PolgraphError


def jones(transfer: Complexes, names: tuple[str, ...], rx: ports.PortChoice) -> Complexes:
    """H at the two receive ports that stand for θ and φ, shape (run, frequency, tx, 2)."""
    first, second = ports.branches(names, rx, "rx")
    if len(first) + len(second) > 2:
        raise PolgraphError(f"rx is {rx!r:.80}, but a polarization state is that of just two ports.")
    return ports.take(transfer, first + second, list(range(transfer.shape[3]))).swapaxes(2, 3)


def kappas(fields: Complexes) -> Reals:
    """The Fisher concentration of each transmit port's states."""
    return np.array([polarization.estimate_kappa(polarization.stokes(port)) for port in _each_port(fields)])


def degrees(fields: Complexes, against_delay: bool) -> Reals:
    """The degree of polarization over runs, shape (delay, tx), or over the band too, shape (tx,)."""
    if against_delay and len(fields) < 2:
        raise PolgraphError(
            "At each delay, one run alone is always fully polarized. Use many runs or measured positions."
        )
    parts = (delay.impulse(piece) if against_delay else piece for piece in axes.pieces(fields))
    total: Any = sum(polarization.stokes(part).sum(axis=0) for part in parts)
    return polarization.degree_of_polarization(total if against_delay else total.sum(axis=0))


def power_correlations(fields: Complexes) -> Reals:
    """The correlation of the two branches' powers, for each transmit port."""
    powers = (power(port) for port in _each_port(fields))
    return np.array([polarization.power_correlation(both[..., 0], both[..., 1]) for both in powers])


def k_factors(transfer: Complexes) -> Reals:
    """The linear Ricean K of each link, shape (rx, tx)."""
    return np.array([polarization.estimate_k_factor(power(row), axis=(0, 1)) for row in _each_port(transfer)])


def _each_port(values: Complexes) -> Complexes:
    return np.moveaxis(values, 2, 0)
