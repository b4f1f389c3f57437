"""Capacity and singular values of transfer functions, under a stated normalisation."""

from collections.abc import Iterator

import numpy as np

from polgraph import polarization
from polgraph._util import checks
from polgraph._util.arrays import Complexes, Reals, power
from polgraph.channel import axes

SNR_DB = 10.0
NORMALISATIONS = ("run", "ensemble", "none")


def link_powers(transfer: Complexes) -> Reals:
    """The mean of |H|² over the band, shape (run, rx, tx)."""
    return (
        np.concatenate([np.einsum("nfrt->nrt", power(p)) for p in axes.pieces(transfer)]) / transfer.shape[1]
    )


def capacities(transfer: Complexes, snr_db: float, water_filling: bool, normalisation: str) -> Reals:
    """Capacity in bit/s/Hz, shape (run, frequency)."""
    snr_db = checks.number(snr_db, "snr_db", -300, 300)
    parts = _normalised(transfer, normalisation)
    return np.concatenate(
        [polarization.capacity(part, snr_db, water_filling=water_filling) for part in parts]
    )


def singular_values(transfer: Complexes) -> Reals:
    """Singular values, largest first, shape (run, frequency, mode)."""
    return np.concatenate([np.linalg.svd(piece, compute_uv=False) for piece in axes.pieces(transfer)])


def _normalised(transfer: Complexes, normalisation: str) -> Iterator[Complexes]:
    kind = checks.choice(normalisation, "normalisation", NORMALISATIONS)
    level = link_powers(transfer).mean() if kind == "ensemble" else 1.0
    for piece in axes.pieces(transfer):
        mean = power(piece).mean(axis=(1, 2, 3), keepdims=True) if kind == "run" else level
        yield piece * (1 / np.sqrt(np.where(mean > 0, mean, 1.0)))
