import json
import shutil
from dataclasses import replace
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import polgraph as pg
from polgraph._util import files
from polgraph.io.results.netcdf import read_scene_files
from polgraph.io.scene_file.writer import scene_text
from polgraph.io.write_result import save_result
from tests.io.scene_file.texts import PANEL, refused

FIXTURES = Path(__file__).parents[1] / "fixtures" / "format-1"


@pytest.fixture
def furnished(tmp_path_factory):
    """Objects in an order that a scene file cannot have, and names that a file name cannot."""
    (panel := tmp_path_factory.mktemp("meshes") / "panel.obj").write_text(PANEL)
    scene = pg.Scene.room((5, 4, 2.5), materials={"walls": pg.Material("brick", thickness=1 / 3)})
    scene.add_box((0.7, 0.3, 0.1), (0.1, 0.2, 0.7), name='../"a"\n', material=pg.Material(permittivity=np.pi))
    scene.add_mesh(panel, unit="ft", material="wood", position=(4, 1, 0.1), rotation_deg=(33, 0, 0))
    scene.add_floor_plan(height=1, outline=[(3, 3), (4, 3), (4, 3.5)], materials={"walls": "glass"})
    scene.add_box((0.7, 0.3, 0.1), (0.1, 3.2, 0.7), material="metal")
    theta, phi = np.arange(0, 181, 15), np.arange(0, 360, 15)
    sampled = pg.SampledPattern(theta, phi, np.sin(np.radians(theta))[:, None] * (1 + 2j), 0, quantity=None)
    scene.add_transmitter("tx", (1, 1, 2), pg.array(pg.dipoles((45, -45), sampled), 2, 0.061))
    scene.add_receiver("rx.1 ☃", (3, 2, 1), ["short-dipole", sampled], rotation_deg=(10, 20, 30))
    return pg.Simulation(
        scene, pg.SurfacesModel(tile_size=1.5, specular_order=1, rays=500), pg.Band(2.4e9 + 1 / 3)
    )


@pytest.fixture
def paper():
    return pg.load("adeogun-2018")


def bits(simulation):
    return simulation.run(2, seed=3).transfer.values.tobytes()


@pytest.mark.parametrize(
    "model", [None, pg.RandomModel(reverberation_time="5 ns", mixing=pg.Ellipse("hall"))]
)
def test_a_saved_simulation_gives_the_same_bits(furnished, tmp_path, model):
    simulation = replace(furnished, model=model or furnished.model)
    pg.save(simulation, tmp_path / "my room.toml")
    assert bits(pg.load(tmp_path / "my room.toml")) == bits(simulation)
    assert sorted(path.suffix for path in tmp_path.iterdir()) == [".npz", ".obj", ".obj", ".obj", ".toml"]


def test_a_result_repeats_itself_with_no_other_file(tmp_path):
    source = shutil.copytree(FIXTURES, tmp_path / "source")
    channel = pg.load(source / "scene.toml").run(2, seed=5)
    shutil.rmtree(source)
    pg.save(channel, tmp_path / "result.nc")
    opened = pg.load_channel(tmp_path / "result.nc")
    assert np.array_equal(opened.simulation.run(2, opened.seed).transfer, channel.transfer)
    assert pg.load(tmp_path / "result.nc", set="model.level_db=1").model.level_db == 1


def test_other_files_are_left_alone(furnished, tmp_path):
    (tmp_path / "a-panel.obj").write_text("mine")
    pg.save(furnished, tmp_path / "a.toml")
    before = sorted(tmp_path.iterdir())
    pg.save(furnished, tmp_path / "a.toml")
    assert sorted(tmp_path.iterdir()) == before
    assert (tmp_path / "a-panel.obj").read_text() == "mine"
    assert "a-panel-2.obj" in (tmp_path / "a.toml").read_text(encoding="utf-8")


def test_a_failed_save_changes_nothing(furnished, tmp_path, monkeypatch):
    (tmp_path / "a.toml").write_text("old")
    atomic = files.atomic

    def full_at_last(path):
        if path.suffix == ".toml":
            raise pg.PolgraphError("The disk is full.")
        return atomic(path)

    monkeypatch.setattr(files, "atomic", full_at_last)
    with refused("full"):
        pg.save(furnished, tmp_path / "a.toml")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a.toml": "old"}


class Swap:
    def draw(self, count, rng):
        return np.tile([[0, 1], [1, 0]], (count, 1, 1))


class Bent(pg.Leakage):
    def draw(self, count, rng):
        return 1j * super().draw(count, rng)


@pytest.mark.parametrize("mixing", [Swap(), Bent()])
def test_an_own_class_stops_a_scene_file_but_not_a_result(paper, tmp_path, mixing):
    simulation = replace(paper, model=pg.RandomModel(mixing=mixing))
    with refused("a.toml", type(mixing).__name__):
        pg.save(simulation, tmp_path / "a.toml")
    with pytest.warns(pg.PolgraphWarning, match="cannot be repeated"):
        pg.save(simulation.run(), tmp_path / "a.nc")
    assert pg.load_channel(tmp_path / "a.nc").simulation is None
    with refused("holds no scene"):
        pg.load(tmp_path / "a.nc")


