"""Scenes and helpers that the tests of the surfaces model share."""

import numpy as np
import pytest

import polgraph as pg
from tests.rooms import BOTH, C, db, l_shaped, room, with_ends

# Scatters all that it reflects, and is too thick to pass anything.
ROUGH = pg.Material("concrete", thickness=10, scattering=1)


class Horn:
    """A lossless beam of about 5° along x, whose gain is 2(n + 1)·cosⁿ of the angle from there."""

    exponent = 700

    def field(self, k, frequency):
        gain = 2 * (self.exponent + 1) * k[:, :1].clip(0) ** self.exponent
        horizontal = np.cross(k, [0, 0, 1])
        length_squared = (horizontal**2).sum(axis=1, keepdims=True) + 1e-30
        return np.sqrt(gain / length_squared) * horizontal


def up_to_rounding(expected):
    """Compares equal to values that differ from `expected` by no more than rounding errors."""
    return pytest.approx(expected, rel=1e-10, abs=min(1e-13 * np.abs(expected).max(), 1e-12))


def binned_power_db(simulation, first_bin=0):
    """The expected power of all links together, in bins of 10 ns up to 60 ns."""
    return db(simulation.profile("10 ns", "60 ns").power.values[first_bin:].sum(axis=(1, 2)))


def correlation(first, second):
    """The magnitude of the complex correlation between two channels."""
    return abs(np.vdot(first, second)) / np.linalg.norm(first) / np.linalg.norm(second)


def fresnel_matrix(epsilon, cosine):
    """The Jones matrix of a reflection from an endlessly thick floor, where θ is TM and φ is TE."""
    w = np.sqrt(epsilon - 1 + cosine**2)
    tm = (epsilon * cosine - w) / (epsilon * cosine + w)
    te = (cosine - w) / (cosine + w)
    return np.diag([tm, te])


def loss_db_per_metre(material, sine_squared=0.0):
    """The loss at 2.5 GHz for each metre of a slab's thickness, at an incidence with this squared sine."""
    w = np.sqrt(material.relative_permittivity(2.5e9) - sine_squared)
    nepers_per_metre = -2 * np.pi * 2.5e9 / C * w.imag
    return 20 * np.log10(np.e) * nepers_per_metre


def doppler_share_beyond_speed_db(route, frequency):
    """The share of a route's power at Doppler shifts that 1 m/s cannot give."""
    spectrum = route.doppler_spectrum().sum(["rx", "tx"])
    # The margin of a tenth is that of the spectrum's own window.
    beyond = spectrum.where(abs(spectrum.doppler) > 1.1 * frequency / C).sum()
    return db(beyond / spectrum.sum())


def furnished(walls=ROUGH):
    """An L-shaped room with a desk top and a steel cabinet, and no line of sight."""
    scene = with_ends(l_shaped(material=walls), tx=(5, 1, 2), rx=(1, 5, 1))
    scene.add_box((1.2, 0.7, 0.05), (1, 1, 0.7), material="wood")
    scene.add_box((0.5, 1.1, 1.8), (0, 3.2, 0), material="metal")
    return scene


def divided(*meshes, material, walls=ROUGH):
    """A room of 8 m along x, with some meshes of one `material` between its terminals."""
    scene = room(BOTH, walls, size=(8, 5, 2.5), tx=(1.5, 2, 1.8), rx=(6.2, 3.1, 1))
    for mesh in meshes:
        scene.add_mesh(mesh, material=material)
    return scene


def corridor(material="concrete"):
    """A box of 24 × 2 × 2.8 m, with terminals 15 m apart."""
    return room(BOTH, material, size=(24, 2, 2.8), tx=(1.5, 0.8, 2.2), rx=(17, 1.55, 1.1))


def cabinets(gap):
    """A room with two steel cabinets that face each other across a `gap` in metres."""
    scene = room(BOTH, ROUGH)
    scene.add_box((0.5, 1, 2), (3.5, 0.5, 0), material="metal")
    scene.add_box((0.6, 1.2, 1.8), (4 + gap, 0.5, 0), material="metal")
    return scene


def steel_shelf(scene=None, corner=(4.55, 0.3)):
    """A shelf with closed sides and back, and five compartments 0.4 m deep and 0.33 m high."""
    scene = room(BOTH, "concrete") if scene is None else scene
    x, y = corner
    for z in np.arange(0.1, 2.0, 0.35):
        scene.add_box((0.4, 0.94, 0.02), (x, y + 0.02, z), material="metal")
    for side in (y, y + 0.96):
        scene.add_box((0.4, 0.02, 2), (x, side, 0), material="metal")
    scene.add_box((0.01, 0.98, 2), (x + 0.4, y, 0), material="metal")
    return scene
