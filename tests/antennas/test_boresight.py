"""Turning a sampled pattern's beam onto +x, so that a tilt slants its polarization."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import polgraph as pg
from polgraph.io.patterns import save_pattern
from polgraph.polarization import basis, direction
from tests.rooms import ONE, h, random, room

THETA = np.arange(0, 181, 5)
PHI = np.arange(0, 360, 5)
AXES = {
    "x": (1, 0, 0),
    "-x": (-1, 0, 0),
    "y": (0, 1, 0),
    "-y": (0, -1, 0),
    "z": (0, 0, 1),
    "-z": (0, 0, -1),
}
HUYGENS_DIRECTIVITY = 3


def huygens_source(beam_axis="z", **options):
    """An electric and a magnetic dipole at right angles, which radiate to one side much as a patch does."""
    beam = AXES[beam_axis]
    electric = np.roll(np.abs(beam), 1)
    magnetic = np.cross(beam, electric)
    outward = direction(np.radians(THETA)[:, None], np.radians(PHI))
    field = np.cross(np.cross(outward, electric), outward) + np.cross(magnetic, outward)
    e_theta, e_phi = np.einsum("tpx,tpxi->itp", field, basis(outward))
    return pg.SampledPattern(THETA, PHI, e_theta, e_phi, quantity=None, **options)


@pytest.mark.parametrize("axis", AXES)
def test_a_boresight_goes_onto_x_and_tilts_then_cross(axis):
    pair = pg.dipoles((45, -45), huygens_source(axis, boresight=axis))
    first, second = (antenna.field((1, 0, 0), 1e9) for antenna in pair)
    assert np.vdot(first, first) == pytest.approx(HUYGENS_DIRECTIVITY, rel=3e-4)
    assert abs(np.vdot(first, second)) < 1e-13


@pytest.mark.parametrize("axis", ["z", "-y"])
def test_a_pair_that_is_not_crossed_gets_a_warning(axis):
    with pytest.warns(pg.PolgraphWarning, match=f'boresight = "{axis}"'):
        room(pg.dipoles((45, -45), huygens_source(axis)))


def test_a_boresight_is_a_file_option_and_is_saved(tmp_path):
    save_pattern(huygens_source(), tmp_path / "patch.npz")
    aimed = pg.load_pattern(tmp_path / "patch.npz", boresight="+z")
    assert aimed == huygens_source(boresight="z")
    assert aimed != huygens_source()
    simulation = random(room(pg.dipoles((45, -45), aimed)), ONE)
    pg.save(simulation, tmp_path / "scene.toml")
    assert_array_equal(h(pg.load(tmp_path / "scene.toml")), h(simulation))
