"""The photon tracer against closed forms, and against another tracer's answers for a room."""

import numpy as np
import pytest

import polgraph as pg
from polgraph.scene.scene import geometry_of
from tests.photons import trace_photons
from tests.photons.answers import BUILDINGS, PROFILE_END, STATES, profile_figures, read_answers

pytestmark = pytest.mark.slow

C = 299_792_458.0
FREQUENCY = 3e9
WAVELENGTH = C / FREQUENCY
METAL = pg.Material("metal", scattering=0)
# A lossless slab of index n = 2, a quarter of a wavelength thick inside, passes (2n/(1 + n²))² head on.
DIELECTRIC = pg.Material(permittivity=4, scattering=0)
QUARTER_WAVE = WAVELENGTH / 8
TRANSMITTANCE = 0.64
REFLECTANCE = 1 - TRANSMITTANCE


def friis(distance, radius):
    """The gain in free space, as the mean over a ball. Good to the fourth order in radius/distance."""
    return (WAVELENGTH / (4 * np.pi * distance)) ** 2 * (1 + (radius / distance) ** 2 / 5)


def theta_and_phi(direction):
    """The rows θ̂ and φ̂."""
    phi = np.cross((0, 0, 1), direction)
    theta = np.cross(phi, direction)
    return np.array([theta / np.linalg.norm(theta), phi / np.linalg.norm(phi)])


def add_plate(scene, material, normal=(0, 0, 1)):
    """A sheet 40 m square through the origin. Its normal has no x part."""
    along = np.array([20.0, 0, 0])
    across = np.cross(normal, along)
    corners = np.array([-along - across, along - across, along + across, across - along])
    scene.add_mesh((corners, np.array([[0, 1, 2], [0, 2, 3]])), material=material, solid=False)


def add_layer(scene, material, bottom, top):
    """A solid 20 m square between two heights."""
    scene.add_box((20, 20, top - bottom), (-10, -10, bottom), material=material)


def test_free_space_follows_friis():
    profile = trace_photons(pg.Scene(), FREQUENCY, (0, 0, 0), [(2, 2, 1)], until=20e-9)[0]

    gain = profile.sum(axis=0)
    assert np.diag(gain) == pytest.approx(friis(3, 0.3), rel=0.005)
    assert gain[0, 1] + gain[1, 0] < 1e-20 * gain[0, 0]
    # The ball spans 2.7 to 3.3 m, which is 9.006 to 11.008 ns.
    assert profile[9:11].sum() == pytest.approx(profile.sum(), rel=1e-3)


@pytest.mark.parametrize("normal", [(0, 0, 1), (0, 0.6, 0.8)], ids=["level", "tilted"])
def test_metal_returns_the_field_of_the_image_dipole(normal):
    scene = pg.Scene()
    add_plate(scene, METAL, normal)
    transmitter = np.array([0, 0.5, 2])
    receiver = np.array([3, 0, 2])
    profile = trace_photons(scene, FREQUENCY, transmitter, [receiver], until=30e-9, radius=0.2)[0]

    mirror = np.eye(3) - 2 * np.outer(normal, normal)
    path = receiver - mirror @ transmitter
    jones = theta_and_phi(path) @ -mirror @ theta_and_phi(mirror @ path).T
    echo = profile[13:].sum(axis=0)  # The direct path has passed by 11 ns.
    assert echo / friis(np.linalg.norm(path), 0.2) == pytest.approx(jones**2, abs=0.02)


@pytest.mark.parametrize(
    "layers", [[(0, 1)], [(0, 0.4), (0.4, 1)], [(0, 0.7), (0.3, 1)]], ids=["whole", "touching", "overlapping"]
)
def test_solids_of_one_material_pass_as_one_slab(layers):
    scene = pg.Scene()
    for bottom, top in layers:
        add_layer(scene, DIELECTRIC, bottom * QUARTER_WAVE, top * QUARTER_WAVE)
    profile = trace_photons(scene, FREQUENCY, (0, 0, 1), [(0, 0, -1)], until=10e-9, photons=500_000)

    assert profile.sum() / 2 == pytest.approx(TRANSMITTANCE * friis(2, 0.3), rel=0.04)


def test_a_solid_flush_on_a_sheet_is_met_on_the_way_down_and_up():
    scene = pg.Scene()
    add_plate(scene, pg.Material(permittivity=4, thickness=QUARTER_WAVE, scattering=0))
    add_layer(scene, DIELECTRIC, 0, QUARTER_WAVE)
    profile = trace_photons(scene, FREQUENCY, (0, 0, 1), [(0, 0, 2)], until=15e-9, radius=0.5)[0]

    # The top face's echo, and then the series of echoes between the sheet and the bottom face.
    reflectance = REFLECTANCE + TRANSMITTANCE**2 * REFLECTANCE / (1 - REFLECTANCE**2)
    echo = profile[7:].sum() / 2  # The direct path has passed by 6 ns.
    assert echo == pytest.approx(reflectance * friis(3 - QUARTER_WAVE, 0.5), rel=0.04)


def test_a_covered_sheet_does_not_scatter():
    scene = pg.Scene()
    add_plate(scene, pg.Material("metal", scattering=1))
    add_layer(scene, pg.Material(permittivity=1, scattering=0), 0, 0.1)
    profile = trace_photons(scene, FREQUENCY, (0, 0, 1), [(0, 0, 2)], until=15e-9, photons=100_000)[0]

    assert profile[7:].sum() < 1e-12 * profile.sum()


def test_a_ball_half_in_a_solid_gives_the_mean_over_its_air():
    scene = pg.Scene()
    add_layer(scene, pg.Material(permittivity=1, scattering=0), -1, 0)
    profile = trace_photons(scene, FREQUENCY, (0, 0, 0.1), [(2, 0, 0)], until=10e-9, photons=500_000)

    assert profile.sum() / 2 == pytest.approx(friis(2, 0.3), rel=0.02)


@pytest.mark.parametrize("state", STATES)
def test_the_room_has_its_known_answers(state):
    room = pg.load(BUILDINGS / "room.toml")
    receivers = room.scene.receivers
    profiles = trace_photons(
        room.scene,
        room.band.centre,
        room.scene.transmitters["tx"].position,
        [receiver.position for receiver in receivers.values()],
        until=PROFILE_END["room"],
        photons=400_000,
        **STATES[state],
    )

    figures = dict(zip(receivers, map(profile_figures, profiles), strict=True))
    for (receiver, name), answer in read_answers("room", state).items():
        if name == "delay_spread_ns":
            tolerance = 0.06 * answer
        elif name.startswith("at_"):
            tolerance = 0.7
        else:
            tolerance = 0.35
        assert figures[receiver][name] == pytest.approx(answer, abs=tolerance), (receiver, name)


def test_a_block_is_no_thicker_than_its_max_depth():
    scene = pg.Scene()
    add_layer(scene, DIELECTRIC, 0, 10 * WAVELENGTH / 4)
    # As drawn it is a whole number of half waves thick, and would pass everything.
    geometry_of(scene).max_depth[:] = QUARTER_WAVE
    gain = trace_photons(scene, FREQUENCY, (0, 0, -2), [(0, 0, 2)], until=30e-9)[0].sum(axis=0)
    assert np.diag(gain) == pytest.approx(TRANSMITTANCE * friis(4, 0.3), rel=0.06)
