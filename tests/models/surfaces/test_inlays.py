"""The warning about a door or a pane in a wall that has no hole for it, and the furniture that gets none."""

import re
import tomllib

import numpy as np
import pytest

import polgraph as pg
from polgraph.models.surfaces.overlaps import warn_of_overlap
from polgraph.scene.scene import geometry_of
from tests.rooms import finer, h, quad, scrambled, surfaces, wall_at, with_ends

OUTLINE = [(0, 0), (8, 0), (8, 4), (0, 4)]


def floor_plan(openings=()):
    scene = pg.Scene()
    scene.add_floor_plan(height=2.6, outline=OUTLINE, walls=[[(4, 0), (4, 4)]], openings=openings)
    return scene


def room():
    return pg.Scene.room((4, 4, 2.6), material="brick")


def sheet_wall():
    scene = pg.Scene()
    scene.add_mesh(scrambled(finer(wall_at(4, (0, 0), (4, 2.6)), 2)), name="shell", material="plasterboard")
    return scene


def solid_wall():
    scene = pg.Scene()
    scene.add_box((0.2, 4, 2.6), (4, 0, 0), name="shell", material="concrete")
    return scene


# Each has a wall with a face at x = 4, and air in front of it.
BUILDINGS = [floor_plan, room, sheet_wall, solid_wall]


def sandwich(material):
    leaf = {"material": material, "thickness": 0.004}
    return pg.Material(layers=[leaf, {"material": "air", "thickness": 0.016}, leaf])


# The size, the corner and the material of boxes.
INLAYS = {
    "a door that straddles": ((0.04, 0.9, 2.1), (3.98, 1.5, 0), "wood"),
    "a flush door": ((0.04, 0.9, 2.1), (3.96, 1.5, 0), "wood"),
    "a flush steel door": ((0.05, 0.9, 2.1), (3.95, 1.5, 0.01), "metal"),
    "a door that is thicker than its wall": ((0.35, 0.9, 2.1), (3.9, 1.5, 0.01), "wood"),
    "a pane that straddles": ((0.006, 1, 1), (3.997, 1.5, 1), "glass"),
    "a flush pane": ((0.006, 1, 1), (3.994, 1.5, 1), "glass"),
    "flush double glazing": ((0.024, 1, 1), (3.976, 1.5, 1), sandwich("glass")),
    "a box of air": ((0.35, 0.9, 2.1), (3.9, 1.5, 0.01), "air"),
    "a pane 1 mm off": ((0.006, 1, 1), (3.993, 1.5, 1), "glass"),
    "a sunk pane": ((0.006, 1, 1), (4.005, 1.5, 1), "glass"),
    "a hatch": ((0.04, 0.6, 0.6), (3.99, 1.5, 1), pg.Material(permittivity=3)),
}
BOOKCASE = [
    ((0.01, 0.8, 2.0), (3.99, 1, 0), "chipboard"),
    ((0.3, 0.02, 2.0), (3.7, 0.98, 0), "chipboard"),
    ((0.3, 0.02, 2.0), (3.7, 1.8, 0), "chipboard"),
]
FURNITURE = {
    "a cabinet": [((0.5, 0.9, 2.0), (3.5, 1, 0), "metal")],
    "a cabinet pushed 2 cm too far": [((0.5, 0.9, 2.0), (3.52, 1, 0), "wood")],
    "a shallow cabinet": [((0.2, 0.9, 2.0), (3.8, 1, 0), "wood")],
    "a desk": [((0.8, 1.6, 0.75), (3.2, 1, 0), "wood")],
    "a desk top into the wall": [((0.8, 1.6, 0.03), (3.3, 1, 0.72), "glass")],
    "a whiteboard": [((0.02, 2, 1.2), (3.98, 1, 0.9), "metal")],
    "a whiteboard hung 2 mm too deep": [((0.02, 2, 1.2), (3.982, 1, 0.9), "metal")],
    "a hollow pinboard": [((0.024, 2, 1.2), (3.976, 1, 0.9), sandwich("wood"))],
    "a column": [((0.35, 0.35, 2.6), (3.9, 1, 0), "metal")],
    "a pier": [((0.35, 1, 2.6), (3.9, 1, 0), "marble")],
    "a steel beam in the wall": [((0.1, 3, 0.3), (4.01, 0.5, 2.2), "metal")],
    "a door's jamb": [((0.02, 0.4, 2.1), (3.98, 1, 0), "wood")],
    "a lining": [((0.02, 4, 2.6), (3.98, 0, 0), "wood")],
    "an open door": [((0.9, 0.04, 2.1), (3.1, 1, 0), "wood")],
    "a shower screen": [((0.008, 1, 2), (3.2, 1, 0), "glass")],
    "a bookcase": BOOKCASE,
    "a wardrobe with a mirror": [
        ((0.6, 2, 2.3), (3.4, 1, 0), "wood"),
        ((0.004, 0.5, 1.8), (3.396, 1.2, 0.2), "glass"),
    ],
}


