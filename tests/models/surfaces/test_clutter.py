"""Clutter and absorption_scale, against the formulas for one surface."""

import numpy as np
import pytest

import polgraph as pg
from tests.models.surfaces.buildings import binned_power_db, up_to_rounding
from tests.rooms import BOTH, FEW, Lossy, block, h, room, surfaces, wall_at, with_ends

THICK = pg.Material("concrete", thickness=10)
# Its reflectance at 2.5 GHz: the cosine-weighted mean over incidence, and over TE and TM.
THICK_REFLECTANCE = 0.199


def test_a_mirror_keeps_the_root_of_what_clutter_leaves():
    bare = h(surfaces(room(), FEW, diffuse=False), bounces=2)
    cluttered = h(surfaces(room(), FEW, diffuse=False, clutter=0.3), bounces=2)
    assert cluttered == up_to_rounding(0.7 * bare)


@pytest.mark.parametrize("wall", [wall_at(2.5), block((2.4, 0, 0), (2.6, 5, 2.5))], ids=["sheet", "solid"])
def test_a_wall_passes_the_root_of_what_clutter_leaves_once(wall):
    scene = with_ends(pg.Scene())
    scene.add_mesh(wall, material="brick")
    bare = h(surfaces(scene, FEW, diffuse=False), bounces=0)
    cluttered = h(surfaces(scene, FEW, diffuse=False, clutter=0.36), bounces=0)
    assert cluttered == up_to_rounding(0.8 * bare)


def test_a_materials_own_clutter_wins():
    def profile(of_material, of_model):
        return binned_power_db(
            surfaces(room(BOTH, pg.Material("brick", clutter=of_material)), tile_size=1.7, clutter=of_model)
        )

    assert np.array_equal(profile(0.4, 0.1), profile(None, 0.4))
    assert np.array_equal(profile(0.0, 0.5), profile(None, 0.0))


def test_a_material_of_ones_own_may_have_clutter():
    material = Lossy(2.0)
    simulation = surfaces(room(BOTH, material), tile_size=1.7)
    binned_power_db(simulation)  # Fills the caches.
    material.clutter = 0.4
    assert np.array_equal(
        binned_power_db(simulation),
        binned_power_db(surfaces(room(BOTH, Lossy(2.0)), tile_size=1.7, clutter=0.4)),
    )


@pytest.mark.parametrize("clutter", [0, 0.3])
@pytest.mark.parametrize("scale", [0.5, 1, 1.1])
def test_a_tile_tells_what_it_returns_and_what_it_mirrors(clutter, scale):
    model = {"clutter": clutter, "absorption_scale": scale, "tile_size": 2.5, "rays": 100}
    tile = surfaces(room(BOTH, THICK), **model).graph().nodes["s0"]["node"]
    assert 1 - tile.reflectance == pytest.approx(scale * (1 - clutter) * (1 - THICK_REFLECTANCE), abs=5e-4)
    assert tile.specular == up_to_rounding((1 - clutter) * (1 - 0.4**2))


def test_the_tail_falls_faster_with_more_absorption():
    scales = (0.6, 0.9, 1.0, 1.1, 1.3)
    late = [
        binned_power_db(surfaces(room(BOTH, THICK), tile_size=1.7, clutter=0.3, absorption_scale=scale))[-1]
        for scale in scales
    ]
    assert (np.diff(late) < -0.5).all()


def test_clutter_is_a_key_in_files_overrides_and_comparisons(tmp_path):
    simulation = surfaces(
        room(BOTH, pg.Material("brick", clutter=0.0)), FEW, tile_size=2.5, clutter=0.2, rays=500
    )
    pg.save(simulation, tmp_path / "a.toml")
    loaded = pg.load(tmp_path / "a.toml", set={"model.clutter": 0.4})
    assert (loaded.model.clutter, loaded.model.rays) == (0.4, 500)
    assert {material.clutter for material in loaded.scene.objects["room"].materials} == {0.0}
    comparison = pg.compare(simulation, vary={"material.brick.clutter": [0.0, 0.5]}, runs=2)
    varied = [
        variant.scene.objects["room"].materials[0].clutter for variant in comparison.simulations.values()
    ]
    assert varied == [0.0, 0.5]


@pytest.mark.parametrize("value", [1, 1.5, -0.1, 30])
@pytest.mark.parametrize("make", [pg.SurfacesModel, lambda clutter: pg.Material("brick", clutter=clutter)])
def test_clutter_is_a_share_below_one(make, value):
    with pytest.raises(pg.PolgraphError, match=rf"clutter is {value}, but must be a share from 0 to below 1"):
        make(clutter=value)
