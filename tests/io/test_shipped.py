import numpy as np
import pytest

import polgraph as pg
from polgraph.io.shipped import description, shipped_scenes


@pytest.mark.slow
@pytest.mark.parametrize("name", shipped_scenes())
def test_each_runs_with_no_warning(name):
    # One frequency, since a whole band of tiles takes seconds.
    band = pg.load(name).band
    simulation = pg.load(name, set={"band": {"start": band.centre}})
    assert -100 < 10 * np.log10(simulation.run().path_gain().mean()) < -40
    assert description(shipped_scenes()[name]).endswith(".")


def test_the_paper_is_the_case(cases):
    assert shipped_scenes()["adeogun-2018"].read_text("utf-8") == (cases / "adeogun-2018.toml").read_text(
        "utf-8"
    )