def with_boxes(scene, *boxes):
    for size, corner, material in boxes:
        scene.add_box(size, corner, material=material)
    return scene


def warning_of(scene):
    with pytest.warns(pg.PolgraphWarning, match="`openings`") as caught:
        warn_of_overlap(geometry_of(scene))
    assert len(caught) == 1
    return str(caught[0].message)


def assert_no_warning(scene, recwarn):
    warn_of_overlap(geometry_of(scene))
    assert [str(warning.message) for warning in recwarn] == []


@pytest.mark.parametrize("building", BUILDINGS)
@pytest.mark.parametrize("inlay", INLAYS)
def test_a_box_in_an_uncut_wall_gets_a_warning(building, inlay):
    assert "must cross both" in warning_of(with_boxes(building(), INLAYS[inlay]))


@pytest.mark.parametrize("building", BUILDINGS)
@pytest.mark.parametrize("x", [3.999, 4.0, 4.01])
def test_so_does_a_sheet(building, x):
    scene = building()
    scene.add_mesh(finer(wall_at(x, (1, 1), (2, 2)), 4), material="glass")
    assert "glass" in warning_of(scene)


def test_so_does_a_door_as_thick_as_its_wall():
    assert "cut a hole in 'shell'" in warning_of(
        with_boxes(solid_wall(), ((0.2, 0.9, 2.1), (4, 1, 0), "wood"))
    )


def test_so_does_a_door_on_an_upper_storey():
    scene = with_boxes(pg.Scene(), ((0.2, 4, 6), (4, 0, 0), "brick"), ((4, 4, 0.2), (0, 0, 2.8), "concrete"))
    assert "at (4, 1.45, 4.05)" in warning_of(with_boxes(scene, ((0.04, 0.9, 2.1), (3.96, 1, 3), "wood")))


@pytest.mark.parametrize("building", BUILDINGS)
@pytest.mark.parametrize("furniture", FURNITURE)
def test_furniture_gets_none(building, furniture, recwarn):
    warn_of_overlap(geometry_of(with_boxes(building(), *FURNITURE[furniture])))
    # A box that is pushed into a solid wall does share the plane of its underside.
    assert [str(warning.message) for warning in recwarn if "openings" in str(warning.message)] == []


def test_a_name_settles_what_lies_against_a_wall(recwarn):
    mirror = room()
    mirror.add_box((0.004, 0.6, 0.8), (3.996, 1, 1), name="Hall mirror", material="glass")
    assert_no_warning(mirror, recwarn)
    window = room()
    window.add_box((0.004, 0.6, 0.8), (3.996, 1, 1), name="window-2", material=pg.Material(permittivity=6))
    assert "Object 'window-2'" in warning_of(window)


def test_a_door_that_overlaps_only_the_rim_of_its_hole_gets_none(recwarn):
    scene = floor_plan([{"start": (4, 1.5), "stop": (4, 2.4), "top": 2.1}])
    assert_no_warning(with_boxes(scene, ((0.04, 1.0, 2.15), (3.98, 1.45, 0), "wood")), recwarn)


def test_a_cabinet_in_front_of_a_window_gets_none(recwarn):
    scene = floor_plan([{"start": (4, 1.5), "stop": (4, 2.4), "bottom": 1, "top": 2, "material": "glass"}])
    assert_no_warning(with_boxes(scene, ((0.4, 2, 2.3), (3.6, 1, 0), "wood")), recwarn)


def test_the_entry_that_is_offered_cuts_the_hole_in_a_slanted_wall(recwarn):
    def slanted(openings):
        scene = pg.Scene()
        scene.add_floor_plan(height=2.6, outline=[(0, 0), (8, 0), (0, 6)], openings=openings)
        # It stands 2 cm inside the wall from (8, 0) to (0, 6).
        pane = quad((4, 3, 1), (3.2, 3.6, 1), (3.2, 3.6, 2), (4, 3, 2))
        scene.add_mesh(pane, position=(-0.012, -0.016, 0), material="glass")
        return scene

    offered = re.search(r"(\{.*), material = …", warning_of(slanted([])))[1]
    opening = tomllib.loads(f"opening = {offered} }}")["opening"]
    assert np.allclose(sorted([opening["start"], opening["stop"]]), [(3.2, 3.6), (4, 3)])
    assert (opening["bottom"], opening["top"]) == (1, 2)
    assert_no_warning(slanted([opening]), recwarn)


def test_a_run_warns():
    scene = with_ends(with_boxes(floor_plan(), INLAYS["a flush pane"]), rx=(6, 2, 1.2))
    with pytest.warns(pg.PolgraphWarning, match=r"glass at \(4, 2, 1.5\).*floor plan's `openings`"):
        h(surfaces(scene, diffuse=False, specular_order=0))
