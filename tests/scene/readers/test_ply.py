"""PLY files. Among them are the valid files that trimesh gets wrong: mixed polygons and strips."""

import pytest

from polgraph.errors import PolgraphError
from polgraph.scene.readers import read_mesh
from tests.scene.readers import shapes
from tests.scene.readers.shapes import area, assert_is_room, write_file


@pytest.mark.parametrize("form", ["binary_little_endian", "binary_big_endian"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_binary_body_that_starts_with_a_line_feed(tmp_path, form, newline):
    assert_is_room(read_mesh(write_file(tmp_path, "a.ply", shapes.ply(form, newline=newline))))


@pytest.mark.parametrize("polygons", [shapes.POLYGONS, shapes.POLYGONS[::-1]])
def test_mixed_polygons_whose_first_row_is_the_longest_or_the_shortest(tmp_path, polygons):
    assert_is_room(read_mesh(write_file(tmp_path, "a.ply", shapes.ply("binary_big_endian", polygons))))


def test_triangle_strips_end_at_minus_one(tmp_path):
    text = (
        "ply\nformat ascii 1.0\nelement vertex 6\nproperty float x\nproperty float y\nproperty float z\n"
        "element tristrips 1\nproperty list int int vertex_indices\nend_header\n"
        "0 0 0\n0 1 0\n1 0 0\n1 1 0\n3 0 0\n3 1 0\n9 0 1 2 3 -1 2 3 4 5\n"
    )
    assert area(read_mesh(write_file(tmp_path, "a.ply", text))) == 3


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"face 8", b"face 7", "more data"),
        (b"face 8", b"face 4000000000", "over the limit"),
        (b"vertex 12", b"vertex 4000000000000", "cut short"),
        (b"float z", b"quad z", "line 8 of its header"),
        (b"float z", b"float w", "x, y and z"),
        (b"vertex_index", b"corners", "vertex_indices"),
        (b"end_header\n10", b"end_header\nten", "line 19 is 'ten'"),
        (b"ascii", b"packed", "no PLY format"),
    ],
)
def test_a_bad_file_is_refused_with_its_reason(tmp_path, old, new, message):
    with pytest.raises(PolgraphError, match=message):
        read_mesh(write_file(tmp_path, "a.ply", shapes.ply().replace(old, new)))
