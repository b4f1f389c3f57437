"""Meshes from floor plans, by their areas and volumes."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from polgraph.errors import PolgraphError, PolgraphWarning
from polgraph.scene.floor_plan import floor_plan_mesh
from tests.scene.readers.shapes import PLAN, VOLUME, area, volume


def up_to_rounding(expected):
    return pytest.approx(expected, rel=1e-12)


def square(x, y, side):
    """A closed polyline with its lowest corner at (x, y)."""
    return [(x, y), (x + side, y), (x + side, y + side), (x, y + side), (x, y)]


@pytest.mark.parametrize(
    "outline", [PLAN, PLAN[::-1], [*PLAN, PLAN[0]], [PLAN[0], (3, 2), (3, 2), *PLAN[1:]]]
)
def test_an_l_shaped_room_is_closed_and_faces_inward(outline):
    mesh = floor_plan_mesh(2.5, outline)
    assert mesh.part_names == ("floor", "ceiling", "walls")
    assert [area(mesh, part) for part in mesh.part_names] == up_to_rounding([14, 14, 45])
    assert volume(mesh) == up_to_rounding(-VOLUME)


def test_walls_drawn_twice_stand_once():
    walls = [[(0, 2), (4, 2)], [(1, 2), (0.5, 2)], [(1, 0), (1, 1), (3, 1)], [(0, 0), (4, 0)]]
    mesh = floor_plan_mesh(2, PLAN, walls)
    assert area(mesh, "partitions") == up_to_rounding(2 * (2 + 3))
    assert area(mesh, "walls") == up_to_rounding(2 * 18)


@pytest.mark.parametrize(
    ("walls", "floor_area"),
    [
        (list(pairwise([*PLAN, PLAN[0]])), 14),
        ([[*PLAN, PLAN[0]], [(0, 1), (1, 1)], square(0.5, 3, 1)], 14),
        ([square(0, 0, 2), square(5, 5, 1)], 5),
        ([square(0, 0, 2), square(2, 2, 1)], 5),
        ([square(0, 0, 2), square(1, 1, 2)], 7),
        ([PLAN], 17),
        ([PLAN, square(0.5, 3, 1)], 17),
    ],
    ids=[
        "segments",
        "inner walls",
        "apart",
        "corner to corner",
        "crossing",
        "open",
        "closet in an open room",
    ],
)
def test_the_floor_under_segments(walls, floor_area):
    mesh = floor_plan_mesh(3, walls=walls)
    assert mesh.part_names == ("floor", "ceiling", "partitions")
    assert area(mesh, "floor") == up_to_rounding(floor_area)
    assert area(mesh, "ceiling") == up_to_rounding(floor_area)


@given(st.sets(st.tuples(st.integers(0, 4), st.integers(0, 4)), min_size=1), st.integers(0, 359))
def test_rooms_on_a_turned_grid_agree_with_a_flood_fill(cells, turn_deg):
    cos = np.cos(np.radians(turn_deg))
    sin = np.sin(np.radians(turn_deg))
    rotation = np.array([[cos, sin], [-sin, cos]])
    mesh = floor_plan_mesh(1, walls=[np.array(square(*cell, 1)) @ rotation for cell in cells])

    grid = np.zeros((5, 5), dtype=bool)
    grid[tuple(np.transpose(list(cells)))] = True
    sides = {frozenset(side) for cell in cells for side in pairwise(square(*cell, 1))}
    assert area(mesh, "floor") == up_to_rounding(ndimage.binary_fill_holes(grid).sum())
    assert area(mesh, "partitions") == up_to_rounding(len(sides))


def test_a_wall_outside_the_outline_is_reported():
    with pytest.warns(PolgraphWarning, match=r"\[2.0, 3.0\] to \[3.0, 3.0\] lies outside"):
        floor_plan_mesh(3, PLAN, [[(1, 3), (3, 3)]])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((3, [(0, 0), (2, 2), (2, 0), (0, 2)]), r"itself at \(1, 1\)"),
        ((3, [(0, 0), (4, 0), (4, 2), (2, 0), (0, 2)]), r"itself at \(2, 0\)"),
        ((3, [(0, 0), (1, 0), (2, 0)]), "itself"),
        ((3, [(0, 0), (1, 0), (0, 0)]), "itself"),
        ((3, [(0, 0, 0), (1, 0, 0), (0, 1, 0)]), r"points \(x, y\)"),
        ((3, np.multiply(PLAN, 1000)), "divide millimetres"),
        ((3, [(0, 0), (1, np.nan), (0, 1)]), "finite"),
        ((0, PLAN), "height"),
        ((2500, PLAN), "height in metres"),
        ((250, np.multiply(PLAN, 100)), "height in metres"),
        ((3,), "neither"),
        ((3, PLAN, 5), "must list segments"),
        ((3, PLAN, [(1, 0), (1, 1)]), r"walls\[0\]"),
        ((3, PLAN, [[(1, 1), (1, 1)]]), "different points"),
        ((3, None, [[(0, 0), (1, 1)]]), "one line"),
    ],
)
def test_bad_plans(arguments, message):
    with pytest.raises(PolgraphError, match=message):
        floor_plan_mesh(*arguments)


@pytest.mark.parametrize(
    ("arguments", "key"),
    [
        ((0, PLAN), "height"),
        ((3, [(0, 0), (2, 2), (2, 0), (0, 2)]), "outline"),
        ((3, [(0, 0), (1, 0)]), "outline"),
        ((3, PLAN, 5), "walls"),
        ((3, PLAN, [[(1, 1), (1, np.nan)]]), "walls"),
    ],
)
def test_an_error_names_the_key_at_fault(arguments, key):
    with pytest.raises(PolgraphError) as raised:
        floor_plan_mesh(*arguments)
    assert raised.value.key == key
