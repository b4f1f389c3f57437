from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from polgraph.scene.readers import read_mesh
from tests.scene.readers.shapes import area


@given(st.lists(st.integers(1, 4), min_size=1, max_size=8), st.integers(0, 99), st.booleans())
def test_a_skyline_is_filled_once_and_keeps_every_corner(heights, seed, turned):
    top = [(x + side, height) for x, height in enumerate(heights) for side in (0, 1)]
    ring = list(dict.fromkeys([(x, 0) for x in range(len(heights) + 1)] + top[::-1]))
    points = np.roll(np.column_stack([ring, np.zeros(len(ring))]), seed, axis=0)
    rotation = Rotation.random(random_state=seed) if turned else Rotation.identity()
    mesh = read_mesh((rotation.apply(points), [range(len(ring))]))
    assert area(mesh) == pytest.approx(sum(heights))
    a, b, c = np.moveaxis(mesh.triangles, 1, 0)
    assert (np.cross(b - a, c - a) @ rotation.apply((0, 0, 1)) > 1e-9).all()
    edges = Counter(frozenset((face[i - 1], face[i])) for face in mesh.faces.tolist() for i in range(3))
    rim = {frozenset((i, (i + 1) % len(ring))) for i in range(len(ring))}
    assert {edge for edge, count in edges.items() if count == 1} == rim


def test_a_window_joined_to_the_rim_by_a_slit_stays_open():
    points = [(0, 0, 0), (4, 0, 0), (4, 0, 3), (0, 0, 3), (1, 0, 1), (1, 0, 2), (3, 0, 2), (3, 0, 1)]
    assert area(read_mesh((points, [[0, 1, 2, 3, 0, 4, 5, 6, 7, 4]]))) == pytest.approx(10)
