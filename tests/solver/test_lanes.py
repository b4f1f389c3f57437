"""The arithmetic on eight complex numbers at once, against NumPy."""

import numba
import numpy as np

from polgraph.solver.kernels import lane_layout, lanes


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
