"""Many runs of the surfaces model against its expected profile, and what its settings must not change."""

import numpy as np
import pytest

import polgraph as pg
from tests.models.surfaces.buildings import ROUGH, corridor, furnished, steel_shelf
from tests.rooms import BOTH, FEW, C, Lossy, accurate, db, h, room, surfaces

pytestmark = pytest.mark.slow

ODD_PAIR = [pg.Antenna(tilt_deg=20), "isotropic-right"]


def scattered_excess_db(simulation, runs, bins, width):
    """The runs' scattered power over the profile's, in `bins` of `width` steps of the band's delay axis."""
    frequencies = simulation.band.frequencies
    transfer = h(simulation, runs)
    # D is the same in every run, and its paths add in amplitude. What varies is the scattered part.
    drawn = pg.Channel(transfer - transfer.mean(axis=0), frequencies).power_delay_profile().values
    drawn = drawn * runs / (runs - 1)

    step = 0.1e-9
    profile = simulation.profile(step).power
    power = profile.values.copy()
    graph = simulation.graph()
    for (tx, rx), paths in simulation.paths().items():
        edge = graph.edges[tx, rx]["edge"]
        for path in paths:
            edge.paths = [path]
            gain = np.mean([abs(edge.transfer(f).item()) ** 2 for f in frequencies[3::6]])
            if path.delay < step * len(power):
                power[int(path.delay / step), int(rx[-1]), int(tx[-1])] -= gain
    # Each arrival of the profile, as the band and its Hann window show it.
    sweeps = np.exp(-2j * np.pi * np.outer(frequencies, profile.delay + step / 2))
    pulses = pg.Channel(sweeps[None, :, :, None], frequencies).power_delay_profile().values[..., 0]
    expected = pulses @ power.reshape(-1, 4)
    drawn, expected = (
        values.reshape(-1, 4)[bins].reshape(-1, width, 4).sum(axis=1) for values in (drawn, expected)
    )
    return db(drawn / expected)


@pytest.mark.parametrize(
    ("mapping", "mixing"),
    [("alternative-1", pg.Leakage(0.1)), ("alternative-2", pg.Leakage(0.1)), ("alternative-2", pg.Fisher(3))],
)
def test_the_mean_of_many_runs_is_the_expected_profile(mapping, mixing):
    simulation = surfaces(
        room(ODD_PAIR, ROUGH), pg.Band(5e9, 5.5e9, 48), tile_size=1.7, mapping=mapping, mixing=mixing
    )
    assert np.abs(scattered_excess_db(simulation, 800, slice(5, 30), 5)).max() < 0.5


@pytest.mark.filterwarnings("ignore:The channel's tail outlasts")
@pytest.mark.parametrize("mapping", ["alternative-1", "alternative-2"])
def test_it_is_so_in_a_corridor_too(mapping):
    model = {"tile_size": 1.0, "clutter": 0.3, "mixing": pg.Leakage(0.3), "mapping": mapping}
    simulation = surfaces(corridor(), pg.Band(5e9, 5.2e9, 48), **model)
    assert np.abs(scattered_excess_db(simulation, 600, slice(10, 30), 5)).max() < 0.5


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
    simulation = accurate(scene, band, clutter=clutter)
    channel = simulation.run(40)
    assert channel.redraws == 0
    scattered = channel.transfer.values.var(axis=0, ddof=1).mean(axis=0).sum()
    graph = simulation.graph()
    specular = 0
    for (tx, rx), paths in simulation.paths().items():
        edge = graph.edges[tx, rx]["edge"]
        for path in paths:
            edge.paths = [path]
            specular += np.mean([abs(edge.transfer(f).item()) ** 2 for f in band.frequencies])
    assert db(scattered / (simulation.profile().path_gain().values.sum() - specular)) == pytest.approx(
        0, abs=0.5
    )


def test_a_rephased_room_has_the_expected_power():
    simulation = surfaces(room(BOTH, Lossy(8000.0)), pg.Band(2e9, 3e9, 7), tile_size=1.7)
    with pytest.warns(pg.PolgraphWarning, match="new phases"):
        # One run's power scatters by 45 % here, so the mean of 400 is good to 0.1 dB.
        drawn = simulation.run(400).path_gain().values.sum()
    assert db(drawn / simulation.profile("1 ns").path_gain().values.sum()) == pytest.approx(0, abs=0.3)


@pytest.mark.parametrize("make", [lambda: room(BOTH, ROUGH), furnished])
def test_halving_the_tiles_changes_little(make):
    coarse, fine = (
        accurate(make(), tile_size=size).profile("10 ns", "70 ns").power.values[2:] for size in (0.5, 0.25)
    )
    assert np.abs(db(coarse / fine)).max() < 1


@pytest.mark.parametrize("clutter", [0, 0.3])
def test_doppler_power_beyond_the_speed_is_20_db_down_round_a_corner(cases, clutter):
    simulation = pg.load(cases / "buildings" / "corner.toml", set={"model.clutter": clutter})
    route = simulation.route([(23, 7, 1.3), (23, 10, 1.3)], spacing=0.015, receiver="r2")
    spectrum = route.doppler_spectrum().sum(["rx", "tx"])
    # The margin is that of the spectrum's own window.
    beyond = spectrum.where(abs(spectrum.doppler) > 1.1 * 3.5e9 / C).sum()
    assert db(beyond / spectrum.sum()) < -20


def test_a_large_map_is_near_the_profile_at_each_point():
    simulation = accurate(furnished("concrete"), FEW, clutter=0.3)
    coverage = (
        simulation.map(z=1.2, spacing=0.15).link_gain_db.stack(point=("y", "x")).dropna("point")[..., ::50]
    )
    scene = simulation.scene.copy()
    scene.remove("rx")
    for index, (y, x) in enumerate(coverage.point.values):
        scene.add_receiver(f"r{index}", (x, y, 1.2), BOTH)
    known = accurate(scene, FEW, clutter=0.3).profile().path_gain_db().values.reshape(-1, 2, 2)
    errors = coverage.transpose("point", ...).values - known
    print(
        f"\nlarge map: {np.sqrt(np.mean(errors**2)):.2f} dB rms, {np.abs(errors).max():.2f} at worst", end=""
    )
    assert np.sqrt(np.mean(errors**2)) < 0.7
