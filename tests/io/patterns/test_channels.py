"""Patterns from files, through the solver."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import polgraph as pg
from tests.io.patterns.closed_forms import dipole, level_db, phase_deg
from tests.io.patterns.writers import COMPLEX_FORMATS, FREQUENCY
from tests.rooms import friis


def transfer(tx, rx, band, *, rx_position=(3.1, 3.9, 1.2), scatterers=6):
    """H of one run in a small room, with the same scatterers whatever the antennas."""
    scene = pg.Scene.room((5.0, 5.0, 2.5))
    scene.add_transmitter("tx", (1.8, 2.0, 0.5), tx)
    scene.add_receiver("rx", rx_position, rx)
    model = pg.RandomModel(scatterers=scatterers, direct=1.0)
    return pg.Simulation(scene, model, band).run(seed=0).transfer.values


@pytest.mark.parametrize("file_format", COMPLEX_FORMATS)
def test_a_dipole_from_each_format_gives_the_analytic_channel(as_file, file_format):
    path = as_file(COMPLEX_FORMATS[file_format](dipole(tilt_deg=30)))
    sampled = pg.dipoles((-30, 15), pg.load_pattern(path, quantity="directivity"))
    analytic = pg.dipoles((0, 45))
    band = pg.Band(FREQUENCY)
    ratio = transfer(sampled, analytic, band) / transfer(analytic, analytic, band)
    assert np.abs(level_db(ratio)).max() < 0.1
    assert np.abs(phase_deg(ratio)).max() < 1


def test_a_cable_in_the_pattern_delays_the_channel():
    delay = 3e-9
    theta = np.arange(0, 181, 5)
    phi = np.arange(0, 360, 30)
    frequencies = np.linspace(2e9, 3e9, 6)
    e_theta, _ = dipole()(theta[:, None], phi)
    cable = np.exp(-2j * np.pi * frequencies * delay)[:, None, None]
    cabled = pg.SampledPattern(theta, phi, e_theta * cable, 0, frequencies=frequencies)
    band = pg.Band(2e9, 3e9, 201)
    ratio = transfer(cabled, cabled, band) / transfer(pg.dipoles(), pg.dipoles(), band)
    both_cables = np.exp(-2j * np.pi * band.frequencies * 2 * delay)
    assert_allclose(ratio.ravel(), both_cables, atol=5e-5)


def test_the_helix_couples_to_the_right_hand(samples):
    helix = pg.load_pattern(samples / "nec/helix_nec2c.out")
    hands = ["isotropic-right", "isotropic-left"]
    overhead = transfer(helix, hands, pg.Band(7e8), rx_position=(1.8, 2.0, 2.0), scatterers=0)
    right_db, left_db = level_db(overhead.ravel())
    assert right_db == pytest.approx(8.62 + level_db(friis(1.5, 7e8)), abs=0.03)
    assert left_db - right_db == pytest.approx(-22.55, abs=0.03)  # From NEC's axial ratio of 0.8613.
