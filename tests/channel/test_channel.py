import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import exp1

from polgraph.channel.channel import Channel
from polgraph.channel.metrics import METRICS, Sweeps, run_terms
from polgraph.errors import PolgraphError, PolgraphWarning
from tests.channel.synthetic import BAND, flat, gaussian, tail

POWERS_DB = np.array([[-40.0, -57.0], [-50.0, -43.0]])
AMPLITUDES = 10 ** (POWERS_DB / 20)
RATIOS_DB = {"xpr_theta_db": 10, "xpr_phi_db": 14, "cpr_db": 3, "xpr_theta_phi_db": -7}


def dual(runs=40):
    links = [[tail(8e-9, runs=runs, seed=2 * (2 * r + t)).transfer.values for t in (0, 1)] for r in (0, 1)]
    return Channel(np.block(links) * AMPLITUDES, BAND)


def test_the_transfer_function_is_labelled_and_not_copied():
    values = gaussian((2, 201, 2, 1))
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
    with pytest.raises(PolgraphError, match=message):
        Channel(**{"transfer": np.ones((1, 2, 2, 1)), "frequency": [2e9, 3e9]} | change)


def test_selection_by_terminal_port_run_and_band():
    values = gaussian((5, 201, 3, 2))
    channel = Channel(values, BAND, rx=["a/0", "a/1", "b/0"], seed=4)
    part = channel.select(runs=[3, 1], rx=["b", "a/0"], tx=-1, band=("2.1 GHz", "2.2 GHz"))
    np.testing.assert_array_equal(part.transfer, values[[3, 1], 20:41][:, :, [2, 0]][..., [1]])
    assert (part.rx, part.tx, part.run.tolist(), part.seed) == (("b/0", "a/0"), ("tx/1",), [3, 1], 4)
    for bad in ({"rx": "c"}, {"rx": ["a", "a/0"]}, {"tx": 2}, {"runs": 5}, {"runs": []}, {"band": (1, 2)}):
        with pytest.raises(PolgraphError, match=next(iter(bad))):
            channel.select(**bad)


def test_gains_and_the_four_ratios():
    channel = flat(AMPLITUDES)
    np.testing.assert_allclose(channel.path_gain_db(), POWERS_DB)
    assert (channel.path_gain().units, channel.path_gain_db().units) == ("1", "dB")
    overall, by_delay = channel.polarization_ratios(), channel.polarization_ratios(against_delay=True)
    for name, expected in RATIOS_DB.items():
        assert overall[name] == pytest.approx(expected)
        np.testing.assert_allclose(by_delay[name][:20], expected, atol=1e-6)
        assert channel.summary()["pairs"][0][name] == pytest.approx(expected)


def test_ratios_divide_mean_powers():
    channel = Channel(np.sqrt([[1, 1], [7, 1]]).reshape(2, 1, 2, 1), [2e9])
    assert dict(channel.polarization_ratios()) == {"xpr_theta_db": pytest.approx(10 * np.log10(4))}


def test_more_ports_must_be_chosen():
    channel = flat(np.tile(AMPLITUDES, (2, 1)))
    with pytest.raises(PolgraphError, match="choose two ports"):
        channel.polarization_ratios()
    with pytest.raises(PolgraphError, match="one terminal"):
        flat(AMPLITUDES, rx=["a/0", "b/0"]).polarization_ratios()
    for rx in (["rx/2", "rx/3"], [[0, 2], [1, 3]]):
        assert channel.polarization_ratios(rx=rx).cpr_db == pytest.approx(3)
    assert channel.polarization_ratios(rx=(1, 0)).xpr_theta_db == pytest.approx(-10)


def test_capacity_under_each_normalisation():
    channel = Channel(np.array([1e-3, 3e-3])[:, None, None, None] * np.eye(2), [2e9])
    assert channel.capacity(20) == pytest.approx(2 * np.log2(101))
    ensemble = channel.capacity(20, normalisation="ensemble", per_run=True)
    np.testing.assert_allclose(ensemble, 2 * np.log2([21, 181]))
    absolute = channel.capacity(80, normalisation="none", per_run=True)
    np.testing.assert_allclose(absolute, 2 * np.log2([51, 451]))
    np.testing.assert_allclose(channel.singular_values()[1, 0], [3e-3, 3e-3])


def test_water_filling_puts_all_power_into_a_single_mode():
    channel = flat(np.ones((2, 2)))
    assert channel.capacity(10) == pytest.approx(np.log2(21))
    assert channel.capacity(10, water_filling=True) == pytest.approx(np.log2(41))


