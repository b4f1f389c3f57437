"""The specular paths beyond `specular_order`, against the image method."""

import numpy as np
import pytest

import polgraph as pg
from polgraph.models.surfaces.specular import ray_families
from tests.models.surfaces.buildings import corridor, divided
from tests.rooms import BOTH, FEW, accurate, block, db, h, room, surfaces

SMOOTH = pg.Material("concrete", scattering=0)


def by_way(simulation):
    return {path.points.round(6).tobytes(): path for path in simulation.paths()["tx/0", "rx/0"]}


def strength(path):
    return np.linalg.norm(path.jones(2.5e9)) ** 2 / path.delay**2


@pytest.mark.parametrize("length", [5, 24, 100])
def test_every_strong_path_is_exact(length):
    scene = room(BOTH, SMOOTH, size=(length, 2, 2.8), tx=(1.5, 0.8, 2.2), rx=(0.8 * length, 1.2, 1.3))
    found = by_way(accurate(scene, tile_size=2.0))
    known = by_way(surfaces(scene, diffuse=False, specular_order=7))
    strongest = max(map(strength, known.values()))
    strong = {way: path for way, path in known.items() if strength(path) > 1e-3 * strongest}
    assert sum(path.bounces > 2 for path in strong.values()) >= 3
    for way, path in strong.items():
        assert not found[way].sampled
        assert found[way].delay == pytest.approx(path.delay, rel=1e-12)
        assert found[way].jones(2.7e9) == pytest.approx(path.jones(2.7e9), abs=1e-12)


def test_h_of_a_smooth_corridor_is_that_of_the_image_method():
    found = h(accurate(corridor(SMOOTH), FEW))
    known = h(surfaces(corridor(SMOOTH), FEW, diffuse=False, specular_order=11))
    assert db(np.linalg.norm(found - known) ** 2 / np.linalg.norm(known) ** 2) < -30


def test_exact_and_sampled_paths_together_have_the_power_of_all_images(monkeypatch):
    # Leave all to the rays, as among the small faces of furniture.
    monkeypatch.setattr(ray_families, "_LARGEST_PLANES", 0)
    scene = divided(
        block((3, 1, 0), (3.4, 2.5, 1.9)), material=pg.Material("metal", scattering=0), walls=SMOOTH
    )
    for index, position in enumerate(np.random.default_rng(0).uniform((4, 0.5, 0.5), (7.5, 4.5, 2), (20, 3))):
        scene.add_receiver(f"r{index}", position, BOTH)
    few_rays = surfaces(scene, specular_order=0, rays=300)
    paths = [path for paths in few_rays.paths().values() for path in paths if path.bounces == 3]
    assert 0.2 < sum(strength(path) for path in paths if path.sampled) / sum(map(strength, paths)) < 0.95
    images = surfaces(scene, diffuse=False, specular_order=3).paths()
    known = [path for paths in images.values() for path in paths if path.bounces == 3]
    assert db(sum(map(strength, paths)) / sum(map(strength, known))) == pytest.approx(0, abs=0.7)


def test_the_paths_rebuild_d():
    simulation = surfaces(corridor(), FEW, tile_size=2.0)
    paths = simulation.paths()["tx/0", "rx/0"]
    assert any(path.sampled for path in paths)
    f = FEW.frequencies[1]
    # A θ antenna sends and senses the θ part alone.
    rebuilt = sum(
        path.jones(f)[0, 0] * np.exp(-2j * np.pi * f * path.delay) / (4 * np.pi * f * path.delay)
        for path in paths
    )
    assert simulation.graph().edges["tx/0", "rx/0"]["edge"].transfer(f).item() == pytest.approx(rebuilt)


def test_only_perpendicular_mirrors_may_swap_within_a_family():
    floor, ceiling, wall, slope = range(4)
    normals = np.array([[0, 0, 1.0], [0, 0, 1.0], [1.0, 0, 0], [0.6, 0, 0.8]])

    def key(*planes):
        sequence = np.full((1, ray_families.MAX_REFLECTIONS), ray_families.END, dtype=np.int32)
        sequence[0, : len(planes)] = planes
        return ray_families.family_keys(sequence, normals).item()

    assert key(floor, wall, ceiling) == key(wall, floor, ceiling) == key(floor, ceiling, wall)
    assert key(floor, ceiling) != key(ceiling, floor)
    assert key(floor, slope, wall) != key(wall, slope, floor)
