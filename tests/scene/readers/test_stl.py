"""STL files, as careful and careless programs write them."""

import pytest

from polgraph.errors import PolgraphError
from polgraph.scene.readers import read_mesh
from tests.scene.readers import shapes
from tests.scene.readers.shapes import assert_is_room, write_file


def test_solids_name_the_parts(tmp_path):
    text = shapes.stl_text("itu_brick") + shapes.stl_text("vertex of a solid")
    mesh = read_mesh(write_file(tmp_path, "a.stl", text))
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
    assert_is_room(read_mesh(write_file(tmp_path, "a.stl", data)))


def test_a_facet_without_its_third_vertex(tmp_path):
    with pytest.raises(PolgraphError, match="line 7 is not whole"):
        read_mesh(write_file(tmp_path, "a.stl", shapes.stl_text().replace("vertex", "", 1)))
