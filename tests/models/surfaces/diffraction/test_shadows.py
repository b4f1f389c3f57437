"""Shadows, against exact solutions, and their continuity."""

from itertools import product

import numpy as np
import pytest
from scipy.special import fresnel, h2vp, hankel2, jv, jvp

import polgraph as pg
from tests.models.surfaces.diffraction.links import (
    FREQUENCY,
    METAL,
    STUD_WALL,
    WAVELENGTH,
    column,
    diffracted_paths,
    free_space_db,
    matrices,
    mean_db,
    run_db,
    scene_of,
    simulation_of,
)
from tests.rooms import C, block, db, quad, wall_at

# The gains in dB with the field along the edge and across it, from the eigenfunction series of a wedge.
CORNER = {
    (-4, 1, 0): (-61.45, -61.72),
    (-4, 1.9, 0): (-67.41, -66.62),
    (-4, 2.1, 0): (-70.25, -68.90),
    (-3, 3, 0): (-85.68, -79.04),
    (-1, 4, 0): (-102.46, -83.47),
}
SCREEN = wall_at(0, (0, -30), (30, 30))


@pytest.mark.parametrize("gains_db", [run_db, mean_db])
def test_a_metal_corner(gains_db):
    scene = scene_of(block((0, 0, -15), (30, 30, 15)), solid=True)
    found = gains_db(simulation_of(scene, (4, -2, 0), list(CORNER)))
    assert found == pytest.approx(np.array(list(CORNER.values())), abs=0.1)


def half_plane(source, receiver, sign):
    """Macdonald's solution for a point source and the screen x = 0, y > 0, in its far-field form."""
    wavenumber = 2 * np.pi / WAVELENGTH
    radii = np.hypot(*source[:2]) + np.hypot(*receiver[:2])
    by_edge = np.hypot(radii, source[2] - receiver[2])
    angles = [np.arctan2(-point[0], point[1]) % (2 * np.pi) for point in (source, receiver)]
    field = 0
    for factor, image, angle in (
        (1, source, angles[1] - angles[0]),
        (sign, source * [-1, 1, 1], sum(angles)),
    ):
        distance = np.linalg.norm(receiver - image)
        sine, cosine = fresnel(-np.sign(np.cos(angle / 2)) * 2 * np.sqrt((by_edge - distance) / WAVELENGTH))
        lit = (0.5 - cosine - 1j * (0.5 - sine)) * (1 + 1j) / 2
        spreading = distance if np.cos(angle / 2) > 0 else np.sqrt(by_edge * (by_edge + distance) / 2)
        field += factor * lit * np.exp(-1j * wavenumber * distance) / spreading
    return db(abs(field * WAVELENGTH / (4 * np.pi)) ** 2)


def test_a_metal_screen_far_into_its_shadow():
    source = np.array([-3.0, 0.5, 0.0])
    receivers = [np.array([3 * np.cos(angle), 3 * np.sin(angle), 0]) for angle in (-0.1, 0.1, 0.4, 0.8)]
    right = [[half_plane(source, receiver, sign) for sign in (-1, 1)] for receiver in receivers]
    assert run_db(simulation_of(scene_of(SCREEN), source, receivers)) == pytest.approx(
        np.array(right), abs=0.5
    )


@pytest.mark.parametrize("frequency", [FREQUENCY, 28e9])
@pytest.mark.parametrize("material", [METAL, "absorber"])
def test_a_thin_screen_is_a_knife_edge(frequency, material):
    # One link grazes the edge exactly. Deeper in the shadow, metal parts the two polarizations.
    v = np.linspace(-1.5, 1, 11)
    receivers = [(3, 2 * height, 0) for height in v * np.sqrt(C / frequency * 1.5 / 2)]
    simulation = simulation_of(scene_of(SCREEN, material=material), (-3, 0, 0), receivers, frequency)
    sine, cosine = fresnel(v)
    right = db(((0.5 - cosine) ** 2 + (0.5 - sine) ** 2) / 2)[:, None].repeat(2, axis=1)
    assert run_db(simulation) - free_space_db((-3, 0, 0), receivers, frequency) == pytest.approx(
        right, abs=0.9
    )


def test_an_edge_acts_at_each_frequency_of_a_wide_band():
    scene = scene_of(SCREEN, material="glass")
    band = pg.Band(2e9, 8e9, points=4)
    wide = simulation_of(scene, (-3, 0, 1), [(3, 0.4, 0)], band).run().transfer.values[0]
    for frequency, matrix in zip(band.frequencies, wide, strict=True):
        alone = matrices(simulation_of(scene, (-3, 0, 1), [(3, 0.4, 0)], frequency))[0]
        assert matrix == pytest.approx(alone, abs=0.03 * abs(alone).max())


