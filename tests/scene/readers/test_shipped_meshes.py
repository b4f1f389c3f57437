"""The meshes of the shipped scenes match the script that makes them, and leave room for the terminals."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
import trimesh

from polgraph.scene.materials import itu_name
from polgraph.scene.readers import read_mesh
from tools import make_scenes

SCENES = Path(__file__).parents[3] / "scenes"
MIN_CLEARANCE = 0.3  # m


def test_the_meshes_are_what_the_script_makes(tmp_path):
    make_scenes.main(tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {path.name for path in (SCENES / "meshes").iterdir()}
    for path in tmp_path.iterdir():
        generated = read_mesh(path)
        shipped = read_mesh(SCENES / "meshes" / path.name)
        np.testing.assert_allclose(generated.triangles, shipped.triangles, rtol=0, atol=1e-9)
        assert generated.part_names == shipped.part_names
        assert generated.parts.tolist() == shipped.parts.tolist()
        assert all(map(itu_name, shipped.part_names))


@pytest.mark.parametrize("name", [place.__name__.replace("_", "-") for place in make_scenes.PLACES])
def test_terminals_stand_clear_of_every_surface(name):
    scene = tomllib.loads((SCENES / f"{name}.toml").read_text(encoding="utf-8"))
    triangles = np.vstack([read_mesh(SCENES / table["mesh"]).triangles for table in scene["object"]])
    for terminal in scene["transmitter"] + scene["receiver"]:
        points = np.tile(terminal["position"], (len(triangles), 1))
        nearest_points = trimesh.triangles.closest_point(triangles, points)
        assert np.linalg.norm(nearest_points - points, axis=1).min() > MIN_CLEARANCE
