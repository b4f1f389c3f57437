"""pg.calibrate on measurements whose true model is known, and on ones that it must refuse."""

import json
from dataclasses import replace

import numpy as np
import pytest

import polgraph as pg
from tests.studies.calibration.measuring import complex_gaussian, record_with_analyser, room, sweeps

pytestmark = pytest.mark.slow

BAND = pg.Band(3e9, 4e9, 131)
UNUSED_BAND = pg.Band(2e9, 2.1e9, 11)  # A fit takes its band from the measurement.
TRUTH = pg.RandomModel(reverberation_time="12 ns", mixing=pg.Leakage(0.1), level_db=2.0)
PORT_CABLES = np.array([[20, 27], [31, 38]]) * 1e-9  # Seconds on (rx, tx), each a sum of two cables.
POSITIONS = 150


def unfitted(scene, **model):
    """The simulation that a fit starts from."""
    return pg.Simulation(scene, pg.RandomModel(**model), UNUSED_BAND)


def assert_recovered(fit, model):
    """The limits are those of the accuracy table in docs/calibration.md."""
    assert fit.reverberation_time == pytest.approx(model.reverberation_time, rel=0.05)
    assert fit.gamma == pytest.approx(model.mixing.gamma, abs=0.03)
    assert fit.level_db == pytest.approx(model.level_db, abs=1)


def largest_difference_db(profile, reference, start, stop, stretches):
    """How far two profiles differ in power density, on any link and in any of some stretches of delay."""
    edges = np.linspace(start, stop, stretches + 1)

    def density_db(power):
        means = power.groupby_bins("delay", edges).mean().transpose("delay_bins", ...)
        return 10 * np.log10(means.values / power.delay[1].item())

    return np.abs(density_db(profile) - density_db(reference)).max()


@pytest.fixture(scope="module")
def clean():
    return sweeps(pg.Simulation(room("small"), TRUTH, BAND), POSITIONS, seed=1)


@pytest.fixture(scope="module")
def cables():
    """Delays (run, rx, tx) that differ between ports and between positions."""
    return PORT_CABLES + np.random.default_rng(0).uniform(0, 60e-9, (POSITIONS, 1, 1))


@pytest.fixture(scope="module")
def fit(clean, cables):
    return pg.calibrate(record_with_analyser(clean, cable=cables), unfitted(room("small")))


def test_recovers_the_model_through_any_cables(fit, cables):
    assert_recovered(fit, TRUTH)
    assert np.abs(fit.cable_delay.values - cables).max() < 0.5e-9
    assert fit.notes == ()
    assert fit.misfit_db < 0.6


@pytest.mark.parametrize(
    ("name", "truth", "max_width"),
    [("reverberation_time", 12e-9, 1.2e-9), ("gamma", 0.1, 0.04), ("level_db", 2, 1)],
)
def test_intervals_are_tight_and_hold_the_truth(fit, name, truth, max_width):
    low, high = fit.intervals[name]
    assert low < truth < high
    assert high - low < max_width


def test_finds_the_noise_floor(fit, clean):
    """The estimate is about 8 % high here, where the tail has not quite died away at the end of the axis."""
    noise_power = clean.power_delay_profile().max().item() * 1e-4
    np.testing.assert_allclose(fit.noise_floor, noise_power, rtol=0.1)


def test_the_fitted_scene_runs_and_follows_the_measurement(fit, clean):
    simulation = fit.simulation
    assert (simulation.band.start, simulation.band.stop) == (BAND.start, BAND.stop)
    assert simulation.model.scatterers == 10
    simulated = simulation.run(100, seed=0).power_delay_profile()
    reference = clean.power_delay_profile()
    assert largest_difference_db(simulated, reference, fit.start, fit.stop, stretches=4) < 1.5


