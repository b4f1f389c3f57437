from dataclasses import replace

import numpy as np
import pytest

import polgraph as pg
from tests.rooms import FEW, ONE, C, h, l_shaped, random, room, surfaces, with_ends


def moved(simulation, position):
    scene = simulation.scene.copy()
    scene.update("rx", position=position)
    return replace(simulation, scene=scene)


def corner():
    return with_ends(l_shaped(), pg.dipoles((0, 90)), tx=(5, 1, 2), rx=(1, 1, 1))


@pytest.mark.parametrize(
    "simulation",
    [
        surfaces(corner(), FEW, tile_size=0.75),
        surfaces(room(), tile_size=1.0, mapping="alternative-2"),
        random(antenna_edges="independent"),
    ],
)
def test_a_map_is_the_profile_at_each_point(simulation):
    coverage = simulation.map(z=1.2, spacing=1.0, layouts=60)
    for x, y in ((0, 4), (3, 1)):
        point = coverage.isel(x=x, y=y).sel(transmitter="tx")
        profile = moved(simulation, (point.x.item(), point.y.item(), 1.2)).profile("0.1 ns", layouts=60)
        pair = profile.summary()["pairs"][0]
        assert point.link_gain_db.values == pytest.approx(profile.path_gain_db().values, abs=1e-3)
        assert point.xpr_db.item() == pytest.approx(pair["xpr_db"], abs=1e-3)
        assert point.delay_spread.item() == pytest.approx(pair["delay_spread"], rel=0.01)


def test_a_map_is_blank_outdoors_and_in_solids():
    scene = corner()
    scene.add_box((1, 1, 2), (0, 2, 0), material="wood")
    coverage = surfaces(scene, tile_size=1.0).map(spacing=1.0).path_gain_db.sel(transmitter="tx")
    blank = ((coverage.x > 3) & (coverage.y > 3)) | ((coverage.x == 0.5) & (coverage.y == 2.5))
    assert (coverage.isnull() == blank).all()


def test_an_upright_map_in_free_space_is_friis():
    scene = room("isotropic-theta")
    scene.add_transmitter("second", (4, 4, 1), pg.dipoles((0, 90)))
    coverage = random(scene, ONE, scatterers=0).map(x=1.0, spacing=0.5)
    distance = np.sqrt(0.8**2 + (coverage.y - 2) ** 2 + (coverage.z - 2) ** 2)
    assert coverage.path_gain_db.dims == ("transmitter", "z", "y")
    assert (
        abs(
            coverage.path_gain_db.sel(transmitter="tx") - 20 * np.log10(C / 2.5e9 / (4 * np.pi * distance))
        ).max()
        < 1e-9
    )


@pytest.mark.parametrize("simulation", [surfaces(corner(), FEW, tile_size=1.0), random()])
def test_a_route_samples_the_field_of_one_run(simulation):
    route = simulation.route([(1, 1, 1), (2, 1, 1), (2, 2, 1)], speed=2, spacing=0.25, seed=3, run=1)
    assert route.time == pytest.approx(np.arange(9) / 8)
    assert route.positions[6] == pytest.approx([2, 1.5, 1])
    assert route.transfer.values[6] == pytest.approx(h(moved(simulation, (2, 1.5, 1)), 2, 3)[1], rel=1e-9)


def test_the_diffuse_field_is_continuous_and_decorrelates_over_a_wavelength():
    scene = room(material=pg.Material("concrete", scattering=1))
    scene.update("tx", antennas=pg.dipoles(90))
    scene.update("rx", antennas=pg.dipoles(0))
    field = surfaces(scene).route([(0.3, 2, 2), (1.4, 2, 2)], spacing=0.004).transfer.values.ravel()
    # A wave changes by 2π·step/λ = 0.21 of its amplitude in a step, at the most.
    assert np.abs(np.diff(field)).max() < 0.21 * np.abs(field).max()
    assert abs(np.vdot(field[:-75], field[75:])) < 0.6 * np.vdot(field, field).real


def test_doppler_is_positive_on_approach_and_bounded_by_the_speed():
    route = surfaces(room(), tile_size=1.0).route([(4.8, 2, 2), (2.4, 2, 2)], speed=1.2)
    spectrum, limit = route.doppler_spectrum()[:, 0, 0], 1.2 * 2.5e9 / C
    assert spectrum.idxmax("doppler").item() == pytest.approx(limit, rel=0.05)
    assert spectrum.where(abs(spectrum.doppler) > 1.15 * limit).sum() < 1e-3 * spectrum.sum()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.map(z=9), "No point of the plane z = 9"),
        (lambda s: s.map(x=1, z=1), "one of x, y and z"),
        (lambda s: s.map(spacing=1e-5), "over the limit"),
        (lambda s: s.map(receiver="r"), "Did you mean 'rx'"),
        (lambda s: s.route([(1, 1, 1)]), "two or more points"),
        (lambda s: s.route([(1, 1, 1), (1, 1, 1)]), "0 m long"),
        (lambda s: s.route([(1, 2, 2), (3, 2, 2)], spacing=0.1), "on top of"),
    ],
)
def test_mistakes(call, message):
    with pytest.raises(pg.PolgraphError, match=message):
        call(random())
