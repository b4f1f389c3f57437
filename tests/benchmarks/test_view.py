"""A floor of 10,000 tiles, from a fresh scene to a picture: cutting, solving and drawing."""

import numpy as np
import pytest

import polgraph as pg
from polgraph.viz.view3d.backends import opengl
from tests.benchmarks.scenes import office_floor
from tests.benchmarks.timing import best


@pytest.mark.parametrize("suffix", [".png", ".html"])
def test_ten_thousand_tiles_are_drawn_in_under_ten_seconds(suffix, tmp_path):
    if suffix == ".png" and not opengl.has_opengl():
        pytest.skip("no OpenGL")

    def work():
        view = pg.view(office_floor(), off_screen=True)
        view.save(tmp_path / f"floor{suffix}")
        return view

    seconds, view = best(work, repeats=1)
    drawn = np.unique(
        [n for name in ("tiles", "tiles on partitions") for n in view.actors[name].mapper.dataset["node"]]
    )
    print(f"\n{len(drawn):,} tiles as {suffix}: {seconds:.1f} s", end=" ")
    assert len(drawn) >= 10_000
    assert seconds < 10
