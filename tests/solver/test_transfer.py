"""H from the compiled kernels, against the dense matrices in NumPy and against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import polgraph as pg
from polgraph.solver.subband import DENSE_ROWS
from tests.rooms import FEW, MAPPINGS, h, random, room, surfaces
from tests.solver.graphs import one_loop, relative_error, scatterers_in_line

# As docs/validation.md states them.
ELIMINATION_ERROR = 1e-12
ITERATION_ERROR = 1e-6


@given(
    scatterers=st.integers(0, 13),
    mapping=st.sampled_from(MAPPINGS),
    tx_ports=st.integers(1, 3),
    rx_ports=st.integers(1, 3),
    visibility=st.floats(0.3, 1),
    seed=st.integers(0, 99),
)
def test_elimination_matches_numpy(scatterers, mapping, tx_ports, rx_ports, visibility, seed):
    scene = room(pg.array(pg.dipoles(30), tx_ports, 0.1))
    scene.update("rx", antennas=["isotropic-left", "3gpp-element", "short-dipole"][:rx_ports])
    simulation = random(scene, scatterers=scatterers, gain=0.4, mapping=mapping, visibility=visibility)
    expected = pg.blocks(simulation.graph(seed), FEW).transfer()
    assert relative_error(h(simulation, 1, seed)[0], expected) <= ELIMINATION_ERROR


@pytest.mark.parametrize("points", [201, 777])
def test_phases_do_not_drift_along_a_wide_band(points):
    simulation = random(band=pg.Band(57e9, 58e9, points))
    expected = pg.blocks(simulation.graph(), simulation.band).transfer()
    # At 58 GHz an edge is a thousand cycles long, so rounding alone changes its phase by up to 1e-12 rad.
    assert relative_error(h(simulation)[0], expected) <= 1e-11


def test_a_zero_pivot_in_a_stable_graph_falls_back_on_pivoting():
    # At 1 GHz every phasor is 1. The loops 0–1 and 0–2 have the gains +1 and −1, which cancel.
    graph = scatterers_in_line({(0, 1): 1.0, (1, 0): 1.0, (0, 2): 1.0, (2, 0): -1.0})
    assert pg.spectral_radius(graph, 1e9) < 1e-3
    expected = pg.blocks(graph, 1e9).transfer()
    assert relative_error(pg.solve(graph, 1e9).transfer.values[0], expected) <= ELIMINATION_ERROR


@pytest.mark.parametrize("gain", [0.9, 0.9999])
def test_one_loop_is_a_geometric_series(gain):
    graph = one_loop(gain)
    band = pg.Band(2.01e9, 3.01e9, points=5)
    over_first_bounce = pg.solve(graph, band).transfer / pg.solve(graph, band, bounces=1).transfer
    round_trip = gain**2 * np.exp(-2j * np.pi * band.frequencies * 2e-9)
    np.testing.assert_allclose(over_first_bounce.values.ravel(), 1 / (1 - round_trip), rtol=ELIMINATION_ERROR)


def test_the_neumann_series_of_a_large_random_graph_is_summed_to_the_tolerance():
    simulation = random(scatterers=110, gain=0.7, split="power", direct=0)
    blocks = pg.blocks(simulation.graph(), FEW)
    assert blocks.B.shape[1] > DENSE_ROWS
    assert relative_error(h(simulation)[0], blocks.transfer()) <= ITERATION_ERROR


@pytest.mark.slow
@pytest.mark.parametrize("mapping", MAPPINGS)
@pytest.mark.parametrize(
    ("bounces", "allowed_error"),
    # Only a range without an end is iterated. The others are finite sums, exact but for rounding.
    [(None, ITERATION_ERROR), ((3, None), ITERATION_ERROR), (0, 1e-12), (1, 1e-12), ((2, 4), 1e-12)],
)
def test_relaxation_specular_paths_and_bounce_ranges_match_numpy(mapping, bounces, allowed_error):
    simulation = surfaces(room(), pg.Band(2e9, 3e9, 2), tile_size=0.9, mapping=mapping)
    blocks = pg.blocks(simulation.graph(), simulation.band)
    assert blocks.B.shape[1] > DENSE_ROWS
    assert relative_error(h(simulation, bounces=bounces)[0], blocks.transfer(bounces)) <= allowed_error


def test_bounce_ranges_add_up():
    simulation = random()
    sum_of_ranges = sum(h(simulation, 3, bounces=bounces) for bounces in (0, (1, 2), 3, (4, None)))
    assert relative_error(sum_of_ranges, h(simulation, 3)) <= 1e-13


def test_the_same_bits_on_any_number_of_threads():
    def results(threads):
        with pg.threads(threads):
            tiles = surfaces(room(), pg.Band(2e9, 2.05e9, 20), tile_size=0.9)
            ensemble = random(mapping="alternative-2", mixing=pg.Fisher(5))
            return (
                h(ensemble, 150, 7),
                h(tiles),
                tiles.profile().power.values,
                ensemble.profile(layouts=120).power.values,
            )

    for serial, threaded in zip(results(1), results(5), strict=True):
        assert serial.tobytes() == threaded.tobytes()


def test_more_runs_leave_the_first_ones_alone():
    three_runs = h(random(), 3)
    assert np.array_equal(three_runs, h(random(), 200)[:3])
    assert not np.array_equal(three_runs, h(random(), 3, seed=1))
