"""Which of ITU's rows a simulation uses, and extrapolating all materials at once."""

import numpy as np
import pytest

import polgraph as pg
from tests.rooms import h, room, surfaces


class WideRow:
    """Plasterboard from 100 to 400 GHz."""

    thickness = 0.025

    def relative_permittivity(self, frequencies):
        ghz = frequencies / 1e9
        return 2.65 - 17.9751j * 0.0002 * ghz**0.598


def test_a_band_takes_the_row_that_holds_all_of_it():
    # The centre is in the row from 110 to 330 GHz too, which comes first.
    band = pg.Band(100e9, 125e9, points=4)
    named, own = (
        h(surfaces(room(material=wall), band, diffuse=False)) for wall in ("plasterboard", WideRow())
    )
    assert named == pytest.approx(own, rel=1e-5)


def test_the_model_extrapolates_every_material(tmp_path):
    band = pg.Band(868e6)
    by_model = surfaces(room(material="brick"), band, diffuse=False, extrapolate=True)
    by_material = surfaces(room(material=pg.Material("brick", extrapolate=True)), band, diffuse=False)
    pg.save(by_model, tmp_path / "scene.toml")
    assert np.array_equal(h(pg.load(tmp_path / "scene.toml")), h(by_material))
