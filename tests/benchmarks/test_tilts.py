"""The path gain over 19 × 19 tilts beside one plain ensemble, with a half-wave dipole at each end."""

import pytest

import polgraph as pg
from tests.benchmarks.timing import best, ratio


@pytest.mark.parametrize(
    ("name", "model", "runs"),
    [
        ("shared edges", pg.RandomModel(), 1000),
        ("independent edges", pg.RandomModel(antenna_edges="independent"), 1000),
        ("Alternative 2", pg.RandomModel(mapping="alternative-2"), 1000),
        ("surfaces", pg.SurfacesModel(), 1),
    ],
)
def test_a_sweep_costs_at_most_ten_ensembles(name, model, runs):
    scene = pg.Scene.room((5.0, 5.0, 2.5))
    scene.add_transmitter("tx", (1.8, 2.0, 2.0), pg.dipoles(30))
    scene.add_receiver("rx", (1.8, 3.4, 0.5), pg.dipoles(30))
    simulation = pg.Simulation(scene, model, pg.Band("2 GHz", "3 GHz", points=201))
    plain, gain = best(lambda: simulation.run(runs).path_gain_db().item(), 2)
    swept, sweep = best(lambda: pg.tilt_sweep(simulation, runs=runs), 2)
    assert sweep.dataset.path_gain_db.sel(tx_tilt_deg=0, rx_tilt_deg=0) == pytest.approx(gain, abs=1e-6)
    assert ratio(f"19 × 19 tilts over one ensemble, {name}", swept, plain) <= 10
