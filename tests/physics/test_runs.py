"""Many runs of the surfaces model against its expected profile, and what its settings must not change."""

import numpy as np
import pytest

import polgraph as pg
from tests.models.surfaces.buildings import (
    ROUGH,
    corridor,
    doppler_share_beyond_speed_db,
    furnished,
    steel_shelf,
)
from tests.rooms import BOTH, FEW, Lossy, accurate, db, h, room, surfaces

pytestmark = pytest.mark.slow

# Two unlike antennas at each end, so that a mistake in polarization cannot cancel.
ODD_PAIR = [pg.Antenna(tilt_deg=20), "isotropic-right"]
LINKS = 4


def specular_gains(simulation, frequencies):
    """For each path of D: its transmit port, its receive port, its delay, and its mean power gain."""
    graph = simulation.graph()
    for (tx, rx), paths in simulation.paths().items():
        edge = graph.edges[tx, rx]["edge"]
        for path in paths:
            edge.paths = [path]
            gain = np.mean([abs(edge.transfer(frequency).item()) ** 2 for frequency in frequencies])
            yield tx, rx, path.delay, gain


def drawn_scattered_profile(simulation, runs):
    """The power delay profile (delay, link) of the scattered part of many runs."""
    transfer = h(simulation, runs)
    # D is the same in every run, and its paths add in amplitude. What varies is the scattered part.
    scattered = pg.Channel(transfer - transfer.mean(axis=0), simulation.band.frequencies)
    unbiased = scattered.power_delay_profile().values * runs / (runs - 1)
    return unbiased.reshape(-1, LINKS)


def expected_scattered_profile(simulation):
    """The expected profile (delay, link) without D, as the band and its Hann window would show it."""
    frequencies = simulation.band.frequencies
    step = 0.1e-9
    profile = simulation.profile(step).power
    power = profile.values.copy()
    for tx, rx, delay, gain in specular_gains(simulation, frequencies[3::6]):
        if delay < step * len(power):
            # A port's name ends in its number.
            power[int(delay / step), int(rx[-1]), int(tx[-1])] -= gain

    # The pulse of a unit arrival in each step, on the axes (the band's delay, step).
    arrivals = np.exp(-2j * np.pi * np.outer(frequencies, profile.delay + step / 2))
    pulses = pg.Channel(arrivals[None, :, :, None], frequencies).power_delay_profile().values[..., 0]
    return pulses @ power.reshape(-1, LINKS)


def scattered_excess_db(simulation, runs, taps, taps_per_bin):
    """The runs' scattered power over the profile's, in bins of some `taps` of the band's delay axis."""

    def in_bins(profile):
        return profile[taps].reshape(-1, taps_per_bin, LINKS).sum(axis=1)

    drawn = in_bins(drawn_scattered_profile(simulation, runs))
    expected = in_bins(expected_scattered_profile(simulation))
    return db(drawn / expected)


@pytest.mark.parametrize(
    ("mapping", "mixing"),
    [("alternative-1", pg.Leakage(0.1)), ("alternative-2", pg.Leakage(0.1)), ("alternative-2", pg.Fisher(3))],
)
def test_the_mean_of_many_runs_is_the_expected_profile(mapping, mixing):
    simulation = surfaces(
        room(ODD_PAIR, ROUGH), pg.Band(5e9, 5.5e9, 48), tile_size=1.7, mapping=mapping, mixing=mixing
    )
    excess_db = scattered_excess_db(simulation, runs=800, taps=slice(5, 30), taps_per_bin=5)
    assert np.abs(excess_db).max() < 0.5


@pytest.mark.filterwarnings("ignore:The channel's tail outlasts")
@pytest.mark.parametrize("mapping", ["alternative-1", "alternative-2"])
def test_the_mean_of_many_runs_is_the_expected_profile_in_a_corridor(mapping):
    model = {"tile_size": 1.0, "clutter": 0.3, "mixing": pg.Leakage(0.3), "mapping": mapping}
    simulation = surfaces(corridor(), pg.Band(5e9, 5.2e9, 48), **model)
    excess_db = scattered_excess_db(simulation, runs=600, taps=slice(10, 30), taps_per_bin=5)
    assert np.abs(excess_db).max() < 0.5


