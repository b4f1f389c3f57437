"""Polarization ellipses to and from Jones vectors, and a Jones matrix as two of them (Yin et al. 2015)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from polgraph._util import checks
from polgraph._util.arrays import Complexes, Reals
from polgraph.errors import PolgraphError
from polgraph.polarization.array_checks import (
    common_shape,
    divide_quietly,
    jones_matrices,
    jones_vectors,
    reals_within,
)
from polgraph.polarization.stokes import stokes

# Where the 180° of tilt begin for each column of a matrix, so that they are centred on its co-polar axis.
LOWEST_TILT_DEG = {"theta": 0.0, "phi": -90.0}
# A Stokes parameter below this share of the power is rounding noise: about ten times a double's precision.
_ROUNDING_SHARE = 2e-15


@dataclass(frozen=True, eq=False, kw_only=True)
class EllipseState:
    """The ellipses that fields trace.

    The arguments broadcast. They are kept as numbers, or as arrays of one shape.

    Parameters
    ----------
    power : float or ndarray
        P = |E_θ|² + |E_φ|².
    tilt_deg : float or ndarray
        α, the angle of the major axis in degrees, from φ̂ toward θ̂.
    axial_ratio : float or ndarray
        R, the major over the minor axis: 1 is circular, and infinity linear.
    sense : float or ndarray
        s: +1 is right-handed (IEEE) and −1 left-handed. A linear wave may have 0.
    phase_deg : float or ndarray
        Φ, the phase of the field along the major axis, in degrees.
    """

    power: float | Reals = 1.0
    tilt_deg: float | Reals
    axial_ratio: float | Reals
    sense: float | Reals
    phase_deg: float | Reals = 0.0

    def __post_init__(self) -> None:
        arrays = {
            "power": reals_within(checks.reals(self.power, "power"), "power", 0),
            "tilt_deg": checks.reals(self.tilt_deg, "tilt_deg"),
            "axial_ratio": reals_within(self.axial_ratio, "axial_ratio", 1),
            "sense": checks.reals(self.sense, "sense"),
            "phase_deg": checks.reals(self.phase_deg, "phase_deg"),
        }
        shape = common_shape(**{name: array.shape for name, array in arrays.items()})
        arrays = {name: np.broadcast_to(array, shape) for name, array in arrays.items()}
        sense = arrays["sense"]
        is_linear = np.isinf(arrays["axial_ratio"])
        is_valid = (np.abs(sense) == 1) | ((sense == 0) & is_linear)
        if not is_valid.all():
            raise PolgraphError(
                f"sense holds {sense[~is_valid][0]:g}, but must be +1 (right-handed) or -1 (left-handed). "
                "It may be 0 only for a linear wave, whose axial_ratio is infinite."
            )
        checks.set_fields(self, **{name: array if shape else float(array) for name, array in arrays.items()})

    def jones(self) -> Complexes:
        """The fields that trace these ellipses. With e = √(P/(1+R²))·exp(jΦ)::

            E_θ = e (R sinα + j s cosα),   E_φ = e (R cosα − j s sinα)

        Returns
        -------
        ndarray of complex, shape (..., 2)
            The Jones vectors (E_θ, E_φ).
        """
        sin_tilt, cos_tilt = _sin_cos(self.tilt_deg)
        sin_phase, cos_phase = _sin_cos(self.phase_deg)
        # R is taken out of the brackets and into e, because it is infinite for a linear wave.
        minor_over_major = self.sense / self.axial_ratio
        major = np.sqrt(self.power / (1 + minor_over_major**2)) * (cos_phase + 1j * sin_phase)
        e_theta = major * (sin_tilt + 1j * minor_over_major * cos_tilt)
        e_phi = major * (cos_tilt - 1j * minor_over_major * sin_tilt)
        return np.stack([e_theta, e_phi], axis=-1)


def ellipse(jones: ArrayLike) -> EllipseState:
    """The polarization ellipses of fields.

    Parameters
    ----------
    jones : array_like, shape (..., 2)
        Jones vectors (E_θ, E_φ).

    Returns
    -------
    EllipseState
        Ellipses of shape (...), with tilts in [0°, 180°), whose `.jones()` leads back. A circular wave
        has tilt 0. A zero field counts as linear, with tilt and phase 0.

    Examples
    --------
    >>> ellipse([2, -1j])
    EllipseState(power=5.0, tilt_deg=90.0, axial_ratio=2.0, sense=1.0, phase_deg=0.0)
    """
    return _ellipse_of(jones_vectors(jones), lowest_tilt_deg=0.0)


def column_ellipses(matrices: ArrayLike) -> tuple[EllipseState, EllipseState]:
    """The ellipses into which Jones matrices turn a θ and a φ wave of unit power.

    Parameters
    ----------
    matrices : array_like, shape (..., 2, 2)
        Jones matrices, [out, in].

    Returns
    -------
    theta : EllipseState
        The ellipses (...) of the θ column, with tilts in [0°, 180°).
    phi : EllipseState
        The ellipses (...) of the φ column, with tilts in [−90°, 90°).
    """
    matrices = jones_matrices(matrices)
    theta = _ellipse_of(matrices[..., 0], LOWEST_TILT_DEG["theta"])
    phi = _ellipse_of(matrices[..., 1], LOWEST_TILT_DEG["phi"])
    return theta, phi


def ellipse_matrices(theta: EllipseState, phi: EllipseState) -> Complexes:
    """The Jones matrices whose columns are these ellipses: the inverse of `column_ellipses`.

    Parameters
    ----------
    theta, phi : EllipseState
        What becomes of a θ and of a φ wave. Their shapes broadcast.

    Returns
    -------
    ndarray of complex, shape (..., 2, 2)
        The matrices, [out, in].
    """
    for name, column in (("theta", theta), ("phi", phi)):
        if not isinstance(column, EllipseState):
            raise PolgraphError(f"{name} is {column!r:.80}, but must be an EllipseState, as from ellipse().")
    common_shape(theta=np.shape(theta.power), phi=np.shape(phi.power))
    return np.stack(np.broadcast_arrays(theta.jones(), phi.jones()), axis=-1)


def _ellipse_of(field: Complexes, lowest_tilt_deg: float) -> EllipseState:
    """The ellipses of Jones vectors (..., 2), with tilts in the 180° from `lowest_tilt_deg`.

    They come from the Stokes parameters, since the paper's route divides by zero for a linear wave.
    """
    vectors = stokes(field)
    total_power = vectors[..., 0]
    # Without the noise, a linear wave is exactly linear and a circular one has no chance tilt.
    denoised = np.where(np.abs(vectors) > _ROUNDING_SHARE * total_power[..., None], vectors, 0.0)
    _, s1, s2, s3 = np.moveaxis(denoised, -1, 0)
    linear_power = np.hypot(s1, s2)

    # tan 2α = S₂/(−S₁), with the minus because α is counted from φ̂.
    tilt_deg = np.where(linear_power > 0, np.degrees(np.arctan2(s2, -s1)) / 2, 0.0)
    # The second modulo catches a tiny negative angle that the first rounds up to 180.
    tilt_deg = (tilt_deg - lowest_tilt_deg) % 180 % 180 + lowest_tilt_deg

    # For half-axes a and b: S₀ = a² + b², √(S₁² + S₂²) = a² − b² and |S₃| = 2ab. So this is 2a²/2ab.
    axial_ratio = divide_quietly(np.hypot(linear_power, s3) + linear_power, abs(s3))

    sin_tilt, cos_tilt = _sin_cos(tilt_deg)
    # Adding 0 turns −0 into +0, so that a zero field has the phase 0 and not 180°.
    along_major_axis = field[..., 0] * sin_tilt + field[..., 1] * cos_tilt + 0.0
    return EllipseState(
        power=total_power,
        tilt_deg=tilt_deg,
        axial_ratio=np.where(s3 == 0, np.inf, axial_ratio),
        sense=np.sign(s3),
        phase_deg=np.angle(along_major_axis, deg=True),
    )


def _sin_cos(angle_deg: float | Reals) -> tuple[Reals, Reals]:
    """Sine and cosine, exact at right angles, so that a wave along one axis has nothing along the other."""
    angle = np.radians(angle_deg)
    remainder_deg = angle_deg % 180
    sin = np.where(remainder_deg == 0, 0.0, np.sin(angle))
    cos = np.where(remainder_deg == 90, 0.0, np.cos(angle))
    return sin, cos
