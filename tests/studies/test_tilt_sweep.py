import json
from dataclasses import replace

import numpy as np
import pytest

import polgraph as pg
from polgraph.solver import low_rank
from polgraph.studies import tilt_sweep
from tests.simulation.rooms import WIDE, Beam, room

TX, RX = (-35.0, 0.0, 90.0), (10.0, 60.0)
MIXED = [pg.Antenna(Beam(), 15, (0, 0.05, 0)), pg.Antenna("3gpp-element", 100, (0.02, 0, 0.03))]
TILES = pg.SurfacesModel(tile_size=0.9, specular_order=1, rays=500)


def separately(simulation, metric, runs, tx_tilts=TX, rx_tilts=RX):
    def one(tx, rx):
        scene = simulation.scene.copy()
        for end, tilt in ((scene.transmitters["tx"], tx), (scene.receivers["rx"], rx)):
            turned = [pg.Antenna(each.pattern, each.tilt_deg + tilt, each.offset) for each in end.antennas]
            scene.update(end.name, antennas=turned)
        return replace(simulation, scene=scene).run(runs, 3).select(rx="rx", tx="tx").summary()["pairs"][0]

    return np.array([[one(tx, rx)[metric] for rx in rx_tilts] for tx in tx_tilts])


def swept(simulation, metric, runs, tx=TX, rx=RX, **options):
    sweep = pg.tilt_sweep(
        simulation, tx_tilts_deg=tx, rx_tilts_deg=rx, metric=metric, runs=runs, seed=3, **options
    )
    return sweep.dataset[metric].values


@pytest.mark.parametrize("metric", ["path_gain_db", "xpr_theta_db", "delay_spread", "capacity"])
@pytest.mark.parametrize("edges", ["shared", "independent"])
def test_a_sweep_equals_separate_runs_among_other_terminals(metric, edges):
    model = pg.RandomModel(antenna_edges=edges, direct=0.6, mapping="alternative-2")
    simulation = room(model, antennas=MIXED, band=WIDE)
    simulation.scene.remove("rx")
    simulation.scene.add_receiver("other", (4, 1, 1))
    simulation.scene.add_receiver("rx", (3, 4, 1), MIXED[::-1], rotation_deg=(10, 20, 30))
    simulation.scene.add_transmitter("second", (1, 4, 1))
    found = swept(simulation, metric, 6, transmitter="tx", receiver="rx")
    np.testing.assert_allclose(found, separately(simulation, metric, 6), rtol=1e-10)


@pytest.mark.parametrize("scatterers", [0, 1, 110])
def test_graphs_of_every_size(scatterers):
    simulation = room(pg.RandomModel(scatterers=scatterers), antennas=pg.dipoles(5))
    found = swept(simulation, "path_gain_db", 2)
    np.testing.assert_allclose(found, separately(simulation, "path_gain_db", 2), atol=1e-6)


def test_redrawn_graphs_are_those_of_a_plain_run():
    simulation = room(pg.RandomModel(split="power", gain=0.74))
    assert 0 < simulation.run(100, 3).redraws <= 10
    np.testing.assert_allclose(swept(simulation, "cpr_db", 100), separately(simulation, "cpr_db", 100))


@pytest.mark.parametrize("antennas", [pg.dipoles((0, 90), "short-dipole"), MIXED])
def test_tiles_close_to_an_antenna_are_weighted_for_each_tilt(antennas):
    simulation = room(TILES, antennas=antennas)
    simulation.scene.update("tx", position=(0.1, 2.0, 2.3))
    simulation.scene.add_transmitter("second", (1, 4, 1))
    found = swept(simulation, "xpr_db", 2, transmitter="tx")
    np.testing.assert_allclose(found, separately(simulation, "xpr_db", 2), atol=1e-6)


@pytest.mark.parametrize(("pattern", "most"), [("short-dipole", 2), ("half-wave-dipole", 13)])
def test_many_tilts_are_solved_as_a_few(monkeypatch, pattern, most):
    ports, solve = [], low_rank.transfer_functions

    def counting(graph, *rest):
        ports.append(len(graph.transmitters) * bool(len(graph.launch)))
        return solve(graph, *rest)

    monkeypatch.setattr(low_rank, "transfer_functions", counting)
    simulation, tilts = room(TILES, antennas=pattern), np.arange(0, 180, 3.0)
    found = swept(simulation, "path_gain_db", 1, tilts, [20])
    assert 2 <= max(ports) <= most
    expected = separately(simulation, "path_gain_db", 1, tilts[::11], [20])
    np.testing.assert_allclose(found[::11], expected, atol=1e-6)


