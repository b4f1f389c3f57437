"""Antennas whose far field is known in closed form. Nothing here uses polgraph.

An antenna is a function from θ and φ in degrees, of any range, to (E_θ, E_φ). Its |E|² is the directivity.
"""

from typing import NamedTuple

import numpy as np


class Samples(NamedTuple):
    """An antenna's field as a list of samples, in the order of SampledPattern's arguments."""

    theta_deg: np.ndarray
    phi_deg: np.ndarray
    e_theta: np.ndarray
    e_phi: np.ndarray


def dipole(tilt_deg=0.0):
    """A half-wave dipole along (0, sin β, cos β), for the tilt β."""
    axis_y = np.sin(np.radians(tilt_deg))
    axis_z = np.cos(np.radians(tilt_deg))

    def antenna(theta_deg, phi_deg):
        theta = np.radians(theta_deg)
        phi = np.radians(phi_deg)
        cosine = axis_y * np.sin(theta) * np.sin(phi) + axis_z * np.cos(theta)
        factor = np.sqrt(1.641) * np.cos(np.pi / 2 * cosine) / np.maximum(1 - cosine**2, 1e-12)
        axis_along_theta = axis_y * np.cos(theta) * np.sin(phi) - axis_z * np.sin(theta)
        axis_along_phi = axis_y * np.cos(phi)
        return factor * axis_along_theta + 0j, factor * axis_along_phi + 0j

    return antenna


def turnstile(theta_deg, phi_deg):
    """Unequal short dipoles along x and y in quadrature, off the origin.

    It is elliptically polarized and has no symmetry, so any wrong sign or swapped column shows.
    """
    theta = np.radians(theta_deg)
    phi = np.radians(phi_deg)
    offset_phase = np.sin(theta) * (0.7 * np.cos(phi) + 0.4 * np.sin(phi)) + 0.5 * np.cos(theta)
    x = np.sqrt(1.5) * 0.8 * np.exp(1j * offset_phase)
    y = np.sqrt(1.5) * -0.6j * np.exp(1j * offset_phase)
    e_theta = np.cos(theta) * (x * np.cos(phi) + y * np.sin(phi))
    e_phi = y * np.cos(phi) - x * np.sin(phi)
    return e_theta, e_phi


def scaled(antenna, factor):
    """The antenna with its field multiplied by `factor`."""
    return lambda theta_deg, phi_deg: factor * np.array(antenna(theta_deg, phi_deg))


def sample(antenna, step=10, *, theta=None, phi=None, fastest="theta"):
    """The antenna at every pair of `theta` and `phi`, which by default cover the sphere every `step`°."""
    theta = np.arange(0, 181, step) if theta is None else theta
    phi = np.arange(0, 361, step) if phi is None else phi
    theta_mesh, phi_mesh = np.meshgrid(theta, phi, indexing="xy" if fastest == "theta" else "ij")
    e_theta, e_phi = antenna(theta_mesh.ravel(), phi_mesh.ravel())
    return Samples(theta_deg=theta_mesh.ravel(), phi_deg=phi_mesh.ravel(), e_theta=e_theta, e_phi=e_phi)


def field_vectors(antenna, directions):
    """The antenna's field (n, 3) toward unit vectors (n, 3)."""
    theta = np.arccos(directions[:, 2])
    phi = np.arctan2(directions[:, 1], directions[:, 0])
    e_theta, e_phi = antenna(np.degrees(theta), np.degrees(phi))
    theta_hat = np.column_stack([np.cos(theta) * np.cos(phi), np.cos(theta) * np.sin(phi), -np.sin(theta)])
    phi_hat = np.column_stack([-np.sin(phi), np.cos(phi), np.zeros_like(phi)])
    return e_theta[:, None] * theta_hat + e_phi[:, None] * phi_hat


def random_directions(count):
    """Unit vectors (count, 3), uniform over the sphere and the same in every run."""
    vectors = np.random.default_rng(0).normal(size=(count, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def level_db(*components):
    """The total power of complex components in dB, with nulls at −200 dB."""
    total_power = sum(np.abs(component) ** 2 for component in components)
    return 10 * np.log10(np.maximum(total_power, 1e-20))


def phase_deg(values):
    return np.degrees(np.angle(values))
