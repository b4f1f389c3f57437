"""Jones vectors, Stokes vectors and Mueller matrices.

A Jones vector is (E_θ, E_φ), with time dependence exp(+jωt). Handedness is IEEE's:
right-hand circular is (1, −j)/√2, and has S₃ = +1.
"""

import numpy as np
from numpy.typing import ArrayLike

from polgraph._util import checks
from polgraph._util.arrays import Complexes, Reals, power
from polgraph.errors import PolgraphError, about
from polgraph.polarization.array_checks import (
    Axis,
    divide_quietly,
    jones_matrices,
    jones_vectors,
    samples_first,
    with_last_axes,
)

# Single precision, or six printed digits, may leave a degree of polarization this far from 1.
_DEGREE_TOLERANCE = 1e-5
# Powers below this are about to underflow, and have too few digits to be held to that tolerance.
_UNDERFLOW_POWER = 1e-300

_SQRT_HALF = 0.5**0.5
# The two states of each basis, as Jones vectors.
_BASIS_STATES = {
    "linear": ((1, 0), (0, 1)),
    "slant": ((_SQRT_HALF, _SQRT_HALF), (_SQRT_HALF, -_SQRT_HALF)),
    "circular": ((_SQRT_HALF, -1j * _SQRT_HALF), (_SQRT_HALF, 1j * _SQRT_HALF)),
}


def stokes(jones: ArrayLike) -> Reals:
    """The Stokes vectors of fields::

        S₀ = |E_θ|² + |E_φ|²,  S₁ = |E_θ|² − |E_φ|²,  S₂ + jS₃ = 2 E_θ E_φ*

    Parameters
    ----------
    jones : array_like, shape (..., 2)
        Jones vectors (E_θ, E_φ).

    Returns
    -------
    ndarray, shape (..., 4)
        (S₀, S₁, S₂, S₃). S₁ > 0 leans to θ̂, S₂ > 0 to θ̂ + φ̂, and S₃ > 0 is right-handed (IEEE, exp(+jωt)).

    Examples
    --------
    >>> stokes([1, -1j]).tolist()
    [2.0, 0.0, 0.0, 2.0]
    """
    field = jones_vectors(jones)
    theta_power = power(field[..., 0])
    phi_power = power(field[..., 1])
    cross_term = 2 * field[..., 0] * field[..., 1].conj()
    parameters = [theta_power + phi_power, theta_power - phi_power, cross_term.real, cross_term.imag]
    return np.stack(parameters, axis=-1) + 0.0  # Adding 0 turns −0 into +0.


def jones(stokes: ArrayLike) -> Complexes:
    """The fields of fully polarized states.

    Parameters
    ----------
    stokes : array_like, shape (..., 4)
        Stokes vectors whose degree of polarization is 1.

    Returns
    -------
    ndarray of complex, shape (..., 2)
        Jones vectors (E_θ, E_φ). A Stokes vector has no common phase, so the stronger component is made
        real and positive.
    """
    vectors = stokes_vectors(stokes)
    degree = np.asarray(degree_of_polarization(vectors))
    if (degree < 1 - _DEGREE_TOLERANCE).any():
        raise PolgraphError(
            f"stokes holds a wave whose degree of polarization is {np.nanmin(degree):.6g}, which has no "
            "Jones vector. For its polarized part, replace S0 by the length of (S1, S2, S3)."
        )
    s0, s1, s2, s3 = np.moveaxis(vectors, -1, 0)
    # The weaker component follows from S₂ + jS₃ = 2 E_θ E_φ*, since S₀ − |S₁| would lose it to rounding.
    stronger = np.sqrt((s0 + np.abs(s1)) / 2)
    weaker = (s2 + 1j * s3) / np.where(stronger > 0, 2 * stronger, 1.0)
    theta_is_stronger = s1 >= 0
    e_theta = np.where(theta_is_stronger, stronger, weaker)
    e_phi = np.where(theta_is_stronger, weaker.conj(), stronger)
    return np.stack([e_theta, e_phi], axis=-1)


def degree_of_polarization(stokes: ArrayLike) -> Reals:
    """The share of the power that is polarized, √(S₁² + S₂² + S₃²)/S₀.

    One Jones vector is always fully polarized: average the Stokes vectors of an ensemble first.

    Parameters
    ----------
    stokes : array_like, shape (..., 4)
        Stokes vectors.

    Returns
    -------
    ndarray, shape (...)
        From 0 to 1, or NaN where there is no power.

    Examples
    --------
    >>> float(degree_of_polarization(stokes([[3, 0], [0, 1]]).mean(axis=0)))
    0.8
    """
    vectors = stokes_vectors(stokes)
    return np.minimum(divide_quietly(_polarized_power(vectors), vectors[..., 0]), 1.0)


