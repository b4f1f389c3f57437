"""The compiled kernels against plain NumPy."""

import os
import subprocess
import sys

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import polgraph as pg
from polgraph.solver import stability, subband
from polgraph.solver.kernels import lane_layout, lanes
from polgraph.solver.matrices import BMatrix
from tests.rooms import FEW, MAPPINGS, C, h, random, room, surfaces


def close(found, expected, tolerance):
    return np.abs(found - expected).max() <= tolerance * np.abs(expected).max()


def ring(gains, matrices=None):
    """A transmitter and a receiver on s0, and edges between scatterers as {(from, to): gain}."""
    graph = pg.Graph()
    graph.add_transmitter("t", (0, 0, 5), "isotropic-right")
    graph.add_receiver("r", (0, 1, -5), "isotropic-theta")
    for index in range(max(map(max, gains)) + 1):
        graph.add_scatterer(f"s{index}", (index * C / 1e9, 0, 0), (matrices or {}).get(index, np.eye(2)))
    graph.connect("t", "s0", 1.0)
    graph.connect("s0", "r", 1.0)
    for (source, target), gain in gains.items():
        graph.connect(f"s{source}", f"s{target}", gain)
    return graph


@numba.njit
def _arithmetic(out, a, b):
    for i in range(len(a)):
        x, y = lanes.load(a, i), lanes.load(b, i)
        for place, value in enumerate(
            (x * y - 2.0, x / y, np.sqrt(x), np.exp(y), lanes.delay_phasor(x, 100.0))
        ):
            lanes.store(out, place * len(a) + i, value)


def test_lanes_do_complex_arithmetic():
    rng = np.random.default_rng(0)
    x = (rng.normal(size=800) + 1j * rng.normal(size=800)) * 10 ** rng.uniform(-3, 1, 800)
    y = -rng.uniform(0, 70, 800) + 50j * rng.normal(size=800)
    out = lane_layout.zeros(5, 100)
    _arithmetic(out, lane_layout.from_frequencies(x), lane_layout.from_frequencies(y))
    expected = [x * y - 2, x / y, np.sqrt(x), np.exp(y), np.exp(-200j * np.pi * x.real)]
    assert np.abs(lane_layout.to_frequencies(out, 800) / expected - 1).max() < 5e-12


@given(
    st.integers(0, 13),
    st.sampled_from(MAPPINGS),
    st.integers(1, 3),
    st.integers(1, 3),
    st.floats(0.3, 1),
    st.integers(0, 99),
)
def test_elimination_matches_numpy(count, mapping, tx, rx, visibility, seed):
    scene = room(pg.array(pg.dipoles(30), tx, 0.1))
    scene.update("rx", antennas=["isotropic-left", "3gpp-element", "short-dipole"][:rx])
    simulation = random(scene, scatterers=count, gain=0.4, mapping=mapping, visibility=visibility)
    assert close(h(simulation, 1, seed)[0], pg.blocks(simulation.graph(seed), FEW).transfer(), 1e-12)


@pytest.mark.parametrize("points", [201, 777])
def test_no_drift_along_a_wide_band(points):
    simulation = random(band=pg.Band(57e9, 58e9, points))
    assert close(h(simulation)[0], pg.blocks(simulation.graph(), simulation.band).transfer(), 1e-11)


@pytest.mark.parametrize("mapping", MAPPINGS)
@pytest.mark.parametrize("bounces", [None, 0, 1, (2, 4), (3, None)])
def test_iteration_rays_and_bounce_ranges_match_numpy(mapping, bounces):
    simulation = surfaces(room(), pg.Band(2e9, 3e9, 2), tile_size=0.9, mapping=mapping)
    blocks = pg.blocks(simulation.graph(), simulation.band)
    assert blocks.B.shape[1] > subband.DENSE_ROWS
    assert close(h(simulation, bounces=bounces)[0], blocks.transfer(bounces), subband.TOLERANCE)


def test_a_large_random_graph_is_iterated_to_the_tolerance():
    simulation = random(scatterers=110, gain=0.7, split="power", direct=0)
    assert close(h(simulation)[0], pg.blocks(simulation.graph(), FEW).transfer(), subband.TOLERANCE)


def test_bounce_ranges_add_up():
    simulation = random()
    parts = sum(h(simulation, 3, bounces=part) for part in (0, (1, 2), 3, (4, None)))
    assert close(parts, h(simulation, 3), 1e-13)


def test_a_zero_pivot_in_a_stable_graph_falls_back_on_pivoting():
    # At 1 GHz every phasor is 1. The loops 0–1 and 0–2 have the gains +1 and −1, which cancel.
    graph = ring({(0, 1): 1.0, (1, 0): 1.0, (0, 2): 1.0, (2, 0): -1.0})
    assert pg.spectral_radius(graph, 1e9) < 1e-3
    assert close(pg.solve(graph, 1e9).transfer.values[0], pg.blocks(graph, 1e9).transfer(), 1e-9)


