"""Scanned walls reflect as flat ones of the same roughness, and what was drawn on purpose stays."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import polgraph as pg
from polgraph.models.surfaces.meshes.simplified import simplified_geometry
from polgraph.models.surfaces.planes import Planes
from polgraph.scene.bodies import find_bodies
from polgraph.scene.scene import geometry_of
from tests.detailed_meshes import divided_box, joined, turned, wall, with_noise

FREQUENCY = 3.5e9
TX = np.array([3, -0.47, 0.13])
RX = np.array([3, 0.61, -0.08])


def scene_of(mesh, material="concrete", tx=TX, rx=RX, **arguments):
    scene = pg.Scene()
    scene.add_mesh(mesh, material=material, **arguments)
    scene.add_transmitter("t", tx)
    scene.add_receiver("r", rx)
    return scene


def simplified(mesh, **arguments):
    return simplified_geometry(geometry_of(scene_of(mesh, **arguments)), FREQUENCY)


def specular(scene, frequency=FREQUENCY, order=1):
    return pg.Simulation(scene, pg.SurfacesModel(diffuse=False, specular_order=order), pg.Band(frequency))


def echo_db(scene, frequency=FREQUENCY):
    """The gain of the one mirrored path, as the channel less its line of sight."""
    assert len(specular(scene, frequency).paths()["t/0", "r/0"]) == 2
    with_echo = specular(scene, frequency).run().transfer.values
    without = specular(scene, frequency, order=0).run().transfer.values
    return 20 * np.log10(np.abs(with_echo - without).item())


def rayleigh_db(sigma, frequency, cosine=1.0):
    return -10 * np.log10(np.e) * (4 * np.pi * frequency / 299_792_458 * sigma * cosine) ** 2


@pytest.mark.slow
@pytest.mark.parametrize(("step", "sigma"), [(0.1, 1e-4), (0.1, 1e-3), (0.2, 2e-3), (0.05, 1e-3), (1, 1e-3)])
@pytest.mark.parametrize("axes", [(1, 0, 0), (1, 1, 1)])
def test_a_noisy_wall_has_the_echo_of_a_flat_one(step, sigma, axes):
    right = echo_db(scene_of(wall(3))) + rayleigh_db(sigma, FREQUENCY)
    for seed in range(2):
        assert echo_db(scene_of(with_noise(wall(step), sigma, seed, axes))) == pytest.approx(right, abs=0.1)


def test_a_slanted_scan_far_from_the_origin():
    def placed(points):
        return Rotation.from_rotvec([0.2, 0.3, 0.7]).apply(points) + np.array([4e5, 5e6, 30])

    def echo(mesh):
        return echo_db(scene_of((placed(mesh[0]), mesh[1]), tx=placed(TX), rx=placed(RX)))

    right = echo(wall(3)) + rayleigh_db(2e-3, FREQUENCY)
    assert echo(with_noise(wall(0.1), 2e-3)) == pytest.approx(right, abs=0.1)


@pytest.mark.parametrize("period", [0.7, 2, 8])
@pytest.mark.parametrize("sigma", [0, 1e-3])
def test_a_wavy_wall_has_one_echo(period, sigma):
    mesh = with_noise(wall(0.1, lambda y, z: 2e-3 * np.sin(2 * np.pi * y / period + 1)), sigma)
    assert echo_db(scene_of(mesh)) == pytest.approx(echo_db(scene_of(wall(3))), abs=0.7)


@pytest.mark.parametrize(("sigma", "frequency"), [(8e-3, 3.5e9), (1e-3, 28e9), (5e-4, 60e9)])
def test_the_echo_fades_by_the_rayleigh_factor(sigma, frequency):
    mesh = with_noise(wall(0.1), sigma, axes=(1, 0, 0))
    with pytest.warns(pg.PolgraphWarning, match="uneven by .* mm rms"):
        loss = echo_db(scene_of(mesh), frequency) - echo_db(scene_of(wall(3)), frequency)
    assert loss == pytest.approx(rayleigh_db(mesh[0][:, 0].std(), frequency), rel=0.05)


@pytest.mark.parametrize("incidence_deg", [45, 70, 85])
def test_a_rough_wall_mirrors_more_at_grazing_incidence(incidence_deg):
    cosine = np.cos(np.radians(incidence_deg))
    sine = np.sin(np.radians(incidence_deg))
    ends = {"tx": (3 * cosine, -3 * sine, 0.13), "rx": (3 * cosine, 3 * sine, 0.13)}
    mesh = with_noise(wall(0.1), 1e-3, axes=(1, 0, 0))
    with pytest.warns(pg.PolgraphWarning, match="uneven"):
        loss = echo_db(scene_of(mesh, **ends), 60e9) - echo_db(scene_of(wall(3), **ends), 60e9)
    assert loss == pytest.approx(rayleigh_db(mesh[0][:, 0].std(), 60e9, cosine), rel=0.05)


def test_what_roughness_takes_from_the_echo_is_scattered():
    """A very rough scan returns what a flat wall with a scattering coefficient of 1 does."""

    def scattered_db(scene):
        simulation = pg.Simulation(scene, pg.SurfacesModel(rays=4000), pg.Band(60e9))
        return simulation.run(runs=200, bounces=1).path_gain_db().item()

    lambertian = scattered_db(scene_of(wall(3), pg.Material("concrete", scattering=1)))
    with pytest.warns(pg.PolgraphWarning, match="uneven"):
        assert scattered_db(scene_of(with_noise(wall(0.1), 3e-3))) == pytest.approx(lambertian, abs=1)


@pytest.mark.parametrize(("size", "step"), [((5, 4, 3), 0.2), ((5, 4, 3), 1), ((0.8, 0.5, 0.4), 0.04)])
@pytest.mark.parametrize("seed", range(3))
def test_a_scanned_box_becomes_six_planes_and_stays_closed(size, step, seed):
    geometry = simplified(with_noise(divided_box(size, step), 2e-3, seed))
    assert len(Planes(geometry)) == 6
    assert find_bodies(geometry.triangles).is_watertight.tolist() == [True]
    assert np.average(geometry.roughness, weights=geometry.areas) == pytest.approx(2e-3, rel=0.2)


def test_a_scanned_room_has_the_paths_of_the_drawn_one():
    room = divided_box((5, 4, 3), 0.2)
    drawn, scanned = (
        specular(scene_of(mesh, tx=(1, 1.3, 2), rx=(3.7, 2.2, 1.1)), order=2).paths()["t/0", "r/0"]
        for mesh in (room, with_noise(room, 2e-3))
    )
    assert len(scanned) == 25
    assert sorted(path.delay for path in scanned) == pytest.approx(sorted(p.delay for p in drawn), abs=1e-11)


def test_a_scanned_metal_room_is_sealed():
    scene = scene_of(with_noise(divided_box((3, 3, 3), 0.2), 2e-3), "metal", (1, 1.3, 2), (1.2, 1.7, 1))
    geometry = simplified_geometry(geometry_of(scene), FREQUENCY)
    directions = np.random.default_rng(0).normal(size=(50_000, 3))
    assert geometry.blocked(np.full(3, 1.5), 1.5 + 100 * directions).all()


def test_faces_that_noise_folded_over_keep_their_air_outside():
    geometry = simplified(with_noise(divided_box((0.3, 0.3, 0.3), 0.01), 2.5e-3), solid=True)
    on_top = (geometry.roughness > 0) & (geometry.triangles[:, :, 2] > 0.29).all(axis=1)
    on_top &= np.abs(geometry.normals[:, 2]) > 0.99
    assert on_top.sum() > 1500
    assert (geometry.normals[on_top, 2] * geometry.air_side[on_top] > 0).all()


@pytest.mark.parametrize("depth", [6e-3, 1e-2])
@pytest.mark.parametrize("is_joined", [True, False])
def test_a_board_on_a_scanned_wall_stays_off_it(depth, is_joined):
    if is_joined:
        mesh = wall(0.05, lambda y, z: depth * (np.maximum(abs(y), abs(z)) < 0.6))
    else:
        points, faces = wall(0.15)
        mesh = joined([wall(0.05), (points / 3 + (depth, 0, 0), faces)])
    caster = simplified(with_noise(mesh, 1e-3)).caster
    hits = caster.first_hits(np.array([[1, 0.1, 0.1], [1, 1.1, 0.1]]), np.array([[-1.0, 0, 0]] * 2))
    assert hits.distance == pytest.approx([1 - depth, 1], abs=4e-4)


def test_a_scanned_pane_keeps_its_thickness():
    geometry = simplified(with_noise(divided_box((0.006, 1, 1), 0.05), 5e-4), solid=True)
    hits = geometry.caster.first_hits(
        np.array([[1, 0.4, 0.5], [-1, 0.4, 0.5]]), np.eye(3)[[0, 0]] * [[-1], [1]]
    )
    assert 2 - hits.distance.sum() == pytest.approx(0.006, abs=2e-4)


def column(radius, sections):
    return turned(np.full(7, radius), np.linspace(0, 3, 7), (-radius, 0, 0), sections)


@pytest.mark.parametrize(
    "mesh",
    [
        column(0.3, 64),
        column(20, 700),
        wall(0.1, lambda y, z: 6e-3 * (np.maximum(abs(y), abs(z)) < 0.6)),
        wall(0.1, lambda y, z: 0.005 * abs(y)),
        wall(0.05, lambda y, z: 0.04 * np.sin(12 * y)),
        (Rotation.from_rotvec([0.2, 0.3, 0.7]).apply(wall(0.1)[0]).round(4), wall(0.1)[1]),
    ],
    ids=["column", "curved wall", "panel", "kink", "curtain", "four decimals"],
)
def test_a_clean_drawing_is_left_alone(mesh):
    drawn = geometry_of(scene_of(mesh))
    assert simplified_geometry(drawn, FREQUENCY) is drawn


@pytest.mark.parametrize("side", [1, -1])
def test_an_antenna_in_a_dent_stays_on_its_side(side):
    points, faces = with_noise(wall(0.1), 1.5e-3, axes=(1, 0, 0))
    inner = points[np.abs(points[:, 1:]).max(axis=1) < 1]
    dent = inner[(side * inner[:, 0]).argmin()]
    antenna = dent + np.array([side * 1e-3, 0, 0])
    assert side * antenna[0] < -2e-3

    def gain_db(x):
        scene = scene_of((points, faces), "metal", tx=antenna, rx=(x, 0.3, 0.2))
        return specular(scene, order=0).run().path_gain_db().item()

    free_space = pg.Scene()
    free_space.add_transmitter("t", antenna)
    free_space.add_receiver("r", (side * 2, 0.3, 0.2))
    free_space_db = specular(free_space).run().path_gain_db().item()
    assert gain_db(side * 2) == pytest.approx(free_space_db, abs=0.1)
    assert gain_db(-side * 2) < -200
    with pytest.warns(pg.PolgraphWarning) as caught:
        specular(scene_of((points, faces), tx=antenna), 28e9).paths()
    assert any(
        "'t/0'" in str(warning.message) and "further out" in str(warning.message) for warning in caught
    )
