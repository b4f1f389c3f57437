"""The built-in patterns, tilts and arrays, against formulas and in free space."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import polgraph as pg
from polgraph.antennas.patterns import FORMULAS
from polgraph.antennas.rotations import rotation_matrix
from polgraph.polarization import basis, direction
from tests.rooms import FEW, ONE, C, db, friis, h, line_of_sight, random, room

# A quadrature rule for the sphere: Gauss–Legendre in cos θ, and even steps in φ.
COSINES, COSINE_WEIGHTS = np.polynomial.legendre.leggauss(65)
SPHERE = direction(np.arccos(COSINES)[:, None], np.radians(np.arange(0, 360, 5)))  # (θ, φ, 3)
ANY_ANGLE = st.floats(-360, 360)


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
    mean_gain = COSINE_WEIGHTS @ gain(pg.Antenna(name), SPHERE).mean(axis=1) / 2
    # The half-wave dipole's directivity, 1.641, has four digits.
    assert mean_gain == pytest.approx(1, abs=1e-4 if name == "half-wave-dipole" else 1e-12)


@pytest.mark.parametrize("name", FORMULAS)
@pytest.mark.parametrize("tilt_deg", [0, 90, 33])
def test_fields_are_finite_and_transverse_even_on_the_axis(name, tilt_deg):
    directions = np.vstack([np.eye(3), -np.eye(3), SPHERE[::8, ::9].reshape(-1, 3)])
    radial_part = (pg.Antenna(name, tilt_deg).field(directions, 1e9) * directions).sum(axis=1)
    assert np.abs(radial_part).max() < 1e-14


@pytest.mark.parametrize(
    ("theta_deg", "phi_deg", "attenuation_db"), [(90, 32.5, 3), (122.5, 0, 3), (90, 180, 30), (10, 120, 30)]
)
def test_3gpp_element_has_65_degree_beams_and_a_30_db_floor(theta_deg, phi_deg, attenuation_db):
    outward = direction(np.radians(theta_deg), np.radians(phi_deg))
    assert db(gain(pg.Antenna("3gpp-element"), outward)) == pytest.approx(8 - attenuation_db, abs=1e-12)


@given(ANY_ANGLE, st.floats(0.01, 3.13), ANY_ANGLE)
def test_a_tilted_dipole_follows_its_formula(tilt_deg, theta, phi):
    outward = direction(theta, phi)
    axis = np.array([0, np.sin(np.radians(tilt_deg)), np.cos(np.radians(tilt_deg))])
    cosine = axis @ outward
    unit_dipole = axis - outward * cosine
    assert_allclose(pg.Antenna("unit-dipole", tilt_deg).field(outward, 1e9), unit_dipole, rtol=0, atol=1e-13)
    if abs(cosine) < 0.999:  # On the axis, the textbook formula is 0/0.
        half_wave = np.sqrt(1.641) * np.cos(np.pi / 2 * cosine) / (1 - cosine**2) * unit_dipole
        assert_allclose(pg.Antenna(tilt_deg=tilt_deg).field(outward, 1e9), half_wave, rtol=0, atol=1e-12)


@given(st.tuples(ANY_ANGLE, ANY_ANGLE, ANY_ANGLE))
def test_rotation_is_yaw_pitch_roll(rotation_deg):
    expected = Rotation.from_euler("ZYX", rotation_deg, degrees=True).as_matrix()
    assert_allclose(rotation_matrix(rotation_deg), expected, rtol=0, atol=1e-13)


@given(st.floats(0, np.pi), ANY_ANGLE)
def test_the_basis_is_right_handed_and_flips_phi_on_the_way_back(theta, phi):
    outward = direction(theta, phi)
    theta_hat, phi_hat = basis(outward).T
    assert_allclose(np.cross(theta_hat, phi_hat), outward, rtol=0, atol=1e-11)
    assert_allclose(basis(-outward).T, [theta_hat, -phi_hat], rtol=0, atol=1e-15)


@pytest.mark.parametrize("distance", [1.0, 7.3])
def test_friis_in_size_and_phase(distance):
    transfer = line_of_sight("half-wave-dipole", "half-wave-dipole", end=(0, distance, 0), band=FEW)
    assert_allclose(transfer[:, 0, 0], 1.641 * friis(distance, FEW.frequencies), rtol=1e-12)


@pytest.mark.parametrize(("yaw_deg", "gain_dbi"), [(180, 8), (0, -22)])
def test_a_directional_receiver_hears_what_it_faces(yaw_deg, gain_dbi):
    transfer = line_of_sight("isotropic-theta", "3gpp-element", rotation_deg=(yaw_deg, 0, 0)).item()
    assert db(abs(transfer / friis(3)) ** 2) == pytest.approx(gain_dbi, abs=1e-12)


def test_pitch_turns_the_boresight_down():
    transfer = line_of_sight("isotropic-theta", "3gpp-element", end=(-3, 0, 3), rotation_deg=(0, 45, 0))
    assert db(abs(transfer.item() / friis(np.hypot(3, 3))) ** 2) == pytest.approx(8, abs=1e-12)


@pytest.mark.parametrize("end", [(3, 0, 0), (1, -2, 2), (0, 0, 3), (0, 0, -3)])
def test_opposite_hands_give_a_null(end):
    hands = ["isotropic-right", "isotropic-left"]
    coupling = np.abs(line_of_sight(hands, hands, end=end)[0] / friis(3))
    assert_allclose(coupling, np.eye(2), rtol=0, atol=1e-14)


def test_right_hand_turns_with_the_fingers_of_the_right_hand():
    outward = np.array([0.6, 0.0, 0.8])
    field = pg.Antenna("isotropic-right").field(outward, 1e9)
    now = field.real
    a_moment_later = (field * np.exp(0.1j)).real
    assert np.cross(now, a_moment_later) @ outward > 0


def test_a_half_wave_array_has_a_plane_waves_phase_steps():
    azimuth = np.radians(25)
    far_source = 1e5 * np.array([np.cos(azimuth), np.sin(azimuth), 0])
    line = pg.array(pg.dipoles(), shape=8, spacing=C / 2.5e9 / 2)
    signals = line_of_sight("short-dipole", line, start=far_source, end=(0, 0, 0))[0, :, 0]
    # At 100 km, the curvature of the wavefront still adds 5 µrad at the ends.
    assert_allclose(np.angle(signals[1:] / signals[:-1]), np.pi * np.sin(azimuth), rtol=0, atol=1e-5)


def test_a_near_source_gives_a_spherical_wave_on_a_turned_planar_array():
    panel = pg.array(["isotropic-theta"], shape=(2, 3), spacing=(0.1, 0.2))
    signals = line_of_sight("isotropic-theta", panel, end=(2, 0, 0), rotation_deg=(90, 0, 0))[0, :, 0]
    positions = np.array([(2 - y, 0, z) for y in (-0.05, 0.05) for z in (-0.2, 0, 0.2)])
    assert_allclose(signals, friis(np.linalg.norm(positions, axis=1)), rtol=1e-12)


class RisingDipole:
    """A user's pattern: the unit dipole times j·f/(2 GHz)."""

    def field(self, directions, frequency):
        unit_dipole = np.array([0, 0, 1]) - directions * directions[:, 2:]
        return unit_dipole * (frequency / 2e9) * 1j


