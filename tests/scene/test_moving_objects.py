"""A scene whose objects were moved, changed or removed is the scene that was built so."""

import pickle

import numpy as np
import pytest

import polgraph as pg
from polgraph.errors import PolgraphWarning
from polgraph.simulation.overrides import with_changes

BAND = pg.Band("3.4 GHz", "3.6 GHz", points=41)
SPECULAR = pg.SurfacesModel(diffuse=False)
PLACE = {"position": (3.1, 2.1, 0.0), "rotation_deg": (35, 0, 0)}
FILE = """
format = 1
[band]
start = "3.5 GHz"
[room]
size = [6, 4, 2.7]
[material.board]
itu = "wood"
thickness = 0.02
[material.glass]
thickness = 0.03
[[object]]
mesh = "person"
position = [2, 1, 0]
[[box]]
size = [0.3, 0.3, 0.3]
position = [5, 0.3, 0.1]
material = "glass"
[[box]]
size = [0.1, 1, 2]
position = [4, 0.1, 0.1]
material = "board"
[[transmitter]]
name = "tx"
position = [1, 2, 1.3]
[[receiver]]
name = "rx"
position = [5, 2.2, 1.1]
[model]
kind = "surfaces"
diffuse = false
"""


def room(person=(), cabinet=()):
    scene = pg.Scene.room((6, 4, 2.7))
    if person is not None:
        scene.add_mesh("person", **({"position": (2, 1, 0)} | dict(person)))
    scene.add_box(
        (0.4, 0.8, 1.8), name="cabinet", **({"position": (4, 0.2, 0), "material": "wood"} | dict(cabinet))
    )
    scene.add_transmitter("tx", (1, 2, 1.3), pg.dipoles((0, 90)))
    scene.add_receiver("rx", (5, 2.2, 1.1), pg.dipoles((0, 90)))
    return scene


def transfer(scene, model=SPECULAR):
    return pg.Simulation(scene, model, BAND).run().transfer.values


def loaded(tmp_path):
    (tmp_path / "scene.toml").write_text(FILE)
    return pg.load(tmp_path / "scene.toml")


@pytest.mark.filterwarnings("ignore:.*wrap")
@pytest.mark.parametrize(
    "model",
    [SPECULAR, pg.SurfacesModel(tile_size=1.5, rays=1000), pg.RandomModel()],
    ids=["rays", "tiles", "random"],
)
def test_a_moved_person_gives_the_channel_of_one_added_there(model):
    scene = room()
    before = transfer(scene, model)
    scene.update("person", position=(0.7, 3.3, 0), rotation_deg=PLACE["rotation_deg"])
    scene.update("person", position=PLACE["position"])
    assert np.array_equal(transfer(scene, model), transfer(room(person=PLACE), model))
    assert not np.array_equal(transfer(scene, model), before)


def test_a_box_is_moved_turned_and_given_another_material():
    scene = room()
    scene.update("cabinet", **PLACE, material="glass")
    assert np.array_equal(transfer(scene), transfer(room(cabinet=PLACE | {"material": "glass"})))


def test_a_box_turns_about_its_corner():
    scene = pg.Scene()
    scene.add_box((2, 1, 3), (5, 5, 0), rotation_deg=(90, 0, 0))
    corners = scene.objects["box"].mesh.vertices
    assert corners.min(axis=0) == pytest.approx([4, 5, 0])
    assert corners.max(axis=0) == pytest.approx([5, 7, 3])


def test_a_removed_object_leaves_no_trace():
    scene = room(person=PLACE)
    transfer(scene)
    scene.remove("person")
    assert np.array_equal(transfer(scene), transfer(room(person=None)))


def test_a_room_and_a_floor_plan_take_other_materials():
    def plan(**materials):
        scene = pg.Scene()
        door = {"start": (2, 1), "stop": (2, 2), "top": 2, "material": "wood"}
        outline = [(0, 0), (4, 0), (4, 3), (0, 3)]
        scene.add_floor_plan(
            height=3, outline=outline, walls=[[(2, 0), (2, 3)]], openings=[door], **materials
        )
        return scene

    for name, build in {"floor_plan": plan, "room": lambda **keys: pg.Scene.room((4, 3, 3), **keys)}.items():
        scene = build(materials={"floor": "wood"})
        scene.update(name, material="brick", materials={"walls": "glass"})
        expected = build(material="brick", materials={"floor": "wood", "walls": "glass"})
        assert scene.objects[name].materials == expected.objects[name].materials


def test_copies_and_results_stay_as_they_were(tmp_path):
    scene = room()
    copy = scene.copy()
    channel = pg.Simulation(scene, SPECULAR, BAND).run()
    scene.update("person", **PLACE, material="metal")
    scene.remove("cabinet")
    assert np.array_equal(transfer(copy), channel.transfer.values)
    pg.save(channel, tmp_path / "channel.nc")
    assert np.array_equal(transfer(pg.load(tmp_path / "channel.nc").scene), channel.transfer.values)


