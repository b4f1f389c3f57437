"""A check that Lanes compute correctly, which is made before any kernel uses them.

`lanes` rests on Numba's internals, which any release may change. So once in each process, every operation on
Lanes is compared with NumPy. If one does not compile or gives other numbers, the user gets an error that
names the version of Numba, and never a wrong channel. The check's kernel is cached like any other, so it
takes some milliseconds.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from polgraph._util import jit
from polgraph._util.arrays import Complexes, Reals
from polgraph.solver.kernels import lane_layout, lanes

# Three octets, so that an error in indexing shows.
_POINTS = 3 * lane_layout.WIDTH
# The check's values are of the order of 1, and rounding changes them by under 1e-13.
_MAX_ERROR = 1e-11
# Plain numbers to mix with Lanes. Their values are arbitrary.
_REAL = 1.7
_COMPLEX = 0.3 - 1.1j


def lane_kernel(*built_on: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """`jit.kernel` for a kernel that uses Lanes. It does not run until they have passed the check."""

    def decorate(function: Callable[..., Any]) -> Any:
        compiled = jit.kernel(lanes, *built_on)(function)

        @functools.wraps(function)
        def checked(*arguments: Any) -> Any:
            require_correct_lanes()
            return compiled(*arguments)

        return checked

    return decorate


@functools.cache
def require_correct_lanes() -> None:
    """Raise a PolgraphError unless every operation on Lanes agrees with NumPy. Only a pass is remembered."""
    # Both spiral outward, so that no two lanes are alike. x goes through all four quadrants, and y stays in
    # the left half-plane, where the exponential of Lanes is defined.
    x = np.linspace(0.5, 2, _POINTS) * np.exp(1j * np.linspace(-3, 3, _POINTS))
    y = -np.linspace(0.6, 5, _POINTS) * np.exp(1j * np.linspace(-1.5, 1.5, _POINTS))
    expected = _evaluate_in_numpy(x, y)
    results = lane_layout.zeros(len(expected), _POINTS // lane_layout.WIDTH)
    with jit.numba_internals():
        _evaluate_in_lanes(results, lane_layout.from_frequencies(x), lane_layout.from_frequencies(y))
    for operation, actual in zip(expected, lane_layout.to_frequencies(results, _POINTS), strict=True):
        if not np.abs(actual - expected[operation]).max() <= _MAX_ERROR:  # Also true for NaN.
            raise jit.unsupported_numba_error(f"they give wrong numbers for {operation}")


def _evaluate_in_numpy(x: Complexes, y: Complexes) -> dict[str, Complexes]:
    """What each operation should give, in the order of `_evaluate_in_lanes`."""
    octet_sums = (x.real + x.imag).reshape(-1, lane_layout.WIDTH).sum(axis=1)
    return {
        "load and store": x,
        "zero": 0 * x,
        "addition": x + y,
        "subtraction": x - y,
        "negation": -x,
        "multiplication": x * y,
        "division": x / y,
        "plain numbers": _REAL - x * _COMPLEX,
        "sqrt": np.sqrt(x),
        "exp": np.exp(y),
        "add_product": y + x * y,
        "add_scaled": y + x * _REAL,
        "add_squares": y + x.real**2 + 1j * x.imag**2,
        "delay_phasor": np.exp(-2j * np.pi * x.real * _REAL),
        "sum_parts": np.repeat(octet_sums, lane_layout.WIDTH),
    }


@jit.kernel(lanes)
def _evaluate_in_lanes(results: Reals, x_array: Reals, y_array: Reals) -> None:
    """Fill the lane array `results` (operations, octets) from the lane arrays of x and y (octets,)."""
    octets = len(x_array)
    for octet in range(octets):
        x = lanes.load(x_array, octet)
        y = lanes.load(y_array, octet)
        values = (
            x,
            lanes.zero(),
            x + y,
            x - y,
            -x,
            x * y,
            x / y,
            _REAL - x * _COMPLEX,
            np.sqrt(x),
            np.exp(y),
            lanes.add_product(y, x, y),
            lanes.add_scaled(y, x, _REAL),
            lanes.add_squares(y, x),
            lanes.delay_phasor(x, _REAL),
        )
        for operation, value in enumerate(values):
            lanes.store(results, operation * octets + octet, value)
        lanes.store(results, len(values) * octets + octet, lanes.sum_parts(x))
