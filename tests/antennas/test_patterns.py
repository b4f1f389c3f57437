import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import polgraph as pg
from polgraph.antennas.patterns import FORMULAS
from polgraph.antennas.rotations import rotation_matrix
from polgraph.polarization import basis, direction
from tests.rooms import FEW, ONE, C, db, friis, h, line_of_sight, random, room

COSINES, WEIGHTS = np.polynomial.legendre.leggauss(65)
SPHERE = direction(np.arccos(COSINES)[:, None], np.arange(72) * np.pi / 36)
angles = st.floats(-360, 360)


def gain(antenna, directions):
    return (np.abs(antenna.field(directions, 2.5e9)) ** 2).sum(axis=-1)


@pytest.mark.parametrize(
    ("name", "peak_dbi"),
    [
        ("unit-dipole", 0),
        ("short-dipole", 1.76),
        ("half-wave-dipole", 2.15),
        ("isotropic-left", 0),
        ("3gpp-element", 8),
    ],
)
def test_peak_gains(name, peak_dbi):
    assert db(gain(pg.Antenna(name), SPHERE).max()) == pytest.approx(peak_dbi, abs=0.005)


@pytest.mark.parametrize("name", sorted(set(FORMULAS) - {"unit-dipole", "3gpp-element"}))
def test_lossless_patterns_radiate_what_they_are_fed(name):
    assert WEIGHTS @ gain(pg.Antenna(name), SPHERE).mean(axis=1) / 2 == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("name", FORMULAS)
def test_fields_are_finite_and_transverse_even_on_the_axis(name):
    k = np.vstack([np.eye(3), -np.eye(3), SPHERE[::8, ::9].reshape(-1, 3)])
    for tilt in (0, 90, 33):
        assert np.abs((pg.Antenna(name, tilt).field(k, 1e9) * k).sum(axis=1)).max() < 1e-14


def test_3gpp_element_has_65_degree_beams_and_a_30_db_floor():
    theta, phi = np.radians([[90, 90 + 32.5, 90, 10], [32.5, 0, 180, 120]])
    assert db(gain(pg.Antenna("3gpp-element"), direction(theta, phi))) == pytest.approx([5, 5, -22, -22])


@given(angles, st.floats(0.01, 3.13), angles)
def test_a_tilted_dipole_follows_its_formula(tilt, theta, phi):
    k, axis = direction(theta, phi), np.array([0, np.sin(np.radians(tilt)), np.cos(np.radians(tilt))])
    cosine = axis @ k
    assert pg.Antenna("unit-dipole", tilt).field(k, 1e9) == pytest.approx(axis - k * cosine, abs=1e-12)
    if abs(cosine) < 0.999:
        shape = np.sqrt(1.641) * np.cos(np.pi / 2 * cosine) / (1 - cosine**2)
        assert pg.Antenna(tilt_deg=tilt).field(k, 1e9) == pytest.approx(shape * (axis - k * cosine), abs=1e-9)


@given(st.tuples(angles, angles, angles))
def test_rotation_is_yaw_pitch_roll(degrees):
    assert rotation_matrix(degrees) == pytest.approx(
        Rotation.from_euler("ZYX", degrees, degrees=True).as_matrix()
    )


@given(st.floats(0, np.pi), angles)
def test_the_basis_is_right_handed_and_flips_phi_on_the_way_back(theta, phi):
    k = direction(theta, phi)
    frame = basis(k)
    assert np.cross(*frame.T) == pytest.approx(k, abs=1e-11)
    assert basis(-k) == pytest.approx(frame * [1, -1])


@pytest.mark.parametrize("distance", [1.0, 7.3])
def test_friis_in_size_and_phase(distance):
    found = line_of_sight("half-wave-dipole", "half-wave-dipole", end=(0, distance, 0), band=FEW)
    assert found[:, 0, 0] == pytest.approx(1.641 * friis(distance, FEW.frequencies), rel=1e-12)