def test_five_centimetres_behind_a_metal_edge():
    scene = pg.Scene()
    scene.add_box((0.01, 2, 2), (0, -1, -1), material="metal")
    scene.add_transmitter("t", (-3, 0, 0.95))
    scene.add_receiver("r", (3, 0, 0.95))
    channel = pg.Simulation(scene, pg.SurfacesModel(rays=500), pg.Band(3.4e9, 3.6e9, 41)).run()
    profile = channel.power_delay_profile().squeeze()
    assert channel.path_gain_db().item() == pytest.approx(-62, abs=0.5)
    assert profile.idxmax().item() == pytest.approx(20e-9, abs=1e-9)


def test_the_shadow_of_a_column_is_that_of_a_cylinder():
    radius = 0.25
    size = 2 * np.pi / WAVELENGTH * radius
    orders = np.arange(-60, 61)
    receivers = [(3, y, 0) for y in (-0.9, -0.6, -0.45, -0.3, -0.05)]
    right = []
    for x, y, _ in receivers:
        outgoing = hankel2(orders, size / radius * 3) * hankel2(orders, size / radius * np.hypot(x, y))
        outgoing = outgoing * np.exp(1j * orders * (np.arctan2(y, x) - np.pi))
        direct = hankel2(0, size / radius * np.hypot(x + 3, y))
        ratios = (jv(orders, size) / hankel2(orders, size), jvp(orders, size) / h2vp(orders, size))
        right.append([db(abs(1 - outgoing @ ratio / direct) ** 2) for ratio in ratios])
    simulation = simulation_of(scene_of(column(radius, 64)), (-3, 0, 0), receivers)
    assert run_db(simulation) - free_space_db((-3, 0, 0), receivers) == pytest.approx(np.array(right), abs=2)


def test_a_small_object_casts_hardly_any_shadow():
    scene = scene_of(block((0, -0.02, -0.02), (0.04, 0.02, 0.02)))
    simulation = simulation_of(scene, (-3, 0, 0), [(3, 0, 0)])
    assert mean_db(simulation) - free_space_db((-3, 0, 0), [(3, 0, 0)]) == pytest.approx(0, abs=0.2)


OBSTACLES = {
    "a sheet": [SCREEN],
    "a plate": [block((0, 0, -5), (0.001, 5, 5))],
    "the end of a wall": [block((0, 0, -5), (0.2, 5, 5))],
    "a corner of two sheets": [
        quad((0, 0, -30), (-20, 30, -30), (-20, 30, 30), (0, 0, 30)),
        quad((0, 0, -30), (20, 30, -30), (20, 30, 30), (0, 0, 30)),
    ],
    "a column": [column(0.25, 32, centre=(0, 0.25, 0))],
}
# A transmitter, and a receiver on a boundary of the edge along z.
BOUNDARIES = {
    "shadow": ((-3, 0, 0), (3, 0, 0)),
    "slanted shadow": ((-3, -1.2, 1), (3, 1.2, -1)),
    "reflection": ((-3, -1.2, 1), (-2, 0.8, -0.6)),
}


def across(point, steps=20):
    """Points a tenth of a wavelength apart."""
    return [np.add(point, (0, step * WAVELENGTH / 10 + 1e-3, 0)) for step in range(-steps, steps)]


@pytest.mark.parametrize(
    ("obstacle", "material"),
    [*product(OBSTACLES, ["metal", "concrete"]), *product(list(OBSTACLES)[:-1], [STUD_WALL])],
)
@pytest.mark.parametrize("boundary", ["shadow", "slanted shadow"])
def test_the_mean_power_has_no_step_at_a_shadow(material, obstacle, boundary):
    transmitter, receiver = BOUNDARIES[boundary]
    scene = scene_of(*OBSTACLES[obstacle], material=material)
    gains_db = mean_db(simulation_of(scene, transmitter, across(receiver)))
    assert np.abs(np.diff(gains_db, axis=0)).max() < 1


@pytest.mark.parametrize("material", [METAL, "glass", STUD_WALL], ids=["metal", "glass", "studs"])
@pytest.mark.parametrize("obstacle", ["a sheet", "the end of a wall", "a joint"])
@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_the_whole_jones_matrix_is_continuous(material, obstacle, boundary):
    scene = scene_of(*OBSTACLES.get(obstacle, [SCREEN]), material=material)
    if obstacle == "a joint":
        scene.add_mesh(wall_at(0, (-30, -30), (0, 30)), material="brick")
    transmitter, receiver = BOUNDARIES[boundary]
    sides = [np.add(receiver, (0, offset, 0)) for offset in (-6e-4, 6e-4)]

    def jump(diffraction):
        simulation = simulation_of(scene, transmitter, sides, diffraction=diffraction)
        # Beside a reflection, the line of sight changes fast and has no part in it.
        before, after = matrices(simulation, **({"bounces": 1} if boundary == "reflection" else {}))
        return np.abs(after - before).max() / 10 ** (free_space_db(transmitter, sides)[0, 0] / 20)

    # The phase alone changes by up to 0.04 over that distance.
    assert jump(diffraction=True) < 0.05
    if obstacle == "a sheet":
        assert jump(diffraction=False) > 0.15


