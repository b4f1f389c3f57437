import numpy as np
import pytest

import polgraph as pg
from tests.benchmarks.timing import peak_bytes
from tests.simulation.rooms import NARROW, WIDE, room


@pytest.mark.parametrize("band", [WIDE, NARROW, pg.Band(2e9)])
def test_running_sums_give_what_the_channel_gives(band):
    simulation = room(band=band)
    simulation.scene.add_receiver("single", (4, 1, 1))
    sums, channel = simulation.statistics(150, 4, snr_db=3), simulation.run(150, 4)
    found, expected = sums.summary(), channel.summary(snr_db=3)
    assert found | {"pairs": None} == expected | {"pairs": None}
    for own, other in zip(found["pairs"], expected["pairs"], strict=True):
        assert list(own) == list(other)
        np.testing.assert_allclose(own.pop("link_gain_db"), other.pop("link_gain_db"))
        for name in ("transmitter", "receiver", "rx", "tx", "delay_spread_doubtful"):
            assert own.pop(name) == other.pop(name)
        np.testing.assert_allclose(*np.array([[*own.values()], [*other.values()]], float), rtol=1e-10)
    for name in ("path_gain_db", "power_delay_profile"):
        np.testing.assert_allclose(getattr(sums, name)(), getattr(channel, name)(), rtol=1e-10)
    ratios = (each.polarization_ratios(rx="rx", against_delay=True).cpr_db for each in (sums, channel))
    np.testing.assert_allclose(*ratios)


def test_the_number_of_threads_changes_no_bit():
    with pg.threads(1):
        alone = room().statistics(300)
    with pg.threads(3):
        assert room().statistics(300).dataset.identical(alone.dataset)


def test_memory_does_not_grow_with_the_runs():
    simulation = room(pg.RandomModel(scatterers=1), band=pg.Band(2e9))
    with pg.threads(1):
        simulation.statistics(2)
        few, many = (peak_bytes(lambda runs=runs: simulation.statistics(runs)) for runs in (640, 6400))
    assert many < 1.5 * few


def test_the_doubts_of_a_run_are_raised_too():
    with pytest.warns(pg.PolgraphWarning, match="wraps around"):
        room(pg.RandomModel(direct=0), band=pg.Band(2e9, 3e9, points=16)).statistics(70)
    with pytest.warns(pg.PolgraphWarning, match="drawn again"):
        room(pg.RandomModel(split="power", gain=0.85)).statistics(70)


def test_the_capacity_is_not_offered_at_another_snr():
    with pytest.raises(pg.PolgraphError, match="summed at 10 dB"):
        room().statistics(2).summary(snr_db=20)
