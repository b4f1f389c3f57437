"""OBJ files. Among them are the valid files that trimesh gets wrong: negative numbers and tabs."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from polgraph.errors import PolgraphError
from polgraph.scene.mesh import Mesh
from polgraph.scene.readers import read_mesh, write_obj
from tests.scene.readers.shapes import FACES, VERTICES, write_file

THREE_VERTICES = "v 0 0 0\nv 1 0 0\nv 0 1 0\n"


def test_negative_indices_count_back_from_where_they_stand(tmp_path):
    text = THREE_VERTICES + "f -3 -2 -1\nv 0 0 2\nv 1 0 2\nv 0 1 2\nf -3/1 -2//1 -1/1/1\nv 9 9 9\n"
    assert read_mesh(write_file(tmp_path, "a.obj", text)).triangles[..., 2].tolist() == [[0] * 3, [2] * 3]


def test_tabs_may_separate_the_values(tmp_path):
    text = (THREE_VERTICES + "f 1 2 3\n").replace(" ", "\t")
    assert read_mesh(write_file(tmp_path, "a.obj", text)).faces.tolist() == [[0, 1, 2]]


def test_comments_colours_continued_lines_and_loose_edges(tmp_path):
    lines = [
        "# from C:\\",  # A comment does not continue.
        "v 0 0 0 1",
        "\tv 1 0 0 .5 .5 .5",
        "v 0 \\",
        "1 0 # top",
        "vn 0 0 1",
        "l 1 2",
        "f 1 2",
        "f 1 \\",
        " 2 3 # one",
    ]
    mesh = read_mesh(write_file(tmp_path, "a.obj", "\n".join(lines)))
    assert mesh.triangles.tolist() == [[[0, 0, 0], [1, 0, 0], [0, 1, 0]]]


def test_parts_are_named_by_material_or_else_by_object(tmp_path):
    names_before_each_face = ["", "o desk", "g top", "usemtl unused\nusemtl oak #2 50%25", "o chair"]
    text = THREE_VERTICES + "".join(f"{names}\nf 1 2 3\n" for names in names_before_each_face)
    mesh = read_mesh(write_file(tmp_path, "a.obj", text))
    assert mesh.part_names == ("", "desk", "top", "oak #2 50%25")
    assert mesh.parts.tolist() == [0, 1, 2, 3, 3]


@pytest.mark.parametrize(
    "line",
    [
        "f 1 2 4",
        "f 0 1 2",
        "f -4 1 2",
        "f 1 2 x",
        "f",
        "v 1 2",
        "v 1 nan 2",
        "v 1,2,3",
        "v;1;2;3",
        "surf 0 1",
    ],
)
def test_a_bad_line_is_named(tmp_path, line):
    with pytest.raises(PolgraphError, match=r"a\.obj.*line 5 "):
        read_mesh(write_file(tmp_path, "a.obj", f"{THREE_VERTICES}f 1 2 3\n{line}\n"))


def test_commas_beside_points_are_ambiguous(tmp_path):
    with pytest.raises(PolgraphError, match=r"line 2 has a comma.* line 1 has a decimal point"):
        read_mesh(write_file(tmp_path, "a.obj", "v 0.5 0 0\nv 1,250 0 0\nv 0 1 0\nf 1 2 3\n"))


@given(st.lists(st.text(st.characters()), min_size=1, max_size=4, unique=True), st.integers(0, 99))
def test_what_is_written_comes_back_bit_for_bit(tmp_path_factory, names, seed):
    rng = np.random.default_rng(seed)
    parts = rng.permutation(np.arange(len(FACES)) % len(names))
    mesh = Mesh(VERTICES * rng.uniform(-2, 2, VERTICES.shape), FACES, parts, tuple(names))
    path = tmp_path_factory.getbasetemp() / "written.obj"
    write_obj(mesh, path)
    loaded = read_mesh(path, unit="m")
    assert loaded.vertices.tobytes() == mesh.vertices.tobytes()
    assert loaded.faces.tolist() == FACES.tolist()
    assert loaded.parts.tolist() == parts.tolist()
    assert loaded.part_names == mesh.part_names
