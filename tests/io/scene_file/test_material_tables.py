"""Layers, extrapolation and ITU's ranges in scene files."""

import pickle

import numpy as np
import pytest

import polgraph as pg
from polgraph.simulation.fingerprint import fingerprint
from tests.rooms import Lossy, h, room, surfaces

SCENE = """
format = 1
band = { start = "3 GHz", stop = "3.2 GHz", points = 3 }
model = { kind = "surfaces", diffuse = false }
transmitter = [{ name = "tx", position = [1, 1, 1] }]
receiver = [{ name = "rx", position = [4, 3, 1.5] }]

[room]
size = [5, 4, 2.5]
materials = { walls = "wall", ceiling = "ceiling_board" }

[material.wall]
layers = [
    { material = "board" },
    { material = "air", thickness = 0.07 },
    { material = { permittivity = 3, conductivity = 0.01 }, thickness = 0.02 },
    { material = "brick", thickness = 0.1 },
]

[material.board]
itu = "plasterboard"
thickness = 0.0125
"""
LAYERS = [
    {"material": pg.Material("plasterboard", thickness=0.0125)},
    {"material": "air", "thickness": 0.07},
    {"material": pg.Material(permittivity=3, conductivity=0.01), "thickness": 0.02},
    {"material": "brick", "thickness": 0.1},
]
AT_868_MHZ = {"band.start": "868 MHz", "band.stop": "869 MHz"}


@pytest.fixture
def load(tmp_path):
    def load_text(text=SCENE, changes=None):
        (tmp_path / "scene.toml").write_text(text, encoding="utf-8")
        return pg.load(tmp_path / "scene.toml", set=changes)

    return load_text


def wall_of(simulation):
    return simulation.scene.objects["room"].materials[0]


def test_a_layer_is_a_name_a_table_or_an_inline_table(load):
    assert wall_of(load()) == pg.Material(layers=LAYERS)


def test_layers_survive_saving_and_pickling(load, tmp_path):
    scripted = surfaces(
        room(material=pg.Material(layers=LAYERS, extrapolate=True)), pg.Band(868e6), diffuse=False
    )
    for index, simulation in enumerate([load(), scripted]):
        pg.save(simulation, tmp_path / f"saved-{index}.toml")
        pg.save(simulation.run(), tmp_path / f"saved-{index}.nc")
        for copy in (
            pg.load(tmp_path / f"saved-{index}.toml"),
            pg.load(tmp_path / f"saved-{index}.nc"),
            pickle.loads(pickle.dumps(simulation)),
        ):
            assert np.array_equal(h(copy), h(simulation))
            assert fingerprint(copy) == fingerprint(simulation)


def test_a_layer_of_ones_own_class_runs_but_cannot_be_written(tmp_path):
    own = Lossy(0.5)
    simulation = surfaces(
        room(material=pg.Material(layers=[{"material": own, "thickness": 0.1}])), diffuse=False
    )
    before = fingerprint(simulation), h(simulation)
    own.loss = 5.0
    assert fingerprint(simulation) != before[0]
    assert not np.allclose(h(simulation), before[1], rtol=1e-3, atol=0)
    with pytest.raises(pg.PolgraphError, match="your own class Lossy"):
        pg.save(simulation, tmp_path / "own.toml")


def test_layers_and_the_other_ways_to_define_a_material_displace_each_other(load):
    double = load(
        changes={"material.board.layers": "[{material=wood,thickness=0.01},{material=air,thickness=0.01}]"}
    )
    assert [layer.material.itu for layer in wall_of(double).layers[:3]] == ["wood", "air", "air"]
    assert wall_of(load(changes={"material.wall.itu": "glass"})) == pg.Material("glass")


def test_a_table_can_make_all_glass_double(load):
    text = SCENE.replace('"brick", thickness = 0.1', '"glass"') + (
        '[material.glass]\nlayers = [{material = "glass", thickness = 0.004}, '
        '{material = "air", thickness = 0.016}, {material = "glass", thickness = 0.004}]'
    )
    assert [layer.thickness for layer in wall_of(load(text)).layers[3:]] == [0.004, 0.016, 0.004]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('itu = "plasterboard"\nthickness = 0.0125', 'layers = [{material = "wall"}]', "wall → board → wall"),
        ('material = "board"', 'material = "wall"', "'wall' is a layer of itself"),
        ('"brick"', '"brik"', r"layers\.3\.material: .*Did you mean 'brick'"),
        ("thickness = 0.07", "thicknes = 0.07", r"layers\.1\.thicknes: .*Did you mean 'thickness'"),
        (", thickness = 0.07", "", r"layers\.1: The layer of air has no thickness"),
        ("thickness = 0.07", "thickness = -1", r"layers\.1: thickness in metres is -1"),
        ('{ material = "board" }', '"board"', "must be a table with keys from: material, thickness"),
        ("[material.wall]", "[material.wall]\nthickness = 0.2", "both layers and thickness"),
    ],
)
def test_a_bad_layer_is_named(load, old, new, message):
    with pytest.raises(pg.PolgraphError, match=message):
        load(SCENE.replace(old, new))


def test_one_error_names_all_materials_and_its_tables_mend_the_scene(load):
    with pytest.raises(pg.PolgraphError) as raised:
        h(load(changes=AT_868_MHZ))
    message = str(raised.value)
    for name in ("plasterboard", "brick", "concrete", "ceiling_board"):
        assert f"{name!r} is known from 1 to" in message
    mended = load(SCENE + message[message.index("[material.") :], AT_868_MHZ)

    by_hand = pg.Scene.room(
        (5, 4, 2.5),
        material=pg.Material("concrete", extrapolate=True),
        materials={
            "walls": pg.Material(layers=LAYERS, extrapolate=True),
            "ceiling": pg.Material("ceiling_board", extrapolate=True),
        },
    )
    by_hand.add_transmitter("tx", (1, 1, 1))
    by_hand.add_receiver("rx", (4, 3, 1.5))
    assert np.array_equal(h(mended), h(pg.Simulation(by_hand, mended.model, mended.band)))


def test_extrapolating_keeps_what_a_mesh_file_declares(load, tmp_path):
    (tmp_path / "screen.xml").write_text(
        '<scene version="2.1.0"><bsdf type="itu-radio-material" id="screen">'
        '<string name="type" value="brick"/><float name="thickness" value="0.33"/></bsdf><shape type="obj">'
        '<string name="filename" value="screen.obj"/><ref id="screen"/></shape></scene>'
    )
    (tmp_path / "screen.obj").write_text("v 2 0 0\nv 2 3 0\nv 2 3 2\nf 1 2 3\n")
    simulation = load(SCENE + '[[object]]\nmesh = "screen.xml"', {"material.brick.extrapolate": True})
    (material,) = simulation.scene.objects["screen"].materials
    assert (material.thickness, material.extrapolate) == (0.33, True)


def test_extrapolating_the_default_material_does_not_hide_that_it_is_a_guess(load, tmp_path):
    (tmp_path / "screen.obj").write_text("v 2 0 0\nv 2 3 0\nv 2 3 2\nf 1 2 3\n")
    with pytest.warns(pg.PolgraphWarning, match="got the default, concrete"):
        load(SCENE + '[[object]]\nmesh = "screen.obj"', {"material.concrete.extrapolate": True})


@pytest.mark.slow
def test_the_shipped_office_runs_at_60_ghz():
    office = pg.load("office", set=["band.start=59.8GHz", "band.stop=60.2GHz", "model.rays=2000"])
    assert np.isfinite(h(office)).all()
