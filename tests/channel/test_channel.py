"""A Channel's construction and selection, and its gains, ratios, capacity, states and summaries."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import exp1

from polgraph.channel.channel import Channel
from polgraph.channel.metrics import METRICS, Sweeps, run_terms
from polgraph.errors import PolgraphError, PolgraphWarning
from tests.channel.synthetic import BAND, complex_gaussian, exponential_tail, single_path

# The four links [rx, tx] all differ, so that a ratio of the wrong two shows.
POWERS_DB = np.array([[-40.0, -57.0], [-50.0, -43.0]])
AMPLITUDES = 10 ** (POWERS_DB / 20)
RATIOS_DB = {"xpr_theta_db": 10, "xpr_phi_db": 14, "cpr_db": 3, "xpr_theta_phi_db": -7}


def independent_tails(runs):
    """H (run, frequency, 2, 2) of four independent links of power 1, with an 8 ns tail from 5 ns on."""
    seeds = [[0, 2], [4, 6]]
    return np.block(
        [[exponential_tail(8e-9, runs=runs, seed=seed).transfer.values for seed in row] for row in seeds]
    )


def test_the_transfer_function_is_labelled_and_not_copied():
    values = complex_gaussian((2, 201, 2, 1))
    transfer = Channel(values, BAND).transfer
    assert np.shares_memory(transfer.values, values)
    assert transfer.dims == ("run", "frequency", "rx", "tx")
    assert transfer.sel(run=1, rx="rx/1", tx="tx/0", frequency=2e9) == values[1, 0, 1, 0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"transfer": np.ones((2, 1, 1))}, "four axes"),
        ({"transfer": np.ones((0, 2, 1, 1))}, "four axes"),
        ({"transfer": np.full((1, 2, 2, 1), np.nan * 1j)}, "finite"),
        ({"frequency": [2e9]}, "needs 2 values"),
        ({"frequency": [2e9, 2e9]}, "must rise"),
        ({"rx": ["a/0"]}, "2 port names"),
        ({"rx": ["a/0", "a/0"]}, "repeats"),
        ({"run": [0.5]}, "whole numbers"),
    ],
)
def test_bad_arrays_are_refused(change, message):
    valid = {"transfer": np.ones((1, 2, 2, 1)), "frequency": [2e9, 3e9]}
    with pytest.raises(PolgraphError, match=message):
        Channel(**(valid | change))


def test_selection_by_terminal_port_run_and_band():
    values = complex_gaussian((5, 201, 3, 2))
    channel = Channel(values, BAND, rx=["a/0", "a/1", "b/0"], seed=4)
    part = channel.select(runs=[3, 1], rx=["b", "a/0"], tx=-1, band=("2.1 GHz", "2.2 GHz"))
    np.testing.assert_array_equal(part.transfer, values[np.ix_([3, 1], range(20, 41), [2, 0], [1])])
    assert part.rx == ("b/0", "a/0")
    assert part.tx == ("tx/1",)
    assert part.run.tolist() == [3, 1]
    assert part.seed == 4


@pytest.mark.parametrize(
    ("argument", "value"),
    [("rx", "c"), ("rx", ["a", "a/0"]), ("tx", 2), ("runs", 5), ("runs", []), ("band", (1, 2))],
)
def test_a_bad_selection_is_refused_by_name(argument, value):
    channel = Channel(np.ones((5, 201, 3, 2)), BAND, rx=["a/0", "a/1", "b/0"])
    with pytest.raises(PolgraphError, match=argument):
        channel.select(**{argument: value})


def test_path_gains():
    channel = single_path(AMPLITUDES)
    np.testing.assert_allclose(channel.path_gain_db(), POWERS_DB, rtol=1e-12)
    assert channel.path_gain().units == "1"
    assert channel.path_gain_db().units == "dB"


@pytest.mark.parametrize(("name", "expected_db"), RATIOS_DB.items())
def test_the_four_ratios(name, expected_db):
    channel = single_path(AMPLITUDES)
    assert channel.polarization_ratios()[name] == pytest.approx(expected_db)
    assert channel.summary()["pairs"][0][name] == pytest.approx(expected_db)
    by_delay = channel.polarization_ratios(against_delay=True)[name]
    np.testing.assert_allclose(by_delay[:20], expected_db, atol=1e-6)


def test_ratios_divide_mean_powers():
    powers = np.array([[1, 1], [7, 1]])  # (run, rx)
    channel = Channel(np.sqrt(powers).reshape(2, 1, 2, 1), [2e9])
    assert dict(channel.polarization_ratios()) == {"xpr_theta_db": pytest.approx(10 * np.log10(4))}


def test_more_ports_must_be_chosen():
    channel = single_path(np.tile(AMPLITUDES, (2, 1)))
    with pytest.raises(PolgraphError, match="choose two ports"):
        channel.polarization_ratios()
    with pytest.raises(PolgraphError, match="one terminal"):
        single_path(AMPLITUDES, rx=["a/0", "b/0"]).polarization_ratios()
    for rx in (["rx/2", "rx/3"], [[0, 2], [1, 3]]):
        assert channel.polarization_ratios(rx=rx).cpr_db == pytest.approx(3)
    assert channel.polarization_ratios(rx=(1, 0)).xpr_theta_db == pytest.approx(-10)


def test_capacity_under_each_normalisation():
    # Two equal modes give 2·log2(1 + SNR/2·|h|²). The mean of |H|² over the four links is |h|²/2.
    channel = Channel(np.array([1e-3, 3e-3])[:, None, None, None] * np.eye(2), [2e9])
    assert channel.capacity(20) == pytest.approx(2 * np.log2(101))
    ensemble = channel.capacity(20, normalisation="ensemble", per_run=True)
    np.testing.assert_allclose(ensemble, 2 * np.log2([21, 181]))
    absolute = channel.capacity(80, normalisation="none", per_run=True)
    np.testing.assert_allclose(absolute, 2 * np.log2([51, 451]))
    np.testing.assert_allclose(channel.singular_values()[1, 0], [3e-3, 3e-3])


def test_water_filling_puts_all_power_into_a_single_mode():
    channel = single_path(np.ones((2, 2)))
    assert channel.capacity(10) == pytest.approx(np.log2(21))
    assert channel.capacity(10, water_filling=True) == pytest.approx(np.log2(41))


def test_rayleigh_capacity_ergodic_and_in_outage():
    channel = Channel(complex_gaussian((100_000, 1, 1, 1)), [2e9])
    # |h|² is exponential. So the mean is exp(1/SNR)·E₁(1/SNR)/ln 2, and the quantile p is at −ln(1 − p).
    ergodic = np.exp(0.1) * exp1(0.1) / np.log(2)
    assert channel.capacity(10, normalisation="ensemble") == pytest.approx(ergodic, rel=0.005)
    outage = channel.outage_capacity(10, probability=0.1, normalisation="ensemble")
    assert outage == pytest.approx(np.log2(1 - 10 * np.log(0.9)), rel=0.02)


@pytest.mark.parametrize("method", [Channel.capacity, Channel.outage_capacity])
def test_normalising_each_run_of_a_single_value_warns(method):
    channel = Channel(complex_gaussian((10, 1, 1, 1)), [2e9])
    with pytest.warns(PolgraphWarning, match="removes its fading"):
        method(channel)


def test_wideband_outage_averages_over_the_band_first():
    channel = Channel(np.array([0.0, 1.0]).reshape(1, 2, 1, 1), [2e9, 3e9])
    assert channel.outage_capacity(0, probability=0) == 0
    assert channel.outage_capacity(0, probability=0, wideband=True) == pytest.approx(np.log2(3) / 2)


def test_ricean_branches_give_their_k_kappa_and_xpd():
    channel = Channel(np.sqrt(10) + complex_gaussian((200, 201, 2, 1)), BAND)
    np.testing.assert_allclose(channel.k_factor_db(), 10, atol=0.15)
    assert np.log10(channel.kappa().item()) == pytest.approx(1.02, abs=0.02)
    assert channel.xpd_db().item() == pytest.approx(13.0, abs=0.1)  # (1 + A)/(1 − A) ≈ 2κ − 1.
    assert channel.degree_of_polarization().item() == pytest.approx(10 / 11, abs=0.005)  # K/(K + 1).
    assert channel.branch_correlation().item() == pytest.approx(0, abs=0.02)


def test_branch_correlation_is_the_square_of_the_fields_correlation():
    # Two Gaussian branches whose fields have the correlation 0.8.
    fields = np.array([[1, 0], [0.8, 0.6]]) @ complex_gaussian((200, 201, 2, 1))
    assert Channel(fields, BAND).branch_correlation().item() == pytest.approx(0.64, abs=0.015)


def test_a_right_handed_wave_is_at_the_north_pole():
    states = single_path(np.array([[1], [-1j]])).polarization_states()
    np.testing.assert_allclose(states[0, 7, 0], [2, 0, 0, 2], atol=1e-12)


def test_polarization_is_lost_after_the_direct_path():
    direct = single_path(10 * np.eye(2)).transfer.values
    channel = Channel(direct + independent_tails(runs=300), BAND)
    degree = channel.degree_of_polarization(against_delay=True)
    assert degree[7].min() > 0.99
    assert degree[20:60].max() < 0.2
    with pytest.raises(PolgraphError, match="many runs"):
        channel.select(runs=0).degree_of_polarization(against_delay=True)


@given(
    runs=st.integers(1, 3),
    points=st.integers(1, 12),
    rx_count=st.integers(1, 3),
    tx_count=st.integers(1, 3),
    null_share=st.sampled_from([0, 0.5, 1]),
)
def test_any_summary_is_strict_json(runs, points, rx_count, tx_count, null_share):
    is_null = np.random.default_rng(1).random((rx_count, tx_count)) < null_share
    transfer = np.where(is_null, 0, complex_gaussian((runs, points, rx_count, tx_count)))
    summary = Channel(transfer, BAND[:points]).summary()
    assert json.loads(json.dumps(summary, allow_nan=False)) == summary
    gains_db = np.array(summary["pairs"][0]["link_gain_db"], dtype=float)  # None becomes NaN.
    np.testing.assert_array_equal(np.isnan(gains_db), is_null)


def test_rounding_is_a_null_and_not_a_ratio_of_300_db():
    pair = single_path(np.array([[1, 0], [np.cos(np.pi / 2), 1e-6]])).summary()["pairs"][0]
    assert pair["link_gain_db"] == [[pytest.approx(0), None], [None, pytest.approx(-120)]]
    assert pair["xpr_theta_db"] is None
    assert pair["cpr_db"] == pytest.approx(120)


def test_each_pair_of_terminals_has_its_own_figures():
    channel = single_path(np.array([[1, 0.1], [0.01, 0.001]]), rx=["a/0", "b/0"], tx=["c/0", "d/0"])
    pairs = channel.summary()["pairs"]
    gains = {(pair["receiver"], pair["transmitter"]): pair["path_gain_db"] for pair in pairs}
    assert gains == pytest.approx({("a", "c"): 0, ("a", "d"): -20, ("b", "c"): -40, ("b", "d"): -60})
    np.testing.assert_allclose(channel.metrics().path_gain_db[0], [[0, -20], [-40, -60]], atol=1e-9)


def test_terms_summed_in_batches_give_the_summarys_figures():
    runs = 40
    transfer = independent_tails(runs) * AMPLITUDES
    channel = Channel(transfer, BAND)
    expected = channel.summary()["pairs"][0]
    expected["water_filling_capacity"] = channel.capacity(water_filling=True).item()

    batch_terms = [run_terms(Sweeps(batch, BAND)) for batch in np.split(transfer, [7, 30])]
    for name, metric in METRICS.items():
        mean_terms = sum(terms[name].sum(axis=0) for terms in batch_terms) / runs
        assert metric.value(mean_terms) == pytest.approx(expected[name], rel=1e-9, abs=0)


def test_a_runs_metrics_are_the_summary_of_that_run_alone():
    channel = Channel(independent_tails(runs=5) * AMPLITUDES, BAND)
    metrics = channel.metrics().isel(run=3)
    alone = channel.select(runs=3).summary()["pairs"][0]
    for name in METRICS.keys() - {"water_filling_capacity"}:
        assert metrics[name].item() == pytest.approx(alone[name], rel=1e-9, abs=0)


def test_the_mean_delay_of_an_exponential_tail_is_its_onset_plus_its_time_constant():
    pair = Channel(independent_tails(runs=40) * AMPLITUDES, BAND).summary()["pairs"][0]
    assert pair["mean_delay"] == pytest.approx(5e-9 + 8e-9, rel=0.05, abs=0)
