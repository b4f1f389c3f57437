import numpy as np
import pytest

import polgraph as pg
from polgraph.antennas.sampled import BORESIGHTS
from polgraph.io.patterns import save_pattern
from polgraph.polarization import basis, direction
from tests.rooms import ONE, h, random, room

THETA, PHI = np.arange(0, 181, 5), np.arange(0, 360, 5)


def patch(axis=(0, 0, 1), **options):
    """A Huygens source with its beam along `axis`."""
    k, electric = direction(np.radians(THETA)[:, None], np.radians(PHI)), np.roll(np.abs(axis), 1)
    field = np.cross(np.cross(k, electric), k) + np.cross(np.cross(axis, electric), k)
    parts = np.einsum("tpx,tpxi->itp", field, basis(k))
    return pg.SampledPattern(THETA, PHI, *parts, quantity=None, **options)


@pytest.mark.parametrize("name", BORESIGHTS)
def test_a_boresight_goes_onto_x_and_tilts_then_cross(name):
    axis = np.eye(3)["xyz".index(name[-1])] * (-1 if "-" in name else 1)
    first, second = (
        each.field((1, 0, 0), 1e9) for each in pg.dipoles((45, -45), patch(axis, boresight=name))
    )
    assert np.vdot(first, first) == pytest.approx(3, rel=1e-3)
    assert abs(np.vdot(first, second)) < 1e-9


def test_a_pair_that_is_not_crossed_gets_a_warning():
    with pytest.warns(pg.PolgraphWarning, match='boresight = "z"'):
        room(pg.dipoles((45, -45), patch()))


def test_a_boresight_is_a_file_option_and_is_saved(tmp_path):
    save_pattern(patch(), tmp_path / "patch.npz")
    aimed = pg.load_pattern(tmp_path / "patch.npz", boresight="+z")
    assert aimed == patch(boresight="z") != patch()
    simulation = random(room(pg.dipoles((45, -45), aimed)), ONE)
    pg.save(simulation, tmp_path / "scene.toml")
    assert np.array_equal(h(pg.load(tmp_path / "scene.toml")), h(simulation))
