"""Alternative 2 for one path, as first proposed to 3GPP."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from polgraph._util import checks
from polgraph._util.arrays import Complexes, Reals, power, unit
from polgraph.errors import PolgraphError, warn
from polgraph.polarization.array_checks import common_shape, ending_in, jones_matrices, jones_vectors
from polgraph.polarization.bases import basis

# A part of a field below this share of the whole is rounding noise.
_NOISE = 1e-12


class ScatteredWave(NamedTuple):
    """Jones vectors (..., 2) of waves that leave a scatterer, and the polar angles (...) they leave at."""

    jones: Complexes
    polar_deg: Reals


def alternative_2_path(
    jones: ArrayLike, direction: ArrayLike, matrices: ArrayLike, *, leaving_azimuth_deg: ArrayLike
) -> ScatteredWave:
    """Scatter waves `jones` (..., 2), travelling along `direction` (..., 3), by `matrices` (..., 2, 2).

    The field's vertical part V = E_z and horizontal part H = √(|E_x|² + |E_y|²), which points to the
    azimuth α, are mixed as (V′, H′) = M (V, H) and rebuilt as (H′ cos α, H′ sin α, V′). The wave
    leaves at the given azimuth and at the polar angle where the radial part is least; that part is
    dropped, and is zero where V′/H′ is real. Where H = 0 the result is M·`jones`, along the horizon.

    The leading axes broadcast. θ̂ and φ̂ are those of the given azimuth, at the poles too. The map is not
    linear in the field, so graphs use a linear form (`mapping="alternative-2"`). It is meant for real
    fields: H has no phase, and a complex horizontal part gives a warning.
    """
    incoming, mixing = jones_vectors(jones), jones_matrices(matrices)
    travel = unit(ending_in(checks.reals(direction, "direction"), (3,), "direction"))
    if not travel.any(axis=-1).all():
        raise PolgraphError("direction holds a zero vector. Give the direction in which each wave travels.")
    azimuth = np.radians(checks.reals(leaving_azimuth_deg, "leaving_azimuth_deg"))
    common_shape(
        jones=incoming.shape[:-1],
        direction=travel.shape[:-1],
        matrices=mixing.shape[:-2],
        leaving_azimuth_deg=azimuth.shape,
    )
    parts, heading = _vertical_and_horizontal(np.matmul(basis(travel), incoming[..., None])[..., 0])
    vertical, horizontal = np.moveaxis((mixing @ parts[..., None])[..., 0], -1, 0)
    ahead, across = horizontal * np.cos(heading - azimuth), horizontal * np.sin(heading - azimuth)
    polar = _least_radial(ahead, vertical, power(vertical) + power(horizontal))
    leaving = np.stack([ahead * np.cos(polar) - vertical * np.sin(polar), across], axis=-1)
    upright = parts[..., 1] == 0
    return ScatteredWave(
        np.where(upright[..., None], (mixing @ incoming[..., None])[..., 0], leaving),
        np.where(upright, 90.0, np.degrees(polar))[()],
    )


def _vertical_and_horizontal(field: Complexes) -> tuple[Complexes, Reals]:
    """(V, H) and α. For a complex field, α is the major axis of the horizontal part."""
    x, y, z = np.moveaxis(field, -1, 0)
    noise = _NOISE * np.linalg.norm(field, axis=-1)
    if (np.hypot(x.imag, y.imag) > noise).any():
        warn(
            "jones holds a wave whose horizontal part is complex. Alternative 2 as first proposed keeps "
            'only its size and major axis. A graph with mapping="alternative-2" keeps its phases too.'
        )
    axis = np.arctan2(2 * (x * y.conj()).real, power(x) - power(y)) / 2
    heading = np.where((x * np.cos(axis) + y * np.sin(axis)).real < 0, axis + np.pi, axis)
    size = np.hypot(abs(x), abs(y))
    return np.stack([z, np.where(size > noise, size, 0.0)], axis=-1), heading


def _least_radial(ahead: Complexes, vertical: Complexes, total: Reals) -> Reals:
    """The θ in [0, π) at which |ahead·sin θ + vertical·cos θ| is least; π/2 where all are alike."""
    sine, cosine = (
        np.where(np.abs(part) > _NOISE * total, part, 0.0)
        for part in (-2 * (ahead * vertical.conj()).real, power(ahead) - power(vertical))
    )
    return np.where((sine == 0) & (cosine == 0), np.pi / 2, np.arctan2(sine, cosine) / 2 % np.pi)
