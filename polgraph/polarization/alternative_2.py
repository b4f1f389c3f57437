"""Alternative 2 for one path, as first proposed to 3GPP.

It is the second of two ways to carry a 2×2 mixing matrix into three dimensions.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from polgraph._util import checks
from polgraph._util.arrays import Complexes, Reals, power, unit
from polgraph.errors import PolgraphError, warn
from polgraph.polarization.array_checks import common_shape, jones_matrices, jones_vectors, with_last_axes
from polgraph.polarization.bases import basis

# A term below this share of the whole field, or of its power, is rounding noise.
_ROUNDING_SHARE = 1e-12


class ScatteredWave(NamedTuple):
    """Waves that leave a scatterer.

    Attributes
    ----------
    jones : ndarray of complex, shape (..., 2)
        (E_θ, E_φ) across the direction of leaving.
    polar_deg : ndarray, shape (...)
        The polar angle of that direction, in degrees from +z.
    """

    jones: Complexes
    polar_deg: Reals


def alternative_2_path(
    jones: ArrayLike, direction: ArrayLike, matrices: ArrayLike, *, leaving_azimuth_deg: ArrayLike
) -> ScatteredWave:
    """Scatter waves by mixing the vertical and the horizontal part of their field.

    The vertical part V = E_z and the horizontal part H = √(|E_x|² + |E_y|²), which points to the
    azimuth α, are mixed as (V′, H′) = M (V, H) and rebuilt as (H′ cos α, H′ sin α, V′). The wave
    leaves at the given azimuth and at the polar angle where the radial part is least; that part is
    dropped, and is zero where V′/H′ is real. Where H = 0 the result is M·`jones`, along the horizon.

    Parameters
    ----------
    jones : array_like, shape (..., 2)
        (E_θ, E_φ) of the arriving waves.
    direction : array_like, shape (..., 3)
        Their directions of travel, of any length but zero.
    matrices : array_like, shape (..., 2, 2)
        The mixing matrices M, [out, in].
    leaving_azimuth_deg : array_like, shape (...)
        The azimuth at which each wave leaves, in degrees from +x toward +y.

    Returns
    -------
    ScatteredWave
        The leaving waves, with the leading axes of all arguments broadcast. θ̂ and φ̂ are those of
        the given azimuth, at the poles too.

    Notes
    -----
    The map is not linear in the field, so graphs use a linear form (`mapping="alternative-2"`). It is
    meant for real fields: H has no phase, and a complex horizontal part gives a warning.
    """
    arriving = jones_vectors(jones)
    mixing = jones_matrices(matrices)
    travel = unit(with_last_axes(checks.reals(direction, "direction"), (3,), "direction"))
    if not travel.any(axis=-1).all():
        raise PolgraphError("direction holds a zero vector. Give the direction in which each wave travels.")
    leaving_azimuth = np.radians(checks.reals(leaving_azimuth_deg, "leaving_azimuth_deg"))
    common_shape(
        jones=arriving.shape[:-1],
        direction=travel.shape[:-1],
        matrices=mixing.shape[:-2],
        leaving_azimuth_deg=leaving_azimuth.shape,
    )

    field = np.matmul(basis(travel), arriving[..., None])[..., 0]  # (..., 3)
    unmixed, field_azimuth = _vertical_and_horizontal(field)
    vertical, horizontal = np.moveaxis((mixing @ unmixed[..., None])[..., 0], -1, 0)

    # H′ splits into a part in the vertical plane of leaving and a part across it, which is E_φ.
    in_plane = horizontal * np.cos(field_azimuth - leaving_azimuth)
    e_phi = horizontal * np.sin(field_azimuth - leaving_azimuth)
    polar = _polar_angle_of_least_radial_field(in_plane, vertical, power(vertical) + power(horizontal))
    e_theta = in_plane * np.cos(polar) - vertical * np.sin(polar)
    leaving = np.stack([e_theta, e_phi], axis=-1)

    # Where H = 0, α has no value, and the two-dimensional model stands in.
    is_vertical = unmixed[..., 1] == 0
    leaving_in_2d = (mixing @ arriving[..., None])[..., 0]
    return ScatteredWave(
        jones=np.where(is_vertical[..., None], leaving_in_2d, leaving),
        polar_deg=np.where(is_vertical, 90.0, np.degrees(polar))[()],
    )


def _vertical_and_horizontal(field: Complexes) -> tuple[Complexes, Reals]:
    """(V, H), shape (..., 2), of fields (..., 3), and the azimuth α of the horizontal part in radians."""
    x, y, z = np.moveaxis(field, -1, 0)
    noise = _ROUNDING_SHARE * np.linalg.norm(field, axis=-1)
    if (np.hypot(x.imag, y.imag) > noise).any():
        warn(
            "jones holds a wave whose horizontal part is complex. Alternative 2 as first proposed keeps "
            'only its size and major axis. A graph with mapping="alternative-2" keeps its phases too.'
        )
    # α is along the major axis of the ellipse of (E_x, E_y), at the end to which the real field points.
    major_axis = np.arctan2(2 * (x * y.conj()).real, power(x) - power(y)) / 2
    points_backward = (x * np.cos(major_axis) + y * np.sin(major_axis)).real < 0
    azimuth = np.where(points_backward, major_axis + np.pi, major_axis)
    horizontal = np.hypot(abs(x), abs(y))
    horizontal = np.where(horizontal > noise, horizontal, 0.0)
    return np.stack([z, horizontal], axis=-1), azimuth


def _polar_angle_of_least_radial_field(in_plane: Complexes, vertical: Complexes, total_power: Reals) -> Reals:
    """The θ in [0, π) at which |in_plane·sin θ + vertical·cos θ| is least; π/2 where all are alike."""
    # The square of that is a constant less (a·sin 2θ + b·cos 2θ)/2, which is least at 2θ = atan2(a, b).
    a = -2 * (in_plane * vertical.conj()).real
    b = power(in_plane) - power(vertical)
    noise = _ROUNDING_SHARE * total_power
    a = np.where(np.abs(a) > noise, a, 0.0)
    b = np.where(np.abs(b) > noise, b, 0.0)
    return np.where((a == 0) & (b == 0), np.pi / 2, np.arctan2(a, b) / 2 % np.pi)
