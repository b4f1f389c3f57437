"""A Channel against delay: the impulse response, delay spread, reverberation time, coherence and taps."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from polgraph.channel.channel import Channel
from polgraph.errors import PolgraphError, PolgraphWarning
from tests.channel.synthetic import BAND, band_of, complex_gaussian, discrete_paths, exponential_tail


def test_impulse_response_is_the_inverse_transform_under_a_scaled_hann_window():
    transfer = complex_gaussian((3, 201, 2, 1))
    channel = Channel(transfer.copy(), BAND)
    window = np.hanning(201) / np.sqrt(np.mean(np.hanning(201) ** 2))
    expected = np.fft.ifft(transfer * window[:, None, None], axis=1)
    np.testing.assert_allclose(channel.impulse_response(), expected, atol=1e-14)
    np.testing.assert_allclose(channel.power_delay_profile(), (abs(expected) ** 2).mean(axis=0), atol=1e-14)
    np.testing.assert_allclose(channel.impulse_response().delay, np.arange(201) / (201 * 5e6))
    # The transform works in place, which must not reach the channel's own H.
    np.testing.assert_array_equal(channel.transfer, transfer)


@pytest.mark.parametrize("window", ["hann", "Hamming", "blackman", "rectangular", np.kaiser(201, 6)])
def test_a_path_keeps_its_delay_and_power_under_any_window(window):
    profile = discrete_paths([40.2e-9], [0.1]).power_delay_profile(window=window).squeeze()
    assert profile.idxmax() == pytest.approx(40.2e-9, abs=0.5e-9)
    assert profile.sum() == pytest.approx(0.01)


@pytest.mark.parametrize("points", [1, 2, 3, 4])
def test_tiny_bands_keep_their_power(points):
    channel = discrete_paths([3e-9], [0.1], BAND[:points])
    assert channel.power_delay_profile().sum() == pytest.approx(0.01)
    with pytest.raises(PolgraphError, match="at least 8 frequencies"):
        channel.delay_spread()


@given(st.floats(0, 450), st.sampled_from([16, 51, 201, 4001]))
def test_one_path_has_no_delay_spread_wherever_it_falls(delay_ns, points):
    channel = discrete_paths([delay_ns * 1e-9], [1], band_of(points))
    # The window alone is 0.58 ns wide.
    assert channel.delay_spread().item() < 0.15e-9


@pytest.mark.parametrize("delay", np.arange(180, 202, 0.75) * 1e-9)
def test_a_path_at_the_end_of_the_axis_is_not_split(delay):
    assert discrete_paths([delay], [1]).delay_spread().item() < 0.15e-9


@pytest.mark.parametrize(("early", "late"), [(0.4e-9, 20.9e-9), (10e-9, 150.3e-9), (1e-9, 2e-9)])
@pytest.mark.parametrize("late_share", [0.2, 0.9])
def test_two_paths_spread_as_in_closed_form(early, late, late_share):
    amplitudes = np.sqrt([1 - late_share, late_share])
    # Two runs with opposite signs cancel the paths' interference in the mean profile.
    channel = discrete_paths([early, late], [amplitudes, amplitudes * [1, -1]])
    expected = (late - early) * np.sqrt(late_share * (1 - late_share))
    assert channel.delay_spread().item() == pytest.approx(expected, rel=0.005, abs=0)


@pytest.mark.parametrize("onset", [0.0, 5e-9, 60e-9])
def test_an_exponential_tail_gives_its_time_constant(onset):
    channel = exponential_tail(10e-9, onset=onset)
    assert channel.delay_spread().item() == pytest.approx(10e-9, rel=0.03)
    assert channel.reverberation_time().item() == pytest.approx(10e-9, rel=0.03)
    # |ρ| = 1/√(1 + (2πΔf·T)²), which is 0.5 at Δf = √3/(2πT).
    assert channel.coherence_bandwidth().item() == pytest.approx(np.sqrt(3) / (2 * np.pi * 10e-9), rel=0.04)


def test_the_window_does_not_widen_a_narrow_band():
    # The window alone is 29 ns wide here.
    channel = exponential_tail(20e-9, frequency=np.linspace(2.4e9, 2.42e9, 64), runs=2000)
    assert channel.delay_spread().item() == pytest.approx(20e-9, rel=0.05)


def test_each_runs_spread_is_that_of_the_run_alone():
    channel = exponential_tail(10e-9, runs=5)
    alone = [channel.select(runs=run).delay_spread().item() for run in range(5)]
    np.testing.assert_allclose(channel.delay_spread(per_run=True).squeeze(), alone)


def test_noise_is_noticed_and_can_be_left_out():
    channel = exponential_tail(10e-9, noise_power=0.05, frequency=band_of(1001), runs=100)
    with pytest.warns(PolgraphWarning, match="dynamic_range_db"):
        assert channel.delay_spread().item() > 50e-9
    assert channel.summary()["pairs"][0]["delay_spread_doubtful"]
    assert channel.delay_spread(dynamic_range_db=27).item() == pytest.approx(10e-9, rel=0.07)
    assert channel.reverberation_time().item() == pytest.approx(10e-9, rel=0.05)


@pytest.mark.parametrize("direct_power", [1, 100, 10_000])
def test_reverberation_time_ignores_the_direct_path(direct_power):
    channel = exponential_tail(8e-9, direct_power=direct_power, onset=5.5e-9)
    assert channel.reverberation_time().item() == pytest.approx(8e-9, rel=0.06)
    assert channel.reverberation_time(start="20 ns", stop=70e-9).item() == pytest.approx(8e-9, rel=0.03)


@pytest.mark.parametrize(
    "channel",
    [
        discrete_paths([5.5e-9], [1]),
        discrete_paths([0], [1]),
        discrete_paths([0], [0]),
        Channel(complex_gaussian((20, 201, 1, 1)), BAND),
    ],
    ids=["one path", "one path at zero", "no power", "white noise"],
)
def test_no_tail_gives_no_reverberation_time(channel):
    with pytest.warns(PolgraphWarning, match="no decaying tail"):
        assert np.isnan(channel.reverberation_time().item())


@pytest.mark.parametrize(
    "fit_range", [{"start": 20, "stop": 80}, {"start": 2e-8}, {"start": 3e-8, "stop": 2e-8}]
)
def test_a_bad_fit_range_is_refused(fit_range):
    with pytest.raises(PolgraphError, match="start and stop"):
        exponential_tail(8e-9, runs=2).reverberation_time(**fit_range)


def test_one_path_is_coherent_over_the_whole_band():
    assert np.isnan(discrete_paths([9e-9], [1]).coherence_bandwidth().item())


def test_uneven_frequencies_have_gains_but_no_delays():
    channel = discrete_paths([5e-9], [0.1], np.concatenate([BAND[:100], BAND[100::2] + 1e6]))
    assert channel.path_gain_db().item() == pytest.approx(-20)
    assert channel.summary()["pairs"][0]["delay_spread"] is None
    for name in ("impulse_response", "power_delay_profile", "delay_spread", "coherence_bandwidth"):
        with pytest.raises(PolgraphError, match="unevenly spaced"):
            getattr(channel, name)()
    assert channel.select(band=("2 GHz", BAND[99])).power_delay_profile().sum() == pytest.approx(0.01)


def test_a_path_on_the_sample_grid_is_one_tap_with_the_carriers_phase():
    taps = discrete_paths([30e-9], [0.5]).taps("100 MHz", centre=2.405e9).squeeze()
    expected = 0.5 * np.exp(-2j * np.pi * 2.405e9 * 30e-9) * np.isclose(taps.delay, 30e-9, atol=1e-12)
    np.testing.assert_allclose(taps, expected, atol=1e-10)
    np.testing.assert_allclose(np.diff(taps.delay), 1e-8)


def test_taps_give_back_the_transfer_function():
    channel = exponential_tail(10e-9, runs=2)
    taps = channel.taps(200e6).squeeze()
    in_band = channel.transfer.sel(frequency=slice(2.401e9, 2.599e9)).squeeze()
    baseband = in_band.frequency - 2.5e9
    reconstructed = taps.values @ np.exp(-2j * np.pi * np.outer(taps.delay, baseband))
    np.testing.assert_allclose(reconstructed, in_band, atol=1e-9)


def test_taps_at_any_rate_sample_a_sinc():
    taps = discrete_paths([41e-9], [1], np.linspace(2.4e9, 2.6e9, 2001)).taps("30.72 MHz").squeeze()
    expected = np.exp(-2j * np.pi * 2.5e9 * 41e-9) * np.sinc(30.72e6 * (taps.delay - 41e-9))
    # H at discrete frequencies repeats in delay, so the far taps hold the next period's sinc too.
    np.testing.assert_allclose(taps[:100], expected[:100], atol=1e-3)


@pytest.mark.parametrize(("rate", "message"), [("2 GHz", "widen the band"), (20, "in Hz")])
def test_a_sample_rate_must_suit_the_band(rate, message):
    with pytest.raises(PolgraphError, match=message):
        discrete_paths([0], [1]).taps(rate)
