"""Tilt sweeps against separate runs for each pair of tilts, and against the law of Malus."""

import json
from dataclasses import replace

import numpy as np
import pytest

import polgraph as pg
from polgraph.solver import low_rank
from polgraph.studies import tilt_sweep
from tests.simulation.rooms import WIDE, Beam, room

SEED = 3
TX_TILTS_DEG = (-35.0, 0.0, 90.0)
RX_TILTS_DEG = (10.0, 60.0)
UNLIKE_ANTENNAS = [pg.Antenna(Beam(), 15, (0, 0.05, 0)), pg.Antenna("3gpp-element", 100, (0.02, 0, 0.03))]
SURFACES_MODEL = pg.SurfacesModel(tile_size=0.9, specular_order=1, rays=500)

# A small graph gives the same values to rounding, and a large one to the tolerance of its iteration.
ROUNDING = 1e-10
ITERATION_DB = 1e-6


def separate_values(simulation, metric, runs, tx_tilts_deg=TX_TILTS_DEG, rx_tilts_deg=RX_TILTS_DEG):
    """The metric (tx tilt, rx tilt) from a plain ensemble for each pair of tilts."""

    def tilted(terminal, tilt_deg):
        return [
            pg.Antenna(antenna.pattern, antenna.tilt_deg + tilt_deg, antenna.offset)
            for antenna in terminal.antennas
        ]

    def value(tx_tilt_deg, rx_tilt_deg):
        scene = simulation.scene.copy()
        scene.update("tx", antennas=tilted(scene.transmitters["tx"], tx_tilt_deg))
        scene.update("rx", antennas=tilted(scene.receivers["rx"], rx_tilt_deg))
        channel = replace(simulation, scene=scene).run(runs, SEED)
        return channel.select(rx="rx", tx="tx").summary()["pairs"][0][metric]

    return np.array([[value(tx, rx) for rx in rx_tilts_deg] for tx in tx_tilts_deg])


def swept_values(simulation, metric, runs, tx_tilts_deg=TX_TILTS_DEG, rx_tilts_deg=RX_TILTS_DEG, **options):
    """The metric (tx tilt, rx tilt) from one sweep."""
    sweep = pg.tilt_sweep(
        simulation,
        tx_tilts_deg=tx_tilts_deg,
        rx_tilts_deg=rx_tilts_deg,
        metric=metric,
        runs=runs,
        seed=SEED,
        **options,
    )
    return sweep.dataset[metric].values


@pytest.mark.slow
@pytest.mark.parametrize("metric", ["path_gain_db", "xpr_theta_db", "delay_spread", "capacity"])
@pytest.mark.parametrize("antenna_edges", ["shared", "independent"])
def test_a_sweep_equals_separate_runs_among_other_terminals(metric, antenna_edges):
    model = pg.RandomModel(antenna_edges=antenna_edges, direct=0.6, mapping="alternative-2")
    simulation = room(model, antennas=UNLIKE_ANTENNAS, band=WIDE)
    simulation.scene.remove("rx")
    simulation.scene.add_receiver("other", (4, 1, 1))
    simulation.scene.add_receiver("rx", (3, 4, 1), UNLIKE_ANTENNAS[::-1], rotation_deg=(10, 20, 30))
    simulation.scene.add_transmitter("second", (1, 4, 1))
    swept = swept_values(simulation, metric, runs=6, transmitter="tx", receiver="rx")
    np.testing.assert_allclose(swept, separate_values(simulation, metric, runs=6), rtol=ROUNDING)


@pytest.mark.parametrize(("scatterers", "tolerance_db"), [(0, ROUNDING), (1, ROUNDING), (110, ITERATION_DB)])
def test_a_sweep_equals_separate_runs_in_graphs_of_every_size(scatterers, tolerance_db):
    simulation = room(pg.RandomModel(scatterers=scatterers), antennas=pg.dipoles(5))
    swept = swept_values(simulation, "path_gain_db", runs=2)
    separate = separate_values(simulation, "path_gain_db", runs=2)
    np.testing.assert_allclose(swept, separate, rtol=0, atol=tolerance_db)


def test_redrawn_graphs_are_those_of_a_plain_run():
    simulation = room(pg.RandomModel(split="power", gain=0.74))
    assert 0 < simulation.run(100, SEED).redraws <= 10
    swept = swept_values(simulation, "cpr_db", runs=100)
    np.testing.assert_allclose(swept, separate_values(simulation, "cpr_db", runs=100), rtol=0, atol=ROUNDING)


@pytest.mark.slow
@pytest.mark.parametrize("antennas", [pg.dipoles((0, 90), "short-dipole"), UNLIKE_ANTENNAS])
def test_tiles_close_to_an_antenna_are_weighted_for_each_tilt(antennas):
    simulation = room(SURFACES_MODEL, antennas=antennas)
    simulation.scene.update("tx", position=(0.1, 2.0, 2.3))
    simulation.scene.add_transmitter("second", (1, 4, 1))
    swept = swept_values(simulation, "xpr_db", runs=2, transmitter="tx")
    separate = separate_values(simulation, "xpr_db", runs=2)
    np.testing.assert_allclose(swept, separate, rtol=0, atol=ITERATION_DB)


