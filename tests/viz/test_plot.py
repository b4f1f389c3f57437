"""The plots hold the results' own numbers, with units."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import polgraph as pg
from tests import rooms

BAND = pg.Band(2e9, 3e9, points=201)


@pytest.fixture(scope="module")
def channel():
    return rooms.random(band=BAND).run(8)


def lines(ax):
    return {line.get_label(): line for line in ax.lines}


def test_profiles_and_responses_are_in_ns_ghz_and_db(channel):
    _, given = plt.subplots()
    assert pg.plot.power_delay_profile(channel, ax=given) is given
    line, profile = lines(given)["tx/0 → rx/1"], channel.power_delay_profile()
    np.testing.assert_allclose(line.get_data(), [1e9 * profile.delay, rooms.db(profile[:, 1, 0])])
    assert (given.get_xlabel(), given.get_ylabel()[-4:]) == ("Delay (ns)", "(dB)")
    assert 40 < given.get_xlim()[1] < 120
    line = lines(pg.plot.frequency_response(channel, run=3))["tx/1 → rx/0"]
    np.testing.assert_allclose(
        line.get_data(), [channel.frequency / 1e9, rooms.db(abs(channel.transfer[3, :, 0, 1]) ** 2)]
    )


def test_a_link_keeps_its_colour_everywhere(channel):
    axes = [pg.plot.power_delay_profile(channel), pg.plot.frequency_response(channel.select(rx=1))]
    axes.append(pg.plot.power_delay_profile(channel.simulation.profile(layouts=2).select(tx=1)))
    assert len({lines(ax)["tx/1 → rx/1"].get_color() for ax in axes}) == 1
    assert len({line.get_color() for line in axes[0].lines}) == 4


def test_ratios_start_at_the_first_arrival(channel):
    delay, level = lines(pg.plot.polarization_ratios(channel))["XPR φ"].get_data()
    assert delay[0] == pytest.approx(1e9 * np.linalg.norm(np.subtract(rooms.TX, rooms.RX)) / rooms.C, abs=2)
    ratios = channel.polarization_ratios(against_delay=True)["xpr_phi_db"]
    np.testing.assert_allclose(level, ratios.sel(delay=delay / 1e9, method="nearest"))


def test_the_capacity_curve_passes_through_the_outage_capacity(channel):
    ax = pg.plot.capacity(channel, snr_db=20, label="_mine")
    values, shares = ax.lines[0].get_data()
    assert np.interp(0.1, shares, values) == pytest.approx(channel.outage_capacity(20).item(), abs=0.01)
    assert "_mine" in ax.get_legend().get_texts()[0].get_text()


def test_angular_power_marks_where_the_wave_comes_from():
    scene = rooms.with_ends(pg.Scene(), "isotropic-theta", tx=(0, 3, 3), rx=(0, 0, 0))
    (marks,) = (
        each for each in pg.plot.angular_power(rooms.surfaces(scene)).collections if len(each.get_offsets())
    )
    np.testing.assert_allclose(marks.get_offsets(), [(90, 45)])
    np.testing.assert_allclose(marks.get_array(), rooms.db(abs(rooms.friis(18**0.5)) ** 2))


def test_the_fitted_circles_hold_their_share_of_fisher_states():
    states = pg.polarization.fisher_states(3000, np.random.default_rng(1), kappa=12, centre=(1, 0, 0.6, 0.8))
    ax = pg.plot.lambert(states)
    radii = np.hypot(*np.asarray(ax.collections[0].get_offsets()).T)
    for share in (50, 95):
        assert 100 * np.mean(radii < lines(ax)[f"{share} % of the fit"].get_xdata()[0]) == pytest.approx(
            share, abs=3
        )


def test_a_dipole_cut_follows_sine_squared():
    ax = pg.plot.pattern_cut(pg.Antenna("short-dipole", 30), plane="yz")
    ((angle, gain),) = (line.get_data() for line in ax.lines)
    expected = rooms.db(1.5 * np.sin(angle - np.radians(30)) ** 2)
    np.testing.assert_allclose(gain, np.maximum(expected, ax.get_ylim()[0]), atol=1e-9)


def test_coverage_takes_the_best_transmitter_and_draws_the_walls():
    scene = rooms.room(size=(6, 4, 2.5))
    scene.add_transmitter("far", (5.2, 1.1, 2), pg.dipoles((0, 90)))
    result = rooms.surfaces(scene, diffuse=False, specular_order=1).map(spacing=1.0)
    cells, walls = pg.plot.coverage(result, scene=scene).collections
    np.testing.assert_allclose(cells.get_array(), result["path_gain_db"].max("transmitter"))
    np.testing.assert_allclose(cells.get_coordinates()[-1, -1], (6, 4))
    assert sum(np.linalg.norm(end - start) for start, end in walls.get_segments()) == pytest.approx(20)
    cells = pg.plot.coverage(result, "delay_spread", transmitter="far").collections[0]
    np.testing.assert_allclose(cells.get_array(), 1e9 * result["delay_spread"].sel(transmitter="far"))
    assert cells.colorbar.ax.get_ylabel() == "Delay spread (ns)"
    with pytest.raises(pg.PolgraphError, match="still has the axis 'rx'"):
        pg.plot.coverage(result["link_gain_db"])


def test_a_comparison_shows_values_and_intervals_under_literal_names():
    result = pg.compare({"$x^$": rooms.random(), "_b": rooms.random(gain=0.4)}, runs=6)
    for difference, name in ((False, "xpr_db"), (True, "xpr_db_difference")):
        ax = pg.plot.comparison(result, "xpr_db", difference=difference)
        ax.figure.canvas.draw()
        np.testing.assert_allclose(ax.lines[0].get_xdata(), result.dataset[name].squeeze())
        ends = np.array(ax.collections[0].get_segments())[..., 0].T
        np.testing.assert_allclose(ends, [result.dataset[name + end].squeeze() for end in ("_low", "_high")])


def test_the_tilt_map_has_the_receiver_across_and_a_star_on_the_best():
    simulation = rooms.random(rooms.room("short-dipole", rx=(4, 2, 2)), scatterers=0)
    result = pg.tilt_sweep(simulation, tx_tilts_deg=[40, 0], rx_tilts_deg=[-20, 10, 40], runs=1)
    ax = pg.plot.tilt_map(result)
    values = ax.collections[0].get_array()
    np.testing.assert_allclose(
        values - values.max(), rooms.db(np.cos(np.radians([[20, 10, 40], [60, 30, 0]])) ** 2), atol=1e-9
    )
    assert ax.lines[-1].get_xydata().tolist() == [[40, 40]]


@pytest.mark.parametrize(("end", "other", "word"), [("tx", "rx", "transmitter"), ("rx", "tx", "receiver")])
def test_a_sweep_of_one_end_is_a_curve(end, other, word):
    simulation = rooms.random(rooms.room("short-dipole", rx=(4, 2, 2)), scatterers=0)
    tilts = {f"{end}_tilts_deg": [40, -20, 10], f"{other}_tilts_deg": [10]}
    ax = pg.plot.tilt_map(pg.tilt_sweep(simulation, **tilts, runs=1))
    x, y = ax.lines[0].get_data()
    assert x.tolist() == [-20, 10, 40]
    np.testing.assert_allclose(y - y.max(), rooms.db(np.array([0.75, 1, 0.75])), atol=1e-9)
    assert ax.lines[-1].get_xydata().tolist() == [[10, y.max()]]
    assert word in ax.get_xlabel()


def test_a_calibration_shows_both_profiles_and_the_residual(channel):
    fitted = channel.power_delay_profile()
    parameters = dict.fromkeys(("gamma", "level_db", "absorption_scale", "noise_floor", "cable_delay"))
    result = pg.Calibration(
        **parameters, reverberation_time=1e-8, intervals={}, simulation=channel.simulation,
        measured=2 * fitted, fitted=fitted, start=1e-8, stop=4e-8, misfit_db=3.0, notes=(),
    )  # fmt: skip
    ax = pg.plot.calibration(result, ax=plt.subplots()[1])
    measured, model = (line.get_ydata() for line in ax.lines[:2])
    np.testing.assert_allclose(model, rooms.db(fitted[: len(model), 0, 0]))
    np.testing.assert_allclose([measured - model, ax.child_axes[0].lines[0].get_ydata()], rooms.db(2))
    ax.figure.canvas.draw()
    assert ax.child_axes[0].get_tightbbox().y0 > 0


def test_names_stay_text(channel):
    named = pg.Channel(channel.transfer.values, channel.frequency, ["$x^$/0", "$x^$/1"], ["_a/0", "_a/1"])
    for plot in (pg.plot.power_delay_profile, pg.plot.capacity, pg.plot.lambert):
        ax = plot(named)
        ax.figure.canvas.draw()
        assert "_a" in ax.get_legend().get_texts()[0].get_text()


@pytest.mark.parametrize("name", pg.plot.__all__)
def test_a_wrong_result_is_refused(name):
    with pytest.raises(pg.PolgraphError):
        getattr(pg.plot, name)(xr.Dataset({"a": 1}) if name != "pattern_cut" else 5)
    assert not plt.get_fignums()
