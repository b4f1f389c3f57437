"""Materials, and the slab's coefficients against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import polgraph as pg
from polgraph.scene.material_ranges import for_band
from polgraph.scene.materials import permittivity
from polgraph.scene.slab import CROSS_FACE, CROSS_SHEET, REFLECT, slab_coefficients
from tests.rooms import C, Lossy, h, room, surfaces

COSINES = st.floats(0.01, 1)
THICKNESSES = st.floats(0.001, 0.5)


def test_concrete_and_a_frequency_dependent_ground():
    assert pg.Material("concrete").relative_permittivity(1e9) == pytest.approx(5.24 - 0.8305j, abs=1e-4)
    assert pg.Material("itu_Wet_Ground").relative_permittivity(5e9).real == pytest.approx(
        30 * 5**-0.4, rel=1e-12
    )


def test_a_frequency_out_of_range_names_both_and_the_remedy():
    with pytest.raises(
        pg.PolgraphError,
        match=r"'brick' is known from 1 to 40 GHz and 110 to 330 GHz, not at 60 GHz.*permittivity=",
    ):
        pg.Material("brick").relative_permittivity([2e9, 60e9])


@pytest.mark.parametrize(
    ("arguments", "message", "key"),
    [
        ({}, "Give either itu, or permittivity", "itu"),
        ({"itu": "wood", "permittivity": 2}, "Give either itu, or permittivity", "itu"),
        ({"conductivity": 1}, "Give either itu, or permittivity", "conductivity"),
        ({"permittivity": 0.5}, "permittivity is 0.5", "permittivity"),
        ({"itu": "wood", "scattering": 2}, "scattering is 2", "scattering"),
        ({"itu": "wood", "thickness": 0}, "thickness in metres is 0", "thickness"),
        ({"itu": "wood", "clutter": 1}, "clutter is 1", "clutter"),
    ],
)
def test_a_bad_material_is_refused_with_the_key_at_fault(arguments, message, key):
    with pytest.raises(pg.PolgraphError, match=message) as raised:
        pg.Material(**arguments)
    assert raised.value.key == key


def test_the_other_time_convention_is_caught():
    with pytest.raises(pg.PolgraphError, match="amplifies"):
        permittivity(Lossy(-1.0), np.array([1e9]))


@given(st.floats(1, 30), COSINES, THICKNESSES)
def test_a_lossless_slab_keeps_all_power(epsilon, cosine, thickness):
    reflection = slab_coefficients(REFLECT, epsilon + 0j, cosine, thickness, 3e9)
    transmission = slab_coefficients(CROSS_SHEET, epsilon + 0j, cosine, thickness, 3e9)
    assert np.abs(reflection) ** 2 + np.abs(transmission) ** 2 == pytest.approx([1, 1], rel=1e-10)


@given(st.floats(0, 3), COSINES, THICKNESSES)
def test_the_slab_agrees_with_a_transmission_line(loss, cosine, thickness):
    epsilon = 4 - 1j * loss
    w = np.sqrt(epsilon - 1 + cosine**2)
    electrical_length = 2 * np.pi * thickness * w * 1e9 / C
    # The line's wave impedance over that of air for TM, and the inverse for TE.
    te_ratio = w / cosine
    tm_ratio = w / (epsilon * cosine)
    ratio = np.array([te_ratio, tm_ratio])
    expected = 1 / (np.cos(electrical_length) + 0.5j * (ratio + 1 / ratio) * np.sin(electrical_length))

    through_sheet = np.array(slab_coefficients(CROSS_SHEET, epsilon, cosine, thickness, 1e9))
    through_face = np.array(slab_coefficients(CROSS_FACE, epsilon, cosine, thickness, 1e9))
    assert through_sheet == pytest.approx(expected, rel=1e-10, abs=0)
    assert through_face**2 == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize(
    ("name", "ghz", "a", "c", "d"),
    [
        ("concrete", 140, 5.17, 0.0145, 1.09),
        ("plasterboard", 100, 2.73, 0.0085, 0.9395),
        ("plasterboard", 105, 2.65, 0.0002, 1.598),
        ("plasterboard", 140, 2.56, 0.0001, 1.7799),
        ("glass", 140, 6.5767, 0.0012, 1.4697),
        ("glass", 300, 5.79, 0.0004, 1.658),
        ("clear_acrylic", 300, 2.58, 0.0001, 1.6524),
        ("asphalt_concrete", 28, 4.83, 0.0108, 1.3969),
    ],
)
def test_the_first_row_that_holds_a_frequency_counts(name, ghz, a, c, d):
    expected = a - 17.975j * c * ghz**d / ghz
    assert pg.Material(name).relative_permittivity(ghz * 1e9) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("ghz", "a", "c", "d"),
    [(0.868, 3.91, 0.0238, 0.16), (60, 3.91, 0.0238, 0.16), (100, 4.15, 0.0006, 1.5712)],
)
def test_extrapolation_continues_the_nearest_row(ghz, a, c, d):
    brick = pg.Material("brick", extrapolate=True)
    assert brick.relative_permittivity(ghz * 1e9) == pytest.approx(a - 17.975j * c * ghz**d / ghz, rel=1e-5)


def test_a_band_keeps_to_one_row():
    band = pg.Band(100e9, 125e9, points=26)
    assert (permittivity(for_band(pg.Material("plasterboard"), band), band.frequencies).real == 2.65).all()
    with pytest.raises(pg.PolgraphError, match="none holds the whole band"):
        h(surfaces(room(material="plasterboard"), pg.Band(95e9, 105e9, points=3), diffuse=False))


def test_a_layered_material_is_a_value():
    pane = {"material": "glass", "thickness": 0.004}
    window = pg.Material(layers=[pane, {"material": "air", "thickness": 0.016}, pane])
    assert len({window, pg.Material(layers=window.layers), pg.Material(layers=[{"material": window}])}) == 1
    assert window != pg.Material(layers=[pane])
    with pytest.raises(pg.PolgraphError, match="no one permittivity"):
        window.relative_permittivity(1e9)


@pytest.mark.parametrize(
    "layers",
    [
        [],
        "wood",
        ["wood"],
        [{}],
        [{"thickness": 1}],
        [{"material": 3, "thickness": 1}],
        [{"material": "air", "thickness": 1}] * 101,
    ],
)
def test_bad_layers_are_refused(layers):
    with pytest.raises(pg.PolgraphError) as raised:
        pg.Material(layers=layers)
    assert raised.value.key == "layers"
