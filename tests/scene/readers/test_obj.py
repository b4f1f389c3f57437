import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from polgraph.errors import PolgraphError
from polgraph.scene.mesh import Mesh
from polgraph.scene.readers import read_mesh, write_obj
from tests.scene.readers.shapes import FACES, VERTICES, saved

POINTS = "v 0 0 0\nv 1 0 0\nv 0 1 0\n"


def test_negative_indices_count_back_from_where_they_stand(tmp_path):
    text = POINTS + "f -3 -2 -1\nv 0 0 2\nv 1 0 2\nv 0 1 2\nf -3/1 -2//1 -1/1/1\nv 9 9 9\n"
    assert read_mesh(saved(tmp_path, "a.obj", text)).triangles[..., 2].tolist() == [[0] * 3, [2] * 3]


def test_comments_colours_continued_lines_and_loose_edges(tmp_path):
    text = "# from C:\\\nv 0 0 0 1\n\tv 1 0 0 .5 .5 .5\nv 0 \\\n1 0 # top\n"
    text += "vn 0 0 1\nl 1 2\nf 1 2\nf 1 \\\n 2 3 # one"
    assert read_mesh(saved(tmp_path, "a.obj", text)).triangles.tolist() == [[[0, 0, 0], [1, 0, 0], [0, 1, 0]]]


def test_materials_name_parts_and_objects_stand_in(tmp_path):
    face = "f 1 2 3\n"
    text = (
        f"{POINTS}{face}o desk\n{face}g top\n{face}usemtl unused\nusemtl oak #2 50%25\n{face}o chair\n{face}"
    )
    mesh = read_mesh(saved(tmp_path, "a.obj", text))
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
        read_mesh(saved(tmp_path, "a.obj", f"{POINTS}f 1 2 3\n{line}\n"))


def test_commas_beside_points_are_ambiguous(tmp_path):
    with pytest.raises(PolgraphError, match=r"line 2 has a comma.* line 1 has a decimal point"):
        read_mesh(saved(tmp_path, "a.obj", "v 0.5 0 0\nv 1,250 0 0\nv 0 1 0\nf 1 2 3\n"))


@given(st.lists(st.text(st.characters()), min_size=1, max_size=4, unique=True), st.integers(0, 99))
def test_what_is_written_comes_back_bit_for_bit(tmp_path_factory, names, seed):
    random = np.random.default_rng(seed)
    parts = random.permutation(np.arange(len(FACES)) % len(names))
    mesh = Mesh(VERTICES * random.uniform(-2, 2, VERTICES.shape), FACES, parts, tuple(names))
    path = tmp_path_factory.getbasetemp() / "written.obj"
    write_obj(mesh, path)
    back = read_mesh(path, unit="m")
    assert back.vertices.tobytes() == mesh.vertices.tobytes()
    assert (back.faces.tolist(), back.parts.tolist()) == (FACES.tolist(), parts.tolist())
    assert back.part_names == mesh.part_names
