import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import polgraph as pg
from polgraph.channel.metrics import METRICS
from polgraph.studies.comparison import tallies
from polgraph.studies.jackknife import JackknifeGroups
from tests.simulation.rooms import WIDE, Beam, Doubtful, Rotator, room

GAMMAS = {"model.mixing.gamma": (0.1, 0.3)}


def test_values_are_those_of_separate_runs():
    simulation = room(band=WIDE)
    simulation.scene.add_receiver("single", (4, 1, 1))
    simulation.scene.add_transmitter("second", (1, 4, 1), pg.dipoles((45, -45)))
    result = pg.compare(simulation, vary=GAMMAS, runs=70, seed=2, snr_db=5)
    channel = replace(simulation, model=pg.RandomModel(mixing=pg.Leakage(0.3))).run(70, 2)
    pairs = zip(result.summary()["variants"][1]["pairs"], channel.summary(snr_db=5)["pairs"], strict=True)
    for found, expected in pairs:
        for name in METRICS.keys() & expected.keys():
            np.testing.assert_allclose(*np.array([found[name], expected[name]], float), rtol=1e-9)
    for name, values in channel.metrics(snr_db=5).items():
        np.testing.assert_allclose(result.per_run[name].sel(variant="gamma=0.3"), values, rtol=1e-9)
    profile = result.statistics["gamma=0.3"].power_delay_profile()
    np.testing.assert_allclose(profile, channel.power_delay_profile(), rtol=1e-9)
    assert result.dataset["model.mixing.gamma"].values.tolist() == [0.1, 0.3]
    assert "second to single" in repr(result)
    json.dumps(result.summary(), allow_nan=False)


def test_the_interval_of_a_mean_is_the_paired_t_interval():
    result = pg.compare(room(), vary=GAMMAS, runs=20, confidence=0.9, baseline="gamma=0.3")
    first, second = result.per_run.capacity.squeeze().values
    row = result.dataset.isel(variant=0).squeeze()
    found = row.capacity_difference_low, row.capacity_difference_high
    np.testing.assert_allclose(found, stats.ttest_rel(first, second).confidence_interval(0.9))
    own = stats.ttest_1samp(first, 0).confidence_interval(0.9)
    np.testing.assert_allclose((row.capacity_low, row.capacity_high), own)


@pytest.mark.parametrize(("runs", "groups"), [(50, 1024), (100, 64)])
def test_intervals_for_ratios_of_means_cover_at_their_stated_rate(runs, groups):
    """Exponential powers with a common factor, for which the true ratio and the true difference are known."""
    rng = np.random.default_rng(1)
    shared = rng.exponential(size=(runs, 4000, 2))
    estimates = []
    for means in ([4, 1], [2, 1]):
        sums = JackknifeGroups(runs, groups)
        sums.add(slice(0, runs), shared * means * rng.uniform(0.5, 1.5, shared.shape))
        estimates.append(sums.estimate(METRICS["xpr_db"].value))
    for estimate, truth in ((estimates[0], 6.0206), (estimates[0].minus(estimates[1]), 3.0103)):
        assert np.mean(abs(estimate.value - truth) < estimate.margin(0.95)) == pytest.approx(0.95, abs=0.015)


def test_pairing_takes_out_the_scatter_that_variants_share():
    data = pg.compare(room(pg.RandomModel(direct=0)), vary={"model.level_db": (0, 2)}, runs=30).dataset
    row = data.isel(variant=1).squeeze()
    assert row.path_gain_db_high - row.path_gain_db_low > 0.5
    np.testing.assert_allclose([row.path_gain_db_difference_low, row.path_gain_db_difference_high], 2)
    assert data.paired.all()


def test_redraws_that_break_the_pairing_are_counted():
    simulation = room(pg.RandomModel(split="power"))
    result = pg.compare(simulation, vary={"model.gain": (0.5, 0.74)}, runs=100, seed=3)
    places = [
        [result.simulations[name].graph(3, run).nodes["s0"]["node"].position for run in range(100)]
        for name in result.variants
    ]
    moved = np.not_equal(*places).any(axis=1).sum()
    assert moved
    assert f"in {moved} of 100 runs" in result.notes[0]
    assert result.notes[0] in repr(result)
    assert result.dataset.paired.values.tolist() == [True, False]


def test_variants_of_other_kinds_bands_and_names_still_line_up():
    other = room(pg.SurfacesModel(tile_size=2.5, rays=500), antennas=pg.dipoles(0), band=pg.Band(2e9))
    other.scene.remove("rx")
    other.scene.add_receiver("phone", (3, 3, 1))
    result = pg.compare({"random": room(band=WIDE), "surfaces": other}, runs=3)
    assert "another kind" in result.notes[0]
    row = result.dataset.sel(variant="surfaces", receiver="rx or phone", transmitter="tx")
    assert np.isfinite(row.path_gain_db_difference_high)
    assert np.isnan([row.xpr_db, row.delay_spread_difference]).all()


@pytest.mark.parametrize(
    ("key", "values", "why"),
    [
        ("model.scatterers", (10, 5), "number of scatterers"),
        ("model.placement", ("volume", "surfaces"), "other places"),
        ("room.size", ((5, 5, 3), (6, 5, 3)), "other places"),
        ("model.antenna_edges", ("shared", "independent"), "antenna edges"),
    ],
)
def test_a_note_says_when_variants_meet_other_graphs(key, values, why):
    assert why in pg.compare(room(), vary={key: values}, runs=2).notes[0]


