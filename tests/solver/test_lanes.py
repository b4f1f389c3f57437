"""The arithmetic on eight complex numbers at once, against NumPy, and the check that guards it."""

import re
import subprocess
import sys

import numba
import numpy as np
import pytest

import polgraph as pg
from polgraph.solver.kernels import lane_check, lane_layout, lanes
from tests.rooms import FEW
from tests.solver.graphs import one_loop

NAMES_VERSION_AND_REMEDY = f"Numba {re.escape(numba.__version__)}: .* pip install"


@numba.njit
def evaluate_operations(results, x_array, y_array):
    octets = len(x_array)
    for octet in range(octets):
        x = lanes.load(x_array, octet)
        y = lanes.load(y_array, octet)
        values = (x * y - 2.0, x / y, np.sqrt(x), np.exp(y), lanes.delay_phasor(x, 100.0))
        for operation, value in enumerate(values):
            lanes.store(results, operation * octets + octet, value)


def test_lanes_do_complex_arithmetic():
    rng = np.random.default_rng(0)
    points = 800
    x = (rng.normal(size=points) + 1j * rng.normal(size=points)) * 10 ** rng.uniform(-3, 1, points)
    y = -rng.uniform(0, 70, points) + 50j * rng.normal(size=points)
    results = lane_layout.zeros(5, points // lane_layout.WIDTH)
    evaluate_operations(results, lane_layout.from_frequencies(x), lane_layout.from_frequencies(y))
    product, quotient, root, exponential, phasor = lane_layout.to_frequencies(results, points)

    np.testing.assert_allclose(product, x * y - 2, rtol=1e-14)
    np.testing.assert_allclose(quotient, x / y, rtol=1e-14)
    np.testing.assert_allclose(root, np.sqrt(x), rtol=1e-14)
    # Rounding an angle changes it in proportion to its size: up to 200 rad here, and 20,000 rad in the
    # phasor.
    np.testing.assert_allclose(exponential, np.exp(y), rtol=1e-13)
    np.testing.assert_allclose(phasor, np.exp(-200j * np.pi * x.real), rtol=5e-12)


@pytest.fixture
def unchecked_lanes():
    """Makes the check run again, as in a new process."""
    lane_check.require_correct_lanes.cache_clear()


@pytest.mark.usefixtures("unchecked_lanes")
@pytest.mark.parametrize("error", [1e-9, np.nan])
def test_one_wrong_lane_stops_every_solution(monkeypatch, error):
    evaluate = lane_check._evaluate_in_lanes

    def evaluate_wrongly(results, x, y):
        evaluate(results, x, y)
        results[-1, -1, -1] += error

    monkeypatch.setattr(lane_check, "_evaluate_in_lanes", evaluate_wrongly)
    for _ in range(2):
        with pytest.raises(pg.PolgraphError, match=NAMES_VERSION_AND_REMEDY) as raised:
            pg.solve(one_loop(0.5), FEW)
        assert "wrong numbers for sum_parts" in str(raised.value)


@pytest.mark.usefixtures("unchecked_lanes")
def test_lanes_that_do_not_compile_are_a_clear_error(monkeypatch):
    @numba.njit
    def does_not_compile(results, x, y):
        lanes.store(results, 0, abs(lanes.load(x, 0)))  # Lanes have no `abs`.

    monkeypatch.setattr(lane_check, "_evaluate_in_lanes", does_not_compile)
    with pytest.raises(pg.PolgraphError, match=NAMES_VERSION_AND_REMEDY):
        pg.solve(one_loop(0.5), FEW)


def test_a_numba_whose_internals_have_moved_is_a_clear_error():
    script = "import numba.extending, polgraph; del numba.extending.lower_builtin; polgraph.solve"
    process = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    last_line = process.stderr.splitlines()[-1]
    assert re.search(f"PolgraphError: .*{NAMES_VERSION_AND_REMEDY}", last_line)
