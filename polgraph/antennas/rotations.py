"""Rotation matrices, and the field of a rotated pattern."""

import math
from collections.abc import Sequence

import numpy as np

from polgraph._util import checks
from polgraph._util.arrays import Complexes, Reals, dot
from polgraph.antennas.patterns import AnalyticPattern, Pattern
from polgraph.errors import PolgraphError

# How large a user's field may be along k: a share of its peak that lets single precision pass, plus a
# floor for the rounding noise in a null.
_RADIAL_SHARE = 1e-6
_RADIAL_FLOOR = 1e-12
_COS_SIN_OF_QUARTER_TURNS = ((1.0, 0.0), (0.0, 1.0), (-1.0, 0.0), (0.0, -1.0))


def rotation_matrix(rotation_deg: Sequence[float]) -> Reals:
    """The 3×3 matrix Rz(yaw)·Ry(pitch)·Rx(roll), for (yaw, pitch, roll) in degrees."""
    yaw_deg, pitch_deg, roll_deg = rotation_deg
    cos, sin = _cos_sin(yaw_deg)
    yaw = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
    cos, sin = _cos_sin(pitch_deg)
    pitch = np.array([[cos, 0, sin], [0, 1, 0], [-sin, 0, cos]])
    cos, sin = _cos_sin(roll_deg)
    roll = np.array([[1, 0, 0], [0, cos, -sin], [0, sin, cos]])
    return yaw @ pitch @ roll


def tilt_matrix(tilt_deg: float) -> Reals:
    """The 3×3 matrix of a tilt: a rotation about x that takes z toward +y, which is a negative roll."""
    return rotation_matrix((0.0, 0.0, -tilt_deg))


def rotated_field(pattern: Pattern, rotation: Reals, directions: Reals, frequencies: Reals) -> Complexes:
    """The field (..., F, 3) of a pattern rotated by `rotation` (..., 3, 3), toward `directions` (..., 3).

    With the rotation Q it is Q·F(Qᵀk): the field vector rotates as well as the direction.
    """
    local_directions = np.stack([dot(rotation[..., :, axis], directions) for axis in range(3)], axis=-1)
    flat_directions = local_directions.reshape(-1, 3)
    fields = [_checked_field(pattern, flat_directions, float(frequency)) for frequency in frequencies]
    local_field = np.stack(fields, axis=1).reshape(*local_directions.shape[:-1], len(fields), 3)
    return np.stack([dot(rotation[..., None, axis, :], local_field) for axis in range(3)], axis=-1)


def _checked_field(pattern: Pattern, directions: Reals, frequency: float) -> Complexes:
    """The result (n, 3) of `pattern.field`, checked, since the pattern may be a user's own."""
    if not len(directions):
        return np.zeros((0, 3), dtype=complex)
    if isinstance(pattern, AnalyticPattern):
        return pattern.field(directions, frequency)
    name = f"the result of {type(pattern).__name__}.field"
    # A copy, in case the method writes into its argument.
    field = checks.complexes(pattern.field(directions.copy(), frequency), name)
    if field.shape != directions.shape:
        raise PolgraphError(
            f"{name} has shape {field.shape}, but must be {directions.shape}: (x, y, z) rows."
        )
    if np.abs(dot(field, directions)).max() > _RADIAL_SHARE * np.abs(field).max() + _RADIAL_FLOOR:
        raise PolgraphError(
            f"{name} has a part along the direction k. A far field is transverse: return F − k (k·F)."
        )
    return field


def _cos_sin(angle_deg: float) -> tuple[float, float]:
    """Cosine and sine, exact at right angles, so that a crossed dipole's null is a true zero."""
    if angle_deg % 90 == 0:
        return _COS_SIN_OF_QUARTER_TURNS[int(angle_deg // 90) % 4]
    angle = math.radians(angle_deg)
    return math.cos(angle), math.sin(angle)