def test_rayleigh_capacity_ergodic_and_in_outage():
    channel = Channel(gaussian((100_000, 1, 1, 1)), [2e9])
    ergodic = np.exp(0.1) * exp1(0.1) / np.log(2)
    assert channel.capacity(10, normalisation="ensemble") == pytest.approx(ergodic, rel=0.005)
    outage = channel.outage_capacity(10, probability=0.1, normalisation="ensemble")
    assert outage == pytest.approx(np.log2(1 - 10 * np.log(0.9)), rel=0.02)
    for call in (channel.outage_capacity, channel.capacity):
        with pytest.warns(PolgraphWarning, match="removes its fading"):
            call()


def test_wideband_outage_averages_over_the_band_first():
    channel = Channel(np.array([0.0, 1.0]).reshape(1, 2, 1, 1), [2e9, 3e9])
    assert channel.outage_capacity(0, probability=0) == 0
    assert channel.outage_capacity(0, probability=0, wideband=True) == pytest.approx(np.log2(3) / 2)


def test_ricean_branches_give_their_k_kappa_and_xpd():
    channel = Channel(np.sqrt(10) + gaussian((200, 201, 2, 1)), BAND)
    np.testing.assert_allclose(channel.k_factor_db(), 10, atol=0.15)
    assert np.log10(channel.kappa().item()) == pytest.approx(1.02, abs=0.02)
    assert channel.xpd_db().item() == pytest.approx(13.0, abs=0.3)
    assert channel.degree_of_polarization().item() == pytest.approx(10 / 11, abs=0.005)
    assert channel.branch_correlation().item() == pytest.approx(0, abs=0.02)


def test_branch_correlation_is_the_square_of_the_fields():
    fields = np.array([[1, 0], [0.8, 0.6]]) @ gaussian((200, 201, 2, 1))
    assert Channel(fields, BAND).branch_correlation().item() == pytest.approx(0.64, abs=0.015)


def test_a_right_handed_wave_is_at_the_north_pole():
    states = flat(np.array([[1], [-1j]])).polarization_states()
    np.testing.assert_allclose(states[0, 7, 0], [2, 0, 0, 2], atol=1e-12)


def test_polarization_is_lost_after_the_direct_path():
    echoes = dual(300).transfer.values / AMPLITUDES
    channel = Channel(echoes + 10 * flat(np.eye(2)).transfer.values, BAND)
    degree = channel.degree_of_polarization(against_delay=True)
    assert degree[7].min() > 0.99
    assert degree[20:60].max() < 0.2
    with pytest.raises(PolgraphError, match="many runs"):
        channel.select(runs=0).degree_of_polarization(against_delay=True)


@given(st.tuples(*(st.integers(1, most) for most in (3, 12, 3, 3))), st.sampled_from([0, 0.5, 1]))
def test_any_summary_is_strict_json(shape, nulls):
    values = gaussian(shape) * (np.random.default_rng(1).random(shape[2:]) >= nulls)
    summary = Channel(values, BAND[: shape[1]]).summary()
    assert json.loads(json.dumps(summary, allow_nan=False)) == summary
    gains = np.array(summary["pairs"][0]["link_gain_db"], dtype=float)
    np.testing.assert_array_equal(np.isnan(gains), values[0, 0] == 0)


def test_rounding_is_a_null_and_not_a_ratio_of_300_db():
    pair = flat(np.array([[1, 0], [np.cos(np.pi / 2), 1e-6]])).summary()["pairs"][0]
    assert pair["link_gain_db"] == [[pytest.approx(0), None], [None, pytest.approx(-120)]]
    assert (pair["xpr_theta_db"], pair["cpr_db"]) == (None, pytest.approx(120))


def test_each_pair_of_terminals_has_its_own_figures():
    channel = flat(np.array([[1, 0.1], [0.01, 0.001]]), rx=["a/0", "b/0"], tx=["c/0", "d/0"])
    gains = {(p["receiver"], p["transmitter"]): p["path_gain_db"] for p in channel.summary()["pairs"]}
    assert gains == pytest.approx({("a", "c"): 0, ("a", "d"): -20, ("b", "c"): -40, ("b", "d"): -60})
    np.testing.assert_allclose(channel.metrics().path_gain_db[0], [[0, -20], [-40, -60]], atol=1e-9)


def test_the_table_of_metrics_streams_to_the_summarys_figures():
    channel = dual()
    pieces = [run_terms(Sweeps(part, BAND)) for part in np.split(channel.transfer.values, [7, 30])]
    expected = channel.summary()["pairs"][0] | {
        "water_filling_capacity": channel.capacity(water_filling=True)
    }
    alone = channel.select(runs=3).summary()["pairs"][0]
    for name, metric in METRICS.items():
        mean = sum(piece[name].sum(axis=0) for piece in pieces) / 40
        assert metric.value(mean) == pytest.approx(float(expected[name]), rel=1e-9, abs=0)
        if name in alone:
            assert channel.metrics()[name][3].item() == pytest.approx(alone[name], rel=1e-9, abs=0)
    assert expected["mean_delay"] == pytest.approx(13e-9, rel=0.05, abs=0)