def test_one_run_has_no_intervals():
    result = pg.compare(room(), vary=GAMMAS, runs=1)
    assert np.isnan(result.dataset.path_gain_db_low).all()
    assert "±" not in repr(result)


def test_later_runs_count_though_they_are_not_kept(monkeypatch):
    whole = pg.compare(room(), vary=GAMMAS, runs=150)
    monkeypatch.setattr(tallies, "KEPT_RUNS", 70)
    monkeypatch.setattr(tallies, "_HELD_BYTES", 0)
    cut = pg.compare(room(), vary=GAMMAS, runs=150)
    assert cut.dataset.identical(whole.dataset)
    assert cut.per_run.identical(whole.per_run.isel(run=slice(70)))


def test_warnings_come_once_and_name_their_variants():
    vary = {"model.mixing": [Rotator(), Doubtful()], "receiver.rx.position": [(1, 1, 1), (9, 1, 1)]}
    with pytest.warns(pg.PolgraphWarning) as heard:
        pg.compare(room(), vary=vary, runs=130)
    outside, guess = (str(each.message) for each in heard)
    assert outside.startswith("The variants mixing=Rotator, rx.position=[9, 1, 1]; mixing=Doubtful")
    assert guess == "This model is a guess."
    with pytest.warns(pg.PolgraphWarning, match=r"^The variant gain=0.85: .* drawn again"):
        pg.compare(room(pg.RandomModel(split="power")), vary={"model.gain": (0.5, 0.85, 0.6)}, runs=70)


def test_a_users_own_object_is_made_again_by_its_constructor():
    simulation = room(pg.RandomModel(mixing=Rotator(20)), antennas=Beam())
    result = pg.compare(simulation, vary={"model.mixing.angle_deg": np.array([50.0])}, runs=4)
    expected = room(pg.RandomModel(mixing=Rotator(50)), antennas=Beam()).run(4).path_gain_db()
    assert result.dataset.path_gain_db.item() == pytest.approx(expected.item())
    assert simulation.model.mixing.angle_deg == 20


def test_an_object_that_alters_its_arguments_is_not_guessed_at():
    class Radians(Rotator):
        def __init__(self, angle_deg, spread):
            self.angle_deg, self.spread = np.radians(angle_deg), spread

    with pytest.raises(pg.PolgraphError, match=r"Vary model\.mixing itself"):
        pg.compare(room(pg.RandomModel(mixing=Radians(20, 1))), vary={"model.mixing.spread": [2]})


def test_a_new_material_is_not_served_from_the_old_ones_tiles():
    simulation = room(pg.SurfacesModel(tile_size=2.5, rays=500))
    found = pg.compare(simulation, vary={"room.material": ("concrete", "glass")}, runs=2).dataset
    scene = pg.Scene.room((5, 5, 2.5), material="glass")
    for add, end in ((scene.add_transmitter, "transmitters"), (scene.add_receiver, "receivers")):
        (each,) = getattr(simulation.scene, end).values()
        add(each.name, each.position, each.antennas, rotation_deg=each.rotation_deg)
    expected = replace(simulation, scene=scene).run(2).summary()["pairs"][0]["path_gain_db"]
    assert found.path_gain_db[1].item() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "nothing to compare"),
        ({"vary": {"model.gain": 0.5}}, "list of values"),
        ({"vary": {"model.mapping": "alternative-2"}}, "list of values"),
        ({"vary": {"modle.gain": [1]}}, "Did you mean 'model'"),
        ({"vary": {"model.gian": [1]}}, "Did you mean 'gain'"),
        ({"vary": {"model.mixing.kappa": [1]}}, 'kappa belongs to kind = "fisher"'),
        ({"vary": {"model.mixing.mixing.gamma": [1]}}, "'mixing' is unknown"),
        ({"vary": {"model.mixing": [{"gamma": 0.1}]}}, "kind"),
        ({"vary": {"model.mixing": ["matrix"]}}, "needs real"),
        ({"vary": {"model": [3]}}, r"\[model\]: It is 3"),
        ({"vary": {"receiver.tx.position": [(1, 1, 1)]}}, "no entry 'tx'.*Choose from: rx"),
        ({"vary": {"tilts_deg.x": [1]}}, "'tilts_deg' is unknown"),
        ({"vary": {"receiver.rx.position": [(1, 1, 1), (1.8, 2, 2)]}}, r"variant rx.position=\[1.8, 2, 2\]"),
        ({"vary": {"model.gain": [0.5, 9]}}, "variant gain=9: .* unstable"),
        ({"vary": {"model.gain": range(200), "model.direct": range(200)}}, "number of variants"),
        ({"vary": GAMMAS, "baseline": 2}, "baseline"),
        ({"vary": GAMMAS, "metrics": []}, "metric"),
        ({"vary": GAMMAS, "metrics": "delay_spread"}, "8 points"),
        ({"vary": GAMMAS, "client": "local"}, "Client"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(pg.PolgraphError, match=message):
        pg.compare(room(), runs=2, **options)