def test_result_is_labelled_and_saved(fit, tmp_path):
    assert fit.measured.dims == fit.fitted.dims == fit.residual_db.dims == ("delay", "rx", "tx")
    assert abs(fit.residual_db.sel(delay=slice(fit.start, fit.stop)).mean()) < 0.2
    summary = json.loads(json.dumps(fit.summary(), allow_nan=False))
    assert summary["gamma"] == fit.gamma
    assert summary["absorption_scale"] is None
    assert summary["positions"] == POSITIONS
    assert f"gamma {fit.gamma:.3g}" in repr(fit)
    pg.save(fit, tmp_path / "fitted.toml")
    assert pg.load(tmp_path / "fitted.toml").model == fit.simulation.model


def test_without_a_direct_path():
    truth = pg.RandomModel(reverberation_time="18 ns", mixing=pg.Leakage(0.25), direct=0)
    clean = sweeps(pg.Simulation(room("office"), truth, pg.Band(5e9, 5.5e9, 101)), 200, seed=2)
    fit = pg.calibrate(record_with_analyser(clean, cable=PORT_CABLES), unfitted(room("office")))
    assert_recovered(fit, truth)
    assert np.abs(fit.cable_delay.values - PORT_CABLES).max() < 1e-9
    assert "no direct path to check" in fit.notes[0]


def test_slanted_dipoles_tell_gamma_by_their_sums_and_differences():
    scene = room("small", tilts_deg=(45, -45))
    clean = sweeps(pg.Simulation(scene, TRUTH, BAND), 150, seed=3)
    fit = pg.calibrate(
        record_with_analyser(clean, cable=PORT_CABLES + np.array([0, 0.13e-9])), unfitted(scene)
    )
    assert_recovered(fit, TRUTH)
    assert fit.simulation.scene.receivers["rx"] == scene.receivers["rx"]


def test_unknown_gains_hide_the_level_but_not_gamma(clean):
    gain_db = 20 + np.array([[2], [-2]])
    fit = pg.calibrate(record_with_analyser(clean, gain_db=gain_db), unfitted(room("small")))
    assert fit.level_db is None
    assert "level_db" not in fit.intervals
    assert fit.gamma == pytest.approx(0.1, abs=0.03)
    assert fit.simulation.model.level_db == pytest.approx(22, abs=1)
    assert "The level is unknown" in fit.notes[0]
    assert "a gain for each port" in fit.notes[1]


def test_one_polarization_hides_gamma_and_options_are_obeyed(clean):
    one_link = record_with_analyser(clean, cable=5e-9).select(rx=1, tx=1)
    fit = pg.calibrate(
        pg.Channel(one_link.transfer.values, one_link.frequency),
        unfitted(room("small"), mixing=pg.Leakage(0.1)),
        start="15 ns",
        stop=50e-9,
        cable_delay="5 ns",
        absolute_level=False,
        scene_rx="rx/1",
        scene_tx=1,
    )
    assert fit.gamma is None
    assert fit.level_db is None
    assert fit.simulation.model.mixing == pg.Leakage(0.1)
    # The range is rounded to delay steps of 1 ns.
    assert (fit.start, fit.stop) == pytest.approx((15e-9, 50e-9), abs=0.5e-9)
    assert fit.measured.rx.values.tolist() == ["rx/1"]
    np.testing.assert_allclose(fit.cable_delay, 5e-9, rtol=1e-12)
    low, high = fit.intervals["reverberation_time"]
    assert 9e-9 < low < 12e-9 < high < 15e-9


def test_gamma_is_unknown_when_the_early_tail_is_left_out():
    """After three bounces, (1 − 2γ)³ is under 0.1 for any γ from 0.27 on."""
    clean = sweeps(pg.Simulation(room("small"), replace(TRUTH, mixing=pg.Leakage(0.35)), BAND), 30, seed=1)
    fit = pg.calibrate(record_with_analyser(clean), unfitted(room("small")), start="40 ns")
    assert fit.gamma is None
    assert "anything from" in fit.notes[0]