@pytest.mark.parametrize(("pattern", "max_rank"), [("short-dipole", 2), ("half-wave-dipole", 13)])
def test_many_tilts_are_solved_as_a_few(monkeypatch, pattern, max_rank):
    solve = low_rank.transfer_functions
    solved_ports = []

    def count_ports_and_solve(graph, *arguments):
        # Without edges from the transmitters, there is nothing to iterate.
        if len(graph.launch):
            solved_ports.append(len(graph.transmitters))
        return solve(graph, *arguments)

    monkeypatch.setattr(low_rank, "transfer_functions", count_ports_and_solve)
    simulation = room(SURFACES_MODEL, antennas=pattern)
    tilts_deg = np.arange(0, 180, 3.0)
    swept = swept_values(simulation, "path_gain_db", runs=1, tx_tilts_deg=tilts_deg, rx_tilts_deg=[20])
    assert 2 <= max(solved_ports) <= max_rank

    separate = separate_values(
        simulation, "path_gain_db", runs=1, tx_tilts_deg=tilts_deg[::11], rx_tilts_deg=[20]
    )
    np.testing.assert_allclose(swept[::11], separate, rtol=0, atol=ITERATION_DB)


@pytest.mark.parametrize(("model", "tolerance"), [(pg.RandomModel(), ROUNDING), (SURFACES_MODEL, 1e-7)])
def test_a_grid_cut_into_blocks_gives_the_same(monkeypatch, model, tolerance):
    grid = {"tx_tilts_deg": (10, 60), "rx_tilts_deg": (-35, 0, 90)}
    whole = swept_values(room(model), "capacity", runs=2, **grid)
    # A pair of tilts has 5 frequencies × 4 links, so a block holds two pairs.
    monkeypatch.setattr(tilt_sweep, "_BLOCK_VALUES", 40)
    np.testing.assert_allclose(swept_values(room(model), "capacity", runs=2, **grid), whole, rtol=tolerance)


def test_free_space_follows_the_law_of_malus():
    scene = pg.Scene()
    scene.add_transmitter("tx", (0, 0, 0), "unit-dipole")
    scene.add_receiver("rx", (3, 0, 0), "unit-dipole")
    sweep = pg.tilt_sweep(pg.Simulation(scene, pg.RandomModel(scatterers=0), pg.Band(1e9)), runs=2)

    dataset = sweep.dataset
    wavelength = 0.299792458
    free_space_gain = (wavelength / (4 * np.pi * 3)) ** 2
    malus = np.cos(np.radians(dataset.tx_tilt_deg - dataset.rx_tilt_deg)) ** 2
    np.testing.assert_allclose(10 ** (dataset.path_gain_db / 10) / free_space_gain, malus, rtol=0, atol=1e-13)

    # The 19 equal tilts tie, with the two pairs of +90° and −90°.
    assert (sweep.best["tx_tilt_deg"] - sweep.best["rx_tilt_deg"]) % 180 == 0
    assert sweep.best["contenders"] == 21
    # Tilts of 0° and −90° are crossed, and JSON has no −inf.
    summary = json.loads(json.dumps(sweep.summary(), allow_nan=False))
    assert summary["path_gain_db"][9][0] is None
    assert "19 × 19 tilts" in repr(sweep)


@pytest.mark.slow
def test_the_contenders_hold_the_true_best_when_the_best_of_few_runs_is_not_it():
    simulation = room(pg.RandomModel(direct=0), antennas=pg.dipoles(0), band=pg.Band(2e9))
    grid = {"tx_tilts_deg": (0, 30, 60, 90), "rx_tilts_deg": (0, 30, 60, 90)}
    true_best = pg.tilt_sweep(simulation, runs=4000, seed=99, **grid).best
    sweeps = [pg.tilt_sweep(simulation, runs=60, seed=seed, **grid) for seed in range(20)]
    at_true_best = [
        sweep.dataset.sel(tx_tilt_deg=true_best["tx_tilt_deg"], rx_tilt_deg=true_best["rx_tilt_deg"])
        for sweep in sweeps
    ]
    assert sum(point.path_gain_db_difference.item() < 0 for point in at_true_best) >= 3
    assert sum(point.contender.item() for point in at_true_best) >= 19
    # Not simply because all 16 pairs are contenders.
    assert np.mean([sweep.best["contenders"] for sweep in sweeps]) < 14


def test_the_best_delay_spread_is_the_lowest_unless_told_otherwise():
    simulation = room(band=WIDE)
    options = {
        "tx_tilts_deg": TX_TILTS_DEG,
        "rx_tilts_deg": RX_TILTS_DEG,
        "metric": "delay_spread",
        "runs": 8,
    }
    by_default = pg.tilt_sweep(simulation, **options)
    assert by_default.best["value"] == by_default.dataset.delay_spread.min()
    assert by_default.best["low"] < by_default.best["value"] < by_default.best["high"]

    highest = pg.tilt_sweep(simulation, best="highest", **options)
    assert highest.best["value"] == by_default.dataset.delay_spread.max()


def test_a_sweep_of_delays_warns_of_a_wrapped_tail():
    simulation = room(pg.RandomModel(direct=0), band=pg.Band(2e9, 3e9, points=16))
    with pytest.warns(pg.PolgraphWarning, match="wraps around"):
        swept_values(simulation, "delay_spread", runs=20)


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
def test_a_mistake_is_explained(options, message):
    with pytest.raises(pg.PolgraphError, match=message):
        pg.tilt_sweep(room(), **options)
