"""The two ways to join an edge's θ/φ basis to a scatterer's state."""

import numpy as np

from polgraph._util.arrays import Complexes, Flags, Reals, power
from polgraph.errors import PolgraphError
from polgraph.polarization.bases import basis

ALTERNATIVE_1, ALTERNATIVE_2 = "alternative-1", "alternative-2"
STATE_SIZE = {ALTERNATIVE_1: 2, ALTERNATIVE_2: 3}


def mapping_matrix(mapping: str, directions: Reals) -> Reals:
    """Q, shape (..., d, 2), on edges that travel along `directions` (..., 3)."""
    if mapping == ALTERNATIVE_2:
        return basis(directions)
    return np.broadcast_to(np.eye(2), (*directions.shape[:-1], 2, 2))


def to_state(mapping: str, directions: Reals, jones: Complexes) -> Complexes:
    """Q·jones for rows of Jones vectors (..., K, 2) on edges along `directions` (..., 3)."""
    if mapping == ALTERNATIVE_1:
        return jones
    frame = mapping_matrix(mapping, directions)[..., None, :, :]
    return frame[..., 0] * jones[..., :1] + frame[..., 1] * jones[..., 1:]


def carried(mapping: str, directions: Reals, states: Complexes) -> Complexes:
    """Q·Qᵀ·states for columns (..., d, n): the part that an edge along `directions` can carry."""
    if mapping == ALTERNATIVE_1:
        return states
    radial = sum(directions[..., axis, None] * states[..., axis, :] for axis in range(3))
    return states - directions[..., :, None] * np.asarray(radial)[..., None, :]


def state_matrix(mapping: str, matrix: Complexes, spatial: Flags, azimuth: Reals) -> Complexes:
    """P, shape (..., d, d), from scatterers' own matrices.

    `matrix` is (..., 2, 2), or (..., 3, 3) with each 2×2 one in the upper left corner and
    `spatial` marking the true 3×3 ones. `azimuth` is in radians.
    """
    if mapping == ALTERNATIVE_1:
        if matrix.shape[-1] == 3:
            raise PolgraphError(
                "A scatterer has a 3×3 mixing matrix, but 'alternative-1' mixes θ and φ only. "
                "Use mapping = 'alternative-2', or a 2×2 matrix."
            )
        return matrix
    lifted = lift(matrix[..., :2, :2], azimuth) * lift_scale(matrix[..., :2, :2])[..., None, None]
    return lifted if matrix.shape[-1] == 2 else np.where(spatial[..., None, None], matrix, lifted)


def lift(matrix: Complexes, azimuth: Reals) -> Complexes:
    """L = M_θθ vvᵀ + M_θφ vhᵀ + M_φθ hvᵀ + M_φφ (I − vvᵀ), with v = −z and h across the azimuth."""
    h = np.stack([-np.sin(azimuth), np.cos(azimuth)], axis=-1)
    lifted = np.zeros((*np.broadcast_shapes(matrix.shape[:-2], h.shape[:-1]), 3, 3), dtype=complex)
    lifted[..., 2, 2] = matrix[..., 0, 0]
    lifted[..., 2, :2] = -matrix[..., 0, 1, None] * h
    lifted[..., :2, 2] = -matrix[..., 1, 0, None] * h
    lifted[..., 0, 0] = lifted[..., 1, 1] = matrix[..., 1, 1]
    return lifted


def lift_scale(matrix: Complexes) -> Reals:
    """1.5·‖M‖/‖L‖, which gives both alternatives the same mean power per bounce."""
    entries = power(matrix)
    own = entries[..., 0, 0] + entries[..., 0, 1] + entries[..., 1, 0] + entries[..., 1, 1]
    lifted = own + entries[..., 1, 1]
    return 1.5 * np.sqrt(own / np.where(lifted > 0, lifted, 1.0))
