"""A photon's Jones matrix, and the basis that it is written in."""

import cmath
import math
from typing import NamedTuple

from tests.photons.materials import squared
from tests.photons.vectors import UP, compiled, cross, dot, perpendicular


class Field(NamedTuple):
    """The field along `te_axis` (TE) and along te_axis × direction (TM), from each transmit antenna.

    With φ̂ for the axis, TM lies along θ̂. The photon's statistical weight is part of the amplitudes.
    """

    te_axis: tuple[float, float, float]
    te_from_theta: complex
    te_from_phi: complex
    tm_from_theta: complex
    tm_from_phi: complex


@compiled
def phi_axis(direction):
    """φ̂ for a direction of travel."""
    return perpendicular(UP, direction)


@compiled
def launched_field(direction):
    """Unit fields along θ̂ and φ̂."""
    return Field(
        phi_axis(direction), te_from_theta=0j, te_from_phi=1 + 0j, tm_from_theta=1 + 0j, tm_from_phi=0j
    )


@compiled
def change_basis(field, direction, te_axis):
    """The same field, written with another TE axis across the direction of travel."""
    cosine = dot(te_axis, field.te_axis)
    sine = dot(te_axis, cross(field.te_axis, direction))
    return Field(
        te_axis,
        te_from_theta=cosine * field.te_from_theta + sine * field.tm_from_theta,
        te_from_phi=cosine * field.te_from_phi + sine * field.tm_from_phi,
        tm_from_theta=cosine * field.tm_from_theta - sine * field.te_from_theta,
        tm_from_phi=cosine * field.tm_from_phi - sine * field.te_from_phi,
    )


@compiled
def multiply(field, te, tm):
    """The field after the Jones matrix diag(te, tm)."""
    return Field(
        field.te_axis,
        te_from_theta=te * field.te_from_theta,
        te_from_phi=te * field.te_from_phi,
        tm_from_theta=tm * field.tm_from_theta,
        tm_from_phi=tm * field.tm_from_phi,
    )


@compiled
def power(field):
    """The photon's power, as the mean over the two transmit antennas. It starts at 1."""
    from_theta = squared(field.te_from_theta) + squared(field.tm_from_theta)
    from_phi = squared(field.te_from_phi) + squared(field.tm_from_phi)
    return (from_theta + from_phi) / 2


@compiled
def link_powers(field, direction):
    """The powers in the order θθ, θφ, φθ, φφ, as [received, transmitted]."""
    field = change_basis(field, direction, phi_axis(direction))
    return (
        squared(field.tm_from_theta),
        squared(field.tm_from_phi),
        squared(field.te_from_theta),
        squared(field.te_from_phi),
    )


@compiled
def leak(field, arriving, leaving, gamma, uniform):
    """The field that a scatterer sends on: leakage γ under Alternative 1, where θ stays θ.

    The mixing matrix has independent phases on its four entries. So in the mean the powers mix, and
    θ and φ leave uncorrelated. Mixing the powers and drawing one phase between θ and φ gives the same
    mean coherency matrix, and so the same mean powers ever after, with less noise.
    """
    theta_theta, theta_phi, phi_theta, phi_phi = link_powers(field, arriving)
    phasor = cmath.exp(2j * math.pi * uniform)
    return Field(
        phi_axis(leaving),
        te_from_theta=phasor * math.sqrt((1 - gamma) * phi_theta + gamma * theta_theta),
        te_from_phi=phasor * math.sqrt((1 - gamma) * phi_phi + gamma * theta_phi),
        tm_from_theta=complex(math.sqrt((1 - gamma) * theta_theta + gamma * phi_theta)),
        tm_from_phi=complex(math.sqrt((1 - gamma) * theta_phi + gamma * phi_phi)),
    )
