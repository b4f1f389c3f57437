"""Maps and routes against a fixed receiver at each of their points, and against free space."""

from dataclasses import replace

import numpy as np
import pytest

import polgraph as pg
from tests.rooms import FEW, ONE, TX, C, h, l_shaped, random, room, surfaces, with_ends


def with_receiver_at(simulation, position):
    scene = simulation.scene.copy()
    scene.update("rx", position=position)
    return replace(simulation, scene=scene)


def l_shaped_with_dipoles():
    return with_ends(l_shaped(), pg.dipoles((0, 90)), tx=(5, 1, 2), rx=(1, 1, 1))


@pytest.mark.slow
@pytest.mark.parametrize(
    "simulation",
    [
        surfaces(l_shaped_with_dipoles(), FEW, tile_size=0.75),
        surfaces(room(), tile_size=1.0, mapping="alternative-2"),
        random(antenna_edges="independent"),
    ],
)
def test_a_map_is_the_profile_at_each_point(simulation):
    coverage = simulation.map(z=1.2, spacing=1.0, layouts=60)
    for column, row in ((0, 4), (3, 1)):
        point = coverage.isel(x=column, y=row).sel(transmitter="tx")
        position = (point.x.item(), point.y.item(), 1.2)
        profile = with_receiver_at(simulation, position).profile("0.1 ns", layouts=60)
        pair = profile.summary()["pairs"][0]
        assert point.link_gain_db.values == pytest.approx(profile.path_gain_db().values, abs=1e-3)
        assert point.xpr_db.item() == pytest.approx(pair["xpr_db"], abs=1e-3)
        # The two march in different steps of delay.
        assert point.delay_spread.item() == pytest.approx(pair["delay_spread"], rel=0.01)


def test_a_map_is_blank_outdoors_and_in_solids():
    scene = l_shaped_with_dipoles()
    scene.add_box((1, 1, 2), (0, 2, 0), material="wood")
    gain_db = surfaces(scene, tile_size=1.0).map(spacing=1.0).path_gain_db.sel(transmitter="tx")
    is_outdoors = (gain_db.x > 3) & (gain_db.y > 3)
    is_in_box = (gain_db.x == 0.5) & (gain_db.y == 2.5)
    assert (gain_db.isnull() == (is_outdoors | is_in_box)).all()


def test_an_upright_map_in_free_space_is_friis():
    scene = room("isotropic-theta")
    scene.add_transmitter("second", (4, 4, 1), pg.dipoles((0, 90)))
    coverage = random(scene, ONE, scatterers=0).map(x=1.0, spacing=0.5)
    assert coverage.path_gain_db.dims == ("transmitter", "z", "y")

    distance = np.sqrt((1.0 - TX[0]) ** 2 + (coverage.y - TX[1]) ** 2 + (coverage.z - TX[2]) ** 2)
    friis_db = 20 * np.log10(C / ONE.start / (4 * np.pi * distance))
    error_db = coverage.path_gain_db.sel(transmitter="tx") - friis_db
    assert (abs(error_db) < 1e-11).all()


@pytest.mark.parametrize("simulation", [surfaces(l_shaped_with_dipoles(), FEW, tile_size=1.0), random()])
def test_a_route_samples_the_field_of_one_run(simulation):
    route = simulation.route([(1, 1, 1), (2, 1, 1), (2, 2, 1)], speed=2, spacing=0.25, seed=3, run=1)
    np.testing.assert_allclose(route.time, np.arange(9) / 8, rtol=1e-14)
    np.testing.assert_allclose(route.positions[6], [2, 1.5, 1], rtol=1e-14)
    standing_still = h(with_receiver_at(simulation, (2, 1.5, 1)), runs=2, seed=3)
    np.testing.assert_allclose(route.transfer.values[6], standing_still[1], rtol=1e-9)


def test_a_route_may_touch_a_wall_in_the_random_model_only():
    to_the_wall = [(1, 1, 1), (0, 1, 1)]
    assert len(random().route(to_the_wall, spacing=0.5).time) == 3
    with pytest.raises(pg.PolgraphError, match="lies on a surface"):
        surfaces(room(), tile_size=1.0).route(to_the_wall, spacing=0.5)


@pytest.mark.slow
def test_the_diffuse_field_is_continuous_and_decorrelates_over_a_few_wavelengths():
    # Crossed dipoles between fully diffuse walls leave only the scattered field.
    scene = room(material=pg.Material("concrete", scattering=1))
    scene.update("tx", antennas=pg.dipoles(90))
    scene.update("rx", antennas=pg.dipoles(0))
    field = surfaces(scene).route([(0.3, 2, 2), (1.4, 2, 2)], spacing=0.004).transfer.values.ravel()
    # A wave changes by 2π·step/λ = 0.21 of its amplitude in a step, at the most.
    assert np.abs(np.diff(field)).max() < 0.21 * np.abs(field).max()
    lag = 75  # 2.5 wavelengths.
    assert abs(np.vdot(field[:-lag], field[lag:])) < 0.6 * np.vdot(field, field).real


@pytest.mark.slow
def test_doppler_is_positive_on_approach_and_bounded_by_the_speed():
    speed = 1.2
    route = surfaces(room(), tile_size=1.0).route([(4.8, 2, 2), (2.4, 2, 2)], speed=speed)
    spectrum = route.doppler_spectrum()[:, 0, 0]
    max_doppler = speed * ONE.start / C
    assert spectrum.idxmax("doppler").item() == pytest.approx(max_doppler, rel=0.05)
    assert spectrum.where(abs(spectrum.doppler) > 1.15 * max_doppler).sum() < 1e-3 * spectrum.sum()


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda simulation: simulation.map(z=9), "No point of the plane z = 9"),
        (lambda simulation: simulation.map(x=1, z=1), "one of x, y and z"),
        (lambda simulation: simulation.map(spacing=1e-5), "over the limit"),
        (lambda simulation: simulation.map(receiver="r"), "Did you mean 'rx'"),
        (lambda simulation: simulation.route([(1, 1, 1)]), "two or more points"),
        (lambda simulation: simulation.route([(1, 1, 1), (1, 1, 1)]), "0 m long"),
        (lambda simulation: simulation.route([(1, 2, 2), (3, 2, 2)], spacing=0.1), "on top of"),
    ],
)
def test_a_mistake_is_explained(mistake, message):
    with pytest.raises(pg.PolgraphError, match=message):
        mistake(random())