def test_over_a_wide_band_the_whole_gain_is_the_profiles():
    simulation = accurate(corridor(), pg.Band(3e9, 7e9, 400), tile_size=1.0, clutter=0.3)
    with pytest.warns(pg.PolgraphWarning, match="wraps"):
        drawn = simulation.run(6).path_gain()
    assert np.abs(db(drawn / simulation.profile().path_gain())).max() < 0.7


@pytest.mark.parametrize("clutter", [0, 0.3])
def test_runs_beside_a_steel_shelf_have_the_expected_power_without_a_fallback(clutter):
    scene = steel_shelf()
    scene.update("tx", position=(3.9, 0.6, 1.3))
    scene.update("rx", position=(3.8, 1.1, 0.7))
    band = pg.Band(3e9, 4e9, 7)
    # The specular paths are taken off one by one below, but in the profile an edge's wave joins its ray.
    simulation = accurate(scene, band, clutter=clutter, diffraction=False)
    channel = simulation.run(40)
    assert channel.redraws == 0
    scattered = channel.transfer.values.var(axis=0, ddof=1).mean(axis=0).sum()
    specular = sum(gain for _, _, _, gain in specular_gains(simulation, band.frequencies))
    expected = simulation.profile().path_gain().values.sum() - specular
    assert db(scattered / expected) == pytest.approx(0, abs=0.5)


def test_a_rephased_room_has_the_expected_power():
    simulation = surfaces(room(BOTH, Lossy(8000.0)), pg.Band(2e9, 3e9, 7), tile_size=1.7)
    with pytest.warns(pg.PolgraphWarning, match="new phases"):
        # One run's power scatters by 45 % here, so the mean of 400 is good to 0.1 dB.
        drawn = simulation.run(400).path_gain().values.sum()
    assert db(drawn / simulation.profile("1 ns").path_gain().values.sum()) == pytest.approx(0, abs=0.3)


@pytest.mark.parametrize("make", [lambda: room(BOTH, ROUGH), furnished])
def test_halving_the_tiles_changes_little(make):
    def late_power(tile_size):
        return accurate(make(), tile_size=tile_size).profile("10 ns", "70 ns").power.values[2:]

    assert np.abs(db(late_power(0.5) / late_power(0.25))).max() < 1


@pytest.mark.parametrize("clutter", [0, 0.3])
def test_doppler_power_beyond_the_speed_is_20_db_down_round_a_corner(cases, clutter):
    simulation = pg.load(cases / "buildings" / "corner.toml", set={"model.clutter": clutter})
    route = simulation.route([(23, 7, 1.3), (23, 10, 1.3)], spacing=0.015, receiver="r2")
    assert doppler_share_beyond_speed_db(route, 3.5e9) < -20


def test_a_large_map_is_near_the_profile_at_each_point():
    simulation = accurate(furnished("concrete"), FEW, clutter=0.3)
    gains_db = simulation.map(z=1.2, spacing=0.15).link_gain_db
    indoors = gains_db.stack(point=("y", "x")).dropna("point")
    coverage = indoors[..., ::50]
    scene = simulation.scene.copy()
    scene.remove("rx")
    for index, (y, x) in enumerate(coverage.point.values):
        scene.add_receiver(f"r{index}", (x, y, 1.2), BOTH)
    expected = accurate(scene, FEW, clutter=0.3).profile().path_gain_db().values.reshape(-1, 2, 2)
    errors = coverage.transpose("point", ...).values - expected
    rms_error = np.sqrt(np.mean(errors**2))
    print(f"\nlarge map: {rms_error:.2f} dB rms, {np.abs(errors).max():.2f} at worst", end="")
    assert rms_error < 0.7
