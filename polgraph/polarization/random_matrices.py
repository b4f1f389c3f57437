"""What the random mixing models share: building, scaling and checking their Jones matrices."""

import numpy as np
from numpy.typing import ArrayLike

from polgraph._util.arrays import Complexes, power
from polgraph.polarization.array_checks import jones_matrices, samples_first


def matrices_from_entries(
    *, theta_theta: ArrayLike, theta_phi: ArrayLike, phi_theta: ArrayLike, phi_phi: ArrayLike
) -> Complexes:
    """Matrices (count, 2, 2) from their entries (count,), which are named [out, in]."""
    return np.stack([theta_theta, theta_phi, phi_theta, phi_phi], axis=-1, dtype=complex).reshape(-1, 2, 2)


def normalise_power(matrices: Complexes) -> Complexes:
    """Scale matrices (..., 2, 2) to ‖M‖_F² = 2, so that they pass on all the power of an unpolarized wave."""
    return matrices * np.sqrt(2 / power(matrices).sum(axis=(-2, -1), keepdims=True))


def paths_to_fit(matrices: ArrayLike) -> Complexes:
    """A user's matrices (..., 2, 2) as one list (count, 2, 2) of at least two."""
    return samples_first(jones_matrices(matrices), None, "matrices", sample_ndim=2)


def repr_of_given_fields(model: object) -> str:
    """A dataclass's repr without the fields that are None."""
    arguments = ", ".join(f"{name}={value!r}" for name, value in vars(model).items() if value is not None)
    return f"{type(model).__name__}({arguments})"
