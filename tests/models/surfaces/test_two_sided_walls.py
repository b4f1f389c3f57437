"""Each side of an asymmetric wall scatters as its own layers do."""

import pytest

import polgraph as pg
from tests.models.surfaces.test_layers import BAND, stack
from tests.rooms import h, surfaces, with_ends


@pytest.mark.parametrize("is_inside_out", [False, True])
@pytest.mark.parametrize("outer_layer", [("ceiling_board", 30.0), ("absorber", 0.1)])
def test_what_is_behind_thick_concrete_does_not_show_in_the_whole_model(outer_layer, is_inside_out):
    box = pg.Scene.room((5, 4, 2.5)).objects["room"].mesh
    mesh = (box.vertices, box.faces[:, ::-1] if is_inside_out else box.faces)
    layers = [("concrete", 30.0), outer_layer]

    def transfer(material):
        scene = pg.Scene()
        scene.add_mesh(mesh, material=material, solid=False)
        return h(surfaces(with_ends(scene), BAND, rays=500, tile_size=2.0, clutter=0.2), seed=1)

    backed = stack(layers[::-1] if is_inside_out else layers, scattering=0.4)
    assert transfer(backed) == pytest.approx(transfer(pg.Material("concrete", thickness=30)), rel=1e-7)
