"""Where we depart from Adeogun and Pedersen (2018) as printed."""

import numpy as np
import pytest

import polgraph as pg
from polgraph.polarization import basis, direction
from tests.rooms import C, line_of_sight, random, room


def test_delays_come_out_positive():
    response = random(room(rx=(1.8, 5.0, 2.0)), pg.Band(2e9, 3e9), scatterers=0).run().power_delay_profile()
    assert response[:, 0, 0].idxmax("delay").item() == pytest.approx(3 / C, abs=0.5e-9)


def test_theta_and_phi_are_orthogonal_to_the_direction():
    k = direction(0.7, 0.4)
    assert basis(k) == pytest.approx(
        np.array(
            [
                [np.cos(0.7) * np.cos(0.4), -np.sin(0.4)],
                [np.cos(0.7) * np.sin(0.4), np.cos(0.4)],
                [-np.sin(0.7), 0],
            ]
        )
    )
    assert k @ basis(k) == pytest.approx([0, 0])


def test_the_receiver_looks_back_along_the_edge_and_comes_after_matrix_and_phases():
    graph = pg.Graph()
    graph.add_transmitter("t", (0, 0, 0), "isotropic-phi")
    graph.add_scatterer("s", (2, 0, 0), [[0, 0.5], [0.1, 0]])
    graph.add_receiver("r", (4, 0, 0), "3gpp-element", rotation_deg=(180, 0, 0))
    graph.connect("t", "s", 1.0)
    graph.connect("s", "r", 1.0, phases=[[0, 1], [2, 3]])
    expected = 10**0.4 * 0.5 * np.exp(1j - 2j * np.pi * 1e9 * 4 / C)
    assert pg.solve(graph, 1e9).transfer.item() == pytest.approx(expected)


def test_the_papers_dipole_is_the_short_ones_shape_and_not_the_half_wave_ones():
    k = direction(np.radians([90, 30]), 0)
    shapes = {
        name: np.linalg.norm(pg.Antenna(f"{name}-dipole").field(k, 1e9), axis=1)
        for name in ("unit", "half-wave")
    }
    assert shapes["unit"] == pytest.approx([1, 0.5])
    assert shapes["half-wave"][1] / shapes["half-wave"][0] == pytest.approx(0.4178, abs=1e-4)


def test_gamma_is_a_share_of_power():
    assert np.abs(pg.Leakage(0.2).draw(1, None)[0]) ** 2 == pytest.approx(np.array([[0.8, 0.2], [0.2, 0.8]]))


@pytest.mark.parametrize(("yaw", "strongest"), [(0, (0, 0)), (180, (1, 0))])
def test_the_slanted_direct_path_moves_to_a_cross_link_when_the_receiver_turns(yaw, strongest):
    slanted = pg.dipoles((45, -45), "unit-dipole")
    found = line_of_sight(slanted, slanted, (1.8, 2, 2), (1.8, 3.4, 0.5), rotation_deg=(yaw, 0, 0))[0]
    assert np.unravel_index(np.abs(found).argmax(), (2, 2)) == strongest
