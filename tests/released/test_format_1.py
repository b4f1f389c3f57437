"""Files of format 1, which every later version must open. Never make them again.

result.nc is `pg.save(pg.load("scene.toml").run(2, seed=7), "result.nc")` of version 0.1.0.
surfaces.nc is one run of the surfaces model in a box room, of the same version.
"""

from pathlib import Path

import numpy as np
import pytest

import polgraph as pg

FIXTURES = Path(__file__).parents[1] / "fixtures" / "format-1"


@pytest.fixture(scope="module", params=["scene.toml", "result.nc"])
def simulation(request):
    return pg.load(FIXTURES / request.param)


def test_the_band_and_the_model(simulation):
    assert simulation.band == pg.Band(2e9, 3e9, 61)
    assert simulation.model == pg.RandomModel(
        scatterers=6,
        placement="surfaces",
        reverberation_time=4e-9,
        split="power",
        visibility=0.9,
        phases="edge",
        level_db=-3,
        mapping="alternative-2",
        mixing=pg.Xpr(8, 3),
    )
    (placed,) = simulation.scene.scatterers
    assert (placed.position, placed.azimuth_deg) == ((2, 3, 2), 60)
    assert placed.mixing == pg.Matrix([[0.8, 0.6j], [0.8j, 0.6]])


def test_the_objects(simulation):
    room, plan, screen, desk = simulation.scene.objects.values()
    wall = pg.Material("brick", thickness=0.24, scattering=0.3)
    assert room.materials == (wall, wall, wall, wall, pg.Material("wood"), wall)
    assert set(plan.materials) == {pg.Material("plasterboard")}
    assert screen.materials == (pg.Material("metal"), pg.Material(permittivity=6, conductivity=0.01))
    assert np.allclose(screen.mesh.vertices, [[5.5, 0.5, 0], [5.5, 1.5, 0], [5.5, 1.5, 1.5], [5.5, 0.5, 1.5]])
    assert (desk.name, desk.solid, desk.mesh.vertices.max(axis=0).tolist()) == (
        "desk",
        True,
        [1.5, 3.5, 0.75],
    )


def test_the_direct_path_is_friis(simulation):
    gains = np.abs(simulation.run(bounces=0).transfer.values[0, 0])
    wavelength, across = 299792458 / 2e9, np.hypot(3, 0.1)
    assert gains[0, [0, 2]] == pytest.approx(np.sqrt(1.5) * wavelength / (4 * np.pi * np.array([3, 2.5])))
    assert gains[1, 0] == pytest.approx(1.5 * np.cos(np.pi / 6) * wavelength / (4 * np.pi * across), rel=2e-3)


def test_the_result_keeps_its_values():
    channel = pg.load_channel(FIXTURES / "result.nc")
    assert (channel.seed, channel.transfer.shape, channel.rx[1], channel.tx[3]) == (
        7,
        (2, 61, 2, 4),
        "phone/1",
        "ap/3",
    )
    assert channel.transfer.values[1, 4, 0, 0] == 0.003534138252778869 - 0.004577932256828843j
    assert channel.path_gain_db().values[1] == pytest.approx([-47.2056, -51.62, -45.6509, -50.3692], abs=1e-4)
    assert channel.simulation.model.scatterers == 6


def test_an_old_result_of_the_surfaces_model_opens_and_says_that_it_is_not_repeated(tmp_path):
    channel = pg.load_channel(FIXTURES / "surfaces.nc")
    assert (channel.seed, channel.transfer.shape) == (7, (1, 5, 1, 1))
    for simulation in (channel.simulation, pg.load(FIXTURES / "surfaces.nc")):
        with pytest.warns(
            pg.PolgraphWarning, match=r"result of polgraph 0\.1\.0.*does not repeat that result"
        ):
            again = simulation.run(seed=7)
    pg.save(again, tmp_path / "new.nc")
    assert np.array_equal(pg.load(tmp_path / "new.nc").run(seed=7).transfer, again.transfer)
    pg.load(FIXTURES / "surfaces.nc", set={"model.diffuse": False}).run()
