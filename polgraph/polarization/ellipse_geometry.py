"""Polarization ellipses, and a Jones matrix as two of them (Yin et al. 2015)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from polgraph._util import checks
from polgraph._util.arrays import Complexes, Reals
from polgraph.errors import PolgraphError
from polgraph.polarization.array_checks import common_shape, jones_matrices, jones_vectors, ratio, within
from polgraph.polarization.stokes import stokes

# Where the 180° of tilt begin for the θ and the φ column: each is centred on its co-polar axis.
LOWEST_TILTS_DEG = (0.0, -90.0)
# A Stokes parameter below this share of the power is rounding noise.
_NOISE = 2e-15


@dataclass(frozen=True, eq=False, kw_only=True)
class EllipseState:
    """The ellipses that fields trace. The attributes are numbers, or arrays of one shape.

    power        P = |E_θ|² + |E_φ|²
    tilt_deg     α, of the major axis, from φ̂ toward θ̂
    axial_ratio  R, major over minor axis: 1 is circular, and infinity linear
    sense        s: +1 right-handed (IEEE), −1 left-handed, 0 for a linear wave
    phase_deg    Φ, of the field along the major axis
    """

    power: Any = 1.0
    tilt_deg: Any
    axial_ratio: Any
    sense: Any
    phase_deg: Any = 0.0

    def __post_init__(self) -> None:
        parts = {
            "power": within(checks.reals(self.power, "power"), "power", 0),
            "tilt_deg": checks.reals(self.tilt_deg, "tilt_deg"),
            "axial_ratio": within(self.axial_ratio, "axial_ratio", 1),
            "sense": checks.reals(self.sense, "sense"),
            "phase_deg": checks.reals(self.phase_deg, "phase_deg"),
        }
        shape = common_shape(**{name: part.shape for name, part in parts.items()})
        parts = {name: np.broadcast_to(part, shape) for name, part in parts.items()}
        sense = parts["sense"]
        wrong = (np.abs(sense) != 1) & ~((sense == 0) & np.isinf(parts["axial_ratio"]))
        if wrong.any():
            raise PolgraphError(
                f"sense holds {sense[wrong][0]:g}, but must be +1 (right-handed) or -1 (left-handed). "
                "It may be 0 only for a linear wave, whose axial_ratio is infinite."
            )
        checks.set_fields(self, **{name: part if shape else float(part) for name, part in parts.items()})

    def jones(self) -> Complexes:
        """The Jones vectors (..., 2). With e = √(P/(1+R²))·exp(jΦ):

        E_θ = e (R sinα + j s cosα),   E_φ = e (R cosα − j s sinα)
        """
        sin, cos = _sin_cos(self.tilt_deg)
        phase_sin, phase_cos = _sin_cos(self.phase_deg)
        minor = self.sense / self.axial_ratio
        major = np.sqrt(self.power / (1 + minor**2)) * (phase_cos + 1j * phase_sin)
        return np.stack([major * (sin + 1j * minor * cos), major * (cos - 1j * minor * sin)], axis=-1)


def ellipse(jones: ArrayLike) -> EllipseState:
    """The ellipses of Jones vectors (..., 2), with tilts in [0°, 180°). `.jones()` leads back.

    A circular wave has tilt 0. A zero field counts as linear, with tilt and phase 0.

    >>> ellipse([2, -1j])
    EllipseState(power=5.0, tilt_deg=90.0, axial_ratio=2.0, sense=1.0, phase_deg=0.0)
    """
    return _ellipse(jones_vectors(jones), 0.0)


def column_ellipses(matrices: ArrayLike) -> tuple[EllipseState, EllipseState]:
    """The ellipses into which Jones matrices (..., 2, 2) turn a θ and a φ wave of unit power.

    Tilts lie in [0°, 180°) for the θ column and in [−90°, 90°) for the φ column.
    """
    checked = jones_matrices(matrices)
    return _ellipse(checked[..., 0], LOWEST_TILTS_DEG[0]), _ellipse(checked[..., 1], LOWEST_TILTS_DEG[1])


def ellipse_matrices(theta: EllipseState, phi: EllipseState) -> Complexes:
    """The Jones matrices (..., 2, 2) whose θ and φ columns are these ellipses."""
    for name, column in (("theta", theta), ("phi", phi)):
        if not isinstance(column, EllipseState):
            raise PolgraphError(f"{name} is {column!r:.80}, but must be an EllipseState, as from ellipse().")
    common_shape(theta=np.shape(theta.power), phi=np.shape(phi.power))
    return np.stack(np.broadcast_arrays(theta.jones(), phi.jones()), axis=-1)


def _ellipse(field: Complexes, lowest_deg: float) -> EllipseState:
    vectors = stokes(field)
    total = vectors[..., 0]
    clean = np.where(np.abs(vectors) > _NOISE * total[..., None], vectors, 0.0)
    _, linear, slant, circular = np.moveaxis(clean, -1, 0)
    flat = np.hypot(linear, slant)
    tilt = np.where(flat > 0, np.degrees(np.arctan2(slant, -linear)) / 2, 0.0)
    # The second modulo catches a tiny negative angle that the first rounds up to 180.
    tilt = (tilt - lowest_deg) % 180 % 180 + lowest_deg
    sin, cos = _sin_cos(tilt)
    return EllipseState(
        power=total,
        tilt_deg=tilt,
        axial_ratio=np.where(circular == 0, np.inf, ratio(np.hypot(flat, circular) + flat, abs(circular))),
        sense=np.sign(circular),
        phase_deg=np.angle(field[..., 0] * sin + field[..., 1] * cos + 0.0, deg=True),
    )


def _sin_cos(angle_deg: Reals) -> tuple[Reals, Reals]:
    """Exact at right angles, so that a wave along one axis has nothing along the other."""
    angle, turn = np.radians(angle_deg), angle_deg % 180
    return np.where(turn == 0, 0.0, np.sin(angle)), np.where(turn == 90, 0.0, np.cos(angle))