def test_a_link_along_the_side_of_a_cabinet_has_no_step():
    scene = scene_of(block((4, 3, 0), (4.5, 3.5, 1.5)), solid=True)
    receivers = [(5, y, 1) for y in (2.999, 2.9995, 3, 3.0005, 3.001, 3.003)]
    soft, hard = np.ptp(run_db(simulation_of(scene, (0.45, 3.0025, 2.125), receivers)), axis=0)
    assert soft < 0.5
    # At 0.01° from grazing, the hard wave passes the pseudo-Brewster angle of metal.
    assert hard < 1.5


def test_rays_with_two_reflections_have_soft_shadows_round_a_corner():
    scene = pg.Scene()
    scene.add_floor_plan(
        height=2.6, outline=[(0, 0), (10, 0), (10, 10), (8, 10), (8, 2), (0, 2)], material="concrete"
    )
    receivers = across((9, 3.5, 1.2))
    for diffraction, is_smooth in ((True, True), (False, False)):
        gains_db = mean_db(simulation_of(scene, (2, 1, 1.5), receivers, diffraction=diffraction))
        assert (np.abs(np.diff(gains_db, axis=0)).max() < 1) == is_smooth


def test_the_echo_of_a_board_a_millimetre_off_its_wall_has_no_step():
    scene = scene_of(wall_at(0, (-9, -9), (9, 9)), material="plasterboard")
    scene.add_mesh(wall_at(0.001, (-0.6, -0.6), (0.6, 0.6)), material=METAL)
    receivers = [(3, 1.195, 0.01), (3, 1.205, 0.01)]
    with_board = matrices(simulation_of(scene, (3, 0, 0), receivers))
    echoes = with_board - matrices(simulation_of(pg.Scene(), (3, 0, 0), receivers))
    assert db(abs(echoes[1, 0, 0] / echoes[0, 0, 0]) ** 2) == pytest.approx(0, abs=1)


def test_a_route_across_a_shadow_has_no_step():
    scene = scene_of(block((0, 0, -5), (0.2, 5, 5)), material="concrete")
    simulation = simulation_of(scene, (-3, 0, 0), [(3, -0.3, 0)])
    route = simulation.route([(3, -0.3, 0), (3, 0.3, 0)], speed=1.0, spacing=WAVELENGTH / 10)
    gains_db = db(np.abs(route.transfer.isel(rx=0, tx=0).values.ravel()) ** 2)
    assert np.abs(np.diff(gains_db)).max() < 0.5
    assert gains_db[0] - gains_db[-1] > 6


def test_a_floor_mirrors_the_diffracted_wave_before_and_after_the_edge():
    screen = wall_at(0, (-40, 0), (40, 2))
    floor = quad((-50, -50, 0), (50, -50, 0), (50, 50, 0), (-50, 50, 0))
    simulation = simulation_of(scene_of(screen, floor), (-3, 0, 1.5), [(4, 0, 1)])
    by_top = {
        path.interactions: path for path in diffracted_paths(simulation) if path.points[:, 2].max() == 2
    }
    tall_screen = scene_of(wall_at(0, (-40, -40), (40, 2)))
    for interactions, start, end in [
        (("reflection", "diffraction"), (-3, 0, -1.5), (4, 0, 1)),
        (("diffraction", "reflection"), (-3, 0, 1.5), (4, 0, -1)),
    ]:
        of_images = min(
            diffracted_paths(simulation_of(tall_screen, start, [end])), key=lambda path: path.delay
        )
        path = by_top[interactions]
        assert path.delay == pytest.approx(of_images.delay, rel=1e-9)
        # Metal keeps the sign of a vertical field, and reverses a horizontal one.
        assert path.jones(FREQUENCY) == pytest.approx(of_images.jones(FREQUENCY) * [1, -1], abs=1e-3)
        assert path.bounces == 2


@pytest.mark.parametrize("seed", range(4))
def test_the_channel_is_reciprocal(seed):
    rng = np.random.default_rng(seed)
    scene = pg.Scene.room((8, 6, 3), material="brick")
    scene.add_mesh(wall_at(4, (0, 0), (3.5, 2.2)), material=STUD_WALL)
    scene.add_mesh(column(0.3, 24, centre=(2.5, 4, 1.5), height=3), material="concrete", solid=True)
    for material in ("metal", "wood", "glass"):
        size = rng.uniform(0.05, 1, 3)
        corner = rng.uniform((2, 1, 0.5), (5, 4, 1.5))
        scene.add_mesh(
            block(-size / 2, size / 2),
            position=corner,
            rotation_deg=rng.uniform(0, 90, 3),
            material=material,
            solid=True,
        )
    here = rng.uniform((0.3, 0.3, 0.3), (1, 5.7, 2.7))
    there = rng.uniform((7, 0.3, 0.3), (7.7, 5.7, 2.7))
    forward = simulation_of(scene, here, [there])
    assert len(diffracted_paths(forward)) > 10
    h = matrices(forward)[0]
    assert pytest.approx(h, abs=1e-6 * abs(h).max()) == matrices(simulation_of(scene, there, [here]))[0].T
