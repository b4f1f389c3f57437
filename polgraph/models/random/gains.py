"""The gains of the random model's edges."""

import numpy as np

from polgraph.arrays import Flags, Indices, Reals
from polgraph.graph.transfer import REFERENCE_FREQUENCY
from polgraph.models.random.model import DEFAULT_GAIN, RandomModel


def antenna_norm(delay: Reals, exists: Flags, group: Indices) -> Reals:
    """μ·S for each row of edges (runs, rows, N), over all rows of its `group` (rows,), which is sorted."""
    starts = np.flatnonzero(np.diff(group, prepend=-1))
    count, total, inverse_square = (
        np.add.reduceat((exists * values).sum(axis=2), starts, axis=1) for values in (1.0, delay, delay**-2)
    )
    return np.where(count > 0, total / np.maximum(count, 1) * inverse_square, 1.0)[:, group]


def antenna_gain(delay: Reals, norm: Reals) -> Reals:
    """1/√(4π f μ τ² S) at the reference frequency. Its exponent is ½."""
    return 1 / (delay * np.sqrt(4 * np.pi * REFERENCE_FREQUENCY * norm))


def scatterer_gain(model: RandomModel, exists: Flags, delay: Reals, passed_on: Reals) -> Reals:
    """g/n or g/√n for edges (runs, source, target). `passed_on` (runs, N) is each matrix's power gain."""
    count = np.maximum(exists.sum(axis=2, keepdims=True), 1)
    share = exists / (count if model.split == "amplitude" else np.sqrt(count))
    if model.reverberation_time is None:
        return share * (DEFAULT_GAIN if model.gain is None else model.gain)
    weight = np.exp(np.minimum(delay / model.reverberation_time, 600))
    sent = ((share**2 * weight).sum(axis=2) * passed_on).mean(axis=1)
    return share / np.sqrt(np.where(sent > 0, sent, 1.0))[:, None, None]
