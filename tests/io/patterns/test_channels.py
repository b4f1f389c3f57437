"""Patterns from files, through the solver."""

import numpy as np
import pytest

import polgraph as pg
from tests.io.patterns import writers as w


def transfer(tx, rx, band, *, rx_position=(3.1, 3.9, 1.2), scatterers=6):
    scene = pg.Scene.room((5.0, 5.0, 2.5))
    scene.add_transmitter("tx", (1.8, 2.0, 0.5), tx)
    scene.add_receiver("rx", rx_position, rx)
    model = pg.RandomModel(scatterers=scatterers, direct=1.0)
    return pg.Simulation(scene, model, band).run(seed=0).transfer.values


@pytest.mark.parametrize("name", w.COMPLEX)
def test_a_dipole_from_each_format_gives_the_analytic_channel(saved, name):
    sampled = pg.load_pattern(saved(w.COMPLEX[name](w.dipole(30))), quantity="directivity")
    own, analytic, band = pg.dipoles((-30, 15), sampled), pg.dipoles((0, 45)), pg.Band(w.GHZ * 1e9)
    ratio = transfer(own, analytic, band) / transfer(analytic, analytic, band)
    assert np.abs(w.db(ratio)).max() < 0.1
    assert np.abs(w.deg(ratio)).max() < 1


def test_a_cable_in_the_pattern_delays_the_channel():
    theta, phi, frequencies = np.arange(0, 181, 5), np.arange(0, 360, 30), np.linspace(2e9, 3e9, 6)
    e_theta = w.dipole()(theta[:, None], phi)[0] * np.exp(-2j * np.pi * frequencies * 3e-9)[:, None, None]
    cabled, band = pg.SampledPattern(theta, phi, e_theta, 0, frequencies=frequencies), pg.Band(2e9, 3e9, 201)
    ratio = transfer(cabled, cabled, band) / transfer(pg.dipoles(), pg.dipoles(), band)
    np.testing.assert_allclose(ratio.ravel(), np.exp(-2j * np.pi * band.frequencies * 6e-9), atol=1e-3)


def test_the_helix_couples_to_the_right_hand(samples):
    helix, hands = pg.load_pattern(samples / "nec/helix_nec2c.out"), ["isotropic-right", "isotropic-left"]
    right, left = w.db(
        transfer(helix, hands, pg.Band(7e8), rx_position=(1.8, 2.0, 2.0), scatterers=0).ravel()
    )
    assert right == pytest.approx(8.62 + 20 * np.log10(299_792_458 / 7e8 / (4 * np.pi * 1.5)), abs=0.03)
    assert left - right == pytest.approx(-22.55, abs=0.1)  # from NEC's axial ratio of 0.8613
