"""Capacity, singular values and power ratios, against their definitions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import brentq

from polgraph import polarization as pol
from polgraph.errors import PolgraphError

SHAPES = [(1, 1), (2, 2), (1, 3), (3, 1), (2, 4), (4, 3)]


def rayleigh_channels(rx, tx):
    """The same 20 complex Gaussian matrices at every call."""
    return np.random.default_rng(0).normal(size=(20, rx, 2 * tx)).view(complex)


@pytest.mark.parametrize(("rx", "tx"), SHAPES)
def test_equal_power_capacity_is_the_log_determinant(rx, tx):
    channels = rayleigh_channels(rx, tx)
    snr = 100
    expected = np.log2(np.linalg.det(np.eye(rx) + snr / tx * channels @ channels.conj().mT).real)
    assert_allclose(pol.capacity(channels, snr_db=20), expected, rtol=1e-12)


@pytest.mark.parametrize(("rx", "tx"), SHAPES)
@pytest.mark.parametrize("snr_db", [-10, 0, 20])
def test_water_filling_against_a_search_for_the_level(rx, tx, snr_db):
    def capacity_by_search(channel):
        mode_snr = np.linalg.svd(channel, compute_uv=False) ** 2 * 10 ** (snr_db / 10)

        def excess_power(level):
            return np.maximum(level - 1 / mode_snr, 0).sum() - 1

        water_level = brentq(excess_power, 0, 1e9)
        return np.log2(np.maximum(water_level * mode_snr, 1)).sum()

    channels = rayleigh_channels(rx, tx)
    expected = [capacity_by_search(channel) for channel in channels]
    assert_allclose(pol.capacity(channels, snr_db, water_filling=True), expected, rtol=1e-10)


def test_capacity_of_degenerate_channels():
    channels = [np.zeros((2, 2)), np.ones((2, 2))]  # The second has one mode, of gain 4.
    assert_allclose(pol.capacity(channels, 10), [0, np.log2(1 + 4 * 10 / 2)], rtol=1e-13)
    assert_allclose(pol.capacity(channels, 10, water_filling=True), [0, np.log2(1 + 4 * 10)], rtol=1e-13)
    assert_allclose(pol.capacity(channels, -200, water_filling=True), [0, 4e-20 / np.log(2)], rtol=1e-13)


def test_the_snr_broadcasts():
    assert_allclose(pol.capacity([[1]], [0, 10]), np.log2([2, 11]))


@pytest.mark.parametrize(("rx", "tx"), SHAPES)
def test_singular_value_ratio_is_the_inverse_condition_number(rx, tx):
    channels = rayleigh_channels(rx, tx)
    assert_allclose(pol.singular_value_ratio(channels), 1 / np.linalg.cond(channels), rtol=1e-12)


def test_singular_value_ratio_at_its_ends():
    matrices = [np.eye(2), np.ones((2, 2)), np.diag([1e-12, 1]), np.zeros((2, 2))]
    assert_allclose(pol.singular_value_ratio(matrices), [1, 0, 1e-12, np.nan], rtol=1e-13)


def test_power_ratios_go_by_columns():
    assert_allclose(pol.power_ratios([[1000, 0.1j], [100, -1]]), [20, 20, 60])
    assert_allclose(pol.power_ratios([[1, 1], [0.1, 1]]), [20, 0, 0])
    assert_array_equal(pol.power_ratios([[1, 0], [0, 0]]), [np.inf, np.nan, np.inf])


def test_power_ratios_of_ellipses():
    theta = pol.EllipseState(power=5, tilt_deg=90, axial_ratio=2, sense=1)
    phi = pol.EllipseState(power=10, tilt_deg=0, axial_ratio=3, sense=-1)
    assert_allclose(pol.power_ratios(pol.ellipse_matrices(theta, phi)), 10 * np.log10([4, 9, 4 / 9]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pol.capacity([1, 2], 10), "rx, tx"),
        (lambda: pol.capacity(np.eye(2), np.nan), "snr_db holds nan"),
        (lambda: pol.capacity(np.eye(2), "20"), "real numbers"),
        (lambda: pol.capacity(np.ones((3, 2, 2)), [0, 10]), "broadcast"),
        (lambda: pol.capacity(np.eye(2), 10, water_filling="no"), "true or false"),
        (lambda: pol.power_ratios(np.eye(3)), r"\(..., 2, 2\)"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(PolgraphError, match=message):
        call()
