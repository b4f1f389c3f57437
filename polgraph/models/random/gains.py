"""The gains of the random model's edges: equations 5 and 6 of Adeogun and Pedersen (2018)."""

import numpy as np

from polgraph._util.arrays import Flags, Indices, Reals, dot, group_starts, length, power, unit
from polgraph.graph.edge_formulas import REFERENCE_FREQUENCY
from polgraph.graph.mappings import ALTERNATIVE_1
from polgraph.graph.mean_graph import mean_operator
from polgraph.graph.packed import Scatterers
from polgraph.models.random.model import DEFAULT_GAIN, RandomModel
from polgraph.units import SPEED_OF_LIGHT

# Bounces after which the polarization of the tail is taken to have settled. Empirical.
_SETTLING_BOUNCES = 8
# A double overflows above exp(709). This leaves room for the sums that follow.
_MAX_EXPONENT = 600


def antenna_normalization(delay: Reals, exists: Flags, group: Indices) -> Reals:
    """μ·S of equation 6, shape (runs, rows), for edges (runs, rows, N) between antennas and scatterers.

    μ is the mean of the delays τ, and S the sum of τ⁻². Both run over the existing edges of all rows with the
    same number in `group` (rows,), which is sorted. A group without edges gets 1.
    """
    starts = group_starts(group)

    def sum_over_group(values: Reals | float) -> Reals:
        return np.add.reduceat((exists * values).sum(axis=2), starts, axis=1)

    edge_count = sum_over_group(1.0)
    mean_delay = sum_over_group(delay) / np.maximum(edge_count, 1)
    inverse_square_sum = sum_over_group(delay**-2)
    return np.where(edge_count > 0, mean_delay * inverse_square_sum, 1.0)[:, group]


def antenna_gain(delay: Reals, normalization: Reals) -> Reals:
    """1/√(4π f μ τ² S) at the reference frequency, where `normalization` is μ·S. It falls as f^−½."""
    return 1 / (delay * np.sqrt(4 * np.pi * REFERENCE_FREQUENCY * normalization))


def scatterer_gain(
    model: RandomModel, exists: Flags, scatterers: Scatterers, phase_per_entry: Flags
) -> Reals:
    """The gains g/n or g/√n (runs, source, target) between scatterers, and 0 where no edge `exists`.

    n is the source's out-degree. `phase_per_entry` (N,) marks the scatterers with a random phase on each
    entry of their matrix.
    """
    out_degree = np.maximum(exists.sum(axis=2, keepdims=True), 1)
    share = exists / (out_degree if model.split == "amplitude" else np.sqrt(out_degree))
    if model.reverberation_time is None:
        return share * (DEFAULT_GAIN if model.gain is None else model.gain)

    # A tail exp(−t/T) sustains itself if the power that a scatterer sends on, with each edge weighted by
    # exp(τ/T), is 1 on average. That power goes as g², so find it for g = 1 and divide by its root.
    displacement = scatterers.position[:, None] - scatterers.position[:, :, None]
    exponent = length(displacement) / SPEED_OF_LIGHT / float(model.reverberation_time)
    weights = share**2 * np.exp(np.minimum(exponent, _MAX_EXPONENT))
    if model.mapping == ALTERNATIVE_1:
        # A matrix M passes on ‖M‖_F²/2 of an unpolarized wave's power.
        power_sent = weights.sum(axis=2) * power(scatterers.matrix).sum(axis=(2, 3)) / 2
    else:
        operator = mean_operator(model.mapping, scatterers, phase_per_entry)
        power_sent = _power_sent_alternative_2(weights, unit(displacement), operator)
    mean_power_sent = power_sent.mean(axis=1)
    return share / np.sqrt(np.where(mean_power_sent > 0, mean_power_sent, 1.0))[:, None, None]


def _power_sent_alternative_2(weights: Reals, k: Reals, operator: Reals) -> Reals:
    """The weighted power (runs, N) that each scatterer sends on, for a unit of power that arrives.

    `weights` are (runs, source, target), and `k` (runs, source, target, 3) the edges' directions. `operator`
    (runs, N, 9, 9) takes the 3×3 coherency matrix that arrives at a scatterer to the one that leaves, Y.

    An edge carries only the field across it, so the answer depends on the polarization of the tail. In a low
    room that turns vertical, and loses less than isotropic directions would suggest. It is found by power
    iteration: start unpolarized, bounce, and scale what arrives at each scatterer back to unit power.
    """
    runs, count = weights.shape[:2]
    unpolarized = np.eye(3) / 3
    arriving = np.broadcast_to(unpolarized, (runs, count, 3, 3))
    for _ in range(_SETTLING_BOUNCES):
        leaving = (operator @ arriving.reshape(runs, count, 9, 1)).reshape(arriving.shape)
        y_k = k @ leaving.mT
        k_y = k @ leaving
        radial_power = dot(y_k, k)
        transverse_power = np.trace(leaving, axis1=2, axis2=3)[..., None] - radial_power
        power_sent = (weights * transverse_power).sum(axis=2)

        # A target collects Σ weight·(I − kkᵀ)·Y·(I − kkᵀ) over its edges. The product is multiplied out, as
        # Y − k·(kᵀY − (kᵀYk)·kᵀ) − (Yk)·kᵀ, so that no 3×3 matrix is stored for each edge.
        weighted_k = (weights[..., None] * k).swapaxes(1, 2)
        collected = (weights.mT @ leaving.reshape(runs, count, 9)).reshape(arriving.shape)
        left_term = weighted_k.mT @ (k_y - radial_power[..., None] * k).swapaxes(1, 2)
        right_term = y_k.swapaxes(1, 2).mT @ weighted_k
        collected -= left_term + right_term

        collected_power = np.trace(collected, axis1=2, axis2=3)[..., None, None]
        is_reached = collected_power > 0
        arriving = np.where(is_reached, collected / np.where(is_reached, collected_power, 1.0), unpolarized)
    return power_sent
