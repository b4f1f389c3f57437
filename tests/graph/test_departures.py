"""Where we depart from Adeogun and Pedersen (2018) as printed: a test for each row in the manual."""

import numpy as np
import pytest

import polgraph as pg
from polgraph.polarization import basis, direction
from tests.rooms import C, line_of_sight, random, room


def test_delays_come_out_positive():
    scene = room(tx=(1.8, 2.0, 2.0), rx=(1.8, 5.0, 2.0))
    profile = random(scene, pg.Band(2e9, 3e9), scatterers=0).run().power_delay_profile()
    assert profile[:, 0, 0].idxmax("delay").item() == pytest.approx(3 / C, abs=0.5e-9)


def test_theta_and_phi_are_orthogonal_to_the_direction():
    theta = 0.7
    phi = 0.4
    k = direction(theta, phi)
    theta_hat, phi_hat = basis(k).T
    assert theta_hat == pytest.approx(
        [np.cos(theta) * np.cos(phi), np.cos(theta) * np.sin(phi), -np.sin(theta)]
    )
    assert phi_hat == pytest.approx([-np.sin(phi), np.cos(phi), 0])
    assert [k @ theta_hat, k @ phi_hat] == pytest.approx([0, 0])


def test_the_receiver_looks_back_along_the_edge_and_comes_after_matrix_and_phases():
    graph = pg.Graph()
    graph.add_transmitter("t", (0, 0, 0), "isotropic-phi")
    graph.add_scatterer("s", (2, 0, 0), [[0, 0.5], [0.1, 0]])
    graph.add_receiver("r", (4, 0, 0), "3gpp-element", rotation_deg=(180, 0, 0))
    graph.connect("t", "s", 1.0)
    graph.connect("s", "r", 1.0, phases=[[0, 1], [2, 3]])

    # The element receives θ, with 8 dBi toward the scatterer. From φ to θ: amplitude 0.5, phase 1.
    boresight_amplitude = 10 ** (8 / 20)
    expected = boresight_amplitude * 0.5 * np.exp(1j) * np.exp(-2j * np.pi * 1e9 * 4 / C)
    assert pg.solve(graph, 1e9).transfer.item() == pytest.approx(expected, rel=1e-11)


def test_the_papers_dipole_is_the_short_ones_shape_and_not_the_half_wave_ones():
    directions = direction(np.radians([90, 30]), 0)
    papers = np.linalg.norm(pg.Antenna("unit-dipole").field(directions, 1e9), axis=1)
    half_wave = np.linalg.norm(pg.Antenna("half-wave-dipole").field(directions, 1e9), axis=1)
    # At θ = 30°, sin θ is 0.5, and cos(π/2·cos θ)/sin θ is 0.4178.
    assert papers == pytest.approx([1, 0.5])
    assert half_wave[1] / half_wave[0] == pytest.approx(0.4178, abs=1e-4)


def test_gamma_is_a_share_of_power():
    matrix = pg.Leakage(0.2).draw(1, None)[0]
    assert np.abs(matrix) ** 2 == pytest.approx(np.array([[0.8, 0.2], [0.2, 0.8]]))


@pytest.mark.parametrize(("yaw_deg", "strongest_link"), [(0, (0, 0)), (180, (1, 0))])
def test_the_slanted_direct_path_moves_to_a_cross_link_when_the_receiver_turns(yaw_deg, strongest_link):
    slanted = pg.dipoles((45, -45), "unit-dipole")
    transfer = line_of_sight(slanted, slanted, (1.8, 2, 2), (1.8, 3.4, 0.5), rotation_deg=(yaw_deg, 0, 0))[0]
    assert np.unravel_index(np.abs(transfer).argmax(), transfer.shape) == strongest_link