@pytest.mark.parametrize("gain", [0.9, 0.9999])
def test_one_loop_is_a_geometric_series(gain):
    graph, f = ring({(0, 1): gain, (1, 0): gain}), FEW.frequencies + 1e7
    band = pg.Band(f[0], f[-1], len(f))
    ratio = pg.solve(graph, band).transfer / pg.solve(graph, band, bounces=1).transfer
    assert ratio.values.ravel() == pytest.approx(1 / (1 - gain**2 * np.exp(-4j * np.pi * f * 1e-9)))
    assert pg.spectral_radius(graph, band).values == pytest.approx(gain)


@pytest.mark.parametrize("gain", [1.0, 1.0001, 30.0])
def test_an_unstable_graph_is_never_silent(gain):
    graph = ring({(0, 1): gain, (1, 0): gain})
    with pytest.raises(pg.UnstableGraphError, match=f"spectral radius of B is {gain:.3f}.*Lower"):
        pg.solve(graph, FEW)
    with pytest.warns(pg.PolgraphWarning, match="unstable"):
        pg.solve(graph, FEW, bounces=(0, 4))


def test_a_large_graph_says_when_it_does_not_converge():
    line = {(n, n + 1): 0.5 for n in range(110)}
    with pytest.raises(pg.UnstableGraphError, match="unstable"):
        pg.solve(ring(line | {(109, 110): 1.01, (110, 109): 1.01}), FEW)


@given(st.integers(2, 7), st.integers(2, 3), st.floats(0.2, 1.2), st.integers(0, 10**6))
def test_the_cheap_stability_tests_agree_with_eigenvalues(nodes, d, radius, seed):
    rng, f = np.random.default_rng(seed), np.linspace(2e9, 3e9, 19)
    target, source = np.nonzero(1 - np.eye(nodes))
    block = rng.normal(size=(1, len(source), d, d, 2)) @ [1, 1j] * rng.random((1, len(source), 1, 1)) ** 3
    edges = nodes, source.copy(), target.copy(), rng.uniform(1e-9, 2e-8, (1, len(source)))
    largest = np.abs(np.linalg.eigvals(BMatrix(*edges, block).matrix(f))).max()
    if abs(radius - 1) > 1e-9:
        assert stability.stable(BMatrix(*edges, block * radius / largest), f)[0] == (radius < 1)


def test_the_spectral_radius_of_a_large_graph():
    graph = surfaces(room(), tile_size=0.55).graph()
    expected = np.abs(np.linalg.eigvals(pg.blocks(graph, 2.5e9).B[0])).max()
    assert pg.spectral_radius(graph, 2.5e9).item() == pytest.approx(expected, rel=1e-4)


def test_the_same_bits_on_any_number_of_threads():
    def results(count):
        with pg.threads(count):
            tiles = surfaces(room(), pg.Band(2e9, 2.05e9, 20), tile_size=0.9)
            ensemble = random(mapping="alternative-2", mixing=pg.Fisher(5))
            return (
                h(ensemble, 150, 7),
                h(tiles),
                tiles.profile().power.values,
                ensemble.profile(layouts=120).power.values,
            )

    for one, many in zip(results(1), results(5), strict=True):
        assert one.tobytes() == many.tobytes()


def test_more_runs_leave_the_first_ones_alone():
    assert np.array_equal(h(random(), 3), h(random(), 200)[:3])
    assert not np.array_equal(h(random(), 3), h(random(), 3, seed=1))


def test_kernels_are_cached_from_a_read_only_install(tmp_path):
    # Tests may run as root, who can write anywhere, so a file blocks the cache folder beside the code.
    (tmp_path / "polgraph" / "only").mkdir(parents=True)
    (tmp_path / "polgraph" / "only" / "__pycache__").touch()
    source = "from polgraph._util.jit import kernel\n@kernel()\ndef twice(x):\n    return 2 * x\n"
    (tmp_path / "polgraph" / "only" / "small.py").write_text(source)
    script = (
        f"import polgraph; polgraph.__path__.append({str(tmp_path / 'polgraph')!r});"
        "from polgraph.only.small import twice; print(twice(21))"
    )

    def run(cache):
        environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
        environment |= {"XDG_CACHE_HOME": str(cache), "HOME": str(cache)}
        done = subprocess.run(
            [sys.executable, "-c", script], env=environment, capture_output=True, text=True, check=True
        )
        return done.stdout.strip(), "compiling" in done.stderr

    assert [run(tmp_path / "home"), run(tmp_path / "home")] == [("42", True), ("42", False)]
    assert run(tmp_path / "polgraph" / "only" / "__pycache__" / "nowhere") == ("42", True)
