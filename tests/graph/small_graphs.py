"""What the tests of the graph share."""

import numpy as np

import polgraph as pg
from tests.rooms import FEW

# Complex mixing matrices with no symmetry, so that a wrong transpose or conjugate shows.
MATRIX_3X3 = np.random.default_rng(1).normal(size=(3, 3, 2)) @ [0.4, 0.4j]
MATRIX_2X2 = MATRIX_3X3[:2, :2]


def solve_transfer(graph, band=FEW, **options):
    """H (frequency, rx, tx) of a graph."""
    return pg.solve(graph, band, **options).transfer.values[0]


def single_bounce_graph(
    mapping, matrix, tx="isotropic-theta", rx="isotropic-theta", rx_position=(4, 0, 0), azimuth_deg=0.0
):
    """The chain "t" → "s" → "r" with gains of 1, from the origin by way of (2, 0, 0)."""
    graph = pg.Graph(mapping=mapping)
    graph.add_transmitter("t", (0, 0, 0), tx)
    graph.add_scatterer("s", (2, 0, 0), matrix, azimuth_deg=azimuth_deg)
    graph.add_receiver("r", rx_position, rx)
    graph.connect("t", "s", 1.0)
    graph.connect("s", "r", 1.0)
    return graph
