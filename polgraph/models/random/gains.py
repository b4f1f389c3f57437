"""The gains of the random model's edges."""

import numpy as np

from polgraph._util.arrays import Flags, Indices, Reals, dot, group_starts, length, power, unit
from polgraph.graph.edge_formulas import REFERENCE_FREQUENCY
from polgraph.graph.mappings import ALTERNATIVE_1
from polgraph.graph.mean_graph import mean_operator
from polgraph.graph.packed import Scatterers
from polgraph.models.random.model import DEFAULT_GAIN, RandomModel
from polgraph.units import SPEED_OF_LIGHT

_SETTLING_BOUNCES = 8


def antenna_norm(delay: Reals, exists: Flags, group: Indices) -> Reals:
    """μ·S for each row of edges (runs, rows, N), over all rows of its `group` (rows,), which is sorted."""
    starts = group_starts(group)
    count, total, inverse_square = (
        np.add.reduceat((exists * values).sum(axis=2), starts, axis=1) for values in (1.0, delay, delay**-2)
    )
    return np.where(count > 0, total / np.maximum(count, 1) * inverse_square, 1.0)[:, group]


def antenna_gain(delay: Reals, norm: Reals) -> Reals:
    """1/√(4π f μ τ² S) at the reference frequency. Its exponent is ½."""
    return 1 / (delay * np.sqrt(4 * np.pi * REFERENCE_FREQUENCY * norm))


def scatterer_gain(model: RandomModel, exists: Flags, nodes: Scatterers, by_entry: Flags) -> Reals:
    """g/n or g/√n for edges (runs, source, target)."""
    count = np.maximum(exists.sum(axis=2, keepdims=True), 1)
    share = exists / (count if model.split == "amplitude" else np.sqrt(count))
    if model.reverberation_time is None:
        return share * (DEFAULT_GAIN if model.gain is None else model.gain)
    step = nodes.position[:, None] - nodes.position[:, :, None]
    weights = share**2 * np.exp(np.minimum(length(step) / SPEED_OF_LIGHT / model.reverberation_time, 600))
    if model.mapping == ALTERNATIVE_1:
        sent = weights.sum(axis=2) * power(nodes.matrix).sum(axis=(2, 3)) / 2
    else:
        sent = _sent_in_space(weights, unit(step), mean_operator(model.mapping, nodes, by_entry))
    mean = sent.mean(axis=1)
    return share / np.sqrt(np.where(mean > 0, mean, 1.0))[:, None, None]


def _sent_in_space(weights: Reals, k: Reals, operator: Reals) -> Reals:
    """The weighted power (runs, N) that each scatterer sends on under Alternative 2.

    An edge carries only the field across it, so this depends on the tail's own polarization. In a low
    room that turns vertical, and loses less than isotropic directions would suggest.
    """
    arriving = np.broadcast_to(np.eye(3) / 3, (*weights.shape[:2], 3, 3))
    for _ in range(_SETTLING_BOUNCES):
        leaving = (operator @ arriving.reshape(*weights.shape[:2], 9, 1)).reshape(arriving.shape)
        rows, columns = k @ leaving.mT, k @ leaving
        radial = dot(rows, k)
        sent = (weights * (np.trace(leaving, axis1=2, axis2=3)[..., None] - radial)).sum(axis=2)
        # Σ weight·(I − kkᵀ)·Y·(I − kkᵀ) over each target's edges.
        weighted = (weights[..., None] * k).swapaxes(1, 2)
        total = (weights.mT @ leaving.reshape(*weights.shape[:2], 9)).reshape(arriving.shape)
        total -= (
            weighted.mT @ (columns - radial[..., None] * k).swapaxes(1, 2) + rows.swapaxes(1, 2).mT @ weighted
        )
        trace = np.trace(total, axis1=2, axis2=3)[..., None, None]
        arriving = np.where(trace > 0, total / np.where(trace > 0, trace, 1.0), np.eye(3) / 3)
    return sent
