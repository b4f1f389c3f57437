"""A Profile's metrics against closed forms, and a Route's Doppler spectrum."""

import json

import numpy as np
import pytest

from polgraph.channel.profile import Profile
from polgraph.channel.route import Route
from polgraph.errors import PolgraphError, PolgraphWarning
from polgraph.units import SPEED_OF_LIGHT

TIME_CONSTANT = 12e-9


@pytest.fixture
def exponential_profile():
    """200 ns of exp(−τ/T) in steps of 0.25 ns, on links with the gains [[1, 0], [0.1, 0.5]]."""
    step_borders = np.arange(801) * 0.25e-9
    power_in_step = -np.diff(np.exp(-step_borders / TIME_CONSTANT))
    return Profile(power_in_step[:, None, None] * [[1, 0], [0.1, 0.5]], "0.25 ns")


def test_a_profiles_gains_and_ratios(exponential_profile):
    assert exponential_profile.path_gain_db()[1, 0] == pytest.approx(-10, abs=1e-5)
    assert exponential_profile.polarization_ratios().xpr_theta_db == pytest.approx(10)
    by_delay = exponential_profile.polarization_ratios(against_delay=True)
    np.testing.assert_allclose(by_delay.cpr_db, 10 * np.log10(2))


def test_an_exponential_profiles_spread_and_decay_are_its_time_constant(exponential_profile):
    assert exponential_profile.power.delay[4].item() == pytest.approx(1e-9, abs=1e-20)
    # The link with no power has no spread.
    expected_spreads = TIME_CONSTANT * np.array([[1, np.nan], [1, 1]])
    np.testing.assert_allclose(exponential_profile.delay_spread(), expected_spreads, rtol=1e-4)
    np.testing.assert_allclose(
        exponential_profile.select(tx=0).reverberation_time(), TIME_CONSTANT, rtol=1e-6
    )


def test_a_profiles_summary_is_strict_json(exponential_profile):
    pair = json.loads(json.dumps(exponential_profile.summary(), allow_nan=False))["pairs"][0]
    for name in ("mean_delay", "delay_spread", "reverberation_time"):
        assert pair[name] == pytest.approx(TIME_CONSTANT, rel=1e-4, abs=0)
    assert pair["xpr_phi_db"] is None


@pytest.mark.parametrize("power", [np.zeros((1, 1, 1)), np.zeros((50, 3, 1)), np.eye(50)[3][:, None, None]])
def test_a_profile_without_a_tail_has_a_summary(power):
    summary = json.loads(json.dumps(Profile(power, 1e-9).summary(), allow_nan=False))
    assert summary["pairs"][0]["reverberation_time"] is None


def test_a_profile_in_decibels_is_refused():
    with pytest.raises(PolgraphError, match="linear"):
        Profile(np.full((3, 1, 1), -60.0), 1e-9)


def approaching_route(speed, time):
    """One path of amplitude 0.1 at 3 GHz, to a receiver that approaches from 20 m at `speed` in m/s."""
    positions = np.outer(20 - speed * time, [1, 0, 0])
    transfer = 0.1 * np.exp(-2j * np.pi * 3e9 * positions[:, 0] / SPEED_OF_LIGHT)
    return Route(transfer[:, None, None, None], time, positions, [3e9])


@pytest.mark.parametrize("speed", [1.5, -1.5])
def test_approaching_gives_a_positive_doppler_shift(speed):
    route = approaching_route(speed, np.arange(400) * 0.01)
    spectrum = route.doppler_spectrum().squeeze()
    # Four seconds give Doppler steps of 0.25 Hz, so the peak is within half of that.
    assert spectrum.idxmax() == pytest.approx(speed * 3e9 / SPEED_OF_LIGHT, abs=0.13)
    assert spectrum.sum() == pytest.approx(0.01)
    assert route.channel.path_gain_db(per_run=True).shape == (400, 1, 1)
    assert route.transfer.x[100] == pytest.approx(20 - speed)


def test_a_doppler_spectrum_needs_even_and_short_steps():
    with pytest.warns(PolgraphWarning, match="half a wavelength"):
        approaching_route(6, np.arange(10) * 0.01).doppler_spectrum()
    with pytest.raises(PolgraphError, match="evenly spaced"):
        approaching_route(1, np.array([0, 0.01, 0.03])).doppler_spectrum()