def mueller(matrices: ArrayLike, *, axis: Axis = None) -> Reals:
    """The Mueller matrix of an ensemble of Jones matrices.

    It turns the Stokes vector going in into the mean Stokes vector coming out.

    Parameters
    ----------
    matrices : array_like, shape (..., 2, 2)
        Jones matrices, [out, in].
    axis : int or tuple of int, optional
        The axes to average over. The default is all the leading ones, and `()` gives each matrix its own.

    Returns
    -------
    ndarray, shape (..., 4, 4)
        Mueller matrices [out, in], over the leading axes that remain.
    """
    ensemble = samples_first(jones_matrices(matrices), axis, "matrices", sample_ndim=2, min_count=1)

    def mean_response(state: tuple[complex, complex]) -> Reals:
        return stokes(ensemble @ np.array(state)).mean(axis=0)

    # The map is linear in the Stokes vector, so four probes fix it, as in a polarimeter. They are
    # (1, 1, 0, 0), (1, −1, 0, 0), (1, 0, 1, 0) and (1, 0, 0, 1).
    theta = mean_response(_BASIS_STATES["linear"][0])
    phi = mean_response(_BASIS_STATES["linear"][1])
    slant = mean_response(_BASIS_STATES["slant"][0])
    right = mean_response(_BASIS_STATES["circular"][0])
    unpolarized = (theta + phi) / 2
    return np.stack([unpolarized, theta - unpolarized, slant - unpolarized, right - unpolarized], axis=-1)


def change_basis(jones: ArrayLike, to: str, *, source: str = "linear") -> Complexes:
    """The components of fields in another basis. Every other function here takes the linear one.

    Parameters
    ----------
    jones : array_like, shape (..., 2)
        The components in the basis `source`.
    to, source : {"linear", "slant", "circular"}
        The new and the old basis. "linear" is (θ̂, φ̂), "slant" is (+45°, −45°) = (θ̂ ± φ̂)/√2, and
        "circular" is (right, left) = (θ̂ ∓ jφ̂)/√2.

    Returns
    -------
    ndarray of complex, shape (..., 2)
        The components in the basis `to`.

    Examples
    --------
    >>> abs(change_basis([1, -1j], "circular")).round(3).tolist()
    [1.414, 0.0]
    """
    return jones_vectors(jones) @ _basis_change(to, source).T


def change_matrix_basis(matrices: ArrayLike, to: str, *, source: str = "linear") -> Complexes:
    """Jones matrices with both their input and their output in another basis.

    Parameters
    ----------
    matrices : array_like, shape (..., 2, 2)
        The matrices in the basis `source`, [out, in].
    to, source : {"linear", "slant", "circular"}
        The new and the old basis, as in `change_basis`.

    Returns
    -------
    ndarray of complex, shape (..., 2, 2)
        The matrices in the basis `to`.
    """
    change = _basis_change(to, source)
    return change @ jones_matrices(matrices) @ change.conj().T


def stokes_vectors(value: ArrayLike, name: str = "stokes") -> Reals:
    """`value` as Stokes vectors (..., 4) that a wave can have."""
    vectors = with_last_axes(checks.reals(value, name), (4,), name)
    is_impossible = _polarized_power(vectors) > vectors[..., 0] * (1 + _DEGREE_TOLERANCE) + _UNDERFLOW_POWER
    if is_impossible.any():
        raise PolgraphError(
            f"{name} holds {vectors[is_impossible][0].tolist()}, which no wave has. "
            "S0 comes first, and must be at least the length of (S1, S2, S3)."
        )
    return vectors


def sphere_points(value: ArrayLike, name: str = "stokes") -> Reals:
    """Points (..., 3) on the Poincaré sphere of Stokes vectors (..., 4); zero where nothing is polarized."""
    vectors = stokes_vectors(value, name)
    polarized_power = _polarized_power(vectors)[..., None]
    return vectors[..., 1:] / np.where(polarized_power > 0, polarized_power, 1.0)


def _polarized_power(vectors: Reals) -> Reals:
    """The length of (S₁, S₂, S₃) in Stokes vectors (..., 4)."""
    # hypot, because the squares of the powers in a long profile's tail would underflow.
    return np.hypot(np.hypot(vectors[..., 1], vectors[..., 2]), vectors[..., 3])


def _basis_change(to: str, source: str) -> Complexes:
    """The unitary 2×2 matrix from components in the basis `source` to those in the basis `to`."""
    with about("to"):
        new_states = np.array(_BASIS_STATES[checks.choice(to, "the basis", _BASIS_STATES)])
    old_states = np.array(_BASIS_STATES[checks.choice(source, "source", _BASIS_STATES)])
    return new_states.conj() @ old_states.T
