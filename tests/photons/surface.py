"""What one face does to one photon: it mirrors, passes or scatters it."""

import math

from tests.photons.fields import leak, multiply, power
from tests.photons.materials import diffuse_share, slab_coefficients
from tests.photons.vectors import (
    advance,
    as_vector,
    compiled_without_allocation,
    dot,
    lambertian_direction,
    scaled,
)

ABSORBED = 0
MIRRORED = 1
PASSED = 2
SCATTERED = 3

ROULETTE_POWER = 1e-3  # Russian roulette starts 30 dB below the launch. Empirical.


@compiled_without_allocation
def _diffuse_weight(face, reflection_te, reflection_tm):
    """w(i) = √(d(i)·⟨d⟩)/⟨√d⟩, in power. A scattered path takes it on the way in and on the way out."""
    if face.mean_diffuse == 0:
        return 0.0
    share = diffuse_share(reflection_te, reflection_tm, face.scattering, face.clutter)
    return math.sqrt(share * face.mean_diffuse) / face.mean_root_diffuse


@compiled_without_allocation
def interact(face, field, direction, reflection, transmission, exposed, wavelength, gamma, rng):
    """(outcome, field, direction) of a photon after a sheet, or after a solid's face from its air side.

    The field is in the face's TE/TM basis. `reflection` and `transmission` are the (TE, TM) pairs of
    the clean slab. Only an `exposed` face, which is one reached through air, scatters.
    """
    mirror_amplitude = math.sqrt((1 - face.clutter) * (1 - face.scattering**2))
    through_amplitude = math.sqrt(1 - face.clutter)
    mirrored = multiply(field, mirror_amplitude * reflection[0], mirror_amplitude * reflection[1])
    passed = multiply(field, through_amplitude * transmission[0], through_amplitude * transmission[1])
    weight_in = _diffuse_weight(face, reflection[0], reflection[1]) if exposed else 0.0

    # One outcome is drawn in proportion to its amplitude, which favours the weak ones. Its power is
    # divided by its probability, so the mean is unbiased. The mean of w on the way out is √⟨d⟩.
    mirror_odds = math.sqrt(power(mirrored))
    pass_odds = math.sqrt(power(passed))
    scatter_odds = math.sqrt(power(field) * weight_in * math.sqrt(face.mean_diffuse))
    total_odds = mirror_odds + pass_odds + scatter_odds
    if total_odds == 0:
        return ABSORBED, field, direction

    normal = as_vector(face.normal)
    if dot(normal, direction) > 0:
        normal = scaled(normal, -1.0)
    draw = rng.random() * total_odds
    if draw < mirror_odds:
        outcome = MIRRORED
        field = mirrored
        gain = total_odds / mirror_odds
        leaving = advance(direction, normal, -2 * dot(normal, direction))
    elif draw < mirror_odds + pass_odds:
        outcome = PASSED
        field = passed
        gain = total_odds / pass_odds
        leaving = direction
    else:
        outcome = SCATTERED
        leaving = lambertian_direction(normal, rng)
        field = leak(field, direction, leaving, gamma, rng.random())
        te, tm, _, _ = slab_coefficients(face.permittivity, face.thickness / wavelength, dot(normal, leaving))
        gain = weight_in * _diffuse_weight(face, te, tm) * total_odds / scatter_odds

    # Russian roulette. Survivors are divided by their probability too.
    survival_probability = gain * power(field) / ROULETTE_POWER
    if survival_probability < 1:
        if rng.random() >= survival_probability:
            return ABSORBED, field, direction
        gain /= survival_probability
    amplitude = math.sqrt(gain)
    return outcome, multiply(field, amplitude, amplitude), leaving