@pytest.mark.parametrize("suffix", ["toml", "nc"])
def test_a_saved_scene_holds_the_place_and_moves_on_from_it(tmp_path, suffix):
    scene = room()
    scene.update("person", **PLACE)
    scene.update("cabinet", position=(4.2, 0.4, 0), rotation_deg=(10, 0, 0))
    simulation = pg.Simulation(scene, SPECULAR, BAND)
    path = tmp_path / f"saved.{suffix}"
    pg.save(simulation if suffix == "toml" else simulation.run(), path)
    again = pg.load(path).scene
    assert np.array_equal(transfer(again), transfer(scene))
    for changed in (scene, again):
        changed.update("person", position=(2, 3, 0), material="metal")
        changed.update("cabinet", position=(3, 0.5, 0))
    assert np.array_equal(transfer(again), transfer(scene))


def test_dotted_keys_start_from_the_new_place():
    scene = room()
    scene.update("person", **PLACE)
    varied = with_changes(pg.Simulation(scene, SPECULAR, BAND), {"object.cabinet.position": [3, 0.3, 0]})
    expected = room(person=PLACE, cabinet={"position": (3, 0.3, 0)})
    assert np.array_equal(transfer(varied.scene), transfer(expected))


def test_a_changed_object_of_a_file_keeps_its_name_and_its_named_material(tmp_path):
    simulation = loaded(tmp_path)
    simulation.scene.update("box-2", position=(3, 1.5, 0.1))
    simulation.scene.remove("box")
    varied = with_changes(simulation, {"material.board.thickness": 0.05}).scene
    assert list(varied.objects) == ["room", "person", "box-2"]
    assert varied.objects["box-2"].mesh.vertices[0].tolist() == [3, 1.5, 0.1]
    assert varied.objects["box-2"].materials == (pg.Material("wood", thickness=0.05),)


def test_a_material_from_python_is_not_taken_for_the_files_own(tmp_path):
    simulation = loaded(tmp_path)
    simulation.scene.update("box-2", material="glass")
    varied = with_changes(simulation, {"object.person.position": [2, 3, 0]}).scene
    assert varied.objects["box-2"].materials == (pg.Material("glass"),)


def test_a_scene_that_has_run_can_be_pickled():
    scene = room()
    expected = transfer(scene)
    assert np.array_equal(transfer(pickle.loads(pickle.dumps(scene))), expected)


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("persno", {"position": (1, 1, 0)}, "no terminal or object named 'persno'. Did you mean 'person'"),
        (["person"], {}, "no terminal or object"),
        ("receiver.person", {}, "no terminal or object"),
        ("person", {"position": (1, 1)}, "Object 'person': position .* three numbers"),
        ("person", {"antennas": "short-dipole"}, "antennas is for a transmitter or a receiver"),
        ("person", {"position": (1, 1, 0), "material": "skim"}, "Did you mean 'skin'"),
        ("person", {"materials": {"head": "metal"}}, "no part has that name"),
        ("person", {"materials": "metal"}, "must map parts to materials"),
        ("person", {"material": "metal", "materials": {"body": "wood"}}, "every part has its own"),
        ("rx", {"material": "wood"}, "material is for an object, but 'rx' is a receiver"),
        ("room", {"rotation_deg": (9, 0, 0)}, "A room cannot be moved"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(name, changes, message):
    scene = room()
    objects = dict(scene.objects)
    with pytest.raises(pg.PolgraphError, match=message):
        scene.update(name, **changes)
    assert dict(scene.objects) == objects


def test_a_shared_name_means_the_terminal_with_a_warning():
    scene = room()
    scene.add_receiver("cabinet", (3, 3, 1))
    cabinet = scene.objects["cabinet"]
    with pytest.warns(PolgraphWarning, match="'object.cabinet' or 'receiver.cabinet'"):
        scene.update("cabinet", position=(3, 3, 2))
    scene.update("cabinet", antennas="short-dipole")
    scene.update("receiver.cabinet", rotation_deg=(5, 0, 0))
    assert scene.receivers["cabinet"].position == (3, 3, 2)
    assert scene.objects["cabinet"] is cabinet
    with pytest.raises(pg.PolgraphError, match="both named"):
        scene.update("cabinet", material="metal")
    # A map takes the receivers out of a copy, without a word.
    pg.Simulation(scene, SPECULAR, BAND).map(spacing=2.0, receiver="rx")
    scene.remove("object.cabinet")
    assert "cabinet" in scene.receivers
    assert "cabinet" not in scene.objects