@pytest.mark.parametrize("model", [pg.RandomModel(), TILES])
def test_a_grid_cut_into_blocks_gives_the_same(monkeypatch, model):
    whole = swept(room(model), "capacity", 2, RX, TX)
    monkeypatch.setattr(tilt_sweep, "_BLOCK_VALUES", 40)
    np.testing.assert_allclose(swept(room(model), "capacity", 2, RX, TX), whole, rtol=1e-7)


def test_free_space_follows_the_law_of_malus():
    scene = pg.Scene()
    scene.add_transmitter("tx", (0, 0, 0), "unit-dipole")
    scene.add_receiver("rx", (3, 0, 0), "unit-dipole")
    sweep = pg.tilt_sweep(pg.Simulation(scene, pg.RandomModel(scatterers=0), pg.Band(1e9)), runs=2)
    data = sweep.dataset
    expected = (np.cos(np.radians(data.tx_tilt_deg - data.rx_tilt_deg)) * 0.299792458 / (12 * np.pi)) ** 2
    np.testing.assert_allclose(10 ** (data.path_gain_db / 10), expected, atol=1e-18)
    assert (sweep.best["tx_tilt_deg"] - sweep.best["rx_tilt_deg"]) % 180 == 0
    assert sweep.best["contenders"] == 21
    assert json.loads(json.dumps(sweep.summary(), allow_nan=False))["path_gain_db"][9][0] is None
    assert "19 × 19 tilts" in repr(sweep)


def test_the_contenders_hold_the_true_best_when_the_best_of_few_runs_is_not_it():
    simulation = room(pg.RandomModel(direct=0), antennas=pg.dipoles(0), band=pg.Band(2e9))
    grid = {"tx_tilts_deg": (0, 30, 60, 90), "rx_tilts_deg": (0, 30, 60, 90)}
    truth = pg.tilt_sweep(simulation, runs=4000, seed=99, **grid).best
    at = {name: truth[name] for name in ("tx_tilt_deg", "rx_tilt_deg")}
    sweeps = [pg.tilt_sweep(simulation, runs=60, seed=seed, **grid) for seed in range(20)]
    assert sum(sweep.dataset.path_gain_db_difference.sel(at).item() < 0 for sweep in sweeps) >= 3
    assert sum(sweep.dataset.contender.sel(at).item() for sweep in sweeps) >= 19
    assert np.mean([sweep.best["contenders"] for sweep in sweeps]) < 14


def test_the_best_delay_spread_is_the_lowest_unless_told_otherwise():
    simulation = room(band=WIDE)
    options = {"tx_tilts_deg": TX, "rx_tilts_deg": RX, "metric": "delay_spread", "runs": 8}
    sweep = pg.tilt_sweep(simulation, **options)
    assert sweep.best["low"] < sweep.best["value"] == sweep.dataset.delay_spread.min() < sweep.best["high"]
    assert (
        pg.tilt_sweep(simulation, best="highest", **options).best["value"] == sweep.dataset.delay_spread.max()
    )


def test_a_wrapped_tail_is_doubted_for_delays():
    simulation = room(pg.RandomModel(direct=0), band=pg.Band(2e9, 3e9, points=16))
    with pytest.warns(pg.PolgraphWarning, match="wraps around"):
        swept(simulation, "delay_spread", 20)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"metric": "gain"}, "metric is 'gain'"),
        ({"metric": "delay_spread"}, "8 points"),
        ({"tx_tilts_deg": []}, "tx_tilts_deg"),
        ({"rx_tilts_deg": [0, 0]}, "none twice"),
        ({"receiver": "tx"}, "Choose from: rx"),
        ({"best": "most"}, "highest, lowest"),
        ({"confidence": 95}, "such as 0.95"),
        ({"runs": 0}, "runs is 0"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(pg.PolgraphError, match=message):
        pg.tilt_sweep(room(), **options)
