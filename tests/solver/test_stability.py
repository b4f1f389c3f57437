"""The spectral radius of B, and the cheaper tests of stability, against eigenvalues."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import polgraph as pg
from polgraph.solver import stability
from polgraph.solver.matrices import BMatrix
from tests.rooms import FEW, room, surfaces
from tests.solver.graphs import one_loop, scatterers_in_line


def fully_connected_b(nodes, d, rng):
    """One run with an edge between every two nodes, and random blocks of very different sizes."""
    target, source = np.nonzero(1 - np.eye(nodes))
    edges = len(source)
    gaussian = rng.normal(size=(1, edges, d, d, 2)) @ [1, 1j]
    sizes = rng.random((1, edges, 1, 1)) ** 3
    return BMatrix(
        nodes=nodes,
        # Contiguous copies, or the kernels would be compiled again for another layout.
        source=source.copy(),
        target=target.copy(),
        delay=rng.uniform(1e-9, 2e-8, (1, edges)),
        block=gaussian * sizes,
    )


@given(nodes=st.integers(2, 7), d=st.integers(2, 3), radius=st.floats(0.2, 1.2), seed=st.integers(0, 10**6))
def test_the_cheap_stability_tests_agree_with_eigenvalues(nodes, d, radius, seed):
    assume(abs(radius - 1) > 1e-9)
    frequencies = np.linspace(2e9, 3e9, 19)
    b = fully_connected_b(nodes, d, np.random.default_rng(seed))
    drawn_radius = np.abs(np.linalg.eigvals(b.dense_matrix(frequencies))).max()
    assert stability.stable(b.times(radius / drawn_radius), frequencies)[0] == (radius < 1)


@pytest.mark.parametrize("gain", [0.9, 0.9999])
def test_the_spectral_radius_of_one_loop_is_its_gain(gain):
    np.testing.assert_allclose(pg.spectral_radius(one_loop(gain), FEW), gain, rtol=1e-13)


@pytest.mark.slow
def test_arnoldi_iteration_finds_the_spectral_radius_of_a_large_graph():
    graph = surfaces(room(), tile_size=0.55).graph()
    expected = np.abs(np.linalg.eigvals(pg.blocks(graph, 2.5e9).B[0])).max()
    # The iteration stops at a residual of 1e-6. B is not normal, so an eigenvalue's error can be larger.
    assert pg.spectral_radius(graph, 2.5e9).item() == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("gain", [1.0, 1.0001, 30.0])
def test_an_unstable_graph_is_never_silent(gain):
    graph = one_loop(gain)
    with pytest.raises(pg.UnstableGraphError, match=f"spectral radius of B is {gain:.3f}.*Lower"):
        pg.solve(graph, FEW)
    with pytest.warns(pg.PolgraphWarning, match="unstable"):
        pg.solve(graph, FEW, bounces=(0, 4))


def test_an_unstable_loop_at_the_far_end_of_a_large_graph_is_found():
    chain = {(node, node + 1): 0.5 for node in range(110)}
    loop = {(109, 110): 1.01, (110, 109): 1.01}
    with pytest.raises(pg.UnstableGraphError, match="unstable"):
        pg.solve(scatterers_in_line(chain | loop), FEW)


@pytest.mark.parametrize("gain", [1e160, 1e200])
def test_a_gain_whose_square_overflows_is_unstable(gain):
    with pytest.raises(pg.UnstableGraphError):
        pg.solve(one_loop(gain), FEW)
