"""The shipped person, and skin."""

import numpy as np
import pytest
import trimesh

import polgraph as pg
from polgraph.models.surfaces.meshes.simplified import simplified_geometry
from polgraph.scene.materials import clutter
from polgraph.scene.scene import geometry_of
from polgraph.simulation.overrides import with_changes

MODEL = pg.SurfacesModel(diffuse=False)


def link(receiver=(2, 0, 1), **keys):
    scene = pg.Scene()
    scene.add_mesh("person", **keys)
    scene.add_transmitter("tx", (-2, 0, 1))
    scene.add_receiver("rx", receiver)
    return scene


@pytest.mark.parametrize(
    ("hertz", "permittivity", "conductivity"),
    [(0.9e9, 41.4, 0.867), (3.5e9, 37.0, 2.02), (28e9, 16.55, 25.8)],
)
def test_skin_has_the_tabulated_values(hertz, permittivity, conductivity):
    epsilon = pg.Material("skin").relative_permittivity(hertz)
    assert epsilon.real == pytest.approx(permittivity, rel=3e-3)
    assert -epsilon.imag * 2 * np.pi * hertz * 8.8542e-12 == pytest.approx(conductivity, rel=3e-3)


def test_skin_needs_leave_to_go_above_100_ghz():
    band = pg.Band("140 GHz")
    with pytest.raises(pg.PolgraphError, match="Object 'person': The material 'skin' is known up to 100 GHz"):
        pg.Simulation(link(), MODEL, band).run()
    pg.Simulation(link(), pg.SurfacesModel(diffuse=False, extrapolate=True), band).run()
    pg.Simulation(link(material=pg.Material("skin", extrapolate=True)), MODEL, band).run()


def test_skin_takes_only_its_own_clutter():
    assert clutter(pg.Material("skin"), 0.3) == 0
    assert clutter(pg.Material("skin", clutter=0.1), 0.3) == 0.1


def test_the_person_is_one_closed_solid_that_stands_on_its_origin():
    scene = link()
    mesh = scene.objects["person"].mesh
    body = trimesh.Trimesh(mesh.vertices, mesh.faces)
    assert body.is_volume
    assert body.body_count == 1
    assert body.bounds.ravel() == pytest.approx([-0.14, -0.225, 0, 0.14, 0.225, 1.75])
    geometry = geometry_of(scene)
    assert (geometry.air_side == 1).all()
    assert simplified_geometry(geometry, 28e9) is geometry


@pytest.mark.parametrize("height", [1.0, 1.65])
def test_an_antenna_in_the_person_is_an_error(height):
    with pytest.raises(pg.PolgraphError, match=r"'rx/0' .* is inside a solid body"):
        pg.Simulation(link(receiver=(0, 0, height)), MODEL, pg.Band("3.5 GHz")).run()


def test_a_file_of_that_name_comes_first(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trimesh.creation.box().export("person", file_type="stl")
    assert len(link(material="wood").objects["person"].mesh.faces) == 12


def test_the_person_takes_no_options_of_a_file():
    with pytest.raises(pg.PolgraphError, match="unit is 'mm', but that is for files"):
        link(unit="mm")


def test_material_tables_reach_the_person_by_the_name_skin_alone(tmp_path):
    (tmp_path / "scene.toml").write_text(
        """
        format = 1
        band = { start = "3.5 GHz" }
        room = { size = [4, 4, 3] }
        material = { concrete = { thickness = 0.3 } }
        object = [{ mesh = "person" }, { mesh = "person", position = [2, 2, 0] }]
        transmitter = [{ name = "tx", position = [1, 1, 1] }]
        receiver = [{ name = "rx", position = [3, 3, 1] }]
        """
    )
    from_file = pg.load(tmp_path / "scene.toml")
    assert from_file.scene.objects["person-2"].materials == (pg.Material("skin"),)
    for simulation in (from_file, pg.Simulation(link(), MODEL, pg.Band("3.5 GHz"))):
        smooth = with_changes(simulation, {"material.skin.scattering": 0.1})
        assert smooth.scene.objects["person"].materials == (pg.Material("skin", scattering=0.1),)
