"""Concave polygons are cut into triangles that cover them exactly."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from polgraph.scene.readers import read_mesh
from tests.scene.readers.shapes import area


@given(st.lists(st.integers(1, 4), min_size=1, max_size=8), st.integers(0, 99), st.booleans())
def test_a_skyline_is_filled_once_and_keeps_every_corner(heights, seed, is_rotated):
    # Bars of width 1 side by side make a concave polygon with many corners on straight lines.
    bottom = [(x, 0) for x in range(len(heights) + 1)]
    top = [(x + side, height) for x, height in enumerate(heights) for side in (0, 1)]
    ring = list(dict.fromkeys(bottom + top[::-1]))
    points = np.column_stack([ring, np.zeros(len(ring))])
    points = np.roll(points, seed, axis=0)  # to start at any corner
    rotation = Rotation.random(random_state=seed) if is_rotated else Rotation.identity()

    mesh = read_mesh((rotation.apply(points), [range(len(ring))]))

    assert area(mesh) == pytest.approx(sum(heights), rel=1e-12)
    # Every triangle faces the polygon's way. With corners on a unit grid, twice its area is at least 1.
    a, b, c = np.moveaxis(mesh.triangles, 1, 0)
    double_areas = np.cross(b - a, c - a) @ rotation.apply((0, 0, 1))
    assert double_areas.min() > 1 - 1e-12
    # The edges that only one triangle has are exactly those of the polygon.
    edges = Counter(frozenset((face[i - 1], face[i])) for face in mesh.faces.tolist() for i in range(3))
    rim = {frozenset((i, (i + 1) % len(ring))) for i in range(len(ring))}
    assert {edge for edge, count in edges.items() if count == 1} == rim


def test_a_window_joined_to_the_rim_by_a_slit_stays_open():
    wall = [(0, 0, 0), (4, 0, 0), (4, 0, 3), (0, 0, 3)]
    window = [(1, 0, 1), (1, 0, 2), (3, 0, 2), (3, 0, 1)]
    polygon = [0, 1, 2, 3, 0, 4, 5, 6, 7, 4]
    assert area(read_mesh((wall + window, [polygon]))) == 4 * 3 - 2 * 1