def test_a_users_own_pattern_is_asked_at_each_frequency():
    def transfer(pattern):
        return h(random(room(pg.dipoles((0, 60), pattern))), 3)

    both_ends = (1j * FEW.frequencies[:, None, None] / 2e9) ** 2
    assert_allclose(transfer(RisingDipole()), both_ends * transfer("unit-dipole"), rtol=1e-11)


@pytest.mark.parametrize(
    ("bad_field", "message"),
    [
        (lambda directions: directions, "transverse"),
        (lambda directions: directions[:, :2], "shape"),
        (lambda directions: directions * np.nan, "NaN"),
    ],
)
def test_a_broken_pattern_is_named(bad_field, message):
    class Broken:
        def field(self, directions, frequency):
            return bad_field(directions)

    with pytest.raises(pg.PolgraphError, match=f"Broken.field.*{message}"):
        random(room(Broken()), ONE).run()


@pytest.mark.parametrize(
    ("call", "key", "message"),
    [
        (lambda: pg.Antenna("half-wave-dipol"), "pattern", "Did you mean 'half-wave-dipole'"),
        (lambda: pg.Antenna(RisingDipole), "pattern", "an object with a method field"),
        (lambda: pg.dipoles([0, np.nan]), "tilts_deg", "tilts_deg.*NaN"),
        (lambda: pg.dipoles([]), "tilts_deg", "one tilt or more"),
        (lambda: pg.array(pg.dipoles(), (2, 2, 2), 0.1), "shape", "two for a plane"),
        (lambda: pg.array(pg.dipoles(), 4, (0.1, 0.2)), "spacing", "as many as counts"),
        (lambda: pg.array(pg.dipoles(), 4, 0), "spacing", "spacing is 0"),
        (lambda: pg.array(pg.dipoles(), (10**5, 10**5), 0.1), "shape", "number of antennas"),
        (lambda: pg.array(pg.dipoles(), 4, 0.1, "yz"), "axes", "axes is 'yz'"),
    ],
)
def test_a_bad_argument_is_named(call, key, message):
    with pytest.raises(pg.PolgraphError, match=message) as caught:
        call()
    assert caught.value.key == key
