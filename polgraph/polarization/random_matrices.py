"""What the random mixing models share."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from polgraph._util.arrays import Complexes, power
from polgraph.polarization.array_checks import jones_matrices, samples_first


def assemble(theta_theta: Any, theta_phi: Any, phi_theta: Any, phi_phi: Any) -> Complexes:
    """Matrices (count, 2, 2) from their entries (count,), named [out, in]."""
    return np.stack([theta_theta, theta_phi, phi_theta, phi_phi], axis=-1, dtype=complex).reshape(-1, 2, 2)


def normalised(matrices: Complexes) -> Complexes:
    """Matrices scaled to ‖M‖_F² = 2, which pass on all the power of an unpolarized wave."""
    return matrices * np.sqrt(2 / power(matrices).sum(axis=(-2, -1), keepdims=True))


def paths_to_fit(matrices: ArrayLike) -> Complexes:
    """A user's matrices (..., 2, 2) as one list (count, 2, 2) of at least two."""
    return samples_first(jones_matrices(matrices), None, "matrices", inner=2)


def given_repr(model: Any) -> str:
    """A dataclass's repr without the keys that were not given."""
    keys = ", ".join(f"{name}={value!r}" for name, value in vars(model).items() if value is not None)
    return f"{type(model).__name__}({keys})"
