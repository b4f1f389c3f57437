"""Link powers, capacity and singular values of transfer functions H (run, frequency, rx, tx)."""

from collections.abc import Iterator

import numpy as np

from polgraph import polarization
from polgraph._util import checks
from polgraph._util.arrays import Complexes, Reals, power
from polgraph.channel.batches import batches

# The default SNR of every capacity.
SNR_DB = 10.0
# Far beyond any real link, and far from where the linear SNR would overflow.
_MAX_SNR_DB = 300
_NORMALISATIONS = ("run", "ensemble", "none")


def link_powers(transfer: Complexes) -> Reals:
    """The mean of |H|² over the band, shape (run, rx, tx)."""
    band_sums = [np.einsum("nfrt->nrt", power(batch)) for batch in batches(transfer)]
    return np.concatenate(band_sums) / transfer.shape[1]


def capacities(transfer: Complexes, snr_db: float, water_filling: bool, normalisation: str) -> Reals:
    """The Shannon capacity in bit/s/Hz, shape (run, frequency). See `Channel.capacity` for the options."""
    snr_db = checks.number(snr_db, "snr_db", -_MAX_SNR_DB, _MAX_SNR_DB)
    batch_capacities = [
        polarization.capacity(batch, snr_db, water_filling=water_filling)
        for batch in _normalised_batches(transfer, normalisation)
    ]
    return np.concatenate(batch_capacities)


def singular_values(transfer: Complexes) -> Reals:
    """The singular values of H, largest first, shape (run, frequency, mode)."""
    return np.concatenate([np.linalg.svd(batch, compute_uv=False) for batch in batches(transfer)])


def _normalised_batches(transfer: Complexes, normalisation: str) -> Iterator[Complexes]:
    """Batches of H, scaled to a mean |H|² of 1 in each "run", over the "ensemble", or not at all."""
    normalisation = checks.choice(normalisation, "normalisation", _NORMALISATIONS)
    mean_power = link_powers(transfer).mean() if normalisation == "ensemble" else 1.0
    for batch in batches(transfer):
        if normalisation == "run":
            mean_power = power(batch).mean(axis=(1, 2, 3), keepdims=True)
        # A channel with no power stays zero.
        scale = 1 / np.sqrt(np.where(mean_power > 0, mean_power, 1.0))
        yield batch * scale
