"""Hand-built graphs, and a measure of error, that the solver's tests share."""

import numpy as np

import polgraph as pg
from tests.rooms import C


def relative_error(actual, expected):
    """The largest error, as a share of the largest expected value."""
    return np.abs(actual - expected).max() / np.abs(expected).max()


def scatterers_in_line(gains):
    """A graph with scatterers 1 ns apart in a line, and edges between them as {(source, target): gain}.

    Scatterer 0 has the only edges from the transmitter and to the receiver. No scatterer mixes polarizations.
    """
    graph = pg.Graph()
    graph.add_transmitter("t", (0, 0, 5), "isotropic-right")
    graph.add_receiver("r", (0, 1, -5), "isotropic-theta")
    last_scatterer = max(max(ends) for ends in gains)
    for index in range(last_scatterer + 1):
        graph.add_scatterer(f"s{index}", (index * C / 1e9, 0, 0))
    graph.connect("t", "s0", 1.0)
    graph.connect("s0", "r", 1.0)
    for (source, target), gain in gains.items():
        graph.connect(f"s{source}", f"s{target}", gain)
    return graph


def one_loop(gain):
    """Two scatterers that pass a wave to and fro. The spectral radius of B is `gain`."""
    return scatterers_in_line({(0, 1): gain, (1, 0): gain})