def test_a_long_tail_gets_enough_scatterers():
    """The measurement owes nothing to the model: Gaussian taps under an exponential."""
    time = 20e-9
    frequencies = np.linspace(3e9, 3.3e9, 101)
    delays = np.arange(40e-9, 300e-9, 0.5e-9)
    amplitudes = 1e-4 * np.exp(-(delays - 40e-9) / (2 * time))
    taps = amplitudes * complex_gaussian(np.random.default_rng(0), (100, len(delays)))
    transfer = taps @ np.exp(-2j * np.pi * np.outer(delays, frequencies))
    clean = pg.Channel(transfer[..., None, None], frequencies)
    fit = pg.calibrate(
        record_with_analyser(clean), unfitted(room("small", tilts_deg=0), mixing=pg.Leakage(0.5), direct=0)
    )
    assert fit.reverberation_time == pytest.approx(time, rel=0.05)
    assert 20 < fit.simulation.model.scatterers < 45
    assert any("in place of 10" in note for note in fit.notes)
    simulated = fit.simulation.run(60, seed=0).power_delay_profile()
    assert largest_difference_db(simulated, fit.measured, fit.start, fit.stop, stretches=4) < 1.5


def test_surfaces_model_gives_back_its_absorption():
    model = pg.SurfacesModel(tile_size=1.3, rays=4000)
    truth = replace(model, absorption_scale=0.8, mixing=pg.Leakage(0.15))
    clean = sweeps(pg.Simulation(room("small"), truth, pg.Band(3e9, 3.6e9, 65)), 24, seed=1)
    fit = pg.calibrate(
        record_with_analyser(clean, cable=9e-9), pg.Simulation(room("small"), model, UNUSED_BAND)
    )
    assert fit.absorption_scale == fit.simulation.model.absorption_scale == pytest.approx(0.8, rel=0.05)
    low, high = fit.intervals["gamma"]
    assert low < 0.15 < high
    assert abs(fit.level_db) < 1


def test_a_real_laboratory(samples):
    """The figures are those in docs/calibration.md. The sweep's listed time constant is 50.8 ns."""
    scene = pg.Scene.room((12, 8, 3))
    scene.add_transmitter("tx", (1.5, 4, 1.5))
    scene.add_receiver("rx", (10.5, 4, 1.5))
    fit = pg.calibrate(pg.load_channel(samples / "channel" / "baert_data01.mat"), unfitted(scene))
    assert fit.reverberation_time == pytest.approx(48.5e-9, abs=0.5e-9)
    assert fit.intervals["reverberation_time"] == pytest.approx((44e-9, 54e-9), abs=1e-9)
    assert fit.gamma is None
    assert fit.level_db is None
    assert fit.simulation.band.points < 3000
    expected = fit.simulation.profile("1 ns", "260 ns", layouts=4).power
    assert largest_difference_db(expected, fit.measured, 50e-9, 250e-9, stretches=10) < 2


@pytest.mark.parametrize(("points", "runs"), [(201, 20), (33, 1), (4001, 3), (64, 300)])
def test_pure_noise_is_refused(points, runs):
    noise = complex_gaussian(np.random.default_rng(0), (runs, points, 2, 2))
    channel = pg.Channel(noise, np.linspace(2e9, 3e9, points))
    with pytest.raises(pg.PolgraphError, match="pure noise"):
        pg.calibrate(channel, unfitted(room()))


@pytest.mark.parametrize(("width", "points"), [(1e6, 201), (20e6, 201), (60e6, 64), (100e6, 11), (0, 1)])
def test_a_narrow_band_is_refused(width, points):
    clean = sweeps(pg.Simulation(room("small"), TRUTH, pg.Band(3e9, 3e9 + width, points)), 20, seed=0)
    with pytest.raises(pg.PolgraphError, match="too narrow"):
        pg.calibrate(record_with_analyser(clean), unfitted(room("small")))


