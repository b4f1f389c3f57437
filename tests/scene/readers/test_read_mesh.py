"""What holds for every format and source: detection, encodings, damage, limits, units and the up axis."""

import json
import re
import warnings

import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st

from polgraph._util import limits
from polgraph.errors import PolgraphError, PolgraphWarning
from polgraph.scene.readers import describe_mesh, is_mesh_file, read_mesh
from tests.scene.readers import shapes
from tests.scene.readers.shapes import (
    ALL_FILES,
    FACES,
    TEXT_FILES,
    VERTICES,
    area,
    assert_is_room,
    volume,
    write_file,
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A folder with room.ply, which the Mitsuba scene needs."""
    return write_file(tmp_path_factory.mktemp("meshes"), "room.ply", shapes.ply()).parent


@pytest.mark.parametrize("name", ALL_FILES)
@pytest.mark.parametrize("rename", [str, str.upper, lambda name: name + ".txt"])
def test_every_format_gives_the_room_whatever_its_suffix(folder, name, rename):
    path = write_file(folder, rename(name), ALL_FILES[name])
    assert is_mesh_file(path)
    assert_is_room(read_mesh(path))


@pytest.mark.parametrize("name", TEXT_FILES)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r", " \n\n"])
def test_text_as_people_save_it(folder, name, encoding, newline):
    clean = read_mesh(write_file(folder, name, TEXT_FILES[name]))
    mesh = read_mesh(write_file(folder, name, TEXT_FILES[name].replace("\n", newline).encode(encoding)))
    assert np.array_equal(mesh.triangles, clean.triangles)
    assert mesh.part_names == clean.part_names


@pytest.mark.parametrize("name", ["a.obj", "a.stl", "a.ply"])
def test_capitals_and_decimal_commas(folder, name):
    assert_is_room(
        read_mesh(write_file(folder, name, re.sub(r"(\d)\.(\d)", r"\1,\2", TEXT_FILES[name]).upper()))
    )


@pytest.mark.parametrize("name", ALL_FILES)
@settings(max_examples=60)
@given(data=st.data())
def test_cut_and_garbled_files_raise_only_our_error(folder, name, data):
    content = ALL_FILES[name]
    junk = st.binary(max_size=4) | st.sampled_from([b"-", b"9" * 30, b"nan", b"1e308", b"\xff" * 4, b"\n"])
    for _ in range(data.draw(st.integers(1, 3))):
        start = data.draw(st.integers(0, len(content)))
        inserted = data.draw(junk)
        # Overwrite, insert, drop a few bytes, or cut the file short.
        removed = data.draw(st.sampled_from([len(inserted), 0, 9, len(content)]))
        content = content[:start] + inserted + content[start + removed :]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PolgraphWarning)
            mesh = read_mesh(write_file(folder, name, content))
    except PolgraphError:
        return
    assert np.isfinite(mesh.triangles).all()
    assert area(mesh) > 0


# OBJ has no counts and no end mark, so nothing shows that it was cut between two faces.
@pytest.mark.parametrize("name", sorted(ALL_FILES.keys() - {"a.obj"}))
@pytest.mark.parametrize("kept", [0, 0.3, 0.9])
def test_a_cut_file_is_never_taken_for_a_smaller_room(folder, name, kept):
    with pytest.raises(PolgraphError, match=name):
        read_mesh(write_file(folder, name, ALL_FILES[name][: int(kept * len(ALL_FILES[name]))]))


@pytest.mark.parametrize("name", ALL_FILES)
def test_the_triangle_limit(folder, name, monkeypatch):
    monkeypatch.setattr(limits, "TRIANGLES", 19)
    with pytest.raises(PolgraphError, match="20 triangles, over the limit of 19"):
        read_mesh(write_file(folder, name, ALL_FILES[name]))


@pytest.mark.parametrize(
    ("unit", "metres"), [("mm", 0.001), ("CM", 0.01), ("inches", 0.0254), ("ft", 0.3048), ("Metres", 1)]
)
def test_units(unit, metres):
    assert_is_room(read_mesh((VERTICES / metres, FACES), unit=unit))


@pytest.mark.parametrize(("up", "turned"), [("x", [-3, 2, 1]), ("Y", [1, -3, 2]), ("z", [1, 2, 3])])
def test_the_up_axis_turns_and_never_mirrors(up, turned):
    assert read_mesh(([[1, 2, 3], [0, 0, 0], [1, 0, 0]], [[0, 1, 2]]), up=up).vertices[0].tolist() == turned
    assert volume(read_mesh((VERTICES, FACES), up=up)) == pytest.approx(shapes.VOLUME, rel=1e-12)


@pytest.mark.parametrize(
    ("scale", "unit", "advice"),
    [
        (1000, None, 'drawn in: unit = "mm" (4 × 5 × 2.5 m)'),
        (1000, "m", 'drawn in: unit = "mm"'),
        (100, None, 'drawn in: unit = "cm"'),
        (100, "m", 'drawn in: unit = "cm"'),
        (1 / 0.0254, None, 'drawn in: unit = "in"'),
        (1, "mm", 'drawn in: unit = "m"'),
        (0.001, None, "Export it again, in metres"),
        (0.01, None, 'say so with unit = "m"'),
    ],
)
def test_a_senseless_size_suggests_the_unit(scale, unit, advice):
    with pytest.raises(PolgraphError, match=re.escape(advice)):
        read_mesh((VERTICES * scale, FACES), unit=unit)


@pytest.mark.parametrize(("scale", "unit"), [(0.05, None), (0.01, "m"), (20, None), ((200, 200, 1), "m")])
def test_furniture_and_large_halls_are_accepted(scale, unit):
    mesh = read_mesh((VERTICES * scale, FACES), unit=unit)
    np.testing.assert_allclose(mesh.extents, np.multiply(shapes.EXTENTS, scale), rtol=1e-14)


def test_empty_triangles_and_stray_vertices_are_dropped():
    points = np.vstack([VERTICES, [(2, 0, 0), (9000, 0, 0)]])
    mesh = read_mesh((points, np.vstack([[(0, 0, 13), (4, 12, 5)], FACES])))
    assert np.array_equal(mesh.triangles, VERTICES[FACES])


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (7, {}, "pair"),
        ((VERTICES[:, :2], FACES), {}, r"\(N, 3\)"),
        ((VERTICES * np.nan, FACES), {}, "finite"),
        ((VERTICES, FACES + 1), {}, "vertex 12"),
        ((VERTICES, FACES - 1), {}, "vertex -1"),
        ((VERTICES, FACES / 2), {}, r"vertex \d\.5"),
        ((VERTICES, [0, 1, 2]), {}, "three vertex numbers"),
        ((VERTICES, []), {}, "no faces"),
        ((VERTICES + 1e9, FACES), {}, "from the origin"),
        ((VERTICES, FACES), {"unit": "cubit"}, "Choose from: m, mm"),
        ((VERTICES, FACES), {"up": "w"}, "x, y, z"),
        ("absent.obj", {}, "absent.obj.* does not exist"),
        (".", {}, "not a regular file"),
    ],
)
def test_bad_sources(source, options, message):
    with pytest.raises(PolgraphError, match=message):
        read_mesh(source, **options)


@pytest.mark.parametrize(
    ("content", "options", "key"),
    [
        ("v 0 0", {"unit": "mm"}, "mesh"),
        (TEXT_FILES["a.obj"], {"unit": "mm"}, "unit"),
        (TEXT_FILES["a.obj"], {"unit": "cubit"}, "unit"),
        (TEXT_FILES["a.obj"], {"up": "w"}, "up"),
    ],
    ids=["damaged file", "senseless size", "unknown unit", "unknown axis"],
)
def test_an_error_carries_the_key_at_fault(tmp_path, content, options, key):
    with pytest.raises(PolgraphError) as caught:
        read_mesh(write_file(tmp_path, "a.obj", content), **options)
    assert caught.value.key == key


def test_trimesh_objects_keep_their_transforms_names_and_unit():
    box = trimesh.creation.box((1000, 2000, 3000))
    box.units = "mm"
    np.testing.assert_allclose(read_mesh(box).extents, (1, 2, 3), rtol=1e-14)
    brick = box.copy()
    brick.visual = trimesh.visual.TextureVisuals(
        material=trimesh.visual.material.PBRMaterial(name="itu_brick")
    )
    scene = trimesh.Scene()
    scene.add_geometry(box, geom_name="cabinet")
    scene.add_geometry(brick, transform=trimesh.transformations.translation_matrix((4000, 0, 0)))
    mesh = read_mesh(scene)
    assert mesh.part_names == ("cabinet", "itu_brick")
    np.testing.assert_allclose(mesh.extents, (5, 2, 3), rtol=1e-14)


@pytest.mark.parametrize("kind", ["obj", "stl", "stl_ascii", "ply", "glb"])
def test_what_trimesh_writes(tmp_path, kind):
    data = trimesh.Trimesh(VERTICES, FACES).export(file_type=kind)
    assert_is_room(read_mesh(write_file(tmp_path, "room", data), up="z"))


def test_the_description_is_complete_and_survives_json(folder):
    description = describe_mesh(write_file(folder, "a.obj", TEXT_FILES["a.obj"]), unit="metre", up="Y")
    assert json.loads(json.dumps(description)) == {
        "format": "OBJ",
        "unit": "m",
        "up": "y",
        "extents": [4, 2.5, 5],
        "bounds": [[0, -2.5, 0], [4, 0, 5]],
        "triangles": 20,
        "materials": {"Béton": "concrete (default)", "itu_brick": "brick"},
    }


def test_files_that_are_not_readable_meshes(tmp_path):
    assert not is_mesh_file(write_file(tmp_path, "pattern.xml", "<qdant><arrayant/></qdant>"))
    assert not is_mesh_file(tmp_path / "absent.obj")
    with pytest.raises(PolgraphError, match="Export the model as OBJ"):
        read_mesh(write_file(tmp_path, "room.dae", "<COLLADA><scene></scene></COLLADA>"))
    with pytest.raises(PolgraphError, match="git lfs pull"):
        read_mesh(write_file(tmp_path, "room.glb", "version https://git-lfs"))
