import pytest

from polgraph.errors import PolgraphError
from polgraph.scene.readers import read_mesh
from tests.scene.readers import shapes
from tests.scene.readers.shapes import area, assert_room, saved


def test_solids_name_the_parts(tmp_path):
    mesh = read_mesh(
        saved(tmp_path, "a.stl", shapes.stl_text("itu_brick") + shapes.stl_text("vertex of a solid"))
    )
    assert mesh.part_names == ("itu_brick", "vertex of a solid")
    assert mesh.parts.tolist() == [0] * 20 + [1] * 20


@pytest.mark.parametrize(
    "data",
    [
        shapes.stl_binary(b"", count=0),
        shapes.stl_binary(b"solid vertex") + b"\r\n",
        shapes.stl_text().replace("\n", " "),
        shapes.stl_text().replace("end", "end "),
    ],
    ids=["uncounted", "padded", "one line", "spaced"],
)
def test_stl_from_careless_writers(tmp_path, data):
    assert_room(read_mesh(saved(tmp_path, "a.stl", data)))


def test_a_facet_without_its_third_vertex(tmp_path):
    with pytest.raises(PolgraphError, match="line 7 is not whole"):
        read_mesh(saved(tmp_path, "a.stl", shapes.stl_text().replace("vertex", "", 1)))


@pytest.mark.parametrize("form", ["binary_little_endian", "binary_big_endian"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_binary_body_that_starts_with_a_line_feed(tmp_path, form, newline):
    assert_room(read_mesh(saved(tmp_path, "a.ply", shapes.ply(form, newline=newline))))


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)])
def test_mixed_polygons_whose_first_row_is_the_longest_or_the_shortest(tmp_path, order):
    assert_room(read_mesh(saved(tmp_path, "a.ply", shapes.ply("binary_big_endian", shapes.POLYGONS[order]))))


def test_triangle_strips(tmp_path):
    text = (
        "ply\nformat ascii 1.0\nelement vertex 6\nproperty float x\nproperty float y\nproperty float z\n"
        "element tristrips 1\nproperty list int int vertex_indices\nend_header\n"
        "0 0 0\n0 1 0\n1 0 0\n1 1 0\n3 0 0\n3 1 0\n9 0 1 2 3 -1 2 3 4 5\n"
    )
    assert area(read_mesh(saved(tmp_path, "a.ply", text))) == 3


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
def test_bad_ply(tmp_path, old, new, message):
    with pytest.raises(PolgraphError, match=message):
        read_mesh(saved(tmp_path, "a.ply", shapes.ply().replace(old, new)))
