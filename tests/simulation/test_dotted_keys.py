"""A dotted key means the same when it is varied as when it is set on loading."""

import inspect
import pickle
import shutil
import warnings
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import polgraph as pg
from polgraph.scene.scene import geometry_of
from polgraph.simulation.overrides import with_changes
from polgraph.simulation.scene_tables import schema
from tests.io.scene_file.texts import PANEL
from tests.simulation.rooms import Rotator, room

FIXTURES = Path(__file__).parent.parent / "fixtures" / "format-1"
SCENE = """
format = 1
band = { start = "2 GHz", stop = "3 GHz", points = 5 }
model = { gain = 0.6, mixing = { kind = "xpr", xpr_db = 3 } }
room = { size = [5, 5, 2.5], material = "concrete", materials = { floor = "screed" } }
material.screed = { itu = "concrete", scattering = 0.1 }
object = [{ mesh = "panel.obj", position = [2, 0.5, 0], material = "wood" }]
box = [{ size = [0.4, 0.4, 0.4], position = [4, 4, 0] }]
scatterer = [{ position = [2, 4, 1] }]
transmitter = [
    { name = "tx", position = [1, 1, 2], tilts_deg = [0, 90], array = { shape = 2, spacing = 0.1 } },
    { name = "horn", position = [1, 2, 2], file = "pattern.csv", quantity = "directivity" },
]
receiver = [{ name = "rx", position = [3, 3, 1], antennas = [{ tilt_deg = 5 }, { offset = [0, 0.1, 0] }] }]
"""


@pytest.fixture
def scene_file(tmp_path):
    (tmp_path / "panel.obj").write_text(PANEL)
    shutil.copy(FIXTURES / "pattern.csv", tmp_path)
    path = tmp_path / "scene.toml"
    path.write_text(SCENE)
    return path


def contents(simulation):
    """All that a result depends on, in a form that can be compared."""
    scene = simulation.scene
    terminals = [*scene.transmitters.values(), *scene.receivers.values()]
    direction = np.array([0.6, 0.48, 0.64])
    return {
        "model": simulation.model,
        "band": simulation.band,
        "scatterers": scene.scatterers,
        "objects": [
            (name, body.kind, body.solid, body.materials, body.mesh.vertices.tolist())
            for name, body in scene.objects.items()
        ],
        "terminals": [(terminal.name, terminal.position, terminal.rotation_deg) for terminal in terminals],
        "antennas": [
            (antenna.offset, antenna.field(direction, 2.5e9).tolist())
            for terminal in terminals
            for antenna in terminal.antennas
        ],
    }


def part_materials(simulation, name):
    body = simulation.scene.objects[name]
    return dict(zip(body.mesh.part_names, body.materials, strict=True))


def varied(simulation, key, value):
    (variant,) = pg.compare(simulation, vary={key: [value]}, runs=1).simulations.values()
    return variant


def test_a_named_material_is_not_the_itu_one_that_it_is_based_on(scene_file):
    simulation = pg.load(scene_file)
    rough_walls = part_materials(varied(simulation, "material.concrete.scattering", 0.9), "room")
    assert rough_walls["north"].scattering == 0.9
    assert rough_walls["floor"].scattering == 0.1
    rough_floor = part_materials(varied(simulation, "material.screed.scattering", 0.9), "room")
    assert rough_floor["north"].scattering == 0.4
    assert rough_floor["floor"].scattering == 0.9
    assert varied(simulation, "receiver.rx.position.2", 1.5).scene.receivers["rx"].position == (3, 3, 1.5)


CHANGES = [
    ("band.points", 9),
    ("band", {"start": "5 GHz"}),
    ("band", pg.Band(1e9, 2e9, 3)),
    ("model.kind", "surfaces"),
    ("model", pg.SurfacesModel(rays=100)),
    ("Model.Reverberation-Time", "5 ns"),
    ("model.gain", None),
    ("model.mixing.kind", "quadrature"),
    ("model.mixing", "leakage"),
    ("model.mixing", "{kind=fisher,kappa=3}"),
    ("room.material", "brick"),
    ("room.materials.walls", "screed"),
    ("room.size[2]", 3),
    ("material.concrete.thickness", 0.3),
    ("material.screed.permittivity", 4),
    ("object.panel.material", "screed"),
    ("object.panel.unit", "ft"),
    ("object.position.1", 0.7),
    ("object.box.material", "glass"),
    ("box.box.size", [0.2, 0.2, 0.2]),
    ("box", []),
    ("scatterer.s0.mixing.cpr_db", 2),
    ("transmitter.tx.tilts_deg", [10, 20, 30]),
    ("transmitter.tx.tilts_deg.1", 45),
    ("transmitter.tx.array.spacing", 0.2),
    ("transmitter.tx.antennas", ["short-dipole"]),
    ("transmitter.tx.antennas", pg.dipoles(30)),
    ("transmitter.tx.file", "pattern.csv"),
    ("transmitter.horn.pattern", "short-dipole"),
    ("transmitter.horn.boresight", "z"),
    ("receiver.pattern", "short-dipole"),
    ("receiver.rx.antennas.1.tilt_deg", 20),
    ("receiver.rx.tilts_deg", [45, -45]),
    ("receiver.rx.name", "desk"),
    ("tilts_deg", [45, -45]),
]


