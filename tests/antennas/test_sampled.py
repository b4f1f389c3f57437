import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from polgraph.antennas.sampled import SampledPattern
from polgraph.errors import PolgraphError, PolgraphWarning
from polgraph.polarization.bases import basis, direction
from tests.io.patterns.writers import dipole, directions, samples, turnstile, vectors

K = np.concatenate([directions(500), [[0, 0, 1], [0, 0, -1], [1, 0, 0], [1, -1e-17, 0], [-1, 0, 0]]])
THETA, PHI = np.arange(0, 181, 10), np.arange(0, 360, 10)
E_THETA, E_PHI = turnstile(THETA[:, None], PHI)


def swept(frequencies, factors):
    factors = np.asarray(factors)[:, None, None]
    return SampledPattern(THETA, PHI, factors * E_THETA, factors * E_PHI, frequencies=frequencies)


@pytest.mark.parametrize(
    ("theta", "phi"),
    [
        (THETA, PHI),
        (THETA[::-1], np.arange(-180, 181, 10)),
        (-THETA, PHI),
        (np.arange(-180, 181, 10), np.arange(0, 180, 10)),
        (np.arange(-180, 180, 10), np.arange(-90, 91, 10)),
        (np.arange(-180, 181, 10), np.arange(0, 361, 8)),
        (np.arange(0, 360, 10), np.arange(0, 181, 10)),
        (np.arange(5, 180, 10), np.arange(5, 360, 10)),
        (np.arange(10, 180, 10), PHI),
        (np.degrees(np.arccos(np.polynomial.legendre.leggauss(20)[0])), np.linspace(0, 360, 38)),
        (np.r_[0:60:4, 60:181:10], np.r_[0:100:5, 100:360:10]),
    ],
)
def test_any_range_of_angles_gives_the_same_field(theta, phi):
    pattern = SampledPattern(*samples(turnstile, theta=theta, phi=phi))
    field = pattern.field(K, 1e9)
    np.testing.assert_allclose(field, vectors(turnstile, K), atol=1e-3)
    assert np.abs((field * K).sum(axis=1)).max() < 1e-15
    assert pattern.peak_directivity_dbi == pytest.approx(pattern.peak_gain_dbi, abs=0.01)


def test_axes_meshes_and_shuffled_lists_are_one_pattern():
    pattern = SampledPattern(THETA, PHI, E_THETA, E_PHI)
    mesh = np.meshgrid(THETA, PHI, indexing="ij")
    order = np.random.default_rng(0).permutation(E_PHI.size)
    assert SampledPattern(*mesh, E_THETA, E_PHI) == pattern
    assert SampledPattern(*(a.ravel()[order] for a in (*mesh, E_THETA, E_PHI))) == pattern
    assert SampledPattern(THETA, PHI, E_THETA, -1e-9 + E_PHI) != pattern


def test_a_pole_may_be_given_once():
    columns = samples(turnstile, phi=PHI)
    kept = (columns[0] % 180 != 0) | (columns[1] == 40)
    pattern = SampledPattern(*(column[kept] for column in columns))
    np.testing.assert_allclose(pattern.field(K, 1e9), vectors(turnstile, K), atol=1e-3)


@given(st.floats(0, 2 * np.pi), st.sampled_from([0, np.pi]))
def test_the_field_is_continuous_at_the_poles(phi, pole):
    near, at = SampledPattern(THETA, PHI, E_THETA, E_PHI).field(direction([pole + 1e-7, pole], phi), 1e9)
    np.testing.assert_allclose(near, at, atol=1e-5)


def test_the_seam_has_no_step_and_no_kink():
    noise = np.random.default_rng(0).normal(size=E_PHI.shape) * np.sin(np.radians(THETA))[:, None]
    before, at, after = SampledPattern(THETA, PHI, noise, 0).field(direction(1.0, [-1e-5, 0, 1e-5]), 1e9)
    np.testing.assert_allclose(after - at, at - before, atol=1e-7)


def test_an_ideal_pattern_on_a_coarse_grid_keeps_its_gain():
    pattern = SampledPattern(np.arange(0, 181, 45), np.arange(0, 360, 45), 1, 0)
    np.testing.assert_allclose(pattern.field(K, 1e9), basis(K)[..., 0], atol=1e-12)


@pytest.mark.filterwarnings("ignore:The samples cover")
@pytest.mark.parametrize("last", [90, 180])
def test_a_ground_plane_does_not_ring(last):
    t, p, a, b = samples(dipole(), theta=np.arange(0, last + 1, 5))
    field = SampledPattern(t, p, a * (t <= 90), b).field(K, 1e9)
    np.testing.assert_allclose(field[K[:, 2] >= 0], vectors(dipole(), K)[K[:, 2] >= 0], atol=1e-4)
    assert not field[K[:, 2] < -0.09].any()


