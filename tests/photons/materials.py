"""Permittivities and the Fresnel coefficients of a slab, after ITU-R P.2040. Time goes as exp(+jωt)."""

import cmath
import math
from typing import NamedTuple

from tests.photons.vectors import compiled

SPEED_OF_LIGHT = 299_792_458.0  # m/s
VACUUM_PERMITTIVITY = 8.8541878128e-12  # F/m
OWN_MATERIAL_THICKNESS = 0.1  # m, polgraph's default for a sheet that is no ITU material.


class ItuRow(NamedTuple):
    """ε′ = a·f^b and σ = c·f^d with f in GHz, and polgraph's default thickness of a sheet in metres."""

    low_ghz: float
    high_ghz: float
    a: float
    b: float
    c: float
    d: float
    thickness: float


ITU = {
    "concrete": ItuRow(1, 100, 5.24, 0, 0.0462, 0.7822, 0.2),
    "brick": ItuRow(1, 40, 3.91, 0, 0.0238, 0.16, 0.12),
    "plasterboard": ItuRow(1, 100, 2.73, 0, 0.0085, 0.9395, 0.025),
    "wood": ItuRow(0.001, 100, 1.99, 0, 0.0047, 1.0718, 0.04),
    "glass": ItuRow(0.1, 100, 6.31, 0, 0.0036, 1.3394, 0.006),
    "ceiling_board": ItuRow(1, 100, 1.48, 0, 0.0011, 1.075, 0.015),
    "metal": ItuRow(1, 100, 1, 0, 1e7, 0, 0.002),
    "chipboard": ItuRow(1, 100, 2.58, 0, 0.0217, 0.78, 0.018),
    "plywood": ItuRow(1, 40, 2.71, 0, 0.33, 0, 0.018),
    "marble": ItuRow(1, 60, 7.074, 0, 0.0055, 0.9262, 0.03),
    "floorboard": ItuRow(50, 100, 3.66, 0, 0.0044, 1.3515, 0.02),
    "vinyl_tile": ItuRow(1, 40, 3.62, 0, 0.0051, 0.8422, 0.003),
    "carpet_tile": ItuRow(1, 40, 2.08, 0, 0.0009, 0.82, 0.007),
    "very_dry_ground": ItuRow(1, 10, 3, 0, 0.00015, 2.52, 10.0),
    "medium_dry_ground": ItuRow(1, 10, 15, -0.1, 0.035, 1.63, 10.0),
    "wet_ground": ItuRow(1, 10, 30, -0.4, 0.15, 1.3, 10.0),
}


def relative_permittivity(material, frequency):
    """ε′ − jσ/(2πfε₀) of a polgraph material at a frequency in Hz."""
    if material.itu is None:
        real = material.permittivity
        conductivity = material.conductivity or 0.0
    else:
        ghz = frequency / 1e9
        row = ITU.get(material.itu)
        if row is None or not row.low_ghz <= ghz <= row.high_ghz:
            raise ValueError(f"The photon tracer has no ITU row for {material.itu} at {ghz:g} GHz.")
        real = row.a * ghz**row.b
        conductivity = row.c * ghz**row.d
    return complex(real, -conductivity / (2 * math.pi * frequency * VACUUM_PERMITTIVITY))


def sheet_thickness(material):
    """The thickness in metres of a sheet of a polgraph material."""
    if material.thickness is not None:
        return material.thickness
    return OWN_MATERIAL_THICKNESS if material.itu is None else ITU[material.itu].thickness


@compiled
def squared(amplitude):
    """|amplitude|²."""
    return amplitude.real**2 + amplitude.imag**2


@compiled
def _divide(numerator, denominator):
    """A complex quotient, without the guards that make the built-in one slow."""
    return numerator * denominator.conjugate() * (1 / squared(denominator))


@compiled
def _root(value):
    """The principal root of a number with a positive real part, also without guards."""
    real = math.sqrt((math.sqrt(squared(value)) + value.real) / 2)
    return complex(real, value.imag / (2 * real))


@compiled
def _fresnel(permittivity, cosine):
    """Γ_TE and Γ_TM of a half-space, and the normal part of its refractive index, √(ε − sin²i)."""
    normal_index = _root(permittivity - (1 - cosine**2))
    fresnel_te = _divide(cosine - normal_index, cosine + normal_index)
    fresnel_tm = _divide(permittivity * cosine - normal_index, permittivity * cosine + normal_index)
    return fresnel_te, fresnel_tm, normal_index


@compiled
def slab_coefficients(permittivity, wavelengths, cosine):
    """(r_TE, r_TM, t_TE, t_TM) of a slab so many free-space wavelengths thick, by Airy's sum."""
    fresnel_te, fresnel_tm, normal_index = _fresnel(permittivity, cosine)
    one_way = cmath.exp(-2j * math.pi * wavelengths * normal_index)
    round_trip = one_way * one_way
    echoes_te = _divide(1.0, 1 - fresnel_te * fresnel_te * round_trip)
    echoes_tm = _divide(1.0, 1 - fresnel_tm * fresnel_tm * round_trip)
    return (
        fresnel_te * (1 - round_trip) * echoes_te,
        fresnel_tm * (1 - round_trip) * echoes_tm,
        (1 - fresnel_te * fresnel_te) * one_way * echoes_te,
        (1 - fresnel_tm * fresnel_tm) * one_way * echoes_tm,
    )


@compiled
def half_transmission(permittivity, wavelengths, cosine):
    """(√t_TE, √t_TM) of a slab: what one of a solid's two faces passes."""
    fresnel_te, fresnel_tm, normal_index = _fresnel(permittivity, cosine)
    # The common phase is halved apart from the roots. Inside them it could put TE and TM on
    # opposite sides of the branch cut, and so mirror the polarization.
    half_way = cmath.exp(-1j * math.pi * wavelengths * normal_index)
    one_way = half_way * half_way
    return (
        half_way * cmath.sqrt(_divide(1 - fresnel_te**2, 1 - (fresnel_te * one_way) ** 2)),
        half_way * cmath.sqrt(_divide(1 - fresnel_tm**2, 1 - (fresnel_tm * one_way) ** 2)),
    )


@compiled
def diffuse_share(reflection_te, reflection_tm, scattering, clutter):
    """d(i) = c + (1 − c) S² (|r_TE|² + |r_TM|²)/2."""
    reflectance = (squared(reflection_te) + squared(reflection_tm)) / 2
    return clutter + (1 - clutter) * scattering**2 * reflectance