def test_uneven_frequencies_are_refused(clean):
    with pytest.raises(pg.PolgraphError, match="unevenly spaced"):
        pg.calibrate(pg.Channel(clean.transfer.values, np.geomspace(3e9, 4e9, 131)), unfitted(room()))


def test_a_bare_cable_is_refused():
    transfer = np.exp(-2j * np.pi * BAND.frequencies * 17.3e-9)
    sweep = pg.Channel(transfer[None, :, None, None], BAND.frequencies)
    with pytest.raises(pg.PolgraphError, match="no tail above the noise"):
        pg.calibrate(record_with_analyser(sweep, noise_db=-60), unfitted(room()))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "1 ns"}, "after the direct path"),
        ({"stop": 60}, "A plain number is in seconds"),
        ({"start": "40 ns", "stop": "30 ns"}, "at least .* apart"),
        ({"cable_delay": 20}, "A plain number is in seconds"),
        ({"cable_delay": [1e-9, 2e-9]}, r"the axes \(rx, tx\)"),
        ({"cable_delay": "15 ns"}, "before the direct path"),
        ({"absolute_level": "yes"}, "true or false"),
        ({"scatterers": 1}, "scatterers is 1"),
        ({"scene_rx": "rx/0"}, "the measurement has 2"),
        ({"scene_tx": "xt"}, "no port or terminal"),
    ],
)
def test_bad_options_are_refused(clean, options, message):
    with pytest.raises(pg.PolgraphError, match=message):
        pg.calibrate(record_with_analyser(clean), unfitted(room("small")), **options)


def test_arguments_of_the_wrong_type_are_refused(clean):
    with pytest.raises(pg.PolgraphError, match=r"pg\.load_channel"):
        pg.calibrate("room.mat", unfitted(room()))
    with pytest.raises(pg.PolgraphError, match=r"must be a pg\.Simulation"):
        pg.calibrate(clean, room())


def test_a_scene_with_too_few_ports_is_refused(clean):
    with pytest.raises(pg.PolgraphError, match="has 2 rx ports"):
        pg.calibrate(clean, unfitted(room(tilts_deg=0)))


def test_ports_that_could_be_of_several_receivers_are_refused(clean):
    scene = room()
    scene.add_receiver("other", (2, 2, 1))
    renamed = pg.Channel(clean.transfer.values, clean.frequency, rx=["a", "b"])
    with pytest.raises(pg.PolgraphError, match="Say which were measured with scene_rx"):
        pg.calibrate(renamed, unfitted(scene))


@pytest.mark.parametrize(
    ("model", "options", "message", "key"),
    [
        (pg.SurfacesModel(diffuse=False), {}, "no tail to fit", "diffuse"),
        (pg.SurfacesModel(), {"scatterers": 10}, "is for the random model", "scatterers"),
    ],
)
def test_what_the_surfaces_model_cannot_fit_is_refused(clean, model, options, message, key):
    with pytest.raises(pg.PolgraphError, match=message) as refusal:
        pg.calibrate(clean, pg.Simulation(room(), model, BAND), **options)
    assert refusal.value.key == key


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (np.conj, "complex conjugate"),
        (np.abs, "no phase"),
        (lambda transfer: transfer * [1, 0], "zero at every"),
    ],
    ids=["opposite sign of phase", "magnitudes only", "a dead port"],
)
def test_spoilt_sweeps_are_refused(clean, spoil, message):
    with pytest.raises(pg.PolgraphError, match=message):
        pg.calibrate(pg.Channel(spoil(clean.transfer.values), clean.frequency), unfitted(room()))


def test_a_sweep_from_zero_hertz_is_refused(clean):
    with pytest.raises(pg.PolgraphError, match="starts at 0 Hz"):
        pg.calibrate(pg.Channel(clean.transfer.values, np.linspace(0, 1e9, BAND.points)), unfitted(room()))
