"""Running sums against the Channel of the same runs."""

import numpy as np
import pytest

import polgraph as pg
from tests.benchmarks.timing import peak_bytes
from tests.simulation.rooms import NARROW, WIDE, room

# The same terms are added in another order.
ROUNDING = 1e-12
# The entries of a pair's summary that are not numbers.
EXACT_KEYS = ("transmitter", "receiver", "rx", "tx", "delay_spread_doubtful")


def assert_close(actual, expected, label):
    """Compare to rounding. None, which stands for a missing figure, becomes NaN and must match too."""
    np.testing.assert_allclose(
        np.array(actual, float), np.array(expected, float), rtol=ROUNDING, err_msg=label
    )


@pytest.mark.parametrize("band", [WIDE, NARROW, pg.Band(2e9)])
def test_running_sums_give_what_the_channel_gives(band):
    simulation = room(band=band)
    simulation.scene.add_receiver("single", (4, 1, 1))
    statistics = simulation.statistics(runs=150, seed=4, snr_db=3)
    channel = simulation.run(runs=150, seed=4)

    summary = statistics.summary()
    expected_summary = channel.summary(snr_db=3)
    for pair, expected_pair in zip(summary.pop("pairs"), expected_summary.pop("pairs"), strict=True):
        assert list(pair) == list(expected_pair)
        for key in pair:
            if key in EXACT_KEYS:
                assert pair[key] == expected_pair[key]
            else:
                assert_close(pair[key], expected_pair[key], key)
    assert summary == expected_summary

    assert_close(statistics.path_gain_db(), channel.path_gain_db(), "path gain")
    assert_close(statistics.power_delay_profile(), channel.power_delay_profile(), "profile")
    cpr_db = statistics.polarization_ratios(rx="rx", against_delay=True).cpr_db
    expected_cpr_db = channel.polarization_ratios(rx="rx", against_delay=True).cpr_db
    np.testing.assert_allclose(cpr_db, expected_cpr_db, rtol=0, atol=1e-10)


def test_the_number_of_threads_changes_no_bit():
    with pg.threads(1):
        on_one_thread = room().statistics(300)
    with pg.threads(3):
        assert room().statistics(300).dataset.identical(on_one_thread.dataset)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_runs():
    simulation = room(pg.RandomModel(scatterers=1), band=pg.Band(2e9))
    with pg.threads(1):
        simulation.statistics(2)  # Loads the kernels, which must not count.
        bytes_for_few = peak_bytes(lambda: simulation.statistics(640))
        bytes_for_many = peak_bytes(lambda: simulation.statistics(6400))
    assert bytes_for_many < 1.5 * bytes_for_few


def test_the_warnings_of_a_run_are_issued_too():
    with pytest.warns(pg.PolgraphWarning, match="wraps around"):
        room(pg.RandomModel(direct=0), band=pg.Band(2e9, 3e9, points=16)).statistics(70)
    with pytest.warns(pg.PolgraphWarning, match="drawn again"):
        room(pg.RandomModel(split="power", gain=0.85)).statistics(70)


def test_the_capacity_is_not_offered_at_another_snr():
    with pytest.raises(pg.PolgraphError, match="summed at 10 dB"):
        room().statistics(2).summary(snr_db=20)
