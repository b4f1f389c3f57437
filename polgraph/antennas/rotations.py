"""Turning frames and patterns."""

import math
from collections.abc import Sequence

import numpy as np

from polgraph._util import checks
from polgraph._util.arrays import Complexes, Reals, dot
from polgraph.antennas.patterns import AnalyticPattern, Pattern
from polgraph.errors import PolgraphError


def rotation_matrix(rotation_deg: Sequence[float]) -> Reals:
    """Rz(yaw)·Ry(pitch)·Rx(roll), for (yaw, pitch, roll) in degrees."""
    (cz, sz), (cy, sy), (cx, sx) = map(_cos_sin, rotation_deg)
    yaw = np.array([[cz, -sz, 0], [sz, cz, 0], [0, 0, 1]])
    pitch = np.array([[cy, 0, sy], [0, 1, 0], [-sy, 0, cy]])
    roll = np.array([[1, 0, 0], [0, cx, -sx], [0, sx, cx]])
    return yaw @ pitch @ roll


def tilt_matrix(tilt_deg: float) -> Reals:
    """A turn about x that takes z toward +y."""
    return rotation_matrix((0.0, 0.0, -tilt_deg))


def turned_field(pattern: Pattern, rotation: Reals, directions: Reals, frequencies: Reals) -> Complexes:
    """The field (..., F, 3) of a pattern turned by `rotation` (..., 3, 3), toward `directions` (..., 3)."""
    own = np.stack([dot(rotation[..., :, axis], directions) for axis in range(3)], axis=-1)
    fields = [_checked_field(pattern, own.reshape(-1, 3), float(f)) for f in frequencies]
    field = np.stack(fields, axis=1).reshape(*own.shape[:-1], len(fields), 3)
    return np.stack([dot(rotation[..., None, axis, :], field) for axis in range(3)], axis=-1)


def _checked_field(pattern: Pattern, directions: Reals, frequency: float) -> Complexes:
    if not len(directions):
        return np.zeros((0, 3), dtype=complex)
    if isinstance(pattern, AnalyticPattern):
        return pattern.field(directions, frequency)
    name = f"the result of {type(pattern).__name__}.field"
    field = checks.complexes(pattern.field(directions.copy(), frequency), name)
    if field.shape != directions.shape:
        raise PolgraphError(
            f"{name} has shape {field.shape}, but must be {directions.shape}: (x, y, z) rows."
        )
    if np.abs(dot(field, directions)).max() > 1e-6 * np.abs(field).max() + 1e-12:
        raise PolgraphError(
            f"{name} has a part along the direction k. A far field is transverse: return F − k (k·F)."
        )
    return field


def _cos_sin(angle_deg: float) -> tuple[float, float]:
    # Exact at right angles, so that a crossed dipole's null is a true zero.
    if angle_deg % 90 == 0:
        return ((1.0, 0.0), (0.0, 1.0), (-1.0, 0.0), (0.0, -1.0))[int(angle_deg // 90) % 4]
    return math.cos(math.radians(angle_deg)), math.sin(math.radians(angle_deg))