def test_a_sector_is_zero_outside_and_says_so():
    with pytest.warns(PolgraphWarning, match="φ from -90° to 90° only"):
        field = SampledPattern(*samples(turnstile, phi=np.arange(-90, 91, 10))).field(K, 1e9)
    np.testing.assert_allclose(field[K[:, 0] > 0], vectors(turnstile, K)[K[:, 0] > 0], atol=1e-3)
    assert not field[K[:, 0] < 0].any()


@pytest.mark.parametrize("delay", [-0.5e-9, 0, 2e-9, 5e-9, 7e-9])
def test_a_feed_delay_keeps_gain_and_phase_between_samples(delay):
    frequencies = np.array([2.0e9, 2.1e9, 2.15e9, 2.25e9])
    pattern = swept(frequencies, np.exp(-2j * np.pi * frequencies * delay))
    still = SampledPattern(THETA, PHI, E_THETA, E_PHI).field(K, 1e9)
    for f in (2.03e9, 2.05e9, 2.12e9, 2.2e9, 2.25e9):
        np.testing.assert_allclose(pattern.field(K, f), still * np.exp(-2j * np.pi * f * delay), atol=1e-9)


def test_a_turning_polarization_keeps_its_power():
    fields = np.array([dipole(tilt)(THETA[:, None], PHI) for tilt in (0, 50)])
    pattern = SampledPattern(THETA, PHI, fields[:, 0], fields[:, 1], frequencies=["2 GHz", "3 GHz"])
    assert (np.abs(pattern.field(directions(20_000), 2.5e9)) ** 2).sum(axis=1).mean() == pytest.approx(
        1, abs=0.01
    )


@given(st.floats(1e9, 4e9), st.floats(1e9, 4e9), st.integers(1, 6))
def test_the_spectrum_keeps_its_promise_with_few_knots(start, stop, points):
    pattern, band = swept([3e9, 1e9, 2e9, 4e9], [0.5j, 1, -0.7j, -0.9]), np.linspace(start, stop, points)
    knots, weights = pattern.spectrum(band)
    built = np.einsum("kf,knc->fnc", weights, [pattern.field(K[:5], knot) for knot in knots])
    np.testing.assert_allclose(built, [pattern.field(K[:5], f) for f in band], atol=1e-12)
    assert len(knots) <= min(points, np.ceil(band.max() / 1e9) - np.floor(band.min() / 1e9) + 1)


def test_bands_outside_the_samples():
    band = np.linspace(2e9, 3e9, 5)
    with pytest.raises(PolgraphError, match=r"2 GHz to 3 GHz, but .* only 2 GHz to 2\.5 GHz"):
        swept([2e9, 2.5e9], [1, 1]).spectrum(band)
    with pytest.warns(PolgraphWarning, match="at 2 GHz only"):
        assert swept(2e9, [1]).spectrum(band)[1].tolist() == [[1] * 5]
    assert swept(2e9, [1]).spectrum(band[:1])[0].tolist() == [2e9]
    assert len(swept(None, [1]).spectrum(band)[0]) == 1


def test_frequencies_too_far_apart_are_pointed_out():
    fields = np.array([dipole(tilt)(THETA[:, None], PHI) for tilt in (0, 90)])
    pattern = SampledPattern(THETA, PHI, fields[:, 0], fields[:, 1], frequencies=[2e9, 3e9])
    with pytest.warns(PolgraphWarning, match="changes too much"):
        pattern.spectrum(np.array([2.5e9]))


def test_threads_and_pickles_give_the_same_bits():
    pattern = swept([2e9, 3e9], [1, -1j])
    with ThreadPoolExecutor(4) as pool:
        fields = list(pool.map(lambda _: pattern.field(K, 2.2e9), range(8)))
    copy = pickle.loads(pickle.dumps(pattern))
    assert all(np.array_equal(field, copy.field(K, 2.2e9)) for field in fields)
    assert hash(copy) == hash(pattern)


def test_doubts_about_level_and_convention():
    with pytest.warns(PolgraphWarning, match="averages 20.0 dBi"):
        swept(None, [10])
    with pytest.warns(PolgraphWarning, match="not one field"):
        SampledPattern(THETA, PHI, -E_THETA, E_PHI)
    t, p, a, b = samples(dipole(), theta=np.arange(-180, 181, 10))
    with pytest.warns(PolgraphWarning, match="same direction"):
        SampledPattern(t, p, abs(a), b)


@pytest.mark.parametrize(
    ("change", "message"),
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
def test_bad_arguments(change, message):
    with pytest.raises(PolgraphError, match=message):
        SampledPattern(**{"theta_deg": THETA, "phi_deg": PHI, "e_theta": E_THETA, "e_phi": E_PHI} | change)
