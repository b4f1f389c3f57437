import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import polgraph as pg
from polgraph.scene.materials import permittivity
from polgraph.scene.slab import CROSS_FACE, CROSS_SHEET, REFLECT, slab_coefficients
from tests.rooms import C, Lossy

cosines, thicknesses = st.floats(0.01, 1), st.floats(0.001, 0.5)


def test_concrete_and_a_frequency_dependent_ground():
    assert pg.Material("concrete").relative_permittivity(1e9) == pytest.approx(5.24 - 0.8305j, abs=1e-4)
    assert pg.Material("itu_Wet_Ground").relative_permittivity(5e9).real == pytest.approx(30 * 5**-0.4)


def test_a_frequency_out_of_range_names_both_and_the_remedy():
    with pytest.raises(
        pg.PolgraphError, match=r"'brick' is known from 1 to 40 GHz, not at 60 GHz.*permittivity="
    ):
        pg.Material("brick").relative_permittivity([2e9, 60e9])


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"itu": "wood", "permittivity": 2},
        {"conductivity": 1},
        {"permittivity": 0.5},
        {"itu": "wood", "scattering": 2},
    ],
)
def test_bad_materials(arguments):
    with pytest.raises(pg.PolgraphError, match=r"permittivity|scattering"):
        pg.Material(**arguments)


def test_the_other_time_convention_is_caught():
    with pytest.raises(pg.PolgraphError, match="amplifies"):
        permittivity(Lossy(-1.0), np.array([1e9]))


@given(st.floats(1, 30), cosines, thicknesses)
def test_a_lossless_slab_keeps_all_power(epsilon, cosine, thickness):
    reflected, passed = (
        np.array(slab_coefficients(kind, epsilon + 0j, cosine, thickness, 3e9))
        for kind in (REFLECT, CROSS_SHEET)
    )
    assert np.abs(reflected) ** 2 + np.abs(passed) ** 2 == pytest.approx([1, 1])


@given(st.floats(0, 3), cosines, thicknesses)
def test_the_slab_agrees_with_a_transmission_line(loss, cosine, thickness):
    epsilon = 4 - 1j * loss
    w = np.sqrt(epsilon - 1 + cosine**2)
    q, found = (
        2 * np.pi * thickness * w * 1e9 / C,
        slab_coefficients(CROSS_SHEET, epsilon, cosine, thickness, 1e9),
    )
    for ratio, passed in zip((w / cosine, w / (epsilon * cosine)), found, strict=True):
        assert passed == pytest.approx(1 / (np.cos(q) + 0.5j * (ratio + 1 / ratio) * np.sin(q)))
    assert np.array(slab_coefficients(CROSS_FACE, epsilon, cosine, thickness, 1e9)) ** 2 == pytest.approx(
        np.array(found)
    )
