"""The compiled ensemble beside plain NumPy."""

import numpy as np
import pytest

import polgraph as pg
from polgraph.simulation.ensemble import Ensemble
from polgraph.solver.reference import dense_blocks
from tests.benchmarks.timing import best, peak_bytes, ratio


@pytest.mark.parametrize(
    ("changes", "runs", "least"),
    [({}, 1000, 10), ({"model.mapping": "alternative-2"}, 1000, 5), ({"model.scatterers": 50}, 200, 5)],
)
def test_adeogun_2018(changes, runs, least):
    simulation = pg.load("adeogun-2018", set=changes)
    ensemble = Ensemble(simulation, seed=0)
    graphs = [ensemble.graph(run) for run in range(runs)]

    def plain(graph):
        """NumPy is spared the drawing and the stability check."""
        blocks = dense_blocks(graph, ensemble.spectra)
        return blocks.D + blocks.R @ np.linalg.solve(np.eye(blocks.B.shape[1]) - blocks.B, blocks.T)

    ours, channel = best(lambda: simulation.run(runs), 5)
    theirs, expected = best(lambda: np.array([plain(graph) for graph in graphs]), 1)
    assert np.abs(channel.transfer.values - expected).max() < 1e-12 * np.abs(expected).max()
    assert ratio(f"adeogun-2018 {changes}, {runs} runs, NumPy / polgraph", theirs, ours) >= least


def test_ten_times_the_runs():
    simulation = pg.load("adeogun-2018")
    (few, first), (many, second) = (best(lambda runs=runs: simulation.run(runs)) for runs in (1000, 10_000))
    assert np.array_equal(first.transfer, second.transfer[:1000])
    assert ratio("10,000 runs / 1,000 runs", many, few) <= 13
    memory = [peak_bytes(lambda runs=runs: simulation.run(runs)) / 1e6 for runs in (10_000, 1000)]
    assert ratio("the same, memory", *memory, "MB") <= 13
