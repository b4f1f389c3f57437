"""The plots hold the results' own numbers, with units."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import polgraph as pg
from tests import rooms

BAND = pg.Band(2e9, 3e9, points=201)
ROUNDING = 1e-12  # Relative, or in the plot's own unit.


@pytest.fixture(scope="module")
def channel():
    return rooms.random(band=BAND).run(8)


def line_labelled(ax, label):
    (line,) = (line for line in ax.lines if line.get_label() == label)
    return line


def first_legend_text(ax):
    return ax.get_legend().get_texts()[0].get_text()


def facing_dipoles():
    """Two dipoles across a level link with nothing else, so the gain goes as cos² of their relative tilt."""
    return rooms.random(rooms.room("short-dipole", rx=(4, 2, 2)), scatterers=0)


def test_a_profile_is_in_db_against_ns_on_the_users_axes(channel):
    _, ax = plt.subplots()
    assert pg.plot.power_delay_profile(channel, ax=ax) is ax
    profile = channel.power_delay_profile()
    delay_ns, levels_db = line_labelled(ax, "tx/0 → rx/1").get_data()
    assert_allclose(delay_ns, 1e9 * profile.delay, rtol=ROUNDING)
    assert_allclose(levels_db, rooms.db(profile[:, 1, 0]), rtol=ROUNDING)
    assert ax.get_xlabel() == "Delay (ns)"
    assert ax.get_ylabel().endswith("(dB)")
    # The plot ends where the profile has died away, well before the delay axis does at 200 ns.
    _, last_delay_ns = ax.get_xlim()
    assert 40 < last_delay_ns < 120


def test_a_frequency_response_is_in_db_against_ghz(channel):
    ax = pg.plot.frequency_response(channel, run=3)
    frequency_ghz, levels_db = line_labelled(ax, "tx/1 → rx/0").get_data()
    assert_allclose(frequency_ghz, channel.frequency / 1e9, rtol=ROUNDING)
    assert_allclose(levels_db, rooms.db(abs(channel.transfer[3, :, 0, 1]) ** 2), rtol=ROUNDING)


def test_a_link_keeps_its_colour_when_other_ports_are_left_out(channel):
    all_links = pg.plot.power_delay_profile(channel)
    one_rx_port = pg.plot.frequency_response(channel.select(rx=1))
    one_tx_port = pg.plot.power_delay_profile(channel.simulation.profile(layouts=2).select(tx=1))
    colours = {line_labelled(ax, "tx/1 → rx/1").get_color() for ax in (all_links, one_rx_port, one_tx_port)}
    assert len(colours) == 1
    assert len({line.get_color() for line in all_links.lines}) == 4


def test_ratios_start_at_the_first_arrival(channel):
    delay_ns, ratio_db = line_labelled(pg.plot.polarization_ratios(channel), "XPR φ").get_data()
    line_of_sight_ns = 1e9 * np.linalg.norm(np.subtract(rooms.TX, rooms.RX)) / rooms.C
    # The window's main lobe reaches two delay steps, of 1 ns each, to either side.
    assert delay_ns[0] == pytest.approx(line_of_sight_ns, abs=2)
    expected_db = channel.polarization_ratios(against_delay=True)["xpr_phi_db"]
    assert_allclose(ratio_db, expected_db.sel(delay=delay_ns / 1e9, method="nearest"), rtol=ROUNDING)


def test_the_capacity_curve_passes_through_the_outage_capacity(channel):
    ax = pg.plot.capacity(channel, snr_db=20, label="_mine")
    capacities, probabilities = ax.lines[0].get_data()
    outage_capacity = channel.outage_capacity(20).item()
    assert np.interp(0.1, probabilities, capacities) == pytest.approx(outage_capacity, abs=0.01)
    assert "_mine" in first_legend_text(ax)


def test_angular_power_marks_where_the_wave_comes_from():
    scene = rooms.with_ends(pg.Scene(), "isotropic-theta", tx=(0, 3, 3), rx=(0, 0, 0))
    ax = pg.plot.angular_power(rooms.surfaces(scene))
    (marks,) = (collection for collection in ax.collections if len(collection.get_offsets()))
    # Directions are rounded to nine decimals, to gather those that are the same.
    assert_allclose(marks.get_offsets(), [(90, 45)], rtol=1e-9)
    assert_allclose(marks.get_array(), rooms.db(abs(rooms.friis(18**0.5)) ** 2), rtol=ROUNDING)


@pytest.mark.parametrize("probability", [0.5, 0.95])
def test_a_fitted_circle_holds_its_share_of_fisher_states(probability):
    count = 3000
    states = pg.polarization.fisher_states(count, np.random.default_rng(1), kappa=12, centre=(1, 0, 0.6, 0.8))
    ax = pg.plot.lambert(states)
    x, y = np.asarray(ax.collections[0].get_offsets()).T
    circle_radius = line_labelled(ax, f"{100 * probability:.0f} % of the fit").get_xdata()[0]
    share_inside = np.mean(np.hypot(x, y) < circle_radius)
    standard_error = np.sqrt(probability * (1 - probability) / count)
    assert share_inside == pytest.approx(probability, abs=3 * standard_error)


def test_a_dipole_cut_follows_sine_squared():
    ax = pg.plot.pattern_cut(pg.Antenna("short-dipole", 30), plane="yz")
    (line,) = ax.lines
    angles, gains_dbi = line.get_data()
    bottom_dbi, _ = ax.get_ylim()
    expected_dbi = rooms.db(1.5 * np.sin(angles - np.radians(30)) ** 2)
    assert_allclose(gains_dbi, np.maximum(expected_dbi, bottom_dbi), rtol=0, atol=1e-10)


@pytest.fixture(scope="module")
def two_transmitters():
    """A 6 m × 4 m room with a second transmitter, and its map."""
    scene = rooms.room(size=(6, 4, 2.5))
    scene.add_transmitter("far", (5.2, 1.1, 2), pg.dipoles((0, 90)))
    return scene, rooms.surfaces(scene, diffuse=False, specular_order=1).map(spacing=1.0)


def test_coverage_takes_the_best_transmitter_and_draws_the_walls(two_transmitters):
    scene, coverage = two_transmitters
    cells, walls = pg.plot.coverage(coverage, scene=scene).collections
    assert_allclose(cells.get_array(), coverage["path_gain_db"].max("transmitter"), rtol=ROUNDING)
    assert_allclose(cells.get_coordinates()[-1, -1], (6, 4), rtol=ROUNDING)
    perimeter = sum(np.linalg.norm(end - start) for start, end in walls.get_segments())
    assert_allclose(perimeter, 20, rtol=ROUNDING)


def test_coverage_shows_a_named_transmitter_with_times_in_ns(two_transmitters):
    _, coverage = two_transmitters
    (cells,) = pg.plot.coverage(coverage, "delay_spread", transmitter="far").collections
    assert_allclose(cells.get_array(), 1e9 * coverage["delay_spread"].sel(transmitter="far"), rtol=ROUNDING)
    assert cells.colorbar.ax.get_ylabel() == "Delay spread (ns)"


def test_coverage_refuses_a_variable_with_further_axes(two_transmitters):
    _, coverage = two_transmitters
    with pytest.raises(pg.PolgraphError, match="still has the axis 'rx'"):
        pg.plot.coverage(coverage["link_gain_db"])


def test_a_comparison_shows_values_and_intervals_under_literal_names():
    result = pg.compare({"$x^$": rooms.random(), "_b": rooms.random(gain=0.4)}, runs=6)
    dataset = result.dataset.squeeze()
    for difference, variable in ((False, "xpr_db"), (True, "xpr_db_difference")):
        ax = pg.plot.comparison(result, "xpr_db", difference=difference)
        ax.figure.canvas.draw()  # This would fail if a name were read as mathematics.
        assert_allclose(ax.lines[0].get_xdata(), dataset[variable], rtol=ROUNDING)
        bars = np.array(ax.collections[0].get_segments())  # (variant, end, x or y)
        assert_allclose(bars[:, 0, 0], dataset[f"{variable}_low"], rtol=ROUNDING)
        assert_allclose(bars[:, 1, 0], dataset[f"{variable}_high"], rtol=ROUNDING)


def test_the_tilt_map_has_the_receiver_across_and_a_star_on_the_best():
    sweep = pg.tilt_sweep(facing_dipoles(), tx_tilts_deg=[40, 0], rx_tilts_deg=[-20, 10, 40], runs=1)
    ax = pg.plot.tilt_map(sweep)
    gains_db = ax.collections[0].get_array()
    relative_tilts = np.radians([[20, 10, 40], [60, 30, 0]])  # The rows are sorted: 0° and then 40°.
    assert_allclose(gains_db - gains_db.max(), rooms.db(np.cos(relative_tilts) ** 2), rtol=0, atol=1e-10)
    star = ax.lines[-1]
    assert star.get_xydata().tolist() == [[40, 40]]


@pytest.mark.parametrize(
    ("swept", "fixed", "word"),
    [("tx_tilts_deg", "rx_tilts_deg", "transmitter"), ("rx_tilts_deg", "tx_tilts_deg", "receiver")],
)
def test_a_sweep_of_one_end_is_a_curve(swept, fixed, word):
    ax = pg.plot.tilt_map(pg.tilt_sweep(facing_dipoles(), **{swept: [40, -20, 10], fixed: [10]}, runs=1))
    tilts_deg, gains_db = ax.lines[0].get_data()
    assert tilts_deg.tolist() == [-20, 10, 40]
    assert_allclose(gains_db - gains_db.max(), rooms.db([0.75, 1, 0.75]), rtol=0, atol=1e-10)
    star = ax.lines[-1]
    assert star.get_xydata().tolist() == [[10, gains_db.max()]]
    assert word in ax.get_xlabel()


def test_a_calibration_shows_both_profiles_and_the_residual(channel):
    fitted = channel.power_delay_profile()
    result = pg.Calibration(
        gamma=None,
        level_db=None,
        absorption_scale=None,
        noise_floor=None,
        cable_delay=None,
        reverberation_time=1e-8,
        intervals={},
        simulation=channel.simulation,
        measured=2 * fitted,
        fitted=fitted,
        start=1e-8,
        stop=4e-8,
        misfit_db=3.0,
        notes=(),
    )
    _, ax = plt.subplots()
    pg.plot.calibration(result, ax=ax)
    (strip,) = ax.child_axes
    measured_db = ax.lines[0].get_ydata()
    fitted_db = ax.lines[1].get_ydata()
    assert_allclose(fitted_db, rooms.db(fitted[: len(fitted_db), 0, 0]), rtol=ROUNDING)
    assert_allclose(measured_db - fitted_db, rooms.db(2), rtol=ROUNDING)
    assert_allclose(strip.lines[0].get_ydata(), rooms.db(2), rtol=ROUNDING)
    # This figure has no layout engine, but the strip and its labels must still be inside it.
    ax.figure.canvas.draw()
    assert strip.get_tightbbox().y0 > 0


@pytest.mark.parametrize("name", ["power_delay_profile", "capacity", "lambert"])
def test_names_stay_text(channel, name):
    # matplotlib reads dollars as mathematics, and leaves a label with a leading underscore out.
    renamed = pg.Channel(channel.transfer.values, channel.frequency, ["$x^$/0", "$x^$/1"], ["_a/0", "_a/1"])
    ax = getattr(pg.plot, name)(renamed)
    ax.figure.canvas.draw()
    assert "_a" in first_legend_text(ax)


@pytest.mark.parametrize("name", pg.plot.__all__)
def test_a_wrong_result_is_refused_and_leaves_no_figure_open(name):
    wrong_result = 5 if name == "pattern_cut" else xr.Dataset({"a": 1})
    with pytest.raises(pg.PolgraphError):
        getattr(pg.plot, name)(wrong_result)
    assert not plt.get_fignums()
