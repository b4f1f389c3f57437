"""Small simulations, and objects such as users write."""

import warnings

import numpy as np

import polgraph as pg

NARROW = pg.Band("2.4 GHz", "2.42 GHz", points=5)
WIDE = pg.Band("2 GHz", "2.2 GHz", points=41)


def room(model=None, *, antennas=None, band=NARROW, size=(5.0, 5.0, 2.5)):
    """A simulation of one link in an empty room: by default the random model, with crossed dipoles."""
    antennas = pg.dipoles((0, 90)) if antennas is None else antennas
    scene = pg.Scene.room(size)
    scene.add_transmitter("tx", (1.8, 2.0, 2.0), antennas)
    scene.add_receiver("rx", (2.3, 3.4, 0.9), antennas, rotation_deg=(25, 0, 0))
    return pg.Simulation(scene, model or pg.RandomModel(), band)


class Rotator:
    """A mixing model that derives something from its argument, and counts its calls."""

    def __init__(self, angle_deg=20.0):
        self.angle_deg = angle_deg
        self.calls = 0
        cos = np.cos(np.radians(angle_deg))
        sin = np.sin(np.radians(angle_deg))
        self._matrix = np.array([[cos, -sin], [sin, cos]])

    def draw(self, count, rng):
        self.calls += 1
        return np.tile(self._matrix, (count, 1, 1))


class Doubtful(Rotator):
    """A mixing model that issues a warning whenever it is drawn."""

    def draw(self, count, rng):
        warnings.warn("This model is a guess.", pg.PolgraphWarning, stacklevel=1)
        return super().draw(count, rng)


class Beam:
    """A lopsided, elliptical pattern that changes with frequency."""

    def __init__(self, lean=0.5):
        self.lean = lean

    def field(self, directions, frequency):
        axis = np.array([0.2, 0.4j * frequency / 2.4e9, 1.0])
        transverse = axis - directions * (directions @ axis)[:, None]
        return transverse * np.exp(self.lean * directions[:, 1:2])
