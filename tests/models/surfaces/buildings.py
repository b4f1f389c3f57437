"""Scenes that the tests of the surfaces model share."""

import numpy as np

import polgraph as pg
from tests.rooms import BOTH, db, l_shaped, room, with_ends

ROUGH = pg.Material("concrete", thickness=10, scattering=1)


def binned(simulation, first=0):
    """Total power in steps of 10 ns, in dB."""
    return db(simulation.profile("10 ns", "60 ns").power.values[first:].sum(axis=(1, 2)))


def correlation(one, other):
    return abs(np.vdot(one, other)) / np.linalg.norm(one) / np.linalg.norm(other)


def furnished(walls=ROUGH):
    scene = with_ends(l_shaped(material=walls), tx=(5, 1, 2), rx=(1, 5, 1))
    scene.add_box((1.2, 0.7, 0.05), (1, 1, 0.7), material="wood")
    scene.add_box((0.5, 1.1, 1.8), (0, 3.2, 0), material="metal")
    return scene


def divided(*meshes, material, walls=ROUGH):
    scene = room(BOTH, walls, size=(8, 5, 2.5), tx=(1.5, 2, 1.8), rx=(6.2, 3.1, 1))
    for mesh in meshes:
        scene.add_mesh(mesh, material=material)
    return scene


def corridor(material="concrete"):
    return room(BOTH, material, size=(24, 2, 2.8), tx=(1.5, 0.8, 2.2), rx=(17, 1.55, 1.1))


def cabinets(gap):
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
