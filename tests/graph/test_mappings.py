"""Alternatives 1 and 2, against closed forms."""

import numpy as np
import pytest

from polgraph.graph.mappings import state_matrix, transverse_part
from polgraph.polarization import basis
from tests.graph.small_graphs import MATRIX_2X2, MATRIX_3X3, single_bounce_graph, solve_transfer
from tests.rooms import BOTH, C


def test_alternative_2_without_mixing_depolarizes_as_rayleigh_scattering():
    rng = np.random.default_rng(0)
    mixing = state_matrix("alternative-2", np.eye(2), spatial=np.array(False), azimuth=np.array(0.3))
    fields = np.tile([[0.0], [0.0], [1.0]], (200_000, 1, 1))
    for bounces in range(1, 4):
        directions = rng.normal(size=(len(fields), 3))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        fields = transverse_part("alternative-2", directions, mixing @ fields)
        power_x, power_y, power_z = (np.abs(fields[..., 0]) ** 2).mean(axis=0)
        assert power_x + power_y + power_z == pytest.approx(1, abs=0.01)
        assert power_z - (power_x + power_y) / 2 == pytest.approx(0.7**bounces, abs=0.01)


@pytest.mark.parametrize(
    ("rx_position", "sine_from_axis"), [((2, 2, 0), 0), ((4, 0, 0), 1), ((3, 3**0.5, 0), 0.5)]
)
def test_a_rayleigh_scatterer_radiates_as_a_short_dipole(rx_position, sine_from_axis):
    # The incident field is along y, and so is the dipole's axis.
    graph = single_bounce_graph("alternative-2", np.eye(2), "isotropic-phi", "isotropic-phi", rx_position)
    amplitude = abs(solve_transfer(graph, 2e9).item())
    assert amplitude == pytest.approx(np.sqrt(1.5) * sine_from_axis, abs=1e-12)


def test_straight_on_along_the_horizon_the_alternatives_differ_by_one_real_factor():
    def four_links(mapping):
        graphs = [single_bounce_graph(mapping, MATRIX_2X2, tx, rx) for rx in BOTH for tx in BOTH]
        return np.array([solve_transfer(graph, 2e9).item() for graph in graphs])

    # The factor is 1.5·‖M‖/‖L‖, where L holds M_φφ twice.
    norm = np.linalg.norm(MATRIX_2X2)
    factor = 1.5 * norm / np.hypot(norm, abs(MATRIX_2X2[1, 1]))
    assert four_links("alternative-2") == pytest.approx(factor * four_links("alternative-1"), rel=1e-11)


def test_a_3x3_matrix_is_taken_as_it_is():
    direction = np.array([0, 0.6, 0.8])
    rx_position = (2, 0, 0) + 5 * direction
    graph = single_bounce_graph("alternative-2", MATRIX_3X3, rx_position=rx_position, azimuth_deg=77)

    incident_field = [0, 0, -1]  # θ̂ on the horizon.
    receive_field = basis(-direction)[:, 0]
    expected = receive_field @ MATRIX_3X3 @ incident_field * np.exp(-2j * np.pi * 2e9 * (2 + 5) / C)
    assert solve_transfer(graph, 2e9).item() == pytest.approx(expected, rel=1e-11)
