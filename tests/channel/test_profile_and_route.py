import json

import numpy as np
import pytest

from polgraph.channel.profile import Profile
from polgraph.channel.route import Route
from polgraph.errors import PolgraphError, PolgraphWarning
from polgraph.units import SPEED_OF_LIGHT


def test_an_exponential_profile_has_its_closed_forms():
    steps = -np.diff(np.exp(-np.arange(801) * 0.25 / 12))
    profile = Profile(steps[:, None, None] * [[1, 0], [0.1, 0.5]], "0.25 ns")
    assert profile.power.delay[4].item() * 1e9 == pytest.approx(1)
    assert profile.path_gain_db()[1, 0] == pytest.approx(-10, abs=1e-5)
    assert profile.polarization_ratios().xpr_theta_db == pytest.approx(10)
    np.testing.assert_allclose(profile.polarization_ratios(against_delay=True).cpr_db, 10 * np.log10(2))
    np.testing.assert_allclose(profile.delay_spread(), [[12e-9, np.nan], [12e-9, 12e-9]], rtol=1e-4)
    np.testing.assert_allclose(profile.select(tx=0).reverberation_time(), 12e-9, rtol=1e-6)
    pair = json.loads(json.dumps(profile.summary(), allow_nan=False))["pairs"][0]
    times = [pair[name] for name in ("mean_delay", "delay_spread", "reverberation_time")]
    np.testing.assert_allclose(times, 12e-9, rtol=1e-4)
    assert pair["xpr_phi_db"] is None


@pytest.mark.parametrize("power", [np.zeros((1, 1, 1)), np.zeros((50, 3, 1)), np.eye(50)[3][:, None, None]])
def test_a_profile_without_a_tail_has_a_summary(power):
    summary = json.loads(json.dumps(Profile(power, 1e-9).summary(), allow_nan=False))
    assert summary["pairs"][0]["reverberation_time"] is None


def test_a_profile_in_decibels_is_refused():
    with pytest.raises(PolgraphError, match="linear"):
        Profile(np.full((3, 1, 1), -60.0), 1e-9)


def walk(speed, time):
    positions = np.outer(20 - speed * time, [1, 0, 0])
    transfer = 0.1 * np.exp(-2j * np.pi * 3e9 * positions[:, 0] / SPEED_OF_LIGHT)
    return Route(transfer[:, None, None, None], time, positions, [3e9])


@pytest.mark.parametrize("speed", [1.5, -1.5])
def test_approaching_gives_a_positive_doppler_shift(speed):
    route = walk(speed, np.arange(400) * 0.01)
    spectrum = route.doppler_spectrum().squeeze()
    assert spectrum.idxmax() == pytest.approx(speed * 3e9 / SPEED_OF_LIGHT, abs=0.13)
    assert spectrum.sum() == pytest.approx(0.01)
    assert route.channel.path_gain_db(per_run=True).shape == (400, 1, 1)
    assert route.transfer.x[100] == pytest.approx(20 - speed)


def test_a_doppler_spectrum_needs_even_and_short_steps():
    with pytest.warns(PolgraphWarning, match="half a wavelength"):
        walk(6, np.arange(10) * 0.01).doppler_spectrum()
    with pytest.raises(PolgraphError, match="evenly spaced"):
        walk(1, np.array([0, 0.01, 0.03])).doppler_spectrum()
