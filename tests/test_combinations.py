"""Every model, mapping, mixing and kind of pattern works with every other, or says why not."""

import numpy as np
import pytest

import polgraph as pg
from polgraph.polarization.kinds import MIXING_KINDS

BAND = pg.Band("2.4 GHz", "2.6 GHz", points=41)


class OwnPattern:
    """A short dipole, with nothing but `field`."""

    def field(self, directions, frequency):
        return np.sqrt(1.5) * (directions * directions[:, 2:] - [0, 0, 1])


class OwnMixing:
    """A turn by a random angle."""

    def draw(self, count, rng):
        angle = rng.uniform(-0.5, 0.5, count)
        return np.stack([np.cos(angle), -np.sin(angle), np.sin(angle), np.cos(angle)], -1).reshape(-1, 2, 2)


def sampled_dipole():
    theta, phi = np.arange(0, 181, 5.0), np.arange(0, 360, 15.0)
    field = np.sqrt(1.5) * np.sin(np.radians(theta))[:, None] * np.ones(len(phi))
    return pg.SampledPattern(theta, phi, field, 0 * field)


MODELS = {
    "random": lambda **keys: pg.RandomModel(scatterers=4, gain=0.5, **keys),
    "surfaces": lambda **keys: pg.SurfacesModel(tile_size=2.0, specular_order=1, rays=200, **keys),
}
MIXINGS = {
    "none": pg.NoMixing(),
    "matrix": pg.Matrix([[0.9, 0.3j], [0.2, 0.9]]),
    "matrix-3x3": pg.Matrix([[0.8, 0.2, 0], [0.2, 0.8, 0.1], [0, 0.1, 0.8]]),
    "leakage": pg.Leakage(0.2),
    "xpr": pg.Xpr(8, 3, 1, 2),
    "quadrature": pg.Quadrature(8, 3),
    "ellipse": pg.Ellipse("laboratory"),
    "fisher": pg.Fisher(kappa=5),
    "own": OwnMixing(),
}


def results(model, pattern):
    scene = pg.Scene.room((2, 2, 2))
    scene.add_transmitter("tx", (0.5, 0.6, 1.5), pg.dipoles((0, 90), pattern))
    scene.add_receiver("rx", (1.4, 1.3, 0.7), pg.dipoles((0, 90), pattern))
    simulation = pg.Simulation(scene, model, BAND)
    return simulation.run(2).transfer.values, simulation.profile("1 ns", "40 ns", layouts=2).power.values


def test_every_kind_of_mixing_is_covered():
    assert {getattr(each, "kind", None) for each in MIXINGS.values()} == {*MIXING_KINDS, None}


@pytest.mark.slow
@pytest.mark.parametrize("mixing", MIXINGS)
@pytest.mark.parametrize("mapping", ["alternative-1", "alternative-2"])
@pytest.mark.parametrize("kind", MODELS)
def test_one_dipole_given_in_three_ways_has_one_channel_and_profile(kind, mapping, mixing):
    def solved(pattern):
        return results(MODELS[kind](mapping=mapping, mixing=MIXINGS[mixing]), pattern)

    if (mapping, mixing) == ("alternative-1", "matrix-3x3"):
        for pattern in ("short-dipole", sampled_dipole(), OwnPattern()):
            with pytest.raises(pg.PolgraphError, match=r"3×3.*(?i:alternative.2)"):
                solved(pattern)
        return
    transfer, power = solved("short-dipole")
    assert transfer.shape == (2, 41, 2, 2)
    assert (np.abs(transfer) > 0).all()
    assert power.min() >= 0
    assert ((power.sum(axis=0) > 1e-8) & (power.sum(axis=0) < 1e-2)).all()
    # The expected power takes a pattern that may change with frequency at more places in the band.
    for pattern in (sampled_dipole(), OwnPattern()):
        other_transfer, other_power = solved(pattern)
        np.testing.assert_allclose(other_transfer, transfer, rtol=0, atol=1e-4 * np.abs(transfer).max())
        np.testing.assert_allclose(other_power.sum(axis=0), power.sum(axis=0), rtol=1e-3)