@pytest.mark.filterwarnings("ignore::polgraph.PolgraphWarning")
def test_varying_a_key_is_setting_it(scene_file):
    loaded = pg.load(scene_file)
    before = contents(loaded)
    for key, value in CHANGES:
        expected = contents(pg.load(scene_file, set={key: value}))
        assert expected != before, key
        assert contents(with_changes(loaded, {key: value})) == expected, key
    assert contents(loaded) == before


@pytest.mark.filterwarnings("ignore::polgraph.PolgraphWarning")
def test_a_variant_can_be_varied_again(scene_file):
    loaded = pg.load(scene_file)
    # Two changes to one table may depend on their order, so each pair is from different tables.
    rng = np.random.default_rng(0)
    for first, second in rng.integers(len(CHANGES) - 1, size=(60, 2)):
        changes = dict([CHANGES[first], CHANGES[second]])
        tables = {key.lower().split(".")[0].replace("object", "box") for key in changes}
        if len(tables) < 2 or tables == {"model", "scatterer"}:
            continue
        twice = with_changes(with_changes(loaded, dict([CHANGES[first]])), dict([CHANGES[second]]))
        assert contents(twice) == contents(pg.load(scene_file, set=changes)), changes


def test_variants_meet_the_files_as_they_were_loaded(scene_file, monkeypatch):
    monkeypatch.chdir(scene_file.parent)
    expected = contents(pg.load("scene.toml", set={"material.screed.clutter": 0.5}))
    loaded = pickle.loads(pickle.dumps(pg.load("scene.toml")))
    (scene_file.parent / "panel.obj").write_text("garbled")
    (scene_file.parent / "pattern.csv").unlink()
    monkeypatch.chdir(scene_file.parent.parent)
    assert contents(with_changes(loaded, {"material.screed.clutter": 0.5})) == expected


def test_the_scene_of_a_result_can_be_varied(scene_file):
    result = scene_file.with_suffix(".nc")
    pg.save(pg.load(scene_file).run(), result)
    changes = {"object.panel.unit": "ft", "transmitter.horn.tilts_deg": 30}
    expected = contents(pg.load(result, set=changes))
    assert contents(with_changes(pg.load_channel(result).simulation, changes)) == expected


def test_what_a_script_did_to_a_loaded_scene_stays(scene_file):
    simulation = pg.load(scene_file, set={"material.concrete.scattering": 0.2})
    simulation = replace(simulation, model=pg.RandomModel(scatterers=3))
    scene = simulation.scene
    scene.update("tx", position=(1, 1, 1))
    scene.update("rx", antennas=pg.dipoles(10))
    scene.remove("horn")
    scene.add_receiver("phone", (4, 1, 1))
    scene.add_mesh(scene_file.parent / "panel.obj", material="concrete", position=(3, 0.5, 0))
    # A key that changes nothing, but has every object made again.
    assert contents(with_changes(simulation, {"room.size.0": 5})) == contents(simulation)
    new = with_changes(simulation, {"transmitter.tx.array.shape": 3, "material.concrete.thickness": 0.3})
    assert new.scene.transmitters["tx"].position == (1, 1, 1)
    assert len(new.scene.transmitters["tx"].antennas) == 6
    assert part_materials(new, "room")["north"] == pg.Material("concrete", thickness=0.3, scattering=0.2)
    assert new.scene.objects["panel-2"].materials[0] == pg.Material("concrete", thickness=0.3)


def scripted():
    """A scene whose objects stand in an order that no file could give."""
    scene = pg.Scene()
    scene.add_box((1, 1, 1), (1, 1, 0), material=pg.Material("concrete", thickness=0.5))
    scene.add_floor_plan(height=3, outline=[(0, 0), (6, 0), (6, 4), (0, 4)], materials={"floor": "wood"})
    scene.add_mesh(([(0, 0, 0), (900, 0, 0), (0, 0, 900)], [(0, 1, 2)]), unit="mm", position=(3, 2, 0))
    scene.add_floor_plan(height=3, outline=[(7, 0), (9, 0), (9, 4)], material="brick")
    scene.add_transmitter("tx", (1, 3, 2), pg.array(pg.dipoles((0, 90)), 2, 0.1))
    scene.add_receiver("rx", (5, 3, 1))
    return pg.Simulation(scene, pg.RandomModel(), pg.Band("2.4 GHz"))


