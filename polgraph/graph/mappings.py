"""The two ways to join an edge's θ/φ basis to a scatterer's state.

A scatterer holds a state of d components, and mixes it with a d×d matrix P. An edge carries a Jones vector
in the θ/φ basis of its direction k. Its mapping Q (d×2) takes that to the state, and Qᵀ takes it back.

- Alternative 1 has d = 2 and Q = I: θ stays θ and φ stays φ, however sharply the path turns.
- Alternative 2 has d = 3 and Q = U(k) = [θ̂ φ̂]: the state is the field's x, y and z parts.
"""

import numpy as np

from polgraph._util.arrays import Complexes, Flags, Reals, power
from polgraph.errors import PolgraphError
from polgraph.polarization.bases import basis

ALTERNATIVE_1 = "alternative-1"
ALTERNATIVE_2 = "alternative-2"
STATE_SIZE = {ALTERNATIVE_1: 2, ALTERNATIVE_2: 3}


def mapping_matrix(mapping: str, directions: Reals) -> Reals:
    """Q, shape (..., d, 2), on edges that travel along `directions` (..., 3)."""
    if mapping == ALTERNATIVE_2:
        return basis(directions)
    return np.broadcast_to(np.eye(2), (*directions.shape[:-1], 2, 2))


def to_state(mapping: str, directions: Reals, jones: Complexes) -> Complexes:
    """Q·jones, shape (..., K, d), for K Jones vectors (..., K, 2) on edges along `directions` (..., 3)."""
    if mapping == ALTERNATIVE_1:
        return jones
    q = mapping_matrix(mapping, directions)[..., None, :, :]
    return q[..., 0] * jones[..., :1] + q[..., 1] * jones[..., 1:]


def transverse_part(mapping: str, directions: Reals, states: Complexes) -> Complexes:
    """Q·Qᵀ·states: the part of the columns `states` (..., d, n) that edges along `directions` can carry."""
    if mapping == ALTERNATIVE_1:
        return states
    # U·Uᵀ = I − k·kᵀ, so it is enough to take out the radial part, with no need for θ̂ and φ̂.
    radial = np.asarray(sum(directions[..., axis, None] * states[..., axis, :] for axis in range(3)))
    return states - directions[..., :, None] * radial[..., None, :]


def state_matrix(mapping: str, matrix: Complexes, spatial: Flags, azimuth: Reals) -> Complexes:
    """P, shape (..., d, d), from the scatterers' own matrices and their `azimuth` (...) in radians.

    `matrix` is (..., 2, 2) where all of them are 2×2. Otherwise it is (..., 3, 3), with each 2×2 one in the
    upper left corner, and `spatial` (...) marks the true 3×3 ones, which are taken as they are.
    """
    all_are_2x2 = matrix.shape[-1] == 2
    if mapping == ALTERNATIVE_1:
        if not all_are_2x2:
            raise PolgraphError(
                "A scatterer has a 3×3 mixing matrix, but 'alternative-1' mixes θ and φ only. "
                "Use mapping = 'alternative-2', or a 2×2 matrix."
            )
        return matrix
    corner = matrix[..., :2, :2]
    lifted = _lift(corner, azimuth) * lift_scale(corner)[..., None, None]
    if all_are_2x2:
        return lifted
    return np.where(spatial[..., None, None], matrix, lifted)


def _lift(matrix: Complexes, azimuth: Reals) -> Complexes:
    """The 3×3 matrix L that mixes the vertical and horizontal parts of a field as the 2×2 M mixes θ and φ.

        L = M_θθ·vvᵀ + M_θφ·vhᵀ + M_φθ·hvᵀ + M_φφ·(I − vvᵀ)

    v = −ẑ and h = (−sin α, cos α, 0) are θ̂ and φ̂ on the horizon, at the scatterer's azimuth α.
    """
    horizontal = np.stack([-np.sin(azimuth), np.cos(azimuth)], axis=-1)  # The x and y of h.
    leading_shape = np.broadcast_shapes(matrix.shape[:-2], horizontal.shape[:-1])
    lifted = np.zeros((*leading_shape, 3, 3), dtype=complex)
    lifted[..., 2, 2] = matrix[..., 0, 0]
    lifted[..., 2, :2] = -matrix[..., 0, 1, None] * horizontal
    lifted[..., :2, 2] = -matrix[..., 1, 0, None] * horizontal
    lifted[..., 0, 0] = matrix[..., 1, 1]
    lifted[..., 1, 1] = matrix[..., 1, 1]
    return lifted


def lift_scale(matrix: Complexes) -> Reals:
    """1.5·‖M‖/‖L‖ in the Frobenius norm, which gives both alternatives the same mean power per bounce.

    Of an unpolarized wave, M passes on the share ‖M‖²/2. Over isotropic directions L passes on ‖L‖²/3, and
    the next edge carries the transverse 2/3 of that. The two are equal when L is scaled by this factor.
    """
    entry_power = power(matrix)
    squared_norm = (
        entry_power[..., 0, 0] + entry_power[..., 0, 1] + entry_power[..., 1, 0] + entry_power[..., 1, 1]
    )
    # M_φφ stands in L twice, once for x and once for y.
    lifted_squared_norm = squared_norm + entry_power[..., 1, 1]
    return 1.5 * np.sqrt(squared_norm / np.where(lifted_squared_norm > 0, lifted_squared_norm, 1.0))
