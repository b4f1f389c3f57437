"""Dotted keys that reach into a material's layers."""

import numpy as np
import pytest

import polgraph as pg
from polgraph.simulation.overrides import with_changes
from tests.io.scene_file.test_material_tables import LAYERS, SCENE
from tests.rooms import h, room, surfaces


@pytest.fixture
def path(tmp_path):
    (tmp_path / "scene.toml").write_text(SCENE)
    (tmp_path / "edited.toml").write_text(SCENE.replace("0.07", "0.05").replace('"brick"', '"wood"'))
    return tmp_path / "scene.toml"


def test_a_layer_is_set_and_varied_as_if_the_file_were_edited(path):
    changes = {"material.wall.layers.1.thickness": 0.05, "material.wall.layers[-1].material": "wood"}
    expected = h(pg.load(path.with_name("edited.toml")))
    assert np.array_equal(h(pg.load(path, set=changes)), expected)
    assert np.array_equal(h(with_changes(pg.load(path), changes)), expected)


def test_a_layer_of_a_scripts_material_can_be_varied():
    simulation = surfaces(room(material=pg.Material(layers=LAYERS)), diffuse=False)
    varied = with_changes(simulation, {"room.material.layers.1.thickness": 0.05})
    assert varied.scene.objects["room"].materials[0].layers[1].thickness == 0.05


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("material.board.layers.0.thickness", "has no layers"),
        ("material.wall.layers.4.thickness", "no entry '4'"),
    ],
)
def test_a_layer_that_is_not_there_is_an_error(path, key, message):
    with pytest.raises(pg.PolgraphError, match=message):
        pg.load(path, set={key: 0.1})