def test_a_scripted_scene_takes_the_files_keys():
    simulation = scripted()
    new = with_changes(
        simulation,
        {
            "floor_plan.height": 2.5,
            "object.floor_plan.materials.ceiling": "glass",
            "object.floor_plan-2.material": "metal",
            "object.mesh.position.0": 4,
            "box.size.2": 2,
            "material.concrete.scattering": 0.9,
            "transmitter.tx.antennas.3.tilt_deg": 80,
            "receiver.position.2": 1.5,
            "band.start": "5 GHz",
        },
    )
    objects = new.scene.objects
    assert list(objects) == list(simulation.scene.objects)
    assert [body.mesh.extents[2] for body in objects.values()] == [2, 2.5, 0.9, 3]
    assert objects["mesh"].mesh.vertices[0].tolist() == [4, 2, 0]
    assert objects["box"].materials == (pg.Material("concrete", thickness=0.5, scattering=0.9),)
    assert part_materials(new, "floor_plan") == {
        "floor": pg.Material("wood"),
        "ceiling": pg.Material("glass"),
        "walls": pg.Material("concrete", scattering=0.9),
    }
    assert set(objects["floor_plan-2"].materials) == {pg.Material("metal")}
    assert [antenna.tilt_deg for antenna in new.scene.transmitters["tx"].antennas] == [0, 90, 0, 80]
    assert new.scene.receivers["rx"].position == (5, 3, 1.5)
    assert new.band == pg.Band("5 GHz")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"object.mesh.unit": "cm"}, "read in Python, so its unit is settled"),
        ({"receiver.rx.file": "horn.ffs"}, r"pg\.load_pattern"),
        ({"receiver.rx.antennas": 3}, "pattern is 3"),
        ({"band.points.x": 1}, "points is"),
    ],
)
def test_what_a_scripted_scene_cannot_do_is_refused(changes, message):
    with pytest.raises(pg.PolgraphError, match=message):
        with_changes(scripted(), changes)


def test_varying_a_material_that_nothing_is_made_of_is_doubted():
    with pytest.warns(pg.PolgraphWarning, match="Nothing is made of"):
        with_changes(scripted(), {"material.glass.scattering": 0.1})


def test_the_geometry_is_shared_unless_a_surface_changes(scene_file):
    loaded = pg.load(scene_file, set={"room.material": "brick", "material.wood.scattering": 0.3})
    with warnings.catch_warnings(action="error"):
        assert geometry_of(with_changes(loaded, {"tilts_deg": [0, 90]}).scene) is geometry_of(loaded.scene)
        assert geometry_of(with_changes(loaded, {"room.size.0": 6}).scene) is not geometry_of(loaded.scene)


def test_a_users_own_mixing_model_keeps_its_arguments_as_they_are_spelled():
    class Attenuator(NamedTuple):
        Label: str
        loss: float

        def draw(self, count, rng):
            return np.tile(np.eye(2) * self.loss, (count, 1, 1))

    simulation = room(pg.RandomModel(mixing=Attenuator("a", 0.5)))
    assert with_changes(simulation, {"model.mixing.Label": "1"}).model.mixing == Attenuator("1", 0.5)
    replaced = with_changes(simulation, {"model.mixing.xpr_db": 3, "model.mixing.kind": "xpr"})
    assert replaced.model.mixing == pg.Xpr(3)
    turned = with_changes(simulation, {"model.mixing.angle_deg": 7, "model.mixing": Rotator(20)})
    assert turned.model.mixing.angle_deg == 7


def test_the_schema_has_the_options_of_pattern_files():
    _, *options = inspect.signature(pg.load_antennas).parameters.values()
    assert {option.name: option.default for option in options} == schema.PATTERN_FILE_OPTIONS


def test_keys_change_together_and_leave_the_original_alone():
    base = room(pg.RandomModel(gain=0.5, mixing=pg.Fisher(kappa=3)), antennas=pg.array(pg.dipoles(0), 2, 0.1))
    base.scene.add_scatterer((1, 1, 1))
    new = with_changes(
        base,
        {
            "band.start": "5 GHz",
            "band.stop": "6 GHz",
            "model.reverberation_time": "5 ns",
            "model.mixing.k_factor_db": 10,
            "model.mixing.power_correlation": 0.4,
            "tilts_deg": (45, -45),
            "receiver.rx.tilts_deg": 10,
            "receiver.rx.pattern": "short-dipole",
            "scatterer.0.mixing.xpr_db": 3,
            "scatterer.s0.mixing": "xpr",
            "room.materials.floor": "wood",
            "material.concrete.scattering": 0.9,
        },
    )
    assert new.band == pg.Band(5e9, 6e9, 5)
    assert new.model == pg.RandomModel(
        reverberation_time=5e-9, mixing=pg.Fisher(k_factor_db=10, power_correlation=0.4)
    )
    assert new.scene.transmitters["tx"].antennas == pg.array(pg.dipoles((45, -45)), 2, 0.1)
    assert new.scene.receivers["rx"].antennas == pg.array(pg.dipoles(10, "short-dipole"), 2, 0.1)
    assert new.scene.scatterers[0].mixing == pg.Xpr(xpr_db=3)
    assert set(new.scene.objects["room"].materials) == {
        pg.Material("wood"),
        pg.Material("concrete", scattering=0.9),
    }
    assert base.scene.transmitters["tx"].antennas == pg.array(pg.dipoles(0), 2, 0.1)
    assert with_changes(base, {"model.kind": "surfaces"}).model == pg.SurfacesModel(mixing=pg.Fisher(kappa=3))
