"""Jones vectors, Stokes vectors and Mueller matrices.

A Jones vector is (E_θ, E_φ), with time dependence exp(+jωt). Handedness is IEEE's:
right-hand circular is (1, −j)/√2, and has S₃ = +1.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from polgraph._util import checks
from polgraph._util.arrays import Complexes, Reals, power
from polgraph.errors import PolgraphError
from polgraph.polarization.array_checks import (
    Axis,
    ending_in,
    jones_matrices,
    jones_vectors,
    ratio,
    samples_first,
)

# Single precision, or six printed digits, may leave a degree of polarization this far from 1.
_SLACK = 1e-5
_HALF = 0.5**0.5
# The two states of each basis, as Jones vectors.
_STATES = {
    "linear": ((1, 0), (0, 1)),
    "slant": ((_HALF, _HALF), (_HALF, -_HALF)),
    "circular": ((_HALF, -1j * _HALF), (_HALF, 1j * _HALF)),
}


def stokes(jones: ArrayLike) -> Reals:
    """Stokes vectors (..., 4) of Jones vectors (..., 2) = (E_θ, E_φ).

        S₀ = |E_θ|² + |E_φ|²,  S₁ = |E_θ|² − |E_φ|²,  S₂ + jS₃ = 2 E_θ E_φ*

    S₁ > 0 leans to θ̂, S₂ > 0 to θ̂ + φ̂, and S₃ > 0 is right-handed (IEEE, exp(+jωt)).

    >>> stokes([1, -1j]).tolist()
    [2.0, 0.0, 0.0, 2.0]
    """
    field = jones_vectors(jones)
    theta, phi = power(field[..., 0]), power(field[..., 1])
    cross = 2 * field[..., 0] * field[..., 1].conj()
    return np.stack([theta + phi, theta - phi, cross.real, cross.imag], axis=-1) + 0.0


def jones(stokes: ArrayLike) -> Complexes:
    """Jones vectors (..., 2) of fully polarized Stokes vectors (..., 4).

    A Stokes vector has no common phase, so the stronger component is made real and positive.
    """
    vectors = stokes_vectors(stokes)
    degree = np.asarray(degree_of_polarization(vectors))
    if (degree < 1 - _SLACK).any():
        raise PolgraphError(
            f"stokes holds a wave whose degree of polarization is {np.nanmin(degree):.6g}, which has no "
            "Jones vector. For its polarized part, replace S0 by the length of (S1, S2, S3)."
        )
    total, linear, slant, circular = np.moveaxis(vectors, -1, 0)
    strong = np.sqrt((total + np.abs(linear)) / 2)
    weak = (slant + 1j * circular) / np.where(strong > 0, 2 * strong, 1.0)
    return np.stack([np.where(linear >= 0, strong, weak), np.where(linear >= 0, weak.conj(), strong)], -1)


def degree_of_polarization(stokes: ArrayLike) -> Reals:
    """√(S₁² + S₂² + S₃²)/S₀, shape (...), of Stokes vectors (..., 4). NaN where there is no power.

    One Jones vector is always fully polarized: average the Stokes vectors of an ensemble first.

    >>> float(degree_of_polarization(stokes([[3, 0], [0, 1]]).mean(axis=0)))
    0.8
    """
    vectors = stokes_vectors(stokes)
    return np.minimum(ratio(_polarized_power(vectors), vectors[..., 0]), 1.0)


def mueller(matrices: ArrayLike, *, axis: Axis = None) -> Reals:
    """The Mueller matrix (..., 4, 4) of an ensemble of Jones matrices (..., 2, 2), both [out, in].

    It turns the Stokes vector going in into the mean Stokes vector coming out. The mean is over
    `axis`: by default all the leading axes, while `axis=()` gives each matrix its own.
    """
    ensemble = samples_first(jones_matrices(matrices), axis, "matrices", inner=2, least=1)
    probes = (*_STATES["linear"], _STATES["slant"][0], _STATES["circular"][0])
    theta, phi, slant, right = (stokes(ensemble @ np.array(probe)).mean(axis=0) for probe in probes)
    unpolarized = (theta + phi) / 2
    return np.stack([unpolarized, theta - unpolarized, slant - unpolarized, right - unpolarized], axis=-1)


def change_basis(jones: ArrayLike, to: str, *, source: str = "linear") -> Complexes:
    """The components (..., 2) in the basis `to` of fields given in the basis `source`.

    "linear" is (θ̂, φ̂); "slant" is (+45°, −45°) = (θ̂ ± φ̂)/√2; "circular" is
    (right, left) = (θ̂ ∓ jφ̂)/√2. Every other function here takes the linear basis.
    """
    return jones_vectors(jones) @ _change(to, source).T


def change_matrix_basis(matrices: ArrayLike, to: str, *, source: str = "linear") -> Complexes:
    """Jones matrices (..., 2, 2) with both their input and output in the basis `to`; see `change_basis`."""
    change = _change(to, source)
    return change @ jones_matrices(matrices) @ change.conj().T


def stokes_vectors(value: Any, name: str = "stokes") -> Reals:
    """Checked Stokes vectors (..., 4) that a wave can have."""
    vectors = ending_in(checks.reals(value, name), (4,), name)
    impossible = _polarized_power(vectors) > vectors[..., 0] * (1 + _SLACK) + 1e-300
    if impossible.any():
        raise PolgraphError(
            f"{name} holds {vectors[impossible][0].tolist()}, which no wave has. "
            "S0 comes first, and must be at least the length of (S1, S2, S3)."
        )
    return vectors


def sphere_points(value: Any, name: str = "stokes") -> Reals:
    """Points (..., 3) on the Poincaré sphere of Stokes vectors; zero where nothing is polarized."""
    vectors = stokes_vectors(value, name)
    size = _polarized_power(vectors)[..., None]
    return vectors[..., 1:] / np.where(size > 0, size, 1.0)


def _polarized_power(vectors: Reals) -> Reals:
    # hypot, because the squares of the powers in a long profile's tail would underflow.
    return np.hypot(np.hypot(vectors[..., 1], vectors[..., 2]), vectors[..., 3])


def _change(to: str, source: str) -> Complexes:
    new = np.array(_STATES[checks.choice(to, "the basis", _STATES)])
    old = np.array(_STATES[checks.choice(source, "source", _STATES)])
    return new.conj() @ old.T
