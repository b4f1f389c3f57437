"""Small scenes that many tests share. A mesh here is a pair (vertices, faces)."""

import numpy as np
import trimesh

import polgraph as pg

C = 299_792_458.0  # The speed of light, written out so that the tests do not take it from the package.
MAPPINGS = ("alternative-1", "alternative-2")
# A pair of isotropic antennas, one for each polarization.
BOTH = ("isotropic-theta", "isotropic-phi")
# The default positions of the two terminals.
TX = (1.8, 2.0, 2.0)
RX = (3.1, 3.4, 0.9)
# A band with too few points for a delay axis, so there is no warning about wrapping.
FEW = pg.Band(2e9, 3e9, points=5)
# A single frequency.
ONE = pg.Band(2.5e9)


def db(power):
    """A power ratio in decibels."""
    with np.errstate(divide="ignore"):
        return 10 * np.log10(np.asarray(power))


def with_ends(scene, antennas=BOTH, tx=TX, rx=RX):
    """The scene, after adding the transmitter "tx" and the receiver "rx" with the same antennas."""
    scene.add_transmitter("tx", tx, antennas)
    scene.add_receiver("rx", rx, antennas)
    return scene


def room(antennas=None, material=None, size=(5.0, 5.0, 2.5), **ends):
    """A box room with two terminals, which have crossed dipoles unless told otherwise."""
    scene = pg.Scene.room(size, material=material)
    return with_ends(scene, pg.dipoles((0, 90)) if antennas is None else antennas, **ends)


def random(scene=None, band=FEW, **model):
    """A simulation by the random model, in the default room unless told otherwise."""
    return pg.Simulation(room() if scene is None else scene, pg.RandomModel(**model), band)


def surfaces(scene, band=ONE, rays=2000, **model):
    """A simulation by the surfaces model with few rays, for tests that do not mind their noise."""
    return accurate(scene, band, rays=rays, **model)


def accurate(scene, band=ONE, **model):
    """A simulation by the surfaces model, with its default number of rays."""
    return pg.Simulation(scene, pg.SurfacesModel(**model), band)


def h(simulation, *args, **options):
    """H (run, frequency, rx, tx) of a simulation's runs, as an array."""
    return simulation.run(*args, **options).transfer.values


def line_of_sight(tx, rx, start=(0, 0, 0), end=(3, 0, 0), band=ONE, **receiver):
    """H (frequency, rx, tx) between two terminals in free space."""
    scene = pg.Scene()
    scene.add_transmitter("tx", start, tx)
    scene.add_receiver("rx", end, rx, **receiver)
    return h(random(scene, band, scatterers=0))[0]


def friis(distance, frequency=2.5e9):
    """The complex gain of free space between isotropic antennas."""
    amplitude = C / frequency / (4 * np.pi * distance)
    return amplitude * np.exp(-2j * np.pi * frequency * distance / C)


def quad(*corners):
    """A mesh of two triangles, from four corners in order."""
    return np.array(corners, dtype=float), np.array([[0, 1, 2], [0, 2, 3]])


def wall_at(x, low=(0, 0), high=(5, 2.5)):
    """A rectangle in the plane at `x`, from `low` to `high` in (y, z)."""
    return quad((x, low[0], low[1]), (x, high[0], low[1]), (x, high[0], high[1]), (x, low[0], high[1]))


def block(low, high):
    """A closed box between two corners."""
    box = trimesh.creation.box(bounds=[low, high])
    return np.array(box.vertices), np.array(box.faces)


def finer(mesh, times):
    """The mesh with each triangle quartered, so many `times` over."""
    for _ in range(times):
        mesh = trimesh.remesh.subdivide(*mesh)
    return mesh


def scrambled(mesh, seed=0):
    """The mesh with about half of its normals flipped."""
    vertices, faces = mesh
    flip = np.random.default_rng(seed).random(len(faces)) < 0.5
    return vertices, np.where(flip[:, None], faces[:, ::-1], faces)


def l_shaped(**options):
    """An L-shaped room of 6 × 6 × 2.5 m, without terminals."""
    scene = pg.Scene()
    scene.add_floor_plan(height=2.5, outline=[(0, 0), (6, 0), (6, 3), (3, 3), (3, 6), (0, 6)], **options)
    return scene


class Lossy:
    """A user's own material with ε = 1 − j·loss, too thick to pass anything. More loss reflects more."""

    thickness = 50.0

    def __init__(self, loss, scattering=1.0):
        self.loss = loss
        self.scattering = scattering

    def relative_permittivity(self, frequencies):
        return np.full(np.shape(frequencies), 1 - 1j * self.loss)
