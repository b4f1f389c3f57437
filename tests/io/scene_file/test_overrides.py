import numpy as np
import pytest

import polgraph as pg
from tests.io.scene_file.texts import PANEL, ROOM, refused, written


@pytest.fixture
def room(tmp_path):
    return written(tmp_path)


@pytest.mark.parametrize(
    "changes",
    [
        "model.mixing.gamma=0.4",
        [" Model.Mixing.Gamma = .4 "],
        ["model.mixing={kind=leakage,gamma=0.4}"],
        {"model.mixing.gamma": np.float64(0.4)},
        {"model.mixing.gamma": "0.4"},
        {"model.mixing": pg.Leakage(0.4)},
        {"model.mixing": "leakage", "model.mixing.gamma": 0.4},
    ],
)
def test_ways_to_set_a_key_that_the_file_leaves_out(room, changes):
    assert pg.load(room, set=changes).model == pg.RandomModel(gain=0.7, mixing=pg.Leakage(0.4))


@pytest.mark.parametrize(
    "change",
    [
        "receiver.rx.position=[3,2,1.5]",
        "receiver.RX.position.2=1.5",
        "receiver.0.position[-1]=1.5",
        "receiver.position.2=1.5",
        {"receiver.rx.position": np.array([3, 2, 1.5])},
    ],
)
def test_ways_to_reach_a_terminal(room, change):
    assert pg.load(room, set=change).scene.receivers["rx"].position == (3, 2, 1.5)


def test_an_entry_of_a_default_list(room):
    scene = pg.load(room, set=["receiver.rx.rotation_deg.1=30", "transmitter.tx.tilts_deg.0=45"]).scene
    assert scene.receivers["rx"].rotation_deg == (0, 30, 0)
    assert scene.transmitters["tx"].antennas == pg.dipoles(45)


def test_names_with_dots_and_names_that_are_numbers(tmp_path):
    more = '[[receiver]]\nname = "rx.position"\nposition = [1,2,1]\n'
    more += '[[receiver]]\nname = "0"\nposition = [1,3,1]\n'
    path = written(tmp_path, ROOM + more + '[[object]]\nmesh = "panel.obj"\n')
    changes = [
        "receiver.rx.position.position.0=2",
        "receiver.0.name=7",
        "object.panel.materials.Paint.001=own.1",
        "material.own.1.permittivity=4",
    ]
    scene = pg.load(path, set=changes).scene
    assert {name: each.position[0] for name, each in scene.receivers.items()} == {
        "rx": 3,
        "rx.position": 2,
        "7": 1,
    }
    assert scene.objects["panel"].materials[0].permittivity == 4


@pytest.mark.parametrize(
    ("changes", "model"),
    [
        (["model.kind=surfaces"], pg.SurfacesModel()),
        (["model.diffuse=False", "model.kind=surfaces"], pg.SurfacesModel(diffuse=False)),
        (["model.reverberation_time=20 ns"], pg.RandomModel(reverberation_time=20e-9)),
        (["model.mixing.kind=xpr"], pg.RandomModel(gain=0.7, mixing=pg.Xpr())),
        (["model.mixing.xpr_db=3", "model.mixing.kind=xpr"], pg.RandomModel(gain=0.7, mixing=pg.Xpr(3))),
        ({"model.gain": None}, pg.RandomModel()),
    ],
)
def test_keys_that_no_longer_apply_are_dropped(room, changes, model):
    assert pg.load(room, set=changes).model == model


def test_a_key_carries_over_only_with_its_meaning(tmp_path):
    xpr = written(tmp_path, ROOM + 'mixing = { kind = "xpr", xpr_db = 3, cpr_db = 1 }')
    assert pg.load(xpr, set="model.mixing.kind=quadrature").model.mixing == pg.Quadrature(3)
    fisher = written(
        tmp_path, ROOM + 'mixing = { kind = "fisher", k_factor_db = 9, power_correlation = 0.5 }'
    )
    assert pg.load(fisher, set="model.mixing.kind=ellipse").model.mixing == pg.Ellipse()
    assert pg.load(fisher, set="model.mixing.kappa=4").model.mixing == pg.Fisher(4)


def test_antennas_replace_tilts_and_a_pattern_replaces_antennas(room, cases):
    listed = pg.load(room, set="receiver.rx.antennas=[isotropic-phi,{tilt_deg=5}]").scene.receivers["rx"]
    assert listed.antennas == (pg.Antenna("isotropic-phi"), pg.Antenna(tilt_deg=5))
    changes = ["receiver.rx.pattern=short-dipole", "receiver.rx.tilts_deg=[45,-45]"]
    tilted = pg.load(cases / "box-diffuse.toml", set=changes).scene.receivers["rx"]
    assert tilted.antennas == pg.dipoles((45, -45), "short-dipole")


def test_a_path_may_start_where_the_user_stands(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "new").mkdir()
    (tmp_path / "new" / "table.obj").write_text(PANEL)
    scene = pg.load("office", set=r"object.furniture.mesh=new\table.obj").scene
    assert len(scene.objects["furniture"].mesh.faces) == 2


def test_a_material_that_nothing_is_made_of_is_doubted(room, cases):
    with pytest.warns(pg.PolgraphWarning, match="Nothing is made of"):
        pg.load(room, set="material.brick.scattering=0.1")
    replaced = pg.load(cases / "box-diffuse.toml", set="room.material=wood")
    assert replaced.scene.objects["room"].materials[0].itu == "wood"


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ("model.gain", ["KEY=VALUE"]),
        ("model.gain=", ["KEY=VALUE"]),
        (7, ["KEY=VALUE"]),
        ("model.gian=1", ["room.toml with model.gian=1", "Did you mean 'gain'?"]),
        ("model.gain=high", ["with model.gain=high, [model] gain", "number"]),
        ("model.gain.x=1", ["Set gain itself"]),
        ("receiver.rx2.position=[1,1,1]", ["no entry 'rx2'", "Did you mean 'rx'?"]),
        ("receiver.rx.position.3=1", ["0, 1, 2"]),
        ("receiver.rx.position=[1,1", ["brackets"]),
        ("scatterer.0.azimuth_deg=1", ["has no scatterer"]),
        (["model.gain=0.5", "model.reverberation_time=9ns"], ["give only one"]),
        (["model.gain=0.5", "model.kind=surfaces"], ['belongs to kind = "random"']),
    ],
)
def test_bad_overrides(room, changes, said):
    with refused(*said):
        pg.load(room, set=changes)