def test_a_directional_receiver_hears_what_it_faces():
    toward, away = (
        line_of_sight("isotropic-theta", "3gpp-element", rotation_deg=(yaw, 0, 0)).item() for yaw in (180, 0)
    )
    assert db(np.abs(np.array([toward, away]) / friis(3)) ** 2) == pytest.approx([8, -22])


def test_pitch_turns_the_boresight_down():
    found = line_of_sight("isotropic-theta", "3gpp-element", end=(-3, 0, 3), rotation_deg=(0, 45, 0))
    assert db(abs(found.item() / friis(18**0.5)) ** 2) == pytest.approx(8)


@pytest.mark.parametrize("end", [(3, 0, 0), (1, -2, 2), (0, 0, 3), (0, 0, -3)])
def test_opposite_hands_give_a_null(end):
    hands = ["isotropic-right", "isotropic-left"]
    assert np.abs(line_of_sight(hands, hands, end=end)[0] / friis(3)) == pytest.approx(np.eye(2), abs=1e-14)


def test_right_hand_turns_with_the_fingers_of_the_right_hand():
    k = np.array([0.6, 0.0, 0.8])
    field = pg.Antenna("isotropic-right").field(k, 1e9)
    assert np.cross(field.real, (field * np.exp(0.1j)).real) @ k > 0


def test_a_half_wave_array_has_a_plane_waves_phase_steps():
    azimuth = np.radians(25)
    source = 1e5 * np.array([np.cos(azimuth), np.sin(azimuth), 0])
    row = line_of_sight("short-dipole", pg.array(pg.dipoles(), 8, C / 2.5e9 / 2), source, (0, 0, 0))[0, :, 0]
    assert np.angle(row[1:] / row[:-1]) == pytest.approx(np.pi * np.sin(azimuth), abs=1e-4)


def test_a_near_source_gives_a_spherical_wave_on_a_turned_planar_array():
    panel = pg.array(["isotropic-theta"], (2, 3), (0.1, 0.2))
    found = line_of_sight("isotropic-theta", panel, end=(2, 0, 0), rotation_deg=(90, 0, 0))[0, :, 0]
    places = np.array([(2 - y, 0, z) for y in (-0.05, 0.05) for z in (-0.2, 0, 0.2)])
    assert found == pytest.approx(friis(np.linalg.norm(places, axis=1)))


class Sloped:
    def field(self, directions, frequency):
        return (np.array([0, 0, 1]) - directions * directions[:, 2:]) * (frequency / 2e9) * 1j


def test_a_users_own_pattern_is_asked_at_each_frequency():
    own, known = (h(random(room(pg.dipoles((0, 60), pattern))), 3) for pattern in (Sloped(), "unit-dipole"))
    assert own == pytest.approx(-known * (FEW.frequencies[:, None, None] / 2e9) ** 2, rel=1e-10)


@pytest.mark.parametrize(
    ("field", "message"),
    [(lambda k: k, "transverse"), (lambda k: k[:, :2], "shape"), (lambda k: k * np.nan, "NaN")],
)
def test_a_broken_pattern_is_named(field, message):
    broken = type("Broken", (), {"field": lambda self, k, f: field(k)})()
    with pytest.raises(pg.PolgraphError, match=f"Broken.field.*{message}"):
        random(room(broken), ONE).run()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pg.Antenna("half-wave-dipol"), "Did you mean 'half-wave-dipole'"),
        (lambda: pg.dipoles([0, np.nan]), "tilts_deg.*NaN"),
        (lambda: pg.dipoles([]), "one tilt or more"),
        (lambda: pg.array(pg.dipoles(), (2, 2, 2), 0.1), "two for a plane"),
        (lambda: pg.array(pg.dipoles(), 4, 0), "spacing is 0"),
        (lambda: pg.array(pg.dipoles(), (10**5, 10**5), 0.1), "number of antennas"),
        (lambda: pg.array(pg.dipoles(), 4, 0.1, "yz"), "axes"),
    ],
)
def test_bad_antennas(make, message):
    with pytest.raises(pg.PolgraphError, match=message):
        make()
