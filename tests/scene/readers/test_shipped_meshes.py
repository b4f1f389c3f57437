import tomllib
from pathlib import Path

import numpy as np
import pytest
import trimesh

from polgraph.scene.materials import itu_name
from polgraph.scene.readers import read_mesh
from tools import make_scenes

SCENES = Path(__file__).parents[3] / "scenes"


def test_the_meshes_are_what_the_script_makes(tmp_path):
    make_scenes.main(tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {path.name for path in (SCENES / "meshes").iterdir()}
    for path in tmp_path.iterdir():
        made, shipped = read_mesh(path), read_mesh(SCENES / "meshes" / path.name)
        assert np.allclose(made.triangles, shipped.triangles)
        assert (made.part_names, made.parts.tolist()) == (shipped.part_names, shipped.parts.tolist())
        assert all(map(itu_name, shipped.part_names))


@pytest.mark.parametrize("name", [place.__name__.replace("_", "-") for place in make_scenes.PLACES])
def test_terminals_stand_clear_of_every_surface(name):
    scene = tomllib.loads((SCENES / f"{name}.toml").read_text(encoding="utf-8"))
    triangles = np.vstack([read_mesh(SCENES / each["mesh"]).triangles for each in scene["object"]])
    for terminal in scene["transmitter"] + scene["receiver"]:
        points = np.tile(terminal["position"], (len(triangles), 1))
        assert np.linalg.norm(trimesh.triangles.closest_point(triangles, points) - points, axis=1).min() > 0.3
