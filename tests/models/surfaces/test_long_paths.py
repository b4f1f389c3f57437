"""The specular paths beyond `specular_order`, against the image method."""

import numpy as np
import pytest

import polgraph as pg
from polgraph.models.surfaces.specular import ray_families
from tests.models.surfaces.buildings import corridor, divided, up_to_rounding
from tests.rooms import BOTH, FEW, C, accurate, block, db, friis, h, room, surfaces

SMOOTH = pg.Material("concrete", scattering=0)


def paths_by_route(simulation):
    """The paths between the first ports, keyed by their points."""
    return {path.points.round(6).tobytes(): path for path in simulation.paths()["tx/0", "rx/0"]}


def path_power(path):
    """A path's power, but for a constant factor."""
    return np.linalg.norm(path.jones(2.5e9)) ** 2 / path.delay**2


@pytest.mark.slow
@pytest.mark.parametrize("length", [5, 24, 100])
def test_every_strong_path_is_exact(length):
    scene = room(BOTH, SMOOTH, size=(length, 2, 2.8), tx=(1.5, 0.8, 2.2), rx=(0.8 * length, 1.2, 1.3))
    actual = paths_by_route(accurate(scene, tile_size=2.0))
    expected = paths_by_route(surfaces(scene, diffuse=False, specular_order=7))
    strongest = max(map(path_power, expected.values()))
    strong = {route: path for route, path in expected.items() if path_power(path) > 1e-3 * strongest}
    assert sum(path.bounces > 2 for path in strong.values()) >= 3
    for route, path in strong.items():
        assert not actual[route].sampled
        assert actual[route].delay == pytest.approx(path.delay, rel=1e-12)
        assert actual[route].jones(2.7e9) == pytest.approx(path.jones(2.7e9), abs=1e-12)


def test_h_of_a_smooth_corridor_is_that_of_the_image_method():
    actual = h(accurate(corridor(SMOOTH), FEW))
    expected = h(surfaces(corridor(SMOOTH), FEW, diffuse=False, specular_order=11))
    assert db(np.linalg.norm(actual - expected) ** 2 / np.linalg.norm(expected) ** 2) < -30


@pytest.mark.slow
def test_exact_and_sampled_paths_together_have_the_power_of_all_images(monkeypatch):
    # Leave all to the rays, as among the small faces of furniture.
    monkeypatch.setattr(ray_families, "_LARGEST_PLANES", 0)
    scene = divided(
        block((3, 1, 0), (3.4, 2.5, 1.9)), material=pg.Material("metal", scattering=0), walls=SMOOTH
    )
    for index, position in enumerate(np.random.default_rng(0).uniform((4, 0.5, 0.5), (7.5, 4.5, 2), (20, 3))):
        scene.add_receiver(f"r{index}", position, BOTH)
    few_rays = surfaces(scene, specular_order=0, rays=300)
    paths = [path for link in few_rays.paths().values() for path in link if path.bounces == 3]
    total_power = sum(path_power(path) for path in paths)
    sampled_power = sum(path_power(path) for path in paths if path.sampled)
    assert 0.2 < sampled_power / total_power < 0.95

    images = surfaces(scene, diffuse=False, specular_order=3).paths()
    expected = [path for link in images.values() for path in link if path.bounces == 3]
    expected_power = sum(path_power(path) for path in expected)
    assert db(total_power / expected_power) == pytest.approx(0, abs=0.7)


def test_the_paths_rebuild_d():
    simulation = surfaces(corridor(), FEW, tile_size=2.0)
    paths = simulation.paths()["tx/0", "rx/0"]
    assert any(path.sampled for path in paths)
    frequency = FEW.frequencies[1]
    # A θ antenna sends and senses the θ part alone.
    rebuilt = sum(path.jones(frequency)[0, 0] * friis(path.delay * C, frequency) for path in paths)
    assert simulation.graph().edges["tx/0", "rx/0"]["edge"].transfer(frequency).item() == up_to_rounding(
        rebuilt
    )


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
