"""Sampled patterns: folding onto the sphere, and interpolation over direction and frequency."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from polgraph.antennas.sampled import SampledPattern
from polgraph.errors import PolgraphError, PolgraphWarning
from polgraph.polarization.bases import basis, direction
from tests.io.patterns.closed_forms import dipole, field_vectors, random_directions, sample, turnstile

POLES_AND_SEAMS = [[0, 0, 1], [0, 0, -1], [1, 0, 0], [1, -1e-17, 0], [-1, 0, 0]]
DIRECTIONS = np.concatenate([random_directions(500), POLES_AND_SEAMS])
THETA = np.arange(0, 181, 10)
PHI = np.arange(0, 360, 10)
E_THETA, E_PHI = turnstile(THETA[:, None], PHI)
TURNSTILE = field_vectors(turnstile, DIRECTIONS)
# What a spline on a 10° grid leaves, in a field whose peak is about 1.
SPLINE_ERROR = 3e-4


def swept_turnstile(frequencies, factors):
    """The turnstile, multiplied by one complex factor at each frequency."""
    factors = np.asarray(factors)[:, None, None]
    return SampledPattern(THETA, PHI, factors * E_THETA, factors * E_PHI, frequencies=frequencies)


def turning_dipole(tilt_deg):
    """A dipole that is upright at 2 GHz, and has this tilt at 3 GHz."""
    e_theta, e_phi = np.stack([dipole(tilt)(THETA[:, None], PHI) for tilt in (0, tilt_deg)], axis=1)
    return SampledPattern(THETA, PHI, e_theta, e_phi, frequencies=["2 GHz", "3 GHz"])


GAUSS_THETA = np.degrees(np.arccos(np.polynomial.legendre.leggauss(20)[0]))
ANGLE_RANGES = {
    "plain": (THETA, PHI),
    "falling theta": (THETA[::-1], np.arange(-180, 181, 10)),
    "negative theta": (-THETA, PHI),
    "great circles": (np.arange(-180, 181, 10), np.arange(0, 180, 10)),
    "great circles about x": (np.arange(-180, 180, 10), np.arange(-90, 91, 10)),
    "twice over": (np.arange(-180, 181, 10), np.arange(0, 361, 8)),
    "theta to 360": (np.arange(0, 360, 10), np.arange(0, 181, 10)),
    "cell centres": (np.arange(5, 180, 10), np.arange(5, 360, 10)),
    "no poles": (np.arange(10, 180, 10), PHI),
    "gauss-legendre": (GAUSS_THETA, np.linspace(0, 360, 38)),
    "uneven steps": (np.r_[0:60:4, 60:181:10], np.r_[0:100:5, 100:360:10]),
}


@pytest.mark.parametrize("name", ANGLE_RANGES)
def test_any_range_of_angles_gives_the_same_field(name):
    theta, phi = ANGLE_RANGES[name]
    pattern = SampledPattern(*sample(turnstile, theta=theta, phi=phi))
    # Without a row at a pole, the spline bridges a gap of up to two steps.
    tolerance = 1e-3 if name == "no poles" else SPLINE_ERROR
    assert_allclose(pattern.field(DIRECTIONS, 1e9), TURNSTILE, atol=tolerance)
    # The turnstile is lossless, so this tests the integral over the sphere.
    assert pattern.peak_directivity_dbi == pytest.approx(pattern.peak_gain_dbi, abs=0.01)


def test_axes_meshes_and_shuffled_lists_are_one_pattern():
    from_axes = SampledPattern(THETA, PHI, E_THETA, E_PHI)
    meshes = (*np.meshgrid(THETA, PHI, indexing="ij"), E_THETA, E_PHI)
    order = np.random.default_rng(0).permutation(E_PHI.size)
    shuffled = [mesh.ravel()[order] for mesh in meshes]
    assert SampledPattern(*meshes) == from_axes
    assert SampledPattern(*shuffled) == from_axes
    assert SampledPattern(THETA, PHI, E_THETA, E_PHI - 1e-9) != from_axes


def test_a_pole_may_be_given_once():
    samples = sample(turnstile, phi=PHI)
    is_kept = (samples.theta_deg % 180 != 0) | (samples.phi_deg == 40)
    thinned = SampledPattern(*(column[is_kept] for column in samples))
    whole = SampledPattern(*samples)
    assert_allclose(thinned.field(DIRECTIONS, 1e9), whole.field(DIRECTIONS, 1e9), rtol=0, atol=1e-13)


@given(st.floats(0, 2 * np.pi), st.sampled_from([0, np.pi]))
def test_the_field_is_continuous_at_the_poles(phi, pole):
    pattern = SampledPattern(THETA, PHI, E_THETA, E_PHI)
    near_pole, at_pole = pattern.field(direction([pole + 1e-7, pole], phi), 1e9)
    assert_allclose(near_pole, at_pole, atol=5e-6)


def test_the_seam_has_no_step_and_no_kink():
    noise = np.random.default_rng(0).normal(size=E_PHI.shape) * np.sin(np.radians(THETA))[:, None]
    pattern = SampledPattern(THETA, PHI, noise, 0)
    before, at_seam, after = pattern.field(direction(1.0, [-1e-5, 0, 1e-5]), 1e9)
    assert_allclose(after - at_seam, at_seam - before, atol=1e-7)


def test_an_ideal_pattern_on_a_coarse_grid_keeps_its_gain():
    pattern = SampledPattern(np.arange(0, 181, 45), np.arange(0, 360, 45), e_theta=1, e_phi=0)
    theta_hat = basis(DIRECTIONS)[..., 0]
    assert_allclose(pattern.field(DIRECTIONS, 1e9), theta_hat, rtol=0, atol=1e-13)


@pytest.mark.filterwarnings("ignore:The samples cover")
@pytest.mark.parametrize("last_theta_deg", [90, 180])
def test_a_ground_plane_does_not_ring(last_theta_deg):
    theta, phi, e_theta, e_phi = sample(dipole(), theta=np.arange(0, last_theta_deg + 1, 5))
    field = SampledPattern(theta, phi, np.where(theta <= 90, e_theta, 0), e_phi).field(DIRECTIONS, 1e9)
    is_above = DIRECTIONS[:, 2] >= 0
    is_a_step_below = DIRECTIONS[:, 2] < np.cos(np.radians(95))
    assert_allclose(field[is_above], field_vectors(dipole(), DIRECTIONS[is_above]), atol=3e-5)
    assert not field[is_a_step_below].any()


def test_a_sector_is_zero_outside_and_says_so():
    with pytest.warns(PolgraphWarning, match="φ from -90° to 90° only"):
        pattern = SampledPattern(*sample(turnstile, phi=np.arange(-90, 91, 10)))
    field = pattern.field(DIRECTIONS, 1e9)
    in_front = DIRECTIONS[:, 0] > 0
    behind = DIRECTIONS[:, 0] < 0
    assert_allclose(field[in_front], TURNSTILE[in_front], atol=SPLINE_ERROR)
    assert not field[behind].any()


# The samples are up to 100 MHz apart, so the phase must be right for delays from −2.5 ns to 7.5 ns.
@pytest.mark.parametrize("delay", [-0.5e-9, 0, 2e-9, 5e-9, 7.4e-9])
def test_a_feed_delay_keeps_gain_and_phase_between_samples(delay):
    frequencies = np.array([2.0e9, 2.1e9, 2.15e9, 2.25e9])
    pattern = swept_turnstile(frequencies, np.exp(-2j * np.pi * frequencies * delay))
    undelayed = SampledPattern(THETA, PHI, E_THETA, E_PHI).field(DIRECTIONS, 1e9)
    for frequency in (2.03e9, 2.05e9, 2.12e9, 2.2e9, 2.25e9):
        expected = undelayed * np.exp(-2j * np.pi * frequency * delay)
        assert_allclose(pattern.field(DIRECTIONS, frequency), expected, rtol=0, atol=1e-12)


def test_a_turning_polarization_keeps_its_power():
    cosines, weights = np.polynomial.legendre.leggauss(40)
    sphere = direction(np.arccos(cosines)[:, None], np.radians(np.arange(0, 360, 5)))
    gains = (np.abs(turning_dipole(50).field(sphere, 2.5e9)) ** 2).sum(axis=-1)
    assert weights @ gains.mean(axis=1) / 2 == pytest.approx(1, abs=1e-3)


@given(st.floats(1e9, 4e9), st.floats(1e9, 4e9), st.integers(1, 6))
def test_the_spectrum_keeps_its_promise_with_few_knots(start, stop, points):
    pattern = swept_turnstile([3e9, 1e9, 2e9, 4e9], [0.5j, 1, -0.7j, -0.9])
    band = np.linspace(start, stop, points)
    knots, weights = pattern.spectrum(band)
    at_knots = [pattern.field(DIRECTIONS[:5], knot) for knot in knots]
    in_band = [pattern.field(DIRECTIONS[:5], frequency) for frequency in band]
    assert_allclose(np.einsum("kf,knc->fnc", weights, at_knots), in_band, rtol=0, atol=1e-13)
    samples_around_band = np.ceil(band.max() / 1e9) - np.floor(band.min() / 1e9) + 1
    assert len(knots) <= min(points, samples_around_band)


def test_a_band_outside_several_samples_is_an_error():
    with pytest.raises(PolgraphError, match=r"2 GHz to 3 GHz, but .* only 2 GHz to 2\.5 GHz"):
        swept_turnstile([2e9, 2.5e9], [1, 1]).spectrum([2e9, 3e9])


def test_a_single_sample_stands_for_a_band_with_a_warning():
    pattern = swept_turnstile(2e9, [1])
    with pytest.warns(PolgraphWarning, match="at 2 GHz only"):
        knots, weights = pattern.spectrum([2e9, 2.5e9, 3e9])
    assert knots.tolist() == [2e9]
    assert weights.tolist() == [[1, 1, 1]]
    pattern.spectrum([2e9])  # At its own frequency, it does not warn.


def test_a_pattern_without_frequencies_has_one_knot():
    knots, _ = swept_turnstile(None, [1]).spectrum([2e9, 2.5e9, 3e9])
    assert len(knots) == 1


def test_frequencies_too_far_apart_are_pointed_out():
    with pytest.warns(PolgraphWarning, match="changes too much"):
        turning_dipole(90).spectrum([2.5e9])


def test_threads_and_pickles_give_the_same_bits():
    pattern = swept_turnstile([2e9, 3e9], [1, -1j])
    with ThreadPoolExecutor(4) as pool:
        fields = list(pool.map(lambda _: pattern.field(DIRECTIONS, 2.2e9), range(8)))
    unpickled = pickle.loads(pickle.dumps(pattern))
    for field in fields:
        assert_array_equal(field, unpickled.field(DIRECTIONS, 2.2e9))
    assert hash(unpickled) == hash(pattern)


def test_too_high_a_level_is_pointed_out():
    with pytest.warns(PolgraphWarning, match="averages 20.0 dBi"):
        swept_turnstile(None, [10])


def test_a_reversed_theta_component_is_pointed_out():
    with pytest.warns(PolgraphWarning, match="not one field"):
        SampledPattern(THETA, PHI, -E_THETA, E_PHI)


def test_two_fields_for_one_direction_are_pointed_out():
    theta, phi, e_theta, e_phi = sample(dipole(), theta=np.arange(-180, 181, 10))
    with pytest.warns(PolgraphWarning, match="same direction"):
        SampledPattern(theta, phi, abs(e_theta), e_phi)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"e_theta": E_THETA.T}, "must have the shape"),
        ({"e_theta": E_THETA[0]}, "must have the shape"),
        ({"e_phi": np.nan}, "finite"),
        ({"e_theta": 0, "e_phi": 0}, "zero in every direction"),
        ({"frequencies": 2.4}, "no unit is in Hz"),
        ({"frequencies": [1e9, "1 GHz"]}, "twice"),
        ({"quantity": "power"}, "Choose from"),
        (
            {"theta_deg": np.arange(50.0).repeat(2), "phi_deg": np.arange(100.0), "e_theta": 1, "e_phi": 0},
            "not a grid",
        ),
    ],
)
def test_bad_arguments(changes, message):
    arguments = {"theta_deg": THETA, "phi_deg": PHI, "e_theta": E_THETA, "e_phi": E_PHI}
    with pytest.raises(PolgraphError, match=message):
        SampledPattern(**arguments | changes)
