"""A solid counts as a slab no thicker than its faces' `max_depth`."""

import numpy as np
import pytest

import polgraph as pg
from polgraph.models.surfaces.specular.exact_paths import Candidates, trace_exactly
from polgraph.models.surfaces.walls import walls_of
from polgraph.scene.scene import geometry_of
from polgraph.scene.slab import CROSS_FACE
from tests.models.surfaces.test_layers import rays_from

WEST = np.array([-1.0, 0.9, 1.1])
EAST = np.array([2.0, 1.3, 1.2])


def walls_with_wardrobe(wardrobe, max_depth, wall=None):
    """A block 0.6 m deep with this `max_depth`, and perhaps a wall of 0.2 m that it stands against."""
    scene = pg.Scene()
    scene.add_box((0.6, 2, 1.8), (0, 0, 0), material=wardrobe)
    if wall:
        scene.add_box((0.2, 4, 3), (0.6, -1, 0), material=wall)
    geometry = geometry_of(scene)
    faces = geometry.faces._replace(max_depth=np.where(geometry.faces.owner == 0, max_depth, np.inf))
    return walls_of(geometry.with_faces(faces), 3e9, 0.0)


def exact_thicknesses(walls, start, end):
    direct = Candidates(target=np.zeros(1, int), sequence=np.zeros((1, 0), int), amplitude=np.ones(1))
    return trace_exactly(walls, start[None], 0, end[None], direct).meetings_in_order()["thickness"]


def sampled_thicknesses(walls, start, end):
    trails = rays_from(walls, start, (end - start) / np.linalg.norm(end - start))
    straight = trails.legs[trails.legs["bounces"] == 0]
    leg = straight[straight["count"].argmax()]
    meetings = trails.meetings[leg["first"] : leg["first"] + leg["count"]]
    assert (meetings["kind"] == CROSS_FACE).all()
    return meetings["thickness"]


@pytest.mark.parametrize("thicknesses", [exact_thicknesses, sampled_thicknesses])
@pytest.mark.parametrize(
    ("wardrobe", "max_depth", "wall", "expected"),
    [
        ("wood", 0.04, None, [0.04, 0.04]),
        ("wood", 0.7, None, [0.6, 0.6]),
        (pg.Material("wood", thickness=0.1), 0.04, None, [0.1, 0.1]),
        ("wood", 0.04, "brick", [0.04, 0.04, 0.2, 0.2]),
    ],
)
def test_a_passage_is_limited_alike_both_ways(thicknesses, wardrobe, max_depth, wall, expected):
    walls = walls_with_wardrobe(wardrobe, max_depth, wall)
    assert thicknesses(walls, WEST, EAST) == pytest.approx(expected, rel=1e-6)
    assert thicknesses(walls, EAST, WEST) == pytest.approx(expected[::-1], rel=1e-6)


@pytest.mark.parametrize(
    ("wardrobe", "expected"), [("wood", 0.04), (pg.Material("wood", thickness=0.1), 0.1)]
)
def test_a_face_reflects_as_the_limited_slab(wardrobe, expected):
    walls = walls_with_wardrobe(wardrobe, 0.04)
    assert walls.thickness[walls.slab_of_face] == pytest.approx(np.full(12, expected))
