"""Links past a few obstacles in free space, with diffraction and no tiles."""

import numpy as np
import trimesh

import polgraph as pg
from tests.rooms import BOTH, C, db

FREQUENCY = 3.5e9
WAVELENGTH = C / FREQUENCY
METAL = pg.Material("metal", scattering=0)
_BOARD = {"material": "plasterboard", "thickness": 0.0125}
STUD_WALL = pg.Material(layers=[_BOARD, {"material": "air", "thickness": 0.07}, _BOARD])


def scene_of(*meshes, material=METAL, **options):
    scene = pg.Scene()
    for mesh in meshes:
        scene.add_mesh(mesh, material=material, unit="m", **options)
    return scene


def column(radius, sides, turn=0.0, centre=(0, 0, 0), height=12.0):
    mesh = trimesh.creation.cylinder(radius, height, sections=sides)
    mesh.apply_transform(trimesh.transformations.rotation_matrix(turn, (0, 0, 1)))
    return mesh.vertices + centre, mesh.faces


def simulation_of(scene, transmitter, receivers, band=FREQUENCY, **model):
    scene = scene.copy()
    scene.add_transmitter("tx", transmitter, BOTH)
    for number, position in enumerate(receivers):
        scene.add_receiver(f"rx{number}", position, BOTH)
    model = pg.SurfacesModel(**{"diffuse": False, "diffraction": True} | model)
    return pg.Simulation(scene, model, band if isinstance(band, pg.Band) else pg.Band(band))


def matrices(simulation, **options):
    """H (receiver, 2, 2) at the first frequency."""
    return simulation.run(**options).transfer.values[0, 0].reshape(-1, 2, 2)


def run_db(simulation, **options):
    """The θθ and φφ gains (receiver, 2) of a run."""
    return db(np.abs(matrices(simulation, **options).diagonal(axis1=1, axis2=2)) ** 2)


def mean_db(simulation):
    """The same gains in the expected profile."""
    return db(simulation.profile().power.sum("delay").values.reshape(-1, 2, 2).diagonal(axis1=1, axis2=2))


def free_space_db(transmitter, receivers, frequency=FREQUENCY):
    distances = np.linalg.norm(np.subtract(receivers, transmitter), axis=1)
    return 20 * np.log10(C / frequency / (4 * np.pi * distances))[:, None]


def diffracted_paths(simulation):
    return [path for path in simulation.paths()["tx/0", "rx0/0"] if "diffraction" in path.interactions]