@pytest.mark.parametrize("is_embedded", [True, False])
def test_a_result_reaches_no_file_outside_itself(tmp_path, is_embedded):
    (outside := tmp_path / "outside.obj").write_text(PANEL)
    contents = read_scene_files(FIXTURES / "result.nc")
    contents["scene.toml"] = contents["scene.toml"].replace(b"screen.obj", outside.as_posix().encode())
    contents |= {outside.as_posix(): b"other"} if is_embedded else {}
    channel = pg.load_channel(FIXTURES / "result.nc")
    save_result(channel, tmp_path / "a.nc", scene_files=contents)
    with pytest.warns(pg.PolgraphWarning, match="not inside the result"):
        opened = pg.load_channel(tmp_path / "a.nc")
    assert opened.simulation is None
    assert np.array_equal(opened.transfer, channel.transfer)
    assert outside.read_text() == PANEL


def test_the_text_names_the_original_files(tmp_path):
    folder = shutil.copytree(FIXTURES, tmp_path / "scene")
    simulation = pg.load(folder / "scene.toml")
    (folder / "again.toml").write_text(text := scene_text(simulation))
    assert '"screen.obj"' in text
    assert '"pattern.csv"' in text
    assert bits(pg.load(folder / "again.toml")) == bits(simulation)


def test_the_text_admits_what_it_cannot_name(furnished):
    text = scene_text(furnished)
    assert text.count("made in Python") == 2
    assert text.count("\nmesh = ") == 1
    assert 'panel.obj"\nunit = "ft"\nposition = [4.0, 1.0, 0.1]' in text


def test_graphml_is_read_by_networkx(paper, tmp_path):
    graph = paper.graph()
    graph.nodes["s0"]["note"] = "mine"
    pg.save(graph, tmp_path / "a.graphml")
    read = nx.read_graphml(tmp_path / "a.graphml")
    assert set(read.edges) == set(graph.edges)
    assert (read.graph["mapping"], read.nodes["s0"]["note"], read.nodes["rx/0"]["y"]) == (
        "alternative-1",
        "mine",
        3.4,
    )
    assert np.allclose(json.loads(read.nodes["s0"]["matrix_real"]), np.sqrt([[0.8, 0.2], [0.2, 0.8]]))
    direct = read.edges["tx/0", "rx/0"]
    found = direct["delay"] * 299792458, direct["theta_deg"], direct["phi_deg"], direct["amplitude"]
    assert found == pytest.approx((1.4, 90, 90, 0.299792458 / (4 * np.pi * 1.4)))


def test_graphml_of_tiles_and_rays(furnished, tmp_path):
    scene = pg.load("adeogun-2018").scene
    simulation = replace(furnished, scene=scene)
    pg.save(simulation.graph(), tmp_path / "a.graphml")
    read = nx.read_graphml(tmp_path / "a.graphml")
    assert sum(area for _, area in read.nodes(data="area", default=0)) == pytest.approx(100)
    delays = [path.delay for path in simulation.paths()["tx/0", "rx/0"]]
    assert json.loads(read.edges["tx/0", "rx/0"]["path_delays"]) == delays
    assert json.loads(read.edges["tx/0", "s0"]["path_delays"])[0] == read.edges["tx/0", "s0"]["delay"]


def test_labelled_results_keep_their_simulation(paper, tmp_path):
    data = paper.map(spacing=2, layouts=2)
    comparison = pg.compare(paper, vary={"model.gain": [0.8, 0.5]}, runs=4)
    for thing in (data, comparison, paper.statistics(2)):
        pg.save(thing, tmp_path / "a.nc")
        assert pg.load(tmp_path / "a.nc").model == paper.model
    data.to_netcdf(tmp_path / "plain.nc")


@pytest.mark.parametrize("suffix", [".nc", ".npz", ".mat"])
@pytest.mark.parametrize("bounces", [None, (0, 0), (2, None)])
def test_a_result_keeps_its_range_of_bounces(paper, tmp_path, suffix, bounces):
    pg.save(paper.run(bounces=bounces).select(rx="rx/0"), tmp_path / f"a{suffix}")
    assert pg.load_channel(tmp_path / f"a{suffix}").bounces == bounces


def test_the_wrong_suffix_says_the_right_one(paper, tmp_path):
    for thing, name, said in [
        (paper, "a.nc", ".toml"),
        (paper.graph(), "a.toml", ".graphml"),
        (paper.run(), "a.graphml", ".npz"),
        ("a.nc", "b.nc", "first, then the path"),
    ]:
        with refused(said):
            pg.save(thing, tmp_path / name)
    assert not list(tmp_path.iterdir())
